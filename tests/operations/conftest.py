import shutil
from datetime import datetime
from functools import partial
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from own_forecasts import GOOD, through
from small import make_workspace, write_params
from wattworth.cli import main
from wattworth.files import write_atomically
from wattworth.flows.retrain import retrain
from wattworth.flows.tracked import log_cell
from wattworth.report import Chart
from wattworth.runner.fingerprints import data_version
from wattworth.series import save_dataset
from wattworth.tasks import data as data_tasks
from wattworth.tasks.graph import direct_graph
from wattworth.tasks.retrain import Retrain
from wattworth.tracking.runs import parent_run
from wattworth.tracking.store import Store
from wattworth.workspace import Workspace
from wattworth.workspace.dvc_cache import cached_path


def berlin(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo("Europe/Berlin"))


def _version_without_dvc(root, kinds, patience_seconds):
    """Leave what `dvc repro` would, without the seconds that it takes to start."""
    workspace = Workspace.open(root)
    versions = {}
    for kind in kinds:
        save_dataset(data := workspace.read(kind), workspace.prepared(kind))
        versions[kind] = data_version(data)
        write_atomically(cached_path(root, versions[kind]), workspace.prepared(kind).read_bytes())
    stages = "".join(f"  prepare@{kind}: {{outs: [{{md5: {md5}}}]}}\n" for kind, md5 in versions.items())
    (root / "dvc.lock").write_text(f"stages:\n{stages}")
    return versions


@pytest.fixture
def without_dvc(monkeypatch):
    monkeypatch.setattr(data_tasks, "version_data", _version_without_dvc)


@pytest.fixture(autouse=True)
def without_charts(request, monkeypatch):
    """Drawing takes half of a plan's time, so only a test that asks for `charts` draws."""
    if "charts" not in request.fixturenames:
        monkeypatch.setattr(Chart, "png", b"")


@pytest.fixture
def charts():
    pass


@pytest.fixture(scope="session")
def night():
    """Return a function that retrains a workspace in this process, without Prefect."""

    def night(root, today="2024-12-24", *, with_dvc=False):
        workspace = Workspace.open(root)
        store = Store(workspace.mlruns)
        with (
            pytest.MonkeyPatch.context() as patch,
            parent_run(store, "retrain", "retrain", {}) as parent,
            direct_graph("retrain") as graph,
        ):
            if not with_dvc:
                patch.setattr(data_tasks, "version_data", _version_without_dvc)
            graph.log_cell = partial(log_cell, parent)
            answer = retrain(context := Retrain(workspace, store, parent, berlin(f"{today} 03:30")))
        failures = {name: failure.message for name, failure in graph.failures.items()}
        return SimpleNamespace(answer=answer, table=context.decisions, failures=failures)

    return night


@pytest.fixture(scope="session")
def template(tmp_path_factory):
    """A workspace with three months of prices and an empty registry."""
    root = make_workspace(tmp_path_factory.mktemp("template"))
    Store(root / "mlruns")
    return root


@pytest.fixture(scope="session")
def first_night(template, tmp_path_factory, night):
    """The workspace after a real retrain on the prices through 2024-12-20, which has promoted a champion."""
    root = shutil.copytree(template, tmp_path_factory.mktemp("first") / "plant")
    write_params(root, arbitrage=GOOD)
    through(root, "2024-12-20")
    assert night(root, with_dvc=True).table["verdict"].tolist() == ["promoted"]
    return root


@pytest.fixture
def crowned(first_night, tmp_path, monkeypatch):
    """A copy of `first_night`, as the working folder."""
    root = shutil.copytree(first_night, tmp_path / "moved")
    monkeypatch.chdir(root)
    return root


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
    """A copy of `template`, as the working folder."""
    root = shutil.copytree(template, tmp_path / "plant")
    monkeypatch.chdir(root)
    return root
