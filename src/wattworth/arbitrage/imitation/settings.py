"""The settings of the classifiers."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from wattworth.errors import suggest
from wattworth.settings import Settings
from wattworth.study import is_plugin

CLASSIFIERS = ("knn", "tree", "forest", "logistic", "svc-linear", "svc-rbf", "neural-network", "boosting")


class Learning(Settings):
    """How the classifiers prepare their features and choose their parameters."""

    training_days: int = Field(1827, ge=56, le=7300, description="Most days of history to learn from.")
    method: Literal["adapted", "published"] = Field(
        "adapted", description="Our features and parameters, or those that Zwieb (2018) arrived at."
    )
    scaling: Literal["auto", "standard", "quantile", "robust", "normalizing"] = Field(
        "auto",
        description="Scaling of the features; auto takes each classifier's own, or lets a search choose.",
    )
    selection: Literal["none", "univariate", "forest"] = Field(
        "none", description="Keep the best features, by an F test or by a forest's importances."
    )
    selected: int = Field(40, ge=1, description="Number of features that the selection keeps.")
    polynomial: bool = Field(False, description="Add the squares and products of the features that are kept.")
    reduction: Literal["pca", "kernel-pca", "lda"] = Field(
        "pca", description="How the features are condensed; pca does so only if components is given."
    )
    components: int | None = Field(
        None, ge=1, description="Components to keep; empty for no PCA, or for 100 of kernel PCA."
    )
    search: Literal["none", "bayes", "grid", "random"] = Field(
        "none",
        description="Search each classifier's grid: in part (bayes, random), or all of it.",
    )
    trials: int = Field(8, ge=1, description="Number of candidates in a Bayesian or random search.")
    score: Literal["f1", "profit"] = Field(
        "f1", description="What a search maximises: weighted F1, or profit."
    )
    folds: int = Field(5, ge=2, le=20, description="Number of folds in a search.")
    shuffle: bool | None = Field(
        None,
        description="Shuffle the folds, which flatters the score; by default as the method does.",
    )
    grids: dict[str, dict[str, tuple[Any, ...]]] = Field(
        default_factory=dict, description="Your own grids to search, such as {logistic: {C: [0.1, 1]}}."
    )
    tune_threshold: bool = Field(
        True, description="Act above the probability that earned most in the year before."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.shuffle and self.score == "profit":
            raise ValueError("a battery cannot trade shuffled hours. Set score to f1, or shuffle to false.")
        for name in self.grids:
            if name not in CLASSIFIERS and not is_plugin(name):
                raise ValueError(
                    f"grids names '{name}', which is no classifier. {suggest(name, CLASSIFIERS)}"
                )
        return self
