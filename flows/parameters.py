"""read system → build bundles (year × batch) → gather → select (capacity × selector) → report."""

from wattworth.parameters.settings import SELECTORS, ParametersSettings
from wattworth.series.dataset import Dataset
from wattworth.study import Outcome
from wattworth.tasks.graph import Future
from wattworth.tasks.parameters import build_bundles, gather_database, read_system, select, write_report


def parameters(settings: ParametersSettings, data: Dataset) -> Future[Outcome]:
    """Solve many changed copies of each year, and find the statistics that explain their capacities."""
    system = read_system.submit(settings, data)
    batches = [build_bundles.submit(system, year=year, batch=batch) for year, batch in system.result()]
    database = gather_database.submit(settings, data, batches)
    selections = [
        select.submit(database, scenario=target.scenario, technology=target.technology, selector=selector)
        for selector in settings.selectors or SELECTORS
        for target in database.result().targets
        if target.varies
    ]
    return write_report.submit(database, selections)
