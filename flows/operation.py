"""The retrain and the daily plan as tracked flows, with their results on the flow run's page."""

from collections.abc import Sequence
from typing import get_args

import pandas as pd
from filelock import FileLock, Timeout
from prefect.artifacts import create_link_artifact

from wattworth.errors import InputError
from wattworth.flows.daily import scheduled_plan
from wattworth.flows.retrain import retrain
from wattworth.flows.tracked import link_to_mlflow, prefect_graph, show_table, tracked_graph
from wattworth.operations.data import was_operated
from wattworth.operations.day_plan import PlanRequest
from wattworth.operations.downloads import wanted_downloads
from wattworth.operations.ledger import Ledger, LedgerEntry
from wattworth.operations.ledger.report import LATEST_DAYS, by_date
from wattworth.operations.money import Money
from wattworth.operations.retrain_report import summary
from wattworth.operations.watch import RunResult
from wattworth.runner.executor import Executor
from wattworth.series.dataset import Kind
from wattworth.servers.addresses import report_address, start_page
from wattworth.tasks.retrain import Retrain
from wattworth.tracking.pruning import RETRAIN
from wattworth.tracking.registry import model_name
from wattworth.tracking.store import Store
from wattworth.workspace import Workspace, catalogue


def track_retrain(workspace: Workspace, store: Store, executor: Executor) -> RunResult:
    """Inside a flow: retrain, and show the decisions."""
    try:  # A file lock, since a deployment's concurrency slot would stay taken after a kill.
        lock = FileLock(workspace.scratch("retrain.lock")).acquire(timeout=0)
    except Timeout:
        raise InputError("Another retrain is running in this workspace. Wait for it to end.") from None
    now = workspace.now()
    with lock, tracked_graph(store, executor, RETRAIN, f"retrain {now.date()}") as (graph, run):
        context = Retrain(workspace, store, run, now)
        answer = retrain(context)
    if context.decisions is None:
        if not graph.failures:
            store.client.delete_run(run.id)
        return RunResult(answer, graph.failures)
    table = summary(context.decisions)
    _link(report_address(workspace, run.id), "Open the report", "report")
    link_to_mlflow(workspace, store, "mlflow-run", "Open the run in MLflow", run.page)
    show_table(table, "retrain-results", answer)
    return RunResult(answer, graph.failures, table)


def track_daily_plan(request: PlanRequest, study: str, executor: Executor) -> RunResult:
    """Inside a flow: download, settle, plan and commit one study's subjects, and show plans and ledger."""
    workspace = request.workspace
    kind = catalogue.study(study).kind
    if _is_unused(workspace, study):
        return RunResult(f"data/raw/{kind} has never held files, so there is nothing to plan.", idle=True)
    with prefect_graph(executor, f"plan {request.gate or kind} {request.day_of(study)}") as graph:
        plans = scheduled_plan(request, study)
    if plans.entries:
        schedules = {entry.subject: entry.plan.schedule for entry in plans.entries}
        steps = pd.concat(schedules, names=["subject", "time"]).reset_index()
        notes = [f"{entry.subject}: {note}" for entry in plans.entries for note in entry.plan.notes]
        show_table(steps, f"plan-{kind}", " ".join([plans.answer, *notes, *plans.notes]))
        _show_ledger(workspace, plans.entries, f"ledger-{kind}")
    return RunResult(plans.answer, graph.failures)


def _is_unused(workspace: Workspace, study: str) -> bool:
    """Tell whether a study has only its section of the template, in a workspace that is for other data."""
    kind = catalogue.study(study).kind
    if workspace.sources(kind) or kind in wanted_downloads(workspace) or was_operated(workspace, study):
        return False
    return bool(wanted_downloads(workspace)) or any(workspace.sources(other) for other in get_args(Kind))


def _show_ledger(workspace: Workspace, entries: Sequence[LedgerEntry], key: str) -> None:
    """Show each subject's total, and under them as many of the latest days as a page has room for."""
    most_days = LATEST_DAYS // len(entries)
    tables = {
        entry.subject: by_date(Ledger(workspace, model_name(entry.study, entry.subject)).table(), most_days)
        for entry in entries
    }
    rows = pd.concat(tables, names=["subject", None]).reset_index("subject")
    show_table(rows, key, f"The {Money.named(entries[0].plan.money_name).title} in all, and by date.")
    _link(f"{start_page(workspace)}/ledger", "Open the ledger", "report")


def _link(address: str, text: str, key: str) -> None:
    create_link_artifact(address, text, key, f"[{text}]({address})")
