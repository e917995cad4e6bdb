"""The data behind old plans, kept by the month so that its versions share what they have in common.

Each day's version of the data differs from the last only in its newest rows, yet DVC keeps each whole.
`data/archive` holds a small listing for each version, `VERSION.json`, and each distinct month once.
"""

import json
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from wattworth.errors import InputError
from wattworth.files import write_atomically
from wattworth.runner.fingerprints import data_hash
from wattworth.series.dataset import Dataset, load_dataset
from wattworth.workspace.dvc_cache import cached_path

FORMAT = 1


@dataclass(frozen=True)
class DataArchive:
    """The archive of the workspace at `root`."""

    root: Path

    @property
    def folder(self) -> Path:
        return self.root / "data" / "archive"

    def add(self, version: str) -> bool:
        """Copy a version from DVC's cache, and tell whether it reads back exactly as it was."""
        try:
            data = load_dataset(cached_path(self.root, version))
        except InputError:
            return False
        frame = data.frame
        times = pd.DatetimeIndex(frame.index)
        months = []
        for _, rows in frame.groupby(np.asarray(12 * times.year + times.month)):
            months.append(data_hash({"rows": rows}))
            if not self._month(months[-1]).exists():
                write_atomically(self._month(months[-1]), rows.to_parquet(compression="zstd"))
        listing = {
            "format": FORMAT,
            "months": months,
            "households": frame["household"].unique().tolist() if "household" in frame else None,
            "notes": data.notes,
            "synthetic": data.synthetic,
        }
        write_atomically(self.folder / ".gitignore", "*\n")
        write_atomically(self._listing(version), json.dumps(listing))
        try:
            return data_hash({"rows": self._assemble(version).frame}) == data_hash({"rows": frame})
        except InputError:
            return False

    def load(self, version: str) -> Dataset:
        """Return a version from DVC's cache, or else from the archive."""
        if re.fullmatch(r"[0-9a-f]{32}", version):
            if cached_path(self.root, version).exists():
                return load_dataset(cached_path(self.root, version))
            if self._listing(version).exists():
                return self._assemble(version)
        raise InputError(
            f"No data of the version '{version[:40]}' is kept here. Give a data_version of the ledger or of "
            "a champion. Only the retrain and the scheduled plans keep theirs."
        )

    def _assemble(self, version: str) -> Dataset:
        try:
            listing = json.loads(self._listing(version).read_bytes())
            is_later = listing["format"] > FORMAT
            frame = pd.concat(pd.read_parquet(self._month(month)) for month in listing["months"])
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"data/archive is damaged at {version}. Restore it from a backup.") from None
        if is_later:
            raise InputError(f"data/archive/{version}.json is from a later release. Upgrade Wattworth.")
        if listing["households"]:
            place = pd.Index(listing["households"]).get_indexer(pd.Index(frame["household"]))
            frame = frame.iloc[np.argsort(place, kind="stable")]
        return Dataset(frame, tuple(listing["notes"]), listing["synthetic"])

    def _listing(self, version: str) -> Path:
        return self.folder / f"{version}.json"

    def _month(self, name: str) -> Path:
        return self.folder / "months" / f"{name}.parquet"
