"""Clustering and nested regression (CNR) as a scikit-learn feature selector (Fladerer, 2024, section 3.2.3).

1. Features are clustered. A *parent* is a linear model with one feature from each cluster.
2. *Nesting* leaves out one feature at a time, down to models of one. Each model gets a performance index
   (Equation 3.7), and each feature a significance index from the performance lost without it (Equation 3.8).
3. The pre-selection nests random parents, and drops the least significant features, round by round.
4. The in-depth selection rates every parent of the features that remain, and nests the best of each size.
5. A *coherent chain* adds one feature at a time, and improves with each (Equation 3.9).
"""

import warnings
from collections.abc import Sequence
from functools import partial
from math import ceil, comb, log, prod
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.model_selection import GroupKFold, KFold
from sklearn.utils import Tags, check_random_state
from sklearn.utils._param_validation import Interval, StrOptions
from sklearn.utils.validation import check_is_fitted, validate_data

from wattworth.numerics.arrays import Floats, Indices
from wattworth.parameters.nesting import (
    BIC_FALL,
    Chain,
    Criteria,
    Level,
    Rating,
    coherent_chains,
    memoised,
    nest,
    performance_index,
    significance_index,
)
from wattworth.parameters.regression import Regressions
from wattworth.parameters.settings import Operator

_FOLDS = 4
_SCREENING_ROWS = 1500  # The pre-selection's absolute errors, its dearest criterion, come from so many rows.
_SHORTLIST = 100
_LEAST_GAIN = 1e-3
_COUNT = Interval(Integral, 1, None, closed="left")


class CNRSelector(SelectorMixin, BaseEstimator):  # type: ignore[misc]
    """Select the few columns that explain a target linearly, among many correlated ones.

    The features are clustered, so that a parent regression takes one of each kind. Leaving features out of
    it, one at a time, shows what each is worth. A pre-selection does this for random parents and drops the
    least significant features; the in-depth selection does it for every parent that remains.

    Args:
        n_features_to_select: The size of the selected model. None takes the coherent chain, a series of
            models that each add one feature and improve, which ends in the lowest extended BIC.
        n_clusters: Clusters of features, and so the size of the parents. At least `n_features_to_select`
            are used.
        n_candidates: The most features that the pre-selection leaves.
        max_parents: The most parents that those features may form.
        n_draws: Random parents in each round of the pre-selection.
        step: The share of the features that a round drops, from 0 to 1.
        n_top: Models of each size whose sub-models the in-depth selection derives.
        operator: How the losses from leaving a feature out become its significance: "max", "median", "mean"
            or "quantile".
        quantile: The share for the operator "quantile", from 0 to 1.
        rank_limit: A model of size `s` in a coherent chain ranks among the best `s * rank_limit` of its size.
        exchange: Whether each size's best model may then exchange features for any others, and compete
            again. This brings back a driver that the random draws lost to a near copy. False gives the
            method of Fladerer (2024).
        random_state: Seeds the clustering, the draws and the folds.

    Attributes:
        candidates_: The columns that passed the pre-selection, or that an exchange brought into a best model.
        significance_: Each column's significance index in the in-depth selection; NaN if it was in none of
            the top models.
        models_: By size, the `n_top` best models as rows of column numbers, the best first.
        chain_: The columns of the best coherent chain, in the order in which they join it.
        support_: Which columns are selected.

    Example:
        >>> import numpy as np
        >>> from wattworth import CNRSelector
        >>> table = np.random.default_rng(0).normal(size=(200, 9))
        >>> target = 3 * table[:, 2] - 2 * table[:, 5] + table[:, 8]
        >>> CNRSelector(2, n_clusters=4).fit(table[:, :8], target).get_support(indices=True)
        array([2, 5])
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "n_features_to_select": [_COUNT, None],
        "n_clusters": [_COUNT],
        "n_candidates": [_COUNT],
        "max_parents": [_COUNT],
        "n_draws": [_COUNT],
        "step": [Interval(Real, 0, 1, closed="neither")],
        "n_top": [_COUNT],
        "operator": [StrOptions({"max", "median", "mean", "quantile"})],
        "quantile": [Interval(Real, 0, 1, closed="both")],
        "rank_limit": [_COUNT],
        "exchange": ["boolean"],
        "random_state": ["random_state"],
    }

    def __init__(
        self,
        n_features_to_select: int | None = None,
        *,
        n_clusters: int = 14,
        n_candidates: int = 32,
        max_parents: int = 10_000,
        n_draws: int = 60,
        step: float = 0.25,
        n_top: int = 100,
        operator: Operator = "max",
        quantile: float = 0.75,
        rank_limit: int = 50,
        exchange: bool = True,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.n_features_to_select = n_features_to_select
        self.n_clusters = n_clusters
        self.n_candidates = n_candidates
        self.max_parents = max_parents
        self.n_draws = n_draws
        self.step = step
        self.n_top = n_top
        self.operator = operator
        self.quantile = quantile
        self.rank_limit = rank_limit
        self.exchange = exchange
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Select features.

        Args:
            X: A row per sample and a column per feature, without gaps. Each feature may have its own unit.
            y: The target of each row, in any unit.
            groups: A label for each row, such as its year. Rows with one label are near copies, and never
                test each other. By default, rows are split at random.

        Returns:
            The fitted selector.
        """
        self._validate_params()
        table, target = validate_data(self, X, y, dtype=float, y_numeric=True, ensure_min_samples=3)
        random = check_random_state(self.random_state)
        distinct = distinct_columns(table)
        largest = min(len(distinct), len(table) - 2)
        if largest < (self.n_features_to_select or 1):
            raise ValueError(
                f"Cannot select {self.n_features_to_select or 1} of {len(distinct)} feature(s) that vary and "
                f"differ from each other, with {len(table)} samples. Select fewer."
            )
        size = min(max(self.n_clusters, self.n_features_to_select or 1), largest)
        features = unit_range(table[:, distinct])
        criteria = Criteria(features, target, split_rows(len(table), groups, random))

        rough_rating = criteria.on(random.permutation(len(table))[:_SCREENING_ROWS])
        clusters = self._preselect(criteria.feature_coordinates, rough_rating, size, random)

        rating = memoised(criteria.on(np.arange(len(table))))
        every_parent = np.stack(np.meshgrid(*clusters, copy=False), axis=-1).reshape(-1, len(clusters))
        levels = nest(every_parent, rating, self.n_top)
        if self.exchange:
            best = np.max([level.criteria.max(axis=0) for level in levels], axis=0)
            improved = [
                _exchanged(level.top[0], criteria.regressions, len(distinct), rating, best)
                for level in levels
            ]
            levels = nest(levels[-1].top, rating, self.n_top, improved)
        self._keep(levels, distinct, clusters)
        return self

    def _preselect(
        self, points: Floats, rating: Rating, size: int, random: np.random.RandomState
    ) -> list[Indices]:
        """Drop the least significant features, round by round, and return the clusters of the others.

        `points` has a row of coordinates for each feature, and `size` is the number of clusters.
        """
        remaining = np.arange(len(points))
        while True:
            clusters = [remaining[members] for members in _cluster(points[remaining], size, random)]
            parent_count = prod(len(members) for members in clusters)
            if len(remaining) <= max(self.n_candidates, size) and parent_count <= self.max_parents:
                return clusters
            draws = max(self.n_draws, *map(len, clusters))  # Every feature gets its turn.
            parents = np.column_stack([random.permutation(np.resize(members, draws)) for members in clusters])
            significance = significance_index(nest(parents, rating, None), self.operator, self.quantile)
            # Few enough features may still form too many parents. Then a round drops two at most.
            floor = self.n_candidates if len(remaining) > self.n_candidates else len(remaining) - 2
            kept = max(len(remaining) - ceil(self.step * len(remaining)), floor, size)
            remaining = np.sort(significance.nlargest(kept).index)

    def _keep(self, levels: Sequence[Level], distinct: Indices, clusters: Sequence[Indices]) -> None:
        """Store the in-depth selection's findings under the caller's column numbers."""
        significance = significance_index(levels, self.operator, self.quantile)
        self.significance_ = np.full(self.n_features_in_, np.nan)
        self.significance_[distinct[significance.index]] = significance
        self.candidates_ = distinct[
            np.unique(np.concatenate([*clusters, *(level.top[0] for level in levels)]))
        ]
        self.models_ = {size: distinct[level.top] for size, level in enumerate(levels, 1)}
        chain = max(coherent_chains(levels, self.rank_limit), key=partial(_extended_bic_gain, len(distinct)))
        self.chain_ = distinct[list(chain.features)]
        chosen = self.models_[self.n_features_to_select][0] if self.n_features_to_select else self.chain_
        self.support_ = np.isin(np.arange(self.n_features_in_), chosen)

    def _get_support_mask(self) -> NDArray[np.bool_]:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def distinct_columns(table: Floats) -> Indices:
    """Return the columns that vary, leaving out any that is a linear function of an earlier one."""
    least = table.min(axis=0)
    most = table.max(axis=0)
    varying = np.flatnonzero(most - least > 1e-12 * np.maximum(most, -least))
    centred = table[:, varying]
    centred -= centred.mean(axis=0)
    centred /= np.sqrt(np.einsum("ij,ij->j", centred, centred))
    # Columns that are linear functions of each other are now equal or opposite. So are their projections on
    # any direction, and only pairs whose projections agree need their correlation computed.
    projections = np.abs(np.random.default_rng(0).normal(size=(3, len(table))) @ centred)
    close = (np.abs(projections[:, :, None] - projections[:, None]) < 1e-5).all(axis=0)
    pairs = np.argwhere(np.triu(close, k=1))
    duplicates = [later for first, later in pairs if abs(centred[:, first] @ centred[:, later]) > 1 - 1e-13]
    return np.delete(varying, np.array(duplicates, dtype=np.intp))


def unit_range(table: Floats) -> Floats:
    """Scale each column to run from 0 to 1. A constant one becomes 0."""
    shifted = table - table.min(axis=0)
    spans = shifted.max(axis=0)
    shifted /= np.where(spans > 0, spans, 1)
    return np.asarray(shifted)


def split_rows(rows: int, groups: ArrayLike | None, random: Any) -> list[Indices]:
    """Return the test rows of each fold: whole groups if there are several, else rows at random."""
    if groups is not None and (count := len(np.unique(groups))) > 1:
        return [test for _, test in GroupKFold(min(count, _FOLDS)).split(np.arange(rows), groups=groups)]
    folds = KFold(min(rows, _FOLDS), shuffle=True, random_state=random)
    return [test for _, test in folds.split(np.arange(rows))]


def _exchanged(
    model: Indices, regressions: Regressions, feature_count: int, rating: Rating, best: Floats
) -> Indices:
    """Exchange one feature of the model for any other, for as long as that raises the performance index.

    Only the exchanges with the least squared error are rated in full.
    """
    performance = performance_index(rating(model[None]), best)[0]
    while (others := np.setdiff1d(np.arange(feature_count), model)).size:
        in_place = np.eye(len(model), dtype=bool)
        neighbours = np.where(in_place, others[:, None, None], model).reshape(-1, len(model))
        by_squared_error = np.argsort(regressions.fit(neighbours).unexplained, kind="stable")
        shortlist = neighbours[by_squared_error[:_SHORTLIST]]
        performances = performance_index(rating(shortlist), best)
        if performances.max() < performance + _LEAST_GAIN:
            break
        model = shortlist[performances.argmax()]
        performance = performances.max()
    return model


def _extended_bic_gain(feature_count: int, chain: Chain) -> float:
    """Return (BIC₀ − BIC) − 2 ln C(p, k), for a chain of k among p features.

    This is the fall in the extended BIC of Chen and Chen (2008).
    The plain one admits noise when features are many.
    """
    return float(chain.criteria[BIC_FALL]) - 2 * log(comb(feature_count, len(chain.features)))


def _cluster(points: Floats, count: int, random: np.random.RandomState) -> list[Indices]:
    if len(points) == count:
        return list(np.arange(count)[:, None])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "h5py not installed")
        from tslearn.clustering import TimeSeriesKMeans
    with np.printoptions(threshold=0, edgeitems=1):  # tslearn formats each point as text to learn its type.
        labels = TimeSeriesKMeans(count, metric="euclidean", random_state=random).fit(points).labels_
    return [np.flatnonzero(labels == label) for label in range(count)]
