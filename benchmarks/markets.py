"""The figures of a battery in several markets, on real German prices.

Run `python benchmarks/markets.py [PART ...]`. All parts take about five minutes of one core.
"""

from arbitrage import SECONDS, main, market, overall, row, share, study

BATTERY = {
    "power_mw": 1,
    "capacity_mwh": 1.8,
    "charge_efficiency": 0.95,
    "discharge_efficiency": 0.95,
    "wear_eur_mwh": 8,
}
RESERVES = ["day-ahead", "fcr", "afrr"]
STRATEGIES = ["forecast", "mean-28-days", "yesterday"]


def stack(markets, strategies, files=("de_lu_2019_2025",), **values):
    frame = market(*files, "de_intraday_2024_2026", "de_reserves_2022_2026")
    rules = {"battery": BATTERY, "reserves": {"fcr_share": 1, "step_mw": 0}, "optimum_midnight_share": 0.5}
    return study(frame, None, markets=markets, strategies=strategies, **rules | values)


def optimum():
    days = {"first_day": "2024-10-01", "last_day": "2025-09-30"}
    for count, published in enumerate((75_739, 158_515, 264_803), 1):
        profit = stack(RESERVES[:count], ["optimum"], **days).metrics["profit_eur"]
        name = f"Optimum, October 2024 to September 2025, {' + '.join(RESERVES[:count])}"
        row(name, f"{profit:,.0f} € (euroflex-bess-lab: {published:,} €)")
    alone = stack(["fcr"], ["optimum"], years=[2025], reserves={"step_mw": 0})
    row("FCR alone at 0.8 MW, 2025", f"{alone.metrics['profit_eur']:,.0f} € (ISEA's index: 106,000 €)")


def show(title, found):
    row(f"Optimum, {title}", f"{found['profit_eur']['optimum']:,.0f} €")
    for name in found.index.drop("optimum"):
        row(f"`{name}`, {title}", f"{share(found.loc[name])}, {found['profit_eur'][name]:,.0f} €")


def reserves():
    show("day-ahead and both reserves, 2025", overall(stack(RESERVES, STRATEGIES, years=[2025])))


def intraday():
    days = {"first_day": "2025-01-01", "last_day": "2025-09-30"}
    alone = stack(["day-ahead"], ["optimum"], **days).metrics["profit_eur"]
    for name, profit in overall(stack(["day-ahead", "intraday"], STRATEGIES, **days))["profit_eur"].items():
        words = f"{profit / alone:.3f} times the day-ahead optimum, {profit:,.0f} €"
        row(f"`{name}`, day-ahead and intraday, January to September 2025", words)


def whole():
    SECONDS.clear()
    outcome = stack(["day-ahead", "intraday", "fcr", "afrr"], STRATEGIES[:2], years=[2025])
    show("all four markets, 2025", overall(outcome))
    for each in outcome.tables["markets.csv"].itertuples():
        row(
            f"`forecast` in {each.markets}, 2025", f"{each.profit_eur_year:,.0f} €, NPV {each.npv_eur:,.0f} €"
        )
    row("Reserve prices may fall by", f"{outcome.metrics['break_even_reserve_fall']:.0%}")
    peer = SECONDS["2025 prices by forecast"]
    for name, seconds in SECONDS.items():
        row(
            f"CPU of the cell `{name}`", f"{seconds:.1f} s, {seconds / peer:.2f} times the day-ahead forecast"
        )


def defaults():
    """A battery of 10 MW and 20 MWh under the default rules, which bid in whole MW."""
    rules = {"battery": {"power_mw": 10, "capacity_mwh": 20}, "reserves": {}, "optimum_midnight_share": None}
    outcome = stack(["day-ahead", "intraday", "fcr", "afrr"], STRATEGIES[:2], years=[2025], **rules)
    show("10 MW on default settings, all four markets, 2025", overall(outcome))


if __name__ == "__main__":
    main({part.__name__: part for part in (optimum, reserves, intraday, whole, defaults)})
