"""The one step that turns the bytes of any format into rows. All later rules are the same for all."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from wattworth.series import limits
from wattworth.series.dataset import says_synthetic
from wattworth.series.log import ReadLog, listing, quoted
from wattworth.series.reader.containers import records, standards, text, workbook
from wattworth.series.reader.headers import find_table
from wattworth.series.reader.table import Column, Grid, RawTable
from wattworth.series.reader.vocabulary import is_other_commodity
from wattworth.series.source import Source

_FORMATS = re.compile(
    rb"\s*(?:(?P<JSON>\{|\[\s*[\[\]{])|(?P<HTML>(?:<\?xml[^>]*>\s*)?(?i:<!doctype html|<html|<table))"
    rb"|(?P<XML><[?!]|<[\w:.-]+(?:\s|>\s*<)))"
)


def read_tables(data: bytes, source: Source, log: ReadLog) -> list[RawTable]:
    """Return the table of a file, or one for each like sheet of a workbook."""
    if data.startswith(b"PAR1"):
        return [_read_parquet(data, log)]
    if data.startswith((b"PK\x03", b"\xd0\xcf\x11\xe0")):
        return _like_sheets(workbook.read_sheets(data, source.sheet, log), log)
    if data.startswith(b"%PDF"):
        raise log.error("it is PDF, not a table. Download it again as CSV or Excel.")
    data = text.as_utf8(data, source.encoding, log)
    kind = found.lastgroup if (found := _FORMATS.match(data)) else None
    if kind == "HTML":
        raise log.error("it is HTML, not a table. Download it again as CSV or Excel.")
    if kind is not None:
        log.row_word = "record"
        return [records.read_json(data, log) if kind == "JSON" else standards.read_xml(data, log)]
    if source.decimal != "comma" and (plain := text.read_plain(data, log)):
        return [plain]
    grid = text.read_text(data, log)
    if table := _table_in(grid, log):
        return [table]
    shown = next((quoted(grid.separator.join(row)) for row in grid.head if any(row)), None)
    start = f"Its first line is {shown}." if shown else "It is empty."
    raise log.error(
        f"found no rows with a time and a value. {start} Give a table with a header and a column of times "
        "such as 2024-01-31 13:00."
    )


def _table_in(grid: Grid, log: ReadLog) -> RawTable | None:
    return standards.read_nem12(grid, log) if standards.is_nem12(grid) else find_table(grid, log)


def _like_sheets(grids: list[Grid], log: ReadLog) -> list[RawTable]:
    tables = [table for grid in grids if (table := _table_in(grid, log))]
    if not tables:
        raise log.error("no sheet has rows with a time and a value. Give a table with a column of times.")
    if electric := [table for table in tables if not is_other_commodity(table.sheet)]:
        log.count("Sheets of gas, water or heat, left out", len(tables) - len(electric))
        tables = electric
    if len({tuple(column.label for column in table.columns) for table in tables}) > 1:
        choices = listing(quoted(table.sheet) for table in tables)
        raise log.error(f"the sheets {choices} hold different tables. Choose one with --sheet.")
    return tables


def _read_parquet(data: bytes, log: ReadLog) -> RawTable:
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        unpacked = sum(file.metadata.row_group(n).total_byte_size for n in range(file.num_row_groups))
        limits.check_table(file.metadata.num_rows, file.metadata.num_columns, log, unpacked)
        table = file.read()
        table.validate(full=True)
        columns = [
            Column(re.sub(r"^__index_level_\d+__$", "", name), _plain_array(cells), has_typed_numbers=True)
            for name, cells in zip(table.column_names, table.columns, strict=True)
            if not pa.types.is_nested(cells.type) and not pa.types.is_binary(cells.type)
        ]
    except (OSError, UnicodeError, pa.ArrowException):
        raise log.error("it is a damaged Parquet file. Write or download it again.") from None
    if table.num_rows == 0:
        raise log.error("it has no rows. Export the data again.")
    return RawTable(
        columns, np.arange(table.num_rows) + 1, "# synthetic" if says_synthetic(table.schema) else ""
    )


def _plain_array(cells: pa.ChunkedArray) -> pa.Array:
    is_kept = pa.types.is_timestamp(cells.type) or pa.types.is_float64(cells.type)
    return (cells if is_kept else cells.cast(pa.large_string())).combine_chunks()
