"""Find the tables in a grid of cells: where each header ends and its rows begin, and the labels."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise, takewhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wattworth.series import limits
from wattworth.series.log import ReadLog, quoted
from wattworth.series.reader import spelling
from wattworth.series.reader.spelling import TIME_WORDS, is_clock, is_date, is_number, is_numeric_time
from wattworth.series.reader.table import Column, Grid, RawTable, matches, restore_text, where_times_stand
from wattworth.series.units import fold, is_unit

Rows = Sequence[Sequence[str]]

_KINDS_OF_CHANNEL = {"Analog", "Counter", "Status"}
_LIKE_A_CLOCK = r"""^[\s="']*\d\d?:"""
_LIKE_A_TIME = rf"""^[\s="']*(?:{spelling.WEEKDAY})?(?:{spelling.DATE}|\d[\d.,:]*(?:[\s"–-]|$))"""


def find_table(grid: Grid, log: ReadLog) -> RawTable | None:
    """Return the longest table of a grid, with those above and below it as its `blocks`."""
    start = _start(grid.head)
    if start is None:
        return None
    first, time_at = start
    cuts = [] if time_at is None else _further_headings(grid, first, time_at, log)
    if cuts and not first and (header := _sorted_away(grid, cuts)):
        log.say("Its header stands among the rows, as after sorting in a spreadsheet.")
        return _assemble([header], grid, 0, log)
    tables = []
    for part in (grid.part(*ends) for ends in pairwise([0, *cuts, len(grid.lines)])):
        if found := _start(part.head) if cuts else start:
            tables.append(_assemble(part.head[: found[0]], part, found[0], log))
        else:
            log.count("Rows under a heading without times, left out", len(part.lines))
    if not tables:
        return None
    longest = max(tables, key=lambda table: len(table.lines))
    return replace(longest, blocks=tuple(table for table in tables if table is not longest))


def _start(rows: Rows) -> tuple[int, int | None] | None:
    """Return the first row of values, and the column of its time unless the times run across."""
    for number, row in enumerate(rows[:39]):
        dates = [at for at, cell in enumerate(row[:40]) if is_date(cell)]
        has_dates = len({row[at] for at in dates}) >= 3 and dates[-1] - dates[0] == len(dates) - 1
        later = [cell for each in rows[number + 1 : number + 4] for cell in each[:40]]
        is_across = (has_dates and not any(map(is_number, row[:40]))) or spelling.are_times_of_day(row)
        if is_across and any(map(is_number, later)) and not any(map(is_date, later)):
            return number + 1, None
    return _first_timed_row(rows)


def _first_timed_row(rows: Rows) -> tuple[int, int] | None:
    """Find the first row with a time and a number, or the rows without numbers just above it."""
    clocks = sum(any(is_clock(cell) for _, cell in where_times_stand(row)) for row in rows)
    for is_time in (is_date, is_clock, is_numeric_time, _is_year):
        places = Counter(
            at for row in rows if len(row) > 1 for at, cell in where_times_stand(row) if is_time(cell)
        )
        # A few dates above many times of day are titles.
        if 4 * max(places.values(), default=0) < clocks or not places or (is_time is is_clock and not clocks):
            continue
        at = min(places, key=lambda place: (-places[place], place))
        timed = [n for n, row in enumerate(rows) if len(row) > max(at, 1) and is_time(row[at])]
        first = next((n for n in timed if _has_number(rows[n], at)), None)
        if first is None:
            first = next((n for n in timed if n + 1 in timed and n + 2 in timed), timed[-1])
        for above in range(first - 1, -1, -1):
            row = rows[above]
            cell = row[at] if len(row) > max(at, 1) else ""
            if (
                is_time(cell)
                or (cell[:1].isdigit() and _has_number(row, at))
                or _lacks_only_its_time(rows, above, at)
            ):
                first = above
            elif any(row):
                break
        return first, at
    return None


def _is_year(cell: str) -> bool:
    return re.fullmatch(r"(19|20)\d\d", cell) is not None


def _has_number(row: Sequence[str], time_at: int) -> bool:
    return any(is_number(cell) for at, cell in enumerate(row) if at != time_at)


def _lacks_only_its_time(rows: Rows, number: int, time_at: int) -> bool:
    """Tell a row of values with a bad time from a header, by the true header above it."""
    row = rows[number]
    above = rows[number - 1] if number else ()
    if len(row) <= time_at or len(above) <= time_at or TIME_WORDS.search(fold(row[time_at])):
        return False
    has_header = TIME_WORDS.search(fold(above[time_at])) and not any(map(is_date, above))
    return bool(has_header) and _has_number(row, time_at)


def _further_headings(grid: Grid, first: int, time_at: int, log: ReadLog) -> list[int]:
    """Return the rows at which a further table begins. A repeat of the only header begins none."""
    times = grid.cells[time_at][first:]
    shortest, longest = pc.min_max(pc.binary_length(times)).as_py().values()
    if shortest == longest > 12:
        return []
    untimed = (
        np.flatnonzero(~matches(times, _LIKE_A_CLOCK if is_clock(times[0].as_py()) else _LIKE_A_TIME)) + first
    )
    lettered = untimed[matches(grid.cells[time_at].take(untimed), r"\pL")][: 20 * limits.MAX_BLOCKS]
    run_starts = untimed[np.diff(untimed, prepend=-2) > 1]
    header = {tuple(filter(None, row)) for row in grid.head[max(first - 3, 0) : first]}
    cuts: set[int] = set()
    for number, row in zip(lettered, grid.rows(lettered), strict=True):
        start = run_starts[np.searchsorted(run_starts, number, "right") - 1]
        if not _is_a_header(row):
            continue
        above = grid.rows(range(start, min(number, start + 20)))
        below = "".join(grid.cells[time_at][number + 1 : number + 2].to_pylist())
        goes_on = not below or (":" in below) == (":" in times[0].as_py())
        if cuts or any(map(any, above)) or tuple(filter(None, row)) not in header or not goes_on:
            totals = len(list(takewhile(lambda each: any(map(is_number, each)), above)))
            cuts.add(int(start + totals))
        if len(cuts) > limits.MAX_BLOCKS:
            raise log.error(f"it has more than {limits.MAX_BLOCKS:,} tables, the limit. Split it.")
    return sorted(cuts)


def _is_a_header(row: Sequence[str]) -> bool:
    names = [cell for cell in row[:40] if cell]
    has_value = any(is_number(cell) or is_date(cell) or is_clock(cell) for cell in names)
    return len(names) > 1 and not has_value and any(TIME_WORDS.search(fold(cell)) for cell in names)


def _sorted_away(grid: Grid, cuts: list[int]) -> Sequence[str] | None:
    (row,) = grid.rows(cuts[:1])
    return row if len(cuts) == 1 and _is_a_header(row) else None


def _assemble(head: Rows, grid: Grid, first: int, log: ReadLog) -> RawTable:
    """Label the columns from the rows above the data. The row with the most distinct names leads."""
    header: list[Sequence[str]] = []
    for row in reversed(head):
        is_title = row and header and (row[0].startswith("#") or any(map(is_date, row[:40])))
        if len(header) == 8 or not (any(row[1:]) or not (header or any(row))):
            break
        if any(row) and not is_title:
            header.insert(0, row)
    width = max(map(len, header or grid.head[first : first + 1]))
    columns = [
        Column(f"column {at + 1}", _unwrapped(each[first:]), has_typed_numbers=at in grid.typed)
        for at, each in enumerate(grid.cells)
    ]
    preamble = "\n".join(" ".join(filter(None, row)) for row in head)
    table = RawTable(columns[:width], grid.lines[first:], preamble, grid.separator, grid.sheet)
    for column in columns[width:]:
        _refuse_stray_cells(column, table, log)
    if not header:
        log.say("It has no header, so columns go by number.")
        return table

    while width > 2 and not any(header[-1][width - 1 : width]) and not columns[width - 1].sample:
        width -= 1  # A spreadsheet pads all rows to the widest one above the header.
    rows = [[_plain(cell) for cell in (*row, *[""] * width)][:width] for row in header]
    lead = max(range(len(rows)), key=lambda number: (*_merit(rows[number]), number))
    labels = _told_apart(rows[lead], [*rows[:lead][::-1], *rows[lead + 1 :]])
    labelled = []
    for at, (label, column) in enumerate(zip(labels, columns, strict=False)):
        above, below = (
            " ".join(row[at] for row in part if row[at]) for part in (rows[:lead], rows[lead + 1 :])
        )
        if label or below or above or column.sample:
            labelled.append(
                replace(column, label=label or below or above, above=above, below=label and below)
            )
    return replace(table, columns=labelled)


def _unwrapped(cells: pa.Array) -> pa.Array:
    """Take `="00:15"`, by which a file keeps a spreadsheet from converting a cell, for its text."""
    is_wrapped = len(cells) and cells[0].as_py().startswith('="')
    return pc.replace_substring_regex(cells, r'^="(.*)"$', r"\1") if is_wrapped else cells


def _refuse_stray_cells(column: Column, table: RawTable, log: ReadLog) -> None:
    """Refuse a value beyond the header, unless it is in a remark under the table."""
    for row in np.flatnonzero(column.filled)[:20]:
        if any(is_date(cell := str(each.text[row])) or is_clock(cell) for each in table.columns[:12]):
            raise log.error(
                f"{quoted(column.text[row])} stands beyond the last of the {len(table.columns)} columns. "
                "Look for a stray separator. If a comma is also the decimal mark, save it with semicolons.",
                table.lines[row],
            )


def _plain(cell: str) -> str:
    return restore_text(" ".join(cell.split()))[:300]


def _merit(row: Sequence[str]) -> tuple[int, bool]:
    """Rank a header row as the one with the labels: by its different names, then by a word for time."""
    names = {cell for cell in row[1:] if cell and not _only_unit(cell)}
    names = set() if names <= _KINDS_OF_CHANNEL else names
    return len(names), any(TIME_WORDS.search(fold(cell)) and not cell.endswith(":") for cell in row)


def _only_unit(cell: str) -> bool:
    return is_unit(cell) or re.fullmatch(r"\[.*\]|\(.*\)", cell) is not None


def _told_apart(labels: list[str], other_rows: list[list[str]]) -> list[str]:
    """Where labels repeat, prefix them from another header row, whose merged cells run to the right."""
    for row in other_rows:
        counts = Counter(filter(None, labels))
        if max(counts.values(), default=0) < 2:
            break
        groups = list(accumulate(row, lambda left, cell: cell or left, initial=""))[1:]
        if len(set(zip(groups, labels, strict=True))) > len(set(labels)):
            labels = [
                f"{group} {label}".strip() if label else ""
                for group, label in zip(groups, labels, strict=True)
            ]
    return labels
