"""A home's hourly energies, from the long-term statistics of the sensors in its energy dashboard."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wattworth.connectors.days import DAY, HOUR_SECONDS, Days, Values, changed, merged, runs, spell_days
from wattworth.connectors.errors import ServiceError
from wattworth.connectors.home_assistant.client import HomeAssistant
from wattworth.connectors.home_assistant.states import state_of_charge
from wattworth.connectors.service import Session
from wattworth.connectors.settings import HomeAssistantSettings
from wattworth.connectors.store import Availability, SeriesFile
from wattworth.files import write_together
from wattworth.series.columns import BALANCE_SIGNS, CAR

# A battery's totals are named as the home sees them, but its four directions as the battery does.
_FLOWS = {
    "grid": {"stat_energy_from": "import_kwh", "stat_energy_to": "export_kwh"},
    "home": {"stat_energy_to": "load_kwh"},
    "solar": {"stat_energy_from": "pv_kwh"},
    "battery": {
        **dict.fromkeys(["stat_energy_from", "stat_energy_to_home", "stat_energy_to_grid"], "discharge_kwh"),
        **dict.fromkeys(["stat_energy_to", "stat_energy_from_grid", "stat_energy_from_solar"], "charge_kwh"),
    },
}
_DAYS_PER_REQUEST = 366
_RETIRED_AFTER_SECONDS = 7 * 24 * HOUR_SECONDS
_DUSK_HOUR = 15
_DAWN_HOUR = 10


def files(settings: HomeAssistantSettings, raw: Path, zone: str = "UTC") -> list[SeriesFile]:
    """Return the file of the load, of each flow that a dashboard may have, and of the car."""
    home = (settings.household,)
    return [
        SeriesFile(raw / "homes", name, "home_assistant", home, zone)
        for name in ("load_kwh", *BALANCE_SIGNS, CAR)
    ]


def update(session: Session, raw: Path, today: date) -> None:
    """Read the whole history anew, as users mend it and change sensors, and store all of it or nothing."""
    server = HomeAssistant(session.settings, lambda: session.seconds_left)
    sources = server.energy_sources()
    with server.decoding():
        sensors = sensors_of(sources)
        if not {"import_kwh", "load_kwh"} & sensors.keys():
            raise server.error(
                "has no energy dashboard with the grid's consumption. Add that under Settings, "
                "Dashboards, Energy."
            )
        if server.settings.car_energy:
            sensors[CAR] = [server.settings.car_energy]
        days = Days(session.settings.since or today, today, server.ask("get_config")["time_zone"])
        rows = _statistics(server, [name for names in sensors.values() for name in names], days)
    if "import_kwh" in sensors and not any(name in rows for name in sensors.get("load_kwh", ())):
        sensors.pop("load_kwh", None)  # Until a new meter of the home has statistics, the balance serves.
    for flow, names in sensors.items():
        if not any(name in rows for name in names):
            place = "fetch.home_assistant.car_energy" if flow == CAR else "the energy dashboard"
            raise server.error(
                f"has no statistics of {server.quoted(names[0])} since {days.first}. If that sensor is "
                f"new, wait two hours. Else replace it in {place}."
            )
    repairs: list[str] = []
    table = energies(sensors, rows, days, repairs.append)
    lines = [_store(table, files(server.settings, raw, days.zone), days, session), *repairs]
    try:
        if (share := state_of_charge(server, sources)) is not None:
            lines.append(f"The battery is at {100 * share:.0f} %.")
    except ServiceError as error:
        lines.append(str(error))
    session.note(f"Readings of {server.settings.household}: {' '.join(lines)}")


def sensors_of(sources: Iterable[Mapping[str, Any]]) -> dict[str, list[str]]:
    """Name the sensors that add up to each flow. Older versions nest the grid's in two lists."""
    sensors: dict[str, list[str]] = {}
    for source in sources:
        for part in (source, *source.get("flow_from", ()), *source.get("flow_to", ())):
            for key, flow in _FLOWS.get(source["type"], {}).items():
                if part.get(key) and part[key] not in sensors.setdefault(flow, []):
                    sensors[flow].append(part[key])
    return sensors


def _statistics(server: HomeAssistant, names: list[str], days: Days) -> dict[str, pd.DataFrame]:
    """Return each sensor's `change` and `sum` in kWh, by its hours' starts in seconds, from a day earlier."""
    rows: dict[str, list[dict[str, Any]]] = {}
    for first, last in runs([days.first - DAY, *days.dates], _DAYS_PER_REQUEST):
        span = Days(first, last, days.zone)
        reply = server.ask(
            "recorder/statistics_during_period",
            start_time=span.start.isoformat(),
            end_time=span.last_minute.isoformat(),
            statistic_ids=names,
            period="hour",
            types=["change", "sum"],
            units={"energy": "kWh"},
        )
        for name, hours in reply.items():
            rows.setdefault(name, []).extend(hour for hour in hours if hour.get("change") is not None)
    return {
        name: pd.DataFrame(hours, [int(hour["start"]) // 1000 for hour in hours], ["change", "sum"], float)
        for name, hours in rows.items()
        if hours
    }


def energies(
    sensors: Mapping[str, list[str]],
    rows: Mapping[str, pd.DataFrame],
    days: Days,
    note: Callable[[str], None],
) -> pd.DataFrame:
    """Return each flow and the load in kWh per hour, from the first reading of the import or the load on.

    The load is what the home's own meter says. Without one, and in its gaps, it is
    import + PV + discharge − export − charge.
    """
    meters = [*sensors.get("import_kwh", ()), *sensors.get("load_kwh", ())]
    start = min(rows[name].index[0] for name in meters if name in rows)
    hours = pd.RangeIndex(start, max(each.index[-1] for each in rows.values()) + 1, HOUR_SECONDS)
    clock = pd.Series(pd.to_datetime(hours, unit="s", utc=True), hours).dt.tz_convert(days.zone)
    table = pd.DataFrame(index=hours)
    for flow, names in sensors.items():
        newest = max(rows[name].index[-1] for name in names if name in rows)
        table[flow] = 0.0
        for name in names:
            if name not in rows:
                note(f"{name} has no statistics, and counts as zero.")
                continue
            first, last = rows[name].index[[0, -1]]
            values = _hourly(rows[name]["change"].reindex(hours), clock.dt.hour, flow == "pv_kwh", name, note)
            if (
                flow != "load_kwh" and first > start and np.isclose(*rows[name].loc[first])
            ):  # Its sum began there.
                note(f"{name} counts as zero before it began on {clock[first]:%Y-%m-%d}.")
                values = values.mask(hours < first, 0.0)
            if last < newest - _RETIRED_AFTER_SECONDS:
                note(f"{name} has ended, and counts as zero after its last hour.")
                values = values.mask(hours > last, 0.0)
            table[flow] += values
    load = table.get("load_kwh", pd.Series(np.nan, hours))
    if "import_kwh" in table:
        flows = table.filter(list(BALANCE_SIGNS))
        balance = (flows * pd.Series(BALANCE_SIGNS)[flows.columns]).sum(axis=1, skipna=False)
        load = load.fillna(balance.round(6))
    if "load_kwh" in table:
        note(f"The load is that of the home's own meter, {sensors['load_kwh'][0]}.")
    elif "pv_kwh" in table and "export_kwh" not in table:
        note("The dashboard has no return to the grid, so all PV counts as used at home.")
    if below := int((load < 0).sum()):
        note(f"Hours whose load came out below zero, set to zero: {below:,}.")
    return table.assign(load_kwh=load.clip(lower=0)).round(6).loc[int(days.midnights[0]) :]


def _hourly(
    changes: Values, hour_of_day: "pd.Series[int]", is_pv: bool, name: str, note: Callable[[str], None]
) -> Values:
    """Leave out the row after each gap, which holds the energy of the whole gap, and likewise the first row.

    A gap is zeros if that row is zero, or if it is a night in which an inverter slept.
    """
    gap = changes.isna()
    is_inner = gap & changes.ffill().notna() & changes.bfill().notna()
    idle = is_inner & (changes.bfill() == 0)
    if is_pv:
        is_dark = (hour_of_day >= _DUSK_HOUR) | (hour_of_day < _DAWN_HOUR)
        each_gap = (~gap).cumsum().where(gap)
        by_day, by_night = (each.groupby(each_gap).transform("sum") for each in (~is_dark, hour_of_day == 1))
        idle |= is_inner & (by_day == 0) & (by_night > 0)
    values = changes.mask(idle, 0.0)
    values = values.mask(values.isna().shift(fill_value=True))
    if lost := int((is_inner & ~idle).sum()):
        note(f"Hours without statistics of {name}, left empty with the hour after them: {lost:,}.")
    if slept := int((idle & (changes.bfill() != 0)).sum()):
        note(f"Night hours without statistics of {name}, read as zero: {slept:,}.")
    if backwards := int((values < -1e-6).sum()):
        note(f"Hours in which {name} ran backwards, left empty: {backwards:,}.")
    return values.where(values >= -1e-6).abs()


def _store(table: pd.DataFrame, targets: list[SeriesFile], days: Days, session: Session) -> str:
    """Lay the readings over the stored ones, which outlive Home Assistant's database, and say what is new."""
    before = {file: file.read() for file in targets if file.column in table}
    after = {file: merged(old, table[file.column], days.zone, replace=True) for file, old in before.items()}
    load = targets[0]
    record = Availability.of(load, HomeAssistant.name)
    write_together({file.path: content for file in after if (content := file.news(after[file]))})
    record.saw(set(days.incomplete(before[load])) - set(days.incomplete(after[load])), session.now())
    record.save()
    gained = days.gained(before[load], after[load])
    corrected = changed(before[load], after[load], days)
    news = f"fetched {spell_days(gained)} from Home Assistant." if gained else "nothing new."
    return news + (f" Hours whose load it has corrected: {len(corrected):,}." if len(corrected) else "")
