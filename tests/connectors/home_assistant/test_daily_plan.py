import json
from datetime import datetime

import pandas as pd
import pytest

from small import PARAMS, drop, last_days, make_workspace
from wattworth.cli import main
from wattworth.workspace import Workspace

pytestmark = pytest.mark.xdist_group("home_assistant")

HOME = last_days("homes", 60).query("household == 'heat-pump'").assign(household="home")
BATTERY = {"capacity_kwh": 100, "power_kw": 50, "charge_efficiency": 1, "discharge_efficiency": 1}


def test_a_committed_plan_starts_from_the_batterys_level_and_reaches_home_assistant(
    server, tmp_path, monkeypatch, capsys
):
    def commit(day, token, status):
        now = pd.Timestamp(f"2024-12-{day} 15:05", tz="Europe/Berlin")
        monkeypatch.setattr(Workspace, "now", lambda _: now.to_pydatetime())
        monkeypatch.setenv("HOME_ASSISTANT_TOKEN", server.tokens[token])
        assert main(["plan", "home", "--commit", "--format=json"]) == status
        printed = capsys.readouterr()
        return json.loads(printed.out)["plans"][0], printed.err

    fetch = {"since": "2024-11-01", "home_assistant": {"url": server.url, "battery_level": "sensor.level"}}
    monkeypatch.chdir(
        make_workspace(tmp_path, fetch=fetch, prosumers=PARAMS["prosumers"] | {"battery": BATTERY})
    )
    drop(tmp_path, "homes/meter.csv", HOME)
    server.set_state("sensor.level", 40, "%")
    first, complaint = commit(20, "user", 1)
    assert first["start_level"] == 40
    assert "administrator" in complaint
    assert commit(20, "admin", 0)[0]["schedule"] == first["schedule"]

    server.set_state("sensor.level", 90, "%")
    second, _ = commit(21, "admin", 0)
    evening = pd.DataFrame(first["schedule"]).query("time > '2024-12-21T15:05'")
    used = (evening["forecast_kwh"] - evening["pv_forecast_kwh"]).sum()
    assert used > 1
    assert second["start_level"] == pytest.approx(90 - used)
    ends = datetime.fromisoformat(server.state("sensor.wattworth_plan")["state"])
    assert ends == pd.Timestamp("2024-12-23", tz="Europe/Berlin")
    files = [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()]
    assert not any(token.encode() in content for content in files for token in server.tokens.values())
