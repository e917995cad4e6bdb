"""Examples 4.1 to 4.3 of Fladerer (2024), with the features a, b and c as 0, 1 and 2."""

import numpy as np
import pytest

from wattworth.parameters.nesting import Criteria, coherent_chains, nest, significance_index

PERFORMANCE = {(0, 1, 2): 5, (1, 2): 3, (0, 2): 4.5, (0, 1): 4, (2,): 2, (1,): 2.5, (0,): 3}
SCALE = 6 / 5  # Six equal criteria, each as a share of the best, which is 5.


def levels_of(performance):
    def rate(subsets):
        return np.array([[performance[tuple(subset)]] * 6 for subset in subsets], dtype=float)

    return nest(np.array([[0, 1, 2]]), rate, top=10)


@pytest.mark.parametrize(("operator", "of_c"), [("mean", 1), ("max", 1.5), ("median", 1), ("quantile", 1.25)])
def test_the_significance_index(operator, of_c):
    significance = significance_index(levels_of(PERFORMANCE), operator, 0.75) / SCALE
    assert significance[2] == pytest.approx(of_c)  # Leaving c out loses 1, 0.5 and 1.5.
    assert significance.idxmax() == 0


def test_the_best_coherent_chain():
    chain = coherent_chains(levels_of(PERFORMANCE), rank_limit=10)[-1]
    assert chain.features == (0, 2, 1)
    assert chain.mean_performance / SCALE == pytest.approx(12.5 / 3)


def test_a_chain_ends_where_a_feature_brings_nothing():
    assert coherent_chains(levels_of(PERFORMANCE | {(0, 1, 2): 2.9}), rank_limit=10)[-1].features == (0, 2)


def test_every_criterion_is_higher_for_the_better_model():
    random = np.random.default_rng(0)
    features, rows = random.normal(size=(100, 2)), np.arange(100)
    criteria = Criteria(features, features[:, 0] + random.normal(size=100), [rows[:70], rows[70:]])
    driver, noise = criteria.on(rows)(np.array([[0], [1]]))
    assert (driver > noise).all()
