"""Proving a capped horizon's optimum in parts: by branching on steps, and by cutting it at midnights."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from wattworth.numerics.arrays import Floats
from wattworth.storage.dispatch.caps import (
    BLENDED,
    BOUND,
    COST,
    MOST_CAPS,
    SPLIT_FLOW,
    SPLIT_STEP,
    STATUS,
    solve_horizons,
)
from wattworth.storage.dispatch.problem import Problem
from wattworth.storage.dispatch.recursion import INFEASIBLE, REACH, SOLVED, TIE, price_scale

_MOST_BRANCHES = 400
_MOST_PROBES = 8


def solve_capped(problem: Problem) -> tuple[Floats, Floats] | None:
    """Return the best charge and discharge of a capped horizon, or None if they cannot be proven here."""
    if len(problem.caps()) <= MOST_CAPS:
        return _branch_and_bound(problem)
    return _solve_by_days(problem) if problem.max_charge == np.inf else None


def _branch_and_bound(problem: Problem) -> tuple[Floats, Floats] | None:
    """Where a blend straddles a bend that is not convex, try either side."""
    noise = TIE * price_scale(problem, 0) * problem.room[0] / 100
    best = None
    least_cost = np.inf
    branches = [(-np.inf, problem)]
    for _ in range(_MOST_BRANCHES):
        branches.sort(key=lambda branch: -branch[0])
        if not branches or branches[-1][0] >= least_cost - noise:
            return best
        branch = branches.pop()[1]
        charge, discharge = np.empty((2, len(problem.retention)))
        outcome = solve_horizons(branch, charge, discharge, True)[0]
        if outcome[STATUS] == INFEASIBLE or (
            outcome[STATUS] == BLENDED and outcome[BOUND] >= least_cost - noise
        ):
            continue
        if outcome[STATUS] not in (SOLVED, BLENDED):
            return None
        if outcome[COST] < least_cost:
            best = (charge, discharge)
            least_cost = outcome[COST]
        if outcome[STATUS] == BLENDED:
            step = int(outcome[SPLIT_STEP])
            if step < 0:
                return None
            least = branch.least_flow.copy()
            most = branch.most_flow.copy()
            least[step] = most[step] = outcome[SPLIT_FLOW]
            branches.append((outcome[BOUND], branch._replace(least_flow=least)))
            branches.append((outcome[BOUND], branch._replace(most_flow=most)))
    return None


@dataclass
class _Midnight:
    """The `price` of stored energy at a cut, which lies between `low` and `high`."""

    price: float
    low: float
    high: float
    probes: int = 0

    def bisect(self, *, too_high: bool) -> None:
        self.low, self.high = (self.low, self.price) if too_high else (self.price, self.high)
        self.price = (self.low + self.high) / 2
        self.probes = self.probes + 1


@dataclass(frozen=True)
class _Stretch:
    """The best flows between two cuts, and the levels that it chose at both."""

    charge: Floats
    discharge: Floats
    start: float
    end: float


def _solve_by_days(problem: Problem) -> tuple[Floats, Floats] | None:
    """Relax the level at each midnight: the day before sells it, and the day after buys it.

    At any prices, the days' least costs add up to a Lagrangian bound. So where both sides choose the same
    level at every cut, their schedules join into a proven optimum. Each price is found by bisection. A cut
    for which that fails is given up, and the days around it are solved as one.
    """
    days = len(problem.day_caps)
    cuts = {day: _first_price(problem, day) for day in range(1, days)}
    solved: dict[tuple[int, int, float, float], _Stretch | None] = {}
    while True:
        prices = {0: 0.0} | {day: cut.price for day, cut in cuts.items()} | {days: problem.end_value[0]}
        stretches = []
        for first, stop in pairwise(prices):
            if (key := (first, stop, prices[first], prices[stop])) not in solved:
                solved[key] = _solve_stretch(problem, *key)
            if (stretch := solved[key]) is None:
                return None
            stretches.append(stretch)
        surpluses = {day: a.end - b.start for day, (a, b) in zip(cuts, pairwise(stretches), strict=True)}
        unequal = [day for day, surplus in surpluses.items() if abs(surplus) > REACH * problem.room[0]]
        if not unequal:
            return np.concatenate([s.charge for s in stretches]), np.concatenate(
                [s.discharge for s in stretches]
            )
        _adjust(problem, cuts, {day: surpluses[day] for day in unequal})


def _adjust(problem: Problem, cuts: dict[int, _Midnight], surpluses: dict[int, float]) -> None:
    """Bisect each price. Of neighbours that have failed, give up one and let the other search afresh."""
    order = [0, *cuts, len(problem.day_caps)]
    fresh = set[int]()
    for before, day, after in zip(order, order[1:], order[2:], strict=False):
        if day not in surpluses or day in fresh:
            continue
        if cuts[day].probes < _MOST_PROBES:
            cuts[day].bisect(too_high=surpluses[day] > 0)
            continue
        del cuts[day]
        fresh |= {before, after}
    for day in fresh & cuts.keys():
        wide = _first_price(problem, day)
        cuts[day] = _Midnight(cuts[day].price, wide.low, wide.high)


def _first_price(problem: Problem, day: int) -> _Midnight:
    """Start at the mean price around midnight, within the extremes of the two days on either side."""
    edges = problem.day_edges
    near = problem.slopes[edges[max(day - 2, 0)] : edges[min(day + 2, len(edges) - 1)]]
    lowest, highest = (np.array([near.min(), near.max()]) / problem.charge_efficiency).tolist()
    low = min(lowest, (near.min() - problem.wear_cost) * problem.discharge_efficiency)
    return _Midnight(float(problem.slopes[edges[day] - 1 : edges[day] + 1].mean()), low, max(highest, 0.0))


def _solve_stretch(
    problem: Problem, first: int, stop: int, buys_at: float, sells_at: float
) -> _Stretch | None:
    """Solve the days from `first` to before `stop`. One more step ahead of them buys their first level."""
    if stop - first > MOST_CAPS:
        return None
    edges = problem.day_edges[first : stop + 1]
    efficiency = problem.charge_efficiency
    steps = np.append(edges[0], np.arange(edges[0], edges[-1]))
    part = problem._replace(
        kinks=problem.kinks[steps],
        slopes=problem.slopes[steps],
        least_flow=problem.least_flow[steps],
        most_flow=problem.most_flow[steps],
        retention=problem.retention[steps],
        edges=np.array([0, len(steps)]),
        start=problem.start * (first == 0),
        least_end=problem.least_end * (stop == len(problem.day_caps)),
        end_value=np.array([sells_at]),
        day_edges=edges - edges[0] + 1,
        day_caps=problem.day_caps[first:stop],
    )
    part.slopes[0] = buys_at * efficiency
    part.retention[0] = 1.0
    part.least_flow[0] = 0.0
    part.most_flow[0] = problem.room[0] / efficiency * (first > 0)
    if (flows := _branch_and_bound(part)) is None:
        return None
    stored = flows[0] * efficiency - flows[1] / problem.discharge_efficiency
    stored[0] += part.start[0]
    kept = np.append(np.cumprod(part.retention[:0:-1])[::-1], 1.0)
    return _Stretch(flows[0][1:], flows[1][1:], float(stored[0]), float(stored @ kept))
