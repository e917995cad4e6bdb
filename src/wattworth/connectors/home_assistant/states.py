"""The states that daily operation reads and sets: the battery's level, and the plan."""

import math
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wattworth.connectors.home_assistant.client import HomeAssistant
from wattworth.connectors.settings import FetchSettings
from wattworth.errors import InputError
from wattworth.series.grid import step_hours

PLAN = "sensor.wattworth_plan"

SAVED_PLAN = "sensor.wattworth_saved_plan"
"""The copy that the template in docs/home-assistant.md keeps. Unlike `PLAN`, it survives a restart."""

FORMAT = 1

# Two days of quarter-hours with these decimals fit into the 16,384 bytes of attributes that are recorded.
_DECIMALS = {
    **dict.fromkeys(["buy_price_per_kwh", "sell_price_per_kwh"], 4),
    **dict.fromkeys(["charge_kwh", "discharge_kwh"], 3),
    **dict.fromkeys(["forecast_kwh", "pv_forecast_kwh", "level_kwh", "import_limit_kw"], 2),
    **dict.fromkeys(["grid_charge_to_kwh", "cover_home_to_kwh", "export_to_kwh", "store_pv_to_kwh"], 2),
    **dict.fromkeys(["car_kwh", "car_kw"], 2),
}
_CAR_POWER = "car_kw"


def battery_level(settings: FetchSettings, capacity_kwh: float) -> float | None:
    """Return the kWh that a battery of this capacity holds now, or None if no sensor is known to tell.

    Raises `ServiceError` if Home Assistant fails, or the sensor has no reading.
    """
    server = HomeAssistant(settings)
    share = state_of_charge(server, [] if server.settings.battery_level else server.energy_sources())
    return None if share is None else share * capacity_kwh


def state_of_charge(server: HomeAssistant, sources: Iterable[Mapping[str, Any]]) -> float | None:
    """Return the share of the capacity that is full. Several batteries count by their sizes, or alike."""
    if server.settings.battery_level:
        return _percent(server, server.settings.battery_level) / 100
    with server.decoding():
        batteries = [source for source in sources if source["type"] == "battery"]
        if not batteries or not all(battery.get("stat_soc") for battery in batteries):
            return None
        levels = [_percent(server, battery["stat_soc"]) for battery in batteries]
        sizes = [_capacity_kwh(server, battery) for battery in batteries] if len(levels) > 1 else [1.0]
        return float(np.average(levels, weights=sizes if all(size > 0 for size in sizes) else None)) / 100


class _Reading(NamedTuple):
    """A sensor's number or NaN, its unit, and both as words."""

    number: float
    unit: str | None
    words: str


def _reading(server: HomeAssistant, entity: str) -> _Reading:
    state = server.state(entity) or {"state": "missing", "attributes": {}}
    with server.decoding():
        unit = state["attributes"].get("unit_of_measurement")
        number = float(pd.to_numeric(str(state["state"]), errors="coerce"))
        shown_unit = unit if unit and not math.isnan(number) else ""
        return _Reading(number, unit, server.quoted(f"{state['state']} {shown_unit}"))


def _percent(server: HomeAssistant, entity: str) -> float:
    number, unit, words = _reading(server, entity)
    if unit not in ("%", None) or not 0 <= number <= 100:
        raise server.error(
            f"gives no battery level in percent: {server.quoted(entity)} is {words}. Mend that sensor, "
            "or name another as fetch.home_assistant.battery_level."
        )
    return number


def _capacity_kwh(server: HomeAssistant, battery: Mapping[str, Any]) -> float:
    if not battery.get("entity_capacity"):
        return float(battery.get("capacity") or math.nan)
    number, unit, _ = _reading(server, battery["entity_capacity"])
    return number * {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}.get(unit or "", math.nan)


def publish_plan(settings: FetchSettings, schedule: pd.DataFrame, now: datetime | None = None) -> str:
    """Put a day's schedule into the plan's sensor, and return a line that says so.

    The steps of other days stay there until they are over, so tomorrow's plan does not end today's.
    Publishing a day again replaces it, but a plan without a car leaves alone the steps in which one is
    plugged in. Raises `ServiceError` if Home Assistant fails.

    schedule: A row per step, on the steps' starts with a time zone. Columns that a home's plan has are taken.
    now: The present moment; by default the system's.
    """
    server = HomeAssistant(settings)
    steps = _steps(schedule)
    second = (now or datetime.now(UTC)).timestamp()
    if _ends(steps).iloc[-1] <= second:
        return f"The plan is over, so it was not published as {PLAN}."
    if (earlier := _published(server)) is not None:
        steps = _merged(earlier, steps)
    steps = steps[_ends(steps) > second].sort_values("start").dropna(axis=1, how="all")
    until = pd.Timestamp(int(_ends(steps).iloc[-1]), unit="s", tz=pd.DatetimeIndex(schedule.index).tz)
    columns = {
        name: [each if math.isfinite(each) else None for each in steps[name].tolist()] for name in steps
    }
    attributes = {"friendly_name": "Wattworth plan", "device_class": "timestamp", "format": FORMAT}
    server.set_state(PLAN, until.isoformat(), attributes | {"steps": columns})
    return f"Home Assistant has the plan until {until:%Y-%m-%d %H:%M %Z} as {PLAN}."


def _steps(schedule: pd.DataFrame) -> pd.DataFrame:
    minutes = (60 * step_hours(schedule.index)).round().astype(int)
    times = pd.DatetimeIndex(schedule.index)
    if times.tz is None:
        raise InputError(
            "The plan's times have no zone, so Home Assistant cannot follow it. Give the home's file a "
            "timezone in params.yaml."
        )
    values = schedule.filter(list(_DECIMALS)).astype(float).round(_DECIMALS).reset_index(drop=True) + 0.0
    return pd.DataFrame({"start": times.as_unit("s").astype("int64"), "minutes": minutes}).join(values)


def _merged(earlier: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Put new steps in place of the earlier ones that they overlap. A waiting car keeps its plan."""
    if _CAR_POWER in earlier and _CAR_POWER not in new:
        with_car = earlier[earlier[_CAR_POWER].notna()]
        new = new[~_overlapping(new, with_car)]
    return pd.concat([earlier[~_overlapping(earlier, new)], new])


def _overlapping(steps: pd.DataFrame, others: pd.DataFrame) -> NDArray[np.bool_]:
    """Mark the steps that share some time with any of the others."""
    starts_before_its_end = steps["start"].to_numpy()[:, None] < _ends(others).to_numpy()
    ends_after_its_start = _ends(steps).to_numpy()[:, None] > others["start"].to_numpy()
    return np.asarray((starts_before_its_end & ends_after_its_start).any(axis=1))


def _ends(steps: pd.DataFrame) -> "pd.Series[int]":
    return steps["start"] + 60 * steps["minutes"]


def _published(server: HomeAssistant) -> pd.DataFrame | None:
    for entity in (PLAN, SAVED_PLAN):
        state = server.state(entity) or {}
        if isinstance(steps := state.get("attributes", {}).get("steps"), dict):
            with server.decoding():
                return pd.DataFrame(steps, dtype=float).astype({"start": int, "minutes": int})
    return None
