"""The tasks that bring a workspace's data up to date."""

from dataclasses import dataclass
from datetime import date

from filelock import FileLock

from wattworth.operations.challenger import operated_data
from wattworth.series import Dataset, load_dataset
from wattworth.series.fetch import fetch
from wattworth.tasks.graph import log, task
from wattworth.workspace import Workspace, catalogue
from wattworth.workspace.versioning import version_data

_PATIENCE_SECONDS = 6 * 3600


@dataclass(frozen=True)
class VersionedData:
    """Each battery study's data and its version in DVC, with what was said while it was fetched and read."""

    datasets: dict[str, Dataset]
    versions: dict[str, str]
    notes: list[str]


@task("download")
def download(workspace: Workspace, today: date) -> list[str]:
    """Fetch what `data/raw` lacks."""
    with FileLock(workspace.scratch("download.lock")):
        notes = fetch(workspace.params.fetch, workspace.raw, today)
    log(" ".join(notes))
    return notes


@task("prepare")
def prepare(workspace: Workspace, downloads: list[list[str]]) -> VersionedData:
    """Read the raw data. A file that cannot be read ends the flow here, before anything is changed."""
    data = operated_data(workspace)
    log(
        "; ".join(
            f"{study}: {len(each.frame):,} rows to {each.frame.index.max()}" for study, each in data.items()
        )
    )
    return VersionedData(data, {}, [note for notes in downloads for note in notes])


@task("version data")
def version(workspace: Workspace, prepared: VersionedData) -> VersionedData:
    """Have DVC keep the data, and go on with the very files that it kept."""
    kinds = {study: catalogue.study(study).kind for study in prepared.datasets}
    versions = version_data(workspace.root, list(kinds.values()), _PATIENCE_SECONDS)
    log("; ".join(f"{kind}: {md5}" for kind, md5 in versions.items()))
    data = {study: load_dataset(workspace.prepared(kind)) for study, kind in kinds.items()}
    return VersionedData(data, {study: versions[kind] for study, kind in kinds.items()}, prepared.notes)
