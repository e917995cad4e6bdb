"""The settings of the aggregation study."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from wattworth.aggregation.drivers import USUAL_FOLDER
from wattworth.aggregation.technologies import PUBLISHED_SYSTEM, GridBattery, PowerSystem, Scenario
from wattworth.errors import suggest
from wattworth.study import StudySettings, is_plugin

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


class AggregationSettings(StudySettings, PowerSystem):
    """Which representative days are tried, and the costs of the system that is planned on them."""

    years: tuple[int, ...] = Field((), description="Years to plan for; empty takes all whole years.")
    pool_years: bool = Field(False, description="Whether the years are reduced as one, not one by one.")
    scenarios: tuple[Scenario, ...] = Field(
        (), description="Renewables that may be built; empty takes all that the data has columns for."
    )
    methods: tuple[Method, ...] = Field(
        (),
        description="How days are chosen: ward or kmeans, with any of -closest, -extremes and -uniform; "
        "downsample; refined; benders; or your own as module:function. Empty takes ward and kmeans, and with "
        "a battery also refined and benders.",
    )
    days: tuple[Annotated[int, Field(ge=1)], ...] = Field(
        (6, 12, 20), min_length=1, description="Numbers of representative days, extreme days included."
    )
    profiling: tuple[Profiling, ...] = Field(
        ("residual",), min_length=1, description="How the days are repaired: none, published or residual."
    )
    rescale: bool = Field(True, description="Whether clustered days are scaled to each series' true mean.")
    battery: GridBattery = Field(GridBattery(), description="A battery that the planner may build.")
    solver: SolverName = Field(
        "fast", description="fast uses cutting planes unless there is a battery; pyomo always solves the LP."
    )
    seed: int = Field(0, ge=0, lt=2**32, description="Seeds k-means and the sampling of mixes.")
    parameters_result: str | None = Field(
        USUAL_FOLDER,
        description="Folder of a parameters study, whose statistics the report tracks. Without one, it "
        "tracks a built-in list from Germany.",
    )

    def chosen_methods(self) -> tuple[str, ...]:
        return self.methods or ("ward", "kmeans", *((REFINED, BENDERS) if self.battery.enabled else ()))


PUBLISHED: dict[str, Any] = {
    **PUBLISHED_SYSTEM,
    "methods": [method for method in CLUSTERINGS if "uniform" not in method],
    "profiling": ["none", "published"],
    "battery": {"enabled": False},
}
"""The thesis's costs, its eight ways to cluster, and its profiling."""
