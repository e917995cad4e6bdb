import numpy as np
import pytest

from wattworth.capacity.cutting_planes import solve_periods
from wattworth.capacity.periods import Original
from wattworth.capacity.profiling.published import copy_extremes, quantile_changes, shift_to_correlation
from wattworth.capacity.reduction import represent
from wattworth.capacity.statistics import describe
from wattworth.capacity.technologies import PUBLISHED_SYSTEM, PowerSystem


def test_the_shift_is_the_best_of_all_under_unequal_weights():
    random = np.random.default_rng(0)
    rows, shares = random.random((20, 2)), random.dirichlet(np.ones(20))
    reference = random.random((100, 1)) * [1, -1] + random.random((100, 2))

    def error(supply):
        spread = np.cov(rows[:, 0], supply, aweights=shares)
        return abs(spread[0, 1] / np.sqrt(spread[0, 0] * spread[1, 1]) - np.corrcoef(reference.T)[0, 1])

    best = min((np.roll(rows[:, 1], steps) for steps in range(20)), key=error)
    shifted = shift_to_correlation(rows, shares, reference, np.array([True, False]))
    assert shifted.T.tolist() == [rows[:, 0].tolist(), best.tolist()] != rows.T.tolist()


def test_an_extreme_step_is_copied_with_all_its_columns_and_locked():
    rows = np.array([[5.0, 1], [7, 2], [3, 3], [4, 4]])
    locked = copy_extremes(rows, np.array([[1.0, 8], [5, 5], [9, 6]]), np.array([[1, 0]]))
    assert rows.tolist() == [[5, 1], [9, 6], [1, 8], [4, 4]]
    assert locked.tolist() == [False, True, True, False]


def test_a_quantile_is_fitted_by_scaling_the_free_steps_around_it():
    # Of 60 equal steps, the ranks 29 to 31 lie within 2.5 % of 0.49. The second is locked.
    values = np.arange(1.0, 61)
    changes = quantile_changes(values, values + 2, np.full(60, 1 / 60), values == 30, 0.49)
    sigma = ((31 + 32 + 33) - 30) / (29 + 31)
    assert np.flatnonzero(changes).tolist() == [28, 30]
    assert (values + changes)[[28, 30]] == pytest.approx([29 * sigma, 31 * sigma])


def test_it_restores_means_extremes_and_spread(year, original):
    names = ["wind_mean", "demand_max", "residual_both_max", "residual_pv_min", "wind_std", "demand_q35"]
    peak = {"peak_demand_mw": year["demand_mw"].max()}
    days = represent(original, 10, "ward", "published", ["demand_mw"]).table()
    found, true = describe(days, names, weights=days["weight"], **peak), describe(year, names, **peak)
    assert [found[name] for name in names[:2]] == pytest.approx([true[name] for name in names[:2]])
    assert found == pytest.approx(true, rel=0.04)


def test_it_more_than_halves_the_error_in_germany(germany):
    system, errors = PowerSystem(**PUBLISHED_SYSTEM), {"none": 0, "published": 0}
    for _, series in germany[["demand_mw", "wind"]].groupby(germany.index.year):
        original = Original.of(series)
        reference = solve_periods(system, original.whole())
        for profiling in errors:
            days = represent(original, 12, "ward", profiling, ["demand_mw"])
            errors[profiling] += solve_periods(system, days).error_mw(reference)
    assert errors["published"] < errors["none"] / 2
