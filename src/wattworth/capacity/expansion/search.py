"""The search for a plan with a proven gap, which chooses its method by the work that each takes.

1. It begins with the Benders decomposition, whose first round is cheap and often has a plan.
2. The work of the interior point method on the whole model is known beforehand. The decomposition gets a
   tenth of that, and more only while its rounds promise to reach the gap sooner. Then the whole model takes
   over, if its factor fits into memory.
3. If that method stalls, as it does on a model without an optimum, HiGHS solves the whole model.

Work is counted, not timed, so the same model always takes the same course. Its unit is that of
`Benders.work`.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from threading import RLock
from typing import NamedTuple

import numpy as np
import psutil

from wattworth.capacity.expansion.benders import OVERSIZE, Benders, Proposal, operate_whole
from wattworth.capacity.expansion.bounds import Bounds, Method
from wattworth.capacity.expansion.interior_point import InteriorPoint, Size
from wattworth.capacity.expansion.model import MARGIN, ExpansionModel, Solution
from wattworth.capacity.expansion.operation import Operation, default_penalty
from wattworth.numerics.arrays import Floats
from wattworth.numerics.deadline import NO_DEADLINE, Deadline, OutOfTimeError
from wattworth.numerics.highs import IterationLimitError, new_solver, solve

OPTIMAL = 3e-7
"""A plan within this gap is the optimum for all purposes, and operating it anew could save nothing."""

_USUAL_ITERATIONS = 60
_TRIAL_SHARE = 0.1
_TRIAL_OVERSIZE = 1.5  # The first round may be the decomposition's only one, so it should find a plan.
_LITTLE_WORK = 2e8  # About two seconds. A master gets this much even in a small model.
_WORK_PER_PART = 3e5  # Of stating its program, in each round.
_TREND_ROUNDS = 3
_ITERATIONS_PER_ROUND = 5
_NEAR = 1e-3  # Below this gap, each iterate is checked, and its prices are worth keeping.
_SLIVER = 1e-3
_MEMORY_SHARE = 0.4
_FIRST_ROUND_SECONDS = 5  # However short the deadline, a small model gets the time for a first plan.
_FINISH_SECONDS = 10  # Operating the best plan may take this long beyond the deadline.


class _Progress(NamedTuple):
    work: float
    gap: float


class Search:
    """Until it is `done`, run a round of its `method`, and then `finish`. `rounds` does so in this process.

    A round of the decomposition is to `propose` a point, operate the `parts` there, and `update`. A round of
    the others is to `solve_whole`. At the `deadline`, each raises an `OutOfTimeError`, and `bounds` still
    holds all that was found. `most_entries` limits the memory of the interior point method.
    """

    def __init__(
        self,
        model: ExpansionModel,
        gap: float,
        deadline: Deadline = NO_DEADLINE,
        most_entries: int | None = None,
    ) -> None:
        if most_entries is None:
            most_entries = int(_MEMORY_SHARE * psutil.virtual_memory().total / np.dtype(float).itemsize)
        self.model = model
        self.gap = gap
        self._deadline = deadline
        self._first_deadline = deadline
        self._last_deadline = deadline
        if deadline.seconds_left < _FIRST_ROUND_SECONDS:
            self._first_deadline = Deadline(_FIRST_ROUND_SECONDS)
        self.method = Method.DECOMPOSITION
        self.bounds = Bounds()
        self.done = False
        self._interior = InteriorPoint.within(model, most_entries)
        self._whole_work = _work_of(self._interior.size) if self._interior else np.inf
        self._benders = Benders(model, gap, _TRIAL_OVERSIZE if self._interior else OVERSIZE)
        self.parts = self._benders.parts
        self._progress: list[_Progress] = []
        self._busy = RLock()  # After Ctrl-C, `finish` waits until a round in another thread has ended.

    @property
    def deadline(self) -> Deadline:
        """The deadline of the current round."""
        is_first = self.method is Method.DECOMPOSITION and not self._progress
        return self._first_deadline if is_first else self._deadline

    def stop(self) -> None:
        """End the current round at once, in whichever thread it runs."""
        for deadline in (self._first_deadline, self._deadline, self._last_deadline):
            deadline.expire()

    def rounds(self) -> Iterator[Bounds]:
        """Yield the bounds after each round, until they are within the gap or the time is over."""
        while not self.done:
            known = self.bounds
            try:
                if self.method is not Method.DECOMPOSITION:
                    yield self.solve_whole()
                elif proposal := self.propose():
                    yield self.update(proposal.point, self._benders.operate(proposal, self.deadline))
            except OutOfTimeError:
                if self.bounds is not known:
                    yield self.bounds
                return

    def propose(self) -> Proposal | None:
        """Solve the master problem. If that takes too much work, change the method and return None."""
        with self._busy:
            most_work = max(_TRIAL_SHARE * self._whole_work, _LITTLE_WORK)
            try:
                proposal = self._benders.propose(self.deadline, most_work)
            except IterationLimitError:
                self.method = Method.INTERIOR_POINT
                return None
            self.bounds = self._benders.bounds
            return proposal

    def update(self, point: Floats, operations: Sequence[Operation]) -> Bounds:
        """Learn from the parts' operations, and choose the method of the next round."""
        with self._busy:
            self.bounds = self._benders.update(point, operations)
            # A small model is solved whole even if the gap holds, since only that gives the optimum's prices.
            self.done = self._benders.done and self._whole_work > _LITTLE_WORK
            stating = self.bounds.round * _WORK_PER_PART * len(self.parts)
            self._progress.append(_Progress(self._benders.work + stating, self.bounds.gap))
            if not self.done and (self._benders.done or not self._decomposition_pays()):
                self.method = Method.INTERIOR_POINT
            return self.bounds

    def _decomposition_pays(self) -> bool:
        """Say whether it is still on trial, or at its recent pace needs less work than the whole model."""
        last = self._progress[-1]
        if last.work < _TRIAL_SHARE * self._whole_work:
            return True
        earlier = self._progress[-1 - _TREND_ROUNDS :][0]
        if last.work > self._whole_work or not last.gap < earlier.gap < np.inf:
            return False
        pace = np.log(earlier.gap / last.gap) / (last.work - earlier.work)
        return bool(np.log(last.gap / self.gap) / pace < self._whole_work)

    def solve_whole(self) -> Bounds:
        """Run a round on the whole model. Raises an `InputError` if that is infeasible or unbounded."""
        with self._busy:
            self.deadline.check()
            self.bounds = replace(self.bounds, round=self.bounds.round + 1, method=self.method)
            if self._interior:
                self._iterate(self._interior)
            else:
                self._ask_highs()
            return self.bounds

    def _iterate(self, interior: InteriorPoint) -> None:
        """Take some iterations. They go on beyond the gap, which is quicker than operating the plan anew."""
        try:
            for _ in range(_ITERATIONS_PER_ROUND):
                interior.iterate(self.deadline)
                if interior.expected_gap < _NEAR:
                    self._learn(interior.solution(), interior.lower_bound())
                self.done = max(self.bounds.gap, interior.expected_gap) <= min(self.gap, OPTIMAL)
                if self.done or interior.stalled:
                    break
        finally:
            if interior.expected_gap >= _NEAR:
                self._learn(interior.solution(), interior.lower_bound())
        if interior.stalled:
            self.done = self.bounds.gap <= self.gap
        if self.done or interior.stalled:
            self._interior = None  # Its factor takes most of the memory.
            self.method = Method.HIGHS

    def _ask_highs(self) -> None:
        highs = new_solver(self.model.program(), solver="ipm")
        values = solve(highs, self.deadline)
        duals = np.array(highs.getSolution().row_dual)[: len(self.model.lp.row_lower)]
        optimum = float(self.model.lp.cost @ values)
        self.done = True
        self.bounds = Bounds(
            round=self.bounds.round,
            lower_bound=optimum,
            cost=optimum,
            plan=self.model.within_bounds(values)[: len(self.model.capacities)],
            prices=self.model.prices(duals),
            solution=Solution(values, duals),
            method=Method.HIGHS,
        )

    def _learn(self, iterate: Solution | None, lower_bound: float) -> None:
        """Keep an iterate's bound if it is higher, and its plan if that is cheaper and feasible.

        If its own bound is near the cost of an earlier plan, that plan takes its prices.
        """
        if iterate is None:
            return
        model = self.model
        if lower_bound > self.bounds.lower_bound:
            self.bounds = replace(self.bounds, lower_bound=lower_bound, prices=model.prices(iterate.duals))
        values = _fitted(model, iterate.values)
        cost = float(model.lp.cost @ values)
        if cost < self.bounds.cost and model.allows(values):
            plan = values[: len(model.capacities)]
            solution = Solution(values, iterate.duals)
            self.bounds = replace(self.bounds, cost=cost, plan=plan, start=None, solution=solution)
        elif self.bounds.solution and replace(self.bounds, lower_bound=lower_bound).gap < _NEAR:
            solution = Solution(self.bounds.solution.values, iterate.duals)
            self.bounds = replace(self.bounds, prices=model.prices(iterate.duals), solution=solution)

    def finish(self) -> bool:
        """Find the cheapest way to operate the best plan, and say whether there was the time for it."""
        with self._busy, suppress(OutOfTimeError):
            self._interior = None
            if self._deadline is not NO_DEADLINE:
                self._last_deadline = Deadline(self._deadline.seconds_left + _FINISH_SECONDS)
            found = self.bounds
            if found.gap <= OPTIMAL:
                self.bounds = replace(found, lower_bound=min(found.lower_bound, found.cost))
                return True
            self.bounds, _ = operate_whole(self.model, self.with_start(), self._last_deadline)
            has_prices = found.method is Method.INTERIOR_POINT and found.gap < _NEAR
            if has_prices and found.solution and self.bounds.solution:
                # The duals of the whole expansion hold the capacities' rents, which a fixed plan's lack.
                kept = Solution(self.bounds.solution.values, found.solution.duals)
                self.bounds = replace(self.bounds, solution=kept)
            return True
        return False

    def with_start(self) -> Bounds:
        """Return the bounds with a basis from which the simplex method quickly operates plans near theirs."""
        if self.bounds.start or not self.bounds.solution:
            return self.bounds
        point = self._benders.split.point_of(self.bounds.solution.values)
        proposal = Proposal(point, default_penalty(self.model), [None] * len(self.parts))
        operations = self._benders.operate(proposal, self._last_deadline)
        return replace(self.bounds, start=self._benders.split.joined_basis(point, operations))


def _work_of(size: Size) -> float:
    """Return the work of the interior point method. The weights are ratios of measured times."""
    return _USUAL_ITERATIONS * (40 * size.columns + size.entries + size.multiplications / 100)


def _fitted(model: ExpansionModel, values: Floats) -> Floats:
    """Size each capacity that only sets bounds to the most that any step uses, and add the margin."""
    count = len(model.capacities)
    plan = values[:count]
    # No capacity grows for a bound that is a sliver of it, as PV's is at dusk. That column is clipped.
    used = np.maximum(np.minimum(model.capacities_used(values), plan), model.capacities_used(values, _SLIVER))
    plan = np.where(model.only_bounds & (model.lp.cost[:count] >= 0) & np.isfinite(used), used, plan)
    plan = np.where(model.harmless, plan + MARGIN * np.abs(plan) * (plan > model.lp.lower[:count]), plan)
    return model.within_bounds(np.hstack([plan, values[count:]]))
