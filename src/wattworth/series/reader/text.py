"""Read delimited text, whatever its encoding and separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from wattworth.series import limits
from wattworth.series.log import ReadLog, quoted
from wattworth.series.reader.spelling import is_date, is_number, is_numeric_time
from wattworth.series.reader.table import HEAD_ROWS, RawTable, assemble, first_data_row

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(data: bytes, encoding: str | None, log: ReadLog) -> RawTable:
    """Find the table in a text file."""
    data = _as_utf8(data, encoding, log)
    if data.count(b"\n") > limits.MAX_ROWS + HEAD_ROWS:
        raise log.error(f"it has more than {limits.MAX_ROWS:,} rows. Split it by year or by home.")
    lines = data[: 1 << 22].splitlines(keepends=True)[:HEAD_ROWS]
    if _is_quoted_whole(lines):
        data = b"\n".join(
            re.sub(rb'^"(.*)";*$', rb"\1", line).replace(b'""', b'"') for line in data.splitlines()
        )
        lines = data[: 1 << 22].splitlines(keepends=True)[:HEAD_ROWS]
    texts = [line.decode(errors="ignore") for line in lines]
    separator = max(_SEPARATORS, key=lambda each: _fitness(_head(texts, each)[0]))
    head, line_ends = _head(texts, separator)
    first = first_data_row(head)
    if first is None:
        shown = next((quoted(text) for text in texts if text.strip()), None)
        found = f"Its first line is {shown}." if shown else "It is empty."
        raise log.error(
            f"found no rows with a time and a value. {found} Give a table with a header and a column of "
            "times such as 2024-01-31 13:00."
        )

    skipped = line_ends[first - 1] if first else 0
    body = pa.py_buffer(data).slice(sum(map(len, lines[:skipped])))
    width = max(len(row) for row in head[max(first - 1, 0) : first + 1])
    is_spaced = any(f'{separator} "' in text for text in texts)
    cells = None if is_spaced else _even_rows(body, separator, len(head[first]))
    if cells is None or len(cells) < width:
        cells = _ragged_rows(body, separator, width, skipped, log)
    table = assemble(head[:first], cells, np.arange(len(cells[0])) + skipped + 1, log)
    return replace(table, separator=separator)


def _as_utf8(data: bytes, encoding: str | None, log: ReadLog) -> bytes:
    start = data[:400]
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if marked is None and start.count(0) > len(start) / 3:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    encoding = marked or encoding
    if encoding is None and data.isascii():
        return data
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff").encode()
    except LookupError:
        raise log.error(f"{quoted(encoding)} is no encoding. Give one such as utf-8 or cp1250.") from None
    except UnicodeError:
        if encoding is not None:
            raise log.error(f"it is not valid {encoding}. Save it as UTF-8, or give --encoding.") from None
    log.say("It is not UTF-8, so it was read as Windows-1252; --encoding names another code page.")
    return data.decode("cp1252", errors="replace").encode()


def _is_quoted_whole(lines: list[bytes]) -> bool:
    """Tell whether a spreadsheet has saved each line of a CSV file as one cell."""
    whole = [re.fullmatch(rb'"(?:[^"]|"")*,(?:[^"]|"")*";*', line.strip()) for line in lines[:20]]
    return sum(map(bool, whole)) > len(whole) / 2


def _rows(lines: Iterator[str] | list[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _head(lines: list[str], separator: str) -> tuple[list[list[str]], list[int]]:
    """Return the first rows, and the line on which each ends. A comment is one cell, whatever it holds."""
    reader = _rows([line.replace('"', "") if line.startswith("# ") else line for line in lines], separator)
    rows, ends = [], []
    try:
        for row in reader:
            rows.append([cell.strip() for cell in row])
            ends.append(reader.line_num)
    except csv.Error:
        return [], []
    return rows, ends


def _fitness(rows: list[list[str]]) -> tuple[int, int]:
    """Score a separator by the rows that it splits into a time and more, then by the numbers it leaves."""
    split = [row[:12] for row in rows[-40:] if len(row) > 1]
    timed = sum(any(is_date(cell) or is_numeric_time(cell) for cell in row) for row in split)
    return timed, sum(all(is_number(cell) or not re.search(r"[;\t|]", cell) for cell in row) for row in split)


def _even_rows(body: pa.Buffer, separator: str, width: int) -> list[pa.Array] | None:
    """Split rows of equal width quickly, or return nothing if they differ."""
    names = [str(number) for number in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            body,
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows < np.count_nonzero(np.frombuffer(body, np.uint8) == ord("\n")):
        return None
    return [column.combine_chunks() for column in table.columns]


def _ragged_rows(body: pa.Buffer, separator: str, width: int, skipped: int, log: ReadLog) -> list[pa.Array]:
    """Split rows of any width. Short rows are padded, and a value beyond the last column is refused."""
    reader = _rows(io.TextIOWrapper(io.BytesIO(body), encoding="utf-8", newline=""), separator)

    def padded() -> Iterator[list[str]]:
        line = skipped
        for row in reader:
            start, line = line + 1, skipped + reader.line_num
            if line > start and _swallows_rows(row, separator):
                raise log.error("a quotation mark is never closed. Remove it, or close it.", start)
            if "".join(row[width:]).strip() and any(map(is_date, row[:width])):
                raise log.error(
                    f"the row has {len(row)} cells where {width} are expected. Look for a stray separator, "
                    f"or a number that holds one of the {_SEPARATORS[separator]}.",
                    start,
                )
            yield [*row[:width], *[""] * (width - len(row))]

    rows, blocks = padded(), []
    try:
        while batch := list(islice(rows, 100_000)):
            blocks.append([pa.array(cells, pa.large_string()) for cells in zip(*batch, strict=True)])
    except csv.Error:
        raise log.error("a quotation mark is never closed. Remove it.", skipped + reader.line_num) from None
    return [pa.concat_arrays(parts) for parts in zip(*blocks, strict=True)]


def _swallows_rows(row: list[str], separator: str) -> bool:
    later_lines = [line for cell in row for line in cell.splitlines()[1:]]
    return any(is_date(cell.strip('" ')) for line in later_lines for cell in line.split(separator))
