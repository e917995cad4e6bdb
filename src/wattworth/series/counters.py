"""From a meter's running total to the energy between its readings.

As in section 4.1 of Vargunin (2023), dropouts to zero are bridged before differences are taken. Resets,
wraps, replaced meters, a change of unit and small backward steps are handled too.
"""

import numpy as np

from wattworth.series.log import ReadLog
from wattworth.series.plausibility import TYPICAL_HOME_KW
from wattworth.series.track import Values
from wattworth.series.zones import DAY, HOUR, Times, spell

LONGEST_BRIDGE = 2 * DAY
"""Energy counted during a longer silence is left out, since its shape in time would be invented."""

_BINARY_REGISTERS = [size / 10.0**places for size in (2**16, 2**24, 2**31, 2**32) for places in range(4)]
_REGISTER_SIZES_KWH = np.array([*_BINARY_REGISTERS, *10.0 ** np.arange(3, 10)])
_FEWEST_IN_ANOTHER_UNIT = 3


def is_counter(times: Times, readings_kwh: Values, *, named_so: bool, named_per_interval: bool) -> bool:
    """Tell a running total from energies per interval, by its name and by how it rises and falls."""
    earlier = readings_kwh[:-1]
    later = readings_kwh[1:]
    if np.count_nonzero((later < earlier) & (later > 0)) > np.count_nonzero(~(later <= earlier)) / 2 + 1:
        return False  # It falls too often, which is quickly seen.
    known = ~np.isnan(readings_kwh)
    times = times[known]
    readings = readings_kwh[known]
    levels = readings[readings > 0]
    if len(levels) < 2 or (readings < 0).any():
        return False
    changes = np.diff(levels)
    rises = changes[changes > 0]
    falls = changes < 0
    if rises.size == 0:
        return named_so and len(levels) > 2 and levels[0] >= 10 and not falls.any()
    if falls.sum() > rises.size:
        return False
    resets = levels[1:] < levels[:-1] / 2
    backward_kwh = -changes[falls & ~resets].clip(-np.median(rises) * 5).sum()
    if backward_kwh > rises.sum() / 10 or falls.sum() > rises.size / 2 + named_so:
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


def in_one_unit(times: Times, readings_kwh: Values, name: str, zone: str | None, log: ReadLog) -> Values:
    """Convert the readings of a counter that goes on in another unit, as from 679.25 to 680,000.

    The unit changes where a reading is 1,000 to 1,100 times the last, or a thousandth of that. The stated
    unit is that of the stretch whose mean power is nearest to a typical home's.
    """
    rows = np.flatnonzero(readings_kwh > 0)
    readings = readings_kwh[rows]
    growth = readings[1:] / readings[:-1]
    is_up = (growth >= 999) & (growth <= 1100)
    is_down = (growth >= 0.000999) & (growth <= 0.0011)
    starts = np.flatnonzero(is_up | is_down) + 1
    stretches = np.split(np.arange(len(rows)), starts)
    if not starts.size or min(map(len, stretches)) < _FEWEST_IN_ANOTHER_UNIT:
        return readings_kwh

    def mean_kw(stretch: np.ndarray) -> float:
        hours = np.ptp(times[rows[stretch]]) / HOUR
        return max(float(np.diff(readings[stretch]).clip(0).sum() / hours), 1e-12)

    powers_kw = np.array([mean_kw(stretch) for stretch in stretches])
    thousands = np.append(0, np.cumsum(is_up.astype(int) - is_down))
    converted_kw = powers_kw / 1000.0 ** thousands[np.append(0, starts)]
    if converted_kw.max() > 30 * converted_kw.min():  # The pace has not changed with it: it is a reset.
        return readings_kwh
    stated = stretches[int(np.argmin(np.abs(np.log(powers_kw / TYPICAL_HOME_KW))))]
    for start in starts:
        moment = spell(times[rows[start]], zone)
        log.say(
            f"The counter of {name} changes its unit by a factor of 1,000 on {moment}. All its readings are "
            "converted to one unit."
        )
    converted = readings_kwh.copy()
    converted[rows] = readings / 1000.0 ** (thousands - thousands[stated[0]])
    return converted


def energies(times: Times, readings_kwh: Values, name: str, log: ReadLog) -> tuple[Times, Values]:
    """Return the times of the sound readings, and the kWh between each and the next."""
    known = ~np.isnan(readings_kwh)
    log.count(f"Missing readings bridged in the counter of {name}", int((~known).sum()))
    times = times[known]
    readings = readings_kwh[known]
    if len(times) < 2:
        return times, np.empty(0)
    changes = np.diff(readings[readings > 0])
    median_rise = float(np.median(changes[changes > 0])) if (changes > 0).any() else 0.0

    faulty = _dropouts(times, readings, median_rise)
    log.count(f"Dropouts and spikes bridged in the counter of {name}", int(faulty.sum()))
    times = times[~faulty]
    readings = readings[~faulty]
    if len(times) < 2:
        return times, np.empty(0)

    breaks = _is_break(readings[:-1], readings[1:], median_rise)
    backward = (np.diff(readings) < 0) & ~breaks
    log.count(f"Small backward steps ignored in the counter of {name}", int(backward.sum()))
    stretches = np.split(readings, np.flatnonzero(breaks) + 1)
    peaks = np.concatenate([np.maximum.accumulate(stretch) for stretch in stretches])
    energy = _across_breaks(times, peaks, breaks, name, log)
    return times, _without_silences(times, energy.round(7), breaks, name, log)


def _without_silences(times: Times, energy: Values, breaks: np.ndarray, name: str, log: ReadLog) -> Values:
    """Leave a gap for a silence that is too long to bridge, or after which the counter has restarted.

    A daily counter restarts after every silent night, and loses nothing by it.
    """
    spans = np.diff(times)
    is_silence = spans > max(HOUR, 2 * np.median(spans))
    is_long = is_silence & (spans > LONGEST_BRIDGE)
    is_daily = breaks.sum() >= spans[~is_long].sum() / DAY / 2
    restarted = breaks & (is_long if is_daily else is_silence)
    for row in np.flatnonzero(restarted)[:3]:
        log.say(
            f"The counter of {name} is silent from {spell(times[row])[:10]} to {spell(times[row + 1])[:10]} "
            "and then starts anew, so that time is left as a gap."
        )
    too_long = is_long & (energy > 0) & ~restarted
    log.count(
        f"Silences of over two days left as gaps in the counter of {name}, "
        f"which rose by {energy[too_long].sum():,.1f} kWh in them",
        int(too_long.sum()),
    )
    bridged = is_silence & (energy > 0) & ~too_long & ~restarted
    log.count(f"Silences over which the counter of {name} was spread evenly", int(bridged.sum()))
    return np.where(too_long | restarted, np.nan, energy)


def _is_break(before: Values, after: Values, median_rise: float) -> np.ndarray:
    """Mark the falls that are more than a small step backward."""
    return (before - after > max(5 * median_rise, 0.05)) | (after < before / 2)


def _dropouts(times: Times, readings: Values, median_rise: float) -> np.ndarray:
    """Mark readings that leave the counter's course, which then resumes where it was."""
    faulty = np.zeros(len(readings), bool)
    counting = np.flatnonzero(readings > 0)
    level = np.median(readings[counting]) if counting.size else 0.0
    never_resets = counting.size > 0 and readings[counting].min() > max(level / 10, 20 * median_rise)
    if never_resets:
        faulty[readings == 0] = True
    for fall in np.flatnonzero(_is_break(readings[:-1], readings[1:], median_rise)):
        peak = readings[fall]
        goes_on = fall > 0 and 0 < readings[fall - 1] <= readings[fall + 1]
        if goes_on and peak > 2 * readings[fall + 1] - readings[fall - 1]:
            faulty[fall] = True  # The peak was a spike.
            continue
        next_count = np.searchsorted(counting, fall, side="right")
        if next_count == len(counting):
            continue
        horizon = max(counting[next_count] + 1, np.searchsorted(times, times[fall] + LONGEST_BRIDGE))
        after = readings[fall + 1 : horizon]
        length = int(np.argmax(~_is_break(np.array([peak]), after, median_rise)))
        if length == 0:
            continue
        leaps_back = after[length] - after[length - 1] >= 0.9 * (peak - after[0])
        is_night = times[fall + 1 + length] - times[fall] > 3 * HOUR and peak < 3 * median_rise
        if leaps_back and not is_night:
            faulty[fall + 1 : fall + 1 + length] = True
    return faulty


def _across_breaks(times: Times, readings: Values, breaks: np.ndarray, name: str, log: ReadLog) -> Values:
    """Take differences. At a break the counter wrapped, restarted from zero, or is another meter's.

    An energy is plausible up to three times the 99 % quantile of the power, for the time between readings.
    """
    energy = np.diff(readings)
    hours = np.diff(times) / HOUR
    powers_kw = (energy / hours)[~breaks & (energy > 0)]
    high_kw = float(np.quantile(powers_kw, 0.99, method="lower")) if powers_kw.size else 0.0
    plausible = 3 * high_kw * hours
    leaps = energy > np.maximum(30 * plausible, 100)

    for row in np.flatnonzero(breaks):
        before = readings[row]
        after = readings[row + 1]
        to_wrap = (_REGISTER_SIZES_KWH[before < _REGISTER_SIZES_KWH] - before).min(initial=np.inf)
        if before > 500 * high_kw * hours[row] and to_wrap + after <= plausible[row]:
            energy[row] = to_wrap + after
            repair = "Wraps followed"
        elif after <= plausible[row]:
            energy[row] = after
            repair = "Resets to zero followed"
        else:
            energy[row] = np.nan
            repair = "Changes of meter left as gaps"
        log.count(f"{repair} in the counter of {name}", 1)
    log.count(f"Changes of meter left as gaps in the counter of {name}", int(leaps.sum()))
    return np.where(leaps, np.nan, energy)
