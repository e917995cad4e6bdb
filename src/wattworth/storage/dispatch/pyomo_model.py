"""The battery's problem stated in Pyomo, and solved by HiGHS.

This is the reference for the fast path, and takes over wherever that cannot prove its answer.
"""

import threading
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.appsi.base import TerminationCondition
from pyomo.contrib.appsi.solvers import Highs

from wattworth.numerics.arrays import Floats
from wattworth.storage.dispatch.problem import Problem

# Pyomo redirects the process's output while HiGHS runs, and two threads that do so wait for each other.
_ONE_AT_A_TIME = threading.Lock()

_MOST_FREE_SWITCHES = 30
_OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-9,
    "mip_feasibility_tolerance": 1e-9,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}


def build_model(problem: Problem, most_charge: Floats, most_discharge: Floats) -> Any:
    """Return the model of one horizon. The two arrays are the energy that the powers allow in each step."""
    model = pyo.ConcreteModel()
    model.steps = pyo.RangeSet(0, len(most_charge) - 1)
    model.charge = pyo.Var(model.steps, bounds=lambda _, t: (0, most_charge[t]))
    model.discharge = pyo.Var(model.steps, bounds=lambda _, t: (0, most_discharge[t]))
    model.level = pyo.Var(model.steps, bounds=(0, problem.room[0]))
    model.flow = pyo.Expression(model.steps, rule=lambda m, t: m.charge[t] - m.discharge[t])
    _add_balance(model, problem)
    _add_limits(model, problem)
    if not problem.simultaneous:
        _add_one_way(model, np.flatnonzero(problem.waste_may_pay(most_discharge)).tolist())
    _add_cost(model, problem)
    return model


def _add_balance(model: Any, problem: Problem) -> None:
    def balance(m: Any, t: int) -> Any:
        before = m.level[t - 1] if t else problem.start[0]
        stored = problem.charge_efficiency * m.charge[t] - m.discharge[t] / problem.discharge_efficiency
        return m.level[t] == problem.retention[t] * before + stored

    model.balance = pyo.Constraint(model.steps, rule=balance)
    model.end = pyo.Constraint(expr=model.level[model.steps.last()] >= problem.least_end[0])


def _add_limits(model: Any, problem: Problem) -> None:
    model.site = pyo.Constraint(
        model.steps, rule=lambda m, t: (problem.least_flow[t], m.flow[t], problem.most_flow[t])
    )
    model.caps = pyo.ConstraintList()
    for first, stop, cap in problem.caps():
        model.caps.add(pyo.quicksum(model.charge[t] for t in range(first, stop)) <= cap)


def _add_one_way(model: Any, steps: list[int]) -> None:
    """Forbid charging and discharging at once."""
    model.charging = pyo.Var(steps, domain=pyo.Binary)
    model.one_way = pyo.ConstraintList()
    for t in steps:
        model.one_way.add(model.charge[t] <= model.charge[t].ub * model.charging[t])
        model.one_way.add(model.discharge[t] <= model.discharge[t].ub * (1 - model.charging[t]))


def _add_cost(model: Any, problem: Problem) -> None:
    """Cost = Σ first slope × flow + Σ jump of the slope × max(flow − kink, 0) + wear − end value × level."""
    least = problem.least_flow
    most = problem.most_flow
    kinks = np.clip(problem.kinks, least[:, None], most[:, None])
    jumps = np.diff(problem.slopes, axis=1)
    bends = [(t, k) for t, k in np.argwhere(jumps != 0).tolist()]
    model.beyond = pyo.Var(bends, bounds=lambda _, t, k: (0, most[t] - kinks[t, k]))
    model.passed = pyo.Var([bend for bend in bends if jumps[bend] < 0], domain=pyo.Binary)
    model.hinges = pyo.ConstraintList()
    for t, k in bends:
        beyond = model.beyond[t, k]
        past = model.flow[t] - kinks[t, k]
        if jumps[t, k] > 0:
            model.hinges.add(beyond >= past)
        else:  # The solver wants this one large, so it must choose a side of the kink.
            model.hinges.add(beyond <= (most[t] - kinks[t, k]) * model.passed[t, k])
            model.hinges.add(beyond <= past + (kinks[t, k] - least[t]) * (1 - model.passed[t, k]))
    model.cost = pyo.Expression(
        expr=pyo.quicksum(problem.slopes[t, 0] * model.flow[t] for t in model.steps)
        + pyo.quicksum(jumps[bend] * model.beyond[bend] for bend in bends)
        + problem.wear_cost * pyo.quicksum(model.discharge.values())
        - problem.end_value[0] * model.level[model.steps.last()]
    )


def solve(problem: Problem, most_charge: Floats, most_discharge: Floats) -> tuple[Floats, Floats] | None:
    """Return the charge and discharge of one horizon, or None if no schedule meets its demands.

    The aims are met in turn: least cost, then least throughput, then lowest levels.
    """
    with _ONE_AT_A_TIME:
        model = build_model(problem, most_charge, most_discharge)
        throughput = pyo.quicksum(model.charge[t] + model.discharge[t] for t in model.steps)
        model.aim = pyo.Objective(expr=model.cost)
        model.aims_met = pyo.ConstraintList()
        solver = Highs()
        solver.config.load_solution = False
        solver.highs_options = dict(_OPTIONS)
        flows = None
        for aim in (model.cost, throughput, pyo.quicksum(model.level.values())):
            model.aim.expr = aim
            result = solver.solve(model)
            if result.termination_condition != TerminationCondition.optimal:
                break
            result.solution_loader.load_vars()
            flows = _values(model.charge), _values(model.discharge)
            best = result.best_feasible_objective
            _keep_many_switches(model)
            model.aims_met.add(model.aim.expr <= best + 1e-12 * abs(best))
    impossible = (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded)
    if flows is None and result.termination_condition not in impossible:
        raise RuntimeError(f"HiGHS stopped without a schedule: {result.termination_condition.name}.")
    return flows


def _keep_many_switches(model: Any) -> None:
    """Proving that no other setting of many switches ties takes far longer than finding the optimum."""
    switches = [each for each in model.component_data_objects(pyo.Var) if each.is_binary()]
    if len(switches) > _MOST_FREE_SWITCHES:
        for switch in switches:
            side = round(switch.value or 0)
            switch.domain = pyo.Reals
            switch.bounds = (side, side)


def _values(variable: Any) -> Floats:
    return np.array([min(max(entry.value, 0.0), entry.ub) for entry in variable.values()], dtype=float)
