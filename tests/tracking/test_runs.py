import json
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
from wattworth.tracking.templates import copy_template, keep_template
from wattworth.tracking.writers import ClientWriter

pytestmark = pytest.mark.xdist_group("tracking")

TAGS = {"trained_through": "2024-03-01", "data_version": "abc", "mae": 1, "excess_cost_per_day": 2}


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "first place" / "mlruns")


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


def test_a_run_that_is_written_directly_equals_the_one_that_the_client_writes(store, monkeypatch):
    def logged():
        with parent_run(store, "toy", "flow", {}) as run:
            run.use_data("market", prices())
            run.log_cell(*done(size=2))
            child = run.children["day 1"].id
            run.log_scores({child: {"share": 0.5, "unknown": float("nan")}})
        found = store.client.get_run(child)
        assert found.info.end_time - found.info.start_time >= 1500
        assert [each.value for each in store.client.get_metric_history(child, "share")] == [0.5]
        shown = found.to_dictionary()
        del shown["info"]["start_time"], shown["info"]["end_time"], shown["data"]["tags"]["wattworth.launch"]
        return json.loads(json.dumps(shown).replace(child, "CHILD").replace(run.id, "PARENT"))

    directly = logged()
    monkeypatch.setattr(store, "run_writer", lambda: ClientWriter(store.client))
    assert directly == logged()
    assert directly["inputs"]["dataset_inputs"]


@pytest.mark.parametrize("damage", [b"", b"no database"], ids=["empty", "text"])
def test_a_damaged_template_is_not_copied_and_a_sound_one_is(store, tmp_path, monkeypatch, damage):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    keep_template("mlflow", store.folder / "mlflow.db")
    assert copy_template("mlflow", tmp_path / "sound.db")
    (template,) = tmp_path.glob("wattworth/mlflow-*.db")
    template.write_bytes(damage)
    assert not copy_template("mlflow", tmp_path / "new.db")
    assert not (tmp_path / "new.db").exists()
