"""A day of plans, one from each step, stated at once and solved in one compiled loop."""

import numpy as np

from wattworth.numerics.arrays import Floats
from wattworth.numerics.compiled import compiled
from wattworth.prosumers.control.decision import Equipment
from wattworth.storage.dispatch.problem import Problem, bill_curves
from wattworth.storage.dispatch.recursion import SOLVED, optimise, price_scale
from wattworth.storage.steps import Steps, flow_limits


def roll(
    equipment: Equipment,
    hours: float,
    buy: Floats,
    sell: Floats,
    scenarios: Floats,
    real: Floats,
    level: float,
) -> tuple[Floats, float] | None:
    """Carry out the first step of each row's plan under the `real` net load, for a battery without a cap.

    Return the flows, charging positive, and the last level; or None if a plan needs another solver.
    """
    battery, leads, day = equipment.battery, Steps(buy.shape, hours), Steps(real.shape, hours)
    if level < battery.floor or battery.self_discharge:
        return None
    site = equipment.site_at(sell.ravel())
    loads = scenarios.reshape(leads.count, -1)[:, ::-1]  # The bill's kinks are then in order already.
    shares = np.full(loads.shape[1], 1 / loads.shape[1])
    problem = Problem(
        *bill_curves(site, leads, buy.ravel(), sell.ravel(), loads, shares),
        *flow_limits(battery, site, leads, loads),
        retention=np.ones(leads.count),
        edges=leads.edges,
        start=np.zeros(day.count),
        room=np.full(day.count, float(battery.capacity - battery.floor)),
        least_end=np.zeros(day.count),
        end_value=equipment.end_values(buy),
        day_edges=np.zeros(1, np.int64),
        day_caps=np.empty(0),
        max_charge=np.inf,
        charge_efficiency=float(battery.charge_efficiency),
        discharge_efficiency=float(battery.discharge_efficiency),
        wear_cost=float(battery.wear_cost),
        simultaneous=False,
    )
    least, most = flow_limits(battery, equipment.site_at(sell[:, 0]), day, real[:, None])
    flows = np.empty(day.count)
    stored = _first_steps(problem, least, most, float(level - battery.floor), flows)
    return None if np.isnan(stored) else (flows, battery.floor + stored)


@compiled
def _first_steps(problem: Problem, least: Floats, most: Floats, stored: float, flows: Floats) -> float:
    """Fill in the flows, and return the last level above the floor, or NaN if a plan is not solved."""
    leads, room = problem.edges[1], problem.room[0]
    into, out_of = problem.charge_efficiency, problem.discharge_efficiency
    tolls, charge, discharge = np.zeros(leads), np.empty(leads), np.empty(leads)
    for step in range(len(flows)):
        problem.start[step] = stored
        if optimise(problem, step, price_scale(problem, step), tolls, charge, discharge) != SOLVED:
            return np.nan
        flow = max(min(charge[0] - discharge[0], most[step]), least[step])
        flows[step] = flow = min(max(flow, -stored * out_of), (room - stored) / into)
        stored = min(max(stored + (flow * into if flow > 0 else flow / out_of), 0.0), room)
    return stored
