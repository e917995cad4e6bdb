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
_REFIT_DAYS = 61


class WalkForward(Settings):
    """The settings of a cell that forecasts each day of a period."""

    recipe: ForecastRecipe
    first_day: date
    last_day: date
    refit_days: int | None
    mature_from: date  # Before this day the history is short.


def walk_forward(walk: WalkForward, market: pd.DataFrame) -> CellResult:
    """Forecast every day of a period, and return the last model too.

    The model is refitted on the way, and more often while its history is short.
    """
    days = list(pd.date_range(walk.first_day, walk.last_day).date)
    stretches = []
    departures = defaultdict[str, list[date]](list)
    while days:
        model = fit(walk.recipe, market, days[0])
        count = _days_in_use(walk, model, days[0], market)
        stretches.append(model.forecast(market, days[:count]))
        for what, dates in stretches[-1].departures.items():
            departures[what] += dates
        days = days[count:]
    found = Forecasts(pd.concat([stretch.steps for stretch in stretches]), departures)
    bids = found.steps[found.steps["committed"]]
    real_prices = resampled(market[[PRICE, STEP]], bids)[PRICE]
    metrics = {"mae_eur_mwh": mean_absolute_error(bids.join(real_prices))}
    tables = {"forecasts": found.steps.reset_index()}
    notes = (*found.notes, *unused_columns(model, market))
    if not hasattr(model.forecaster, "fit"):
        return CellResult(metrics, tables, notes=notes)
    try:
        return CellResult(metrics, tables, model.stored(market, walk.last_day), notes)
    except TypeError as error:
        if not is_plugin(model.strategy):
            raise
        return CellResult(metrics, tables, notes=(f"The model {model.strategy} cannot be stored: {error}",))


def _days_in_use(walk: WalkForward, model: DayAheadModel, day: date, market: pd.DataFrame) -> int:
    """Count the days until the next fit: 61, and 14 at most while the history is short.

    A model with a supply curve reads it afresh each day, so it ages slowly. It serves for
    `days_between_fits`.
    """
    has_supply_curve = any(each.role == "fundamental" for each in model.inputs)
    history = (day - times_of(market)[0].date()).days
    default = days_between_fits(history) if has_supply_curve else _REFIT_DAYS
    days = walk.refit_days or default
    return days if day >= walk.mature_from else min(days, _EARLY_REFIT_DAYS)


def days_between_fits(history_days: int) -> int:
    """Return a third of the days that a model has learned from, but from 61 to 183."""
    return min(max(history_days // 3, _REFIT_DAYS), 3 * _REFIT_DAYS)


def unused_columns(model: DayAheadModel, market: pd.DataFrame) -> tuple[str, ...]:
    """Say which of the market's columns the built-in model does without."""
    unused = market.columns.drop([PRICE, STEP]).difference([each.name for each in model.inputs], sort=False)
    if model.strategy != "forecast" or unused.empty:
        return ()
    why = "too few values, none in the last week, or constant"
    return (f"The fit of forecast for {model.fitted_for} left out {', '.join(unused)}: {why}.",)
