"""The best schedule on plain arrays, for backtests and other inner loops, or the reason why there is none."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wattworth.errors import InputError, suggest
from wattworth.numerics.arrays import Floats
from wattworth.storage.battery import OPEN_SITE, Battery, Site
from wattworth.storage.conditions import Conditions
from wattworth.storage.dispatch.caps import STATUS, solve_horizons
from wattworth.storage.dispatch.decomposition import solve_capped
from wattworth.storage.dispatch.problem import Problem, bill_curves
from wattworth.storage.dispatch.recursion import INFEASIBLE, REACH, SOLVED, UNPROVEN
from wattworth.storage.settlement import levels
from wattworth.storage.steps import (
    Plan,
    Steps,
    flow_limits,
    horizon_cap,
    slack,
)

Solver = Literal["auto", "pyomo"]


@dataclass(frozen=True, eq=False)
class Demands:
    """What is asked of each horizon as a whole. `dispatch` explains the attributes."""

    end_level: ArrayLike | None = None
    end_value: ArrayLike = 0.0
    max_charge: float | None = None
    max_cycles: float | None = None


_NO_DEMANDS = Demands()


def plan(
    battery: Battery,
    prices: ArrayLike,
    step_hours: ArrayLike = 1.0,
    *,
    sell_prices: ArrayLike | None = None,
    net_load: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    site: Site = OPEN_SITE,
    start_level: ArrayLike | None = None,
    end_level: ArrayLike | None = None,
    end_value: ArrayLike = 0.0,
    max_charge: float | None = None,
    max_cycles: float | None = None,
    days: ArrayLike | None = None,
    charged_today: ArrayLike = 0.0,
    horizons: ArrayLike | None = None,
    simultaneous: bool = False,
    solver: Solver = "auto",
    times: pd.Index | None = None,
) -> Plan:
    """Return `best_plan`, given the attributes of its `Conditions` and `Demands` one by one."""
    conditions = Conditions(
        battery=battery,
        prices=prices,
        step_hours=step_hours,
        sell_prices=sell_prices,
        net_load=net_load,
        weights=weights,
        site=site,
        start_level=start_level,
        days=days,
        charged_today=charged_today,
        horizons=horizons,
        simultaneous=simultaneous,
        times=times,
    )
    demands = Demands(end_level=end_level, end_value=end_value, max_charge=max_charge, max_cycles=max_cycles)
    return best_plan(conditions, demands, solver)


def best_plan(
    conditions: Conditions,
    demands: Demands = _NO_DEMANDS,
    solver: Solver = "auto",
    curves: tuple[Floats, Floats] | None = None,
) -> Plan:
    """Return the flows of least cost, shaped like the prices.

    `curves` are the kinks and slopes of each step's cost, as `Problem` has them, in place of the bill.
    """
    if solver not in ("auto", "pyomo"):
        raise InputError(f"There is no solver '{solver}'. {suggest(str(solver), ['auto', 'pyomo'])}")
    battery = conditions.battery
    steps = conditions.checked.steps
    problem = _problem(conditions, demands, curves)
    if problem.simultaneous and (problem.kinks.size or _limits_flows(battery, steps, problem)):
        # The recursion wastes energy only at one price and full power, so it serves where waste cannot pay.
        if problem.waste_may_pay(steps.hours * battery.discharge_power).any():
            solver = "pyomo"
        else:
            problem = problem._replace(simultaneous=False)
    charge, discharge, used = _solve(battery, steps, problem, solver)
    level = levels(conditions, charge, discharge)
    return Plan(charge.reshape(steps.shape), discharge.reshape(steps.shape), level.reshape(steps.shape), used)


def _problem(conditions: Conditions, demands: Demands, curves: tuple[Floats, Floats] | None) -> Problem:
    battery = conditions.battery
    site = conditions.site
    checked = conditions.checked
    steps = checked.steps
    kinks, slopes = curves or bill_curves(
        site, steps, checked.buy, checked.sell, checked.loads, checked.shares
    )
    least_flow, most_flow = flow_limits(battery, site, steps, checked.loads)
    return Problem(
        kinks=kinks,
        slopes=slopes,
        least_flow=least_flow,
        most_flow=most_flow,
        retention=checked.retention,
        edges=steps.edges,
        start=checked.start - checked.floor,
        room=battery.capacity - checked.floor,
        least_end=_least_end(battery, steps, demands.end_level, checked.floor),
        end_value=steps.per_horizon("end_value", demands.end_value),
        day_edges=checked.day_edges,
        day_caps=checked.day_caps,
        max_charge=horizon_cap(battery, demands.max_charge, demands.max_cycles),
        charge_efficiency=float(battery.charge_efficiency),
        discharge_efficiency=float(battery.discharge_efficiency),
        wear_cost=float(battery.wear_cost),
        simultaneous=bool(conditions.simultaneous),
    )


def _least_end(battery: Battery, steps: Steps, end_level: ArrayLike | None, floor: Floats) -> Floats:
    if end_level is None:
        return np.zeros(len(floor))
    end = steps.per_horizon("end_level", end_level)
    if end.min() < 0 or end.max() > battery.capacity + slack(battery):
        raise InputError(
            f"end_level is {end_level}. Give an energy from 0 to the capacity, {battery.capacity:g}."
        )
    return np.maximum(np.minimum(end, battery.capacity) - floor, 0.0)


def _limits_flows(battery: Battery, steps: Steps, problem: Problem) -> bool:
    """Tell whether the site leaves the battery less than its full power in any step."""
    return bool(
        (problem.most_flow < steps.hours * battery.charge_power).any()
        or (problem.least_flow > steps.hours * -battery.discharge_power).any()
    )


def _solve(battery: Battery, steps: Steps, problem: Problem, solver: Solver) -> tuple[Floats, Floats, str]:
    """Solve all horizons in one compiled call, then see to any that it left open."""
    charge = np.empty(steps.count)
    discharge = np.empty(steps.count)
    statuses = np.full(len(problem.start), float(UNPROVEN))
    if solver == "auto":
        statuses = solve_horizons(problem, charge, discharge, False)[:, STATUS]
    used = "fast"
    for horizon in (statuses != SOLVED).nonzero()[0]:
        one = problem.horizon(horizon)
        span = slice(*steps.edges[horizon : horizon + 2])
        _check_feasible(battery, one, steps, span.start)
        if solver == "auto" and statuses[horizon] != INFEASIBLE and (proven := solve_capped(one)):
            charge[span], discharge[span] = proven
            continue
        from wattworth.storage.dispatch import pyomo_model

        hours = steps.hours[span]
        flows = pyomo_model.solve(one, hours * battery.charge_power, hours * battery.discharge_power)
        if flows is None:
            raise _caps_error(one, steps, span.start)
        (charge[span], discharge[span]) = flows
        used = "pyomo"
    return charge, discharge, used


def _check_feasible(battery: Battery, problem: Problem, steps: Steps, first: int) -> None:
    """Charge as hard as one horizon allows, caps aside, and name the first demand that even this misses.

    `first` is the horizon's first step among `steps`.
    """
    room = problem.room[0]
    level = problem.start[0]
    margin = REACH * room
    for step, (least, most) in enumerate(zip(problem.least_flow, problem.most_flow, strict=True)):
        level *= problem.retention[step]
        can_give = min(-least, level * battery.discharge_efficiency)
        if -most > can_give + margin:
            limit = "its discharge_power" if can_give == -least else "the energy that it can hold by then"
            raise InputError(
                f"In {steps.name(first + step)} the load exceeds the fuse (import_limit) by {-most:g}, "
                f"and the battery can give at most {abs(can_give):g}, because of {limit}. "
                "Raise import_limit."
            )
        stored = most * battery.charge_efficiency if most > 0 else most / battery.discharge_efficiency
        level = min(level + stored, room)
    if level < problem.least_end[0] - margin:
        floor = battery.capacity - room
        wanted = floor + problem.least_end[0]
        reached = floor + level
        raise InputError(
            f"end_level is {wanted:g}, but by the end of {steps.name(first + len(problem.retention) - 1)} "
            f"the battery can reach at most {reached:g} ({100 * reached / battery.capacity:.4g} % of "
            "its capacity). Lower end_level, or give it more time or power."
        )


def _caps_error(problem: Problem, steps: Steps, first: int) -> InputError:
    """Word the failure of a horizon whose demands could be met but for its caps."""
    overloads = (problem.most_flow < 0).nonzero()[0]
    demands = []
    if len(overloads):
        demands.append(f"cover the load beyond the fuse from {steps.name(first + overloads[0])} on")
    if problem.least_end[0] > 0:
        demands.append(f"reach end_level by the end of {steps.name(first + len(problem.retention) - 1)}")
    return InputError(
        f"The battery may not charge enough to {' and '.join(demands)}. "
        "Raise cycles_per_day, max_cycles or max_charge, or ask for less."
    )
