"""The catalogue of pipelines: what each name stands for."""

from collections.abc import Mapping
from typing import Literal

from pydantic import Field

from wattworth.settings import Settings

Features = Literal["all", "relevance", "l1", "hour-temperature", "lags-windows"]
Regressor = Literal["tree", "boosting"]
Validation = Literal["none", "k-fold", "rolling", "expanding", "last-fold"]
Objective = Literal["error", "steady"]


class Recipe(Settings):
    """A pipeline of the thesis: features, a regressor, a length of history and a search."""

    regressor: Regressor = Field("boosting", description="A decision tree or gradient boosting.")
    features: Features = Field("all", description="How features are selected from the pool.")
    history_days: int = Field(30, ge=7, le=3660, description="Days before the origin to train on.")
    validation: Validation = Field("none", description="How the search validates; none skips it.")
    objective: Objective = Field(
        "error", description="The least validation error, or that among those that overfit least (steady)."
    )
    candidates: int = Field(6, ge=1, le=1000, description="Sets of hyperparameters that the search tries.")
    search: Literal["bayes", "random"] = Field(
        "bayes", description="Choose each candidate in the light of the earlier ones, or at random."
    )


class Ensemble(Settings):
    """A pipeline made of the forecasts of others."""

    combine: Literal["mean", "median", "stack", "auto"] = Field(
        "mean",
        description="Average them, learn from their earlier forecasts, or follow the cheapest of late.",
    )
    members: tuple[str, ...] = Field((), description="Its pipelines; by default the others in the run.")
    regressor: Regressor = Field("boosting", description="What a stack learns with.")
    recent_origins: int = Field(28, ge=1, description="Earlier origins that auto compares.")


BASELINES = ("naive", "zero", "mean", "median", "four-weeks")
DISTRIBUTIONS = ("quantile", "pooled")

RECIPES: Mapping[str, Recipe] = {
    "tree": Recipe(regressor="tree", features="lags-windows", validation="last-fold"),
    "tree-l1": Recipe(regressor="tree", features="l1", validation="k-fold"),
    "tree-relevance": Recipe(
        regressor="tree", features="relevance", validation="last-fold", objective="steady"
    ),
    "boosting": Recipe(features="all", history_days=60),
    "boosting-hour-temperature": Recipe(features="hour-temperature", history_days=300),
    "boosting-lags-windows": Recipe(features="lags-windows", validation="last-fold", objective="steady"),
    "boosting-l1": Recipe(features="l1", validation="rolling"),
    "boosting-relevance": Recipe(features="relevance", validation="expanding", objective="steady"),
}

ENSEMBLES: Mapping[str, Ensemble] = {
    "ensemble-mean": Ensemble(combine="mean"),
    "ensemble-median": Ensemble(combine="median"),
    "ensemble-stack": Ensemble(combine="stack"),
    "auto": Ensemble(combine="auto"),
}

USUAL = ("naive", "median", "boosting", "quantile")
"""What a run compares unless told otherwise."""

USUAL_MEMBERS = ("quantile", "boosting", "median")
"""What an ensemble combines in a run that names fewer than two other pipelines."""

THESIS = (*BASELINES, *(name for name in RECIPES if name != "boosting"))
"""The dozen pipelines that the name `thesis` stands for."""

BUILT_IN = (*BASELINES, *RECIPES, *DISTRIBUTIONS, *ENSEMBLES)


def days_needed(pipeline: str, recipe: Recipe | None) -> int:
    """Return the days of a home's own history without which a single pipeline makes no forecast."""
    if recipe is not None or pipeline in ("four-weeks", "quantile") or ":" in pipeline:
        return 7
    return 3 if pipeline == "pooled" else 1
