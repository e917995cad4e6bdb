"""The study: build the database, then try every selector on every capacity."""

from collections.abc import Mapping

import pandas as pd

from wattworth.aggregation.parameters.database import batches, capacity_column, technologies_of
from wattworth.aggregation.parameters.findings import SelectionResults, Target
from wattworth.aggregation.parameters.report import write_report
from wattworth.aggregation.parameters.settings import PUBLISHED, SELECTORS, ParametersSettings
from wattworth.aggregation.statistics import names_for
from wattworth.aggregation.years import scenarios_of, system_years
from wattworth.errors import InputError, suggest
from wattworth.series.dataset import Dataset
from wattworth.study import Cell, Outcome, Results, RunCells, Study, is_plugin, load_plugin

_LEAST_DAYS = 7


def plan(settings: ParametersSettings, data: Dataset) -> list[Cell]:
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
    return batches(settings.power_system(), scenarios, years, settings.bundles, settings.seed)


def conclude(settings: ParametersSettings, data: Dataset, built: Results, run: RunCells) -> Outcome:
    """Try the selectors on the bundles that were built, and report what drives each capacity."""
    database = pd.concat([batch.tables["bundles"] for batch in built.values()], ignore_index=True)
    targets = [
        Target.of(scenario, technology, database[capacity_column(scenario, technology)])
        for scenario in scenarios_of(settings.scenarios, data.frame)
        for technology in technologies_of(scenario)
    ]
    cells = _trials(settings, database, [target for target in targets if target.varies])
    tried = run(list(cells.values())) if cells else {}
    trials = {key: tried[cell.name] for key, cell in cells.items() if cell.name in tried}
    findings = SelectionResults(database, targets, trials)
    return Outcome(
        results=findings.results,
        summary=findings.summary(),
        metrics=findings.metrics(),
        report=write_report(findings),
        tables={"database.parquet": database, "folds.csv": findings.folds()},
    )


def _trials(
    settings: ParametersSettings, database: pd.DataFrame, targets: list[Target]
) -> Mapping[tuple[Target, str], Cell]:
    from wattworth.aggregation.parameters.selectors import Trial, run_trial

    statistics = {target.scenario: database[list(names_for(target.scenario))] for target in targets}
    sizes, cells = tuple(sorted(set(settings.sizes))), {}
    for selector in settings.selectors or SELECTORS:
        cnr = settings.cnr if selector == "cnr" else None
        trial = Trial(selector=selector, sizes=sizes, folds=settings.folds, cnr=cnr, seed=settings.seed)
        for target in targets:
            capacity_mw = database[capacity_column(target.scenario, target.technology)]
            bundles = database[["year", "family"]].assign(capacity_mw=capacity_mw)
            cells[target, selector] = Cell(
                f"{target.technology} in {target.scenario} by {selector}",
                run_trial,
                trial,
                {"statistics": statistics[target.scenario], "bundles": bundles},
                plugins=(selector,) if is_plugin(selector) else (),
            )
    return cells


STUDY = Study("parameters", "system", ParametersSettings, PUBLISHED, plan, conclude)
