"""The two graphs on a PyPSA network.

aggregation   read network → plan reference → plan from reduction (method × steps) → report
expand        solve master → operate weeks (in groups) → add cuts → solve master → … → operate every step
"""

import time
from collections.abc import Callable, Mapping
from itertools import pairwise

from wattworth.capacity.expansion.benders import Benders, Bounds
from wattworth.errors import InputError
from wattworth.networks.planning import ExpansionRecord
from wattworth.networks.study import NetworkSettings
from wattworth.numerics.highs import NoOptimumError
from wattworth.series.dataset import Dataset
from wattworth.study import Outcome
from wattworth.tasks.graph import GRAPH, Future, TaskFailedError
from wattworth.tasks.networks import (
    add_cuts,
    operate_every_step,
    operate_weeks,
    plan_from_reduction,
    plan_reference,
    read_network,
    solve_master,
    write_report,
)


def networks(settings: NetworkSettings, data: Dataset) -> Future[Outcome]:
    """Plan from each way to shrink a network, and compare what the plans cost in every step."""
    cases = read_network.submit(settings, data)
    reference = plan_reference.submit(cases)
    try:
        reference.result()
    except TaskFailedError as error:
        if str(error) in (str(NoOptimumError(infeasible)) for infeasible in (True, False)):
            raise InputError(str(error)) from None  # The fault is the model's, and no other task can run.
        raise
    plans = [
        plan_from_reduction.submit(cases, reference, method=method, steps=steps)
        for method, steps in cases.result().reductions
    ]
    return write_report.submit(cases, reference, plans)


def expand(
    search: Benders, record: ExpansionRecord, seconds: float, show: Callable[[Bounds], None]
) -> Mapping[str, str | bytes]:
    """Narrow the gap until it holds or the `seconds` are over, and return the files that were written."""
    groups = min(len(search.parts), max(2, GRAPH.get().executor.workers.count))
    edges = [len(search.parts) * group // groups for group in range(groups + 1)]
    bounds: Future[Bounds] | None = None
    while bounds is None or not (search.done or time.monotonic() - record.started > seconds):
        number = search.bounds.round + 1
        master = solve_master.submit(search, bounds, round=number)
        weeks = [
            operate_weeks.submit(search, master, first=before + 1, last=last, round=number)
            for before, last in pairwise(edges)
        ]
        bounds = add_cuts.submit(search, master, *weeks, round=number)
        record.add(bounds.result())
        show(bounds.result())
    return operate_every_step.submit(record, bounds).result()
