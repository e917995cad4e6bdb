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
    hour: Literal["none", "number", "one-hot"] = Field(
        "number", description="How a stack is told the hour of the day, beside its members' forecasts."
    )
    recent_origins: int = Field(28, ge=1, description="Earlier origins that auto compares.")


BASELINES = ("naive", "zero", "mean", "median", "four-weeks")
CLASSICAL = ("holt-winters", "linear-regression")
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
    "boosting-l1-steady": Recipe(features="l1", validation="rolling", objective="steady"),
    "boosting-l1-expanding": Recipe(features="l1", validation="expanding"),
    "boosting-l1-expanding-steady": Recipe(features="l1", validation="expanding", objective="steady"),
    "boosting-relevance": Recipe(features="relevance", validation="expanding", objective="steady"),
}

_L1_MEMBERS = tuple(name for name in RECIPES if name.startswith("boosting-l1"))

_THESIS_ENSEMBLES: Mapping[str, Ensemble] = {
    "ensemble-l1-mean": Ensemble(combine="mean", members=_L1_MEMBERS),
    "ensemble-l1-median": Ensemble(combine="median", members=_L1_MEMBERS),
    "ensemble-l1-tree": Ensemble(combine="stack", members=_L1_MEMBERS, regressor="tree", hour="none"),
    "ensemble-l1-tree-hour": Ensemble(combine="stack", members=_L1_MEMBERS, regressor="tree", hour="one-hot"),
    "ensemble-l1-boosting": Ensemble(combine="stack", members=_L1_MEMBERS, hour="none"),
    "ensemble-l1-boosting-hour": Ensemble(combine="stack", members=_L1_MEMBERS, hour="one-hot"),
}
"""The six of Vargunin (2023, § 5.2.4)."""

ENSEMBLES: Mapping[str, Ensemble] = {
    "ensemble-mean": Ensemble(combine="mean"),
    "ensemble-median": Ensemble(combine="median"),
    "ensemble-stack": Ensemble(combine="stack"),
    "auto": Ensemble(combine="auto"),
    **_THESIS_ENSEMBLES,
}

USUAL = ("naive", "median", "boosting", "quantile")
"""What a run compares unless told otherwise."""

DEFAULT_MEMBERS = ("quantile", "boosting", "median")
"""What an ensemble combines in a run that names fewer than two other pipelines."""

THESIS_SINGLES = (*BASELINES, *CLASSICAL, *(name for name in RECIPES if name != "boosting"))
THESIS = (*THESIS_SINGLES, *_THESIS_ENSEMBLES)
"""The pipelines that the name `thesis` stands for.

As members of an ensemble, it stands for the single ones.
"""

SINGLES = (*BASELINES, *CLASSICAL, *RECIPES, *DISTRIBUTIONS)
BUILT_IN = (*SINGLES, *ENSEMBLES)


def days_needed(pipeline: str, recipe: Recipe | None) -> int:
    """Return the days of a home's own history without which a single pipeline makes no forecast."""
    if recipe is not None or pipeline in ("four-weeks", "quantile", *CLASSICAL) or ":" in pipeline:
        return 7
    return 3 if pipeline == "pooled" else 1
