"""A forecast as equally likely values per step, and the PV forecast that turns load into net load."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wattworth.numerics.arrays import Floats
from wattworth.numerics.compiled import compiled
from wattworth.prosumers.forecasting.pv import weather_examples
from wattworth.prosumers.homes.home import Positions, View, take

LEVELS = (np.arange(20) + 0.5) / 20
"""The probabilities of the quantiles: the middles of twenty equal slices."""

_RECENT_DAYS = 10
_RECENT_HALF_LIFE_DAYS = 1.5
_OTHER_HOURS_WEIGHT = 0.02
_PV_DAYS = 21
_PV_HALF_LIFE_DAYS = 7.0
_PV_YESTERDAY_SHARE = 0.15


def weighted_quantiles(values: Floats, weights: Floats) -> Floats:
    """Return each row's quantiles at `LEVELS`. Missing values weigh nothing; a row of them gives zeros."""
    order = np.argsort(np.atleast_2d(values))  # One row of values may serve all rows of weights.
    values, weights, order = (
        np.array(each, order="C") for each in np.broadcast_arrays(values, weights, order)
    )
    return _weighted_quantiles(values, weights, order, LEVELS)


@compiled
def _weighted_quantiles(values: Floats, weights: Floats, order: Positions, levels: Floats) -> Floats:
    quantiles = np.zeros((len(values), len(levels)))
    mass = np.empty(values.shape[1])
    for row in range(len(values)):
        total = 0.0
        count = 0
        while count < len(mass) and not np.isnan(values[row, order[row, count]]):  # NaN is sorted last.
            total += weights[row, order[row, count]]
            mass[count] = total
            count += 1
        rank = 0
        for level in range(len(levels) if count else 0):
            while mass[rank] < levels[level] * total:
                rank += 1
            quantiles[row, level] = values[row, order[row, rank]]
    return quantiles


def mixture(parts: Sequence[Floats]) -> Floats:
    """Merge arrays of equally likely values per step into one with as many ascending values as each has."""
    steps, count = parts[0].shape
    return np.asarray(np.sort(np.hstack(parts), axis=1).reshape(steps, count, -1).mean(axis=2))


def recent_load_quantiles(view: View) -> Floats:
    """Forecast load as that of the last ten days' steps.

    Each has the weight 0.5^(days ago / 1.5) × (exp(−hours between the two times of day) + 0.02).
    """
    past = np.arange(max(view.start - _RECENT_DAYS * view.day, 0), view.start)
    hours_apart = np.arange(view.day) * view.step_hours
    by_distance = np.exp(-np.abs((hours_apart + 12) % 24 - 12)) + _OTHER_HOURS_WEIGHT
    nearness = by_distance.take(np.arange(view.start, len(view.time))[:, None] - past, mode="wrap")
    days_ago = np.ceil((view.start - past) / view.day)
    return weighted_quantiles(view.load[past], nearness * 0.5 ** (days_ago / _RECENT_HALF_LIFE_DAYS))


def pv_quantiles(view: View) -> Floats:
    """Forecast PV from the weather, or else from the same time on recent days, of which yesterday most."""
    if (examples := weather_examples(view)) is not None:
        return weighted_quantiles(*examples)
    ages = np.arange(1, _PV_DAYS + 1)
    weights = 0.5 ** (ages / _PV_HALF_LIFE_DAYS)
    weights *= (1 - _PV_YESTERDAY_SHARE) / weights.sum()
    weights[0] += _PV_YESTERDAY_SHARE
    rows = np.arange(view.start, len(view.time))
    return weighted_quantiles(take(view.pv, rows[:, None] - view.day * ages), weights)


@dataclass(frozen=True)
class Forecast:
    """A horizon's load and PV in kWh, each of shape (steps, equally likely values)."""

    load: Floats
    pv: Floats

    @classmethod
    def of(cls, load: Floats, view: View) -> "Forecast":
        """Pair a forecast of load with PV: known, or its quantiles, or their median beside a single load."""
        load = load.reshape(view.steps, -1)
        if view.pv_known:
            return cls(load, view.pv[view.horizon, None])
        pv = pv_quantiles(view)
        return cls(load, pv if load.shape[1] > 1 else np.median(pv, axis=1, keepdims=True))

    def rows(self, steps: Positions) -> "Forecast":
        """Return the forecast of some steps."""
        return Forecast(self.load[steps], self.pv[steps])

    @property
    def median_load(self) -> Floats:
        return np.asarray(np.median(self.load, axis=1))

    @property
    def median_pv(self) -> Floats:
        return np.asarray(np.median(self.pv, axis=1))

    @property
    def net_load(self) -> Floats:
        """Load less PV, taken as independent, in as many ascending values as the load has."""
        pairs = (self.load[:, None] - self.pv[..., None]).reshape(len(self.load), -1)
        return np.asarray(np.sort(pairs).reshape(*self.load.shape, -1).mean(axis=2))
