"""Arithmetic on piecewise-linear functions of the battery's level.

A function is the first `count` rows of an array. Each row is a piece, left to right: its `WIDTH`, its
`SLOPE`, and, where functions are compared, the `LEFT` end and the `VALUE` there.
"""

import numpy as np

from wattworth.numerics.arrays import Floats
from wattworth.numerics.compiled import ZERO, kernel

WIDTH, SLOPE, LEFT, VALUE = range(4)


@kernel
def convolve(
    first: Floats,
    first_count: int,
    second: Floats,
    second_count: int,
    work: Floats,
    sliver: float,
    noise: float,
) -> int:
    """Replace `first` by x ↦ min over y of first(y) + second(x − y); return its count, or −1 if too large.

    Each function splits into convex runs. Two convex runs combine by merging their sorted slopes, and the
    answer is the lower envelope of all such pairs. Widths below `sliver` and values below `noise` are
    rounding. `work` holds three more arrays like `first`.
    """
    _place(first, first_count)
    _place(second, second_count)
    pair = work[0]
    envelope = work[1]
    spare = work[2]
    count = ZERO
    second_start = ZERO
    while second_start < second_count:
        second_stop = end_of_convex_run(second, second_start, second_count)
        first_start = ZERO
        while first_start < first_count:
            first_stop = end_of_convex_run(first, first_start, first_count)
            pair_count = first_stop - first_start + second_stop - second_start
            if 2 * (count + pair_count + 1) > len(first):
                return -1
            _merge(first, first_start, first_stop, second, second_start, second_stop, pair)
            count = _lower_envelope(envelope, count, pair, pair_count, spare, sliver, noise)
            if count < 0:
                return -1
            envelope, spare = spare, envelope
            first_start = first_stop
        second_start = second_stop
    for piece in range(count):
        first[piece, WIDTH] = envelope[piece, WIDTH]
        first[piece, SLOPE] = envelope[piece, SLOPE]
    return count


@kernel
def best_split(
    first: Floats, start: int, stop: int, second: Floats, second_count: int, total: float, noise: float
) -> float:
    """Return the least y that minimises first(y) + second(total − y). Both functions begin at 0.

    The first function is the rows `start` up to `stop`. The walk goes up it and down the second.
    """
    down = second_count - 1
    down_edge = total
    for piece in range(second_count):
        down_edge -= second[piece, WIDTH]
    y = max(down_edge, 0.0)
    up = start
    up_edge = 0.0
    best_y = y
    best = 0.0
    value = 0.0
    while up < stop and down >= 0:
        up_end = up_edge + first[up, WIDTH]
        down_end = down_edge + second[down, WIDTH]
        end = min(up_end, down_end)
        if end > y:
            value += (end - y) * (first[up, SLOPE] - second[down, SLOPE])
            y = end
            if value < best - noise:
                best_y = y
                best = value
        if up_end <= down_end:
            up = up + 1
            up_edge = up_end
        else:
            down = down - 1
            down_edge = down_end
    return best_y


@kernel
def _place(pieces: Floats, count: int) -> None:
    """Fill in the left ends and values, from (0, 0)."""
    left = value = 0.0
    for piece in range(count):
        pieces[piece, LEFT] = left
        pieces[piece, VALUE] = value
        left += pieces[piece, WIDTH]
        value += pieces[piece, WIDTH] * pieces[piece, SLOPE]


@kernel
def end_of_convex_run(pieces: Floats, start: int, count: int) -> int:
    """Return the first piece after `start` whose slope falls, or else `count`."""
    stop = start + 1
    while stop < count and pieces[stop, SLOPE] >= pieces[stop - 1, SLOPE]:
        stop += 1
    return stop


@kernel
def _merge(first: Floats, i: int, i_stop: int, second: Floats, j: int, j_stop: int, out: Floats) -> None:
    """Write the convolution of two convex runs: their pieces in the order of their slopes."""
    left = first[i, LEFT] + second[j, LEFT]
    value = first[i, VALUE] + second[j, VALUE]
    for piece in range(i_stop - i + j_stop - j):
        if j == j_stop or (i < i_stop and first[i, SLOPE] < second[j, SLOPE]):
            width = first[i, WIDTH]
            slope = first[i, SLOPE]
            i += 1
        else:
            width = second[j, WIDTH]
            slope = second[j, SLOPE]
            j += 1
        out[piece, WIDTH] = width
        out[piece, SLOPE] = slope
        out[piece, LEFT] = left
        out[piece, VALUE] = value
        left = left + width
        value = value + width * slope


@kernel
def _lower_envelope(
    old: Floats, old_count: int, new: Floats, new_count: int, out: Floats, sliver: float, noise: float
) -> int:
    """Write the lesser of two functions, each infinite outside its pieces; return the count, or −1."""
    i = j = count = 0
    x = 0.0
    while i < old_count or j < new_count:
        # Find the stretch from x to `end` on which both functions are linear or absent.
        has_old = i < old_count
        has_new = j < new_count and (new[j, LEFT] <= x + sliver or not has_old)
        old_end = old[i, LEFT] + old[i, WIDTH] if has_old else np.inf
        new_end = new[j, LEFT] + (new[j, WIDTH] if has_new else 0.0) if j < new_count else np.inf
        end = min(old_end, new_end)
        if end > x + sliver:
            old_value = old[i, VALUE] + old[i, SLOPE] * (x - old[i, LEFT]) if has_old else np.inf
            new_value = new[j, VALUE] + new[j, SLOPE] * (x - new[j, LEFT]) if has_new else np.inf
            lead_at_x = lead_at_end = old_value - new_value
            if has_old and has_new:
                lead_at_end += (old[i, SLOPE] - new[j, SLOPE]) * (end - x)
            if min(lead_at_x, lead_at_end) < -noise and max(lead_at_x, lead_at_end) > noise:
                crossing = x + (end - x) * lead_at_x / (lead_at_x - lead_at_end)
                end = min(max(crossing, x + sliver), end)
                new_is_lower = lead_at_x > 0
            else:
                new_is_lower = max(lead_at_x, lead_at_end) > noise
            slope, value = (new[j, SLOPE], new_value) if new_is_lower else (old[i, SLOPE], old_value)

            last = count - 1
            if (
                count
                and out[last, SLOPE] == slope
                and abs(out[last, VALUE] + out[last, WIDTH] * slope - value) <= noise
            ):
                out[last, WIDTH] = end - out[last, LEFT]
            elif count == len(out):
                return -1
            else:
                out[count, WIDTH] = end - x
                out[count, SLOPE] = slope
                out[count, LEFT] = x
                out[count, VALUE] = value
                count += 1
            x = end
        elif old_end <= new_end:
            i += 1
        else:
            j += 1
    return count
