"""One subject's part of the ledger, which is a folder.

| File | Content |
|---|---|
| `DAY.json`, or `DAY.GATE.json` | A committed plan. It is never written again |
| `DAY.record.json` | What the operator has entered about the day. Postings are added, never removed |
| `settled.json` | What came of each day. It follows the data and the records, and can be rebuilt from them |

A damaged file costs only its own day, and is named in `faults`.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from math import nan
from pathlib import Path

import pandas as pd
from filelock import FileLock

from wattworth.errors import InputError
from wattworth.files import write_atomically, write_once, write_together
from wattworth.operations.ledger.entries import (
    FORMAT,
    DamagedFileError,
    DayRecord,
    LedgerEntry,
    Posting,
    read_as,
    read_json,
)
from wattworth.operations.ledger.index import RECORD, Contents, EntrySummary, Levels, read_contents, span_of
from wattworth.study.operation import DayResult
from wattworth.workspace import Workspace

MONEY = ["expected", "realised", "optimum", "baseline"]
COLUMNS = ["day", "subject", *MONEY, "money", "model", "data_version", "late", "available_mw", "recorded"]


@dataclass(frozen=True)
class SettledDay:
    """What came of a day's plan and of its baseline, and a hash of all that this rests on."""

    plan: DayResult
    baseline: DayResult
    basis: str

    @property
    def end_levels(self) -> Levels:
        return Levels(self.plan.end_level, self.baseline.end_level)


def ledger_lock(workspace: Workspace) -> FileLock:
    """Return the lock that is held while a ledger's file is read, changed and written back."""
    return FileLock(workspace.scratch("ledger.lock"))


class Ledger:
    """The plans, records and settled days of the subject whose registered model is called `name`."""

    def __init__(self, workspace: Workspace, name: str) -> None:
        self.workspace = workspace
        self.name = name
        self.folder = workspace.ledger / name
        self.lost_settled_days = False

    @cached_property
    def contents(self) -> Contents:
        return read_contents(self.folder, self.cache("index"))

    def cache(self, purpose: str) -> Path:
        """Return the path of a file that only saves time."""
        return self.workspace.scratch("ledger") / f"{self.name}.{purpose}.json"

    def reread(self) -> None:
        """Forget what was read, since another process may have written."""
        self._forget("contents", "settled", "_table")

    def _forget(self, *cached: str) -> None:
        for name in cached:
            vars(self).pop(name, None)

    @property
    def days(self) -> list[date]:
        """The days that have an entry, in their order."""
        return list(self.contents.entries)

    @property
    def faults(self) -> list[str]:
        return list(self.contents.faults.values())

    @property
    def latest(self) -> EntrySummary | None:
        return next(reversed(self.contents.entries.values()), None)

    def entry(self, day: date) -> LedgerEntry | None:
        """Return a day's plan as of its latest gate. Raises an error if one of the day's files is damaged."""
        if day in self.contents.faults:
            raise InputError(self.contents.faults[day])
        summary = self.contents.entries.get(day)
        return read_as(LedgerEntry, self.folder / summary.file) if summary else None

    def record(self, day: date) -> DayRecord:
        path = self._path(day, RECORD)
        return read_as(DayRecord, path) if path.exists() else DayRecord()

    def commit(self, entry: LedgerEntry) -> LedgerEntry:
        """Enter a plan, unless its day and gate have one. Return the plan that stands."""
        with ledger_lock(self.workspace):
            self.refuse_overlap(entry)
            write_once(self._path(entry.day, entry.gate), entry.model_dump_json(indent=1) + "\n")
        self._forget("contents", "_table")
        return self.entry(entry.day) or entry

    def refuse_overlap(self, entry: LedgerEntry) -> None:
        """Refuse a plan that shares hours with another day's, as it does after a change of time zone."""
        times = pd.DatetimeIndex(entry.plan.schedule.index)
        starts, ends = span_of(times[0], times[-2], times[-1])
        for day, other in self.contents.entries.items():
            shared_hours = (min(ends, other.ends) - max(starts, other.starts)) / 3600
            if shared_hours > 0 and day != entry.day and other.has_zone == (times.tz is not None):
                raise InputError(
                    f"The plan for {entry.day} would share {shared_hours:g} h with the committed plan for "
                    f"{day}, since the time zone has changed. Set the zone back for this day, or let the "
                    "battery rest for it: the days after it are planned in the new zone."
                )

    def post(self, postings: Mapping[date, Posting]) -> None:
        """Add to the records of some days."""
        with ledger_lock(self.workspace):
            records = {
                day: DayRecord(postings=(*self.record(day).postings, posting))
                for day, posting in postings.items()
            }
            write_together(
                {self._path(day, RECORD): each.model_dump_json(indent=1) for day, each in records.items()}
            )
        self.reread()

    @cached_property
    def settled(self) -> dict[date, SettledDay]:
        """The settled days. There are none if their file is damaged, and `lost_settled_days` is then set."""
        path = self.folder / "settled.json"
        if not path.exists():
            return {}
        try:
            return {
                date.fromisoformat(day): SettledDay(
                    DayResult(**stored["plan"]), DayResult(**stored["baseline"]), stored["basis"]
                )
                for day, stored in read_json(path)["days"].items()
            }
        except InputError as error:
            if not isinstance(error, DamagedFileError):
                raise
        except (ValueError, KeyError, TypeError, AttributeError):
            pass
        self.lost_settled_days = True
        return {}

    def save_settled(self, days: Mapping[date, SettledDay]) -> None:
        """Add or replace days. Each is a line of the file, so that git shows which have changed."""
        self.settled = dict(sorted({**self.settled, **days}.items()))
        self._forget("_table")
        lines = ",\n".join(
            f'"{day}": '
            + json.dumps({"plan": vars(each.plan), "baseline": vars(each.baseline), "basis": each.basis})
            for day, each in self.settled.items()
        )
        write_atomically(self.folder / "settled.json", f'{{"format": {FORMAT}, "days": {{\n{lines}\n}}}}\n')

    def last_day_before(self, day: date) -> date | None:
        """Return the last earlier day that is known to have had a plan."""
        planned = self.contents.entries.keys() | (self.contents.faults.keys() & self.settled.keys())
        return max((each for each in planned if each < day), default=None)

    def levels_before(self, day: date) -> Levels | None:
        """Return the levels that the last earlier day left.

        A day that is not settled yet is taken to end as expected. Without a plan, the battery rests.
        """
        last = self.last_day_before(day)
        if last is None:
            return None
        if last in self.settled:
            return self.settled[last].end_levels
        entry = self.contents.entries[last]
        return Levels(entry.end_level, entry.baseline_end_level)

    def table(self) -> pd.DataFrame:
        """Return a row per committed day. Its money is a profit or a bill, as the column `money` says."""
        return self._table

    @cached_property
    def _table(self) -> pd.DataFrame:
        rows = []
        for day, entry in self.contents.entries.items():
            settled = self.settled.get(day)
            record = self.contents.records.get(day)
            rows.append(
                {
                    "day": day,
                    "subject": entry.subject,
                    "expected": entry.expected,
                    "realised": settled.plan.realised if settled else nan,
                    "optimum": settled.plan.optimum if settled else nan,
                    "baseline": settled.baseline.realised if settled else nan,
                    "money": entry.money_name,
                    "model": entry.model,
                    "data_version": entry.data_version,
                    "late": entry.late,
                    "available_mw": record.available_mw if record else None,
                    "recorded": record is not None and record.has_trades,
                }
            )
        rows += self._rows_of_damaged_days(rows[-1]) if rows else []
        table = pd.DataFrame(rows, columns=COLUMNS).astype({"available_mw": float})
        return table.sort_values("day", ignore_index=True) if self.contents.faults else table

    def _rows_of_damaged_days(self, other_row: Mapping[str, object]) -> list[dict[str, object]]:
        """Keep in the account the money of the days that were settled before their entries were damaged."""
        return [
            {
                "day": day,
                "subject": other_row["subject"],
                "realised": settled.plan.realised,
                "optimum": settled.plan.optimum,
                "baseline": settled.baseline.realised,
                "money": other_row["money"],
                "model": "unknown: its file is damaged",
                "late": False,
                "recorded": False,
            }
            for day in self.contents.faults
            if day not in self.contents.entries and (settled := self.settled.get(day))
        ]

    def _path(self, day: date, suffix: str | None) -> Path:
        return self.folder / (f"{day}.{suffix}.json" if suffix else f"{day}.json")


def ledgers(workspace: Workspace) -> list[Ledger]:
    """Return the ledger of each subject that has committed a plan."""
    found = (Ledger(workspace, path.name) for path in sorted(workspace.ledger.glob("*/")))
    return [ledger for ledger in found if ledger.days or ledger.faults]
