"""Forecasting day by day. A forecaster is only ever shown what is known at the gate."""

from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass
from datetime import date
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wattworth.arbitrage.forecasting.baselines import MeanOfDays, OwnColumn, day_after
from wattworth.arbitrage.forecasting.features import MEMORY_DAYS
from wattworth.arbitrage.market import (
    DAY,
    FORECAST,
    PRICE,
    VIEW_DAYS,
    between,
    known_at_gate,
    moment,
    steps_ahead,
    times_of,
)
from wattworth.arbitrage.strategies import MEAN_DAYS, own_column, plugin_instance
from wattworth.arbitrage.trading import mean_absolute_error
from wattworth.errors import InputError
from wattworth.series.dataset import STEP
from wattworth.settings import Settings
from wattworth.study import CellResult, FittedModel, is_plugin

_EARLY_REFIT_DAYS = 14


class PriceForecaster(Protocol):
    """A source of price forecasts. It may also have `fit(known, day)`, and `history_days` that it needs."""

    def predict(self, known: pd.DataFrame, times: pd.DatetimeIndex, /) -> ArrayLike:
        """Return a price in €/MWh for each of `times`, the starts of tomorrow's steps."""


class ForecastRecipe(Settings):
    """All that a fit depends on, which is nothing about the battery."""

    strategy: str
    country: str | None
    gate_hour: int
    training_days: int
    seed: int


class WalkForward(Settings):
    """The settings of a cell that forecasts each day of a period."""

    recipe: ForecastRecipe
    first_day: date
    last_day: date
    refit_days: int
    mature_from: date  # Before this day the history is short.


@dataclass
class DayAheadModel:
    """A fitted forecaster, with the gate that cuts what it sees."""

    strategy: str
    forecaster: Any
    gate_hour: int
    timezone: str | None
    country: str | None
    format_version: int = 1

    @property
    def columns(self) -> list[str]:
        """The columns in MW that the built-in model learned from."""
        return list(self.forecaster.columns) if self.strategy == "forecast" else []

    def known(self, market: pd.DataFrame, day: date, history_days: int = VIEW_DAYS) -> pd.DataFrame:
        history_days = max(history_days, getattr(self.forecaster, "history_days", 0))
        return known_at_gate(market, day, self.gate_hour, history_days, [own_column(self.strategy) or PRICE])

    def forecast(self, market: pd.DataFrame, day: date) -> pd.DataFrame:
        """Forecast `day`, whose steps are `committed`, and the day after, to value midnight's level."""
        known = self.known(market, day)
        if known.empty:
            raise InputError(f"The data holds nothing from the weeks before {day}. Add their prices.")
        steps = steps_ahead(known, day)
        times, hours = times_of(steps), steps.to_numpy()
        count = times.searchsorted(moment(day + DAY, times))
        prices = np.asarray(self.forecaster.predict(known, times[:count]), dtype=float)
        if prices.shape != (count,) or not np.isfinite(prices).all():
            raise InputError(
                f"{self.strategy} must forecast {count} prices for {day}, but gave "
                f"{np.isfinite(prices).sum()} numbers. Check the forecaster, and the data up to that day."
            )
        tomorrow = pd.DataFrame({FORECAST: prices, STEP: hours[:count]}, times[:count])
        prices = np.append(prices, day_after(known, tomorrow, times[count:], self.country))
        committed = np.arange(len(times)) < count
        return pd.DataFrame({FORECAST: prices, STEP: hours, "committed": committed}, times)

    def forecast_days(self, market: pd.DataFrame, days: Iterable[date]) -> pd.DataFrame:
        return pd.concat([self.forecast(market, day) for day in days])

    def predict(self, table: pd.DataFrame) -> pd.DataFrame:
        """Forecast the day after the last price in a table that has a `time` column in ISO 8601."""
        times = pd.DatetimeIndex(pd.to_datetime(table["time"], utc=self.timezone is not None), name="time")
        market = table.drop(columns="time").astype(float).set_index(times)
        if self.timezone is not None:
            market = market.tz_convert(self.timezone)
        forecast = self.forecast(market, times_of(market[PRICE].dropna())[-1].date() + DAY)
        return _with_time_column(forecast.loc[forecast["committed"], [FORECAST]])

    def stored(self, market: pd.DataFrame, day: date) -> FittedModel:
        return FittedModel.of(self, _with_time_column(self.known(market, day)))


def fit(recipe: ForecastRecipe, market: pd.DataFrame, day: date) -> DayAheadModel:
    """Fit a new forecaster on the days before `day`, as they are known when its bids are due."""
    zone = str(tz) if (tz := times_of(market).tz) else None
    model = DayAheadModel(recipe.strategy, _forecaster(recipe), recipe.gate_hour, zone, recipe.country)
    if hasattr(model.forecaster, "fit"):
        known = model.known(market, day, recipe.training_days + MEMORY_DAYS)
        model.forecaster.fit(between(known, times_of(known)[0].date(), day - DAY), day)
    return model


def walk_forward(walk: WalkForward, market: pd.DataFrame) -> CellResult:
    """Forecast every day of a period, and return the last model too.

    The model is refitted on the way, and more often while its history is short.
    """
    days = list(pd.date_range(walk.first_day, walk.last_day).date)
    stretches = []
    while days:
        count = walk.refit_days if days[0] >= walk.mature_from else min(walk.refit_days, _EARLY_REFIT_DAYS)
        model = fit(walk.recipe, market, days[0])
        stretches.append(model.forecast_days(market, days[:count]))
        days = days[count:]
    forecasts = pd.concat(stretches)
    metrics = {"mae_eur_mwh": mean_absolute_error(forecasts[forecasts["committed"]].join(market[PRICE]))}
    tables = {"forecasts": forecasts.reset_index()}
    if not hasattr(model.forecaster, "fit"):
        return CellResult(metrics, tables)
    notes = _unused_columns(model, market, walk.last_day.year)
    try:
        return CellResult(metrics, tables, model.stored(market, walk.last_day), notes)
    except TypeError as error:
        if not is_plugin(model.strategy):
            raise
        return CellResult(metrics, tables, notes=(f"The model {model.strategy} cannot be stored: {error}",))


def _forecaster(recipe: ForecastRecipe) -> PriceForecaster:
    if column := own_column(recipe.strategy):
        return OwnColumn(column)
    if recipe.strategy in MEAN_DAYS:
        return MeanOfDays(MEAN_DAYS[recipe.strategy])
    if recipe.strategy == "forecast":
        from wattworth.arbitrage.forecasting.ensemble import PriceEnsemble

        return PriceEnsemble(recipe.country, recipe.gate_hour, recipe.seed)
    forecaster: PriceForecaster = deepcopy(plugin_instance(recipe.strategy))
    return forecaster


def _unused_columns(model: DayAheadModel, market: pd.DataFrame, year: int) -> tuple[str, ...]:
    if model.strategy != "forecast":
        return ()
    unused = [name for name in market.columns if name not in (PRICE, STEP, *model.columns)]
    if not unused:
        return ()
    return (
        f"The last fit of forecast for {year} left out {', '.join(unused)}: too few values, or constant.",
    )


def _with_time_column(table: pd.DataFrame) -> pd.DataFrame:
    times = [time.isoformat() for time in times_of(table)]
    return table.reset_index(drop=True).assign(time=times)[["time", *table.columns]]
