"""The backtest of a forecaster, which is refitted as it walks through a period."""

from collections import defaultdict
from datetime import date

import pandas as pd

from wattworth.arbitrage.forecasting.model import DayAheadModel, ForecastRecipe, Forecasts, fit
from wattworth.arbitrage.market import PRICE, resampled, times_of
from wattworth.arbitrage.trading import mean_absolute_error
from wattworth.series.dataset import STEP
from wattworth.settings import Settings
from wattworth.study import CellResult, is_plugin

_EARLY_REFIT_DAYS = 14


class WalkForward(Settings):
    """The settings of a cell that forecasts each day of a period."""

    recipe: ForecastRecipe
    first_day: date
    last_day: date
    refit_days: int
    mature_from: date  # Before this day the history is short.


def walk_forward(walk: WalkForward, market: pd.DataFrame) -> CellResult:
    """Forecast every day of a period, and return the last model too.

    The model is refitted on the way, and more often while its history is short.
    """
    days = list(pd.date_range(walk.first_day, walk.last_day).date)
    stretches, departures = [], defaultdict[str, list[date]](list)
    while days:
        history = (days[0] - times_of(market)[0].date()).days
        count = min(walk.refit_days, max(history // 3 * (days[0] >= walk.mature_from), _EARLY_REFIT_DAYS))
        model = fit(walk.recipe, market, days[0])
        stretches.append(model.forecast(market, days[:count]))
        for what, dates in stretches[-1].departures.items():
            departures[what] += dates
        days = days[count:]
    found = Forecasts(pd.concat([stretch.steps for stretch in stretches]), departures)
    bids = found.steps[found.steps["committed"]]
    metrics = {"mae_eur_mwh": mean_absolute_error(bids.join(resampled(market[[PRICE, STEP]], bids)[PRICE]))}
    tables, notes = {"forecasts": found.steps.reset_index()}, (*found.notes, *unused_columns(model, market))
    if not hasattr(model.forecaster, "fit"):
        return CellResult(metrics, tables, notes=notes)
    try:
        return CellResult(metrics, tables, model.stored(market, walk.last_day), notes)
    except TypeError as error:
        if not is_plugin(model.strategy):
            raise
        return CellResult(metrics, tables, notes=(f"The model {model.strategy} cannot be stored: {error}",))


def unused_columns(model: DayAheadModel, market: pd.DataFrame) -> tuple[str, ...]:
    """Say which of the market's columns the built-in model does without."""
    unused = market.columns.drop([PRICE, STEP]).difference([each.name for each in model.inputs], sort=False)
    if model.strategy != "forecast" or unused.empty:
        return ()
    why = "too few values, none in the last week, or constant"
    return (f"The fit of forecast for {model.fitted_for} left out {', '.join(unused)}: {why}.",)
