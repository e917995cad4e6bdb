"""Series as tables of days by times of day, whatever their steps and however long their days."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wattworth.arbitrage.days_off import holiday_shares, rest, similarity
from wattworth.arbitrage.market import DAY, Floats, times_of
from wattworth.series.dataset import STEP

MEMORY_DAYS = 28
_MOST_INTERPOLATED_HOURS = 3
_LINEAR_RANGE = 2.5  # Prices within so many spreads of the level are hardly squeezed.
_LEAST_SPREAD_EUR_MWH = 0.5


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
        times = times_of(market)
        near = slice(int(times.values.searchsorted(np.datetime64(self.first_day - 2 * DAY))), None)
        numbers = market.to_numpy(dtype=float)[near]  # Far quicker than taking two columns out as Series.
        hours, values = (numbers[:, market.columns.get_loc(name)] for name in (STEP, column))
        spans = np.maximum(np.round(hours * (self.slots / 24)), 1).astype(int)
        slots = self.positions(times[near] if near.start else times)
        if spans.max(initial=1) > 1:
            rows = np.repeat(np.arange(len(spans)), spans)
            slots = slots[rows] + np.arange(len(rows)) - (spans.cumsum() - spans)[rows]
            hours, values = hours[rows], values[rows]
        size = self.days * self.slots
        inside = (slots >= 0) & (slots < size) & ~np.isnan(values)
        slots, hours = slots[inside], hours[inside]
        weight, total = np.bincount(slots, hours, size), np.bincount(slots, hours * values[inside], size)
        means: Floats = np.divide(total, weight, out=np.full(size, np.nan), where=weight > 0)
        return means.reshape(self.days, -1)


@dataclass(frozen=True)
class ScaledDays:
    """Some `rows` of a table of `prices` by day and hour, with the scale that each is forecast on.

    A price p becomes z = k asinh((p − level) / (k × spread)), where the level is last week's mean and the
    spread the recent mean deviation. So calm years and crises look alike, and spikes are tamed.
    """

    noons: pd.DatetimeIndex
    prices: Floats
    rows: NDArray[np.int64]
    country: str | None

    def before(self, table: Floats) -> Floats:
        return days_before(table, self.rows, MEMORY_DAYS)

    @cached_property
    def level(self) -> Floats:
        return week_mean(self.before(self.prices))

    @cached_property
    def spread(self) -> Floats:
        weeks = self.before(self.prices).reshape(len(self.rows), 4, -1)
        deviation = np.abs(weeks - weeks.mean(axis=2, keepdims=True)).mean(axis=2)
        spread: Floats = np.maximum((deviation[:, 0] + deviation.mean(axis=1)) / 2, _LEAST_SPREAD_EUR_MWH)
        return spread[:, None]

    def scaled(self, prices: Floats) -> Floats:
        return np.asarray(_LINEAR_RANGE * np.arcsinh((prices - self.level) / (_LINEAR_RANGE * self.spread)))

    @property
    def relative_level(self) -> Floats:
        return np.asarray(np.arcsinh(self.level / (_LINEAR_RANGE * self.spread))[:, 0])

    def unscaled(self, z: Floats) -> Floats:
        return np.asarray(self.level + _LINEAR_RANGE * self.spread * np.sinh(z / _LINEAR_RANGE))

    @cached_property
    def past(self) -> Floats:
        return self.scaled_before(self.prices)

    def scaled_before(self, prices: Floats) -> Floats:
        """Return the prices of the days before, on each day's own scale."""
        z = self.scaled(self.before(prices).reshape(len(self.rows), -1))
        return z.reshape(-1, MEMORY_DAYS, 24)

    @cached_property
    def holiday(self) -> Floats:
        return holiday_shares(self.noons, self.country)

    @cached_property
    def rest(self) -> Floats:
        return rest(self.noons, self.holiday)

    def like_days(self, before: Floats, fading: float = 0.9, back: int = 0) -> Floats:
        """Average the days before, favouring recent ones that were as restful as the day itself.

        With `back`, do so for the day that many days earlier.
        """
        alike = similarity(self.before(self.rest), self.rest[self.rows - back, None])
        ages = np.arange(MEMORY_DAYS) - back
        weights = alike * fading**ages * (ages >= 0)
        mean: Floats = np.einsum("dl,dlh->dh", weights / weights.sum(axis=1, keepdims=True), before)
        return mean

    def usual_shape(self, ages: range) -> Floats:
        """Return the mean shape, of size 1, of like days so long ago, or else of recent ones."""
        rows = self.rows[:, None] - np.array([*ages, *range(1, MEMORY_DAYS + 1)])
        prices, rests = self.prices[np.maximum(rows, 0)], self.rest[np.maximum(rows, 0)]
        weights = similarity(rests, self.rest[self.rows, None]) * (rows >= 0) * ~np.isnan(prices).any(axis=2)
        weights[:, len(ages) :] *= 1e-3
        shape = np.einsum("dl,dlh->dh", weights / weights.sum(axis=1, keepdims=True), np.nan_to_num(prices))
        shape -= shape.mean(axis=1, keepdims=True)
        return np.asarray(shape / np.maximum(shape.std(axis=1, keepdims=True), _LEAST_SPREAD_EUR_MWH))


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
    whole = complete(table)
    for day in np.flatnonzero(~whole & np.maximum.accumulate(whole)):
        week = table[max(day - 7, 0) : day]
        week = week[complete(week)]
        if len(week):
            table[day] = np.where(np.isnan(table[day]), week.mean(axis=0), table[day])
    return table


def days_before(table: Floats, days: NDArray[np.int64], count: int) -> Floats:
    """Return (days, count, slots): for each day its yesterday, the day before that, and so on."""
    return np.asarray(table[days[:, None] - np.arange(1, count + 1)])


def week_mean(before: Floats) -> Floats:
    """Return, as a column, the mean of the first seven of each day's `days_before`."""
    mean: Floats = before[:, :7].mean(axis=(1, 2))
    return mean[:, None]


def refine(hourly: Floats, recent: Floats) -> Floats:
    """Give (days, 24) hourly prices the steps of `recent`, the last days' prices as (days, slots).

    Within an hour the price follows the slope from the hour before to the hour after, plus the saw-tooth
    that recent days showed at that time of day. Each hour keeps its mean.
    """
    parts, teeth = recent.shape[1] // 24, _teeth(recent)
    teeth = teeth[complete(teeth)]
    weights = 0.93 ** np.arange(len(teeth))[::-1]
    usual = weights @ teeth / (weights.sum() + 0.5)
    return np.asarray(hourly.repeat(parts, axis=1) + _slopes(hourly, parts) + usual)


def foretold_teeth(recent: Floats, earlier_auction: Floats) -> Floats:
    """Return what an earlier auction adds to tomorrow's saw-tooth. Its table has one day more: tomorrow.

    A thin auction's quarter-hours are mostly noise. So their departure from its own usual saw-tooth counts
    only as far as it foretold that of the real prices on recent days.
    """
    real, theirs = _teeth(recent), _teeth(earlier_auction)
    both = complete(real + theirs[:-1])
    if both.sum() < 2 or not complete(theirs)[-1]:
        return np.zeros(recent.shape[1])
    theirs -= theirs[:-1][both].mean(axis=0)
    past = theirs[:-1][both]
    share = np.clip((past * real[both]).sum() / (np.square(past).sum() + 1e-9), 0, 1)
    return np.asarray(share * theirs[-1])


def _teeth(table: Floats) -> Floats:
    """Return how far each slot lies from the line through the hours; NaN on days with gaps or whole hours."""
    teeth, whole, parts = np.full(table.shape, np.nan), complete(table), table.shape[1] // 24
    if whole.any():
        means = table[whole].reshape(-1, 24, parts).mean(axis=2)
        within = table[whole] - means.repeat(parts, axis=1)
        is_split = np.abs(within).max(axis=1, keepdims=True) > 1e-9
        teeth[whole] = np.where(is_split, within - _slopes(means, parts), np.nan)
    return teeth


def _slopes(hourly: Floats, parts: int) -> Floats:
    """Return how far a line through the middles of the hours lies from its own mean in each hour."""
    hours = hourly.size
    middles = (np.arange(hours * parts) + 0.5) / parts
    line = np.interp(middles, np.arange(hours) + 0.5, hourly.ravel()).reshape(hours, parts)
    slopes: Floats = line - line.mean(axis=1, keepdims=True)
    return slopes.reshape(len(hourly), -1)
