"""The exact dynamic programme over the battery's level.

The cost-to-go, `to_go(y)`, is the least cost of the remaining steps from level `y`. It is piecewise linear.
A step that takes the energy `u` out of the store (a negative `u` charges) at `cost(u)` updates it:

    to_go'(y) = min over u of cost(u) + to_go(retention × y − u),   0 ≤ y ≤ room.

While both functions are convex, the update merges their sorted slopes. A negative price with losses, or a
selling price above the buying price, takes the general convolution until `to_go` is convex again. The pass
backwards leaves on a tape what the pass forwards needs to choose each `u`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wattworth.numerics.arrays import Floats
from wattworth.numerics.compiled import ZERO, compiled, kernel
from wattworth.storage.dispatch.piecewise import SLOPE, WIDTH, best_split, convolve, end_of_convex_run
from wattworth.storage.dispatch.problem import Problem
from wattworth.storage.steps import Integers

SOLVED, INFEASIBLE, UNPROVEN = range(3)

TIE = 1e-10
"""The charge on throughput that breaks ties, as a share of the horizon's largest price."""

ROUNDING = 1e-14
"""The share of a price, an energy or a cost that is taken for rounding."""

REACH = 1e-10
"""The share of the battery's room by which a demand may be missed."""

_MOST_PIECES = 16_384
_MOST_TAPE = 2**25
_TOO_MANY_PIECES = 3
_TAPE_IS_FULL = 4
_MERGED, _WASTING, _CONVOLVED = range(3)
_POSITION = SLOPE  # A merged step tapes where each of its pieces went, in place of the piece's slope.


class _Record(NamedTuple):
    """What the pass backwards leaves for the pass forwards, over a horizon of `T` steps."""

    tape: Floats  # (rows, 2), the pieces of all steps
    kinds: NDArray[np.int8]  # (T,), how the step was worked into `to_go`
    marks: Integers  # (T + 1,), where the step's rows on the tape end
    origins: Floats  # (T, 2), the step's least `u`, and the lowest level of `to_go` after it


@kernel
def price_scale(problem: Problem, horizon: int) -> float:
    """Return the horizon's largest price, by which ties and rounding are judged."""
    slopes = problem.slopes
    largest = max(abs(problem.end_value[horizon]), problem.wear_cost)
    for step in range(problem.edges[horizon], problem.edges[horizon + 1]):
        for piece in range(slopes.shape[1]):
            largest = max(largest, abs(slopes[step, piece]))
    return largest if largest > 0 else 1.0


@compiled
def optimise(
    problem: Problem, horizon: int, scale: float, multipliers: Floats, charge: Floats, discharge: Floats
) -> int:
    """Fill in one horizon's best flows, heeding no cap but paying each step's multiplier per unit charged.

    The three arrays begin at the horizon's first step.
    """
    count = problem.edges[horizon + 1] - problem.edges[horizon]
    per_step = problem.slopes.shape[1] + 1
    kinds = np.empty(count, np.int8)
    marks = np.empty(count + 1, np.int64)
    origins = np.empty((count, 2))
    cost = np.empty((per_step, 4))
    ample_rows = 4 * count * per_step + 64  # Memory that stays untouched costs nothing.
    pieces = 8 * per_step + 64
    rows = ample_rows
    while pieces <= _MOST_PIECES and rows <= _MOST_TAPE + ample_rows:
        to_go = np.empty((pieces, 4))
        work = np.empty((3, pieces, 4))
        record = _Record(np.empty((rows, 2)), kinds, marks, origins)
        status = _backwards(problem, horizon, scale, multipliers, cost, to_go, work, record)
        if status == SOLVED:
            _forwards(problem, horizon, scale, multipliers, cost, record, charge, discharge)
        if status < _TOO_MANY_PIECES:
            return status
        if status == _TOO_MANY_PIECES:
            pieces *= 4
        else:
            rows *= 4
    return UNPROVEN


@kernel
def _step_cost(
    problem: Problem, step: int, room: float, multiplier: float, tie: float, cost: Floats
) -> tuple[float, int, int]:
    """Write the step's cost as a function of `u`. Return the least `u`, the count of pieces, and their kind.

    The count is −1 if the site demands more than the battery can give.
    """
    kinks = problem.kinks
    slopes = problem.slopes
    charge_efficiency = problem.charge_efficiency
    discharge_efficiency = problem.discharge_efficiency
    # These are the same in every step, so the compiler divides only once.
    per_stored = 1 / charge_efficiency
    per_delivered = 1 / discharge_efficiency
    flow = problem.most_flow[step]
    least = problem.least_flow[step]
    if not problem.simultaneous:
        flow = min(flow, room * per_stored)
        least = max(least, -room * discharge_efficiency)
    if flow < least - REACH * room:
        return 0.0, -1, _MERGED
    least_u = -flow * charge_efficiency if flow > 0 else -flow * per_delivered
    count = 0
    kind = _MERGED
    piece = kinks.shape[1]
    while flow > least:
        while piece > 0 and kinks[step, piece - 1] >= flow:
            piece -= 1
        lower = max(least, kinks[step, piece - 1]) if piece > 0 else least
        if flow > 0:
            lower = max(lower, 0.0)
            width = (flow - lower) * charge_efficiency
            slope = -(slopes[step, piece] + multiplier + tie) * per_stored
        else:
            width = (flow - lower) * per_delivered
            slope = (problem.wear_cost + tie - slopes[step, piece]) * discharge_efficiency
        if count and slope < cost[count - 1, SLOPE]:
            kind = _CONVOLVED
        cost[count, WIDTH] = width
        cost[count, SLOPE] = slope
        count = count + 1
        flow = lower
    if kind == _CONVOLVED and problem.simultaneous:  # It pays to discharge fully before charging any less.
        kind = _WASTING
        for column in range(2):
            cost[0, column], cost[1, column] = cost[1, column], cost[0, column]
    return least_u, count, kind


@kernel
def _backwards(
    problem: Problem,
    horizon: int,
    scale: float,
    multipliers: Floats,
    cost: Floats,
    to_go: Floats,
    work: Floats,
    record: _Record,
) -> int:
    """Build `to_go` from the last step to the first, and record how each step's choice is made."""
    tape, kinds, marks, origins = record
    first = problem.edges[horizon]
    room = problem.room[horizon]
    low = problem.least_end[horizon]
    count = ZERO + 1
    convex = True
    to_go[0, WIDTH] = max(room - low, 0.0)
    to_go[0, SLOPE] = -problem.end_value[horizon]
    high = room
    row = 0
    marks[len(kinds)] = 0
    for at in range(len(kinds) - 1, -1, -1):
        least_u, pieces, kind = _step_cost(problem, first + at, room, multipliers[at], TIE * scale, cost)
        if pieces < 0:
            return INFEASIBLE
        if count + pieces > len(to_go):
            return _TOO_MANY_PIECES
        if row + count + pieces > len(tape):
            return _TAPE_IS_FULL
        origins[at, 0] = least_u
        origins[at, 1] = low
        low = low + least_u
        high = high + least_u
        for piece in range(pieces):
            high += cost[piece, WIDTH]
        if pieces and (kind == _CONVOLVED or not convex):
            kind = _CONVOLVED
            for piece in range(count):
                tape[row, WIDTH] = to_go[piece, WIDTH]
                tape[row, SLOPE] = to_go[piece, SLOPE]
                row += 1
            count = convolve(to_go, count, cost, pieces, work, ROUNDING * room, ROUNDING * room * scale)
            if count < 0:
                return _TOO_MANY_PIECES
        else:
            _merge(to_go, count, cost, pieces, high, ROUNDING * scale, tape[row:])
            count = count + pieces
            row = row + pieces
        kinds[at] = kind
        marks[at] = row

        retention = problem.retention[first + at]
        if low > room * retention + REACH * room or high < -REACH * room:
            return INFEASIBLE
        start = min(max(low, 0.0), room * retention)
        stop = min(max(high, 0.0), room * retention)
        stretch = 1 / retention
        count = _restrict(to_go, count, start - low, stop - low, retention, ROUNDING * room)
        low = start * stretch
        high = stop * stretch
        if kind == _CONVOLVED:
            convex = end_of_convex_run(to_go, ZERO, count) == count
    reached = low - REACH * room <= problem.start[horizon] <= high + REACH * room
    return SOLVED if reached else INFEASIBLE


@kernel
def _merge(
    to_go: Floats, count: int, cost: Floats, pieces: int, high: float, noise: float, tape: Floats
) -> None:
    """Sort the pieces of `cost` into `to_go`, from the right, and tape the level at which each begins."""
    position = high
    for piece in range(pieces - 1, -1, -1):
        width = cost[piece, WIDTH]
        slope = cost[piece, SLOPE]
        while count > 0 and to_go[count - 1, SLOPE] >= slope - noise:
            count -= 1
            position -= to_go[count, WIDTH]
            to_go[count + piece + 1, WIDTH] = to_go[count, WIDTH]
            to_go[count + piece + 1, SLOPE] = to_go[count, SLOPE]
        position -= width
        to_go[count + piece, WIDTH] = width
        to_go[count + piece, SLOPE] = slope
        tape[piece, WIDTH] = width
        tape[piece, _POSITION] = position


@kernel
def _restrict(to_go: Floats, count: int, start: float, stop: float, retention: float, sliver: float) -> int:
    """Keep the stretch from `start` to `stop`, stretched by 1 / `retention`, as at least one piece."""
    left = 0.0
    written = 0
    stretch = 1.0 / retention
    for piece in range(count):
        right = left + to_go[piece, WIDTH]
        width = min(right, stop) - max(left, start)
        to_go[written, WIDTH] = width * stretch
        to_go[written, SLOPE] = to_go[piece, SLOPE] * retention
        written += width > sliver
        left = right
    if written == 0:
        to_go[0, WIDTH] = 0.0
        to_go[0, SLOPE] = 0.0
    return max(written, 1)


@kernel
def _forwards(
    problem: Problem,
    horizon: int,
    scale: float,
    multipliers: Floats,
    cost: Floats,
    record: _Record,
    charge: Floats,
    discharge: Floats,
) -> None:
    """Follow the record from the start level, and fill in the flows."""
    tape, kinds, marks, origins = record
    first = problem.edges[horizon]
    room = problem.room[horizon]
    level = problem.start[horizon]
    charge_efficiency = problem.charge_efficiency
    discharge_efficiency = problem.discharge_efficiency
    for at in range(len(kinds)):
        step = first + at
        level *= problem.retention[step]
        least_u = origins[at, 0]
        low = origins[at, 1]
        if kinds[at] == _CONVOLVED:
            pieces = _step_cost(problem, step, room, multipliers[at], TIE * scale, cost)[1]
            total = level - low - least_u
            noise = ROUNDING * room * scale
            u = level - low - best_split(tape, marks[at + 1], marks[at], cost, pieces, total, noise)
        else:
            u = least_u
            for row in range(marks[at + 1], marks[at]):
                u += min(max(level - tape[row, _POSITION], 0.0), tape[row, WIDTH])
        u = min(max(u, level - room), level) if abs(u) > 100 * ROUNDING * room else 0.0
        level -= u
        most = problem.most_flow[step]
        least = problem.least_flow[step]
        if kinds[at] == _WASTING:
            discharge[at] = min(max(u - least_u, 0.0) * discharge_efficiency, -least)
            charge[at] = min(max((discharge[at] / discharge_efficiency - u) / charge_efficiency, 0.0), most)
        else:
            charge[at] = max(min(-u * (1 / charge_efficiency), most), 0.0) + 0.0
            discharge[at] = max(min(u * discharge_efficiency, -least), 0.0) + 0.0
