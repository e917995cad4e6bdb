"""`wattworth retrain`: what the schedule does every night, now."""

from argparse import ArgumentParser, Namespace
from functools import partial
from typing import TYPE_CHECKING

from wattworth.cli.jobs import add_compute_options
from wattworth.cli.terminal import nearby, say, show_failures, show_table

if TYPE_CHECKING:
    from wattworth.operations.watch import RunResult


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the arguments of `wattworth retrain`."""
    add_compute_options(parser, direct=False)


def run(arguments: Namespace) -> int:
    """Retrain as a flow, and print the decisions."""
    from wattworth.operations.watch import RETRAIN, watched
    from wattworth.workspace.folder import find_root

    root = find_root()
    result = watched(root, RETRAIN, partial(_retrain, arguments))
    say(result.answer)
    if result.table is not None:
        show_table(result.table, most=30)
        print(f"Report: {nearby(root / 'results' / 'retrain' / 'report.html')}")
    return show_failures(result.failures)


def _retrain(arguments: Namespace) -> "RunResult":
    from wattworth.servers.launch import prefect_api
    from wattworth.workspace import Workspace

    workspace = Workspace.find()
    with (
        workspace.executor(arguments.workers, arguments.scheduler, cached=False) as executor,
        prefect_api(workspace) as store,
    ):
        from wattworth.flows.operation import track_retrain
        from wattworth.flows.tracked import as_flow

        settings = workspace.params.retrain.model_dump()
        return as_flow("retrain", settings, partial(track_retrain, workspace, store, executor))
