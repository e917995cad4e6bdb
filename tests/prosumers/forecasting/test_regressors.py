import numpy as np
import pytest
from sklearn.model_selection import TimeSeriesSplit

from wattworth.prosumers.forecasting.regressors import choose, folds, search
from wattworth.prosumers.pipelines import Recipe


def lists(splits):
    return [(training.tolist(), validation.tolist()) for training, validation in splits]


@pytest.mark.parametrize(("validation", "most"), [("expanding", None), ("rolling", 40)])
def test_windows_are_those_of_scikit_learn(validation, most):
    theirs = TimeSeriesSplit(3, test_size=20, max_train_size=most).split(np.arange(100))
    assert lists(folds(validation, 100, seed=0)) == lists(theirs)


def test_the_last_fold_is_the_latest_fifth():
    assert lists(folds("last-fold", 10, seed=0)) == [(list(range(8)), [8, 9])]


def test_k_fold_validates_each_row_once_without_training_on_it():
    splits = lists(folds("k-fold", 23, seed=0))
    assert sorted(row for _, validation in splits for row in validation) == list(range(23))
    assert all(sorted(training + validation) == list(range(23)) for training, validation in splits)


def test_steady_passes_over_a_winner_that_overfits():
    training, validation = np.array([0.0, 0.5, 0.9, 0.1]), np.array([0.5, 0.6, 0.9, 0.55])
    assert (choose(training, validation, "error"), choose(training, validation, "steady")) == (0, 1)


def test_the_search_finds_that_a_noisy_step_needs_a_shallow_tree():
    random = np.random.default_rng(0)
    values = random.normal(size=(400, 1))
    load = 3.0 * (values[:, 0] > 0) + random.normal(size=400)
    recipe = Recipe(regressor="tree", validation="k-fold", candidates=20)
    assert search(recipe, values, load, seed=0)["max_depth"] in (3, 5)
