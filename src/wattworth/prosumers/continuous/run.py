"""A year without a break, for one size of battery under one control: the level is carried over."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pandas as pd
from pydantic import Field

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.continuous.forecasts import DayForecast, read_forecasts
from wattworth.prosumers.control.decision import Equipment
from wattworth.prosumers.control.following import DayPlanner
from wattworth.prosumers.control.peaks import monthly_limits, peak_charges
from wattworth.prosumers.control.replanning import outlooks, replan, surprises
from wattworth.prosumers.homes.home import Home, Positions
from wattworth.prosumers.settings import SELF_CONSUMPTION, Conditions
from wattworth.storage.economics import rainflow_cycles
from wattworth.storage.settlement import Settlement
from wattworth.study import CellResult

NO_BATTERY, OWNER, PERFECT = "no battery", "as the owner ran it", "perfect foresight"
DAYS_A_YEAR = 365.25

_SURPRISE_DAYS = 28


class YearRun(Conditions):
    """One household's continuous run."""

    control: str = Field(description="How the battery is run: a control, or a yardstick.")
    capacity_kwh: float = Field(description="Capacity to run, in kWh; 0 for no battery, or the owner's.")
    tariff_name: str = Field(description="Name of the tariff.")
    depth_exponent: float | None = Field(None, description="That of the rainflow count; empty for no count.")


def run_year(
    settings: YearRun, homes: pd.DataFrame, days: pd.DataFrame, forecasts: pd.DataFrame | None = None
) -> CellResult:
    """Return the run's row of `accounts`, and for the battery's own size its `daily` bills and its `steps`.

    Every battery starts at its floor, and what it holds at the end counts for nothing. Over a day that is
    left out, the level stays as it is.
    """
    home, control = Home.of(homes, settings), settings.control
    equipment, rows = Equipment.of(home, settings.capacity_kwh or None), home.rows_of(days["day"])
    if control in (NO_BATTERY, OWNER):
        flows = np.zeros(len(rows))
        settled = equipment.idle(home, rows, home.owner_net if control == OWNER else home.net_load)
    else:
        expected = () if forecasts is None else read_forecasts(home, forecasts)
        flows = run_battery(control, home, equipment, rows, expected, equipment.battery.floor)
        settled = equipment.settle(home, rows, flows, home.net_load[rows])

    fixed = settings.tariff.standing_per_month * 12 / DAYS_A_YEAR / 24 * home.step_hours
    peaks = peak_charges(home, rows, settled.imported)
    bills = settled.bill + peaks + fixed
    keys = {"household": home.name, "tariff": settings.tariff_name, "control": control}
    load_kwh = float(np.nansum(home.load[rows])) if homes["gross"].all() else np.nan
    figures = {"bill": float(bills.sum()), **_figures(settled, load_kwh), "peak_charge": float(peaks.sum())}
    if control == OWNER:
        figures["cycles"] = np.nan
    elif settings.depth_exponent and settings.capacity_kwh:
        figures["rainflow_cycles"] = rainflow_cycles(
            settled.level, settings.capacity_kwh, settings.depth_exponent
        )
    span = {"days": len(days), "first_day": days["day"].iloc[0], "last_day": days["day"].iloc[-1]}
    size = {"capacity_kwh": np.nan if control == OWNER else settings.capacity_kwh}
    tables = {"accounts": pd.DataFrame([size | keys | figures | span])}
    if settings.capacity_kwh in (0, settings.battery.capacity_kwh):
        tables["daily"] = by_day(home, rows, bills).reset_index(name="bill").assign(**keys)
    if settings.capacity_kwh == settings.battery.capacity_kwh:
        moves = {"charge_kwh": flows.clip(0), "discharge_kwh": (-flows).clip(0) + 0.0}
        tables["steps"] = pd.DataFrame({"time": home.time[rows], **keys, **moves, "level_kwh": settled.level})
    metrics = {name: value for name, value in figures.items() if np.isfinite(value)}
    per_year = figures["bill"] * DAYS_A_YEAR / len(days)
    return CellResult({**metrics, "bill_per_year": per_year, "days": len(days)}, tables)


def by_day(home: Home, rows: Positions, amounts: Floats) -> "pd.Series[float]":
    """Sum some steps' amounts by their local day."""
    return pd.Series(amounts).groupby(home.clock[rows].normalize().rename("day")).sum()


def _figures(settled: Settlement, load_kwh: float) -> dict[str, float]:
    imported = float(settled.imported.sum())
    return {
        "wear": float(settled.wear.sum()),
        "import_kwh": imported,
        "export_kwh": float(settled.exported.sum()),
        "self_sufficiency": max(1 - imported / load_kwh, 0.0) if load_kwh > 0 else np.nan,
        "cycles": settled.cycles,
        "curtailed_kwh": float(settled.curtailed.sum()),
    }


def run_battery(
    control: str, home: Home, equipment: Equipment, rows: Positions, days: Iterable[DayForecast], level: float
) -> Floats:
    """Return the flows in `rows`, charging positive. A control that plans needs those days' forecasts."""
    if control == SELF_CONSUMPTION:
        done = equipment.follow(home, rows, -home.net_load[rows], level)
    elif control == PERFECT:
        if home.conditions.tariff.peak_per_kw_year:
            equipment = equipment.with_import_limits(monthly_limits(equipment, home, rows, level))
        done = equipment.perfect(home, rows, level)
    else:
        return np.concatenate(list(_PLANNING[control](home, equipment, days, level)))
    return done.charge - done.discharge


def _followed(
    home: Home, equipment: Equipment, days: Iterable[DayForecast], level: float
) -> Iterable[Floats]:
    planner, meter = DayPlanner(home, equipment), np.full(len(home.time), np.nan)
    for day in days:
        done = equipment.carry_out(home, day.steps, planner.policy(day.steps, day.net_load, meter), level)
        flows, level = done.charge - done.discharge, float(done.level[-1])
        meter[day.steps] = home.net_load[day.steps] + flows
        yield flows


def _scheduled(
    home: Home, equipment: Equipment, days: Iterable[DayForecast], level: float
) -> Iterable[Floats]:
    for day in days:
        done = equipment.carry_out(
            home, day.steps, equipment.decide(home, day.steps, day.net_load, level), level
        )
        level = float(done.level[-1])
        yield done.charge - done.discharge


def _replanned(
    home: Home, equipment: Equipment, days: Iterable[DayForecast], level: float
) -> Iterable[Floats]:
    past_surprises = np.zeros(0)
    for day in days:
        ahead = outlooks(home, day.steps, day.net_load, past_surprises)
        flows, level = replan(equipment, home, day.steps, ahead, level)
        latest = surprises(day.net_load, home.net_load[day.steps])
        past_surprises = np.append(past_surprises, latest)[-_SURPRISE_DAYS * home.day :]
        yield flows


_PLANNING: Mapping[str, Callable[[Home, Equipment, Iterable[DayForecast], float], Iterable[Floats]]] = {
    "follow": _followed,
    "schedule": _scheduled,
    "replan": _replanned,
}
