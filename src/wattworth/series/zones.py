"""Time zones, on times that are counted in microseconds since 1970."""

from bisect import bisect_left
from datetime import UTC, datetime
from functools import lru_cache
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.int64]

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_COMMON_ZONES = (
    *("UTC", "Europe/Berlin", "Europe/Helsinki", "Europe/London"),
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles"),
    *("Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland", "Asia/Kolkata"),
)


@lru_cache(maxsize=256)
def _changes(zone: str, first_year: int, last_year: int) -> tuple[Times, Times]:
    rules = ZoneInfo(zone)

    def offset(second: int) -> int:
        shift = datetime.fromtimestamp(second, UTC).astimezone(rules).utcoffset()
        return int(shift.total_seconds()) if shift else 0

    week = 7 * 86_400
    start, end = (int(datetime(year, 1, 1, tzinfo=UTC).timestamp()) for year in (first_year, last_year + 1))
    moments = [
        early + bisect_left(range(early, late), True, key=lambda second: offset(second) == offset(late))
        for early, late in pairwise(range(start - week, end + 2 * week, week))
        if offset(early) != offset(late)
    ]
    offsets = [offset(second) for second in (start - week, *moments)]
    return np.array(moments, np.int64) * SECOND, np.array(offsets, np.int64) * SECOND


def clock_changes(zone: str, times: Times) -> tuple[Times, Times]:
    """Return the n instants at which the clocks change in the years of `times`, and the n + 1 offsets."""
    years = np.array([times.min(), times.max()]).astype("M8[us]").astype("M8[Y]").astype(int) + 1970
    return _changes(zone, int(years[0]), int(years[1]))


def offsets_at(instants: Times, zone: str | None) -> Times:
    """Return the zone's offset from UTC at each instant. Without a zone it is zero."""
    moments, offsets = clock_changes(zone or "UTC", instants)
    return offsets[np.searchsorted(moments, instants, side="right")]


def both_readings(clock: Times, zone: str) -> tuple[Times, Times]:
    """Return the instants that clock times mean by the offset before a change, and by the one after it.

    The first is the smaller in the repeated hour and the greater in the skipped hour. Else they are equal.
    """
    moments, offsets = clock_changes(zone, clock)
    last_by_old = moments + np.maximum(offsets[:-1], offsets[1:])
    first_by_new = moments + np.minimum(offsets[:-1], offsets[1:])
    old = offsets[np.searchsorted(last_by_old, clock, side="right")]
    new = offsets[np.searchsorted(first_by_new, clock, side="right")]
    return clock - old, clock - new


def first_instants(clock: Times, zone: str | None) -> Times:
    """Return the first instant at which the clock shows each time, or has passed it."""
    if zone is None:
        return clock
    old, new = both_readings(clock, zone)
    skipped = old > new
    moments, _ = clock_changes(zone, clock)
    old[skipped] = moments[np.searchsorted(moments, new[skipped], side="right")]
    return old


def zone_of_offsets(instants: Times, offsets: Times) -> str:
    """Name a zone that has nearly all of these offsets at these instants, or else UTC."""
    stride = max(1, len(instants) // 2000)
    instants = instants[::stride]
    offsets = offsets[::stride]
    for zone in _COMMON_ZONES:
        if np.mean(offsets_at(instants, zone) == offsets) > 0.9:
            return zone
    return fixed_zone(int(offsets[0])) if (offsets == offsets[0]).all() else "UTC"


def zone_with(winter_offset: int, summer_shift: int) -> str:
    """Name a common zone with this offset in January and this daylight saving, or else a fixed one."""
    seasons = np.array(["2024-01-15", "2024-07-15"], "M8[us]").astype(np.int64)
    wanted = [winter_offset, winter_offset + summer_shift]
    fitting = (zone for zone in _COMMON_ZONES if offsets_at(seasons, zone).tolist() == wanted)
    return next(fitting, fixed_zone(winter_offset))


def fixed_zone(offset: int) -> str:
    """Name the zone that keeps a whole-hour offset all year. Such names have the opposite sign."""
    hours, remainder = divmod(offset, HOUR)
    return f"Etc/GMT{-hours:+d}" if hours and not remainder and -12 <= hours <= 14 else "UTC"


def shows_clock_change(clock: Times, zone: str, at_end: bool, *, repeated_only: bool = False) -> bool:
    """Tell whether sorted clock times lack the hour that the zone skips, or have its repeated hour twice."""
    moments, offsets = clock_changes(zone, clock)
    for moment, (before, after) in zip(moments, pairwise(offsets), strict=True):
        hours = moment + min(before, after) + HOUR * np.arange(-2, 4)
        for shift in range(1 + at_end):  # An end may be written by the old clock.
            rows = np.diff(np.searchsorted(clock, hours + shift))
            if not rows[1] == rows[3] > 0:
                continue
            if after < before and rows[2] == 2 * rows[1]:
                return True
            if after > before and not repeated_only and rows[2] == 0 < rows[0] + rows[4]:
                return True
    return False


def zones_with_such_changes(clock: Times, at_end: bool) -> list[str]:
    """Name the common zones whose daylight saving shows in sorted clock times."""
    return [zone for zone in _COMMON_ZONES if shows_clock_change(clock, zone, at_end)]


def spell(time: int, zone: str | None = None) -> str:
    """Write a time to the minute, on the clock of `zone`."""
    clock = time + offsets_at(np.array([time]), zone)[0]
    return str(np.datetime64(int(clock), "us").astype("M8[m]")).replace("T", " ")


def spell_step(length: int) -> str:
    """Write a length of time in the largest unit that divides it."""
    for size, name in ((DAY, "d"), (HOUR, "h"), (MINUTE, "min")):
        if length % size == 0:
            return f"{length // size} {name}"
    return f"{length / SECOND:g} s"
