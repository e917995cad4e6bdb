"""The cheapest charging of a car beside a battery, as a linear programme.

The car takes e[t] kWh in the step t, whatever the net load turns out to be. The battery answers each of the
net load's equally likely courses s on its own, with charge c, discharge d and level y. The home imports i,
exports x, and leaves k of its PV unused.

    minimise   mean over s of ( Σ_t (buy × i − sell × x + wear × d) − end value × last y + price × peak )
    such that  Σ_t e[t] = a session's energy,  0 ≤ e[t] ≤ what the charger gives while it is plugged in
               i − x − k − c + d − e = net load
               y[t] = y[t − 1] + ηc × c − d / ηd
               i ≤ peak × hours,  under a peak charge
               |load + e − (i − x)| ≤ the power of a shared inverter × hours

Only the car's charging is taken from it. The battery is then planned or dispatched on the net load with the
car, so every one of its rules holds, also those that a linear programme can only approximate.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array

from wattworth.numerics.arrays import Floats
from wattworth.numerics.highs import LinearProgram, new_solver, solve
from wattworth.prosumers.car.sessions import Session
from wattworth.prosumers.control.decision import Equipment
from wattworth.prosumers.control.horizon import Horizon
from wattworth.prosumers.homes.home import Positions

_COST_OF_WAITING = 1e-6
"""Per kWh and hour. Among hours of one price, it makes the car charge in the first."""


class PeakCharges(NamedTuple):
    """Each step's billing `period`, from 0; each period's price per kW; and the peak that is free."""

    period: Positions
    price_per_kw: Floats
    free_kw: float


class _Programme:
    """Collects blocks of columns and of rows. Each block is an array of their numbers."""

    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._rows: list[Floats] = []
        self._entries: list[Floats] = []
        self._width = 0
        self._height = 0

    def variables(self, cost: ArrayLike, upper: ArrayLike, lower: ArrayLike = 0.0) -> Positions:
        block = np.array(np.broadcast_arrays(cost, lower, upper), float)
        numbers: Positions = self._width + np.arange(block[0].size).reshape(block[0].shape)
        self._columns.append(block.reshape(3, -1))
        self._width += numbers.size
        return numbers

    def constraints(self, lower: ArrayLike, upper: ArrayLike) -> Positions:
        block = np.array(np.broadcast_arrays(lower, upper), float)
        numbers: Positions = self._height + np.arange(block[0].size).reshape(block[0].shape)
        self._rows.append(block.reshape(2, -1))
        self._height += numbers.size
        return numbers

    def add(self, constraints: Positions, factor: float, variables: Positions) -> None:
        """Add factor × variable to each constraint. The two blocks are broadcast against each other."""
        self._entries.append(np.array(np.broadcast_arrays(constraints, variables, factor)).reshape(3, -1))

    def solve(self) -> Floats:
        cost, lower, upper = np.hstack(self._columns)
        row_lower, row_upper = np.hstack(self._rows)
        rows, columns, factors = np.hstack(self._entries)
        matrix = coo_array((factors, (rows.astype(int), columns.astype(int))), (self._height, self._width))
        return solve(
            new_solver(LinearProgram(cost, lower, upper, matrix, row_lower, row_upper), presolve="off")
        )


def cheapest_charging(
    equipment: Equipment,
    horizon: Horizon,
    sessions: Sequence[Session],
    level: float,
    end_value: float = 0.0,
    peaks: PeakCharges | None = None,
) -> list[Floats]:
    """Return the kWh of each step of each session. One that cannot be filled gets all that it can take.

    The sessions' steps are counted from the horizon's start. Each column of its net load is one course.
    """
    home = _HomeProgramme(equipment, equipment.with_standby(horizon), sessions)
    if equipment.inverter_kw is not None:
        home.add_shared_inverter(equipment.inverter_kw)
    if peaks is not None:
        home.add_peak_charges(peaks)
    if equipment.battery.capacity:
        home.add_battery(level, end_value)
    values = home.solve()
    return [values[car].clip(0.0, session.most_kwh) for session, car in zip(sessions, home.cars, strict=True)]


class _HomeProgramme(_Programme):
    """The car and the meter, to which other parts are added. Blocks have the shape (steps, courses).

    Costs are summed over the courses, which has the same optimum as their mean.
    """

    def __init__(self, equipment: Equipment, horizon: Horizon, sessions: Sequence[Session]) -> None:
        super().__init__()
        self.equipment = equipment
        self.horizon = horizon
        self.sessions = sessions
        self.net_load = horizon.net_load.reshape(len(horizon.buy), -1)
        self.surplus = np.maximum(-self.net_load, 0.0)
        self.load = np.maximum(horizon.load, 0.0)[:, None]
        self.zeros = np.zeros(self.net_load.shape)
        self.most_car = np.zeros((len(self.net_load), 1))
        self.balance = self.constraints(self.net_load, self.net_load)
        self.cars = [self._add_session(session) for session in sessions]
        self._add_meter()

    def _add_session(self, session: Session) -> Positions:
        courses = self.net_load.shape[1]
        hours_waited = self.horizon.hours * np.arange(len(session.most_kwh))
        car = self.variables(courses * _COST_OF_WAITING * hours_waited, session.most_kwh)
        energy_kwh = min(session.energy_kwh, session.most_kwh.sum())
        self.add(self.constraints([energy_kwh], energy_kwh), 1.0, car)
        self.add(self.balance[session.steps], -1.0, car[:, None])
        self.most_car[session.steps, 0] += session.most_kwh
        return car

    def _add_meter(self) -> None:
        """Add import and export. PV may go unused only as far as the export limit or the inverter cuts it."""
        horizon = self.horizon
        export_kw = self.equipment.export_limits_kw(horizon.sell)
        most_export = np.reshape(np.inf if export_kw is None else export_kw * horizon.hours, (-1, 1))
        pv = self.load - self.net_load
        clipped = np.maximum(pv - (self.equipment.inverter_kw or np.inf) * horizon.hours, 0.0)
        # The sessions keep to the fuse already, so here it only has to limit the battery.
        fuse_kwh = (self.equipment.site.import_limit or np.inf) * horizon.hours
        most_import = np.maximum(fuse_kwh, self.net_load + self.most_car + clipped)
        # Where feed-in pays more than a kWh costs, the programme would buy and sell at once.
        sell = np.minimum(horizon.sell, horizon.buy)

        self.imported = self.variables(horizon.buy[:, None], most_import)
        self.exported = self.variables(self.zeros - sell[:, None], most_export)
        unused = self.variables(self.zeros, np.maximum(self.surplus - most_export, clipped))
        self.add(self.balance, 1.0, self.imported)
        self.add(self.balance, -1.0, self.exported)
        self.add(self.balance, -1.0, unused)

    def add_shared_inverter(self, power_kw: float) -> None:
        most_kwh = power_kw * self.horizon.hours
        least = np.minimum(-most_kwh - self.load, -self.net_load)  # A forecast may exceed the recent load.
        output_less_load = self.constraints(least, self.zeros + most_kwh - self.load)
        self.add(output_less_load, -1.0, self.imported)
        self.add(output_less_load, 1.0, self.exported)
        for session, car in zip(self.sessions, self.cars, strict=True):
            self.add(output_less_load[session.steps], 1.0, car[:, None])

    def add_peak_charges(self, peaks: PeakCharges) -> None:
        peak_kw = self.variables(peaks.price_per_kw[:, None] + self.zeros[:1], np.inf, peaks.free_kw)
        under_peak = self.constraints(-np.inf, self.zeros)
        self.add(under_peak, 1.0, self.imported)
        self.add(under_peak, -self.horizon.hours, peak_kw[peaks.period])

    def add_battery(self, level: float, end_value: float) -> None:
        battery = self.equipment.battery
        site = self.equipment.site
        most_charge = self.zeros + battery.charge_power * self.horizon.hours
        most_discharge = self.zeros + battery.discharge_power * self.horizon.hours
        if not site.grid_charging:
            most_charge = np.minimum(most_charge, self.surplus)
        if not site.battery_export:
            most_discharge = np.minimum(most_discharge, np.maximum(self.net_load, 0.0) + self.most_car)
            self.add(self.constraints(-np.inf, self.surplus), 1.0, self.exported)
        charge = self.variables(0.0, most_charge)
        discharge = self.variables(battery.wear_cost, most_discharge)
        self.add(self.balance, -1.0, charge)
        self.add(self.balance, 1.0, discharge)

        worth = self.zeros.copy()
        worth[-1] = end_value
        levels = self.variables(-worth, battery.capacity, min(battery.floor, level))
        start = self.zeros.copy()
        start[0] = level
        storing = self.constraints(start, start)
        self.add(storing, 1.0, levels)
        self.add(storing[1:], -1.0, levels[:-1])
        self.add(storing, -battery.charge_efficiency, charge)
        self.add(storing, 1 / battery.discharge_efficiency, discharge)
