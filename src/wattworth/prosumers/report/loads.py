"""How the homes use electricity: heat maps, box plots, neighbours and clusters."""

from calendar import day_abbr, month_abbr
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wattworth.prosumers.report.findings import HomeFindings, short
from wattworth.report import COLOURS, GREY, Chart, Section, Table
from wattworth.report.formats import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CLUSTERS_IN_A_ROW = 3


def sections(findings: HomeFindings) -> list[Section]:
    """Show the household in focus beside its neighbours, and the clusters of all."""
    focus = findings.focus
    hourly = findings.exploration.hourly_kw
    neighbours = findings.exploration.neighbours
    blocks: list[Chart | Table] = []
    if focus in hourly:
        near = neighbours[neighbours["household"] == focus]
        shown = [focus, *near["neighbour"]]
        caption = f"The load of {focus} by day and hour" + (
            ", above its nearest neighbours." if len(near) else "."
        )
        blocks.append(Chart("load-maps", caption, partial(_draw_maps, hourly[shown]), 1 + 1.3 * len(shown)))
        caption = (
            f"The hourly load of {focus}. Boxes span the quartiles and whiskers 5 to 95 %; the line joins "
            "the means. The setting focus chooses the household."
        )
        blocks.append(Chart("load-boxes", caption, partial(_draw_boxes, hourly[focus].dropna()), 4.6))
        if len(near):
            caption = f"The neighbours of {focus}, by the root mean square difference of standardised loads."
            blocks.append(Table(near[["neighbour", "distance"]], caption))
    if not findings.clusters.empty:
        rows = -(-findings.clusters["cluster"].nunique() // _CLUSTERS_IN_A_ROW)
        caption = "Households clustered by the shape of their mean day, with each cluster's centre."
        members = (
            findings.clusters.groupby("cluster")["household"].agg(", ".join).reset_index(name="households")
        )
        blocks += [
            Chart("clusters", caption, partial(_draw_clusters, findings), 1 + 1.8 * rows),
            Table(members),
        ]
    return [Section("Loads", blocks)] if blocks else []


def _draw_maps(hourly: pd.DataFrame, figure: "Figure") -> None:
    from matplotlib.dates import date2num

    hourly = hourly.dropna(how="all")
    clock = pd.DatetimeIndex(hourly.index)
    days = pd.date_range(clock[0].normalize(), clock[-1].normalize())
    hourly = hourly.reindex(pd.date_range(days[0], periods=24 * len(days), freq="h"))
    first = float(date2num(days[0]))  # type: ignore[no-untyped-call]
    panels = figure.subplots(hourly.shape[1], sharex=True, squeeze=False)[:, 0]
    for axes, (name, load) in zip(panels, hourly.items(), strict=True):
        image = axes.imshow(
            load.to_numpy().reshape(-1, 24).T,
            aspect="auto",
            origin="lower",
            interpolation="nearest",
            extent=(first, first + len(days), 0, 24),
            vmin=min(load.quantile(0.01), 0),
            vmax=max(load.quantile(0.99), 0.01),
        )
        figure.colorbar(image, label="kW", extend="max", aspect=7, pad=0.015)
        axes.set(title=short(str(name)), ylabel="Hour", yticks=(0, 12, 24))
        axes.xaxis_date()


def _draw_boxes(load: "pd.Series[float]", figure: "Figure") -> None:
    clock = pd.DatetimeIndex(load.index)
    panels = figure.subplot_mosaic("MMW;HHH", sharey=True)
    groupings: dict[str, tuple[pd.Index, Sequence[str]]] = {
        "M": (clock.month, list(month_abbr)),
        "W": (clock.dayofweek, [name[:2] for name in day_abbr]),
        "H": (clock.hour, [str(hour) for hour in range(24)]),
    }
    for panel, (keys, names) in groupings.items():
        groups = load.groupby(np.asarray(keys))
        means = groups.mean()
        axes = panels[panel]
        axes.boxplot(
            [values for _, values in groups],
            whis=(5, 95),
            showfliers=False,
            tick_labels=[names[key] for key in means.index],
            medianprops={"color": COLOURS[0], "lw": 2},
        )
        axes.plot(range(1, len(means) + 1), means, color=COLOURS[1], marker=".")
    panels["M"].set(ylabel="Load (kW)")
    panels["H"].set(ylabel="Load (kW)", xlabel="Hour of the day")


def _draw_clusters(findings: HomeFindings, figure: "Figure") -> None:
    clusters = findings.exploration.mean_days.merge(findings.clusters).groupby("cluster")
    columns = min(len(clusters), _CLUSTERS_IN_A_ROW)
    panels = figure.subplots(-(-len(clusters) // columns), columns, sharey=True, squeeze=False).ravel()
    for axes, (number, days) in zip(panels, clusters, strict=False):
        shapes = days.pivot(index="hour", columns="household", values="shape")
        axes.plot(shapes.index, shapes.to_numpy(), color=GREY, lw=0.6, alpha=0.6)
        axes.plot(shapes.mean(axis=1), color=COLOURS[0], lw=2)
        axes.set(title=f"Cluster {number}: {counted(shapes.shape[1], 'home')}", xticks=range(0, 25, 6))
    for axes in panels[len(clusters) :]:
        axes.set_axis_off()
    figure.supxlabel("Hour of the day", fontsize="medium")
    figure.supylabel("Load (standard deviations)", fontsize="medium")
