"""The account of a home's days with one size of battery: its bills, its energies and its cycles."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.car.sessions import in_steps
from wattworth.prosumers.continuous.controls import NO_BATTERY, OWNER, Days, Flows
from wattworth.prosumers.control.decision import Equipment
from wattworth.prosumers.control.following import DayForecast
from wattworth.prosumers.control.horizon import Horizon
from wattworth.prosumers.control.peaks import peak_charges
from wattworth.prosumers.homes.home import Home, Positions
from wattworth.storage.settlement import Settlement

DAYS_A_YEAR = 365.25


@dataclass(frozen=True)
class Account:
    """What came of running some steps with one size of battery. Money is in the tariff's currency."""

    capacity_kwh: float
    rows: Positions
    flows: Flows
    settled: Settlement

    @classmethod
    def of(cls, days: Days, control: str, capacity_kwh: float) -> "Account":
        """Run the days. A battery starts at its floor, and what it holds at the end counts for nothing."""
        equipment = Equipment.of(days.home, capacity_kwh)
        if control == OWNER:
            return cls._as_metered(days, equipment)
        flows = days.run(control if capacity_kwh else NO_BATTERY, equipment, equipment.battery.floor)
        real = Horizon.real(flows.home, days.rows)
        settled = (
            equipment.settle(real, flows.battery) if capacity_kwh else equipment.settle_without_battery(real)
        )
        return cls(capacity_kwh, days.rows, flows, settled)

    @classmethod
    def _as_metered(cls, days: Days, equipment: Equipment) -> "Account":
        """Price the meter under the owner's battery.

        A car's sessions replace its metered charging there too.
        """
        home = days.home if days.sessions is None else days.with_car_at_once(equipment).home
        meter = (home.owner_net - days.home.car + home.car)[days.rows]
        settled = equipment.settle_meter(Horizon.real(home, days.rows), meter)
        return cls(np.nan, days.rows, Flows(np.zeros(len(meter)), home), settled)

    @cached_property
    def peak_charges(self) -> Floats:
        return peak_charges(self.flows.home, self.rows, self.settled.imported)

    @cached_property
    def bills(self) -> Floats:
        """Each step's bill, with its share of the peak charge and of the standing charge."""
        home = self.flows.home
        standing_per_hour = home.conditions.tariff.standing_per_month * 12 / DAYS_A_YEAR / 24
        return self.settled.bill + self.peak_charges + standing_per_hour * home.step_hours

    @property
    def bill(self) -> float:
        return float(self.bills.sum())

    @property
    def daily_bills(self) -> "pd.Series[float]":
        return by_day(self.flows.home, self.rows, self.bills)

    @property
    def wear(self) -> float:
        return float(self.settled.wear.sum())

    @property
    def cycles(self) -> float:
        return self.settled.cycles

    @property
    def level(self) -> Floats:
        """The battery's level at the end of each step, in kWh."""
        return self.settled.level

    @property
    def car(self) -> Floats:
        """The car's charging in each step, in kWh."""
        return self.flows.home.car[self.rows]

    @property
    def load_kwh(self) -> float:
        """The home's load with the car's charging."""
        return float(np.nansum(self.flows.home.load[self.rows]) + self.car.sum())

    @property
    def import_kwh(self) -> float:
        return float(self.settled.imported.sum())

    @property
    def export_kwh(self) -> float:
        return float(self.settled.exported.sum())

    @property
    def curtailed_kwh(self) -> float:
        """The PV that an export limit or the inverter cut off."""
        return float(self.settled.curtailed.sum())


def days_with_car(
    home: Home, rows: Positions, forecasts: Sequence[DayForecast], sessions: pd.DataFrame | None
) -> Days:
    """Lay out days to run. A session counts if all of its steps are among them."""
    if sessions is None:
        return Days(home, rows, forecasts)
    is_run = np.zeros(len(home.time), bool)
    is_run[rows] = True
    whole = [session for session in in_steps(sessions, home.time) if is_run[session.steps].all()]
    return Days(home, rows, forecasts, whole)


def by_day(home: Home, rows: Positions, amounts: Floats) -> "pd.Series[float]":
    """Sum some steps' amounts by their local day."""
    return pd.Series(amounts).groupby(home.clock[rows].normalize().rename("day")).sum()
