"""The best schedule on plain arrays, for backtests and other inner loops, or the reason why there is none."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wattworth.errors import InputError, suggest
from wattworth.numerics.arrays import Floats
from wattworth.storage.battery import OPEN_SITE, Battery, Site
from wattworth.storage.dispatch.caps import STATUS, solve_horizons
from wattworth.storage.dispatch.decomposition import solve_capped
from wattworth.storage.dispatch.problem import Problem, bill_curves
from wattworth.storage.dispatch.recursion import INFEASIBLE, REACH, SOLVED, UNPROVEN
from wattworth.storage.settlement import levels
from wattworth.storage.steps import (
    Plan,
    Steps,
    daily_caps,
    flow_limits,
    horizon_cap,
    meter_prices,
    retention,
    scenario_shares,
    slack,
    start_levels,
)

Solver = Literal["auto", "pyomo"]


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
    curves: tuple[Floats, Floats] | None = None,
) -> Plan:
    """Return the flows of least cost, shaped like `prices`.

    The arguments are those of `dispatch`, as arrays, and:

    Args:
        prices: Shape (steps,), or (horizons, steps) for independent horizons of equal length.
        net_load: Shaped like `prices`, or with one more last axis of scenarios.
        days: A label per step that says which day's `cycles_per_day` it counts towards. By default a day
            is 24 hours, from the start of each horizon.
        times: The steps' start times, to name them in errors.
        curves: The kinks and slopes of each step's cost, as `Problem` has them, in place of the meter's bill.
    """
    if solver not in ("auto", "pyomo"):
        raise InputError(f"There is no solver '{solver}'. {suggest(str(solver), ['auto', 'pyomo'])}")
    steps = Steps(np.shape(prices), step_hours, horizons, times)
    buy, sell = meter_prices(site, steps, prices, sell_prices)
    loads = steps.scenarios(net_load)
    start, floor = start_levels(battery, steps, start_level)
    problem = Problem(
        *(curves or bill_curves(site, steps, buy, sell, loads, scenario_shares(weights, loads))),
        *flow_limits(battery, site, steps, loads),
        retention(battery, steps),
        steps.edges,
        start - floor,
        battery.capacity - floor,
        _least_end(battery, steps, end_level, floor),
        steps.per_horizon("end_value", end_value),
        *daily_caps(battery, steps, days, charged_today),
        horizon_cap(battery, max_charge, max_cycles),
        float(battery.charge_efficiency),
        float(battery.discharge_efficiency),
        float(battery.wear_cost),
        bool(simultaneous),
    )
    if simultaneous and (problem.kinks.size or _limits_flows(battery, steps, problem)):
        # The recursion wastes energy only at one price and full power, so it serves where waste cannot pay.
        if problem.waste_may_pay(steps.hours * battery.discharge_power).any():
            solver = "pyomo"
        else:
            problem = problem._replace(simultaneous=False)
    charge, discharge, used = _solve(battery, steps, problem, solver)
    level = levels(battery, steps, charge, discharge, start, floor, problem.retention)
    return Plan(charge.reshape(steps.shape), discharge.reshape(steps.shape), level.reshape(steps.shape), used)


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
    charge, discharge = np.empty(steps.count), np.empty(steps.count)
    statuses = np.full(len(problem.start), float(UNPROVEN))
    if solver == "auto":
        statuses = solve_horizons(problem, charge, discharge, False)[:, STATUS]
    used = "fast"
    for horizon in (statuses != SOLVED).nonzero()[0]:
        one, span = problem.horizon(horizon), slice(*steps.edges[horizon : horizon + 2])
        _check_feasible(battery, one, steps, span.start)
        if solver == "auto" and statuses[horizon] != INFEASIBLE and (proven := solve_capped(one)):
            charge[span], discharge[span] = proven
            continue
        from wattworth.storage.dispatch import pyomo_model

        hours = steps.hours[span]
        flows = pyomo_model.solve(one, hours * battery.charge_power, hours * battery.discharge_power)
        if flows is None:
            raise _caps_error(one, steps, span.start)
        (charge[span], discharge[span]), used = flows, "pyomo"
    return charge, discharge, used


def _check_feasible(battery: Battery, problem: Problem, steps: Steps, first: int) -> None:
    """Charge as hard as one horizon allows, caps aside, and name the first demand that even this misses.

    `first` is the horizon's first step among `steps`.
    """
    room, level = problem.room[0], problem.start[0]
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
        wanted, reached = floor + problem.least_end[0], floor + level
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
