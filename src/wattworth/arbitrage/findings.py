"""What the study has found, as the cases and tables that its files and its report are made from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from wattworth.arbitrage.bidding.plant import PLANT
from wattworth.arbitrage.cells import MarketBacktest, forecasts_name, gates_name
from wattworth.arbitrage.currency import can_appraise
from wattworth.arbitrage.investment.case import Case
from wattworth.arbitrage.investment.earnings import daily_cash, with_rainflow
from wattworth.arbitrage.investment.reserve_risk import PREMIUM_YEARS, ReserveRisk
from wattworth.arbitrage.investment.sensitivity import Sensitivity, of_assumptions
from wattworth.arbitrage.investment.sizing import SizingGrid
from wattworth.arbitrage.investment.todays_rules import StepChange
from wattworth.arbitrage.investment.valuation import Valuation
from wattworth.arbitrage.market import times_of
from wattworth.arbitrage.reruns import ChosenForecasts, Rerun, day_stride
from wattworth.arbitrage.scores import Scores
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.strategies import BASELINE, OPTIMUM
from wattworth.study import CellResult, Results

LEAST_DAYS_IN_RANGE = 90
"""A price year with fewer traded days has its case, but does not widen the range that longer ones give."""

ROUNDS = 3
"""Reruns come in rounds, since the wear prices and reserve prices to try depend on earlier results."""

_WITHOUT_COSTS = ["profit_eur_year", "cycles_per_year", "life_years", "fade_per_year"]


@dataclass(frozen=True)
class TradedYear:
    """The result of one year of a rerun."""

    rerun: Rerun
    year: int
    result: CellResult


@dataclass(frozen=True)
class WearAdvice:
    """A wear price, and the NPV that it gives."""

    wear_eur_mwh: float
    npv: float


@dataclass(frozen=True)
class Findings:
    """What each strategy earned, and the `valuation` of all that has been traded so far."""

    backtest: MarketBacktest
    scores: Scores
    valuation: Valuation

    @classmethod
    def of(cls, backtest: MarketBacktest, trades: Results) -> Self:
        """Start from each strategy's trades. Other batteries trade on the forecasts that earned most."""
        settings = backtest.settings
        battery = settings.battery
        scores = Scores(backtest.scope, trades, settings.seed, backtest.currency, settings.markets)
        days = {}
        for strategy in scores.strategies:
            markets = scores.markets_of(strategy.name)
            years = [
                with_rainflow(
                    daily_cash(year, battery, markets),
                    year.tables["schedule"]["level_mwh"],
                    battery.capacity_mwh,
                    settings.economics.ageing,
                )
                for year in scores.cells(strategy.name)
            ]
            days[Rerun(strategy.name, battery, markets)] = pd.concat(years)
        chosen = scores.best_forecaster or (OPTIMUM if scores.periods(OPTIMUM) else scores.leader)
        own = Rerun(chosen, battery, scores.markets_of(chosen))
        traded = times_of(days[own])
        change = StepChange.find(backtest.market, traded, settings.bidding_zone.shorter_steps_from)
        stride = day_stride(settings, len(traded))
        return cls(
            backtest, scores, Valuation(settings, own, days, change, stride, settings.economics.price_paths)
        )

    def with_reruns(self, traded: Sequence[TradedYear]) -> Self:
        """Add the reruns that succeeded in all their years."""
        days = dict(self.valuation.days)
        for rerun in dict.fromkeys(each.rerun for each in traded):
            years = [each for each in traded if each.rerun == rerun]
            if [each.year for each in years] == self.valuation.price_years(rerun.strategy):
                days[rerun] = pd.concat([self._days_of(each) for each in years])
        return replace(self, valuation=replace(self.valuation, days=days))

    def _days_of(self, traded: TradedYear) -> pd.DataFrame:
        tables = traded.result.tables
        capacity = traded.rerun.battery.capacity_mwh
        ageing = self.settings.economics.ageing
        return with_rainflow(tables["days"].set_index("day"), tables["levels"]["level_mwh"], capacity, ageing)

    @property
    def settings(self) -> ArbitrageSettings:
        return self.backtest.settings

    @property
    def currency(self) -> str:
        return self.backtest.currency

    @property
    def is_appraised(self) -> bool:
        """Whether the costs are known in the currency of the prices, so that there is an NPV."""
        return can_appraise(self.settings, self.currency)

    @property
    def can_trade_again(self) -> bool:
        return self.valuation.own.strategy in (self.scores.best_forecaster, OPTIMUM)

    def choose(self, forecasts: Results) -> ChosenForecasts:
        """Pick the forecasts that are traded again, for the years in which they were traded."""
        strategy = self.valuation.own.strategy
        by_period = {}
        for period in self.scores.periods(strategy):
            names = (forecasts_name(period, strategy), gates_name(period.year, strategy))
            by_period[period] = [forecasts[name] for name in names if name in forecasts]
        return ChosenForecasts(self.backtest, self.valuation.own, by_period, self.valuation.day_stride)

    def reruns(self, round_number: int) -> list[Rerun]:
        """List what a round must trade. Round 0 holds all that is known from the start."""
        valuation = self.valuation
        if not self.can_trade_again:
            return []
        if round_number == 0:
            stacks = [*valuation.own.smaller_stacks(), valuation.own]
            twins = [twin for stack in stacks if (twin := valuation.hourly_twin(stack))]
            if not self.is_appraised:
                return valuation.lacking(self._recharge_reruns, in_full=[*stacks, *twins])
            optimum = [valuation.whole(OPTIMUM)] if self.scores.periods(OPTIMUM) else []
            return valuation.lacking(
                [*stacks, *optimum, *self.grid.first_reruns(), *self._recharge_reruns],
                in_full=[*stacks, *twins],
            )
        if not self.is_appraised:
            return []
        for_reserves = self.reserve_risk.reruns() if self.reserve_risk and round_number == 1 else []
        return list(dict.fromkeys([*valuation.lacking(self.grid.wear_reruns(round_number)), *for_reserves]))

    @property
    def _recharge_reruns(self) -> list[Rerun]:
        """The backtest that shows what it costs to keep power free for recharging, if there are reserves."""
        own = self.valuation.own
        other_share = self.settings.reserves.other_recharge_share
        return [replace(own, recharge_share=other_share)] if own.reserve_markets else []

    @property
    def cash_by_recharge_share(self) -> dict[float, float]:
        """The cash of a year with the user's `recharge_share` and with another, or nothing without both."""
        valuation = self.valuation
        cash = {}
        for rerun in filter(valuation.has, self._recharge_reruns):
            cash[rerun.recharge_share or 0.0] = valuation.case(rerun).cash_a_year
            cash[self.settings.reserves.recharge_share] = valuation.case(valuation.own).cash_a_year
        return cash

    @property
    def has_plant(self) -> bool:
        return PLANT in self.backtest.table

    @cached_property
    def grid(self) -> SizingGrid:
        return SizingGrid(self.valuation, self.has_plant)

    @cached_property
    def reserve_risk(self) -> ReserveRisk | None:
        """The risk in the reserves, if the leading strategy trades them."""
        is_led = self.scores.leader == self.valuation.own.strategy
        return ReserveRisk.of(self.valuation) if is_led and self.is_appraised else None

    @cached_property
    def premium_gone(self) -> Case | None:
        return self.reserve_risk.premium_gone() if self.reserve_risk else None

    def case(self, price_year: int | None = None, strategy: str | None = None) -> Case:
        """Return a case of the user's battery, by default under the leading strategy."""
        return self.valuation.case(self.valuation.whole(strategy or self.scores.leader), price_year)

    @cached_property
    def mean(self) -> Case:
        return self.case()

    @cached_property
    def traded_days(self) -> dict[int, int]:
        """The days that the leading strategy traded in each price year."""
        return {p.year: (p.last_day - p.first_day).days + 1 for p in self.scores.periods(self.scores.leader)}

    @cached_property
    def by_price_year(self) -> dict[int, Case]:
        return {year: self.case(year) for year in self.traded_days}

    @cached_property
    def in_range(self) -> dict[int, Case]:
        """The price years whose cases give the range."""
        long_enough = [year for year, days in self.traded_days.items() if days >= LEAST_DAYS_IN_RANGE]
        return {year: self.by_price_year[year] for year in long_enough or self.traded_days}

    @property
    def worst(self) -> Case:
        return min(self.in_range.values(), key=lambda case: case.npv)

    @property
    def best(self) -> Case:
        return max(self.in_range.values(), key=lambda case: case.npv)

    def _known(self, table: pd.DataFrame) -> pd.DataFrame:
        """Drop the figures of cases that rest on the costs, if those are not known."""
        return table if self.is_appraised else table.filter(_WITHOUT_COSTS)

    @cached_property
    def strategies(self) -> pd.DataFrame:
        """A row for each strategy with its scores, its mean case, and its best wear price, if any."""
        scores = self.scores.overall
        figures = [self.case(strategy=name).figures() for name in scores.index]
        table = scores.join(self._known(pd.DataFrame(figures, scores.index)))
        if len(self.wear):
            best = self.wear.loc[self.wear.groupby("strategy")["npv_eur"].idxmax()].set_index("strategy")
            table = table.join(best[["wear_eur_mwh", "npv_eur"]].add_prefix("best_"))
        return table

    @cached_property
    def cases(self) -> pd.DataFrame:
        """A row for the mean case, and one for each price year."""
        cases = [self.mean, *self.by_price_year.values()]
        table = self._known(pd.DataFrame([case.figures() for case in cases]))
        table.insert(0, "case", [case.name for case in cases])
        table.insert(1, "days", [sum(self.traded_days.values()), *self.traded_days.values()])
        return table

    @cached_property
    def sizes(self) -> pd.DataFrame:
        return self.grid.table() if self.is_appraised and self.can_trade_again else pd.DataFrame()

    @cached_property
    def wear(self) -> pd.DataFrame:
        return self.grid.wear_table() if self.is_appraised and self.can_trade_again else pd.DataFrame()

    @cached_property
    def markets(self) -> pd.DataFrame:
        """The chosen forecasts in one market after another, with what each adds. A failed stack is empty."""
        own = self.valuation.own
        stacks = {" + ".join(stack.markets): stack for stack in (*own.smaller_stacks(), own)}
        figures = {
            name: self.valuation.case(s).figures() for name, s in stacks.items() if self.valuation.has(s)
        }
        if len(figures) < 2:
            return pd.DataFrame()
        table = self._known(pd.DataFrame.from_dict(figures, orient="index")).reindex(list(stacks))
        table.insert(0, "strategy", own.strategy)
        table.insert(2, "added_eur_year", np.diff(table["profit_eur_year"], prepend=0.0))
        return table.rename_axis("markets").reset_index()

    def sensitivities(self) -> list[Sensitivity]:
        """List what moves the mean case's NPV, the greatest first."""
        found = of_assumptions(self.mean)
        if len(self.in_range) > 1:
            found.append(Sensitivity("price year", {case.name: case.npv for case in (self.worst, self.best)}))
        else:
            changes = {"−20 %": 0.8, "+20 %": 1.2}
            found.append(
                Sensitivity("earnings", {words: self.mean.scaled(k).npv for words, k in changes.items()})
            )
        if self.premium_gone:
            found.append(
                Sensitivity("reserves' premium", {f"gone in {PREMIUM_YEARS} years": self.premium_gone.npv})
            )
        if self.valuation.price_paths:
            level = self.valuation.with_paths({})
            found.append(
                Sensitivity("price paths", {"none": level.case(level.whole(self.scores.leader)).npv})
            )
        if self.scores.leader != BASELINE and self.scores.periods(BASELINE):
            found.append(Sensitivity("strategy", {BASELINE: self.case(strategy=BASELINE).npv}))
        if better := self.better_wear_price():
            found.append(
                Sensitivity("wear price", {f"{better.wear_eur_mwh:g} {self.scores.unit}/MWh": better.npv})
            )
        moving = [each for each in found if each.swing(self.mean.npv) > 0]
        return sorted(moving, key=lambda each: -each.swing(self.mean.npv))

    def better_wear_price(self) -> WearAdvice | None:
        """Return the leading strategy's best wear price, if it is not the battery's own."""
        row = self.strategies.loc[self.scores.leader].to_dict()
        if not row.get("best_npv_eur", np.nan) > row.get("npv_eur", np.nan):
            return None
        return WearAdvice(row["best_wear_eur_mwh"], row["best_npv_eur"])
