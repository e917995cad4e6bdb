"""The order of the report's parts, and the headline figures."""

import re

import numpy as np
import pandas as pd

from wattworth.prosumers.continuous.sizing import attainable, best_for_all, mean_home, shares_of_best_saving
from wattworth.prosumers.report import (
    batteries,
    forecasts,
    habits,
    loads,
    options,
    rankings,
    remarks,
    tariffs,
    verdict,
)
from wattworth.prosumers.report.car import car_saving, car_section
from wattworth.prosumers.report.findings import HomeFindings
from wattworth.prosumers.scoring.comparison import FOLLOW_MEASURES
from wattworth.prosumers.settings import SELF_CONSUMPTION
from wattworth.report import KeyFigure, Report, Section, Table
from wattworth.report.formats import sentence


def write_report(findings: HomeFindings) -> Report:
    """Open with what to buy. The forecasts come first if no battery ran, or if the user compares them."""
    clauses = verdict.clauses(findings) if findings.advice else []
    compares_forecasts = findings.asks_for_forecasts and len(findings.experiment.lineup.reported) > 1
    if compares_forecasts or not clauses:
        clauses = [forecasts.conclusion(findings), *clauses[:1]]
    return Report(
        title="Prosumers",
        answer=" ".join(map(sentence, clauses)),
        sections=_sections(findings),
        caveats=remarks.caveats(findings),
        key_figures=(verdict.key_figures(findings) if findings.advice else []) or _forecast_figures(findings),
        picture=options.picture(findings),
        notes=remarks.notes(findings),
    )


def _sections(findings: HomeFindings) -> list[Section]:
    sections = [options.section(findings)] if findings.advice else []
    if car := car_section(findings.valuation.whole_years, findings.currency):
        sections.append(car)
    if not findings.tariffs.empty:
        sections.append(tariffs.section(findings))
    if not findings.sizing.empty:
        sections += batteries.sections(findings)
    sections += [
        *forecasts.sections(findings),
        *rankings.sections(findings),
        habits.section(findings),
        *loads.sections(findings),
    ]
    experiment = findings.experiment
    households = experiment.households
    left_out = experiment.describe_left_out().values()
    if derived := [
        *left_out,
        *households.faults,
        *experiment.moved_pv,
        *households.unused,
        *households.notes,
    ]:
        sections.append(Section("Left out or derived", [Table(pd.DataFrame({"remark": derived}))]))
    return sections


def _forecast_figures(findings: HomeFindings) -> list[KeyFigure]:
    """Set the cheapest forecast under `follow` beside the inverter's own rule."""
    excess = findings.comparison.with_self_consumption["follow_excess_cost"]
    cheapest = str(excess.drop(SELF_CONSUMPTION).idxmin())
    basis = "a day above perfect foresight"
    return [
        KeyFigure(f"Planned from “{cheapest}”", findings.money(excess[cheapest]), basis),
        KeyFigure("Self-consumption", findings.money(excess[SELF_CONSUMPTION]), basis),
    ]


def headline_metrics(findings: HomeFindings) -> dict[str, float]:
    """Return the cheapest pipeline's means a day, the best battery's economics, and each excess cost."""
    overall = findings.comparison.overall
    metrics = {name: overall[name].iloc[0] for name in ("cost", "excess_cost", "mae_kwh", "no_battery_cost")}
    metrics |= {name: overall[name].min() for name in FOLLOW_MEASURES}
    if not findings.sizing.empty:
        metrics |= _battery_metrics(findings)
    if findings.advice:
        gains = [advice.gain(advice.best) for advice in findings.advice]
        metrics["best_gain_per_year"] = np.mean([gain.mean for gain in gains])
    if (saved := car_saving(findings.valuation.whole_years)) is not None:
        metrics["car_saving_per_year"] = saved
    if (bound := findings.ultimate_ensemble) is not None:
        metrics |= {f"ultimate_{name}": value for name, value in bound["ultimate"].items()}
    for pipeline, excess in overall["excess_cost"].sort_index().items():
        metrics["excess_cost_" + re.sub("[^A-Za-z0-9]", "_", str(pipeline))] = excess
    return {name: float(value) for name, value in metrics.items()}


def _battery_metrics(findings: HomeFindings) -> dict[str, float]:
    metrics: dict[str, float] = {}
    if (best := best_for_all(findings.sizing)) is not None:
        names = ("capacity_kwh", "saving_per_year", "payback_years", "net_present_value")
        metrics |= {f"best_{name}": best[name] for name in names}
    runs = attainable(mean_home(findings.sizing))
    own_size = runs[runs["capacity_kwh"] == findings.experiment.settings.battery.capacity_kwh]
    metrics["bill_per_year"] = own_size["bill_per_year"].min()
    for control, share in shares_of_best_saving(findings.sizing).items():
        metrics[f"share_of_best_saving_{str(control).replace('-', '_')}"] = share
    return metrics
