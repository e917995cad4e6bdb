"""The two graphs on a PyPSA network.

aggregation   read network → plan reference → plan from reduction (method × steps) → report
expand        solve master → operate weeks or scenarios → add cuts → … → solve whole model → …
              → operate every step
"""

from collections.abc import Callable, Mapping
from itertools import pairwise

from wattworth.capacity.expansion.bounds import Bounds, Method
from wattworth.capacity.expansion.search import Search
from wattworth.errors import InputError
from wattworth.networks.expansion_record import ExpansionRecord
from wattworth.networks.study import NetworkSettings
from wattworth.numerics.highs import NoOptimumError
from wattworth.series.dataset import Dataset
from wattworth.study import Outcome
from wattworth.tasks.graph import GRAPH, Future, TaskFailedError
from wattworth.tasks.networks import (
    add_cuts,
    operate_every_step,
    operate_scenario,
    operate_weeks,
    plan_from_reduction,
    plan_reference,
    read_network,
    solve_master,
    solve_whole_model,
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
    search: Search, record: ExpansionRecord, show: Callable[[Bounds], None]
) -> Mapping[str, str | bytes]:
    """Narrow the gap until it holds or the time is over, and return the files that were written."""
    last: Future[object] | None = None
    try:
        while not search.done and search.deadline.seconds_left:
            number = search.bounds.round + 1
            if search.method is Method.DECOMPOSITION:
                last = _decomposition_round(search, last, number)
            else:
                last = solve_whole_model.submit(search, last, round=number)
            last.result()
            if search.bounds.round == number:
                record.add(search.bounds)
                show(search.bounds)
        return operate_every_step.submit(record, last).result()
    except BaseException:
        search.stop()  # Otherwise a task's thread would go on solving.
        raise


def _decomposition_round(search: Search, last: Future[object] | None, number: int) -> Future[object]:
    """Operate the master's proposal in a task per scenario, or else in a group of weeks per worker."""
    master = solve_master.submit(search, last, round=number)
    if master.result() is None:
        return master
    if scenarios := search.model.scenarios:
        operations = [
            operate_scenario.submit(search, master, scenario=name, round=number) for name in scenarios
        ]
    else:
        groups = min(len(search.parts), max(2, GRAPH.get().executor.workers.count))
        edges = [len(search.parts) * group // groups for group in range(groups + 1)]
        operations = [
            operate_weeks.submit(search, master, first=before + 1, last=end, round=number)
            for before, end in pairwise(edges)
        ]
    return add_cuts.submit(search, master, *operations, round=number)
