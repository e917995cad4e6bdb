"""What was written against a release, and stored with it, still works.

Each workspace is made during the run, by that release's own code from git history, since MLflow's store
holds absolute paths.
"""

import json
import os
import shutil
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest

from commands import run
from small import PARAMS, drop, last_days, write_params
from wattworth.cli import main
from wattworth.sample import other_markets
from wattworth.series.dataset import STEP
from wattworth.servers.addresses import LOOPBACK, free_port
from wattworth.servers.launch import prefect_server
from wattworth.tracking.models import load_model
from wattworth.tracking.store import Store
from wattworth.workspace import Workspace

pytestmark = pytest.mark.xdist_group("promises")

FIRST = "46d72b07b951859b5e4d7889af43a2c567176abf"
SECOND = "fa82f6a9be4c2b6f9cabec22bc0fa98fab6cbad2"
PROGRAMS = {FIRST: ["release_1.py"], SECOND: ["release_1.py", "release_2.py"]}
CHECKOUT = Path(__file__).parents[1]
PRICES = last_days("market", 100).copy()
# On three days of the week the price runs the other way, so that a model clearly beats the mean of all days.
PRICES.loc[PRICES.index.dayofweek > 3, "price_eur_mwh"] = 200 - PRICES["price_eur_mwh"]
HOME = last_days("homes", 70).query("household == 'heat-pump'")
SECTIONS = {
    "arbitrage": {
        "strategies": ["yesterday", "shift-day", "tree"],
        "battery": {"power_mw": 0.5},  # Too small for lots, which the releases did not know.
        "economics": {"cycle_life": 20_000},  # The life is then whole years, which are discounted as before.
        "sizing": {"hours": [1], "power_mw": [0.25]},
    },
    "prosumers": PARAMS["prosumers"] | {"pipelines": ["median", "boosting", "quantile"], "origins": 1},
    "compute": {"workers": 1},
}
RETRAIN = {"retrain": {"stale_days": None, "holdout_days": 21}}
STACKED = {"markets": ["day-ahead", "intraday", "fcr", "afrr"], "reserves": {"step_mw": 0}}
# Several commands, or programs, share one start of Python and its libraries.
COMMANDS = "import sys; from wattworth.cli import main; sys.exit(any(main(c.split()) for c in sys.argv[1:]))"
SCRIPTS = "import runpy, sys; [runpy.run_path(path) for path in sys.argv[1:]]"


@dataclass(frozen=True)
class Release:
    commit: str
    variables: dict

    def python(self, root, *words):
        return run(root, sys.executable, *words, **self.variables)

    def wattworth(self, root, *commands):
        return self.python(root, "-c", COMMANDS, *commands)


@pytest.fixture(scope="module")
def prefect(tmp_path_factory):
    """The variables of one Prefect server for all commands here."""
    workspace = Workspace.open(tmp_path_factory.mktemp("prefect"))
    with patch.dict(os.environ) as environment:
        server = prefect_server(workspace, LOOPBACK, free_port(), with_ui=False, meanwhile=lambda: None)
        server.__enter__()
        variables = {name: environment[name] for name in ("PREFECT_API_URL", "PREFECT_HOME")}
    yield variables
    server.__exit__(None, None, None)


@pytest.fixture(scope="module", params=[FIRST, SECOND], ids=["first", "second"])
def release(request, prefect):
    """A release's code. It stays in build/, with what Numba compiled of it."""
    folder = CHECKOUT / "build/releases" / request.param
    if not (folder / "src/wattworth/tasks").exists():
        words = ["git", "archive", request.param, "src", "flows", "tasks"]
        archive = subprocess.run(words, cwd=CHECKOUT, capture_output=True, check=False)
        if archive.returncode:
            pytest.skip(f"this checkout's history lacks the release {request.param[:7]}")
        shutil.rmtree(folder, ignore_errors=True)
        with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        for name in ("flows", "tasks"):
            (folder / name).rename(folder / "src/wattworth" / name)
    # Optimising its compiled loops would take longer than running them.
    return Release(request.param, prefect | {"PYTHONPATH": str(folder / "src"), "NUMBA_OPT": "0"})


@pytest.fixture(scope="module")
def stored(release, tmp_path_factory):
    """A workspace with the release's results, runs and champions."""
    root = tmp_path_factory.mktemp("made")
    write_params(root, **SECTIONS, **({} if release.commit == FIRST else RETRAIN))
    for kind in ("market", "homes"):
        (root / "data/raw" / kind).mkdir(parents=True)
    drop(root, "market/prices.csv", PRICES[:"2024-12-20"])
    drop(root, "homes/meter.csv", HOME[:"2024-12-21"])
    release.wattworth(root, "init .", "run", "retrain")
    return root


@pytest.fixture
def root(stored, tmp_path, monkeypatch):
    """That workspace in another folder, which is the working one."""
    moved = shutil.copytree(stored, tmp_path / "moved")
    monkeypatch.chdir(moved)
    hidden = stored.rename(stored.with_name("hidden"))
    yield moved
    hidden.rename(stored)


@pytest.fixture
def printed(capsys):
    """Run a command of today's code in this process, and return its standard output."""

    def printed(command):
        capsys.readouterr()
        status = main(command.split())
        output = capsys.readouterr()
        assert status == 0, output
        return output.out

    return printed


def test_its_public_calls_flags_and_settings_keep_working(release, root):
    words = ["-c", SCRIPTS, *(CHECKOUT / "tests/support" / name for name in PROGRAMS[release.commit])]
    outputs = release.python(root, *words), run(root, sys.executable, *words)
    findings = [[json.loads(line) for line in each.splitlines() if line.startswith("{")] for each in outputs]
    assert len(findings[0]) == len(PROGRAMS[release.commit])
    for then, now in zip(*findings, strict=True):
        assert now["figures"] == pytest.approx(then["figures"])
        for group, names in then["names"].items():
            assert set(names) <= set(now["names"][group]), group


def test_its_settings_give_the_same_results(release, root):
    shutil.copytree(root / "results", root / "released results")
    run(root, "wattworth", "run", "--direct")
    tables = sorted(root.glob("released results/*/*.csv"))
    assert {path.parent.name for path in tables} >= PARAMS.keys() - {"data"}
    for path in tables:
        then = pd.read_csv(path)
        now = pd.read_csv(root / "results" / path.parent.name / path.name)[then.columns]
        assert now.shape == then.shape, path
        is_learned = path.parent.name == "prosumers" and path.name in ("results.csv", "features.csv")
        if is_learned and release.commit == FIRST:
            # The homes' learned pipelines grow other trees than that release's, for about the same bill.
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


def test_its_champions_plan_and_are_retrained(root, printed, prefect):
    def versions(day):
        plans = json.loads(printed(f"plan --day {day} --format json"))["plans"]
        return {plan["subject"]: plan["model_version"] for plan in plans if len(plan["schedule"]) == 24}

    assert versions("2024-12-21") == {"market": 1, "heat-pump": 1}
    drop(root, "market/later.csv", PRICES["2024-12-21":"2024-12-30"])
    drop(root, "homes/later.csv", HOME["2024-12-22":])
    write_params(root, **SECTIONS, retrain={"stale_days": None, "holdout_days": 7})
    run(root, "wattworth", "retrain", **prefect)
    assert pd.read_csv(root / "results/retrain/results.csv")["champion_version"].tolist() == [1, 1]
    assert set(versions("2024-12-31")) == {"market", "heat-pump"}


def test_init_brings_its_stages_up_to_date(release, root, printed):
    assert ("now has this release's stages" in printed("init .")) == (release.commit == FIRST)
    assert (root / "dvc.yaml").read_text() == (CHECKOUT / "dvc.yaml").read_text()


@pytest.mark.parametrize("markets", [{}, STACKED], ids=["day-ahead", "stacked"])
def test_its_ledger_opens_whole_settles_alike_and_goes_on(release, root, printed, markets):
    if release.commit == FIRST:
        assert not list(root.glob("ledger/*/*"))  # It kept none, and today's starts beside its champions.
        printed("plan market --day 2024-12-21 --commit")
        assert list(root.glob("ledger/*/*"))
        return
    write_params(root, **RETRAIN, **SECTIONS | {"arbitrage": SECTIONS["arbitrage"] | markets})
    drop(root, "market/later.csv", PRICES["2024-12-21":"2024-12-30"])
    drop(root, "market/other.csv", other_markets().frame.drop(columns=STEP)["2024-10-15":"2024-12-30"])
    drop(root, "homes/later.csv", HOME["2024-12-22":])
    commits = [f"plan --day 2024-12-{day} --commit" for day in (22, 23)]
    release.wattworth(root, *commits, "ledger")
    then = pd.read_csv(root / "results/ledger/results.csv")
    plans = {path: path.read_bytes() for path in root.glob("ledger/*/2024-*")}
    assert len(then) == 4
    assert then["realised"].notna().all()

    def ledger():
        printed("ledger")
        return pd.read_csv(root / "results/ledger/results.csv")[then.columns]

    pd.testing.assert_frame_equal(ledger(), then)
    for settled in root.glob("ledger/*/settled.json"):
        settled.unlink()
    pd.testing.assert_frame_equal(ledger(), then)
    printed("plan --day 2024-12-24 --commit")
    assert len(ledger()) == 6
    assert {path: path.read_bytes() for path in plans} == plans
