"""The prosumers study: which load forecast gives the lowest bill, and which battery pays."""

import pandas as pd

from wattworth.prosumers.continuous.sizing import appraise, attainable
from wattworth.prosumers.experiment import Experiment
from wattworth.prosumers.report.findings import HomeFindings
from wattworth.prosumers.report.page import headline_metrics, summary, write_report
from wattworth.prosumers.scoring.comparison import Comparison
from wattworth.prosumers.settings import OWN_TARIFF, PUBLISHED, ProsumerSettings
from wattworth.series.dataset import Dataset
from wattworth.study import Objective, Outcome, Results, Study


def check(settings: ProsumerSettings, data: Dataset) -> int:
    """Check the settings against the data, and count the backtests."""
    return len(Experiment.of(settings, data).backtests)


def conclude(experiment: Experiment, comparison: Comparison, results: Results) -> Outcome:
    """Draw the outcome from the backtests, the continuous runs and the clustering."""
    settings, exploration = experiment.settings, experiment.exploration
    accounts = gather(results, "accounts")
    has_a_battery = not accounts.empty and not attainable(accounts).empty
    tariffs = (
        appraise(accounts, settings.investment).assign(currency=experiment.currency)
        if has_a_battery
        else pd.DataFrame()
    )
    findings = HomeFindings(
        experiment=experiment,
        comparison=comparison,
        schedules=comparison.arrange(gather(results, "schedules")),
        features=gather(results, "features"),
        sizing=_current(tariffs),
        tariffs=tariffs if len(tariffs) > len(_current(tariffs)) > 0 else pd.DataFrame(),
        daily_bills=_current(gather(results, "daily")),
        exploration=exploration,
        clusters=gather(results, "clusters"),
    )
    tables = {
        "schedules.parquet": findings.schedules,
        "scores.parquet": comparison.scores,
        "sizing.csv": findings.sizing,
        "tariffs.csv": findings.tariffs,
        "continuous.parquet": _current(gather(results, "steps")),
        "left_out.csv": experiment.left_out,
        "habit_changes.csv": experiment.habit_changes,
        "features.csv": findings.features,
        "neighbours.csv": exploration.neighbours,
        "clusters.csv": findings.clusters,
    }
    return Outcome(
        results=comparison.results.assign(currency=experiment.currency),
        summary=summary(findings),
        metrics=headline_metrics(findings),
        report=write_report(findings),
        tables={name: table for name, table in tables.items() if not table.empty},
    )


def gather(results: Results, name: str) -> pd.DataFrame:
    """Stack the tables of one name from all cells that have it."""
    tables = [result.tables[name] for result in results.values() if name in result.tables]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _current(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows of the current tariff."""
    return table if table.empty else table[table["tariff"] == OWN_TARIFF].drop(columns="tariff")


_BILLS = [
    Objective("bill_per_year", "a bill of {:,.2f} a year"),
    Objective("cost", "a bill of {:,.3f} a day"),
]
STUDY = Study("prosumers", "homes", ProsumerSettings, PUBLISHED, check, _BILLS)
