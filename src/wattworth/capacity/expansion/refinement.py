"""Choosing a given number of segments, so that the small model builds what the whole one would.

Steps with equal marginal prices can be merged at no loss, so the segments follow the prices of a *guide*,
which is a plan at or near the optimum. Each round solves the small model and operates its plan on every step.
If the plan costs more than the small model expected, the next round splits the steps that were short, and
weights the series more by price; else it weights them less.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from wattworth.capacity.expansion.benders import expand, operate_whole
from wattworth.capacity.expansion.bounds import Bounds, Method
from wattworth.capacity.expansion.model import ExpansionModel, solve_plan
from wattworth.capacity.expansion.operation import Operation, Part, default_penalty
from wattworth.capacity.expansion.search import OPTIMAL, Search
from wattworth.capacity.expansion.segments import Segments, merge_steps
from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats, Indices
from wattworth.numerics.deadline import NO_DEADLINE, Deadline
from wattworth.numerics.highs import NoOptimumError

GUIDE_GAP = 0.002
"""How close to the optimum the guide must be."""

_MOST_GUIDE_ROUNDS = 25  # Of the decomposition. Its prices settle early.
_MOST_ROUNDS = 6
_GOOD_ENOUGH = 0.0003  # The rounds end once a plan's cost is this close to the expected one, or to the bound.
_SHORT_STEPS = 0.3  # The weight of the prices at which the small model's plans fell short.
_MOST_SIMPLEX_COLUMNS = 25_000  # A small model with more is solved sooner by the search.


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


def guide_by_decomposition(model: ExpansionModel) -> Bounds:
    """Return a good plan and its prices, as suits a model of one node."""
    for bounds in expand(model, GUIDE_GAP):
        if bounds.round >= _MOST_GUIDE_ROUNDS and bounds.plan is not None:
            break
    return operate_whole(model, bounds)[0]


def guide_by_search(search: Search, show: Callable[[Bounds], None] = lambda _: None) -> Bounds:
    """Return a good plan and its prices, by whichever method suits the model."""
    for bounds in search.rounds():
        show(bounds)
        is_slow = search.method is Method.DECOMPOSITION and bounds.round >= _MOST_GUIDE_ROUNDS
        if is_slow and bounds.plan is not None:
            break
    search.finish()
    return search.with_start()


def refine(
    model: ExpansionModel,
    guide: Bounds,
    count: int,
    reduced: Callable[[Segments], ExpansionModel],
    within: Indices | None = None,
    deadline: Deadline = NO_DEADLINE,
) -> Iterator[SegmentedPlan]:
    """Yield each round's candidate of `count` segments, none of which spans two values of `within`.

    `reduced` states the small model on segments.
    """
    if guide.prices is None:
        raise ValueError("The guide has no prices.")
    whole = Part.whole(model)
    guide_load = model.residual_load(guide.capacities)
    system_price = _system_price(guide.prices, guide_load)
    short_prices: list[Floats] = []
    short_loads: list[Floats] = []
    weight = 1.0  # Of the prices in the means. It is sought by bisection.
    too_low = 0.0
    too_high = np.inf
    found = False
    for _ in range(_MOST_ROUNDS):
        prices = np.hstack(
            [guide.prices, *(table * _SHORT_STEPS / len(short_prices) for table in short_prices)]
        )
        of_step = merge_steps(prices, np.hstack([guide_load, *short_loads]), model.hours, count, within)
        segments = Segments(of_step, model.hours, system_price, weight)
        try:
            plan, expected_cost = _solve_small(reduced(segments), model, deadline)
        except NoOptimumError:  # Weighted means can ask for more than may be built.
            too_high = weight
            weight = (weight + too_low) / 2 if found else 0
            continue
        found = True
        operation = whole.operate(plan, default_penalty(model), guide.start, deadline)
        cost = model.investment(plan) + operation.cost - operation.penalties
        yield SegmentedPlan(segments, plan, expected_cost, cost, operation)
        miss = min(cost - guide.lower_bound, abs(cost - expected_cost) if cost <= guide.cost else np.inf)
        if not operation.violation and miss <= _GOOD_ENOUGH * abs(cost):
            return
        if cost + operation.penalties > expected_cost:
            too_low = weight
            short_prices.append(model.prices(operation.duals))
            short_loads.append(model.residual_load(plan))
        else:
            too_high = weight
        weight = (too_low + too_high) / 2 if np.isfinite(too_high) else 2 * weight
    if not found:
        raise InputError(f"The model has no solution in as few as {count} steps. Ask for more.")


def best_of(candidates: Iterable[SegmentedPlan]) -> SegmentedPlan:
    """Return the cheapest candidate that serves every step, or else the cheapest with its penalty."""
    return min(candidates, key=lambda each: (each.operation.violation > 0, each.penalised_cost))


def _solve_small(small: ExpansionModel, whole: ExpansionModel, deadline: Deadline) -> tuple[Floats, float]:
    """Return the small model's plan and cost."""
    if small.capacities != whole.capacities:
        raise InputError(
            "The added variables without a snapshot differ between the network and its smaller copy, so the "
            "plan of one cannot be checked in the other. Make them independent of the snapshots."
        )
    if len(small.lp.cost) <= _MOST_SIMPLEX_COLUMNS:
        return solve_plan(small.program(), len(small.capacities), deadline)
    *_, last = Search(small, OPTIMAL, deadline).rounds()
    return last.capacities, last.cost


def _system_price(prices: Floats, loads: Floats) -> Floats:
    """Average the buses' prices, each by how much its residual load varies."""
    return np.asarray(prices @ loads.std(axis=0) / max(loads.std(axis=0).sum(), 1e-300))
