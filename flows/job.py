"""Running a job: its study's graph once for each variant, and for a sweep their ranking."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path

from wattworth.runner.executor import Executor
from wattworth.runner.job import Job, Variant
from wattworth.runner.outputs import with_provenance, write_outputs
from wattworth.runner.sweep import compare
from wattworth.runner.workers import Failure
from wattworth.study import CellResult, Outcome
from wattworth.tasks.graph import (
    VARIANT,
    Future,
    Graph,
    TaskFailedError,
    awaited,
    closing_pool,
    direct_graph,
    log,
    task,
)

StudyFlow = Callable[..., Future[Outcome]]


@dataclass(frozen=True)
class JobResult:
    """What a run of a study found. If every variant failed, there is no outcome."""

    job: Job
    outcome: Outcome | None
    variants: Mapping[Variant, Outcome]
    failures: Mapping[str, Failure]
    computed: int
    cached: int

    @property
    def answer(self) -> str:
        if self.outcome is None:
            return "Every cell failed, so nothing was written."
        warning = " The data is synthetic, so this measures nothing." if self.job.data.synthetic else ""
        return self.outcome.report.answer + warning

    def save(self, out: Path) -> Mapping[str, str | bytes]:
        """Write the files into `out`, and return them by name."""
        return write_outputs(out, self.job, self.outcome, self.failures) if self.outcome else {}


@task("rank variants")
def rank_variants(job: Job, variants: tuple[Variant, ...], outcomes: list[Outcome]) -> Outcome:
    """Compare the variants by what the study decides on."""
    outcome = compare(job, dict(zip(variants, outcomes, strict=True)))
    log(outcome.report.answer)
    return outcome


def run_job(job: Job, graph: Graph, flow: StudyFlow | None = None) -> JobResult:
    """Submit a job's tasks to a graph, and wait for them. By default, the flow is that of its study."""
    flow = flow or getattr(import_module(f"wattworth.flows.{job.study.name}"), job.study.name)

    def run_variant(variant: Variant) -> Future[Outcome] | None:
        VARIANT.set(variant)
        with suppress(TaskFailedError):
            report = flow(variant.settings, job.data)
            report.result()
            return report
        return None

    if len(job.variants) == 1 or graph.executor.workers.in_process:
        ended = [copy_context().run(run_variant, variant) for variant in job.variants]
    else:  # While one variant waits for its last task, others keep the workers busy.
        pool = ThreadPoolExecutor(graph.executor.workers.count + 1)
        with closing_pool(pool):
            started = [pool.submit(partial(copy_context().run, run_variant, each)) for each in job.variants]
            ended = [awaited(future) for future in started]
    reports = {variant: report for variant, report in zip(job.variants, ended, strict=True) if report}
    outcomes = {variant: report.result() for variant, report in reports.items()}

    order = {variant: position for position, variant in enumerate(job.variants)}
    graph.task_runs.sort(key=lambda run: order[run.variant] if run.variant else 0)
    executions = [run.execution for run in graph.task_runs if run.execution and not run.failure]
    outcome = next(iter(outcomes.values()), None)
    if outcome and job.sweep:
        outcome = rank_variants.submit(job, tuple(reports), list(reports.values())).result()
    if outcome:
        results = [each.result for each in executions if isinstance(each.result, CellResult)]
        notes = [note for result in results for note in result.notes]
        outcome = with_provenance(outcome, job, graph.failures, notes)
    cached = sum(each.cached for each in executions)
    return JobResult(job, outcome, outcomes, graph.failures, len(executions) - cached, cached)


def run_directly(job: Job, executor: Executor, flow: StudyFlow | None = None) -> JobResult:
    """Run a job without Prefect and MLflow."""
    with direct_graph(job.study.name, executor) as graph:
        return run_job(job, graph, flow)
