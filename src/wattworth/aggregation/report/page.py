"""The report: how far plans from representative days are from the plan of the whole year."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wattworth.aggregation.findings import NEARLY_A_YEAR, AggregationResults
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
from wattworth.aggregation.report.years import named_year, representative_year
from wattworth.report import Chart, Report, Section, Table
from wattworth.report.axes import legend_above
from wattworth.report.formats import percent, power

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = {"prices": PROFILINGS["prices"]}
_ERRORS = {"mean_error_mw": "Mean error", "mae_mw": "MAE", "spread_mw": "Spread"}


def write_report(findings: AggregationResults) -> Report:
    """Put the findings into words, tables and figures."""
    parts = [] if findings.reduced.empty else [_on_the_full_year, _capacity_errors, distortions]
    if (findings.reduced["profiling"] != "prices").any():
        parts.append(example)
    answer = [*_answer(findings), *_with_the_model_in_the_loop(findings)]
    parts.append(references)
    if not findings.ranked_years.empty:
        answer.append(named_year(findings))
        parts.append(representative_year)
    sections = [part(findings) for part in (*parts, exploration)]
    return Report("Representative days", " ".join(answer), sections, list(_caveats(findings)))


def _answer(findings: AggregationResults) -> Iterator[str]:
    """Say what plans from days cost, or else what the right plan does."""
    built = findings.full[[f"{name}_mw" for name in findings.technologies]].sum(axis=1).mean()
    plans, asked = (rows[rows["profiling"] != "prices"] for rows in (findings.reduced, findings.asked))
    if asked.empty:
        cost = findings.full["cost_eur"].mean() / 1e6
        yield f"From every step, the planner builds {power(built)} for {cost:,.0f} M€ a year, on average."
        return
    means = plans.groupby("profiling").mean(numeric_only=True).sort_values("extra_cost_eur", kind="stable")
    best = str(asked.groupby("profiling")["extra_cost_eur"].mean().idxmin())
    cost_eur, share, error_mw = (
        means[name][best] for name in ("extra_cost_eur", "extra_cost_share", "capacity_error_mw")
    )
    yield (
        f"Plans from {_days(plans['days'].min(), plans['days'].max())} with {PROFILINGS[best]} cost "
        f"{_money(cost_eur)} a year too much on average, or {percent(share)}, and miss the right "
        f"{power(built)} of capacity by {power(error_mw)}."
    )
    others = [
        f"{_money(row['extra_cost_eur'])} and {power(row['capacity_error_mw'])} with {PROFILINGS[str(name)]}"
        for name, row in means.drop(best).iterrows()
    ]
    if others:
        yield f"That compares with {', and '.join(others)}."


def _days(least: int, most: int) -> str:
    return f"{least} to {most} days" if least < most else f"{most} day{'s' * int(most > 1)}"


def _money(eur: float) -> str:
    return f"{eur / 1e6:,.1f} M€" if abs(eur) >= 1e5 else f"{round(eur):,} €"


def _with_the_model_in_the_loop(findings: AggregationResults) -> Iterator[str]:
    """Refined segments improve so fast with their number that a mean over all sizes would say nothing."""
    refined = findings.reduced[findings.reduced["profiling"] == "prices"]
    if not refined.empty:
        costs = refined.groupby("days")["extra_cost_eur"].mean()
        least = costs.index[0]
        most = costs.index[-1]
        fewer = f", or {_money(costs[least])} with those of {least}" if least < most else ""
        yield (
            f"Refined segments cost {_money(costs[most])} too much with the steps of {_days(most, most)}"
            f"{fewer}."
        )
    if not findings.benders.empty:
        cost_eur = findings.benders["extra_cost_eur"].mean()
        yield f"Benders decomposition, on every step, costs {_money(cost_eur)} too much."


def _caveats(findings: AggregationResults) -> Iterator[str]:
    means = findings.reduced.groupby("profiling")[["extra_cost_eur", "shortfall_mw", "unserved_mwh"]].mean()
    days = means.drop("prices", errors="ignore")
    days = days[days["shortfall_mw"] >= 1]
    if len(days) > 1 and (cheapest := days["extra_cost_eur"].idxmin()) == days["shortfall_mw"].idxmax():
        yield (
            f"The plans with {PROFILINGS[str(cheapest)]} lack {power(days['shortfall_mw'].max())} on "
            "average, and are cheap only once that is added. As they stand, they leave "
            f"{days['unserved_mwh'][str(cheapest)]:,.0f} MWh a year unserved."
        )
    for year, days in findings.full.groupby("year")["days"].first().items():
        if days < NEARLY_A_YEAR:
            yield f"The data has only {days} days of {year}. Whatever their season, they count as a year."
    offered = {name for scenario in findings.full["scenario"] for name in findings.technologies_in(scenario)}
    for name in findings.technologies:
        if name in offered and findings.full[f"{name}_mw"].max() < 1e-6:
            yield f"{NAMES[name]}: no right plan builds it at these costs, so its errors say little."


def _capacity_errors(findings: AggregationResults) -> Section:
    """Show the errors by number of days, by technology and by reduction."""
    by_technology = findings.errors(["scenario", "technology", "profiling"])
    places = by_technology.groupby(["scenario", "technology"], sort=False).ngroup()
    by_technology = by_technology.iloc[places.argsort(kind="stable")].rename(columns=_ERRORS)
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
                headed(
                    by_technology.assign(technology=by_technology["technology"].map(NAMES)).replace(
                        {"profiling": _SHOWN}
                    )
                ),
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
    caption = "Extra cost: the mean over years and methods, and the band from the least to the most."
    draw = partial(_draw_by_days, findings, "extra_cost_eur", 1e6, "Extra cost (M€ a year)")
    return Section(
        "The plans on the full year", [text, Chart("cost-by-days", caption, draw, height=3.2), table]
    )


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
