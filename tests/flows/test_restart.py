import psutil
import pytest

from commands import alive, eventually, run
from small import PARAMS, make_workspace, write_params

pytestmark = pytest.mark.xdist_group("restart")

STUCK = """
import pathlib, time

class Forecaster:
    def fit(self, known, day):
        pathlib.Path("fitting").touch()
        time.sleep(600)

    def predict(self, known, times):
        return [0.0] * len(times)
"""


def holds(process, name):
    return any(file.path.endswith(name) for file in process.open_files())


def test_after_a_kill_in_mid_retrain_and_a_move_the_next_retrain_and_plan_run(serving, inbox, tmp_path):
    (root := tmp_path / "old").mkdir()
    sections = {
        "retrain": {"cron": None},
        "daily": {"enabled": False},
        "compute": {"workers": 1},
        "alerts": {"to": [inbox.address]},
    }
    stuck = PARAMS["arbitrage"] | {"forecast": {"champion": "stuck:Forecaster"}}
    (make_workspace(root, arbitrage=stuck, **sections) / "stuck.py").write_text(STUCK)
    with serving(root) as served:
        served.launch("retrain")
        eventually((root / "fitting").exists)
        family = psutil.Process(served.process.pid).children(recursive=True)
        (retrain,) = [each for each in family if holds(each, "retrain.lock")]
        retrain.kill()
        (message,) = eventually(lambda: inbox.messages)
        assert "The process of the retrain that started at" in message["message"]

        (root / "fitting").unlink()
        served.launch("retrain")
        eventually((root / "fitting").exists)
        assert "Another retrain is running" in run(root, "wattworth", "retrain", status=2)
        inbox.messages.clear()
        family = [parent := psutil.Process(served.process.pid), *parent.children(recursive=True)]
        for process in family:
            if alive([process]):
                process.kill()
    eventually(lambda: not alive(family))

    write_params(root := root.rename(tmp_path / "new"), **sections)
    with serving(root) as served:
        assert {each["name"][-4:] for each in served.ask("deployments/filter")} == {"-new"}
        assert eventually(served.launch("retrain"))["type"] == "FAILED"
        killed, stale = (message["message"] for message in inbox.messages)
        assert "was killed" in killed
        assert "The data ends on 2024-12-31" in stale
        assert "version 1 of market" in stale
        plan = served.launch("daily-plan", "plan-market", study="arbitrage", day="2025-01-01")
        assert eventually(plan)["type"] == "COMPLETED"
    assert "champion 1" in (root / "ledger/arbitrage-market/2025-01-01.json").read_text()
