"""Which tariff is cheapest, with which battery, and the terms under which the batteries ran."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wattworth.prosumers.continuous.run import PERFECT
from wattworth.prosumers.continuous.sizing import complete, yearly_costs
from wattworth.prosumers.report.findings import HomeFindings, short
from wattworth.prosumers.settings import OWN_TARIFF, SELF_CONSUMPTION
from wattworth.prosumers.tariff import Tariff
from wattworth.report import COLOURS, Chart, Section, Table
from wattworth.report.formats import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLANNING = "gained by planning"


def conclusion(findings: HomeFindings) -> list[str]:
    """Say in clauses whether another tariff is worth it, with which battery, and how the others fare."""
    costs, own_size = yearly_costs(findings.tariffs), findings.experiment.settings.battery.capacity_kwh
    cost = costs.pivot(index="capacity_kwh", columns="tariff", values="cost_per_year")
    if OWN_TARIFF not in cost or cost.shape[1] < 2:
        return []
    gains = (cost[OWN_TARIFF].min() - cost.min().drop(OWN_TARIFF)).sort_values(ascending=False, kind="stable")
    rival, gain = str(gains.index[0]), gains.iloc[0]

    def battery(tariff: str) -> str:
        return f"with a battery of {size:g} kWh" if (size := cost[tariff].idxmin()) else "without a battery"

    def difference(saving: float) -> str:
        return f"{findings.money(abs(saving))} a year {'less' if saving > 0 else 'more'}"

    whose = " for the mean home" if findings.tariffs["household"].nunique() > 1 else ""
    verdict = f"the tariff “{rival}” is {'' if gain > 0 else 'not '}worth it{whose}"
    others = "".join(f", and “{name}” {difference(each)}" for name, each in gains.iloc[1:3].items())
    clauses = [
        f"{verdict}: it costs {difference(gain)} than the current one{others}",
        f"both “{rival}” and the current tariff are cheapest {battery(rival)}"
        if battery(rival) == battery(OWN_TARIFF)
        else f"the tariff “{rival}” is cheapest {battery(rival)}, and the current one {battery(OWN_TARIFF)}",
    ]
    owned = (cost[OWN_TARIFF] - cost[rival]).get(own_size, np.nan)
    if np.isnan(owned) or set(cost[[OWN_TARIFF, rival]].idxmin()) == {own_size}:
        return clauses
    return [*clauses, f"with a battery of {own_size:g} kWh under both, “{rival}” costs {difference(owned)}"]


def section(findings: HomeFindings) -> Section:
    """State the tariffs, and set them side by side with each size of battery."""
    costs, a_year = yearly_costs(findings.tariffs), findings.unit("a year")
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
        f"Each tariff is run on the same {days} and the same forecasts, without a battery and with each "
        "size. The bill is what is bought, less what feed-in earns, plus standing and peak charges. The "
        "battery's price is spread over its life with interest, and the least sum of the two wins. The "
        "sections after this one are all under the current tariff."
    )
    unplanned = complete(findings.tariffs[findings.tariffs["control"] != PERFECT])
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
    if findings.tariffs["household"].nunique() > 1:
        homes = findings.tariffs.groupby("household", sort=False)
        best = pd.concat(
            [
                yearly_costs(own).nsmallest(1, "cost_per_year").assign(household=str(name))
                for name, own in homes
            ]
        )
        blocks.append(
            Table(
                best[["household", *names]].rename(columns=names),
                f"The best buy for each household, in {a_year}.",
                formats,
            )
        )
    return Section("Tariffs", blocks)


def _prices(findings: HomeFindings) -> Table:
    """Show each tariff as it was understood, with the mean prices that the homes would meet under it."""
    runs, settings = findings.experiment.continuous, findings.experiment.settings
    rows = []
    for name, tariff in {OWN_TARIFF: settings.tariff, **settings.tariffs}.items():
        sums = np.zeros((2, 2))
        for household, days in runs.days.items():
            home = runs.home(household, name)
            steps = home.rows_of(days["day"])
            bought, sold = home.net_load[steps].clip(0), (-home.net_load[steps]).clip(0)
            sums += [[bought @ home.buy[steps], sold @ home.sell[steps]], [bought.sum(), sold.sum()]]
        rows.append(
            (
                name,
                _in_words(tariff, runs.priced[name].buys_at_spot),
                *sums[0] / np.where(sums[1], sums[1], np.nan),
            )
        )
    caption = f"The tariffs, in {findings.unit()}. The means are per kWh, for the meter without a battery."
    return Table(pd.DataFrame(rows, columns=["tariff", "terms", "mean paid", "mean earned"]), caption)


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


def terms(findings: HomeFindings) -> str:
    """Say what the battery may do with the grid, and what becomes of PV."""
    settings, runs = findings.experiment.settings, findings.experiment.continuous
    barred = [
        tariff
        for tariff, priced in runs.priced.items()
        if any(priced.tables[name]["rewards_resale"].iloc[0] for name in runs.homes)
    ]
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
