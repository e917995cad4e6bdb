"""Capacity expansion to a proven gap, by Benders decomposition over parts of the year.

The master problem chooses the capacities, and all else that links the parts. It knows each part's cost from
below in two ways: by a relaxation on a few segments, and by a cut for each time that the part was operated.
So its optimum is a lower bound. A plan whose parts all run without a violation gives an upper bound.

The parts are operated halfway between the best plan and the master's (in-out stabilisation). That
approaches the optimum from plans that are too large, and so serve every step.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wattworth.capacity.expansion.master import MasterProblem
from wattworth.capacity.expansion.model import ExpansionModel
from wattworth.capacity.expansion.operation import (
    Decomposition,
    Operation,
    Part,
    capacities_used,
    default_penalty,
)
from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.numerics.highs import Basis

_PART_HOURS = 168
_LEAST_PART_STEPS = 24
_PATIENCE = 6  # If so many rounds close less than a tenth of the gap, the master gets twice the segments.
_OVERSIZE = 0.1
_HIGHEST_PENALTY = 1e4  # Times the first one.
_MARGIN = 1e-7  # A capacity that just suffices must not fall short by rounding.


@dataclass(frozen=True)
class Bounds:
    """What is known after a round. `plan` serves every step at `cost`, or is None while none does.

    `prices` estimates the marginal prices at the optimum, in the shape (steps, buses). From the basis
    `start`, the plan is quickly operated in all steps at once.
    """

    round: int
    lower_bound: float
    cost: float
    plan: Floats | None
    prices: Floats
    start: Basis | None

    @property
    def capacities(self) -> Floats:
        """The plan, where there must be one."""
        if self.plan is None:
            raise ValueError("There is no plan yet.")
        return self.plan

    @property
    def gap(self) -> float:
        """The most by which the plan can be dearer than the optimum, as a share of the lower bound."""
        return max(self.cost - self.lower_bound, 0) / max(abs(self.lower_bound), 1e-9)


class Proposal(NamedTuple):
    """The values of the linking columns at which a round operates the parts, and their last bases."""

    point: Floats
    penalty: float
    starts: Sequence[Basis | None]


class Benders:
    """The search. Until it is `done`, `propose` a point, operate the `parts` there, and `update` it.

    The parts of a round may be operated anywhere and in any order: the result is the same.
    """

    def __init__(self, model: ExpansionModel, gap: float) -> None:
        self._model, self._gap, self._penalty = model, gap, default_penalty(model)
        self._split = Decomposition.of(model, max(_LEAST_PART_STEPS, round(_PART_HOURS / model.hours.mean())))
        self._master, self._costs = MasterProblem(self._split), self._split.model.lp.cost[self._split.linking]
        self._centre: Floats | None = None
        self._centre_cost, self._gaps = np.inf, list[float]()
        self.parts, self.done = self._split.parts, False
        self._starts: Sequence[Basis | None] = [None] * len(self.parts)
        self.bounds = Bounds(0, -np.inf, np.inf, None, np.empty(0), None)

    def propose(self) -> Proposal:
        """Solve the master problem. Raises an `InputError` if the model is infeasible or unbounded."""
        point, cost = self._master.solve()
        number, lower_bound = self.bounds.round + 1, max(self.bounds.lower_bound, cost)
        self.bounds = replace(
            self.bounds, round=number, lower_bound=lower_bound, prices=self._master.prices()
        )
        if not self._master.is_exact and self._centre is not None:
            point = (self._centre + point) / 2
        elif not self._master.is_exact:
            point = _oversized(self._model, point, cost, _OVERSIZE * number)
        return Proposal(point, self._penalty, self._starts)

    def update(self, point: Floats, operations: Sequence[Operation]) -> Bounds:
        """Learn from the parts' operations at the proposed point."""
        self._starts, count = [operation.basis for operation in operations], len(self._model.capacities)
        self._master.add_cuts(point, operations)
        cost = float(self._costs @ point) + sum(operation.cost for operation in operations)
        serves = not any(operation.violation for operation in operations)
        if serves and cost < self._centre_cost:
            self._centre, self._centre_cost = point, cost
            plan = _trimmed(self._split, point, operations)
            cost += float(self._costs[:count] @ (plan - point[:count]))
            if cost < self.bounds.cost:
                start = self._split.joined_basis(point, operations)
                self.bounds = replace(self.bounds, cost=cost, plan=plan, start=start)

        self._gaps.append(self.bounds.gap)
        self.done = self.bounds.gap <= self._gap or (self._master.is_exact and serves)
        stalled = len(self._gaps) > _PATIENCE and not self._gaps[-1] < 0.9 * self._gaps[-1 - _PATIENCE]
        if not self.done and (stalled or self._master.is_exact):
            if self._master.is_exact and self._penalty >= _HIGHEST_PENALTY * default_penalty(self._model):
                raise InputError(
                    "The model is too badly scaled to be solved. Look for extreme numbers in it."
                )
            if not serves:
                self._penalty = min(10 * self._penalty, _HIGHEST_PENALTY * default_penalty(self._model))
            self._gaps = []
            self._master.refine(point[:count])
        return self.bounds


def expand(model: ExpansionModel, gap: float) -> Iterator[Bounds]:
    """Search in this process, and yield the bounds after each round until they are within `gap`."""
    search = Benders(model, gap)
    while not search.done:
        point, penalty, starts = search.propose()
        operations = [
            part.operate(point, penalty, start) for part, start in zip(search.parts, starts, strict=True)
        ]
        yield search.update(point, operations)


def operate_whole(model: ExpansionModel, bounds: Bounds) -> tuple[Bounds, Operation]:
    """Operate the best plan in all steps at once, which costs a little less than in parts."""
    whole, penalty = Part.whole(model), default_penalty(model)
    operation = whole.operate(bounds.capacities, penalty, bounds.start)
    if operation.violation:  # The plan can serve every step, so this was only cheaper.
        operation = whole.operate(bounds.capacities, _HIGHEST_PENALTY * penalty, operation.basis)
    cost = model.investment(bounds.capacities) + operation.cost - operation.penalties
    return replace(
        bounds, cost=cost, lower_bound=min(bounds.lower_bound, cost), start=operation.basis
    ), operation


def _oversized(model: ExpansionModel, point: Floats, cost: float, share: float) -> Floats:
    """Raise each capacity that cannot do harm by a `share`, and build a little of each unbuilt one."""
    count, larger = len(model.capacities), point.copy()
    prices = model.lp.cost[:count]
    little = 0.1 * abs(cost) / max(count, 1) / np.where(prices > 0, prices, prices.max(initial=1))
    raised = np.minimum(point[:count] + share * (point[:count] + little), model.lp.upper[:count])
    larger[:count] = np.where(model.harmless, raised, point[:count])
    return larger


def _trimmed(split: Decomposition, point: Floats, operations: Sequence[Operation]) -> Floats:
    """Cut each capacity that only sets bounds down to the most that any step uses of it."""
    model, count = split.model, len(split.model.capacities)
    plan, linking = (
        point[:count],
        capacities_used(point, model.floors[split.linking], model.ceilings[split.linking]),
    )
    used = np.max([model.lp.lower[:count], linking, *(operation.used for operation in operations)], axis=0)
    return np.where(
        model.only_bounds & (model.lp.cost[:count] >= 0), np.minimum(plan, used * (1 + _MARGIN)), plan
    )
