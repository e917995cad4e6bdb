"""A workspace's settings, data, ledger and champions in one zip file.

A backup takes only what it knows to belong to the workspace, so that no stray file of secrets is in it.
It copies the ledger first, then MLflow's database, and then the files that these name. Whatever a run
adds in between is therefore whole, if it is there at all.
"""

import json
import os
import re
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from datetime import UTC, datetime
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile, is_zipfile

from ruamel.yaml import YAML

from wattworth.errors import InputError
from wattworth.operations.ledger.book import ledger_lock
from wattworth.operations.retention import LedgerData
from wattworth.report.formats import counted
from wattworth.runner.overrides import plugin_modules, words_in
from wattworth.workspace import Workspace
from wattworth.workspace.dvc_cache import cached_path, named_in_workspace, with_members
from wattworth.workspace.folder import PARAMS
from wattworth.workspace.yaml_file import read_text

FORMAT = 1
MANIFEST = "wattworth-backup.json"
DATABASE = "mlruns/mlflow.db"
_SETTINGS_FILES = ("dvc.yaml", "dvc.lock", ".dvcignore", ".gitignore")
_FOLDERS = ("mlruns/artifacts", "data", "results")
_SECRET_FILE = re.compile(r".*\.(env|pem|key)")


def write_backup(workspace: Workspace, file: Path) -> list[str]:
    """Write the backup whole or not at all, and say what the user must know of it."""
    if file.exists() and not _is_backup(file):
        raise InputError(f"{file} exists and is no backup. Name another file.")
    if not file.parent.is_dir():
        raise InputError(f"There is no folder {file.parent}. Make it, or name another file.")
    root = workspace.root
    params, notes = _params_without_secrets(workspace)
    notes += _what_lies_elsewhere(workspace)
    draft = file.with_name(f".{uuid4().hex}.draft")
    try:
        draft.touch(0o600)
        with ZipFile(draft, "w", ZIP_DEFLATED, compresslevel=3, strict_timestamps=False) as archive:
            archive.writestr(
                MANIFEST, json.dumps({"format": FORMAT, "made_at": datetime.now(UTC).isoformat()})
            )
            archive.writestr(PARAMS, params)
            with ledger_lock(workspace):
                _add(archive, root, _files_in(workspace.ledger))
            of_champions = _add_database(archive, workspace)
            others = (
                path for path in _other_files(workspace, of_champions) if path.resolve() != file.resolve()
            )
            _add(archive, root, others)
            count = len(archive.namelist()) - 1
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
    return [f"{file} holds {counted(count, 'file')}, in {file.stat().st_size / 1e6:,.1f} MB.", *notes]


def _is_backup(file: Path) -> bool:
    """An empty file counts, as `mktemp` leaves one."""
    if not file.is_file() or not is_zipfile(file):
        return file.is_file() and file.stat().st_size == 0
    with suppress(BadZipFile), ZipFile(file) as archive:
        return MANIFEST in archive.namelist()
    return False


def _params_without_secrets(workspace: Workspace) -> tuple[bytes, list[str]]:
    """Put a variable in place of each address under `alerts` that may spell out a secret."""
    path = workspace.root / PARAMS
    alerts = workspace.params.alerts
    names = {address: f"WATTWORTH_ALERT_{number}" for number, address in enumerate(alerts.to, 1)}
    names |= {alerts.heartbeat: "WATTWORTH_HEARTBEAT"} if alerts.heartbeat else {}
    hidden = {address: f"${{{name}}}" for address, name in names.items() if _may_hold_secret(address)}
    if not hidden:
        return path.read_bytes(), []
    yaml = YAML()
    yaml.preserve_quotes = True
    sections = yaml.load(read_text(path))
    if alerts.to:
        sections["alerts"]["to"] = [hidden.get(address, address) for address in alerts.to]
    if alerts.heartbeat in hidden:
        sections["alerts"]["heartbeat"] = hidden[alerts.heartbeat]
    yaml.dump(sections, text := StringIO())
    note = (
        "Addresses under alerts may be secrets, so the backup's params.yaml has these variables in their "
        f"place: {', '.join(hidden.values())}. Keep the addresses elsewhere, and set them after a restore."
    )
    return text.getvalue().encode(), [note]


def _may_hold_secret(address: str) -> bool:
    """Trust only an address that takes a part from the environment, and spells out no password or token."""
    spelt_out = r"://[^/@:]*:[^$@][^@]*@|[?&]\w*(pass|token|key|secret)\w*=[^$&]"
    return "${" not in address or re.search(spelt_out, address, re.IGNORECASE) is not None


def _what_lies_elsewhere(workspace: Workspace) -> list[str]:
    notes = [
        f"{path} lies outside the workspace, and is not in the backup."
        for path in _named_paths(workspace)
        if not path.is_relative_to(workspace.root)
    ]
    if os.environ.get("MLFLOW_TRACKING_URI"):
        notes.append("The champions are in the store that MLFLOW_TRACKING_URI names. Back that up itself.")
    return notes


def _named_paths(workspace: Workspace) -> list[Path]:
    """List the data and the further files that the settings name."""
    root = workspace.root
    sources = [root / source.path for _, of_kind in workspace.params.data for source in of_kind]
    words = [root / word for settings in workspace.studies.values() for word in words_in(settings)]
    found = [*filter(os.path.exists, sources), *filter(os.path.isfile, words)]
    return list(dict.fromkeys(Path(os.path.normpath(path)) for path in found))


def _other_files(workspace: Workspace, of_champions: set[str]) -> Iterator[Path]:
    root = workspace.root
    yield from (root / name for name in _SETTINGS_FILES)
    named = [path for path in _named_paths(workspace) if path.is_relative_to(root)]
    for path in (*(root / name for name in _FOLDERS), *named):
        yield from _files_in(path) if path.is_dir() else [path]
    plugins = {module for settings in workspace.studies.values() for module in plugin_modules(settings)}
    for package in {module.partition(".")[0] for module in plugins}:
        yield root / f"{package}.py"
        yield from (root / package).rglob("*.py")
    ledger = LedgerData.of(workspace)
    versions = with_members(root, named_in_workspace(root)) | ledger.planned_from | ledger.trained_on
    yield from (cached_path(root, version) for version in sorted(versions | of_champions))


def _files_in(folder: Path) -> Iterator[Path]:
    """List a folder's files, but not hidden ones, such as drafts, nor any that is named like a key."""
    visited = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        visited.add(os.path.realpath(parent))
        unvisited = (name for name in folders if os.path.realpath(Path(parent, name)) not in visited)
        folders[:] = sorted(name for name in unvisited if not name.startswith("."))
        for name in sorted(names):
            if name == ".gitignore" or not (name.startswith(".") or _SECRET_FILE.fullmatch(name)):
                yield Path(parent, name)


def _add(archive: ZipFile, root: Path, paths: Iterable[Path]) -> None:
    added = set(archive.namelist())
    for path in paths:
        name = path.relative_to(root).as_posix()
        if name not in added and path.is_file():
            added.add(name)
            with suppress(FileNotFoundError):  # A run may have pruned it since.
                archive.write(path, name)


def _add_database(archive: ZipFile, workspace: Workspace) -> set[str]:
    """Copy MLflow's database as it is at one moment, and return the versions of its champions' data."""
    if not (workspace.root / DATABASE).exists():
        return set()
    with TemporaryDirectory() as folder:
        copy = Path(folder, "mlflow.db")
        try:
            with (
                closing(sqlite3.connect(workspace.root / DATABASE, timeout=60)) as source,
                closing(sqlite3.connect(copy)) as target,
            ):
                source.backup(target)
                tags = target.execute("SELECT value FROM model_version_tags WHERE key = 'data_version'")
                versions = {value for (value,) in tags if re.fullmatch("[0-9a-f]{32}", value)}
                is_sound = target.execute("PRAGMA quick_check").fetchall() == [("ok",)]
        except sqlite3.Error:
            is_sound = False
        if not is_sound:
            raise InputError(
                f"{DATABASE} is damaged, so no backup was made of it. Restore it from an earlier one, or "
                "move the folder mlruns away."
            )
        archive.write(copy, DATABASE)
    return versions
