"""A parent run per flow, and under it runs for variants and tasks, none of them left running."""

import json
import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock
from typing import Any
from uuid import uuid4

from filelock import FileLock, Timeout
from mlflow import entities
from mlflow.entities import DatasetInput, InputTag, Run
from mlflow.exceptions import MlflowException
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from wattworth.files import write_atomically
from wattworth.runner.executor import Execution
from wattworth.runner.fingerprints import data_version
from wattworth.runner.job import Variant
from wattworth.runner.overrides import as_text, flatten
from wattworth.runner.workers import Failure
from wattworth.series.dataset import Dataset
from wattworth.settings import Settings
from wattworth.study import Cell, FittedModel
from wattworth.tracking.models import save_model
from wattworth.tracking.store import Store
from wattworth.tracking.writers import ClientWriter, FinishedRun, StoredRun

FLOW_RUN = "prefect_flow_run"
_LAUNCH = "wattworth.launch"
_PARENT = "mlflow.parentRunId"
_DESCRIPTION = "mlflow.note.content"
_LONGEST_NAME = 250
_LONGEST_VALUE = 6000


@dataclass(frozen=True)
class ChildRun:
    """The run of a task that computed a cell, with the names of the metrics that it has."""

    id: str
    task: str
    axes: Mapping[str, Any]
    variant: Variant | None
    metrics: Collection[str]


class ParentRun:
    """The run of a flow. `children` holds its tasks' runs by name."""

    def __init__(self, store: Store, experiment: str, name: str, tags: Mapping[str, str]) -> None:
        self.client = store.client
        self.name = name
        self.status = "FINISHED"
        self._writer = store.run_writer()
        self._tags = {**tags, "mlflow.source.name": "wattworth"}
        self._writing = Lock()  # SQLite takes one writer at a time.
        self._open = True
        self._inputs: dict[str, DatasetInput] = {}
        self.experiment_id = store.experiment(experiment)
        self.id: str = self.client.create_run(self.experiment_id, tags=self._tags, run_name=name).info.run_id
        self.variants: dict[Variant, str] = {}
        self.children: dict[str, ChildRun] = {}

    @property
    def page(self) -> str:
        """The run's path in the MLflow UI."""
        return f"/#/experiments/{self.experiment_id}/runs/{self.id}?workflowType=machine_learning"

    def use_data(self, kind: str, data: Dataset) -> None:
        """Name the data of this run, and of those that start under it. Its digest is its version in DVC."""
        times = data.frame.index
        version = data_version(data)
        profile = json.dumps({"num_rows": len(times), "first": str(times.min()), "last": str(times.max())})
        source = json.dumps({"uri": f"data/prepared/{kind}.parquet"})
        name = f"{kind} (synthetic)" if data.synthetic else kind
        dataset = entities.Dataset(name, version, "local", source, profile=profile)
        self._inputs[kind] = DatasetInput(dataset, [InputTag("dvc_version", version)])
        self.client.log_inputs(self.id, [self._inputs[kind]])
        self._tags["synthetic"] = as_text(data.synthetic)
        self.client.set_tag(self.id, "synthetic", self._tags["synthetic"])

    def log(
        self,
        run_id: str,
        settings: Settings | None = None,
        params: Mapping[str, Any] | None = None,
        metrics: Mapping[str, float] | None = None,
    ) -> None:
        """Log settings, with `params` beside or in place of them, and those metrics that are numbers."""
        ClientWriter(self.client).log(run_id, _as_metrics(metrics or {}), _as_params(settings, params or {}))

    def log_scores(self, metrics_by_run: Mapping[str, Mapping[str, float]]) -> None:
        """Add metrics to the runs of many tasks."""
        with self._writing:
            self._writer.add_metrics({run: _as_metrics(metrics) for run, metrics in metrics_by_run.items()})

    def log_files(self, files: Mapping[str, str | bytes], run_id: str | None = None) -> None:
        with TemporaryDirectory() as folder:
            for name, content in files.items():
                path = Path(folder, name)
                path.parent.mkdir(exist_ok=True)
                path.write_bytes(content.encode() if isinstance(content, str) else content)
            self.client.log_artifacts(run_id or self.id, folder)

    def describe(self, run_id: str, markdown: str) -> None:
        """Set the description at the top of a run's page."""
        self.client.set_tag(run_id, _DESCRIPTION, markdown[:_LONGEST_VALUE])

    def start_variant(self, variant: Variant) -> None:
        tags = self._child_tags("variant")
        run_id = self.client.create_run(
            self.experiment_id, None, tags, variant.name[:_LONGEST_NAME]
        ).info.run_id
        if self._inputs:
            self.client.log_inputs(run_id, list(self._inputs.values()))
        self.variants[variant] = run_id
        self.log(run_id, variant.settings, variant.swept, _swept_numbers(variant))

    def log_cell(
        self,
        name: str,
        task: str,
        axes: Mapping[str, Any],
        variant: Variant | None,
        cell: Cell,
        execution: Execution,
    ) -> None:
        """Log a task's axes, and its cell's settings, metrics, model and hashes, as a child run."""
        result = execution.result
        tags = {**self._child_tags(task, variant), "cached": as_text(execution.cached), **execution.hashes}
        metrics: dict[str, float] = {}
        if isinstance(result, Failure):
            tags[_DESCRIPTION] = as_markdown(result.message)[:_LONGEST_VALUE]
        else:
            metrics = {**result.metrics, "seconds": execution.seconds}
        run = FinishedRun(
            experiment_id=self.experiment_id,
            name=name[:_LONGEST_NAME],
            status="FAILED" if isinstance(result, Failure) else "FINISHED",
            seconds=0 if execution.cached else execution.seconds,
            tags=tags,
            params=_as_params(cell.settings, {**(variant.swept if variant else {}), **axes}),
            metrics=_as_metrics(metrics | (_swept_numbers(variant) if variant else {})),
            inputs=list(self._inputs.values()),
        )
        with self._writing:
            if not self._open:
                return
            stored = self._writer.write(run)
            if isinstance(result, Failure):
                self.log_files({"error.txt": result.details or result.message}, stored.id)
            elif result.model:
                self._log_model(stored, result.model, cell.plugins)
            self.children[name] = ChildRun(stored.id, task, axes, variant, list(metrics))

    def stop_logging(self) -> None:
        with self._writing:
            self._open = False
            self._writer.close()

    def _log_model(self, run: StoredRun, model: FittedModel, plugins: Collection[str]) -> None:
        with TemporaryDirectory() as folder:
            save_model(model, plugins, Path(folder))
            # The client would first read the whole run back, which costs more than the rest.
            artifacts = get_artifact_repository(run.artifact_uri, self.client.tracking_uri)
            artifacts.log_artifacts(folder, "model")

    def _child_tags(self, task: str, under: Variant | None = None) -> dict[str, str]:
        parent = self.variants.get(under, self.id) if under else self.id
        return self._tags | {_PARENT: parent, "parent": self.id, "task": task}


def _as_params(settings: Settings | None, further: Mapping[str, Any]) -> dict[str, str]:
    values = flatten(settings.model_dump(mode="json", by_alias=True)) if settings else {}
    return {_key(key): as_text(value)[:_LONGEST_VALUE] for key, value in (values | dict(further)).items()}


def _as_metrics(metrics: Mapping[str, float]) -> dict[str, float]:
    return {_key(name): float(value) for name, value in metrics.items() if math.isfinite(value)}


def _swept_numbers(variant: Variant) -> dict[str, float]:
    """MLflow sorts parameters as text, so swept numbers are metrics too."""
    return {f"swept.{key}": value for key, value in variant.swept.items() if isinstance(value, int | float)}


def as_markdown(text: str) -> str:
    """Escape what Markdown would take for markup."""
    return re.sub(r"([\\`*_\[\]<>#|!])", r"\\\1", text)


def _key(name: str) -> str:
    return re.sub(r"[^\w\-. ]|^\.", "_", name)[:_LONGEST_NAME]


@contextmanager
def parent_run(store: Store, experiment: str, name: str, tags: Mapping[str, str]) -> Iterator[ParentRun]:
    """Open a parent run. A lock file, held while it lasts, tells later runs whether its process is alive."""
    launch = uuid4().hex
    marker = store.folder / ".running" / f"{launch}.run"
    marker.parent.mkdir(exist_ok=True)
    with FileLock(marker.with_suffix(".lock")):
        write_atomically(marker, experiment)
        run = ParentRun(store, experiment, name, {**tags, _LAUNCH: launch})
        try:
            yield run
        except BaseException as error:
            run.stop_logging()
            with suppress(MlflowException, OSError):  # On a full disk, the next run closes this one.
                _close_unfinished(store, marker, "FAILED" if isinstance(error, Exception) else "KILLED")
            raise
        run.stop_logging()
        store.client.set_terminated(run.id, run.status)
        marker.unlink()
    marker.with_suffix(".lock").unlink(missing_ok=True)


def close_abandoned(store: Store) -> list[str]:
    """Mark the runs of killed processes as such, and return the ids of their Prefect flow runs."""
    flow_runs = []
    for marker in store.folder.glob(".running/*.run"):
        with suppress(Timeout):
            with FileLock(marker.with_suffix(".lock"), timeout=0):
                if marker.exists():
                    flow_runs += _close_unfinished(store, marker, "KILLED")
            marker.with_suffix(".lock").unlink(missing_ok=True)
    return flow_runs


def _close_unfinished(store: Store, marker: Path, status: str) -> list[str]:
    """End a parent that did not finish, and move its children to the bin: the rerun logs them all again."""
    client = store.client
    search = ([store.experiment(marker.read_text())], f"tags.`{_LAUNCH}` = '{marker.stem}'")
    page = client.search_runs(*search)
    runs: list[Run] = list(page)
    while page.token:
        page = client.search_runs(*search, page_token=page.token)
        runs += page
    parents = [run for run in runs if _PARENT not in run.data.tags and run.info.status == "RUNNING"]
    for parent in parents:
        for child in runs:
            if child is not parent:
                if child.info.status == "RUNNING":
                    client.set_terminated(child.info.run_id, status)
                client.delete_run(child.info.run_id)
        client.set_terminated(parent.info.run_id, status)
    marker.unlink()
    return [parent.data.tags[FLOW_RUN] for parent in parents if FLOW_RUN in parent.data.tags]
