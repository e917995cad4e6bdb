"""Earlier days as each gate knows them, and the regression that the gates' forecasts share.

Tables have a row for each day and a column for each time of day. A forecast reads them only through a `Past`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wattworth.arbitrage.days_off import day_off_shares
from wattworth.arbitrage.forecasting.day_grid import DayGrid, complete, interpolated
from wattworth.arbitrage.market import DAY, times_of
from wattworth.arbitrage.markets import Market
from wattworth.arbitrage.publication import Gate
from wattworth.numerics.arrays import Floats

TRAINING_DAYS = 730
HISTORY_DAYS = TRAINING_DAYS + 126
"""What a forecast may look back on: its training days, and all that their features were made from."""

_LEAST_TRAINING_DAYS = 14
_LAG_OF_MEASUREMENTS = 2  # On the day before delivery, that day is not over.


@dataclass(frozen=True)
class Past:
    """A view of the days before each day, of which the newest is `lag` days old.

    `days_off` rates each day from 0 for a working day to 1 for a Sunday or a holiday.
    """

    lag: int
    days_off: Floats

    def ago(self, table: Floats, days: int = 0) -> Floats:
        """Return for each day the newest one that it knows, or the one so many `days` before that."""
        unknown = np.full((self.lag + days, *table.shape[1:]), np.nan)
        return np.concatenate([unknown, table])[: len(table)]

    def last(self, table: Floats, days: int) -> Floats:
        """Return the newest days as (ages, days, times of day)."""
        return np.stack([self.ago(table, age) for age in range(days)])

    def weighted_mean(
        self, table: Floats, decay: float, contrast: float = 4.0, days: int = 28, traits: Floats | None = None
    ) -> Floats:
        """Average the newest `days` that are known, at each time of day.

        weight = decay^age × exp(−contrast × |difference in `days_off`| − Σ |differences in `traits`|)

        The traits, as (days, times of day, traits), must be known for the day itself.
        """
        total = np.zeros_like(table)
        total_weight = np.zeros_like(table)
        is_present = ~np.isnan(table)
        values = np.nan_to_num(table)
        for age in range(min(days, len(table) - self.lag)):
            now = slice(self.lag + age, None)
            then = slice(len(table) - self.lag - age)
            distance = contrast * np.abs(self.days_off[now] - self.days_off[then])[:, None]
            if traits is not None:
                distance = distance + np.nan_to_num(np.abs(traits[now] - traits[then]).sum(axis=-1))
            weights = decay**age * np.exp(-distance) * is_present[then]
            total[now] += weights * values[then]
            total_weight[now] += weights
        return np.asarray(
            np.divide(total, total_weight, out=np.full_like(total, np.nan), where=total_weight > 0)
        )


class Refit(NamedTuple):
    """The rows of the days that one fit learns from, their ages in days, and the rows that it forecasts."""

    training: NDArray[np.intp]
    ages: Floats
    forecast: slice


@dataclass(frozen=True)
class MarketHistory:
    """A market's table, from long before `first_day` to `last_day`. Those two bound the days to forecast."""

    market: pd.DataFrame
    first_day: date
    last_day: date
    gate: Gate
    country: str | None
    _tables: dict[tuple[str, int], Floats] = field(default_factory=dict, init=False)

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        start = max(times_of(self.market)[0].date(), self.first_day - HISTORY_DAYS * DAY)
        return pd.date_range(min(start, self.first_day), self.last_day)

    @property
    def wanted(self) -> slice:
        """The rows of the days to forecast."""
        return slice((self.first_day - self.dates[0].date()).days, None)

    @cached_property
    def days_off(self) -> Floats:
        return np.asarray(day_off_shares(self.dates, self.country), dtype=float)

    def table(self, column: str, slots: int) -> Floats:
        """Return a column in so many parts of each day. A day with more than a short gap is NaN."""
        if (column, slots) not in self._tables:
            grid = DayGrid(self.dates[0].date(), len(self.dates), max(slots, 24))
            table = interpolated(grid.table(self.market, column))
            table[~complete(table)] = np.nan
            self._tables[column, slots] = table.reshape(len(table), slots, -1).mean(axis=2)
        return self._tables[column, slots]

    def past(self, gate: Market, *columns: str) -> Past:
        """Return what is known of all these columns when a market's bids are made."""
        zone = times_of(self.market).tz
        days = (self.first_day, self.last_day)
        lags = [self.gate.lag_in(gate, column, day, zone) for column in columns for day in days]
        return Past(max(_LAG_OF_MEASUREMENTS if lag is None else lag for lag in lags), self.days_off)

    def refits(self, needed: Floats, lag: int, every: int = 7) -> Iterator[Refit]:
        """Yield a fit for `every` so many days. A day with a gap in `needed` is not learned from.

        The calendar fixes the fits' days, so a forecast is the same in a backtest and in a plan.
        """
        is_usable = ~np.isnan(needed).any(axis=1)
        rows = np.arange(len(self.dates))
        first = self.wanted.start
        for start in range(first - (self.first_day.toordinal() - 1) % every, len(rows), every):
            training = np.flatnonzero(is_usable & (rows <= start - lag) & (rows > start - TRAINING_DAYS))
            if len(training) >= _LEAST_TRAINING_DAYS:
                yield Refit(
                    training, (start - training).astype(float), slice(max(start, first), start + every)
                )


def stacked(features: list[Floats]) -> Floats:
    """Return (days, times of day, features). What is not known counts as no deviation."""
    return np.asarray(np.nan_to_num(np.stack(np.broadcast_arrays(*features), axis=-1)))


def daily_mean(table: Floats) -> Floats:
    """Return each day's mean, as a column."""
    return np.asarray(table.mean(axis=1, keepdims=True))


def neighbours(table: Floats, slots: int = 1) -> tuple[Floats, Floats]:
    """Return the values so many slots earlier and later on the same day."""
    padded = np.pad(table, ((0, 0), (slots, slots)), "edge")
    return padded[:, : -2 * slots], padded[:, 2 * slots :]


def quantile_regression(
    X: Floats, y: Floats, weights: Floats, *, level: float, smooth: float, penalty: float, rounds: int = 6
) -> Floats:
    """Return the coefficients of a quantile, by iteratively reweighted ridge regressions.

    Errors below `smooth` cost their square, and larger ones their size, so spikes do not drag the fit.
    """
    weights = np.broadcast_to(weights, y.shape).ravel()
    X = X.reshape(-1, X.shape[-1])
    y = y.ravel()
    ridge = penalty * np.eye(X.shape[1])
    reweighted = weights
    for _ in range(rounds):
        weighted = X.T * reweighted
        coefficients: Floats = np.linalg.solve(weighted @ X + ridge, weighted @ y).astype(float)
        errors = y - X @ coefficients
        asymmetry = 2 * np.where(errors > 0, level, 1 - level)
        reweighted = weights * asymmetry * smooth / np.maximum(abs(errors), smooth)
    return coefficients
