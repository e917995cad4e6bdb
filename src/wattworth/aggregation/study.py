"""The study: plan each year from every step, then from each reduction to days, and compare."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Self

import pandas as pd

from wattworth.aggregation.findings import AggregationResults, PlanKey
from wattworth.aggregation.planning import (
    ClimateSettings,
    DaysSettings,
    Planner,
    compare_climates,
    plan_from_days,
    plan_in_full,
)
from wattworth.aggregation.report.page import write_report
from wattworth.aggregation.settings import PUBLISHED, AggregationSettings
from wattworth.capacity.drivers import TrackedStatistics, tracked_statistics
from wattworth.capacity.methods import BENDERS, FULL, REFINED, Repair
from wattworth.capacity.periods import Original
from wattworth.capacity.technologies import CapacityPlan, Scenario
from wattworth.capacity.years import columns_of, scenarios_of, system_years
from wattworth.errors import InputError
from wattworth.series.dataset import Dataset
from wattworth.study import Cell, CellResult, Objective, Outcome, Results, Study, is_plugin, load_plugin


@dataclass(frozen=True)
class SystemYears:
    """The series of each year, the scenarios that are planned on them, and the statistics to track.

    `years` are in the climate that is planned for, and `observed` are the same years as the data has them.
    """

    settings: AggregationSettings
    years: Mapping[str, pd.DataFrame]
    observed: Mapping[str, pd.DataFrame]
    scenarios: Sequence[Scenario]
    tracked: TrackedStatistics

    @classmethod
    def of(cls, settings: AggregationSettings, data: Dataset) -> Self:
        scenarios = scenarios_of(settings.scenarios, data.frame)
        observed = system_years(data.frame, scenarios, settings.years, settings.timezone, settings.pool_years)
        years = {year: settings.climate.applied_to(series) for year, series in observed.items()}
        tracked = tracked_statistics(settings.parameters_result, scenarios, data.synthetic)
        return cls(settings, years, observed, scenarios, tracked)

    @property
    def references(self) -> list[PlanKey]:
        """The plans from every step."""
        days = {year: round(Original.of(series).shares.sum()) for year, series in self.years.items()}
        return [PlanKey(year, each, FULL, days[year], "none") for year, each in product(days, self.scenarios)]

    def reductions(self, full: PlanKey) -> list[PlanKey]:
        """List the reductions of one year and scenario. `none` always runs, for the report to compare."""
        ways: list[tuple[str, int, Repair]] = []
        for method in self.settings.chosen_methods():
            profilings: list[Repair] = ["prices"] if method == REFINED else ["none", *self.settings.profiling]
            if method == BENDERS:
                ways.append((method, full.days, "none"))
            elif method != FULL:
                ways += product([method], sorted(self.settings.days), profilings)
        return list(dict.fromkeys(PlanKey(full.year, full.scenario, *way) for way in ways))

    def reference_cell(self, key: PlanKey) -> Cell:
        return Cell(key.name, plan_in_full, self._planner, self._series(key))

    def reduction_cell(self, key: PlanKey, reference: CellResult) -> Cell:
        reduction = DaysSettings(
            method=key.method,
            days=key.days,
            profiling=key.profiling,
            rescale=self.settings.rescale,
            seed=self.settings.seed,
            planner=self._planner,
            reference=CapacityPlan(**reference.metrics),
        )
        plugins = (key.method,) if is_plugin(key.method) else ()
        data = self._series(key) | (self._observed(key) if self.settings.climate.changes else {})
        return Cell(key.name, plan_from_days, reduction, data, plugins)

    def climate_cell(self, key: PlanKey, reference: CellResult) -> Cell:
        settings = ClimateSettings(planner=self._planner, reference=CapacityPlan(**reference.metrics))
        return Cell(_climate_name(key), compare_climates, settings, self._series(key) | self._observed(key))

    @property
    def _planner(self) -> Planner:
        battery = self.settings.battery if self.settings.battery.enabled else None
        return Planner(system=self.settings.power_system(), battery=battery, solver=self.settings.solver)

    def _series(self, key: PlanKey) -> dict[str, pd.DataFrame]:
        return {"series": self.years[key.year][columns_of(key.scenario)]}

    def _observed(self, key: PlanKey) -> dict[str, pd.DataFrame]:
        return {"observed": self.observed[key.year][columns_of(key.scenario)]}


def _climate_name(key: PlanKey) -> str:
    return f"{key.year} {key.scenario} as observed"


def check(settings: AggregationSettings, data: Dataset) -> int:
    """Check the settings and the data, and count the plans."""
    for method in filter(is_plugin, settings.methods):
        if not callable(load_plugin(method)):
            raise InputError(
                f"methods: {method} is no function. Name one that takes (table, clusters, seed)."
            )
    system = SystemYears.of(settings, data)
    references = system.references
    for key in references:
        if key.days < max(settings.days) and set(settings.chosen_methods()) - {FULL, BENDERS}:
            raise InputError(
                f"days: {max(settings.days)} is more than the {key.days} that the data has in {key.year}. "
                "Ask for fewer, or give a longer series."
            )
    return sum(1 + len(system.reductions(key)) for key in references)


def conclude(system: SystemYears, plans: Results) -> Outcome:
    """Report the errors of the plans that were made."""
    references = system.references
    keys = [*references, *(key for full in references for key in system.reductions(full))]
    results = {key: plans[key.name] for key in keys if key.name in plans}
    observed = {key: plans[_climate_name(key)] for key in references if _climate_name(key) in plans}
    findings = AggregationResults(system.settings, system.years, results, system.tracked, observed)
    return Outcome(
        results=findings.results(),
        summary=findings.summary(),
        metrics=findings.metrics(),
        report=write_report(findings),
        tables={
            "errors.csv": findings.errors(["scenario", "method", "days", "profiling", "technology"]),
            "days.parquet": findings.days(),
            "years.csv": findings.ranked_years,
            **({"climate.csv": findings.climate} if observed else {}),
        },
    )


_COSTS = [
    Objective("extra_cost_eur", "plans that cost {:,.0f} € a year too much, on average"),
    Objective("full_cost_eur", "a system that costs {:,.0f} € a year"),
]
STUDY = Study("aggregation", "system", AggregationSettings, PUBLISHED, check, _COSTS)
