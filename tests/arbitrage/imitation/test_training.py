import numpy as np
import pandas as pd
import pytest

from wattworth.arbitrage.cells import MarketBacktest
from wattworth.arbitrage.imitation.tuning import folds
from wattworth.arbitrage.settings import ArbitrageSettings, Learning
from wattworth.errors import InputError
from wattworth.series.dataset import Dataset


@pytest.fixture(scope="module")
def winter(market):
    return market.loc["2024-01-01":"2024-03-10"]


def trained(frame, strategy="logistic", **learning):
    settings = ArbitrageSettings.check({"strategies": [strategy], "learning": learning})
    backtest = MarketBacktest.of(settings, Dataset(frame))
    return backtest.first_cell(backtest.scope.periods[0].year, strategy).compute()


def test_a_daily_pattern_is_learned_in_full(priced):
    day = 50 + 40 * np.sin(np.arange(24) * np.pi / 12 + 3.3)
    result = trained(priced(np.tile(day, 60)), "tree", tune_threshold=False)
    assert result.metrics["f1"] > 0.99


@pytest.mark.parametrize(
    ("learning", "steps", "count"),
    [
        ({"selection": "univariate", "selected": 9}, "scale select", 9),
        ({"selection": "forest", "selected": 9, "scaling": "quantile"}, "quantiles scale select", 9),
        ({"polynomial": True, "selected": 4}, "scale select polynomial", 4 + 10),
        ({"components": 5}, "scale pca", 5),
    ],
)
def test_features_are_prepared_as_asked_and_the_model_loads(winter, learning, steps, count):
    result = trained(winter, tune_threshold=False, **learning)
    model = result.model.load()
    assert list(model.pipeline.named_steps)[2:-1] == steps.split()
    assert len(result.tables["importances"]) == count
    assert result.tables["importances"]["share"].sum() == pytest.approx(1)
    pd.testing.assert_frame_equal(model.predict(result.model.inputs), result.model.outputs)


@pytest.mark.parametrize(
    "learning", [{"score": "f1"}, {"score": "profit"}, {"shuffle": True, "search": "random", "trials": 2}]
)
def test_a_search_rejects_a_crippled_candidate(winter, learning):
    grids = {"logistic": {"C": [1e-9, 0.1]}}
    result = trained(winter, **{"search": "grid", "folds": 2, "grids": grids} | learning)
    assert result.tables["search"]["parameters"].tolist() == ["C=0.1", "C=1e-09"]
    assert result.model.load().pipeline[-1].C == 0.1


def test_a_random_search_tries_only_so_many(winter):
    assert len(trained(winter, search="random", trials=2, folds=2).tables["search"]) == 2


@pytest.mark.parametrize("shuffle", [False, True])
def test_folds_follow_their_training_steps_unless_shuffled(shuffle):
    splits = folds(Learning(shuffle=shuffle), 0).split(np.zeros(999), np.arange(999) % 3)
    assert all(train.max() + 48 < test.min() for train, test in splits) != shuffle


def test_what_cannot_be_learned_is_refused(winter):
    with pytest.raises(InputError, match=r"learning\.grids\.logistic: it has no parameter 'penalti'"):
        trained(winter, grids={"logistic": {"penalti": [1]}})
    with pytest.raises(InputError, match=r"cannot be fitted: The 'C' parameter.*Check learning\.grids"):
        trained(winter, search="grid", grids={"logistic": {"C": [-1]}})
    with pytest.raises(InputError, match="The optimal battery never trades before 2024-02-26"):
        trained(winter.assign(price_eur_mwh=40.0))
