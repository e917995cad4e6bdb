"""The report's answer, its caveats and the order of its sections; the headline figures."""

import re

import numpy as np
import pandas as pd

from wattworth.prosumers.continuous.sizing import attainable, best_controls, best_for_all, mean_home
from wattworth.prosumers.homes.home import DAY
from wattworth.prosumers.pipelines import USUAL
from wattworth.prosumers.report import batteries, forecasts, loads
from wattworth.prosumers.report.findings import HomeFindings, counted
from wattworth.prosumers.settings import Investment
from wattworth.report import Report, Section, Table

_MOST_HOMES_NAMED = 5


def write_report(findings: HomeFindings) -> Report:
    """Lead with the battery if there was a continuous run, and else with the forecasts."""
    clauses = [forecasts.conclusion(findings)]
    sections = [*forecasts.sections(findings), *loads.sections(findings)]
    if not findings.sizing.empty:
        clauses.insert(0, batteries.conclusion(findings))
        sections = [*batteries.sections(findings), *sections]
    if remarks := [*findings.experiment.describe_left_out().values(), *findings.experiment.households.notes]:
        sections.append(Section("Left out or derived", [Table(pd.DataFrame({"remark": remarks}))]))
    answer = " ".join(f"{clause[0].upper()}{clause[1:]}." for clause in clauses)
    return Report("Prosumers", answer, sections, _caveats(findings))


def _caveats(findings: HomeFindings) -> list[str]:
    experiment = findings.experiment
    settings, origins = experiment.settings, experiment.origins
    caveats: list[str] = []
    left_out = experiment.describe_left_out()
    if len(left_out) <= _MOST_HOMES_NAMED:
        caveats += left_out.values()
    else:
        caveats.append(
            f"{len(left_out)} households sit out some origins; the report's “Left out or derived” names them."
        )
    caveats += experiment.households.refused.values()
    if len(origins) < settings.origins:
        caveats.append(
            f"The data has room for {len(origins):,} of the {settings.origins:,} origins asked for."
        )
    if len(origins) > 1 and origins[1] - origins[0] < DAY:
        caveats.append(
            "The origins overlap: they are less than a day apart, so their scores are not independent, and "
            "the tests of Friedman and Nemenyi overstate significance."
        )
    if (days := findings.short_run_days) is not None:
        caveats.append(
            f"The continuous run covers as few as {counted(days, 'day')}. Yearly figures are scaled up from "
            "them, so they carry the bias of that season."
        )
    if not findings.sizing.empty and settings.investment == Investment():
        caveats.append(
            "The batteries' prices are assumed. Give your own quote, as in --set investment.fixed=1500 "
            "--set investment.per_kwh=300, and other sizes, as in --set sizes_kwh=4,6,8"
        )
    return caveats


def summary(findings: HomeFindings) -> pd.DataFrame:
    """Return the means of each pipeline, the cheapest first.

    Whoever brings one home and chooses no pipelines wants to buy a battery, and gets its sizes instead.
    """
    experiment = findings.experiment
    if len(experiment.homes) == 1 and experiment.settings.pipelines == USUAL and not findings.sizing.empty:
        names = [
            "capacity_kwh",
            "control",
            "investment",
            "saving_per_year",
            "payback_years",
            "net_present_value",
        ]
        return best_controls(findings.sizing)[names].replace(np.inf, np.nan)
    columns = ["pipeline", "mae_kwh", "cost", "excess_cost", "households_won"]
    return findings.comparison.overall.reset_index()[columns]


def headline_metrics(findings: HomeFindings) -> dict[str, float]:
    """Return the cheapest pipeline's means a day, the best battery's economics, and each excess cost."""
    overall = findings.comparison.overall
    metrics = {name: overall[name].iloc[0] for name in ("cost", "excess_cost", "mae_kwh", "no_battery_cost")}
    if not findings.sizing.empty:
        best = best_for_all(findings.sizing)
        names = ("capacity_kwh", "saving_per_year", "payback_years", "net_present_value")
        metrics |= {f"best_{name}": best[name] for name in names}
        runs = attainable(mean_home(findings.sizing))
        own = runs[runs["capacity_kwh"] == findings.experiment.settings.battery.capacity_kwh]
        metrics["bill_per_year"] = own["bill_per_year"].min()
    for pipeline, excess in overall["excess_cost"].sort_index().items():
        metrics["excess_cost_" + re.sub("[^A-Za-z0-9]", "_", str(pipeline))] = excess
    return {name: float(value) for name, value in metrics.items()}
