import numpy as np
import pandas as pd
import pytest
from sklearn.decomposition import KernelPCA
from sklearn.preprocessing import RobustScaler, StandardScaler

from wattworth.arbitrage.cells import MarketBacktest
from wattworth.arbitrage.imitation.classifiers import classifier, pipeline
from wattworth.arbitrage.imitation.settings import Learning
from wattworth.arbitrage.imitation.tuning import folds
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.study import STUDY
from wattworth.errors import InputError
from wattworth.runner.job import with_preset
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
        ({"reduction": "lda", "scaling": "robust"}, "scale lda", 2),
        ({"reduction": "kernel-pca", "components": 7}, "scale kernel pca rescale", 7),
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


@pytest.mark.parametrize("search", ["random", "bayes"])
def test_a_search_tries_only_so_many_and_chooses_the_scaler_too(winter, search):
    result = trained(winter, search=search, trials=4, folds=2, tune_threshold=False)
    scalers = result.tables["search"]["parameters"].str.extract("scaling=(.*)")[0]
    steps = result.model.load().pipeline.named_steps
    assert scalers.count() == 4
    assert ("quantiles" in steps) == (scalers[0] == "quantile")
    assert isinstance(steps["scale"], RobustScaler) == (scalers[0] == "robust")


def test_a_grid_may_hold_the_preparation(winter):
    grids = {"logistic": {"components": [1, 30], "scaling": ["robust"]}}
    steps = trained(winter, search="grid", folds=2, grids=grids).model.load().pipeline.named_steps
    assert (steps["pca"].n_components, type(steps["scale"])) == (30, RobustScaler)
    with pytest.raises(InputError, match=r"learning\.grids\.logistic\.scaling: got 'robst', but"):
        trained(winter, grids={"logistic": {"scaling": ["robst"]}})


def test_kernel_pca_is_scikit_learns_when_every_step_is_a_landmark():
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 3)))
    learning = Learning(reduction="kernel-pca", components=3)
    steps = pipeline(classifier("logistic", learning, 0), learning, X, 0)[:-2]
    exact = KernelPCA(3, kernel="rbf").fit_transform(StandardScaler().fit_transform(X[:60]))
    assert np.abs(steps.fit_transform(X[:60])) == pytest.approx(np.abs(exact), abs=1e-6)


@pytest.mark.parametrize(
    ("strategy", "steps"), [("knn", "quantiles pca"), ("svc-rbf", "scale"), ("neural-network", "quantiles")]
)
def test_the_preset_trains_as_the_thesis_does(winter, strategy, steps):
    learning = with_preset(STUDY, ArbitrageSettings(), "published").learning
    result = trained(winter, strategy, **learning.model_dump())
    model = result.model.load()
    assert list(model.pipeline.named_steps)[2:-1] == steps.split()
    assert model.thresholds is None
    assert result.model.inputs["price"].tolist() == pytest.approx(winter["price_eur_mwh"].tolist()[-25:-1])
    assert folds(learning, 0).shuffle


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
