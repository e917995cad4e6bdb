"""The tasks of the parameters study."""

from wattworth.capacity.technologies import Scenario
from wattworth.parameters.settings import ParametersSettings
from wattworth.parameters.study import Batches, BundleDatabase, batches_of, conclude
from wattworth.series.dataset import Dataset
from wattworth.study import Outcome
from wattworth.tasks.graph import Computed, by_name, compute, log, log_scores, task


@task("read system")
def read_system(settings: ParametersSettings, data: Dataset) -> Batches:
    """Cut demand, PV and wind into years, and share the bundles out among batches."""
    batches = batches_of(settings, data)
    log(f"{settings.bundle_count:,} bundles in {len(batches)} batches")
    return batches


@task("build bundles {year} batch {batch}")
def build_bundles(batches: Batches, *, year: str, batch: int) -> Computed:
    """Change a year in many ways, and solve and describe each."""
    return compute(batches[year, batch])


@task("gather database")
def gather_database(settings: ParametersSettings, data: Dataset, batches: list[Computed]) -> BundleDatabase:
    """Stack the bundles, and find the capacities that vary among them."""
    database = BundleDatabase.of(settings, data, by_name(batches, needed=True))
    log(f"{len(database.bundles):,} bundles; {sum(each.varies for each in database.targets)} capacities vary")
    return database


@task("select {scenario} {technology} {selector}")
def select(database: BundleDatabase, *, scenario: Scenario, technology: str, selector: str) -> Computed:
    """Choose the statistics that explain one capacity, and test them on years that were held out."""
    return compute(database.selection_cell(scenario, technology, selector))


@task("write report")
def write_report(database: BundleDatabase, selections: list[Computed]) -> Outcome:
    """Compare the selectors, and draw the answer."""
    outcome = conclude(database, by_name(selections))
    log(outcome.report.answer)
    errors = outcome.results.groupby(["scenario", "technology", "selector"])["test_mae_mw"].mean()
    log_scores(select, errors.reset_index(), ["test_mae_mw"], highest_wins=False)
    return outcome
