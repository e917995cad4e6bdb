"""Read the sheets of Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook

from wattworth.errors import InputError, suggest
from wattworth.series import limits
from wattworth.series.log import ReadLog, quoted
from wattworth.series.reader.containers.archives import DAMAGED
from wattworth.series.reader.containers.text import read_text
from wattworth.series.reader.table import HEAD_ROWS, Grid, texts


def read_sheets(data: bytes, wanted: str | None, log: ReadLog) -> list[Grid]:
    """Return the cells of each sheet, or of the one that is `wanted`."""
    try:
        _refuse_vast_sheets(data, log)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = chosen_sheets(workbook.sheet_names, wanted, log)
        sheets = {name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except InputError:
        raise
    except (CalamineError, *DAMAGED):
        raise log.error("it is a damaged or locked workbook. Save it again, or as CSV.") from None
    return [replace(grid_of(rows, log), sheet=name) for name, rows in sheets.items() if rows]


def chosen_sheets(names: list[str], wanted: str | None, log: ReadLog) -> list[str]:
    """Return the names of all sheets, or that of the one that is `wanted` in any letter case."""
    chosen = [name for name in names if wanted is None or name.lower() == wanted.lower()]
    if wanted is not None and not chosen:
        raise log.error(f"it has no sheet {quoted(wanted)}. {suggest(wanted, names)}")
    return chosen


def _refuse_vast_sheets(data: bytes, log: ReadLog) -> None:
    """A single far cell would make the library lay out every cell before it."""
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for part in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
            xml = archive.read(part)
            widest = max(
                set(re.findall(rb'<c r="([A-Z]+)', xml)), key=lambda name: (len(name), name), default=b""
            )
            width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(widest)))
            height = max(map(int, re.findall(rb'<row r="(\d+)', xml)), default=0)
            if width * height > limits.MAX_SHEET_CELLS:
                raise log.error(
                    f"a sheet spans more than {limits.MAX_SHEET_CELLS:,} cells. "
                    "Delete stray cells, or save it as CSV."
                )
            limits.check_table(height, width, log, len(xml))


def grid_of(rows: Sequence[Sequence[object]], log: ReadLog) -> Grid:
    """Return the cells of rows of equal length as text."""
    cells = [[_cell_text(cell) for cell in row] for row in rows]
    if not any(any(row[1:]) for row in cells):  # a CSV file, opened without splitting its lines
        return read_text("\n".join(row[0] for row in cells if row).encode(), log)
    typed = frozenset(
        at
        for at, column in enumerate(zip(*rows, strict=True))
        if any(isinstance(cell, float) and not cell.is_integer() for cell in column)
    )
    columns = [texts(column) for column in zip(*cells, strict=True)]
    return Grid(cells[:HEAD_ROWS], columns, np.arange(len(rows)) + 1, typed=typed)


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime):
        return (cell + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(cell, time):
        cell = timedelta(
            hours=cell.hour, minutes=cell.minute, seconds=cell.second, microseconds=cell.microsecond
        )
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell).replace("\N{NO-BREAK SPACE}", " ").strip()
