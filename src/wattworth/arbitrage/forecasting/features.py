"""What the price model sees of a day. Arrays are (days, 24), or (days, 28, 24) for the days before each.

Prices are on the scale z of `ScaledDays`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from wattworth.arbitrage.forecasting.scaled_days import ScaledDays, week_mean
from wattworth.arbitrage.forecasting.supply import Fundamental, merit_order, supply_prices
from wattworth.arbitrage.market import Floats

LONG_MEMORY_DAYS = 364 + 14
"""Without tomorrow's sun and wind, the four weeks around this day last year tell the season's shape."""
_QUARTER_DAYS = 84
_PARTS_OF_THE_DAY = (slice(0, 6), slice(10, 16), slice(17, 21), slice(21, 24))
_CURVE_WEIGHTS = {
    "two days ago": 0.5,
    "a week ago": 0.3,
    "surprise": 0.6,
    "four weeks": 1.5,
    "similar days": 1.5,
}
"""How much a curve counts in the similarity of two days, if not once."""
_DAILY_WEIGHT = 2
"""How much a feature of the whole day counts in it."""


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


@dataclass
class _FeatureLists:
    """Features as they are gathered. Stored models rely on their order.

    Attributes:
        curves: Those by hour that also tell how alike two whole days are.
        hourly: The others by hour.
        daily: Those with one value a day.
        shaped: The names of the curves whose `_shape` is added.
    """

    curves: dict[str, Floats] = field(default_factory=dict)
    hourly: list[Floats] = field(default_factory=list)
    daily: list[Floats] = field(default_factory=list)
    shaped: list[str] = field(default_factory=list)

    def stacked(self, guess: Floats) -> Features:
        shapes = [part for name in self.shaped for part in _shape(self.curves[name])]
        daily_columns = [feature[:, None] for feature in self.daily]
        hour = np.arange(24.0)
        hourly = np.broadcast_arrays(*self.curves.values(), *self.hourly, *shapes, *daily_columns, hour)
        by_hour = np.moveaxis(np.array(hourly, dtype=np.float32), 0, -1).copy()
        weighted = [curve * _CURVE_WEIGHTS.get(name, 1.0) for name, curve in self.curves.items()]
        by_day = np.hstack([*weighted, _DAILY_WEIGHT * np.column_stack(self.daily)], dtype=np.float32)
        return Features(by_hour, by_day, guess)


def describe(days: ScaledDays, drivers: Drivers, *, knows_weather: bool) -> Features:
    """Build the features and the first guess from past prices, the calendar and the other columns.

    The guess starts as the mean of yesterday and of similar days. The supply curve takes half of it, or all
    if tomorrow's wind and sun are known. Each other price for tomorrow then takes its share.
    """
    found = _FeatureLists()
    _add_past_prices(found, days)
    _add_columns(found, days, drivers)
    if not knows_weather:
        _add_season(found, days)

    own_guess: Floats = (found.curves["similar days"] + found.curves["yesterday"]) / 2
    if drivers.fundamentals:
        _add_residual_load(found, days, drivers)
        supply = found.curves["supply"]
        own_guess = supply if knows_weather else (supply + own_guess) / 2

    guess = own_guess
    for (name, table), share in zip(drivers.prices.items(), drivers.price_shares, strict=True):
        _add_other_price(found, days, name, table, own_guess)
        guess = guess + share * (found.curves[name] - own_guess)
    return found.stacked(guess)


def _add_past_prices(found: _FeatureLists, days: ScaledDays) -> None:
    past = days.past
    yesterday = past[:, 0]
    surprise = yesterday - days.similar_days(past, back=1)
    found.curves |= {
        "yesterday": yesterday,
        "two days ago": past[:, 1],
        "a week ago": past[:, 6],
        "week": past[:, :7].mean(axis=1),
        "four weeks": past.mean(axis=1),
        "same weekdays": past[:, 6::7].mean(axis=1),
        "similar days": days.similar_days(past),
        "surprise": surprise,
    }
    last_hour = yesterday[:, -1]
    found.daily += [last_hour, last_hour - yesterday[:, -3], last_hour - past[:, 1, -1]]
    found.daily += [yesterday.min(axis=1), yesterday.max(axis=1), past[:, 2].mean(axis=1)]
    found.daily += [days.relative_level, *_calendar(days)]
    found.daily += [surprise[:, hours].mean(axis=1) for hours in _PARTS_OF_THE_DAY]
    found.hourly.append(past[:, 1] - days.similar_days(past, back=2))
    found.hourly += [_centred(days.similar_days(past, decay)) for decay in (0.7, 1.0)]
    found.shaped += ["yesterday", "similar days"]


def _add_columns(found: _FeatureLists, days: ScaledDays, drivers: Drivers) -> None:
    """Add how the fundamentals and the context stand against their own last days."""
    for name, fundamental in drivers.fundamentals.items():
        expected = fundamental.expected
        before = days.before(fundamental.table)
        found.curves[name] = expected - week_mean(before)
        found.hourly += [expected - before[:, 0], expected - days.similar_days(before)]
        found.daily.append(week_mean(before)[:, 0])
    for table in drivers.context.values():
        before = days.before(table)
        rise = table[days.rows] - week_mean(before)
        found.hourly += [rise, before[:, 4:6].mean(axis=1) - week_mean(before)]
        found.daily.append(rise.mean(axis=1))


def _add_season(found: _FeatureLists, days: ScaledDays) -> None:
    found.curves["last year"] = 0.8 * days.mean_shape(range(LONG_MEMORY_DAYS - 28, LONG_MEMORY_DAYS + 1))
    found.curves["last quarter"] = 0.8 * days.mean_shape(range(1, _QUARTER_DAYS + 1))
    found.shaped += ["week", "same weekdays"]


def _add_residual_load(found: _FeatureLists, days: ScaledDays, drivers: Drivers) -> None:
    """Add the residual load, the prices that the recent supply curve gives it, and that curve's errors."""
    parts = Fundamental(
        table=np.array([each.table for each in drivers.fundamentals.values()]),
        expected=np.array([each.expected for each in drivers.fundamentals.values()]),
    )
    total = Fundamental(
        table=np.tensordot(drivers.weights, parts.table, axes=1),
        expected=np.tensordot(drivers.weights, parts.expected, axes=1),
    )
    load = total.expected
    before = days.before(total.table)
    on_similar_days = days.similar_days(before)
    asked = np.hstack([load, before[:, 0], on_similar_days])
    price, yesterdays_price, similar_days_price = np.hsplit(merit_order(before, days.past, asked), 3)
    yesterdays_error = days.past[:, 0] - yesterdays_price
    found.curves |= {
        "residual load": load - week_mean(before),
        "rise": load - before[:, 0],
        "rise over similar days": load - on_similar_days,
        "merit order": price,
        "yesterday's error": yesterdays_error,
        "similar days' error": days.similar_days(days.past) - similar_days_price,
        "supply": supply_prices(days, total, parts),
    }
    found.hourly += [load, load - before[:, 1], load - before[:, :7].mean(axis=1), *_from_extremes(load)]
    found.daily += [yesterdays_error[:, -1], load[:, 0] - before[:, 0, -1]]
    found.shaped += ["residual load", "rise", "merit order", "yesterday's error", "supply"]


def _add_other_price(found: _FeatureLists, days: ScaledDays, name: str, table: Floats, guess: Floats) -> None:
    """Add another price for tomorrow, and its errors as a forecast of the last days' prices."""
    z = days.scaled(table[days.rows])
    errors = days.past - days.scaled_before(table)
    found.curves |= {
        name: z,
        f"{name} over the guess": z - guess,
        f"{name}'s last error": errors[:, 0],
        f"{name}'s error on similar days": days.similar_days(errors),
        f"{name}'s mean error": errors.mean(axis=1),
    }
    found.hourly += [errors[:, :7].mean(axis=1), *_shape(errors[:, 0])[:2], *_from_extremes(z)]
    found.daily.append(z.std(axis=1))
    found.shaped += [name, f"{name} over the guess"]


def _calendar(days: ScaledDays) -> list[Floats]:
    dates = days.noons[days.rows]
    weekday = dates.dayofweek.to_numpy()
    season = 2 * np.pi * dates.dayofyear.to_numpy() / 365.25
    day_off = {offset: days.day_off[days.rows + offset] for offset in (0, -1, 1, -2, -7)}
    is_bridge_day = (day_off[-1] > 0.5) & (day_off[1] > 0.5) & (day_off[0] < 0.5)
    holiday = days.holiday[days.rows] * (weekday < 5)
    seasons = [wave(turns * season) for turns in (1, 2) for wave in (np.sin, np.cos)]
    weekdays = np.eye(7)[weekday].T
    return [*day_off.values(), holiday, is_bridge_day * 1.0, *seasons, *days.summer_time(), *weekdays]


def _centred(curve: Floats) -> Floats:
    return np.asarray(curve - curve.mean(axis=1, keepdims=True))


def _from_extremes(curve: Floats) -> list[Floats]:
    """Return how far each hour lies above the day's lowest, and below its highest."""
    return [curve - curve.min(axis=1, keepdims=True), curve.max(axis=1, keepdims=True) - curve]


def _shape(curve: Floats) -> list[Floats]:
    """Return the day's mean, and how each hour stands against that and against its two neighbours."""
    padded = np.hstack([curve[:, :1], curve, curve[:, -1:]])
    return [curve.mean(axis=1, keepdims=True), _centred(curve), curve - padded[:, :-2], curve - padded[:, 2:]]
