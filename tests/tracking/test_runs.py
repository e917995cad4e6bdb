import shutil
import subprocess
import sys

import mlflow
import pandas as pd
import pytest

from toy_study import ToySettings, cell, prices
from wattworth.errors import InputError
from wattworth.runner.executor import Execution
from wattworth.runner.job import Variant
from wattworth.runner.workers import Failure
from wattworth.tracking.registry import Lineage, lineages
from wattworth.tracking.runs import close_abandoned, parent_run
from wattworth.tracking.store import Store

pytestmark = pytest.mark.xdist_group("tracking")

TAGS = {"trained_through": "2024-03-01", "data_version": "abc", "mae": 1, "excess_cost_per_day": 2}


@pytest.fixture(scope="module")
def empty_store(tmp_path_factory):
    return Store(tmp_path_factory.mktemp("empty") / "mlruns").folder


@pytest.fixture
def store(empty_store, tmp_path):
    return Store(shutil.copytree(empty_store, tmp_path / "first place" / "mlruns"))


def done(result=None, **swept):
    first = cell(ToySettings(with_model=True), prices(), 1)
    execution = Execution(result or first.compute(), {"data_hash": "data-hash"}, seconds=1.5)
    return "day 1", "earn", {"day": 1}, Variant(swept, ToySettings()), first, execution


def statuses(store):
    runs = store.client.search_runs([store.experiment("toy")])
    return {run.info.run_name: run.info.status for run in runs}


def test_a_cell_is_a_child_run_with_settings_metrics_hash_and_a_model_that_loads(store):
    with parent_run(store, "toy", "flow", {}) as run:
        run.log_cell(*done(size=2))
    child = store.client.get_run(run.children["day 1"].id)
    assert child.data.tags["mlflow.parentRunId"] == run.id
    assert child.data.tags["data_hash"] == "data-hash"
    assert child.data.params.items() >= {"pack.losses": "0.5", "size": "2", "day": "1"}.items()
    assert child.data.metrics == {"profit_eur": 5, "seconds": 1.5, "swept.size": 2}
    model = mlflow.pyfunc.load_model(f"{child.info.artifact_uri}/model")
    assert model.metadata.get_input_schema().input_names() == ["price_eur_mwh"]
    assert model.predict(pd.DataFrame({"price_eur_mwh": [50.0]})) == pytest.approx([100])


def test_a_failed_cell_is_a_failed_run(store):
    with parent_run(store, "toy", "flow", {}) as run:
        run.log_cell(*done(Failure("Too little history.")))
    assert statuses(store)["day 1"] == "FAILED"


def test_an_interrupted_flow_leaves_nothing_running_or_to_be_counted_twice(store):
    with pytest.raises(KeyboardInterrupt), parent_run(store, "toy", "flow", {}) as run:  # noqa: PT012
        run.log_cell(*done())
        raise KeyboardInterrupt
    run.log_cell(*done())
    assert statuses(store) == {"flow": "KILLED"}


def test_the_run_of_a_killed_process_is_closed_and_a_live_one_is_not(store):
    script = (
        "import os, sys, pathlib; from wattworth.tracking.store import Store;"
        "from wattworth.tracking.runs import parent_run\n"
        "with parent_run(Store(pathlib.Path(sys.argv[1])), 'toy', 'dead', {'prefect_flow_run': 'f'}):\n"
        "    os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", script, store.folder], check=False).returncode == 9
    with parent_run(store, "toy", "alive", {}):
        assert close_abandoned(store) == ["f"]
        assert statuses(store) == {"dead": "KILLED", "alive": "RUNNING"}


def test_a_moved_store_still_loads_its_champion(store, tmp_path):
    with parent_run(store, "toy", "flow", {}) as run:
        run.log_cell(*done())
    lineage = Lineage(store, "toy", "<b>=1+1/'x'")
    lineage.promote(lineage.register(run.children["day 1"].id, TAGS, ""))

    moved = Store((tmp_path / "first place").rename(tmp_path / "second") / "mlruns")
    (lineage,) = lineages(moved)
    assert lineage.subject == "<b>=1+1/'x'"
    assert lineage.load(lineage.champion().run_id).coef_ == pytest.approx([2])
    assert "/second/" in moved.client.get_model_version_download_uri(lineage.name, "1")


def test_a_deleted_experiment_is_restored(store):
    store.client.delete_experiment(store.experiment("toy"))
    with parent_run(store, "toy", "flow", {}):
        pass
    assert statuses(store) == {"flow": "FINISHED"}


def test_a_damaged_database_gets_a_message(tmp_path):
    (tmp_path / "mlflow.db").write_text("no database at all, only some text")
    with pytest.raises(InputError, match=r"Cannot open mlruns/mlflow\.db"):
        Store(tmp_path)
