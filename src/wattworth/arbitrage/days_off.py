"""Local holidays, and how much of a day of rest each day is."""

from collections import Counter
from datetime import date
from functools import cache

import numpy as np
import pandas as pd

from wattworth.arbitrage.market import Floats, local_days
from wattworth.arbitrage.zones import Zone
from wattworth.errors import InputError

_SATURDAY_REST = 0.6
_CHRISTMAS_WEEK_REST = 0.6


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
    first, last = dates.min().item().year, dates.max().item().year
    shares = np.concatenate([_holidays(country, year) for year in range(first, last + 1)])
    return np.asarray(shares[(dates - np.datetime64(date(first, 1, 1))).astype(int)])


def rest(days: pd.DatetimeIndex, holiday_share: Floats) -> Floats:
    """Rate each day from 0 for a working day to 1 for a Sunday or a national holiday."""
    weekday = days.dayofweek.to_numpy()
    weekend = np.select([weekday == 6, weekday == 5], [1.0, _SATURDAY_REST], 0.0)
    return np.asarray(np.maximum(holiday_share, weekend))


def similarity(rest: Floats, other_rest: Floats) -> Floats:
    """Return how much one day tells of another: 1 if they are equally restful, near 0 if not at all."""
    return np.asarray(np.exp(-4 * np.abs(rest - other_rest)))


@cache
def _holidays(country: str, year: int) -> Floats:
    """Weigh each day of a year. Where Christmas is one, much work also stops from its eve to 2 January."""
    from holidays import country_holidays

    regions = country_holidays(country).subdivisions or (None,)
    count = Counter(day for region in regions for day in country_holidays(country, region, years=year))
    shares = {day: on_holiday / len(regions) for day, on_holiday in count.items()}
    if date(year, 12, 25) in shares:
        for day in (date(year, 1, 2), *(date(year, 12, number) for number in range(24, 32))):
            shares[day] = max(shares.get(day, 0.0), _CHRISTMAS_WEEK_REST)
    days = pd.date_range(date(year, 1, 1), date(year, 12, 31)).date
    return np.array([shares.get(day, 0.0) for day in days])
