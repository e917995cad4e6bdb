import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import confusion_matrix, precision_recall_fscore_support

from wattworth.arbitrage.imitation.labels import confusion, optimal_labels, weighted_scores
from wattworth.arbitrage.settings import PUBLISHED
from wattworth.arbitrage.trading import Trader
from wattworth.series import Source, read_dataset
from wattworth.storage.settings import MarketBattery


def test_labels_are_the_optimums_actions_and_no_trade_spans_a_gap(trader, priced):
    labels, sweep = optimal_labels(trader, priced([10, 20, 50, 5, np.nan, 90, 30, 40]))
    assert labels.tolist() == [1, 0, -1, 0, 0, 0, 1, -1]
    assert sweep.max() == 50


def test_the_sweep_drops_a_small_action_that_would_spoil_a_large_one(priced, lossless):
    trader = Trader(battery=MarketBattery(**lossless | {"capacity_mwh": 1.1}))
    labels, sweep = optimal_labels(trader, priced([45, 10, 50, 100]))
    assert labels.tolist() == [0, 1, 0, -1]
    assert (sweep[0.1], sweep[0.11]) == pytest.approx((-45 - 1 + 50 + 10, 90))


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(-1, 1), st.integers(-1, 1)), min_size=1))
def test_precision_recall_f1_and_confusion_are_scikit_learns(pairs):
    labels, signals = np.array(pairs).T
    expected = precision_recall_fscore_support(labels, signals, average="weighted", zero_division=0)[:3]
    assert list(weighted_scores(labels, signals).values()) == pytest.approx(expected)
    np.testing.assert_array_equal(
        confusion(labels, signals), confusion_matrix(labels, signals, labels=[-1, 0, 1])
    )


def test_the_thesiss_six_years_and_the_replay_of_their_labels(real_data):
    rows = read_dataset([Source(path=real_data("market/de_2010_2015.csv"))], "market").frame
    trader = Trader(battery=MarketBattery(**PUBLISHED["battery"]), simultaneous=True)
    best = trader.best(rows)
    assert (best.discharge - best.charge) @ rows["price_eur_mwh"] == pytest.approx(52_959.41, abs=0.02)
    assert optimal_labels(trader, rows)[1].max() == pytest.approx(52_864, rel=0.001)
