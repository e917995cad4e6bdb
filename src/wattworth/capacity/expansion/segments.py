"""Segments: runs of neighbouring steps that a smaller model treats as one."""

import heapq
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wattworth.capacity.clustering import peaks
from wattworth.numerics.arrays import Floats, Indices

_LEAST_WORTH = 0.05  # Even a step whose price is 0 counts, as this share of the mean price.


class _Merger(NamedTuple):
    """An offer to merge the segment that starts at `left` with the next. In a tie, the shorter wins."""

    loss: float
    length: float
    left: int
    version: int


def merge_steps(
    prices: Floats, loads: Floats, hours: Floats, count: int, within: Indices | None = None
) -> Indices:
    """Merge the two neighbours that lose least, until `count` segments remain. Return each step's segment.

    A segment lets its steps trade energy for free. For two of `a` and `b` hours, that is worth about

        a × b / (a + b) × Σ |difference in price × difference in residual load|

    summed over the columns of the two tables. No segment spans two values of `within`.
    """
    varies = np.ptp(loads, axis=0) > 0
    width = int(varies.sum())
    steps = len(hours)
    group = [0] * steps if within is None else within.tolist()
    # A segment is known by its first step, which holds its means, its length and its two neighbours.
    means = np.hstack([prices[:, varies], loads[:, varies]]).astype(float)
    lengths = hours.tolist()
    before = list(range(-1, steps))
    after = list(range(1, steps + 1))
    starts = np.ones(steps, dtype=bool)
    version = [0] * steps
    heap: list[_Merger] = []

    def offer(left: int) -> None:
        """Queue the merger of a segment with the next, which outdates any earlier offer of it."""
        version[left] += 1
        right = after[left]
        if right < steps and group[left] == group[right]:
            difference = np.abs(means[left] - means[right])
            length = lengths[left] + lengths[right]
            loss = lengths[left] * lengths[right] / length * float(difference[:width] @ difference[width:])
            heapq.heappush(heap, _Merger(loss, length, left, version[left]))

    for step in range(steps):
        offer(step)
    remaining = steps
    while heap and remaining > count:
        merger = heapq.heappop(heap)
        left = merger.left
        if not starts[left] or merger.version != version[left]:
            continue
        right = after[left]
        means[left] += (means[right] - means[left]) * (lengths[right] / merger.length)
        lengths[left] = merger.length
        after[left] = after[right]
        before[after[right]] = left
        starts[right] = False
        remaining -= 1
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

    `prices` has a marginal price per step, and `price_weight` says how far `price_weighted_means` follows
    them.
    """

    of_step: Indices
    hours: Floats
    prices: Floats | None = None
    price_weight: float = 0.0

    @cached_property
    def starts(self) -> Indices:
        return np.flatnonzero(np.diff(self.of_step, prepend=-1))

    @cached_property
    def ends(self) -> Indices:
        """The last step of each segment."""
        return np.append(self.starts[1:] - 1, len(self.of_step) - 1)

    def sums(self, values: Floats) -> Floats:
        """Add up an array with a row per step over each segment."""
        return np.add.reduceat(values, self.starts)

    def means(self, values: Floats, weights: Floats | None = None) -> Floats:
        """Average a table with a row per step over each segment, by the steps' hours or by `weights`."""
        weights = (self.hours if weights is None else weights)[:, None]
        return self.sums(values * weights) / self.sums(weights)

    def price_weighted_means(self, values: Floats) -> Floats:
        """Average demand or supply so that it keeps its market value as well as its total.

        A plain mean credits a segment's dear steps with the wind of its cheap ones, so too little is built.
        Here a segment has

            plain mean + price_weight × (mean weighted by price − plain mean).

        What that takes from a column's total goes back into the cheapest segments. No value leaves the range
        of its segment's steps.
        """
        plain = self.means(values)
        if self.prices is None or not self.price_weight or not self.prices.any():
            return plain
        worth = np.abs(self.prices) + _LEAST_WORTH * np.abs(self.prices).mean()
        low = np.minimum.reduceat(values, self.starts)
        high = np.maximum.reduceat(values, self.starts)
        by_price = self.means(values, self.hours * worth)
        table = np.clip(plain + self.price_weight * (by_price - plain), low, high)
        hours = self.sums(self.hours)
        cheapness = self.means(worth[:, None]) ** -2
        for _ in range(len(hours)):  # A round that does not end it brings another value to its limit.
            missing = hours @ (plain - table)
            if (np.abs(missing) <= 1e-12 * (hours @ np.abs(plain))).all():
                break
            shares = cheapness * np.where(missing > 0, high - table, table - low)
            table = np.clip(table + shares * missing / np.maximum(hours @ shares, 1e-300), low, high)
        return np.asarray(table)
