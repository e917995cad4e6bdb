"""Series as tables of days by times of day, whatever their steps and however long their days."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wattworth.arbitrage.market import Floats, times_of
from wattworth.series.dataset import STEP

_MOST_INTERPOLATED_HOURS = 3


@dataclass(frozen=True)
class DayGrid:
    """A grid of `days` local days from `first_day` on, each cut into `slots` equal parts."""

    first_day: date
    days: int
    slots: int = 24

    def positions(self, times: pd.DatetimeIndex) -> NDArray[np.int64]:
        """Return the slot that holds each time, counted through all the days."""
        elapsed = times.tz_localize(None).to_numpy() - np.datetime64(self.first_day)
        seconds: NDArray[np.int64] = elapsed.astype("timedelta64[s]").astype(np.int64)
        return seconds * self.slots // 86400

    def table(self, market: pd.DataFrame, column: str) -> Floats:
        """Return a column as (days, slots). Shorter steps are averaged, and longer ones repeated.

        The hour that a long day has twice is averaged too, and the hour that a short day lacks is NaN.
        """
        hours, values = market[STEP].to_numpy(), market[column].to_numpy()
        spans = np.maximum(np.round(hours * self.slots / 24), 1).astype(int)
        rows = np.repeat(np.arange(len(spans)), spans)
        slots = self.positions(times_of(market))[rows] + np.arange(len(rows)) - (spans.cumsum() - spans)[rows]
        size = self.days * self.slots
        inside = (slots >= 0) & (slots < size) & ~np.isnan(values[rows])
        rows, slots = rows[inside], slots[inside]
        weight = np.bincount(slots, hours[rows], size)
        total = np.bincount(slots, hours[rows] * values[rows], size)
        means: Floats = np.divide(total, weight, out=np.full(size, np.nan), where=weight > 0)
        return means.reshape(self.days, -1)


def slots_of(times: pd.DatetimeIndex) -> int:
    """Return the number of slots a day that tells all these times apart, and at least one an hour."""
    return max(round(float(np.timedelta64(1, "D") / np.diff(times.values).min())), 24)


def complete(table: Floats) -> NDArray[np.bool_]:
    """Mark the days that have a value in every slot."""
    return ~np.asarray(np.isnan(table).any(axis=1))


def interpolated(table: Floats) -> Floats:
    """Interpolate within each day that lacks at most three hours. Days are published whole."""
    table, slots = table.copy(), np.arange(table.shape[1])
    missing = np.isnan(table)
    hours = missing.mean(axis=1) * 24
    for day in np.flatnonzero((hours > 0) & (hours <= _MOST_INTERPOLATED_HOURS)):
        table[day] = np.interp(slots, slots[~missing[day]], table[day, ~missing[day]])
    return table


def filled(table: Floats) -> Floats:
    """Bridge short gaps, and fill longer ones with the mean of the week before at that time of day.

    Before the first values, NaN remains. The result serves as a model's input, never as a price to settle at.
    """
    table = interpolated(table)
    for day in np.flatnonzero(~complete(table)):
        week = table[max(day - 7, 0) : day]
        week = week[complete(week)]
        if len(week):
            table[day] = np.where(np.isnan(table[day]), week.mean(axis=0), table[day])
    return table


def days_before(table: Floats, days: NDArray[np.int64], count: int) -> Floats:
    """Return (days, count, slots): for each day its yesterday, the day before that, and so on."""
    return np.asarray(table[days[:, None] - np.arange(1, count + 1)])


def refine(hourly: Floats, recent: Floats) -> Floats:
    """Give (days, 24) hourly prices the steps of `recent`, the last days' prices as (days, slots).

    Within an hour the price follows the slope from the hour before to the hour after, plus the saw-tooth
    that recent days showed at that time of day. Each hour keeps its mean.
    """
    parts = recent.shape[1] // 24
    recent = recent[complete(recent)]
    means = recent.reshape(len(recent), 24, parts).mean(axis=2)
    within = recent - means.repeat(parts, axis=1)
    split = np.abs(within).max(axis=1, initial=0) > 1e-9  # Days that were traded in hours tell nothing.
    refined = hourly.repeat(parts, axis=1) + _slopes(hourly, parts)
    if split.any():
        teeth = (within - _slopes(means, parts))[split]
        weights = 0.93 ** np.arange(len(teeth))[::-1]
        refined += weights @ teeth / (weights.sum() + 0.5)
    return refined


def _slopes(hourly: Floats, parts: int) -> Floats:
    """Return how far a line through the middles of the hours lies from its own mean in each hour."""
    hours = hourly.size
    middles = (np.arange(hours * parts) + 0.5) / parts
    line = np.interp(middles, np.arange(hours) + 0.5, hourly.ravel()).reshape(hours, parts)
    slopes: Floats = line - line.mean(axis=1, keepdims=True)
    return slopes.reshape(len(hourly), -1)
