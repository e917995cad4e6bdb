"""Capacity expansion to a proven gap, by Benders decomposition over parts of the year.

The master problem chooses the capacities, and all else that links the parts. It knows each part's cost from
below in two ways: by a relaxation on a few segments, and by a cut for each time that the part was operated.
So its optimum is a lower bound. A plan whose parts all run without a violation gives an upper bound.

The parts are operated halfway between the best plan and the master's (in-out stabilisation). That
approaches the optimum from plans that are too large, and so serve every step.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wattworth.capacity.expansion.bounds import Bounds
from wattworth.capacity.expansion.master import MasterProblem
from wattworth.capacity.expansion.model import MARGIN, ExpansionModel, Solution
from wattworth.capacity.expansion.operation import Decomposition, Operation, Part, default_penalty
from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.numerics.deadline import NO_DEADLINE, Deadline
from wattworth.numerics.highs import Basis

OVERSIZE = 0.1
"""Until a plan serves every step, round n operates one that is n times this share above the master's."""

_PATIENCE = 6  # If so many rounds close less than a tenth of the gap, the master gets twice the segments.
_HIGHEST_PENALTY = 1e4  # Times the first one.


class Proposal(NamedTuple):
    """The values of the linking columns at which a round operates the parts, and their last bases."""

    point: Floats
    penalty: float
    starts: Sequence[Basis | None]


class Benders:
    """The decomposition. Until it is `done`, `propose` a point, operate the `parts` there, and `update` it.

    The parts of a round may be operated anywhere and in any order: the result is the same.
    """

    def __init__(self, model: ExpansionModel, gap: float, oversize: float = OVERSIZE) -> None:
        self.split = Decomposition.of(model)
        self.parts = self.split.parts
        self.bounds = Bounds()
        self.done = False
        self._model = model
        self._gap = gap
        self._oversize = oversize
        self._penalty = default_penalty(model)
        self._master = MasterProblem(self.split)
        self._linking_costs = self.split.model.lp.cost[self.split.linking]
        self._starts: Sequence[Basis | None] = [None] * len(self.parts)
        self._centre: Floats | None = None
        self._centre_cost = np.inf
        self._gaps: list[float] = []
        self._parts_work = 0

    @property
    def work(self) -> int:
        """All simplex iterations so far, each times the number of rows in its program."""
        return self._master.work + self._parts_work

    def propose(self, deadline: Deadline = NO_DEADLINE, most_work: float = np.inf) -> Proposal:
        """Solve the master problem. Raises an `InputError` if the model is infeasible or unbounded."""
        point, cost = self._master.solve(deadline, most_work)
        self.bounds = replace(
            self.bounds,
            round=self.bounds.round + 1,
            lower_bound=max(self.bounds.lower_bound, cost),
            prices=self._master.prices(),
        )
        if not self._master.is_exact and self._centre is not None:
            point = (self._centre + point) / 2
        elif not self._master.is_exact:
            point = _oversized(self._model, point, cost, self._oversize * self.bounds.round)
        return Proposal(point, self._penalty, self._starts)

    def operate(self, proposal: Proposal, deadline: Deadline = NO_DEADLINE) -> list[Operation]:
        """Operate all parts in this process."""
        return [
            part.operate(proposal.point, proposal.penalty, start, deadline)
            for part, start in zip(self.parts, proposal.starts, strict=True)
        ]

    def update(self, point: Floats, operations: Sequence[Operation]) -> Bounds:
        """Learn from the parts' operations at the proposed point."""
        self._starts = [operation.basis for operation in operations]
        self._parts_work += sum(operation.iterations * len(operation.duals) for operation in operations)
        self._master.add_cuts(point, operations)
        serves = not any(operation.violation for operation in operations)
        if serves:
            self._keep_if_better(point, operations)
        self._gaps.append(self.bounds.gap)
        self.done = self.bounds.gap <= self._gap or (self._master.is_exact and serves)
        stalled = len(self._gaps) > _PATIENCE and not self._gaps[-1] < 0.9 * self._gaps[-1 - _PATIENCE]
        if not self.done and (stalled or self._master.is_exact):
            self._tighten(point[: len(self._model.capacities)], serves)
        return self.bounds

    def _keep_if_better(self, point: Floats, operations: Sequence[Operation]) -> None:
        cost = float(self._linking_costs @ point) + sum(operation.cost for operation in operations)
        if cost >= self._centre_cost:
            return
        self._centre = point
        self._centre_cost = cost
        count = len(self._model.capacities)
        solution = self.split.joined(point, operations)
        plan = _trimmed(self._model, solution.values)
        solution.values[:count] = plan
        cost += self._model.investment(plan - point[:count])
        if cost < self.bounds.cost:
            start = self.split.joined_basis(point, operations)
            self.bounds = replace(self.bounds, cost=cost, plan=plan, start=start, solution=solution)

    def _tighten(self, plan: Floats, serves: bool) -> None:
        """Give the master more segments, and raise the penalty if the last plan preferred to pay it."""
        highest = _HIGHEST_PENALTY * default_penalty(self._model)
        if self._master.is_exact and self._penalty >= highest:
            raise InputError("The model is too badly scaled to be solved. Look for extreme numbers in it.")
        if not serves:
            self._penalty = min(10 * self._penalty, highest)
        self._gaps = []
        self._master.refine(plan)


def expand(model: ExpansionModel, gap: float) -> Iterator[Bounds]:
    """Decompose in this process, and yield the bounds after each round until they are within `gap`."""
    benders = Benders(model, gap)
    while not benders.done:
        proposal = benders.propose()
        yield benders.update(proposal.point, benders.operate(proposal))


def operate_whole(
    model: ExpansionModel, bounds: Bounds, deadline: Deadline = NO_DEADLINE
) -> tuple[Bounds, Operation]:
    """Operate the best plan in all steps at once, which costs a little less than in parts."""
    whole = Part.whole(model)
    plan = bounds.capacities
    penalty = default_penalty(model)
    operation = whole.operate(plan, penalty, bounds.start, deadline)
    if operation.violation:  # The plan can serve every step, so this was only cheaper.
        operation = whole.operate(plan, _HIGHEST_PENALTY * penalty, operation.basis, deadline)
    cost = model.investment(plan) + operation.cost - operation.penalties
    operated = replace(
        bounds,
        cost=cost,
        lower_bound=min(bounds.lower_bound, cost),
        start=operation.basis,
        solution=Solution(np.hstack([plan, operation.values]), operation.duals),
    )
    return operated, operation


def _oversized(model: ExpansionModel, point: Floats, cost: float, share: float) -> Floats:
    """Raise each capacity that cannot do harm by a `share`, and build a little of each unbuilt one."""
    count = len(model.capacities)
    plan = point[:count]
    unit_costs = model.lp.cost[:count]
    # A tenth of the whole cost, spread evenly, would buy this much of each.
    little = 0.1 * abs(cost) / max(count, 1) / np.where(unit_costs > 0, unit_costs, unit_costs.max(initial=1))
    raised = np.minimum(plan + share * (np.abs(plan) + little), model.lp.upper[:count])
    return np.hstack([np.where(model.harmless, raised, plan), point[count:]])


def _trimmed(model: ExpansionModel, values: Floats) -> Floats:
    """Cut each capacity that only sets bounds down to the most that any step uses of it."""
    count = len(model.capacities)
    plan = values[:count]
    needed = model.capacities_used(values) * (1 + MARGIN)
    can_shrink = model.only_bounds & (model.lp.cost[:count] >= 0) & (model.lp.lower[:count] >= 0)
    return np.where(can_shrink, np.minimum(plan, needed), plan)
