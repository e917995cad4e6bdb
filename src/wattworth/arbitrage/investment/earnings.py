"""The cash that trades bring, and the cycles that they take, by day and by price year.

A wear price steers the trades and is paid to nobody, so it is no part of the cash.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wattworth.arbitrage.bidding.plant import PLANT_INCOME
from wattworth.arbitrage.market import local_days, times_of
from wattworth.arbitrage.markets import Market, income_titles
from wattworth.series.dataset import STEP
from wattworth.storage.economics import rainflow_cycles
from wattworth.storage.settings import Ageing, MarketBattery
from wattworth.study import CellResult

TRADING_COSTS = "trading_costs_eur"
TODAYS_RULES = "todays_rules_eur"
CASH_LINES = income_titles() | {
    PLANT_INCOME: "change in the plant's income",
    TRADING_COSTS: "fees and price impact",
    TODAYS_RULES: "change by today's rules",
}
"""The title of each line of cash, by its column. Costs are negative."""

CYCLES = "cycles"
RAINFLOW_CYCLES = "rainflow_cycles"
USAGE = [CYCLES, RAINFLOW_CYCLES]
YEARS = "years"


def cash_lines(table: pd.DataFrame) -> list[str]:
    """Name the lines of cash that a table has."""
    return [line for line in CASH_LINES if line in table]


def total_cash(rates: "pd.Series[float]") -> float:
    """Return the sum of the lines of cash in one row."""
    return float(rates.drop(USAGE).sum())


def cash_of(table: pd.DataFrame) -> "pd.Series[float]":
    """Return the sum of the lines of cash in each row."""
    return table[cash_lines(table)].sum(axis=1)


def daily_cash(traded: CellResult, battery: MarketBattery, markets: Sequence[Market]) -> pd.DataFrame:
    """Return a row for each `day` of a schedule, with its lines of cash, cycles and length in years."""
    steps = traded.tables["schedule"].set_index("time")
    by_step = steps.filter([*income_titles(markets), PLANT_INCOME]).copy()
    cash = steps["profit_eur"] + steps["wear_eur"]
    by_step[TRADING_COSTS] = (cash - cash_of(by_step)).round(9)

    levels = steps["level_mwh"].to_numpy()
    stored = np.maximum(np.diff(levels, prepend=battery.build().floor), 0.0)
    by_step[CYCLES] = traded.metrics[CYCLES] * stored / (stored.sum() or 1.0)
    by_step[YEARS] = steps[STEP] / np.where(times_of(steps).is_leap_year, 8784, 8760)
    return by_step.groupby(local_days(times_of(steps))).sum().rename_axis("day")


def with_rainflow(days: pd.DataFrame, levels: ArrayLike, capacity: float, ageing: Ageing) -> pd.DataFrame:
    """Add the cycles that rainflow counting finds in the `levels`, shared out like the days' cycles."""
    counted = rainflow_cycles(levels, capacity, ageing.depth_exponent) if ageing.fade_per_1000_cycles else 0.0
    return days.assign(**{RAINFLOW_CYCLES: counted * days[CYCLES] / (days[CYCLES].sum() or 1.0)})


def ratio(amounts: "pd.Series[float]", references: "pd.Series[float]") -> "pd.Series[float]":
    """Return amounts / references, and 1 where a reference is not positive."""
    return (amounts / references.where(references > 1e-9)).fillna(1.0)


@dataclass(frozen=True, eq=False)
class Earnings:
    """A battery's lines of cash and its usage at the rate of a whole year, with a row for each price year.

    `years` gives the part of each price year that was traded, which is its weight in the mean.
    """

    rates: pd.DataFrame
    years: "pd.Series[float]"

    @classmethod
    def of(cls, days: pd.DataFrame) -> Self:
        """Sum the table of `daily_cash` by price year."""
        totals = days.groupby(times_of(days).year).sum()
        years = totals.pop(YEARS)
        return cls(totals.div(years, axis=0), years)

    @property
    def cash(self) -> "pd.Series[float]":
        return cash_of(self.rates)

    def in_year(self, price_year: int | None) -> "pd.Series[float]":
        """Return the rates of one price year, or for None their mean over all the traded days."""
        weights = self.years if price_year is None else self.years * (self.years.index == price_year)
        return self.rates.mul(weights, axis=0).sum() / weights.sum()

    def idle(self) -> "Earnings":
        """Return the earnings of a battery that does nothing in the same years."""
        return Earnings(0.0 * self.rates[[TRADING_COSTS, *USAGE]], self.years)

    def scaled_like(self, whole: "Earnings", sample: "Earnings") -> "Earnings":
        """Estimate all days from a sample: rate × whole / sample, of a battery that traded both."""
        rates = self.rates.copy()
        lines = cash_lines(rates)
        rates[lines] = rates[lines].mul(ratio(whole.cash, sample.cash), axis=0)
        for name in USAGE:
            rates[name] *= ratio(whole.rates[name], sample.rates[name])
        return Earnings(rates, whole.years)
