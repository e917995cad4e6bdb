"""The time grid: how long each interval lasts."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wattworth.errors import InputError


def step_hours(index: pd.Index) -> NDArray[np.float64]:
    """Return the length in hours of each interval, given the intervals' starts.

    The step may change, as from hours to quarter-hours, and the last interval is as long as the one
    before it. A single row needs an index with a `freq`.
    """
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError("The series needs a DatetimeIndex that gives the start of each interval.")
    if index.empty or index.hasnans:
        raise InputError("The series is empty, or a row has no time. Give every row a time.")
    if len(index) == 1:
        if index.freq is None:
            raise InputError("One row does not tell how long its interval is. Give the index a freq.")
        return np.array([(index[0] + index.freq - index[0]) / pd.Timedelta(hours=1)])

    ticks = np.diff(index.values.view(np.int64))
    ticks_per_hour = pd.Timedelta(hours=1) / pd.Timedelta(1, index.unit)
    if index.freq is None and 0 < ticks.min() == ticks.max():
        return np.full(len(index), ticks[0] / ticks_per_hour)
    hours = np.asarray(ticks / ticks_per_hour, np.float64)
    if (hours <= 0).any():
        time = index[int(np.argmax(hours <= 0)) + 1]
        raise InputError(f"The time {time} is repeated or out of order. Sort the rows and drop duplicates.")
    if index.freq is not None:
        return np.append(hours, (index[-1] + index.freq - index[-1]) / pd.Timedelta(hours=1))
    if (gap := _first_gap(hours)) is not None:
        raise InputError(f"There is a gap between {index[gap]} and {index[gap + 1]}. Add the missing rows.")
    return np.append(hours, hours[-1])


def _first_gap(hours: NDArray[np.float64]) -> int | None:
    """Find a distance that is longer than one next to it and is not repeated, so is no new step."""
    is_day = (hours >= 23) & (hours <= 25)
    hours = np.where(is_day, 24.0, hours)
    before = np.append(np.nan, hours[:-1])
    after = np.append(hours[1:], np.nan)
    lone = (hours != before) & (hours != after) & ((hours > before) | (hours > after))
    return int(np.argmax(lone)) if lone.any() else None
