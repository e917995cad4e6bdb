"""Caps on charging, by column generation (Dantzig and Wolfe, 1960).

The recursion knows no caps, but finds the best schedule under any Lagrange multipliers, which are extra
prices per unit charged. A small linear programme, the master problem, blends the schedules found so far into
the cheapest mix within the caps, and its dual values are the next multipliers.

Once no new schedule improves the mix, its value is a lower bound for every schedule within the caps. The
blend of the levels is such a schedule, so it is proven best if it costs no more than the bound. That always
holds for convex costs. Otherwise the step to blame is named, for `decomposition` to branch on.
"""

import numpy as np

from wattworth.numerics.arrays import Floats
from wattworth.numerics.compiled import ZERO, compiled, kernel
from wattworth.storage.dispatch.problem import Problem
from wattworth.storage.dispatch.recursion import REACH, ROUNDING, SOLVED, TIE, UNPROVEN, optimise, price_scale
from wattworth.storage.steps import Integers

MOST_CAPS = 24
"""The number of caps on one horizon beyond which blending converges too slowly."""

STATUS, BOUND, COST, SPLIT_STEP, SPLIT_FLOW = range(5)
"""The columns of an outcome. A capped horizon's cost and bound count from an idle battery's bill."""

BLENDED = 3
"""The status of a schedule that keeps the caps but costs more than the bound."""


@compiled
def solve_horizons(problem: Problem, charge: Floats, discharge: Floats, priced: bool) -> Floats:
    """Fill in the flows of all horizons, and return an outcome for each.

    A horizon whose caps do not bind gets its cost and bound only if `priced`.
    """
    outcomes = np.zeros((len(problem.start), 5))
    day = ZERO
    for horizon in range(len(problem.start)):
        first = problem.edges[horizon]
        stop = problem.edges[horizon + 1]
        first_day = day
        while day < len(problem.day_caps) and problem.day_edges[day] < stop:
            day += 1
        count = day - first_day + (problem.max_charge < np.inf)
        spans = np.empty((count, 2), np.int64)
        caps = np.empty(count)
        for cap in range(count):
            if first_day + cap < day:
                spans[cap, 0] = problem.day_edges[first_day + cap] - first
                spans[cap, 1] = problem.day_edges[first_day + cap + 1] - first
                caps[cap] = problem.day_caps[first_day + cap]
            else:
                spans[cap, 0] = 0
                spans[cap, 1] = stop - first
                caps[cap] = problem.max_charge

        scale = price_scale(problem, horizon)
        multipliers = np.zeros(stop - first)
        outcome = outcomes[horizon]
        charged = charge[first:stop]
        delivered = discharge[first:stop]
        outcome[STATUS] = optimise(problem, horizon, scale, multipliers, charged, delivered)
        if outcome[STATUS] != SOLVED:
            continue
        binding = False
        for cap in range(count):
            binding |= _charged_within(charged, spans, cap) > caps[cap] + REACH * problem.room[horizon]
        if binding and count > MOST_CAPS:
            outcome[STATUS] = UNPROVEN
        elif binding:
            outcome[STATUS] = _blend(problem, horizon, scale, spans, caps, charged, delivered, outcome)
        elif priced:
            outcome[BOUND] = outcome[COST] = _cost(problem, horizon, scale, charged, delivered)
    return outcomes


@kernel
def _charged_within(charge: Floats, spans: Integers, cap: int) -> float:
    """Return what is charged within a cap's span of steps."""
    total = 0.0
    for at in range(spans[cap, 0], spans[cap, 1]):
        total += charge[at]
    return total


@kernel
def _bill(problem: Problem, step: int, flow: float) -> float:
    """Return what the flow adds to the step's bill."""
    kinks = problem.kinks
    slopes = problem.slopes
    bill = slopes[step, 0] * flow
    for k in range(kinks.shape[1]):
        jump = slopes[step, k + 1] - slopes[step, k]
        bill += jump * (max(flow, kinks[step, k]) - max(0.0, kinks[step, k]))
    return float(bill)


@kernel
def _cost(problem: Problem, horizon: int, scale: float, charge: Floats, discharge: Floats) -> float:
    """Return what the recursion minimises, without the multipliers."""
    cost = 0.0
    level = problem.start[horizon]
    for at in range(len(charge)):
        step = problem.edges[horizon] + at
        cost += _bill(problem, step, charge[at] - discharge[at])
        cost += problem.wear_cost * discharge[at] + TIE * scale * (charge[at] + discharge[at])
        level *= problem.retention[step]
        level += charge[at] * problem.charge_efficiency - discharge[at] / problem.discharge_efficiency
    return float(cost - problem.end_value[horizon] * level)


@compiled
def _blend(
    problem: Problem,
    horizon: int,
    scale: float,
    spans: Integers,
    caps: Floats,
    charge: Floats,
    discharge: Floats,
    outcome: Floats,
) -> int:
    """Generate schedules and blend them by the revised simplex method. Return the status.

    A row is a cap, and the last row makes the shares sum to 1. The first columns are the rows' slacks; that
    of the last row stands for a schedule that charges nothing at a prohibitive cost.
    """
    rows = len(caps) + 1
    steps = len(charge)
    first = problem.edges[horizon]
    most_columns = rows * (20 + 5 * rows)
    uses = np.empty((most_columns, rows))
    costs = np.zeros(most_columns)
    charges = np.empty((most_columns, steps))
    discharges = np.empty((most_columns, steps))
    basis = np.empty(rows, np.int64)
    inverse = np.zeros((rows, rows))
    shares = np.empty(rows)
    duals = np.empty(rows)
    multipliers = np.empty(steps)
    cost_scale = problem.room[horizon] * scale * steps
    for row in range(rows):
        for other in range(rows):
            uses[row, other] = row == other
        basis[row] = row
        inverse[row, row] = 1.0
        shares[row] = caps[row] if row < len(caps) else 1.0
    costs[rows - 1] = 100 * cost_scale

    for column in range(rows, most_columns):
        if not _simplex(uses, costs, column, basis, inverse, shares, duals, ROUNDING * cost_scale):
            return UNPROVEN
        _set_multipliers(multipliers, spans, duals)
        if optimise(problem, horizon, scale, multipliers, charges[column], discharges[column]) != SOLVED:
            return UNPROVEN
        costs[column] = bound = _cost(problem, horizon, scale, charges[column], discharges[column])
        gain = duals[rows - 1] - costs[column]
        uses[column, rows - 1] = 1.0
        for cap in range(len(caps)):
            uses[column, cap] = _charged_within(charges[column], spans, cap)
            gain += duals[cap] * uses[column, cap]
            bound += max(-duals[cap], 0.0) * (uses[column, cap] - caps[cap])
        outcome[BOUND] = bound
        if gain <= 2 * ROUNDING * cost_scale:
            break

    for row in range(rows):
        if basis[row] == rows - 1 and shares[row] > REACH:
            return UNPROVEN
    _mix(problem, first, charges, discharges, basis, shares, charge, discharge, outcome)
    for cap in range(len(caps)):
        if _charged_within(charge, spans, cap) > caps[cap] + 10 * REACH * problem.room[horizon]:
            return UNPROVEN
    outcome[COST] = _cost(problem, horizon, scale, charge, discharge)
    return SOLVED if outcome[COST] <= outcome[BOUND] + 100 * ROUNDING * cost_scale else BLENDED


@kernel
def _set_multipliers(multipliers: Floats, spans: Integers, duals: Floats) -> None:
    """Give each step the sum of the multipliers of the caps that span it."""
    for at in range(len(multipliers)):
        multipliers[at] = 0.0
    for cap in range(len(spans)):
        for at in range(spans[cap, 0], spans[cap, 1]):
            multipliers[at] += max(-duals[cap], 0.0)


@kernel
def _mix(
    problem: Problem,
    first: int,
    charges: Floats,
    discharges: Floats,
    basis: Integers,
    shares: Floats,
    charge: Floats,
    discharge: Floats,
    outcome: Floats,
) -> None:
    """Fill in the blend, and note the step where it costs most above the mean of its parts."""
    round_trip = problem.charge_efficiency * problem.discharge_efficiency
    worst = 0.0
    outcome[SPLIT_STEP] = -1
    for at in range(len(charge)):
        drawn = delivered = mean_bill = 0.0
        least = np.inf
        most = -np.inf
        for row in range(len(basis)):
            if basis[row] >= len(basis) and shares[row] > ROUNDING:
                flow = charges[basis[row], at] - discharges[basis[row], at]
                drawn += shares[row] * charges[basis[row], at]
                delivered += shares[row] * discharges[basis[row], at]
                mean_bill += shares[row] * _bill(problem, first + at, flow)
                least = min(least, flow)
                most = max(most, flow)
        if not problem.simultaneous:
            net_drawn = max(drawn - delivered / round_trip, 0.0)
            delivered = max(delivered - drawn * round_trip, 0.0)
            drawn = net_drawn
        charge[at] = drawn
        discharge[at] = delivered

        excess = _bill(problem, first + at, drawn - delivered) - mean_bill
        if excess > worst:
            split = 0.0 if least < 0 < most else np.inf
            for k in range(problem.kinks.shape[1]):
                kink = problem.kinks[first + at, k]
                concave = problem.slopes[first + at, k + 1] < problem.slopes[first + at, k]
                if (
                    concave
                    and least < kink < most
                    and abs(kink - drawn + delivered) < abs(split - drawn + delivered)
                ):
                    split = kink
            if split < np.inf:
                worst = excess
                outcome[SPLIT_STEP] = at
                outcome[SPLIT_FLOW] = split


@compiled
def _simplex(
    uses: Floats,
    costs: Floats,
    columns: int,
    basis: Integers,
    inverse: Floats,
    shares: Floats,
    duals: Floats,
    noise: float,
) -> bool:
    """Pivot until none of the first `columns` lowers the cost, and fill in the duals. False on a stall.

    This is the revised simplex method. For so few rows, calling a solver would cost more than solving.
    """
    rows = len(basis)
    pivot_column = np.empty(rows)
    for _ in range(50 * rows):
        for row in range(rows):
            duals[row] = 0.0
            for other in range(rows):
                duals[row] += costs[basis[other]] * inverse[other, row]
        entering = _most_gainful(uses, costs, columns, basis, duals, noise)
        if entering < 0:
            return True
        leaving = -1
        ratio = np.inf
        for row in range(rows):
            pivot_column[row] = 0.0
            for other in range(rows):
                pivot_column[row] += inverse[row, other] * uses[entering, other]
            if pivot_column[row] > 1e-9 and shares[row] / pivot_column[row] < ratio:
                leaving = row
                ratio = shares[row] / pivot_column[row]
        if leaving < 0:
            return False
        for other in range(rows):
            inverse[leaving, other] /= pivot_column[leaving]
        for row in range(rows):
            if row != leaving:
                shares[row] = max(shares[row] - ratio * pivot_column[row], 0.0)
                for other in range(rows):
                    inverse[row, other] -= pivot_column[row] * inverse[leaving, other]
        basis[leaving] = entering
        shares[leaving] = ratio
    return False


@compiled
def _most_gainful(
    uses: Floats, costs: Floats, columns: int, basis: Integers, duals: Floats, noise: float
) -> int:
    """Return the column outside the basis that lowers the cost fastest, or −1."""
    entering = -1
    best_gain = noise
    for column in range(columns):
        gain = -costs[column]
        for row in range(len(basis)):
            gain += duals[row] * uses[column, row]
        if gain > best_gain:
            for row in range(len(basis)):
                gain = 0.0 if basis[row] == column else gain
        if gain > best_gain:
            entering = column
            best_gain = gain
    return entering
