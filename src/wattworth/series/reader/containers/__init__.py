"""The one step that turns the bytes of any format into rows. All later rules are the same for all."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from wattworth.errors import InputError
from wattworth.series import limits
from wattworth.series.dataset import says_synthetic
from wattworth.series.documents import parse_xml
from wattworth.series.log import ReadLog, listing, quoted
from wattworth.series.reader.containers import encodings, markup, records, standards, text, workbook
from wattworth.series.reader.headers import find_table
from wattworth.series.reader.options import Options
from wattworth.series.reader.table import Column, Grid, RawTable
from wattworth.series.reader.vocabulary import is_other_commodity

_FORMATS = re.compile(
    rb"\s*(?:(?P<JSON>\{|\[\s*[\[\]{])"
    rb"|(?P<HTML>(?:<\?xml[^>]*>\s*|<!--[^>]*>\s*)?"
    rb"(?i:<!doctype html|<(?:html|head|meta|style|body|div|table)[\s>]))"
    rb"|(?P<XML><[?!]|<[\w:.-]+(?:\s|>\s*<)))"
)
_SPREADSHEET_XML = b"urn:schemas-microsoft-com:office:spreadsheet"


def read_tables(data: bytes, options: Options, log: ReadLog) -> list[RawTable]:
    """Return the table of a file, or one for each like sheet of a workbook."""
    source = options.source
    if data.startswith(b"PAR1"):
        return [_read_parquet(data, log)]
    if data.startswith((b"PK\x03", b"\xd0\xcf\x11\xe0")):
        options.obey("sheet")
        return _like_sheets(workbook.read_sheets(data, source.sheet, log), log)
    if data.startswith(b"%PDF"):
        raise log.error("it is PDF, not a table. Download it again as CSV or Excel.")
    data = encodings.as_utf8(data, options, log)
    kind = found.lastgroup if (found := _FORMATS.match(data)) else None
    if kind == "XML" and _SPREADSHEET_XML in data[:2000]:
        options.obey("sheet")
        return _like_sheets(_xml_sheets(data, source.sheet, log), log)
    if kind in ("JSON", "XML"):
        log.row_word = "record"
        return [records.read_json(data, log) if kind == "JSON" else standards.read_xml(data, log)]
    if kind == "HTML":
        log.row_word = "row"
        return [_only_table(workbook.grid_of(markup.html_rows(data, log), log), log)]
    if source.decimal != "comma" and (plain := text.read_plain(data, log)):
        return [plain]
    return [_only_table(text.read_text(data, log), log)]


def _xml_sheets(data: bytes, wanted: str | None, log: ReadLog) -> list[Grid]:
    records.check_size(data.count(b"<Cell"), data, log)
    try:
        sheets = parse_xml(data.decode()).iter("Worksheet")
        rows = {markup.sheet_name(sheet): markup.spreadsheet_rows(sheet, log) for sheet in sheets}
    except InputError:
        raise
    except ValueError:
        raise log.error("it is a damaged workbook. Save it again, or as CSV.") from None
    names = workbook.chosen_sheets(list(rows), wanted, log)
    return [replace(workbook.grid_of(rows[name], log), sheet=name) for name in names if rows[name]]


def _only_table(grid: Grid, log: ReadLog) -> RawTable:
    if table := _table_in(grid, log):
        return table
    shown = next((quoted((grid.separator or " ").join(row)) for row in grid.head if any(row)), None)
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
