"""Linear programs as matrices, solved by HiGHS."""

from threading import Event
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.numerics.deadline import NO_DEADLINE, Deadline

DEVEX_PRICING = 1
AT_LOWER, BASIC, AT_UPPER = range(3)
_OUTCOMES = highspy.HighsModelStatus
_STATUSES = np.array([highspy.HighsBasisStatus(status) for status in range(3)], dtype=object)


class NoOptimumError(InputError):
    """A program is infeasible or unbounded."""

    def __init__(self, infeasible: bool) -> None:
        super().__init__(infeasible)
        self.infeasible = infeasible

    def __str__(self) -> str:
        if self.infeasible:
            return (
                "The model is infeasible: no capacities within their limits meet all constraints in every "
                "step. Raise a limit, loosen a cap, or add load shedding."
            )
        return "The model is unbounded: its cost can fall without end. Limit what has a negative cost."


class IterationLimitError(Exception):
    """The simplex method has used the iterations that it was given."""


class Basis(NamedTuple):
    """The status of each column and row in a solution of the simplex method."""

    columns: NDArray[np.int8]
    rows: NDArray[np.int8]


class LinearProgram(NamedTuple):
    """Minimise `cost @ x`, with `lower ≤ x ≤ upper` and `row_lower ≤ matrix @ x ≤ row_upper`."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: Any
    row_lower: Floats
    row_upper: Floats


def new_solver(program: LinearProgram | None = None, **options: Any) -> Any:
    """Return a silent HiGHS that holds the program."""
    highs = highspy.Highs()
    for option, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(option, value)
    if program:
        matrix = program.matrix.tocsc()
        height, width = matrix.shape
        highs.passModel(
            width,
            height,
            matrix.nnz,
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            0.0,  # The objective's constant.
            program.cost,
            program.lower,
            program.upper,
            program.row_lower,
            program.row_upper,
            matrix.indptr,
            matrix.indices,
            matrix.data,
            np.zeros(width, dtype=np.int32),  # Every column is continuous.
        )
    return highs


def solve(highs: Any, deadline: Deadline = NO_DEADLINE) -> Floats:
    """Return the optimal values of the columns."""
    status = _run(highs, deadline)
    if status == _OUTCOMES.kIterationLimit:
        raise IterationLimitError
    if status != _OUTCOMES.kOptimal:  # A start from a basis can go astray, so try afresh.
        highs.clearSolver()
        status = _run(highs, deadline)
    if status == _OUTCOMES.kIterationLimit:
        raise IterationLimitError
    if status in (_OUTCOMES.kInfeasible, _OUTCOMES.kUnbounded):
        raise NoOptimumError(status == _OUTCOMES.kInfeasible)
    if status != _OUTCOMES.kOptimal:
        raise RuntimeError(f"HiGHS ended with '{highs.modelStatusToString(status)}'.")
    return np.array(highs.getSolution().col_value)


def _run(highs: Any, deadline: Deadline) -> Any:
    """Run HiGHS and return its status. Under a deadline, it asks in each iteration whether to go on."""
    if deadline is NO_DEADLINE:
        highs.run()
        return highs.getModelStatus()
    cancelled = Event()

    def ask(event: Any) -> None:
        event.interrupt(cancelled.is_set())

    callbacks = highs.cbSimplexInterrupt, highs.cbIpmInterrupt
    for callback in callbacks:
        callback.subscribe(ask)
    try:
        deadline.run(highs.run, cancelled.set)
    finally:
        for callback in callbacks:
            callback.unsubscribe(ask)
    return highs.getModelStatus()


def basis_of(highs: Any, program: LinearProgram, values: Floats) -> Basis:
    """Return the basis of a solved program. Asking HiGHS for each status would take longer than a solve."""
    at_upper = np.hstack([values >= program.upper, np.isinf(program.row_lower)])
    statuses = np.where(at_upper, AT_UPPER, AT_LOWER).astype(np.int8)
    basic = highs.getBasicVariables()[1]
    statuses[np.where(basic >= 0, basic, len(values) - 1 - basic)] = BASIC
    return Basis(statuses[: len(values)], statuses[len(values) :])


def start_from(highs: Any, start: Basis) -> None:
    """Let the next solve begin at a basis. HiGHS mends one that has too many or too few basic columns."""
    basis = highspy.HighsBasis()
    basis.col_status = _STATUSES[start.columns].tolist()
    basis.row_status = _STATUSES[start.rows].tolist()
    basis.alien = bool(sum((statuses == BASIC).sum() for statuses in start) != len(start.rows))
    highs.setBasis(basis)
