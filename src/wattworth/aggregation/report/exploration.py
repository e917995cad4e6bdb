"""The original series, and the plans that they lead to (Fladerer, 2024, sections 4.1 and 4.3.1)."""

from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wattworth.aggregation.findings import AggregationResults
from wattworth.aggregation.report.labels import NAMES, for_plots, scenario_panels
from wattworth.capacity.clustering import Clustering, peaks
from wattworth.capacity.periods import Original
from wattworth.capacity.statistics import describe
from wattworth.capacity.technologies import DEMAND
from wattworth.report import COLOURS, GREY, Chart, Section, Table
from wattworth.report.axes import legend_above, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TECHNOLOGY_COLOURS = {
    "pv": COLOURS[1],
    "wind": COLOURS[4],
    "flexible": COLOURS[2],
    "inert": GREY,
    "battery": COLOURS[5],
}
_CORRELATIONS = ("pearson", "spearman", "kendall")
_MOST_CLUSTERS = 20
_SHOWN_CLUSTERS = 4
_MOST_DAYS = 366  # Of several years that are pooled, the figures of days show the first.


def references(findings: AggregationResults) -> Section:
    """Show what is built when the planner sees every step."""
    names = {f"{name}_mw": NAMES[name] for name in findings.technologies}
    table = findings.full[["year", "scenario", *names]].rename(
        columns={"year": "Year", "scenario": "Scenario", **names}
    )
    table["Cost (M€ a year)"] = findings.full["cost_eur"] / 1e6
    return Section(
        "The right plans",
        [
            Chart(
                "capacities-by-year",
                "What is built from every step. The weather of a year moves the plan, too.",
                partial(_draw_capacities, findings),
                height=3.3,
            ),
            Table(table, "Capacities in MW.", dict.fromkeys(table.columns[2:], ",.0f")),
        ],
    )


def exploration(findings: AggregationResults) -> Section:
    """Describe the series: location, spread, correlation, duration curves and kinds of days."""
    year, series = next(iter(findings.years.items()))
    shown = for_plots(series)
    steps = round(_MOST_DAYS * 24 / Original.of(series).step_hours)
    days = {name: Original.of(shown[[name]].head(steps)) for name in shown.columns}
    curves = "Duration curves: each series, sorted from its highest value down."
    elbow = (
        f"The elbow for {year}: the squared distance of the days from the centres of their Ward clusters, "
        "with each series as a share of its peak."
    )
    clusters = f"The days of {year}, clustered for each series by itself, and the clusters' centroids."
    return Section(
        "The series",
        [
            _location_and_spread(findings),
            _correlations(findings),
            Chart("duration-curves", curves, partial(_draw_duration_curves, findings), height=3.0),
            Chart("elbow", elbow, partial(_draw_elbow, days), height=2.8),
            Chart("day-clusters", clusters, partial(_draw_clusters, days), height=2.8),
        ],
    )


def _location_and_spread(findings: AggregationResults) -> Table:
    headings = {"mean": "Mean", "50%": "Median", "min": "Least", "max": "Most", "std": "Standard deviation"}
    tables = {}
    for year, series in findings.years.items():
        figures = for_plots(series).describe().T
        spread = {"Interquartile range": figures["75%"] - figures["25%"]}
        tables[year] = figures[list(headings)].rename(columns=headings).assign(**spread)
    table = pd.concat(tables, names=["Year", "Series"]).swaplevel().sort_index().reset_index()
    return Table(table, "Location and spread.", dict.fromkeys(table.columns[2:], ",.2f"))


def _correlations(findings: AggregationResults) -> Table:
    rows = []
    for year, series in findings.years.items():
        for one, other in combinations(series.columns, 2):
            names = [f"{kind}_{one.removesuffix('_mw')}_with_{other}" for kind in _CORRELATIONS]
            found = describe(series, names, peak_demand_mw=float(series[DEMAND].max()))
            rows.append((f"{NAMES[one]} with {NAMES[other].replace('W', 'w')}", year, *found.values()))
    table = pd.DataFrame(rows, columns=["Series", "Year", *map(str.title, _CORRELATIONS)])
    return Table(
        table.sort_values(["Series", "Year"]), "Correlations.", dict.fromkeys(table.columns[2:], "+.2f")
    )


def _draw_capacities(findings: AggregationResults, figure: "Figure") -> None:
    for axes, scenario, plans in scenario_panels(figure, findings.full, share_y=True):
        below_gw = np.zeros(len(plans))
        for name in reversed(findings.technologies_in(scenario)):
            built_gw = plans[f"{name}_mw"].to_numpy() / 1000
            bars = axes.bar(
                plans["year"], built_gw, 0.7, below_gw, color=_TECHNOLOGY_COLOURS[name], label=NAMES[name]
            )
            for bar in bars:
                bar.sticky_edges.y[:] = [0]  # Else the top of a stack may touch the frame.
            below_gw = below_gw + built_gw
        axes.set_xlim(-0.9, len(plans) - 0.1)
        axes.tick_params(axis="x", labelsize="small", rotation=90 * (len(plans) * len(figure.axes) > 15))
    figure.axes[0].set_ylabel("Capacity (GW)")
    legend_above(figure)


def _draw_duration_curves(findings: AggregationResults, figure: "Figure") -> None:
    years = {year: for_plots(series) for year, series in findings.years.items()}
    names = list(next(iter(years.values())).columns)
    for axes, name in zip(panels(figure, names), names, strict=True):
        for year, series in years.items():
            axes.plot(np.linspace(0, 100, len(series)), np.sort(series[name])[::-1], linewidth=1, label=year)
    figure.supxlabel("Share of the time (%)", fontsize="medium")
    if len(years) <= len(COLOURS):
        legend_above(figure)


def _draw_elbow(days: dict[str, Original], figure: "Figure") -> None:
    from scipy.cluster.hierarchy import linkage

    axes = panels(figure, [""])[0]
    for name, original in days.items():
        table = (original.values / peaks(original.rows))[:, :, 0]
        # A merge at height h adds h² / 2 to the sum of squared distances.
        added = linkage(table, "ward")[:, 2] ** 2 / 2 if len(table) > 1 else np.empty(0)
        distances = np.cumsum([0, *added])[::-1][:_MOST_CLUSTERS]
        axes.plot(np.arange(len(distances)) + 1, distances, marker="o", ms=3, label=name.split(" (")[0])
    axes.set(xlabel="Clusters", ylabel="Sum of squared distances", ylim=(0, None))
    axes.locator_params(axis="x", integer=True)
    axes.legend()


def _draw_clusters(days: dict[str, Original], figure: "Figure") -> None:
    for axes, original in zip(panels(figure, list(days)), days.values(), strict=True):
        periods = Clustering(rescale=False)(original, _SHOWN_CLUSTERS)
        hours = (np.arange(original.values.shape[1]) + 0.5) * original.step_hours
        for colour, cluster in zip(COLOURS, np.argsort(periods.values.mean(axis=(1, 2))), strict=False):
            members = original.values[periods.order == cluster, :, 0]
            axes.plot(hours, members.T, color=colour, linewidth=0.4, alpha=0.2)
            axes.plot(hours, periods.values[cluster], color=colour, linewidth=2.2, zorder=3)
        axes.set_xticks(range(0, 25, 6))
    figure.supxlabel("Hour of the day", fontsize="medium")
