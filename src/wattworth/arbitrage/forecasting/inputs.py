"""The price model's input columns: which it learns from, and what it sees of each at a day's gate."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wattworth.arbitrage.forecasting.day_grid import DayGrid, backfilled, complete, filled, interpolated
from wattworth.arbitrage.forecasting.scaled_days import MEMORY_DAYS, ScaledDays
from wattworth.arbitrage.market import DAY, VIEW_DAYS, Floats, between, is_forecast, times_of
from wattworth.arbitrage.publication import CLOSING_PRICES, Gate, matches
from wattworth.series.columns import CURRENCY
from wattworth.series.dataset import STEP

_ENOUGH_DAYS = 180
_CLOSE_HOLDS_DAYS = 6
_PRICE = re.compile(rf"_{CURRENCY}_(?P<per>.*)")

Role = Literal["price", "fundamental", "context"]


@dataclass
class Input:
    """A column, with the mean and deviation that standardise it.

    At the gate for a day, it is known through `lag` days before that day. Without a lag it is measured, and
    known up to `gate_hour`.
    """

    name: str
    lag: int | None
    gate_hour: int
    mean: float = 0.0
    deviation: float = 1.0

    @property
    def role(self) -> Role:
        """Whether it is another price for tomorrow, a part of the residual load, or anything else."""
        if price := _PRICE.search(self.name):
            is_electricity = price["per"] == "mwh" and not matches(self.name, *CLOSING_PRICES)
            return "price" if is_electricity and self.lag == 0 else "context"
        return "fundamental" if self.lag == 0 or (self.lag == 1 and is_forecast(self.name)) else "context"

    def latest(self, known: pd.DataFrame, grid: DayGrid) -> Floats:
        """Return for each day the newest 24 hours that are known at its gate, by time of day."""
        return self.delayed(self._by_day(known, grid))

    def table(self, known: pd.DataFrame, grid: DayGrid) -> Floats:
        """Return the standardised values without gaps: `latest` if it is context, or else each day's own."""
        table = self.latest(known, grid) if self.role == "context" else self._by_day(known, grid)
        return np.nan_to_num((backfilled(filled(table)) - self.mean) / self.deviation)

    def in_own_unit(self, standardised: Floats) -> Floats:
        return standardised * self.deviation + self.mean

    def _by_day(self, known: pd.DataFrame, grid: DayGrid) -> Floats:
        table = grid.table(known, self.name)
        if matches(self.name, *CLOSING_PRICES):
            return pd.DataFrame(table).ffill(limit=_CLOSE_HOLDS_DAYS).to_numpy()
        return table

    def delayed(self, table: Floats) -> Floats:
        """Move a table's values to the first day whose gate knows them."""

        def shifted(days: int) -> Floats:
            return np.vstack([np.full((days, 24), np.nan), table])[: len(table)]

        if self.lag is None:
            return np.where(np.arange(24) < self.gate_hour, shifted(1), shifted(2))
        return shifted(self.lag)


class InputGaps:
    """How complete the inputs are at the gate for `day`, and over the `days` before it."""

    def __init__(
        self, inputs: Sequence[Input], known: pd.DataFrame, day: date, days: int = MEMORY_DAYS
    ) -> None:
        grid = DayGrid(day - VIEW_DAYS * DAY, VIEW_DAYS + 1)
        recent = between(known, grid.first_day, day)
        hours = grid.table(recent, STEP)  # A short day's missing hour is no gap.
        self.missing: list[str] = []  # More than a few of the newest hours are lacking.
        self.with_gaps: list[str] = []
        for each in inputs:
            table = each.latest(recent, grid) if each.name in known else np.full_like(hours, np.nan)
            if not complete(interpolated(table[-1:]))[0]:
                self.missing.append(each.name)
            if (np.isnan(table) & ~np.isnan(each.delayed(hours)))[-days:].any():
                self.with_gaps.append(each.name)


def candidates(names: Iterable[str], gate: Gate, day: date, market: pd.DataFrame) -> list[Input]:
    """Describe columns by what is known of them at the gate for `day`."""
    return [Input(name, gate.lag(name, day, times_of(market).tz), gate.hour) for name in names]


def choose(
    offered: Sequence[Input], known: pd.DataFrame, grid: DayGrid, rows: NDArray[np.int64]
) -> tuple[list[Input], NDArray[np.int64]]:
    """Keep each column that is current and has a fair history. Return the `rows` that can be learned from.

    Those are the days that have all the columns, except fuels and the like, which add too little to be worth
    a shorter history.
    """
    chosen = []
    usable = np.ones(len(rows), dtype=bool)
    for candidate in offered:
        table = interpolated(candidate.latest(known, grid))
        present = complete(table)
        is_known = present[rows] & (rows >= np.argmax(present) + MEMORY_DAYS)
        enough = (usable & is_known).sum() >= min(_ENOUGH_DAYS, 0.8 * len(rows))
        is_current = present[-7:].any()
        if enough and is_current and (values := table[present]).std() > 0:
            chosen.append(replace(candidate, mean=float(values.mean()), deviation=float(values.std())))
            if candidate.role != "context" or candidate.lag is None:
                usable &= is_known
    return chosen, rows[usable]


@dataclass
class Extrapolation:
    """Tomorrow's values of a forecast that comes out after the gate, by a ridge regression for each hour.

    It draws on the column's own last days, and on the forecasts that are `ahead`, such as the weather's.
    """

    coefficients: Floats

    @classmethod
    def fit(cls, days: ScaledDays, table: Floats, ahead: Mapping[str, Floats]) -> Self:
        """Solve (XᵀX + I) b = Xᵀy for each hour, where y is the departure from the mean of four weeks."""
        normal, X = _anomalies(days, table, ahead)
        transposed = X.transpose(0, 2, 1)
        y = (table[days.rows] - normal).T[..., None]
        return cls(np.linalg.solve(transposed @ X + np.eye(X.shape[2]), transposed @ y))

    def predict(self, days: ScaledDays, table: Floats, ahead: Mapping[str, Floats]) -> Floats:
        normal, X = _anomalies(days, table, ahead)
        return np.asarray(normal + (X @ self.coefficients)[..., 0].T)


def _anomalies(days: ScaledDays, table: Floats, ahead: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """Return the mean of four weeks, and the regressors as (24, days, regressors), each against its own."""
    before = days.before(table)
    normal = before.mean(axis=1)
    today = before[:, 0] - normal
    last_hour = today[:, -1:]
    columns = [today, before[:, 1] - normal, *(before[:, :n].mean(axis=1) - normal for n in (7, 14))]
    columns += [
        last_hour,
        last_hour - today[:, -2:-1],
        last_hour - today[:, -5:-4],
        today.mean(axis=1)[:, None],
    ]
    for other in ahead.values():
        for curve in (other, np.tanh(other)):  # A turbine's output bends with the wind's speed.
            columns.append(curve[days.rows] - days.before(curve).mean(axis=1))
    return normal, np.stack(np.broadcast_arrays(*columns), axis=-1).transpose(1, 0, 2)
