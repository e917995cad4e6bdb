"""Representative periods by clustering, and downsampling (Fladerer, 2024, section 3.3.1)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wattworth.capacity.periods import Original, Periods
from wattworth.numerics.arrays import Floats, Indices

Grouping = Callable[[Floats, int, int], Indices]
"""Takes a table with a row per period, a number of clusters and a seed; returns each row's cluster."""


def kmeans(table: Floats, clusters: int, seed: int) -> Indices:
    """Group rows around their means; the best of three starts."""
    from sklearn.cluster import KMeans

    labels = KMeans(clusters, n_init=3, random_state=seed).fit_predict(table)
    return np.asarray(labels, dtype=np.intp)


def ward(table: Floats, clusters: int, seed: int) -> Indices:
    """Merge, again and again, the two groups whose union adds least to the sum of squared distances."""
    from scipy.cluster.hierarchy import fcluster, linkage

    tree = linkage(table, "ward")
    tree[:, 2] = np.arange(len(tree))  # Cut by the order of the merges, as their heights may tie.
    return fcluster(tree, clusters, "maxclust").astype(np.intp)


@dataclass(frozen=True)
class Clustering:
    """A way to choose representative periods.

    A cluster is represented by its centroid or by the real period `closest` to that. With `extremes`, the
    periods with the highest and lowest mean of each column stand for themselves alone; they count towards the
    number asked for. A period's weight is its cluster's size or, if `uniform`, the same for all. `rescale`
    restores each column's mean.
    """

    grouping: Grouping = ward
    closest: bool = False
    extremes: bool = False
    uniform: bool = False
    rescale: bool = True

    def __call__(self, original: Original, count: int, seed: int = 0, alone: Sequence[int] = ()) -> Periods:
        """Return at most `count` periods. The original periods listed in `alone` form clusters of one."""
        apart = [*alone, *(extreme_periods(original) if self.extremes else ())]
        apart = list(dict.fromkeys(apart))[: count - 1]
        return self.represent(original, self._assign(_table(original), count, seed, apart))

    def represent(self, original: Original, order: Indices) -> Periods:
        """Return a period for each cluster, where `order` gives the cluster of each original period."""
        table = _table(original)
        members = [np.flatnonzero(order == cluster) for cluster in range(order.max() + 1)]
        values = np.array([self._represent(original, table, cluster) for cluster in members])
        sizes = np.bincount(order, original.shares).astype(float)
        periods = Periods(values, sizes, order, original.columns, original.step_hours)
        periods = equally_weighted(periods) if self.uniform else periods
        return rescale(periods, original) if self.rescale else periods

    def _assign(self, table: Floats, count: int, seed: int, apart: list[int]) -> Indices:
        """Number the clusters in the order in which they first occur."""
        labels = np.zeros(len(table), dtype=np.intp)
        labels[apart] = -1 - np.arange(len(apart))
        grouped = labels == 0
        clusters = count - len(apart)
        kinds: dict[bytes, int] = {}
        distinct = [kinds.setdefault(row.tobytes(), len(kinds)) for row in table[grouped].round(12) + 0.0]
        if grouped.sum() <= clusters:
            labels[grouped] = np.arange(grouped.sum())
        elif len(kinds) <= clusters:
            labels[grouped] = distinct
        elif clusters > 1:
            labels[grouped] = self.grouping(table[grouped], clusters, seed)
        _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
        return np.argsort(np.argsort(first))[inverse]

    def _represent(self, original: Original, table: Floats, members: Indices) -> Floats:
        if self.closest:
            distances = np.square(table[members] - table[members].mean(axis=0)).sum(axis=1)
            return np.asarray(original.values[members[distances.argmin()]])
        return np.asarray(np.average(original.values[members], axis=0, weights=original.shares[members]))


def _table(original: Original) -> Floats:
    """Return a row per period, with each column as a share of its peak."""
    return np.asarray(original.values / peaks(original.rows)).reshape(len(original.values), -1)


def peaks(rows: Floats) -> Floats:
    """Return each column's largest size, or 1 for a column of zeros: the unit in which columns compare."""
    largest = np.abs(rows.T.copy()).max(axis=1)
    return np.where(largest > 0, largest, 1.0)


def extreme_periods(original: Original) -> list[int]:
    """List the whole periods with the highest and lowest mean of each column that varies.

    Those that strain a system come first: the highest of the first column, the demand, and the lowest of
    the others.
    """
    whole = np.flatnonzero(original.shares == original.shares.max())
    means = original.values[whole].mean(axis=1) * np.where(np.arange(len(original.columns)), -1, 1)
    means = means[:, np.ptp(means, axis=0) > 0]
    return [*whole[means.argmax(axis=0)].tolist(), *whole[means.argmin(axis=0)].tolist()]


def equally_weighted(periods: Periods) -> Periods:
    """Share the total weight out equally."""
    return replace(periods, weights=np.full(len(periods.weights), periods.weights.mean()))


def rescale(periods: Periods, original: Original) -> Periods:
    """Restore each column's mean, within its original bounds."""
    rows = periods.rows.copy()
    weights = periods.row_weights
    for values, source in zip(rows.T, original.rows.T, strict=True):
        values[:] = scaled_to_mean(values, weights, source.mean(), source.min(), source.max())
    return periods.with_rows(rows)


def scaled_to_mean(
    values: Floats, weights: Floats, mean: float, low: Floats | float, high: Floats | float
) -> Floats:
    """Multiply values by the factor that gives them a weighted `mean` once they are cut off at the bounds.

    Zeros stay zero, so nights stay dark. If no factor can do it, or the signs are mixed, all values shift.
    """
    shares = weights / weights.sum()
    values = np.clip(values, low, high)
    least = np.min(low)
    most = np.max(high)
    for _ in range(2 * len(values) + 2):  # A round that does not end it brings another value to its bound.
        gap = mean - shares @ values
        movable = values < high if gap > 0 else values > low
        if abs(gap) <= 1e-13 * max(abs(least), abs(most)) or not movable.any():
            break
        step_sizes = np.abs(values) * movable
        if least < 0 < most or not step_sizes.any():
            step_sizes = movable.astype(float)
        values = np.clip(values + gap * step_sizes / (shares @ step_sizes), low, high)
    return values


def downsample(original: Original, steps: int) -> Periods:
    """Average the series over `steps` equally long blocks, which form one period."""
    edges = np.linspace(0, len(original.rows), steps + 1)
    totals = np.vstack([np.zeros(len(original.columns)), original.rows.cumsum(axis=0)])
    at_edges = np.column_stack([np.interp(edges, np.arange(len(totals)), total) for total in totals.T])
    means = np.clip(
        np.diff(at_edges, axis=0) / edges[1], original.rows.min(axis=0), original.rows.max(axis=0)
    )
    order = np.zeros(1, dtype=np.intp)
    return Periods(means[None], np.ones(1), order, original.columns, original.step_hours * float(edges[1]))
