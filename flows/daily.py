"""download (source) → prepare → settle earlier days (subject) → plan (subject) → publish."""

from wattworth.errors import InputError, suggest
from wattworth.operations.downloads import wanted_downloads
from wattworth.operations.home_assistant import is_connected
from wattworth.operations.ledger import LedgerEntry
from wattworth.operations.subjects import Subject, timetable
from wattworth.tasks.daily import PlanRequest, check_ledger, plan, publish, send_to_home_assistant, settle
from wattworth.tasks.data import OperatedData, download, prepare, version
from wattworth.tasks.graph import Future, succeeded
from wattworth.workspace import catalogue

_SHARE_OF_TIME_FOR_DOWNLOADS = 0.5
_PATIENCE_WITH_DVC_SECONDS = 3600


def scheduled_plan(request: PlanRequest, study: str) -> list[LedgerEntry]:
    """Download, then plan and commit one study's subjects. DVC keeps the data last, as it may wait."""
    workspace, now, kind = request.workspace, request.clock(), catalogue.study(study).kind
    left = timetable(workspace, study, request.day, request.gate)[1] - now
    until = now + _SHARE_OF_TIME_FOR_DOWNLOADS * left if left.total_seconds() > 0 else None
    downloads = [
        download.submit(workspace, now, until, source=s) for s in wanted_downloads(workspace) if s == kind
    ]
    data = prepare.submit(workspace, study, downloads)
    entries = plan_subjects(request, data, data.result().subjects(workspace, request.store))
    version.submit(workspace, data, _PATIENCE_WITH_DVC_SECONDS).result()
    return entries


def requested_plan(request: PlanRequest) -> tuple[list[LedgerEntry], list[str]]:
    """Plan the subjects asked for from the data at hand. Also say which homes are not due yet."""
    data = prepare.submit(request.workspace, None, [])
    chosen, waiting = [], []
    for subject in choose(data.result().subjects(request.workspace, request.store), request):
        due = timetable(request.workspace, subject.study, request.day)[0]
        if subject.study == "arbitrage" or request.subjects or request.clock() >= due:
            chosen.append(subject)
        else:
            waiting.append(f"{subject.name} is not due before {due:%Y-%m-%d %H:%M}; name it to plan it now.")
    return plan_subjects(request, data, chosen), waiting


def settle_ledger(request: PlanRequest) -> list[str]:
    """Settle what the data allows, and name the days that it corrects."""
    data = prepare.submit(request.workspace, None, [])
    subjects = [s for s in data.result().subjects(request.workspace, request.store) if request.ledger(s).days]
    settlements = {each.name: settle.submit(request, data, each, subject=each.name) for each in subjects}
    return [note for settlement in succeeded(settlements).values() for note in settlement.result()]


def choose(subjects: list[Subject], request: PlanRequest) -> list[Subject]:
    """Keep the subjects that a request names, or all if it names none."""
    names = [subject.name for subject in subjects]
    for name in (*request.subjects, *request.levels):
        if name not in names:
            raise InputError(f"The data holds no subject '{name}'. {suggest(name, names)}")
    return [subject for subject in subjects if subject.name in (request.subjects or names)]


def plan_subjects(
    request: PlanRequest, data: Future[OperatedData], subjects: list[Subject]
) -> list[LedgerEntry]:
    """Settle, plan and check each subject. A day that cannot be settled does not cost the next its plan."""
    plans, checks, sent = {}, {}, {}
    for each in subjects:
        settlement = (
            [settle.submit(request, data, each, subject=each.name)] if request.ledger(each).days else []
        )
        plans[each.name] = plan.submit(request, data, settlement, each, subject=each.name)
        if request.commit and settlement:
            checks[each.name] = check_ledger.submit(request, settlement[0], each, subject=each.name)
        if request.commit and is_connected(request.workspace.params.fetch, each):
            sent[each.name] = send_to_home_assistant.submit(request, plans[each.name], subject=each.name)
    succeeded(checks)
    succeeded(sent)
    if request.commit:
        publish.submit(request, list(plans.values())).result()
    return [entry.result() for entry in succeeded(plans).values()]
