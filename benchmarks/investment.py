"""The investment case on real German prices: how its verdict would have fared, and what it costs.

Run `python benchmarks/investment.py [PART ...]`. All parts take about ten minutes of one core.
"""

import time

import pandas as pd

from arbitrage import SECONDS, heading, main, market, row, study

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


def four_markets(**values):
    frame = market("de_day_ahead_2024_2026", "de_intraday_to_august_2026", "de_reserves_2022_2026")
    return study(
        frame, None, battery=BATTERY, markets=ALL_MARKETS, years=[2025], strategies=["forecast"], **values
    )


def sampling():
    """Sizing in four markets on the default sample of days, beside the same sizes traded on all days."""
    grid = {"hours": [1, 4], "power_mw": [20], "wear_eur_mwh": [0]}
    cash = {}
    for name, days in (("sample", {}), ("all days", {"sample_days": 400})):
        outcome = four_markets(sizing=grid | days)
        cash[name] = outcome.tables["sizing.csv"].set_index("hours")["profit_eur_year"]
    for hours, each in pd.DataFrame(cash).iterrows():
        row(
            f"Cash of {hours:g} h from the sample, against all days",
            f"{each['sample'] / each['all days'] - 1:+.1%}",
        )


def stack():
    """The default study of one year in four markets, and what its sizing costs."""
    SECONDS.clear()
    outcome = four_markets(sizing=DEFAULT_SIZING)
    row("Verdict in four markets", outcome.report.answer)
    year = SECONDS["2025 forecast"]
    sizing = sum(seconds for name, seconds in SECONDS.items() if "sample" in name)
    row(
        "CPU of all cells",
        f"{sum(SECONDS.values()):.0f} s, {sum(SECONDS.values()) / year:.1f} times one year's trades",
    )
    row("CPU of the sampled reruns", f"{sizing:.0f} s, {sizing / year:.1f} times one year's trades")


if __name__ == "__main__":
    main({part.__name__: part for part in (hindcast, speed, stack, sampling)})
