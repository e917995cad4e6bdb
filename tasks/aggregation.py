"""The tasks of the aggregation study. Their axes are the fields of a `PlanKey`."""

from typing import Any

from wattworth.aggregation.findings import PlanKey
from wattworth.aggregation.settings import AggregationSettings
from wattworth.aggregation.study import SystemYears, conclude
from wattworth.series.dataset import Dataset
from wattworth.study import Outcome
from wattworth.tasks.graph import Computed, by_name, compute, log, log_scores, task


@task("read system")
def read_system(settings: AggregationSettings, data: Dataset) -> SystemYears:
    """Cut demand, PV and wind into years."""
    system = SystemYears.of(settings, data)
    log(f"{', '.join(system.years)}, each for {', '.join(system.scenarios)}")
    return system


@task("solve in full {year} {scenario}")
def solve_in_full(system: SystemYears, **key: Any) -> Computed:
    """Plan the capacities from every step of a year."""
    return compute(system.reference_cell(PlanKey(**key)))


@task("plan from days {year} {scenario} {method} {days} {profiling}")
def plan_from_days(system: SystemYears, reference: Computed, **key: Any) -> Computed:
    """Reduce a year to a few days, plan from them, and check that plan on every step."""
    return compute(system.reduction_cell(PlanKey(**key), reference.result))


@task("solve as observed {year} {scenario}")
def solve_as_observed(system: SystemYears, reference: Computed, **key: Any) -> Computed:
    """Plan for the climate of the data, and check that plan in the future climate."""
    return compute(system.climate_cell(PlanKey(**key), reference.result))


@task("write report")
def write_report(system: SystemYears, plans: list[Computed]) -> Outcome:
    """Compare the plans, and draw the answer."""
    outcome = conclude(system, by_name(plans, needed=True))
    log(outcome.report.answer)
    shown = ["extra_cost_eur", "extra_cost_share", "capacity_error_mw", "unserved_mwh"]
    for each in (plan_from_days, solve_in_full):
        log_scores(each, outcome.results, shown, highest_wins=False)
    return outcome
