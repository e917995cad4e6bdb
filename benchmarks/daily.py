"""Daily operation on real German data, with the default settings.

`replay` retrains once, commits 60 days one by one from the data that existed at 11:30, and sets the ledger
beside the backtest. `promotion` counts how often the model's lead over the baseline shows above noise.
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

DAYS = pd.date_range("2025-03-01", periods=60, tz="Europe/Berlin")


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
    frame, prices = market()["2020":], Path("data/raw/market/prices.csv")
    printed("init", folder)
    with chdir(folder):
        params = Path("params.yaml")
        params.write_text(params.read_text().replace("stale_days: 7", "stale_days: null"))
        for day in DAYS:
            known_on_the_eve(frame, day).to_csv(prices)
            if day == DAYS[0]:
                subprocess.run([sys.executable, "-m", "wattworth", "retrain"], check=True)
            printed("plan", "--commit", f"--day={day:%F}")
        frame[: f"{DAYS[-1]:%F}"].to_csv(prices)
        ledger = pd.read_csv(io.StringIO(printed("ledger", "--format=csv")))
    backtest = daily_profit(frame, "mean-28-days", first_day=DAYS[0].date(), last_day=DAYS[-1].date())
    print("\n| | Expected | Realised | Optimum | Baseline |\n|---|---|---|---|---|")
    print("| Ledger | {:,.2f} | {:,.2f} | {:,.2f} | {:,.2f} |".format(*ledger.iloc[:, 2:6].sum()))
    print(
        "| Backtest | | {:,.2f} | {:,.2f} | {:,.2f} |".format(
            *backtest[["forecast", "optimum", "mean-28-days"]].sum()
        )
    )
    worst = (ledger["realised"] - backtest["forecast"].to_numpy()).abs().max()
    print(f"\nPlanned by {', '.join(ledger['model'].unique())}. No day differs by more than {worst:.4f} €.")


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
