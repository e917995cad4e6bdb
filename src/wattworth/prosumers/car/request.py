"""A driver's request to a daily plan: so many kWh, by such a time."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.prosumers.car.log import POWER, ChargerLog, localised
from wattworth.prosumers.car.sessions import Session
from wattworth.prosumers.car.settings import ASSUMED_POWER_KW, Car
from wattworth.prosumers.homes.home import DAY, Home
from wattworth.study.operation import CarRequest

_NOTABLE_KWH = 0.005


@dataclass(frozen=True)
class RequestedCharge:
    """A request with its two moments in the home's time zone.

    `last_day` is the last midnight that is planned.
    """

    energy_kwh: float
    plug_in: pd.Timestamp
    plug_out: pd.Timestamp
    last_day: pd.Timestamp
    power_kw: float
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls, request: CarRequest, car: Car, name: str, table: pd.DataFrame, midnight: pd.Timestamp
    ) -> "RequestedCharge":
        """Place a request on the day that starts at `midnight`.

        Without a plug-in, 00:00 means the day's end.
        """
        if not 0 <= request.energy_kwh < math.inf:
            raise InputError(f"The car's energy is {request.energy_kwh:g} kWh. Give a number of at least 0.")
        zone = pd.DatetimeIndex(table.index).tz
        leaves = pd.Timestamp(datetime.combine(midnight.date(), request.by))
        if request.now is None and leaves == midnight:
            leaves += DAY
        plug_in, plug_out = localised(pd.Series([midnight, leaves]), zone)
        if request.now is not None:
            now = pd.Timestamp(request.now)
            plug_in = now.tz_convert(zone) if now.tz and zone else now.tz_localize(None).tz_localize(zone)
        if not plug_in < plug_out or plug_in.tz_localize(None) < midnight - DAY:
            raise InputError(
                f"The car is plugged in at {plug_in:%Y-%m-%d %H:%M} and needed at {plug_out:%Y-%m-%d %H:%M}. "
                "Give a time within the next 24 hours."
            )
        power_kw = car.power_kw or _logged_power_kw(car, name)
        assumed = f"The charger is taken to give {ASSUMED_POWER_KW:g} kW. Set car.power_kw to its own."
        notes = () if power_kw else (assumed,)
        return cls(request.energy_kwh, plug_in, plug_out, midnight, power_kw or ASSUMED_POWER_KW, notes)

    @property
    def car(self) -> Car:
        """Settings under which the car counts as planned, so that its metered charging is not forecast."""
        return Car(power_kw=self.power_kw)

    @property
    def first_day(self) -> pd.Timestamp:
        """The local midnight before the plug-in."""
        return self.plug_in.tz_localize(None).normalize()

    def session(self, home: Home) -> Session:
        step = pd.Timedelta(hours=home.step_hours)
        return Session.between(
            plug_in=(self.plug_in - home.time[0]) / step,
            plug_out=(self.plug_out - home.time[0]) / step,
            step_kwh=self.power_kw * home.step_hours,
            energy_kwh=self.energy_kwh,
        )

    def powers_kw(self, session: Session, charging: Floats) -> Floats:
        """Return the power that gives each step's kWh while the car is there, and NaN once it has left."""
        most_kwh = np.zeros(len(charging))
        most_kwh[: len(session.most_kwh)] = session.most_kwh
        shares = np.divide(charging, most_kwh, out=np.full(len(charging), np.nan), where=most_kwh > 0)
        return np.asarray((self.power_kw * shares).round(6))

    def shortfall(self, planned_kwh: float) -> list[str]:
        """Say so if the car cannot be filled in time."""
        if self.energy_kwh - planned_kwh < _NOTABLE_KWH:
            return []
        return [
            f"At {self.power_kw:g} kW the car can take only {planned_kwh:.1f} of the "
            f"{self.energy_kwh:g} kWh by {self.plug_out:%H:%M}, so it leaves "
            f"{self.energy_kwh - planned_kwh:.1f} kWh short."
        ]


def _logged_power_kw(car: Car, name: str) -> float | None:
    if car.sessions is None:
        return None
    log = ChargerLog.read(car.sessions)
    powers_kw = log.sessions(log.driver_of(name, car.driver) or "", None)[POWER].dropna()
    return float(powers_kw.max()) if len(powers_kw) else None
