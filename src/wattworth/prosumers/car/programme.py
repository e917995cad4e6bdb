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
        numbers = self._width + np.arange(block[0].size).reshape(block[0].shape)
        self._columns.append(block.reshape(3, -1))
        self._width += numbers.size
        return numbers

    def constraints(self, lower: ArrayLike, upper: ArrayLike) -> Positions:
        block = np.array(np.broadcast_arrays(lower, upper), float)
        numbers = self._height + np.arange(block[0].size).reshape(block[0].shape)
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
    horizon = equipment.with_standby(horizon)
    hours = horizon.hours
    net_load = horizon.net_load.reshape(len(horizon.buy), -1)
    courses = net_load.shape[1]
    programme = _Programme()
    balance = programme.constraints(net_load, net_load)

    most_car = np.zeros((len(net_load), 1))
    cars = []
    for session in sessions:
        waiting = _COST_OF_WAITING * hours * np.arange(len(session.most_kwh))
        car = programme.variables(courses * waiting, session.most_kwh)
        energy_kwh = min(session.energy_kwh, session.most_kwh.sum())
        programme.add(programme.constraints([energy_kwh], energy_kwh), 1.0, car)
        programme.add(balance[session.steps], -1.0, car[:, None])
        most_car[session.steps, 0] += session.most_kwh
        cars.append(car)

    # Where feed-in pays more than a kWh costs, the programme would buy and sell at once.
    sell = np.minimum(horizon.sell, horizon.buy)[:, None]
    surplus = np.maximum(-net_load, 0.0)
    export_kw = equipment.export_limits_kw(horizon.sell)
    most_export = np.reshape(np.inf if export_kw is None else export_kw * hours, (-1, 1))
    most_unused = np.maximum(surplus - most_export, 0.0)
    most_import = (equipment.site.import_limit or np.inf) * hours
    without_battery = net_load + most_car
    if equipment.inverter_kw is not None:
        load = np.maximum(horizon.load, 0.0)[:, None]
        clipped = np.maximum(load - net_load - equipment.inverter_kw * hours, 0.0)
        most_unused = np.maximum(most_unused, clipped)
        without_battery = without_battery + clipped
    zeros = np.zeros(net_load.shape)
    imported = programme.variables(horizon.buy[:, None], np.maximum(most_import, without_battery))
    exported = programme.variables(zeros - sell, most_export)
    unused = programme.variables(zeros, most_unused)
    programme.add(balance, 1.0, imported)
    programme.add(balance, -1.0, exported)
    programme.add(balance, -1.0, unused)

    if equipment.inverter_kw is not None:
        through = equipment.inverter_kw * hours
        least = np.minimum(-through - load, -net_load)  # A forecast may stray further than the inverter can.
        inverter = programme.constraints(least, zeros + through - load)
        programme.add(inverter, -1.0, imported)
        programme.add(inverter, 1.0, exported)
        for session, car in zip(sessions, cars, strict=True):
            programme.add(inverter[session.steps], 1.0, car[:, None])

    if peaks is not None:
        peak_kw = programme.variables(peaks.price_per_kw[:, None] + zeros[:1], np.inf, peaks.free_kw)
        under_peak = programme.constraints(-np.inf, zeros)
        programme.add(under_peak, 1.0, imported)
        programme.add(under_peak, -hours, peak_kw[peaks.period])

    battery = equipment.battery
    if battery.capacity:
        site = equipment.site
        most_charge = np.minimum(battery.charge_power * hours, np.inf if site.grid_charging else surplus)
        most_discharge = zeros + battery.discharge_power * hours
        if not site.battery_export:
            shortfall = np.maximum(net_load, 0.0)
            most_discharge = np.minimum(most_discharge, shortfall + most_car)
            programme.add(programme.constraints(-np.inf, surplus), 1.0, exported)
        charge = programme.variables(zeros, most_charge)
        discharge = programme.variables(battery.wear_cost, most_discharge)
        worth = zeros.copy()
        worth[-1] = end_value
        levels = programme.variables(-worth, battery.capacity, min(battery.floor, level))
        programme.add(balance, -1.0, charge)
        programme.add(balance, 1.0, discharge)

        start = zeros.copy()
        start[0] = level
        storing = programme.constraints(start, start)
        programme.add(storing, 1.0, levels)
        programme.add(storing[1:], -1.0, levels[:-1])
        programme.add(storing, -battery.charge_efficiency, charge)
        programme.add(storing, 1 / battery.discharge_efficiency, discharge)

    values = programme.solve()
    return [values[car].clip(0.0, session.most_kwh) for session, car in zip(sessions, cars, strict=True)]
