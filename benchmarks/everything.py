"""Run every benchmark, one after the other, and print the tables that the docs hold: `make benchmarks`."""

import subprocess
import sys
from pathlib import Path

from wattworth.environment import use_one_thread

BENCHMARKS = (
    "dispatch",
    "reading",
    "arbitrage",
    "markets",
    "investment",
    "prosumers",
    "part_years",
    "home_hardware",
    "home_forecasts",
    "aggregation",
    "parameters",
    "networks",
    "daily",
    "scale",
    "release",
)

if __name__ == "__main__":
    use_one_thread()
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"\n## {name}\n", flush=True)
        subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)
