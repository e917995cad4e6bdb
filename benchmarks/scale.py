"""What the platform costs, start-up included, and what a second worker brings. It needs idle cores.

Each run is the default aggregation study on Germany, as a whole command with an empty cache. A cold start is
one in a new folder, with no server running. The runs take turns, and the median of three counts.
"""

import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from real_data import real_data
from wattworth.servers.addresses import free_port

WATTWORTH = [sys.executable, "-m", "wattworth"]
ROUNDS = 3


def seconds(words, folder=None):
    with TemporaryDirectory() as new:
        start = time.perf_counter()
        subprocess.run(words, cwd=folder or new, check=True, capture_output=True)
        return time.perf_counter() - start


@contextmanager
def served_workspace():
    with TemporaryDirectory() as folder:
        Path(folder, "params.yaml").write_text("retrain: {cron: null}\ndaily: {enabled: false}\n")
        ports = [f"{flag}={free_port()}" for flag in ("--port", "--prefect-port", "--mlflow-port")]
        with subprocess.Popen([*WATTWORTH, "serve", *ports], cwd=folder, stdout=subprocess.PIPE) as serve:
            try:
                assert any(b"Ctrl-C" in line for line in serve.stdout)
                yield Path(folder)
            finally:
                serve.terminate()


def on_top(tracked, direct):
    return f"{tracked / direct - 1:+.0%}: {tracked:.1f} s against {direct:.1f} s"


def main():
    study = [*WATTWORTH, "aggregation", real_data("system/de_2015_2019.csv")]
    commands = [
        [*study, "--workers=2"],
        [*study, "--workers=2", "--direct"],
        [*study, "--workers=1", "--direct"],
    ]
    rounds = [[seconds(words) for words in commands] for _ in range(ROUNDS)]
    cold, direct, single = map(median, zip(*rounds, strict=True))
    print("| Measure | Measured |\n|---|---|")
    print(
        f"| Prefect and MLflow from a cold start, on top of `--direct` | {on_top(cold, direct)} |", flush=True
    )
    with served_workspace() as root:
        warm = []
        for _ in range(ROUNDS):
            shutil.rmtree(root / ".wattworth/cache", ignore_errors=True)
            warm.append(seconds(commands[0], root))
    print(f"| The same beside a running `serve` | {on_top(median(warm), direct)} |")
    print(f"| Two workers against one | {single / direct:.2f} times as fast |")
    importing = seconds([sys.executable, "-c", "from prefect import flow"])
    print(
        f"| `wattworth --help` over importing Prefect | {seconds([*WATTWORTH, '--help']) / importing:.2f} |"
    )


if __name__ == "__main__":
    main()
