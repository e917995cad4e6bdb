"""`wattworth run`: every study that `params.yaml` names."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from typing import TYPE_CHECKING

from wattworth.cli.jobs import add_compute_options, run_jobs
from wattworth.errors import InputError

if TYPE_CHECKING:
    from wattworth.workspace import Workspace


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the arguments of `wattworth run`."""
    add_compute_options(parser)


def run(arguments: Namespace) -> int:
    """Run the workspace's studies."""
    from wattworth.workspace import Workspace

    workspace = Workspace.find()
    if not workspace.studies:
        raise InputError("params.yaml names no study. Add a section such as `arbitrage:`.")
    return run_studies(workspace, workspace.studies, arguments)


def run_studies(workspace: "Workspace", names: Iterable[str], arguments: Namespace) -> int:
    """Check all the studies first, then run them on the workspace's data."""
    from wattworth.workspace import catalogue
    from wattworth.workspace.jobs import job_in

    studies = map(catalogue.study, names)
    jobs = [
        job_in(workspace, each, workspace.settings(each.name), workspace.read(each.kind)) for each in studies
    ]
    return run_jobs(workspace, [(job, workspace.results(job.study.name)) for job in jobs], arguments)
