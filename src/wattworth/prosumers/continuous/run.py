"""The cell that runs a year without a break, for one size of battery under one control."""

import numpy as np
import pandas as pd
from pydantic import Field

from wattworth.prosumers.continuous.account import DAYS_A_YEAR, Account, days_with_car
from wattworth.prosumers.continuous.controls import NO_BATTERY, OWNER, PERFECT, Days
from wattworth.prosumers.continuous.forecasts import read_forecasts
from wattworth.prosumers.control.decision import Equipment
from wattworth.prosumers.homes.home import Home
from wattworth.prosumers.settings import SELF_CONSUMPTION, Conditions
from wattworth.storage.economics import rainflow_cycles
from wattworth.study import CellResult

__all__ = ["DAYS_A_YEAR", "NO_BATTERY", "OWNER", "PERFECT", "YearRun", "run_year"]


class YearRun(Conditions):
    """One household's continuous run."""

    control: str = Field(description="How the battery is run: a control, or a reference such as no battery.")
    capacity_kwh: float = Field(description="Capacity to run, in kWh; 0 for no battery, or the owner's.")
    tariff_name: str = Field(description="Name of the tariff.")
    depth_exponent: float | None = Field(None, description="That of the rainflow count; empty for no count.")


def run_year(
    settings: YearRun,
    homes: pd.DataFrame,
    days: pd.DataFrame,
    forecasts: pd.DataFrame | None = None,
    sessions: pd.DataFrame | None = None,
) -> CellResult:
    """Return the run's row of `accounts`, and for the battery's own size its `daily` bills and its `steps`.

    Over a day that is left out, the level stays as it is.
    """
    home = Home.of(homes, settings)
    rows = home.rows_of(days["day"])
    expected = [] if forecasts is None else list(read_forecasts(home, forecasts))
    laid_out = days_with_car(home, rows, expected, sessions)
    account = Account.of(laid_out, settings.control, settings.capacity_kwh)

    figures = _figures(settings, account, knows_load=bool(homes["gross"].all()))
    if sessions is not None:
        figures |= _car_figures(settings, laid_out, account)
    keys = {"household": home.name, "tariff": settings.tariff_name, "control": settings.control}
    span = {"days": len(days), "first_day": days["day"].iloc[0], "last_day": days["day"].iloc[-1]}
    tables = {"accounts": pd.DataFrame([{"capacity_kwh": account.capacity_kwh} | keys | figures | span])}
    if settings.capacity_kwh in (0, settings.battery.capacity_kwh):
        tables["daily"] = account.daily_bills.reset_index(name="bill").assign(**keys)
    if settings.capacity_kwh == settings.battery.capacity_kwh:
        steps = {
            "time": home.time[rows],
            **keys,
            "charge_kwh": account.flows.battery.clip(0),
            "discharge_kwh": (-account.flows.battery).clip(0) + 0.0,
            "level_kwh": account.level,
        }
        tables["steps"] = pd.DataFrame(steps | ({"car_kwh": account.car} if settings.car.is_planned else {}))
    metrics = {name: value for name, value in figures.items() if np.isfinite(value)}
    bill_per_year = account.bill * DAYS_A_YEAR / len(days)
    return CellResult({**metrics, "bill_per_year": bill_per_year, "days": len(days)}, tables)


def _figures(settings: YearRun, account: Account, *, knows_load: bool) -> dict[str, float]:
    self_sufficiency = np.nan
    if knows_load and account.load_kwh > 0:
        self_sufficiency = max(1 - account.import_kwh / account.load_kwh, 0.0)
    figures = {
        "bill": account.bill,
        "wear": account.wear,
        "import_kwh": account.import_kwh,
        "export_kwh": account.export_kwh,
        "self_sufficiency": self_sufficiency,
        "cycles": np.nan if settings.control == OWNER else account.cycles,
        "curtailed_kwh": account.curtailed_kwh,
        "peak_charge": float(account.peak_charges.sum()),
    }
    if settings.depth_exponent and settings.capacity_kwh:
        figures["rainflow_cycles"] = rainflow_cycles(
            account.level, settings.capacity_kwh, settings.depth_exponent
        )
    return figures


def _car_figures(settings: YearRun, days: Days, account: Account) -> dict[str, float]:
    """Return the car's energy, what it lacks, and the bill had it charged at once beside the same battery."""
    car_kwh = float(account.car.sum())
    needed_kwh = sum(session.energy_kwh for session in days.sessions or ())
    bill_at_once = np.nan
    if settings.control in (NO_BATTERY, SELF_CONSUMPTION, "follow"):
        unplanned = days.with_car_at_once(Equipment.of(days.home, settings.capacity_kwh))
        bill_at_once = Account.of(unplanned, settings.control, settings.capacity_kwh).bill
    return {
        "car_kwh": car_kwh,
        "car_short_kwh": max(round(needed_kwh - car_kwh, 6), 0.0),
        "bill_car_at_once": bill_at_once,
    }
