"""The names of the ways to shrink a year."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from wattworth.errors import suggest
from wattworth.study import is_plugin

Profiling = Literal["none", "published", "residual"]
"""How representative days are repaired: not at all, as in Fladerer (2024), or on many residual loads."""

Repair = Profiling | Literal["prices"]
"""The profiling of a plan. Refined segments have their own, which follows the prices."""

SolverName = Literal["fast", "pyomo"]

FULL = "full"
"""The method that keeps every step: the reference."""

DOWNSAMPLE = "downsample"
REFINED = "refined"
"""Segments in the order of time, chosen with the model in the loop; as many as the days would have steps."""

BENDERS = "benders"
"""No reduction: the year is operated in weeks, until the plan is proven to be near the optimum."""

CLUSTERINGS = tuple(
    f"{grouping}{day}{extremes}{weights}"
    for weights in ("", "-uniform")
    for extremes in ("", "-extremes")
    for day in ("", "-closest")
    for grouping in ("ward", "kmeans")
)
METHODS = (*CLUSTERINGS, DOWNSAMPLE, REFINED, BENDERS)


def known_method(name: str) -> str:
    """Return a method's usual name. Its options may come in any order, and `centroid` goes without saying."""
    if is_plugin(name):
        return name
    words = set(name.lower().replace("k-means", "kmeans").split("-"))
    for method in (*METHODS, FULL):
        usual = set(method.split("-"))
        if words == usual or (words == {*usual, "centroid"} and "closest" not in usual):
            return method
    raise ValueError(f"there is no method '{name}'. {suggest(name, METHODS)}")


Method = Annotated[str, AfterValidator(known_method), Field(json_schema_extra={"examples": list(METHODS)})]
