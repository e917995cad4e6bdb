"""Features of the quantile forecast: a home's recent loads, as they stood at the start of each day.

Days are laid out as rows, each from the origin's clock time, so that the last hours before an origin inform
the first hours after it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.homes.home import Positions, View, take

_MEMORY_DAYS = 56
_AGES = np.arange(1, _MEMORY_DAYS + 1)
_IS_WEEKEND = (np.arange(7)[:, None] - np.arange(_MEMORY_DAYS + 1)) % 7 >= 5
_ALIKE = _IS_WEEKEND[:, 1:] == _IS_WEEKEND[:, :1]
"""For each weekday, which of the days before are of its kind: working days, or weekend."""
_LOAD_WEIGHTS = np.vstack(
    [
        *(0.5 ** (_AGES / half_life) for half_life in (3, 10, 30)),
        0.5 ** (_AGES / 28) * (_AGES % 7 == 0),
        0.5 ** (_AGES / 14) * _ALIKE,
    ]
)
"""Weights by a day's age, a row for each mean: of all days, with half-lives of 3, 10 and 30 days; of the same
weekday; and, for each of the seven weekdays, of the days of its kind."""
_NOT_LINEAR = ("yesterday_surprise_kwh", "fading_surprise_kwh")
_FADING = (
    ("last_hour", "last_6_hours", 3),
    ("last_6_hours", "yesterday_mean", 8),
    ("last_6_hours", "usual", 6),
)
"""The terms (latest − earlier) × exp(−lead / hours) of the linear model, as (latest, earlier, hours)."""


@dataclass(frozen=True)
class DailyFeatures:
    """Some days with a row per step, oldest first. The load is NaN where there is nothing to learn."""

    names: list[str]
    values: Floats
    load_kwh: Floats
    age_days: Floats


def daily_features(view: View, days: int) -> DailyFeatures:
    """Describe the horizon and so many days before it, each from what was known when it began."""
    ages = np.arange(days + _MEMORY_DAYS, -1, -1)
    clock = view.stamps[view.horizon] - ages[:, None].astype("timedelta64[D]")
    positions = np.where(clock >= view.stamps[0], view.positions(clock), -1)
    load, pv, temperature = (take(values, positions) for values in (view.load, view.pv, view.temperature))
    load[-1] = np.nan

    has_a_past = np.isfinite(_earlier_days(_row_mean(load, axis=1))).any(axis=1, keepdims=True)
    day_number, minute = np.divmod(clock[_MEMORY_DAYS:].astype("datetime64[m]").astype(np.intp), 24 * 60)
    hour = minute / 60
    weekday = (day_number + 3) % 7  # 1 January 1970 was a Thursday.
    known_pv = pv if view.pv_known else np.vstack([pv[:1], pv[:-1]])  # Else that of the day before.
    columns = {
        **{f"{name}_kwh": kwh for name, kwh in _load_features(load, weekday, view.step_hours).items()},
        "lead_hours": np.arange(view.steps) * view.step_hours,
        "hour_sin": np.sin(2 * np.pi * hour / 24),
        "hour_cos": np.cos(2 * np.pi * hour / 24),
        "weekday": weekday,
        "weekend": weekday >= 5,
        "pv_kwh": known_pv[_MEMORY_DAYS:],
        **_surprises("pv", "kwh", known_pv, half_life=5),
        "temperature_c": temperature[_MEMORY_DAYS:],
        **_surprises("temperature", "c", temperature, half_life=3),
    }
    values = np.empty((len(columns), *hour.shape))
    for row, column in zip(values, columns.values(), strict=True):
        row[:] = column
    values[np.isnan(values)] = 0.0
    targets = np.where(has_a_past, load[_MEMORY_DAYS:], np.nan).ravel()
    age = ages[_MEMORY_DAYS:].astype(float).repeat(view.steps)
    return DailyFeatures(list(columns), values.reshape(len(columns), -1).T, targets, age)


def signed_root(values: Floats) -> Floats:
    """Return the square root of each value's size, with its sign."""
    return np.asarray(np.sign(values) * np.sqrt(np.abs(values)))


def linear_terms(names: Sequence[str], values: Floats) -> Floats:
    """Return what a linear model reads: roots of past loads, and their latest changes, which fade."""
    columns = dict(zip(names, values.T, strict=True))
    energies = [name for name in columns if name.endswith("_kwh") and name not in _NOT_LINEAR]
    roots = dict(zip(energies, signed_root(np.array([columns[name] for name in energies])), strict=True))
    fading = [
        (roots[f"{latest}_kwh"] - roots[f"{before}_kwh"]) * np.exp(-columns["lead_hours"] / hours)
        for latest, before, hours in _FADING
    ]
    others = ["hour_sin", "hour_cos", "weekend", "temperature_surprise_c", "temperature_day_surprise_c"]
    return np.array([*roots.values(), *fading, *(columns[name] for name in others)]).T


def _load_features(load: Floats, weekday: Positions, step_hours: float) -> dict[str, Floats]:
    """Summarise the days before each day of `load`, in kWh. Stored models know the features by these names.

    `usual` is the mean load at the step's time of day, with a half-life of ten days. It also fills the gaps.
    A `surprise` is a load less that mean.
    """
    last_days, mean, last_months, same_weekday, *by_weekday = _recent_means(load, _LOAD_WEIGHTS)
    mean = np.where(np.isnan(mean), _row_mean(mean, axis=1)[:, None], mean)
    fortnight = _earlier_days(load)[..., :14]
    fortnight = np.where(np.isnan(fortnight), mean[..., None], fortnight)
    yesterday = fortnight[..., 0]
    low, middle, high = _quantiles(fortnight, 0.15, 0.5, 0.85)
    base, median = _quantiles(yesterday[:, None], 0.1, 0.5)
    per_hour = max(round(1 / step_hours), 1)
    lead_hours = np.arange(load.shape[1]) * step_hours

    def filled(values: Floats) -> Floats:
        return np.where(np.isnan(values), mean, values)

    def latest(values: Floats, hours: int) -> Floats:
        return np.asarray(values[:, -hours * per_hour :].mean(axis=1, keepdims=True))

    return {
        "yesterday": yesterday,
        "yesterday_around": _smooth(yesterday, per_hour),
        "last_days": _smooth(filled(last_days), per_hour),
        "usual": mean,
        "last_months": filled(last_months),
        "fortnight_low": low,
        "fortnight_median": middle,
        "fortnight_high": high,
        "four_days_least": fortnight[..., :4].min(axis=2),
        "same_weekday": _smooth(filled(same_weekday), per_hour),
        "like_days": filled(np.choose(weekday, by_weekday)),
        "last_hour": latest(yesterday, 1),
        "last_6_hours": latest(yesterday, 6),
        "yesterday_mean": yesterday.mean(axis=1, keepdims=True),
        "yesterday_median": median,
        "yesterday_base": base,
        "yesterday_surprise": (yesterday - mean).mean(axis=1, keepdims=True),
        "fading_surprise": latest(yesterday - mean, 1) * np.exp(-lead_hours / 2.5),
    }


def _surprises(name: str, unit: str, days: Floats, half_life: float) -> dict[str, Floats]:
    """Compare each step, and its whole day, with the days before."""
    surprise = days[_MEMORY_DAYS:] - _recent_means(days, 0.5 ** (_AGES[None] / half_life))[0]
    return {
        f"{name}_surprise_{unit}": surprise,
        f"{name}_day_surprise_{unit}": _row_mean(surprise, axis=1)[:, None],
    }


def _earlier_days(days: Floats) -> Floats:
    """Give each day with a full memory its predecessors on a last axis, the latest first."""
    return sliding_window_view(days[:-1], _MEMORY_DAYS, axis=0)[..., ::-1]


def _recent_means(days: Floats, weights: Floats) -> Floats:
    """Average each day's predecessors under each row of weights by age, skipping gaps."""
    present = np.isfinite(days)
    # One product gives the weighted sums of the values, and beside them the sums of their weights.
    both = np.hstack([np.where(present, days, 0.0), present])
    sums = weights[:, ::-1].copy() @ sliding_window_view(both[:-1], _MEMORY_DAYS, axis=0).swapaxes(1, 2)
    total = sums[..., : days.shape[1]]
    weight = sums[..., days.shape[1] :]
    return np.asarray(total / np.where(weight, weight, np.nan)).swapaxes(0, 1)


def _quantiles(values: Floats, *levels: float) -> list[Floats]:
    """Interpolate along the last axis as `np.quantile` does, at a fraction of its cost on short rows."""
    ascending = np.sort(values)
    last = values.shape[-1] - 1
    places = [(int(level * last), level * last % 1) for level in levels]
    return [(1 - part) * ascending[..., at] + part * ascending[..., min(at + 1, last)] for at, part in places]


def _row_mean(values: Floats, axis: int) -> Floats:
    count = np.isfinite(values).sum(axis=axis)
    return np.asarray(np.nansum(values, axis=axis) / np.where(count, count, np.nan))


def _smooth(days: Floats, reach: int) -> Floats:
    """Average each step with those up to `reach` away, the nearer the more."""
    kernel = reach + 1 - np.abs(np.arange(-reach, reach + 1))
    around = (np.arange(days.shape[1])[:, None] + np.arange(-reach, reach + 1)).clip(0, days.shape[1] - 1)
    return np.asarray((days[:, around] * kernel).sum(axis=-1) / kernel.sum())
