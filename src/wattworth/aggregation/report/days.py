"""The representative days themselves, and what they keep of the original series."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wattworth.aggregation.findings import AggregationResults, PlanKey
from wattworth.aggregation.report.labels import PROFILING_COLOURS, PROFILINGS, by_profiling, for_plots
from wattworth.capacity.methods import FULL, Repair
from wattworth.capacity.statistics import in_words
from wattworth.capacity.technologies import DEMAND, renewables
from wattworth.report import Chart, Section, Table
from wattworth.report.axes import legend_above, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TYPICAL_DAYS = 12
_MOST_UPRIGHT_LABELS = 24


def distortions(findings: AggregationResults) -> Section:
    """Show how far each reduction is from the statistics that drive the plan."""
    rows = findings.distortions
    true = rows["true"].abs()
    shares = (rows["value"] - rows["true"]).abs() / true.where(true > 1e-9)
    rows = rows.assign(share=shares, statistic=rows["statistic"].map(in_words))
    captions = {
        ("scenario", "statistic"): "Distortion by statistic, as the median over years and reductions.",
        ("method", "days"): "Distortion by reduction, as the median over years and statistics.",
    }
    rows = rows.dropna(subset="share")
    blocks: list[str | Table] = [
        "A few statistics of the series drive the plan, and good days keep them. A distortion is the "
        "distance from the original's value, as a share of that value.",
        findings.tracked.source,
    ]
    for keys, caption in captions.items():
        table = by_profiling(rows.groupby([*keys, "profiling"], sort=False)["share"].median())
        blocks.append(Table(table, caption, dict.fromkeys(table.columns[2:], ".1%")))
    return Section("What the days keep", blocks)


def example(findings: AggregationResults) -> Section:
    """Show one reduction before and after profiling: the first year's, in the fullest scenario."""
    reductions = [
        key for key in findings.cells if key.profiling != "prices" and "days" in findings.cells[key].tables
    ]
    key = min(reductions, key=lambda key: (-len(renewables(key.scenario)), abs(key.days - _TYPICAL_DAYS)))
    tables = {
        other.profiling: findings.cells[other].tables["days"]
        for other in reductions
        if other._replace(profiling=key.profiling) == key
    }
    name = f"{key.days} days by {key.method} for {key.year}"
    curves = Chart(
        "duration-curves-of-the-days",
        f"Duration curves of {name}. The residual load is that of the right plan in the scenario "
        f"{key.scenario}, which the profiling did not know.",
        partial(_draw_curves, findings, key, tables),
        height=3.0,
    )
    last = list(tables)[-1]
    days = Chart(
        "representative-days",
        f"The {name}, with {PROFILINGS[last]}. Below each is its weight.",
        partial(_draw_days, tables[last], PROFILING_COLOURS[last]),
        height=4.4,
    )
    return Section("One reduction up close", [curves, days])


def _draw_curves(
    findings: AggregationResults, key: PlanKey, tables: Mapping[Repair, pd.DataFrame], figure: "Figure"
) -> None:
    full = next(other for other in findings.cells if other.case == key.case and other.method == FULL)
    plan = findings.cells[full].metrics
    offered = renewables(key.scenario)

    def curves(series: pd.DataFrame) -> pd.DataFrame:
        residual_mw = series[DEMAND] - sum(series[name] * plan[f"{name}_mw"] for name in offered)
        return for_plots(series[[DEMAND, *offered]]).assign(**{"Residual load (GW)": residual_mw / 1000})

    original = curves(findings.years[key.year])
    for axes, name in zip(panels(figure, list(original.columns)), original.columns, strict=True):
        time = np.linspace(0, 100, len(original))
        axes.plot(time, np.sort(original[name])[::-1], color="black", linewidth=2.6, label="original")
        for profiling, days in tables.items():
            values = curves(days)[name].sort_values(ascending=False)
            ends = days["weight"][values.index].cumsum() / days["weight"].sum() * 100
            steps = axes.stairs(values, [0, *ends], baseline=None, linewidth=1.1, zorder=3)
            steps.set(edgecolor=PROFILING_COLOURS[profiling], label=PROFILINGS[profiling])
    figure.supxlabel("Share of the time (%)", fontsize="medium")
    legend_above(figure)


def _draw_days(days: pd.DataFrame, colour: str, figure: "Figure") -> None:
    series = for_plots(days)
    weights = days.groupby("day")["weight"].first()
    position = days["day"] + (days["step"] + 0.5) / (days["step"].max() + 1)
    column = figure.subplots(len(series.columns), sharex=True)
    for axes, name in zip(column, series.columns, strict=True):
        for _, steps in days.groupby("day"):
            axes.plot(position[steps.index], series.loc[steps.index, name], color=colour, linewidth=1.2)
        axes.set_title(name, loc="left")
        axes.set_xticks(range(len(weights) + 1), minor=True)
        axes.grid(True, axis="x", which="minor")
        axes.tick_params(axis="x", which="both", length=0)
    column[-1].set_xticks(weights.index + 0.5, weights.map("{:.0f}".format), fontsize="small")
    column[-1].tick_params(axis="x", rotation=90 * (len(weights) > _MOST_UPRIGHT_LABELS))
    column[-1].set_xlim(0, len(weights))
