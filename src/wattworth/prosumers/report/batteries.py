"""What an owner would have paid under each control, and what each size of battery is worth."""

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from wattworth.prosumers.continuous.run import NO_BATTERY, OWNER, PERFECT
from wattworth.prosumers.continuous.sizing import (
    attainable,
    best_controls,
    mean_home,
    shares_of_best_saving,
    without_failures,
)
from wattworth.prosumers.report.findings import HomeFindings
from wattworth.prosumers.report.tariffs import terms, which_prices
from wattworth.prosumers.settings import SELF_CONSUMPTION
from wattworth.report import COLOURS, GREY, Chart, Section, Table
from wattworth.report.formats import counted, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Line(NamedTuple):
    color: str
    marker: str
    linestyle: str


_LINES = {
    "schedule": _Line(COLOURS[1], "s", "-"),
    "replan": _Line(COLOURS[3], "D", "-"),
    "follow": _Line(COLOURS[0], "o", "-"),
    "self-consumption": _Line(COLOURS[2], "^", "--"),
    PERFECT: _Line(GREY, "", ":"),
}
_MEANINGS = {
    "follow": "“follow” plans, on the afternoon before, the levels up to which to charge and down to which "
    "to discharge, from the forecast “{pipeline}”; between them the battery follows the meter.",
    "schedule": "“schedule” fixes each day's flows at midnight, from the forecast “{pipeline}”.",
    "replan": "“replan” plans the next 24 hours anew at every step, from the forecast “{pipeline}” and the "
    "latest reading.",
    "self-consumption": "“self-consumption” stores every surplus and covers every shortfall, with no plan.",
}


def sections(findings: HomeFindings) -> list[Section]:
    """Compare the sizes, unless they are compared together with PV, and then the controls."""
    if any(basis.added_pv for basis in findings.years.bases.values()):
        return [_controls(findings)]
    return [_sizes(findings), _controls(findings)]


def _whose(sizing: pd.DataFrame) -> str:
    sizing = without_failures(sizing)
    count = sizing["household"].nunique()
    return f"the mean of {count} households" if count > 1 else str(sizing["household"].iloc[0])


def _sizes(findings: HomeFindings) -> Section:
    whose = _whose(findings.sizing)
    method = (
        f"These batteries run under the current tariff, without added PV{which_prices(findings)}. A "
        "battery's net present value is today's worth of its savings over its life, less its price."
    )
    chart = Chart("battery-sizes", f"What each size is worth, for {whose}.", partial(_draw_sizes, findings))
    table = _economics(
        findings, best_controls(findings.sizing), f"Each size under its best control, for {whose}."
    )
    return Section("Battery size", [method, chart, table])


def _economics(findings: HomeFindings, rows: pd.DataFrame, caption: str) -> Table:
    names = {
        "capacity_kwh": "size (kWh)",
        "control": "control",
        "investment": f"price ({findings.unit()})",
        "saving_per_year": f"saving ({findings.unit('a year')})",
        "self_sufficiency": "self-sufficiency",
        "payback_years": "payback (years)",
        "break_even_price": f"worth up to ({findings.unit()})",
        "net_present_value": f"net present value ({findings.unit()})",
    }
    table = rows[list(names)].replace(np.inf, np.nan).dropna(axis=1, how="all").rename(columns=names)
    formats = dict.fromkeys(names.values(), ",.0f")
    return Table(
        table, caption, formats | {"size (kWh)": "g", "self-sufficiency": ".0%", "payback (years)": ".1f"}
    )


def _draw_sizes(findings: HomeFindings, figure: "Figure") -> None:
    saving, value = figure.subplots(1, 2)
    is_priced = findings.sizing["net_present_value"].notna().any()
    worth = "net_present_value" if is_priced else "break_even_price"
    for control, rows in attainable(mean_home(findings.sizing)).groupby("control", sort=False):
        style = _LINES[str(control)]._asdict()
        saving.plot("capacity_kwh", "saving_per_year", data=rows, label=control, **style)
        value.plot("capacity_kwh", worth, data=rows, label="_", **style)
    saving.set(ylabel=f"Saving ({findings.unit('a year')})")
    value.set(ylabel=f"{'Net present value' if is_priced else 'Worth up to'} ({findings.unit()})")
    for axes in (saving, value):
        axes.axhline(0, color="black", lw=0.8)
        axes.set(xlabel="Capacity (kWh)", xlim=(0, None))
        axes.grid()
    figure.legend(loc="outside upper center", ncols=4)


def _shares(findings: HomeFindings) -> list[str]:
    """Say, if both ran, how much of the best saving `follow` gets, beside self-consumption."""
    shares = shares_of_best_saving(findings.sizing)
    if not {"follow", SELF_CONSUMPTION} <= {*shares.index}:
        return []
    return [
        f"With {findings.experiment.settings.battery.capacity_kwh:g} kWh, the control “follow” gets "
        f"{percent(shares['follow'])} of the saving with perfect foresight, and the inverter's own "
        f"self-consumption {percent(round(shares[SELF_CONSUMPTION], 3) + 0.0)}."
    ]


def _controls(findings: HomeFindings) -> Section:
    sizing = findings.sizing
    size = findings.experiment.settings.battery.capacity_kwh
    meanings = (
        _MEANINGS[name].format(pipeline=findings.experiment.lineup.operated)
        for name in findings.experiment.continuous.controls
    )
    method = (
        f"The battery runs from {sizing['first_day'].min():%Y-%m-%d} to {sizing['last_day'].max():%Y-%m-%d}, "
        f"with its level carried over, on up to {counted(int(sizing['days'].max()), 'day')} with whole "
        f"readings, without added PV{which_prices(findings)}. The control {' '.join(meanings)} "
        f"{terms(findings)}"
    )
    own = sizing[(sizing["capacity_kwh"] == size) | sizing["control"].isin((NO_BATTERY, OWNER))]
    blocks: list[str | Chart | Table] = [" ".join([*_shares(findings), method])]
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
    homes = without_failures(findings.sizing)["household"].unique()
    daily = findings.daily_bills[findings.daily_bills["household"].isin(homes)]
    bills = daily.pivot_table("bill", "day", "control", "sum") / len(homes)
    axes = figure.subplots()
    for control, line in _LINES.items():
        if control in bills and NO_BATTERY in bills:
            saving = (bills[NO_BATTERY] - bills[control]).cumsum()
            days = pd.DatetimeIndex(saving.index)
            axes.plot(
                days[:1].append(days + pd.Timedelta(days=1)),
                [0, *saving],
                color=line.color,
                linestyle=line.linestyle,
                label=control,
            )
    axes.set(ylabel=f"Saving so far ({findings.unit()})")
    axes.grid()
    axes.legend()
