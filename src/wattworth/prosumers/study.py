"""The prosumers study: which load forecast gives the lowest bill, and which battery pays."""

from collections.abc import Sequence

import pandas as pd

from wattworth.prosumers.continuous.sizing import appraise
from wattworth.prosumers.experiment import Experiment
from wattworth.prosumers.exploration import Exploration
from wattworth.prosumers.report.findings import HomeFindings
from wattworth.prosumers.report.page import headline_metrics, summary, write_report
from wattworth.prosumers.scoring.comparison import Comparison
from wattworth.prosumers.settings import PUBLISHED, ProsumerSettings
from wattworth.series.dataset import Dataset
from wattworth.study import Cell, Outcome, Results, RunCells, Study


def plan(settings: ProsumerSettings, data: Dataset) -> Sequence[Cell]:
    """Lay out a backtest for each household and pipeline."""
    return Experiment.of(settings, data).backtests()


def conclude(settings: ProsumerSettings, data: Dataset, backtests: Results, run: RunCells) -> Outcome:
    """Run the ensembles, the continuous runs and the clustering, and draw the outcome from all cells."""
    experiment = Experiment.of(settings, data)
    exploration = Exploration.of(experiment.homes)
    ensembles = experiment.ensembles(_gather(backtests, "scores"), _gather(backtests, "schedules"))
    later = [*experiment.continuous_runs(), *ensembles, *exploration.cells(settings.seed)]
    results = {**backtests, **(run(later) if later else {})}

    comparison = Comparison.of(_gather(results, "scores"), list(experiment.homes), experiment.lineup.reported)
    accounts = _gather(results, "accounts")
    findings = HomeFindings(
        experiment=experiment,
        comparison=comparison,
        schedules=comparison.arrange(_gather(results, "schedules")),
        features=_gather(results, "features"),
        sizing=accounts if accounts.empty else appraise(accounts, settings.investment),
        daily_bills=_gather(results, "daily"),
        exploration=exploration,
        clusters=_gather(results, "clusters"),
    )
    tables = {
        "schedules.parquet": findings.schedules,
        "scores.parquet": comparison.scores,
        "sizing.csv": findings.sizing,
        "left_out.csv": experiment.left_out,
        "features.csv": findings.features,
        "neighbours.csv": exploration.neighbours,
        "clusters.csv": findings.clusters,
    }
    return Outcome(
        results=comparison.results,
        summary=summary(findings),
        metrics=headline_metrics(findings),
        report=write_report(findings),
        tables={name: table for name, table in tables.items() if not table.empty},
    )


def _gather(results: Results, name: str) -> pd.DataFrame:
    """Stack the tables of one name from all cells that have it."""
    tables = [result.tables[name] for result in results.values() if name in result.tables]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


STUDY = Study("prosumers", "homes", ProsumerSettings, PUBLISHED, plan, conclude)
