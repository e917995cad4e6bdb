"""What the ledger's files hold: a committed plan, and the operator's record of a day."""

import json
from datetime import date, datetime
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from pydantic import BaseModel, ConfigDict, field_serializer, field_validator

from wattworth.errors import InputError
from wattworth.study import DayPlan

FORMAT = 1

_CONFIG = ConfigDict(frozen=True, arbitrary_types_allowed=True, protected_namespaces=())
M = TypeVar("M", bound=BaseModel)


class DamagedFileError(InputError):
    """A file of the ledger cannot be read."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{shown(path)} is damaged. Restore it from a backup or from git, or move it away.")


def shown(path: Path) -> str:
    """Name a file of the ledger from the workspace's root."""
    return f"ledger/{path.parent.name}/{path.name}"


def steps_of(schedule: pd.DataFrame) -> list[dict[Any, Any]]:
    """Return a schedule as JSON holds it: a record per step, with its time in ISO 8601."""
    steps = schedule.astype(object).where(schedule.notna(), None).to_dict("records")
    return [{"time": start.isoformat(), **step} for start, step in zip(schedule.index, steps, strict=True)]


def _schedule_of(steps: list[dict[str, Any]], *, has_zone: bool) -> pd.DataFrame:
    """Undo `steps_of`. Times with a zone come back in UTC."""
    table = pd.DataFrame(steps)
    times = pd.DatetimeIndex(pd.to_datetime(table.pop("time"), utc=has_zone))
    return table.astype(float).set_index(times)


class LedgerEntry(BaseModel):
    """A day's plan with all that it was made from, and the plan that the baseline made at the same moment.

    Attributes:
        late: Whether it was made after its deadline, as in a replay.
        level_carried: Whether its day starts where the day before really ends.
        gate: In several markets, the last of the gates whose bids it holds.
        revision: How many entries its day had before it.
        available_mw: The derated power that it was planned for, if any.
    """

    model_config = _CONFIG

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
    gate: str | None = None
    revision: int = 0
    available_mw: float | None = None

    @field_serializer("plan", "baseline")
    def _write_plan(self, plan: DayPlan) -> dict[str, Any]:
        zone = pd.DatetimeIndex(plan.schedule.index).tz
        return vars(plan) | {"timezone": str(zone) if zone else None, "schedule": steps_of(plan.schedule)}

    @field_validator("plan", "baseline", mode="before")
    @classmethod
    def _read_plan(cls, stored: Any) -> Any:
        if not isinstance(stored, dict):
            return stored
        zone = stored.pop("timezone")
        schedule = _schedule_of(stored["schedule"], has_zone=zone is not None)
        return stored | {"schedule": schedule.tz_convert(zone) if zone else schedule}


class Posting(BaseModel):
    """One thing that the operator has entered about a day: a derating, or awards and fills from a file."""

    model_config = _CONFIG

    made_at: datetime
    available_mw: float | None = None
    source: str | None = None
    trades: list[dict[str, Any]] = []


class DayRecord(BaseModel):
    """All that the operator has entered about a day. A later posting corrects the earlier ones."""

    model_config = _CONFIG

    format: int = FORMAT
    postings: tuple[Posting, ...] = ()

    @property
    def available_mw(self) -> float | None:
        """The power that the battery had, if it was derated."""
        stated = [each.available_mw for each in self.postings if each.available_mw is not None]
        return stated[-1] if stated else None

    def trades(self, times: pd.DatetimeIndex) -> pd.DataFrame | None:
        """Return the awards and fills on a schedule's times, with NaN where none is recorded."""
        merged = None
        for posting in self.postings:
            if posting.trades:
                table = _schedule_of(posting.trades, has_zone=times.tz is not None).reindex(times)
                merged = table if merged is None else table.combine_first(merged)
        return merged


def read_json(path: Path) -> dict[str, Any]:
    """Return what a file of the ledger holds, if it is whole and of a format that this release knows."""
    try:
        stored: dict[str, Any] = json.loads(path.read_bytes())
        is_later = stored["format"] > FORMAT
    except (OSError, ValueError, KeyError, TypeError):
        raise DamagedFileError(path) from None
    if is_later:
        raise InputError(
            f"{shown(path)} has format {stored['format']}, from a later release. Upgrade Wattworth."
        )
    return stored


def read_as(model: type[M], path: Path) -> M:
    """Read an entry or a record."""
    stored = read_json(path)
    try:
        return model.model_validate(stored)
    except (ValueError, KeyError, TypeError):
        raise DamagedFileError(path) from None
