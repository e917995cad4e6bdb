"""The tasks on a PyPSA network: those of its aggregation study, and those of `wattworth expand`."""

from collections.abc import Mapping
from contextlib import suppress

from wattworth.capacity.expansion.benders import Proposal
from wattworth.capacity.expansion.bounds import Bounds
from wattworth.capacity.expansion.operation import Operation
from wattworth.capacity.expansion.search import Search
from wattworth.capacity.expansion.transport import operations_of, parts_cell
from wattworth.networks.expansion import describe
from wattworth.networks.expansion_record import ExpansionRecord
from wattworth.networks.study import NetworkCases, NetworkMethod, NetworkSettings
from wattworth.networks.study_report import conclude
from wattworth.numerics.deadline import OutOfTimeError
from wattworth.runner.cache import unpack
from wattworth.runner.workers import Failure
from wattworth.series.dataset import Dataset
from wattworth.study import Outcome
from wattworth.tasks.graph import GRAPH, Computed, by_name, compute, fail, log, log_scores, task

_OUT_OF_TIME = "The time is over."


@task("read network")
def read_network(settings: NetworkSettings, data: Dataset) -> NetworkCases:
    """List the reductions that the network allows."""
    cases = NetworkCases(settings, data)
    log(f"{cases.snapshots:,} snapshots, {len(cases.reductions)} reductions")
    return cases


@task("plan reference")
def plan_reference(cases: NetworkCases) -> Computed:
    """Find a plan near the optimum, with a lower bound and prices."""
    return compute(cases.reference_cell())


@task("plan from reduction {method} {steps}")
def plan_from_reduction(
    cases: NetworkCases, reference: Computed, method: NetworkMethod, steps: int
) -> Computed:
    """Reduce the network, solve it, and operate its plan on every step."""
    return compute(cases.reduction_cell(method, steps, reference.result))


@task("write report")
def write_report(cases: NetworkCases, reference: Computed, plans: list[Computed]) -> Outcome:
    """Compare the plans, and draw the answer."""
    outcome = conclude(cases, by_name([reference, *plans]))
    log(outcome.report.answer)
    shown = ["extra_cost", "extra_cost_share", "unserved_mwh", "solve_seconds"]
    log_scores(plan_from_reduction, outcome.results, shown, highest_wins=False)
    return outcome


@task("solve master {round}")
def solve_master(search: Search, _last: object, round: int) -> Proposal | None:
    """Raise the lower bound, and propose capacities and levels of storage."""
    try:
        proposal = search.propose()
    except OutOfTimeError:
        log(_OUT_OF_TIME)
        return None
    log(f"lower bound {search.bounds.lower_bound:,.0f}" if proposal else "The whole model is less work.")
    return proposal


@task("operate weeks {first}-{last}, round {round}")
def operate_weeks(
    search: Search, proposal: Proposal, first: int, last: int, round: int
) -> tuple[Operation, ...]:
    """Operate some parts of the year on a worker."""
    return _operate(search, proposal, slice(first - 1, last))


@task("operate scenario {scenario}, round {round}")
def operate_scenario(search: Search, proposal: Proposal, scenario: str, round: int) -> tuple[Operation, ...]:
    """Operate all parts of one scenario on a worker."""
    scenarios = search.model.scenarios
    parts_each = len(search.parts) // len(scenarios)
    first = parts_each * scenarios.index(scenario)
    return _operate(search, proposal, slice(first, first + parts_each))


def _operate(search: Search, proposal: Proposal, chosen: slice) -> tuple[Operation, ...]:
    """Return the parts' operations, or none if the time ran out. They skip the cache."""
    packed = GRAPH.get().executor.workers.compute(parts_cell(search.parts, proposal, chosen, search.deadline))
    if isinstance(packed, Failure):
        raise fail(packed)
    try:
        operations = tuple(operations_of(unpack(packed)[0]))
    except OutOfTimeError:
        log(_OUT_OF_TIME)
        return ()
    short = sum(operation.violation > 0 for operation in operations)
    log(
        f"cost {sum(operation.cost for operation in operations):,.0f}, {short} of {len(operations)} parts "
        "short"
    )
    return operations


@task("add cuts {round}")
def add_cuts(search: Search, proposal: Proposal, *groups: tuple[Operation, ...], round: int) -> Bounds:
    """Give the master a cut for each part, and keep the plan if it is the best so far."""
    if all(groups):
        search.update(proposal.point, [operation for group in groups for operation in group])
    log(describe(search.bounds))
    return search.bounds


@task("solve whole model {round}")
def solve_whole_model(search: Search, _last: object, round: int) -> Bounds:
    """Take a few steps towards the optimum in all snapshots at once."""
    with suppress(OutOfTimeError):
        search.solve_whole()
    log(describe(search.bounds))
    return search.bounds


@task("operate every step")
def operate_every_step(record: ExpansionRecord, _last: object) -> Mapping[str, str | bytes]:
    """Find what the best plan costs in all steps at once, and write it with its report."""
    files = record.finish()
    log(record.answer)
    return files
