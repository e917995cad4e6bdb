"""The cell of the study: forecast at each origin, schedule the battery, and settle on the real load."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wattworth.prosumers.control.decision import Equipment
from wattworth.prosumers.control.horizon import Horizon
from wattworth.prosumers.control.policy import Policy
from wattworth.prosumers.forecasting.distributions import Forecast
from wattworth.prosumers.forecasting.forecasters import (
    Forecaster,
    Learner,
    PipelineRun,
    Rule,
    Training,
    forecast_with,
)
from wattworth.prosumers.homes.home import Home, View
from wattworth.prosumers.homes.origins import obstacle
from wattworth.study import CellResult, FittedModel


@dataclass(frozen=True)
class ScoredForecast:
    """What came of one forecast: a row of scores, and a row of the schedule for each step."""

    scores: Mapping[str, object]
    schedule: pd.DataFrame


def score_forecast(home: Home, view: View, forecast: Forecast, pipeline: str) -> ScoredForecast:
    """Run the battery on a forecast, by a schedule and by `follow`, and compare with perfect foresight."""
    equipment = Equipment.of(home)
    level = equipment.start_level
    horizon = view.horizon
    expected = Horizon.expected(view, horizon, forecast.net_load)
    real = Horizon.real(home, horizon)

    scheduled = equipment.carry_out(real, equipment.schedule(expected, level), level)
    followed = equipment.carry_out(real, equipment.policy(expected), level)
    self_consumed = equipment.carry_out(real, Policy.self_consumption(equipment.battery, view.steps), level)
    cost = equipment.cost(real, scheduled, level)
    follow_cost = equipment.cost(real, followed, level)
    least = equipment.least_cost(real, level)
    owner_meter = home.owner_net[horizon]
    owner_cost = equipment.settle_meter(real, owner_meter).cost if np.isfinite(owner_meter).all() else np.nan

    origin = home.time[view.start]
    scores = {
        "origin": origin,
        "household": home.name,
        "pipeline": pipeline,
        "mae_kwh": float(np.abs(forecast.median_load - home.load[horizon]).mean()),
        "cost": cost,
        "excess_cost": round(cost - least, 9) + 0.0,  # Equal schedules differ by rounding errors.
        "perfect_cost": least,
        "no_battery_cost": equipment.settle_without_battery(real).cost,
        "owner_cost": owner_cost,
        "follow_cost": follow_cost,
        "follow_excess_cost": round(follow_cost - least, 9) + 0.0,
        "self_consumption_cost": equipment.cost(real, self_consumed, level),
    }
    schedule = {
        "origin": origin,
        "time": home.time[horizon],
        "household": home.name,
        "pipeline": pipeline,
        "forecast_kwh": forecast.median_load,
        "charge_kwh": scheduled.charge,
        "discharge_kwh": scheduled.discharge,
        "level_kwh": scheduled.level,
        "forecast_p10_kwh": np.quantile(forecast.load, 0.1, axis=1, method="hazen"),
        "forecast_p90_kwh": np.quantile(forecast.load, 0.9, axis=1, method="hazen"),
        "load_kwh": home.load[horizon],
        "pv_forecast_kwh": forecast.median_pv,
        "pv_kwh": home.pv[horizon],
    }
    return ScoredForecast(scores, pd.DataFrame(schedule))


def usable_view(home: Home, origin: pd.Timestamp, days_needed: int) -> View | None:
    """Return the view at an origin, unless it is left out for this home."""
    horizon = home.horizon(origin)
    return None if horizon is None or obstacle(home, origin, days_needed) else home.view(horizon)


def backtest(run: PipelineRun, homes: pd.DataFrame, origins: pd.DataFrame) -> CellResult:
    """Fit a pipeline anew at each origin and score its forecast. The last fit is the cell's model."""
    training = Training(run, homes)
    scored: list[ScoredForecast] = []
    importances: list[pd.Series[float]] = []
    last_model: Forecaster | None = None
    last_view: View | None = None
    for origin in origins["origin"]:
        model = None
        for home in training.forecast_homes:
            if (view := usable_view(home, origin, run.days_needed)) is not None:
                model = model or training.fit(origin)
                scored.append(score_forecast(home, view, forecast_with(model, view), run.pipeline))
                last_model = model
                last_view = view
        if isinstance(model, Learner):
            importances.append(pd.Series(model.regression.importance, model.regression.columns))

    extra = {"features": _leading_features(run, importances)} if importances else {}
    if last_model is None or last_view is None or isinstance(last_model, Rule):
        return summarise(scored, extra)
    return summarise(scored, extra, FittedModel.of(last_model, last_model.inputs(last_view)))


def _leading_features(run: PipelineRun, importances: Iterable["pd.Series[float]"]) -> pd.DataFrame:
    shares = pd.concat(list(importances), axis=1).fillna(0).mean(axis=1).nlargest(10)
    table = shares.rename_axis("feature").reset_index(name="share_of_gain")
    return table.assign(household=run.households[0], pipeline=run.pipeline)


def summarise(
    scored: Sequence[ScoredForecast], extra: Mapping[str, pd.DataFrame], model: FittedModel | None = None
) -> CellResult:
    """Gather scored forecasts into the tables `scores` and `schedules`, and their means into metrics."""
    if not scored:
        return CellResult({"origins": 0})
    scores = pd.DataFrame([one.scores for one in scored])
    schedules = pd.concat([one.schedule for one in scored], ignore_index=True)
    return CellResult(mean_scores(scores), {"scores": scores, "schedules": schedules, **extra}, model)


def mean_scores(scores: pd.DataFrame) -> dict[str, float]:
    """Return a cell's metrics: the means over its origins, and their number."""
    names = ("mae_kwh", "cost", "excess_cost", "no_battery_cost", "follow_cost", "follow_excess_cost")
    means = {name: float(scores[name].mean()) for name in (*names, "self_consumption_cost")}
    return {**means, "origins": len(scores)}
