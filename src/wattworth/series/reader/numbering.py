"""Intervals that are numbered through each day, or named as blocks, and rows under the wrong date."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from wattworth.series.log import ReadLog
from wattworth.series.reader.dates import NONE, Stamps
from wattworth.series.reader.table import Column, texts
from wattworth.series.zones import DAY, HOUR, Times

BLOCK = r"(?P<first>[01]\d|2[0-3])_(?P<last>[01]\d|2[0-4])"
"""The hours in a product's code, as in `NEGPOS_04_08`."""

_PER_DAY = (24, 48, 96, 288)
_SPRING_MONTHS = (3, 9, 10)


def intervals_per_day(count: int) -> int:
    """Return the number of intervals in a day without a clock change that is nearest to `count`."""
    return min(_PER_DAY, key=lambda per_day: abs(per_day - count))


def is_numbered(column: Column) -> bool:
    """Tell whether a column holds plain numbers, or whole hours that run from 01:00 to 24:00."""
    if not column.sample:
        return False
    if column.mostly(lambda cell: re.fullmatch(r"\d{1,3}(\.0)?", cell)):
        return True
    if not all(re.fullmatch(r"\d\d?:00( ?DST)?", cell) for cell in column.sample):
        return False
    hours = {cell.lstrip("0") for cell in pc.unique(column.text.filter(column.filled)).to_pylist()}
    return "24:00" in hours and all(
        re.fullmatch(r"\d+:00( ?DST)?|\D.*", cell) and cell != ":00" for cell in hours
    )


def counts_through_days(column: Column, dates: Column) -> bool:
    """Tell whether a column, whatever its label, goes up by one from row to row of the first date."""
    rows = np.flatnonzero(dates.filled)[:23]
    days = dates.text.take(rows).to_pylist()
    cells = [cell.removesuffix(".0") for cell in column.text.take(rows).to_pylist()]
    return len(set(days)) == 1 and any(cells == [str(n + first) for n in range(23)] for first in (0, 1))


def _whole_numbers(column: Column, pattern: str, group: str) -> Times:
    digits = pc.struct_field(pc.extract_regex(column.text, f"^{pattern}$"), group)
    return np.asarray(pc.fill_null(digits, "-1").cast(pa.int64()))


def interval_numbers(column: Column) -> Times:
    """Return each row's number without the mark of a repeated hour, or -1 where it has none."""
    return _whole_numbers(column, r"(?P<number>\d{1,3})(?::00|\.0)?(?: ?(?:DST|[*ABXabx]))?", "number")


def hours_since_midnight(midnights: Times, column: Column) -> Column | None:
    """Number ranges such as `02-03` if they count a day's hours, and are not what its clock shows.

    That is so if a day runs to `24-25`, or if one in spring has 23 hours from `00-01` to `22-23`.
    """
    pattern = r"(?P<first>\d\d?)(?::00)?\s*[-–]\s*(?P<last>\d\d?)(?::00)?"
    if not column.mostly(re.compile(pattern).fullmatch):
        return None
    first = _whole_numbers(column, pattern, "first")
    known = (first >= 0) & (midnights != NONE)
    days, counts = np.unique(midnights[known], return_counts=True)
    short_days = days[_is_last_sunday_of_march(days) & (counts == 23)]
    if first.max() != 24 and not any(first[midnights == day].max() == 22 for day in short_days):
        return None
    return replace(column, cells=texts(str(hour + 1) if hour >= 0 else "" for hour in first))


def block_stamps(midnights: Times, column: Column) -> Stamps:
    """Return the starts of blocks of hours, and their lengths on the clock."""
    first, last = (_whole_numbers(column, BLOCK, name) * HOUR for name in ("first", "last"))
    known = (first >= 0) & (midnights != NONE)
    return Stamps(np.where(known, midnights + first, NONE), None, (last - first - 1) % DAY + 1)


def days_astray(clock: Times, log: ReadLog) -> Times | int:
    """Return what to add to the rows that end a day, but stand under the date before or after their own.

    Such a row is one step and one whole day from the row before it, and the next row is back in order.
    """
    rises, falls = (np.count_nonzero(each) for each in (clock[1:] > clock[:-1], clock[1:] < clock[:-1]))
    is_in_order = not (rises and falls) and all(np.ptp(ends / DAY) < 1 for ends in (clock[:2], clock[-2:]))
    if is_in_order or len(rows := np.flatnonzero(clock != NONE)) < 4:
        return 0
    rows = rows if rises >= falls else rows[::-1]
    is_new = np.diff(clock[rows], prepend=NONE // 2) != 0
    times = clock[rows][is_new]
    before = np.diff(times, prepend=times[0])
    step = int(np.median(before))
    if not 0 < step <= HOUR:
        return 0
    before[0] = step + DAY if before[1] == step - DAY else 0
    after = np.append(before[1:], step - (before[-1] - step))
    is_a_day_late = (before == step + DAY) & (after < 0) & np.isin(times % DAY, (0, DAY - step))
    is_a_day_early = (before == step - DAY) & (after >= DAY) & (times % DAY == 0)
    shifts = np.zeros(len(clock), np.int64)
    shifts[rows] = (DAY * (is_a_day_early.astype(np.int64) - is_a_day_late))[is_new.cumsum() - 1]
    log.count(
        "Rows that end a day under another day's date, moved to their own", int(np.count_nonzero(shifts))
    )
    return shifts


def numbered_stamps(midnights: Times, column: Column, log: ReadLog) -> tuple[Stamps, Times | None]:
    """Return the starts of numbered intervals: midnight + number × step.

    If they count through days of 23 or 25 hours, that sum is no time on the clock. Then it returns the
    midnights, and the time that has elapsed since.
    """
    numbers = interval_numbers(column)
    known = (numbers >= 0) & (midnights != NONE)
    numbers = numbers - min(numbers[known].min(initial=1), 1)
    if not known.any():
        return Stamps(np.full(len(numbers), NONE)), None
    for row in np.flatnonzero(numbers[1:-1] == 24) + 1:  # Hour 25 may be the repeated one, in its place.
        if numbers[row - 1] + 1 == numbers[row + 1] <= 3 and midnights[row - 1] == midnights[row + 1]:
            numbers[row] = numbers[row - 1]
    midnights = _under_their_own_dates(np.where(known, midnights, NONE), numbers, log)
    days, day_of = np.unique(midnights[known], return_inverse=True)
    counts = np.zeros(len(days), np.int64)
    np.maximum.at(counts, day_of, numbers[known] + 1)
    steps = _steps(counts)
    lengths = np.zeros(len(numbers), np.int64)
    lengths[known] = steps[day_of]
    is_short = (counts * steps == DAY - HOUR) & _may_spring_forward(days)
    if (counts * steps > DAY).any() or is_short.any():
        elapsed = numbers * lengths
        for day in days[_may_spring_forward(days) & (counts * steps == DAY)]:
            rows = midnights == day
            if not np.isin([HOUR, 2 * HOUR], elapsed[rows]).all() and len(set(elapsed[rows] // HOUR)) == 23:
                elapsed[rows] -= HOUR * (elapsed[rows] >= 2 * HOUR)  # The skipped hour has kept its number.
        return Stamps(midnights, None, lengths), elapsed
    return Stamps(np.where(known, midnights + numbers * lengths, NONE), None, lengths), None


def _under_their_own_dates(midnights: Times, numbers: Times, log: ReadLog) -> Times:
    """Move hour 24 back where it carries the date on which it ends, even after the rows were sorted."""
    known = midnights != NONE
    step = DAY // intervals_per_day(numbers[known].max())
    midnights = midnights + days_astray(np.where(known, midnights + numbers * step, NONE), log)
    first, last = (numbers[midnights == end] for end in (midnights[known].min(), midnights.max()))
    if (last == DAY // step - 1).all() and first.max() == DAY // step - 2:
        ends_day = known & (numbers == last[0])
        log.count("Rows that end a day under another day's date, moved to their own", int(ends_day.sum()))
        return np.asarray(midnights - DAY * ends_day)
    return midnights


def _steps(counts: Times) -> Times:
    """Return each day's step. Hours may give way to quarters, as they did on the day-ahead market."""
    most = counts.max(initial=1)
    steps = np.full(len(counts), DAY // intervals_per_day(most))
    early = np.cumsum(counts > 25) == 0
    if (counts[early] == 24).any():
        steps[early] = HOUR
    return steps


def _may_spring_forward(midnights: Times) -> np.ndarray:
    is_sunday = midnights // DAY % 7 == 3  # 1970 began on a Thursday.
    months = midnights.astype("M8[us]").astype("M8[M]").astype(np.int64) % 12 + 1
    return np.asarray(is_sunday & np.isin(months, _SPRING_MONTHS))


def _is_last_sunday_of_march(midnights: Times) -> np.ndarray:
    days = pd.DatetimeIndex(midnights.astype("M8[us]"))
    return np.asarray((days.month == 3) & (days.day >= 25) & (days.dayofweek == 6))
