import numpy as np
import pandas as pd
import pytest
from sklearn.cluster import AgglomerativeClustering
from sklearn.metrics import adjusted_rand_score

from wattworth.capacity.clustering import Clustering, downsample, scaled_to_mean, ward
from wattworth.capacity.methods import CLUSTERINGS, known_method
from wattworth.capacity.periods import Original
from wattworth.capacity.reduction import represent


def flat_days(*levels):
    times = pd.date_range("2024-01-01", periods=2 * len(levels), freq="12h")
    return Original.of(pd.DataFrame({"demand_mw": np.repeat(levels, 2)}, times))


def test_ward_agrees_with_scikit_learn():
    table = np.random.default_rng(0).random((80, 5))
    assert adjusted_rand_score(ward(table, 7, 0), AgglomerativeClustering(7).fit_predict(table)) == 1


@pytest.mark.parametrize(
    ("options", "levels", "weights"),
    [
        ({}, [3, 101], [3, 2]),
        ({"closest": True}, [2, 100], [3, 2]),
        ({"uniform": True}, [3, 101], [2.5, 2.5]),
        ({"extremes": True}, [27.25, 102], [4, 1]),
    ],
)
def test_two_days_by_hand(options, levels, weights):
    periods = Clustering(rescale=False, **options)(flat_days(1, 100, 2, 102, 6), 2)
    assert periods.values[:, 0, 0] == pytest.approx(levels, abs=2 * options.get("closest", 0) + 1e-9)
    assert periods.weights.tolist() == weights


def test_the_closest_day_is_a_real_one():
    periods = Clustering(closest=True, rescale=False)(flat_days(1, 2, 6), 1)
    assert periods.rows.ravel().tolist() == [2, 2]


@pytest.mark.parametrize("count", range(1, 6))
def test_extreme_days_may_take_a_clusters_only_member(count):
    periods = Clustering(extremes=True)(flat_days(1, 50, 51, 52, 1000), count)
    assert len(periods.weights) == count
    assert periods.weights.min() > 0
    assert periods.weights.sum() == 5


@pytest.mark.parametrize("method", CLUSTERINGS)
def test_every_method_keeps_the_means_within_the_bounds(original, method):
    periods = represent(original, 9, method, "none", ["demand_mw"])
    assert len(periods.weights) == 9
    assert periods.weights.sum() == pytest.approx(365)
    assert np.average(periods.rows, 0, periods.row_weights) == pytest.approx(original.rows.mean(axis=0))
    assert ((original.rows.min(axis=0) <= periods.rows) & (periods.rows <= original.rows.max(axis=0))).all()


def test_scaling_stops_at_the_bound_and_leaves_zeros():
    scaled = scaled_to_mean(np.array([0, 0.2, 0.8]), np.ones(3), 0.5, 0, 1)
    assert scaled == pytest.approx([0, 0.5, 1])


def test_downsampling_shares_a_step_between_two_blocks():
    periods = downsample(flat_days(0, 3, 6), 2)
    assert periods.rows.ravel() == pytest.approx([1, 5])
    assert periods.step_hours == 36


def test_a_methods_options_come_in_any_order():
    assert known_method("Extremes-K-Means-centroid") == "kmeans-extremes"
    with pytest.raises(ValueError, match="Did you mean 'ward'"):
        known_method("wart")
