import numpy as np
import pytest
from scipy.stats import norm
from sklearn.datasets import make_friedman1
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import QuantileRegressor

from wattworth.prosumers.forecasting.distributions import LEVELS, Forecast, weighted_quantiles
from wattworth.prosumers.forecasting.quantile import LinearQuantiles, QuantileForest, QuantileModel


def numpy_quantiles(values, weights):
    return np.quantile(values, LEVELS, weights=weights, method="inverted_cdf")


@pytest.mark.parametrize("seed", range(3))
def test_weighted_quantiles_are_numpys_without_the_gaps(seed):
    values, weights = np.random.default_rng(seed).uniform(size=(2, 50))
    values[:5] = np.nan
    found = weighted_quantiles(values[None], weights[None])[0]
    assert found.tolist() == numpy_quantiles(values[5:], weights[5:]).tolist()


def test_the_forest_follows_meinshausens_formula():
    random = np.random.default_rng(0)
    values, weights = random.normal(size=(600, 4)), random.uniform(0.1, 1, 600)
    target = values[:, 0] + random.normal(size=600)
    forest, new = QuantileForest(values, target, weights, seed=0), random.normal(size=(5, 4))

    for leaves, found in zip(forest.leaves(new), forest.predict(new), strict=True):
        together = (forest.leaves(values) == leaves) * weights[:, None]
        assert (
            found.tolist() == numpy_quantiles(target, (together / together.sum(axis=0)).sum(axis=1)).tolist()
        )


def test_the_forest_is_as_accurate_as_scikit_learns_and_keeps_its_leaves_filled():
    values, target = make_friedman1(1500, noise=1, random_state=0)
    forest = QuantileForest(values[:1000], target[:1000], np.ones(1000), seed=0)
    peer = ExtraTreesRegressor(40, min_samples_leaf=4, max_features=0.3, random_state=0)
    theirs = peer.fit(values[:667], target[:667]).predict(values[1000:])

    ours = forest.predict(values[1000:]).mean(axis=1)
    assert np.abs(ours - target[1000:]).mean() < 1.05 * np.abs(theirs - target[1000:]).mean()
    assert np.diff(forest.leaf_edges)[forest.features < 0].min() >= 4


def test_linear_quantiles_are_close_to_those_of_the_linear_programme():
    random = np.random.default_rng(0)
    values, weights = random.uniform(size=(500, 2)), random.uniform(0.2, 1, 500)
    target = 3 * values[:, 0] + (0.5 + values[:, 1]) * random.normal(size=500)
    found = LinearQuantiles(values, target, weights, penalty=1e-6).predict(values)

    for column in (1, 10, 17):
        level = LEVELS[column]
        exact = QuantileRegressor(quantile=level, alpha=0).fit(values, target, weights).predict(values)
        ours, best = (
            weights @ np.maximum(level * miss, (level - 1) * miss)
            for miss in (target - found[:, column], target - exact)
        )
        assert ours == pytest.approx(best, rel=0.02)


def test_the_forecast_finds_the_true_quantiles_of_a_known_load(readings, home_of):
    view = home_of(readings(60)).view(slice(59 * 24, 60 * 24))
    model = QuantileModel([view], seed=0)
    found = model.predict(model.inputs(view)).to_numpy()

    truth = (0.3 + np.exp(-(((np.arange(24) - 19) / 2) ** 2)))[:, None] * np.exp(0.4 * norm.ppf(LEVELS))
    assert (np.diff(found) >= 0).all()
    assert np.abs(np.log(found / truth)).mean() < 0.12


def test_the_forecast_follows_a_load_to_a_level_it_never_had(readings, home_of):
    frame = readings(40)
    usual_peak = frame["load_kwh"].max()
    frame.loc["2024-06-07":, "load_kwh"] += 2 * usual_peak
    view = home_of(frame).view(slice(39 * 24, 40 * 24))
    model = QuantileModel([view], seed=0)
    assert Forecast.of(model.predict(model.inputs(view)).to_numpy(), view).median_load.min() > usual_peak


def test_net_load_pairs_every_load_with_every_pv():
    forecast = Forecast(load=np.array([[1.0, 3.0]]), pv=np.array([[0.0, 4.0]]))
    assert forecast.net_load.tolist() == [[-2, 2]]  # The halves of −3, −1, 1, 3.


def test_quantiles_lead_to_a_lower_bill_than_a_single_value(study, readings):
    outcome = study(readings(30), pipelines=["median", "four-weeks", "quantile"], origins=8)
    assert outcome.summary["pipeline"].iloc[0] == "quantile"


def test_a_pooled_model_serves_a_home_that_is_too_new_for_its_own(study, readings):
    homes = [readings(30, "old"), readings(6, "new", start="2024-05-25", seed=1)]
    outcome = study(homes, pipelines=["median", "quantile", "pooled"], first_origin="2024-05-29")
    new = outcome.results.query("household == 'new'").set_index("pipeline")["mae_kwh"]
    assert new.index.tolist() == ["median", "pooled"]
    assert new["pooled"] < new["median"]
