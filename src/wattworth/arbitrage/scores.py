"""What each strategy earned, as a share of the optimum on the same days, and how sure that share is."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wattworth.arbitrage.bidding.settlement import AWARDS, BID_PRICES, DETAILS, EXPENSES, INCOMES, TRADES
from wattworth.arbitrage.cells import cell_name
from wattworth.arbitrage.market import FORECAST, PRICE, Floats, local_days, times_of
from wattworth.arbitrage.periods import BacktestScope, TradingPeriod
from wattworth.arbitrage.strategies import OPTIMUM, Strategy
from wattworth.report.formats import currency_symbol
from wattworth.series.dataset import STEP
from wattworth.study import CellResult, Results

CONFIDENCE = 0.9
BLOCK_DAYS = 7
_RESAMPLES = 2000
_SCHEDULE = ["time", "strategy", PRICE, FORECAST, "bought_mwh", "sold_mwh", "level_mwh", "profit_eur", STEP]


def share_interval(profits: Floats, optimal: Floats, seed: int) -> tuple[float, float]:
    """Return the interval of Σ profits / Σ optimal, by a circular bootstrap of whole weeks of both."""
    days = len(profits)
    if days < 4 * BLOCK_DAYS:
        return np.nan, np.nan
    weeks = (np.arange(days)[:, None] + np.arange(BLOCK_DAYS)) % days
    drawn = np.random.default_rng(seed).integers(days, size=(_RESAMPLES, round(days / BLOCK_DAYS)))
    earned, most = (daily[weeks].sum(axis=1)[drawn].sum(axis=1) for daily in (profits, optimal))
    if (most <= 0).any():
        return np.nan, np.nan
    low, high = np.quantile(earned / most, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return float(low), float(high)


def years_in(steps: pd.DataFrame) -> float:
    """Return the length of these steps, in calendar years."""
    return float((steps[STEP] / np.where(times_of(steps).is_leap_year, 8784, 8760)).sum())


@dataclass(frozen=True)
class Scores:
    """The trades of all the cells that succeeded."""

    scope: BacktestScope
    results: Results
    seed: int
    currency: str = "EUR"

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

    def steps(self, strategy: str, periods: Sequence[TradingPeriod] | None = None) -> pd.DataFrame:
        """Return a strategy's schedule, by time."""
        names = [cell_name(period, strategy) for period in periods or self.periods(strategy)]
        return pd.concat([self.results[name].tables["schedule"] for name in names]).set_index("time")

    def daily_profit(
        self, strategy: str, periods: Sequence[TradingPeriod] | None = None
    ) -> "pd.Series[float]":
        steps = self.steps(strategy, periods)
        return steps["profit_eur"].groupby(local_days(times_of(steps))).sum()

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
        """A row for each strategy over all its years: the tradable ones first, each group by its share."""
        rows = [
            self._row(strategy, self.periods(strategy.name)) | {"years": years_in(self.steps(strategy.name))}
            for strategy in self.strategies
        ]
        order = ["tradable", "share_of_optimum", "profit_eur"]
        return pd.DataFrame(rows).sort_values(order, ascending=False, kind="stable").set_index("strategy")

    @cached_property
    def best_forecaster(self) -> str | None:
        return self._best([strategy for strategy in self.strategies if strategy.kind == "forecaster"])

    @cached_property
    def leader(self) -> str:
        """The best tradable strategy, or else the best imitation, or else the optimum."""
        others = [strategy for strategy in self.strategies if strategy.name != OPTIMUM]
        return self._best([strategy for strategy in others if strategy.tradable] or others) or OPTIMUM

    def _best(self, strategies: Sequence[Strategy]) -> str | None:
        """Name the one that earned most, among those that traded in the most years."""
        names, profits = [strategy.name for strategy in strategies], self.overall["profit_eur"]
        return max(names, key=lambda name: (len(self.periods(name)), profits[name]), default=None)

    def schedules(self) -> pd.DataFrame:
        tables = [self.steps(s.name).reset_index().assign(strategy=s.name) for s in self.strategies]
        amounts = [*TRADES[1], *AWARDS]
        details = [name for name in DETAILS if any(name in table for table in tables)]
        columns = [*_SCHEDULE, *amounts, *BID_PRICES, *details]
        steps = pd.concat([table.reindex(columns=columns) for table in tables], ignore_index=True)
        return steps.fillna(dict.fromkeys(amounts, 0.0))

    def _row(self, strategy: Strategy, periods: Sequence[TradingPeriod]) -> dict[str, Any]:
        metrics = pd.DataFrame([self.results[cell_name(p, strategy.name)].metrics for p in periods])
        hours = [self.steps(strategy.name, [period])[STEP].sum() for period in periods]
        profit, cycles = float(metrics["profit_eur"].sum()), float(metrics["cycles"].sum())
        share = low = high = np.nan
        if set(periods) <= set(self.periods(OPTIMUM)):
            most = sum(self.results[cell_name(period, OPTIMUM)].metrics["profit_eur"] for period in periods)
            share = profit / most if most > 1e-9 else np.nan
            earned, optimal = (self.daily_profit(n, periods).to_numpy() for n in (strategy.name, OPTIMUM))
            low, high = share_interval(earned, optimal, self.seed)
        return {
            "strategy": strategy.name,
            "tradable": strategy.tradable,
            "profit_eur": profit,
            "share_of_optimum": share,
            "cycles": cycles,
            "share_low": low,
            "share_high": high,
            "profit_per_cycle_eur": profit / cycles if cycles > 1e-9 else np.nan,
            **{
                n: np.average(metrics[n], weights=hours) if n in metrics else np.nan
                for n in ("mae_eur_mwh", "f1")
            },
            **{name: float(metrics[name].sum()) for name in (*INCOMES, *EXPENSES) if name in metrics},
        }
