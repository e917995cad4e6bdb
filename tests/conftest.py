import json
import os
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from threading import Thread
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

REAL_DATA = Path(os.environ.get("WATTWORTH_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def real_data():
    """Return a function from a name such as `market/de_2010_2015.csv` to its path; it skips if absent."""

    def find(name):
        if not (REAL_DATA / name).exists():
            pytest.skip(f"the real data file {name} is absent; set WATTWORTH_DATA to its folder")
        return REAL_DATA / name

    return find


@pytest.fixture
def inbox():
    """Start a server that Apprise can post to, and give its `address` and the `messages` that came."""
    messages = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield SimpleNamespace(address=f"json://127.0.0.1:{server.server_port}/secret", messages=messages)
        server.shutdown()
