import json
import re
import shutil
from datetime import date
from pathlib import Path

import pandas as pd
import pytest
from ruamel.yaml import YAML

import wattworth
from commands import run
from small import PARAMS, make_workspace
from wattworth.tracking.store import Store

pytestmark = pytest.mark.xdist_group("served")

GIT = ("git", "-c", "user.name=test", "-c", "user.email=test@localhost")
SECTIONS = {"compute": {"workers": 1}, "fetch": {"since": date(2024, 1, 1)}}  # DVC itself refuses bare dates.


def stages(output):
    return re.findall(r"Running stage '(.+?)'", output)


@pytest.fixture(scope="module")
def root(served, tmp_path_factory):
    root = make_workspace(tmp_path_factory.mktemp("dvc"), **SECTIONS)
    ran = stages(served.run(root, "dvc", "repro"))
    assert sorted(ran) == sorted(
        [
            *(f"prepare@{kind}" for kind in PARAMS["data"]),
            "code",
            "arbitrage",
            "prosumers",
            "aggregation",
            "parameters",
        ]
    )
    run(root, *GIT, "add", "--all")
    run(root, *GIT, "commit", "--message", "Results")
    return root


def test_only_the_study_with_data_has_results(root):
    shown = json.loads(run(root, "dvc", "metrics", "show", "--json"))[""]["data"]
    assert [name for name in shown if shown[name].get("data")] == ["results/arbitrage/metrics.json"]
    assert [path.parent.name for path in root.glob("results/*/report.html")] == ["arbitrage"]


def test_a_tasks_run_has_its_axes_its_scores_and_the_data_by_its_version_in_dvc(root):
    store = Store(root / "mlruns")
    wanted = "params.year = '2024' AND params.strategy = 'yesterday' AND tags.task = 'trade'"
    (found,) = store.client.search_runs([store.experiment("arbitrage")], wanted)
    row = pd.read_csv(root / "results/arbitrage/results.csv").set_index("strategy").loc["yesterday"]
    for name in ("profit_eur", "share_of_optimum"):
        assert found.data.metrics[name] == pytest.approx(row[name])
    locked = YAML(typ="safe").load(root / "dvc.lock")["stages"]["prepare@market"]["outs"][0]["md5"]
    assert [each.dataset.digest for each in found.inputs.dataset_inputs] == [locked]


def test_a_clone_pulls_the_data_and_reproduces_the_results(served, root, tmp_path):
    run(root, "dvc", "remote", "add", "--local", "--default", "store", tmp_path / "remote")
    run(root, "dvc", "push")
    run(tmp_path, "git", "clone", root, "clone")
    clone = tmp_path / "clone"
    shutil.copy(root / ".dvc/config.local", clone / ".dvc")
    run(clone, "dvc", "pull")
    assert list(json.loads(run(clone, "dvc", "status", "--json"))) == ["code"]
    shutil.rmtree(clone / "results")
    run(clone, "wattworth", "arbitrage", "--direct", "--workers=1")
    for name in ("results.csv", "schedules.parquet", "report.html"):
        path = f"results/arbitrage/{name}"
        assert (clone / path).read_bytes() == (root / path).read_bytes()


def test_an_experiment_on_one_studys_setting_reruns_that_study_alone(served, root):
    output = served.run(root, "dvc", "exp", "run", "-S", "arbitrage.strategies=[shift-day]")
    assert stages(output) == ["code", "arbitrage"]
    assert ",shift-day," in (root / "results/arbitrage/results.csv").read_text()


def test_an_upgrade_reruns_the_stages_whose_code_it_changes(served, root, tmp_path):
    for folder, name in (("src/wattworth", ""), ("flows", "flows"), ("tasks", "tasks")):
        shutil.copytree(Path(wattworth.__file__).parents[2] / folder, tmp_path / "wattworth" / name)
    upgraded = served.variables(root) | {"PYTHONPATH": str(tmp_path)}
    assert stages(run(root, "dvc", "repro", "arbitrage", **upgraded)) == ["code"]
    case = tmp_path / "wattworth/arbitrage/investment/case.py"
    case.write_text(case.read_text().replace("return 1000 * (", "return 2000 * ("))
    assert stages(run(root, "dvc", "repro", **upgraded)) == ["code", "arbitrage"]
    assert json.loads((root / "results/arbitrage/metrics.json").read_text())["investment_eur"] == 1_100_000
