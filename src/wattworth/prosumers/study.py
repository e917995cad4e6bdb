"""The prosumers study: which PV, battery and tariff pay for a home, and which forecast lowers its bill."""

import pandas as pd

from wattworth.prosumers.advice.cash_flows import Valuation
from wattworth.prosumers.advice.layout import WholeYears
from wattworth.prosumers.experiment import Experiment
from wattworth.prosumers.report.findings import HomeFindings
from wattworth.prosumers.report.page import headline_metrics, write_report
from wattworth.prosumers.report.terminal import summary
from wattworth.prosumers.scoring.comparison import Comparison
from wattworth.prosumers.settings import OWN_TARIFF, PUBLISHED, ProsumerSettings
from wattworth.prosumers.year.price_years import with_market_prices
from wattworth.series.dataset import Dataset
from wattworth.study import Objective, Outcome, Results, Study


def check(settings: ProsumerSettings, data: Dataset) -> int:
    """Check the settings against the data, and count the backtests and the cases of PV and prices."""
    experiment = Experiment.for_study(settings, data)
    backtests = experiment.backtests
    years = WholeYears(experiment)
    return len(backtests) + sum(len(years.cases(name)) for name in years.bases)


def conclude(years: WholeYears, comparison: Comparison, valuation: Valuation, results: Results) -> Outcome:
    """Draw the outcome. `results` are of the backtests, the runs on measured days and the clustering."""
    experiment = years.experiment
    sizing = _current(valuation.sizes)
    has_several_tariffs = 0 < len(sizing) < len(valuation.sizes)
    findings = HomeFindings(
        years=years,
        comparison=comparison,
        valuation=valuation,
        schedules=comparison.arrange(gather(results, "schedules")),
        features=gather(results, "features"),
        sizing=sizing,
        tariffs=valuation.sizes if has_several_tariffs else pd.DataFrame(),
        daily_bills=_current(gather(results, "daily")),
        clusters=gather(results, "clusters"),
    )
    tables = {
        "options.csv": valuation.options,
        "schedules.parquet": findings.schedules,
        "scores.parquet": comparison.scores,
        "sizing.csv": findings.sizing,
        "tariffs.csv": findings.tariffs,
        "continuous.parquet": _current(gather(results, "steps")),
        "left_out.csv": experiment.left_out,
        "habit_changes.csv": experiment.habit_changes,
        "features.csv": findings.features,
        "neighbours.csv": experiment.exploration.neighbours,
        "clusters.csv": findings.clusters,
    }
    return Outcome(
        results=comparison.results.assign(currency=experiment.currency),
        summary=summary(findings),
        metrics=headline_metrics(findings),
        report=write_report(findings),
        tables={name: table for name, table in tables.items() if not table.empty},
        currency=experiment.currency,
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
STUDY = Study("prosumers", "homes", ProsumerSettings, PUBLISHED, check, _BILLS, complete=with_market_prices)
