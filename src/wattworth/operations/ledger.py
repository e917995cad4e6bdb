"""The ledger: every committed plan as it was made, and what came of it.

A subject's folder holds a file per day, or per day and gate, which is never written again. Its
`settled.json` follows the data: a corrected price or reading settles its day anew.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd
from pydantic import BaseModel, ConfigDict, ValidationError, field_serializer, field_validator

from wattworth.arbitrage.publication import GATE_ORDER
from wattworth.arbitrage.settings import Market
from wattworth.errors import InputError
from wattworth.files import write_atomically, write_once
from wattworth.operations.subjects import DAY, SOLVING, Subject
from wattworth.runner.fingerprints import data_hash, digest
from wattworth.study import DayPlan
from wattworth.study.operation import DayResult

FORMAT = 1
_SETTLED = "settled.json"
_GATES = (None, *reversed(GATE_ORDER))


def _file_name(day: date | str, gate: Market | None) -> str:
    return f"{day}.{gate}.json" if gate else f"{day}.json"


def steps_of(schedule: pd.DataFrame) -> list[dict[Any, Any]]:
    """Return a schedule as JSON holds it: a record per step, with its time in ISO 8601."""
    steps = schedule.astype(object).where(schedule.notna(), None).to_dict("records")
    return [{"time": start.isoformat(), **step} for start, step in zip(schedule.index, steps, strict=True)]


class LedgerEntry(BaseModel):
    """A day's plan with all that it was made from, and the plan that the baseline made at the same moment.

    It is `late` if it was made after its deadline, as in a replay. With `level_carried`, its day starts where
    the day before really ends. In several markets, it holds the bids of all gates up to its `gate`.
    """

    model_config = ConfigDict(frozen=True, arbitrary_types_allowed=True, protected_namespaces=())

    format: int = FORMAT
    study: str
    subject: str
    day: date
    made_at: datetime
    late: bool
    model: str
    model_version: int | None
    model_data_version: str | None
    data_version: str
    synthetic: bool
    settings: dict[str, Any]
    level_carried: bool
    plan: DayPlan
    baseline_name: str
    baseline: DayPlan
    gate: Market | None = None

    @field_serializer("plan", "baseline")
    def _write_plan(self, plan: DayPlan) -> dict[str, Any]:
        zone = pd.DatetimeIndex(plan.schedule.index).tz
        return vars(plan) | {"timezone": str(zone) if zone else None, "schedule": steps_of(plan.schedule)}

    @field_validator("plan", "baseline", mode="before")
    @classmethod
    def _read_plan(cls, stored: Any) -> Any:
        if not isinstance(stored, dict):
            return stored
        zone, steps = stored.pop("timezone"), pd.DataFrame(stored.pop("schedule"))
        times = pd.DatetimeIndex(pd.to_datetime(steps.pop("time"), utc=zone is not None))
        return stored | {"schedule": steps.astype(float).set_index(times.tz_convert(zone) if zone else times)}


@dataclass(frozen=True)
class SettledDay:
    """What came of a day's plan and of its baseline, and a hash of the data and levels that this rests on."""

    plan: DayResult
    baseline: DayResult
    basis: str

    @classmethod
    def read(cls, stored: Mapping[str, Any]) -> Self:
        return cls(DayResult(**stored["plan"]), DayResult(**stored["baseline"]), stored["basis"])


class Ledger:
    """One subject's part of the ledger."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @property
    def days(self) -> list[date]:
        files = [path for gate in _GATES for path in self.folder.glob(_file_name("????-??-??", gate))]
        return sorted({date.fromisoformat(path.name[:10]) for path in files})

    def entry(self, day: date) -> LedgerEntry | None:
        """Return a day's plan as of its latest gate."""
        paths = [self.folder / _file_name(day, gate) for gate in _GATES]
        if (stored := self._read(path := next(filter(Path.exists, paths), paths[0]))) is None:
            return None
        try:
            return LedgerEntry.model_validate(stored)
        except (ValidationError, KeyError):
            raise InputError(f"{path} is no whole entry of the ledger. Restore it from a backup.") from None

    def entries(self) -> list[LedgerEntry]:
        return [entry for day in self.days if (entry := self.entry(day))]

    def commit(self, entry: LedgerEntry) -> LedgerEntry:
        """Enter a plan, unless its day and gate have one. Return the plan that stands."""
        write_once(self.folder / _file_name(entry.day, entry.gate), entry.model_dump_json(indent=1) + "\n")
        return self.entry(entry.day) or entry

    @cached_property
    def settled(self) -> dict[date, SettledDay]:
        days = (self._read(self.folder / _SETTLED) or {}).get("days", {})
        return {date.fromisoformat(day): SettledDay.read(stored) for day, stored in days.items()}

    def save_settled(self, days: Mapping[date, SettledDay]) -> None:
        self.settled = dict(sorted({**self.settled, **days}.items()))
        stored = {str(day): asdict(each) for day, each in self.settled.items()}
        write_atomically(self.folder / _SETTLED, json.dumps({"format": FORMAT, "days": stored}, indent=1))

    def levels_before(self, day: date) -> tuple[float, float] | None:
        """Return the levels at which the last earlier day left the battery and the baseline's.

        A day that is not settled yet is taken to end as expected. Without a plan, the battery rests.
        """
        earlier = [each for each in self.days if each < day]
        last = (self.settled.get(earlier[-1]) or self.entry(earlier[-1])) if earlier else None
        return (last.plan.end_level, last.baseline.end_level) if last else None

    def settle(self, subject: Subject, now: datetime | None = None) -> dict[date, SettledDay]:
        """Return, without saving them, the days that are newly settled or whose data has changed.

        A day in several markets waits until it has begun. Before `now` reaches it, an intraday result that
        is still to come would pass for an auction that was not held.
        """
        frame = subject.data.frame
        rows = frame[frame["household"] == subject.name] if "household" in frame else frame
        clock = pd.DatetimeIndex(rows.index).tz_localize(None)
        news: dict[date, SettledDay] = {}
        for entry in self.entries():
            plans, day = (entry.plan, entry.baseline), entry.day
            if entry.gate and now and now.timestamp() < entry.plan.schedule.index[0].timestamp():
                continue
            levels = [plan.start_level for plan in plans]
            before = news.get(day - DAY) or self.settled.get(day - DAY)
            if before and entry.level_carried and subject.study == "prosumers":  # A bid's level is certain.
                levels = [before.plan.end_level, before.baseline.end_level]
            # The days beside it count too, since the data's clock may differ from the plan's.
            nearby = rows[(clock >= pd.Timestamp(day - DAY)) & (clock < pd.Timestamp(day + 2 * DAY))]
            basis = digest(data_hash({"rows": nearby}), levels, *filter(None, [entry.gate]))
            if (known := self.settled.get(day)) and known.basis == basis:
                continue
            settings = subject.settings.check(entry.settings)
            with SOLVING:
                plan, baseline = (
                    subject.operator.settle(settings, subject.data, subject.name, each.schedule, level)
                    for each, level in zip(plans, levels, strict=True)
                )
            if plan and baseline:
                news[day] = SettledDay(plan, baseline, basis)
        return news

    def table(self) -> pd.DataFrame:
        """Return a row per committed day. Its money is a profit or a bill, as the column `money` says."""
        rows = []
        for entry in self.entries():
            settled = self.settled.get(entry.day)
            real = (settled.plan.realised, settled.plan.optimum, settled.baseline.realised) if settled else ()
            rows.append(
                {"day": entry.day, "subject": entry.subject, "expected": entry.plan.money}
                | dict(zip(("realised", "optimum", "baseline"), real or [float("nan")] * 3, strict=True))
                | {"money": entry.plan.money_name, "model": entry.model, "data_version": entry.data_version}
                | {"late": entry.late}
            )
        return pd.DataFrame(rows)

    def _read(self, path: Path) -> dict[str, Any] | None:
        try:
            stored: dict[str, Any] = json.loads(path.read_bytes())
            version = stored["format"]
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError):
            cure = "Delete it, and its days are settled again" if path.name == _SETTLED else "Restore it"
            raise InputError(f"{path} is damaged. {cure}.") from None
        if version > FORMAT:
            raise InputError(f"{path} has format {version}, from a later release. Upgrade Wattworth.")
        return stored


def ledgers(folder: Path) -> list[Ledger]:
    """Return the ledger of each subject that has committed a plan."""
    return [ledger for path in sorted(folder.glob("*/")) if (ledger := Ledger(path)).days]
