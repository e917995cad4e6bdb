"""Find the files in a folder or an archive, tell their format, and read workbooks and Parquet."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta
from pathlib import Path, PurePosixPath

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from python_calamine import CalamineError, CalamineWorkbook

from wattworth.errors import InputError, suggest
from wattworth.series import limits
from wattworth.series.dataset import says_synthetic
from wattworth.series.log import ReadLog, listing, quoted
from wattworth.series.reader.table import HEAD_ROWS, Column, RawTable, assemble, first_data_row
from wattworth.series.reader.text import read_text
from wattworth.series.source import Source

_DATA_SUFFIXES = {
    "",
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".ods",
    ".parquet",
    ".pq",
    ".gz",
    ".zip",
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "content.xml"}
_DAMAGED = (OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError, NotImplementedError)


def list_files(path: Path, log: ReadLog) -> list[tuple[str, Path]]:
    """Return a file, or a folder's data files in the order of their names, each with a name to show."""
    path = path.expanduser()
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    if not path.is_dir():
        return [(path.name, path)]
    found = {file.relative_to(path).as_posix(): file for file in path.rglob("*") if file.is_file()}
    names = _data_files(list(found), log)
    if not names:
        raise InputError(f"The folder {path} holds no data files. Put CSV, Excel or Parquet files into it.")
    return [(name, found[name]) for name in names]


def _data_files(names: list[str], log: ReadLog) -> list[str]:
    hidden = re.compile(r"(^|/)(\.|~\$|__macosx/|readme|licen[sc]e|thumbs\.db|desktop\.ini)|\.dvc$", re.I)
    shown = sorted((name for name in names if not hidden.search(name)), key=_natural_order)
    data = [name for name in shown if PurePosixPath(name).suffix.lower() in _DATA_SUFFIXES]
    if others := sorted(set(shown) - set(data)):
        log.say(f"Skipped as no kind of table: {listing(others, 5)}.")
    return data


def _natural_order(name: str) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.lower()), name


def contents(name: str, path: Path, log: ReadLog) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the bytes of a file, or of each file that it unpacks to."""
    try:
        if path.stat().st_size > limits.MAX_BYTES:
            raise InputError(
                f"{name} is larger than {limits.MAX_BYTES >> 30} GiB. Split it by year or by home."
            )
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}. Check its permissions.") from None
    room = min(limits.MAX_BYTES, max(limits.SMALL_ARCHIVE_BYTES, limits.MAX_PACKING_RATIO * len(data)))
    try:
        yield from _Unpacker(name, room, log).unpack(name, data, depth=0)
    except _DAMAGED:
        raise InputError(f"{name} is a damaged or locked archive. Download it again, or unpack it.") from None


class _Unpacker:
    """Unpacks nested archives from one allowance of bytes."""

    def __init__(self, name: str, room: int, log: ReadLog) -> None:
        self.name, self.allowance, self.room, self.log = name, room, room, log

    def unpack(self, name: str, data: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        if not data.startswith((b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06")):
            yield name, data
        elif depth > 2:
            raise InputError(f"{self.name} holds archives within archives. Unpack it first.")
        elif data.startswith(b"PK"):
            yield from self._unzip(name, data, depth)
        else:
            yield from self.unpack(name, self._gunzip(data), depth + 1)

    def _unzip(self, name: str, data: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            self._spend(sum(member.file_size for member in archive.infolist()))
            if _WORKBOOK_PARTS & set(archive.namelist()):
                yield name, data
                return
            members = _data_files([each for each in archive.namelist() if each[-1:] != "/"], self.log)
            if not members:
                raise InputError(f"{name} holds no CSV, Excel or Parquet file. Check the download.")
            for member in members:
                yield from self.unpack(f"{name}/{member}", archive.read(member), depth + 1)

    def _gunzip(self, data: bytes) -> bytes:
        unpacked = io.BytesIO()
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            while block := stream.read(1 << 24):
                self._spend(unpacked.write(block))
        return unpacked.getvalue()

    def _spend(self, size: int) -> None:
        self.room -= size
        if self.room < 0:
            raise InputError(
                f"{self.name} unpacks to more than {self.allowance >> 20:,} MiB, the limit for an archive of "
                "its size. If it is sound, unpack it and name the files."
            )


def read_tables(data: bytes, source: Source, log: ReadLog) -> list[RawTable]:
    """Return the table of a file, or one for each like sheet of a workbook."""
    if data.startswith(b"PAR1"):
        return [_read_parquet(data, log)]
    if data.startswith((b"PK", b"\xd0\xcf\x11\xe0")):
        return _read_workbook(data, source.sheet, log)
    if kind := re.match(
        rb"\s*(?:(?P<JSON>\{|\[\s*[\[{])|(?P<HTML>(?i:<!doctype|<html))|(?P<XML><\?xml)|(?P<PDF>%PDF))", data
    ):
        raise log.error(f"it is {kind.lastgroup}, not a table. Download it again as CSV or Excel.")
    return [read_text(data, source.encoding, log)]


def _read_parquet(data: bytes, log: ReadLog) -> RawTable:
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        unpacked = sum(file.metadata.row_group(n).total_byte_size for n in range(file.num_row_groups))
        if file.metadata.num_rows > limits.MAX_ROWS or unpacked > limits.MAX_BYTES:
            raise log.error(
                f"it has more than {limits.MAX_ROWS:,} rows or 2 GiB. Split it by year or by home."
            )
        table = file.read()
    except (OSError, pa.ArrowException):
        raise log.error("it is a damaged Parquet file. Write or download it again.") from None
    if table.num_rows == 0:
        raise log.error("it has no rows. Export the data again.")
    columns = [
        Column(re.sub(r"^__index_level_\d+__$", "", name), _plain_array(cells), has_typed_numbers=True)
        for name, cells in zip(table.column_names, table.columns, strict=True)
        if not pa.types.is_nested(cells.type) and not pa.types.is_binary(cells.type)
    ]
    return RawTable(
        columns, np.arange(table.num_rows) + 1, "# synthetic" if says_synthetic(table.schema) else ""
    )


def _plain_array(cells: pa.ChunkedArray) -> pa.Array:
    is_kept = pa.types.is_timestamp(cells.type) or pa.types.is_float64(cells.type)
    return (cells if is_kept else cells.cast(pa.large_string())).combine_chunks()


def _read_workbook(data: bytes, wanted: str | None, log: ReadLog) -> list[RawTable]:
    try:
        _refuse_vast_sheets(data, log)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [name for name in workbook.sheet_names if wanted is None or name.lower() == wanted.lower()]
        sheets = {name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (CalamineError, zipfile.BadZipFile):
        raise log.error("it is a damaged or locked workbook. Save it again, or as CSV.") from None
    if wanted is not None and not sheets:
        raise log.error(f"it has no sheet {quoted(wanted)}. {suggest(wanted, workbook.sheet_names)}")
    tables = [table for name, rows in sheets.items() if (table := _read_sheet(name, rows, log))]
    if not tables:
        raise log.error("no sheet has rows with a time and a value. Give a table with a column of times.")
    if len({tuple(column.label for column in table.columns) for table in tables}) > 1:
        choices = listing(quoted(table.sheet) for table in tables)
        raise log.error(f"the sheets {choices} hold different tables. Choose one with --sheet.")
    return tables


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


def _read_sheet(name: str, rows: Sequence[Sequence[object]], log: ReadLog) -> RawTable | None:
    texts = [[_cell_text(cell) for cell in row] for row in rows]
    if texts and all(not any(row[1:]) for row in texts):  # a CSV file, opened without splitting its lines
        lines = "\n".join(row[0] for row in texts if row)
        return (
            replace(read_text(lines.encode(), None, log), sheet=name) if re.search(r"\d[,;]", lines) else None
        )
    first = first_data_row(texts[:HEAD_ROWS])
    if first is None:
        return None
    cells = [pa.array(column, pa.large_string()) for column in zip(*texts[first:], strict=True)]
    typed = {
        id(each)
        for each, column in zip(cells, zip(*rows[first:], strict=True), strict=True)
        if any(isinstance(cell, float) and not cell.is_integer() for cell in column)
    }
    table = assemble(texts[:first], cells, np.arange(first, len(rows)) + 1, log)
    columns = [replace(column, has_typed_numbers=id(column.cells) in typed) for column in table.columns]
    return replace(table, columns=columns, sheet=name)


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
    return str(cell).strip()
