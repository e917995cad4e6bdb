"""A forecast as equally likely values per step, and the PV forecast that turns load into net load."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wattworth.prosumers.forecasting.pv import weather_examples
from wattworth.prosumers.homes.home import Floats, View, take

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
    values, weights = np.broadcast_arrays(values, weights)
    order = np.argsort(values, axis=1)
    ascending = np.take_along_axis(values, order, axis=1)
    mass = np.cumsum(np.where(np.isnan(ascending), 0.0, np.take_along_axis(weights, order, axis=1)), axis=1)
    ranks = np.array([np.searchsorted(row, LEVELS * row[-1]) for row in mass])
    return np.nan_to_num(np.take_along_axis(ascending, ranks, axis=1))


def mixture(parts: Sequence[Floats]) -> Floats:
    """Merge arrays of equally likely values per step into one with as many ascending values as each has."""
    steps, count = parts[0].shape
    return np.asarray(np.sort(np.hstack(parts), axis=1).reshape(steps, count, -1).mean(axis=2))


def recent_load_quantiles(view: View) -> Floats:
    """Forecast load as that of the last few days, the more so the later the day and the nearer the hour."""
    past = np.arange(max(view.start - _RECENT_DAYS * view.day, 0), view.start)
    hours_apart = (np.arange(view.start, len(view.time))[:, None] - past) * view.step_hours
    nearness = np.exp(-np.abs((hours_apart + 12) % 24 - 12)) + _OTHER_HOURS_WEIGHT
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

    @property
    def median_load(self) -> Floats:
        return np.asarray(np.median(self.load, axis=1))

    @property
    def median_pv(self) -> Floats:
        return np.asarray(np.median(self.pv, axis=1))

    @property
    def net_load(self) -> Floats:
        """Load less PV, taken as independent, in as many ascending values as the load has."""
        return mixture([self.load - pv[:, None] for pv in self.pv.T])
