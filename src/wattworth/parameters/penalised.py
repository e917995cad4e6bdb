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
from sklearn.linear_model import lars_path_gram

from wattworth.numerics.arrays import Floats
from wattworth.numerics.compiled import summing
from wattworth.parameters.nesting import Rows
from wattworth.parameters.regression import with_constant

PENALTIES = 30
WEAKEST = 1e-3
"""The weakest penalty that is tried, as a share of the least one that leaves out every column."""

_TOLERANCE = 1e-4
_SWEEPS = 20
_MOST_ROUNDS = 50


@dataclass(frozen=True)
class _Moments:
    """Training rows: the means of the features and the target, and their centred cross products."""

    means: Floats
    gram: Floats
    with_target: Floats
    rows: int

    @classmethod
    def of(cls, products: Floats) -> Self:
        """Take the cross products of the columns 1, features and target."""
        means = products[0, 1:] / products[0, 0]
        rows = round(products[0, 0])
        centred = products[1:, 1:] - rows * np.outer(means, means)
        return cls(means, centred[:-1, :-1].copy(), centred[-1, :-1].copy(), rows)

    def squared_errors(self, coefficients: Floats, products: Floats) -> Floats:
        """Return the mean squared error of each column of coefficients, on the rows with these products."""
        intercepts = self.means[-1] - self.means[:-1] @ coefficients
        weights = np.vstack([intercepts, coefficients, -np.ones_like(intercepts)])
        return np.asarray((weights * (products @ weights)).sum(axis=0) / products[0, 0])


_Path = Callable[[_Moments, Floats], Floats]
"""Takes training rows and falling penalties, and returns a column of coefficients for each penalty."""


def _by_coordinate_descent(l1_ratio: float, train: _Moments, penalties: Floats) -> Floats:
    path = []
    coefficients = np.zeros(len(train.gram))
    for penalty in train.rows * penalties:
        _descend(train.gram, train.with_target, l1_ratio * penalty, (1 - l1_ratio) * penalty, coefficients)
        path.append(coefficients.copy())
    return np.column_stack(path)


@summing
def _descend(gram: Floats, with_target: Floats, l1: float, l2: float, coefficients: Floats) -> None:
    """Minimise ½ |y - Xw|² + l1 Σ |w| + ½ l2 |w|² over the `coefficients` w, one at a time and in place.

    Near copies among the columns call for hundreds of sweeps. Unlike in scikit-learn, these visit only the
    few columns that are in the model or about to enter it, and that choice is renewed in each round.
    """
    columns = np.uintp(len(gram))
    slopes = np.empty(columns)
    active = np.empty(columns, np.intp)
    block = np.empty((columns, columns))
    for _ in range(_MOST_ROUNDS):
        size = 0
        for i in range(columns):
            slope = with_target[i]
            for j in range(columns):
                slope -= gram[i, j] * coefficients[j]
            if coefficients[i] != 0 or abs(slope) > l1:
                active[size] = i
                slopes[size] = slope
                size += 1
        for i in range(size):
            for j in range(size):
                block[i, j] = gram[active[i], active[j]]
        if _sweeps(block, slopes, active[:size], l1, l2, coefficients) == 1:
            return


@summing
def _sweeps(block: Floats, slopes: Floats, active: Rows, l1: float, l2: float, coefficients: Floats) -> int:
    """Sweep over the `active` columns until they settle, and return the number of sweeps."""
    size = np.uintp(len(active))
    values = np.empty(size)
    reciprocals = np.empty(size)
    for i in range(size):
        values[i] = coefficients[active[i]]
        reciprocals[i] = 1 / (block[i, i] + l2)
    sweeps = 0
    moved = 1.0
    largest = 0.0
    while sweeps < _SWEEPS and moved > _TOLERANCE * largest:
        sweeps = sweeps + 1
        moved = 0.0
        largest = 0.0
        for i in range(size):
            pull = slopes[i] + block[i, i] * values[i]
            new = (max(pull - l1, 0.0) + min(pull + l1, 0.0)) * reciprocals[i]
            change = new - values[i]
            if change != 0:
                for j in range(size):
                    slopes[j] -= block[i, j] * change
            values[i] = new
            moved = max(moved, abs(change))
            largest = max(largest, abs(new))
    for i in range(size):
        coefficients[active[i]] = values[i]
    return sweeps


def _by_least_angles(train: _Moments, penalties: Floats) -> Floats:
    """The path is linear between its kinks."""
    kinks, _, coefficients = lars_path_gram(
        train.with_target, train.gram, n_samples=train.rows, alpha_min=penalties[-1], method="lasso"
    )
    return np.array([np.interp(-penalties, -kinks, path) for path in coefficients])


def _cross_validated(
    path: _Path, l1_ratio: float, count: int, features: Floats, target: Floats, tests: Sequence[Rows]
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
