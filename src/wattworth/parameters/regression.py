"""Least squares on many subsets of one table's columns, from one Gram matrix."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgeqrt
from scipy.special import stdtr

from wattworth.numerics.arrays import Floats
from wattworth.parameters.kernels import (
    RANK_TOLERANCE,
    absolute_errors,
    in_own_units,
    solve_subsets,
    two_tailed,
)

Subsets = NDArray[np.intp]
"""Column numbers, with one row per model. All models of a batch have the same size."""

_MANY_ROWS = 500
_QR_BLOCK = 16
_VECTOR = 64  # Rows of zeros fill a sample up to a multiple of this, since a loop's remainder is slow.
_MOST_CANCELLATION = 1e5


@dataclass(frozen=True)
class Fits:
    """Regressions with an intercept, one row each. The criteria are those of statsmodels' `OLS`.

    `terms` holds the coefficients, and then the intercept. `unexplained` is 1 - R². `inflation` is each
    coefficient's variance inflation factor, which is infinite where other columns of the model add up to
    that one; its p-value is then 1.
    """

    subsets: Subsets
    terms: Floats
    standardised: Floats
    inflation: Floats
    unexplained: Floats
    rank: Floats
    rows: int
    target_variance: float

    @property
    def coefficients(self) -> Floats:
        return self.terms[:, :-1]

    @property
    def intercepts(self) -> Floats:
        return self.terms[:, -1]

    @property
    def r2(self) -> Floats:
        return 1 - self.unexplained

    @cached_property
    def p_values(self) -> Floats:
        """Return the two-tailed t-test of each coefficient."""
        freedom = np.maximum(self.rows - self.rank - 1, 1)[:, None]
        t = self.standardised / np.sqrt(self.unexplained[:, None] / freedom * self.inflation)
        if self.rows < _MANY_ROWS + t.shape[1]:
            return np.asarray(2 * stdtr(freedom, -np.abs(t)))
        return two_tailed(t, freedom[:, 0])

    @cached_property
    def cancelling(self) -> NDArray[np.bool_]:
        """Tell the models whose errors are tiny beside their terms."""
        squares = 1 + np.einsum("mi,mi->m", self.standardised, self.standardised)
        return np.asarray(squares > _MOST_CANCELLATION * self.unexplained)

    @property
    def aic(self) -> Floats:
        return self._deviance + 2 * (self.rank + 1)

    @property
    def bic(self) -> Floats:
        return self._deviance + float(np.log(self.rows)) * (self.rank + 1)

    @property
    def _deviance(self) -> Floats:
        return np.asarray(self.rows * (np.log(2 * np.pi * self.unexplained * self.target_variance) + 1))


def with_constant(features: Floats, target: Floats) -> Floats:
    """Return the columns 1, the features and the target, in the order of memory that LAPACK wants."""
    return np.vstack([np.ones(len(target)), features.T, target]).T


def root_of(table: Floats) -> Floats:
    """Return the triangular R with R'R = table'table. The root of stacked roots is that of stacked tables."""
    reflected = dgeqrt(min(_QR_BLOCK, *table.shape), table)[0]
    return np.asarray(np.triu(reflected[: table.shape[1]]))


class Regressions:
    """Fits any subset of some features to a target, at a cost that does not grow with the rows.

    It takes the `root` of a table with the columns 1, the features and the target. A Gram matrix squares the
    condition number, so subsets that are nearly collinear, or fit nearly perfectly, are solved from the root.
    """

    def __init__(self, root: Floats) -> None:
        self._rows = round(root[0, 0] ** 2)
        self._mean = root[0, 1:] / root[0, 0]
        lengths = np.linalg.norm(root[1:, 1:], axis=0)
        varies = lengths > 1e-13 * np.abs(root[0, 1:])
        self._scale = np.where(varies, lengths / np.sqrt(self._rows), 1)
        self._columns = np.ascontiguousarray((root[1:, 1:] * varies / self._scale / np.sqrt(self._rows)).T)
        self._gram = self._columns @ self._columns.T

    @classmethod
    def of(cls, features: Floats, target: Floats) -> Self:
        return cls(root_of(with_constant(features, target)))

    def fit(self, subsets: Subsets) -> Fits:
        """Regress the target on each row of column numbers."""
        subsets = np.ascontiguousarray(subsets)
        standardised, inflation, unexplained, rank = solve_subsets(self._gram, self._columns, subsets)
        return Fits(
            subsets=subsets,
            terms=in_own_units(standardised, subsets, self._scale, self._mean),
            standardised=standardised,
            inflation=inflation,
            unexplained=np.maximum(unexplained, RANK_TOLERANCE**2),
            rank=rank,
            rows=self._rows,
            target_variance=float(self._scale[-1] ** 2),
        )


class Sample:
    """Rows on which fitted models are tried. Absolute errors, unlike squared ones, need every row.

    Single precision is twice as fast, and gives a mean error to five digits or more. A model whose terms
    nearly cancel needs double precision.
    """

    def __init__(self, features: Floats, target: Floats) -> None:
        columns = np.vstack([features.T, np.ones(len(target)), target])
        self._rows = len(target)
        self._means = columns.mean(axis=1)
        self._means[-2] = 0
        self._double = np.zeros((len(columns), self._rows + -self._rows % _VECTOR))
        np.subtract(columns, self._means[:, None], out=self._double[:, : self._rows])
        self._single = self._double.astype(np.float32)

    def mae(self, first: Fits, second: Fits) -> Floats:
        """Return, in two columns, the mean absolute errors of two fits of the same subsets."""
        sums = np.empty((len(first.subsets), 2))
        cancelling = first.cancelling | second.cancelling
        for table, chosen in ((self._single, ~cancelling), (self._double, cancelling)):
            if (models := np.flatnonzero(chosen)).size:
                absolute_errors(table, self._means, first.subsets, models, first.terms, second.terms, sums)
        return sums / self._rows
