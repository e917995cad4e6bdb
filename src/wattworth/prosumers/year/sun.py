"""What a kWp of PV yields through a typical year, and on a home's own steps."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Literal, TypeVar

import numpy as np
import pandas as pd

from wattworth.connectors.pvgis import typical_year_file
from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.prosumers.settings import Pv
from wattworth.prosumers.year.places import DEGREES_AN_HOUR, Location, standard_offset_hours
from wattworth.prosumers.year.weather import (
    DHI,
    GHI,
    TEMPERATURE,
    WIND,
    Weather,
    read_service_file,
    rough_weather,
    sun_position,
)
from wattworth.series.dataset import STEP
from wattworth.series.reading import read_dataset
from wattworth.series.source import Source

_Values = TypeVar("_Values", pd.DataFrame, "pd.Series[float]")

_HOUR = pd.Timedelta(hours=1)
_QUARTERS_A_DAY = 96
_SYSTEM_LOSS = 0.14  # Cables, inverter, dirt and age, as PVGIS assumes.
_POWER_PER_KELVIN = -0.004
_MOST_KW_PER_KWP = 1.3
_MOST_GHI = 1500.0
_LEAST_PEAK_GHI = 100.0
_MOST_DAYS_BRIDGED = 7
_MOST_DEGREES_AWAY = 3.0


@dataclass(frozen=True)
class Sun:
    """A year of PV's output: `kw_per_kwp` has the quarter-hours of 365 days from 1 January.

    Its clock is `hours_ahead` of UTC, or if that is None, the home's own without daylight saving. `origin`
    tells whether it comes from a file of weather, a file of output, or the latitude alone.
    """

    kw_per_kwp: Floats
    hours_ahead: float | None
    origin: Literal["weather", "output", "latitude"]
    name: str
    location: Location | None
    caveat: str = ""

    @property
    def kwh_per_kwp(self) -> float:
        return float(self.kw_per_kwp.sum() / 4)

    def on(self, time: pd.DatetimeIndex, later_hours: float = 0.0) -> Floats:
        """Return the kWh per kWp in a home's steps, by date and time of day. 29 February repeats the 28th."""
        home_hours_ahead = self._home_hours_ahead(time)
        utc = time - home_hours_ahead * _HOUR if time.tz is None else time.tz_convert(None)
        hours_ahead = home_hours_ahead if self.hours_ahead is None else self.hours_ahead
        starts = _hours_into_the_year(utc + (hours_ahead - later_hours) * _HOUR)
        power = np.append(self.kw_per_kwp, self.kw_per_kwp[:_QUARTERS_A_DAY])
        so_far = np.append(0.0, power.cumsum() / 4)
        edges = np.arange(len(so_far)) / 4
        ends = starts + (time[1] - time[0]) / _HOUR
        return np.asarray(np.interp(ends, edges, so_far) - np.interp(starts, edges, so_far)).round(9)

    def _home_hours_ahead(self, time: pd.DatetimeIndex) -> float:
        """A clock without a zone is taken as the standard time of its longitude, or else as the file's."""
        if time.tz is not None:
            return standard_offset_hours(time.tz)
        if self.location is not None:
            return round(self.location.longitude / DEGREES_AN_HOUR)
        return self.hours_ahead or 0.0


def _hours_into_the_year(clock: pd.DatetimeIndex) -> Floats:
    day = clock.dayofyear - 1 - (clock.is_leap_year & (clock.dayofyear > 59))
    return np.asarray(24 * day + (clock - clock.normalize()) / _HOUR)


def sun_of(pv: Pv, location: Location | None) -> Sun | None:
    """Return the sun of `pv.year`, or else of the file that `fetch` got for the place, or of its latitude."""
    if pv.year is not None:
        path = Path(pv.year).expanduser()
        if not path.is_file():
            raise InputError(f"pv.year: there is no file {pv.year}. Give its path from the working folder.")
    elif location is None:
        return None
    elif not (path := typical_year_file(location.latitude, location.longitude)).is_file():
        return _rough_sun(pv, location)
    return _sun_of_file(path.absolute(), path.stat().st_mtime_ns, pv, location)


@lru_cache(maxsize=32)
def _rough_sun(pv: Pv, location: Location) -> Sun:
    output = _pv_output(rough_weather(location).table, location.latitude, 12.0, pv)
    hours_ahead = location.longitude / DEGREES_AN_HOUR
    return Sun(_folded(output, ""), hours_ahead, "latitude", f"the usual sun at {location}", location)


@lru_cache(maxsize=32)
def _sun_of_file(path: Path, modified_ns: int, pv: Pv, location: Location | None) -> Sun:
    """`modified_ns` only tells the cache that a file has changed."""
    weather = read_service_file(path)
    if weather is None:
        table = _read_table(path)
        if GHI not in table and (output := _output_per_kwp(table, path.name)) is not None:
            zone = pd.DatetimeIndex(output.index).tz
            hours_ahead = None if zone is None else standard_offset_hours(zone)
            folded = _folded(_on_standard_time(output), path.name)
            return Sun(folded, hours_ahead, "output", path.name, location)
        weather = Weather(_on_standard_time(table))
    return _sun_of_weather(weather, path.name, pv, location)


def _read_table(path: Path) -> pd.DataFrame:
    with path.open("rb") as file:
        names_irradiance = GHI.encode() in file.readline().lower()
    try:
        table = read_dataset([Source(path=path)], None, verbatim=names_irradiance).frame
    except InputError as error:
        if names_irradiance:
            raise InputError(f"pv.year: {error}") from None
        raise InputError(f"{_no_irradiance(path.name)} As a table, it reads so: {error}") from None
    return table.rename(columns=str.lower)


def _no_irradiance(name: str) -> str:
    return (
        f"pv.year: {name} has no irradiance. Give PVGIS's or DWD's typical year, or a table with the "
        f"column {GHI}, or with pv_kwh for the output of one kWp."
    )


def _on_standard_time(values: _Values) -> _Values:
    time = pd.DatetimeIndex(values.index)
    if time.tz is None:
        return values
    return values.set_axis(time.tz_convert(None) + standard_offset_hours(time.tz) * _HOUR)


def _output_per_kwp(table: pd.DataFrame, name: str) -> "pd.Series[float] | None":
    """Return a table's PV in kW per kWp, if it has any: `pv` is that share, and `pv_kwh` an energy."""
    column = next((str(each) for each in table if each == "pv" or str(each).startswith("pv_k")), None)
    if column is None:
        return None
    power = table[column] / table[STEP] if column.startswith("pv_kwh") else table[column]
    if not 0 < power.max() <= _MOST_KW_PER_KWP:
        raise InputError(
            f"pv.year: {name} reaches {power.max():,.3g} kW, which cannot be the output of one kWp. Divide "
            "it by the kWp of its modules."
        )
    return power.clip(lower=0)


def _sun_of_weather(weather: Weather, name: str, pv: Pv, location: Location | None) -> Sun:
    table = weather.table
    if GHI not in table or not table[GHI].max() > 0:
        raise InputError(_no_irradiance(name))
    if not _LEAST_PEAK_GHI <= table[GHI].max() <= _MOST_GHI:
        raise InputError(
            f"pv.year: the irradiance in {name} reaches {table[GHI].max():,.3g}. Give it in W/m²."
        )
    if location is None or location.city:
        location = weather.location or location
    if location is None:
        raise InputError(
            f"pv.year: {name} does not say where its weather is. Add the place, as in "
            "--set place.latitude=52.4 --set place.longitude=13.1"
        )
    measured_at = weather.location or location
    noon_hour = _noon_hour(table[GHI])
    output = _pv_output(table, measured_at.latitude, noon_hour, pv)
    degrees_away = max(
        abs(measured_at.latitude - location.latitude), abs(measured_at.longitude - location.longitude)
    )
    caveat = ""
    if degrees_away > _MOST_DEGREES_AWAY:
        caveat = f"{name} holds the weather at {measured_at}, far from the home at {location}. Give its own."
    hours_ahead = location.longitude / DEGREES_AN_HOUR + noon_hour - 12
    return Sun(_folded(output, name), hours_ahead, "weather", name, location, caveat)


def _middles(starts: pd.Index) -> pd.DatetimeIndex:
    time = pd.DatetimeIndex(starts)
    return time + (time[1] - time[0]) / 2


def _noon_hour(ghi: "pd.Series[float]") -> float:
    """Find noon on a file's clock, as the centre of each month's brightest day.

    Files stamp an hour at its start, middle or end, in UTC, local or solar time, and seldom say which.
    """
    middles = _middles(ghi.index)
    hour = np.asarray((middles - middles.normalize()) / _HOUR)
    bright = ghi.groupby([middles.month, hour]).quantile(0.9).groupby(level=1).sum()
    angle = 2 * np.pi * bright.index.to_numpy() / 24
    return float(np.angle(bright.to_numpy() @ np.exp(1j * angle)) * 24 / (2 * np.pi) % 24)


def _pv_output(weather: pd.DataFrame, latitude: float, noon_hour: float, pv: Pv) -> "pd.Series[float]":
    """Return kW per kWp: light on the modules / 1,000 W/m² × (1 − 0.004 (T − 25 °C)) × (1 − 0.14).

    pvlib splits the light after Erbs if the file does not, turns it onto the modules after Hay and Davies,
    takes off their reflection after Martin and Ruiz, and finds their temperature T after Faiman.
    """
    from pvlib import iam, irradiance, pvsystem, temperature

    middles = _middles(weather.index)
    table = weather.set_axis(middles)
    sun = sun_position(middles, latitude, noon_hour)
    zenith = sun["zenith"]
    ghi = table[GHI].clip(lower=0)
    estimated_dhi = irradiance.erbs(ghi, zenith, middles)["dhi"]
    dhi = table.get(DHI, estimated_dhi).fillna(estimated_dhi).clip(0, ghi).where(zenith < 87, ghi)
    above_the_air = irradiance.get_extra_radiation(middles)
    dni = ((ghi - dhi) / np.cos(np.radians(zenith.clip(upper=87)))).clip(upper=above_the_air)

    azimuth = (180.0 if latitude >= 0 else 0.0) if pv.azimuth is None else pv.azimuth
    light = irradiance.get_total_irradiance(
        pv.tilt, azimuth, zenith, sun["azimuth"], dni, ghi, dhi, above_the_air, albedo=0.2, model="haydavies"
    )
    incidence = irradiance.aoi(pv.tilt, azimuth, zenith, sun["azimuth"])
    absorbed = light["poa_direct"] * iam.martin_ruiz(incidence) + light["poa_diffuse"]
    air = table.reindex(columns=[TEMPERATURE, WIND]).fillna({TEMPERATURE: 15.0, WIND: 1.0})
    module_c = temperature.faiman(light["poa_global"], air[TEMPERATURE], air[WIND])
    direct_current = pvsystem.pvwatts_dc(absorbed, module_c, 1.0, _POWER_PER_KELVIN)
    return pd.Series(direct_current.to_numpy() * (1 - _SYSTEM_LOSS), weather.index).clip(lower=0)


def _folded(power: "pd.Series[float]", name: str) -> Floats:
    """Lay a series on the quarter-hours of 365 days. Its latest year counts, and days before fill a gap."""
    time = pd.DatetimeIndex(power.index)
    step = time[1] - time[0]
    ended = power.reindex(time.append(time[-1:] + step))
    quarters = ended.resample("15min").mean() if step < _HOUR / 4 else ended.resample("15min").ffill()
    quarters = quarters.dropna()
    clock = pd.DatetimeIndex(quarters.index)
    quarters = quarters[~((clock.month == 2) & (clock.day == 29))]
    position = np.round(4 * _hours_into_the_year(pd.DatetimeIndex(quarters.index))).astype(int)
    year = quarters.groupby(position).last().reindex(range(365 * _QUARTERS_A_DAY)).to_numpy()
    days = pd.DataFrame(year.reshape(365, -1)).ffill(limit=_MOST_DAYS_BRIDGED).bfill(limit=_MOST_DAYS_BRIDGED)
    if lacking := int(days.isna().any(axis=1).sum()):
        raise InputError(f"pv.year: {name} lacks {lacking} days of the year. Give a whole year.")
    return np.asarray(days.to_numpy().ravel(), float)
