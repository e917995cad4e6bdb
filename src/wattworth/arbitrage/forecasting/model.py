"""A forecaster in use: fitted, stored and asked day by day. It is shown only what is known at the gate."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wattworth.arbitrage.forecasting.baselines import EarlierAuction, MeanOfDays, OwnColumn, day_after
from wattworth.arbitrage.forecasting.day_grid import MEMORY_DAYS
from wattworth.arbitrage.forecasting.inputs import Input, InputGaps
from wattworth.arbitrage.market import (
    DAY,
    EXAA,
    FORECAST,
    PRICE,
    VIEW_DAYS,
    between,
    extended,
    resampled,
    times_of,
)
from wattworth.arbitrage.publication import Gate
from wattworth.arbitrage.settings import FORECASTS_AT_THE_GATE
from wattworth.arbitrage.strategies import MEAN_DAYS, own_column, plugin_instance
from wattworth.errors import InputError
from wattworth.series.dataset import STEP
from wattworth.settings import Settings
from wattworth.study import FittedModel


class PriceForecaster(Protocol):
    """A source of price forecasts. It may also have `fit(known, day)`, and `history_days` that it needs."""

    def predict(self, known: pd.DataFrame, times: pd.DatetimeIndex, /) -> ArrayLike:
        """Return a price in €/MWh for each of `times`, the starts of tomorrow's steps."""


class ForecastRecipe(Settings):
    """All that a fit depends on, which is nothing about the battery."""

    strategy: str
    country: str | None
    gate: Gate
    training_days: int
    seed: int


@dataclass(frozen=True)
class Forecasts:
    """The `steps` that were forecast, and the days on which each departure from the usual was needed."""

    steps: pd.DataFrame
    departures: Mapping[str, Sequence[date]]

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(
            f"For {days[0]}, {what}."
            if len(days) == 1
            else f"For {len(days)} days from {days[0]} to {days[-1]}, {what}."
            for what, days in self.departures.items()
        )


@dataclass
class DayAheadModel:
    """A forecaster with the gate that cuts what it sees. It learned from the days before `fitted_for`."""

    strategy: str
    forecaster: Any
    gate_hour: int
    known_at: dict[str, str]
    timezone: str | None
    country: str | None
    training_days: int
    fitted_for: str | None  # In ISO 8601.
    format_version: int = 2

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Open format 1 too, which took every forecast for tomorrow to be known at the gate."""
        earlier = {"known_at": FORECASTS_AT_THE_GATE, "training_days": 1456, "fitted_for": None}
        self.__dict__.update(earlier | state, format_version=2)

    @property
    def gate(self) -> Gate:
        return Gate(hour=self.gate_hour, known_at=self.known_at).with_own_forecast(own_column(self.strategy))

    @property
    def inputs(self) -> list[Input]:
        """The columns that the built-in model learned from."""
        return list(self.forecaster.inputs) if self.strategy == "forecast" else []

    def at(self, gate: Gate) -> Self:
        """Return the same forecaster, shown what is known at another gate."""
        return replace(self, gate_hour=gate.hour, known_at=gate.known_at)

    def known(self, market: pd.DataFrame, day: date, history_days: int = VIEW_DAYS) -> pd.DataFrame:
        """Return what is known at the gate.

        Tomorrow has today's steps, as a file that ends today cannot tell of a change.
        Only a user's own forecast column keeps its steps.
        """
        known = self.gate.cut(market, day, max(history_days, getattr(self.forecaster, "history_days", 0)))
        if known.empty:
            raise InputError(f"The data holds nothing from the weeks before {day}. Add their prices.")
        hours = known[STEP].to_numpy()
        if own_column(self.strategy) or (hours == hours[0]).all():
            return known
        tomorrow = between(known, day, day)
        past = known.iloc[: -len(tomorrow)]
        if past.empty or (tomorrow[STEP] == past[STEP].iloc[-1]).all():
            return known
        return pd.concat([past, resampled(tomorrow, extended(past.tail(1), day).iloc[1:])])

    def forecast(self, market: pd.DataFrame, days: Iterable[date]) -> Forecasts:
        """Forecast each day, whose steps are `committed`, and the day after, to value midnight's level."""
        tables, departures, fallbacks = [], defaultdict[str, list[date]](list), dict[str, DayAheadModel]()
        for day in days:
            model, known = self, self.known(market, day)
            found = self._availability(known, day)
            if lacking := [each for each in self.inputs if each.name in found.missing]:
                model = self._fallback(market, known, day, fallbacks)
                departures[self._why_not(lacking, known, day)].append(day)
                known = model.known(market, day)
                found = model._availability(known, day)
            if self.strategy == "exaa" and not self.forecaster.is_there(known, day):
                departures[f"{EXAA} was missing at the gate, so the mean of 28 days was used"].append(day)
            for name in found.with_gaps:
                how = "from the hours around them or the week before"
                departures[f"{self.strategy} filled recent gaps in {name} {how}"].append(day)
            tables.append(model._forecast(known, day))
        return Forecasts(pd.concat(tables), departures)

    def predict(self, table: pd.DataFrame) -> pd.DataFrame:
        """Forecast the day after the last price in a table that has a `time` column in ISO 8601."""
        times = pd.DatetimeIndex(pd.to_datetime(table["time"], utc=self.timezone is not None), name="time")
        market = table.drop(columns="time").astype(float).set_index(times)
        if self.timezone is not None:
            market = market.tz_convert(self.timezone)
        found = self.forecast(market, [times_of(market[PRICE].dropna())[-1].date() + DAY])
        prices = _with_time_column(found.steps.loc[found.steps["committed"], [FORECAST]])
        prices.attrs["notes"] = list(found.notes)
        return prices

    def stored(self, market: pd.DataFrame, day: date) -> FittedModel:
        return FittedModel.of(self, _with_time_column(self.known(market, day)))

    def learn(self, market: pd.DataFrame, day: date) -> Self:
        """Fit the forecaster on the days before `day`, as they are known when its bids are due."""
        if hasattr(self.forecaster, "fit"):
            known = self.known(market, day, self.training_days + MEMORY_DAYS)
            self.forecaster.fit(between(known, times_of(known)[0].date(), day - DAY), day)
        self.fitted_for = day.isoformat()
        return self

    def _forecast(self, known: pd.DataFrame, day: date) -> pd.DataFrame:
        steps = extended(tomorrow := between(known, day, day), day + DAY)
        times, hours, count = times_of(steps).rename("time"), steps[STEP].to_numpy(), len(tomorrow)
        prices = np.asarray(self.forecaster.predict(known, times[:count]), dtype=float)
        if prices.shape != (count,) or not np.isfinite(prices).all():
            raise InputError(
                f"{self.strategy} must forecast {count} prices for {day}, but gave "
                f"{np.isfinite(prices).sum()} numbers. Check the forecaster, the data up to that day, and "
                "forecast.known_at if it needs a column that is published after the gate."
            )
        expected = pd.DataFrame({STEP: hours[:count], FORECAST: prices}, times[:count])
        later = day_after(known, expected, times[count:], self.country)
        committed = np.arange(len(times)) < count
        return pd.DataFrame({FORECAST: np.append(prices, later), STEP: hours, "committed": committed}, times)

    def _availability(self, known: pd.DataFrame, day: date) -> InputGaps:
        """Check what the built-in forecasters use. A user's own deals with gaps itself."""
        prices = [Input(PRICE, 1, self.gate_hour)] if self.strategy in ("forecast", *MEAN_DAYS) else []
        return InputGaps([*prices, *self.inputs], known, day, MEAN_DAYS.get(self.strategy, MEMORY_DAYS))

    def _why_not(self, lacking: Sequence[Input], known: pd.DataFrame, day: date) -> str:
        late = [e.name for e in lacking if e.lag != self.gate.lag(e.name, day, times_of(known).tz)]
        missing = [each.name for each in lacking if each.name not in late]
        states = {"missing": missing, "not yet published": late}
        reasons = [
            f"the newest values of {', '.join(names)} were {state}"
            for state, names in states.items()
            if names
        ]
        return f"{' and '.join(reasons)} at the gate, so a model that was trained without them was used"

    def _fallback(
        self, market: pd.DataFrame, known: pd.DataFrame, day: date, made: dict[str, "DayAheadModel"]
    ) -> "DayAheadModel":
        """Return a model of the same days and settings as this one, trained on what this gate has."""
        now = _candidates([each.name for each in self.inputs], self.gate, day, known)
        missing = InputGaps(now, known, day).missing
        inputs = [each for each in now if each.name not in missing]
        fit_day = min(date.fromisoformat(self.fitted_for), day) if self.fitted_for else day.replace(day=1)
        if times_of(market[PRICE].dropna())[0].date() > fit_day - VIEW_DAYS * DAY:
            fit_day = day
        if (key := f"{fit_day} {inputs}") not in made:
            untrained = replace(self.forecaster, inputs=inputs, history_days=0)
            made[key] = replace(self, forecaster=untrained).learn(market, fit_day)
        return made[key]


def fit(recipe: ForecastRecipe, market: pd.DataFrame, day: date) -> DayAheadModel:
    """Fit a new forecaster for the days from `day` on."""
    gate, zone = recipe.gate, str(tz) if (tz := times_of(market).tz) else None
    forecaster = _forecaster(recipe, market, day)
    model = DayAheadModel(
        recipe.strategy,
        forecaster,
        gate.hour,
        gate.known_at,
        zone,
        recipe.country,
        recipe.training_days,
        None,
    )
    return model.learn(market, day)


def _forecaster(recipe: ForecastRecipe, market: pd.DataFrame, day: date) -> PriceForecaster:
    if column := own_column(recipe.strategy):
        return OwnColumn(column)
    if recipe.strategy in MEAN_DAYS:
        return MeanOfDays(MEAN_DAYS[recipe.strategy])
    if recipe.strategy == "exaa":
        return EarlierAuction()
    if recipe.strategy == "forecast":
        from wattworth.arbitrage.forecasting.ensemble import PriceEnsemble

        inputs = _candidates(market.columns.drop([PRICE, STEP]), recipe.gate, day, market)
        return PriceEnsemble(recipe.country, recipe.seed, inputs)
    forecaster: PriceForecaster = deepcopy(plugin_instance(recipe.strategy))
    return forecaster


def _candidates(names: Iterable[str], gate: Gate, day: date, market: pd.DataFrame) -> list[Input]:
    return [Input(name, gate.lag(name, day, times_of(market).tz), gate.hour) for name in names]


def _with_time_column(table: pd.DataFrame) -> pd.DataFrame:
    times = [time.isoformat() for time in times_of(table)]
    return table.reset_index(drop=True).assign(time=times)[["time", *table.columns]]
