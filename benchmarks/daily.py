"""Daily operation on real German data, with the default settings.

`replay` retrains each week until a model wins. It then commits 60 days one by one, from the data that
existed at 11:30, and sets the ledger beside the backtest.
`promotion` counts how often the model's lead over the baseline shows above noise.
`age` times a home's plan with a year in its ledger, beside one with a week.
`growth` runs some days of the market and one home, and works out what a year of them leaves on the disk.
Usage: daily.py [replay | promotion | age | growth] [FOLDER to keep the workspace in]
"""

import io
import subprocess
import sys
import time
from contextlib import chdir, redirect_stdout
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from real_data import real_data
from wattworth import read_series, run_arbitrage
from wattworth.cli import main
from wattworth.operations.data import read_operated
from wattworth.operations.data_archive import DataArchive
from wattworth.operations.day_plan import PlanRequest, plan_subject
from wattworth.operations.money import Gain
from wattworth.operations.retention import LedgerData, prune
from wattworth.tracking.registry import Registry
from wattworth.tracking.store import Store
from wattworth.workspace import Workspace
from wattworth.workspace.params import RetainSettings
from wattworth.workspace.versioning import version_data

PRICES = Path("data/raw/market/prices.csv")
WEEKS = pd.date_range("2025-03-01", periods=26, freq="7D", tz="Europe/Berlin")


def market(with_exaa=False):
    frame = read_series(real_data("market/de_lu_2019_2025.csv"))
    return frame.join(read_series(real_data("market/de_exaa_2019_2025.csv"))) if with_exaa else frame


def daily_profit(frame, baseline, **span):
    steps = run_arbitrage(frame, strategies=["forecast", baseline], sizing={"hours": []}, **span).schedules
    return steps.groupby([steps["time"].dt.date, "strategy"])["profit_eur"].sum().unstack()


def known_on_the_eve(frame, day):
    """Only the load forecast exists for the day itself."""
    known = frame[: f"{day:%F}"].copy()
    known.loc[day:, known.columns != "load_forecast_mw"] = None
    return known


def printed(*words):
    with redirect_stdout(io.StringIO()) as text:
        if main(words):
            raise SystemExit(f"wattworth {' '.join(words)} failed.")
    return text.getvalue()


def replay(folder):
    frame, prices = market()["2020-12":], PRICES
    printed("init", folder)
    with chdir(folder):
        params = Path("params.yaml")
        params.write_text(params.read_text().replace("stale_days: 7", "stale_days: null"))
        for first in WEEKS:
            known_on_the_eve(frame, first).to_csv(prices)
            subprocess.run([sys.executable, "-m", "wattworth", "retrain"], check=True)
            if (pd.read_csv("results/retrain/results.csv")["verdict"] == "promoted").all():
                break
        for day in (days := pd.date_range(first, periods=60)):
            known_on_the_eve(frame, day).to_csv(prices)
            printed("plan", "--commit", f"--day={day:%F}")
        frame[: f"{days[-1]:%F}"].to_csv(prices)
        ledger = pd.read_csv(io.StringIO(printed("ledger", "--format=csv")))
    backtest = daily_profit(frame, "similar-days", first_day=days[0].date(), last_day=days[-1].date())
    print("\n| | Expected | Realised | Optimum | Baseline |\n|---|---|---|---|---|")
    print("| Ledger | {:,.2f} | {:,.2f} | {:,.2f} | {:,.2f} |".format(*ledger.iloc[:, 2:6].sum()))
    print(
        "| Backtest | | {:,.2f} | {:,.2f} | {:,.2f} |".format(
            *backtest[["forecast", "optimum", "similar-days"]].sum()
        )
    )
    worst = (ledger["realised"] - backtest["forecast"].to_numpy()).abs().max()
    models = ", ".join(ledger["model"].unique())
    print(f"\nFrom {first:%F}, planned by {models}. No day differs by more than {worst:.4f} €.")


def promotion():
    lengths = (14, 28, 56, 112)
    print(f"| Baseline | {' | '.join(f'{days} days' for days in lengths)} |\n|{'---|' * (len(lengths) + 1)}")
    for baseline in ("similar-days", "exaa"):
        costs = -daily_profit(market(baseline == "exaa"), baseline, years=[2024])
        shares = [
            pd.Series(
                Gain.of(window["forecast"].to_dict(), window[baseline].to_dict(), 0.95).is_win
                for window in costs.rolling(days)
                if len(window) == days
            ).mean()
            for days in lengths
        ]
        print(f"| {baseline} | {' | '.join(f'{share:.0%}' for share in shares)} |", flush=True)


def home():
    """Return the home in Konstanz, moved by whole weeks to recent years, with their spot prices."""
    readings = read_series(real_data("homes/konstanz_2015_2018.csv"))[["household", "load_kwh", "pv_kwh"]]
    moved = (readings.index.tz_convert("UTC") + pd.Timedelta(weeks=417)).tz_convert("Europe/Berlin")
    return readings.set_axis(moved).join(market()["price_eur_mwh"])[:"2025-12"]


def age(folder):
    """Both ledgers plan the same days from the same data. One has a year of entries before, one a week."""
    readings = home()
    days = pd.date_range("2024-06-01", periods=365 + 9)
    for name, history in (("year", days[:365]), ("week", days[358:365])):
        (root := Path(folder, name, "data/raw/homes")).mkdir(parents=True)
        readings.to_csv(root / "home.csv")
        with chdir(Path(folder, name)):
            Path("params.yaml").write_text("prosumers: {}\n")
            commit_quickly(history)
    seconds = {"year": [], "week": []}
    for day in days[365:]:
        for name, times in seconds.items():
            with chdir(Path(folder, name)):
                started = time.process_time()
                printed("plan", "--commit", f"--day={day:%F}")
                times.append(time.process_time() - started)
    year, week = (pd.Series(times[2:]).median() for times in seconds.values())
    print(f"A plan takes {year:.2f} s of CPU after a year and {week:.2f} s after a week: {year / week:.2f}.")


def commit_quickly(days):
    """Commit days with the data read once, and without a page for each."""
    workspace = Workspace.find()
    (subject,) = read_operated(workspace).subjects(workspace, Registry(workspace.mlruns))
    for day in days:
        plan_subject(subject, PlanRequest(workspace, workspace.now, day.date(), commit=True))


def is_counted(path):
    return path.is_file() and not path.name.endswith(("-wal", "-shm"))


def sizes():
    """Leave out the databases' write-ahead logs, which stay at a few megabytes."""
    parts = {"DVC's cache": ".dvc", "MLflow": "mlruns", "cells": ".wattworth/cache", "ledger": "ledger"}
    parts |= {"archive": "data/archive", "Prefect": ".wattworth/prefect"}
    files = {name: filter(is_counted, Path(part).rglob("*")) for name, part in parts.items()}
    return pd.Series(
        {name: sum(path.stat().st_size for path in paths) / 1e6 for name, paths in files.items()}
    )


def pruned(times):
    """Prune as if `retain.days` had passed so many times, and return the sizes."""
    workspace = Workspace.find()
    later = datetime.now(UTC) + times * timedelta(workspace.params.retain.days + 1)
    prune(workspace, Store(workspace.mlruns), later)
    return sizes()


def growth(folder, days=4):
    """A year holds `retain.days` of all that a day adds, and for the other days what a pruning leaves.

    The first day, which makes the databases and the first champions, is not counted. MLflow's and Prefect's
    databases reuse freed pages rather than shrink, so theirs count as if nothing were pruned.
    """
    frame, readings = market()["2020-12":], home()
    printed("init", folder)
    with chdir(folder):
        params = Path("params.yaml")
        params.write_text(params.read_text().replace("stale_days: 7", "stale_days: null"))
        for number, day in enumerate(pd.date_range("2025-03-08", periods=days + 1, tz="Europe/Berlin")):
            if number == 1:
                for version in LedgerData.of(Workspace.find()).planned_from:  # The history goes in once.
                    DataArchive(Path.cwd()).add(version)
                first = pruned(1)
            # The retrain and the two plans each see data that is some hours newer.
            for kind, hours in (("retrain", -21), ("market", -13), ("homes", -9)):
                known = known_on_the_eve(frame, day)
                (known[: day - pd.Timedelta(hours=1)] if kind == "retrain" else known).to_csv(PRICES)
                metered = readings[: f"{day:%F}"].copy()
                metered.loc[day + pd.Timedelta(hours=hours) :, metered.columns.str.endswith("_kwh")] = None
                metered.to_csv("data/raw/homes/home.csv")
                if kind == "retrain":
                    subprocess.run([sys.executable, "-m", "wattworth", "retrain"], check=True)
                else:
                    subject = "market" if kind == "market" else readings["household"].iloc[0]
                    printed("plan", subject, "--commit", f"--day={day:%F}")
                    version_data(Path.cwd(), [kind], 0)
        added = (sizes() - first) / days
        lasting = (pruned(2) - first) / days
    kept_for = RetainSettings().days
    year = kept_for * added + (365 - kept_for) * lasting
    table = pd.DataFrame({"MB a day": added, "of which stay": lasting, "MB after a year": year})
    print(pd.concat([table, table.sum().to_frame("all").T]).round(2).to_string())


if __name__ == "__main__":
    part, *folder = sys.argv[1:] or ["all"]
    for name, function in {"replay": replay, "age": age, "growth": growth}.items():
        if part in (name, "all"):
            with TemporaryDirectory() as scratch:
                function(folder[0] if folder else scratch)
    if part in ("promotion", "all"):
        promotion()
