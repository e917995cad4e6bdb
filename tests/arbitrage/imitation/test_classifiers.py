import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.multiclass import OneVsRestClassifier

from wattworth.arbitrage.imitation.classifiers import OneAgainstTheRest, classifier, pipeline
from wattworth.arbitrage.imitation.settings import Learning

PUBLISHED = Learning(method="published")
X = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 6)))
LABELS = np.digitize(X[0] + X[1] / 2, [-0.5, 0.5]) - 1


def test_the_published_logistic_regression_is_one_against_the_rest():
    theirs = OneVsRestClassifier(LogisticRegression(C=0.1)).fit(X, LABELS)
    ours = OneAgainstTheRest(C=0.1).fit(X, LABELS)
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X))
    assert ours.predict(X).tolist() == theirs.predict(X).tolist()
    assert isinstance(classifier("logistic", PUBLISHED, 0).estimator, OneAgainstTheRest)


def test_its_l1_penalty_drops_the_useless_features():
    assert not OneAgainstTheRest(C=0.05, l1_ratio=1).fit(X, LABELS).coef_[:, 2:].any()
    assert OneAgainstTheRest(C=0.05, l1_ratio=0).fit(X, LABELS).coef_[:, 2:].all()


def test_the_published_grids_are_tables_8_and_9():
    logistic, svc = (classifier(name, PUBLISHED, 0).grid for name in ("logistic", "svc-rbf"))
    expansions = [tuple(each.values.values()) for each in logistic["expansion"]]
    assert [count for is_polynomial, count in expansions if is_polynomial] == [10, 100, 500, 1000, 2000]
    assert (len(expansions), logistic["l1_ratio"], svc["expansion"]) == (16, (0, 1), logistic["expansion"])
    assert [each.values["degree"] for each in svc["kernel"] if each.values["kernel"] == "poly"] == [
        2,
        3,
        4,
        5,
    ]


@pytest.mark.parametrize(("place", "steps"), [(0, "quantiles pca"), (-1, "quantiles polynomial pca")])
@pytest.mark.parametrize("name", ["logistic", "svc-linear", "svc-rbf"])
def test_their_candidates_can_be_fitted(name, place, steps):
    chosen = classifier(name, PUBLISHED, 0)
    candidate = {key: values[place] for key, values in chosen.grid.items()} | {"C": 1, "scaling": "quantile"}
    fitted = pipeline(chosen, PUBLISHED, X, 0, **candidate).fit(X, LABELS)
    assert list(fitted.named_steps)[2:-1] == steps.split()
    if name == "svc-rbf":
        assert fitted[-1].kernel == ["rbf", "poly"][place]


def test_the_normalizing_scaler_gives_each_step_the_length_1_whatever_the_units():
    learning = Learning(scaling="normalizing")
    steps = pipeline(classifier("logistic", learning, 0), learning, X, 0)[:-2]
    plain, in_megawatts = (steps.fit_transform(table) for table in (X, X * [1e4, 1, 1, 1, 1, 1]))
    np.testing.assert_allclose(np.linalg.norm(plain, axis=1), 1)
    np.testing.assert_allclose(plain, in_megawatts)
