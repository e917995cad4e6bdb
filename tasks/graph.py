"""Declaring tasks and submitting them, so that one graph runs under Prefect or, without it, on threads.

A task's positional arguments are its inputs. A future among them is an edge of the graph: the task waits
for it, and does not run if it failed. A list of futures gives the results of those that succeeded. Keyword
arguments are the task's axes, such as `year`; they name its run, and are its parameters in MLflow.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent import futures
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, TypeVar

import pandas as pd

from wattworth.errors import InputError
from wattworth.runner.executor import Execution, Executor
from wattworth.runner.job import Variant
from wattworth.runner.progress import progress
from wattworth.runner.workers import Failure, ThisProcess
from wattworth.study import Cell, CellResult, Results, TaskScores

R = TypeVar("R")
R_co = TypeVar("R_co", covariant=True)


class TaskFailedError(Exception):
    """A failure that is on record, and costs only the tasks that need this one's result."""


class Future(Protocol[R_co]):
    """The result of a submitted task."""

    def result(self) -> R_co: ...


@dataclass(eq=False)
class TaskRun:
    """One submission of a task, and what came of it."""

    task: "Task[Any]"
    inputs: Sequence[Any]
    axes: Mapping[str, Any]
    variant: Variant | None
    message: str = ""
    execution: Execution | None = None
    failure: Failure | None = None

    @property
    def name(self) -> str:
        variant = f" · {self.variant.name}" if self.variant and self.variant.swept else ""
        clauses = (clause.format(**self.axes) for clause in self.task.run_name.split(", "))
        return (
            ", ".join(c for n, c in enumerate(clauses) if not (n and c.endswith((" None", " 0")))) + variant
        )

    def call(self, upstream: Mapping[int, Any]) -> Any:
        """Run the function, given by position the results of its futures, or their errors."""
        inputs = [upstream.get(place, given) for place, given in enumerate(self.inputs)]
        graph = GRAPH.get()
        TASK_RUN.set(self)
        try:
            given = [_succeeded(each) if isinstance(each, list) else each for each in inputs]
            return self.task.function(*given, **self.axes)
        except InputError as error:
            if self.task.isolated:
                raise fail(Failure(str(error))) from None
            raise
        finally:
            graph.ended += 1
            graph.show_progress(graph.ended, len(graph.task_runs))


def _succeeded(results: Iterable[Any]) -> list[Any]:
    kept = [result for result in results if result is not None and not isinstance(result, TaskFailedError)]
    if errors := [result for result in kept if isinstance(result, BaseException)]:
        raise errors[0]
    return kept


@dataclass
class Graph:
    """The tasks of one flow run, in the order of their submission, and what they run on."""

    executor: Executor
    submit: Callable[[TaskRun], Future[Any]]
    show_progress: Callable[[int, int], None]
    log_cell: Callable[[TaskRun, Cell], None] = lambda *_: None
    task_runs: list[TaskRun] = field(default_factory=list)
    scores: list[tuple[Variant | None, TaskScores]] = field(default_factory=list)
    ended: int = 0

    @property
    def failures(self) -> dict[str, Failure]:
        return {run.name: run.failure for run in self.task_runs if run.failure}

    @contextmanager
    def entered(self) -> Iterator["Graph"]:
        """Receive the tasks that are submitted in this block. Ctrl-C or an error ends the workers at once."""
        token = GRAPH.set(self)
        try:
            yield self
        except BaseException:
            self.executor.close()
            raise
        finally:
            GRAPH.reset(token)


GRAPH: ContextVar[Graph] = ContextVar("graph")
VARIANT: ContextVar[Variant | None] = ContextVar("variant", default=None)
TASK_RUN: ContextVar[TaskRun] = ContextVar("task_run")


@dataclass(frozen=True)
class Task(Generic[R]):
    """A box of a graph. With a `state`, such as Refused, Prefect shows it in grey under that name.

    Bad input ends the whole flow, unless the task is `isolated`: then it is a failure of that task alone.
    """

    function: Callable[..., R]
    run_name: str
    state: str | None = None
    isolated: bool = False

    @property
    def name(self) -> str:
        return self.run_name.partition(" {")[0]

    def submit(self, *inputs: Any, **axes: Any) -> Future[R]:
        graph = GRAPH.get()
        run = TaskRun(self, inputs, axes, VARIANT.get())
        graph.task_runs.append(run)
        return graph.submit(run)


def task(
    run_name: str, state: str | None = None, isolated: bool = False
) -> Callable[[Callable[..., R]], Task[R]]:
    """Declare a task. Its axes fill the braces in `run_name`, and the words before them are its name.

    A clause after a comma is left out where its axis is None or 0.
    """
    return lambda function: Task(function, run_name, state, isolated)


def log(message: str) -> None:
    """Inside a task: say what came of it."""
    TASK_RUN.get().message = message


def fail(failure: Failure) -> TaskFailedError:
    """Inside a task: put a failure on record, and return the error to raise."""
    TASK_RUN.get().failure = failure
    return TaskFailedError(failure.message)


@dataclass(frozen=True)
class Computed:
    """A cell's result under the cell's name."""

    name: str
    result: CellResult


def compute(cell: Cell) -> Computed:
    """Inside a task: take a cell's result from the cache or from a worker, and log its first metrics."""
    graph = GRAPH.get()
    run = TASK_RUN.get()
    run.execution = graph.executor.run(cell)
    graph.log_cell(run, cell)
    if isinstance(result := run.execution.result, Failure):
        raise fail(result)
    figures = [
        f"{name} {value:,.{0 if abs(value) >= 1000 else 2}f}" for name, value in result.metrics.items()
    ]
    log(", ".join(figures[:4]))
    return Computed(cell.name, result)


def by_name(computed: Iterable[Computed], *, needed: bool = False) -> Results:
    """Gather results by their cells' names. If they are `needed`, the task fails without any."""
    results = {each.name: each.result for each in computed}
    if needed and not results:
        raise TaskFailedError("Every task that this one builds on failed.")
    return results


def succeeded(submitted: Mapping[str, Future[R]]) -> dict[str, Future[R]]:
    """Inside a flow: wait for tasks, and keep those that have a result."""
    kept = {}
    for name, future in submitted.items():
        with suppress(TaskFailedError):
            future.result()
            kept[name] = future
    return kept


def log_scores(of: Task[Any], table: pd.DataFrame, shown: Sequence[str], *, highest_wins: bool) -> None:
    """Inside a task: give each earlier run of a task the row of `table` with its axes, as metrics in MLflow.

    The first call of a flow also chooses the columns of its comparison there, which `shown[0]` sorts.
    """
    GRAPH.get().scores.append((VARIANT.get(), TaskScores(of.name, table, shown, highest_wins)))


@contextmanager
def direct_graph(label: str, given: Executor | None = None) -> Iterator[Graph]:
    """Run tasks without Prefect: on threads that wait for the workers, or without workers one by one."""
    executor = given or Executor(ThisProcess())
    pool = futures.ThreadPoolExecutor(2 * executor.workers.count)

    def submit(run: TaskRun) -> Future[Any]:
        def call() -> Any:
            return run.call(dict(enumerate(map(_resolved, run.inputs))))

        if not executor.workers.in_process:
            return pool.submit(copy_context().run, call)
        future = futures.Future[Any]()
        try:
            future.set_result(copy_context().run(call))
        except TaskFailedError as error:
            future.set_exception(error)
        return future

    with progress(label) as show, closing_pool(pool), Graph(executor, submit, show).entered() as graph:
        yield graph


@contextmanager
def closing_pool(pool: futures.Executor) -> Iterator[None]:
    """Drop the calls that have not started when the block ends, and do not wait for the others."""
    try:
        yield
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def awaited(future: futures.Future[R]) -> R:
    """Wait for a result in spells. Under Prefect, a wait without a time limit holds Ctrl-C back."""
    while not (futures.wait([future], timeout=1).done or future.cancelled()):
        pass
    return future.result()


def _resolved(value: Any) -> Any:
    if isinstance(value, list):
        return [each.exception() or each.result() for each in value]
    return value.result() if isinstance(value, futures.Future) else value
