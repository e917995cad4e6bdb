import numpy as np

from wattworth.arbitrage.imitation.tuning import act, most_profitable


def test_the_action_that_exceeds_its_threshold_by_more_is_taken():
    chances = np.array([[0.2, 0.7, 0.1], [0.3, 0.7, 0.0], [0.35, 0.0, 0.65], [0.4, 0.05, 0.55]])
    assert act(chances, (0.3, 0.5)).tolist() == [0, -1, 1, -1]


def test_thresholds_shut_out_the_doubtful_signals_that_lose_money(trader, priced):
    rows = priced([80, 10, 20, 90])
    chances = np.array([[0, 0.45, 0.55], [0, 0.1, 0.9], [0.2, 0.8, 0], [0.45, 0.55, 0]])
    assert act(chances, most_profitable(trader, rows, chances)).tolist() == [0, 1, 0, -1]
