"""The daily plan of the home that Home Assistant runs: which one it is, and the level that it starts from."""

from datetime import date, datetime
from typing import NamedTuple

from wattworth.connectors.home_assistant import battery_level
from wattworth.errors import InputError
from wattworth.operations.subjects import Subject
from wattworth.operations.timetable import DAY, day_after
from wattworth.study.operation import MeteredOperator


class MeasuredLevel(NamedTuple):
    """The kWh expected at the start of a plan, if a sensor tells, and the notes that say so."""

    level: float | None
    notes: tuple[str, ...] = ()


UNMEASURED = MeasuredLevel(None)


def is_connected(subject: Subject) -> bool:
    """Tell whether a subject is the household of the settings' Home Assistant."""
    server = subject.workspace.params.fetch.home_assistant
    is_metered = isinstance(subject.operator, MeteredOperator)
    return server is not None and is_metered and subject.name == server.household


def present_level(subject: Subject) -> MeasuredLevel:
    """Read the battery's level. If the sensor fails, the plan does without it."""
    if not is_connected(subject):
        return UNMEASURED
    try:
        level = battery_level(subject.workspace.params.fetch, subject.capacity)
    except InputError as error:
        return MeasuredLevel(None, (f"The plan does without the battery's present level. {error}",))
    if level is None:
        return UNMEASURED
    return MeasuredLevel(level, (f"The battery holds {level:.2f} kWh now, and the plan starts from that.",))


def level_at_midnight(subject: Subject, day: date, now: datetime) -> MeasuredLevel:
    """For tomorrow's plan, read the battery's level, and run the rest of today's plan from it."""
    if day != day_after(subject.workspace, subject.study, now):
        return UNMEASURED
    present = present_level(subject)
    if present.level is None or (expected := run_on(subject, day - DAY, now, present.level)) is None:
        return present
    note = f"The battery holds {present.level:.2f} kWh now, and should hold {expected:.2f} at midnight."
    return MeasuredLevel(expected, (note,))


def run_on(subject: Subject, today: date, now: datetime, level: float) -> float | None:
    """Return the level at which today's committed plan ends from here, or None if there is no such plan."""
    operator = subject.operator
    entry = None if today in subject.ledger.contents.faults else subject.ledger.entry(today)
    if entry is None or not isinstance(operator, MeteredOperator):
        return None
    schedule = entry.plan.schedule
    return operator.expected_end_level(subject.settings, subject.data, subject.name, schedule, now, level)
