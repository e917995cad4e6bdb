"""Pruning what is older than `retain.days` and can be done without.

That is the cache of cells, refused challengers, and the versions of data that nothing names. A champion,
present or past, the ledger, and the data behind either are never removed. Prefect's server prunes its own
history, as `servers/launch.py` tells it to.
"""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from wattworth.operations.data_archive import DataArchive
from wattworth.operations.ledger import ledgers
from wattworth.report.formats import counted
from wattworth.tracking.pruning import prune_runs
from wattworth.tracking.registry import Champion, lineages
from wattworth.tracking.store import Store
from wattworth.workspace import Workspace
from wattworth.workspace.dvc_cache import (
    cached_path,
    cached_versions,
    named_in_git,
    named_in_workspace,
    with_members,
)

_WORTH_ARCHIVING_BYTES = 200_000
_LONGEST_LOG_BYTES = 5_000_000


@dataclass(frozen=True)
class Pruned:
    """What a pruning has removed, or moved to the archive."""

    cells: int = 0
    runs: int = 0
    files: int = 0
    archived: int = 0

    def __str__(self) -> str:
        return (
            f"Removed {counted(self.cells, 'cached cell')}, {counted(self.runs, 'run')} and "
            f"{counted(self.files, 'file')} of DVC's cache, and archived {counted(self.archived, 'version')}."
        )


def prune(workspace: Workspace, store: Store, now: datetime) -> Pruned:
    """Remove what has not been used within `retain.days` before `now`."""
    if workspace.params.retain.days is None:
        return Pruned()
    cutoff = now - timedelta(days=workspace.params.retain.days)
    champions = all_champions(store)
    cells = _remove_older(workspace.scratch("cache").glob("*/*/*"), cutoff)
    runs = prune_runs(store, {run_id for champion in champions for run_id in champion.run_ids}, cutoff)
    files, archived = _prune_data(workspace, {each.data_version for each in champions}, now, cutoff)
    for log in workspace.scratch("").glob("*.log"):
        _shorten(log)
    return Pruned(cells, runs, files, archived)


def all_champions(store: Store) -> list[Champion]:
    """List every version that is or was a champion."""
    return [champion for lineage in lineages(store) for champion in lineage.history()]


@dataclass(frozen=True)
class LedgerData:
    """The versions of data that the ledger's plans were made from, and that their models were trained on."""

    planned_from: set[str]
    trained_on: set[str]
    is_complete: bool

    @classmethod
    def of(cls, workspace: Workspace) -> "LedgerData":
        found = ledgers(workspace)
        entries = [entry for ledger in found for entry in ledger.contents.entries.values()]
        entries += [entry for ledger in found for entry in ledger.contents.superseded]
        trained_on = {each.model_data_version for each in entries if each.model_version}
        is_complete = not any(ledger.faults for ledger in found)
        return cls({each.data_version for each in entries}, set(filter(None, trained_on)), is_complete)


def _prune_data(
    workspace: Workspace, of_champions: set[str], now: datetime, cutoff: datetime
) -> tuple[int, int]:
    """Thin out DVC's cache, and return how many files were removed and how many archived.

    A file's time of change is kept at the last pruning that found it named in the workspace. So the last
    copy of a file that has just been deleted from `data/raw` still lasts for `retain.days`.
    """
    root = workspace.root
    in_git = named_in_git(root)
    ledger = LedgerData.of(workspace)
    if in_git is None or not ledger.is_complete:  # Then it is not known what is needed.
        return 0, 0
    in_use = with_members(root, named_in_workspace(root))
    for version in in_use:
        if _is_older(cached_path(root, version), now):
            os.utime(cached_path(root, version), (now.timestamp(), now.timestamp()))
    old = {each for each in cached_versions(root) if _is_older(cached_path(root, each), cutoff)}
    recent = set(cached_versions(root)) - old
    unneeded = old - with_members(root, in_git | recent) - in_use - of_champions - ledger.trained_on

    archive = DataArchive(root)
    archived = {
        version
        for version in unneeded & ledger.planned_from
        if cached_path(root, version).stat().st_size >= _WORTH_ARCHIVING_BYTES and archive.add(version)
    }
    removed = unneeded - ledger.planned_from
    for version in removed | archived:
        cached_path(root, version).unlink(missing_ok=True)
    _remove_older(root.glob(".dvc/cache/runs/*/*/*"), cutoff)
    for folder in root.glob(".dvc/cache/runs/*/*"):
        with suppress(OSError):
            folder.rmdir()
    return len(removed), len(archived)


def _is_older(path: Path, cutoff: datetime) -> bool:
    try:
        return path.is_file() and path.stat().st_mtime < cutoff.timestamp()
    except FileNotFoundError:
        return False


def _remove_older(paths: Iterable[Path], cutoff: datetime) -> int:
    old = [path for path in paths if _is_older(path, cutoff)]
    for path in old:
        path.unlink(missing_ok=True)
    return len(old)


def _shorten(log: Path) -> None:
    """Keep the end of a long log. It is cut in place, as a server may be appending to it."""
    if log.stat().st_size > _LONGEST_LOG_BYTES:
        with log.open("r+b") as file:
            file.seek(-_LONGEST_LOG_BYTES // 5, os.SEEK_END)
            end = file.read()
            file.seek(0)
            file.write(end)
            file.truncate()
