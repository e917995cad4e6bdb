import numpy as np
import pandas as pd
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from wattworth import CNRSelector

DRIVERS = ["x0", "x1", "x2"]


def drivers_among_decoys(seed):
    """Return 3 drivers, 30 decoys that correlate with one of them by 0.9, and 27 columns of noise."""
    random = np.random.default_rng(seed)
    drivers = random.normal(size=(600, 3))
    decoys = np.tile(drivers, 10) + 0.48 * random.normal(size=(600, 30))
    features = pd.DataFrame(np.hstack([drivers, decoys, random.normal(size=(600, 27))])).add_prefix("x")
    return features.sample(frac=1, axis=1, random_state=seed), drivers @ [3, -2, 1] + 0.5 * random.normal(
        size=600
    )


@pytest.mark.parametrize("exchange", [True, False])
@pytest.mark.parametrize("seed", range(2))
def test_it_finds_the_drivers_and_their_order(seed, exchange):
    features, target = drivers_among_decoys(seed)
    selector = CNRSelector(n_clusters=8, exchange=exchange).fit(features, target)
    assert list(features.columns[selector.chain_]) == DRIVERS
    assert sorted(selector.get_feature_names_out()) == DRIVERS


def test_constant_and_repeated_columns_are_passed_over():
    features, target = drivers_among_decoys(0)
    features = features[[*DRIVERS, "x40"]].assign(flat=1.0, twin=2 * features["x0"] + 1)
    assert list(CNRSelector(4).fit(features, target).get_feature_names_out()) == [*DRIVERS, "x40"]
    with pytest.raises(ValueError, match="Cannot select 5 of 4"):
        CNRSelector(5).fit(features, target)


@parametrize_with_checks([CNRSelector(n_clusters=3, n_top=5)])
def test_scikit_learns_checks(estimator, check):
    check(estimator)
