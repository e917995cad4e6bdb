"""Find the columns that say when, and leave a table of only values with a time for each row."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from wattworth.errors import InputError
from wattworth.series import limits
from wattworth.series.log import ReadLog, quoted
from wattworth.series.reader.dates import (
    NONE,
    DateReader,
    Stamps,
    has_clock,
    lengths_until,
    read_clocks,
    times_of_day,
)
from wattworth.series.reader.numbering import (
    BLOCK,
    block_stamps,
    counts_through_days,
    days_astray,
    hours_since_midnight,
    is_numbered,
    numbered_stamps,
)
from wattworth.series.reader.spelling import (
    BOOKKEEPING,
    NUMBERED,
    TIME_WORDS,
    is_clock,
    is_date,
    is_numeric_time,
)
from wattworth.series.reader.table import Column, RawTable, matches
from wattworth.series.reader.totals import rows_of_totals
from wattworth.series.units import find_unit, fold
from wattworth.series.zones import DAY, HOUR, MINUTE, SECOND, Times, spell, zone_of_offsets

_END = re.compile(
    r"\b(end|ending|ende|until|to|till?|bis|tot|fin|fine|eind|slut|loppu|loppuaika|he)\b"
    r"|^(end|eind)|(mess|ablese)zeitpunkt"
)
_START = re.compile(
    r"\b(start|starting|begin|beginn|beginning|from|fra|von|van|debut|inicio|alkuaika|mtu)\b|^time$"
)
_TOTAL = r"(?i)^(total|tota(al|le)|sum(me|ma)?|gesamt|min|max|average|mean|peak|base|off-peak)\b"
_ZONE_ABOVE = re.compile(
    r"(?i:\b(?:time ?zone|zeitzone|times? (?:is |are )?in))[ :=]+"
    r"((?:UTC|GMT)(?: ?[-+]\d\d?(?::00)?)?|CES?T(?:/CEST)?|[A-Z][a-z]+/[A-Z]\w+)(?![\w:+-])"
)


@dataclass(frozen=True)
class Timing:
    """The rows' times, and what the file says of them.

    `elapsed` is set where intervals are numbered through days of 23 and 25 hours; the clock then holds each
    row's midnight. `local_zone` is that of a second, local column beside one in UTC.
    """

    stamps: Stamps
    label: str
    marks: str | None
    local_zone: str | None = None
    elapsed: Times | None = None


def find_timing(table: RawTable, dates: DateReader, log: ReadLog) -> tuple[RawTable, Timing]:
    """Return the table without its columns of time and its rows without one, and the times of the others."""
    dated = _dated(table)
    if not dated:
        raise log.error("found no column of times. Give one with times such as 2024-01-31 13:00.")
    lead = max(dated, key=lambda column: (_merit(column), bool(_START.search(fold(column.label)))))
    twins = [column for column in dated if column.label == lead.label != ""]
    if any(each.cells != lead.cells for each in twins if each is not lead):
        longest = max(twins, key=lambda each: each.filled.sum())
        return find_timing(_block_of(longest, twins, table, log), dates, log)
    others = [column for column in dated if column not in (lead, *twins) and has_clock(column)]
    lead = _soundest(lead, others, dates, log)
    others = [column for column in others if column is not lead]
    end = next((column for column in others if _END.search(fold(column.label))), None)

    clocks = [column for column in table.columns if column not in dated and _holds_clocks(column)]
    beside = None
    if not has_clock(lead):
        clocks = clocks or [column for column in table.columns if counts_through_days(column, lead)]
        beside = _clock_beside(lead, clocks, table)
    stamps, elapsed = _read_stamps(lead, beside, end, dates, log)
    is_kept = stamps.clock != NONE
    if not is_kept.all():
        _check_untimed(table, is_kept, [lead, *filter(None, [beside])], log)
    if not is_kept.any():
        raise log.error(f"{quoted(lead.label)} holds no times. Write them like 2024-01-31 13:00.")

    label = f"{lead.label} {beside.label}" if beside else f"{lead.label} {lead.below}".strip()
    label += _zone_words(lead, table)
    local = next((column for column in others if column is not end and not _is_exact(column)), None)
    zone = _zone_beside(stamps, local) if local is not None and _is_exact(lead) else None
    marks = "start" if stamps.lengths is not None else _marks(fold(label), stamps)
    if beside is None and any(_ends_at(stamps.clock, each) for each in clocks):
        marks = "end"

    values = replace(table, columns=[each for each in table.columns if each not in (*dated, *clocks)])
    ends = _read_aside(end, dates) if end is not None and beside is None else None
    is_alike = ends is not None and (ends.offsets is None) == (stamps.offsets is None)
    is_kept &= ~rows_of_totals(values, stamps, ends.clock if ends and is_alike else None, log)
    if not is_kept.all():
        rows = np.flatnonzero(is_kept)
        values = values.take(rows)
        stamps = stamps.take(rows)
        elapsed = None if elapsed is None else elapsed[rows]
    _check_span(stamps.clock, values.lines, log)
    return values, Timing(stamps, label, marks, zone, elapsed)


def _read_stamps(
    lead: Column, beside: Column | None, end: Column | None, dates: DateReader, log: ReadLog
) -> tuple[Stamps, Times | None]:
    """Join the dates with the times of day `beside` them and the lengths until `end`, as in `Timing`."""
    stamps = dates.read(lead, has_clock_beside=beside is not None)
    elapsed = None
    if beside is not None:
        beside = hours_since_midnight(stamps.clock, beside) or beside
        stamps, elapsed = _with_clock(stamps.clock, beside, log)
    if not (end or (beside and is_numbered(beside))) and np.any(shifts := days_astray(stamps.clock, log)):
        stamps = replace(stamps, clock=stamps.clock + shifts)
    # An hour may be written as from 00:00:01, or as until 00:59:59.
    odd_second = {SECOND: SECOND, 59 * SECOND: -SECOND}.get(stamps.clock[0] % MINUTE)
    if odd_second and not ((stamps.clock - odd_second) % MINUTE).any():
        stamps = replace(stamps, clock=stamps.clock - odd_second)
    if end is not None and stamps.lengths is None:
        stamps = replace(stamps, lengths=lengths_until(stamps.clock, times_of_day(end.text)))
    return stamps, elapsed


def _read_aside(column: Column, dates: DateReader) -> Stamps | None:
    """Read a further column of times, without a note or a refusal."""
    try:
        return replace(dates, log=ReadLog()).read(column)
    except InputError:
        return None


def _soundest(lead: Column, others: list[Column], dates: DateReader, log: ReadLog) -> Column:
    """Of columns that give the same instants but for a few faults, return the one that most others back.

    Between two, it is the one that repeats fewer instants.
    """
    exact = [each for each in others if _is_exact(each) and _merit(each) == _merit(lead)]
    if not exact or not _is_exact(lead):
        return lead
    instants = {
        column: stamps.clock - (0 if stamps.offsets is None else stamps.offsets)
        for column in (lead, *exact)
        if (stamps := _read_aside(column, dates))
    }
    if lead not in instants:
        return lead
    alike = {column: times for column, times in instants.items() if np.mean(times == instants[lead]) > 0.5}

    def soundness(column: Column) -> tuple[int, int]:
        agreements = sum(np.count_nonzero(alike[column] == times) for times in alike.values())
        return int(agreements), len(np.unique(alike[column]))

    best = max(alike, key=soundness)
    for column, times in alike.items():
        log.count(
            f"Times under {quoted(column.label)} that give way to those under {quoted(best.label)}",
            int(np.count_nonzero(times != alike[best])),
        )
    return best


def _block_of(lead: Column, twins: list[Column], table: RawTable, log: ReadLog) -> RawTable:
    """Of several tables side by side, each with its own times, keep the one that `lead` begins."""
    places = [*map(table.columns.index, twins), len(table.columns)]
    log.say(f"Of its {len(twins)} tables side by side, only the longest is read.")
    return replace(table, columns=table.columns[places[twins.index(lead)] : places[twins.index(lead) + 1]])


def _zone_words(lead: Column, table: RawTable) -> str:
    """Return the zone in a column of time zones, a remark after each time, or the text above the table."""
    zones = [
        each.sample for each in table.columns if re.search(r"zeitzone|time ?zone|^tz$", fold(each.label))
    ]
    remarks = re.findall(r"\(\w+/\w+\)$", lead.sample[0])
    if not re.search(r"local|utc|gmt|\b[cewm]es?[tz]\b", fold(lead.label)):
        remarks += _ZONE_ABOVE.findall(table.preamble[:3000])[:1]
    return "".join(f" {word}" for word in sorted({*remarks, *(zones[0] if zones else ())}))


def _dated(table: RawTable) -> list[Column]:
    """Return the columns of dates. Beside written dates, a number such as 45000 is a value and no day."""
    written = {each for each in table.columns if _holds_written_dates(each)}

    def counts_time(column: Column) -> bool:
        label = fold(column.label)
        is_named = TIME_WORDS.search(label) or (column is table.columns[0] and not (written and label))
        if not is_named or find_unit(column.label):
            return False
        return column.mostly(lambda cell: is_date(cell) or is_numeric_time(cell)) and not (
            written and column.mostly(lambda cell: re.fullmatch(r"\d{5}([.,]\d+)?", cell))
        )

    return [each for each in table.columns if each in written or counts_time(each)]


def _holds_written_dates(column: Column) -> bool:
    is_typed = pa.types.is_timestamp(column.cells.type)
    return is_typed or column.mostly(lambda cell: is_date(cell) and not cell.isdigit())


def _holds_clocks(column: Column) -> bool:
    if NUMBERED.fullmatch(fold(column.label)):
        return column.mostly(lambda cell: re.fullmatch(r"[\d:._\s–-]+([ap]m|dst|[*abx])?", cell.lower()))
    return column.mostly(is_clock)


def _is_exact(column: Column) -> bool:
    cell = column.sample[0]
    is_stated = re.search(r"(Z|UTC|:\d\d(\.\d+)? ?[-+]\d\d:?\d\d)$", cell) or re.search(
        r"(utc|gmt)\b", fold(column.label)
    )
    return bool(is_stated) or (not is_date(cell) and len(re.split(r"[.,]", cell)[0]) > 5)


def _merit(column: Column) -> tuple[bool, ...]:
    """Rank a column of dates as the one that says when each row is. An earlier test counts more."""
    label = fold(column.label)
    # In a file of one day, the date of the ends varies and that of the starts does not.
    varies = len(set(column.sample)) > 1 and not (_END.search(label) and not has_clock(column))
    return (
        not BOOKKEEPING.search(label),
        varies,
        not _END.search(label),
        has_clock(column),
        _is_exact(column),
    )


def _clock_beside(lead: Column, clocks: list[Column], table: RawTable) -> Column | None:
    def distance(column: Column) -> tuple[bool, bool, bool, int]:
        places = table.columns.index(column) - table.columns.index(lead)
        return bool(_END.search(fold(column.label))), is_numbered(column), places < 0, abs(places)

    return min(clocks, key=distance, default=None)


def _with_clock(midnights: Times, column: Column, log: ReadLog) -> tuple[Stamps, Times | None]:
    if column.mostly(re.compile(BLOCK).fullmatch):
        return block_stamps(midnights, column), None
    if is_numbered(column):
        return numbered_stamps(midnights, column, log)
    return read_clocks(column.text).on_days(np.where(column.filled, midnights, NONE)), None


def _check_untimed(table: RawTable, timed: np.ndarray, columns: list[Column], log: ReadLog) -> None:
    """Let empty rows, repeated headers, comments and a footer go, and refuse any other row without a time."""
    rows = np.flatnonzero(~timed)
    untimed = table.take(rows)
    is_empty = ~np.any([column.filled for column in untimed.columns], axis=0)
    last = np.flatnonzero(timed).max(initial=len(timed) * (not timed.any()))
    own = [column.text.take(rows) for column in columns]
    has_number = np.any([matches(each.text, r"^[-+]?[.,]?\d") for each in untimed.columns], axis=0)
    looks_timed = np.all([matches(each, r"^(\d|$)") for each in own], axis=0) & matches(own[0], r"^\d")
    is_total = np.any([matches(each, _TOTAL) for each in own], axis=0)
    for at in np.flatnonzero(~is_empty & (looks_timed | (has_number & (rows < last) & ~is_total)))[:1]:
        time = " ".join(str(each[at]) for each in own).strip()
        fault = f"{quoted(time)} is no time" if time else "the row has no time"
        raise log.error(
            f"{fault}. Write it like the others under {quoted(columns[0].label)}, or delete the row.",
            table.lines[rows[at]],
        )
    log.count("Rows without a time, such as totals or repeated headers, left out", int((~is_empty).sum()))


def _ends_at(clock: Times, column: Column) -> bool:
    """Tell whether times are the ends of the ranges in a column, such as `00:00 - 00:15`."""
    ranges = read_clocks(column.text)
    if ranges.lengths is None:
        return False
    return bool(np.mean((ranges.lengths > 0) & ((ranges.clock + ranges.lengths - clock) % DAY == 0)) > 0.9)


def _marks(label: str, stamps: Stamps) -> str | None:
    if _END.search(label) or stamps.has_hour_24:
        return "end"
    return "start" if _START.search(label) else None


def _zone_beside(stamps: Stamps, local: Column) -> str | None:
    rows = np.flatnonzero(stamps.clock != NONE)
    rows = rows[:: max(1, len(rows) // 500)]
    instants = stamps.clock[rows] - (0 if stamps.offsets is None else stamps.offsets[rows])
    offsets = (times_of_day(local.text.take(rows)) - instants + 11 * HOUR) % DAY - 11 * HOUR
    return zone_of_offsets(instants, offsets)


def _check_span(clock: Times, lines: Times, log: ReadLog) -> None:
    """Refuse a mistyped year before it makes millions of empty rows."""
    cure = "Correct its year, or delete the row."
    earliest, latest = (
        np.datetime64(str(year), "us").astype(np.int64) for year in (limits.FIRST_YEAR, limits.LAST_YEAR)
    )
    for row in (clock.argmin(), clock.argmax()):
        if not earliest <= clock[row] < latest:
            raise log.error(
                f"the time is not from {limits.FIRST_YEAR} to {limits.LAST_YEAR}. {cure}", lines[row]
            )
    numbers = clock // DAY
    numbers -= numbers.min()
    per_day = np.bincount(numbers)
    days = np.flatnonzero(per_day)
    for gap in np.flatnonzero(np.diff(days) > limits.MAX_STRAY_DAYS):
        length = days[gap + 1] - days[gap]
        before = per_day[: days[gap] + 1].sum()
        fewer = min(before, len(clock) - before)
        if fewer <= min(2, len(clock) // 3) or length > limits.MAX_GAP_DAYS:
            row = clock.argmin() if before == fewer else clock.argmax()
            raise log.error(
                f"{spell(clock[row])} lies {length:,} days from the other rows. {cure}", lines[row]
            )
