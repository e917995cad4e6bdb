"""The strategy `forecast`: tomorrow's prices as a weighted mean of regressions."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from wattworth.arbitrage.forecasting.day_grid import (
    DayGrid,
    backfilled,
    filled,
    interpolated,
    slots_of,
)
from wattworth.arbitrage.forecasting.features import LONG_MEMORY_DAYS, Drivers, Features, describe
from wattworth.arbitrage.forecasting.inputs import Extrapolation, Input, Role, choose
from wattworth.arbitrage.forecasting.learners import (
    Boosting,
    DayKernelRidge,
    FirstGuess,
    HourKernelRidge,
    HourlyRidge,
    Learner,
    PartOfDayKernelRidge,
)
from wattworth.arbitrage.forecasting.scaled_days import MEMORY_DAYS, ScaledDays, grid_through, training_rows
from wattworth.arbitrage.forecasting.supply import Fundamental, residual_load_weights
from wattworth.arbitrage.forecasting.within_hour import refine, saw_tooth_from_auction
from wattworth.arbitrage.market import DAY, PRICE, VIEW_DAYS, Floats, between, is_forecast

_TRUST_IN_OTHER_PRICES = 0.7
_SMOOTHING = 0.18


@dataclass
class PriceEnsemble:
    """Forecasts hourly prices from past prices, the calendar and those `inputs` that have a fair history."""

    country: str | None
    seed: int
    inputs: list[Input]
    history_days: int = 0
    format_version: int = 2
    knows_weather: bool = field(init=False)
    extrapolations: dict[str, Extrapolation] = field(init=False)
    weights: Floats = field(init=False)  # Of the fundamentals, in the residual load.
    price_shares: Floats = field(init=False)  # Of the other prices, in the first guess.
    bounds: tuple[float, float] = field(init=False)
    learners: list[Learner] = field(init=False)
    learner_weights: tuple[float, ...] = field(init=False)
    smoothing: float = field(init=False)  # How far each hour is drawn towards the mean of its neighbours.

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Open format 1 too, which took every forecast for tomorrow to be known at the gate."""
        if state["format_version"] == 1:
            hour = state.pop("gate_hour")
            columns = state.pop("columns")
            inputs = [Input(name, 0 if is_forecast(name) else None, hour, *columns[name]) for name in columns]
            state |= {"inputs": inputs, "knows_weather": any(map(is_forecast, columns)), "extrapolations": {}}
            state |= {"price_shares": np.empty(0), "learner_weights": (2, 1, 1, 1), "smoothing": 0.0}
            state["format_version"] = 2
        self.__dict__.update(state)

    def fit(self, known: pd.DataFrame, day: date) -> None:
        """Learn from the days before `day`, each as it looked at its own gate."""
        grid = grid_through(day, known)
        actual = interpolated(grid.table(known, PRICE))
        self.inputs, rows = choose(self.inputs, known, grid, training_rows(actual, day))
        days = ScaledDays.on(grid, known, filled(actual), rows, self.country)
        z = days.scaled(actual[rows])

        tables = {each.name: each.table(known, grid) for each in self.inputs}
        fundamentals = self._pick(tables, "fundamental")
        ahead = self._ahead(tables)
        late = [name for name in fundamentals if name not in ahead]
        self.extrapolations = {name: Extrapolation.fit(days, tables[name], ahead) for name in late}
        self.knows_weather = not late and any(not name.startswith("load") for name in ahead)
        self.history_days = 0 if self.knows_weather else min(LONG_MEMORY_DAYS, grid.days - 1)
        self.weights = residual_load_weights(days, fundamentals) if fundamentals else np.empty(0)
        self.price_shares = _shares(days, list(self._prices(tables).values()), z)

        features = self._features(days, tables)
        self.bounds = (float(z.min()) - 1, float(z.max()) + 1)
        seed = (self.seed + day.toordinal()) % 2**31
        self._fit_learners(features, z, seed)

    def _fit_learners(self, features: Features, z: Floats, seed: int) -> None:
        """Fit the mix of regressions that earned most on such inputs."""
        self.smoothing = 0.0
        if len(self.price_shares):  # Another auction leaves little to correct, hence the high penalties.
            self.learners = [
                PartOfDayKernelRidge.fit(features, z, penalty=1.2),
                HourKernelRidge.fit(features, z, seed, penalty=3, size=500, steps=True),
            ]
            self.learner_weights = (1, 1)
        elif self.extrapolations:
            self.learners = [
                PartOfDayKernelRidge.fit(features, z),
                HourKernelRidge.fit(features, z, seed, size=500),
                FirstGuess(),
            ]
            self.learner_weights = (0.47, 0.23, 0.3)
            self.smoothing = _SMOOTHING
        else:
            self.learners = [
                DayKernelRidge.fit(features, z),
                HourKernelRidge.fit(features, z, seed),
                HourlyRidge.fit(features, z),
                Boosting.fit(features, z, seed),
            ]
            self.learner_weights = (2, 1, 1, 1)

    def predict(self, known: pd.DataFrame, times: pd.DatetimeIndex) -> Floats:
        """Forecast the prices at `times`, the steps of tomorrow."""
        day = times[0].date()
        grid = grid_through(day, known)
        prices = backfilled(filled(grid.table(known, PRICE)))
        if np.isnan(prices[:-1]).any():
            return np.full(len(times), np.nan)
        days = ScaledDays.on(grid, known, prices, np.array([grid.days - 1]), self.country)
        recent = between(known, day - VIEW_DAYS * DAY, day)
        features = self._features(days, {each.name: each.table(recent, grid) for each in self.inputs})

        predictions = [learner.predict(features) for learner in self.learners]
        z = np.average(predictions, axis=0, weights=self.learner_weights)
        padded = np.pad(z, [(0, 0), (1, 1)], mode="edge")
        neighbours = (padded[:, :-2] + padded[:, 2:]) / 2
        z = z + self.smoothing * (neighbours - z)
        forecast = days.unscaled(np.clip(z, *self.bounds))

        tomorrow = DayGrid(day, 1, slots_of(times))
        if tomorrow.slots > 24:
            forecast = self._within_hours(forecast, recent, tomorrow)
        return forecast.ravel()[tomorrow.positions(times)]

    def _within_hours(self, hourly: Floats, recent: pd.DataFrame, tomorrow: DayGrid) -> Floats:
        month = DayGrid(tomorrow.first_day - MEMORY_DAYS * DAY, MEMORY_DAYS + 1, tomorrow.slots)
        past = month.table(recent, PRICE)[:-1]
        auctions = [
            interpolated(month.table(recent, each.name)) for each in self.inputs if each.role == "price"
        ]
        foretold = sum(saw_tooth_from_auction(past, auction) / len(auctions) for auction in auctions)
        return refine(hourly, past) + foretold

    def _pick(self, tables: dict[str, Floats], role: Role) -> dict[str, Floats]:
        return {each.name: tables[each.name] for each in self.inputs if each.role == role}

    def _ahead(self, tables: dict[str, Floats]) -> dict[str, Floats]:
        """Return the fundamentals that are known for tomorrow."""
        return {
            each.name: tables[each.name]
            for each in self.inputs
            if (each.role, each.lag) == ("fundamental", 0)
        }

    def _prices(self, tables: dict[str, Floats]) -> dict[str, Floats]:
        """Return the other prices for tomorrow, in €/MWh."""
        return {
            each.name: each.in_own_unit(tables[each.name]) for each in self.inputs if each.role == "price"
        }

    def _features(self, days: ScaledDays, tables: dict[str, Floats]) -> Features:
        fundamentals = {}
        for name, table in self._pick(tables, "fundamental").items():
            late = self.extrapolations.get(name)
            expected = late.predict(days, table, self._ahead(tables)) if late else table[days.rows]
            fundamentals[name] = Fundamental(table, expected)
        context = self._pick(tables, "context")
        drivers = Drivers(fundamentals, self.weights, self._prices(tables), self.price_shares, context)
        return describe(days, drivers, knows_weather=self.knows_weather)


def _shares(days: ScaledDays, prices: list[Floats], z: Floats) -> Floats:
    """Weigh other prices by how well their shapes told the real ones, beside the shape of similar days.

    The weights come from non-negative least squares, and sum to 0.7 at most.
    """
    if not prices:
        return np.empty(0)
    curves = [*(days.scaled(table[days.rows]) for table in prices), days.similar_days(days.past), z]
    shapes = np.column_stack([(curve - curve.mean(axis=1, keepdims=True)).ravel() for curve in curves])
    shares = nnls(shapes[:, :-1], shapes[:, -1])[0][:-1]
    return np.asarray(_TRUST_IN_OTHER_PRICES * shares / max(shares.sum(), 1))
