"""Tables that spread their times over several columns, or number the intervals of each day."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wattworth.series.log import ReadLog
from wattworth.series.reader.dates import NONE, Stamps
from wattworth.series.reader.table import Column, RawTable
from wattworth.series.units import fold
from wattworth.series.zones import DAY, HOUR, Times

_DATE_PARTS = ("year|jahr|jaar|ano|yyyy", "month|monat|maand|mes|mo|mm", "day|tag|dag|dia|dy|dd")
_TIME_OF_DAY = re.compile(
    r"(?:h|he|hr|hour|hora|stunde|q)? ?(\d{1,2}(?::\d\d){0,2})(?: ?([ab]))?( ?[-–] ?[\d:]+)?(?: q([1-4]))?"
)

_PER_DAY = (24, 48, 96, 288)
_SPRING_MONTHS = (3, 9, 10)


def usual_shape(table: RawTable, log: ReadLog) -> RawTable:
    """Join columns for year, month and day, and unfold a row per day into a row per time."""
    return _unfolded(_with_date(table), log)


def _with_date(table: RawTable) -> RawTable:
    def named(pattern: str) -> Column | None:
        return next((each for each in table.columns if re.fullmatch(pattern, fold(each.label))), None)

    def joined(label: str, parts: list[Column], mark: str, width: int = 0) -> Column:
        texts = (pc.utf8_lpad(part.text, width, "0") for part in parts)
        return Column(label, pc.binary_join_element_wise(*texts, pa.scalar(mark, pa.large_string())))

    used = [column for column in map(named, _DATE_PARTS) if column and column.is_numeric]
    if len(used) < len(_DATE_PARTS):
        return table
    new = [joined("date", used, "-")]
    if (hour := named("hour|hr|stunde|hora")) and (minute := named("minute|min")):
        new.append(joined("time", [hour, minute], ":", width=2))
        used += [hour, minute]
    return replace(table, columns=[*new, *(column for column in table.columns if column not in used)])


def _unfolded(table: RawTable, log: ReadLog) -> RawTable:
    timed = {each: found for each in table.columns if (found := _TIME_OF_DAY.fullmatch(fold(each.label)))}
    clocks = [_clock(found) for found in timed.values()]
    others = [column for column in table.columns if column not in timed]
    has_hours = any(
        re.search(r"\d:\d\d", cell) for each in others for cell in each.sample if "00:00" not in cell
    )
    if len(timed) < 23 or has_hours:
        return table
    log.say("It has a row per day and a column per time of day.")
    if re.fullmatch(r"0?0(:00)+", clocks[-1]):
        clocks[-1] = "24:00"
    rows, places = np.divmod(np.arange(len(table.lines) * len(timed)), len(timed))
    cells = pa.concat_arrays([column.text for column in timed]).take(places * len(table.lines) + rows)
    kept = [each for each in others if not _sums_up_the_day(each)]
    unfolded = replace(table, columns=kept).take(rows)
    hour = Column("hour", pa.array(clocks, pa.large_string()).take(places))
    first = next(iter(timed))
    value = Column("value", cells, first.above, first.below, any(each.has_typed_numbers for each in timed))
    unfolded = replace(unfolded, columns=[*unfolded.columns, hour, value])
    is_second_pass = np.array([found[2] == "b" for found in timed.values()])[places]
    return unfolded.take(np.flatnonzero(value.filled | ~is_second_pass)) if is_second_pass.any() else unfolded


def _clock(label: re.Match[str]) -> str:
    """Spell a column's time of day, or number the quarter that `Hour 3 Q2` names."""
    time, _, until, quarter = label.groups()
    return str(4 * (int(time) - 1) + int(quarter)) if quarter and time.isdigit() else time + (until or "")


def _sums_up_the_day(column: Column) -> bool:
    """Tell a day's total or mean from its date and from the number of its home."""
    return column.is_numeric and not all(cell.isdigit() for cell in column.sample)


def is_numbered(column: Column) -> bool:
    """Tell whether a column holds plain numbers, or whole hours that run from 01:00 to 24:00."""
    if not column.sample:
        return False
    if column.mostly(lambda cell: re.fullmatch(r"\d{1,3}", cell)):
        return True
    if not all(re.fullmatch(r"\d\d?:00", cell) for cell in column.sample):
        return False
    hours = {cell.lstrip("0") for cell in pc.unique(column.text.filter(column.filled)).to_pylist()}
    return "24:00" in hours and all(re.fullmatch(r"\d+:00|\D.*", cell) and cell != ":00" for cell in hours)


def counts_through_days(column: Column, dates: Column) -> bool:
    """Tell whether a column, whatever its label, goes up by one from row to row of the first date."""
    days, cells = (each.text[:23].to_pylist() for each in (dates, column))
    return len(set(days)) == 1 and any(cells == [str(n + first) for n in range(23)] for first in (0, 1))


def numbered_stamps(midnights: Times, column: Column) -> tuple[Stamps, Times | None]:
    """Return the intervals' starts. If they count through days of 23 or 25 hours, return the midnights
    and the time that has elapsed since.
    """
    digits = pc.struct_field(pc.extract_regex(column.text, r"^(?P<number>\d{1,3})(?::00)?$"), "number")
    numbers = np.asarray(pc.fill_null(digits, "-1").cast(pa.int64()))
    known = (numbers >= 0) & (midnights != NONE)
    numbers = numbers - min(numbers[known].min(initial=1), 1)
    days, day_of = np.unique(midnights[known], return_inverse=True)
    counts = np.zeros(len(days), np.int64)
    np.maximum.at(counts, day_of, numbers[known] + 1)
    steps = _steps(counts)
    lengths = np.zeros(len(numbers), np.int64)
    lengths[known] = steps[day_of]
    is_short = (counts * steps == DAY - HOUR) & _may_spring_forward(days)
    if (counts * steps > DAY).any() or is_short.any():
        return Stamps(np.where(known, midnights, NONE), None, lengths), numbers * lengths
    return Stamps(np.where(known, midnights + numbers * lengths, NONE), None, lengths), None


def _steps(counts: Times) -> Times:
    """Return each day's step. Hours may give way to quarters, as they did on the day-ahead market."""
    most = counts.max(initial=1)
    steps = np.full(len(counts), DAY // min(_PER_DAY, key=lambda count: abs(count - most)))
    early = np.cumsum(counts > 25) == 0
    if (counts[early] == 24).any():
        steps[early] = HOUR
    return steps


def _may_spring_forward(midnights: Times) -> np.ndarray:
    is_sunday = midnights // DAY % 7 == 3
    months = midnights.astype("M8[us]").astype("M8[M]").astype(np.int64) % 12 + 1
    return np.asarray(is_sunday & np.isin(months, _SPRING_MONTHS))
