"""Profiling on the residual loads of many mixes at once.

What a planner builds depends on the duration curve of demand less renewables, for a mix that is not yet
known. So each round sorts the steps along every mix, finds how far each is from the original's quantile at
its rank, and makes the one move that serves all mixes best. Neither costs nor a model enter.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from typing import Self

import numpy as np

from wattworth.capacity.clustering import rescale, scaled_to_mean
from wattworth.capacity.periods import DurationCurves, Original, Periods
from wattworth.numerics.arrays import Floats, Indices, Mask

_GOLDEN_RATIO = (1 + 5**0.5) / 2
_DEMAND_LEAD = 2.0  # In the median mix, demand varies this many times as much as the renewables.
_MIXES_OF_TWO_COLUMNS = 32
_MIXES_OF_THREE_COLUMNS = 64
_MIXES_PER_FURTHER_COLUMN = 8
_MOST_MIXES = 400
_BATCHES = 2
_ROUNDS = 40
_MOMENTUM = 0.85
_SMOOTHING_HOURS = 1.8  # Moves that change faster than this are damped, as storage lives on the days' shape.
_PIN_HOURS = 3.0  # How far around it a pinned step draws its neighbours along.
_MOST_PINS = 8
_STEPS_PER_PIN = 6
_PEAK_TRIMS = 6
_REACH = 0.5  # How far a value may leave the range of its cluster's members, as a share of that range.


@dataclass(frozen=True)
class MixBatch:
    """Some of the mixes, and the columns by themselves: `loads @ rows.T` has their residual loads.

    `least_squares` turns a gap in each of those into the move of the columns that closes all gaps best.
    """

    loads: Floats
    curves: DurationCurves
    least_squares: Floats

    @classmethod
    def of(cls, directions: Floats, scale: Floats, series: Floats) -> Self:
        directions = np.vstack([directions, np.eye(len(scale))])
        loads = directions / scale
        curves = DurationCurves.of(load @ series for load in loads)
        return cls(loads, curves, np.linalg.pinv(directions).T * scale)

    def towards_curves(self, rows: Floats, shares: Floats) -> Floats:
        """Return the move that brings each row closest to the original's quantile in all these mixes."""
        residuals = self.loads @ rows.T
        return np.asarray((self.curves.targets(residuals, shares) - residuals).T @ self.least_squares)


@dataclass(frozen=True)
class Mixes:
    """Residual loads of the original series, for many capacities of the renewables.

    Dividing rows by `scale` gives points: each column in its standard deviations, and supply negative. The
    residual loads of points are `directions @ points.T`. For each mix, `peak_steps` is the original step at
    which its residual load is highest, `peaks`. Each of the `batches` spans the whole range of mixes.
    """

    scale: Floats
    directions: Floats
    peak_steps: Indices
    peaks: Floats
    batches: tuple[MixBatch, ...]

    @classmethod
    def of(cls, original: Original, demand: Sequence[str], seed: int = 0) -> Self:
        """Take the columns in `demand` as loads, and all others as supply."""
        series = np.ascontiguousarray(original.rows.T)
        is_demand = np.isin(original.columns, demand)
        varies = np.ptp(series, axis=1) > 0
        scale = np.where(varies, series.std(axis=1), 1.0) * np.where(is_demand, 1, -1)
        directions = _directions(is_demand & varies, ~is_demand & varies, np.random.default_rng(seed))
        peak_steps = np.array([(load @ series).argmax() for load in directions / scale])
        peaks = (directions * original.rows[peak_steps] / scale).sum(axis=1)
        batches = tuple(MixBatch.of(directions[first::_BATCHES], scale, series) for first in range(_BATCHES))
        return cls(scale, directions, peak_steps, peaks, batches)

    def steps_that_set_peaks(self) -> list[int]:
        """List the original steps that are some mix's peak; first those that are so for most mixes."""
        steps, counts = np.unique(self.peak_steps, return_counts=True)
        return [int(step) for step in steps[np.argsort(-counts, kind="stable")]]

    def above_peaks(self, rows: Floats) -> Floats:
        """Return by how much each row lies beyond the peak that it exceeds most; 0 if it exceeds none."""
        excess = (rows / self.scale) @ self.directions.T - self.peaks
        worst = self.directions[excess.argmax(axis=1)]
        return np.asarray(np.maximum(excess.max(axis=1), 0)[:, None] * worst * self.scale)


def _directions(demand: Mask, supply: Mask, random: np.random.Generator) -> Floats:
    """Spread unit vectors from demand alone to supply alone, and over the columns within each group."""
    count = _number_of_mixes(int(demand.sum() + supply.sum()))
    angles = np.arange(count) / count * np.pi / 2
    mixes = np.zeros((count, len(demand)))
    mixes[:, demand] = _DEMAND_LEAD * np.cos(angles)[:, None] * _splits(count, int(demand.sum()), random)
    mixes[:, supply] = np.sin(angles + 1e-9)[:, None] * _splits(count, int(supply.sum()), random)
    return np.asarray(mixes / np.maximum(np.linalg.norm(mixes, axis=1, keepdims=True), 1e-300))


def _number_of_mixes(columns: int) -> int:
    if columns < 3:
        return _MIXES_OF_TWO_COLUMNS if columns == 2 else 1
    return min(_MIXES_OF_THREE_COLUMNS + _MIXES_PER_FURTHER_COLUMN * (columns - 3), _MOST_MIXES)


def _splits(count: int, columns: int, random: np.random.Generator) -> Floats:
    """Return `count` unit vectors of weights: evenly spread for two columns, sampled for more."""
    if columns < 2:
        return np.ones((count, columns))
    if columns == 2:
        angles = (0.5 + np.arange(count) * _GOLDEN_RATIO) % 1 * np.pi / 2
        return np.column_stack([np.cos(angles), np.sin(angles)])
    weights = random.dirichlet(np.full(columns, 0.5), count)
    return np.asarray(weights / np.linalg.norm(weights, axis=1, keepdims=True))


def critical_periods(original: Original, mixes: Mixes, count: int) -> list[int]:
    """List the periods that set the peak for most mixes: about a sixth of `count`, to be kept as they are."""
    periods = (original.locate(step)[0] for step in mixes.steps_that_set_peaks())
    return list(dict.fromkeys(periods))[: (count + 2) // 6]


def profile_residuals(periods: Periods, original: Original, mixes: Mixes) -> Periods:
    """Return the periods with the original's means, and nearly its duration curve and peak in every mix."""
    bounds = _Bounds.around(periods, original)
    values = _pin_peaks(periods, original, mixes, bounds)
    shares = periods.row_weights / periods.row_weights.sum()
    rows = _fit_curves(values, shares, mixes, bounds, periods.step_hours)

    low = bounds.low.reshape(rows.shape)
    high = bounds.high.reshape(rows.shape)
    for _ in range(_PEAK_TRIMS):
        rows = np.clip(rows - mixes.above_peaks(rows), low, high)
    for column, mean in enumerate(original.rows.mean(axis=0)):
        rows[:, column] = scaled_to_mean(rows[:, column], shares, mean, low[:, column], high[:, column])
    return rescale(periods.with_rows(rows), original)  # If the room was too small, the means come first.


@dataclass(frozen=True)
class _Bounds:
    """The least and the most that each value may become, in the shape (periods, steps, columns)."""

    low: Floats
    high: Floats

    @classmethod
    def around(cls, periods: Periods, original: Original) -> Self:
        """Allow a little more than a cluster's members cover, within what any period had at that time of day.

        Where the members agree there is no room, so nights stay dark, and a period that stands for itself
        alone stays as it is. Downsampled steps have no time of day; they keep their zeros.
        """
        if periods.step_hours != original.step_hours or len(periods.order) != len(original.values):
            nonzero = periods.values != 0
            return cls(original.rows.min(axis=0) * nonzero, original.rows.max(axis=0) * nonzero)
        members = [original.values[periods.order == period] for period in range(len(periods.values))]
        low = np.array([m.min(axis=0) for m in members])
        high = np.array([m.max(axis=0) for m in members])
        reach = _REACH * (high - low)
        return cls(
            np.maximum(low - reach, original.values.min(axis=0)),
            np.minimum(high + reach, original.values.max(axis=0)),
        )

    @property
    def mobility(self) -> Floats:
        """How readily each value moves, from 0 to 1: √(its range / the day's widest range).

        So PV changes little at dawn and dusk.
        """
        widths = self.high - self.low
        return np.asarray(np.sqrt(widths / np.maximum(widths.max(axis=1, keepdims=True), 1e-300)))


def _pin_peaks(periods: Periods, original: Original, mixes: Mixes, bounds: _Bounds) -> Floats:
    """Write each step that sets a peak over the most similar one at its time of day, and leave it no room."""
    values = np.clip(periods.values, bounds.low, bounds.high)
    steps = np.arange(values.shape[1])
    mobility = bounds.mobility
    for source in mixes.steps_that_set_peaks()[: min(_MOST_PINS, len(periods.rows) // _STEPS_PER_PIN)]:
        peak = original.rows[source]
        distances = np.square((values - peak) / mixes.scale).sum(axis=2)
        costs = np.where((bounds.low < bounds.high).any(axis=2), distances * periods.weights[:, None], np.inf)
        if len(steps) == original.values.shape[1]:
            costs[:, steps != original.locate(source)[1]] = np.inf
        period, step = np.unravel_index(costs.argmin(), costs.shape)
        if distances.min() > 1e-18 and np.isfinite(costs[period, step]):
            nearness = np.exp(-0.5 * np.square((steps - step) * periods.step_hours / _PIN_HOURS))
            values[period] += nearness[:, None] * mobility[period] * (peak - values[period, step])
            bounds.low[period, step] = bounds.high[period, step] = peak
            values = np.clip(values, bounds.low, bounds.high)
    return values


def _fit_curves(values: Floats, shares: Floats, mixes: Mixes, bounds: _Bounds, step_hours: float) -> Floats:
    """Descend, with momentum, on the squared distances from all duration curves. Return the rows."""
    from scipy.fft import dct, idct

    steps, columns = values.shape[1:]
    frequencies = np.pi * np.arange(steps) / (steps * step_hours)
    damping = 1 / (1 + (frequencies[:, None] * _SMOOTHING_HOURS) ** 4)
    mobility = bounds.mobility
    last_move = np.zeros_like(values)
    for batch in islice(cycle(mixes.batches), _ROUNDS):
        wanted = batch.towards_curves(values.reshape(-1, columns), shares).reshape(values.shape)
        smooth = mobility * idct(damping * dct(wanted * mobility, axis=1), axis=1)
        moved = np.clip(values + smooth + _MOMENTUM * last_move, bounds.low, bounds.high)
        last_move = moved - values
        values = moved
    return values.reshape(-1, columns)
