"""When each home's habits changed, and whether the forecasts forgot the old ones."""

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from wattworth.prosumers.report.findings import HomeFindings
from wattworth.report import COLOURS, GREY, Chart, Section, Table
from wattworth.report.axes import legend_above
from wattworth.report.formats import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 30


def section(findings: HomeFindings) -> Section:
    """List the changes, and draw those of the home in focus, or else of the home that changed most."""
    changes = findings.experiment.habit_changes
    title = "Changes of habit"
    method = (
        "Each midnight, a home's last two weeks are compared with up to four weeks before them, by the load "
        "in each quarter of the day. A lasting difference counts as a change, be it from a new appliance, a "
        "long absence or the start of heating or cooling."
    )
    if changes.empty:
        return Section(title, [f"{method} None was found. It takes four weeks of readings to find one."])
    effect = (
        "Once a change was noticed, the forecasts learned only from the days since it began."
        if findings.experiment.settings.forget_old_habits
        else "The forecasts still learn from the days before a change, unless you set forget_old_habits."
    )
    largest = changes.nlargest(_MOST_ROWS, "shift")
    homes = list(largest["household"])
    shown = findings.focus if findings.focus in set(changes["household"]) else homes[0]
    names = {"before_kwh": "before (kWh a day)", "after_kwh": "after (kWh a day)"}
    dates = {name: largest[name].dt.strftime("%Y-%m-%d") for name in ("began", "noticed")}
    table = largest.assign(**dates).sort_index().drop(columns="shift").rename(columns=names)
    caption = f"{counted(len(changes), 'change')}."
    if len(changes) > _MOST_ROWS:
        caption = f"The largest {_MOST_ROWS} of the {len(changes):,} changes in habit_changes.csv."
    draw = partial(_draw, findings, shown, changes[changes["household"] == shown])
    return Section(
        title,
        [
            f"{method} {effect}",
            Chart("habit-changes", f"The daily load of {shown}, and its changes.", draw, 2.8),
            Table(table, caption, dict.fromkeys(names.values(), ".1f")),
        ],
    )


def _draw(findings: HomeFindings, name: str, changes: pd.DataFrame, figure: "Figure") -> None:
    daily = 24 * findings.exploration.hourly_kw[name].dropna().resample("D").mean()
    axes = figure.subplots()
    axes.plot(daily.index, daily, color=GREY, lw=0.9)
    for number, (began, noticed) in enumerate(zip(changes["began"], changes["noticed"], strict=True)):
        hidden = "_" if number else ""  # A label that starts with this stays out of the legend.
        axes.axvline(began, color=COLOURS[3], label=f"{hidden}change begins")
        axes.axvspan(began, noticed, color=COLOURS[3], alpha=0.15, lw=0, label=f"{hidden}not yet noticed")
    axes.set(ylabel="Load (kWh a day)")
    legend_above(figure)
