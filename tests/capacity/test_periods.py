import numpy as np
import pytest

from wattworth.capacity.periods import DurationCurves


def test_a_step_gets_the_mean_of_the_stretch_that_its_rank_covers():
    curves = DurationCurves.of(np.array([[40.0, 10, 30, 20]]))
    targets = curves.targets(np.array([[9.0, 1, 5]]), np.array([0.125, 0.5, 0.375]))
    assert targets[0] == pytest.approx([40, 15, (2 * 30 + 40) / 3])


def test_targets_keep_the_mean_of_a_long_series():
    random = np.random.default_rng(0)
    series, shares = random.exponential(size=(3, 10_007)), random.dirichlet(np.ones(50))
    targets = DurationCurves.of(series).targets(random.random((3, 50)), shares)
    assert targets @ shares == pytest.approx(series.mean(axis=1))
