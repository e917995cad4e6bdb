"""Weighted statistics of demand, PV, wind and their residual loads.

A step of weight 3 counts exactly as three steps of weight 1, so a few representative days and a whole year
can be compared. Demand is a share of its peak, and a residual load is that share minus PV, wind or both.

A statistic without a value is NaN: a ratio to a mean or median below 0.01, the geometric or harmonic mean
of a series that turns negative, and the skewness, kurtosis or correlation of a constant series.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import combinations, permutations
from math import nan, sqrt

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wattworth.aggregation.periods import Array, Indices
from wattworth.errors import InputError, suggest

_RESIDUALS = {"residual_pv": ("pv",), "residual_wind": ("wind",), "residual_both": ("pv", "wind")}
_SERIES_WORDS = {
    "demand": "demand",
    "pv": "PV",
    "wind": "wind",
    "residual_pv": "demand less PV",
    "residual_wind": "demand less wind",
    "residual_both": "demand less PV and wind",
}
_SMALLEST_DIVISOR = 0.01
_ROUNDING = 1e-10


class _Weighted:
    """A series as a distribution: its distinct `levels`, in order, and their `mass`, which sums to 1."""

    def __init__(self, values: Array, weights: Array) -> None:
        self.values, self.weights = values, weights
        self.levels, self.ranks = np.unique(values, return_inverse=True)
        mass = np.bincount(self.ranks, weights)
        self.mass = mass / mass.sum()
        self.cumulative = self.mass.cumsum()
        self.mean = float(self.mass @ self.levels)
        self.variance = self.moment(2)

    def moment(self, order: int) -> float:
        deviation, product = self.levels - self.mean, self.mass
        for _ in range(order):
            product = product * deviation
        return float(product.sum())

    def quantile(self, share: float) -> float:
        """Return the level at which the mass reaches `share`; between two levels, their middle."""
        below, above = self.cumulative.searchsorted((share - _ROUNDING, share + _ROUNDING))
        return float(self.levels[below] + self.levels[above]) / 2

    @cached_property
    def median(self) -> float:
        return self.quantile(0.5)

    def mass_between(self, low: float, high: float) -> Array:
        """Return how the mass between two quantiles is shared among the levels."""
        inside = np.minimum(self.cumulative, high) - np.maximum(self.cumulative - self.mass, low)
        return np.asarray(np.maximum(inside, 0) / (high - low))

    def deviation_from(self, centre: float) -> float:
        return float(self.mass @ np.abs(self.levels - centre))

    def mean_under(self, forth: Callable[[Array], Array], back: Callable[[float], float]) -> float:
        """Return the mean of transformed values, transformed back. It tends to 0 as any value does."""
        if self.levels[0] <= 0:
            return 0.0 if self.levels[0] == 0 else nan
        return float(back(float(self.mass @ forth(self.levels))))

    @cached_property
    def centred_ranks(self) -> Array:
        """Return each step's mid-rank, between -1/2 and 1/2."""
        return np.asarray(self.cumulative - self.mass / 2 - 0.5)[self.ranks]

    @cached_property
    def untied(self) -> float:
        """Return the chance that two steps differ."""
        return 1 - float(self.mass @ self.mass)


def _over(numerator: float, denominator: float, smallest: float = 1e-100) -> float:
    return numerator / denominator if denominator >= smallest else nan


def _covariance(a: _Weighted, b: _Weighted) -> float:
    return float(a.weights @ ((a.values - a.mean) * (b.values - b.mean)))


def _pearson(a: _Weighted, b: _Weighted) -> float:
    return _over(_covariance(a, b), sqrt(a.variance * b.variance))


def _spearman(a: _Weighted, b: _Weighted) -> float:
    x, y, weights = a.centred_ranks, b.centred_ranks, a.weights
    return _over(float(weights @ (x * y)), sqrt((weights @ (x * x)) * (weights @ (y * y))))


def _kendall(a: _Weighted, b: _Weighted) -> float:
    """Return tau-b, in which a pair of steps counts with the product of their weights."""
    concordance = _compiled_concordance()(a.ranks.argsort(), a.ranks, b.ranks, a.weights)
    return _over(2 * concordance, sqrt(a.untied * b.untied))


def _concordance(order: Indices, first: Indices, second: Indices, weights: Array) -> float:
    """Sum concordant less discordant pairs in n log n steps, with a Fenwick tree over the second ranks."""
    tree, level = np.zeros(len(order) + 1), np.zeros(len(order))
    total, passed, entered = 0.0, 0.0, 0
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
        below, node = 0.0, second[step]
        while node > 0:
            below += tree[node]
            node -= node & -node
        above = passed - below - level[second[step]]
        total += weights[step] * (below - above)
    return total


@cache
def _compiled_concordance() -> Callable[[Indices, Indices, Indices, Array], float]:
    from wattworth.storage.compiled import compiled

    return compiled(_concordance)


def _at_level(level: int, a: _Weighted, b: _Weighted) -> float:
    """Return the mean of `a` over the steps in which `b` has its lowest (0) or highest (-1) level."""
    steps = b.values == b.levels[level]
    return float(a.weights[steps] @ a.values[steps] / b.mass[level])


def _in_top(share: float, a: _Weighted, b: _Weighted) -> float:
    """Return the mean of `a` over the `share` of the time in which `b` is highest."""
    return float((b.mass_between(1 - share, 1) / b.mass) @ np.bincount(b.ranks, a.weights * a.values))


_Measures = dict[str, tuple[str, Callable[..., float]]]

_SPREADS: _Measures = {
    "range": ("range of {}", lambda s: float(s.levels[-1] - s.levels[0])),
    "iqr": ("interquartile range of {}", lambda s: s.quantile(0.75) - s.quantile(0.25)),
    "variance": ("variance of {}", lambda s: s.variance),
    "std": ("standard deviation of {}", lambda s: sqrt(s.variance)),
    "mad": ("mean distance of {} from its mean", lambda s: s.deviation_from(s.mean)),
    "mad_median": ("mean distance of {} from its median", lambda s: s.deviation_from(s.median)),
}


def _relative(spread: Callable[[_Weighted], float], centre: str, series: _Weighted) -> float:
    return _over(spread(series), getattr(series, centre), _SMALLEST_DIVISOR)


_OF_ONE: _Measures = {
    "mean": ("mean of {}", lambda s: s.mean),
    "trimmed_mean": ("trimmed mean of {}", lambda s: float(s.mass_between(0.1, 0.9) @ s.levels)),
    "geometric_mean": ("geometric mean of {}", lambda s: s.mean_under(np.log, np.exp)),
    "harmonic_mean": ("harmonic mean of {}", lambda s: s.mean_under(np.reciprocal, np.reciprocal)),
    "median": ("median of {}", lambda s: s.median),
    "min": ("minimum of {}", lambda s: float(s.levels[0])),
    "max": ("maximum of {}", lambda s: float(s.levels[-1])),
    **{
        f"q{percent:02}": (f"{percent} % quantile of {{}}", partial(_Weighted.quantile, share=percent / 100))
        for percent in (1, *range(5, 50, 5), *range(55, 100, 5), 99)
    },
    **_SPREADS,
    "moment3": ("third moment of {}", lambda s: s.moment(3)),
    "moment4": ("fourth moment of {}", lambda s: s.moment(4)),
    "skewness": ("skewness of {}", lambda s: _over(s.moment(3), s.variance**1.5)),
    "kurtosis": ("kurtosis of {}", lambda s: _over(s.moment(4), s.variance**2)),
    **{
        f"{name}_over_{centre}": (f"{words} relative to its {centre}", partial(_relative, spread, centre))
        for name, (words, spread) in _SPREADS.items()
        for centre in ("mean", "median")
    },
}
_OF_A_PAIR: _Measures = {
    "covariance": ("covariance of {} with {}", _covariance),
    "pearson": ("Pearson correlation of {} with {}", _pearson),
    "spearman": ("Spearman correlation of {} with {}", _spearman),
    "kendall": ("Kendall correlation of {} with {}", _kendall),
}
_OF_ONE_GIVEN_ANOTHER: _Measures = {
    "at_min": ("{} at the minimum of {}", partial(_at_level, 0)),
    "at_max": ("{} at the maximum of {}", partial(_at_level, -1)),
    "in_top_half": ("mean of {} in the top half of hours by {}", partial(_in_top, 0.5)),
    "in_top_tenth": ("mean of {} in the top tenth of hours by {}", partial(_in_top, 0.1)),
}


@dataclass(frozen=True)
class _Statistic:
    words: str
    compute: Callable[..., float]
    series: tuple[str, ...]


def _statistics_of(renewables: tuple[str, ...]) -> Iterator[tuple[str, _Statistic]]:
    series = ("demand", *renewables, *(name for name, less in _RESIDUALS.items() if less == renewables))
    for one in series:
        for name, measure in _OF_ONE.items():
            yield f"{one}_{name}", _Statistic(*measure, (one,))
    for one, other in combinations(series, 2):
        for name, measure in _OF_A_PAIR.items():
            yield f"{name}_{one}_with_{other}", _Statistic(*measure, (one, other))
    for one, other in permutations(series, 2):
        for name, measure in _OF_ONE_GIVEN_ANOTHER.items():
            yield f"{one}_{name}_{other}", _Statistic(*measure, (one, other))


_CATALOGUE = dict(entry for renewables in _RESIDUALS.values() for entry in _statistics_of(renewables))


def names_for(scenario: str) -> tuple[str, ...]:
    """Name the statistics of demand, the renewables of `pv`, `wind` or `pv+wind`, and their residual load."""
    return tuple(name for name, _ in _statistics_of(tuple(scenario.split("+"))))


def in_words(name: str) -> str:
    """Return what a statistic is: `demand_q35` is the "35 % quantile of demand"."""
    statistic = _find(name)
    return statistic.words.format(*(_SERIES_WORDS[series] for series in statistic.series))


def describe(
    series: pd.DataFrame | Mapping[str, ArrayLike],
    names: Iterable[str],
    *,
    peak_demand_mw: float,
    weights: ArrayLike | None = None,
) -> dict[str, float]:
    """Compute the named statistics of the columns `demand_mw`, `pv` and `wind`.

    `weights` is the time that each row stands for, in any unit. Give the same `peak_demand_mw`, that of the
    original series, for all bundles that are to be compared.
    """
    demand = np.asarray(series["demand_mw"], dtype=float) / peak_demand_mw
    time = np.ones(len(demand)) if weights is None else np.asarray(weights, dtype=float)
    counts = time > 0
    shares = time[counts] / time.sum()

    @cache
    def weighted(name: str) -> _Weighted:
        if name in ("pv", "wind"):
            return _Weighted(np.asarray(series[name], dtype=float)[counts], shares)
        supply = sum(weighted(renewable).values for renewable in _RESIDUALS.get(name, ()))
        return _Weighted(demand[counts] - supply, shares)

    statistics = {name: _find(name) for name in names}
    return {name: each.compute(*map(weighted, each.series)) for name, each in statistics.items()}


def _find(name: str) -> _Statistic:
    if name not in _CATALOGUE:
        raise InputError(f"'{name}' is no statistic. {suggest(name, _CATALOGUE)}")
    return _CATALOGUE[name]
