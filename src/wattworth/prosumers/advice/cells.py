"""The cells that run a home with added PV, or at the prices of another year."""

from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.continuous.forecasts import EVE, MADE_AT
from wattworth.prosumers.continuous.layout import forecast_time
from wattworth.prosumers.continuous.run import NO_BATTERY, YearRun, run_year
from wattworth.prosumers.forecasting.distributions import LEVELS, Forecast
from wattworth.prosumers.homes.home import Home
from wattworth.prosumers.settings import Conditions
from wattworth.study import CellResult


class PvForecasts(Conditions):
    """The forecasts of one kWp of added PV."""

    made_at: tuple[str, ...] = Field(description="When they are made: on the eve, at midnight, or both.")


class OptionRuns(Conditions):
    """The batteries of one household, under one tariff, at one year's prices and with one size of PV."""

    tariff_name: str = Field(description="Name of the tariff.")
    price_year: int | None = Field(description="Year of the spot prices; empty for the readings' prices.")
    pv_kwp: float = Field(description="PV that the table of the home has been given, in kWp.")
    capacities_kwh: tuple[float, ...] = Field(description="Capacities to run, in kWh.")
    controls: tuple[str, ...] = Field(description="Controls to run each capacity under.")
    depth_exponent: float | None = Field(description="That of the rainflow count; empty for no count.")


def forecast_added_pv(settings: PvForecasts, homes: pd.DataFrame, days: pd.DataFrame) -> CellResult:
    """Forecast a table's PV from its recent days alone. Each array has a row per step and the quantiles."""
    home = Home.of(homes, settings)
    arrays = {}
    for when in settings.made_at:
        forecasts = []
        for day in days["day"]:
            steps = home.day_steps(day)
            view = home.view(steps, home.planning_step(steps) if when == EVE else None)
            forecasts.append(Forecast.of(np.zeros((view.steps, len(LEVELS))), view).pv)
        arrays[when] = np.concatenate(forecasts)
    return CellResult({"days": len(days)}, arrays=arrays)


def run_options(
    settings: OptionRuns,
    homes: pd.DataFrame,
    days: pd.DataFrame,
    sessions: pd.DataFrame | None = None,
    **forecasts: Any,
) -> CellResult:
    """Return the `accounts` of the year without a battery, and with each under each control.

    `forecasts` has for each time of forecasting, such as `eve`, the table of the home's net load, and as
    `eve_pv` the array of one added kWp.
    """
    net_loads = {
        when: _less_pv(forecasts[when], forecasts.get(f"{when}_pv"), settings.pv_kwp)
        for when in set(MADE_AT.values()) & set(forecasts)
    }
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


def _less_pv(forecasts: pd.DataFrame, per_kwp: Floats | None, pv_kwp: float) -> pd.DataFrame:
    """Take the added PV off the forecasts of net load, as a forecast takes a home's own PV off its load."""
    if per_kwp is None:
        return forecasts
    net_load = forecasts.drop(columns="day")
    pv = pv_kwp * per_kwp
    if net_load.shape[1] == 1:
        pv = np.median(pv, axis=1, keepdims=True)
    values = Forecast(net_load.to_numpy(), pv).net_load
    return pd.DataFrame(values, columns=net_load.columns).assign(day=forecasts["day"])
