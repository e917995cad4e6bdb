"""Tidy series with the notes on how they were read, in memory and as Parquet in a format with a version."""

import base64
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from wattworth.errors import InputError
from wattworth.files import write_atomically

Kind = Literal["market", "homes", "system"]

STEP = "step_hours"
"""The column that holds each interval's length."""

FILLED = "filled"
"""A column that homes may have: 1 where a counter's silence was filled in, so that no value is a reading."""

FORMAT_VERSION = 1
_KEY = b"wattworth"


@dataclass(frozen=True)
class Dataset:
    """What a study runs on.

    `frame` has one row per interval, on a sorted `DatetimeIndex` named `time` that stamps the interval's
    start. The index has a time zone, or none if the file keeps a local clock without daylight saving. No
    interval is skipped: a gap is a row of missing values. Column names carry units, and `step_hours` holds
    each interval's length. Homes are stacked, sorted by their `household` column and then by time.

    `notes` says what the reader understood and repaired, a sentence each.

    `spot` is for homes. It holds all the day-ahead prices in their files, such as `price_eur_mwh`, with
    `step_hours` and on an index of its own, so also for the years without readings.
    """

    frame: pd.DataFrame
    notes: tuple[str, ...] = ()
    synthetic: bool = False
    spot: pd.DataFrame | None = None


def save_dataset(dataset: Dataset, path: str | Path) -> None:
    """Write `dataset` whole or not at all. Equal datasets give equal bytes."""
    metadata = {"version": FORMAT_VERSION, "notes": dataset.notes, "synthetic": dataset.synthetic}
    if dataset.spot is not None:  # It has other rows than the frame, so it is a small Parquet file within.
        metadata["spot"] = base64.b64encode(_as_parquet(dataset.spot, {})).decode()
    write_atomically(Path(path), _as_parquet(dataset.frame, {_KEY: json.dumps(metadata).encode()}))


def _as_parquet(frame: pd.DataFrame, metadata: dict[bytes, bytes]) -> bytes:
    table = pa.Table.from_pandas(frame, preserve_index=True).combine_chunks()
    table = table.replace_schema_metadata(table.schema.metadata | metadata)
    content = pa.BufferOutputStream()
    pq.write_table(table, content, compression="zstd")
    return bytes(content.getvalue())


def is_stored_dataset(path: Path) -> bool:
    """Tell whether `save_dataset` wrote this file."""
    try:
        return path.is_file() and _KEY in (pq.read_schema(path).metadata or {})
    except (OSError, pa.ArrowException):
        return False


def says_synthetic(schema: pa.Schema) -> bool:
    """Tell whether a Parquet file's schema is that of a stored, synthetic dataset."""
    return bool(json.loads((schema.metadata or {}).get(_KEY, b"{}")).get("synthetic"))


def load_dataset(path: str | Path) -> Dataset:
    """Read what `save_dataset` wrote, in this or an earlier release."""
    path = Path(path)
    try:
        table = pq.ParquetFile(path).read()
        metadata = json.loads((table.schema.metadata or {})[_KEY])
    except (OSError, KeyError, ValueError, pa.ArrowException):
        raise InputError(f"{path} is missing, damaged or no prepared dataset. Prepare it again.") from None
    if metadata["version"] > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer Wattworth. Upgrade, or prepare it again.")
    spot = None
    if "spot" in metadata:
        spot = pq.ParquetFile(pa.BufferReader(base64.b64decode(metadata["spot"]))).read().to_pandas()
    return Dataset(table.to_pandas(), tuple(metadata["notes"]), metadata["synthetic"], spot)
