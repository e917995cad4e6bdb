"""When each study's plans are made, and by when. The clocks and deadlines are its operator's."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from wattworth.operations.operators import OPERATORS
from wattworth.workspace import Workspace

DAY = timedelta(days=1)


@dataclass(frozen=True)
class Slot:
    """The time for one of a day's plans: it is `due` to be made at one moment, and of use until it `closes`.

    `gate` is None where a day has a single plan. If it `awaits_inputs`, it cannot be made well any sooner.
    """

    gate: str | None
    due: datetime
    closes: datetime
    awaits_inputs: bool


def operated_studies(workspace: Workspace) -> list[str]:
    """Name the battery studies that `params.yaml` has a sound section for."""
    return [study for study in OPERATORS if study in workspace.studies]


def slots(workspace: Workspace, study: str, day: date) -> list[Slot]:
    """List the plans that lead up to a day, in their order."""
    lead = timedelta(minutes=workspace.params.daily.minutes_before_gate)
    deadlines = OPERATORS[study].deadlines(workspace.settings(study), day, _own_clock(workspace))
    return [
        Slot(each.gate, each.ready or each.closes - lead, each.closes, awaits_inputs=each.ready is not None)
        for each in deadlines
    ]


def slot_at(workspace: Workspace, study: str, day: date, gate: str | None, now: datetime) -> Slot:
    """Return the slot of a gate. Without one, return the next that is open, or else the day's last."""
    of_day = slots(workspace, study, day)
    named = (slot for slot in of_day if gate and slot.gate == gate)
    still_open = (slot for slot in of_day if slot.closes >= now)
    return next(named, None) or next(still_open, of_day[-1])


def day_after(workspace: Workspace, study: str, moment: datetime) -> date:
    """Return the day that is tomorrow at a moment, on the study's clock."""
    return moment.astimezone(clock_of(workspace, study)).date() + DAY


def clock_of(workspace: Workspace, study: str) -> ZoneInfo:
    """Return the time zone of a study's days."""
    return OPERATORS[study].clock(workspace.settings(study), _own_clock(workspace))


def scheduled_slots(workspace: Workspace, study: str) -> list[Slot]:
    """List the slots that `serve` fills each day, with the times that they have for tomorrow."""
    if not workspace.params.daily.enabled:
        return []
    return slots(workspace, study, day_after(workspace, study, workspace.now()))


def scheduled_day(workspace: Workspace, study: str, gate: str | None, start: datetime) -> date:
    """Return the day that a run was scheduled to plan, even if it starts a day late, as after a crash."""
    day = day_after(workspace, study, start)
    due = slot_at(workspace, study, day, gate, start).due
    return day + (start.astimezone(due.tzinfo).date() - due.date())


def _own_clock(workspace: Workspace) -> ZoneInfo:
    return ZoneInfo(workspace.params.retrain.timezone)
