"""The tasks that bring a workspace's data up to date."""

from dataclasses import dataclass
from datetime import datetime

from wattworth.connectors import Scope
from wattworth.errors import InputError
from wattworth.operations.challenger import OPERATORS
from wattworth.operations.downloads import download_into
from wattworth.operations.subjects import Subject, operated_data
from wattworth.runner.fingerprints import data_version
from wattworth.runner.workers import Failure
from wattworth.series import Dataset, load_dataset
from wattworth.tasks.graph import fail, log, task
from wattworth.tracking.registry import Lineage
from wattworth.tracking.store import Store
from wattworth.workspace import Workspace, catalogue
from wattworth.workspace.versioning import version_data


@dataclass(frozen=True)
class OperatedData:
    """Each battery study's data and its version, with what was said while it was fetched."""

    datasets: dict[str, Dataset]
    versions: dict[str, str]
    notes: list[str]

    def subjects(self, workspace: Workspace, store: Store) -> list[Subject]:
        return [
            Subject(Lineage(store, study, name), workspace.settings(study), data, self.versions[study])
            for study, data in self.datasets.items()
            for name in OPERATORS[study].subjects(workspace.settings(study), data)
        ]


@task("download {source}")
def download(workspace: Workspace, now: datetime, deadline: datetime | None, *, source: Scope) -> list[str]:
    """Fetch what `data/raw` lacks. If a service fails, the flow goes on with what did arrive."""
    try:
        notes = download_into(workspace, source, now, deadline=deadline)
    except InputError as error:
        raise fail(Failure(" ".join([str(error), *getattr(error, "notes", ())]))) from None
    log(" ".join(notes) or "nothing is new")
    return notes


@task("prepare")
def prepare(workspace: Workspace, study: str | None, downloads: list[list[str]]) -> OperatedData:
    """Read the raw data. A file that cannot be read ends the flow here, before anything else is changed."""
    data = operated_data(workspace, study)
    log("; ".join(f"{s}: {len(d.frame):,} rows to {d.frame.index.max()}" for s, d in data.items()))
    versions = {name: data_version(dataset) for name, dataset in data.items()}
    return OperatedData(data, versions, [note for notes in downloads for note in notes])


@task("version data")
def version(workspace: Workspace, prepared: OperatedData, patience_seconds: float) -> OperatedData:
    """Have DVC keep the data, and go on with the very files that it kept."""
    kinds = {study: catalogue.study(study).kind for study in prepared.datasets}
    versions = version_data(workspace.root, list(kinds.values()), patience_seconds)
    log("; ".join(f"{kind}: {md5}" for kind, md5 in versions.items()))
    data = {study: load_dataset(workspace.prepared(kind)) for study, kind in kinds.items()}
    return OperatedData(data, {study: versions[kind] for study, kind in kinds.items()}, prepared.notes)
