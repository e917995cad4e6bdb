"""The tasks on a PyPSA network: those of its aggregation study, and those of `wattworth expand`."""

from collections.abc import Mapping

from wattworth.capacity.expansion.benders import Benders, Bounds, Proposal
from wattworth.capacity.expansion.operation import Operation
from wattworth.capacity.expansion.transport import operations_of, parts_cell
from wattworth.networks.planning import ExpansionRecord, describe
from wattworth.networks.report import conclude
from wattworth.networks.study import NetworkCases, NetworkMethod, NetworkSettings
from wattworth.runner.cache import unpack
from wattworth.runner.workers import Failure
from wattworth.series.dataset import Dataset
from wattworth.study import Outcome
from wattworth.tasks.graph import GRAPH, Computed, by_name, compute, fail, log, log_scores, task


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
def solve_master(search: Benders, _last: Bounds | None, round: int) -> Proposal:
    """Raise the lower bound, and propose capacities and levels of storage."""
    proposal = search.propose()
    log(f"lower bound {search.bounds.lower_bound:,.0f}")
    return proposal


@task("operate weeks {first}-{last}, round {round}")
def operate_weeks(
    search: Benders, proposal: Proposal, first: int, last: int, round: int
) -> tuple[Operation, ...]:
    """Operate some parts of the year on a worker. They are never asked for again, so they skip the cache."""
    packed = GRAPH.get().executor.workers.compute(parts_cell(search.parts, proposal, slice(first - 1, last)))
    if isinstance(packed, Failure):
        raise fail(packed)
    operations = tuple(operations_of(unpack(packed)[0]))
    short = sum(operation.violation > 0 for operation in operations)
    log(f"cost {sum(operation.cost for operation in operations):,.0f}, {short} of them short")
    return operations


@task("add cuts {round}")
def add_cuts(search: Benders, proposal: Proposal, *groups: tuple[Operation, ...], round: int) -> Bounds:
    """Give the master a cut for each part, and keep the plan if it is the best so far."""
    bounds = search.update(proposal.point, [operation for group in groups for operation in group])
    log(describe(bounds))
    return bounds


@task("operate every step")
def operate_every_step(record: ExpansionRecord, _last: Bounds) -> Mapping[str, str | bytes]:
    """Find what the best plan costs in all steps at once, and write it with its report."""
    files = record.finish()
    log(record.answer)
    return files
