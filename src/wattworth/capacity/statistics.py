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
from wattworth.numerics.arrays import Floats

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


def _ratio(numerator: float, denominator: float, smallest: float = 1e-100) -> float:
    return numerator / denominator if denominator >= smallest else nan


def _covariance(a: "Distribution", b: "Distribution") -> float:
    return float(a.weights @ (a.centred * b.centred))


def _pearson(a: "Distribution", b: "Distribution") -> float:
    return _ratio(_covariance(a, b), sqrt(a.variance * b.variance))


def _spearman(a: "Distribution", b: "Distribution") -> float:
    return _ratio(float(a.weighted_ranks.dot(b.mid_ranks)), sqrt(a.rank_variance * b.rank_variance))


def _kendall(a: "Distribution", b: "Distribution") -> float:
    """Return tau-b, in which a pair of steps counts with the product of their weights."""
    return _ratio(2 * a.concordance(b), sqrt(a.untied * b.untied))


def _conditional_mean(row: int, a: "Distribution", b: "Distribution") -> float:
    """Return the mean of `a` over the steps that a row of `b.conditional_weights` picks."""
    return float(b.conditional_weights[row].dot(a.weighted))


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
    return _ratio(spread(series), getattr(series, centre), _SMALLEST_DIVISOR)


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
    "skewness": ("skewness of {}", lambda s: _ratio(s.moment3, s.variance**1.5)),
    "kurtosis": ("kurtosis of {}", lambda s: _ratio(s.moment4, s.variance**2)),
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
    "at_min": ("{} at the minimum of {}", partial(_conditional_mean, 0)),
    "at_max": ("{} at the maximum of {}", partial(_conditional_mean, 1)),
    "in_top_half": ("mean of {} in the top half of hours by {}", partial(_conditional_mean, 2)),
    "in_top_tenth": ("mean of {} in the top tenth of hours by {}", partial(_conditional_mean, 3)),
}


@dataclass(frozen=True)
class _Days:
    """A series in hours, in the shape (days, 24), and each day's share of the time."""

    values: Floats
    shares: Floats

    @classmethod
    def of(cls, values: Floats, weights: Floats, step_hours: float) -> "_Days":
        """Cut steps that follow each other into days of hourly means. A last part of a day is left out."""
        hours = int(len(values) * step_hours + 1e-6) // 24 * 24
        ends = np.arange(len(values) + 1) * step_hours

        def hourly(steps: Floats) -> Floats:
            totals = np.concatenate([[0], steps.cumsum() * step_hours])
            return np.asarray(np.diff(np.interp(np.arange(hours + 1), ends, totals))).reshape(-1, 24)

        day_weights = hourly(weights).sum(axis=1)
        return cls(hourly(values), day_weights / day_weights.sum())

    def mean_range(self) -> float:
        return float(self.shares @ np.ptp(self.values, axis=1))

    def mean_deviation(self) -> float:
        """Return mean |x − the day's mean|: twice the energy that a store moves to flatten the day."""
        return float(self.shares @ np.abs(self.values - self.values.mean(axis=1, keepdims=True)).mean(axis=1))

    def mean_ramp(self) -> float:
        return float(self.shares @ np.abs(np.diff(self.values)).mean(axis=1))

    def highest_mean(self, hours: int) -> float:
        """Return the highest mean of a day's top `hours`: the peak that a store so long cannot shave."""
        return float(np.sort(self.values)[:, -hours:].mean(axis=1).max())


_OF_DAYS: _Measures = {
    "daily_range": ("mean daily range of {}", _Days.mean_range),
    "daily_mad": ("mean distance of {} from its day's mean", _Days.mean_deviation),
    "ramp": ("mean change of {} from hour to hour", _Days.mean_ramp),
    **{
        f"top_{hours}h": (
            f"highest mean of {{}} in a day's top {hours} hours",
            partial(_Days.highest_mean, hours=hours),
        )
        for hours in (4, 8, 12)
    },
    "max_daily_mean": ("highest daily mean of {}", partial(_Days.highest_mean, hours=24)),
}
"""Storage depends on the order of the hours, which a distribution does not know."""


@dataclass(frozen=True)
class _Statistic:
    words: str
    compute: Callable[..., float]
    series: tuple[str, ...]
    of_days: bool = False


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
    for one in series:
        for name, measure in _OF_DAYS.items():
            yield f"{one}_{name}", _Statistic(*measure, (one,), of_days=True)


_CATALOGUE = dict(entry for renewables in _RESIDUALS.values() for entry in _statistics_of(renewables))


def names_for(scenario: str, with_storage: bool = False) -> tuple[str, ...]:
    """Name the statistics of demand, the renewables of `pv`, `wind` or `pv+wind`, and their residual load.

    `with_storage` adds those of the days' shapes.
    """
    statistics = _statistics_of(tuple(scenario.split("+")))
    return tuple(name for name, statistic in statistics if with_storage or not statistic.of_days)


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
    step_hours: float | None = None,
) -> dict[str, float]:
    """Compute the named statistics of the columns `demand_mw`, `pv` and `wind`.

    `weights` is the time that each row stands for, in any unit. Give the same `peak_demand_mw`, that of the
    original series, for all bundles that are to be compared. The statistics of the days' shapes need the
    `step_hours` of rows that follow each other, and are NaN without them.
    """
    from wattworth.capacity.distribution import Distribution

    time = np.ones(np.size(series["demand_mw"])) if weights is None else np.asarray(weights, dtype=float)
    counted = time > 0
    shares = time[counted] / time.sum()

    def column(name: str) -> Floats:
        return np.asarray(series[name], dtype=float)[counted]

    def values_of(name: str) -> Floats:
        if name in ("pv", "wind"):
            return column(name)
        supply = sum(column(part) for part in _RESIDUALS.get(name, ()))
        return column("demand_mw") / peak_demand_mw - supply

    request = _request(tuple(names))
    distributions = {name: Distribution(values_of(name), shares, _PERCENTS) for name in request.series}
    found = {}
    for name, statistic in request.statistics.items():
        first = statistic.series[0]
        if statistic.of_days:
            found[name] = (
                statistic.compute(_Days.of(values_of(first), shares, step_hours)) if step_hours else nan
            )
        else:
            found[name] = statistic.compute(
                distributions[first], *map(distributions.get, statistic.series[1:])
            )
    return found


@dataclass(frozen=True)
class _Request:
    """Some statistics by name, and all the series that they are of."""

    statistics: Mapping[str, _Statistic]
    series: frozenset[str]


@lru_cache(16)
def _request(names: tuple[str, ...]) -> _Request:
    statistics = {name: _find(name) for name in names}
    return _Request(statistics, frozenset(name for each in statistics.values() for name in each.series))


def _find(name: str) -> _Statistic:
    if name not in _CATALOGUE:
        raise InputError(f"'{name}' is no statistic. {suggest(name, _CATALOGUE)}")
    return _CATALOGUE[name]
