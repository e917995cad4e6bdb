"""The retrain: download → prepare → version → train (subject) → compare → promote or refuse → report."""

from filelock import FileLock, Timeout

from wattworth.errors import InputError
from wattworth.runner.outputs import check_folder
from wattworth.tasks.data import download, prepare, version
from wattworth.tasks.graph import succeeded
from wattworth.tasks.retrain import Retrain, compare, find_news, promote, refuse, train, write_report


def retrain(context: Retrain) -> str:
    """Retrain whatever has new data, however many nights were missed, and say what came of it."""
    workspace = context.workspace
    check_folder(workspace.results("retrain"))
    try:
        lock = FileLock(workspace.scratch("retrain.lock")).acquire(timeout=0)
    except Timeout:
        raise InputError("Another retrain is running in this workspace. Wait for it to end.") from None
    with lock:
        downloads = (
            [download.submit(workspace, context.today)] if workspace.params.fetch.wants_anything else []
        )
        prepared = prepare.submit(workspace, downloads)
        versioned = version.submit(workspace, prepared)
        news = find_news.submit(context, versioned)
        if not news.result():
            return "There is no new data since the last retrain, so nothing was done."

        challengers = {name: train.submit(news, subject=name) for name in news.result()}
        comparisons = {name: compare.submit(news, each, subject=name) for name, each in challengers.items()}
        promotions = []
        for name, comparison in succeeded(comparisons).items():
            if comparison.result().promoted:
                promotions.append(promote.submit(context, comparison, subject=name))
            else:
                refuse.submit(context, comparison, subject=name).result()
        return write_report.submit(context, versioned, list(comparisons.values()), promotions).result()
