"""Series as tables of days by times of day, whatever their steps and however long their days."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wattworth.arbitrage.market import DAY, Floats, times_of
from wattworth.series.dataset import STEP

_MOST_INTERPOLATED_HOURS = 3
_SECONDS_A_DAY = 86_400


@dataclass(frozen=True)
class DayGrid:
    """A grid of `days` local days from `first_day` on, each cut into `slots` equal parts."""

    first_day: date
    days: int
    slots: int = 24

    @property
    def dates(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(np.datetime64(self.first_day) + np.arange(self.days))

    def positions(self, times: pd.DatetimeIndex) -> NDArray[np.int64]:
        """Return the slot that holds each time, counted through all the days."""
        elapsed = times.tz_localize(None).to_numpy() - np.datetime64(self.first_day)
        seconds: NDArray[np.int64] = elapsed.astype("timedelta64[s]").astype(np.int64)
        return seconds * self.slots // _SECONDS_A_DAY

    def table(self, market: pd.DataFrame, column: str) -> Floats:
        """Return a column as (days, slots). Shorter steps are averaged, and longer ones repeated.

        The hour that a long day has twice is averaged too, and the hour that a short day lacks is NaN.
        """
        times = times_of(market)
        first_row = int(times.values.searchsorted(np.datetime64(self.first_day - 2 * DAY)))
        numbers = market.to_numpy(dtype=float)[first_row:]  # Far quicker than taking out two Series.
        hours = numbers[:, market.columns.get_loc(STEP)]
        values = numbers[:, market.columns.get_loc(column)]
        slots = self.positions(times[first_row:] if first_row else times)

        slots_per_step = np.maximum(np.round(hours * (self.slots / 24)), 1).astype(int)
        if slots_per_step.max(initial=1) > 1:
            rows = np.repeat(np.arange(len(hours)), slots_per_step)
            first_copies = slots_per_step.cumsum() - slots_per_step
            slots = slots[rows] + np.arange(len(rows)) - first_copies[rows]
            hours = hours[rows]
            values = values[rows]

        size = self.days * self.slots
        inside = (slots >= 0) & (slots < size) & ~np.isnan(values)
        weights = np.bincount(slots[inside], hours[inside], size)
        totals = np.bincount(slots[inside], hours[inside] * values[inside], size)
        means: Floats = np.divide(totals, weights, out=np.full(size, np.nan), where=weights > 0)
        return means.reshape(self.days, -1)


def slots_of(times: pd.DatetimeIndex) -> int:
    """Return the number of slots a day that tells all these times apart, and at least one an hour."""
    shortest_step = np.diff(times.values).min()
    return max(round(float(np.timedelta64(1, "D") / shortest_step)), 24)


def complete(table: Floats) -> NDArray[np.bool_]:
    """Mark the days that have a value in every slot."""
    return ~np.asarray(np.isnan(table).any(axis=1))


def interpolated(table: Floats) -> Floats:
    """Interpolate within each day that lacks at most three hours. Days are published whole."""
    table = table.copy()
    slots = np.arange(table.shape[1])
    missing = np.isnan(table)
    missing_hours = missing.mean(axis=1) * 24
    for day in np.flatnonzero((missing_hours > 0) & (missing_hours <= _MOST_INTERPOLATED_HOURS)):
        table[day] = np.interp(slots, slots[~missing[day]], table[day, ~missing[day]])
    return table


def filled(table: Floats) -> Floats:
    """Bridge short gaps, and fill longer ones with the mean of the week before at that time of day.

    Before the first values, NaN remains. The result serves as a model's input, never as a price to settle at.
    """
    table = interpolated(table)
    whole = complete(table)
    follows_a_whole_day = np.maximum.accumulate(whole)
    for day in np.flatnonzero(~whole & follows_a_whole_day):
        week = table[max(day - 7, 0) : day]
        week = week[complete(week)]
        if len(week):
            table[day] = np.where(np.isnan(table[day]), week.mean(axis=0), table[day])
    return table


def backfilled(table: Floats) -> Floats:
    """Let the first whole day stand in for the days before it."""
    first = int(np.argmax(complete(table)))
    return np.vstack([table[[first]].repeat(first, axis=0), table[first:]])
