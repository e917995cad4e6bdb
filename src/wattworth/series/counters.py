"""From a meter's running total to the energy between its readings.

As in section 4.1 of Vargunin (2023), dropouts to zero are bridged before differences are
taken. Resets, wraps, replaced meters and small backward steps are handled too.
"""

import numpy as np

from wattworth.series.log import ReadLog
from wattworth.series.track import Values
from wattworth.series.zones import DAY, HOUR, Times

LONGEST_BRIDGE = 2 * DAY
"""Energy counted during a longer silence is left out, since its shape in time would be invented."""

_REGISTER_SIZES = np.sort(
    [size / 10.0**places for size in (2**16, 2**24, 2**31, 2**32) for places in range(4)]
)


def is_counter(times: Times, readings_kwh: Values, *, named_so: bool, named_per_interval: bool) -> bool:
    """Tell a running total from energies per interval, by its name and by how it rises and falls."""
    earlier = readings_kwh[:-1]
    later = readings_kwh[1:]
    if np.count_nonzero((later < earlier) & (later > 0)) > np.count_nonzero(~(later <= earlier)) / 2 + 1:
        return False  # It falls too often, which is quickly seen.
    known = ~np.isnan(readings_kwh)
    times = times[known]
    readings = readings_kwh[known]
    counting = readings > 0
    if counting.sum() < 2 or (readings < 0).any():
        return False
    levels = readings[counting]
    changes = np.diff(levels)
    rises = changes[changes > 0]
    falls = changes < 0
    if rises.size == 0:
        return named_so and len(levels) > 2 and levels[0] >= 10 and not falls.any()
    if falls.sum() > rises.size:
        return False
    resets = levels[1:] < levels[:-1] / 2
    slip = -changes[falls & ~resets].clip(-np.median(rises) * 5).sum()
    if slip > rises.sum() / 10 or falls.sum() > rises.size / 2 + named_so:
        return False
    is_high = np.median(levels) >= max(10, 20 * np.median(rises))
    if is_high and (rises.size >= 2 or falls.sum() == 0):
        return True
    if np.median(np.diff(times)) > DAY / 2:  # "Total" and "daily" then speak of each day's own energy.
        return rises.size >= 12 and falls.sum() <= rises.size / 10
    days = (times[-1] - times[0]) / DAY
    if resets.sum() > days + 2 or resets.sum() > rises.size / (1 if named_so else 5):
        return False
    is_ramp = np.ptp(rises) < 1e-9
    return named_so or (rises.size >= 12 and not (named_per_interval and is_ramp))


def energies(times: Times, readings_kwh: Values, name: str, log: ReadLog) -> tuple[Times, Values]:
    """Return the times of the sound readings, and the kWh between each and the next."""
    known = ~np.isnan(readings_kwh)
    log.count(f"Missing readings bridged in the counter of {name}", int((~known).sum()))
    times = times[known]
    readings = readings_kwh[known]
    if len(times) < 2:
        return times, np.empty(0)
    changes = np.diff(readings[readings > 0])
    usual = float(np.median(changes[changes > 0])) if (changes > 0).any() else 0.0

    faulty = _dropouts(times, readings, usual)
    log.count(f"Dropouts and spikes bridged in the counter of {name}", int(faulty.sum()))
    times = times[~faulty]
    readings = readings[~faulty]
    if len(times) < 2:
        return times, np.empty(0)

    breaks = _is_break(readings[:-1], readings[1:], usual)
    slips = (np.diff(readings) < 0) & ~breaks
    log.count(f"Small backward steps ignored in the counter of {name}", int(slips.sum()))
    stretches = np.split(readings, np.flatnonzero(breaks) + 1)
    peaks = np.concatenate([np.maximum.accumulate(stretch) for stretch in stretches])
    energy = _across_breaks(times, peaks, breaks, name, log)

    spans = np.diff(times)
    silent = (spans > max(LONGEST_BRIDGE, 2 * np.median(spans))) & (energy > 0)
    log.count(
        f"Silences of over two days left as gaps in the counter of {name}, "
        f"which rose by {energy[silent].sum():,.1f} kWh in them",
        int(silent.sum()),
    )
    bridged = (spans > max(HOUR, 2 * np.median(spans))) & (energy > 0) & ~silent
    log.count(f"Silences over which the counter of {name} was spread evenly", int(bridged.sum()))
    return times, np.where(silent, np.nan, energy.round(7))


def _is_break(before: Values, after: Values, usual_rise: float) -> np.ndarray:
    return (before - after > max(5 * usual_rise, 0.05)) | (after < before / 2)


def _dropouts(times: Times, readings: Values, usual_rise: float) -> np.ndarray:
    """Mark readings that leave the counter's course, which then resumes where it was."""
    faulty = np.zeros(len(readings), bool)
    falls = np.flatnonzero(_is_break(readings[:-1], readings[1:], usual_rise))
    counting = np.flatnonzero(readings > 0)
    level = np.median(readings[counting]) if counting.size else 0.0
    is_lifetime = counting.size > 0 and readings[counting].min() > max(level / 10, 20 * usual_rise)
    if is_lifetime:
        faulty[readings == 0] = True
    for fall in falls:
        top = readings[fall]
        if (
            fall > 0
            and 0 < readings[fall - 1] <= readings[fall + 1]
            and top > 2 * readings[fall + 1] - readings[fall - 1]
        ):
            faulty[fall] = True
            continue
        next_count = np.searchsorted(counting, fall, side="right")
        if next_count == len(counting):
            continue
        horizon = max(counting[next_count] + 1, np.searchsorted(times, times[fall] + LONGEST_BRIDGE))
        after = readings[fall + 1 : horizon]
        back = int(np.argmax(~_is_break(np.array([top]), after, usual_rise)))
        leaps_back = back > 0 and after[back] - after[back - 1] >= 0.9 * (top - after[0])
        is_night = back > 0 and times[fall + 1 + back] - times[fall] > 3 * HOUR and top < 3 * usual_rise
        if leaps_back and not is_night:
            faulty[fall + 1 : fall + 1 + back] = True
    return faulty


def _across_breaks(times: Times, readings: Values, breaks: np.ndarray, name: str, log: ReadLog) -> Values:
    """Take differences. At a break the counter wrapped, restarted from zero, or is another meter's."""
    energy = np.diff(readings)
    hours = np.diff(times) / HOUR
    rates = (energy / hours)[~breaks & (energy > 0)]
    high_kw = float(np.quantile(rates, 0.99, method="lower")) if rates.size else 0.0
    plausible = 3 * high_kw * hours
    leaps = energy > np.maximum(30 * plausible, 100)

    before = readings[:-1]
    after = readings[1:]
    for row in np.flatnonzero(breaks):
        sizes = np.append(_REGISTER_SIZES, 10.0 ** np.arange(3, 10))
        to_wrap = (sizes[sizes > before[row]] - before[row]).min(initial=np.inf)
        if before[row] > 500 * plausible[row] / 3 and to_wrap + after[row] <= plausible[row]:
            energy[row] = to_wrap + after[row]
            what = "Wraps followed"
        elif after[row] <= plausible[row]:
            energy[row] = after[row]
            what = "Resets to zero followed"
        else:
            energy[row] = np.nan
            what = "Changes of meter left as gaps"
        log.count(f"{what} in the counter of {name}", 1)
    log.count(f"Changes of meter left as gaps in the counter of {name}", int(leaps.sum()))
    return np.where(leaps, np.nan, energy)
