"""Daily operation on real German data, with the default settings.

`replay` retrains each week until a model wins. It then commits 60 days one by one, from the data that
existed at 11:30, and sets the ledger beside the backtest.
`promotion` counts how often the model's lead over the baseline shows above noise.
Usage: daily.py [replay | promotion] [FOLDER to keep the replay's workspace in]
"""

import io
import subprocess
import sys
from contextlib import chdir, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from real_data import real_data
from wattworth import read_series, run_arbitrage
from wattworth.cli import main
from wattworth.operations.promotion import Gain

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
    frame, prices = market()["2020-12":], Path("data/raw/market/prices.csv")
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
    backtest = daily_profit(frame, "mean-28-days", first_day=days[0].date(), last_day=days[-1].date())
    print("\n| | Expected | Realised | Optimum | Baseline |\n|---|---|---|---|---|")
    print("| Ledger | {:,.2f} | {:,.2f} | {:,.2f} | {:,.2f} |".format(*ledger.iloc[:, 2:6].sum()))
    print(
        "| Backtest | | {:,.2f} | {:,.2f} | {:,.2f} |".format(
            *backtest[["forecast", "optimum", "mean-28-days"]].sum()
        )
    )
    worst = (ledger["realised"] - backtest["forecast"].to_numpy()).abs().max()
    models = ", ".join(ledger["model"].unique())
    print(f"\nFrom {first:%F}, planned by {models}. No day differs by more than {worst:.4f} €.")


def promotion():
    lengths = (14, 28, 56, 112)
    print(f"| Baseline | {' | '.join(f'{days} days' for days in lengths)} |\n|{'---|' * (len(lengths) + 1)}")
    for baseline in ("mean-28-days", "exaa"):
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


if __name__ == "__main__":
    part, *folder = sys.argv[1:] or ["both"]
    if part != "promotion":
        with TemporaryDirectory() as scratch:
            replay(folder[0] if folder else scratch)
    if part != "replay":
        promotion()
