"""download (source) → prepare → version → train (subject) → compare → refit, promote or refuse → report."""

from wattworth.flows.daily import fail_with
from wattworth.operations.data import OperatedData
from wattworth.operations.downloads import wanted_downloads
from wattworth.runner.outputs import check_folder
from wattworth.tasks.data import download, prepare, prune, version
from wattworth.tasks.graph import Future, succeeded
from wattworth.tasks.retrain import (
    Retrain,
    check_age,
    compare,
    find_news,
    promote,
    refit,
    refuse,
    train,
    write_report,
)
from wattworth.tracking.registry import Registry
from wattworth.workspace import catalogue


def retrain(context: Retrain) -> str:
    """Retrain whatever has new data, however many nights were missed, and say what came of it."""
    workspace = context.workspace
    check_folder(workspace.results("retrain"))
    downloads = [download.submit(workspace, context.now, None, source=s) for s in wanted_downloads(workspace)]
    prepared = prepare.submit(workspace, None, downloads)
    data = version.submit(workspace, prepared)
    for study, dataset in data.result().datasets.items():
        context.run.use_data(catalogue.study(study).kind, dataset)
    fail_with(data, data.result().faults)
    registry = Registry(workspace.mlruns, context.store)
    answer = _challenge(context, data, registry)
    succeeded({"prune": prune.submit(workspace, registry, context.now, data)})
    return answer


def _challenge(context: Retrain, data: Future[OperatedData], registry: Registry) -> str:
    """Try a challenger for each subject that has news."""
    subjects = {each.name: each for each in data.result().subjects(context.workspace, registry)}
    succeeded({name: check_age.submit(context, data, each, subject=name) for name, each in subjects.items()})
    found = {name: find_news.submit(context, data, each, subject=name) for name, each in subjects.items()}
    news = {name: candidate for name, candidate in succeeded(found).items() if candidate.result()}
    if not news:
        return "There is no new data since the last retrain, so nothing was done."

    challengers = {name: train.submit(candidate, subject=name) for name, candidate in news.items()}
    decisions = {
        name: compare.submit(context, news[name], challenger, subject=name)
        for name, challenger in succeeded(challengers).items()
    }
    promotions = []
    for name, decision in succeeded(decisions).items():
        if decision.result().promoted:
            refitted = refit.submit(decision, subject=name)
            promotions.append(promote.submit(context, decision, refitted, subject=name))
        else:
            refuse.submit(decision, subject=name).result()
    return write_report.submit(context, data, list(decisions.values()), promotions).result()
