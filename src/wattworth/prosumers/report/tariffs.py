"""Which tariff is cheapest, with which battery, and the terms under which the batteries ran."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wattworth.prosumers.continuous.sizing import yearly_costs
from wattworth.prosumers.report.findings import HomeFindings, short
from wattworth.prosumers.settings import OWN_TARIFF
from wattworth.report import COLOURS, Chart, Section, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def conclusion(findings: HomeFindings) -> list[str]:
    """Say in a clause whether another tariff is worth it, and with which battery; then for the own size."""
    costs, own_size = yearly_costs(findings.tariffs), findings.experiment.settings.battery.capacity_kwh
    cost = costs.pivot(index="capacity_kwh", columns="tariff", values="cost_per_year")
    if OWN_TARIFF not in cost or cost.shape[1] < 2:
        return []
    rival = str(cost.min().drop(OWN_TARIFF).idxmin())
    gain = cost[OWN_TARIFF].min() - cost[rival].min()

    def battery(tariff: str) -> str:
        return f"with {size:g} kWh" if (size := cost[tariff].idxmin()) else "without a battery"

    def difference(saving: float) -> str:
        return f"{findings.money(abs(saving))} a year {'less' if saving > 0 else 'more'}"

    whose = " for the mean home" if findings.tariffs["household"].nunique() > 1 else ""
    clause = (
        f"the tariff “{rival}” is {'' if gain > 0 else 'not '}worth it{whose}: it is cheapest "
        f"{battery(rival)}, and then costs {difference(gain)} than the current one {battery(OWN_TARIFF)}"
    )
    owned = (cost[OWN_TARIFF] - cost[rival]).get(own_size, np.nan)
    if np.isnan(owned) or set(cost[[OWN_TARIFF, rival]].idxmin()) == {own_size}:
        return [clause]
    return [clause, f"with {own_size:g} kWh under both, it costs {difference(owned)}"]


def section(findings: HomeFindings) -> Section:
    """Set the tariffs side by side, with each size of battery."""
    costs, a_year = yearly_costs(findings.tariffs), findings.unit("a year")
    names = {
        "tariff": "tariff",
        "capacity_kwh": "size (kWh)",
        "control": "control",
        "bill_per_year": f"bill ({a_year})",
        "battery_per_year": f"battery ({a_year})",
        "cost_per_year": f"both ({a_year})",
    }
    method = (
        "Each tariff is run on the same days and the same forecasts. The bill includes standing and peak "
        "charges. The battery's price is spread over its life, with interest, so the least sum wins."
    )
    formats = dict.fromkeys(names.values(), ",.0f") | {"size (kWh)": "g"}
    blocks: list[str | Chart | Table] = [
        method,
        Chart("tariffs", "The yearly cost under each tariff.", partial(_draw, findings, costs)),
        Table(
            costs.sort_values("cost_per_year")[list(names)].rename(columns=names),
            "The cheapest first.",
            formats,
        ),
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
                best[["household", *names]].rename(columns=names), "The best buy for each household.", formats
            )
        )
    return Section("Tariffs", blocks)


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
