"""The compiled loop of `cutting_planes`: find the planes at an answer, then pivot to the next answer.

The unknowns are the four capacities and the mean load above each of two thresholds. A plane is a row
`(b, a…)` that says `a · unknowns ≥ b`. With only six unknowns, a call to HiGHS would take far longer than its
pivots, so the dual simplex method is written out here. The tests compare it with HiGHS on the whole model.
"""

import numpy as np

from wattworth.numerics.arrays import Floats, Indices
from wattworth.numerics.compiled import compiled, summing

_BOUND, _PV, _WIND, _FLEXIBLE, _INERT, _ABOVE = range(6)
"""The columns of a plane: its bound b, then the four capacities, then the load above each threshold."""

_UNKNOWNS = 6
_MOST_ROUNDS = 500
_MOST_PIVOTS = 1000
_TOLERANCE = 1e-6
_SMALLEST_PIVOT = 1e-11
_TIE_BREAK = 1e-12


@compiled
def minimise(costs: Floats, thresholds: Floats, series: Floats, shares: Floats) -> tuple[Floats, bool]:
    """Return the cheapest unknowns, and whether the rounds converged. No cost may be negative.

    `series` has the rows demand, PV and wind, and `shares` is the share of the year of each step.
    """
    planes = np.zeros((_UNKNOWNS + 3 * _MOST_ROUNDS, _UNKNOWNS + 1))
    basis = np.zeros(_UNKNOWNS, dtype=np.intp)
    inverse = np.zeros((_UNKNOWNS, _UNKNOWNS))
    duals = np.zeros(_UNKNOWNS)
    answer = np.zeros(_UNKNOWNS)
    highest_cost = 0.0
    for i in range(_UNKNOWNS):  # The first planes say that no unknown is negative, and all of them bind.
        planes[i, i + 1] = 1.0
        inverse[i, i] = 1.0
        basis[i] = i
        highest_cost = max(highest_cost, costs[i])
        duals[i] = (
            costs[i] + _TIE_BREAK * highest_cost * (2.0 + i) ** 0.5
        )  # Equal costs could make pivots cycle.
    count = _UNKNOWNS
    for _ in range(_MOST_ROUNDS):
        _write_planes(planes[count : count + 3], answer, thresholds, series, shares)
        count += 3
        for pivots in range(_MOST_PIVOTS):
            entering = _most_violated(planes[:count], answer)
            if entering < 0 and pivots == 0:
                return answer, True
            if entering < 0:
                break
            if not _pivot(planes, entering, basis, inverse, duals):
                return answer, False
            _intersect(planes, basis, inverse, answer)
    return answer, False


@summing
def _write_planes(planes: Floats, answer: Floats, thresholds: Floats, series: Floats, shares: Floats) -> None:
    """Write the planes that touch at the answer: one for the load above each threshold, one for the peak."""
    demand = series[0]
    pv = series[1]
    wind = series[2]
    pv_mw = answer[0]
    wind_mw = answer[1]
    for k in range(2):
        level = thresholds[k, 2] * answer[2] + thresholds[k, 3] * answer[3]
        load = 0.0
        mean_pv = 0.0
        mean_wind = 0.0
        duration = 0.0
        for step in range(len(shares)):
            share = shares[step] * (demand[step] - pv_mw * pv[step] - wind_mw * wind[step] > level)
            load += share * demand[step]
            mean_pv += share * pv[step]
            mean_wind += share * wind[step]
            duration += share
        planes[k, _BOUND] = load
        planes[k, _PV] = mean_pv
        planes[k, _WIND] = mean_wind
        planes[k, _ABOVE + k] = 1.0
        planes[k, _FLEXIBLE] = duration * thresholds[k, 2]
        planes[k, _INERT] = duration * thresholds[k, 3]
    peak = 0
    highest = demand[0] - pv_mw * pv[0] - wind_mw * wind[0]
    for step in range(1, len(shares)):
        residual = demand[step] - pv_mw * pv[step] - wind_mw * wind[step]
        if residual > highest:
            peak = step
            highest = residual
    planes[2, _BOUND] = demand[peak]
    planes[2, _PV] = pv[peak]
    planes[2, _WIND] = wind[peak]
    planes[2, _FLEXIBLE] = 1.0  # The two plants cover the peak.
    planes[2, _INERT] = 1.0


@compiled
def _most_violated(planes: Floats, answer: Floats) -> int:
    """Return the plane that the answer misses by most, or -1 if it meets all."""
    worst = -1
    most = _TOLERANCE
    for row in range(len(planes)):
        missed = planes[row, _BOUND]
        for j in range(_UNKNOWNS):
            missed -= planes[row, j + 1] * answer[j]
        if missed > most:
            worst = row
            most = missed
    return worst


@compiled
def _pivot(planes: Floats, entering: int, basis: Indices, inverse: Floats, duals: Floats) -> bool:
    """Put a plane into the basis, in place of the first whose dual then falls to 0. Say if there was one."""
    parts = np.zeros(_UNKNOWNS)  # The entering plane, as a sum of those of the basis.
    largest = 0.0
    for k in range(_UNKNOWNS):
        for j in range(_UNKNOWNS):
            parts[k] += planes[entering, j + 1] * inverse[j, k]
        largest = max(largest, abs(parts[k]))
    leaving = -1
    ratio = np.inf
    for k in range(_UNKNOWNS):
        if parts[k] > _SMALLEST_PIVOT * largest and duals[k] / parts[k] < ratio:
            leaving = k
            ratio = duals[k] / parts[k]
    if leaving < 0:
        return False
    for j in range(_UNKNOWNS):
        duals[j] = ratio if j == leaving else max(duals[j] - ratio * parts[j], 0.0)
        scaled = inverse[j, leaving] / parts[leaving]
        for k in range(_UNKNOWNS):
            inverse[j, k] = scaled if k == leaving else inverse[j, k] - scaled * parts[k]
    basis[leaving] = entering
    return True


@compiled
def _intersect(planes: Floats, basis: Indices, inverse: Floats, answer: Floats) -> None:
    """Move the answer to where the planes of the basis meet. The second pass mends the inverse's rounding."""
    missed = np.zeros(_UNKNOWNS)
    for _ in range(2):
        for k in range(_UNKNOWNS):
            missed[k] = planes[basis[k], _BOUND]
            for j in range(_UNKNOWNS):
                missed[k] -= planes[basis[k], j + 1] * answer[j]
        for j in range(_UNKNOWNS):
            for k in range(_UNKNOWNS):
                answer[j] += inverse[j, k] * missed[k]
    for k in range(_UNKNOWNS):
        if basis[k] < _UNKNOWNS:
            answer[basis[k]] = 0.0  # What is not built is exactly 0.
