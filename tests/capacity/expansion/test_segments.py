import numpy as np
import pytest
from sklearn.cluster import AgglomerativeClustering

from wattworth.capacity.expansion.segments import Segments, merge_steps, ward_segments


def column(*values):
    return np.array(values, dtype=float)[:, None]


def test_steps_with_one_price_merge_whatever_their_load():
    prices, loads = column(0, 0, 0, 90, 90), column(-50, 10, -20, 11, 80)
    assert merge_steps(prices, loads, np.ones(5), 2).tolist() == [0, 0, 0, 1, 1]


def test_no_segment_spans_two_parts():
    flat = column(1, 1, 1, 1)
    assert merge_steps(flat, flat, np.ones(4), 1, np.array([0, 1, 1, 1])).tolist() == [0, 1, 1, 1]


def test_ward_segments_agree_with_scikit_learn():
    series = np.random.default_rng(0).random((200, 3))
    series = (series - series.min(axis=0)) / np.ptp(series, axis=0)
    labels = AgglomerativeClustering(30, connectivity=np.eye(200, k=1)).fit_predict(series)
    assert np.array_equal(np.diff(ward_segments(series * [1, 7, 99], np.ones(200), 30)), np.diff(labels) != 0)


def test_weighting_by_price_moves_wind_from_a_dear_segment_to_a_cheap_one():
    segments = Segments(np.array([0, 0, 1, 1]), np.ones(4), np.array([0.0, 400, 0, 0]), price_weight=1)
    mean_by_price = (0.8 * 5 + 0.2 * 405) / 410  # Each price counts 5 more: a twentieth of the mean.
    assert segments.price_weighted_means(column(0.8, 0.2, 0, 1))[0, 0] == pytest.approx(
        mean_by_price, abs=1e-3
    )
    assert segments.price_weighted_means(column(0.8, 0.2, 0, 1)).sum() == pytest.approx(1)


@pytest.mark.parametrize("seed", range(20))
def test_any_weight_of_prices_keeps_the_totals_and_each_segments_range(seed):
    random = np.random.default_rng(seed)
    values, hours = random.normal(size=(60, 3)).clip(0), random.integers(1, 4, 60).astype(float)
    of_step = np.cumsum(np.r_[False, random.random(59) < random.random()])
    segments = Segments(of_step, hours, random.normal(size=60) ** 5, random.uniform(0, 30))
    table = segments.price_weighted_means(values)
    assert hours @ table[of_step] == pytest.approx(hours @ values)
    for number, row in enumerate(table):
        members = values[of_step == number]
        assert ((members.min(axis=0) <= row) & (row <= members.max(axis=0))).all()
