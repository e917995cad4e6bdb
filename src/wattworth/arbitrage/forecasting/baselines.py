"""Forecasts that need no training: the baselines for tomorrow, and the outlook on the day after."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from wattworth.arbitrage.days_off import holiday_shares, rest, similarity
from wattworth.arbitrage.forecasting.day_grid import DayGrid, complete, filled, interpolated, slots_of
from wattworth.arbitrage.market import DAY, EXAA, FORECAST, PRICE, Floats, between, times_of

_USUAL_DAYS = 28
_FADING_HOURS = 24


@dataclass
class MeanOfDays:
    """Each time of day costs what it cost on average over the last `history_days` days."""

    history_days: int
    format_version: int = 1

    def predict(self, known: pd.DataFrame, times: pd.DatetimeIndex) -> Floats:
        days = self.history_days + 7  # The week before them fills their gaps.
        grid = DayGrid(times[0].date() - days * DAY, days, slots_of(times))
        recent = filled(grid.table(known, PRICE))[7:]
        recent = recent[complete(recent)]
        if not len(recent):
            return np.full(len(times), np.nan)
        profile: Floats = recent.mean(axis=0)
        return profile[grid.positions(times) % grid.slots]


@dataclass
class OwnColumn:
    """A forecast that the user already has."""

    column: str
    history_days: int = 0
    format_version: int = 1

    def predict(self, known: pd.DataFrame, times: pd.DatetimeIndex) -> Floats:
        return known[self.column].reindex(times).to_numpy(dtype=float)


@dataclass
class EarlierAuction:
    """EXAA's prices for tomorrow as they are, or the mean of 28 days when any of them is missing."""

    history_days: int = _USUAL_DAYS
    format_version: int = 1

    def predict(self, known: pd.DataFrame, times: pd.DatetimeIndex) -> Floats:
        if self.is_there(known, times[0].date()):
            return OwnColumn(EXAA).predict(known, times)
        return MeanOfDays(self.history_days).predict(known, times)

    def is_there(self, known: pd.DataFrame, day: date) -> bool:
        return EXAA in known and bool(between(known, day, day)[EXAA].notna().all())


def day_after(
    known: pd.DataFrame, tomorrow: pd.DataFrame, times: pd.DatetimeIndex, country: str | None
) -> Floats:
    """Return a usual day of its kind plus half of tomorrow's oddity, joined on to tomorrow by the usual step.

    These prices are never traded on: they give midnight's level its worth. Without the join, a false step
    at midnight would make the battery trade across it.
    """
    day, slots = times_of(tomorrow)[0].date(), slots_of(times_of(tomorrow))
    profile = forecast = interpolated(DayGrid(day, 1, slots).table(tomorrow, FORECAST))[0]
    recent = interpolated(DayGrid(day - _USUAL_DAYS * DAY, _USUAL_DAYS, slots).table(known, PRICE))
    whole, hour = complete(recent), slots // 24
    if whole.any():
        dates = pd.DatetimeIndex(np.datetime64(day) + np.arange(-_USUAL_DAYS, 2))
        rests = rest(dates, holiday_shares(dates, country))
        weights = similarity(rests[:-2], rests[-2:, None]) * 0.95 ** np.arange(_USUAL_DAYS)[::-1]
        usual, usual_after = (np.average(recent[whole], axis=0, weights=row[whole]) for row in weights)
        profile = usual_after + (forecast - usual) / 2
    steps = (recent[1:, :hour] - recent[:-1, -hour:])[whole[1:] & whole[:-1]]
    gap = forecast[-hour:].mean() + (steps.mean() if steps.size else 0.0) - profile[:hour].mean()
    joined: Floats = profile + gap * np.exp(-np.arange(slots) / (hour * _FADING_HOURS))
    return joined[DayGrid(day + DAY, 1, slots).positions(times)]
