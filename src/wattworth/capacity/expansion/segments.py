"""Segments: runs of neighbouring steps that a smaller model treats as one."""

import heapq
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wattworth.capacity.clustering import peaks
from wattworth.numerics.arrays import Floats, Indices

_LEAST_WORTH = 0.05  # Even a step whose price is 0 counts, as this share of the mean price.


def merge_steps(
    prices: Floats, loads: Floats, hours: Floats, count: int, within: Indices | None = None
) -> Indices:
    """Merge the two neighbours that lose least, until `count` segments remain. Return each step's segment.

    A segment lets its steps trade energy for free. For two of `a` and `b` hours, that is worth about

        a × b / (a + b) × Σ |difference in price × difference in residual load|

    summed over the columns of the two tables. No segment spans two values of `within`.
    """
    varies = np.ptp(loads, axis=0) > 0
    steps, half = len(hours), int(varies.sum())
    means, lengths = np.hstack([prices[:, varies], loads[:, varies]]).astype(float), hours.tolist()
    before, after, version = list(range(-1, steps)), list(range(1, steps + 1)), [0] * steps
    group = [0] * steps if within is None else within.tolist()
    starts, heap = np.ones(steps, dtype=bool), list[tuple[float, float, int, int]]()

    def offer(left: int) -> None:
        version[left] += 1
        if (right := after[left]) < steps and group[left] == group[right]:
            gap, a, b = np.abs(means[left] - means[right]), lengths[left], lengths[right]
            heapq.heappush(
                heap, (a * b / (a + b) * float(gap[:half] @ gap[half:]), a + b, left, version[left])
            )

    for step in range(steps):
        offer(step)
    remaining = steps
    while heap and remaining > count:
        _, length, left, offered = heapq.heappop(heap)
        if starts[left] and offered == version[left]:
            right = after[left]
            means[left] += (means[right] - means[left]) * (lengths[right] / length)
            lengths[left], after[left], before[after[right]] = length, after[right], left
            starts[right], remaining = False, remaining - 1
            offer(left)
            if left:
                offer(before[left])
    return np.cumsum(starts, dtype=np.intp) - np.intp(1)


def ward_segments(series: Floats, hours: Floats, count: int, within: Indices | None = None) -> Indices:
    """Merge the neighbours whose series, each as a share of its range, are most alike."""
    table = series / peaks(series - series.min(axis=0))
    return merge_steps(table, table, hours, count, within)


@dataclass(frozen=True)
class Segments:
    """The segment of each step, counted from 0, and the `hours` of each step.

    `prices` has a marginal price per step, and `tilt` says how far `tilted` follows them.
    """

    of_step: Indices
    hours: Floats
    prices: Floats | None = None
    tilt: float = 0.0

    @cached_property
    def starts(self) -> Indices:
        return np.flatnonzero(np.diff(self.of_step, prepend=-1))

    def sums(self, values: Floats) -> Floats:
        """Add up an array with a row per step over each segment."""
        return np.add.reduceat(values, self.starts)

    def means(self, values: Floats, weights: Floats | None = None) -> Floats:
        """Average a table with a row per step over each segment, by the steps' hours or by `weights`."""
        weights = (self.hours if weights is None else weights)[:, None]
        return self.sums(values * weights) / self.sums(weights)

    def tilted(self, values: Floats) -> Floats:
        """Average demand or supply so that it keeps its market value as well as its total.

        A plain mean credits a segment's dear steps with the wind of its cheap ones, so too little is built.
        At a `tilt` of 1, a segment has the mean by price. What that takes from a column's total goes back
        into the cheapest segments. No value leaves the range of its segment's steps.
        """
        plain = self.means(values)
        if self.prices is None or not self.tilt or not self.prices.any():
            return plain
        worth = np.abs(self.prices) + _LEAST_WORTH * np.abs(self.prices).mean()
        low, high = np.minimum.reduceat(values, self.starts), np.maximum.reduceat(values, self.starts)
        table = np.clip(plain + self.tilt * (self.means(values, self.hours * worth) - plain), low, high)
        hours, cheapness = self.sums(self.hours), self.means(worth[:, None]) ** -2
        for _ in range(len(hours)):  # A round that does not end it brings another value to its limit.
            missing = hours @ (plain - table)
            if (np.abs(missing) <= 1e-12 * (hours @ np.abs(plain))).all():
                break
            pace = cheapness * np.where(missing > 0, high - table, table - low)
            table = np.clip(table + pace * missing / np.maximum(hours @ pace, 1e-300), low, high)
        return np.asarray(table)
