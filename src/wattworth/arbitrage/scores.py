"""What each strategy earned, as a share of the optimum on the same days, and how sure that share is."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wattworth.arbitrage.bidding.plant import PLANT_INCOME
from wattworth.arbitrage.bidding.settlement import AWARDS, BID_PRICES, DETAILS, LATER_TRADES
from wattworth.arbitrage.cells import cell_name
from wattworth.arbitrage.market import FORECAST, PRICE, Floats, local_days, times_of
from wattworth.arbitrage.markets import DAY_AHEAD, Market
from wattworth.arbitrage.periods import BacktestScope, TradingPeriod
from wattworth.arbitrage.strategies import OPTIMUM, Strategy
from wattworth.arbitrage.trading import EXPENSES, INCOMES
from wattworth.report.formats import currency_symbol
from wattworth.series.dataset import STEP
from wattworth.study import CellResult, Results

CONFIDENCE = 0.9
BLOCK_DAYS = 7
DAY_AHEAD_OPTIMUM = "optimum on the day-ahead market alone"
"""The name of the cells that a strategy is compared with if it cannot trade the study's other markets."""

_RESAMPLES = 2000
_LEAST_BLOCKS = 4
_SCHEDULE = ["time", "strategy", PRICE, FORECAST, "bought_mwh", "sold_mwh", "level_mwh", "profit_eur", STEP]
_MEAN_METRICS = ("mae_eur_mwh", "f1", "precision", "recall")
_MONEY = (*INCOMES, PLANT_INCOME, *EXPENSES)


def markets_of(strategy: Strategy, markets: tuple[Market, ...]) -> tuple[Market, ...]:
    """Return where a strategy trades. Only prices can be weighed against another market's."""
    return markets if strategy.kind in ("optimum", "forecaster") else (DAY_AHEAD,)


def share_interval(profits: Floats, optimal: Floats, seed: int) -> tuple[float, float]:
    """Return the interval of Σ profits / Σ optimal, by a circular bootstrap of whole weeks of both."""
    days = len(profits)
    if days < _LEAST_BLOCKS * BLOCK_DAYS:
        return np.nan, np.nan
    week_from_each_day = (np.arange(days)[:, None] + np.arange(BLOCK_DAYS)) % days
    drawn_weeks = np.random.default_rng(seed).integers(days, size=(_RESAMPLES, round(days / BLOCK_DAYS)))

    def resampled_sums(daily: Floats) -> Floats:
        return np.asarray(daily[week_from_each_day].sum(axis=1)[drawn_weeks].sum(axis=1))

    earned = resampled_sums(profits)
    most = resampled_sums(optimal)
    if (most <= 0).any():
        return np.nan, np.nan
    low, high = np.quantile(earned / most, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return float(low), float(high)


def years_in(steps: pd.DataFrame) -> float:
    """Return the length of these steps, in calendar years."""
    return float((steps[STEP] / np.where(times_of(steps).is_leap_year, 8784, 8760)).sum())


@dataclass(frozen=True)
class Share:
    """One profit as a share of another on the same days, with its interval. What is unknown is NaN."""

    value: float = np.nan
    low: float = np.nan
    high: float = np.nan


@dataclass(frozen=True)
class Scores:
    """The trades of all the cells that succeeded."""

    scope: BacktestScope
    results: Results
    seed: int
    currency: str = "EUR"
    markets: tuple[Market, ...] = (DAY_AHEAD,)

    @property
    def unit(self) -> str:
        """The currency as a report writes it, such as € or SEK."""
        return currency_symbol(self.currency)

    def periods(self, strategy: str) -> list[TradingPeriod]:
        return [period for period in self.scope.periods if cell_name(period, strategy) in self.results]

    def cells(self, strategy: str) -> list[CellResult]:
        return [self.results[cell_name(period, strategy)] for period in self.periods(strategy)]

    @cached_property
    def strategies(self) -> list[Strategy]:
        return [strategy for strategy in self.scope.strategies if self.periods(strategy.name)]

    def markets_of(self, name: str) -> tuple[Market, ...]:
        return markets_of(next(each for each in self.strategies if each.name == name), self.markets)

    def optimum_of(self, name: str) -> str:
        """Name the optimum in the markets that a strategy trades."""
        return OPTIMUM if self.markets_of(name) == self.markets else DAY_AHEAD_OPTIMUM

    def steps(self, strategy: str, periods: Sequence[TradingPeriod] | None = None) -> pd.DataFrame:
        """Return a strategy's schedule, by time."""
        names = [cell_name(period, strategy) for period in periods or self.periods(strategy)]
        return pd.concat([self.results[name].tables["schedule"] for name in names]).set_index("time")

    def daily_profit(
        self, strategy: str, periods: Sequence[TradingPeriod] | None = None
    ) -> "pd.Series[float]":
        steps = self.steps(strategy, periods)
        return steps["profit_eur"].groupby(local_days(times_of(steps))).sum()

    def share(self, strategy: str, of: str, periods: Sequence[TradingPeriod] | None = None) -> Share:
        """Return a strategy's profit as a share of another's, if that one traded all the same years."""
        periods = periods or self.periods(strategy)
        if not set(periods) <= set(self.periods(of)):
            return Share()
        earned = self.daily_profit(strategy, periods).to_numpy()
        reference = self.daily_profit(of, periods).to_numpy()
        value = earned.sum() / reference.sum() if reference.sum() > 1e-9 else np.nan
        return Share(value, *share_interval(earned, reference, self.seed))

    @cached_property
    def by_year(self) -> pd.DataFrame:
        """A row for each year and strategy."""
        return pd.DataFrame(
            {"year": period.year, **self._row(strategy, [period])}
            | {"first_day": period.first_day, "last_day": period.last_day}
            for period in self.scope.periods
            for strategy in self.strategies
            if period in self.periods(strategy.name)
        )

    @cached_property
    def overall(self) -> pd.DataFrame:
        """A row for each strategy over all its years, by its share.

        The tradable ones come first, and among equals those that trade all the markets.
        """
        rows = [
            self._row(strategy, self.periods(strategy.name))
            | {"years": years_in(self.steps(strategy.name))}
            | {"is_stacked": self.optimum_of(strategy.name) == OPTIMUM}
            for strategy in self.strategies
        ]
        order = ["tradable", "is_stacked", "share_of_optimum", "profit_eur"]
        ranked = pd.DataFrame(rows).sort_values(order, ascending=False, kind="stable")
        return ranked.drop(columns="is_stacked").set_index("strategy")

    @cached_property
    def best_forecaster(self) -> str | None:
        return self._best([strategy for strategy in self.strategies if strategy.kind == "forecaster"])

    @cached_property
    def leader(self) -> str:
        """The best tradable strategy, or else the best imitation, or else the optimum."""
        others = [strategy for strategy in self.strategies if strategy.name != OPTIMUM]
        tradable = [strategy for strategy in others if strategy.tradable]
        return self._best(tradable or others) or OPTIMUM

    def _best(self, strategies: Sequence[Strategy]) -> str | None:
        """Name the one that earned most, among those that traded in the most years."""
        profits = self.overall["profit_eur"]
        names = [strategy.name for strategy in strategies]
        return max(names, key=lambda name: (len(self.periods(name)), profits[name]), default=None)

    def schedules(self) -> pd.DataFrame:
        """Return all strategies' steps in one table. An amount in a market that was not traded is 0."""
        tables = [self.steps(each.name).reset_index().assign(strategy=each.name) for each in self.strategies]
        amounts = [*LATER_TRADES, *AWARDS]
        details = [name for name in DETAILS if any(name in table for table in tables)]
        columns = [*_SCHEDULE, *amounts, *BID_PRICES, *details]
        steps = pd.concat([table.reindex(columns=columns) for table in tables], ignore_index=True)
        return steps.fillna(dict.fromkeys(amounts, 0.0))

    def _row(self, strategy: Strategy, periods: Sequence[TradingPeriod]) -> dict[str, Any]:
        metrics = pd.DataFrame([self.results[cell_name(period, strategy.name)].metrics for period in periods])
        hours = [self.steps(strategy.name, [period])[STEP].sum() for period in periods]
        profit = float(metrics["profit_eur"].sum())
        cycles = float(metrics["cycles"].sum())
        share = self.share(strategy.name, self.optimum_of(strategy.name), periods)
        means = {
            name: np.average(metrics[name], weights=hours) if name in metrics else np.nan
            for name in _MEAN_METRICS
        }
        money = {name: float(metrics[name].sum()) for name in _MONEY if name in metrics}
        return {
            "strategy": strategy.name,
            "tradable": strategy.tradable,
            "profit_eur": profit,
            "share_of_optimum": share.value,
            "cycles": cycles,
            "share_low": share.low,
            "share_high": share.high,
            "profit_per_cycle_eur": profit / cycles if cycles > 1e-9 else np.nan,
            **means,
            **money,
        }
