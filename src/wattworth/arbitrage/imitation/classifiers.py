"""The thesis's classifiers, their grids, and the steps that prepare their features (chapters 3.3 and 4)."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd
from lightgbm import LGBMClassifier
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
from sklearn.preprocessing import PolynomialFeatures, QuantileTransformer, RobustScaler, StandardScaler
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
_SCALERS = ("standard", "quantile", "robust")
_LANDMARKS = 1000
_KERNEL_COMPONENTS = 100


@dataclass(frozen=True)
class Classifier:
    """An estimator with its grid. Those whose cost grows fast learn only from the last `most_steps`.

    `scaling`, `polynomial` and `components` are how it prepares its features unless the user says otherwise.
    """

    estimator: Any
    grid: Space = field(default_factory=dict)
    scaling: str = "standard"
    most_steps: int = 5 * _A_YEAR
    polynomial: bool = False
    components: int | None = None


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
    if name not in learning.grids:
        scalers = _SCALERS[: 2 if learning.method == "published" else 3]
        is_open = known.grid and known.scaling != "none" and learning.scaling == "auto"
        grid = {**known.grid, **({"scaling": scalers} if is_open else {})}
        if learning.components:
            grid.pop("components", None)
        return replace(known, grid=grid)
    for key, values in learning.grids[name].items():
        where = f"learning.grids.{name}"
        if key not in (*parameters, *PREPARATION):
            raise InputError(
                f"{where}: it has no parameter '{key}'. {suggest(key, [*parameters, *PREPARATION])}"
            )
        if not values:
            raise InputError(f"{where}.{key}: give one or more values.")
        for value in values if key not in parameters else ():
            try:
                Learning.check({key: value})
            except InputError as error:
                raise InputError(f"{where}.{error}") from None
    return replace(known, grid=learning.grids[name])


def pipeline(chosen: Classifier, learning: Learning, X: pd.DataFrame, seed: int, /, **candidate: Any) -> Any:
    """Put the steps that prepare the features before the estimator, as a search's `candidate` has them."""
    estimator = clone(chosen.estimator)
    own = {key: candidate.pop(key) for key in estimator.get_params() if key in candidate}
    steps = _preparation(chosen, learning.model_copy(update=candidate), X, seed)
    return Pipeline([*steps.items(), ("classify", estimator.set_params(**own))])


def _preparation(chosen: Classifier, learning: Learning, X: pd.DataFrame, seed: int) -> dict[str, Any]:
    """Fill, scale, select, multiply and condense. No step asks for more than the first half of X can give."""
    steps: dict[str, Any] = {"fill": SimpleImputer(keep_empty_features=True), "varying": VarianceThreshold()}
    scaling = chosen.scaling if learning.scaling == "auto" else learning.scaling
    if scaling == "quantile":
        steps["quantiles"] = QuantileTransformer(n_quantiles=100, random_state=seed)
    if scaling != "none" and (scaling, learning.method) != ("quantile", "published"):
        # Between the quartiles, a column whose first years are filled in would hardly vary.
        robust = RobustScaler(quantile_range=(10, 90), unit_variance=True)
        steps["scale"] = robust if scaling == "robust" else StandardScaler()

    width = int((X.iloc[: len(X) // 2].std() > 0).sum())
    if learning.selection != "none" or learning.polynomial:
        width = min(learning.selected, width)
        steps["select"] = SelectKBest(k=width)
    if learning.selection == "forest":
        forest = RandomForestClassifier(30, min_samples_leaf=20, random_state=seed)
        steps["select"] = SelectFromModel(forest, threshold=float("-inf"), max_features=width)
    if learning.polynomial or chosen.polynomial:
        steps["polynomial"], width = PolynomialFeatures(include_bias=False), width * (width + 3) // 2

    components, rows = learning.components or chosen.components, len(X) // 2
    if learning.reduction == "lda":
        steps["lda"] = LinearDiscriminantAnalysis()
        return steps
    if learning.reduction == "kernel-pca":
        # Exact kernel PCA would hold a number for each pair of steps (Williams and Seeger, 2001).
        components, width = components or _KERNEL_COMPONENTS, min(_LANDMARKS, rows)
        steps["kernel"] = Nystroem(n_components=width, random_state=seed)
    if components:
        passes = {"svd_solver": "randomized", "iterated_power": 1} if width > _LANDMARKS else {}
        steps["pca"] = PCA(min(components, width, rows), random_state=seed, **passes)
    if "kernel" in steps:
        steps["rescale"] = StandardScaler()
    return steps


def _published() -> dict[str, Classifier]:
    """The classifiers of the thesis's final listing (appendix ii), with the grids of its Tables 5 to 9."""
    impurities, penalties = ("gini", "entropy"), tuple(10.0**power for power in range(-4, 5))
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
            LogisticRegression(C=0.1, max_iter=300, **balanced),
            {"C": penalties, "components": (10, 100, 500, 1000, 2000)},
            "quantile",
            _A_YEAR,
            polynomial=True,
            components=1000,
        ),
        "svc-linear": Classifier(
            SVC(C=10, kernel="linear", max_iter=1_000_000, decision_function_shape="ovo"),
            {"C": penalties},
            "quantile",
            _A_YEAR,
        ),
        "svc-rbf": Classifier(
            SVC(C=10, gamma=1e-4, max_iter=100_000, decision_function_shape="ovo", **balanced),
            {"C": penalties, "gamma": tuple(10.0**power for power in range(-5, 2))},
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
