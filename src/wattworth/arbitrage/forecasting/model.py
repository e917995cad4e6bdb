"""A forecaster in use: fitted, stored and asked day by day. It is shown only what is known at the gate."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wattworth.arbitrage.forecasting.baselines import EarlierAuction, day_after
from wattworth.arbitrage.forecasting.inputs import Input, InputGaps, candidates
from wattworth.arbitrage.forecasting.scaled_days import MEMORY_DAYS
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
from wattworth.arbitrage.strategies import STRATEGIES, ForecasterSetup, Strategy, own_column
from wattworth.arbitrage.zones import SHORTER_STEPS_FROM
from wattworth.errors import InputError
from wattworth.series.dataset import STEP
from wattworth.settings import Settings
from wattworth.study import FittedModel

_FallbackKey = tuple[date, tuple[tuple[str, int | None], ...]]
"""The day that a model was fitted for, and the name and lag of each of its inputs."""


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
        return departure_notes(self.departures)


def departure_notes(departures: Mapping[str, Sequence[date]]) -> tuple[str, ...]:
    """Write a sentence on each departure from the normal course, with the days that needed it."""
    return tuple(
        f"For {days[0]}, {what}."
        if len(days) == 1
        else f"For {len(days)} days from {days[0]} to {days[-1]}, {what}."
        for what, days in departures.items()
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
        return list(getattr(self.forecaster, "inputs", ())) if self.strategy in STRATEGIES else []

    def at(self, gate: Gate) -> Self:
        """Return the same forecaster, shown what is known at another gate."""
        return replace(self, gate_hour=gate.hour, known_at=gate.known_at)

    def known(self, market: pd.DataFrame, day: date, history_days: int = VIEW_DAYS) -> pd.DataFrame:
        """Return what is known at the gate.

        Tomorrow has today's steps, as a file that ends today cannot tell of a change. It keeps its own on the
        announced day when the coupled auction left whole hours, and for a user's own forecast column.
        """
        known = self.gate.cut(market, day, max(history_days, getattr(self.forecaster, "history_days", 0)))
        if known.empty:
            raise InputError(f"The data holds nothing from the weeks before {day}. Add their prices.")
        hours = known[STEP].to_numpy()
        if own_column(self.strategy) or day == SHORTER_STEPS_FROM or (hours == hours[0]).all():
            return known
        tomorrow = between(known, day, day)
        past = known.iloc[: -len(tomorrow)]
        if past.empty or (tomorrow[STEP] == past[STEP].iloc[-1]).all():
            return known
        return pd.concat([past, resampled(tomorrow, extended(past.tail(1), day).iloc[1:])])

    def forecast(self, market: pd.DataFrame, days: Iterable[date]) -> Forecasts:
        """Forecast each day, whose steps are `committed`, and the day after, to value midnight's level."""
        tables = []
        departures = defaultdict[str, list[date]](list)
        fallbacks: dict[_FallbackKey, DayAheadModel] = {}
        for day in days:
            model = self
            known = self.known(market, day)
            found = self._availability(known, day)
            if lacking := [each for each in self.inputs if each.name in found.missing]:
                model = self._fallback(market, known, day, fallbacks)
                departures[self._why_not(lacking, known, day)].append(day)
                known = model.known(market, day)
                found = model._availability(known, day)
            if isinstance(self.forecaster, EarlierAuction) and not self.forecaster.is_there(known, day):
                departures[f"{EXAA} was missing at the gate, so the mean of 28 days was used"].append(day)
            for name in found.with_gaps:
                how = "from the hours around them or the week before"
                departures[f"{self.strategy} filled recent gaps in {name} {how}"].append(day)
            tables.append(model._forecast(known, day))
        return Forecasts(pd.concat(tables), departures)

    def predict(self, table: pd.DataFrame) -> pd.DataFrame:
        """Forecast the day after the last price in a table that has a `time` column in ISO 8601."""
        market = with_time_index(table, self.timezone)
        found = self.forecast(market, [day_after_the_prices(market)])
        prices = with_time_column(found.steps.loc[found.steps["committed"], [FORECAST]])
        prices.attrs["notes"] = list(found.notes)
        return prices

    def stored(self, market: pd.DataFrame, day: date) -> FittedModel:
        return FittedModel.of(self, with_time_column(self.known(market, day)))

    def learn(self, market: pd.DataFrame, day: date) -> Self:
        """Fit the forecaster on the days before `day`, as they are known when its bids are due."""
        if hasattr(self.forecaster, "fit"):
            known = self.known(market, day, self.training_days + MEMORY_DAYS)
            self.forecaster.fit(between(known, times_of(known)[0].date(), day - DAY), day)
        self.fitted_for = day.isoformat()
        return self

    def _forecast(self, known: pd.DataFrame, day: date) -> pd.DataFrame:
        tomorrow = between(known, day, day)
        count = len(tomorrow)
        steps = extended(tomorrow, day + DAY)
        times = times_of(steps).rename("time")
        hours = steps[STEP].to_numpy()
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
        strategy = STRATEGIES.get(self.strategy)
        if strategy is None or strategy.column:
            return InputGaps([], known, day)
        prices = Input(PRICE, lag=1, gate_hour=self.gate_hour)
        return InputGaps([prices, *self.inputs], known, day, min(strategy.history_days, MEMORY_DAYS))

    def _why_not(self, lacking: Sequence[Input], known: pd.DataFrame, day: date) -> str:
        late = [
            each.name for each in lacking if each.lag != self.gate.lag(each.name, day, times_of(known).tz)
        ]
        missing = [each.name for each in lacking if each.name not in late]
        states = {"missing": missing, "not yet published": late}
        reasons = [
            f"the newest values of {', '.join(names)} were {state}"
            for state, names in states.items()
            if names
        ]
        return f"{' and '.join(reasons)} at the gate, so a model that was trained without them was used"

    def _fallback(
        self, market: pd.DataFrame, known: pd.DataFrame, day: date, made: dict[_FallbackKey, "DayAheadModel"]
    ) -> "DayAheadModel":
        """Return a model of the same days and settings as this one, trained on what this gate has."""
        now = candidates([each.name for each in self.inputs], self.gate, day, known)
        missing = InputGaps(now, known, day).missing
        inputs = [each for each in now if each.name not in missing]
        fit_day = min(date.fromisoformat(self.fitted_for), day) if self.fitted_for else day.replace(day=1)
        if times_of(market[PRICE].dropna())[0].date() > fit_day - VIEW_DAYS * DAY:
            fit_day = day
        key = (fit_day, tuple((each.name, each.lag) for each in inputs))
        if key not in made:
            untrained = replace(self.forecaster, inputs=inputs, history_days=0)
            made[key] = replace(self, forecaster=untrained).learn(market, fit_day)
        return made[key]


def fit(recipe: ForecastRecipe, market: pd.DataFrame, day: date) -> DayAheadModel:
    """Fit a new forecaster for the days from `day` on."""
    factory = Strategy.named(recipe.strategy).factory
    if factory is None:
        raise InputError(
            f"{recipe.strategy} forecasts no prices. Choose a strategy that does, such as forecast."
        )
    inputs = candidates(market.columns.drop([PRICE, STEP]), recipe.gate, day, market)
    model = DayAheadModel(
        strategy=recipe.strategy,
        forecaster=factory(ForecasterSetup(recipe.country, recipe.seed, inputs)),
        gate_hour=recipe.gate.hour,
        known_at=recipe.gate.known_at,
        timezone=timezone_of(market),
        country=recipe.country,
        training_days=recipe.training_days,
        fitted_for=None,
    )
    return model.learn(market, day)


def timezone_of(market: pd.DataFrame) -> str | None:
    """Name the table's clock, as a stored model keeps it."""
    zone = times_of(market).tz
    return str(zone) if zone else None


def day_after_the_prices(market: pd.DataFrame) -> date:
    """Return the first day that the auction has not sold yet."""
    return times_of(market[PRICE].dropna())[-1].date() + DAY


def with_time_column(table: pd.DataFrame) -> pd.DataFrame:
    """Put the times into a column in ISO 8601, as a stored model's signature has them."""
    times = [time.isoformat() for time in times_of(table)]
    return table.reset_index(drop=True).assign(time=times)[["time", *table.columns]]


def with_time_index(table: pd.DataFrame, timezone: str | None) -> pd.DataFrame:
    """Undo `with_time_column`."""
    times = pd.DatetimeIndex(pd.to_datetime(table["time"], utc=timezone is not None), name="time")
    market = table.drop(columns="time").astype(float).set_index(times)
    return market if timezone is None else market.tz_convert(timezone)
