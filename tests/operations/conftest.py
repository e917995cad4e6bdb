import shutil
from datetime import datetime
from functools import partial
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from wattworth.cli import main
from wattworth.flows.retrain import retrain
from wattworth.flows.tracked import log_cell
from wattworth.tasks.graph import direct_graph
from wattworth.tasks.retrain import Retrain
from wattworth.tracking.runs import parent_run
from wattworth.tracking.store import Store
from wattworth.workspace import Workspace


def berlin(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo("Europe/Berlin"))


@pytest.fixture(scope="session")
def night():
    """Return a function that retrains a workspace in this process, without Prefect."""

    def night(root, today="2024-12-24"):
        workspace = Workspace.open(root)
        store = Store(workspace.mlruns)
        with parent_run(store, "retrain", "retrain", {}) as parent, direct_graph("retrain") as graph:
            graph.log_cell = partial(log_cell, parent)
            answer = retrain(context := Retrain(workspace, store, parent, berlin(f"{today} 03:30")))
        failures = {name: failure.message for name, failure in graph.failures.items()}
        return SimpleNamespace(answer=answer, table=context.decisions, failures=failures)

    return night


@pytest.fixture
def command(capsys, monkeypatch):
    """Return a function that runs a command, with the clock `at` a German time, and gives what it printed."""

    def command(words, status=0, at=None):
        if at:
            monkeypatch.setattr(Workspace, "now", lambda _: berlin(at))
        ended, printed = main(words.split()), capsys.readouterr()
        assert ended == status, printed
        return printed

    return command


@pytest.fixture
def root(template, tmp_path, monkeypatch):
    """A copy of the module's `template`, as the working folder."""
    root = shutil.copytree(template, tmp_path / "plant")
    monkeypatch.chdir(root)
    return root
