"""What the platform costs, start-up included, and what a second worker brings. It needs idle cores.

Each run is the default aggregation study on Germany, as a whole command in a new folder. The runs take turns,
and the median of three counts.
"""

import subprocess
import sys
import time
from statistics import median
from tempfile import TemporaryDirectory

from real_data import real_data

WATTWORTH = [sys.executable, "-m", "wattworth"]


def seconds(words):
    with TemporaryDirectory() as folder:
        start = time.perf_counter()
        subprocess.run(words, cwd=folder, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        return time.perf_counter() - start


def main():
    study = [*WATTWORTH, "aggregation", real_data("system/de_2015_2019.csv")]
    commands = [
        [*study, "--workers=2"],
        [*study, "--workers=2", "--direct"],
        [*study, "--workers=1", "--direct"],
        [*WATTWORTH, "--help"],
        [sys.executable, "-c", "from prefect import flow"],
    ]
    rounds = [[seconds(words) for words in commands] for _ in range(3)]
    tracked, direct, single, helping, importing = map(median, zip(*rounds, strict=True))
    print("| Measure | Measured |\n|---|---|")
    on_top = f"{tracked / direct - 1:+.0%}: {tracked:.1f} s against {direct:.1f} s"
    print(f"| Prefect and MLflow, on top of `--direct` | {on_top} |")
    print(f"| Two workers against one | {single / direct:.2f} times as fast |")
    print(f"| `wattworth --help` over importing Prefect | {helping / importing:.2f} |")


if __name__ == "__main__":
    main()
