import numpy as np
import pytest

from wattworth.arbitrage.forecasting.features import Features
from wattworth.arbitrage.forecasting.learners import (
    Boosting,
    DayKernelRidge,
    HourKernelRidge,
    HourlyRidge,
    PartOfDayKernelRidge,
)


def days(count, seed):
    """Return days whose prices follow one of three features, more steeply in the evening."""
    random = np.random.default_rng(seed)
    drivers = random.normal(size=(count, 1, 3)) * np.ones((24, 1))
    guess = random.normal(0, 0.1, (count, 24))
    by_hour = np.dstack([drivers, np.tile(np.arange(24.0), (count, 1))])
    return Features(by_hour, drivers[:, 0], guess), guess + drivers[..., 0] * np.linspace(0.2, 1, 24)


@pytest.mark.parametrize(
    ("learner", "seed"), [(HourlyRidge, ()), (DayKernelRidge, ()), (HourKernelRidge, (0,)), (Boosting, (0,))]
)
def test_each_learner_corrects_the_guess_on_days_that_it_has_not_seen(learner, seed):
    unseen, z = days(40, seed=1)
    found = learner.fit(*days(150, seed=0), *seed).predict(unseen)
    assert np.abs(found - z).mean() < 0.5 * np.abs(unseen.guess - z).mean()


def test_parts_of_days_learn_a_morning_and_an_evening_that_vary_apart():
    def mixed(count, seed):
        curves = np.random.default_rng(seed).normal(size=(count, 2)).repeat(12, axis=1)
        by_hour = np.dstack([curves, np.ones((count, 24)), np.tile(np.arange(24.0), (count, 1))])
        z = np.abs(curves)  # The guess has the right level and size, but not the shape.
        guess = z.mean(axis=1, keepdims=True) + z.std(axis=1, keepdims=True) * np.resize([1, -1], 24)
        return Features(by_hour, curves, guess), z

    unseen, z = mixed(40, seed=1)
    found = PartOfDayKernelRidge.fit(*mixed(300, seed=0)).predict(unseen)
    assert np.abs(found - z).mean() < 0.5 * np.abs(z.mean() - z).mean()


def test_the_ridge_shrugs_off_spikes():
    (features, z), (unseen, truth) = days(150, seed=0), days(40, seed=1)
    z[::15] += 30
    assert np.abs(HourlyRidge.fit(features, z).predict(unseen) - truth).mean() < 0.15
