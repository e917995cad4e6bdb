from datetime import date

import pytest

from wattworth.flows.operation import RetrainResult
from wattworth.flows.retrain import retrain
from wattworth.runner.executor import Executor
from wattworth.runner.workers import ThisProcess
from wattworth.tasks.graph import direct_graph
from wattworth.tasks.retrain import Retrain
from wattworth.tracking.runs import parent_run
from wattworth.tracking.store import Store
from wattworth.workspace import Workspace


@pytest.fixture(scope="session")
def night():
    """Return a function that retrains a workspace in this process, without Prefect."""

    def night(root, today=date(2025, 1, 1)):
        workspace = Workspace.open(root)
        store = Store(workspace.mlruns)
        with (
            parent_run(store, "retrain", "retrain", {}) as parent,
            direct_graph("retrain", Executor(ThisProcess())) as graph,
        ):
            graph.log_cell = lambda run, cell: parent.log_cell(
                run.name, run.task.name, run.axes, None, cell, run.execution
            )
            answer = retrain(context := Retrain(workspace, store, parent, today))
        return RetrainResult(answer, context.decisions, graph.failures)

    return night
