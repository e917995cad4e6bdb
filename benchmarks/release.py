"""What users wait for, with today's code and the last release's: `python benchmarks/release.py [PART ...]`.

Each is a whole command with one worker and no servers, from an empty cache, so imports and the report count.
A small run of each side comes first, so that neither pays for compiling. It takes about a quarter of an hour.
"""

import json
import os
import subprocess
import sys
import tarfile
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from real_data import real_data

RELEASE = "fa82f6a9be4c2b6f9cabec22bc0fa98fab6cbad2"
CHECKOUT = Path(__file__).parents[1]
PRICES = "market/de_lu_2019_2025.csv"


def share(strategy):
    def found(out):
        rows = pd.read_csv(out / "economics.csv").set_index("strategy").loc[strategy]
        return f"{rows['profit_eur']:,.0f} €, {rows['share_of_optimum']:.1%}"

    return found


def excess_cost(out):
    return ", ".join(f"{name} {cost:.4f}" for name, cost in _mean_excess(out).items())


def _mean_excess(out):
    return pd.read_csv(out / "results.csv").groupby("pipeline")["excess_cost"].mean().nsmallest(3)


def held_out_error(out):
    return f"MAE {json.loads((out / 'metrics.json').read_text())['cnr_test_mae_mw']:,.0f} MW"


FORECAST = "--years=2025 --strategies=forecast"
CAPPED = "--years=2023,2024,2025 --set=battery.cycles_per_day=1"
PARTS = {
    "forecast": ("arbitrage", PRICES, FORECAST, share("forecast")),
    "forecast-published": ("arbitrage", PRICES, f"{FORECAST} --preset=published", share("forecast")),
    "cycles": ("arbitrage", PRICES, f"{CAPPED} --strategies=forecast,mean-28-days", share("optimum")),
    "cycles-baseline": ("arbitrage", PRICES, f"{CAPPED} --strategies=mean-28-days", share("optimum")),
    "prosumers": (
        "prosumers",
        "homes/fontana_2016_2017.csv",
        "--households=B01,B02,B03 --set=controls=self-consumption,schedule,replan",
        excess_cost,
    ),
    "parameters": ("parameters", "system/de_2015_2019.csv", "", held_out_error),
}
SMALL = {
    "arbitrage": "--years=2025 --strategies=yesterday --set=last_day=2025-01-20",
    "prosumers": "--households=B01 --origins=1 --set=continuous_days=2",
    "parameters": "--set=bundles=100",
}


def unpack_release(folder):
    """Return the folder that holds the release's package."""
    words = ["git", "archive", RELEASE, "src", "flows", "tasks"]
    archive = subprocess.run(words, cwd=CHECKOUT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    for name in ("flows", "tasks"):
        (folder / name).rename(folder / "src/wattworth" / name)
    subprocess.run([sys.executable, "-m", "compileall", "-qq", folder], check=True)
    return folder / "src"


def measure(source, study, data, options, quality):
    """Return the CPU seconds of a command and its workers, the MB of the largest, and what it found."""
    words = [sys.executable, "-m", "wattworth", study, real_data(data), *options.split()]
    environment = os.environ | ({"PYTHONPATH": str(source)} if source else {})
    with TemporaryDirectory() as folder:
        process = subprocess.Popen(
            [*words, "--direct", "--workers=1", "--out=out"],
            cwd=folder,
            env=environment,
            stdout=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise SystemExit(f"wattworth {study} failed.")
        return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, quality(Path(folder, "out"))


def main(names):
    if unknown := set(names) - set(PARTS):
        raise SystemExit(f"There is no part {unknown.pop()}. Choose from {', '.join(PARTS)}.")
    print("| Part | Release | Today | Ratio of CPU time |\n|---|---|---|---|")
    with TemporaryDirectory() as folder:
        sides = unpack_release(Path(folder)), None
        for name in names or PARTS:
            study, data, options, _ = PARTS[name]
            for side in sides:
                measure(side, study, data, f"{options} {SMALL[study]}", lambda _: "")
            then, now = (measure(side, *PARTS[name]) for side in sides)
            cells = [f"{seconds:.1f} s, {mb:.0f} MB; {found}" for seconds, mb, found in (then, now)]
            print(f"| {name} | {' | '.join(cells)} | {now[0] / then[0]:.2f} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
