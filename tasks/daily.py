"""The tasks of the daily plan. Their axis `subject` is the market, or a household."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime

from filelock import FileLock

from wattworth.arbitrage.settings import Market
from wattworth.connectors.home_assistant import publish_plan
from wattworth.errors import InputError
from wattworth.operations.gates import BiddingRound, gates_of
from wattworth.operations.home_assistant import UNMEASURED, measure_level
from wattworth.operations.ledger import Ledger, LedgerEntry, ledgers
from wattworth.operations.ledger_report import drift, write_ledger_page
from wattworth.operations.planning import make_plan
from wattworth.operations.subjects import DAY, Subject, timetable
from wattworth.runner.workers import Failure
from wattworth.tasks.data import OperatedData
from wattworth.tasks.graph import fail, log, task
from wattworth.tracking.earnings import log_earnings
from wattworth.tracking.store import Store
from wattworth.workspace import Workspace


@dataclass(frozen=True)
class PlanRequest:
    """Which day to plan, for whom and from which levels, and whether the plans enter the ledger.

    A request that is `live` means real trades, so a plan that has missed its deadline is not committed.
    In several markets, the plan goes as far as the `gate`.
    """

    workspace: Workspace
    store: Store
    day: date
    clock: Callable[[], datetime]
    commit: bool = False
    live: bool = False
    subjects: tuple[str, ...] = ()
    levels: Mapping[str, float] = field(default_factory=dict)
    gate: Market | None = None

    def ledger(self, subject: Subject) -> Ledger:
        return Ledger(self.workspace.ledger / subject.lineage.name)


@task("settle earlier days {subject}", isolated=True)
def settle(request: PlanRequest, data: OperatedData, settled: Subject, *, subject: str) -> list[str]:
    """Price the committed plans whose prices or readings have arrived or changed, and name corrections."""
    ledger = request.ledger(settled)
    with FileLock(request.workspace.scratch("ledger.lock")):
        before, news = ledger.settled, ledger.settle(settled, request.clock())
        money = {
            day: {"expected": entry.plan.money, "realised": new.plan.realised}
            | {"optimum": new.plan.optimum, "baseline": new.baseline.realised}
            for day, new in news.items()
            if (day not in before or replace(before[day], basis=new.basis) != new)
            and (entry := ledger.entry(day))
        }
        if money:
            log_earnings(request.store, settled.lineage, money)
        if news:
            ledger.save_settled(news)
    corrections = [
        f"{subject}: the data of {day} has changed, and its money from {old:,.2f} to {new:,.2f}."
        for day in news.keys() & before.keys()
        if abs((old := before[day].plan.realised) - (new := news[day].plan.realised)) >= 0.005
    ]
    log(" ".join([f"{len(news.keys() - before.keys())} more days are settled.", *sorted(corrections)]))
    return sorted(corrections)


@task("check ledger {subject}", isolated=True)
def check_ledger(request: PlanRequest, settlement: list[str], checked: Subject, *, subject: str) -> None:
    """Fail if the day before has no plan although earlier ones have, or if the baseline is ahead."""
    ledger, params = request.ledger(checked), request.workspace.params
    earlier = [day for day in ledger.days if day < request.day]
    faults = [drift(ledger.table(), params.alerts.drift_days, params.retrain.confidence)]
    if request.live and earlier and earlier[-1] < request.day - DAY:
        faults.append(f"No plan was committed from {earlier[-1] + DAY} to {request.day - DAY}.")
    before = ledger.entry(request.day - DAY) if request.live else None
    if (
        before
        and before.gate
        and (last := gates_of(checked.settings.check(before.settings))[-1]) != before.gate
    ):
        faults.append(f"The bids for {before.day} ended at the {before.gate} gate, before the {last} gate.")
    if any(faults):
        raise fail(Failure(" ".join(filter(None, faults))))
    log("no deadline was missed, and the baseline is not ahead")


@task("plan {subject}", isolated=True)
def plan(
    request: PlanRequest, data: OperatedData, settlement: list[list[str]], planned: Subject, *, subject: str
) -> LedgerEntry:
    """Plan the day, and commit it if asked to. A day that is committed keeps its plan."""
    ledger, day = request.ledger(planned), request.day
    entry = ledger.entry(day) if request.commit or gates_of(planned.settings) else None
    bidding = BiddingRound.of(
        planned, entry, day, request.clock(), request.gate, commit=request.commit, live=request.live
    )
    if request.commit and entry and (bidding is None or bidding.is_committed):
        log(note := f"This is the plan that was committed at {entry.made_at:%Y-%m-%d %H:%M}. It stands.")
        return entry.model_copy(update={"plan": replace(entry.plan, notes=(note, *entry.plan.notes))})
    deadline = bidding.deadline if bidding else timetable(request.workspace, planned.study, day)[1]
    level, measured = request.levels.get(subject), UNMEASURED
    if level is None:
        measured = measure_level(request.workspace.params.fetch, planned, ledger, day, request.clock())
    entry = make_plan(planned, ledger, day, level, request.clock, deadline, measured, bidding)
    if request.commit and request.live and entry.late:
        effect = "earlier bids stand" if bidding and bidding.standing else "the battery rests"
        raise InputError(
            f"The deadline for {day} was {deadline:%Y-%m-%d %H:%M %Z}, so nothing was committed, and "
            f"{effect}. To enter the day all the same, add --day {day}."
        )
    entry = ledger.commit(entry) if request.commit else entry
    log(
        " ".join(
            [f"{entry.model} expects {entry.plan.money_name} {entry.plan.money:,.2f}.", *entry.plan.notes]
        )
    )
    return entry


@task("send to Home Assistant {subject}", isolated=True)
def send_to_home_assistant(request: PlanRequest, entry: LedgerEntry, *, subject: str) -> None:
    """Publish a committed plan as a sensor. If that fails, the plan stands, and can be sent again."""
    log(publish_plan(request.workspace.params.fetch, entry.plan.schedule, request.clock()))


@task("publish")
def publish(request: PlanRequest, entries: list[LedgerEntry]) -> None:
    """Bring the ledger's page up to date."""
    if ledgers(request.workspace.ledger):
        log(write_ledger_page(request.workspace)[1].answer)
