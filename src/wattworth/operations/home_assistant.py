"""The daily plan of the home that Home Assistant runs: which one it is, and the level that it starts from."""

from datetime import date, datetime
from typing import NamedTuple

from wattworth.connectors import FetchSettings
from wattworth.connectors.home_assistant import battery_level
from wattworth.errors import InputError
from wattworth.operations.ledger import Ledger
from wattworth.operations.subjects import DAY, Subject
from wattworth.prosumers.daily import expected_end_level


class MeasuredLevel(NamedTuple):
    """The kWh expected at the start of the planned day, if a sensor tells, and the notes that say so."""

    at_midnight: float | None
    notes: tuple[str, ...]


UNMEASURED = MeasuredLevel(None, ())


def is_connected(fetch: FetchSettings, subject: Subject) -> bool:
    """Tell whether a subject is the household of the settings' Home Assistant."""
    server = fetch.home_assistant
    return server is not None and (subject.study, subject.name) == ("prosumers", server.household)


def measure_level(
    fetch: FetchSettings, subject: Subject, ledger: Ledger, day: date, now: datetime
) -> MeasuredLevel:
    """For tomorrow's plan, read the battery's level, and run the rest of today's plan from it."""
    if not is_connected(fetch, subject) or day != now.date() + DAY:
        return UNMEASURED
    try:
        present = battery_level(fetch, subject.settings.battery.build().capacity)
    except InputError as error:
        return MeasuredLevel(None, (f"The plan does without the battery's present level. {error}",))
    if present is None:
        return UNMEASURED
    level, today = present, ledger.entry(day - DAY)
    if today:
        level = expected_end_level(
            subject.settings, subject.data, subject.name, today.plan.schedule, now, level
        )
    outlook = f"and should hold {level:.2f} at midnight" if today else "and the plan starts from that"
    return MeasuredLevel(level, (f"The battery holds {present:.2f} kWh now, {outlook}.",))
