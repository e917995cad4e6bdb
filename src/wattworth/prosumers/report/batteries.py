"""What an owner would have paid under each control, and which size of battery pays best."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wattworth.prosumers.continuous.run import NO_BATTERY, OWNER, PERFECT
from wattworth.prosumers.continuous.sizing import (
    attainable,
    best_choices,
    best_controls,
    best_for_all,
    complete,
    mean_home,
    shares_of_best_saving,
)
from wattworth.prosumers.report.findings import HomeFindings
from wattworth.prosumers.report.tariffs import terms
from wattworth.prosumers.settings import SELF_CONSUMPTION
from wattworth.report import COLOURS, GREY, Chart, Section, Table
from wattworth.report.formats import counted, sentence
from wattworth.storage.economics import describe_ageing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LINES = {
    "schedule": (COLOURS[1], "s", "-"),
    "replan": (COLOURS[3], "D", "-"),
    "follow": (COLOURS[0], "o", "-"),
    "self-consumption": (COLOURS[2], "^", "--"),
    PERFECT: (GREY, "", ":"),
}
_MEANINGS = {
    "follow": "“follow” plans, on the afternoon before, the levels up to which to charge and down to which "
    "to discharge, from the forecast “{pipeline}”; between them the battery follows the meter.",
    "schedule": "“schedule” fixes each day's flows at midnight, from the forecast “{pipeline}”.",
    "replan": "“replan” plans the next 24 hours anew at every step, from the forecast “{pipeline}” and the "
    "latest reading.",
    "self-consumption": "“self-consumption” stores every surplus and covers every shortfall, with no plan.",
}


def headline(findings: HomeFindings) -> list[str]:
    """Say in a clause, if both ran, how much of the best saving `follow` gets, beside self-consumption."""
    shares = shares_of_best_saving(findings.sizing)
    if not {"follow", SELF_CONSUMPTION} <= {*shares.index}:
        return []
    return [
        f"with {findings.experiment.settings.battery.capacity_kwh:g} kWh, the control “follow” gets "
        f"{shares['follow']:.1%} of the saving with perfect foresight, and the inverter's own "
        f"self-consumption {round(shares[SELF_CONSUMPTION], 3) + 0.0:.1%}"
    ]


def conclusion(findings: HomeFindings) -> str:
    """Say in a clause which battery pays best, or that none does."""
    best = best_for_all(findings.sizing)
    whose = " in the mean home" if findings.sizing["household"].nunique() > 1 else ""
    if best["saving_per_year"] < 0.01:
        return f"a battery saves nothing{whose}, for lack of surplus PV or of a spread in prices"
    battery = f"{best['capacity_kwh']:g} kWh under the control “{best['control']}”"
    saves = f"saves {findings.money(best['saving_per_year'])} a year"
    if (days := findings.short_run_days) is not None:
        saves += f" (scaled up from {counted(days, 'day')})"
    price = findings.money(best["investment"])
    if best["net_present_value"] > 0:
        return (
            f"a battery of {battery} pays best{whose}: it {saves} and repays an assumed price of "
            f"{price} in {best['payback_years']:.1f} years"
        )
    worth = findings.money(best["break_even_price"])
    return (
        f"no battery earns its price with interest{whose}: the nearest, {battery}, {saves}, which is worth "
        f"{worth} against an assumed price of {price}"
    )


def sections(findings: HomeFindings) -> list[Section]:
    """Compare the sizes, then the controls."""
    return [_sizes(findings), _controls(findings)]


def _whose(sizing: pd.DataFrame) -> str:
    sizing = complete(sizing)
    count = sizing["household"].nunique()
    return f"the mean of {count} households" if count > 1 else str(sizing["household"].iloc[0])


def _sizes(findings: HomeFindings) -> Section:
    sizing, investment = findings.sizing, findings.experiment.settings.investment
    assumed = (
        f"A battery is taken to cost {findings.money(investment.fixed)} plus "
        f"{findings.money(investment.per_kwh)} per kWh, and to last {investment.life_years:g} years or "
        f"{investment.life_cycles:,.0f} cycles. The net present value is its savings over that life at "
        f"{investment.interest:.1%} interest, less its price. Put your own quote into the settings "
        "investment.fixed and investment.per_kwh, and other sizes into sizes_kwh."
    )
    blocks: list[str | Chart | Table] = [
        sentence(conclusion(findings)),
        assumed,
        describe_ageing(investment.ageing, "investment.ageing"),
        Chart(
            "battery-sizes", f"What each size is worth, for {_whose(sizing)}.", partial(_draw_sizes, findings)
        ),
        _economics(
            findings, best_controls(sizing), f"Each size under its best control, for {_whose(sizing)}."
        ),
    ]
    if sizing["household"].nunique() > 1:
        blocks.append(_economics(findings, best_choices(sizing), "The best size for each household."))
    return Section("Battery size", blocks)


def _economics(findings: HomeFindings, rows: pd.DataFrame, caption: str) -> Table:
    names = {
        "household": "household",
        "capacity_kwh": "size (kWh)",
        "control": "control",
        "investment": f"price ({findings.unit()})",
        "saving_per_year": f"saving ({findings.unit('a year')})",
        "self_sufficiency": "self-sufficiency",
        "payback_years": "payback (years)",
        "net_present_value": f"net present value ({findings.unit()})",
    }
    table = rows.filter(list(names)).replace(np.inf, np.nan).rename(columns=names)
    formats = dict.fromkeys(names.values(), ",.0f")
    return Table(
        table, caption, formats | {"size (kWh)": "g", "self-sufficiency": ".0%", "payback (years)": ".1f"}
    )


def _draw_sizes(findings: HomeFindings, figure: "Figure") -> None:
    saving, value = figure.subplots(1, 2)
    for control, rows in attainable(mean_home(findings.sizing)).groupby("control", sort=False):
        colour, marker, dashes = _LINES[str(control)]
        style = {"color": colour, "marker": marker, "ls": dashes}
        saving.plot("capacity_kwh", "saving_per_year", data=rows, label=control, **style)
        value.plot("capacity_kwh", "net_present_value", data=rows, label="_", **style)
    saving.set(ylabel=f"Saving ({findings.unit('a year')})")
    value.set(ylabel=f"Net present value ({findings.unit()})")
    for axes in (saving, value):
        axes.axhline(0, color="black", lw=0.8)
        axes.set(xlabel="Capacity (kWh)", xlim=(0, None))
        axes.grid()
    figure.legend(loc="outside upper center", ncols=4)


def _controls(findings: HomeFindings) -> Section:
    sizing, settings = findings.sizing, findings.experiment.settings
    size = settings.battery.capacity_kwh
    meanings = (
        _MEANINGS[name].format(pipeline=findings.experiment.lineup.operated)
        for name in findings.experiment.continuous.controls
    )
    method = (
        f"The battery runs from {sizing['first_day'].min():%Y-%m-%d} to {sizing['last_day'].max():%Y-%m-%d}, "
        f"with its level carried over, on up to {counted(int(sizing['days'].max()), 'day')} with whole "
        f"readings. The control {' '.join(meanings)} {terms(findings)}"
    )
    own = sizing[(sizing["capacity_kwh"] == size) | sizing["control"].isin((NO_BATTERY, OWNER))]
    blocks: list[str | Chart | Table] = [method]
    if (own["control"] == OWNER).sum() not in (0, own["household"].nunique()):
        owners = own[own["household"].isin(own.loc[own["control"] == OWNER, "household"])]
        blocks.append(
            _bills(findings, owners, f"For {_whose(owners)}, with readings of the owner's own battery.")
        )
        own = own[own["control"] != OWNER]
    blocks.insert(1, _bills(findings, own, f"With {size:g} kWh, for {_whose(own)}."))
    caption = f"The saving against no battery as it builds up, with {size:g} kWh, for {_whose(own)}."
    return Section(
        "Controls", [*blocks, Chart("saving-over-time", caption, partial(_draw_savings, findings))]
    )


def _bills(findings: HomeFindings, rows: pd.DataFrame, caption: str) -> Table:
    names = {
        "control": "control",
        "bill": f"paid in the run ({findings.unit()})",
        "bill_per_year": f"bill ({findings.unit('a year')})",
        "saving_per_year": f"saving ({findings.unit('a year')})",
        "share_of_best_saving": "share of the best",
        "self_sufficiency": "self-sufficiency",
        "cycles_per_year": "cycles a year",
    }
    table = (
        mean_home(rows).sort_values("bill", ascending=False, kind="stable")[list(names)].rename(columns=names)
    )
    return Table(
        table,
        caption,
        dict.fromkeys(names.values(), ",.0f") | {"self-sufficiency": ".0%", "share of the best": ".1%"},
    )


def _draw_savings(findings: HomeFindings, figure: "Figure") -> None:
    homes = complete(findings.sizing)["household"].unique()
    daily = findings.daily_bills[findings.daily_bills["household"].isin(homes)]
    bills = daily.pivot_table("bill", "day", "control", "sum") / len(homes)
    axes = figure.subplots()
    for control, (colour, _, dashes) in _LINES.items():
        if control in bills and NO_BATTERY in bills:
            saving = (bills[NO_BATTERY] - bills[control]).cumsum()
            days = pd.DatetimeIndex(saving.index)
            axes.plot(
                days[:1].append(days + pd.Timedelta(days=1)),
                [0, *saving],
                color=colour,
                ls=dashes,
                label=control,
            )
    axes.set(ylabel=f"Saving so far ({findings.unit()})")
    axes.grid()
    axes.legend()
