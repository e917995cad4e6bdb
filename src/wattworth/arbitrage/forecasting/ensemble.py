"""The strategy `forecast`: tomorrow's prices as a mean of four regressions."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wattworth.arbitrage.forecasting.day_grid import (
    DayGrid,
    complete,
    days_before,
    filled,
    interpolated,
    refine,
    slots_of,
)
from wattworth.arbitrage.forecasting.features import (
    LONG_MEMORY_DAYS,
    MEMORY_DAYS,
    Features,
    ScaledDays,
    describe,
    residual_load_weights,
)
from wattworth.arbitrage.forecasting.learners import Boosting, HourlyRidge, SimilarDays, SimilarHours
from wattworth.arbitrage.market import DAY, PRICE, Floats, is_known_ahead, power_columns, times_of
from wattworth.errors import InputError

_LEAST_TRAINING_DAYS = 14
_ENOUGH_DAYS_OF_A_COLUMN = 180
_WEIGHTS = (2, 1, 1, 1)


@dataclass
class PriceEnsemble:
    """Forecasts hourly prices from past prices, the calendar and the columns in MW that have a history."""

    country: str | None
    gate_hour: int
    seed: int
    history_days: int = 0
    format_version: int = 1
    columns: dict[str, tuple[float, float]] = field(init=False)  # The mean and deviation of each, in MW.
    weights: Floats = field(init=False)
    bounds: tuple[float, float] = field(init=False)
    learners: list[SimilarDays | SimilarHours | HourlyRidge | Boosting] = field(init=False)

    def fit(self, known: pd.DataFrame, day: date) -> None:
        """Learn from the days before `day`."""
        grid = _grid(known, day)
        actual = interpolated(grid.table(known, PRICE))
        prices, whole = filled(actual), complete(actual)
        rows = np.flatnonzero(whole)
        rows = rows[rows >= np.argmax(whole) + MEMORY_DAYS]
        if len(rows) < _LEAST_TRAINING_DAYS:
            raise InputError(f"Too few whole days of prices come before {day}. Add history, or start later.")
        rows = self._choose_columns(known, grid, rows)

        days = ScaledDays(_noons(known, grid), prices, rows, self.country)
        forecasts, measured = self._tables(known, grid)
        self.history_days = 0 if forecasts else min(LONG_MEMORY_DAYS, grid.days - 1)
        self.weights = residual_load_weights(days, forecasts) if forecasts else np.empty(0)
        features = self._features(days, forecasts, measured)
        z = days.scaled(actual[rows])
        seed = (self.seed + day.toordinal()) % 2**31
        self.bounds = (float(z.min()) - 1, float(z.max()) + 1)
        self.learners = [
            SimilarDays.fit(features, z),
            SimilarHours.fit(features, z, seed),
            HourlyRidge.fit(features, z),
            Boosting.fit(features, z, seed),
        ]

    def predict(self, known: pd.DataFrame, times: pd.DatetimeIndex) -> Floats:
        """Forecast the prices at `times`, the steps of tomorrow."""
        day = times[0].date()
        grid = _grid(known, day)
        prices = _backfilled(filled(grid.table(known, PRICE)))
        if np.isnan(prices[:-1]).any():
            return np.full(len(times), np.nan)
        days = ScaledDays(_noons(known, grid), prices, np.array([grid.days - 1]), self.country)
        features = self._features(days, *self._tables(known, grid))

        z = np.average([learner.predict(features) for learner in self.learners], axis=0, weights=_WEIGHTS)
        forecast = days.unscaled(np.clip(z, *self.bounds))

        slots = slots_of(times)
        if slots > 24:
            recent = DayGrid(day - MEMORY_DAYS * DAY, MEMORY_DAYS, slots).table(known, PRICE)
            forecast = refine(forecast, recent)
        return forecast.ravel()[DayGrid(day, 1, slots).positions(times)]

    def _choose_columns(
        self, known: pd.DataFrame, grid: DayGrid, rows: NDArray[np.int64]
    ) -> NDArray[np.int64]:
        """Use each column that is current and has a fair history. Return the days that have all of them."""
        self.columns, usable = {}, np.ones(len(rows), dtype=bool)
        for name in power_columns(known):
            table = interpolated(self._table(known, grid, name))
            present = complete(table)
            has = present[rows] & (rows >= np.argmax(present) + MEMORY_DAYS)
            enough = (usable & has).sum() >= min(_ENOUGH_DAYS_OF_A_COLUMN, 0.8 * len(rows))
            if enough and present[-7:].any() and table[present].std() > 0:
                self.columns[name] = (float(table[present].mean()), float(table[present].std()))
                usable &= has
        return rows[usable]

    def _table(self, known: pd.DataFrame, grid: DayGrid, name: str) -> Floats:
        """Return a column by day and hour. Of a measured one, a day gets the 24 hours before its gate."""
        if name not in known:
            raise InputError(f"The model was trained with the column {name}, but the data lacks it. Add it.")
        table = grid.table(known, name)
        if is_known_ahead(name):
            return table
        before = days_before(np.vstack([np.full((2, 24), np.nan), table]), np.arange(grid.days) + 2, 2)
        return np.where(np.arange(24) < self.gate_hour, before[:, 0], before[:, 1])

    def _tables(self, known: pd.DataFrame, grid: DayGrid) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """Return the forecasts and the measured columns, standardised and without gaps."""
        forecasts: dict[str, Floats] = {}
        measured: dict[str, Floats] = {}
        for name, (mean, deviation) in self.columns.items():
            table = _backfilled(filled(self._table(known, grid, name)))
            (forecasts if is_known_ahead(name) else measured)[name] = np.nan_to_num(
                (table - mean) / deviation
            )
        return forecasts, measured

    def _features(
        self, days: ScaledDays, forecasts: dict[str, Floats], measured: dict[str, Floats]
    ) -> Features:
        residual_load = np.tensordot(self.weights, list(forecasts.values()), axes=1) if forecasts else None
        return describe(days, forecasts, measured, residual_load)


def _grid(known: pd.DataFrame, day: date) -> DayGrid:
    """Return the hours from the first known day to the end of `day`, and four weeks before it at least."""
    first = min(times_of(known)[0].date(), day - MEMORY_DAYS * DAY)
    return DayGrid(first, (day - first).days + 1)


def _noons(known: pd.DataFrame, grid: DayGrid) -> pd.DatetimeIndex:
    noons = pd.date_range(grid.first_day, periods=grid.days + 1) + pd.Timedelta(hours=12)
    return noons.tz_localize(times_of(known).tz, ambiguous=True, nonexistent="shift_forward")


def _backfilled(table: Floats) -> Floats:
    """Let the first whole day stand in for the days before it."""
    first = int(np.argmax(complete(table)))
    return np.vstack([table[[first]].repeat(first, axis=0), table[first:]])
