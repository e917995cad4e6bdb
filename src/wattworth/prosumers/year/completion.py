"""A whole year from a part of one.

Each missing day borrows the readings of a measured day of the same weekday, from as near a season as there
is. Its load is scaled to its own season, and its PV is the place's typical output, scaled to the home's.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.homes.home import DAY, Positions
from wattworth.prosumers.homes.households import SOLAR
from wattworth.prosumers.year.sun import Sun
from wattworth.prosumers.year.weather import summer_index
from wattworth.series.columns import CAR

YEAR_DAYS = 365

_WARM_UP_DAYS = 14
_LENDING_WEEKS = 8
_COLDEST_AFTER_SOLSTICE_DAYS = 30
_LATITUDES = (15.0, 35.0, 48.0)
_WINTER = (0.0, 0.0, 0.2)
_EXTREMES = (0.0, 0.4, 0.0)
_SPREADS_AMONG_HOMES = (0.2, 0.1)
_WEEKLY_NOISE = 0.2
_BRIGHT_DAY_QUANTILE = 0.85
_BRIGHT_DAY_WEIGHT = 0.5
_LEAST_EXPORT_SHARE = 0.02


def steps_at_clock(time: pd.DatetimeIndex, clock: pd.DatetimeIndex) -> Positions:
    """Find the step under way at each time on the local clock. A skipped hour gives the one before."""
    forward = np.maximum.accumulate(time.tz_localize(None).as_unit("us").to_numpy())
    later = np.searchsorted(forward, clock.as_unit("us").to_numpy(), side="right")
    return np.asarray(np.maximum(later - 1, 0))


@dataclass(frozen=True)
class CompletedYear:
    """A home's table for a whole year, and for each of its steps the measured step that it repeats."""

    table: pd.DataFrame
    lending_steps: Positions


def complete_year(table: pd.DataFrame, days: pd.DatetimeIndex, sun: Sun, latitude: float) -> CompletedYear:
    """Return a home's table for the year up to the last of its whole `days`, and two weeks before it.

    Those days stay as they are. On the others, a car's charging, the prices and the temperature are those
    of the lending day.
    """
    measured = pd.DatetimeIndex(table.index)
    time = _steps_of_the_year(measured, days[-1])
    clock = time.tz_localize(None)
    midnights = clock.normalize()
    lenders = _lenders(midnights.unique(), days, latitude)
    lent = pd.DatetimeIndex(lenders.reindex(midnights))
    is_missing = np.asarray(lent != midnights)
    rows = np.where(
        is_missing, steps_at_clock(measured, lent + (clock - midnights)), measured.get_indexer(time)
    )

    is_whole = measured.tz_localize(None).normalize().isin(days)
    load, pv = load_and_pv(table, sun.on(measured))
    car = table[CAR].fillna(0.0)
    season = LoadSeason.fit((load - car)[is_whole], latitude)
    scale = season.factor(midnights) / season.factor(lent)
    new_load = (load - car).to_numpy()[rows] * scale + car.to_numpy()[rows]
    new_pv = _typical_pv(pv[is_whole], sun, time)
    if not (table["pv_kwh"] > 0).any():  # The meter shows only the net load, so the whole year does.
        new_load = new_load - new_pv
        new_pv = np.zeros(len(time))

    year = table.iloc[rows].set_axis(time)
    year.loc[is_missing, list(SOLAR)] = np.nan
    year = year.assign(
        load_kwh=year["load_kwh"].mask(is_missing, new_load),
        pv_kwh=year["pv_kwh"].mask(is_missing, new_pv),
        owner_net_kwh=np.nan,
    )
    return CompletedYear(year, rows)


def _steps_of_the_year(measured: pd.DatetimeIndex, last_day: pd.Timestamp) -> pd.DatetimeIndex:
    last = measured[measured.tz_localize(None) < last_day + DAY][-1]
    step = measured[1] - measured[0]
    length = (YEAR_DAYS + _WARM_UP_DAYS) * DAY
    return pd.date_range(end=last, periods=length // step, freq=step, name=measured.name)


def _coldness(days: pd.DatetimeIndex, latitude: float) -> Floats:
    """Return 1 in the coldest week of the year, and −1 in the warmest."""
    return -summer_index(days.dayofyear.to_numpy(float), latitude, _COLDEST_AFTER_SOLSTICE_DAYS)


def _lenders(year: pd.DatetimeIndex, days: pd.DatetimeIndex, latitude: float) -> "pd.Series[pd.Timestamp]":
    """Choose for each day the measured day that it repeats, in turn among the eight most alike."""
    other_season = np.abs(_coldness(year, latitude)[:, None] - _coldness(days, latitude))
    is_same_weekday = year.dayofweek.to_numpy()[:, None] == days.dayofweek.to_numpy()
    most_alike_first = np.argsort(other_season + 10 * ~is_same_weekday, axis=1, kind="stable")
    choices = is_same_weekday.sum(axis=1).clip(1, _LENDING_WEEKS)
    week = np.arange(len(year)) // 7
    chosen = days[most_alike_first[np.arange(len(year)), week % choices]]
    return pd.Series(chosen.where(~year.isin(days), year), year)


def load_and_pv(table: pd.DataFrame, typical: Floats) -> tuple["pd.Series[float]", "pd.Series[float]"]:
    """Return the load and the PV. Behind a meter that exports, PV is what takes the day below the night."""
    load = table["load_kwh"].interpolate(limit_direction="both")
    pv = table["pv_kwh"].fillna(0.0)
    if (pv > 0).any() or -load.clip(upper=0).sum() <= _LEAST_EXPORT_SHARE * load.abs().sum():
        return load, pv
    is_dark = typical == 0
    day = pd.DatetimeIndex(table.index).tz_localize(None).normalize()
    night_load = load.where(is_dark).groupby(day).transform("mean").fillna(0.0)
    hidden_pv = (night_load - load).clip(lower=0).mask(is_dark, 0.0)
    return load + hidden_pv, hidden_pv


@dataclass(frozen=True)
class LoadSeason:
    """How load changes through the year: load ∝ exp(winter × x + extremes × x²), where x is the coldness.

    Where winters are dark, `winter` is usually that of Germany's standard load profile. Where homes cool as
    much as they heat, the load is usually lowest in spring and autumn, which `extremes` stands for.
    """

    latitude: float
    winter: float
    extremes: float

    @classmethod
    def fit(cls, load: "pd.Series[float]", latitude: float) -> "LoadSeason":
        """Fit the home's weekly means by ridge regression, which draws them towards the usual values."""
        usual = np.array([np.interp(abs(latitude), _LATITUDES, each) for each in (_WINTER, _EXTREMES)])
        clock = pd.DatetimeIndex(load.index).tz_localize(None)
        coldness = _coldness(clock, latitude)
        steps = pd.DataFrame({"load": load.to_numpy(), "x": coldness, "x²": coldness**2})
        weeks = steps.groupby(np.asarray((clock - clock[0]).days // 7)).mean().query("load > 0")
        terms = (weeks - weeks.mean())[["x", "x²"]].to_numpy()
        unexplained = np.log(weeks["load"].to_numpy()) - terms @ usual
        penalty = np.diag((_WEEKLY_NOISE / np.array(_SPREADS_AMONG_HOMES)) ** 2)
        winter, extremes = usual + np.linalg.solve(terms.T @ terms + penalty, terms.T @ unexplained)
        return cls(latitude, float(winter), float(extremes))

    def factor(self, days: pd.DatetimeIndex) -> Floats:
        coldness = _coldness(days, self.latitude)
        return np.exp(self.winter * coldness + self.extremes * coldness**2)


def _typical_pv(pv: "pd.Series[float]", sun: Sun, time: pd.DatetimeIndex) -> Floats:
    """Return the typical output in some steps, at the size and the hour of the home's own PV.

    The size lies between two ratios of measured to typical output: that of all days, which shows the home's
    climate but also the luck of those weeks, and that of the bright days, which shows neither.
    """
    if not pv.sum() > 0:
        return np.zeros(len(time))
    measured = pd.DatetimeIndex(pv.index)
    typical = pd.Series(sun.on(time), time).reindex(measured).fillna(0.0)
    if not typical.sum() > 0:  # The readings are from the polar night.
        return np.zeros(len(time))
    both = pd.DataFrame({"own": pv, "typical": typical})
    daily = both.groupby(measured.tz_localize(None).normalize()).sum()
    bright = daily.quantile(_BRIGHT_DAY_QUANTILE)
    of_all_days = daily["own"].sum() / daily["typical"].sum()
    of_bright_days = bright["own"] / bright["typical"] if bright["typical"] else of_all_days
    kwp = of_all_days + _BRIGHT_DAY_WEIGHT * (of_bright_days - of_all_days)
    later_hours = (_centre_hour(pv) - _centre_hour(typical) + 12) % 24 - 12
    return np.asarray(kwp * sun.on(time, later_hours))


def _centre_hour(energy: "pd.Series[float]") -> float:
    clock = pd.DatetimeIndex(energy.index).tz_localize(None)
    angle = 2 * np.pi * np.asarray((clock - clock.normalize()) / DAY)
    return float(np.angle(energy.to_numpy() @ np.exp(1j * angle)) * 24 / (2 * np.pi))
