"""A year of forecasts for one home, which every size, control and tariff reuses."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from pydantic import Field

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.control.following import DayForecast
from wattworth.prosumers.forecasting.distributions import Forecast, recent_load_quantiles
from wattworth.prosumers.forecasting.forecasters import Forecaster, PipelineRun, Training, forecast_with
from wattworth.prosumers.homes.home import DAY, Home
from wattworth.prosumers.homes.origins import obstacle, scorable_span
from wattworth.study import CellResult

EVE = "eve"
MIDNIGHT = "midnight"
MADE_AT = {"follow": EVE, "schedule": MIDNIGHT, "replan": MIDNIGHT}
"""When each control that plans gets its day's forecast."""


class YearForecasts(PipelineRun):
    """The forecasts of one household's continuous run."""

    made_at: tuple[str, ...] = Field(
        description="When the forecasts are made: on the eve, at midnight, or both."
    )
    refit_days: int = Field(description="Days between fits of the pipeline.")


def days_to_run(homes: Sequence[Home], most: int, days_needed: int) -> list[pd.Timestamp]:
    """List the days among the latest `most` that can be forecast and billed, for a home under each tariff."""
    spans = [span for home in homes if (span := scorable_span(home)) is not None]
    if len(spans) < len(homes):
        return []
    start = max(first for first, _ in spans)
    end = min(last for _, last in spans)
    midnights = pd.date_range(end=end.floor("D") - DAY, periods=max(min(most, (end - start).days), 0))
    return [
        day for day in midnights if not any(obstacle(home, day, days_needed, spikes=True) for home in homes)
    ]


def forecast_day(home: Home, day: slice, model: Forecaster | None, made_at: str) -> Forecast:
    """Forecast a day on its eve or at midnight. Without a model, the last few days' loads serve."""
    view = home.view(day, home.planning_step(day) if made_at == EVE else None)
    return Forecast.of(recent_load_quantiles(view), view) if model is None else forecast_with(model, view)


def forecast_year(settings: YearForecasts, homes: pd.DataFrame, days: pd.DataFrame) -> CellResult:
    """Return a table of net loads for each of `made_at`, from a model that is fitted every `refit_days`.

    Fits are made at midnight, so a day's forecast on its eve comes from the fit before.
    """
    training = Training(settings, homes)
    home = training.forecast_homes[0]
    fitted_on = days["day"].iloc[0]
    latest = training.fit(fitted_on)
    models = {EVE: training.fit(fitted_on - DAY)} if EVE in settings.made_at else {}
    tables: dict[str, list[Floats]] = {when: [] for when in settings.made_at}
    errors = []
    for day in days["day"]:
        if (day - fitted_on).days >= settings.refit_days:
            fitted_on = day
            latest = training.fit(day)
        steps = home.day_steps(day)
        models[MIDNIGHT] = latest
        for when in settings.made_at:
            forecast = forecast_day(home, steps, models[when], when)
            tables[when].append(forecast.net_load)
            if when == settings.made_at[0]:
                errors.append([forecast.median_load - home.load[steps], forecast.median_pv - home.pv[steps]])
        models[EVE] = latest
    load_error, pv_error = np.nanmean(np.abs(np.hstack(errors)), axis=1)
    metrics = {"days": len(days), "mae_kwh": float(load_error), "pv_mae_kwh": float(pv_error)}
    return CellResult(metrics, {when: _table(parts, days["day"]) for when, parts in tables.items()})


def _table(net_loads: Sequence[Floats], days: "pd.Series[pd.Timestamp]") -> pd.DataFrame:
    """Stack the days' net loads. NaN fills the rows of a day that has fewer values than another."""
    lengths = [len(each) for each in net_loads]
    values = np.full((sum(lengths), max(each.shape[1] for each in net_loads)), np.nan)
    for rows, each in zip(np.split(values, np.cumsum(lengths)[:-1]), net_loads, strict=True):
        rows[:, : each.shape[1]] = each
    return pd.DataFrame(values).add_prefix("net_load_kwh_").assign(day=days.to_numpy().repeat(lengths))


def read_forecasts(home: Home, table: pd.DataFrame) -> Iterator[DayForecast]:
    """Split one of the tables of `forecast_year` into its days."""
    values = table.drop(columns="day").to_numpy()
    days, firsts = np.unique(table["day"].to_numpy(), return_index=True)
    starts = home.positions(days).tolist()
    for start, net_load in zip(starts, np.split(values, firsts[1:]), strict=True):
        # A user's forecaster may give more values on some days than on others.
        yield DayForecast(slice(start, start + len(net_load)), net_load[:, np.isfinite(net_load[0])])
