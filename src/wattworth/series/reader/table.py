"""Cells as a file has them, and a table of labelled columns."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wattworth.series.reader.spelling import MISSING, is_number
from wattworth.series.units import fold
from wattworth.series.zones import Times

HEAD_ROWS = 300
"""How many rows are searched for the start of the table."""


def where_times_stand(row: Sequence[str]) -> list[tuple[int, str]]:
    """Return the places and the cells in which a row's time is looked for: its first 12 and its last 4."""
    places = sorted({*range(min(12, len(row))), *range(max(len(row) - 4, 0), len(row))})
    return [(place, row[place]) for place in places]


def texts(cells: Iterable[str]) -> pa.Array:
    """Return cells in the type that every column of text has."""
    return pa.array(cells, pa.large_string())


def blank(rows: int, text: str = "") -> pa.Array:
    """Return a column that is empty, or has one text throughout."""
    return pa.repeat(pa.scalar(text, pa.large_string()), rows)


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    """Tell in which cells a pattern is found."""
    return np.asarray(pc.match_substring_regex(cells, pattern), bool)


@dataclass(frozen=True)
class Grid:
    """All cells of a text file or a sheet by column, and its first rows as they were before any padding.

    `typed` holds the places of the columns whose numbers a spreadsheet has stored as numbers.
    """

    head: list[list[str]]
    cells: list[pa.Array]
    lines: Times
    separator: str = ""
    typed: frozenset[int] = frozenset()
    sheet: str = ""

    def rows(self, numbers: Iterable[int]) -> list[list[str]]:
        """Return some rows as trimmed text."""
        picked = pa.array(list(numbers), pa.int64())
        columns = (each.take(picked).to_pylist() for each in self.cells)
        return [[cell.strip() for cell in row] for row in zip(*columns, strict=True)]

    def part(self, start: int, stop: int) -> "Grid":
        """Return the grid of some consecutive rows."""
        head = self.rows(range(start, min(stop, start + HEAD_ROWS))) if start else self.head[:stop]
        cells = [each[start:stop] for each in self.cells]
        return replace(self, head=head, cells=cells, lines=self.lines[start:stop])


@dataclass(frozen=True, eq=False)
class Column:
    """Cells under a label. `above` and `below` are the header's other rows, such as a row of units.

    `is_key` is set where the layout says that the cells name the series of their rows.
    """

    label: str
    cells: pa.Array
    above: str = ""
    below: str = ""
    has_typed_numbers: bool = False
    is_key: bool = False

    @cached_property
    def text(self) -> pa.Array:
        """The cells as trimmed text, empty where there is nothing."""
        return pc.utf8_trim_whitespace(pc.fill_null(self.cells.cast(pa.large_string()), ""))

    @cached_property
    def sample(self) -> list[str]:
        """Up to 60 cells from all over the column, without those that stand for a missing value."""

        def spread(cells: pa.Array) -> list[str]:
            rows = np.unique(np.linspace(0, len(cells) - 1, min(60, len(cells))).astype(int))
            found = (str(cell or "").strip() for cell in cells.take(rows).cast(pa.string()).to_pylist())
            return [text for text in found if text.lower() not in MISSING]

        found = spread(self.cells)
        return found if len(found) >= min(10, len(self.cells)) else spread(self.text.filter(self.filled))

    @cached_property
    def filled(self) -> np.ndarray:
        """Which cells hold something."""
        missing = pc.is_in(pc.utf8_lower(self.text), texts(sorted(MISSING)))
        return ~np.asarray(missing, bool)

    @cached_property
    def is_numeric(self) -> bool:
        """Whether at least half of the filled cells are numbers."""
        return self.mostly(is_number)

    @cached_property
    def distinct(self) -> list[str]:
        """The different cells that hold something, or none if there are over 50."""
        found = pc.unique(self.text) if len(set(self.sample)) <= 50 else texts([])
        return [cell for cell in found.to_pylist() if cell.lower() not in MISSING] if len(found) <= 50 else []

    def mostly(self, test: Callable[[str], object]) -> bool:
        """Tell whether at least half of the sample passes a test. An empty one does not."""
        return bool(self.sample) and 2 * sum(bool(test(cell)) for cell in self.sample) >= len(self.sample)


@dataclass(frozen=True)
class RawTable:
    """Columns, each row's line in the file, and the text above the header. `blocks` are further tables."""

    columns: list[Column]
    lines: Times
    preamble: str = ""
    separator: str = ""
    sheet: str = field(default="", compare=False)
    blocks: tuple["RawTable", ...] = ()

    @classmethod
    def of(cls, cells: Mapping[str, pa.Array], keys: Iterable[str], preamble: str) -> "RawTable":
        """Make the table of a format that has types. `keys` label the columns that name series."""
        columns = [
            Column(label, each, has_typed_numbers=True, is_key=label in keys) for label, each in cells.items()
        ]
        return cls(columns, np.arange(len(columns[0].cells)) + 1, preamble)

    def named(self, pattern: str) -> Column | None:
        """Return the first column whose plainly spelled label is a match."""
        return next((each for each in self.columns if re.fullmatch(pattern, fold(each.label))), None)

    def take(self, rows: np.ndarray) -> "RawTable":
        """Return the table of some rows."""
        columns = [replace(column, cells=column.cells.take(rows)) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])


def restore_text(cell: str) -> str:
    """Undo the ways of keeping text as text in a spreadsheet: `="007"`, and an apostrophe before a sign."""
    return re.sub(r"""^="(.*)"$|^'(?= *[-=+@\t\r])""", lambda found: found[1] or "", cell)
