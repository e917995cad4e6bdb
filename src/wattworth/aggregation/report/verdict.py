"""How the report opens: what plans from a shrunken year cost too much, with their range."""

from collections.abc import Iterator

import pandas as pd

from wattworth.aggregation.findings import NEARLY_A_YEAR, AggregationResults
from wattworth.aggregation.report.climate import climate_figure
from wattworth.aggregation.report.labels import NAMES, PROFILINGS
from wattworth.aggregation.report.years import named_year
from wattworth.report import KeyFigure
from wattworth.report.formats import counted, listed, listed_years, percent, power, rounded_money


def _best_days(findings: AggregationResults) -> pd.DataFrame:
    """Return the plans from days with the profiling that cost least, among those that were asked for."""
    asked = findings.asked[findings.asked["profiling"] != "prices"]
    if asked.empty:
        return asked
    cheapest = str(asked.groupby("profiling")["extra_cost_eur"].mean().idxmin())
    return asked[asked["profiling"] == cheapest]


def _most_segments(findings: AggregationResults) -> pd.DataFrame:
    """Refined segments improve so fast with their number that a mean over all sizes would say nothing."""
    refined = findings.reduced[findings.reduced["profiling"] == "prices"]
    with_most: pd.DataFrame = refined[refined["days"] == refined["days"].max()]
    return with_most


def verdict(findings: AggregationResults) -> str:
    """Say what the plans cost too much, or else what the right plan costs, and on which years that rests."""
    years = _years(findings)
    days = _best_days(findings)
    segments = _most_segments(findings)
    if not days.empty:
        profiling = PROFILINGS[days["profiling"].iloc[0]]
        sentence = f"Plans from {_days(days)} with {profiling} cost {_too_much(days)} in {years}."
        if not segments.empty and segments["extra_cost_eur"].mean() < days["extra_cost_eur"].mean():
            share = percent(_share(segments))
            sentence += f" Refined segments do better, at {share} with the steps of {_days(segments)}."
        return sentence
    if not segments.empty:
        return f"Refined segments with the steps of {_days(segments)} cost {_too_much(segments)} in {years}."
    if not findings.benders.empty:
        return f"Benders decomposition, on every step, costs {_too_much(findings.benders)} in {years}."
    cost = findings.full["cost_eur"].mean() / 1e6
    built = power(_built(findings))
    sentence = f"From every step of {years}, the planner builds {built} for {cost:,.0f} M€ a year."
    return sentence if findings.ranked_years.empty else f"{sentence} {named_year(findings)}"


def _years(findings: AggregationResults) -> str:
    names = list(findings.full["year"].unique())
    years = listed_years(map(int, names)) if all(name.isdecimal() for name in names) else listed(names)
    return f"{years}, in the climate that you gave" if findings.as_observed else years


def _days(plans: pd.DataFrame) -> str:
    least = int(plans["days"].min())
    most = int(plans["days"].max())
    return f"{least} to {most} days" if least < most else counted(most, "day")


def _share(plans: pd.DataFrame) -> float:
    return max(float(plans["extra_cost_share"].mean()), 0.0)


def _too_much(plans: pd.DataFrame) -> str:
    if len(plans) == 1:
        return f"{percent(_share(plans))} too much"
    worst = max(plans["extra_cost_share"].max(), 0.0)
    return f"{percent(_share(plans))} too much on average, and {percent(worst)} at worst,"


def _built(findings: AggregationResults) -> float:
    return float(findings.full[[f"{name}_mw" for name in findings.technologies]].sum(axis=1).mean())


def key_figures(findings: AggregationResults) -> Iterator[KeyFigure]:
    """Give the extra cost and the capacity error with their ranges, and both without profiling."""
    candidates = (_best_days(findings), _most_segments(findings), findings.benders)
    plans = next((rows for rows in candidates if not rows.empty), None)
    if plans is not None:
        costs = plans["extra_cost_eur"]
        errors = plans["capacity_error_mw"]
        spread = (
            f"{rounded_money(costs.min())} to {rounded_money(costs.max())} in {counted(len(plans), 'plan')}"
        )
        yield KeyFigure("Extra cost a year", rounded_money(costs.mean()), spread if len(plans) > 1 else "")
        basis = f"at worst {power(errors.max())}, of the {power(_built(findings))} that are built"
        yield KeyFigure("Capacity error", power(errors.mean()), basis)
        plain = findings.reduced[findings.reduced["profiling"] == "none"]
        if not plain.empty and plans["profiling"].iloc[0] != "none":
            basis = f"a year, with a capacity error of {power(plain['capacity_error_mw'].mean())}"
            yield KeyFigure("Without profiling", rounded_money(plain["extra_cost_eur"].mean()), basis)
    if findings.as_observed:
        yield climate_figure(findings)


def caveats(findings: AggregationResults) -> Iterator[str]:
    """Say what could change the choice of a reduction."""
    means = findings.reduced.groupby("profiling")[["extra_cost_eur", "shortfall_mw", "unserved_mwh"]].mean()
    lacking = means.drop("prices", errors="ignore").query("shortfall_mw >= 1")
    if len(lacking) > 1 and lacking["extra_cost_eur"].idxmin() == lacking["shortfall_mw"].idxmax():
        cheapest = str(lacking["extra_cost_eur"].idxmin())
        yield (
            f"The plans with {PROFILINGS[cheapest]} lack {power(lacking['shortfall_mw'].max())} on "
            "average, and are cheap only once that is added. As they stand, they leave "
            f"{lacking['unserved_mwh'][cheapest]:,.0f} MWh a year unserved."
        )
    for year, days in findings.full.groupby("year")["days"].first().items():
        if days < NEARLY_A_YEAR:
            yield f"The data has only {days} days of {year}. Whatever their season, they count as a year."


def notes(findings: AggregationResults) -> Iterator[str]:
    """Say what else a reader may want to know."""
    if not findings.ranked_years.empty:
        yield named_year(findings)
    if not findings.benders.empty:
        cost = rounded_money(findings.benders["extra_cost_eur"].mean())
        yield f"Benders decomposition, on every step, costs {cost} a year too much."
    offered = {name for scenario in findings.full["scenario"] for name in findings.technologies_in(scenario)}
    for name in findings.technologies:
        if name in offered and findings.full[f"{name}_mw"].max() < 1e-6:
            yield f"{NAMES[name]}: no right plan builds it at these costs, so its errors say little."
