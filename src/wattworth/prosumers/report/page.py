"""The report's answer, its caveats and the order of its sections; the headline figures."""

import re

import numpy as np
import pandas as pd

from wattworth.prosumers.continuous.sizing import (
    attainable,
    best_controls,
    best_for_all,
    mean_home,
    shares_of_best_saving,
    yearly_costs,
)
from wattworth.prosumers.homes.home import DAY
from wattworth.prosumers.pipelines import USUAL
from wattworth.prosumers.report import batteries, forecasts, habits, loads, rankings, tariffs
from wattworth.prosumers.report.findings import HomeFindings
from wattworth.prosumers.scoring.comparison import FOLLOW_MEASURES
from wattworth.prosumers.settings import Investment
from wattworth.report import Report, Section, Table
from wattworth.report.formats import counted, sentence

_MOST_HOMES_NAMED = 5


def write_report(findings: HomeFindings) -> Report:
    """Lead with the tariffs if there are several, else with the battery, else with the forecasts."""
    clauses = [forecasts.conclusion(findings)]
    sections = [
        *forecasts.sections(findings),
        *rankings.sections(findings),
        habits.section(findings),
        *loads.sections(findings),
    ]
    if not findings.sizing.empty:
        headline = batteries.headline(findings)
        asked = [] if headline and findings.experiment.settings.pipelines == USUAL else clauses
        clauses = [*headline, batteries.conclusion(findings), *asked]
        sections = [*batteries.sections(findings), *sections]
        if not findings.tariffs.empty and (compared := tariffs.conclusion(findings)):
            differ = shares_of_best_saving(findings.sizing).round(3).nunique() > 1
            clauses = [
                *compared,
                *(f"under the current tariff and {clause}" for clause in headline if differ),
            ]
            sections = [tariffs.section(findings), *sections]
    households = findings.experiment.households
    if remarks := [*findings.experiment.describe_left_out().values(), *households.faults, *households.notes]:
        sections.append(Section("Left out or derived", [Table(pd.DataFrame({"remark": remarks}))]))
    answer = " ".join(map(sentence, clauses))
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
            f"{len(left_out)} households have days that cannot be scored. See “Left out or derived”."
        )
    caveats += [*experiment.households.refused.values(), *_of_the_bills(findings)]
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


def _of_the_bills(findings: HomeFindings) -> list[str]:
    """Warn of what makes the bills differ from the real ones."""
    experiment = findings.experiment
    settings, runs, faults = experiment.settings, experiment.continuous, experiment.households.faults
    caveats = list(faults[:_MOST_HOMES_NAMED])
    if len(faults) > _MOST_HOMES_NAMED:
        caveats.append(f"The report's “Left out or derived” names all {len(faults)} faults of meters.")
    caveats += [
        f"{name} has no continuous run: no day has readings, prices and enough history."
        for name in runs.homes
        if runs.controls and name not in runs.days
    ]
    if not runs.currency:
        caveats.append("The prices have no currency. Name it, as in --set tariff.currency=USD")
    if any(
        priced.tables[name]["rewards_resale"].iloc[0]
        for priced in runs.priced.values()
        for name in runs.homes
    ):
        caveats.append(tariffs.terms(findings))
    has_peak_charge = any(each.peak_per_kw_year for each in (settings.tariff, *settings.tariffs.values()))
    if has_peak_charge and max(home.step_hours for home in runs.homes.values()) > 0.25:
        caveats.append(
            "The peak charge is billed on the highest step, but the steps are longer than a quarter-hour, "
            "so the real peaks are higher. Give quarter-hourly readings."
        )
    return caveats


def summary(findings: HomeFindings) -> pd.DataFrame:
    """Return the means of each pipeline, the cheapest under `follow` first, or else the tariffs compared.

    Whoever brings one home and chooses no pipelines wants to buy a battery, and gets its sizes instead.
    """
    return _summary(findings).assign(currency=findings.currency)


def _summary(findings: HomeFindings) -> pd.DataFrame:
    experiment = findings.experiment
    if not findings.tariffs.empty:
        return yearly_costs(findings.tariffs)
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
    columns = ["pipeline", "mae_kwh", "follow_cost", "cost", "excess_cost", "households_won"]
    return findings.comparison.with_self_consumption.reset_index()[columns].astype(
        {"households_won": "Int64"}
    )


def headline_metrics(findings: HomeFindings) -> dict[str, float]:
    """Return the cheapest pipeline's means a day, the best battery's economics, and each excess cost."""
    overall = findings.comparison.overall
    metrics = {name: overall[name].iloc[0] for name in ("cost", "excess_cost", "mae_kwh", "no_battery_cost")}
    metrics |= {name: overall[name].min() for name in FOLLOW_MEASURES}
    if not findings.sizing.empty:
        best = best_for_all(findings.sizing)
        names = ("capacity_kwh", "saving_per_year", "payback_years", "net_present_value")
        metrics |= {f"best_{name}": best[name] for name in names}
        runs = attainable(mean_home(findings.sizing))
        own = runs[runs["capacity_kwh"] == findings.experiment.settings.battery.capacity_kwh]
        metrics["bill_per_year"] = own["bill_per_year"].min()
        for control, share in shares_of_best_saving(findings.sizing).items():
            metrics[f"share_of_best_saving_{str(control).replace('-', '_')}"] = share
    if (bound := findings.ultimate_ensemble) is not None:
        metrics |= {f"ultimate_{name}": value for name, value in bound["ultimate"].items()}
    for pipeline, excess in overall["excess_cost"].sort_index().items():
        metrics["excess_cost_" + re.sub("[^A-Za-z0-9]", "_", str(pipeline))] = excess
    return {name: float(value) for name, value in metrics.items()}
