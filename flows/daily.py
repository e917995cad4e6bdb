"""download (source) → prepare → settle earlier days (subject) → plan (subject) → check (subject) → publish.

No task's failure keeps another subject from its plan, and all that can wait comes after the plans.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from wattworth.errors import InputError, suggest
from wattworth.operations.data import Fault, OperatedData, vanished_subjects
from wattworth.operations.day_plan import PlanRequest
from wattworth.operations.downloads import wanted_downloads
from wattworth.operations.exchange_record import enter_record
from wattworth.operations.home_assistant import is_connected
from wattworth.operations.ledger import LedgerEntry
from wattworth.operations.subjects import Subject
from wattworth.operations.timetable import slot_at, slots
from wattworth.report.formats import counted, listed
from wattworth.tasks.daily import check, plan, publish, send_to_home_assistant, settle, show_in_mlflow
from wattworth.tasks.data import download, prepare, prune, report_faults, version_after_planning
from wattworth.tasks.graph import Future, succeeded
from wattworth.tracking.registry import Registry
from wattworth.workspace import catalogue
from wattworth.workspace.folder import PARAMS

R = TypeVar("R")

_SHARE_OF_TIME_FOR_DOWNLOADS = 0.5
_MOST_NAMED = 3


@dataclass(frozen=True)
class Plans:
    """The plans that were made or stand, and `notes` on corrected days and on who is not due yet."""

    entries: list[LedgerEntry] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def answer(self) -> str:
        """Say what the ledger holds of them."""
        if not self.entries:
            return "No plan was committed."
        days = listed(sorted({str(entry.day) for entry in self.entries}))
        names = [entry.subject for entry in self.entries]
        who = listed(names) if len(names) <= _MOST_NAMED else counted(len(names), "subject")
        return f"Committed for {days}: the {'plan' if len(names) == 1 else 'plans'} of {who}."


def scheduled_plan(request: PlanRequest, study: str) -> Plans:
    """Download, then plan and commit one study's subjects. DVC keeps the data last, as it may wait."""
    workspace = request.workspace
    registry = Registry(workspace.mlruns)
    now = request.clock()
    day = request.day_of(study)
    left = slot_at(workspace, study, day, request.gate, now).closes - now
    until = now + _SHARE_OF_TIME_FOR_DOWNLOADS * left if left.total_seconds() > 0 else None
    sources = [source for source in wanted_downloads(workspace) if source == catalogue.study(study).kind]
    downloads = [download.submit(workspace, now, until, source=source) for source in sources]
    data = prepare.submit(workspace, study, downloads)
    subjects = data.result().subjects(workspace, registry)
    plans = plan_subjects(request, data, subjects)
    fail_with(data, [*data.result().faults, *vanished_subjects(workspace, study, subjects, day)])
    if not workspace.faults:  # DVC would stumble over the same mistake.
        succeeded({"version": version_after_planning.submit(workspace, data)})
    if workspace.params.retrain.cron is None:  # Otherwise the retrain prunes.
        succeeded({"prune": prune.submit(workspace, registry, now, data)})
    return plans


def requested_plan(request: PlanRequest) -> Plans:
    """Plan the subjects asked for, from the data at hand. One that is not due yet has to be named."""
    workspace = request.workspace
    data = prepare.submit(workspace, None, [])
    faults = data.result().faults
    chosen = []
    waiting = []
    for subject in choose(data.result().subjects(workspace, Registry(workspace.mlruns)), request, faults):
        first = slots(workspace, subject.study, request.day_of(subject.study))[0]
        if first.awaits_inputs and request.clock() < first.due and not (request.subjects or request.car):
            waiting.append(
                f"{subject.name} is not due before {first.due:%Y-%m-%d %H:%M}; name it to plan it now."
            )
        else:
            chosen.append(subject)
    plans = plan_subjects(request, data, chosen)
    fail_with(data, [fault for fault in faults if _concerns(fault, request.subjects)])
    return Plans(plans.entries, plans.notes + waiting)


def settle_ledger(request: PlanRequest, record: Path | None = None) -> list[str]:
    """Enter the exchange's `record`, settle what the data allows, and say what was entered or corrected."""
    workspace = request.workspace
    now = request.clock()
    data = prepare.submit(workspace, None, [])
    subjects = data.result().subjects(workspace, Registry(workspace.mlruns))
    notes = []
    if record:
        chosen = choose(subjects, request, data.result().faults)
        notes += enter_record(
            next((each for each in chosen if each.operator.traits.earns), chosen[0]), record, now
        )
    for each in (subject for subject in subjects if subject.ledger.days):
        name = each.name
        settlement = settle.submit(data, each, now, subject=name)
        if succeeded({name: settlement}):
            notes += settlement.result().corrections
            succeeded({name: show_in_mlflow.submit(settlement, each, subject=name)})
        if name in (request.subjects or [name]):
            succeeded({name: check.submit(request, [settlement], [], each, subject=name)})
    fail_with(data, [fault for fault in data.result().faults if _concerns(fault, request.subjects)])
    return notes


def choose(subjects: list[Subject], request: PlanRequest, faults: Sequence[Fault] = ()) -> list[Subject]:
    """Keep the subjects that a request names, or all if it names none, and see that its options suit them."""
    names = [subject.name for subject in subjects]
    for name in (*request.subjects, *request.levels):
        if name not in names:
            unread = "".join(f" {fault.message}" for fault in faults)
            raise InputError(f"The data holds no subject '{name}'.{unread or f' {suggest(name, names)}'}")
    chosen = [subject for subject in subjects if subject.name in (request.subjects or names)]
    if request.available_mw is not None and not any(each.operator.traits.takes_derating for each in chosen):
        raise InputError("An available power is for the market's battery alone. Plan the market, or omit it.")
    if request.car:
        chosen = [each for each in chosen if request.subjects or each.operator.traits.takes_car]
        if len(chosen) != 1 or not chosen[0].operator.traits.takes_car:
            raise InputError("A car belongs to one home. Name that home, and no other subject.")
    return chosen


def plan_subjects(request: PlanRequest, data: Future[OperatedData], subjects: Sequence[Subject]) -> Plans:
    """Settle and plan each subject. A day that cannot be settled does not cost the next its plan."""
    settlements = {}
    plans = {}
    sent = {}
    for each in subjects:
        name = each.name
        if each.ledger.folder.exists():
            settlements[name] = settle.submit(data, each, request.clock(), subject=name)
        plans[name] = plan.submit(request, data, _if_any(settlements, name), each, subject=name)
        if request.commit and is_connected(each):
            sent[name] = send_to_home_assistant.submit(request, plans[name], subject=name)
    made = succeeded(plans)
    succeeded(sent)

    settled = succeeded(settlements)
    for each in subjects:
        name = each.name
        tasks = {
            "check": check.submit(request, _if_any(settlements, name), [plans[name]], each, subject=name)
        }
        # A plan that has fallen back on the baseline has said already what is wrong with MLflow.
        if name in settled and not (name in made and made[name].result().faults):
            tasks["show"] = show_in_mlflow.submit(settled[name], each, subject=name)
        succeeded(tasks)
    if request.commit:
        succeeded({"publish": publish.submit(request.workspace, list(plans.values()))})
    corrections = [note for settlement in settled.values() for note in settlement.result().corrections]
    return Plans([each.result().entry for each in made.values()], corrections)


def fail_with(data: Future[OperatedData], faults: Sequence[Fault]) -> None:
    """Put the faults of the settings and the data on the flow's record."""
    for source in dict.fromkeys(fault.source for fault in faults):
        messages = tuple(fault.message for fault in faults if fault.source == source)
        succeeded({source: report_faults.submit(data, messages, source=source)})


def _concerns(fault: Fault, named: Sequence[str]) -> bool:
    """Whoever names subjects, and has got them, need not hear of other subjects' data."""
    return not named or fault.source == PARAMS or fault.subject in named


def _if_any(futures: Mapping[str, Future[R]], name: str) -> list[Future[R]]:
    return [futures[name]] if name in futures else []
