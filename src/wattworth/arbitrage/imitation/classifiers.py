"""The thesis's classifiers, their grids, and the steps that prepare their features (chapters 3.3 and 4)."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from lightgbm import LGBMClassifier
from scipy.special import expit
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_selection import SelectFromModel, SelectKBest, VarianceThreshold
from sklearn.impute import SimpleImputer
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import (
    Normalizer,
    PolynomialFeatures,
    QuantileTransformer,
    RobustScaler,
    StandardScaler,
)
from sklearn.svm import SVC, LinearSVC
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.class_weight import compute_sample_weight

from wattworth.arbitrage.imitation.settings import Learning
from wattworth.arbitrage.strategies import plugin_instance
from wattworth.errors import InputError, suggest
from wattworth.study.search import Space

PREPARATION = ("scaling", "selection", "selected", "polynomial", "reduction", "components")
"""The settings of `Learning` that a grid may hold, beside the estimator's own parameters."""

_A_YEAR = 8760
_SCALERS = ("standard", "quantile", "robust", "normalizing")
_PUBLISHED_SCALERS = ("standard", "quantile")
_LANDMARKS = 1000
_KERNEL_COMPONENTS = 100


@dataclass(frozen=True)
class Classifier:
    """An estimator with its grid. Those whose cost grows fast learn only from the last `most_steps`.

    `scaling`, `all_products` and `components` prepare its features unless the user says otherwise.
    With `all_products`, every feature is multiplied with every other.
    """

    estimator: Any
    grid: Space = field(default_factory=dict)
    scaling: str = "standard"
    most_steps: int = 5 * _A_YEAR
    all_products: bool = False
    components: int | None = None

    def without_limit(self) -> Self:
        """Return the same, learning from all the steps."""
        return replace(self, most_steps=sys.maxsize)


@dataclass(frozen=True)
class Together:
    """A value in a grid that sets several keys at once, since the choices for one depend on another."""

    values: Mapping[str, Any]


def flattened(candidate: Mapping[str, Any]) -> dict[str, Any]:
    """Put the keys of each `Together` in its place."""
    flat: dict[str, Any] = {}
    for key, value in candidate.items():
        flat |= value.values if isinstance(value, Together) else {key: value}
    return flat


class OneAgainstTheRest(LogisticRegression):  # type: ignore[misc]
    """A binary logistic regression for each signal against the other two. The surest wins (section 4.5).

    scikit-learn's own wrapper would rename the parameters that users' grids hold, such as `C`.
    """

    def fit(self, X: Any, y: Any) -> Self:
        solver = "liblinear" if self.l1_ratio == 1 else self.solver  # The default solver has no L1 penalty.
        binary = LogisticRegression(**self.get_params() | {"class_weight": None, "solver": solver})
        weights = compute_sample_weight(self.class_weight, y)
        self.classes_ = np.unique(y)
        fitted = [clone(binary).fit(X, y == signal, sample_weight=weights) for signal in self.classes_]
        self.coef_ = np.vstack([each.coef_ for each in fitted])
        self.intercept_ = np.hstack([each.intercept_ for each in fitted])
        return self

    def predict_proba(self, X: Any) -> Any:
        chances = expit(self.decision_function(X))
        return chances / chances.sum(axis=1, keepdims=True)


class BalancedNetwork(MLPClassifier):  # type: ignore[misc]
    """A neural network for which each signal weighs as much as the others, however seldom it occurs."""

    def fit(self, X: Any, y: Any) -> Any:
        return super().fit(X, y, sample_weight=compute_sample_weight("balanced", y))


def classifier(name: str, learning: Learning, seed: int) -> Classifier:
    """Return a classifier by its name or import path, seeded, with the user's grid if there is one."""
    catalogue = _catalogue() | (_published() if learning.method == "published" else {})
    known = catalogue.get(name) or Classifier(clone(plugin_instance(name)))
    parameters = known.estimator.get_params()
    if parameters.get("random_state", 0) is None:
        known.estimator.set_params(random_state=seed)
    if name in learning.grids:
        _check_grid(name, learning.grids[name], list(parameters))
        return replace(known, grid=learning.grids[name])
    grid = dict(known.grid)
    if grid and known.scaling != "none" and learning.scaling == "auto":
        grid["scaling"] = _PUBLISHED_SCALERS if learning.method == "published" else _SCALERS
    if learning.components:  # The user's number holds for every candidate.
        grid.pop("components", None)
        if grid.pop("expansion", None):
            grid["all_products"] = (False, True)
    return replace(known, grid=grid)


def _check_grid(name: str, grid: Space, parameters: list[str]) -> None:
    where = f"learning.grids.{name}"
    keys = [*parameters, *PREPARATION]
    for key, values in grid.items():
        if key not in keys:
            raise InputError(f"{where}: it has no parameter '{key}'. {suggest(key, keys)}")
        if not values:
            raise InputError(f"{where}.{key}: give one or more values.")
        if key in parameters:
            continue
        for value in values:
            try:
                Learning.check({key: value})
            except InputError as error:
                raise InputError(f"{where}.{error}") from None


def pipeline(chosen: Classifier, learning: Learning, X: pd.DataFrame, seed: int, /, **candidate: Any) -> Any:
    """Put the steps that prepare the features before the estimator, as a search's `candidate` has them."""
    candidate = flattened(candidate)
    chosen = replace(chosen, all_products=candidate.pop("all_products", chosen.all_products))
    estimator = clone(chosen.estimator)
    parameters = {key: candidate.pop(key) for key in estimator.get_params() if key in candidate}
    learning = learning.model_copy(update=candidate)
    steps = {
        "fill": SimpleImputer(keep_empty_features=True),
        "varying": VarianceThreshold(),
        **_scalers(chosen, learning, seed),
        **_selection_and_reduction(chosen, learning, X, seed),
        "classify": estimator.set_params(**parameters),
    }
    return Pipeline(list(steps.items()))


def _scalers(chosen: Classifier, learning: Learning, seed: int) -> dict[str, Any]:
    scaling = chosen.scaling if learning.scaling == "auto" else learning.scaling
    if scaling == "quantile":
        ranks = {"quantiles": QuantileTransformer(n_quantiles=100, random_state=seed)}
        return ranks if learning.method == "published" else ranks | {"scale": StandardScaler()}
    if scaling == "robust":
        # Between the quartiles, a column whose first years are filled in would hardly vary.
        return {"scale": RobustScaler(quantile_range=(10, 90), unit_variance=True)}
    if scaling == "normalizing":
        # Unless they are standardised first, the columns in MW make up all of a row's length.
        return {"standardise": StandardScaler(), "normalise": Normalizer(), "scale": StandardScaler()}
    return {} if scaling == "none" else {"scale": StandardScaler()}


def _selection_and_reduction(
    chosen: Classifier, learning: Learning, X: pd.DataFrame, seed: int
) -> dict[str, Any]:
    """Select, multiply and condense. No step asks for more than the first half of X can give."""
    steps: dict[str, Any] = {}
    rows = len(X) // 2
    width = int((X.iloc[:rows].std() > 0).sum())
    if learning.selection != "none" or learning.polynomial:
        width = min(learning.selected, width)
        steps["select"] = SelectKBest(k=width)
    if learning.selection == "forest":
        forest = RandomForestClassifier(30, min_samples_leaf=20, random_state=seed)
        steps["select"] = SelectFromModel(forest, threshold=float("-inf"), max_features=width)
    if learning.polynomial or chosen.all_products:
        steps["polynomial"] = PolynomialFeatures(include_bias=False)
        width = width * (width + 3) // 2

    if learning.reduction == "lda":
        return steps | {"lda": LinearDiscriminantAnalysis()}
    components = learning.components or chosen.components
    if learning.reduction == "kernel-pca":
        # Exact kernel PCA would hold a number for each pair of steps (Williams and Seeger, 2001).
        components = components or _KERNEL_COMPONENTS
        width = min(_LANDMARKS, rows)
        steps["kernel"] = Nystroem(n_components=width, random_state=seed)
    if components:
        passes = {"svd_solver": "randomized", "iterated_power": 1} if width > _LANDMARKS else {}
        steps["pca"] = PCA(min(components, width, rows), random_state=seed, **passes)
    if "kernel" in steps:
        steps["rescale"] = StandardScaler()
    return steps


def _published() -> dict[str, Classifier]:
    """The classifiers of the thesis's final listing (appendix ii), with the grids of its Tables 5 to 9."""
    impurities = ("gini", "entropy")
    penalties = tuple(10.0**power for power in range(-4, 5))
    expansions = (
        *(Together({"all_products": False, "components": count}) for count in (*range(10, 101, 10), 119)),
        *(Together({"all_products": True, "components": count}) for count in (10, 100, 500, 1000, 2000)),
    )
    kernels = (
        *(Together({"kernel": "rbf", "gamma": 10.0**power}) for power in range(-5, 2)),
        *(Together({"kernel": "poly", "degree": degree, "gamma": "auto"}) for degree in range(2, 6)),
    )
    balanced = {"class_weight": "balanced"}
    network = BalancedNetwork((119,) * 3, "logistic", batch_size=1000, learning_rate_init=0.01, max_iter=50)
    return {
        "knn": Classifier(
            KNeighborsClassifier(11, weights="distance", p=1),
            {
                "n_neighbors": (5, 10, 11, 13, 16, 20, 25, 30),
                "weights": ("uniform", "distance"),
                "p": (1, 2),
                "components": (20, 40, 50, 100, 119),
            },
            "quantile",
            _A_YEAR,
            components=100,
        ),
        "tree": Classifier(
            DecisionTreeClassifier(criterion="entropy", max_depth=50, min_samples_split=50, **balanced),
            {
                "max_depth": (10, 25, 50, 100),
                "min_samples_split": (2, 50, 100, 200),
                "min_samples_leaf": (1, 20, 40, 60, 100),
                "criterion": impurities,
            },
            "none",
        ),
        "forest": Classifier(
            RandomForestClassifier(100, criterion="entropy", **balanced),
            {
                "n_estimators": (10, 20, 50, 100, 500, 1000),
                "max_features": (10, 30, 60, 90),
                "criterion": impurities,
            },
            "none",
        ),
        "logistic": Classifier(
            OneAgainstTheRest(C=0.1, max_iter=300, **balanced),
            {"C": penalties, "l1_ratio": (0, 1), "expansion": expansions},
            "quantile",
            _A_YEAR,
            all_products=True,
            components=1000,
        ),
        "svc-linear": Classifier(
            SVC(C=10, kernel="linear", max_iter=1_000_000, decision_function_shape="ovo"),
            {"C": penalties, "expansion": expansions},
            "quantile",
            _A_YEAR,
        ),
        "svc-rbf": Classifier(
            SVC(C=10, gamma=1e-4, max_iter=100_000, decision_function_shape="ovo", **balanced),
            {"C": penalties, "kernel": kernels, "expansion": expansions},
            most_steps=_A_YEAR,
        ),
        "neural-network": Classifier(network, _catalogue()["neural-network"].grid, "quantile"),
    }


def _catalogue() -> dict[str, Classifier]:
    penalties = (0.001, 0.01, 0.1, 1.0, 10.0)
    boosting = LGBMClassifier(
        n_estimators=200, learning_rate=0.07, colsample_bytree=0.25, min_child_samples=40, max_bin=63
    ).set_params(importance_type="gain", n_jobs=1, deterministic=True, force_col_wise=True, verbose=-1)
    return {
        "knn": Classifier(
            KNeighborsClassifier(25),
            {"n_neighbors": (5, 11, 16, 25, 30), "weights": ("uniform", "distance"), "p": (1, 2)},
            "quantile",
            _A_YEAR,
        ),
        "tree": Classifier(
            DecisionTreeClassifier(criterion="entropy", max_depth=25, min_samples_leaf=60),
            {
                "max_depth": (10, 25, 50),
                "min_samples_leaf": (1, 20, 60, 100),
                "criterion": ("gini", "entropy"),
            },
            "none",
        ),
        "forest": Classifier(
            RandomForestClassifier(100, criterion="entropy", min_samples_leaf=5, max_samples=0.4),
            {"n_estimators": (20, 100), "max_features": (10, 30, 60), "criterion": ("gini", "entropy")},
            "none",
        ),
        "logistic": Classifier(LogisticRegression(C=0.1, tol=1e-3, max_iter=300), {"C": penalties}),
        "svc-linear": Classifier(
            LinearSVC(C=0.01, dual=False, tol=1e-2), {"C": penalties}, most_steps=2 * _A_YEAR
        ),
        "svc-rbf": Classifier(
            SVC(C=3.0, decision_function_shape="ovo"),
            {"C": (1.0, 3.0, 10.0, 100.0), "gamma": (0.001, 0.003, 0.01)},
            most_steps=_A_YEAR,
        ),
        "neural-network": Classifier(
            MLPClassifier((119, 60), alpha=0.1, batch_size=256, max_iter=20),
            {"hidden_layer_sizes": ((60,), (119, 60), (119, 119, 119)), "alpha": (0.01, 0.1, 1.0)},
        ),
        "boosting": Classifier(
            boosting, {"num_leaves": (15, 31, 63), "learning_rate": (0.03, 0.07, 0.15)}, "none"
        ),
    }
