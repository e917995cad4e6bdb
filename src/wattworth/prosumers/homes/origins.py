"""The moments at which forecasts are made, and why one may be left out for a home."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from wattworth.errors import InputError
from wattworth.prosumers.homes.faults import SPIKE, STUCK
from wattworth.prosumers.homes.home import DAY, MOST_MISSING_HOURS, Home
from wattworth.prosumers.settings import ProsumerSettings, duration
from wattworth.report.formats import counted

_WARM_UP_DAYS = 28


class Span(NamedTuple):
    """A stretch of time on the local clock."""

    start: pd.Timestamp
    end: pd.Timestamp


def choose_origins(settings: ProsumerSettings, homes: Sequence[Home]) -> pd.DatetimeIndex:
    """Lay out the origins that all homes share, on the local clock, as far as the data reaches."""
    if (measured := _joint([measured_span(home) for home in homes])) is None:
        raise InputError("The data holds no reading of load. Check the column load_kwh, or import_kwh.")
    extent = f"The load runs from {measured.start:%Y-%m-%d %H:%M} to {measured.end:%Y-%m-%d %H:%M}"
    if (scorable := _joint([scorable_span(home) for home in homes])) is None:
        raise InputError(
            f"{extent}, but no step has both a price and a live meter. Add prices for that time, or a whole "
            "year of spot prices to replay it on, or give a fixed tariff, such as "
            "--set tariff.buy_per_kwh=0.30 --set tariff.sell_per_kwh=0.08"
        )
    if scorable.start - measured.start > DAY or measured.end - scorable.end > DAY:
        extent += f", with prices from {scorable.start:%Y-%m-%d} to {scorable.end:%Y-%m-%d}"

    if settings.first_origin is None:
        first = _after_the_warm_up(measured, scorable)
        if first + DAY > scorable.end:
            raise InputError(f"{extent}. A forecast needs a day before it and a day to score. Add more data.")
    else:
        first = _on_the_clock(settings.first_origin, homes[0])
        if not measured.start + DAY <= first <= scorable.end - DAY:
            raise InputError(
                f"first_origin: {settings.first_origin} needs a day of data before it and a day after it. "
                f"{extent}; choose a time between."
            )
    room = scorable.end - DAY - first
    every = _spacing(settings, room, min(home.step_hours for home in homes))
    return pd.date_range(first, periods=min(settings.origins, room // every + 1), freq=every, name="origin")


def _after_the_warm_up(measured: Span, scorable: Span) -> pd.Timestamp:
    """Return the first priced midnight after four weeks of readings, or after two thirds of fewer."""
    two_thirds = (scorable.end - measured.start).days * 2 // 3
    warm_up_days = min(_WARM_UP_DAYS, max(two_thirds, 1))
    return max(measured.start.ceil("D") + warm_up_days * DAY, scorable.start.ceil("D"))


def _spacing(settings: ProsumerSettings, room: pd.Timedelta, step_hours: float) -> pd.Timedelta:
    """Return the time between origins. By default they spread over the `room` after the first."""
    if settings.origin_every is not None:
        every = duration(settings.origin_every)
        if every < pd.Timedelta(hours=step_hours):
            raise InputError(
                f"origin_every: {settings.origin_every} is less than a step of the data. Raise it."
            )
        return every
    if settings.first_origin is not None:
        return DAY
    days = max(room.days // max(settings.origins - 1, 1), 1)
    return (days - 1 if days % 7 == 0 else days) * DAY  # Whole weeks would test one weekday only.


def measured_span(home: Home) -> Span | None:
    """Return the local start of the first reading of load and the end of the last, if there is one."""
    return _span(home.clock[np.isfinite(home.load)], home.step_hours)


def scorable_span(home: Home) -> Span | None:
    """Return the same for the steps that also have prices and a live meter."""
    return _span(home.clock[home.scorable], home.step_hours)


def _span(starts: pd.DatetimeIndex, step_hours: float) -> Span | None:
    return Span(starts[0], starts[-1] + pd.Timedelta(hours=step_hours)) if len(starts) else None


def _joint(spans: Sequence[Span | None]) -> Span | None:
    times = [time for span in spans for time in span or ()]
    return Span(min(times), max(times)) if times else None


def _on_the_clock(text: str, home: Home) -> pd.Timestamp:
    time = pd.Timestamp(datetime.fromisoformat(text))
    if time.tz is not None and home.time.tz is not None:
        time = time.tz_convert(home.time.tz)
    return time.tz_localize(None)


def forecast_obstacle(home: Home, start: int, days_needed: int) -> str | None:
    """Say why no forecast can be made at a step, if so."""
    if home.days_before(start) < days_needed - 1 / 24:  # A day may have 23 hours.
        return f"less than {counted(days_needed, 'day')} of history"
    yesterday = slice(max(start - home.day, 0), start)
    if np.isnan(home.load[yesterday] + home.pv[yesterday]).sum() * home.step_hours > MOST_MISSING_HOURS:
        return "readings missing for most of the day before"
    return None


def obstacle(home: Home, origin: pd.Timestamp, days_needed: int, spikes: bool = False) -> str | None:
    """Say why an origin cannot be forecast or scored, if so. With `spikes`, a spike is no obstacle."""
    horizon = home.horizon(origin)
    if horizon is None:
        return "outside its data"
    if np.isnan(home.buy[horizon] + home.sell[horizon]).any():
        return "missing prices"
    if STUCK in home.fault[horizon]:
        return "a stuck meter"
    if not home.billable[horizon].all():
        return "a gap or a dead meter"
    if SPIKE in home.fault[horizon] and not spikes:
        return "a spike in the readings"
    return forecast_obstacle(home, horizon.start, days_needed)


def describe_left_out(name: str, reasons: "pd.Series[str]", total: int) -> str:
    """Word in one sentence which origins are left out for a household, given the reason for each."""
    parts = []
    for reason, origins in reasons.groupby(reasons, sort=False):
        labels = [label(origin) for origin in origins.index]
        which = ", ".join(labels) if len(labels) <= 4 else f"{len(labels)} from {labels[0]} to {labels[-1]}"
        parts.append(f"{reason} ({which})")
    return f"{name}: {len(reasons)} of {total} origins left out: {'; '.join(parts)}."


def label(origin: pd.Timestamp) -> str:
    """Write an origin as a date, with its time unless that is midnight."""
    return f"{origin:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
