"""The settings of the aggregation study."""

from typing import Annotated, Any

from pydantic import Field

from wattworth.capacity.climate import Climate
from wattworth.capacity.drivers import USUAL_FOLDER
from wattworth.capacity.methods import (
    BENDERS,
    CLUSTERINGS,
    REFINED,
    Method,
    Profiling,
    SolverName,
)
from wattworth.capacity.technologies import PUBLISHED_SYSTEM, GridBattery, PowerSystem, Scenario
from wattworth.study import StudySettings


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
    climate: Climate = Field(Climate(), description="The climate to plan for, as changes from the data.")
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
    "days": list(range(6, 21)),
    "profiling": ["none", "published"],
    "battery": {"enabled": False},
}
"""The thesis's costs, its eight ways to cluster, its 6 to 20 days, and its profiling."""
