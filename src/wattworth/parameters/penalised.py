"""The lasso and the elastic net at their cross-validated penalty.

A path needs only the cross products of the columns, and so does the squared error on a fold. Taking them once
for each fold spares the passes over all rows that `LassoCV` and its like make for every fold and penalty.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import enet_path, lars_path_gram

from wattworth.numerics.arrays import Floats, Indices
from wattworth.parameters.regression import with_constant

PENALTIES = 30
WEAKEST = 1e-3
"""The weakest penalty that is tried, as a share of the least one that leaves out every column."""


@dataclass(frozen=True)
class _Moments:
    """Training rows: the means of the features and the target, and their centred cross products."""

    means: Floats
    gram: Floats
    with_target: Floats
    target_variance: float
    rows: int

    @classmethod
    def of(cls, products: Floats) -> Self:
        """Take the cross products of the columns 1, features and target."""
        means = products[0, 1:] / products[0, 0]
        rows = round(products[0, 0])
        centred = products[1:, 1:] - rows * np.outer(means, means)
        target_variance = max(centred[-1, -1], 0) / rows
        return cls(means, centred[:-1, :-1].copy(), centred[-1, :-1].copy(), target_variance, rows)

    def squared_errors(self, coefficients: Floats, products: Floats) -> Floats:
        """Return the mean squared error of each column of coefficients, on the rows with these products."""
        intercepts = self.means[-1] - self.means[:-1] @ coefficients
        weights = np.vstack([intercepts, coefficients, -np.ones_like(intercepts)])
        return np.asarray((weights * (products @ weights)).sum(axis=0) / products[0, 0])


_Path = Callable[[_Moments, Floats], Floats]
"""Takes training rows and falling penalties, and returns a column of coefficients for each penalty."""


def _by_coordinate_descent(l1_ratio: float, train: _Moments, penalties: Floats) -> Floats:
    """Minimise |y − Xw|² / 2n + α ρ Σ |w| + α (1 − ρ) |w|² / 2, for each penalty α and the `l1_ratio` ρ.

    Given the cross products, scikit-learn reads only the shape of the features and the target's length |y|.
    """
    features = np.empty((train.rows, len(train.gram)), order="F")
    target = np.full(train.rows, np.sqrt(train.target_variance))
    _, coefficients, _ = enet_path(
        features,
        target,
        l1_ratio=l1_ratio,
        alphas=penalties,
        precompute=train.gram,
        Xy=train.with_target,
        check_input=False,
    )
    return np.asarray(coefficients)


def _by_least_angles(train: _Moments, penalties: Floats) -> Floats:
    """The path is linear between its kinks."""
    kinks, _, coefficients = lars_path_gram(
        train.with_target, train.gram, n_samples=train.rows, alpha_min=penalties[-1], method="lasso"
    )
    return np.array([np.interp(-penalties, -kinks, path) for path in coefficients])


def _cross_validated(
    path: _Path, l1_ratio: float, count: int, features: Floats, target: Floats, tests: Sequence[Indices]
) -> Floats:
    """Return the coefficients at the best of `count` penalties. The folds' `tests` hold each row once."""
    products = [rows.T @ rows for rows in (with_constant(features[test], target[test]) for test in tests)]
    total = np.sum(products, axis=0)
    everyone = _Moments.of(total)
    strongest = max(np.abs(everyone.with_target).max() / len(target) / l1_ratio, np.finfo(float).resolution)
    penalties = np.geomspace(strongest, WEAKEST * strongest, count)
    errors = np.zeros(count)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # Some statistics are sums of others.
        for held_out in products:
            train = _Moments.of(total - held_out)
            errors += train.squared_errors(path(train, penalties), held_out)
        return path(everyone, penalties[: errors.argmin() + 1])[:, -1]


lasso = partial(_cross_validated, partial(_by_coordinate_descent, 1.0), 1.0, PENALTIES)
elastic_net = partial(_cross_validated, partial(_by_coordinate_descent, 0.5), 0.5, PENALTIES)
lasso_lars = partial(_cross_validated, _by_least_angles, 1.0, 10 * PENALTIES)
