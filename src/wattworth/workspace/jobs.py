"""A study's job in a workspace, which lends it what the study's own files and settings lack."""

from collections.abc import Mapping, Sequence
from typing import Any

from wattworth.runner.job import Job, plan_job
from wattworth.series.dataset import Dataset
from wattworth.study import Study, StudySettings
from wattworth.study.definition import WorkspaceData
from wattworth.workspace.folder import Workspace


def job_in(
    workspace: Workspace,
    study: Study[Any],
    settings: StudySettings,
    data: Dataset,
    sweep: Mapping[str, Sequence[Any]] | None = None,
) -> Job:
    """Let the study add what it needs of the workspace's other data, and check the job."""

    def market() -> Dataset | None:
        return workspace.read("market") if workspace.sources("market") else None

    if study.complete:
        settings, data = study.complete(settings, data, WorkspaceData(workspace.raw, market))
    return plan_job(study, settings, data, sweep)
