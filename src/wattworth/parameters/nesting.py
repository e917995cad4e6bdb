"""Nested regressions and their indices: Equations 3.7 to 3.9 of Fladerer (2024)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wattworth.numerics.arrays import Floats, Indices
from wattworth.parameters.regression import Regressions, Sample, Subsets, root_of, with_constant
from wattworth.parameters.settings import Operator

Rating = Callable[[Subsets], Floats]
"""Takes models of one size, and returns their criteria, a row each."""

R2, ONE_MINUS_P, AIC_FALL, BIC_FALL, TRAIN_MAE_RATIO, TEST_MAE_RATIO = range(6)
"""The columns of a table of criteria."""

_EXACT = 1e-10  # Below this share of the target's spread, errors are rounding, and count alike.


class Criteria:
    """Rates models by six criteria, each turned so that higher is better.

    They are R², one minus the mean p-value, how far AIC and BIC fall below those of the model without
    features, and how many times smaller than that model's the training MAE and the test MAE are. `tests`
    gives each fold's test rows for the last, and holds every row once. `feature_coordinates` has a row
    per feature: its column of the QR factor R. These are as far apart as the features, but far shorter.
    """

    def __init__(self, features: Floats, target: Floats, tests: Sequence[Indices]) -> None:
        self._features = features
        self._target = target
        self._tests = tests
        roots = [root_of(with_constant(features[test], target[test])) for test in tests]
        others = [root_of(np.vstack(roots[:fold] + roots[fold + 1 :])) for fold in range(len(tests))]
        root = root_of(np.vstack([roots[0], others[0]]))
        self.regressions = Regressions(root)
        self.feature_coordinates = root[:, 1:-1].T
        self._folds = [Regressions(each) for each in others]

    def on(self, rows: Indices) -> Rating:
        """Return the rating that measures absolute errors on these rows. The fits always use all rows."""
        folds = [
            (regressions, Sample(self._features[shared], self._target[shared]), len(shared) / len(rows))
            for regressions, test in zip(self._folds, self._tests, strict=True)
            if (shared := np.intersect1d(test, rows)).size
        ]

        def losses(subsets: Subsets) -> Floats:
            fits = self.regressions.fit(subsets)
            mean_p = fits.p_values.mean(axis=1) if subsets.size else np.ones(1)
            errors = np.zeros((len(subsets), 2))
            for train, test, share in folds:
                errors += test.mae(fits, train.fit(subsets)) * [share, 1 / len(folds)]
            return np.column_stack([fits.unexplained, mean_p, fits.aic, fits.bic, errors])

        return partial(_oriented, losses, losses(np.empty((1, 0), dtype=np.intp)))


def _oriented(losses: Rating, without_features: Floats, subsets: Subsets) -> Floats:
    """Turn losses into criteria: loss₀ − loss for the first four, and MAE₀ / MAE for the last two."""
    lost = losses(subsets)
    plain_mae = without_features[:, TRAIN_MAE_RATIO:]
    least_mae = _EXACT * plain_mae + np.finfo(float).tiny
    falls = without_features[:, :TRAIN_MAE_RATIO] - lost[:, :TRAIN_MAE_RATIO]
    return np.hstack([falls, plain_mae / np.maximum(lost[:, TRAIN_MAE_RATIO:], least_mae)])


def memoised(rating: Rating) -> Rating:
    """Return a rating that rates no model twice."""
    known: dict[bytes, Floats] = {}

    def rate_once(subsets: Subsets) -> Floats:
        keys = _keys(np.sort(subsets)).tolist()
        if new := [row for row, key in enumerate(keys) if key not in known]:
            known.update(zip([keys[row] for row in new], rating(subsets[new]), strict=True))
        return np.array([known[key] for key in keys])

    return rate_once


def _keys(subsets: Subsets) -> NDArray[np.void]:
    """Return each model as a string of bytes. These sort as the rows do."""
    return subsets.astype(">u4").view(f"V{4 * subsets.shape[1]}")[:, 0]


def performance_index(criteria: Floats, best: Floats) -> Floats:
    """Return Equation 3.7 for each model: Σ over the criteria of max(criterion, 0) / its `best` value."""
    shares = np.divide(np.maximum(criteria, 0), best, out=np.zeros_like(criteria), where=best > 0)
    return np.asarray(shares.sum(axis=1))


@dataclass(frozen=True)
class Level:
    """The models of one size: a row of `subsets`, of `criteria` and of `performance` for each.

    The rows `nested` had sub-models derived: `children[i, j]` is the row, in the level below, of the model
    `nested[i]` without its `j`-th feature.
    """

    subsets: Subsets
    criteria: Floats
    performance: Floats
    nested: Indices
    children: Indices

    @property
    def top(self) -> Subsets:
        """The models that had sub-models derived, the best first."""
        return self.subsets[self.nested[np.argsort(-self.performance[self.nested], kind="stable")]]


def nest(parents: Subsets, rating: Rating, top: int | None, extras: Sequence[Indices] = ()) -> list[Level]:
    """Rate the parents and their sub-models, and return the levels from size 1 up.

    The `top` models of each size have their sub-models derived. With None, every parent is followed on its
    own, through its best sub-model. `extras` are further models, each of which joins those of its size.
    """
    subsets, rows = _distinct(parents, extras)
    children = rows[:, None]
    levels = []
    for size in range(parents.shape[1], 0, -1):
        criteria = rating(subsets)
        performance = performance_index(criteria, criteria.max(axis=0))
        if top is None:  # For each model of the size above, the best of its sub-models.
            nested = np.unique(children[np.arange(len(children)), performance[children].argmax(axis=1)])
        else:
            nested = np.argsort(-performance, kind="stable")[:top]
        leave_one_out = np.nonzero(~np.eye(size, dtype=bool))[1].reshape(size, size - 1)
        below, rows = _distinct(subsets[nested][:, leave_one_out].reshape(len(nested) * size, -1), extras)
        children = rows.reshape(len(nested), size)
        levels.append(Level(subsets, criteria, performance, nested, children))
        subsets = below

    # So far each index was relative to the best of its own size. Across sizes, they need one scale.
    best = np.max([level.criteria.max(axis=0) for level in levels], axis=0)
    return [replace(level, performance=performance_index(level.criteria, best)) for level in reversed(levels)]


def _distinct(models: Subsets, extras: Sequence[Indices]) -> tuple[Subsets, Indices]:
    """Return the distinct models, with any extras of their size, and where each of `models` is among them."""
    subsets = np.sort(np.vstack([models, *(extra for extra in extras if len(extra) == models.shape[1])]))
    if not subsets.size:
        return subsets[:1], np.zeros(len(models), dtype=np.intp)
    _, first, rows = np.unique(_keys(subsets), return_index=True, return_inverse=True)
    return subsets[first], rows[: len(models)]


def significance_index(levels: Sequence[Level], operator: Operator, quantile: float) -> "pd.Series[float]":
    """Return Equation 3.8, by feature: `operator` over the performance lost whenever it leaves a model.

    The loss of the feature f in the model M is performance(M) − performance(M without f).
    """
    features = []
    losses = []
    for below, level in pairwise(levels):
        features.append(level.subsets[level.nested].ravel())
        losses.append((level.performance[level.nested, None] - below.performance[level.children]).ravel())
    if not losses:
        return pd.Series(levels[0].performance, index=levels[0].subsets[:, 0])
    by_feature = pd.Series(np.concatenate(losses)).groupby(np.concatenate(features))
    return by_feature.quantile(quantile) if operator == "quantile" else by_feature.agg(operator)


@dataclass(frozen=True)
class Chain:
    """Models that each add one feature to the one before: the features in that order."""

    features: tuple[int, ...]
    mean_performance: float
    criteria: Floats


def coherent_chains(levels: Sequence[Level], rank_limit: int) -> list[Chain]:
    """Return Equation 3.9: for each length that has one, the coherent chain of the best mean performance.

    Each link must lower AIC and BIC. It may lower neither the performance index nor the sum of the two MAE
    ratios. A model of size `s` must rank among the best `s * rank_limit` of its size, and from size 2 on it
    must be one of those whose sub-models were derived.
    """
    chains: list[Chain] = []
    paths: dict[int, _Path] = {}
    for size, level in enumerate(levels, start=1):
        ranked = np.argsort(-level.performance, kind="stable")[: size * rank_limit]
        if size == 1:
            paths = {row: _Path(level.performance[row], (int(level.subsets[row, 0]),)) for row in ranked}
        else:
            paths = _extend(paths, levels[size - 2], level, ranked)
        if not paths:
            break
        row = max(paths, key=paths.__getitem__)
        mean_performance = float(paths[row].total_performance) / size
        chains.append(Chain(paths[row].features, mean_performance, level.criteria[row]))
    return chains


@dataclass(frozen=True, order=True)
class _Path:
    """The best coherent chain that ends in some model."""

    total_performance: float
    features: tuple[int, ...]


def _extend(paths: dict[int, _Path], below: Level, level: Level, ranked: Indices) -> dict[int, _Path]:
    """From the best chain into each model of `below`, find that into each `ranked` model of `level`."""
    allowed = np.isin(level.nested, ranked)
    rows = level.nested[allowed]
    children = level.children[allowed]
    gain = level.criteria[rows, None] - below.criteria[children]
    coherent = (
        np.isin(children, list(paths))
        & (level.performance[rows, None] >= below.performance[children])
        & (gain[..., AIC_FALL] > 0)
        & (gain[..., BIC_FALL] > 0)
        & (gain[..., TRAIN_MAE_RATIO] + gain[..., TEST_MAE_RATIO] >= 0)
    )
    longer: dict[int, _Path] = {}
    for place, added in np.argwhere(coherent):
        row = rows[place]
        shorter = paths[children[place, added]]
        features = (*shorter.features, int(level.subsets[row, added]))
        path = _Path(shorter.total_performance + level.performance[row], features)
        longer[row] = max(longer.get(row, path), path)
    return longer
