"""A car's sessions beside a home's readings: in which steps they lie, and whether the meter saw them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.prosumers.car.log import PLUG_IN, PLUG_OUT, POWER, ChargerLog, localised
from wattworth.prosumers.car.settings import ASSUMED_POWER_KW, Car
from wattworth.report.formats import counted
from wattworth.series.columns import CAR
from wattworth.series.log import listing

_HOUR = pd.Timedelta(hours=1)
_WEEK = pd.Timedelta(weeks=1)
_YEAR = 52 * _WEEK
_NOTABLE_GAP = 4 * _WEEK
_VISIBLE_SHARE = 0.5
"""The load holds the sessions if it rises by this share of their power while they would charge."""


class NoSessionsError(InputError):
    """A sound log has no session for the homes, or none in the season of their readings."""


@dataclass(frozen=True)
class Session:
    """A car that needs `energy_kwh`, and can take `most_kwh` in each step from the step `first` on."""

    first: int
    most_kwh: Floats
    energy_kwh: float

    @property
    def stop(self) -> int:
        return self.first + len(self.most_kwh)

    @property
    def steps(self) -> slice:
        return slice(self.first, self.stop)

    @classmethod
    def between(cls, plug_in: float, plug_out: float, step_kwh: float, energy_kwh: float) -> "Session":
        """Make a session from times that are counted in steps.

        A part of a step takes its part of `step_kwh`.
        """
        first = int(np.floor(plug_in + 1e-9))
        edges = np.arange(first, max(np.ceil(plug_out - 1e-9), first + 1) + 1)
        return cls(first, step_kwh * np.diff(edges.clip(plug_in, plug_out)), energy_kwh)

    def at_once(self) -> Floats:
        """Return the kWh of each step if the car charges at full power from its plug-in."""
        return np.diff(np.minimum(np.cumsum(self.most_kwh), self.energy_kwh), prepend=0.0)


def in_steps(sessions: pd.DataFrame, time: pd.DatetimeIndex) -> list[Session]:
    """Lay the sessions that lie wholly within a regular series of steps onto those steps."""
    step = time[1] - time[0]
    plug_ins = (sessions[PLUG_IN] - time[0]) / step
    plug_outs = (sessions[PLUG_OUT] - time[0]) / step
    step_kwh = sessions[POWER] * (step / _HOUR)
    return [
        Session.between(plug_in, plug_out, most, energy)
        for plug_in, plug_out, most, energy in zip(plug_ins, plug_outs, step_kwh, sessions[CAR], strict=True)
        if 0 <= plug_in < len(time) and plug_out <= len(time)
    ]


@dataclass(frozen=True)
class Cars:
    """The homes' tables with their cars' charging as `ev_kwh`, their sessions, and what was done to get them.

    A home without a car has an empty table of sessions. `caveats` could change a verdict.
    """

    tables: dict[str, pd.DataFrame]
    sessions: dict[str, pd.DataFrame]
    notes: tuple[str, ...]
    caveats: tuple[str, ...]


def attach_cars(car: Car, tables: Mapping[str, pd.DataFrame]) -> Cars:
    """Read the file `car.sessions`, and give each home its driver's sessions."""
    log = ChargerLog.read(car.sessions or "")
    drivers = {name: log.driver_of(name, car.driver) for name in tables}
    if all(driver is None for driver in drivers.values()):
        raise NoSessionsError(
            f"{log.path.name} has sessions of {len(log.drivers)} households ({listing(log.drivers, 3)}), "
            f"but none is called {next(iter(tables))}. Choose one with car.driver."
        )
    with_cars = {}
    sessions = {}
    notes: list[str] = []
    caveats: list[str] = []
    for name, table in tables.items():
        time = pd.DatetimeIndex(table.index)
        driver = drivers[name]
        logged = log.sessions(driver or "", time.tz)
        if car.power_kw is None and len(logged) and logged[POWER].isna().all():
            caveats.append(
                f"The charger is taken to give {ASSUMED_POWER_KW:g} kW. Set car.power_kw to its own."
            )
        logged[POWER] = car.power_kw or logged[POWER].fillna(ASSUMED_POWER_KW)
        with_cars[name] = _with_charging_column(name, table, logged, car.in_load, notes)
        if driver is None:
            notes.append(f"{name} has no sessions in {log.path.name}, so it is studied without a car.")
            sessions[name] = logged
            continue
        sessions[name] = _in_the_readings_year(name, logged, table["load_kwh"], notes)
        caveats += _doubts(name, sessions[name], table["load_kwh"])
    return Cars(with_cars, sessions, (*log.notes, *notes), tuple(dict.fromkeys(caveats)))


def _with_charging_column(
    name: str, table: pd.DataFrame, sessions: pd.DataFrame, in_load: bool | None, notes: list[str]
) -> pd.DataFrame:
    """Say in `ev_kwh` how much of the load is the car's, so that it is neither forecast nor counted twice."""
    if in_load is False:
        return table.assign(**{CAR: np.nan})
    if CAR in table and table[CAR].notna().any():
        notes.append(f"{name}: the metered charging, {CAR}, is taken out of the load and its forecast.")
        return table
    at_once = np.zeros(len(table))
    for session in in_steps(sessions, pd.DatetimeIndex(table.index)):
        at_once[session.steps] += session.at_once()
    if not at_once.any() or not (in_load or _shows_in_load(at_once, table["load_kwh"])):
        return table
    notes.append(
        f"{name}: the readings include the car's charging. It is taken out of the load as if each session "
        "had charged at full power from its plug-in."
    )
    return table.assign(**{CAR: at_once})


def _shows_in_load(at_once: Floats, load: "pd.Series[float]") -> bool:
    """Compare the load while the car would charge with the load at the same time on other days."""
    time_of_day = pd.DatetimeIndex(load.index).time
    without_car = load.where(at_once == 0)
    typical = without_car.groupby(time_of_day).transform("median").fillna(without_car.median())
    rise = (load - typical).to_numpy()
    charging = (at_once > 0) & np.isfinite(rise)
    explained = np.minimum(rise[charging], at_once[charging]).sum()
    return bool(explained > _VISIBLE_SHARE * at_once[charging].sum())


def _last_year(load: "pd.Series[float]") -> tuple[pd.Timestamp, pd.Timestamp]:
    """Return the first and the last moment of the latest year of readings."""
    measured = pd.DatetimeIndex(load.dropna().index if load.notna().any() else load.index)
    return max(measured[0], measured[-1] - _YEAR), measured[-1]


def _in_the_readings_year(
    name: str, sessions: pd.DataFrame, load: "pd.Series[float]", notes: list[str]
) -> pd.DataFrame:
    """Move a log of other years by a multiple of 52 weeks, which keeps weekday, season and clock."""
    start, end = _last_year(load)
    if sessions[PLUG_IN].between(start, end).any():
        return sessions
    first = sessions[PLUG_IN].iloc[0]
    last = sessions[PLUG_OUT].iloc[-1]

    def overlap(years: int) -> pd.Timedelta:
        return min(last + years * _YEAR, end) - max(first + years * _YEAR, start)

    years = max(range((start - last) // _YEAR, (end - first) // _YEAR + 2), key=overlap)
    moved = _moved(sessions, years * _YEAR)
    if not moved[PLUG_IN].between(start, end).any():
        raise NoSessionsError(
            f"car.sessions: the sessions, from {first:%Y-%m-%d} to {last:%Y-%m-%d}, are of another season "
            f"than the readings of {name}, from {start:%Y-%m-%d} to {end:%Y-%m-%d}. Give sessions of those "
            "months."
        )
    notes.append(
        f"{name}: the car's sessions, from {first:%Y-%m-%d} to {last:%Y-%m-%d}, are moved by "
        f"{abs(52 * years)} weeks onto the readings, keeping their weekdays and times."
    )
    return moved


def _moved(sessions: pd.DataFrame, by: pd.Timedelta) -> pd.DataFrame:
    """Move sessions on the local clock."""
    zone = sessions[PLUG_IN].dt.tz
    times = {name: localised(sessions[name].dt.tz_localize(None) + by, zone) for name in (PLUG_IN, PLUG_OUT)}
    return sessions.assign(**times)


def _doubts(name: str, sessions: pd.DataFrame, load: "pd.Series[float]") -> list[str]:
    """Warn of a log that covers only a part of the readings, and of sessions that the charger cannot fill."""
    start, end = _last_year(load)
    within = sessions[sessions[PLUG_IN].between(start, end)]
    first = max(sessions[PLUG_IN].iloc[0], start)
    last = min(sessions[PLUG_OUT].iloc[-1], end)
    doubts = []
    if (end - start) - (last - first) > _NOTABLE_GAP:
        doubts.append(
            f"The sessions of {name} cover only {first:%Y-%m-%d} to {last:%Y-%m-%d}. On its other days with "
            "readings the car does not charge, so smart charging would save more than is shown."
        )
    possible_kwh = within[POWER] * (within[PLUG_OUT] - within[PLUG_IN]).dt.total_seconds() / 3600
    short_kwh = (within[CAR] - possible_kwh).clip(lower=0)
    if short_kwh.sum() > 0.01 * within[CAR].sum():
        doubts.append(
            f"At {within[POWER].max():g} kW the charger of {name} cannot fill "
            f"{counted(int((short_kwh > 0).sum()), 'session')}, so {short_kwh.sum():,.0f} kWh are not "
            "charged. Check car.power_kw."
        )
    return doubts


def repeated(sessions: pd.DataFrame, days: "pd.DatetimeIndex | pd.Series[pd.Timestamp]") -> pd.DataFrame:
    """Add sessions on some days that the log does not reach, by repeating its whole weeks.

    `days` are local midnights without a zone.
    """
    days = pd.DatetimeIndex(days)
    if sessions.empty or days.empty:
        return sessions
    logged = sessions[PLUG_IN].dt.tz_localize(None).dt.normalize()
    first = logged.iloc[0]
    last = logged.iloc[-1]
    period = ((last - first) // _WEEK + 1) * _WEEK
    shifts = range((days.min() - last) // period, (days.max() - first) // period + 1)
    copies = [_moved(sessions, n * period)[(logged + n * period).isin(days)] for n in shifts if n]
    joined = pd.concat([sessions, *copies]).sort_values(PLUG_IN, ignore_index=True)
    # Where two copies meet, the later session gives way.
    return joined[~(joined[PLUG_IN] < joined[PLUG_OUT].cummax().shift())].reset_index(drop=True)
