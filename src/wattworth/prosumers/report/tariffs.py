"""The tariffs as they were understood, their costs with each battery, and what a battery may do."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wattworth.prosumers.continuous.run import PERFECT
from wattworth.prosumers.continuous.sizing import without_failures, yearly_costs
from wattworth.prosumers.homes.home import Home
from wattworth.prosumers.report.findings import HomeFindings, short
from wattworth.prosumers.settings import SELF_CONSUMPTION
from wattworth.prosumers.tariff import Tariff
from wattworth.report import COLOURS, Chart, Section, Table
from wattworth.report.formats import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLANNING = "gained by planning"


def which_prices(findings: HomeFindings) -> str:
    """End a clause with the prices of the continuous run, if they are not those of the readings' dates."""
    price_years = findings.experiment.price_years
    if price_years.years and (price_years.stand_in or findings.years.completed.days):
        return f", at the spot prices of {price_years.years[-1].name}"
    return ", at the readings' own prices" if len(price_years.years) > 1 else ""


def section(findings: HomeFindings) -> Section:
    """State the tariffs, and set them side by side with each size of battery."""
    costs = yearly_costs(findings.tariffs)
    a_year = findings.unit("a year")
    names = {
        "tariff": "tariff",
        "capacity_kwh": "size (kWh)",
        "control": "best control",
        "bill_per_year": "bill",
        "battery_per_year": "battery",
        "cost_per_year": "both",
    }
    days = counted(int(findings.tariffs["days"].max()), "day")
    method = (
        f"Each tariff is run on the same {days} and the same forecasts, without added PV"
        f"{which_prices(findings)}. The bill is what is bought, less what feed-in earns, plus standing and "
        "peak charges. The battery's price is spread over its life with interest. The sections after this "
        "one are all under the current tariff."
    )
    unplanned = without_failures(findings.tariffs[findings.tariffs["control"] != PERFECT])
    bills = unplanned[unplanned["control"] == SELF_CONSUMPTION].groupby(["tariff", "capacity_kwh"])
    listed = costs.join(bills["bill_per_year"].mean().rename("unplanned"), on=["tariff", "capacity_kwh"])
    listed = listed.sort_values("cost_per_year", kind="stable")
    table = listed[list(names)].rename(columns=names)
    caption = f"In {a_year}, the cheapest first."
    if not bills.size().empty:
        table[_PLANNING] = listed["unplanned"] - listed["bill_per_year"]
        caption += " The last column is how much higher the bill is if the inverter is left to itself."
    formats = dict.fromkeys([*names.values(), _PLANNING], ",.0f") | {"size (kWh)": "g"}
    blocks: list[str | Chart | Table] = [
        method,
        _prices(findings),
        Chart("tariffs", "The yearly cost under each tariff.", partial(_draw, findings, costs)),
        Table(table, caption, formats),
    ]
    return Section("Tariffs", blocks)


def _prices(findings: HomeFindings) -> Table:
    """Show each tariff as it was understood, with the mean prices that the homes would meet under it."""
    runs = findings.experiment.continuous
    rows = []
    for name, priced in runs.priced.items():
        steps = pd.concat([_meter(runs.home(household, name), days) for household, days in runs.days.items()])
        rows.append(
            {
                "tariff": name,
                "terms": _in_words(priced.tariff, priced.buys_at_spot),
                "mean paid": _weighted_mean(steps["buy"], steps["net_load"].clip(lower=0)),
                "mean earned": _weighted_mean(steps["sell"], -steps["net_load"].clip(upper=0)),
            }
        )
    caption = f"The tariffs, in {findings.unit()}. The means are per kWh, for the meter without a battery."
    return Table(pd.DataFrame(rows), caption)


def _meter(home: Home, days: pd.DataFrame) -> pd.DataFrame:
    steps = pd.DataFrame({"net_load": home.net_load, "buy": home.buy, "sell": home.sell})
    return steps.iloc[home.rows_of(days["day"])]


def _weighted_mean(prices: "pd.Series[float]", kwh: "pd.Series[float]") -> float:
    return float(np.average(prices, weights=kwh)) if kwh.any() else np.nan


def _in_words(tariff: Tariff, at_spot: bool) -> str:
    buying = "Buys at the file's prices"
    if tariff.buy_per_kwh is not None:
        other = dict.fromkeys(f"{period.buy_per_kwh:g}" for period in tariff.periods)
        buying = f"Buys at {tariff.buy_per_kwh:g}" + f", in some hours at {' or '.join(other)}" * bool(other)
    elif at_spot:
        buying = f"Buys at spot + {100 * tariff.tax:g}% tax + {tariff.fee_per_kwh:g}"
    extras = {
        "plus grid fees": tariff.grid_fees,
        f"sells at {tariff.sell_per_kwh or 0:g}": tariff.sell_per_kwh is not None,
        "earns nothing at negative spot prices": tariff.unpaid_at_negative_prices,
        f"{tariff.standing_per_month:g} a month": tariff.standing_per_month,
        f"{tariff.peak_per_kw_year:g} a year per kW of peak": tariff.peak_per_kw_year,
    }
    return "; ".join([buying, *(words for words, applies in extras.items() if applies)])


def _draw(findings: HomeFindings, costs: pd.DataFrame, figure: "Figure") -> None:
    bill, total = figure.subplots(1, 2, sharey=True)
    for number, (name, rows) in enumerate(costs.groupby("tariff", sort=False)):
        style = {"color": COLOURS[number % len(COLOURS)], "marker": "os^vD"[number % 5]}
        bill.plot("capacity_kwh", "bill_per_year", data=rows, label=short(str(name)), **style)
        total.plot("capacity_kwh", "cost_per_year", data=rows, label="_", **style)
    bill.set(title="The bill", ylabel=f"Cost ({findings.unit('a year')})")
    total.set(title="The bill and the battery")
    for axes in (bill, total):
        axes.set(xlabel="Capacity (kWh)")
        axes.grid()
    figure.legend(loc="outside upper center", ncols=4)


def rewarding_resale(findings: HomeFindings) -> list[str]:
    """Name the tariffs under which feed-in may pay more than a kWh costs."""
    runs = findings.experiment.continuous
    return [
        tariff
        for tariff, priced in runs.priced.items()
        if any(priced.tables[name]["rewards_resale"].iloc[0] for name in runs.homes)
    ]


def terms(findings: HomeFindings) -> str:
    """Say what the battery may do with the grid, and what becomes of PV."""
    settings = findings.experiment.settings
    barred = rewarding_resale(findings)
    where = f" under the tariff {', '.join(f'“{name}”' for name in barred)}" if settings.tariffs else ""
    charging = "may charge from the grid" if settings.grid_charging else "charges from PV only"
    export = "may discharge into the grid"
    if settings.battery_export is False:
        export = "never discharges into the grid"
    elif barred and settings.battery_export is None:
        export = (
            f"does not discharge into the grid{where}, where it could resell grid power at the feed-in "
            "tariff. If your contract allows that, set battery_export to true"
        )
    elif barred and settings.grid_charging:
        export += f", so it may resell grid power at the feed-in tariff{where}, which few contracts allow"
    sentences = [f"The battery {charging}, and {export}."]
    if settings.export_limit_kw is not None:
        sentences.append(f"PV beyond an export of {settings.export_limit_kw:g} kW is stored or curtailed.")
    if settings.curtail_pv:
        sentences.append("Nothing is exported while the selling price is negative.")
    return " ".join(sentences)
