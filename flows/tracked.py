"""Running a graph as a Prefect flow, with a parent run in MLflow and a child run for each computation."""

import logging
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar
from uuid import UUID

import pandas as pd
import prefect
from prefect import State, allow_failure, get_client, get_run_logger
from prefect.artifacts import create_link_artifact, create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.exceptions import ObjectNotFound
from prefect.futures import PrefectConcurrentFuture
from prefect.runtime import flow_run
from prefect.states import Cancelled, Completed, Crashed, Failed
from prefect.task_runners import ThreadPoolTaskRunner
from prefect.utilities.annotations import opaque

from wattworth.errors import InputError
from wattworth.flows.job import JobResult, run_job
from wattworth.report.headings import table_in_words
from wattworth.runner.executor import Executor
from wattworth.runner.job import Job
from wattworth.runner.progress import progress
from wattworth.runner.workers import FlowResult
from wattworth.servers.addresses import public_url, report_address, served_at
from wattworth.study import Cell
from wattworth.tasks.graph import TASK_RUN, Future, Graph, Task, TaskFailedError, TaskRun, awaited
from wattworth.tracking.runs import FLOW_RUN, ParentRun, as_markdown, close_abandoned, parent_run
from wattworth.tracking.store import Store
from wattworth.tracking.studies import StudyLog
from wattworth.workspace import Workspace

_MOST_ROWS = 1000
_MOST_NAMED = 5

# Each task logs its result, or why it failed, in words of its own.
_PREFECTS_OWN_LINES = ("Finished in", "Task run failed with state")
logging.getLogger("prefect.task_runs").addFilter(
    lambda line: not line.getMessage().startswith(_PREFECTS_OWN_LINES)
)


@cache
def _in_prefect(task: Task[Any]) -> prefect.Task[..., Any]:
    """Make the Prefect task. Prefect's cache misses changed code and stores pickles, so cells have theirs."""

    def function(upstream: Mapping[int, Any]) -> State[Any]:
        run = TASK_RUN.get()
        logger = get_run_logger()
        try:
            result = run.call(upstream)
        except (TaskFailedError, InputError) as error:
            logger.error("%s: %s", run.name, error)
            return Failed(message=str(error), data=error)
        cached = run.execution is not None and run.execution.cached
        logger.info("%s%s: %s", run.name, " (cached)" * cached, run.message)
        state = Cancelled if task.state else Completed
        return state(name=task.state or ("Cached" if cached else None), message=run.message, data=result)

    return prefect.task(
        name=task.name,
        description=task.function.__doc__,
        task_run_name=lambda: TASK_RUN.get().name,
        cache_policy=NO_CACHE,
        persist_result=False,
    )(function)


class _Submitted:
    """A task run in Prefect, whose result raises the error of an input that kept it from running."""

    def __init__(self, future: PrefectConcurrentFuture[Any], inputs: Sequence[Any]) -> None:
        self.future = future
        self._needs = [each for each in inputs if isinstance(each, _Submitted)]

    def result(self) -> Any:
        awaited(self.future.wrapped_future)
        self.future.wait()
        for needed in self._needs if self.future.state.is_pending() else ():
            needed.result()
        return None if self.future.state.is_cancelled() else self.future.result()


def _submit(runner: ThreadPoolTaskRunner[Any], run: TaskRun) -> Future[Any]:
    """Hand Prefect the futures alone. Its UI counts each other input as an edge too, and hides over 500."""
    upstream = {
        place: [allow_failure(each.future) for each in given]
        if isinstance(given, list)
        else opaque(given.future)
        for place, given in enumerate(run.inputs)
        if isinstance(given, list | _Submitted)
    }
    TASK_RUN.set(run)
    return _Submitted(runner.submit(_in_prefect(run.task), {"upstream": upstream}), run.inputs)


@contextmanager
def prefect_graph(executor: Executor, name: str) -> Iterator[Graph]:
    """Inside a flow: name its run, and submit tasks to Prefect."""
    if re.fullmatch(r"[A-Za-z]+-[A-Za-z]+", flow_run.name or ""):  # Two random words, not the user's.
        with get_client(sync_client=True) as client:
            client.update_flow_run(flow_run.id, name=name)
    with (
        progress(name) as show,
        ThreadPoolTaskRunner[Any](max_workers=2 * executor.workers.count) as runner,
        Graph(executor, partial(_submit, runner), show).entered() as graph,
    ):
        yield graph


@contextmanager
def tracked_graph(
    store: Store, executor: Executor, experiment: str, name: str
) -> Iterator[tuple[Graph, ParentRun]]:
    """Inside a flow: submit tasks to Prefect, and log their cells under a parent run in MLflow."""
    for identity in close_abandoned(store):
        with get_client(sync_client=True) as client, suppress(ObjectNotFound):
            client.set_flow_run_state(UUID(identity), Crashed(message="Its process was killed."), force=True)
    with (
        parent_run(store, experiment, name, {FLOW_RUN: str(flow_run.id)}) as parent,
        prefect_graph(executor, name) as graph,
    ):
        graph.log_cell = partial(log_cell, parent)
        yield graph, parent
        parent.status = "FAILED" if graph.failures else "FINISHED"


def log_cell(parent: ParentRun, run: TaskRun, cell: Cell) -> None:
    """Log the cell of a task run as a child run."""
    if run.execution:
        parent.log_cell(run.name, run.task.name, run.axes, run.variant, cell, run.execution)


def track_job(job: Job, workspace: Workspace, store: Store, executor: Executor, out: Path) -> JobResult:
    """Inside a flow: run a job, write its files, and show the answer in both UIs."""
    with tracked_graph(store, executor, job.study.name, job.name) as (graph, parent):
        study_log = StudyLog(parent, job)
        link_to_mlflow(workspace, store, "mlflow-run", "Open the run in MLflow", parent.page)
        result = run_job(job, graph)
        counts = {"computed": result.computed, "cached": result.cached, "failed": len(result.failures)}
        parent.log(parent.id, metrics={f"cells_{name}": count for name, count in counts.items()})
        comparison = study_log.finish(result.outcome, result.variants, graph.scores, result.save(out))
        if result.outcome:
            link_to_report(workspace, parent.id)
            link_to_mlflow(workspace, store, "mlflow-comparison", "Compare in MLflow", comparison)
            table = result.outcome.summary if job.sweep else result.outcome.results
            show_table(table, f"{job.study.name}-results", result.answer)
    return result


def link_to_report(workspace: Workspace, run_id: str) -> None:
    """Put a link to the report of an MLflow run among the flow run's artifacts."""
    address = report_address(workspace, run_id)
    create_link_artifact(address, "Open the report", "report", f"[Open the report]({address})")


def link_to_mlflow(workspace: Workspace, store: Store, key: str, text: str, page: str) -> None:
    """Put a link to a page of the MLflow UI among the flow run's artifacts."""
    own = public_url(store.uri) if store.is_server else "http://127.0.0.1:5000"
    served = served_at(workspace)
    address = (served.mlflow_ui if served else own) + page
    create_link_artifact(address, text, key, f"[{text}]({address})")


def show_table(frame: pd.DataFrame, key: str, answer: str) -> None:
    """Put a table on the flow run's page. Its description is Markdown, so users' text there is escaped."""
    table = table_in_words(frame.head(_MOST_ROWS))
    rows = [dict(zip(map(str, table.frame.columns), row, strict=True)) for row in table.rows()]
    more = f" The first {_MOST_ROWS:,} of {len(frame):,} rows follow." if len(frame) > _MOST_ROWS else ""
    create_table_artifact(rows, key, as_markdown(answer) + more)


F = TypeVar("F", bound=FlowResult)


def final_state(result: FlowResult) -> State[Any]:
    """Fail the flow run if any task failed, though the others' results are written."""
    if not result.failures:
        return Completed(message=result.answer)
    named = [f"{name}: {failure.message}" for name, failure in result.failures.items()]
    reasons = " ".join(named[:_MOST_NAMED])
    return Failed(message=f"{result.answer} {len(named)} of the tasks failed. {reasons}")


def as_flow(name: str, settings: Mapping[str, Any], body: Callable[[], F]) -> F:
    """Run `body` as a flow run that shows `settings`, and return what it returns, also if tasks failed."""
    results: list[F] = []

    @prefect.flow(name=name, persist_result=False, validate_parameters=False)
    def run(settings: Mapping[str, Any]) -> State[Any]:
        results.append(body())
        return final_state(results[0])

    state = run(settings, return_state=True)
    if not results:
        state.result()  # Raises what `body` raised.
    return results[0]
