import json
import os
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from own_forecasts import GOOD, through
from small import write_params
from wattworth.cli.service import unit_for

pytestmark = pytest.mark.xdist_group("operations")


def status(command, at, exit_status=0):
    return json.loads(command("status --format json", exit_status, at).out)


def test_a_healthy_workspace_names_its_data_champion_and_next_deadline(crowned, command):
    command("plan --commit", at="2024-12-20 11:30")
    found = status(command, "2024-12-20 11:45")
    (market,) = found["subjects"]
    assert (found["healthy"], found["problems"], found["served"]) == (True, [], False)
    assert (market["data_ends"], market["data_age_days"], market["champion"]) == ("2024-12-20", 0, 1)
    assert market["next_plan"]["deadline"] == "2024-12-20T12:00:00+01:00"
    assert market["next_plan"]["committed"]
    assert found["disk"]["workspace_bytes"] > (crowned / "mlruns/mlflow.db").stat().st_size
    assert "All is well" in command("status").out


def test_a_missed_deadline_and_then_old_data_are_problems(crowned, command):
    command("plan --commit", at="2024-12-20 11:30")
    status(command, "2024-12-21 11:59")
    missed = "market: The deadline for 2024-12-22 has passed without a plan."
    assert status(command, "2024-12-21 12:01", 1)["problems"] == [missed]
    assert "2024-12-20, 10 days ago" in status(command, "2024-12-30 09:00", 1)["problems"][0]


def test_a_failed_run_is_a_problem_until_one_goes_well(crowned, command):
    command("plan --commit --day 2024-12-22", 2)
    assert "The last plan failed" in status(command, "2024-12-20 11:00", 1)["problems"][0]
    through(crowned, "2024-12-21")
    command("plan --commit --day 2024-12-22")
    status(command, "2024-12-20 11:00")


@pytest.mark.parametrize(
    ("damage", "problem"),
    [
        (lambda root: write_params(root, arbitrage=GOOD, dayly={}), "no section 'dayly'"),
        (lambda root: os.truncate(root / "mlruns/mlflow.db", 0), "mlruns/mlflow.db"),
        (lambda root: shutil.rmtree(root / "mlruns/artifacts"), "damaged or gone"),
        (lambda root: (root / "data/raw/market/prices.csv").unlink(), "holds no files any more"),
    ],
)
def test_damage_is_a_problem_and_no_error(crowned, command, damage, problem):
    damage(crowned)
    (found,) = status(command, "2024-12-20 11:00", 1)["problems"]
    assert problem in found


def test_a_full_disk_is_a_problem(crowned, command, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    assert "nearly full" in status(command, "2024-12-20 11:00", 1)["problems"][0]


def test_the_unit_starts_serve_in_this_workspace_and_restarts_it(root, command):
    settings = dict(line.split("=", 1) for line in command("service").out.splitlines() if "=" in line)
    assert (settings["WorkingDirectory"], settings["Restart"]) == (str(root), "always")
    python, *words = settings["ExecStart"].split()
    assert words == ["-m", "wattworth", "serve"]
    subprocess.run([python, "-m", "wattworth", "--version"], check=True, capture_output=True)


def test_odd_paths_stay_paths_in_the_unit():
    unit = unit_for(Path("/srv/my plant 100%"), "/opt/my env/python", "me")
    assert "WorkingDirectory=/srv/my plant 100%%\n" in unit
    assert 'ExecStart="/opt/my env/python" -m wattworth serve\n' in unit
