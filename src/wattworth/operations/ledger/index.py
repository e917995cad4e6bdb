"""A summary of each file in a subject's ledger, so that a plan need not read the files of earlier days.

The index is a cache. A file is read again when its size or its time of change differs, and all are if the
index is lost.
"""

import json
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from wattworth.errors import InputError
from wattworth.files import write_atomically
from wattworth.operations.ledger.entries import DamagedFileError, DayRecord, read_as, read_json
from wattworth.runner.fingerprints import digest

RECORD = "record"
"""What stands in the name of a day's record where an entry's name has its gate."""

_FORMAT = 1
_DAY_FILE = re.compile(r"(\d{4}-\d\d-\d\d)(?:\.([a-z0-9-]+))?\.json")


class Levels(NamedTuple):
    """What the battery holds, and what the baseline's own battery does."""

    plan: float
    baseline: float


@dataclass(frozen=True)
class EntrySummary:
    """What the ledger's table and the next plan need of an entry. Moments are seconds since 1970."""

    file: str
    study: str
    subject: str
    gate: str | None
    revision: int
    made_at: float
    late: bool
    model: str
    model_version: int | None
    model_data_version: str | None
    data_version: str
    money_name: str
    expected: float
    level_carried: bool
    start_level: float
    baseline_start_level: float
    end_level: float
    baseline_end_level: float
    starts: float
    ends: float
    has_zone: bool


@dataclass(frozen=True)
class RecordSummary:
    """What a day's record says, in short, and a hash of all of it."""

    available_mw: float | None
    has_trades: bool
    hash: str


@dataclass
class Contents:
    """By day: the latest entry, the record, and what is wrong with any of the day's files.

    `superseded` holds the entries of earlier gates.
    """

    entries: dict[date, EntrySummary] = field(default_factory=dict)
    records: dict[date, RecordSummary] = field(default_factory=dict)
    faults: dict[date, str] = field(default_factory=dict)
    superseded: list[EntrySummary] = field(default_factory=list)


def span_of(first: pd.Timestamp, before_last: pd.Timestamp, last: pd.Timestamp) -> tuple[float, float]:
    """Return when a schedule starts and ends, given the starts of its first step and of its last two."""
    return first.timestamp(), 2 * last.timestamp() - before_last.timestamp()


def read_contents(folder: Path, index: Path) -> Contents:
    """Summarise a subject's folder, reading only the files that the index does not know as they are."""
    known = _read_index(index)
    current: dict[str, Any] = {}
    contents = Contents()
    for file in sorted(os.scandir(folder), key=lambda file: file.name) if folder.is_dir() else ():
        if not (named := _DAY_FILE.fullmatch(file.name)):
            continue
        try:
            day = date.fromisoformat(named[1])
            status = file.stat()
        except (ValueError, OSError):
            continue
        is_record = named[2] == RECORD
        stamp = [status.st_size, status.st_mtime_ns]
        line = known.get(file.name)
        if line is None or line["stamp"] != stamp:
            summarise = _summarise_record if is_record else _summarise_entry
            try:
                line = {"stamp": stamp, "summary": vars(summarise(Path(file.path)))}
            except InputError as error:
                contents.faults[day] = str(error)
                continue
        current[file.name] = line
        if is_record:
            contents.records[day] = RecordSummary(**line["summary"])
        else:
            _add_entry(contents, day, EntrySummary(**line["summary"]))
    if current != known:
        with suppress(OSError):  # Without room for the index, the ledger is only slower.
            write_atomically(index, json.dumps({"format": _FORMAT, "files": current}))
    return contents


def _add_entry(contents: Contents, day: date, new: EntrySummary) -> None:
    """Let the entry of a day's latest gate stand. Entries without a revision are ordered by their time."""
    if day in contents.entries:
        earlier, new = sorted((contents.entries[day], new), key=lambda each: (each.revision, each.made_at))
        contents.superseded.append(earlier)
    contents.entries[day] = new


def _read_index(index: Path) -> dict[str, Any]:
    try:
        stored = json.loads(index.read_bytes())
        return dict(stored["files"]) if stored["format"] == _FORMAT else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _summarise_record(path: Path) -> RecordSummary:
    record = read_as(DayRecord, path)
    has_trades = any(posting.trades for posting in record.postings)
    return RecordSummary(record.available_mw, has_trades, digest(record.model_dump_json()))


def _summarise_entry(path: Path) -> EntrySummary:
    stored = read_json(path)
    try:
        plan = stored["plan"]
        baseline = stored["baseline"]
        starts, ends = span_of(*(pd.Timestamp(plan["schedule"][step]["time"]) for step in (0, -2, -1)))
        return EntrySummary(
            file=path.name,
            study=stored["study"],
            subject=stored["subject"],
            gate=stored.get("gate"),
            revision=int(stored.get("revision", 0)),
            made_at=datetime.fromisoformat(stored["made_at"]).timestamp(),
            late=stored["late"],
            model=stored["model"],
            model_version=stored["model_version"],
            model_data_version=stored["model_data_version"],
            data_version=stored["data_version"],
            money_name=plan["money_name"],
            expected=float("nan" if plan["money"] is None else plan["money"]),
            level_carried=stored["level_carried"],
            start_level=float(plan["start_level"]),
            baseline_start_level=float(baseline["start_level"]),
            end_level=float(plan["end_level"]),
            baseline_end_level=float(baseline["end_level"]),
            starts=starts,
            ends=ends,
            has_zone=plan["timezone"] is not None,
        )
    except (ValueError, LookupError, TypeError):
        raise DamagedFileError(path) from None
