"""What a classifier knows of each hour of tomorrow when the bids are due. Zwieb (2018), section 6.2.

Whether to charge depends on how an hour stands against the hours around it. So each guess at tomorrow's
prices enters by its rank in the day, and by its moves to the neighbouring hours.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from wattworth.arbitrage.forecasting.day_grid import DayGrid, backfilled, filled
from wattworth.arbitrage.forecasting.inputs import Input
from wattworth.arbitrage.forecasting.scaled_days import ScaledDays
from wattworth.arbitrage.market import PRICE, Floats

HOUR = "hour"
_MOVE_HOURS = (-3, -2, -1, 1, 2, 3, 6)
_WINDOW_HOURS = 9


def day_ahead_features(
    known: pd.DataFrame, grid: DayGrid, rows: NDArray[np.int64], inputs: Sequence[Input], country: str | None
) -> pd.DataFrame:
    """Return a row for each hour of the grid's days `rows`, from what was known at that day's gate."""
    days = ScaledDays.on(grid, known, backfilled(filled(grid.table(known, PRICE))), rows, country)
    columns = _calendar(days)
    columns |= _price_curve("similar days", days.similar_days(days.past))
    columns |= _price_curve("four weeks", days.past.mean(axis=1))
    columns |= _price_curve("today", days.past[:, 0])
    for each in inputs:
        newest = backfilled(filled(each.latest(known, grid)))
        if each.role == "price":
            columns |= _price_curve(each.name, days.scaled(newest[rows]))
        else:
            anomaly = newest[rows] - days.similar_days(days.before(newest))
            columns |= _driver(each.name, anomaly / each.deviation)
    by_hour = {name: np.broadcast_to(values, (len(rows), 24)).ravel() for name, values in columns.items()}
    return pd.DataFrame(by_hour, hours_of(grid, rows), dtype=np.float32)


def hours_of(grid: DayGrid, rows: NDArray[np.int64]) -> pd.DatetimeIndex:
    """Return the starts of these days' hours, on a clock that gives every day 24."""
    return pd.DatetimeIndex((grid.dates.values[rows, None] + np.arange(24).astype("timedelta64[h]")).ravel())


def _calendar(days: ScaledDays) -> dict[str, Floats]:
    season = 2 * np.pi * days.noons[days.rows].dayofyear.to_numpy() / 365.25
    summer_time, clock_change = days.summer_time()
    daily = {
        "day off": days.day_off[days.rows],
        "day off before": days.day_off[days.rows - 1],
        "day off after": days.day_off[days.rows + 1],
        "season, sine": np.sin(season),
        "season, cosine": np.cos(season),
        "summer time": summer_time,
        "recent change of the clocks": clock_change,
        "price level": days.relative_level,
    }
    return {HOUR: np.arange(24.0)} | {name: values[:, None] for name, values in daily.items()}


def _price_curve(name: str, z: Floats) -> dict[str, Floats]:
    """Describe a guess at tomorrow's prices. The day is taken to repeat, so that midnight has neighbours."""
    lowest = minimum_filter1d(z, _WINDOW_HOURS, axis=1, mode="wrap")
    highest = maximum_filter1d(z, _WINDOW_HOURS, axis=1, mode="wrap")
    columns = {
        f"{name}, against the day's mean": z - z.mean(axis=1, keepdims=True),
        f"{name}, rank in the day": z.argsort(axis=1).argsort(axis=1) / 23,
        f"{name}, above the nearby low": np.sqrt(z - lowest),
        f"{name}, below the nearby high": np.sqrt(highest - z),
    }
    return columns | {f"{name}, move in {hours} h": np.roll(z, -hours, axis=1) - z for hours in _MOVE_HOURS}


def _driver(name: str, anomaly: Floats) -> dict[str, Floats]:
    """Describe how a column such as the load or the weather departs from its values on similar days."""
    mean = anomaly.mean(axis=1, keepdims=True)
    columns = {f"{name}, the day's anomaly": mean, f"{name}, the hour's anomaly": anomaly - mean}
    return columns | {
        f"{name}, move in {hours} h": np.roll(anomaly, -hours, axis=1) - anomaly for hours in (-2, 2)
    }
