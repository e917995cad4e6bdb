"""A weighted series as a distribution, with the compiled loops behind `statistics`.

The parameters study describes tens of thousands of short series, for which NumPy's calls would take longer
than their work.
"""

from functools import cached_property
from math import nan

import numpy as np

from wattworth.numerics.arrays import Floats, Indices
from wattworth.numerics.compiled import compiled

_ROUNDING = 1e-10


class Distribution:
    """A series' distinct `levels`, in order, and their `mass`, which sums to 1 as the `weights` do.

    `ranks` gives each step's level, and `mid_ranks` its place from -1/2 to 1/2. The four rows of
    `conditional_weights` give a mean over the steps of the lowest level, of the highest, and of the top
    half and tenth.
    """

    def __init__(self, values: Floats, weights: Floats, percents: tuple[int, ...]) -> None:
        self.weights = weights
        self.order = values.argsort()
        self.levels, self.mass, self.ranks = _levels(values, weights, self.order)
        quantiles, self.mid_ranks, self.conditional_weights, self.trimmed_mean = _by_rank(
            self.levels, self.mass, self.ranks, np.array(percents) / 100
        )
        self.quantiles: dict[int, float] = dict(zip(percents, quantiles.tolist(), strict=True))
        self.median = self.quantiles[50]
        self.mean = float(self.mass @ self.levels)
        self.variance, self.moment3, self.moment4, self.mad, self.mad_median = _spreads(
            self.levels, self.mass, self.mean, self.median
        )
        self.weighted = weights * values
        self.centred = values - self.mean
        self.weighted_ranks = weights * self.mid_ranks
        self.rank_variance = float(self.weighted_ranks @ self.mid_ranks)

    def mean_under(self, transform: np.ufunc, inverse: np.ufunc) -> float:
        """Return the mean of transformed values, transformed inverse. It tends to 0 as any value does."""
        if self.levels[0] <= 0:
            return 0.0 if self.levels[0] == 0 else nan
        return float(inverse(self.mass @ transform(self.levels)))

    @cached_property
    def untied(self) -> float:
        """Return the chance that two steps differ."""
        return 1 - float(self.mass @ self.mass)

    def concordance(self, other: "Distribution") -> float:
        """Return the weight of the pairs of steps that both series order alike, less that of the opposed."""
        return _concordance(self.order, self.ranks, other.ranks, self.weights)


@compiled
def _levels(values: Floats, weights: Floats, order: Indices) -> tuple[Floats, Floats, Indices]:
    levels = np.empty(len(order))
    mass = np.zeros(len(order))
    ranks = np.empty(len(order), np.intp)
    count = 0
    total = 0.0
    for step in order:
        if count == 0 or values[step] != levels[count - 1]:
            levels[count] = values[step]
            count += 1
        mass[count - 1] += weights[step]
        ranks[step] = count - 1
    for level in range(count):
        total += mass[level]
    for level in range(count):
        mass[level] /= total
    return levels[:count], mass[:count], ranks


@compiled
def _by_rank(
    levels: Floats, mass: Floats, ranks: Indices, shares: Floats
) -> tuple[Floats, Floats, Floats, float]:
    """Return the quantiles of the rising `shares`, the mid-ranks, conditional weights and trimmed mean.

    A quantile is the level at which the mass reaches its share; between two levels, their middle.
    """
    ends = np.empty(len(mass))
    reached = 0.0
    trimmed_mean = 0.0
    for level in range(len(mass)):
        ends[level] = reached = reached + mass[level]
        trimmed_mean += levels[level] * max(min(reached, 0.9) - max(reached - mass[level], 0.1), 0.0) / 0.8
    quantiles = np.empty(len(shares))
    below = 0
    above = 0
    for i in range(len(shares)):
        while below < len(ends) - 1 and ends[below] < shares[i] - _ROUNDING:
            below += 1
        while above < len(ends) - 1 and ends[above] < shares[i] + _ROUNDING:
            above += 1
        quantiles[i] = (levels[below] + levels[above]) / 2
    mid_ranks = np.empty(len(ranks))
    conditional_weights = np.empty((4, len(ranks)))
    for step in range(len(ranks)):
        level = ranks[step]
        end = min(ends[level], 1.0)
        start = ends[level] - mass[level]
        per_mass = 1 / mass[level]
        mid_ranks[step] = ends[level] - mass[level] / 2 - 0.5
        conditional_weights[0, step] = (level == 0) * per_mass
        conditional_weights[1, step] = (level == len(mass) - 1) * per_mass
        conditional_weights[2, step] = max(end - max(start, 0.5), 0.0) * 2 * per_mass
        conditional_weights[3, step] = max(end - max(start, 0.9), 0.0) * 10 * per_mass
    return quantiles, mid_ranks, conditional_weights, trimmed_mean


@compiled
def _spreads(levels: Floats, mass: Floats, mean: float, median: float) -> tuple[float, ...]:
    """Return the second to fourth moment, and the mean distances from the mean and from the median."""
    second = 0.0
    third = 0.0
    fourth = 0.0
    from_mean = 0.0
    from_median = 0.0
    for level in range(len(mass)):
        deviation = levels[level] - mean
        square = mass[level] * deviation * deviation
        second = second + square
        third = third + square * deviation
        fourth = fourth + square * deviation**2
        from_mean += mass[level] * abs(deviation)
        from_median += mass[level] * abs(levels[level] - median)
    return second, third, fourth, from_mean, from_median


@compiled
def _concordance(order: Indices, first: Indices, second: Indices, weights: Floats) -> float:
    """Sum concordant less discordant pairs in n log n steps, with a Fenwick tree over the second ranks."""
    tree = np.zeros(len(order) + 1)
    level = np.zeros(len(order))
    total = 0.0
    passed = 0.0
    entered = 0
    for step in order:
        while first[order[entered]] < first[step]:
            earlier = order[entered]
            level[second[earlier]] += weights[earlier]
            passed += weights[earlier]
            node = second[earlier] + 1
            while node < len(tree):
                tree[node] += weights[earlier]
                node += node & -node
            entered += 1
        below = 0.0
        node = second[step]
        while node > 0:
            below += tree[node]
            node -= node & -node
        above = passed - below - level[second[step]]
        total += weights[step] * (below - above)
    return total
