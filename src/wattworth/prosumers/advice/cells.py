"""The cells that run a home with added PV, or at the prices of another year."""

import numpy as np
import pandas as pd
from pydantic import Field

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.continuous.forecasts import EVE
from wattworth.prosumers.continuous.layout import forecast_time
from wattworth.prosumers.continuous.run import NO_BATTERY, YearRun, run_year
from wattworth.prosumers.forecasting.distributions import Forecast
from wattworth.prosumers.homes.home import Home
from wattworth.prosumers.settings import Conditions
from wattworth.study import CellResult


class PvForecasts(Conditions):
    """The forecasts of a household with added PV."""

    sizes_kwp: tuple[float, ...] = Field(description="Sizes of the added PV, in kWp.")


class OptionRuns(Conditions):
    """The batteries of one household, under one tariff, at one year's prices and with one size of PV."""

    tariff_name: str = Field(description="Name of the tariff.")
    price_year: int | None = Field(description="Year of the spot prices; empty for the readings' prices.")
    pv_kwp: float = Field(description="PV that the table of the home has been given, in kWp.")
    capacities_kwh: tuple[float, ...] = Field(description="Capacities to run, in kWh.")
    controls: tuple[str, ...] = Field(description="Controls to run each capacity under.")
    depth_exponent: float | None = Field(description="That of the rainflow count; empty for no count.")


def forecast_name(when: str, pv_kwp: float) -> str:
    """Name the table of forecasts that are made at some time, for a home with so much added PV."""
    return f"{when} with {pv_kwp!r} kWp" if pv_kwp else when


def forecast_added_pv(
    settings: PvForecasts, homes: pd.DataFrame, days: pd.DataFrame, **net_loads: pd.DataFrame
) -> CellResult:
    """Take each size of added PV off a home's forecasts, as a forecast takes its own PV off its load.

    `homes` has the output of one kWp as its PV. `net_loads` has the forecasts by when they are made.
    """
    home = Home.of(homes, settings)
    tables = {}
    for when, table in net_loads.items():
        net_load = table.drop(columns="day")
        per_kwp = _pv_forecasts(home, days, when, net_load.shape[1])
        for pv_kwp in settings.sizes_kwp:
            values = Forecast(net_load.to_numpy(), pv_kwp * per_kwp).net_load
            tables[forecast_name(when, pv_kwp)] = pd.DataFrame(values, columns=net_load.columns).assign(
                day=table["day"]
            )
    return CellResult({"days": len(days)}, tables)


def _pv_forecasts(home: Home, days: pd.DataFrame, when: str, values_of_load: int) -> Floats:
    """Return a row of equally likely values of PV for each step of some days."""
    forecasts = []
    for day in days["day"]:
        steps = home.day_steps(day)
        view = home.view(steps, home.planning_step(steps) if when == EVE else None)
        forecasts.append(Forecast.of(np.zeros((view.steps, values_of_load)), view).pv)
    return np.concatenate(forecasts)


def run_options(
    settings: OptionRuns,
    homes: pd.DataFrame,
    days: pd.DataFrame,
    sessions: pd.DataFrame | None = None,
    **net_loads: pd.DataFrame,
) -> CellResult:
    """Return the `accounts` of the year without a battery, and with each under each control.

    `net_loads` has the forecasts by when they are made.
    """
    batteries = [(size, control) for control in settings.controls for size in settings.capacities_kwh]
    accounts = []
    for capacity_kwh, control in [(0.0, NO_BATTERY), *batteries]:
        run = YearRun(
            **settings.conditions(),
            control=control,
            capacity_kwh=capacity_kwh,
            tariff_name=settings.tariff_name,
            depth_exponent=settings.depth_exponent,
        )
        when = forecast_time(control, has_car=sessions is not None)
        result = run_year(run, homes, days, net_loads.get(when or ""), sessions)
        accounts.append(result.tables["accounts"])
    table = pd.concat(accounts, ignore_index=True)
    table["price_year"] = pd.array([settings.price_year] * len(table), "Int64")
    table["pv_kwp"] = settings.pv_kwp
    metrics = {"bill_without_battery": table["bill"].iloc[0], "least_bill": table["bill"].min()}
    return CellResult(metrics, {"accounts": table})
