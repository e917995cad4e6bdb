"""A typical year of weather: from PVGIS's, DWD's or your own file, or else roughly from the latitude."""

import re
from dataclasses import dataclass
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd

from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.prosumers.year.places import DEGREES_AN_HOUR, Location

GHI = "ghi_w_m2"
DHI = "dhi_w_m2"
TEMPERATURE = "temperature_c"
WIND = "wind_m_s"

_PVLIB_NAMES = {"ghi": GHI, "dhi": DHI, "temp_air": TEMPERATURE, "wind_speed": WIND}
_PLACEHOLDER_YEAR = 2001

# Round figures of climate by latitude. Clearness is the share of the light above the air that reaches the
# ground. A swing is the distance from the year's mean to midsummer.
_LATITUDES = (0, 20, 34, 45, 52, 60, 70)
_CLEARNESS = (0.52, 0.58, 0.59, 0.49, 0.39, 0.37, 0.35)
_CLEARNESS_SWING = (0.0, 0.0, 0.06, 0.08, 0.11, 0.12, 0.10)
_TEMPERATURE_C = (26, 24, 18, 12, 10, 6, 1)
_TEMPERATURE_SWING_C = (0, 4, 7, 10, 9, 10, 9)
_CLEARNESS_RANGE = (0.05, 0.75)
_CLEARNESS_CONCENTRATION = 2.0
_PERSISTENCE_A_DAY = 0.6


@dataclass(frozen=True)
class Weather:
    """`table` has `GHI` and perhaps `DHI`, `TEMPERATURE` and `WIND`, on the starts of equal steps.

    Its clock may be any that has no daylight saving. `location` is the file's own, if it names one.
    """

    table: pd.DataFrame
    location: Location | None = None


def read_service_file(path: Path) -> Weather | None:
    """Read a typical year as PVGIS or DWD gives it, or return None for a file of another layout."""
    text = path.read_bytes().decode("latin-1")
    try:
        if text.lstrip("ï»¿").startswith("Latitude (decimal degrees)"):
            return _pvgis_table(text)
        if '"tmy_hourly"' in text or text.startswith("LOCATION,"):
            return _pvgis_document(text)
        if re.search(r"^\*\*\*", text, re.MULTILINE):
            return _test_reference_year(text)
    except (ValueError, KeyError, IndexError, TypeError) as error:
        raise InputError(
            f"pv.year: {path.name} starts like a typical year, but cannot be read ({error}). Give it as it "
            "was downloaded, not as a spreadsheet saved it."
        ) from None
    return None


def _pvgis_table(text: str) -> Weather:
    """Read PVGIS's CSV, whatever columns were chosen and whatever stands above them."""
    latitude, longitude = (float(line.partition(":")[2]) for line in text.splitlines()[:2])
    rows = re.findall(r"^(?:time\(UTC\)|\d{8}:\d{4}),.*", text, re.MULTILINE)
    table = pd.read_csv(StringIO("\n".join(rows)))
    table = table.rename(columns={"G(h)": GHI, "Gd(h)": DHI, "T2m": TEMPERATURE, "WS10m": WIND})
    return Weather(_on_hours_of_a_year(table), Location(latitude, longitude))


def _pvgis_document(text: str) -> Weather:
    """Read PVGIS's JSON, or an EnergyPlus file."""
    from pvlib import iotools

    if text.startswith("LOCATION,"):
        table, place = iotools.read_epw(StringIO(text))
    else:
        table, description = iotools.read_pvgis_tmy(StringIO(text), pvgis_format="json")
        place = description["inputs"]["location"]
    location = Location(float(place["latitude"]), float(place["longitude"]))
    return Weather(_on_hours_of_a_year(table.rename(columns=_PVLIB_NAMES)), location)


def _test_reference_year(text: str) -> Weather:
    """Read DWD's file: a line of names, `***`, and the hours. B is direct light and D diffuse."""
    head, _, body = re.split(r"^(\*\*\*.*)$", text, maxsplit=1, flags=re.MULTILINE)
    table = pd.read_csv(StringIO(body), sep=r"\s+", names=head.strip().splitlines()[-1].split())
    if {"B", "D"} <= set(table):
        table[GHI] = table["B"] + table["D"]
    return Weather(_on_hours_of_a_year(table.rename(columns={"D": DHI, "t": TEMPERATURE, "WG": WIND})))


def _on_hours_of_a_year(table: pd.DataFrame) -> pd.DataFrame:
    """Stamp the rows as the hours from 1 January, since a typical year takes each month from another year."""
    if len(table) not in (365 * 24, 366 * 24):
        raise ValueError(f"it has {len(table):,} hours, not 8,760")
    hours = pd.date_range(str(_PLACEHOLDER_YEAR), periods=365 * 24, freq="h")
    return table.filter([GHI, DHI, TEMPERATURE, WIND]).iloc[: len(hours)].astype(float).set_axis(hours)


def summer_index(day_of_year: Floats, latitude: float, lag_days: float = 0.0) -> Floats:
    """Return 1 in midsummer and −1 in midwinter: cos(2π (day − solstice − lag) / 365), by hemisphere."""
    northern = np.cos(2 * np.pi * (day_of_year - 172 - lag_days) / 365)
    return np.asarray(northern if latitude >= 0 else -northern)


def rough_weather(location: Location) -> Weather:
    """Make up a year that is usual for a latitude. It knows nothing of coasts, mountains or deserts.

    Each day has the shape of a clear day, scaled to its clearness. The clearness follows a beta distribution
    around the season's mean, and every four weeks hold all its quantiles.
    """
    from pvlib import clearsky, irradiance
    from scipy.special import betaincinv

    def usual_here(by_latitude: tuple[float, ...]) -> float:
        return float(np.interp(abs(location.latitude), _LATITUDES, by_latitude))

    hours = pd.date_range(str(_PLACEHOLDER_YEAR), periods=365 * 24, freq="h")
    middles = hours + pd.Timedelta(minutes=30)
    zenith = sun_position(middles, location.latitude, noon_hour=12.0)["zenith"]
    above_the_air = irradiance.get_extra_radiation(middles).to_numpy() * np.cos(np.radians(zenith)).clip(0)
    daily_above_the_air = above_the_air.to_numpy().reshape(365, 24).sum(axis=1)
    clear_days = clearsky.haurwitz(zenith)["ghi"].to_numpy().reshape(365, 24)
    shapes = clear_days / np.maximum(clear_days.sum(axis=1, keepdims=True), 1e-9)

    days = np.arange(1.0, 366.0)
    mean = usual_here(_CLEARNESS) + usual_here(_CLEARNESS_SWING) * summer_index(days, location.latitude, 15)
    dullest, clearest = _CLEARNESS_RANGE
    share = (mean - dullest) / (clearest - dullest)
    drawn = betaincinv(_CLEARNESS_CONCENTRATION * share, _CLEARNESS_CONCENTRATION * (1 - share), _day_ranks())
    clearness = dullest + (clearest - dullest) * drawn

    warmth = summer_index(days, location.latitude, 30)
    temperature = usual_here(_TEMPERATURE_C) + usual_here(_TEMPERATURE_SWING_C) * warmth
    ghi = shapes * (clearness * daily_above_the_air)[:, None]
    return Weather(pd.DataFrame({GHI: ghi.ravel(), TEMPERATURE: temperature.repeat(24)}, hours), location)


def _day_ranks() -> Floats:
    """Rank the days of each four weeks from 0 to 1, so that a day tends to be like the one before."""
    noise = np.random.default_rng(0).standard_normal(366)
    persistent = pd.Series(noise[1:] + _PERSISTENCE_A_DAY * noise[:-1])
    weeks = persistent.groupby(np.minimum(np.arange(365) // 28, 12))
    return np.asarray((weeks.rank() - 0.5) / weeks.transform("size"))


def sun_position(time: pd.DatetimeIndex, latitude: float, noon_hour: float) -> pd.DataFrame:
    """Return the sun's `zenith` and `azimuth` in degrees, on a clock whose mean noon is at `noon_hour`."""
    from pvlib import solarposition

    longitude = (12 - noon_hour) * DEGREES_AN_HOUR
    position: pd.DataFrame = solarposition.ephemeris(time.tz_localize("UTC"), latitude, longitude)
    return position[["zenith", "azimuth"]].set_axis(time)
