"""The linear equations of an interior point iteration, solved by eliminating the year before the capacities.

With the weights `a` of the lower bounds and `b` of the upper ones, an iteration needs `dv` and `dy` with

    H dv − A' dy = g,    A dv = r,    where H = (I − F)' diag(a) (I − F) + (I − C)' diag(b) (I − C),

`A` is the matrix, and `F` and `C` are the floors and ceilings. A capacity bounds a column in every step, so
it would make the usual normal equations `A H⁻¹ A'` dense. Eliminating the operating columns `x` alone gives

    [ N    B ] [dy]     N = Aₓ diag(1 / (a + b)) Aₓ'            sparse, and a band along the year
    [ B'  −Q ] [dz]     B = A_z + Aₓ P, with P = (a F + b C) / (a + b)      a column per capacity
                        Q = (C − F)' diag(a b / (a + b)) (C − F) + the weights of the capacities' own bounds

`N` is factored with `B` as its border, which leaves a small dense system `Q + B'N⁻¹B` in the capacities.
A damping `ρ` on the diagonal of `H` joins each `a + b`, and adds `ρ (a F'F + b C'C) / (a + b + ρ)` to `Q`.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from wattworth.capacity.expansion.standard_form import StandardForm
from wattworth.numerics.arrays import Floats, Indices
from wattworth.numerics.cholesky import Analysis, Factor, find_supernodes
from wattworth.numerics.deadline import Deadline

_SHIFT = 1e-13  # The dense systems' diagonals grow by this share, against rounding.
_MOST_REFINEMENTS = 8


class Step(NamedTuple):
    """A change of the columns' `values`, `dv`, and of the rows' `duals`, `dy`."""

    values: Floats
    duals: Floats


class NewtonSystem:
    """The equations for one program. `factor` them for some weights, then `solve` them for any sides."""

    def __init__(self, form: StandardForm, analysis: Analysis) -> None:
        count = form.count
        self._form = form
        self._factor = Factor.empty(find_supernodes(form.pattern, analysis))
        self._operating = form.matrix[: form.sparse_rows, count:]
        self._ties = form.matrix[form.sparse_rows :, :count].toarray()
        self._floors = form.floors[count:]
        self._ceilings = form.ceilings[count:]
        self._shares = sparse.csr_array(
            sparse.vstack([self._ceilings - self._floors, self._floors, self._ceilings], format="csr")
        )
        self._bordered, self._assembly = _assembly(form)
        self._inverse = np.empty(0)
        self._following = self._floors
        self._capacity_factor = np.empty((0, 0))
        self._tie_factor = np.empty((0, 0))

    def factor(self, below: Floats, above: Floats, damping: Floats, deadline: Deadline) -> None:
        """Take the weights `a` and `b` of each column's bounds. `damping` is added to the diagonal of `H`."""
        count = self._form.count
        total = below + above + damping
        self._inverse = 1 / total[count:]
        share_below = below[count:] * self._inverse
        share_above = above[count:] * self._inverse
        self._following = _scaled(self._floors, share_below) + _scaled(self._ceilings, share_above)
        self._bordered.data = self._assembly @ np.hstack([self._inverse, share_below, share_above, 1])

        weights = [below[count:] * share_above, damping[count:] * share_below, damping[count:] * share_above]
        curvature = (self._shares.T @ _scaled(self._shares, np.hstack(weights))).toarray()
        reduced = curvature + np.diag(total[:count]) - self._factor.compute(self._bordered, deadline)
        self._capacity_factor = _cholesky(reduced)
        self._tie_factor = _cholesky(self._ties @ _solved(self._capacity_factor, self._ties.T))

    def solve(self, gradient: Floats, residual: Floats) -> Step:
        """Return the step for the sides `g` and `r`."""
        count = self._form.count
        height = self._form.sparse_rows
        unlinked = self._inverse * gradient[count:]
        sides = np.hstack(
            [
                residual[:height] - self._operating @ unlinked,
                -gradient[:count] - self._following.T @ gradient[count:],
            ]
        )
        self._factor.forward(sides)
        capacities = _solved(self._capacity_factor, -sides[height:])
        tie_duals = _solved(self._tie_factor, residual[height:] - self._ties @ capacities)
        if len(tie_duals):
            capacities += _solved(self._capacity_factor, self._ties.T @ tie_duals)
        sides[height:] = capacities
        self._factor.backward(sides)
        duals = sides[:height]
        operation = unlinked + self._inverse * (self._operating.T @ duals) + self._following @ capacities
        return Step(np.hstack([capacities, operation]), np.hstack([duals, tie_duals]))

    def refined(self, step: Step, residual: Floats, tolerance: float) -> Step:
        """Make `A dv = r` hold within the tolerance, by conjugate gradients preconditioned by the factor.

        Near the optimum, `N` alone is nearly singular, and so a plain solve loses many digits.
        """
        matrix = self._form.matrix
        error = residual - matrix @ step.values
        best = step
        least_error = np.abs(error).max(initial=0)
        direction = Step(np.zeros_like(step.values), np.zeros_like(step.duals))
        last_size = 1.0
        for _ in range(_MOST_REFINEMENTS):
            if least_error <= tolerance:
                break
            correction = self.solve(np.zeros_like(step.values), error)
            size = correction.duals @ error
            direction = _moved(correction, direction, size / last_size)
            last_size = size
            effect = matrix @ direction.values
            length = size / (direction.duals @ effect)
            step = _moved(step, direction, length)
            error = error - length * effect
            if np.abs(error).max() < least_error:
                best = step
                least_error = np.abs(error).max()
        return best


def _moved(start: Step, direction: Step, length: float) -> Step:
    return Step(start.values + length * direction.values, start.duals + length * direction.duals)


def _scaled(matrix: sparse.csr_array, factors: Floats) -> sparse.csr_array:
    """Multiply each row by its factor."""
    entries = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape)


def _cholesky(matrix: Floats) -> Floats:
    """Factor a dense matrix that is positive definite but for rounding, or raise a `LinAlgError`."""
    diagonal = np.diag(np.abs(matrix.diagonal()))
    try:
        return np.asarray(linalg.cholesky(matrix + _SHIFT * diagonal, check_finite=False))
    except linalg.LinAlgError:
        return np.asarray(linalg.cholesky(matrix + np.sqrt(_SHIFT) * diagonal, check_finite=False))


def _solved(factor: Floats, sides: Floats) -> Floats:
    return np.asarray(linalg.cho_solve((factor, False), sides, check_finite=False)) if sides.size else sides


def _assembly(form: StandardForm) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return the upper part of `[N B]`, and the matrix that gives its entries.

    The entries are that matrix times `[1 / (a + b), a / (a + b), b / (a + b), 1]`, which takes a fraction of
    the time of multiplying the sparse matrices anew in each iteration.
    """
    count = form.count
    height = form.sparse_rows
    operating = sparse.csr_array(form.matrix[:height, count:].T)
    own_rows = sparse.csr_array(form.matrix[:height, :count])
    left = sparse.vstack([operating, operating, operating], format="coo")
    right = sparse.csr_array(
        sparse.block_diag([operating, sparse.vstack([form.floors[count:], form.ceilings[count:]])], "csr")
    )
    # Each entry of a column of Aₓ meets each entry that the same column has on the right.
    partners = np.diff(right.indptr)[left.row]
    of_left = np.repeat(np.arange(left.nnz), partners)
    of_right = right.indptr[left.row[of_left]] + _places_in_runs(partners)
    direct = own_rows.tocoo()
    rows = np.hstack([left.col[of_left], direct.row]).astype(np.intp)
    columns = np.hstack([right.indices[of_right], height + direct.col]).astype(np.intp)
    products = np.hstack([left.data[of_left] * right.data[of_right], direct.data])
    weights = np.hstack([left.row[of_left], np.full(direct.nnz, left.shape[0])])

    upper = columns >= rows
    width = height + count
    places, entry = np.unique(rows[upper] * width + columns[upper], return_inverse=True)
    assembly = sparse.csr_array((products[upper], (entry, weights[upper])), (len(places), left.shape[0] + 1))
    starts = np.searchsorted(places, np.arange(height + 1) * width)
    bordered = sparse.csr_array(
        (np.zeros(len(places)), places % max(width, 1), starts), shape=(height, width)
    )
    return bordered, assembly


def _places_in_runs(lengths: Indices) -> Indices:
    """Count from 0 within each run: lengths of 2 and 3 give 0, 1, 0, 1, 2."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
