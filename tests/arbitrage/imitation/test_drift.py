import numpy as np
import pandas as pd
import pytest

from wattworth.arbitrage.imitation.drift import daily_accuracy, drift


def test_a_days_accuracy_is_its_share_of_right_signals(priced):
    steps = priced(np.zeros(48)).assign(label=1, signal=np.arange(48) < 30)
    assert daily_accuracy(steps).tolist() == [1, 0.25]


def test_a_steady_fall_is_found():
    found = drift(pd.Series(0.8 - 0.1 * np.arange(364) / 365.25))
    assert (found.intercept, found.slope, found.r_squared) == pytest.approx((0.8, -0.1, 1))
    assert found.p_value < 1e-9


def test_noise_is_seldom_taken_for_a_drift():
    years = np.random.default_rng(0).normal(0.8, 0.1, (60, 364))
    assert sum(drift(pd.Series(year)).p_value < 0.05 for year in years) <= 7
