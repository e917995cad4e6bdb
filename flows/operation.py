"""The retrain and the daily plan as tracked flows, which send a message when they go wrong."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import pandas as pd
from filelock import FileLock, Timeout

from wattworth.arbitrage.settings import Market
from wattworth.errors import InputError
from wattworth.flows.daily import scheduled_plan
from wattworth.flows.retrain import retrain
from wattworth.flows.tracked import link_to_mlflow, prefect_graph, show_table, tracked_graph
from wattworth.operations.alerts import alerting
from wattworth.operations.downloads import wanted_downloads
from wattworth.operations.retrain_report import summary
from wattworth.runner.executor import Executor
from wattworth.runner.workers import Failure
from wattworth.tasks.daily import PlanRequest
from wattworth.tasks.retrain import Retrain
from wattworth.tracking.store import Store
from wattworth.workspace import Workspace, catalogue


@dataclass(frozen=True)
class OperationResult:
    """What a retrain or a daily plan did, with a table for people if there is anything to show."""

    answer: str
    table: pd.DataFrame | None
    failures: Mapping[str, Failure]


def track_retrain(workspace: Workspace, store: Store, executor: Executor) -> OperationResult:
    """Inside a flow: retrain, and show the decisions."""

    def body() -> OperationResult:
        now = workspace.now()
        with tracked_graph(store, executor, "retrain", f"retrain {now.date()}") as (graph, run):
            answer = retrain(context := Retrain(workspace, store, run, now))
        table = None if context.decisions is None else summary(context.decisions)
        if table is not None:
            link_to_mlflow(workspace, store, "mlflow-run", "Open the run in MLflow", run.page)
            show_table(table, "retrain-results", answer)
        elif not graph.failures:
            store.client.delete_run(run.id)
        return OperationResult(answer, table, graph.failures)

    try:  # A file lock, since a deployment's concurrency slot would stay taken after a kill.
        lock = FileLock(workspace.scratch("retrain.lock")).acquire(timeout=0)
    except Timeout:
        raise InputError("Another retrain is running in this workspace. Wait for it to end.") from None
    with lock:
        return alerting(workspace, "the retrain", body)


def track_daily_plan(
    study: str,
    day: date,
    live: bool,
    workspace: Workspace,
    store: Store,
    executor: Executor,
    gate: Market | None = None,
) -> OperationResult:
    """Inside a flow: download, settle, plan and commit one study's subjects, and show their schedules."""
    kind = catalogue.study(study).kind
    if not (workspace.sources(kind) or kind in wanted_downloads(workspace)):
        return OperationResult(f"data/raw/{kind} holds no files, so there is nothing to plan.", None, {})

    def body() -> OperationResult:
        request = PlanRequest(workspace, store, day, workspace.now, commit=True, live=live, gate=gate)
        with prefect_graph(executor, f"plan {gate or kind} {day}") as graph:
            entries = scheduled_plan(request, study)
        answer = f"{len(entries)} plans for {day} are in the ledger."
        if entries:
            steps = pd.concat(
                {each.subject: each.plan.schedule for each in entries}, names=["subject", "time"]
            )
            notes = [f"{each.subject}: {note}" for each in entries for note in each.plan.notes]
            show_table(steps.reset_index(), f"plan-{kind}", " ".join([answer, *notes]))
        return OperationResult(answer, None, graph.failures)

    return alerting(workspace, f"the {gate or kind} plan for {day}", body)
