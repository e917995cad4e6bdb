"""The one-node capacity model, stated in Pyomo and solved by HiGHS.

It chooses capacities and each step's output at the least yearly cost. Surplus is curtailed for free. A step
has two lengths: the time that it lasts, which moves the battery's level, and the time that it counts for in
the year's cost, which grows with its period's weight.
"""

from dataclasses import replace
from math import sqrt
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

from wattworth.capacity.cutting_planes import solve_periods
from wattworth.capacity.periods import Periods
from wattworth.capacity.technologies import (
    DEMAND,
    TECHNOLOGIES,
    CapacityPlan,
    GridBattery,
    PowerSystem,
    hours_of_year,
)
from wattworth.numerics.arrays import Floats
from wattworth.numerics.highs import DEVEX_PRICING, LinearProgram, new_solver, solve

_PLANTS = ("flexible", "inert")
_RENEWABLES = ("pv", "wind")
_SLACK_MW = 1e-6  # A plan that just meets the peak must not miss it by rounding.


def solve_lp(system: PowerSystem, periods: Periods, battery: GridBattery | None = None) -> CapacityPlan:
    """Return the cheapest plan. A renewable without a column is not built."""
    solver = _Solver(state_model(system, periods, battery))
    if battery:
        # A capacity enters every step's rows, which slows the simplex method. A near guess saves most steps.
        guess = replace(solve_periods(system, periods), battery_mw=0.1 * periods.column(DEMAND).max())
        solver.solve(fixed=guess)
    return solver.solve()


def cost_of_lp(
    plan: CapacityPlan, system: PowerSystem, periods: Periods, battery: GridBattery | None = None
) -> float:
    """Return the least yearly cost, in €, of a plan that is able to meet the demand."""
    return _Solver(state_model(system, periods, battery)).solve(fixed=plan).cost_eur


def state_model(
    system: PowerSystem, periods: Periods, battery: GridBattery | None = None, lengths: Floats | None = None
) -> Any:
    """Return the Pyomo model. Its `steps` run through all periods, one after the other.

    Steps that are merged from several of the original's have those numbers as their `lengths`.
    """
    lengths = np.ones(len(periods.rows)) if lengths is None else lengths
    costs = {name: getattr(system, name) for name in TECHNOLOGIES} | ({"battery": battery} if battery else {})
    model = pyo.ConcreteModel()
    model.steps = pyo.RangeSet(0, len(periods.rows) - 1)
    model.capacity = pyo.Var(list(costs), within=pyo.NonNegativeReals)
    _add_plants(model, system)
    if battery:
        _add_battery(model, battery, periods, (lengths * periods.step_hours).tolist())
    _add_balance(model, periods)

    hours = hours_of_year(periods.row_weights * lengths, len(periods.rows)).tolist()
    building = sum(cost.yearly_eur_mw(system.interest) * model.capacity[name] for name, cost in costs.items())
    running = sum(
        getattr(system, plant).running_eur_mwh * sum(hours[t] * model.output[plant, t] for t in model.steps)
        for plant in _PLANTS
    )
    model.cost = pyo.Objective(expr=building + running)
    return model


def _add_plants(model: Any, system: PowerSystem) -> None:
    """Keep each plant between its must-run output and its capacity."""
    least = {plant: getattr(system, plant).must_run for plant in _PLANTS}
    model.ramped = pyo.Var(_PLANTS, model.steps, within=pyo.NonNegativeReals)
    model.output = pyo.Expression(
        _PLANTS, model.steps, rule=lambda m, p, t: least[p] * m.capacity[p] + m.ramped[p, t]
    )
    model.within_capacity = pyo.Constraint(
        _PLANTS, model.steps, rule=lambda m, p, t: m.output[p, t] <= m.capacity[p]
    )


def _add_balance(model: Any, periods: Periods) -> None:
    """Meet the demand in every step."""
    demand = periods.column(DEMAND).tolist()
    shares = {name: periods.column(name).tolist() for name in _RENEWABLES if name in periods.columns}

    def balance(m: Any, t: int) -> Any:
        renewable = sum(share[t] * m.capacity[name] for name, share in shares.items())
        stored = m.charge[t] - m.discharge[t] if "battery" in m.capacity else 0
        return renewable + sum(m.output[plant, t] for plant in _PLANTS) >= demand[t] + stored

    model.balance = pyo.Constraint(model.steps, rule=balance)


def _add_battery(model: Any, battery: GridBattery, periods: Periods, hours: list[float]) -> None:
    """Add a battery that ends the year at the level where it began."""
    power = model.capacity["battery"]
    one_way = sqrt(battery.round_trip_efficiency)
    model.charge = pyo.Var(model.steps, within=pyo.NonNegativeReals)
    model.discharge = pyo.Var(model.steps, within=pyo.NonNegativeReals)
    model.within_power = pyo.Constraint(model.steps, rule=lambda m, t: m.charge[t] + m.discharge[t] <= power)
    model.gain = pyo.Expression(
        model.steps, rule=lambda m, t: (m.charge[t] * one_way - m.discharge[t] / one_way) * hours[t]
    )
    if len(periods.order) == 1:
        _add_level(model, battery.hours * power)
    else:
        _add_linked_level(model, battery.hours * power, periods)


def _add_level(model: Any, energy: Any) -> None:
    """Follow the level through steps that really follow each other."""
    model.level = pyo.Var(model.steps, within=pyo.NonNegativeReals)
    model.within_energy = pyo.Constraint(model.steps, rule=lambda m, t: m.level[t] <= energy)
    model.continuity = pyo.Constraint(
        model.steps, rule=lambda m, t: m.level[t] == m.level[(t - 1) % len(m.steps)] + m.gain[t]
    )


def _add_linked_level(model: Any, energy: Any, periods: Periods) -> None:
    """Follow the level through the original sequence of periods.

    The level is the `opening` level of an original period plus the `swing` since the start of the period
    that stands for it. That is within bounds in every step if it is so at the lowest and the highest swing.
    """
    count, length = periods.values.shape[:2]
    order = periods.order.tolist()
    originals = range(len(periods.order))
    model.swing = pyo.Var(model.steps)
    model.lowest = pyo.Var(range(count))
    model.highest = pyo.Var(range(count))
    model.opening = pyo.Var(originals)

    model.within_period = pyo.Constraint(
        model.steps, rule=lambda m, t: m.swing[t] == (m.swing[t - 1] if t % length else 0) + m.gain[t]
    )
    model.above_lowest = pyo.Constraint(model.steps, rule=lambda m, t: m.swing[t] >= m.lowest[t // length])
    model.below_highest = pyo.Constraint(model.steps, rule=lambda m, t: m.swing[t] <= m.highest[t // length])
    model.between_periods = pyo.Constraint(
        originals,
        rule=lambda m, i: (
            m.opening[(i + 1) % len(order)] == m.opening[i] + m.swing[(order[i] + 1) * length - 1]
        ),
    )
    model.never_empty = pyo.Constraint(originals, rule=lambda m, i: m.opening[i] + m.lowest[order[i]] >= 0)
    model.never_over = pyo.Constraint(
        originals, rule=lambda m, i: m.opening[i] + m.highest[order[i]] <= energy
    )


class _Solver:
    """Hands a model to HiGHS as one matrix, quicker than row by row. Each solve starts from the last."""

    def __init__(self, model: Any) -> None:
        form = LinearStandardFormCompiler().write(model, mixed_form=True)
        capacities = {
            f"{variable.index()}_mw": column
            for column, variable in enumerate(form.columns)
            if variable.parent_component() is model.capacity
        }
        self._names = list(capacities)
        self._columns = np.array(list(capacities.values()), dtype=np.int32)
        self._highs = new_solver(as_program(form), simplex_dual_edge_weight_strategy=DEVEX_PRICING)

    def solve(self, fixed: CapacityPlan | None = None) -> CapacityPlan:
        """Return the cheapest plan, or the `fixed` one with its least cost."""
        low = np.zeros(len(self._names))
        high = np.full(len(self._names), np.inf)
        if fixed:
            low = high = np.array([getattr(fixed, name) for name in self._names]) + _SLACK_MW
        self._highs.changeColsBounds(len(self._names), self._columns, low, high)
        found = np.maximum(0, solve(self._highs)[self._columns]).tolist()
        built = {f"{name}_mw": 0.0 for name in TECHNOLOGIES} | dict(zip(self._names, found, strict=True))
        return CapacityPlan(**built, cost_eur=self._highs.getInfo().objective_function_value)


def as_program(form: Any) -> LinearProgram:
    """Turn Pyomo's standard form into a matrix with bounds."""
    right = np.asarray(form.rhs, dtype=float)
    sense = np.array([row.bound_type for row in form.rows])  # -1 is ≥, 0 is =, and 1 is ≤.
    lower = np.array([-np.inf if variable.lb is None else variable.lb for variable in form.columns], float)
    upper = np.array([np.inf if variable.ub is None else variable.ub for variable in form.columns], float)
    limits = np.where(sense <= 0, right, -np.inf), np.where(sense >= 0, right, np.inf)
    return LinearProgram(form.c.toarray()[0], lower, upper, form.A, *limits)
