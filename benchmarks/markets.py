"""The figures of a battery in several markets, in whole lots and beside a plant, on real German prices.

Run `python benchmarks/markets.py [PART ...]`. All parts take about ten minutes of one core.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from arbitrage import main, market, overall, row, share, study
from real_data import real_data
from release import unpack_release
from wattworth.arbitrage.bidding.activation import replay, share_without_recharge
from wattworth.arbitrage.markets import RECORDS
from wattworth.storage.settings import MarketBattery

FILES = ("de_lu_2019_2025", "de_intraday_2024_2026", "de_reserves_2022_2026")
FOUR_MARKETS = ["day-ahead", "intraday", "fcr", "afrr"]
RESERVES = ["day-ahead", "fcr", "afrr"]
LARGE = {"power_mw": 20, "capacity_mwh": 40}
AS_IN_THE_INDICES = {
    "battery": {
        "power_mw": 1,
        "capacity_mwh": 1.8,
        "charge_efficiency": 0.95,
        "discharge_efficiency": 0.95,
        "wear_eur_mwh": 8,
    },
    "reserves": {"fcr_share": 1, "step_mw": 0},
    "optimum_midnight_share": 0.5,
}


def schedule_of(outcome, strategy):
    steps = outcome.tables["schedules.parquet"]
    return steps[steps["strategy"] == strategy].set_index("time")


def optimum():
    frame = market(*FILES)
    days = {"first_day": "2024-10-01", "last_day": "2025-09-30"}
    for count, published in enumerate((75_739, 158_515, 264_803), 1):
        outcome = study(
            frame, None, markets=RESERVES[:count], strategies=["optimum"], **days | AS_IN_THE_INDICES
        )
        name = f"Optimum, October 2024 to September 2025, {' + '.join(RESERVES[:count])}"
        row(name, f"{outcome.metrics['profit_eur']:,.0f} € (euroflex-bess-lab: {published:,} €)")
    rules = AS_IN_THE_INDICES | {"reserves": {"step_mw": 0}}
    alone = study(frame, None, markets=["fcr"], strategies=["optimum"], years=[2025], **rules)
    row("FCR alone at 0.8 MW, 2025", f"{alone.metrics['profit_eur']:,.0f} € (ISEA's index: 106,000 €)")


def stack():
    """A battery of 20 MW and 40 MWh on default settings."""
    outcome = study(market(*FILES), None, markets=FOUR_MARKETS, years=[2025], battery=LARGE)
    found = overall(outcome)
    row("Optimum, four markets, 2025", f"{found['profit_eur']['optimum']:,.0f} €")
    for name in found.index.drop("optimum"):
        row(f"`{name}`", f"{share(found.loc[name])}, {found['profit_eur'][name]:,.0f} €")
    steps = schedule_of(outcome, "forecast")
    stuck = share_without_recharge(MarketBattery(**LARGE).build(), steps, RECORDS["afrr"].products)
    row("aFRR income with at most 1 MW left to recharge", f"{stuck:.0%}")


def recharge():
    frame = market(*FILES)
    for kept in (0, 0.2):
        rules = {"battery": LARGE, "reserves": {"recharge_share": kept}, "strategies": ["forecast"]}
        outcome = study(frame, None, markets=FOUR_MARKETS, years=[2025], **rules)
        row(f"`forecast` with a recharge share of {kept}", f"{outcome.metrics['profit_eur']:,.0f} €")


def intraday():
    """What each intraday auction adds, since the day-ahead auction has quarter-hours."""
    frame = market("de_day_ahead_2024_2026", "de_intraday_to_august_2026")
    markets = ["day-ahead", "intraday", "intraday-2"]
    days = {"first_day": "2025-10-02", "last_day": "2026-08-22"}
    for count in (1, 2, 3):
        outcome = study(frame, None, markets=markets[:count], strategies=["forecast"], battery=LARGE, **days)
        row(f"`forecast` in {' + '.join(markets[:count])}", f"{outcome.metrics['profit_eur']:,.0f} €")


def activation():
    frame = market("de_day_ahead_2024_2026", "de_reserves_2022_2026")
    shares = pd.read_csv(real_data("market/de_balancing_2026.csv"), index_col="time")["fcr_activation_share"]
    shares.index = pd.to_datetime(shares.index, utc=True)
    days = {"first_day": "2026-01-01", "last_day": "2026-05-31"}
    outcome = study(frame, None, markets=RESERVES[:2], strategies=["similar-days"], battery=LARGE, **days)
    steps = schedule_of(outcome, "similar-days").assign(fcr_activation_share=shares)
    found = replay(MarketBattery(**LARGE).build(), steps, *RECORDS["fcr"].products)
    row("FCR's activation, January to May 2026", found)


def lots():
    """What whole lots cost the default battery."""
    quarters = {"first_day": "2025-10-02", "last_day": "2026-08-22"}
    for name, days in (("de_day_ahead_2024_2026", quarters), ("de_lu_2019_2025", {"years": [2025]})):
        frame = market(name)
        in_lots, any_size = (
            study(frame, None, strategies=["forecast"], lot_mw=lot, **days).metrics["profit_eur"]
            for lot in (None, 0)
        )
        row(
            f"Lots in {name}",
            f"{in_lots:,.0f} € of {any_size:,.0f} €, a cost of {1 - in_lots / any_size:.2%}",
        )


def plant():
    """40 MW of PV, shaped as the German solar forecast, behind 20 MW each way."""
    frame = market(FILES[0])
    sun = frame["solar_forecast_mw"].interpolate()
    frame["plant_mw"] = 40 * sun / sun["2025"].max()
    rules = {"battery": LARGE, "site": {"export_limit_mw": 20, "import_limit_mw": 20}, "years": [2025]}
    for title, columns in (
        ("its readings", {}),
        ("a perfect forecast", {"plant_forecast_mw": frame["plant_mw"]}),
    ):
        found = overall(study(frame.assign(**columns), None, strategies=["forecast"], **rules))
        words = f"{share(found.loc['forecast'])} of {found['profit_eur']['optimum']:,.0f} €"
        row(f"`forecast` beside the plant, from {title}", words)


def speed():
    """The whole command for a year of four markets without sizing, beside the last release's."""
    words = [
        sys.executable,
        "-m",
        "wattworth",
        "arbitrage",
        *(real_data(f"market/{name}.csv") for name in FILES),
    ]
    words += ["--years=2025", f"--set=markets={','.join(FOUR_MARKETS)}", "--set=sizing.hours="]
    words += [f"--set=battery.{key}={value}" for key, value in LARGE.items()]
    words += ["--direct", "--workers=1", "--out=out"]

    def seconds(source, *options):
        environment = os.environ | ({"PYTHONPATH": str(source)} if source else {})
        with TemporaryDirectory() as folder:
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            process = subprocess.Popen([*words, *options], cwd=folder, env=environment, **quiet)
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise SystemExit("wattworth arbitrage failed.")
        return usage.ru_utime + usage.ru_stime

    with TemporaryDirectory() as folder:
        source = unpack_release(Path(folder))
        for side in (source, None):  # A small run first, so that neither side pays for compiling.
            seconds(side, "--strategies=yesterday", "--set=last_day=2025-01-03")
        release, today = seconds(source), seconds(None)
    row(
        "A year of four markets",
        f"{today:.0f} s of CPU, {today / release:.2f} times the release's {release:.0f} s",
    )


if __name__ == "__main__":
    main(
        {part.__name__: part for part in (optimum, stack, recharge, intraday, activation, lots, plant, speed)}
    )
