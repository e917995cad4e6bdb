"""A table as the file has it, and where its header ends and its rows begin."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wattworth.series.log import ReadLog, quoted
from wattworth.series.reader.spelling import MISSING, TIME_WORDS, is_date, is_number, is_numeric_time
from wattworth.series.units import fold, is_unit
from wattworth.series.zones import Times

Rows = Sequence[Sequence[str]]

HEAD_ROWS = 300
"""How many rows are searched for the start of the table."""

_KINDS_OF_CHANNEL = {"Analog", "Counter", "Status"}


@dataclass(frozen=True, eq=False)
class Column:
    """Cells under a label. `above` and `below` are the header's other rows, such as a row of units."""

    label: str
    cells: pa.Array
    above: str = ""
    below: str = ""
    has_typed_numbers: bool = False

    @cached_property
    def text(self) -> pa.Array:
        """The cells as trimmed text, empty where there is nothing."""
        return pc.utf8_trim_whitespace(pc.fill_null(self.cells.cast(pa.large_string()), ""))

    @cached_property
    def sample(self) -> list[str]:
        """Up to 60 cells from all over the column, without those that stand for a missing value."""

        def spread(cells: pa.Array) -> list[str]:
            rows = np.unique(np.linspace(0, len(cells) - 1, min(60, len(cells))).astype(int))
            texts = (str(cell or "").strip() for cell in cells.take(rows).cast(pa.string()).to_pylist())
            return [text for text in texts if text.lower() not in MISSING]

        found = spread(self.cells)
        return found if len(found) >= min(10, len(self.cells)) else spread(self.text.filter(self.filled))

    @cached_property
    def filled(self) -> np.ndarray:
        """Which cells hold something."""
        missing = pc.is_in(pc.utf8_lower(self.text), pa.array(sorted(MISSING), pa.large_string()))
        return ~np.asarray(missing, bool)

    @cached_property
    def is_numeric(self) -> bool:
        """Whether at least half of the filled cells are numbers."""
        return self.mostly(is_number)

    def mostly(self, test: Callable[[str], object]) -> bool:
        """Tell whether at least half of the sample passes a test. An empty one does not."""
        return bool(self.sample) and 2 * sum(bool(test(cell)) for cell in self.sample) >= len(self.sample)


@dataclass(frozen=True)
class RawTable:
    """Columns, each row's line in the file, and the text above the header."""

    columns: list[Column]
    lines: Times
    preamble: str = ""
    separator: str = ""
    sheet: str = field(default="", compare=False)

    def take(self, rows: np.ndarray) -> "RawTable":
        """Return the table of some rows."""
        columns = [replace(column, cells=column.cells.take(rows)) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])


def first_data_row(rows: Rows) -> int | None:
    """Find the first row with a time and a number, or the rows without numbers just above it."""
    for is_time in (is_date, is_numeric_time, _is_year):
        places = Counter(
            at for row in rows if len(row) > 1 for at, cell in enumerate(row[:12]) if is_time(cell)
        )
        if not places:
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
        return first
    return None


def _is_year(cell: str) -> bool:
    return re.fullmatch(r"(19|20)\d\d", cell) is not None


def _has_number(row: Sequence[str], time_at: int) -> bool:
    return any(is_number(cell) for at, cell in enumerate(row) if at != time_at)


def _lacks_only_its_time(rows: Rows, number: int, time_at: int) -> bool:
    """Tell a row of values with a bad time from a header, by the true header above it."""
    row, above = rows[number], rows[number - 1] if number else ()
    if len(row) <= time_at or len(above) <= time_at or TIME_WORDS.search(fold(row[time_at])):
        return False
    has_header = TIME_WORDS.search(fold(above[time_at])) and not any(map(is_date, above))
    return bool(has_header) and _has_number(row, time_at)


def assemble(head: Rows, cells: Sequence[pa.Array], lines: Times, log: ReadLog) -> RawTable:
    """Label the columns from the rows above the data. The row with the most distinct names leads."""
    width = len(cells)
    header: list[list[str]] = []
    top = len(head)
    while top > 0 and len(header) < 8 and (any(head[top - 1][1:]) or not (header or any(head[top - 1]))):
        top -= 1
        if any(head[top]) and not (header and head[top][0].startswith("#")):
            header.insert(0, [_plain(cell) for cell in (*head[top], *[""] * width)][:width])
    preamble = "\n".join(" ".join(filter(None, row)) for row in head)
    if not header:
        log.say("It has no header, so columns go by number.")
        return RawTable([Column(f"column {n}", each) for n, each in enumerate(cells, 1)], lines, preamble)

    lead = max(range(len(header)), key=lambda number: (*_merit(header[number]), number))
    labels = _told_apart(header[lead], [*header[:lead][::-1], *header[lead + 1 :]])
    columns = []
    for at, (label, each) in enumerate(zip(labels, cells, strict=True)):
        above, below = (
            " ".join(row[at] for row in part if row[at]) for part in (header[:lead], header[lead + 1 :])
        )
        column = Column(label or below or above, each, above, below if label else "")
        if column.label or column.sample:
            columns.append(column)
        if not column.label and column.sample and at >= max(len(row) for row in head[top:]):
            row = int(np.argmax(column.filled))
            raise log.error(
                f"{quoted(column.text[row])} stands beyond the last column of the header. If a comma is both "
                "the separator and the decimal mark, save the file with semicolons.",
                lines[row],
            )
    return RawTable(columns, lines, preamble)


def _plain(cell: str) -> str:
    return restore_text(" ".join(cell.split()))


def restore_text(cell: str) -> str:
    """Undo the ways of keeping text as text in a spreadsheet: `="007"`, and an apostrophe before a sign."""
    return re.sub(r"""^="(.*)"$|^'(?= *[-=+@\t\r])""", lambda found: found[1] or "", cell)


def _merit(row: Sequence[str]) -> tuple[int, bool]:
    names = {cell for cell in row[1:] if cell and not is_date(cell) and not _only_unit(cell)}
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
        groups = [next(filter(None, row[at::-1]), "") for at in range(len(row))]
        if len(set(zip(groups, labels, strict=True))) > len(set(labels)):
            labels = [
                f"{group} {label}".strip() if label else ""
                for group, label in zip(groups, labels, strict=True)
            ]
    return labels
