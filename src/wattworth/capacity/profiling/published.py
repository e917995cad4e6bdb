"""Profiling as in Fladerer (2024), sections 3.3.2 and 4.3.3.

A round fits the correlations, then the extreme values, then the duration curves, single quantiles and
means. Each step disturbs the others, so rounds repeat until the curves come no closer to the original's.

The thesis gives every step the same weight; here each has its period's. It does not say how a change to a
residual load reaches demand and supply; here they share it equally, and a supply of zero stays zero.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wattworth.capacity.clustering import peaks, rescale, scaled_to_mean
from wattworth.capacity.periods import DurationCurves, Original, Periods
from wattworth.numerics.arrays import Floats, Mask

_MOST_ROUNDS = 40
_PATIENCE = 3  # Rounds without a gain after which the deviation has converged.
_LEAST_GAIN = 0.01
_CORRELATION_THRESHOLD = 0.05  # A smaller error is left alone, as a shift undoes the other steps.
_QUANTILES = (0.30, 0.35, 0.40, 0.45, 0.50, 0.60, 0.75)  # Those that section 4.2.2 finds relevant.
_HALF_WINDOW = 0.025  # The step size δ of Equation 3.27, for quantiles that lie 5 % apart.


def profile_as_published(periods: Periods, original: Original, demand: Sequence[str]) -> Periods:
    """Return the periods with the values of the round that came closest to the original."""
    is_demand = np.isin(original.columns, demand)
    unit = peaks(original.rows)
    unit[~is_demand & (unit <= 1)] = 1  # Shares of capacity are normalised already (Equation 3.2).
    targets = _Targets.of(original.rows / unit, original.columns, is_demand)
    rows = periods.rows / unit
    shares = periods.row_weights / periods.row_weights.sum()

    best = rows
    least_deviation = np.inf
    rounds_without_gain = 0
    for _ in range(_MOST_ROUNDS):
        rows = shift_to_correlation(rows, shares, targets.rows, is_demand)
        locked = copy_extremes(rows, targets.rows, targets.series)
        targets.fit_curves(rows, shares, locked)
        targets.fit_quantiles(rows, shares, locked)
        targets.fit_means(rows, shares, locked)
        deviation = targets.deviation(rows, shares)
        has_gained = deviation < (1 - _LEAST_GAIN) * least_deviation
        rounds_without_gain = 0 if has_gained else rounds_without_gain + 1
        if deviation < least_deviation:
            best = rows
            least_deviation = deviation
        if rounds_without_gain == _PATIENCE:
            break
    # Too few steps may have been free to mend a mean.
    return rescale(periods.with_rows(best * unit), original)


def shift_to_correlation(rows: Floats, shares: Floats, original: Floats, is_demand: Mask) -> Floats:
    """Rotate each supply by the steps that bring its correlation with demand closest (Equation 3.19)."""
    rows = rows.copy()
    load = rows[:, is_demand].sum(axis=1)
    true_load = original[:, is_demand].sum(axis=1)
    equal = np.full(len(original), 1 / len(original))
    for column in np.flatnonzero(~is_demand):
        wanted = _correlations(true_load, original[:, column], equal)[0]
        errors = np.abs(_correlations(load, rows[:, column], shares) - wanted)
        if errors[0] > _CORRELATION_THRESHOLD:
            rows[:, column] = np.roll(rows[:, column], errors.round(9).argmin())
    return rows


def _correlations(fixed: Floats, moved: Floats, shares: Floats) -> Floats:
    """Return the weighted correlation of `fixed` with `np.roll(moved, s)` for every `s`; 0 if undefined."""

    def sums(weights: Floats, values: Floats) -> Floats:
        return np.fft.irfft(np.fft.rfft(weights) * np.fft.rfft(values).conj(), len(values))

    centred = fixed - shares @ fixed
    variances = (shares @ centred**2) * (sums(shares, moved**2) - sums(shares, moved) ** 2)
    return np.asarray(sums(shares * centred, moved) / np.sqrt(np.where(variances > 1e-15, variances, np.inf)))


def copy_extremes(rows: Floats, original: Floats, series: Floats) -> Mask:
    """Overwrite the steps in which each series is highest and lowest, and lock them (Equation 3.22).

    `series` has a row of column weights for each series. A step that is locked already is not taken again.
    """
    locked = np.zeros(len(rows), dtype=bool)
    copied: set[int] = set()
    for direction in np.vstack([series[::-1], -series[::-1]]):
        source = int((original @ direction).argmax())
        if source not in copied and 2 * len(copied) + 2 <= len(rows):
            step = np.where(locked, -np.inf, rows @ direction).argmax()
            rows[step] = original[source]
            locked[step] = True
            copied.add(source)
    return locked


def quantile_changes(values: Floats, wanted: Floats, shares: Floats, locked: Mask, quantile: float) -> Floats:
    """Return what fitting one quantile q adds to each value (Equations 3.25 to 3.29).

    The window holds the steps whose rank lies in (q − δ, q + δ], and `wanted` is the original's duration
    curve at each step's rank. The free steps of the window are multiplied by

        σ = (Σ window: share × wanted − Σ locked: share × value) / Σ free: share × value

    so that the window has the original's mean. Where a residual load changes its sign within the window,
    each free step takes a part of the gap in proportion to its size.
    """
    ranking = values.argsort()
    ranks = np.empty(len(values))
    ranks[ranking] = shares[ranking].cumsum() - shares[ranking] / 2
    window = (ranks > quantile - _HALF_WINDOW) & (ranks <= quantile + _HALF_WINDOW)
    gap = shares[window] @ (wanted - values)[window]
    sizes = np.abs(values) * (window & ~locked)
    return np.asarray(gap * sizes / (shares @ sizes)) if sizes.any() else sizes


@dataclass(frozen=True)
class _Targets:
    """The normalised original, and the duration curves of its `series`: the columns and residual loads.

    `halves` holds the curves of the steps up to, and above, the `median` of the column `splitter`. They
    cover all series but the residual load of all supplies together, which the thesis fits whole.
    """

    rows: Floats
    is_demand: Mask
    series: Floats
    curves: DurationCurves
    splitter: int
    median: float
    halves: tuple[DurationCurves, ...]

    @classmethod
    def of(cls, rows: Floats, columns: Sequence[str], is_demand: Mask) -> "_Targets":
        alone = np.eye(len(columns))
        residuals = is_demand - alone[~is_demand] if is_demand.any() else alone[:0]
        split = np.vstack([alone, residuals])
        series = np.vstack([split, np.where(is_demand, 1, -1)]) if len(residuals) > 1 else split
        splitter = columns.index("pv") if "pv" in columns else int(is_demand.argmax())
        median = float(np.median(rows[:, splitter]))
        upper = rows[:, splitter] > median
        halves = tuple(DurationCurves.of(split @ rows[half].T) for half in (~upper, upper) if half.any())
        return cls(rows, is_demand, series, DurationCurves.of(series @ rows.T), splitter, median, halves)

    def fit_curves(self, rows: Floats, shares: Floats, locked: Mask) -> None:
        """Move each series to the original's duration curve (Equation 3.30), the residual loads last."""
        self._fit_ratio(rows, shares, locked)
        for number, steps, curve in self._curves_in_turn(rows, shares):
            values = rows[steps] @ self.series[number]
            wanted = curve.targets(values[None], shares[steps] / shares[steps].sum())[0]
            rows[steps] = self._changed(rows[steps], number, (wanted - values) * ~locked[steps])

    def fit_quantiles(self, rows: Floats, shares: Floats, locked: Mask) -> None:
        """Fit the relevant quantiles of each series (Equations 3.24 to 3.29), the residual loads last."""
        for number, direction in enumerate(self.series):
            values = rows @ direction
            wanted = self.curves.only(number).targets(values[None], shares)[0]
            changes = [quantile_changes(values, wanted, shares, locked, quantile) for quantile in _QUANTILES]
            rows[:] = self._changed(rows, number, np.sum(changes, axis=0))

    def _changed(self, rows: Floats, number: int, changes: Floats) -> Floats:
        """Return the rows with `changes` added to one series, within the original's bounds.

        The columns of a residual load share a change equally, but a supply of zero takes no part.
        """
        direction = self.series[number]
        is_column = number < rows.shape[1]
        takers = direction * (self.is_demand | (rows != 0) | is_column)
        moves = changes[:, None] * takers / np.maximum(takers @ direction, 1)[:, None]
        return np.asarray(np.clip(rows + moves, *self._bounds))

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        return self.rows.min(axis=0), self.rows.max(axis=0)

    def _curves_in_turn(self, rows: Floats, shares: Floats) -> Iterator[tuple[int, Mask, DurationCurves]]:
        ranking = np.argsort(rows[:, self.splitter], kind="stable")
        upper = np.empty(len(rows), dtype=bool)
        share_below = np.mean(self.rows[:, self.splitter] <= self.median)
        upper[ranking] = shares[ranking].cumsum() - shares[ranking] / 2 > share_below
        for number in range(len(self.series)):
            if number < len(self.halves[0].levels) and upper.any() and not upper.all():
                yield number, ~upper, self.halves[0].only(number)
                yield number, upper, self.halves[1].only(number)
            else:
                yield number, np.ones(len(rows), dtype=bool), self.curves.only(number)

    def _fit_ratio(self, rows: Floats, shares: Floats, locked: Mask) -> None:
        """Fit the duration curve of the ratio of two supplies, where both produce, and keep their sum."""
        if (supplies := np.flatnonzero(~self.is_demand)).size != 2:
            return
        pairs = rows[:, supplies]
        true_pairs = self.rows[:, supplies]
        steps = (pairs > 0).all(axis=1)
        true_pairs = true_pairs[(true_pairs > 0).all(axis=1)]
        if steps.any() and len(true_pairs):
            totals = pairs[steps].sum(axis=1)
            curve = DurationCurves.of((true_pairs[:, 0] / true_pairs.sum(axis=1))[None])
            first = curve.targets((pairs[steps, 0] / totals)[None], shares[steps] / shares[steps].sum())[0]
            pairs[steps] = totals[:, None] * np.column_stack([first, 1 - first])
            rows[np.ix_(~locked, supplies)] = pairs[~locked]

    def fit_means(self, rows: Floats, shares: Floats, locked: Mask) -> None:
        """Scale the steps that are not locked until each column has its mean (Equation 3.31)."""
        free = shares[~locked]
        for values, original in zip(rows.T, self.rows.T, strict=True):
            mean = (original.mean() - shares[locked] @ values[locked]) / free.sum()
            values[~locked] = scaled_to_mean(values[~locked], free, mean, original.min(), original.max())

    def deviation(self, rows: Floats, shares: Floats) -> float:
        """Return the mean distance of all series from their duration curves."""
        values = self.series @ rows.T
        return float((np.abs(self.curves.targets(values, shares) - values) @ shares).mean())
