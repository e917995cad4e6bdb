"""Read delimited text, whatever its separator."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.csv

from wattworth.series import limits
from wattworth.series.log import ReadLog
from wattworth.series.reader.spelling import is_clock, is_date, is_number, is_numeric_time
from wattworth.series.reader.table import HEAD_ROWS, Column, Grid, RawTable, blank, texts, where_times_stand
from wattworth.series.reader.vocabulary import own_name
from wattworth.series.units import find_unit

PLAIN_FROM_BYTES = 1 << 20
_PLAIN_START = re.compile(
    rb'(?P<header>"?\w+"?(,"?\w([\w ()/\[\]]{0,98}[\w)\]])?"?){1,200})\r?\n'
    rb"\d{4}-\d\d-\d\d[T ][\d:]+(?P<offset>Z|[-+][\d:]+)?,"
)
_SEPARATORS = ",;\t|"
_CELLS_AT_ONCE = 500_000


def read_text(data: bytes, log: ReadLog) -> Grid:
    """Split UTF-8 text into cells. Rows may differ in width, and the short ones are padded."""
    if re.search(rb"\r[^\r\n]", data[: 1 << 20]):  # Lines that end as on an old Mac.
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    count = _count_lines(data)
    limits.check_table(count, 1, log, len(data))
    if _is_quoted_whole(data[: 1 << 16].splitlines()):
        data = re.sub(rb'(?m)^"(.*)";*\r?$', rb"\1", data).replace(b'""', b'"')
    start = [line.decode(errors="ignore") for line in data[: 1 << 20].splitlines()[:HEAD_ROWS]]
    separator = max(_SEPARATORS, key=lambda each: _fitness(start, each))

    stream = io.BytesIO(data)
    rows = _rows(stream, separator, log)
    batch = list(islice(rows, HEAD_ROWS))
    head = [[cell.strip() for cell in row] for _, row in batch]
    parts: list[list[pa.Array]] = []
    lines = [np.zeros(0, np.int64)]
    while batch:
        width = max(len(row) for _, row in batch)
        limits.check_table(count, width, log, len(data))
        parts.append([texts(cells) for cells in zip_longest(*(row for _, row in batch), fillvalue="")])
        lines.append(np.array([line for line, _ in batch]))
        is_plain = len(parts) == 1 and not any(f'{separator} "' in line for line in start)
        if is_plain and (remaining := _even_rows(data, stream.tell(), separator, len(batch[-1][1]))):
            first = data.count(b"\n", 0, stream.tell()) + 1
            if first + len(remaining[0]) > count:  # Else a quotation mark has joined lines.
                parts.append(remaining)
                lines.append(np.arange(first, first + len(remaining[0])))
                break
        batch = list(islice(rows, _CELLS_AT_ONCE // (width + 1)))
    return Grid(head, _joined(parts, [len(each) for each in lines[1:]]), np.concatenate(lines), separator)


def _count_lines(data: bytes) -> int:
    pieces = np.array_split(np.frombuffer(data, np.uint8), 1 + len(data) // 100_000)
    return sum(int(np.count_nonzero(piece == ord("\n"))) for piece in pieces)


def read_plain(data: bytes, log: ReadLog) -> RawTable | None:
    """Read a long table of only ISO times and numbers with units at once, without a step through text.

    Any other table, and one with any flaw, is left to `read_text`.
    """
    start = _PLAIN_START.match(data) if len(data) >= PLAIN_FROM_BYTES else None
    if start is None:
        return None
    time, *labels = (label.strip('"') for label in start["header"].decode().split(","))
    are_values = all(own_name(label) or find_unit(label) or label == "household" for label in labels)
    if not are_values or len({time, *labels}) <= len(labels):
        return None
    limits.check_table(count := _count_lines(data), len(labels), log, len(data))
    types = {label: pa.large_string() if label == "household" else pa.float64() for label in labels}
    types = {time: pa.large_string() if start["offset"] else pa.timestamp("us")} | types
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(data),
            pyarrow.csv.ReadOptions(column_names=list(types), skip_rows=1, use_threads=False),
            convert_options=pyarrow.csv.ConvertOptions(column_types=types, null_values=[""]),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != count - data.endswith(b"\n") or table[0].null_count:
        return None
    columns = [Column(label, table[label].combine_chunks(), has_typed_numbers=True) for label in types]
    return RawTable(columns, np.arange(2, len(table) + 2), " ".join(types), ",")


def _joined(parts: list[list[pa.Array]], lengths: list[int]) -> list[pa.Array]:
    """Put runs of rows under each other, and pad the narrow ones. It empties `parts` to reuse the memory."""
    columns = []
    while any(parts):
        padded = [part.pop(0) if part else blank(rows) for part, rows in zip(parts, lengths, strict=True)]
        columns.append(pa.concat_arrays([c for each in padded for c in getattr(each, "chunks", [each])]))
    return columns


def _is_quoted_whole(lines: list[bytes]) -> bool:
    """Tell whether a spreadsheet has saved each line of a CSV file as one cell."""
    whole = [re.fullmatch(rb'"(?:[^"]|"")*,(?:[^"]|"")*";*', line.strip()) for line in lines[:20]]
    return sum(map(bool, whole)) > len(whole) / 2


def _uncommented(lines: Iterable[str]) -> Iterator[str]:
    """Keep a quotation mark in a comment from opening a cell."""
    return (line.replace('"', "") if line.startswith("# ") else line for line in lines)


def _fitness(lines: list[str], separator: str) -> tuple[int, int]:
    """Score a separator by the rows that it splits into a time and more, then by the numbers it leaves."""
    try:
        rows = list(csv.reader(_uncommented(lines[-40:]), delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return 0, 0
    split = [[cell.strip() for _, cell in where_times_stand(row)] for row in rows if len(row) > 1]
    timed = sum(
        any(is_date(cell) or is_numeric_time(cell) or is_clock(cell) for cell in row) for row in split
    )
    return timed, sum(all(is_number(cell) or not re.search(r"[;\t|]", cell) for cell in row) for row in split)


def _rows(stream: io.BytesIO, separator: str, log: ReadLog) -> Iterator[tuple[int, list[str]]]:
    """Yield each row with the line on which it begins, and leave the stream at that row's end."""

    def lines() -> Iterator[str]:
        for line in iter(partial(stream.readline, limits.MAX_LINE_BYTES), b""):
            if len(line) == limits.MAX_LINE_BYTES:
                raise log.error(
                    f"a line is longer than {limits.MAX_LINE_BYTES >> 20} MiB, the limit. Give a table with "
                    f"a row for each time, and at most {limits.MAX_COLUMNS:,} columns."
                )
            yield line.decode().replace("\r", "")

    reader = csv.reader(_uncommented(lines()), delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for row in reader:
            first = line + 1
            line = reader.line_num
            if line > first and _swallows_rows(row, separator):
                raise log.error("a quotation mark is never closed. Remove it, or close it.", first)
            if len(row) > limits.MAX_COLUMNS:
                limits.check_table(1, len(row), log)
            yield first, row
    except csv.Error:
        raise log.error(
            f"a cell is longer than {csv.field_size_limit():,} characters, the limit. Look for a quotation "
            "mark that is never closed.",
            line + 1,
        ) from None


def _even_rows(data: bytes, start: int, separator: str, width: int) -> list[pa.ChunkedArray]:
    """Split rows of equal width quickly, or return nothing if they differ."""
    names = [str(number) for number in range(max(width, 1))]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(data).slice(start),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
            pyarrow.csv.ParseOptions(
                delimiter=separator, ignore_empty_lines=False, newlines_in_values=data.find(b'"', start) >= 0
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return []
    return list(table.columns)


def _swallows_rows(row: list[str], separator: str) -> bool:
    later_lines = [line for cell in row for line in cell.splitlines()[1:]]
    return any(is_date(cell.strip('" ')) for line in later_lines for cell in line.split(separator))
