"""The moments at which forecasts are made, and why one may be left out for a home."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from wattworth.errors import InputError
from wattworth.prosumers.homes.faults import SPIKE, STUCK
from wattworth.prosumers.homes.home import DAY, MOST_MISSING_HOURS, Home
from wattworth.prosumers.settings import ProsumerSettings, duration

Span = tuple[pd.Timestamp, pd.Timestamp]

_WARM_UP_DAYS = 28


def choose_origins(settings: ProsumerSettings, homes: Sequence[Home]) -> pd.DatetimeIndex:
    """Lay out the origins that all homes share, on the local clock, as far as the data reaches."""
    if (measured := _joint([measured_span(home) for home in homes])) is None:
        raise InputError("The data holds no reading of load. Check the column load_kwh, or import_kwh.")
    extent = f"The load runs from {measured[0]:%Y-%m-%d %H:%M} to {measured[1]:%Y-%m-%d %H:%M}"
    if (scorable := _joint([scorable_span(home) for home in homes])) is None:
        raise InputError(
            f"{extent}, but no step has both a price and a live meter. Add prices for that time, or give a "
            "fixed tariff, such as --set tariff.buy_per_kwh=0.30 --set tariff.sell_per_kwh=0.08"
        )
    if scorable[0] - measured[0] > DAY or measured[1] - scorable[1] > DAY:
        extent += f", with prices from {scorable[0]:%Y-%m-%d} to {scorable[1]:%Y-%m-%d}"
    begin = measured[0]
    end = scorable[1]
    if settings.first_origin is None:
        warm_up_days = min(_WARM_UP_DAYS, max((end - begin).days * 2 // 3, 1))
        first = max(begin.ceil("D") + warm_up_days * DAY, scorable[0].ceil("D"))
        if first + DAY > end:
            raise InputError(f"{extent}. A forecast needs a day before it and a day to score. Add more data.")
    else:
        first = _on_the_clock(settings.first_origin, homes[0])
        if not begin + DAY <= first <= end - DAY:
            raise InputError(
                f"first_origin: {settings.first_origin} needs a day of data before it and a day after it. "
                f"{extent}; choose a time between."
            )

    room = end - DAY - first
    if settings.origin_every is not None:
        every = duration(settings.origin_every)
        if every < pd.Timedelta(hours=min(home.step_hours for home in homes)):
            raise InputError(
                f"origin_every: {settings.origin_every} is less than a step of the data. Raise it."
            )
    elif settings.first_origin is not None:
        every = DAY
    else:
        days = max(room.days // max(settings.origins - 1, 1), 1)
        every = (days - 1 if days % 7 == 0 else days) * DAY  # Whole weeks would test one weekday only.
    return pd.date_range(first, periods=min(settings.origins, room // every + 1), freq=every, name="origin")


def measured_span(home: Home) -> Span | None:
    """Return the local start of the first reading of load and the end of the last, if there is one."""
    return _span(home.clock[np.isfinite(home.load)], home.step_hours)


def scorable_span(home: Home) -> Span | None:
    """Return the same for the steps that also have prices and a live meter."""
    return _span(home.clock[home.scorable], home.step_hours)


def _span(starts: pd.DatetimeIndex, step_hours: float) -> Span | None:
    return (starts[0], starts[-1] + pd.Timedelta(hours=step_hours)) if len(starts) else None


def _joint(spans: Sequence[Span | None]) -> Span | None:
    times = [time for span in spans for time in span or ()]
    return (min(times), max(times)) if times else None


def _on_the_clock(text: str, home: Home) -> pd.Timestamp:
    time = pd.Timestamp(datetime.fromisoformat(text))
    if time.tz is not None and home.time.tz is not None:
        time = time.tz_convert(home.time.tz)
    return time.tz_localize(None)


def forecast_obstacle(home: Home, start: int, days_needed: int) -> str | None:
    """Say why no forecast can be made at a step, if so."""
    if home.days_before(start) < days_needed - 1 / 24:  # A day may have 23 hours.
        return f"less than {days_needed} day{'s' * (days_needed > 1)} of history"
    yesterday = slice(max(start - home.day, 0), start)
    if np.isnan(home.load[yesterday] + home.pv[yesterday]).sum() * home.step_hours > MOST_MISSING_HOURS:
        return "readings missing for most of the day before"
    return None


def obstacle(home: Home, origin: pd.Timestamp, days_needed: int, spikes: bool = False) -> str | None:
    """Say why an origin cannot be forecast or scored, if so. A bill can omit `spikes`."""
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
