import signal
import sqlite3
from contextlib import closing

import psutil
import pytest

from commands import alive, eventually, finish, run, start
from small import last_days, make_workspace, write_params

pytestmark = pytest.mark.xdist_group("served")

DAYS = ",".join(map(str, range(2, 42)))
STUDY = ("wattworth", "aggregation", "--days", DAYS, "--profiling", "none", "--workers", "1")


def runs(root):
    """Return the name and status of each run that the MLflow UI lists."""
    with closing(sqlite3.connect(root / "mlruns/mlflow.db")) as database:
        return database.execute("SELECT name, status FROM runs WHERE lifecycle_stage = 'active'").fetchall()


def cached(root):
    return len(list(root.glob(".wattworth/cache/*/*/*.zip")))


def test_a_killed_study_resumes_with_the_same_results_and_no_run_left_running(served, tmp_path):
    killed, fresh = tmp_path / "killed", tmp_path / "fresh"
    for root in (killed, fresh):
        root.mkdir()
        write_params(root)
    with start(killed, *STUDY, **served.variables(killed)) as process:
        eventually(lambda: cached(killed) >= 5 or process.poll() is not None)
        family = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    eventually(lambda: not alive(family))
    finished = cached(killed)
    assert ("aggregation", "RUNNING") in runs(killed)

    output = served.run(killed, *STUDY)
    run(fresh, *STUDY, "--direct")
    cells = cached(fresh)
    assert f"{cells - finished} computed, {finished} cached, 0 failed" in output
    for name in ("results.csv", "report.html", "metrics.json"):
        path = f"results/aggregation/{name}"
        assert (killed / path).read_bytes() == (fresh / path).read_bytes()
    listed = runs(killed)
    assert len(set(listed)) == len(listed) == cells + 2
    assert [each for each in listed if each[1] != "FINISHED"] == [("aggregation", "KILLED")]
    assert served.runs_of("aggregation", "CRASHED")


def test_two_studies_start_at_once_in_a_new_workspace_with_no_server_running(tmp_path):
    write_params(tmp_path)
    both = [start(tmp_path, "wattworth", study, "--workers=1") for study in ("aggregation", "prosumers")]
    for process in both:
        assert "0 failed" in finish(process)
    assert {status for _, status in runs(tmp_path)} == {"FINISHED"}
    assert {"aggregation", "prosumers"} <= {name for name, _ in runs(tmp_path)}
    with closing(sqlite3.connect(tmp_path / ".wattworth/prefect/prefect.db")) as database:
        assert database.execute("SELECT state_type FROM flow_run").fetchall() == [("COMPLETED",)] * 2


def test_ctrl_c_ends_a_tracked_study_before_its_waiting_tasks_have_run(served, tmp_path):
    write_params(tmp_path)
    with start(tmp_path, *STUDY, **served.variables(tmp_path)) as process:
        eventually(lambda: cached(tmp_path) >= 3 or process.poll() is not None)
        family = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGINT)
        assert "Interrupted" in finish(process, 130)
    eventually(lambda: not alive(family))
    assert cached(tmp_path) < 30
    assert runs(tmp_path) == [("aggregation", "KILLED")]


def test_a_failed_forecast_costs_only_its_own_trades(served, tmp_path):
    (tmp_path / "mine.py").write_text("class Broken:\n    def predict(self, known, times):\n        1 / 0\n")
    last_days("market", 40).to_csv(tmp_path / "prices.csv")
    words = ("wattworth", "arbitrage", "prices.csv", "--strategies=yesterday,mine:Broken", "--workers=1")
    output = served.run(tmp_path, *words, status=1)
    assert "Failed: forecast prices 2024 mine:Broken: ZeroDivisionError" in output
    assert ",yesterday," in (tmp_path / "results/arbitrage/results.csv").read_text()


def test_a_workspace_in_a_folder_that_looks_like_a_url_works_and_writes_nothing_outside(tmp_path):
    (root := tmp_path / "what if?" / "My%20Plant").mkdir(parents=True)
    make_workspace(root, retrain={"stale_days": None}, compute={"workers": 1})
    assert "version 1 of market" in run(root, "wattworth", "retrain")
    assert "(champion 1)" in run(root, "wattworth", "plan", "--day", "2025-01-01", "--commit")
    assert [list(folder.iterdir()) for folder in (tmp_path, root.parent)] == [[root.parent], [root]]
