"""One `wattworth serve` for all tests that need a server."""

import re
import signal
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from subprocess import Popen

import httpx
import psutil
import pytest

from commands import alive, eventually, run, start
from small import make_workspace
from wattworth.servers.addresses import free_port


@dataclass
class Served:
    root: Path
    prefect: str
    mlflow: str
    start_page: str
    process: Popen

    def ask(self, route, **body):
        for _ in range(30):  # Prefect answers 503 while its SQLite is busy, and its own client tries again.
            answer = httpx.post(f"{self.prefect}/api/{route}", json=body, timeout=60, trust_env=False)
            if answer.status_code != httpx.codes.SERVICE_UNAVAILABLE:
                break
            time.sleep(1)
        return answer.raise_for_status().json() if answer.content else None

    def deployment(self, flow, name=""):
        (found,) = self.ask(
            "deployments/filter", flows={"name": {"any_": [flow]}}, deployments={"name": {"like_": name}}
        )
        return found

    def launch(self, flow, name="", **parameters):
        """Start a deployment's run now, and return a function that gives its state once it has ended."""
        route = f"deployments/{self.deployment(flow, name)['id']}/create_flow_run"
        identity = self.ask(route, parameters=parameters)["id"]
        ended = ("COMPLETED", "FAILED", "CRASHED")
        return lambda: next((r["state"] for r in self.runs_of(flow, *ended) if r["id"] == identity), None)

    def runs_of(self, flow, *states):
        chosen = {"flows": {"name": {"any_": [flow]}}, "flow_runs": {"state": {"type": {"any_": states}}}}
        return self.ask("flow_runs/filter", sort="START_TIME_DESC", **chosen)

    def run(self, folder, *words, **options):
        """Run a command in any folder, against this Prefect server."""
        return run(folder, *words, **options, **self.variables(folder))

    def variables(self, folder):
        return {"PREFECT_API_URL": f"{self.prefect}/api", "PREFECT_HOME": str(folder / ".wattworth/client")}


@contextmanager
def _serving(root):
    ports = ("--prefect-port", free_port(), "--mlflow-port", free_port(), "--port", free_port())
    with start(root, sys.executable, "-m", "wattworth", "serve", *ports) as process:
        try:
            output = ""
            while "Ctrl-C" not in output and (line := process.stdout.readline()):
                output += line
            addresses = re.findall(r"http://127\.0\.0\.1:\d+", output)
            assert len(addresses) == 3, output
            yield Served(root, *addresses, process)
        finally:
            process.send_signal(signal.SIGTERM)


@pytest.fixture
def serving():
    """Return a context manager that runs a `wattworth serve` of the test's own."""
    return _serving


@pytest.fixture(scope="session")
def served(tmp_path_factory):
    """Serve a workspace until its schedule has fired once, and see at the end that nothing is left."""
    sections = {"retrain": {"cron": "* * * * *", "stale_days": None}, "daily": {"enabled": False}}
    root = make_workspace(tmp_path_factory.mktemp("served"), compute={"workers": 1}, **sections)
    with _serving(root) as served:
        eventually(lambda: served.runs_of("retrain", "RUNNING", "COMPLETED", "FAILED"))
        served.ask(f"deployments/{served.deployment('retrain')['id']}/pause_deployment")
        yield served
        family = psutil.Process(served.process.pid).children(recursive=True)
    assert served.process.returncode == 0
    assert len(family) >= 3
    assert alive(family) == [], "SIGTERM left processes behind"
