"""The report: how far plans from representative days are from the plan of the whole year."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wattworth.aggregation.findings import AggregationResults
from wattworth.aggregation.report.climate import climate_section
from wattworth.aggregation.report.days import distortions, example
from wattworth.aggregation.report.exploration import exploration, references
from wattworth.aggregation.report.labels import (
    NAMES,
    PROFILING_COLOURS,
    PROFILINGS,
    by_profiling,
    headed,
    scenario_panels,
)
from wattworth.aggregation.report.verdict import caveats, key_figures, notes, verdict
from wattworth.aggregation.report.years import representative_year
from wattworth.report import Chart, Report, Section, Table
from wattworth.report.axes import legend_above

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = {"prices": PROFILINGS["prices"]}
_ERRORS = {"mean_error_mw": "Mean error", "mae_mw": "MAE", "spread_mw": "Spread"}


def write_report(findings: AggregationResults) -> Report:
    """Put the findings into words, tables and figures."""
    parts = [climate_section] if findings.as_observed else []
    if not findings.reduced.empty:
        parts += [_on_the_full_year, _capacity_errors, distortions]
    if (findings.reduced["profiling"] != "prices").any():
        parts.append(example)
    parts.append(references)
    if not findings.ranked_years.empty:
        parts.append(representative_year)
    sections = [part(findings) for part in (*parts, exploration)]
    return Report(
        title="Representative days",
        answer=verdict(findings),
        sections=sections,
        caveats=list(caveats(findings)),
        key_figures=list(key_figures(findings)),
        picture=None if findings.reduced.empty else _cost_by_days(findings),
        notes=list(notes(findings)),
    )


def _cost_by_days(findings: AggregationResults) -> Chart:
    caption = "Extra cost: the mean over years and methods, and the band from the least to the most."
    draw = partial(_draw_by_days, findings, "extra_cost_eur", 1e6, "Extra cost (M€ a year)")
    return Chart("cost-by-days", caption, draw, height=3.2)


def _capacity_errors(findings: AggregationResults) -> Section:
    """Show the errors by number of days, by technology and by reduction."""
    by_technology = findings.errors(["scenario", "technology", "profiling"])
    places = by_technology.groupby(["scenario", "technology"], sort=False).ngroup()
    by_technology = by_technology.iloc[places.argsort(kind="stable")].rename(columns=_ERRORS)
    by_technology["technology"] = by_technology["technology"].map(NAMES)
    return Section(
        "Errors of the capacities",
        [
            "An error is the capacity planned from the days, less that planned from every step. A plan's "
            "capacity error is the sum of its absolute errors.",
            Chart(
                "error-by-days",
                "Capacity error: the mean over years and methods, and the band from the least to the most.",
                partial(_draw_by_days, findings, "capacity_error_mw", 1e3, "Capacity error (GW)"),
                height=3.2,
            ),
            Chart(
                "error-by-technology",
                "Errors over all years, methods and numbers of days. A box holds the middle half; whiskers "
                "reach the extremes.",
                partial(_draw_by_technology, findings),
            ),
            Table(
                headed(by_technology.replace({"profiling": _SHOWN})),
                "Errors in MW. The spread is their standard deviation. errors.csv splits them by reduction.",
                {"Mean error": "+,.0f", "MAE": ",.0f", "Spread": ",.0f"},
            ),
            _by_reduction(findings),
        ],
    )


def _on_the_full_year(findings: AggregationResults) -> Section:
    """Show what the plans cost, and fail to serve, when they meet every step."""
    means = findings.reduced.groupby(["days", "profiling"], sort=False).mean(numeric_only=True)
    columns = {
        "Extra cost (M€ a year)": means["extra_cost_eur"] / 1e6,
        "Share of the cost": means["extra_cost_share"],
        "Not served (MWh a year)": means["unserved_mwh"],
        "Capacity lacking (MW)": means["shortfall_mw"],
    }
    formats = dict(zip(columns, (",.1f", ".3%", ",.0f", ",.0f"), strict=True))
    text = (
        "Each plan is run through every step of its year. If it cannot meet the demand, the energy not "
        "served is counted, and the flexible capacity that it lacks is added before its cost is compared "
        "with that of the right plan, which is the plan from every step. Profiling changes the days so that "
        "they keep the peaks and duration curves of the year."
    )
    if "prices" in findings.profilings:
        text += (
            " Refined segments are no days: they merge neighbouring steps, guided by the model's own prices, "
            "into as many as the days would have."
        )
    table = Table(
        headed(pd.DataFrame(columns).reset_index().replace({"profiling": _SHOWN})),
        "Means over years, scenarios and methods.",
        formats,
    )
    return Section("The plans on the full year", [text, table])


def _by_reduction(findings: AggregationResults) -> Table:
    errors = findings.reduced.groupby(["method", "days", "profiling"], sort=False)["capacity_error_mw"]
    means = errors.mean()
    spreads = errors.std(ddof=0)
    text = means.map("{:,.0f}".format)
    caption = "Capacity error in MW by reduction."
    if len(findings.full) > 1:
        text += " ± " + spreads.map("{:,.0f}".format)
        caption += " It is the mean and the standard deviation over years and scenarios."
    return Table(by_profiling(text), caption)


def _draw_by_days(
    findings: AggregationResults, column: str, unit: float, label: str, figure: "Figure"
) -> None:
    for axes, _, plans in scenario_panels(figure, findings.reduced):
        for profiling in findings.profilings:
            chosen = plans[plans["profiling"] == profiling]
            values = (chosen[column] / unit).groupby(chosen["days"]).agg(["mean", "min", "max"])
            colour = PROFILING_COLOURS[profiling]
            axes.plot(values["mean"], marker="o", ms=4, color=colour, label=PROFILINGS[profiling])
            axes.fill_between(
                values.index, values["min"], values["max"], color=colour, alpha=0.18, linewidth=0
            )
        axes.set_ylim(bottom=0)
        if plans["days"].nunique() <= 6:
            axes.set_xticks(plans["days"].unique())
    figure.axes[0].set_ylabel(label)
    figure.supxlabel("Representative days", fontsize="medium")
    legend_above(figure)


def _draw_by_technology(findings: AggregationResults, figure: "Figure") -> None:
    width = 0.8 / len(findings.profilings)
    for axes, scenario, plans in scenario_panels(figure, findings.reduced):
        names = findings.technologies_in(scenario)
        for place, profiling in enumerate(findings.profilings):
            errors_mw = plans.loc[plans["profiling"] == profiling, [f"{name}_error_mw" for name in names]]
            colour = PROFILING_COLOURS[profiling]
            axes.boxplot(
                [errors_mw[column] / 1000 for column in errors_mw],
                positions=np.arange(len(names)) - 0.4 + width * (place + 0.5),
                widths=0.8 * width,
                whis=(0, 100),
                showcaps=False,
                patch_artist=True,
                boxprops={"facecolor": colour, "edgecolor": colour},
                whiskerprops={"color": colour},
                medianprops={"color": "black", "linewidth": 0.8},
                label=PROFILINGS[profiling],
            )
        axes.axhline(0, color="black", linewidth=0.5, zorder=1)
        axes.set_xticks(range(len(names)), [NAMES[name] for name in names], fontsize="small")
    figure.axes[0].set_ylabel("Error (GW)")
    legend_above(figure)
