"""Bringing a backup back, without overwriting anything unasked or writing outside the folder."""

import json
import shutil
import stat
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from zipfile import BadZipFile, ZipFile, ZipInfo

from wattworth.errors import InputError, suggest
from wattworth.operations.backup import DATABASE, FORMAT, MANIFEST
from wattworth.report.formats import counted
from wattworth.workspace import scaffold
from wattworth.workspace.folder import PARAMS

_DVC_CACHE = ".dvc/cache/"


@dataclass(frozen=True)
class Restore:
    """Where a backup goes. `only` limits it to some of its files or folders, such as `mlruns`."""

    file: Path
    root: Path
    only: Sequence[str] = ()
    overwrite: bool = False

    def run(self) -> list[str]:
        """Check and unpack all files, and only then put them in their places. Say what was done."""
        if not self.file.is_file():
            raise InputError(f"There is no file {self.file}. Name one that `wattworth backup` wrote.")
        if self.root.exists() and not self.root.is_dir():
            raise InputError(f"{self.root} is a file. Name a folder for the workspace.")
        try:
            with ZipFile(self.file) as archive:
                made_at = self._read_manifest(archive)
                members = self._choose(archive)
                changed = [member for member in members if self._differs(member)]
                self._refuse_conflicts(changed)
                notes = self._unpack(archive, changed)
        except (BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError):
            raise InputError(f"{self.file} is damaged, or no backup. Nothing was restored.") from None
        return [f"Restored {counted(len(changed), 'file')} from the backup of {made_at}.", *notes]

    def _read_manifest(self, archive: ZipFile) -> str:
        try:
            with archive.open(MANIFEST) as entry:
                manifest = json.loads(entry.read(10_000))
            made_at = datetime.fromisoformat(manifest["made_at"])
            is_later = manifest["format"] > FORMAT
        except (KeyError, ValueError, TypeError):
            raise BadZipFile from None
        if is_later:
            raise InputError(f"{self.file} is from a later release. Upgrade Wattworth.")
        return f"{made_at:%Y-%m-%d %H:%M} UTC"

    def _choose(self, archive: ZipFile) -> list[ZipInfo]:
        files = [each for each in archive.infolist() if each.filename != MANIFEST and not each.is_dir()]
        members = list({member.filename: member for member in files}.values())
        for member in members:
            if not self._is_safe(member):
                raise InputError(
                    f"{self.file} holds '{member.filename[:100]}', which is no file of a workspace, or would "
                    f"lie outside {self.root}. Nothing was restored."
                )
        chosen = []
        for part in self.only:
            found = [each for each in members if PurePosixPath(each.filename).is_relative_to(part)]
            if not found:
                tops = sorted({each.filename.partition("/")[0] for each in members})
                raise InputError(f"The backup holds no '{part}'. {suggest(part, tops)}")
            chosen += [each for each in found if each not in chosen]
        return chosen or members

    def _is_safe(self, member: ZipInfo) -> bool:
        """Allow plain files within the folder, but none among the settings and hooks of git or DVC."""
        name = member.filename
        parts = name.lower().split("/")
        if "\\" in name or {"", ".", "..", ".git"} & set(parts) or stat.S_ISLNK(member.external_attr >> 16):
            return False
        if parts[0] == ".wattworth" or (parts[0] == ".dvc" and not name.startswith(_DVC_CACHE)):
            return False
        return (self.root / name).resolve().is_relative_to(self.root.resolve())

    def _differs(self, member: ZipInfo) -> bool:
        path = self.root / member.filename
        if not path.is_file() or path.stat().st_size != member.file_size:
            return True
        return zlib.crc32(path.read_bytes()) != member.CRC

    def _refuse_conflicts(self, members: Sequence[ZipInfo]) -> None:
        names = [member.filename for member in members]
        folders = {str(folder) for name in names for folder in PurePosixPath(name).parents}
        in_the_way = [name for name in names if name in folders or (self.root / name).is_dir()]
        in_the_way += [name for name in folders if (self.root / name).is_file()]
        if in_the_way:
            raise InputError(f"{in_the_way[0]} is in the way, as a file or a folder. Nothing was restored.")
        existing = [name for name in names if (self.root / name).exists()]
        if existing and not self.overwrite:
            others = f" and {counted(len(existing) - 1, 'other file')}" if len(existing) > 1 else ""
            raise InputError(
                f"The backup would overwrite {existing[0]}{others}, so nothing was restored. Restore it "
                "into an empty folder, or add --overwrite."
            )

    def _unpack(self, archive: ZipFile, members: Sequence[ZipInfo]) -> list[str]:
        self.root.mkdir(parents=True, exist_ok=True)
        if sum(member.file_size for member in members) > shutil.disk_usage(self.root).free:
            raise InputError(f"The disk has no room for what {self.file} holds. Nothing was restored.")
        names = [member.filename for member in members]
        with TemporaryDirectory(prefix=".restoring-", dir=self.root) as staging:
            archive.extractall(staging, members)
            cached = [name for name in names if name.startswith(_DVC_CACHE)]
            self._move(Path(staging), [name for name in names if not name.startswith(_DVC_CACHE)])
            if not self.only:
                scaffold.create(self.root)  # It sets DVC up only where there is no folder .dvc yet.
            self._move(Path(staging), cached)
        if PARAMS in names and b"${WATTWORTH_" in (self.root / PARAMS).read_bytes():
            return ["Set the variables that params.yaml names under alerts, or write the addresses back in."]
        return []

    def _move(self, staging: Path, names: Iterable[str]) -> None:
        for name in names:
            if name == DATABASE:  # Another database's log would be played into this one.
                for suffix in ("-wal", "-shm"):
                    (self.root / f"{name}{suffix}").unlink(missing_ok=True)
            (self.root / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).replace(self.root / name)
