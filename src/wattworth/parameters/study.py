"""The study: build the database, then try every selector on every capacity."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Self

import pandas as pd

from wattworth.capacity.statistics import names_for
from wattworth.capacity.technologies import Scenario
from wattworth.capacity.years import scenarios_of, system_years
from wattworth.errors import InputError, suggest
from wattworth.parameters.database import batches, capacity_column, technologies_of
from wattworth.parameters.findings import SelectionResults, Target
from wattworth.parameters.report import write_report
from wattworth.parameters.settings import PUBLISHED, SELECTORS, ParametersSettings
from wattworth.series.dataset import Dataset
from wattworth.study import Cell, Objective, Outcome, Results, Study, is_plugin, load_plugin

_LEAST_DAYS = 7

Batches = Mapping[tuple[str, int], Cell]
"""The cells that build the database, by year and number."""


def batches_of(settings: ParametersSettings, data: Dataset) -> Batches:
    """Check the settings and the data, and lay out the batches of the database."""
    for selector in settings.selectors:
        if is_plugin(selector):
            load_plugin(selector)
        elif selector not in SELECTORS:
            raise InputError(f"selectors: there is no '{selector}'. {suggest(selector, SELECTORS)}")
    scenarios = scenarios_of(settings.scenarios, data.frame)
    years = system_years(data.frame, scenarios, settings.years, settings.timezone)
    for year, series in years.items():
        if series.index[-1] - series.index[0] < pd.Timedelta(days=_LEAST_DAYS - 1):
            raise InputError(f"years: the data has under {_LEAST_DAYS} days of {year}. Give a longer series.")
    return batches(settings, scenarios, years)


@dataclass(frozen=True)
class BundleDatabase:
    """The bundles that were built, and the capacities to explain."""

    settings: ParametersSettings
    bundles: pd.DataFrame
    targets: list[Target]

    @classmethod
    def of(cls, settings: ParametersSettings, data: Dataset, built: Results) -> Self:
        bundles = pd.concat([batch.tables["bundles"] for batch in built.values()], ignore_index=True)
        targets = [
            Target.of(scenario, technology, bundles[capacity_column(scenario, technology)])
            for scenario in scenarios_of(settings.scenarios, data.frame)
            for technology in technologies_of(scenario, settings.battery.enabled)
        ]
        return cls(settings, bundles, targets)

    def selection_cell(self, scenario: Scenario, technology: str, selector: str) -> Cell:
        from wattworth.parameters.selectors import Trial, run_trial

        settings = self.settings
        capacity_mw = self.bundles[capacity_column(scenario, technology)]
        sizes = tuple(sorted(set(settings.sizes)))
        cnr = settings.cnr if selector == "cnr" else None
        trial = Trial(selector=selector, sizes=sizes, folds=settings.folds, cnr=cnr, seed=settings.seed)
        data = {
            "statistics": self.bundles[list(names_for(scenario, settings.battery.enabled))],
            "bundles": self.bundles[["year", "family"]].assign(capacity_mw=capacity_mw),
        }
        plugins = (selector,) if is_plugin(selector) else ()
        return Cell(f"{scenario} {technology} {selector}", run_trial, trial, data, plugins)


def conclude(database: BundleDatabase, tried: Results) -> Outcome:
    """Report what drives each capacity."""
    trials = {
        (target, selector): tried[name]
        for selector, target in product(database.settings.selectors or SELECTORS, database.targets)
        if (name := f"{target.scenario} {target.technology} {selector}") in tried
    }
    findings = SelectionResults(database.bundles, database.targets, trials)
    return Outcome(
        results=findings.results,
        summary=findings.summary(),
        metrics=findings.metrics(),
        report=write_report(findings),
        tables={"database.parquet": database.bundles, "folds.csv": findings.folds()},
    )


_ERROR = [Objective("test_mae_mw", "a test error of {:,.0f} MW"), Objective("bundles", "{:,.0f} bundles")]
STUDY = Study(
    "parameters", "system", ParametersSettings, PUBLISHED, lambda *given: len(batches_of(*given)), _ERROR
)
