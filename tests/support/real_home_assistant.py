"""A real Home Assistant on 127.0.0.1, with the templates and the automations of docs/home-assistant.md."""

import json
import os
import re
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import httpx
import pandas as pd
import pytest
from websockets.sync.client import connect

CHECKOUT = Path(__file__).parents[2]
PYTHON = Path(os.environ.get("WATTWORTH_HOME_ASSISTANT_PYTHON", CHECKOUT / "build/home-assistant/bin/python"))
LAUNCHER = Path(__file__).with_name("home_assistant_launcher.py")

_DEVICES = """
  - number:
      - {name: Inverter grid charge to, optimistic: true, set_value: [], step: 1}
      - {name: Inverter reserve, optimistic: true, set_value: [], step: 1}
      - {name: Inverter export to, optimistic: true, set_value: [], step: 1}
      - {name: Inverter charge limit, optimistic: true, set_value: [], step: 1}
      - {name: Wallbox current, optimistic: true, set_value: [], step: 1}
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        return holder.getsockname()[1]


def eventually(read, expected):
    """Assert that `read()` comes to return `expected`."""
    for _ in range(300):
        if read() == expected:
            return
        time.sleep(0.1)
    assert read() == expected


class Installation:
    def __init__(self, folder, port):
        self.folder, self.url = folder, f"http://127.0.0.1:{port}"
        self.tokens = json.loads((folder / "tokens.json").read_text())

    def ask(self, command, **arguments):
        with connect(f"ws{self.url[4:]}/api/websocket", proxy=None, max_size=None) as connection:
            connection.recv()
            for message in (
                {"type": "auth", "access_token": self.tokens["admin"]},
                {"id": 1, "type": command, **arguments},
            ):
                connection.send(json.dumps(message))
                reply = json.loads(connection.recv())
        assert reply["success"], reply
        return reply["result"]

    def _rest(self, method, entity, **options):
        headers = {"authorization": f"Bearer {self.tokens['admin']}"}
        return httpx.request(
            method, f"{self.url}/api/states/{entity}", headers=headers, trust_env=False, **options
        )

    def state(self, entity):
        return self._rest("GET", entity).json()

    def set_state(self, entity, state, unit):
        self._rest("POST", entity, json={"state": state, "attributes": {"unit_of_measurement": unit}})

    def forget_plans(self):
        for entity in ("sensor.wattworth_plan", "sensor.wattworth_saved_plan"):
            self._rest("DELETE", entity)

    def record(self, sensor, start, energies, unit="kWh"):
        """Give a sensor these hourly energies. An hour of `None` has no row."""
        times = pd.date_range(pd.Timestamp(start).tz_convert("UTC"), periods=len(energies), freq="h")
        sums = pd.Series(energies, times, float).cumsum().dropna()
        metadata = {
            "has_sum": True,
            "mean_type": 0,
            "name": None,
            "source": "recorder",
            "statistic_id": sensor,
        }
        self.ask(
            "recorder/import_statistics",
            metadata=metadata | {"unit_class": "energy", "unit_of_measurement": unit},
            stats=[{"start": hour.isoformat(), "sum": total} for hour, total in sums.items()],
        )
        last = {"start_time": sums.index[-1].isoformat(), "statistic_ids": [sensor], "period": "hour"}
        eventually(
            lambda: [
                row["sum"] for row in self.ask("recorder/statistics_during_period", **last).get(sensor, [])
            ],
            [pytest.approx(sums.iloc[-1])],
        )


@contextmanager
def running(folder, earlier=None):
    """Start Home Assistant in a new folder, as after a restart of the `earlier` installation."""
    if not PYTHON.exists():
        pytest.skip(
            "Home Assistant is not installed; .ci/run installs it, or set WATTWORTH_HOME_ASSISTANT_PYTHON"
        )
    page = (CHECKOUT / "docs/home-assistant.md").read_text(encoding="utf-8")
    templates, *automations = re.findall(
        r"^```yaml\n((?:template|automation)[\w ]*:.*?)^```", page, re.S | re.M
    )
    (folder / ".storage").mkdir(parents=True)
    (folder / "configuration.yaml").write_text(templates + _DEVICES + "".join(automations), encoding="utf-8")
    for name in ("core.restore_state", "core.entity_registry") if earlier else ():
        shutil.copy(earlier.folder / ".storage" / name, folder / ".storage")

    log = folder.with_suffix(".log")
    port = free_port()
    words = [PYTHON, "-I", LAUNCHER, folder, str(port)]
    with log.open("w") as output, subprocess.Popen(words, stdout=output, stderr=output) as process:
        try:
            for _ in range(3000):
                if (folder / "tokens.json").exists() or process.poll() is not None:
                    break
                time.sleep(0.1)
            assert (folder / "tokens.json").exists(), log.read_text()
            yield Installation(folder, port)
        finally:
            process.terminate()
