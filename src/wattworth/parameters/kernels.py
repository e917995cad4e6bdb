"""The compiled loops of `regression`. A study fits and tries tens of millions of models in them."""

from math import erfc, log1p, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wattworth.numerics.arrays import Floats, Indices
from wattworth.numerics.compiled import compiled, summing

RANK_TOLERANCE = 1e-11
_WORST_CONDITION = 1e6
_LANES = 64


@compiled
def solve_subsets(gram: Floats, columns: Floats, subsets: Indices) -> tuple[Floats, Floats, Floats, Floats]:
    """Return each subset's coefficients, their inflation factors, its 1 - R² and its rank.

    The rows of `columns` have length 1 and the cross products `gram`, and the last is the target.
    """
    models, size = subsets.shape
    standardised = np.empty((models, size))
    inflation = np.empty((models, size))
    unexplained = np.empty(models)
    rank = np.empty(models)
    block = np.empty((size + 1, size + 1, _LANES))
    chosen = np.empty((size + 1, _LANES), dtype=np.uintp)
    for first in range(0, models, _LANES):
        for lane in range(_LANES):
            for i in range(size):
                chosen[i, lane] = subsets[min(first + lane, models - 1), i]
            chosen[size, lane] = len(gram) - 1
        least_pivots = _sweep(gram, chosen, block)
        for lane in range(min(_LANES, models - first)):
            model = first + lane
            squares = 1.0
            worst = 0.0
            for i in range(size):
                standardised[model, i] = block[size, i, lane]
                inflation[model, i] = -block[i, i, lane]
                squares = squares + standardised[model, i] ** 2
                worst = max(worst, inflation[model, i])
            unexplained[model] = block[size, size, lane]
            rank[model] = size
            ill_conditioned = worst > _WORST_CONDITION or squares > _WORST_CONDITION * unexplained[model]
            if ill_conditioned or least_pivots[lane] * _WORST_CONDITION < 1:
                unexplained[model], rank[model] = _orthogonalise(
                    columns, subsets[model], standardised[model], inflation[model]
                )
                for i in range(size):
                    inflation[model, i] = np.inf if inflation[model, i] < 0 else inflation[model, i]
    return standardised, inflation, unexplained, rank


@summing
def _sweep(gram: Floats, chosen: NDArray[np.uintp], block: Floats) -> Floats:
    """Eliminate the features from several models' blocks of the Gram matrix, and return their least pivots.

    That turns the lower half of [[X'X, X'y], [y'X, 1]] into that of [[-(X'X)⁻¹, b], [b', 1 - R²]]. The last
    axis runs over the models, so that the processor takes many in each instruction.
    """
    width, _, lanes = block.shape
    line = np.empty((width, lanes))
    scaled = np.empty((width, lanes))
    least = np.ones(lanes)
    for i in range(width):
        for j in range(i + 1):
            for lane in range(lanes):
                block[i, j, lane] = gram[chosen[i, lane], chosen[j, lane]]
    for k in range(width - 1):
        for lane in range(lanes):
            least[lane] = min(least[lane], block[k, k, lane])
            sound = least[lane] * _WORST_CONDITION >= 1  # Any other model is solved anew.
            scaled[k, lane] = -sound / max(block[k, k, lane], 1 / _WORST_CONDITION)
        for i in range(width):
            if i != k:
                row = max(i, k)
                column = min(i, k)
                for lane in range(lanes):
                    line[i, lane] = block[row, column, lane]
                    scaled[i, lane] = -line[i, lane] * scaled[k, lane]
        for i in range(width):
            for j in range(i + 1):
                if i == k or j == k:
                    for lane in range(lanes):
                        block[i, j, lane] = scaled[i + j - k, lane]
                else:
                    for lane in range(lanes):
                        block[i, j, lane] -= line[i, lane] * scaled[j, lane]
    return least


@summing
def _orthogonalise(
    columns: Floats, subset: Indices, standardised: Floats, inflation: Floats
) -> tuple[float, int]:
    """Solve one model by modified Gram-Schmidt. Fill in its last two arguments; return 1 - R² and the rank.

    A column that earlier ones add up to gets the coefficient 0. Their inflation is infinite, written -1.
    """
    size = len(subset)
    height = columns.shape[1]
    residuals = np.empty((size + 1, height))
    combinations = np.zeros((size + 1, size + 1))  # residuals = combinations @ their columns
    for i in range(size + 1):
        source = subset[i] if i < size else len(columns) - 1
        combinations[i, i] = 1.0
        for row in range(np.uintp(height)):
            residuals[i, row] = columns[source, row]
    inflation[:] = 0.0
    rank = 0
    nonzero_rows = 0
    for k in range(size):
        nonzero_rows = min(
            max(nonzero_rows, subset[k] + 1), height
        )  # Below that, the triangular root has zeros.
        square = _dot(residuals, k, k, nonzero_rows)
        length = _dot(combinations, k, k, k + 1)
        if square <= RANK_TOLERANCE**2 * length:
            for i in range(k + 1):
                inflation[i] = -1.0 if combinations[k, i] ** 2 > 1e-6 * length else inflation[i]
            continue
        rank += 1
        for i in range(k + 1):
            inflation[i] += combinations[k, i] ** 2 / square if inflation[i] >= 0 else 0.0
        for j in range(k + 1, size + 1):
            share = _dot(residuals, k, j, nonzero_rows) / square
            for row in range(np.uintp(nonzero_rows)):
                residuals[j, row] -= share * residuals[k, row]
            for i in range(k + 1):
                combinations[j, i] -= share * combinations[k, i]
    for i in range(size):
        standardised[i] = -combinations[size, i]
    return _dot(residuals, size, size, height), rank


@summing
def _dot(table: Floats, one: int, other: int, length: int) -> float:
    total = 0.0
    for n in range(np.uintp(length)):
        total += table[one, n] * table[other, n]
    return total


@compiled
def in_own_units(standardised: Floats, subsets: Indices, scales: Floats, means: Floats) -> Floats:
    """Return each model's coefficients and then its intercept. The target's scale and mean come last."""
    models, size = subsets.shape
    terms = np.empty((models, size + 1))
    units = scales[-1] / scales
    for model in range(models):
        intercept = means[-1]
        for i in range(size):
            terms[model, i] = standardised[model, i] * units[subsets[model, i]]
            intercept -= terms[model, i] * means[subsets[model, i]]
        terms[model, size] = intercept
    return terms


@compiled
def two_tailed(t: Floats, freedom: Floats) -> Floats:
    """Return the p-values of each model's t-values, by the first terms of Hill's expansion.

    It needs some hundred degrees of freedom. Values below 1e-18 become 0.
    """
    p_values = np.zeros(t.shape)
    for model in range(len(t)):
        half_less = freedom[model] - 0.5
        for i in range(t.shape[1]):
            if abs(t[model, i]) < 10:
                square = half_less * log1p(t[model, i] ** 2 / freedom[model])
                p_values[model, i] = erfc(sqrt(square / 2) * (1 + (square + 3) / (48 * half_less**2)))
    return p_values


@summing
def absolute_errors(
    table: NDArray[Any],
    means: Floats,
    subsets: Indices,
    models: Indices,
    first: Floats,
    second: Floats,
    sums: Floats,
) -> None:
    """Write, for each of the `models`, the sums of the absolute errors of its two fits into `sums`.

    The rows of `table` are the features, the constant and the target, each less its `means`. A fit is a row
    of coefficients and the intercept. Passes over the table are what takes the time, so each serves both
    fits and takes five features.
    """
    size = subsets.shape[1]
    length = np.uintp(table.shape[1])
    kind = table.dtype
    width = size // 5 * 5 + 5
    target = np.uintp(len(table) - 1)
    left_a = np.empty(length, kind)
    left_b = np.empty(length, kind)
    a = np.zeros(width, kind)
    b = np.zeros(width, kind)
    chosen = np.full(width, len(table) - 2, np.uintp)
    zero = a[0]
    for model in models:
        start_a = first[model, size] - means[target]
        start_b = second[model, size] - means[target]
        for i in range(size):
            chosen[i] = subsets[model, i]
            a[i] = first[model, i]
            b[i] = second[model, i]
            start_a += first[model, i] * means[chosen[i]]
            start_b += second[model, i] * means[chosen[i]]
        a[size] = start_a
        b[size] = start_b
        for n in range(length):
            left_a[n] = left_b[n] = table[target, n]
        for k in range(0, width, 5):
            i0 = chosen[k]
            i1 = chosen[k + 1]
            i2 = chosen[k + 2]
            i3 = chosen[k + 3]
            i4 = chosen[k + 4]
            a0 = a[k]
            a1 = a[k + 1]
            a2 = a[k + 2]
            a3 = a[k + 3]
            a4 = a[k + 4]
            b0 = b[k]
            b1 = b[k + 1]
            b2 = b[k + 2]
            b3 = b[k + 3]
            b4 = b[k + 4]
            sum_a = zero
            sum_b = zero
            for n in range(length):
                x0 = table[i0, n]
                x1 = table[i1, n]
                x2 = table[i2, n]
                x3 = table[i3, n]
                x4 = table[i4, n]
                error_a = left_a[n] - a0 * x0 - a1 * x1 - a2 * x2 - a3 * x3 - a4 * x4
                error_b = left_b[n] - b0 * x0 - b1 * x1 - b2 * x2 - b3 * x3 - b4 * x4
                left_a[n] = error_a
                left_b[n] = error_b
                sum_a = sum_a + abs(error_a)
                sum_b = sum_b + abs(error_b)
        sums[model, 0] = sum_a
        sums[model, 1] = sum_b
