"""Earlier days as each gate knows them, and the regression that the forecasts share.

Tables have a row for each day and a column for each time of day. A forecast reads them only through a `Past`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wattworth.arbitrage.days_off import holiday_shares, rest
from wattworth.arbitrage.forecasting.day_grid import DayGrid, complete, interpolated
from wattworth.arbitrage.market import DAY, times_of
from wattworth.arbitrage.publication import Gate
from wattworth.arbitrage.settings import Market
from wattworth.numerics.arrays import Floats

TRAINING_DAYS = 730
HISTORY_DAYS = TRAINING_DAYS + 126
"""What a forecast may look back on: its training days, and all that their features were made from."""

_LEAST_TRAINING_DAYS = 14


@dataclass(frozen=True)
class Past:
    """A view of the days before each day, of which the newest is `lag` days old."""

    lag: int
    rest: Floats

    def ago(self, table: Floats, days: int = 0) -> Floats:
        """Return for each day the newest one that it knows, or the one so many `days` before that."""
        return np.concatenate([np.full((self.lag + days, *table.shape[1:]), np.nan), table])[: len(table)]

    def last(self, table: Floats, days: int) -> Floats:
        """Return the newest days as (ages, days, times of day)."""
        return np.stack([self.ago(table, age) for age in range(days)])

    def usual(
        self, table: Floats, fading: float, contrast: float = 4.0, days: int = 28, by: Floats | None = None
    ) -> Floats:
        """Average the known days. Older ones weigh less, as do those unlike in rest or the traits `by`.

        The traits, as (days, times of day, traits), must be known for the day itself.
        """
        total, weight = np.zeros_like(table), np.zeros_like(table)
        present, values = ~np.isnan(table), np.nan_to_num(table)
        for age in range(min(days, len(table) - self.lag)):
            now, then = slice(self.lag + age, None), slice(len(table) - self.lag - age)
            distance = contrast * np.abs(self.rest[now] - self.rest[then])[:, None]
            if by is not None:
                distance = distance + np.nan_to_num(np.abs(by[now] - by[then]).sum(axis=-1))
            weights = fading**age * np.exp(-distance) * present[then]
            total[now] += weights * values[then]
            weight[now] += weights
        return np.asarray(np.divide(total, weight, out=np.full_like(total, np.nan), where=weight > 0))


@dataclass(frozen=True)
class MarketHistory:
    """A market's table, from long before `first_day` to `last_day`. Those two bound the days to forecast."""

    market: pd.DataFrame
    first_day: date
    last_day: date
    gate: Gate
    country: str | None

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        start = max(times_of(self.market)[0].date(), self.first_day - HISTORY_DAYS * DAY)
        return pd.date_range(min(start, self.first_day), self.last_day)

    @property
    def wanted(self) -> slice:
        """The rows of the days to forecast."""
        return slice((self.first_day - self.dates[0].date()).days, None)

    @cached_property
    def rest(self) -> Floats:
        return np.asarray(rest(self.dates, holiday_shares(self.dates, self.country)), dtype=float)

    def table(self, column: str, slots: int) -> Floats:
        """Return a column in so many parts of each day. A day with more than a short gap is NaN."""
        grid = DayGrid(self.dates[0].date(), len(self.dates), max(slots, 24))
        table = interpolated(grid.table(self.market, column))
        table[~complete(table)] = np.nan
        return np.asarray(table.reshape(len(table), slots, -1).mean(axis=2), dtype=float)

    def past(self, gate: Market, *columns: str) -> Past:
        """Return what is known of all these columns when a market's bids are due."""
        zone, days = times_of(self.market).tz, (self.first_day, self.last_day)
        lags = [self.gate.lag_in(gate, column, day, zone) for column in columns for day in days]
        return Past(max(2 if lag is None else lag for lag in lags), self.rest)

    def refits(
        self, needed: Floats, lag: int, every: int = 7
    ) -> Iterator[tuple[NDArray[np.intp], slice, Floats]]:
        """Yield for `every` so many days the days to learn from, the days to forecast, and the former's ages.

        A day with a gap in `needed` is not learned from. The calendar fixes the fits' days, so a forecast is
        the same in a backtest and in a plan.
        """
        usable = ~np.isnan(needed).any(axis=1)
        first, days = self.wanted.start, np.arange(len(self.dates))
        for start in range(first - (self.first_day.toordinal() - 1) % every, len(days), every):
            known = np.flatnonzero(usable & (days <= start - lag) & (days > start - TRAINING_DAYS))
            if len(known) >= _LEAST_TRAINING_DAYS:
                yield known, slice(max(start, first), start + every), (start - known).astype(float)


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
    """Return the coefficients of a quantile, by reweighted ridge regressions.

    Errors below `smooth` cost their square, and larger ones their size, so spikes do not drag the fit.
    """
    X, y, weights = X.reshape(-1, X.shape[-1]), y.ravel(), np.broadcast_to(weights, y.shape).ravel()
    ridge, scaled = penalty * np.eye(X.shape[1]), weights
    for _ in range(rounds):
        weighted = X.T * scaled
        coefficients: Floats = np.linalg.solve(weighted @ X + ridge, weighted @ y).astype(float)
        errors = y - X @ coefficients
        scaled = (
            weights * 2 * np.where(errors > 0, level, 1 - level) * smooth / np.maximum(abs(errors), smooth)
        )
    return coefficients
