"""Days of hourly prices on a common scale, each with the four weeks before it."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wattworth.arbitrage.days_off import day_off_shares, holiday_shares, similarity
from wattworth.arbitrage.forecasting.day_grid import DayGrid, complete
from wattworth.arbitrage.market import DAY, Floats, times_of
from wattworth.errors import InputError

MEMORY_DAYS = 28
_LEAST_TRAINING_DAYS = 14
_LINEAR_RANGE = 2.5  # Prices within so many spreads of the level are hardly squeezed.
_LEAST_SPREAD_EUR_MWH = 0.5
_FALLBACK_WEIGHT = 1e-3


@dataclass(frozen=True)
class ScaledDays:
    """Some days of a table of prices, with the scale that each is forecast on.

    A price p becomes z = k asinh((p − level) / (k × spread)) with k = 2.5, where the level is last week's
    mean and the spread the recent mean deviation. So calm years and crises look alike, and spikes are tamed.

    Attributes:
        noons: The noon of each day of the table, and of the day after its last.
        prices: The table, as (days, 24).
        rows: The days that are forecast or learned from.
        country: Whose holidays count.
    """

    noons: pd.DatetimeIndex
    prices: Floats
    rows: NDArray[np.int64]
    country: str | None

    @classmethod
    def on(
        cls, grid: DayGrid, known: pd.DataFrame, prices: Floats, rows: NDArray[np.int64], country: str | None
    ) -> Self:
        """Take the days from a grid, and the clock from the table `known`."""
        noons = pd.date_range(grid.first_day, periods=grid.days + 1) + pd.Timedelta(hours=12)
        noons = noons.tz_localize(times_of(known).tz, ambiguous=True, nonexistent="shift_forward")
        return cls(noons, prices, rows, country)

    def before(self, table: Floats) -> Floats:
        """Return (rows, 28, ...): for each of the days its yesterday, the day before that, and so on."""
        return np.asarray(table[self.rows[:, None] - np.arange(1, MEMORY_DAYS + 1)])

    @cached_property
    def level(self) -> Floats:
        return week_mean(self.before(self.prices))

    @cached_property
    def spread(self) -> Floats:
        """The mean absolute deviation within a week: half last week's, and half that of four weeks."""
        weeks = self.before(self.prices).reshape(len(self.rows), 4, -1)
        deviation = np.abs(weeks - weeks.mean(axis=2, keepdims=True)).mean(axis=2)
        spread: Floats = np.maximum((deviation[:, 0] + deviation.mean(axis=1)) / 2, _LEAST_SPREAD_EUR_MWH)
        return spread[:, None]

    @property
    def relative_level(self) -> Floats:
        return np.asarray(np.arcsinh(self.level / (_LINEAR_RANGE * self.spread))[:, 0])

    def scaled(self, prices: Floats) -> Floats:
        return np.asarray(_LINEAR_RANGE * np.arcsinh((prices - self.level) / (_LINEAR_RANGE * self.spread)))

    def unscaled(self, z: Floats) -> Floats:
        return np.asarray(self.level + _LINEAR_RANGE * self.spread * np.sinh(z / _LINEAR_RANGE))

    def scaled_before(self, prices: Floats) -> Floats:
        """Return the prices of the days `before`, on each day's own scale."""
        z = self.scaled(self.before(prices).reshape(len(self.rows), -1))
        return z.reshape(-1, MEMORY_DAYS, 24)

    @cached_property
    def past(self) -> Floats:
        return self.scaled_before(self.prices)

    @cached_property
    def holiday(self) -> Floats:
        return holiday_shares(self.noons, self.country)

    @cached_property
    def day_off(self) -> Floats:
        return day_off_shares(self.noons, self.country)

    def similar_days(self, before: Floats, decay: float = 0.9, back: int = 0) -> Floats:
        """Average the days `before`, each with the weight decay^age × its `similarity` to the day itself.

        With `back`, do so for the day that many days earlier.
        """
        alike = similarity(self.before(self.day_off), self.day_off[self.rows - back, None])
        ages = np.arange(MEMORY_DAYS) - back
        return _weighted_mean(before, alike * decay**ages * (ages >= 0))

    def mean_shape(self, ages: range) -> Floats:
        """Return the standardised mean of similar days of these ages, or of recent ones if there are none."""
        rows = self.rows[:, None] - np.array([*ages, *range(1, MEMORY_DAYS + 1)])
        prices = self.prices[np.maximum(rows, 0)]
        alike = similarity(self.day_off[np.maximum(rows, 0)], self.day_off[self.rows, None])
        weights = alike * (rows >= 0) * ~np.isnan(prices).any(axis=2)
        weights[:, len(ages) :] *= _FALLBACK_WEIGHT
        shape = _weighted_mean(np.nan_to_num(prices), weights)
        shape -= shape.mean(axis=1, keepdims=True)
        return np.asarray(shape / np.maximum(shape.std(axis=1, keepdims=True), _LEAST_SPREAD_EUR_MWH))

    def summer_time(self) -> tuple[Floats, Floats]:
        """Return the clock's hours ahead of UTC, and their recent change, which moves dusk against habits."""
        local = self.noons.tz_localize(None).to_numpy()
        ahead = (local - self.noons.values) / np.timedelta64(1, "h")
        lately = np.average(self.before(ahead), axis=1, weights=0.9 ** np.arange(MEMORY_DAYS))
        return ahead[self.rows], ahead[self.rows] - lately


def grid_through(day: date, known: pd.DataFrame) -> DayGrid:
    """Return the hours from the first known day to the end of `day`, and four weeks before it at least."""
    first = min(times_of(known)[0].date(), day - MEMORY_DAYS * DAY)
    return DayGrid(first, (day - first).days + 1)


def training_rows(prices: Floats, day: date) -> NDArray[np.int64]:
    """Return the days of a table that have all their prices, and four weeks of history."""
    whole = complete(prices)
    rows = np.flatnonzero(whole)
    rows = rows[rows >= np.argmax(whole) + MEMORY_DAYS]
    if len(rows) < _LEAST_TRAINING_DAYS:
        raise InputError(f"Too few whole days of prices come before {day}. Add history, or start later.")
    return rows


def week_mean(before: Floats) -> Floats:
    """Return, as a column, the mean of the first seven of the days `before`."""
    mean: Floats = before[:, :7].mean(axis=(1, 2))
    return mean[:, None]


def _weighted_mean(before: Floats, weights: Floats) -> Floats:
    """Average (days, earlier days, hours) over the earlier days."""
    mean: Floats = np.einsum("dl,dlh->dh", weights / weights.sum(axis=1, keepdims=True), before)
    return mean
