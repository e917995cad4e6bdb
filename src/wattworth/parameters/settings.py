"""The settings of the search for the statistics that drive the plan."""

from typing import Annotated, Any, Literal

from pydantic import Field

from wattworth.capacity.technologies import PUBLISHED_SYSTEM, SCENARIOS, GridBattery, PowerSystem, Scenario
from wattworth.settings import Settings
from wattworth.study import StudySettings

SELECTORS = ("cnr", "lasso", "lasso-lars", "elastic-net", "forward")

Operator = Literal["max", "median", "mean", "quantile"]


class CnrSettings(Settings):
    """The choices that the thesis leaves open. `CNRSelector` takes the same names."""

    n_clusters: int = Field(
        14, ge=1, le=30, description="Clusters of statistics: the size of the parent models."
    )
    n_candidates: int = Field(32, ge=1, description="The most statistics that the pre-selection leaves.")
    max_parents: int = Field(
        10_000, ge=1, le=1_000_000, description="The most parent models that the pre-selection leaves."
    )
    n_draws: int = Field(60, ge=1, description="Random parent models in each round of the pre-selection.")
    step: float = Field(0.25, gt=0, lt=1, description="Share of the statistics that a round drops, 0 to 1.")
    n_top: int = Field(100, ge=1, description="Models of each size whose sub-models are derived in depth.")
    operator: Operator = Field(
        "max", description="How the losses from leaving a statistic out become its significance."
    )
    quantile: float = Field(0.75, ge=0, le=1, description="The share for the operator `quantile`, 0 to 1.")
    rank_limit: int = Field(
        50, ge=1, description="A model in a coherent chain ranks within this many times its size."
    )
    exchange: bool = Field(
        True,
        description="Whether the best models may exchange statistics for any others; the thesis's may not.",
    )


class ParametersSettings(StudySettings, PowerSystem):
    """Which bundles of series are solved, and how statistics are chosen to explain their plans."""

    years: tuple[int, ...] = Field((), description="Years to draw bundles from; empty takes all whole years.")
    scenarios: tuple[Scenario, ...] = Field(
        (), description="Renewables that may be built; empty takes all that the data has columns for."
    )
    bundles: int | None = Field(
        None,
        ge=100,
        description="The least number of bundles, over all years; empty for 9,000, or 600 with a battery.",
    )
    battery: GridBattery = Field(GridBattery(), description="A battery that the planner may build.")
    selectors: tuple[Annotated[str, Field(json_schema_extra={"examples": list(SELECTORS)})], ...] = Field(
        (), description="Ways to choose statistics, or your own as module:function; empty takes all built in."
    )
    sizes: tuple[Annotated[int, Field(ge=1, le=30)], ...] = Field(
        tuple(range(2, 11)), min_length=1, description="Numbers of statistics at which models are refitted."
    )
    folds: int = Field(5, ge=2, description="The most groups of years; each is held out once for testing.")
    cnr: CnrSettings = Field(CnrSettings(), description="Settings of clustering and nested regression.")
    seed: int = Field(0, ge=0, lt=2**32, description="Seeds the bundles and the selectors.")

    @property
    def offered_battery(self) -> GridBattery | None:
        return self.battery if self.battery.enabled else None

    @property
    def bundle_count(self) -> int:
        """With a battery each bundle is a linear program of its own, which takes a thousand times as long."""
        return self.bundles or (600 if self.battery.enabled else 9000)


PUBLISHED: dict[str, Any] = {**PUBLISHED_SYSTEM, "scenarios": list(SCENARIOS[:2]), "cnr": {"exchange": False}}
"""The thesis's costs, scenarios and CNR. The defaults already give its database, selectors and sizes."""
