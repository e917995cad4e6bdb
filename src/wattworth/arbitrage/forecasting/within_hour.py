"""From an hourly forecast to quarter-hours.

Within an hour, the price follows the slope from the hour before to the hour after. What is left is the
saw-tooth: plants sell whole hours, so a quarter-hour's price jumps at each full hour and then drifts back.
"""

import numpy as np

from wattworth.arbitrage.forecasting.day_grid import complete
from wattworth.arbitrage.market import Floats

_DECAY_PER_DAY = 0.93
_SHRINKAGE_DAYS = 0.5


def refine(hourly: Floats, recent: Floats) -> Floats:
    """Give (days, 24) hourly prices the steps of `recent`, the last days' prices as (days, slots).

    price = the hour's price + the slope + Σ w × saw-tooth / (Σ w + 0.5), where a recent day weighs
    w = 0.93^age. Each hour keeps its mean.
    """
    parts = recent.shape[1] // 24
    saw_teeth = _saw_teeth(recent)
    saw_teeth = saw_teeth[complete(saw_teeth)]
    weights = _DECAY_PER_DAY ** np.arange(len(saw_teeth))[::-1]
    mean_saw_tooth = weights @ saw_teeth / (weights.sum() + _SHRINKAGE_DAYS)
    return np.asarray(hourly.repeat(parts, axis=1) + _slopes(hourly, parts) + mean_saw_tooth)


def saw_tooth_from_auction(recent: Floats, earlier_auction: Floats) -> Floats:
    """Return what an earlier auction adds to tomorrow's saw-tooth. Its table has one day more: tomorrow.

    A thin auction's quarter-hours are mostly noise. So its departure d from its own mean saw-tooth counts by
    the slope Σ d × real / Σ d² of a regression on recent days, kept between 0 and 1.
    """
    real = _saw_teeth(recent)
    theirs = _saw_teeth(earlier_auction)
    in_both = complete(real + theirs[:-1])
    if in_both.sum() < 2 or not complete(theirs)[-1]:
        return np.zeros(recent.shape[1])
    departures = theirs - theirs[:-1][in_both].mean(axis=0)
    past = departures[:-1][in_both]
    slope = (past * real[in_both]).sum() / (np.square(past).sum() + 1e-9)
    return np.asarray(np.clip(slope, 0, 1) * departures[-1])


def _saw_teeth(table: Floats) -> Floats:
    """Return how far each slot lies from the line through the hours; NaN on days with gaps or whole hours."""
    saw_teeth = np.full(table.shape, np.nan)
    whole = complete(table)
    parts = table.shape[1] // 24
    if whole.any():
        hourly = table[whole].reshape(-1, 24, parts).mean(axis=2)
        within = table[whole] - hourly.repeat(parts, axis=1)
        is_split = np.abs(within).max(axis=1, keepdims=True) > 1e-9
        saw_teeth[whole] = np.where(is_split, within - _slopes(hourly, parts), np.nan)
    return saw_teeth


def _slopes(hourly: Floats, parts: int) -> Floats:
    """Return how far a line through the middles of the hours lies from its own mean in each hour."""
    hours = hourly.size
    middles = (np.arange(hours * parts) + 0.5) / parts
    line = np.interp(middles, np.arange(hours) + 0.5, hourly.ravel()).reshape(hours, parts)
    slopes: Floats = line - line.mean(axis=1, keepdims=True)
    return slopes.reshape(len(hourly), -1)
