"""The strategy `forecast`: tomorrow's prices as a weighted mean of regressions."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from wattworth.arbitrage.forecasting.day_grid import (
    MEMORY_DAYS,
    DayGrid,
    ScaledDays,
    complete,
    filled,
    foretold_teeth,
    interpolated,
    refine,
    slots_of,
)
from wattworth.arbitrage.forecasting.features import LONG_MEMORY_DAYS, Drivers, Features, describe
from wattworth.arbitrage.forecasting.inputs import Extrapolation, Input, backfilled, choose
from wattworth.arbitrage.forecasting.learners import (
    Boosting,
    FirstGuess,
    HourlyRidge,
    Learner,
    SimilarDays,
    SimilarHours,
    SimilarPartsOfDays,
)
from wattworth.arbitrage.forecasting.supply import Fundamental, residual_load_weights
from wattworth.arbitrage.market import DAY, PRICE, VIEW_DAYS, Floats, between, is_forecast, times_of
from wattworth.errors import InputError

_LEAST_TRAINING_DAYS = 14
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
            hour, columns = state.pop("gate_hour"), state.pop("columns")
            inputs = [Input(name, 0 if is_forecast(name) else None, hour, *columns[name]) for name in columns]
            state |= {"inputs": inputs, "knows_weather": any(map(is_forecast, columns)), "extrapolations": {}}
            state |= {"price_shares": np.empty(0), "learner_weights": (2, 1, 1, 1), "smoothing": 0.0}
            state["format_version"] = 2
        self.__dict__.update(state)

    def fit(self, known: pd.DataFrame, day: date) -> None:
        """Learn from the days before `day`, each as it looked at its own gate."""
        grid = _grid(known, day)
        actual = interpolated(grid.table(known, PRICE))
        prices, whole = filled(actual), complete(actual)
        rows = np.flatnonzero(whole)
        rows = rows[rows >= np.argmax(whole) + MEMORY_DAYS]
        if len(rows) < _LEAST_TRAINING_DAYS:
            raise InputError(f"Too few whole days of prices come before {day}. Add history, or start later.")
        self.inputs, rows = choose(self.inputs, known, grid, rows)
        days = ScaledDays(_noons(known, grid), prices, rows, self.country)
        z = days.scaled(actual[rows])

        tables = {each.name: each.table(known, grid) for each in self.inputs}
        fundamentals, ahead = self._pick(tables, "fundamental"), self._ahead(tables)
        late = [name for name in fundamentals if name not in ahead]
        self.extrapolations = {name: Extrapolation.fit(days, tables[name], ahead) for name in late}
        self.knows_weather = not late and any(not name.startswith("load") for name in ahead)
        self.history_days = 0 if self.knows_weather else min(LONG_MEMORY_DAYS, grid.days - 1)
        self.weights = residual_load_weights(days, fundamentals) if fundamentals else np.empty(0)
        self.price_shares = _shares(days, list(self._prices(tables).values()), z)

        features = self._features(days, tables)
        self.bounds = (float(z.min()) - 1, float(z.max()) + 1)
        seed = (self.seed + day.toordinal()) % 2**31
        # Each mix is the one that earned most on such inputs.
        self.smoothing = _SMOOTHING if late and not len(self.price_shares) else 0.0
        if len(self.price_shares):  # Another auction leaves little to correct, hence the high penalties.
            hours = SimilarHours.fit(features, z, seed, penalty=3, size=500, steps=True)
            self.learners = [SimilarPartsOfDays.fit(features, z, penalty=1.2), hours]
            self.learner_weights = (1, 1)
        elif late:
            hours = SimilarHours.fit(features, z, seed, size=500)
            self.learners = [SimilarPartsOfDays.fit(features, z), hours, FirstGuess()]
            self.learner_weights = (0.47, 0.23, 0.3)
        else:
            self.learners = [SimilarDays.fit(features, z), SimilarHours.fit(features, z, seed)]
            self.learners += [HourlyRidge.fit(features, z), Boosting.fit(features, z, seed)]
            self.learner_weights = (2, 1, 1, 1)

    def predict(self, known: pd.DataFrame, times: pd.DatetimeIndex) -> Floats:
        """Forecast the prices at `times`, the steps of tomorrow."""
        day = times[0].date()
        grid = _grid(known, day)
        prices = backfilled(filled(grid.table(known, PRICE)))
        if np.isnan(prices[:-1]).any():
            return np.full(len(times), np.nan)
        days = ScaledDays(_noons(known, grid), prices, np.array([grid.days - 1]), self.country)
        recent = between(known, day - VIEW_DAYS * DAY, day)
        features = self._features(days, {each.name: each.table(recent, grid) for each in self.inputs})

        z = np.average(
            [each.predict(features) for each in self.learners], axis=0, weights=self.learner_weights
        )
        padded = np.pad(z, [(0, 0), (1, 1)], mode="edge")
        z = z + self.smoothing * ((padded[:, :-2] + padded[:, 2:]) / 2 - z)
        forecast = days.unscaled(np.clip(z, *self.bounds))

        tomorrow = DayGrid(day, 1, slots_of(times))
        if tomorrow.slots > 24:
            month = DayGrid(day - MEMORY_DAYS * DAY, MEMORY_DAYS + 1, tomorrow.slots)
            past = month.table(recent, PRICE)[:-1]
            others = [interpolated(month.table(recent, e.name)) for e in self.inputs if e.role == "price"]
            forecast = refine(forecast, past) + sum(foretold_teeth(past, e) / len(others) for e in others)
        return forecast.ravel()[tomorrow.positions(times)]

    def _pick(self, tables: dict[str, Floats], role: str) -> dict[str, Floats]:
        return {each.name: tables[each.name] for each in self.inputs if each.role == role}

    def _ahead(self, tables: dict[str, Floats]) -> dict[str, Floats]:
        return {
            each.name: tables[each.name]
            for each in self.inputs
            if (each.role, each.lag) == ("fundamental", 0)
        }

    def _prices(self, tables: dict[str, Floats]) -> dict[str, Floats]:
        """Return the other prices for tomorrow, in €/MWh."""
        return {e.name: tables[e.name] * e.deviation + e.mean for e in self.inputs if e.role == "price"}

    def _features(self, days: ScaledDays, tables: dict[str, Floats]) -> Features:
        fundamentals = {}
        for name, table in self._pick(tables, "fundamental").items():
            late = self.extrapolations.get(name)
            expected = late.predict(days, table, self._ahead(tables)) if late else table[days.rows]
            fundamentals[name] = Fundamental(table, expected)
        prices, context = self._prices(tables), self._pick(tables, "context")
        drivers = Drivers(fundamentals, self.weights, prices, self.price_shares, context)
        return describe(days, drivers, knows_weather=self.knows_weather)


def _shares(days: ScaledDays, prices: list[Floats], z: Floats) -> Floats:
    """Weigh other prices by how well their shapes told the real ones, beside the shape of similar days."""
    if not prices:
        return np.empty(0)
    curves = [*(days.scaled(table[days.rows]) for table in prices), days.like_days(days.past), z]
    shapes = np.column_stack([(curve - curve.mean(axis=1, keepdims=True)).ravel() for curve in curves])
    shares = nnls(shapes[:, :-1], shapes[:, -1])[0][:-1]
    return np.asarray(_TRUST_IN_OTHER_PRICES * shares / max(shares.sum(), 1))


def _grid(known: pd.DataFrame, day: date) -> DayGrid:
    """Return the hours from the first known day to the end of `day`, and four weeks before it at least."""
    first = min(times_of(known)[0].date(), day - MEMORY_DAYS * DAY)
    return DayGrid(first, (day - first).days + 1)


def _noons(known: pd.DataFrame, grid: DayGrid) -> pd.DatetimeIndex:
    noons = pd.date_range(grid.first_day, periods=grid.days + 1) + pd.Timedelta(hours=12)
    return noons.tz_localize(times_of(known).tz, ambiguous=True, nonexistent="shift_forward")
