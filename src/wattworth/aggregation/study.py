"""The study: plan each year from every step, then from each reduction to days, and compare."""

from collections.abc import Mapping
from itertools import product

import pandas as pd

from wattworth.aggregation.findings import AggregationResults, PlanKey
from wattworth.aggregation.periods import Original
from wattworth.aggregation.planning import DaysSettings, Planner, plan_from_days, plan_in_full
from wattworth.aggregation.report.page import write_report
from wattworth.aggregation.settings import FULL, PUBLISHED, AggregationSettings, Profiling
from wattworth.aggregation.technologies import CapacityPlan
from wattworth.aggregation.years import columns_of, scenarios_of, system_years
from wattworth.errors import InputError
from wattworth.series.dataset import Dataset
from wattworth.study import Cell, Outcome, Results, RunCells, Study, is_plugin, load_plugin


def plan(settings: AggregationSettings, data: Dataset) -> list[Cell]:
    """Check the settings and the data, and lay out the references."""
    for method in filter(is_plugin, settings.methods):
        if not callable(load_plugin(method)):
            raise InputError(
                f"methods: {method} is no function. Name one that takes (table, clusters, seed)."
            )
    references = _references(settings, data, _years(settings, data))
    for key in references:
        if key.days < max(settings.days) and set(settings.methods) != {FULL}:
            raise InputError(
                f"days: {max(settings.days)} is more than the {key.days} that the data has in {key.year}. "
                "Ask for fewer, or give a longer series."
            )
    return list(references.values())


def conclude(settings: AggregationSettings, data: Dataset, solved: Results, run: RunCells) -> Outcome:
    """Try the reductions on each year that has its reference, and report their errors."""
    years = _years(settings, data)
    cells = {key: cell for key, cell in _references(settings, data, years).items() if cell.name in solved}
    reductions: dict[PlanKey, Cell] = {}
    for key, cell in cells.items():
        reductions |= _reductions(
            settings, key, cell.data["series"], CapacityPlan(**solved[cell.name].metrics)
        )
    done = {**solved, **(run(list(reductions.values())) if reductions else {})}
    results = {key: done[key.name] for key in cells | reductions if key.name in done}
    findings = AggregationResults(settings, years, results)
    return Outcome(
        results=findings.results(),
        summary=findings.summary(),
        metrics=findings.metrics(),
        report=write_report(findings),
        tables={
            "errors.csv": findings.errors(["scenario", "method", "days", "profiling", "technology"]),
            "days.parquet": findings.days(),
        },
    )


def _years(settings: AggregationSettings, data: Dataset) -> dict[str, pd.DataFrame]:
    scenarios = scenarios_of(settings.scenarios, data.frame)
    return system_years(data.frame, scenarios, settings.years, settings.timezone, settings.pool_years)


def _planner(settings: AggregationSettings) -> Planner:
    battery = settings.battery if settings.battery.enabled else None
    return Planner(system=settings.power_system(), battery=battery, solver=settings.solver)


def _references(
    settings: AggregationSettings, data: Dataset, years: Mapping[str, pd.DataFrame]
) -> dict[PlanKey, Cell]:
    cells = {}
    for year, series in years.items():
        days = round(Original.of(series).shares.sum())
        for scenario in scenarios_of(settings.scenarios, data.frame):
            key, columns = PlanKey(year, scenario, FULL, days, "none"), series[columns_of(scenario)]
            cells[key] = Cell(key.name, plan_in_full, _planner(settings), {"series": columns})
    return cells


def _reductions(
    settings: AggregationSettings, full: PlanKey, series: pd.DataFrame, reference: CapacityPlan
) -> dict[PlanKey, Cell]:
    """Lay out the reductions of one year and scenario. `none` always runs, for the report to compare."""
    methods = [method for method in settings.methods if method != FULL]
    profilings: list[Profiling] = ["none", *settings.profiling]
    cells = {}
    for method, days, profiling in product(methods, sorted(settings.days), profilings):
        key = PlanKey(full.year, full.scenario, method, days, profiling)
        reduction = DaysSettings(
            method=method,
            days=days,
            profiling=profiling,
            rescale=settings.rescale,
            seed=settings.seed,
            planner=_planner(settings),
            reference=reference,
        )
        plugins = (method,) if is_plugin(method) else ()
        cells[key] = Cell(key.name, plan_from_days, reduction, {"series": series}, plugins)
    return cells


STUDY = Study("aggregation", "system", AggregationSettings, PUBLISHED, plan, conclude)
