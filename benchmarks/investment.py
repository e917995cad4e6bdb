"""The investment case on real German prices: how its verdict would have fared, and what it costs.

Run `python benchmarks/investment.py [PART ...]`. All parts take about ten minutes of one core.
"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

from arbitrage import SECONDS, TimingExecutor, heading, main, market, row, study
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.study import STUDY
from wattworth.flows.job import run_directly
from wattworth.runner.job import plan_job
from wattworth.runner.workers import ThisProcess
from wattworth.series.dataset import Dataset

BATTERY = {"power_mw": 20, "capacity_mwh": 40}
ALL_MARKETS = ["day-ahead", "intraday", "fcr", "afrr"]
DEFAULT_SIZING = {"hours": [1, 2, 4, 8]}


def millions(amount):
    return f"{amount / 1e6:.2f}"


def hindcast():
    """For each year, what the years before it promised, and what came. Each year is a case of one study."""
    outcome = study(market("de_lu_2019_2025"), None, battery=BATTERY, strategies=["forecast"])
    cases = outcome.tables["cases.csv"].set_index("case").drop("mean").rename(index=int)
    cash = cases["profit_eur_year"]
    heading(
        "Year",
        "Mean of earlier years, M€",
        "Their range",
        "What came",
        "Within the range",
        "Times the mean",
        "Times the year before",
        "Earlier years said",
        "Its own NPV, M€",
    )
    for year in cases.index[cases.index >= 2021]:
        earlier = cases.loc[: year - 1]
        promised = cash[earlier.index] @ earlier["days"] / earlier["days"].sum()
        low = cash[earlier.index].min()
        high = cash[earlier.index].max()
        pays = earlier["npv_eur"] > 0
        row(
            year,
            millions(promised),
            f"{millions(low)} to {millions(high)}",
            millions(cash[year]),
            "yes" if low <= cash[year] <= high else "no",
            f"{cash[year] / promised:.2f}",
            f"{cash[year] / cash[year - 1]:.2f}",
            "pays" if pays.all() else "too close to call" if pays.any() else "does not pay",
            millions(cases["npv_eur"][year]),
        )


def speed():
    """The default study of three price years, with sizing and the search for wear prices."""
    SECONDS.clear()
    start = time.process_time()
    years = [2023, 2024, 2025]
    outcome = study(market("de_lu_2019_2025"), None, battery=BATTERY, years=years, sizing=DEFAULT_SIZING)
    seconds = time.process_time() - start
    peer = SECONDS["2025 prices by forecast"]
    row(
        "CPU of a default case of three years",
        f"{seconds:.0f} s, {seconds / peer:.1f} times one year's forecasts",
    )
    row("Its verdict", outcome.report.answer)
    for each in outcome.tables["wear.csv"].itertuples():
        row(
            f"NPV of `{each.strategy}` at a wear price of {each.wear_eur_mwh:g} €/MWh",
            f"{millions(each.npv_eur)} M€",
        )


def stack():
    """A year in four markets with the default sizing, and two of its sizes traded on all days instead."""
    frame = market("de_day_ahead_2024_2026", "de_intraday_to_august_2026", "de_reserves_2022_2026")
    values = {"battery": BATTERY, "markets": ALL_MARKETS, "years": [2025], "strategies": ["forecast"]}
    on_all_days = {"hours": [1, 4], "wear_eur_mwh": [0], "sample_days": 400}
    with TemporaryDirectory() as cache:

        def outcome_of(**changes):
            job = plan_job(STUDY, ArbitrageSettings.check(values | changes), Dataset(frame))
            return run_directly(job, TimingExecutor(ThisProcess(), Path(cache))).outcome

        SECONDS.clear()
        outcome = outcome_of()
        row("Verdict in four markets", outcome.report.answer)
        for each in outcome.tables["markets.csv"].itertuples():
            row(f"Cash a year by today's rules, {each.markets}", f"{millions(each.profit_eur_year)} M€")
        year = SECONDS["2025 forecast"]
        sampled = [seconds for name, seconds in SECONDS.items() if "sample" in name]
        for name, seconds in (("all cells", SECONDS.values()), ("the sampled reruns", sampled)):
            row(f"CPU of {name}", f"{sum(seconds):.0f} s, {sum(seconds) / year:.1f} times one year's trades")
        exact = outcome_of(sizing=on_all_days)

    def cash_by_duration(found):
        sizes = found.tables["sizing.csv"].query("power_mw == 20 and wear_eur_mwh == 0")
        return sizes.set_index("hours")["profit_eur_year"]

    for hours, share in (cash_by_duration(outcome) / cash_by_duration(exact)).dropna().items():
        row(f"Cash of {hours:g} h from the sample, against all days", f"{share - 1:+.1%}")
    return outcome


if __name__ == "__main__":
    main({part.__name__: part for part in (hindcast, speed, stack)})
