"""The arbitrage study: years × strategies, each against the optimum."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from wattworth.arbitrage.bidding.settlement import INCOMES
from wattworth.arbitrage.cells import MarketBacktest, forecasts_name, gates_name
from wattworth.arbitrage.investment.valuation import fade_of, investment, sizing_table, value, value_rerun
from wattworth.arbitrage.report.page import summary, write_report
from wattworth.arbitrage.reruns import ChosenForecasts, ReserveCurve, energy_markets, fewer_markets
from wattworth.arbitrage.scores import Scores
from wattworth.arbitrage.settings import (
    FORECASTS_AT_THE_GATE,
    PUBLISHED,
    PUBLISHED_LEARNING,
    ArbitrageSettings,
)
from wattworth.arbitrage.strategies import OPTIMUM
from wattworth.series.dataset import Dataset
from wattworth.study import Objective, Outcome, Results, Study


def check(settings: ArbitrageSettings, data: Dataset) -> int:
    """Check the settings against the data by laying out each strategy's first cells, and count them."""
    backtest = MarketBacktest.of(settings, data)
    scope = backtest.scope
    return len([backtest.first_cell(p.year, s.name) for s in scope.strategies for p in scope.periods])


@dataclass(frozen=True)
class StrategyRanking:
    """What each strategy earned. Batteries are `sized_on` the best forecasts, or else with hindsight."""

    backtest: MarketBacktest
    scores: Scores
    sized_on: str | None

    @classmethod
    def of(cls, backtest: MarketBacktest, trades: Results) -> Self:
        scores = Scores(backtest.scope, trades, backtest.settings.seed)
        return cls(backtest, scores, scores.best_forecaster or (OPTIMUM if scores.periods(OPTIMUM) else None))

    @cached_property
    def overall(self) -> pd.DataFrame:
        """A row for each strategy, with its scores and its value."""
        battery, costs = self.backtest.settings.battery, self.backtest.settings.economics
        scores, values = self.scores.overall, []
        for name, profit, cycles, years in scores[["profit_eur", "cycles", "years"]].itertuples():
            fade = fade_of(battery, costs, self.scores.steps(name)["level_mwh"], years)
            values.append(value(battery, costs, profit / years, cycles / years, fade))
        return scores.join(pd.DataFrame(values, index=scores.index))

    def choose(self, forecasts: Results) -> ChosenForecasts:
        """Pick the forecasts of `sized_on`, for the years that it traded."""
        strategy, by_period = self.sized_on or OPTIMUM, {}
        for period in self.scores.periods(strategy):
            names = forecasts_name(period, strategy), gates_name(period.year, strategy)
            by_period[period] = [forecasts[name] for name in names if name in forecasts]
        return ChosenForecasts(self.backtest, strategy, by_period)

    def markets_table(self, fewer: Results) -> pd.DataFrame:
        """Value `sized_on` in one market after another, given its results in the stacks with `fewer`."""
        settings, own = self.backtest.settings, self.overall.loc[str(self.sized_on)].to_dict()
        names = [" + ".join(markets) for markets in (*fewer_markets(settings), settings.markets)]
        rows = {name: value_rerun(settings, fewer[name], own["years"]) for name in names if name in fewer}
        keys = value(settings.battery, settings.economics, 0.0, 0.0)
        table = pd.DataFrame([*rows.values(), {key: own[key] for key in keys}], [*rows, names[-1]]).reindex(
            names
        )
        table.insert(0, "strategy", self.sized_on)
        table.insert(2, "added_eur_year", np.diff(table["profit_eur_year"], prepend=0.0))
        return table.rename_axis("markets").reset_index()

    def reserve_curve(self, fewer: Results) -> ReserveCurve | None:
        """Estimate the NPV at lower reserve prices. Return nothing if the run without reserves failed."""
        settings, own = self.backtest.settings, self.overall.loc[str(self.sized_on)].to_dict()
        battery, costs, energy = settings.battery, settings.economics, " + ".join(energy_markets(settings))
        if energy and energy not in fewer:
            return None
        idle = value(battery, costs, 0.0, 0.0, costs.ageing.fade_per_year)
        without = value_rerun(settings, fewer[energy], own["years"]) if energy else idle
        rest = own["profit_eur_year"] - sum(own[name] for name in INCOMES[2:]) / own["years"]
        unpaid = value(battery, costs, rest, own["cycles_per_year"], own.get("fade_per_year", 0.0))
        return ReserveCurve(own["npv_eur"], without["npv_eur"]).with_slope(own["npv_eur"] - unpaid["npv_eur"])


def conclude(
    ranking: StrategyRanking, sized: Results, fewer: Results | None = None, curve: ReserveCurve | None = None
) -> Outcome:
    """Value every strategy, every battery that was sized, and every stack with `fewer` markets."""
    settings, scores, overall = ranking.backtest.settings, ranking.scores, ranking.overall
    sizes = markets = pd.DataFrame()
    if ranking.sized_on:
        sizes = sizing_table(settings, ranking.sized_on, float(overall["years"][ranking.sized_on]), sized)
        markets = ranking.markets_table(fewer) if fewer else markets
    tables = {"schedules.parquet": scores.schedules(), "economics.csv": overall.reset_index()}
    tables |= {name: table for name, table in (("sizing.csv", sizes), ("markets.csv", markets)) if len(table)}
    report = write_report(settings, scores, overall, sizes, markets, curve)
    metrics = _headline(scores, overall) | {
        "investment_eur": investment(settings.battery, settings.economics)
    }
    if curve:
        metrics["break_even_reserve_fall"] = 1 - curve.break_even_share
    return Outcome(scores.by_year, summary(overall), metrics, report, tables)


def _headline(scores: Scores, overall: pd.DataFrame) -> dict[str, float]:
    keys = ("profit_eur", "share_of_optimum", "npv_eur", "cycles", "mae_eur_mwh")
    metrics = {key: overall[key][scores.leader] for key in keys}
    metrics["optimum_eur"] = overall["profit_eur"].get(OPTIMUM, np.nan)
    return {key: float(figure) for key, figure in metrics.items() if np.isfinite(figure)}


_NPV = Objective("npv_eur", "a net present value of {:,.0f} €", highest_wins=True)
_PRESET = PUBLISHED | PUBLISHED_LEARNING | {"forecast.known_at": FORECASTS_AT_THE_GATE}
STUDY = Study("arbitrage", "market", ArbitrageSettings, _PRESET, check, [_NPV])
