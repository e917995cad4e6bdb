"""The retrain as a tracked flow."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from wattworth.flows.retrain import retrain
from wattworth.flows.tracked import link_to_mlflow, show_table, tracked_graph
from wattworth.runner.executor import Executor
from wattworth.runner.workers import Failure
from wattworth.tasks.retrain import Retrain
from wattworth.tracking.store import Store
from wattworth.workspace import Workspace


@dataclass(frozen=True)
class RetrainResult:
    """What a retrain did. One without news has no decisions."""

    answer: str
    decisions: pd.DataFrame | None
    failures: Mapping[str, Failure]


def track_retrain(workspace: Workspace, store: Store, executor: Executor) -> RetrainResult:
    """Inside a flow: retrain, and show the decisions."""
    today = workspace.now().date()
    with tracked_graph(store, executor, "retrain", f"retrain {today}") as (graph, run):
        answer = retrain(context := Retrain(workspace, store, run, today))
    if context.decisions is not None:
        link_to_mlflow(workspace, store, "mlflow-run", "Open the run in MLflow", run.page)
        show_table(context.decisions, "retrain-results", answer)
    elif not graph.failures:
        store.client.delete_run(run.id)
    return RetrainResult(answer, context.decisions, graph.failures)
