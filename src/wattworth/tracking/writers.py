"""Storing the runs of tasks, of which a study has hundreds and a sweep thousands.

MLflow's client needs four calls and some 40 ms for each. Into the workspace's own database, a finished run
therefore goes directly, as one transaction of about a millisecond. Any other store gets the client's calls.
"""

import sqlite3
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol
from uuid import uuid4

from mlflow import MlflowClient
from mlflow.entities import DatasetInput, Metric, Param
from mlflow.exceptions import MlflowException


@dataclass(frozen=True)
class FinishedRun:
    """All that MLflow keeps of a run, apart from its files. It ends when it is stored."""

    experiment_id: str
    name: str
    status: str
    seconds: float
    tags: Mapping[str, str]
    params: Mapping[str, str]
    metrics: Mapping[str, float]
    inputs: Sequence[DatasetInput]


@dataclass(frozen=True)
class StoredRun:
    """A run's id, and the address of its files."""

    id: str
    artifact_uri: str


class RunWriter(Protocol):
    """Stores runs. One thread calls it at a time."""

    def write(self, run: FinishedRun) -> StoredRun: ...

    def add_metrics(self, metrics_by_run: Mapping[str, Mapping[str, float]]) -> None: ...

    def close(self) -> None: ...


def _now() -> int:
    return int(time.time() * 1000)


class ClientWriter:
    """Stores runs through MLflow's client."""

    def __init__(self, client: MlflowClient) -> None:
        self._client = client

    def write(self, run: FinishedRun) -> StoredRun:
        started = _now() - int(run.seconds * 1000)
        info = self._client.create_run(run.experiment_id, started, dict(run.tags), run.name).info
        if run.inputs:
            self._client.log_inputs(info.run_id, list(run.inputs))
        self.log(info.run_id, run.metrics, run.params)
        self._client.set_terminated(info.run_id, run.status)
        return StoredRun(info.run_id, info.artifact_uri)

    def add_metrics(self, metrics_by_run: Mapping[str, Mapping[str, float]]) -> None:
        for run_id, metrics in metrics_by_run.items():
            self.log(run_id, metrics, {})

    def log(self, run_id: str, metrics: Mapping[str, float], params: Mapping[str, str]) -> None:
        numbers = [Metric(key, value, _now(), 0) for key, value in metrics.items()]
        self._client.log_batch(run_id, numbers, [Param(key, text) for key, text in params.items()])

    def close(self) -> None:
        """The client holds nothing open for us."""


class DatabaseWriter:
    """Writes the rows that the client would into MLflow's SQLite tables. A test compares the two.

    A run's inputs must be datasets that the experiment has already, as it does once the parent has them.
    """

    def __init__(self, database: Path) -> None:
        self._database = sqlite3.connect(database, timeout=60, check_same_thread=False)
        self._database.execute("PRAGMA synchronous = NORMAL")  # With a write-ahead log, this cannot corrupt.

    def write(self, run: FinishedRun) -> StoredRun:
        try:
            with self._database:
                return self._insert(run)
        except sqlite3.Error as error:
            raise MlflowException(f"Cannot store the run '{run.name}': {error}") from error

    def add_metrics(self, metrics_by_run: Mapping[str, Mapping[str, float]]) -> None:
        try:
            with self._database:
                for run_id, metrics in metrics_by_run.items():
                    self._insert_metrics(run_id, metrics)
        except sqlite3.Error as error:
            raise MlflowException(f"Cannot store the runs' scores: {error}") from error

    def close(self) -> None:
        self._database.close()

    def _insert(self, run: FinishedRun) -> StoredRun:
        run_id = uuid4().hex
        query = "SELECT artifact_location FROM experiments WHERE experiment_id = ?"
        with closing(self._database.execute(query, (run.experiment_id,))) as found:
            (location,) = found.fetchone()
        stored = StoredRun(run_id, f"{location.rstrip('/')}/{run_id}/artifacts")
        ended = _now()
        started = ended - int(run.seconds * 1000)
        self._database.execute(
            "INSERT INTO runs (run_uuid, name, status, start_time, end_time, artifact_uri, experiment_id, "
            "source_type, source_name, entry_point_name, source_version, user_id, lifecycle_stage) "
            "VALUES (?, ?, ?, ?, ?, ?, ?, 'UNKNOWN', '', '', '', 'unknown', 'active')",
            (run_id, run.name, run.status, started, ended, stored.artifact_uri, run.experiment_id),
        )
        for table, texts in (("tags", {**run.tags, "mlflow.runName": run.name}), ("params", run.params)):
            rows = [(run_id, key, text) for key, text in texts.items()]
            self._database.executemany(f"INSERT INTO {table} (run_uuid, key, value) VALUES (?, ?, ?)", rows)
        self._insert_metrics(run_id, run.metrics)
        for used in run.inputs:
            self._insert_input(run_id, run.experiment_id, used)
        return stored

    def _insert_metrics(self, run_id: str, metrics: Mapping[str, float]) -> None:
        rows = [(run_id, key, value, _now()) for key, value in metrics.items()]
        for table in ("metrics", "latest_metrics"):
            self._database.executemany(
                f"INSERT OR REPLACE INTO {table} (run_uuid, key, value, timestamp, step, is_nan) "
                "VALUES (?, ?, ?, ?, 0, 0)",
                rows,
            )

    def _insert_input(self, run_id: str, experiment_id: str, used: DatasetInput) -> None:
        input_id = uuid4().hex
        self._database.execute(
            "INSERT INTO inputs (input_uuid, source_type, source_id, destination_type, destination_id) "
            "SELECT ?, 'DATASET', dataset_uuid, 'RUN', ? FROM datasets "
            "WHERE experiment_id = ? AND name = ? AND digest = ?",
            (input_id, run_id, experiment_id, used.dataset.name, used.dataset.digest),
        )
        rows = [(input_id, tag.key, tag.value) for tag in used.tags]
        self._database.executemany("INSERT INTO input_tags (input_uuid, name, value) VALUES (?, ?, ?)", rows)
