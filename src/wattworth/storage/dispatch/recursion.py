"""The exact dynamic programme over the battery's level.

`to_go(y)` is the least cost of the remaining steps from level `y`. It is piecewise linear, and a step that
takes the energy `u` out of the store (a negative `u` charges) at `cost(u)` updates it:

    to_go'(y) = min over u of cost(u) + to_go(retention × y − u),   0 ≤ y ≤ room.

While both functions are convex, the update merges their sorted slopes. A negative price with losses, or a
selling price above the buying price, takes the general convolution until `to_go` is convex again. The pass
backwards leaves on a tape what the pass forwards needs to choose each `u`.
"""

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
_TOO_LARGE = 3
_MERGED, _WASTING, _CONVOLVED = range(3)
_POSITION = SLOPE  # A merged step tapes where each of its pieces went, in place of the piece's slope.

_Record = tuple[Floats, NDArray[np.int8], Integers, Floats]
"""The tape, and for each step its kind, its mark on the tape, and where its two functions begin."""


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
    problem: Problem, horizon: int, scale: float, tolls: Floats, charge: Floats, discharge: Floats
) -> int:
    """Fill in one horizon's best flows, heeding no cap but paying each step's toll on charging.

    The three arrays begin at the horizon's first step.
    """
    count = problem.edges[horizon + 1] - problem.edges[horizon]
    per_step = problem.slopes.shape[1] + 1
    kinds, marks, origins = np.empty(count, np.int8), np.empty(count + 1, np.int64), np.empty((count, 2))
    cost = np.empty((per_step, 4))
    usual_rows = 4 * count * per_step + 64  # Ample, since memory that stays untouched costs nothing.
    pieces, rows = 8 * per_step + 64, usual_rows
    while pieces <= _MOST_PIECES and rows <= _MOST_TAPE + usual_rows:
        to_go, work = np.empty((pieces, 4)), np.empty((3, pieces, 4))
        record = (np.empty((rows, 2)), kinds, marks, origins)
        status = _backwards(problem, horizon, scale, tolls, cost, to_go, work, record)
        if status == SOLVED:
            _forwards(problem, horizon, scale, tolls, cost, record, charge, discharge)
        if status < _TOO_LARGE:
            return status
        if status == _TOO_LARGE:
            pieces *= 4
        else:
            rows *= 4
    return UNPROVEN


@kernel
def _step_cost(
    problem: Problem, step: int, room: float, toll: float, tie: float, cost: Floats
) -> tuple[float, int, int]:
    """Write the step's cost as a function of `u`. Return the least `u`, the count of pieces, and their kind.

    The count is −1 if the site demands more than the battery can give.
    """
    kinks, slopes = problem.kinks, problem.slopes
    into, out_of = problem.charge_efficiency, problem.discharge_efficiency
    per_stored, per_delivered = 1 / into, 1 / out_of  # The same in every step, so divided only once.
    flow, least = problem.most_flow[step], problem.least_flow[step]
    if not problem.simultaneous:
        flow, least = min(flow, room * per_stored), max(least, -room * out_of)
    if flow < least - REACH * room:
        return 0.0, -1, _MERGED
    least_u = -flow * into if flow > 0 else -flow * per_delivered
    count, kind, piece = 0, _MERGED, kinks.shape[1]
    while flow > least:
        while piece > 0 and kinks[step, piece - 1] >= flow:
            piece -= 1
        lower = max(least, kinks[step, piece - 1]) if piece > 0 else least
        if flow > 0:
            lower = max(lower, 0.0)
            width, slope = (flow - lower) * into, -(slopes[step, piece] + toll + tie) * per_stored
        else:
            width, slope = (
                (flow - lower) * per_delivered,
                (problem.wear_cost + tie - slopes[step, piece]) * out_of,
            )
        if count and slope < cost[count - 1, SLOPE]:
            kind = _CONVOLVED
        cost[count, WIDTH], cost[count, SLOPE] = width, slope
        count, flow = count + 1, lower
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
    tolls: Floats,
    cost: Floats,
    to_go: Floats,
    work: Floats,
    record: _Record,
) -> int:
    """Build `to_go` from the last step to the first, and record how each step's choice is made."""
    tape, kinds, marks, origins = record
    first, room = problem.edges[horizon], problem.room[horizon]
    low, count, convex = problem.least_end[horizon], ZERO + 1, True
    to_go[0, WIDTH], to_go[0, SLOPE] = max(room - low, 0.0), -problem.end_value[horizon]
    high, row = room, 0
    marks[len(kinds)] = 0
    for at in range(len(kinds) - 1, -1, -1):
        least_u, pieces, kind = _step_cost(problem, first + at, room, tolls[at], TIE * scale, cost)
        if pieces < 0:
            return INFEASIBLE
        if count + pieces > len(to_go):
            return _TOO_LARGE
        if row + count + pieces > len(tape):
            return _TOO_LARGE + 1
        origins[at, 0], origins[at, 1] = least_u, low
        low, high = low + least_u, high + least_u
        for piece in range(pieces):
            high += cost[piece, WIDTH]
        if pieces and (kind == _CONVOLVED or not convex):
            kind = _CONVOLVED
            for piece in range(count):
                tape[row, WIDTH], tape[row, SLOPE] = to_go[piece, WIDTH], to_go[piece, SLOPE]
                row += 1
            count = convolve(to_go, count, cost, pieces, work, ROUNDING * room, ROUNDING * room * scale)
            if count < 0:
                return _TOO_LARGE
        else:
            _merge(to_go, count, cost, pieces, high, ROUNDING * scale, tape[row:])
            count, row = count + pieces, row + pieces
        kinds[at], marks[at] = kind, row

        kept = problem.retention[first + at]
        if low > room * kept + REACH * room or high < -REACH * room:
            return INFEASIBLE
        start, stop = min(max(low, 0.0), room * kept), min(max(high, 0.0), room * kept)
        stretch = 1 / kept
        count = _restrict(to_go, count, start - low, stop - low, kept, ROUNDING * room)
        low, high = start * stretch, stop * stretch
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
        width, slope = cost[piece, WIDTH], cost[piece, SLOPE]
        while count > 0 and to_go[count - 1, SLOPE] >= slope - noise:
            count -= 1
            position -= to_go[count, WIDTH]
            to_go[count + piece + 1, WIDTH] = to_go[count, WIDTH]
            to_go[count + piece + 1, SLOPE] = to_go[count, SLOPE]
        position -= width
        to_go[count + piece, WIDTH], to_go[count + piece, SLOPE] = width, slope
        tape[piece, WIDTH], tape[piece, _POSITION] = width, position


@kernel
def _restrict(to_go: Floats, count: int, start: float, stop: float, kept: float, sliver: float) -> int:
    """Keep the stretch from `start` to `stop`, stretched by 1 / `kept`, as at least one piece."""
    left, written, stretch = 0.0, 0, 1.0 / kept
    for piece in range(count):
        right = left + to_go[piece, WIDTH]
        width = min(right, stop) - max(left, start)
        to_go[written, WIDTH], to_go[written, SLOPE] = width * stretch, to_go[piece, SLOPE] * kept
        written += width > sliver
        left = right
    if written == 0:
        to_go[0, WIDTH], to_go[0, SLOPE] = 0.0, 0.0
    return max(written, 1)


@kernel
def _forwards(
    problem: Problem,
    horizon: int,
    scale: float,
    tolls: Floats,
    cost: Floats,
    record: _Record,
    charge: Floats,
    discharge: Floats,
) -> None:
    """Follow the record from the start level, and fill in the flows."""
    tape, kinds, marks, origins = record
    first, room, level = problem.edges[horizon], problem.room[horizon], problem.start[horizon]
    into, out_of = problem.charge_efficiency, problem.discharge_efficiency
    for at in range(len(kinds)):
        step = first + at
        level *= problem.retention[step]
        least_u, low = origins[at, 0], origins[at, 1]
        if kinds[at] == _CONVOLVED:
            pieces = _step_cost(problem, step, room, tolls[at], TIE * scale, cost)[1]
            total, noise = level - low - least_u, ROUNDING * room * scale
            u = level - low - best_split(tape, marks[at + 1], marks[at], cost, pieces, total, noise)
        else:
            u = least_u
            for row in range(marks[at + 1], marks[at]):
                u += min(max(level - tape[row, _POSITION], 0.0), tape[row, WIDTH])
        u = min(max(u, level - room), level) if abs(u) > 100 * ROUNDING * room else 0.0
        level -= u
        most, least = problem.most_flow[step], problem.least_flow[step]
        if kinds[at] == _WASTING:
            discharge[at] = min(max(u - least_u, 0.0) * out_of, -least)
            charge[at] = min(max((discharge[at] / out_of - u) / into, 0.0), most)
        else:
            charge[at] = max(min(-u * (1 / into), most), 0.0) + 0.0
            discharge[at] = max(min(u * out_of, -least), 0.0) + 0.0
