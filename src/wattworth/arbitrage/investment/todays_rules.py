"""Valuing the days of an hourly day-ahead auction as the market works today, in quarter-hours.

While that auction sold hours, only the intraday auctions had the shape within the hour, and paid well for it.
Today the day-ahead auction has that shape itself. So an hourly day counts as

    its cash with hourly bids and no intraday auction × uplift,

where the uplift is the battery's real cash / that same hourly cash, on the days that have quarter-hours.
With too few such days the uplift is 1, which errs on the low side.
"""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from wattworth.arbitrage.investment.earnings import CYCLES, TODAYS_RULES, USAGE, Earnings, cash_of, ratio
from wattworth.arbitrage.market import PRICE, local_days, times_of
from wattworth.series.dataset import STEP

LEAST_DAYS = 28
"""The traded days under today's rules that are needed to measure the uplift."""


@dataclass(frozen=True)
class StepChange:
    """The day-ahead auction has had shorter steps since `first_day`.

    `old_hours` is the step before. If `is_averaged`, the data goes on in means over that step.
    `old_days` and `new_days` count the traded days whose prices have the old step, and the new one.
    """

    first_day: date
    old_hours: float
    is_averaged: bool
    old_days: int
    new_days: int

    @classmethod
    def find(
        cls, market: pd.DataFrame, traded: pd.DatetimeIndex, quarter_hours_from: date | None
    ) -> Self | None:
        """Return the change that the data shows or hides, if any of the `traded` days has the old step."""
        steps = market.loc[market[PRICE].notna(), STEP]
        days = local_days(times_of(steps))
        longer = steps[steps > steps.iloc[-1] + 1e-9]
        if len(longer):
            last_old_day = local_days(times_of(longer))[-1]
            old_days = int((traded <= last_old_day).sum())
            first_day = (last_old_day + 1).item()
            change = cls(first_day, float(longer.iloc[-1]), False, old_days, len(traded) - old_days)
            return change if old_days else None
        if quarter_hours_from and steps.iloc[-1] == 1 and days[-1] > np.datetime64(quarter_hours_from):
            return cls(quarter_hours_from, 1.0, True, len(traded), 0)
        return None

    @property
    def is_measurable(self) -> bool:
        return self.new_days >= LEAST_DAYS

    def is_old(self, days: pd.DataFrame) -> "pd.Series[bool]":
        """Tell for each day of a table whether its prices have the old step."""
        return pd.Series(self.is_averaged | (days.index < pd.Timestamp(self.first_day)), days.index)


@dataclass(frozen=True, eq=False)
class Correction:
    """By price year, the cash and the cycles under today's rules as multiples of those that were traded."""

    uplift: float
    cash: "pd.Series[float]"
    cycles: "pd.Series[float]"

    @classmethod
    def measure(cls, change: StepChange, traded: pd.DataFrame, hourly: pd.DataFrame) -> Self:
        """Compare the days as they were `traded` with the same days under `hourly` bids, without intraday."""
        is_old = change.is_old(traded)
        real = pd.DataFrame({"cash": cash_of(traded), CYCLES: traded[CYCLES]})
        by_the_hour = pd.DataFrame({"cash": cash_of(hourly), CYCLES: hourly[CYCLES]})
        uplift = pd.Series(1.0, real.columns)
        if change.is_measurable:
            uplift = ratio(real[~is_old].sum(), by_the_hour[~is_old].sum())
        today = real.mask(is_old, by_the_hour * uplift, axis=0)
        before = real.groupby(times_of(real).year).sum()
        after = today.groupby(times_of(today).year).sum()
        return cls(
            uplift=float(uplift["cash"]),
            cash=ratio(after["cash"], before["cash"]),
            cycles=ratio(after[CYCLES], before[CYCLES]),
        )

    def applied_to(self, earnings: Earnings) -> Earnings:
        """Add the change in cash as a line of its own, and scale the usage."""
        rates = earnings.rates.copy()
        rates[TODAYS_RULES] = earnings.cash * (self.cash.reindex(rates.index, fill_value=1.0) - 1)
        rates[USAGE] = rates[USAGE].mul(self.cycles.reindex(rates.index, fill_value=1.0), axis=0)
        return Earnings(rates, earnings.years)


def in_steps_of(table: pd.DataFrame, hours: float) -> pd.DataFrame:
    """Merge a table's shorter steps into steps of so many `hours`, with the means of its prices.

    The rows may repeat times, as forecasts of overlapping days do.
    """
    times = times_of(table)
    is_start = (60 * times.minute + times.second) % round(3600 * hours) == 0
    groups = np.cumsum(is_start | (np.arange(len(table)) == 0))
    merged: pd.DataFrame = table[~pd.Index(groups).duplicated()].copy()
    prices = table.select_dtypes("float").columns
    merged[prices] = table[prices].groupby(groups).mean().to_numpy()
    merged[STEP] = table[STEP].groupby(groups).sum().round(9).to_numpy()
    return merged
