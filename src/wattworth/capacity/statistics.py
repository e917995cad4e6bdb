"""Weighted statistics of demand, PV, wind and their residual loads.

A step of weight 3 counts exactly as three steps of weight 1, so a few representative days and a whole year
can be compared. Demand is a share of its peak, and a residual load is that share minus PV, wind or both.

A statistic without a value is NaN: a ratio to a mean or median below 0.01, the geometric or harmonic mean
of a series that turns negative, and the skewness, kurtosis or correlation of a constant series.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import combinations, permutations
from math import nan, sqrt
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wattworth.errors import InputError, suggest

if TYPE_CHECKING:
    from wattworth.capacity.distribution import Distribution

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
_PERCENTS = (1, *range(5, 100, 5), 99)


def _over(numerator: float, denominator: float, smallest: float = 1e-100) -> float:
    return numerator / denominator if denominator >= smallest else nan


def _covariance(a: "Distribution", b: "Distribution") -> float:
    return float(a.weights @ (a.centred * b.centred))


def _pearson(a: "Distribution", b: "Distribution") -> float:
    return _over(_covariance(a, b), sqrt(a.variance * b.variance))


def _spearman(a: "Distribution", b: "Distribution") -> float:
    return _over(float(a.weighted_ranks.dot(b.mid_ranks)), sqrt(a.rank_variance * b.rank_variance))


def _kendall(a: "Distribution", b: "Distribution") -> float:
    """Return tau-b, in which a pair of steps counts with the product of their weights."""
    return _over(2 * a.concordance(b), sqrt(a.untied * b.untied))


def _given(row: int, a: "Distribution", b: "Distribution") -> float:
    """Return the mean of `a` over the steps that a row of `b.given` picks."""
    return float(b.given[row].dot(a.weighted))


_Measures = dict[str, tuple[str, Callable[..., float]]]

_SPREADS: _Measures = {
    "range": ("range of {}", lambda s: float(s.levels[-1] - s.levels[0])),
    "iqr": ("interquartile range of {}", lambda s: s.quantiles[75] - s.quantiles[25]),
    "variance": ("variance of {}", lambda s: s.variance),
    "std": ("standard deviation of {}", lambda s: sqrt(s.variance)),
    "mad": ("mean distance of {} from its mean", lambda s: s.mad),
    "mad_median": ("mean distance of {} from its median", lambda s: s.mad_median),
}


def _relative(spread: Callable[["Distribution"], float], centre: str, series: "Distribution") -> float:
    return _over(spread(series), getattr(series, centre), _SMALLEST_DIVISOR)


def _quantile(percent: int, series: "Distribution") -> float:
    return series.quantiles[percent]


_OF_ONE: _Measures = {
    "mean": ("mean of {}", lambda s: s.mean),
    "trimmed_mean": ("trimmed mean of {}", lambda s: s.trimmed_mean),
    "geometric_mean": ("geometric mean of {}", lambda s: s.mean_under(np.log, np.exp)),
    "harmonic_mean": ("harmonic mean of {}", lambda s: s.mean_under(np.reciprocal, np.reciprocal)),
    "median": ("median of {}", lambda s: s.median),
    "min": ("minimum of {}", lambda s: float(s.levels[0])),
    "max": ("maximum of {}", lambda s: float(s.levels[-1])),
    **{
        f"q{percent:02}": (f"{percent} % quantile of {{}}", partial(_quantile, percent))
        for percent in _PERCENTS
        if percent != 50
    },
    **_SPREADS,
    "moment3": ("third moment of {}", lambda s: s.moment3),
    "moment4": ("fourth moment of {}", lambda s: s.moment4),
    "skewness": ("skewness of {}", lambda s: _over(s.moment3, s.variance**1.5)),
    "kurtosis": ("kurtosis of {}", lambda s: _over(s.moment4, s.variance**2)),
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
    "at_min": ("{} at the minimum of {}", partial(_given, 0)),
    "at_max": ("{} at the maximum of {}", partial(_given, 1)),
    "in_top_half": ("mean of {} in the top half of hours by {}", partial(_given, 2)),
    "in_top_tenth": ("mean of {} in the top tenth of hours by {}", partial(_given, 3)),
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
    from wattworth.capacity.distribution import Distribution

    demand = np.asarray(series["demand_mw"], dtype=float) / peak_demand_mw
    time = np.ones(len(demand)) if weights is None else np.asarray(weights, dtype=float)
    counts = time > 0
    shares = time[counts] / time.sum()
    values = {"demand": demand[counts]}
    weighted = {}
    statistics, needed = _requested(tuple(names))
    for name in needed:
        for part in _RESIDUALS.get(name, (name,)):
            if part not in values:
                values[part] = np.asarray(series[part], dtype=float)[counts]
        supply = sum(values[part] for part in _RESIDUALS.get(name, ()))
        weighted[name] = Distribution(
            values[name] if name in values else values["demand"] - supply, shares, _PERCENTS
        )
    return {
        name: compute(weighted[one], weighted[other]) if other else compute(weighted[one])
        for name, compute, one, other in statistics
    }


@lru_cache(16)
def _requested(names: tuple[str, ...]) -> tuple[list[tuple[str, Callable[..., float], str, str]], set[str]]:
    """Look up each name's function and its one or two series, and gather all those series."""
    found = [_find(name) for name in names]
    calls = [
        (name, each.compute, each.series[0], "".join(each.series[1:]))
        for name, each in zip(names, found, strict=True)
    ]
    return calls, {series for each in found for series in each.series}


def _find(name: str) -> _Statistic:
    if name not in _CATALOGUE:
        raise InputError(f"'{name}' is no statistic. {suggest(name, _CATALOGUE)}")
    return _CATALOGUE[name]
