"""Holidays and weekends: how much of a day off each day is, and how alike that makes two days."""

from collections import Counter
from datetime import date
from functools import cache

import numpy as np
import pandas as pd

from wattworth.arbitrage.market import Floats, local_days
from wattworth.arbitrage.zones import Zone
from wattworth.errors import InputError

_SATURDAY = 5
_SUNDAY = 6
_SATURDAY_OFF = 0.6
_CHRISTMAS_WEEK_OFF = 0.6


def holiday_country(country: str | None, zone: Zone) -> str | None:
    """Return the code of the country whose holidays count: the one given, or else the zone's."""
    from holidays import list_supported_countries

    if country is None:
        return zone.country if zone.country in list_supported_countries() else None
    if country.lower() == "none":
        return None
    if country.upper() not in list_supported_countries():
        raise InputError(f"country: no holidays are known for '{country}'. Give a code such as DE, or none.")
    return country.upper()


def holiday_shares(days: pd.DatetimeIndex, country: str | None) -> Floats:
    """Return for each day the share of the country's regions that are on holiday."""
    if country is None or days.empty:
        return np.zeros(len(days))
    dates = local_days(days)
    years = range(dates.min().item().year, dates.max().item().year + 1)
    shares = np.concatenate([_holidays(country, year) for year in years])
    days_into_the_years = (dates - np.datetime64(date(years[0], 1, 1))).astype(int)
    return np.asarray(shares[days_into_the_years])


def day_off_shares(days: pd.DatetimeIndex, country: str | None) -> Floats:
    """Rate each day: 0 for a working day, 0.6 for a Saturday, and 1 for a Sunday or a national holiday."""
    weekday = days.dayofweek.to_numpy()
    weekend = np.select([weekday == _SUNDAY, weekday == _SATURDAY], [1.0, _SATURDAY_OFF], 0.0)
    return np.asarray(np.maximum(holiday_shares(days, country), weekend))


def similarity(day_off: Floats, other_day_off: Floats, sharpness: float = 4.0) -> Floats:
    """Return exp(−sharpness × |difference of the two `day_off_shares`|), which is 1 for days of one kind."""
    return np.asarray(np.exp(-sharpness * np.abs(day_off - other_day_off)))


@cache
def _holidays(country: str, year: int) -> Floats:
    """Weigh each day of a year. Where Christmas is one, much work also stops from its eve to 2 January."""
    from holidays import country_holidays

    regions = country_holidays(country).subdivisions or (None,)
    count = Counter(day for region in regions for day in country_holidays(country, region, years=year))
    shares = {day: on_holiday / len(regions) for day, on_holiday in count.items()}
    if date(year, 12, 25) in shares:
        for day in (date(year, 1, 2), *(date(year, 12, number) for number in range(24, 32))):
            shares[day] = max(shares.get(day, 0.0), _CHRISTMAS_WEEK_OFF)
    days = pd.date_range(date(year, 1, 1), date(year, 12, 31)).date
    return np.array([shares.get(day, 0.0) for day in days])
