import numpy as np
import pytest
from scipy.stats import wasserstein_distance

from wattworth.capacity.cutting_planes import solve_periods
from wattworth.capacity.periods import Original
from wattworth.capacity.reduction import represent
from wattworth.capacity.technologies import PUBLISHED_SYSTEM, PowerSystem


@pytest.fixture(scope="module")
def days(original):
    return represent(original, 12, "ward", "residual", ["demand_mw"])


@pytest.mark.parametrize("mix_mw", [(0, 0), (20_000, 5_000), (10_000, 60_000), (90_000, 70_000)])
def test_any_mix_keeps_its_duration_curve_and_peak(original, days, mix_mw):
    load, plain = np.array([1, -mix_mw[0], -mix_mw[1]]), represent(original, 12, "ward", "none", [])
    true = original.rows @ load
    before, after = (wasserstein_distance(each.rows @ load, true, each.row_weights) for each in (plain, days))
    assert after < before / 2
    assert (days.rows @ load).max() == pytest.approx(true.max(), rel=0.01)


def test_nights_stay_dark_in_every_season(original, days):
    for day, values in enumerate(days.values):
        dark = (original.values[days.order == day, :, 1] == 0).all(axis=0)
        assert dark.any()
        assert not values[dark, 1].any()


def test_days_ramp_about_as_real_ones_do(original, days):
    real = np.abs(np.diff(original.values, axis=1)).mean(axis=(0, 1))
    ramps = np.average(np.abs(np.diff(days.values, axis=1)).mean(axis=1), axis=0, weights=days.weights)
    # Profiling fits duration curves, and only damps quick changes. On real years its days ramp 1.1 to 1.7
    # times as much as the original, so the method does not promise a tighter bound.
    assert ramps == pytest.approx(real, rel=0.5)


def test_a_day_that_stands_for_itself_is_left_as_it_was(original, days):
    alone = np.flatnonzero(days.weights == 1)
    assert len(alone) >= 2
    for day in alone:
        assert days.values[day] == pytest.approx(original.values[days.order == day][0])


def test_german_plans_miss_by_less_than_two_gigawatts(germany):
    system, errors = PowerSystem(**PUBLISHED_SYSTEM), []
    for year in ("2017", "2018", "2019"):
        original = Original.of(germany.loc[year])
        days = represent(original, 12, "ward", "residual", ["demand_mw"])
        errors.append(solve_periods(system, days).error_mw(solve_periods(system, original.whole())))
    assert np.mean(errors) < 2000
