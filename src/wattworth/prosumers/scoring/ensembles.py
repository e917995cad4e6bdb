"""Pipelines that build on the forecasts of others. They learn only from horizons that are over."""

import numpy as np
import pandas as pd
from pydantic import Field

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.forecasting.distributions import Forecast
from wattworth.prosumers.forecasting.regressors import DEFAULTS, Regression
from wattworth.prosumers.homes.home import Home, Positions
from wattworth.prosumers.pipelines import Ensemble
from wattworth.prosumers.scoring.backtest import mean_scores, score_forecast, summarise
from wattworth.prosumers.settings import Conditions
from wattworth.study import CellResult, FittedModel

_LEAST_HORIZONS_TO_STACK = 7


class Combination(Conditions):
    """One ensemble for one household."""

    pipeline: str = Field(description="Name of the ensemble.")
    ensemble: Ensemble = Field(description="Its members, and how it combines them.")


def combine(settings: Combination, homes: pd.DataFrame, schedules: pd.DataFrame) -> CellResult:
    """Score the mean, the median or a stack of the members' forecasts, at the origins that all completed.

    A stack is a regressor from those forecasts, and perhaps the hour, to the load. It is the mean until it
    has seen seven horizons.
    """
    home = Home.of(homes, settings)
    ensemble = settings.ensemble
    forecasts = schedules.pivot(index=["origin", "time"], columns="pipeline", values="forecast_kwh")
    forecasts = forecasts[list(ensemble.members)].dropna()
    starts = home.time.get_indexer(forecasts.index.get_level_values("origin"))
    rows = home.time.get_indexer(forecasts.index.get_level_values("time"))
    stops = pd.Series(rows).groupby(starts).transform("max").to_numpy() + 1
    table = forecasts.reset_index(drop=True).add_suffix("_kwh").rename_axis(columns=None)
    table = table.assign(**_hour_features(home.clock.hour[rows].to_numpy(), ensemble.hour))

    scored = []
    stack = None
    for start in np.unique(starts):
        is_now = starts == start
        is_over = stops <= start
        load = forecasts[is_now].agg("median" if ensemble.combine == "median" else "mean", axis=1)
        if ensemble.combine == "stack" and len(set(starts[is_over])) >= _LEAST_HORIZONS_TO_STACK:
            parameters = DEFAULTS[ensemble.regressor]
            stack = Regression(
                ensemble.regressor, table[is_over], home.load[rows[is_over]], parameters, settings.seed
            )
            load = pd.Series(stack.predict(table[is_now]))
        view = home.view(slice(int(start), int(stops[is_now][0])))
        scored.append(score_forecast(home, view, Forecast.of(load.to_numpy(float), view), settings.pipeline))
    return summarise(scored, {}, None if stack is None else FittedModel.of(stack, table.tail(home.day)))


def _hour_features(hours: Positions, encoding: str) -> dict[str, Floats]:
    if encoding == "one-hot":
        return {f"hour_{hour}": (hours == hour).astype(float) for hour in range(24)}
    return {"hour": hours.astype(float)} if encoding == "number" else {}


def follow_cheapest(settings: Combination, scores: pd.DataFrame, schedules: pd.DataFrame) -> CellResult:
    """At each origin, adopt the member with the lowest cost over the recent horizons that are over.

    With no horizon to go by, and in a tie, the member that is named first wins.
    """
    members = list(settings.ensemble.members)
    costs = scores.pivot(index="origin", columns="pipeline", values="excess_cost")[members].dropna()
    if costs.empty:
        return summarise([], {})
    last_steps = schedules.groupby("origin")["time"].max().reindex(costs.index)
    recent = (costs[last_steps < origin].tail(settings.ensemble.recent_origins) for origin in costs.index)
    choices = pd.DataFrame({"origin": costs.index, "pipeline": [table.sum().idxmin() for table in recent]})

    def adopted(table: pd.DataFrame) -> pd.DataFrame:
        return choices.merge(table)[table.columns].assign(pipeline=settings.pipeline)

    own_scores = adopted(scores).assign(chosen=choices["pipeline"])
    return CellResult(mean_scores(own_scores), {"scores": own_scores, "schedules": adopted(schedules)})
