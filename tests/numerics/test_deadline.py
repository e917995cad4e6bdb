from threading import Event

import numpy as np
import pytest
from scipy import sparse

from wattworth.numerics.deadline import Deadline, OutOfTimeError
from wattworth.numerics.highs import LinearProgram, new_solver, solve


@pytest.mark.parametrize("method", ["simplex", "ipm"])
def test_a_deadline_ends_highs_in_the_middle_of_a_solve(method):
    size = 3000  # To the end, this takes HiGHS minutes.
    random = np.random.default_rng(0)
    matrix = sparse.random_array((size, size), density=0.01, rng=random)
    ones = np.ones(size)
    highs = new_solver(LinearProgram(-ones, 0 * ones, ones, matrix, -np.inf * ones, ones), solver=method)
    deadline = Deadline()
    for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
        callback.subscribe(lambda _: deadline.expire())
    with pytest.raises(OutOfTimeError):
        solve(highs, deadline)
    assert highs.modelStatusToString(highs.getModelStatus()) == "Interrupted by user"


def test_ctrl_c_cancels_the_computation(monkeypatch):
    def press_ctrl_c(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("wattworth.numerics.deadline.wait", press_ctrl_c)
    cancelled = Event()
    with pytest.raises(KeyboardInterrupt):
        Deadline().run(lambda: cancelled.wait(30), cancelled.set)
    assert cancelled.is_set()
