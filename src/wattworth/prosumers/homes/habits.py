"""Lasting changes in a home's habits, each noticed from earlier readings alone. Vargunin (2023) asks for it.

A day is described by the mean root of its power in each quarter of the day. Every midnight, the last two
weeks are set against up to four weeks before them:

    shift = √(Σ (mean after − mean before)² / Σ variance within the two spells), summed over the quarters.

A shift above `_LEAST_SHIFT` is a change. It is dated to the split of those weeks that leaves least variance.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.homes.home import Positions, Series, View

RECENT_DAYS = 14
_EARLIER_DAYS = 28
_LEAST_NEW_DAYS = 7
_QUARTERS = 4
_LEAST_SHIFT = 1.5
_LEAST_VARIANCE = 0.05**2  # In kW. Even a load that never varies has to move by more than a trifle.


@dataclass(frozen=True)
class HabitChange:
    """The local midnights at which new habits began and were noticed, and the daily kWh on either side."""

    began: pd.Timestamp
    noticed: pd.Timestamp
    before_kwh: float
    after_kwh: float
    shift: float


def habit_changes(series: Series, until: int | None = None) -> list[HabitChange]:
    """List the changes that show before a step. Later readings can add to the list, but never alter it."""
    midnights, roots, energy = _days(series.stamps[:until], series.load[:until], series.step_hours)
    sums, squares = (np.cumsum(np.vstack([np.zeros(_QUARTERS), each]), axis=0) for each in (roots, roots**2))

    def shifts(first: Positions | int, split: Positions, stop: Positions | int) -> Floats:
        """Return the shift between the days from `first` to each split, and those from there to `stop`."""
        means = []
        scatter = np.zeros(len(split))
        for low, high in ((first, split), (split, stop)):
            count = np.subtract(high, low)[:, None]
            means.append((sums[high] - sums[low]) / count)
            scatter += (squares[high] - squares[low] - count * means[-1] ** 2).mean(axis=1)
        variance = np.maximum(scatter / (np.subtract(stop, first) - 2), _LEAST_VARIANCE)
        return np.asarray(np.sqrt(((means[1] - means[0]) ** 2).mean(axis=1) / variance))

    found: list[HabitChange] = []
    since = 0  # The day on which the present habits began.
    stop = 0  # The day on which that was noticed.
    while True:
        splits = np.arange(max(since + RECENT_DAYS, stop - RECENT_DAYS), len(roots) - RECENT_DAYS + 1)
        if not len(splits):
            break
        firsts = np.maximum(splits - _EARLIER_DAYS, since)
        alarms = np.flatnonzero(shifts(firsts, splits, splits + RECENT_DAYS) > _LEAST_SHIFT)
        if not len(alarms):
            break
        first = int(firsts[alarms[0]])
        stop = int(splits[alarms[0]]) + RECENT_DAYS
        candidates = np.arange(first + _LEAST_NEW_DAYS, stop - _LEAST_NEW_DAYS + 1)
        sizes = shifts(first, candidates, stop)
        best = int((sizes**2 * (candidates - first) * (stop - candidates)).argmax())
        since = int(candidates[best])
        noticed = midnights[stop - 1] + pd.Timedelta(days=1)
        before = float(energy[first:since].mean())
        after = float(energy[since:stop].mean())
        found.append(HabitChange(midnights[since], noticed, before, after, float(sizes[best])))
    return found


def days_of_present_habits(view: View) -> int:
    """Count the days from the last change that is known at an origin, or else from the first reading."""
    changes = habit_changes(view, view.start - view.unread)
    return (view.clock[view.start] - changes[-1].began).days if changes else view.start // view.day + 1


def _days(
    stamps: NDArray[np.datetime64], load: Floats, step_hours: float
) -> tuple[pd.DatetimeIndex, Floats, Floats]:
    """Return the whole days that have readings in each quarter: their midnights, mean roots and kWh."""
    step = np.timedelta64(round(60 * step_hours), "m")
    origin = stamps[0].astype("datetime64[D]")
    count = int((stamps[-1] + step - origin) // np.timedelta64(1, "D"))
    quarter = (stamps - origin) // np.timedelta64(24 // _QUARTERS, "h")
    is_read = np.isfinite(load) & (quarter < count * _QUARTERS)
    power = load[is_read] / step_hours
    steps, roots, powers = (
        np.bincount(quarter[is_read], values, count * _QUARTERS).reshape(count, _QUARTERS)
        for values in (None, np.sign(power) * np.sqrt(np.abs(power)), power)
    )
    days = np.flatnonzero((steps > 0).all(axis=1))
    midnights = pd.DatetimeIndex(origin + days.astype("timedelta64[D]"))
    return midnights, roots[days] / steps[days], 24 * (powers[days] / steps[days]).mean(axis=1)
