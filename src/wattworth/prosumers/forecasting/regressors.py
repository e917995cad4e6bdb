"""The thesis's two regressors, fitted to the absolute error, and the search for their hyperparameters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.forecasting.features import columns_of
from wattworth.prosumers.forecasting.selection import typical_values, without_gaps
from wattworth.prosumers.homes.home import Positions
from wattworth.prosumers.pipelines import Objective, Recipe, Regressor, Validation
from wattworth.study.search import try_candidates

Parameters = Mapping[str, Any]

SPACES: Mapping[Regressor, Mapping[str, Sequence[Any]]] = {
    "tree": {
        "splitter": ("best", "random"),
        "min_samples_split": range(2, 11),
        "min_samples_leaf": range(1, 6),
        "max_features": (None, "sqrt", "log2"),
        "max_depth": (3, 5, 7, 10, 15, 20, 30, 40, None),
    },
    "boosting": {
        "n_estimators": (50, 100, 150, 200),
        "max_depth": range(3, 9),
        "learning_rate": (0.1, 0.2),
        "subsample": (0.7, 0.8, 0.9, 1.0),
    },
}

DEFAULTS: Mapping[Regressor, Parameters] = {
    "tree": {},
    "boosting": {"n_estimators": 100, "max_depth": 3, "learning_rate": 0.1, "subsample": 1.0},
}

_LIGHTGBM = {
    "objective": "l1",
    "max_bin": 15,
    "bin_construct_sample_cnt": 200,
    "feature_fraction": 0.3,
    "subsample_freq": 1,
    "deterministic": True,
    "force_col_wise": True,
    "num_threads": 1,
    "verbose": -1,
}
_WIDE_COLUMNS = 30
_NARROW = {"feature_fraction": 1.0, "max_bin": 63, "bin_construct_sample_cnt": 200_000}
_WHOLE_POOL = {"n_estimators": 40, "learning_rate": 0.15, "feature_fraction": 0.15}
"""Boosting without selection or search. On so many features, more trees only fit the noise."""
_SHORTLIST = 5


class Trainer:
    """Fits one kind of regressor to the same rows under many sets of hyperparameters."""

    def __init__(self, regressor: Regressor, values: Floats, target: Floats, seed: int) -> None:
        self._regressor = regressor
        self._values = values
        self._target = target
        self._seed = seed
        if regressor == "boosting":
            import lightgbm

            # Bins are found once. A narrow table is not thinned, or a tree might see one feature only.
            narrow = _NARROW if values.shape[1] < _WIDE_COLUMNS else {}
            self._fixed = {**_LIGHTGBM, **narrow, "seed": seed, "feature_pre_filter": False}
            self._binned = lightgbm.Dataset(values, target, params=self._fixed, free_raw_data=False)

    def fit(self, parameters: Parameters) -> Any:
        """Return scikit-learn's fitted tree, or LightGBM's booster."""
        if self._regressor == "tree":
            from sklearn.tree import DecisionTreeRegressor

            tree = DecisionTreeRegressor(criterion="absolute_error", random_state=self._seed, **parameters)
            return tree.fit(self._values, self._target)
        import lightgbm

        options = {**self._fixed, **parameters}
        rounds = options.pop("n_estimators")
        return lightgbm.train(options, self._binned, rounds, keep_training_booster=True)


class Regression:
    """A fitted regressor that knows its columns, and can be stored."""

    def __init__(
        self, regressor: Regressor, table: pd.DataFrame, target: Floats, parameters: Parameters, seed: int
    ) -> None:
        self.format_version = 1
        self.columns = [str(name) for name in table.columns.tolist()]
        self.parameters = dict(parameters)
        self.typical = typical_values(table.to_numpy(float))
        fitted = Trainer(regressor, self._values(table), target, seed).fit(parameters)
        gains = fitted.feature_importances_ if regressor == "tree" else fitted.feature_importance("gain")
        self.importance = np.asarray(gains, float) / max(gains.sum(), 1e-12)
        self.tree = fitted if regressor == "tree" else None
        self.booster = fitted.model_to_string() if regressor == "boosting" else ""

    def _values(self, table: pd.DataFrame) -> Floats:
        return without_gaps(columns_of(table, self.columns).to_numpy(float), self.typical)

    def predict(self, table: pd.DataFrame) -> Floats:
        if self.tree is not None:
            return np.asarray(self.tree.predict(self._values(table)))
        import lightgbm

        booster = lightgbm.Booster(model_str=self.booster)
        return np.asarray(booster.predict(self._values(table), num_threads=1))


def folds(validation: Validation, rows: int, seed: int) -> list[tuple[Positions, Positions]]:
    """Split rows that are in order of time into (training, validation); each validation takes a fifth."""
    order = np.random.default_rng(seed).permutation(rows) if validation == "k-fold" else np.arange(rows)
    fifths = np.array_split(order, 5)
    if validation == "k-fold":
        return [(np.setdiff1d(order, fifth), fifth) for fifth in fifths]
    tested = (4,) if validation == "last-fold" else (2, 3, 4)
    if validation == "rolling":
        return [(np.concatenate(fifths[fifth - 2 : fifth]), fifths[fifth]) for fifth in tested]
    return [(np.concatenate(fifths[:fifth]), fifths[fifth]) for fifth in tested]


def choose(training_errors: Floats, validation_errors: Floats, objective: Objective) -> int:
    """Pick the least validation error.

    If `steady`, only the half of the candidates whose two errors differ least take part, and five at most.
    """
    gaps = np.abs(validation_errors - training_errors)
    length = min((len(gaps) + 1) // 2, _SHORTLIST) if objective == "steady" else len(gaps)
    shortlist = np.argsort(gaps, kind="stable")[:length]
    return int(shortlist[validation_errors[shortlist].argmin()])


def search(recipe: Recipe, values: Floats, load: Floats, seed: int) -> Parameters:
    """Return the best of the hyperparameters that the search tries, by mean absolute error."""
    if recipe.validation == "none":
        is_whole = (recipe.regressor, recipe.features) == ("boosting", "all")
        return {**DEFAULTS[recipe.regressor], **(_WHOLE_POOL if is_whole else {})}
    values = without_gaps(values, typical_values(values))
    splits = folds(recipe.validation, len(load), seed)
    trainers = [Trainer(recipe.regressor, values[training], load[training], seed) for training, _ in splits]
    training_errors: list[float] = []

    def validation_error(parameters: Parameters) -> float:
        models = [trainer.fit(parameters) for trainer in trainers]

        def mean_error(rows_by_fold: list[Positions]) -> float:
            errors = [
                np.abs(model.predict(values[rows]) - load[rows]).mean()
                for model, rows in zip(models, rows_by_fold, strict=True)
            ]
            return float(np.mean(errors))

        is_needed = recipe.objective == "steady"
        training_errors.append(mean_error([training for training, _ in splits]) if is_needed else 0.0)
        return mean_error([validation for _, validation in splits])

    tried = try_candidates(SPACES[recipe.regressor], validation_error, recipe.search, recipe.candidates, seed)
    errors = np.array([error for _, error in tried])
    best, _ = tried[choose(np.array(training_errors), errors, recipe.objective)]
    return best
