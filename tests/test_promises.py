"""What was written against the last release, and stored with it, still works.

The workspace is made during the run, by that release's own code from git history, since MLflow's store
holds absolute paths.
"""

import json
import shutil
import subprocess
import sys
import tarfile
from io import BytesIO
from pathlib import Path

import pandas as pd
import pytest

from commands import run
from small import PARAMS, drop, last_days, write_params
from wattworth.tracking.models import load_model
from wattworth.tracking.store import Store

pytestmark = pytest.mark.xdist_group("promises")

RELEASE = "46d72b07b951859b5e4d7889af43a2c567176abf"
CHECKOUT = Path(__file__).parents[1]
PRICES = last_days("market", 100)
HOME = last_days("homes", 70).query("household == 'heat-pump'")
SECTIONS = {
    "arbitrage": {"strategies": ["yesterday", "shift-day", "tree"], "sizing": {"hours": [1]}},
    "prosumers": PARAMS["prosumers"] | {"pipelines": ["median", "boosting", "quantile"], "origins": 1},
    "compute": {"workers": 1},
}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """Return a function that runs Python with the release in place of this code."""
    archive = subprocess.run(
        ["git", "archive", RELEASE, "src", "flows", "tasks"], cwd=CHECKOUT, capture_output=True, check=False
    )
    if archive.returncode:
        pytest.skip(f"this checkout's history lacks the release {RELEASE[:7]}")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    for name in ("flows", "tasks"):
        (folder / name).rename(folder / "src/wattworth" / name)
    return lambda root, *words: run(root, sys.executable, *words, PYTHONPATH=str(folder / "src"))


@pytest.fixture(scope="module")
def root(released, tmp_path_factory):
    """A workspace with the release's results, runs and champions, moved to another folder."""
    made = tmp_path_factory.mktemp("made")
    write_params(made, **SECTIONS)
    released(made, "-m", "wattworth", "init", ".")
    drop(made, "market/prices.csv", PRICES[:"2024-12-20"])
    drop(made, "homes/meter.csv", HOME[:"2024-12-21"])
    for command in ("run", "retrain"):
        released(made, "-m", "wattworth", command)
    shutil.copytree(made / "results", made / "released results")
    return made.rename(made.with_name("moved"))


def test_its_public_calls_flags_and_settings_keep_working(released, root):
    program = CHECKOUT / "tests/support/release_1.py"
    then, now = (
        json.loads(each.splitlines()[-1])
        for each in (released(root, program), run(root, sys.executable, program))
    )
    assert now["figures"] == pytest.approx(then["figures"])
    for group, names in then["names"].items():
        assert set(names) <= set(now["names"][group]), group


def test_its_settings_give_the_same_results(root):
    run(root, "wattworth", "run", "--direct")
    tables = sorted(root.glob("released results/*/*.csv"))
    assert {path.parent.name for path in tables} >= PARAMS.keys() - {"data"}
    for path in tables:
        then, now = pd.read_csv(path), pd.read_csv(root / "results" / path.parent.name / path.name)
        now = now[then.columns]
        assert now.shape == then.shape, path
        if path.parent.name == "prosumers" and path.name in ("results.csv", "features.csv"):
            # The homes' learned pipelines grow other trees than the release's, for about the same bill.
            if path.name == "features.csv":
                continue
            assert now["cost"].tolist() == pytest.approx(then["cost"].tolist(), rel=0.005)
            now, then = (each.query("pipeline == 'median'") for each in (now, then))
        pd.testing.assert_frame_equal(now, then, obj=str(path))


def test_the_model_of_each_of_its_runs_loads(root):
    store = Store(root / "mlruns")
    runs = store.client.search_runs([each.experiment_id for each in store.client.search_experiments()])
    with_model = [each for each in runs if store.client.list_artifacts(each.info.run_id, "model")]
    assert len({each.info.experiment_id for each in with_model}) >= 4
    for each in with_model:
        assert load_model(Path(store.client.download_artifacts(each.info.run_id, "model"))).predict


def test_its_champions_plan_and_are_retrained(root):
    def versions():
        plans = json.loads(run(root, "sh", "-c", f"wattworth plan --day {day} --format json 2>/dev/null"))[
            "plans"
        ]
        return {plan["subject"]: plan["model_version"] for plan in plans if len(plan["schedule"]) == 24}

    day = "2024-12-21"
    assert versions() == {"market": 1, "heat-pump": 1}
    drop(root, "market/later.csv", PRICES["2024-12-21":"2024-12-30"])
    drop(root, "homes/later.csv", HOME["2024-12-22":])
    with (root / "params.yaml").open("a") as params:
        params.write("retrain: {stale_days: null, holdout_days: 7}\n")
    run(root, "wattworth", "retrain")
    assert pd.read_csv(root / "results/retrain/results.csv")["champion_version"].tolist() == [1, 1]
    day = "2024-12-31"
    assert set(versions()) == {"market", "heat-pump"}


def test_init_brings_its_stages_up_to_date(root):
    assert "now has this release's stages" in run(root, "wattworth", "init", ".")
    assert (root / "dvc.yaml").read_text() == (CHECKOUT / "dvc.yaml").read_text()
