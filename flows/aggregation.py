"""read system → solve in full (year × scenario) → plan from days (× method × days × profiling) → report.

Planning from days reduces the year, solves the small model, and checks its plan on every step. These are one
task, since the solve and the check take less time than a task of their own would. For a future climate, each
year is also solved as it was observed.
"""

from wattworth.aggregation.settings import AggregationSettings
from wattworth.series.dataset import Dataset
from wattworth.study import Outcome
from wattworth.tasks.aggregation import (
    plan_from_days,
    read_system,
    solve_as_observed,
    solve_in_full,
    write_report,
)
from wattworth.tasks.graph import Future


def aggregation(settings: AggregationSettings, data: Dataset) -> Future[Outcome]:
    """Plan each year from every step, then from each way to shrink it, and compare the plans."""
    system = read_system.submit(settings, data)
    years = system.result()

    references = {key: solve_in_full.submit(system, **key._asdict()) for key in years.references}
    plans = [
        plan_from_days.submit(system, reference, **key._asdict())
        for full, reference in references.items()
        for key in years.reductions(full)
    ]
    if settings.climate.changes:
        plans += [solve_as_observed.submit(system, plan, **key._asdict()) for key, plan in references.items()]
    return write_report.submit(system, [*references.values(), *plans])
