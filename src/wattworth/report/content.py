"""What a report says, apart from how it looks. All text is plain, and escaped when rendered."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from wattworth.report.charts import Chart


@dataclass(frozen=True)
class Table:
    """A table without its index. `formats` gives columns a format spec such as `.1%` or `,.0f`."""

    frame: pd.DataFrame
    caption: str = ""
    formats: Mapping[str, str] = field(default_factory=dict)

    def rows(self) -> list[list[str]]:
        """Return every value as the text that a reader sees."""
        columns = [
            [_text(value, self.formats.get(str(name)) or _fitting_format(column)) for value in column]
            if pd.api.types.is_numeric_dtype(column)
            else [_text(value, self.formats.get(str(name), "")) for value in column]
            for name, column in self.frame.items()
        ]
        return [list(row) for row in zip(*columns, strict=True)]

    def numeric(self) -> list[bool]:
        """Tell for each column whether it is aligned as a number."""
        return [dtype.kind in "iuf" for dtype in self.frame.dtypes]


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs, tables and charts."""

    title: str
    blocks: Sequence[str | Table | Chart]


@dataclass(frozen=True)
class KeyFigure:
    """A large figure at the top of a page, such as "NPV", "5.2 M€", "1.9 to 8.4 M€ in 2021 to 2025".

    `basis` gives its range, or what it rests on.
    """

    label: str
    value: str
    basis: str = ""


@dataclass(frozen=True)
class Report:
    """A page that opens with a short verdict, its `answer`, a few `key_figures`, and one `picture` of why.

    `caveats` could change the decision, and stand with the verdict. All other remarks are `notes`, which
    stand at the end.
    """

    title: str
    answer: str
    sections: Sequence[Section]
    caveats: Sequence[str] = ()
    key_figures: Sequence[KeyFigure] = ()
    picture: Chart | None = None
    notes: Sequence[str] = ()

    def charts(self) -> list[Chart]:
        blocks = [self.picture, *(block for section in self.sections for block in section.blocks)]
        return [block for block in blocks if isinstance(block, Chart)]


def _fitting_format(column: "pd.Series[Any]") -> str:
    largest = np.nanmax(np.abs(column.to_numpy(dtype=float, na_value=np.nan)), initial=0)
    if column.dtype.kind != "f":
        return ",d" if largest >= 10_000 else "d"
    return ",.0f" if largest >= 1000 else ".2f" if largest >= 10 else ".3f"


def _text(value: Any, spec: str) -> str:
    if pd.isna(value):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, Real):
        return str(value)
    text = format(value, spec)
    return text.removeprefix("-") if not text.strip("-0.,%") else text
