"""Running jobs from the command line, with or without Prefect and MLflow."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from wattworth.cli.terminal import nearby, say, show_failures, show_table

if TYPE_CHECKING:
    from wattworth.flows.job import JobResult
    from wattworth.runner.job import Job
    from wattworth.workspace import Workspace

_MOST_ROWS = 30


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"'{text}' is no whole number of 1 or more")
    return int(text)


def add_compute_options(parser: ArgumentParser, *, direct: bool = True) -> None:
    """Add the flags that say where cells run."""
    group = parser.add_argument_group("computing")
    where = group.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=_count, metavar="N", help="Processes to use. By default, one per core."
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="Use the Dask cluster at tcp://HOST:PORT.")
    if direct:
        group.add_argument(
            "--direct", action="store_true", help="The same results without Prefect and MLflow."
        )


def run_jobs(workspace: "Workspace", jobs: Sequence[tuple["Job", Path]], arguments: Namespace) -> int:
    """Run jobs, each into its folder, on one set of workers and one server. Return the exit status."""
    from wattworth.flows.job import run_directly
    from wattworth.runner.outputs import check_folder

    for _, out in jobs:
        check_folder(out)
    with workspace.executor(arguments.workers, arguments.scheduler) as executor:
        statuses = []
        if arguments.direct:
            for job, out in jobs:
                result = run_directly(job, executor)
                result.save(out)
                statuses.append(_show(result, out))
            return max(statuses)

        from wattworth.servers.launch import prefect_api

        executor.workers.start(f"wattworth.flows.{jobs[0][0].study.name}")
        with prefect_api(workspace) as store:
            from wattworth.flows.tracked import as_flow, track_job

            for job, out in jobs:
                settings = job.settings.model_dump(mode="json", by_alias=True)
                body = partial(track_job, job, workspace, store, executor, out)
                statuses.append(_show(as_flow(job.study.name, settings, body), out))
            return max(statuses)


def _show(result: "JobResult", out: Path) -> int:
    print(f"\n{result.job.name}{' (synthetic data)' if result.job.data.synthetic else ''}")
    say(result.answer)
    if result.outcome:
        for figure in result.outcome.report.key_figures:
            basis = f" ({figure.basis})" if figure.basis else ""
            say(f"  {figure.label}: {figure.value}{basis}")
        show_table(result.outcome.summary, _MOST_ROWS)
        for caveat in result.outcome.report.caveats:
            say(f"Note: {caveat}")
        print(f"Cells: {result.computed} computed, {result.cached} cached, {len(result.failures)} failed.")
        print(f"Report: {nearby(out / 'report.html')}", flush=True)
    return show_failures(result.failures)
