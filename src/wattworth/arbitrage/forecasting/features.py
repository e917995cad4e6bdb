"""What the price model sees of a day. Arrays are (days, 24), or (days, 28, 24) for the days before each."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from wattworth.arbitrage.forecasting.day_grid import MEMORY_DAYS, ScaledDays, week_mean
from wattworth.arbitrage.forecasting.supply import Fundamental, merit_order, supply_prices
from wattworth.arbitrage.market import Floats

LONG_MEMORY_DAYS = 364 + 14
"""Without tomorrow's sun and wind, the four weeks around this day last year tell the season's shape."""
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
class Drivers:
    """The input columns by their roles, as tables by day and hour.

    The `fundamentals` add up to a residual load by their `weights`. Other `prices` for the same hours, such
    as an earlier auction's, have their `price_shares` in the first guess.
    """

    fundamentals: Mapping[str, Fundamental]
    weights: Floats
    prices: Mapping[str, Floats]
    price_shares: Floats
    context: Mapping[str, Floats]


@dataclass(frozen=True)
class Features:
    """A row of features for each hour, one for each day, and a first guess of z that learners improve on."""

    by_hour: Floats
    by_day: Floats
    guess: Floats


def describe(days: ScaledDays, drivers: Drivers, *, knows_weather: bool) -> Features:
    """Build the features from past prices, the calendar and the other columns."""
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
    figures += [days.relative_level, *_calendar(days)]
    figures += [curves["surprise"][:, hours].mean(axis=1) for hours in _PARTS_OF_THE_DAY]
    details: list[Floats] = [past[:, 1] - days.like_days(past, back=2)]
    details += [_shape(days.like_days(past, fading))[1] for fading in (0.7, 1.0)]
    for name, (table, today) in drivers.fundamentals.items():
        before = days.before(table)
        curves[name] = today - week_mean(before)
        details += [today - before[:, 0], today - days.like_days(before)]
        figures.append(week_mean(before)[:, 0])
    for table in drivers.context.values():
        today, before = table[days.rows], days.before(table)
        details += [today - week_mean(before), before[:, 4:6].mean(axis=1) - week_mean(before)]
        figures.append((today - week_mean(before)).mean(axis=1))

    guess, shaped = (curves["like days"] + yesterday) / 2, ["yesterday", "like days"]
    if not knows_weather:
        curves["last year"] = 0.8 * days.usual_shape(range(LONG_MEMORY_DAYS - 28, LONG_MEMORY_DAYS + 1))
        curves["last quarter"] = 0.8 * days.usual_shape(range(1, 85))
        shaped += ["week", "same weekdays"]
    if drivers.fundamentals:
        parts = Fundamental(*map(np.array, zip(*drivers.fundamentals.values(), strict=True)))
        total = Fundamental(*(np.tensordot(drivers.weights, part, axes=1) for part in parts))
        today, before = total.expected, days.before(total.table)
        curves |= _merit_order_curves(days, today, before)
        details += [today, today - before[:, 1], today - before[:, :7].mean(axis=1)]
        details += [today - today.min(axis=1, keepdims=True), today.max(axis=1, keepdims=True) - today]
        figures += [curves["yesterday's miss"][:, -1], today[:, 0] - before[:, 0, -1]]
        curves["supply"] = supply_prices(days, total, parts)
        guess = curves["supply"] if knows_weather else (curves["supply"] + guess) / 2
        shaped += ["residual load", "rise", "merit order", "yesterday's miss", "supply"]
    own_guess = guess
    for (name, table), share in zip(drivers.prices.items(), drivers.price_shares, strict=True):
        z, misses = days.scaled(table[days.rows]), past - days.scaled_before(table)
        curves |= {name: z, f"{name} over the guess": z - own_guess, f"{name}'s last miss": misses[:, 0]}
        curves |= {f"{name}'s like misses": days.like_days(misses), f"{name}'s misses": misses.mean(axis=1)}
        details += [misses[:, :7].mean(axis=1), *_shape(misses[:, 0])[:2]]
        details += [z - z.min(axis=1, keepdims=True), z.max(axis=1, keepdims=True) - z]
        figures.append(z.std(axis=1))
        shaped += [name, f"{name} over the guess"]
        guess = guess + share * (z - own_guess)
    details += [part for name in shaped for part in _shape(curves[name])]

    hourly = np.broadcast_arrays(*curves.values(), *details, *(f[:, None] for f in figures), np.arange(24.0))
    weighted = [curve * _CURVE_WEIGHTS.get(name, 1.0) for name, curve in curves.items()]
    daily = np.hstack([*weighted, 2 * np.column_stack(figures)], dtype=np.float32)
    return Features(np.moveaxis(np.array(hourly, dtype=np.float32), 0, -1).copy(), daily, guess)


def _merit_order_curves(days: ScaledDays, today: Floats, before: Floats) -> dict[str, Floats]:
    alike = days.like_days(before)
    on_curve = np.hsplit(merit_order(before, days.past, np.hstack([today, before[:, 0], alike])), 3)
    return {
        "residual load": today - week_mean(before),
        "rise": today - before[:, 0],
        "rise over like days": today - alike,
        "merit order": on_curve[0],
        "yesterday's miss": days.past[:, 0] - on_curve[1],
        "like days' miss": days.like_days(days.past) - on_curve[2],
    }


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
