"""Features of the quantile forecast: a home's recent loads, as they stood at the start of each day.

Days are laid out as rows, each from the origin's clock time, so that the last hours before an origin inform
the first hours after it.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from wattworth.prosumers.homes.home import Floats, View, take

_MEMORY_DAYS = 56
_AGES = np.arange(1, _MEMORY_DAYS + 1)
_NOT_LINEAR = ("yesterday_surprise_kwh", "fading_surprise_kwh")
_FADING = (
    ("last_hour", "last_6_hours", 3),
    ("last_6_hours", "yesterday_mean", 8),
    ("last_6_hours", "usual", 6),
)


@dataclass(frozen=True)
class DailyFeatures:
    """Some days with a row per step, oldest first. The load is NaN where there is nothing to learn."""

    features: pd.DataFrame
    load_kwh: Floats
    age_days: Floats


def daily_features(view: View, days: int) -> DailyFeatures:
    """Describe the horizon and so many days before it, each from what was known when it began."""
    ages = np.arange(days + _MEMORY_DAYS, -1, -1)
    clock = view.clock[view.horizon].to_numpy() - ages[:, None].astype("timedelta64[D]")
    positions = np.where(clock >= view.clock[0].to_datetime64(), view.positions(clock), -1)
    load, pv, temperature = (take(values, positions) for values in (view.load, view.pv, view.temperature))
    load[-1] = np.nan

    past = _earlier_days(load)
    has_a_past = np.asarray(np.isfinite(past).any(axis=(1, 2)))[:, None]
    starts = pd.DatetimeIndex(clock[_MEMORY_DAYS:].ravel())
    hour = np.asarray(starts.hour + starts.minute / 60).reshape(days + 1, -1)
    weekday = np.asarray(starts.dayofweek).reshape(days + 1, -1)
    sun = pv if view.pv_known else np.vstack([pv[:1], pv[:-1]])
    columns = {
        **{f"{name}_kwh": kwh for name, kwh in _load_features(past, weekday, view.step_hours).items()},
        "lead_hours": np.arange(view.steps) * view.step_hours,
        "hour_sin": np.sin(2 * np.pi * hour / 24),
        "hour_cos": np.cos(2 * np.pi * hour / 24),
        "weekday": weekday,
        "weekend": weekday >= 5,
        "pv_kwh": sun[_MEMORY_DAYS:],
        **_surprises("pv", "kwh", sun, half_life=5),
        "temperature_c": temperature[_MEMORY_DAYS:],
        **_surprises("temperature", "c", temperature, half_life=3),
    }

    def flat(values: Floats) -> Floats:
        return np.broadcast_to(values, hour.shape).ravel()

    values = np.nan_to_num(np.column_stack([flat(column) for column in columns.values()]))
    age = ages[_MEMORY_DAYS:, None].astype(float)
    targets = np.where(has_a_past, load[_MEMORY_DAYS:], np.nan)
    return DailyFeatures(pd.DataFrame(values, columns=list(columns)), flat(targets), flat(age))


def signed_root(values: Floats) -> Floats:
    """Return the square root of each value's size, with its sign."""
    return np.asarray(np.sign(values) * np.sqrt(np.abs(values)))


def linear_terms(features: pd.DataFrame) -> Floats:
    """Return what a linear model reads: roots of past loads, and their latest changes, which fade."""
    columns = dict(zip(features.columns, features.to_numpy().T, strict=True))
    energies = [name for name in columns if name.endswith("_kwh") and name not in _NOT_LINEAR]
    roots = {name: signed_root(columns[name]) for name in energies}
    fading = [
        (roots[f"{latest}_kwh"] - roots[f"{before}_kwh"]) * np.exp(-columns["lead_hours"] / hours)
        for latest, before, hours in _FADING
    ]
    others = ["hour_sin", "hour_cos", "weekend", "temperature_surprise_c", "temperature_day_surprise_c"]
    return np.column_stack([*roots.values(), *fading, *(columns[name] for name in others)])


def _load_features(past: Floats, weekday: Floats, step_hours: float) -> dict[str, Floats]:
    """Summarise `past`, of shape (days, steps, age), in kWh. A gap takes the usual load of its hour."""
    usual = _recent_mean(past, half_life=10)
    usual = np.where(np.isnan(usual), _row_mean(usual, axis=1)[:, None], usual)
    fortnight = np.where(np.isnan(past[..., :14]), usual[..., None], past[..., :14])
    yesterday = fortnight[..., 0]
    low, middle, high = np.quantile(fortnight, (0.15, 0.5, 0.85), axis=2)
    alike = ((weekday[..., None] - _AGES) % 7 >= 5) == (weekday[..., None] >= 5)
    per_hour = max(round(1 / step_hours), 1)
    lead_hours = np.arange(past.shape[1]) * step_hours

    def or_usual(values: Floats) -> Floats:
        return np.where(np.isnan(values), usual, values)

    def latest(values: Floats, hours: int) -> Floats:
        return np.asarray(values[:, -hours * per_hour :].mean(axis=1, keepdims=True))

    return {
        "yesterday": yesterday,
        "yesterday_around": _smooth(yesterday, per_hour),
        "last_days": _smooth(or_usual(_recent_mean(past, half_life=3)), per_hour),
        "usual": usual,
        "last_months": or_usual(_recent_mean(past, half_life=30)),
        "fortnight_low": low,
        "fortnight_median": middle,
        "fortnight_high": high,
        "four_days_least": fortnight[..., :4].min(axis=2),
        "same_weekday": _smooth(or_usual(_recent_mean(np.where(_AGES % 7, np.nan, past), 28)), per_hour),
        "like_days": or_usual(_recent_mean(np.where(alike, past, np.nan), half_life=14)),
        "last_hour": latest(yesterday, 1),
        "last_6_hours": latest(yesterday, 6),
        "yesterday_mean": yesterday.mean(axis=1, keepdims=True),
        "yesterday_median": np.median(yesterday, axis=1, keepdims=True),
        "yesterday_base": np.quantile(yesterday, 0.1, axis=1, keepdims=True),
        "yesterday_surprise": (yesterday - usual).mean(axis=1, keepdims=True),
        "fading_surprise": latest(yesterday - usual, 1) * np.exp(-lead_hours / 2.5),
    }


def _surprises(name: str, unit: str, days: Floats, half_life: float) -> dict[str, Floats]:
    """Compare each step, and its whole day, with the days before."""
    surprise = days[_MEMORY_DAYS:] - _recent_mean(_earlier_days(days), half_life)
    return {
        f"{name}_surprise_{unit}": surprise,
        f"{name}_day_surprise_{unit}": _row_mean(surprise, axis=1)[:, None],
    }


def _earlier_days(days: Floats) -> Floats:
    """Give each day with a full memory its predecessors on a last axis, the latest first."""
    return sliding_window_view(days[:-1], _MEMORY_DAYS, axis=0)[..., ::-1]


def _recent_mean(past: Floats, half_life: float) -> Floats:
    """Average over the last axis with weights that halve every `half_life` days, skipping gaps."""
    weights, present = 0.5 ** (_AGES / half_life), np.isfinite(past)
    total = (present * weights).sum(axis=-1)
    return np.asarray((np.where(present, past, 0.0) * weights).sum(axis=-1) / np.where(total, total, np.nan))


def _row_mean(values: Floats, axis: int) -> Floats:
    count = np.isfinite(values).sum(axis=axis)
    return np.asarray(np.nansum(values, axis=axis) / np.where(count, count, np.nan))


def _smooth(days: Floats, reach: int) -> Floats:
    """Average each step with those up to `reach` away, the nearer the more."""
    kernel = reach + 1 - np.abs(np.arange(-reach, reach + 1))
    padded = np.pad(days, ((0, 0), (reach, reach)), mode="edge")
    return np.asarray((sliding_window_view(padded, len(kernel), axis=1) * kernel).sum(axis=-1) / kernel.sum())
