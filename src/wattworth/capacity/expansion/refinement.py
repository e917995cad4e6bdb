"""Choosing a given number of segments, so that the small model builds what the whole one would.

Steps with equal marginal prices can be merged at no loss, so the segments follow the prices at the optimum,
as the Benders decomposition estimates them. Each round solves the small model and operates its plan on every
step. If the plan costs more than the small model expected, the next round splits the steps that were short,
and tilts the series further; else it tilts them less.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from wattworth.capacity.expansion.benders import Bounds, expand, operate_whole
from wattworth.capacity.expansion.model import ExpansionModel, solve_plan
from wattworth.capacity.expansion.operation import Operation, Part, default_penalty
from wattworth.capacity.expansion.segments import Segments, merge_steps
from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.numerics.highs import NoOptimumError

GUIDE_GAP = 0.002
"""How close to the optimum the prices are taken."""

_MOST_GUIDE_ROUNDS = 25
_MOST_ROUNDS = 6
_GOOD_ENOUGH = (
    0.0003  # The search ends once a plan's cost is this close to the expected one, or to the bound.
)
_SHORT_STEPS = 0.3  # The weight of the prices at which the small model's plans fell short.


@dataclass(frozen=True)
class SegmentedPlan:
    """Segments, their plan with the cost that they expect, and how that plan fares in every step.

    `cost` leaves out the penalty for any demand that the plan cannot serve.
    """

    segments: Segments
    plan: Floats
    expected_cost: float
    cost: float
    operation: Operation

    @property
    def penalised_cost(self) -> float:
        return self.cost + self.operation.penalties


def find_guide(
    model: ExpansionModel, gap: float = GUIDE_GAP, show: Callable[[Bounds], None] = lambda _: None
) -> tuple[Bounds, Operation]:
    """Return a good plan and its prices. Those settle early, so the search is cut short if it is slow."""
    for bounds in expand(model, gap):
        show(bounds)
        if bounds.round >= _MOST_GUIDE_ROUNDS and bounds.plan is not None:
            break
    return operate_whole(model, bounds)


def refine(
    model: ExpansionModel, guide: Bounds, count: int, reduced: Callable[[Segments], ExpansionModel]
) -> Iterator[SegmentedPlan]:
    """Yield each round's candidate of `count` segments. `reduced` states the small model on segments."""
    whole, penalty, load = Part.whole(model), default_penalty(model), model.residual_load(guide.capacities)
    prices, loads = list[Floats](), list[Floats]()
    tilt, too_low, too_high, found = 1.0, 0.0, np.inf, False
    for _ in range(_MOST_ROUNDS):
        weighted = np.hstack([guide.prices, *(table * _SHORT_STEPS / len(prices) for table in prices)])
        of_step = merge_steps(weighted, np.hstack([load, *loads]), model.hours, count)
        segments = Segments(of_step, model.hours, _system_price(guide.prices, load), tilt)
        try:
            plan, expected_cost = solve_plan(reduced(segments).program(), len(guide.capacities))
        except NoOptimumError:  # The tilt can ask for more than may be built.
            tilt, too_high = (tilt + too_low) / 2 if found else 0, tilt
            continue
        operation = whole.operate(plan, penalty, guide.start)
        cost, found = model.investment(plan) + operation.cost - operation.penalties, True
        yield SegmentedPlan(segments, plan, expected_cost, cost, operation)
        miss = min(cost - guide.lower_bound, abs(cost - expected_cost) if cost <= guide.cost else np.inf)
        if not operation.violation and miss <= _GOOD_ENOUGH * abs(cost):
            return
        if cost + operation.penalties > expected_cost:
            too_low = tilt
            prices.append(model.by_bus(operation.duals) / model.hours[:, None])
            loads.append(model.residual_load(plan))
        else:
            too_high = tilt
        tilt = (too_low + too_high) / 2 if np.isfinite(too_high) else 2 * tilt
    if not found:
        raise InputError(f"The model has no solution in as few as {count} steps. Ask for more.")


def best_of(candidates: Iterable[SegmentedPlan]) -> SegmentedPlan:
    """Return the cheapest candidate that serves every step, or else the cheapest with its penalty."""
    return min(candidates, key=lambda each: (each.operation.violation > 0, each.penalised_cost))


def _system_price(prices: Floats, loads: Floats) -> Floats:
    """Average the buses' prices, each by how much its residual load varies."""
    return np.asarray(prices @ loads.std(axis=0) / max(loads.std(axis=0).sum(), 1e-300))
