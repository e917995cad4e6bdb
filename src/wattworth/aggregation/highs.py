"""Linear programs as matrices, solved by HiGHS."""

from typing import Any, NamedTuple

import highspy
import numpy as np

from wattworth.aggregation.periods import Array

DEVEX_PRICING = 1


class LinearProgram(NamedTuple):
    """Minimise `cost @ x`, with `lower ≤ x ≤ upper` and `row_lower ≤ matrix @ x ≤ row_upper`."""

    cost: Array
    lower: Array
    upper: Array
    matrix: Any
    row_lower: Array
    row_upper: Array


def new_solver(program: LinearProgram | None = None, **options: Any) -> Any:
    """Return a silent HiGHS that holds the program."""
    highs = highspy.Highs()
    for option, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(option, value)
    if program:
        lp, matrix = highspy.HighsLp(), program.matrix.tocsc()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_, lp.col_lower_, lp.col_upper_, _, lp.row_lower_, lp.row_upper_ = program
        entries = lp.a_matrix_
        entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
        highs.passModel(lp)
    return highs


def solve(highs: Any) -> Array:
    """Return the optimal values of the columns."""
    highs.run()
    if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS ended with '{highs.modelStatusToString(status)}'.")
    return np.array(highs.getSolution().col_value)
