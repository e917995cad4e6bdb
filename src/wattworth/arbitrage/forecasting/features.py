"""What the price model sees of a day. Arrays are (days, 24), or (days, 28, 24) for the days before each."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wattworth.arbitrage.days_off import holiday_shares, rest, similarity
from wattworth.arbitrage.forecasting.day_grid import days_before
from wattworth.arbitrage.forecasting.supply import SUPPLY_DAYS, supply_price
from wattworth.arbitrage.market import Floats

MEMORY_DAYS = 28
LONG_MEMORY_DAYS = 364 + 14
"""Without forecasts of sun and wind, the four weeks around this day last year tell the season's shape."""
_LINEAR_RANGE = 2.5  # Prices within so many spreads of the level are hardly squeezed.
_LEAST_SPREAD_EUR_MWH = 0.5
_PARTS_OF_THE_DAY = (slice(0, 6), slice(10, 16), slice(17, 21), slice(21, 24))
_CURVE_WEIGHTS = {
    "two days ago": 0.5,
    "a week ago": 0.3,
    "surprise": 0.6,
    "four weeks": 1.5,
    "like days": 1.5,
}
"""How much a curve counts in the similarity of two days, if not once."""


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
        return _week_mean(self.before(self.prices))

    @cached_property
    def spread(self) -> Floats:
        weeks = self.before(self.prices).reshape(len(self.rows), 4, -1)
        deviation = np.abs(weeks - weeks.mean(axis=2, keepdims=True)).mean(axis=2)
        spread: Floats = np.maximum((deviation[:, 0] + deviation.mean(axis=1)) / 2, _LEAST_SPREAD_EUR_MWH)
        return spread[:, None]

    def scaled(self, prices: Floats) -> Floats:
        return np.asarray(_LINEAR_RANGE * np.arcsinh((prices - self.level) / (_LINEAR_RANGE * self.spread)))

    def unscaled(self, z: Floats) -> Floats:
        return np.asarray(self.level + _LINEAR_RANGE * self.spread * np.sinh(z / _LINEAR_RANGE))

    @cached_property
    def past(self) -> Floats:
        """The prices of the days before, on each day's own scale."""
        z = self.scaled(self.before(self.prices).reshape(len(self.rows), -1))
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


@dataclass(frozen=True)
class Features:
    """A row of features for each hour, one for each day, and a first guess of z that learners improve on."""

    by_hour: Floats
    by_day: Floats
    guess: Floats


def describe(
    days: ScaledDays,
    forecasts: Mapping[str, Floats],
    measured: Mapping[str, Floats],
    residual_load: Floats | None,
) -> Features:
    """Build the features from prices, other columns, and the `residual_load` that the forecasts add up to."""
    past = days.past
    yesterday = past[:, 0]
    curves = {
        "yesterday": yesterday,
        "two days ago": past[:, 1],
        "a week ago": past[:, 6],
        "week": past[:, :7].mean(axis=1),
        "four weeks": past.mean(axis=1),
        "same weekdays": past[:, 6::7].mean(axis=1),
        "like days": days.like_days(past),
        "surprise": yesterday - days.like_days(past, back=1),
    }
    figures = [yesterday[:, -1], yesterday[:, -1] - yesterday[:, -3], yesterday[:, -1] - past[:, 1, -1]]
    figures += [yesterday.min(axis=1), yesterday.max(axis=1), past[:, 2].mean(axis=1)]
    figures += [np.arcsinh(days.level / (_LINEAR_RANGE * days.spread))[:, 0], *_calendar(days)]
    figures += [curves["surprise"][:, hours].mean(axis=1) for hours in _PARTS_OF_THE_DAY]
    details: list[Floats] = [past[:, 1] - days.like_days(past, back=2)]
    details += [_shape(days.like_days(past, fading))[1] for fading in (0.7, 1.0)]
    for name, table in forecasts.items():
        today, before = table[days.rows], days.before(table)
        curves[name] = today - _week_mean(before)
        details += [today - before[:, 0], today - days.like_days(before)]
        figures.append(_week_mean(before)[:, 0])
    for table in measured.values():
        today, before = table[days.rows], days.before(table)
        details += [today - _week_mean(before), before[:, 4:6].mean(axis=1) - _week_mean(before)]
        figures.append((today - _week_mean(before)).mean(axis=1))

    if residual_load is None:
        curves["last year"] = 0.8 * days.usual_shape(range(LONG_MEMORY_DAYS - 28, LONG_MEMORY_DAYS + 1))
        curves["last quarter"] = 0.8 * days.usual_shape(range(1, 85))
        guess = (curves["like days"] + yesterday) / 2
        shaped = ["yesterday", "like days", "week", "same weekdays"]
    else:
        today, before = residual_load[days.rows], days.before(residual_load)
        curves |= _merit_order_curves(days, today, before)
        details += [today, today - before[:, 1], today - before[:, :7].mean(axis=1)]
        details += [today - today.min(axis=1, keepdims=True), today.max(axis=1, keepdims=True) - today]
        figures += [curves["yesterday's miss"][:, -1], today[:, 0] - before[:, 0, -1]]
        guess = curves["supply"] = _supply_prices(days, residual_load, np.array(list(forecasts.values())))
        shaped = [
            "yesterday",
            "like days",
            "residual_load",
            "rise",
            "merit order",
            "yesterday's miss",
            "supply",
        ]
    details += [part for name in shaped for part in _shape(curves[name])]

    hourly = np.broadcast_arrays(*curves.values(), *details, *(f[:, None] for f in figures), np.arange(24.0))
    weighted = [curve * _CURVE_WEIGHTS.get(name, 1.0) for name, curve in curves.items()]
    daily = np.column_stack([*weighted, 2 * np.column_stack(figures)])
    return Features(np.stack(hourly, axis=-1), daily, guess)


def residual_load_weights(days: ScaledDays, forecasts: Mapping[str, Floats]) -> Floats:
    """Regress the price on the forecasts, each against last week's. Load weighs plus, wind and sun minus.

    The weighted sum is a residual load, even if a column covers only a part of the market.
    """
    changes = [table[days.rows] - days.before(table)[:, :7].mean(axis=1) for table in forecasts.values()]
    price_change = days.scaled(days.prices[days.rows]) - days.past[:, :7].mean(axis=1)
    inputs = np.stack(changes, axis=-1).reshape(-1, len(changes))
    return np.asarray(np.linalg.lstsq(inputs, price_change.ravel(), rcond=1e-3)[0])


def _supply_prices(days: ScaledDays, residual_load: Floats, forecasts: Floats) -> Floats:
    windows = days.rows[:, None] - np.arange(SUPPLY_DAYS + 1)
    return np.array(
        [
            supply_price(past[:SUPPLY_DAYS], residual_load[window], forecasts[:, window], days.rest[window])
            for past, window in zip(days.past, windows, strict=True)
        ]
    )


def _merit_order_curves(days: ScaledDays, today: Floats, before: Floats) -> dict[str, Floats]:
    alike = days.like_days(before)
    return {
        "residual_load": today - _week_mean(before),
        "rise": today - before[:, 0],
        "rise over like days": today - alike,
        "merit order": _merit_order(before, days.past, today),
        "yesterday's miss": days.past[:, 0] - _merit_order(before, days.past, before[:, 0]),
        "like days' miss": days.like_days(days.past) - _merit_order(before, days.past, alike),
    }


def _merit_order(loads: Floats, prices: Floats, asked: Floats) -> Floats:
    """Read the price at the `asked` loads off the recent supply curve, by local linear regression."""
    recency = np.repeat(0.88 ** np.arange(MEMORY_DAYS), 24)
    result = np.empty_like(asked)
    for day in range(len(asked)):
        x, z = loads[day].ravel(), prices[day].ravel()
        weights = recency / np.square(1 + np.square((x - asked[day, :, None]) / 0.35))
        sums = weights @ np.column_stack([x, z, x * x, x * z])
        mean_x, mean_z, mean_xx, mean_xz = sums.T / weights.sum(axis=1)
        slope = (mean_xz - mean_x * mean_z + 0.02) / (mean_xx - mean_x**2 + 0.02)  # Shrunk towards 1.
        result[day] = mean_z + slope * (asked[day] - mean_x)
    return result


def _calendar(days: ScaledDays) -> list[Floats]:
    dates = days.noons[days.rows]
    weekday, season = dates.dayofweek.to_numpy(), 2 * np.pi * dates.dayofyear.to_numpy() / 365.25
    resting = {offset: days.rest[days.rows + offset] for offset in (0, -1, 1, -2, -7)}
    bridge = (resting[-1] > 0.5) & (resting[1] > 0.5) & (resting[0] < 0.5)
    holiday = days.holiday[days.rows] * (weekday < 5)
    seasons = [wave(turns * season) for turns in (1, 2) for wave in (np.sin, np.cos)]
    return [*resting.values(), holiday, bridge * 1.0, *seasons, *_summer_time(days), *np.eye(7)[weekday].T]


def _summer_time(days: ScaledDays) -> list[Floats]:
    """Return the clock's hours ahead of UTC, and their recent change, which moves dusk against habits."""
    local = days.noons.tz_localize(None).to_numpy()
    ahead = (local - days.noons.values) / np.timedelta64(1, "h")
    usual = np.average(days.before(ahead), axis=1, weights=0.9 ** np.arange(MEMORY_DAYS))
    return [ahead[days.rows], ahead[days.rows] - usual]


def _shape(curve: Floats) -> list[Floats]:
    """Return the day's mean, and how each hour stands against that and against its two neighbours."""
    mean, padded = curve.mean(axis=1, keepdims=True), np.hstack([curve[:, :1], curve, curve[:, -1:]])
    return [mean, curve - mean, curve - padded[:, :-2], curve - padded[:, 2:]]


def _week_mean(before: Floats) -> Floats:
    mean: Floats = before[:, :7].mean(axis=(1, 2))
    return mean[:, None]
