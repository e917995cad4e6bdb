"""The public holidays of a home's country, as a feature of its load."""

from functools import cache

import numpy as np
import pandas as pd

from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats


def on_holiday(clock: pd.DatetimeIndex, place: str | None) -> Floats:
    """Return 1 for each local time on a public holiday, else 0. `place` is a code such as EE or DE-BW."""
    if place is None:
        return np.zeros(len(clock))
    days = _holidays(place, clock[0].year, clock[-1].year)
    return clock.normalize().isin(days).astype(float)


@cache
def _holidays(place: str, first_year: int, last_year: int) -> pd.DatetimeIndex:
    from holidays import country_holidays, list_supported_countries

    country, _, region = place.upper().partition("-")
    regions = list_supported_countries().get(country)
    if regions is None or (region and region not in regions):
        cure = f"Its regions are {', '.join(regions)}." if regions else "Give a code such as EE or DE-BW."
        raise InputError(f"holidays: none are known for '{place}'. {cure}")
    days = country_holidays(country, region or None, years=range(first_year, last_year + 1))
    return pd.DatetimeIndex(sorted(days))
