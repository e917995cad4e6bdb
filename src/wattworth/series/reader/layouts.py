"""Bring any layout to one shape: a row per time, and a date in each row."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wattworth.series import limits
from wattworth.series.log import ReadLog, listing
from wattworth.series.reader import spelling
from wattworth.series.reader.candidates import names_rows
from wattworth.series.reader.dates import has_clock, read_clocks
from wattworth.series.reader.numbering import BLOCK, interval_numbers, intervals_per_day
from wattworth.series.reader.spelling import NUMBERED, TIME_OF_DAY, is_clock, is_date, is_numeric_time
from wattworth.series.reader.table import Column, RawTable, matches, texts
from wattworth.series.units import fold

_DATE_PARTS = ("year|jahr|jaar|ano|yyyy", "month|monat|maand|mes|mo|mm", "day|tag|dag|dia|dy|dd")
_DATE_IN_TEXT = re.compile(rf"(?<![\w./-])(?:{spelling.DATE})(?![\d/-]|\.\d)")
_DATE_IN_NAME = re.compile(
    r"(?<!\d)(?:(20\d\d)[-_. /]?(0[1-9]|1[0-2])[-_. /]?([0-3]\d)|(\d\d?[-_.]\d\d?[-_.]20\d\d))(?!\d)"
)


def one_row_per_time(table: RawTable, log: ReadLog) -> list[RawTable]:
    """Return a table and its further blocks, with times that ran across unfolded and a date in each row."""
    blocks = [_with_periods(_with_products(_with_date(each), log)) for each in (table, *table.blocks)]
    blocks = [_unfolded(each, log) for each in blocks]
    return [_with_date_from_outside(each, log, is_needed=each is blocks[0]) for each in blocks]


def _with_date(table: RawTable) -> RawTable:
    """Join columns for year, month and day."""

    def joined(label: str, parts: list[Column], mark: str, width: int = 0) -> Column:
        texts = (pc.utf8_lpad(part.text, width, "0") for part in parts)
        return Column(label, pc.binary_join_element_wise(*texts, pa.scalar(mark, pa.large_string())))

    used = [column for column in map(table.named, _DATE_PARTS) if column and column.is_numeric]
    if len(used) < len(_DATE_PARTS):
        return table
    new = [joined("date", used, "-")]
    if (hour := table.named("hour|hr|stunde|hora")) and (minute := table.named("minute|min")):
        new.append(joined("time", [hour, minute], ":", width=2))
        used += [hour, minute]
    return replace(table, columns=[*new, *(column for column in table.columns if column not in used)])


def _with_products(table: RawTable, log: ReadLog) -> RawTable:
    """Split a code such as `POS_04_08` or `NEG_017` into a direction and a block or a quarter-hour."""
    code = rf"[A-Za-z]+_{BLOCK}|(POS|NEG|NEGPOS)_\d{{3}}"
    column = next((each for each in table.columns if each.mostly(re.compile(code).fullmatch)), None)
    if column is None:
        return table
    first = table.named("date from")
    last = table.named("date to")
    if first and last and (matches(column.text, "_") & np.asarray(pc.not_equal(first.text, last.text))).any():
        raise log.error("its products last for several days. Download the results of the daily auctions.")
    sides = pc.replace_substring_regex(column.text, "_.*", "")
    for side, word in (("NEGPOS", ""), ("POS", "up"), ("NEG", "down")):
        sides = pc.replace_substring(sides, side, word)
    times = pc.replace_substring_regex(column.text, "^[A-Za-z]+_", "")
    others = [each for each in table.columns if each is not column]
    return replace(table, columns=[*others, Column("side", sides, is_key=True), Column("period", times)])


def _with_periods(table: RawTable) -> RawTable:
    """Give one number to intervals that are named as `H03` or `H3Q2`, or by an hour and its quarter.

    A time such as `0015` gets its colon.
    """
    numbered = [each for each in table.columns if NUMBERED.fullmatch(fold(each.label))]
    if len(numbered) == 2 and all(each.mostly(str.isdigit) for each in numbered):
        numbers = [interval_numbers(each) for each in numbered]
        fewer, more = sorted(numbers, key=np.max)
        if fewer.max() in (2, 4, 12) and more.max() <= 25:
            more = np.where(more < 0, -1, (more - (more != 0).all()) * fewer.max() + fewer)
        cells = pc.if_else(more < 0, "", pa.array(more).cast(pa.string())).cast(pa.large_string())
    elif len(numbered) == 1 and numbered[0].mostly(re.compile(r"(?i)(h|he|q) ?\d+(q\d)?").fullmatch):
        cells = texts([_time_of_day(cell) or cell for cell in numbered[0].text.to_pylist()])
    elif (clock := table.named("time|zeit")) and clock.mostly(re.compile(r"[012]\d[0-5][05]").fullmatch):
        numbered = [clock]
        cells = pc.replace_substring_regex(clock.text, r"^(\d\d)(\d\d)$", r"\1:\2")
    else:
        return table
    others = [each for each in table.columns if each not in numbered]
    return replace(table, columns=[*others, Column("period", cells)])


def _unfolded(table: RawTable, log: ReadLog) -> RawTable:
    """Turn columns that are labelled with dates, or with times of day, into rows."""
    dates = {each: each.label for each in table.columns if is_date(each.label)}
    hours = {each: name for each in table.columns if (name := _time_of_day(each.label))}
    has_clocks = any(each.mostly(is_clock) and set(each.sample) != {"00:00"} for each in table.columns[:12])
    are_dates = len(dates) >= 3
    are_hours = not are_dates and len(hours) >= 23 and not has_clocks
    if not (are_dates or are_hours) or any(
        holds_dates(each) and has_clock(each) for each in table.columns[:12]
    ):
        return table
    log.say("Its times run across the columns.")
    across = dates if are_dates else hours
    height = len(table.lines)
    limits.check_table(height * len(across), len(table.columns) - len(across) + 2, log)
    labels = list(across.values())
    if re.fullmatch(r"0?0(:00)+|12:00 ?am", labels[-1]):
        labels[-1] = "24:00"

    # A row is a day or an hour if another column gives that half of the time. Else it is a series.
    others = [each for each in table.columns if each not in across and _says_whose_row(each)]
    is_series_per_row = not any(map(holds_times if are_dates else holds_dates, others))
    if is_series_per_row:
        others = [
            replace(each, is_key=not each.is_numeric and fold(each.label) != "household") for each in others
        ]

    # The old row and the old column of each new row, in the order of time.
    if are_dates:
        places, rows = np.divmod(np.arange(height * len(across)), height)
    else:
        rows, places = np.divmod(np.arange(height * len(across)), len(across))
    first = next(iter(across))
    cells = pa.concat_arrays([column.text for column in across]).take(places * height + rows)
    value = Column("value", cells, first.above, first.below, any(each.has_typed_numbers for each in across))
    time = Column("date" if are_dates else "hour", texts(labels).take(places))
    unfolded = replace(table, columns=others).take(rows)
    unfolded = replace(unfolded, columns=[*unfolded.columns, time, value])

    # Drop empty rows, and the columns of a repeated hour on the days that have none.
    is_spare = np.array([re.search(r"\d ?b\b", fold(each.label)) is not None for each in across])[places]
    if are_hours and labels[-1].isdigit():
        is_spare |= places >= intervals_per_day(len(across)) * 23 // 24
    has_values = np.bincount(rows, value.filled, height) > 0
    is_kept = value.filled | (~is_spare & (has_values[rows] | (not is_series_per_row)))
    return unfolded.take(np.flatnonzero(is_kept))


def _time_of_day(label: str) -> str | None:
    """Spell the time of day in a label such as `0030`, or number the quarter that `Hour 3 Q2` names."""
    if not (found := TIME_OF_DAY.fullmatch(fold(label))):
        return None
    time, until, quarter = found.groups()
    if quarter and time.isdigit():
        return str(4 * (int(time) - 1) + int(quarter))
    return re.sub(r"^([012]\d)([0-5]\d)$", r"\1:\2", time) + (until or "")


def _says_whose_row(column: Column) -> bool:
    """Tell a date, an hour and the number of a home from a total, a mean or a postcode."""
    if not column.is_numeric or holds_dates(column) or holds_times(column):
        return True
    is_whole = all(cell.isdigit() for cell in column.sample)
    return is_whole and (names_rows(column) or column.sample[:3] in (["0", "1", "2"], ["1", "2", "3"]))


def holds_times(column: Column) -> bool:
    """Tell whether a column has times of day, or the numbers of a day's intervals."""
    is_range = column.mostly(re.compile(r"\d\d?\s*[-–]\s*\d\d?").fullmatch)
    return bool(NUMBERED.fullmatch(fold(column.label))) or is_range or column.mostly(is_clock)


def holds_dates(column: Column) -> bool:
    """Tell whether a column has dates, written or counted."""
    is_named = not column.label or re.search(
        rf"{spelling.TIME_WORDS.pattern}|^(column 1|t|x|dt|index)$", fold(column.label)
    )
    is_written = pa.types.is_timestamp(column.cells.type) or column.mostly(is_date)
    return is_written or (bool(is_named) and column.mostly(is_numeric_time))


def _with_date_from_outside(table: RawTable, log: ReadLog, *, is_needed: bool) -> RawTable:
    """Give rows with only a time of day the date in the title, or else in the name of the sheet or file."""
    if any(map(holds_dates, table.columns)) or not any(map(holds_times, table.columns)):
        return table
    title = table.preamble[:3000]
    in_title = [
        found[0]
        for found in _DATE_IN_TEXT.finditer(title)
        if is_date(found[0])
        and not spelling.BOOKKEEPING.search(fold(title[: found.start()][-20:].split("\n")[-1]))
    ]
    places = {
        "its title": in_title,
        "the sheet's name": _dates_in_name(table.sheet),
        "the file's name": _dates_in_name(log.file.rpartition("/")[2]) or _dates_in_name(log.file),
    }
    place, dates = next(((place, dates) for place, dates in places.items() if dates), ("", []))
    if len(set(dates)) == 1:
        _refuse_two_days(table, log)
        log.say(f"Its rows have no date, so the one in {place} is taken.")
        days = texts(["", dates[0]]).take(np.any([each.filled for each in table.columns], axis=0).astype(int))
        return replace(table, columns=[Column("date", days), *table.columns])
    if is_needed:
        found = (
            f"{place} has several: {listing(dates)}" if dates else "neither its title nor its name has one"
        )
        raise log.error(
            f"its rows have no date, and {found}. Add a column of dates, or name it like 2024-01-31.csv."
        )
    return table


def _refuse_two_days(table: RawTable, log: ReadLog) -> None:
    """Refuse times that run through midnight, since the one date could be that of either day."""
    clock = read_clocks(next(filter(holds_times, table.columns)).text).clock
    falls = np.flatnonzero(clock[1:] < clock[:-1]) + 1
    if len(falls) == 1 and 1 < falls[0] < len(clock) - 1 and 0 <= clock[falls[0]] < clock[-1] < clock[0]:
        raise log.error("its times run into another day, but have no dates. Add them.", table.lines[falls[0]])


def _dates_in_name(name: str) -> list[str]:
    return [found[3].replace("_", "-") or "-".join(found[:3]) for found in _DATE_IN_NAME.findall(name)]
