"""Cells' results on disk: a zip of JSON, Parquet, arrays and bytes, never a pickle."""

import json
import os
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wattworth.files import write_atomically
from wattworth.study import CellResult, FittedModel

FORMAT = 1


def pack(result: CellResult, seconds: float) -> bytes:
    """Turn a result, and the time that it took, into the bytes that workers send and the cache keeps."""
    index = {
        "metrics": {name: float(value) for name, value in result.metrics.items()},
        "tables": list(result.tables),
        "arrays": list(result.arrays),
        "blobs": list(result.blobs),
        "notes": result.notes,
        "seconds": seconds,
    }
    packed = BytesIO()
    with ZipFile(packed, "w") as archive:
        archive.writestr("index.json", json.dumps(index))
        for number, table in enumerate(result.tables.values()):
            archive.writestr(f"{number}.parquet", table.to_parquet())
        for number, array in enumerate(result.arrays.values()):
            with archive.open(f"{number}.npy", "w") as entry:
                np.save(entry, array, allow_pickle=False)
        for number, blob in enumerate(result.blobs.values()):
            archive.writestr(f"{number}.bin", blob)
        if result.model:
            archive.writestr("model.skops", result.model.payload)
            archive.writestr("inputs.parquet", result.model.inputs.to_parquet())
            archive.writestr("outputs.parquet", result.model.outputs.to_parquet())
    return packed.getvalue()


def unpack(packed: bytes) -> tuple[CellResult, float]:
    """Undo `pack`."""
    with ZipFile(BytesIO(packed)) as archive:

        def table(name: object) -> pd.DataFrame:
            return pd.read_parquet(BytesIO(archive.read(f"{name}.parquet")), use_threads=False)

        def array(number: int) -> NDArray[Any]:
            return np.asarray(np.load(BytesIO(archive.read(f"{number}.npy")), allow_pickle=False))

        index = json.loads(archive.read("index.json"))
        model = None
        if "model.skops" in archive.namelist():
            model = FittedModel(archive.read("model.skops"), table("inputs"), table("outputs"))
        result = CellResult(
            metrics=index["metrics"],
            tables={name: table(number) for number, name in enumerate(index["tables"])},
            model=model,
            notes=tuple(index["notes"]),
            arrays={name: array(number) for number, name in enumerate(index["arrays"])},
            blobs={name: archive.read(f"{number}.bin") for number, name in enumerate(index["blobs"])},
        )
    return result, index["seconds"]


class Cache:
    """Results by key. Deleting the folder costs only time."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / f"v{FORMAT}"

    def get(self, key: str) -> tuple[CellResult, float] | None:
        """Return a result and its seconds, or nothing if the entry is absent or damaged."""
        try:
            found = unpack(self._path(key).read_bytes())
        except (FileNotFoundError, BadZipFile, KeyError, ValueError):
            return None
        with suppress(OSError):
            os.utime(self._path(key))  # Pruning spares what was used lately.
        return found

    def put(self, key: str, packed: bytes) -> None:
        write_atomically(self._path(key), packed)

    def _path(self, key: str) -> Path:
        return self._folder / key[:2] / f"{key}.zip"
