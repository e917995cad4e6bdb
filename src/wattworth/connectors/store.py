"""The files that fetching owns in `data/raw`: a CSV for each series, and a record of when its days came."""

import json
import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import groupby
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import AwareDatetime, BaseModel

from wattworth.connectors.days import Days, Values, nothing, runs, values_of
from wattworth.csvfile import to_csv
from wattworth.errors import InputError
from wattworth.files import write_atomically
from wattworth.series.zones import SECOND, offsets_at

PREFIX = "fetched_"
FORMAT = 2


@dataclass(frozen=True)
class SeriesFile:
    """One column in the product's own layout, on the clock of `zone`, repeated for each of `households`."""

    folder: Path
    column: str
    area: str
    households: tuple[str, ...] = ()
    zone: str = "UTC"

    @property
    def path(self) -> Path:
        return self.folder / f"{PREFIX}{self.column}_{self.area}.csv"

    def read(self) -> Values:
        if not self.path.exists():
            return nothing()
        try:
            return self._parse()
        except ValueError as error:
            raise InputError(
                f"{_short(self.path)} is not as it was fetched: {str(error).strip().rstrip('.')}. Mend it, "
                "or move it away to fetch it anew."
            ) from None

    def write(self, values: Values) -> None:
        if content := self.news(values):
            write_atomically(self.path, content)

    def news(self, values: Values) -> bytes | None:
        """Return the file's content for these values, unless there are none or it holds just this already."""
        if values.empty:
            return None
        seconds = values.index.to_numpy()
        offsets = offsets_at(seconds * SECOND, self.zone) // SECOND
        clock = np.datetime_as_string((seconds + offsets).astype("datetime64[s]"), unit="m")
        kinds, kind_of = np.unique(offsets // 60, return_inverse=True)
        spelled = np.array(
            [f"{'-' if each < 0 else '+'}{abs(each) // 60:02}:{abs(each) % 60:02}" for each in kinds]
        )
        # Only a household's name is text that needs quoting, and to do that in each row is slow.
        homes = [to_csv(pd.DataFrame([name]), header=False)[:-1] + "," for name in self.households]
        cells = ["" if math.isnan(value) else repr(value) for value in values.tolist()]
        rows = list(zip(np.char.add(clock, spelled[kind_of]).tolist(), cells, strict=True))
        lines = (f"{time},{home}{cell}\n" for home in homes or [""] for time, cell in rows)
        content = f"time,{'household,' if homes else ''}{self.column}\n{''.join(lines)}".encode()
        return None if self.path.exists() and self.path.read_bytes() == content else content

    def _parse(self) -> Values:
        table = pd.read_csv(self.path, dtype=str, keep_default_na=False)
        if set(table.columns) - {"household"} != {"time", self.column}:
            raise ValueError(f"its columns should be time and {self.column}")
        clock = pd.to_datetime(table["time"].str[:16], format="%Y-%m-%dT%H:%M", errors="coerce")
        kind_of, kinds = pd.factorize(table["time"].str[16:])
        midnights = pd.to_datetime(
            "1970-01-01T00:00" + kinds, format="%Y-%m-%dT%H:%M%z", errors="coerce", utc=True
        )
        times = clock + (midnights - pd.Timestamp(0, tz="UTC"))[kind_of]
        cells = table[self.column].replace("", np.nan)
        bad = times.isna() | (cells.notna() & pd.to_numeric(cells, errors="coerce").isna())
        if bad.any():
            raise ValueError(
                f"row {bad.argmax() + 2} should be a time like 2024-01-31T23:00+00:00 and a number"
            )
        return values_of(times.to_numpy("datetime64[s]").astype(np.int64), cells.to_numpy(np.float64))


def leftovers(raw: Path, files: Collection[SeriesFile], only: str | None) -> list[str]:
    """Name the fetched files that are no longer asked for. Refuse one that would mix with a new area's."""
    notes = []
    for path in sorted(set(raw.glob(f"*/{PREFIX}*.csv")) - {file.path for file in files}):
        for file in files:
            if file.folder == path.parent and re.fullmatch(rf"{PREFIX}{file.column}_[^a-z].*", path.name):
                raise InputError(
                    f"{_short(path)} is from another zone, service or place, and would be read as one series "
                    f"with {file.path.name}. Move it away, or put the section fetch back as it was."
                )
        if only in (None, path.parent.name):
            notes.append(
                f"{_short(path)} is no longer fetched, but is still read. Move it away if it is stale."
            )
    return notes


class _Stored(BaseModel):
    """`.fetched.json`, by series and service. Format 1 had only `holes`."""

    format: int = FORMAT
    holes: dict[str, list[tuple[date, date]]] = {}
    first_seen: dict[str, list[tuple[date, date, AwareDatetime]]] = {}
    last_missed: dict[str, dict[date, AwareDatetime]] = {}


@dataclass
class Availability:
    """When a service had each day of a series in full, and when it did not.

    `holes` are the old days that it lacks for good. `last_missed` is when a day still to come was last asked
    for in vain, so it was published between then and `first_seen`. `touched` are the days with news.
    Without a `path`, the record is not stored.
    """

    path: Path | None = None
    key: str = ""
    holes: set[date] = field(default_factory=set)
    first_seen: dict[date, datetime] = field(default_factory=dict)
    last_missed: dict[date, datetime] = field(default_factory=dict)
    touched: set[date] = field(default_factory=set)

    @classmethod
    def of(cls, file: SeriesFile, provider: str) -> Self:
        path = file.folder / ".fetched.json"
        key = f"{file.path.name} at {provider}"
        stored = _load(path)
        holes = {day for span in stored.holes.get(key, []) for day in Days(*span, "UTC").dates}
        spans = stored.first_seen.get(key, [])
        seen = {day: moment for first, last, moment in spans for day in Days(first, last, "UTC").dates}
        return cls(path, key, holes, seen, stored.last_missed.get(key, {}))

    def saw(self, days: set[date], moment: datetime) -> None:
        new = days - self.first_seen.keys()
        self.first_seen |= dict.fromkeys(new, moment.replace(microsecond=0))
        self.holes -= days
        self.touched |= new

    def missed(self, days: set[date], moment: datetime) -> None:
        new = days - self.first_seen.keys()
        self.last_missed |= dict.fromkeys(sorted(new), moment.replace(microsecond=0))
        self.touched |= new

    def save(self) -> None:
        if self.path is None:
            return
        stored = _load(self.path)
        together = groupby(sorted(self.first_seen), key=self.first_seen.__getitem__)
        seen = [(*span, moment) for moment, days in together for span in runs(days)]
        parts: list[tuple[dict[str, Any], Any]] = [
            (stored.holes, [tuple(span) for span in runs(self.holes)]),
            (stored.first_seen, seen),
            (stored.last_missed, self.last_missed),
        ]
        if news := [(part, own) for part, own in parts if own != part.get(self.key, type(own)())]:
            for part, own in news:
                part[self.key] = own
            stored.format = FORMAT
            write_atomically(self.path, stored.model_dump_json() + "\n")


def _load(path: Path) -> _Stored:
    try:
        content = json.loads(path.read_bytes()) if path.exists() else {}
        if content.get("format", FORMAT) <= FORMAT:
            return _Stored.model_validate(content)
    except (ValueError, TypeError, AttributeError):
        raise InputError(
            f"{_short(path)} is damaged. Delete it: it holds no data, only when each day was first seen."
        ) from None
    raise InputError(f"{_short(path)} has format {content['format']}, not {FORMAT}. Upgrade Wattworth.")


def _short(path: Path) -> str:
    """Name a file as the workspace does, even while a retrain works on a copy of `data/raw`."""
    return f"data/raw/{path.parent.name}/{path.name}"
