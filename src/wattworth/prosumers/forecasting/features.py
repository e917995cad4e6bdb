"""The thesis's pool of features: the calendar, lags of the load, and windows of temperature and price."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.homes.home import Positions, Series, View, take

Columns = dict[str, Floats]

_DAYTIME_HOURS = range(8, 20)
_COVARIATES = ("temperature", "price")

MANUAL_SETS: Mapping[str, tuple[str, ...]] = {
    "hour-temperature": ("hour", "temperature"),
    "lags-windows": (
        *(f"load-{hours}h" for hours in range(25, 49)),
        *(f"load_{window}_mean" for window in ("day_before", "4w", "7d", "like_days")),
        *(f"{name}{hours:+d}h" for name in _COVARIATES for hours in range(-12, 13) if hours),
        *_COVARIATES,
        *(f"{name}_in_day" for name in _COVARIATES),
    ),
}


def build(series: Series, rows: Positions) -> pd.DataFrame:
    """Return every feature of some steps, indexed by their positions.

    No feature reads load from the last 24 hours before its step, or a covariate over 24 hours after it.
    """
    with np.errstate(invalid="ignore"):  # The statistics of an empty window are NaN.
        columns = {
            **_calendar(series.clock[rows]),
            **_load_lags(series, rows),
            **_windows("temperature", series.temperature, series, rows),
            **_windows("price", series.buy, series, rows),
            "holiday": series.holiday[rows],
        }
    return pd.DataFrame(np.array(list(columns.values())).T, rows, labels(*columns), copy=False)


@lru_cache(maxsize=16)
def labels(*names: str) -> pd.Index:
    """Return names as an index. To make one for each day would take longer than its forecast."""
    return pd.Index(names)


def columns_of(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Return these columns in this order, at no cost if the table has just those."""
    wanted = labels(*names)
    return table if table.columns.equals(wanted) else table[wanted]


class Pool:
    """A household's features, built once and cut for each origin."""

    def __init__(self, series: Series) -> None:
        self._table = build(series, np.arange(len(series.time)))

    def cut(self, view: View, history_days: int) -> tuple[pd.DataFrame, Floats]:
        """Return the features and the load of the measured steps before an origin.

        The last day's windows reach past the origin, so its rows are built anew from the view.
        """
        first = max(view.start - history_days * view.day, 0)
        last_day = max(view.start - view.day, first)
        table = pd.concat([self._table.iloc[first:last_day], build(view, np.arange(last_day, view.start))])
        load = view.load[first : view.start]
        return table[np.isfinite(load)], load[np.isfinite(load)]


def _calendar(clock: pd.DatetimeIndex) -> Columns:
    cycles = {
        "month": (clock.month, 12),
        "day": (clock.day, clock.days_in_month),
        "hour": (clock.hour + clock.minute / 60, 24),
        "day_of_year": (clock.dayofyear, 365 + clock.is_leap_year),
        "week": (clock.isocalendar()["week"], 52),
        "weekday": (clock.dayofweek, 7),
        "quarter": (clock.quarter, 4),
    }
    columns: Columns = {}
    for name, (values, period) in cycles.items():
        columns[name] = np.asarray(values, float)
        angle = 2 * np.pi * columns[name] / np.asarray(period, float)
        columns[f"{name}_sin"] = np.sin(angle)
        columns[f"{name}_cos"] = np.cos(angle)
    for name, levels in (("month", range(1, 13)), ("weekday", range(7)), ("quarter", range(1, 5))):
        columns |= {f"{name}_{level}": (columns[name] == level).astype(float) for level in levels}
    columns["month_start"] = np.asarray(clock.is_month_start, float)
    columns["month_end"] = np.asarray(clock.is_month_end, float)
    return columns


def _load_lags(series: Series, rows: Positions) -> Columns:
    columns: Columns = {}
    for window, unit, hours, lags in (
        ("day_before", "h", 1, range(25, 49)),
        ("7d", "d", 24, range(1, 8)),
        ("4w", "w", 168, range(1, 5)),
    ):
        lagged = take(series.load, rows[:, None] - _steps(series, hours * np.array(lags)))
        columns |= {f"load-{lag}{unit}": values for lag, values in zip(lags, lagged.T, strict=True)}
        columns |= _statistics(f"load_{window}", lagged)

    # The last seven days hold the five working days, or the two weekend days, that are like the step's.
    weekday = np.asarray(series.clock[rows].dayofweek)[:, None]
    days = np.arange(1, 8)
    alike = ((weekday - days) % 7 >= 5) == (weekday >= 5)
    week = take(series.load, rows[:, None] - series.day * days)
    return columns | _statistics("load_like_days", np.where(alike, week, np.nan))


def _windows(name: str, values: Floats, series: Series, rows: Positions) -> Columns:
    hours = np.arange(-24, 25)
    positions = rows[:, None] + _steps(series, hours)
    around = take(values, np.where(positions < len(values), positions, positions - series.day))
    now = values[rows]
    columns = {name: now}
    columns |= {f"{name}{hour:+d}h": around[:, 24 + hour] for hour in range(-24, 13) if hour}

    clock_hours = np.asarray(series.clock[rows].hour)[:, None] + hours
    daytime = np.isin(clock_hours % 24, _DAYTIME_HOURS)
    alike = daytime == daytime[:, [24]]
    for window, inside in {
        "past_24h": hours < 0,
        "next_12h": (hours > 0) & (hours <= 12),
        "past_like_hours": alike & (hours < 0),
        "next_like_hours": alike & (hours > 0),
    }.items():
        statistics = _statistics(
            f"{name}_{window}", np.where(inside, around, np.nan)[:, np.atleast_2d(inside).any(axis=0)]
        )
        mean, spread, low, high = statistics.values()
        columns |= statistics
        columns[f"{name}_{window}_standard"] = _ratio(now - mean, spread)
        columns[f"{name}_{window}_minmax"] = _ratio(now - low, high - low)

    today = np.where((clock_hours >= 0) & (clock_hours < 24), around, np.nan)
    low = np.fmin.reduce(today, axis=1)
    high = np.fmax.reduce(today, axis=1)
    return columns | {f"{name}_in_day": _ratio(now - low, high - low)}


def _steps(series: Series, hours: Positions) -> Positions:
    """Turn hours into steps, away from zero where a step is longer than an hour."""
    steps: Positions = np.sign(hours) * np.ceil(np.abs(hours) / series.step_hours - 1e-9).astype(np.intp)
    return steps


def _statistics(name: str, window: Floats) -> Columns:
    """Summarise each row without its gaps. NumPy's `nanmean` and its like take several times as long."""
    present = np.isfinite(window)
    count = present.sum(axis=1)
    mean = np.where(present, window, 0.0).sum(axis=1) / count
    return {
        f"{name}_mean": mean,
        f"{name}_std": np.sqrt((np.where(present, window - mean[:, None], 0.0) ** 2).sum(axis=1) / count),
        f"{name}_min": np.fmin.reduce(window, axis=1, initial=np.nan),
        f"{name}_max": np.fmax.reduce(window, axis=1, initial=np.nan),
    }


def _ratio(above: Floats, spread: Floats) -> Floats:
    """Divide, taking a window without spread to put its value at zero."""
    return above / np.where(spread < 1e-9, np.inf, spread)
