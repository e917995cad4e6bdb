"""Work out which clock a file keeps, and turn its times into instants."""

import re
from dataclasses import dataclass

import numpy as np

from wattworth.series import zones
from wattworth.series.log import ReadLog, listing
from wattworth.series.reader.dates import NONE, Stamps
from wattworth.series.reader.timing import Timing
from wattworth.series.track import Values
from wattworth.series.units import fold
from wattworth.series.zones import HOUR, Times
from wattworth.settings import zone_names

_ZONE_WORDS = {
    r"\b(cet|cest|mez|mesz)\b": ("Europe/Berlin", 1),
    r"\b(eet|eest)\b": ("Europe/Helsinki", 2),
    r"\b(wet|bst)\b": ("Europe/London", 0),
}


@dataclass(frozen=True)
class RowTimes:
    """Each row's time: an instant if `exact`, else a time on a clock without daylight saving.

    A row in the repeated hour has its first meaning in `times` and its second in `later`. A row in the
    skipped hour has none.
    """

    times: Times
    exact: bool
    zone: str | None
    later: Times | None = None

    def of(self, rows: np.ndarray | slice, values: Values, log: ReadLog) -> Times:
        """Return the times of one series, whose order in the file tells the two repeated hours apart."""
        times = self.times[rows]
        if self.later is None:
            return times
        times = times.copy()
        later = self.later[rows]
        ambiguous = np.flatnonzero(later > times)
        steps = np.diff(times[later == times])
        direction = -1 if (steps < 0).sum() > (steps > 0).sum() else 1  # The newest row may come first.
        if ambiguous.size and (steps * direction < 0).mean() > 0.1:
            log.say("Its rows are in no order, so the two repeated hours in autumn go by their order in it.")
        months = times[ambiguous] // (30 * zones.DAY)
        for night in (ambiguous[months == month][::direction] for month in np.unique(months)):
            second = night[_is_second(times[night], values[night])]
            times[second] = later[second]
        return times


def _is_second(times: Times, values: Values) -> np.ndarray:
    """Mark a repeated hour's rows from its second pass: after the clock falls back, or on a time's return."""
    if len(np.unique(times)) == len(times):
        back = np.diff(times, prepend=times[0]) < 0
        return back.cumsum() > 0 if back.sum() == 1 else np.zeros(len(times), bool)
    second = np.zeros(len(times), bool)
    for time in np.unique(times):
        rows = np.flatnonzero(times == time)
        if len(rows) > 2 and not np.isnan(values[rows]).all():  # The empty ones are of another series.
            rows = rows[~np.isnan(values[rows])]
        differs = np.nan_to_num(values[rows], nan=np.inf) != np.nan_to_num(values[rows[0]], nan=np.inf)
        second[rows[differs] if differs.any() else rows[1:]] = True
    return second


def timeline(
    timing: Timing,
    has_value: np.ndarray,
    known: str | None,
    given: str | None,
    *,
    at_end: bool,
    log: ReadLog,
) -> RowTimes:
    """Apply the zone that the file states, or else its portal's (`known`), or else the user's (`given`)."""
    stamps = timing.stamps
    if stamps.offsets is not None and (stamps.offsets != NONE).all():
        return _by_offsets(stamps.clock, stamps.offsets, timing.local_zone, log)
    clock = stamps.clock if has_value.all() else stamps.clock[has_value]
    clock = clock if (clock[1:] >= clock[:-1]).all() else np.sort(clock)
    shown = zones.zones_with_such_changes(clock, at_end) if clock.size else []
    zone, standard = _stated_zone(timing, shown)
    zone = zone or known or given or _shown_zone(shown, timing, log)
    if zone is None:
        return RowTimes(stamps.clock, False, None)
    if timing.elapsed is not None:
        return RowTimes(zones.first_instants(stamps.clock, zone) + timing.elapsed, True, zone)
    if not zones.shows_clock_change(clock, zone, at_end):
        if others := [
            each for each in shown if zones.shows_clock_change(clock, each, at_end, repeated_only=True)
        ]:
            raise log.error(f"its clock changes like {listing(others)}, not {zone}. Give that --timezone.")
        if stamps.offsets is None and _ignores_changes(clock, zone):
            if standard is None:
                return RowTimes(stamps.clock, False, zone)
            zone = zones.fixed_zone(standard * HOUR)
    return _by_zone(stamps, zone, timing.local_zone, at_end)


def _by_offsets(clock: Times, offsets: Times, local_zone: str | None, log: ReadLog) -> RowTimes:
    """Subtract the rows' own offsets. A wrong one is corrected where it makes two rows collide."""
    times = clock - offsets
    zone = zones.zone_of_offsets(times, offsets)
    if zone != "UTC" and (times[1:] <= times[:-1]).any():
        wrong = zones.offsets_at(times, zone) != offsets
        mended = np.where(wrong, zones.first_instants(clock, zone), times) if wrong.any() else times
        if mended is not times and len(np.unique(mended)) > len(np.unique(times)):
            log.count(f"Offsets from UTC corrected, which {zone} does not have then", int(wrong.sum()))
            times = mended
    return RowTimes(times, True, local_zone if local_zone and zone == "UTC" else zone)


def _stated_zone(timing: Timing, shown: list[str]) -> tuple[str | None, int | None]:
    """Return the zone that the header or some rows name, and its winter offset if it names only that."""
    label = fold(timing.label)
    stamps = timing.stamps
    for name in re.findall(r"\b[A-Z][a-z]+/[A-Z]\w+", timing.label):
        if name in zone_names().values():
            return name, None
    for words, (zone, standard) in _ZONE_WORDS.items():
        if re.search(words, label):
            return zone, None if re.search(r"est\b|mesz|bst", label) else standard
    if found := re.search(r"(?:utc|gmt)(?: ?([-+]\d\d?)(?::?00)?)?\b", label):
        hours = int(found[1] or 0)
        return shown[0] if hours and len(shown) == 1 else zones.fixed_zone(hours * HOUR), None
    if stamps.offsets is not None:
        stated = stamps.offsets != NONE
        offsets = stamps.offsets[stated]
        return zones.zone_of_offsets(stamps.clock[stated] - offsets, offsets), None
    return None, None


def _shown_zone(shown: list[str], timing: Timing, log: ReadLog) -> str | None:
    """Return the only zone whose clock changes the times show, and ask if there are several."""
    if len(shown) == 1 and timing.elapsed is None:
        log.say(f"It names no time zone, but its clock changes like {shown[0]}; --timezone sets another.")
        return shown[0]
    if shown or timing.elapsed is not None:
        choices = listing(shown if timing.elapsed is None else ["Europe/Berlin", "Europe/London"])
        raise log.error(f"it keeps daylight saving but names no zone. Give --timezone, such as {choices}.")
    return None


def _ignores_changes(clock: Times, zone: str) -> bool:
    """Tell whether sorted times that show no clock change run through the hour of one."""
    if not clock.size:
        return False
    moments, offsets = zones.clock_changes(zone, clock)
    hours = moments + np.minimum(offsets[:-1], offsets[1:])
    rows = np.diff(np.searchsorted(clock, hours[:, None] + HOUR * np.arange(-1, 3)), axis=1)
    return bool(((rows[:, 0] == rows[:, 1]) & (rows[:, 1] == rows[:, 2]) & (rows[:, 1] > 0)).any())


def _by_zone(stamps: Stamps, zone: str, local_zone: str | None, at_end: bool) -> RowTimes:
    """Turn times on a zone's clock into instants. Rows that state an offset keep it."""
    if not zones.clock_changes(zone, stamps.clock)[0].size and stamps.offsets is None:
        return RowTimes(stamps.clock - zones.offsets_at(stamps.clock[:1], zone), True, local_zone or zone)
    first, second = zones.both_readings(stamps.clock, zone)
    if at_end:  # The end of the last interval before a change may be written by the old clock or the new.
        old_first, old_second = (each + 1 for each in zones.both_readings(stamps.clock - 1, zone))
        near = np.flatnonzero((first != second) | (old_first != old_second))
        days, day_of = np.unique((stamps.clock[near] + 12 * HOUR) // zones.DAY, return_inverse=True)
        gain = np.sign(old_second - old_first)[near] - np.sign(second - first)[near]
        by_old = near[(np.bincount(day_of, gain, len(days)) > 0)[day_of]]  # Each change has its own habit.
        first[by_old] = old_first[by_old]
        second[by_old] = old_second[by_old]
    else:
        _mend_early_changes(stamps.clock, first, second)
    skipped = first > second
    first[skipped] = second[skipped] = NONE
    if stamps.offsets is not None:
        stated = stamps.offsets != NONE
        first[stated] = second[stated] = stamps.clock[stated] - stamps.offsets[stated]
    return RowTimes(first, True, zone, second if (second > first).any() else None)


def _mend_early_changes(clock: Times, first: Times, second: Times) -> None:
    """Follow a file that skips or repeats the hour before the true one, as numbered hours may."""
    for hour in np.unique(clock[first != second] // HOUR * HOUR):
        earlier, before, within = (
            (clock >= start) & (clock < start + HOUR) for start in hour + HOUR * np.arange(-2, 1)
        )
        is_spring = (first > second)[within].all()
        if is_spring and earlier.any() and not before.any():
            first[within] = second[within]
        elif not is_spring and before.sum() == 2 * within.sum():
            first[within] = second[within]
            second[before] += HOUR
