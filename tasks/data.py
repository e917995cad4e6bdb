"""The tasks that bring a workspace's data up to date, and that keep it from growing without end."""

import traceback
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import wraps
from typing import ParamSpec, TypeVar

from wattworth.connectors import Scope
from wattworth.errors import InputError
from wattworth.operations import retention
from wattworth.operations.data import NOTHING_TO_OPERATE, Fault, OperatedData, read_operated
from wattworth.operations.downloads import download_into
from wattworth.operations.watch import explain
from wattworth.runner.workers import Failure
from wattworth.series import load_dataset
from wattworth.tasks.graph import TaskFailedError, fail, log, task
from wattworth.tracking.registry import Registry
from wattworth.workspace import Workspace, catalogue
from wattworth.workspace.dvc_cache import lock_unrun_stages
from wattworth.workspace.folder import PARAMS
from wattworth.workspace.versioning import version_data

P = ParamSpec("P")
R = TypeVar("R")

_PATIENCE_OF_RETRAIN_SECONDS = 6 * 3600
_PATIENCE_OF_PLAN_SECONDS = 3600


def contained(function: Callable[P, R]) -> Callable[P, R]:
    """Make any error in a task's function a failure of that task alone, so that the flow goes on."""

    @wraps(function)
    def call(*inputs: P.args, **axes: P.kwargs) -> R:
        try:
            return function(*inputs, **axes)
        except TaskFailedError:
            raise
        except Exception as error:
            details = "" if isinstance(error, InputError) else traceback.format_exc()
            raise fail(Failure(explain(error), details)) from None

    return call


@task("download {source}")
@contained
def download(workspace: Workspace, now: datetime, deadline: datetime | None, *, source: Scope) -> list[str]:
    """Fetch what `data/raw` lacks. If a service fails, the flow goes on with what did arrive."""
    try:
        notes = download_into(workspace, source, now, deadline=deadline)
    except InputError as error:
        raise InputError(" ".join([str(error), *getattr(error, "notes", ())])) from None
    log(" ".join(notes) or "nothing is new")
    return notes


@task("prepare")
def prepare(workspace: Workspace, study: str | None, downloads: list[list[str]]) -> OperatedData:
    """Read the raw data. If none can be read, the flow ends here, before anything else is changed."""
    data = read_operated(workspace, study, [note for notes in downloads for note in notes])
    data.faults[:0] = [Fault(PARAMS, message) for message in workspace.faults.values()]
    if not data.datasets:
        raise InputError("\n".join(fault.message for fault in data.faults) or NOTHING_TO_OPERATE)
    frames = {name: dataset.frame for name, dataset in data.datasets.items()}
    log("; ".join(f"{name}: {len(frame):,} rows to {frame.index.max()}" for name, frame in frames.items()))
    return data


@task("read {source}")
def report_faults(data: OperatedData, messages: tuple[str, ...], *, source: str) -> None:
    """Fail with what is wrong with the settings or with a kind of data. The other subjects go on."""
    raise fail(Failure(" ".join(messages)))


@task("version data")
def version(workspace: Workspace, prepared: OperatedData) -> OperatedData:
    """Have DVC keep the data, and go on with the very files that it kept."""
    versions = _keep_in_dvc(workspace, prepared, _PATIENCE_OF_RETRAIN_SECONDS)
    kept = {study: load_dataset(workspace.prepared(catalogue.study(study).kind)) for study in versions}
    return replace(prepared, datasets=kept, versions=versions)


@task("version data")
@contained
def version_after_planning(workspace: Workspace, prepared: OperatedData) -> None:
    """Have DVC keep the data that the plans were made from. If that fails, the plans stand."""
    _keep_in_dvc(workspace, prepared, _PATIENCE_OF_PLAN_SECONDS)


def _keep_in_dvc(workspace: Workspace, prepared: OperatedData, patience_seconds: float) -> dict[str, str]:
    kinds = {study: catalogue.study(study).kind for study in prepared.datasets}
    versions = version_data(workspace.root, list(kinds.values()), patience_seconds)
    lock_unrun_stages(workspace.root)
    log("; ".join(f"{kind}: {md5}" for kind, md5 in versions.items()))
    return {study: versions[kind] for study, kind in kinds.items()}


@task("prune")
@contained
def prune(workspace: Workspace, registry: Registry, now: datetime, data: OperatedData) -> None:
    """Remove the caches, refused challengers and versions of data that are older than `retain.days`."""
    log(str(retention.prune(workspace, registry.store(), now)))
