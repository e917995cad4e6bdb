"""Fingerprints by which DVC sees what `dvc.yaml` cannot name: a stage's code, libraries and other inputs."""

from collections.abc import Iterator
from hashlib import file_digest
from os.path import isfile
from pathlib import Path

from wattworth.files import write_together
from wattworth.runner.fingerprints import digest, sources_hash
from wattworth.runner.overrides import plugin_modules, words_in
from wattworth.workspace import catalogue
from wattworth.workspace.folder import Workspace


def write_fingerprints(workspace: Workspace) -> None:
    """Write a file for each stage into `data/prepared/code`."""
    fingerprints = {name: _of_study(workspace, name) for name in catalogue.PACKAGES}
    fingerprints["prepare"] = sources_hash({"wattworth.series"})
    folder = workspace.root / "data" / "prepared" / "code"
    write_together({folder / f"{name}.txt": text for name, text in fingerprints.items()})


def _of_study(workspace: Workspace, name: str) -> str:
    """Hash a study's code, its settings with the defaults from other sections, and its further files."""
    settings = workspace.settings(name)
    code = sources_hash({f"wattworth.flows.{name}", "wattworth.flows.job", *plugin_modules(settings)})
    files = [_of_file(path) for path in _further_files(workspace, name)]
    return digest(code, settings.model_dump_json(), files)


def _further_files(workspace: Workspace, name: str) -> Iterator[Path]:
    """List the files that settings name, and all raw data if the study draws on more than its own."""
    named = (workspace.root / word for word in words_in(workspace.settings(name)))
    yield from filter(isfile, named)
    if name in workspace.studies and catalogue.study(name).complete:
        raw = sorted(workspace.raw.glob("*/**/[!.]*"))
        yield from filter(isfile, raw)


def _of_file(path: Path) -> str:
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()
