"""What a forecaster is, those that give one value per step, and how any of them is fitted at an origin."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd
from pydantic import Field

from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.prosumers.forecasting import features
from wattworth.prosumers.forecasting.classical import HoltWinters, LaggedRegression
from wattworth.prosumers.forecasting.distributions import Forecast
from wattworth.prosumers.forecasting.features import Pool
from wattworth.prosumers.forecasting.quantile import QuantileModel
from wattworth.prosumers.forecasting.regressors import Regression, search
from wattworth.prosumers.forecasting.selection import select
from wattworth.prosumers.homes.habits import days_of_present_habits
from wattworth.prosumers.homes.home import Home, View, take
from wattworth.prosumers.homes.origins import label
from wattworth.prosumers.pipelines import CLASSICAL, DISTRIBUTIONS, Recipe, days_needed
from wattworth.prosumers.settings import Conditions
from wattworth.prosumers.tariff import BUY, SELL
from wattworth.study import load_plugin


class Forecaster(Protocol):
    """A fitted model. It reads a view into a table, and turns that into load, with a row per step."""

    def inputs(self, view: View) -> pd.DataFrame: ...

    def predict(self, inputs: pd.DataFrame, /) -> pd.DataFrame:
        """Return kWh in one column, or in several that are equally likely."""


def forecast_with(model: Forecaster, view: View) -> Forecast:
    """Ask a model for the load, and add the PV."""
    return Forecast.of(model.predict(model.inputs(view)).to_numpy(float), view)


def _yesterday(view: View) -> Floats:
    return view.load[max(view.start - view.day, 0) : view.start]


def _four_weeks(view: View) -> Floats:
    """Average the same time on the same weekday over four weeks; where all are missing, take yesterday's."""
    rows = np.arange(view.start, len(view.time))
    weeks = pd.DataFrame(take(view.load, rows[:, None] - 7 * view.day * np.arange(1, 5)))
    return weeks.mean(axis=1).fillna(pd.Series(view.load[view.horizon])).to_numpy()


_BASELINES: Mapping[str, Callable[[View], Floats]] = {
    "naive": lambda view: view.load[view.horizon],  # A view holds yesterday's load in place of the future.
    "zero": lambda view: np.zeros(view.steps),
    "mean": lambda view: np.full(view.steps, np.nanmean(_yesterday(view))),
    "median": lambda view: np.full(view.steps, np.nanmedian(_yesterday(view))),
    "four-weeks": _four_weeks,
}


class Rule:
    """A forecaster with nothing to fit: a baseline, or a user's function named as `module:function`."""

    def __init__(self, name: str) -> None:
        self.format_version = 1
        self.name = name

    def inputs(self, view: View) -> pd.DataFrame:
        view = view.with_stand_ins()
        load = _BASELINES[self.name](view) if self.name in _BASELINES else _ask_plugin(self.name, view)
        return pd.DataFrame(load).add_prefix("load_kwh_")

    def predict(self, inputs: pd.DataFrame, /) -> pd.DataFrame:
        return inputs


def _ask_plugin(path: str, view: View) -> Floats:
    columns = {"pv_kwh": view.pv, "temperature_forecast_c": view.temperature, BUY: view.buy, SELL: view.sell}
    known = pd.DataFrame({"load_kwh": view.load, **columns}, index=view.time)
    future = known.iloc[view.horizon].drop(columns=["load_kwh"] if view.pv_known else ["load_kwh", "pv_kwh"])
    result = load_plugin(path)(known.iloc[: view.start].copy(), future.copy())
    try:
        load = np.asarray(result, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{path} returned no numbers at {future.index[0]}: {error}. Return kWh.") from None
    if load.ndim not in (1, 2) or len(load) != view.steps or load.size == 0:
        raise InputError(
            f"{path} returned the shape {load.shape} at {future.index[0]}. Return a value, or a row of "
            f"equally likely values, for each of the {view.steps} rows of `future`."
        )
    if not np.isfinite(load).all():
        raise InputError(f"{path} returned a missing or infinite load at {future.index[0]}. Fill its gaps.")
    return load


class Learner:
    """A pipeline of the thesis, fitted at one origin: selection, then a search, then the regressor."""

    def __init__(self, recipe: Recipe, table: pd.DataFrame, load: Floats, seed: int, name: str) -> None:
        self.format_version = 2
        self.name = name
        table = features.columns_of(table, select(recipe.features, table, load, seed))
        parameters = search(recipe, table.to_numpy(), load, seed)
        self.regression = Regression(recipe.regressor, table, load, parameters, seed)
        self.lowest_kwh = 0.0 if load.min() >= 0 else -np.inf  # Only a net load can be negative.

    def inputs(self, view: View) -> pd.DataFrame:
        table = features.build(view, np.arange(view.start, len(view.time)))
        return features.columns_of(table, self.regression.columns).reset_index(drop=True)

    def predict(self, inputs: pd.DataFrame, /) -> pd.DataFrame:
        return pd.DataFrame({"load_kwh": np.maximum(self.regression.predict(inputs), self.lowest_kwh)})


class PipelineRun(Conditions):
    """One pipeline for some households: all the settings that a cell needs."""

    pipeline: str = Field(description="Name of the pipeline.")
    recipe: Recipe | None = Field(None, description="Its parts, if it is a pipeline of the thesis.")
    households: tuple[str, ...] = Field(
        description="Households to forecast for; others only lend their past."
    )

    @property
    def days_needed(self) -> int:
        return days_needed(self.pipeline, self.recipe)


class Training:
    """A pipeline with the homes that it learns from: one, or several for `pooled`."""

    def __init__(self, run: PipelineRun, tables: pd.DataFrame) -> None:
        self._run = run
        self.homes = [Home.of(table, run) for _, table in tables.groupby("household", sort=False)]

    @property
    def forecast_homes(self) -> Sequence[Home]:
        """The homes to forecast for."""
        return [home for home in self.homes if home.name in self._run.households]

    @cached_property
    def _pool(self) -> Pool:
        return Pool(self.homes[0])

    def fit(self, origin: pd.Timestamp) -> Forecaster:
        """Fit on what is known at a time on the local clock."""
        run = self._run
        if run.recipe is None and run.pipeline not in (*CLASSICAL, *DISTRIBUTIONS):
            return Rule(run.pipeline)
        views = [
            home.view(horizon)
            for home in self.homes
            if (horizon := home.horizon(origin)) is not None and home.days_before(horizon.start) > 1.5
        ]
        if not views:
            raise InputError(f"There are no readings before {label(origin)} to train on. Add some.")
        days = [days_of_present_habits(view) if run.forget_old_habits else len(view.time) for view in views]
        if run.pipeline == "holt-winters":
            return HoltWinters(views[0], days[0])
        if run.pipeline == "linear-regression":
            return LaggedRegression(self._pool, views[0], days[0])
        if run.recipe is None:
            return QuantileModel(views, run.seed, run.pipeline, days)
        examples = self._pool.cut(views[0], min(run.recipe.history_days, days[0]))
        return Learner(run.recipe, *examples, run.seed, run.pipeline)
