"""Forecasts that need no training: the baselines for tomorrow, and the outlook on the day after."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from wattworth.arbitrage.days_off import day_off_shares, similarity
from wattworth.arbitrage.forecasting.day_grid import DayGrid, complete, filled, interpolated, slots_of
from wattworth.arbitrage.market import DAY, EXAA, FORECAST, PRICE, Floats, between, times_of

RECENT_DAYS = 28
_OUTLOOK_DECAY = 0.95
_JOIN_FADES_HOURS = 24


@dataclass
class MeanOfDays:
    """Each time of day costs what it cost on average over the last `history_days` days."""

    history_days: int
    format_version: int = 1

    def predict(self, known: pd.DataFrame, times: pd.DatetimeIndex) -> Floats:
        return _mean_day(known, times, np.ones(self.history_days))


@dataclass
class MeanOfSimilarDays:
    """Each time of day costs its weighted mean over the last `history_days` days.

    A day weighs decay^age × exp(−sharpness × |its day-off share − tomorrow's|), with its age in days. The
    two constants earned most on German prices of 2022 to 2024, and on Finnish and Polish hours and German
    intraday quarter-hours of the year up to September 2025.
    """

    country: str | None
    history_days: int = RECENT_DAYS
    decay: float = 0.93
    sharpness: float = 3.0
    format_version: int = 1

    def predict(self, known: pd.DataFrame, times: pd.DatetimeIndex) -> Floats:
        through_tomorrow = DayGrid(times[0].date() - self.history_days * DAY, self.history_days + 1)
        day_off = day_off_shares(through_tomorrow.dates, self.country)
        ages = np.arange(self.history_days)[::-1]
        return _mean_day(
            known, times, self.decay**ages * similarity(day_off[:-1], day_off[-1], self.sharpness)
        )


def _mean_day(known: pd.DataFrame, times: pd.DatetimeIndex, weights: Floats) -> Floats:
    """Average the last days' prices at each of tomorrow's `times` of day. The last weight is today's."""
    days = len(weights) + 7  # The week before them fills their gaps.
    grid = DayGrid(times[0].date() - days * DAY, days, slots_of(times))
    recent = filled(grid.table(known, PRICE))[7:]
    whole = complete(recent)
    if not whole.any():
        return np.full(len(times), np.nan)
    profile: Floats = np.average(recent[whole], axis=0, weights=weights[whole])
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

    history_days: int = RECENT_DAYS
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
    """Return prices for the day after tomorrow. They are never traded on, but give midnight's level a worth.

    outlook = the mean of days like it + (tomorrow's forecast − the mean of days like tomorrow) / 2.

    That is shifted so that the step at midnight is the mean step of recent midnights, since a false step
    would make the battery trade across it. The shift fades as exp(−hours / 24).
    """
    day = times_of(tomorrow)[0].date()
    slots = slots_of(times_of(tomorrow))
    per_hour = slots // 24
    forecast = interpolated(DayGrid(day, 1, slots).table(tomorrow, FORECAST))[0]
    recent = interpolated(DayGrid(day - RECENT_DAYS * DAY, RECENT_DAYS, slots).table(known, PRICE))
    whole = complete(recent)

    outlook = forecast
    if whole.any():
        day_off = day_off_shares(DayGrid(day - RECENT_DAYS * DAY, RECENT_DAYS + 2).dates, country)
        weights = (
            similarity(day_off[:-2], day_off[-2:, None]) * _OUTLOOK_DECAY ** np.arange(RECENT_DAYS)[::-1]
        )
        like_tomorrow = np.average(recent[whole], axis=0, weights=weights[0, whole])
        like_the_day_after = np.average(recent[whole], axis=0, weights=weights[1, whole])
        outlook = like_the_day_after + (forecast - like_tomorrow) / 2

    midnight_steps = (recent[1:, :per_hour] - recent[:-1, -per_hour:])[whole[1:] & whole[:-1]]
    mean_step = midnight_steps.mean() if midnight_steps.size else 0.0
    shift = forecast[-per_hour:].mean() + mean_step - outlook[:per_hour].mean()
    joined: Floats = outlook + shift * np.exp(-np.arange(slots) / (per_hour * _JOIN_FADES_HOURS))
    return joined[DayGrid(day + DAY, 1, slots).positions(times)]
