"""DVC's cache in a workspace: where a version lies, and which versions something still names."""

import json
import re
import subprocess
from collections.abc import Iterable, Iterator
from contextlib import suppress
from hashlib import md5
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args

import pandas as pd
from ruamel.yaml import YAML

from wattworth.files import write_atomically
from wattworth.series.dataset import Dataset, Kind, save_dataset
from wattworth.workspace import catalogue
from wattworth.workspace.versioning import LOCK

_VERSION = re.compile(r"\b[0-9a-f]{32}\b(?:\.dir)?")
_EMPTY_FOLDER = b"[]"


def cached_path(root: Path, version: str) -> Path:
    """Return where DVC keeps a file by its MD5, or a folder's listing by its MD5 and `.dir`."""
    return root / ".dvc" / "cache" / "files" / "md5" / version[:2] / version[2:]


def cached_versions(root: Path) -> Iterator[str]:
    """List all that the cache holds."""
    for path in root.glob(".dvc/cache/files/md5/??/*"):
        if _VERSION.fullmatch(version := path.parent.name + path.name):
            yield version


def named_in_workspace(root: Path) -> set[str]:
    """Return the versions that the lock files and `.dvc` files name as they are now."""
    folders = [path for path in root.glob("[!.]*/") if path.name not in ("mlruns", "ledger")]
    pointers = [root / LOCK, *root.glob("?*.dvc")]
    for folder in folders:
        pointers += [*folder.rglob("*.dvc"), *folder.rglob(LOCK)]
    texts = (path.read_text(encoding="utf-8", errors="replace") for path in pointers if path.is_file())
    return {version for text in texts for version in _VERSION.findall(text)}


def named_in_git(root: Path) -> set[str] | None:
    """Return the versions that any commit or DVC experiment names, or None if git cannot tell."""
    if not any((folder / ".git").exists() for folder in (root, *root.parents)):
        return set()
    words = ["git", "log", "--all", "--reflog", "-m", "--patch", "--format=", "--", f"*{LOCK}", "*.dvc"]
    try:
        changes = subprocess.run(words, cwd=root, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return None
    return set(_VERSION.findall(changes.decode(errors="replace")))


def with_members(root: Path, versions: Iterable[str]) -> set[str]:
    """Add the files of each folder among some versions."""
    found = set(versions)
    for folder in [version for version in found if version.endswith(".dir")]:
        with suppress(OSError, ValueError, KeyError, TypeError):
            found |= {member["md5"] for member in json.loads(cached_path(root, folder).read_bytes())}
    return found


def lock_unrun_stages(root: Path) -> None:
    """Give the stages that have never run an empty output in `dvc.lock`.

    `dvc pull` fails for an output that the lock does not name, and daily operation runs only the stages
    that prepare its own data. Such an entry names no inputs, so `dvc repro` still runs it.
    """
    yaml = YAML()
    declared = YAML(typ="safe").load(root / "dvc.yaml")["stages"]
    lock = yaml.load(root / LOCK)
    outputs = {f"prepare@{kind}": f"data/prepared/{kind}.parquet" for kind in get_args(Kind)}
    outputs |= {study: f"results/{study}" for study in catalogue.PACKAGES}
    unrun = [name for name in outputs if name.partition("@")[0] in declared and name not in lock["stages"]]
    for name in unrun:
        is_table = outputs[name].endswith(".parquet")
        content = _empty_table() if is_table else _EMPTY_FOLDER
        version = md5(content, usedforsecurity=False).hexdigest() + ("" if is_table else ".dir")
        if not cached_path(root, version).exists():
            write_atomically(cached_path(root, version), content)
        output = {"path": outputs[name], "hash": "md5", "md5": version}
        lock["stages"][name] = {"cmd": "not run yet", "outs": [output]}
    if unrun:
        yaml.dump(lock, text := StringIO())
        write_atomically(root / LOCK, text.getvalue())


def _empty_table() -> bytes:
    with TemporaryDirectory() as folder:
        save_dataset(Dataset(pd.DataFrame()), path := Path(folder, "empty.parquet"))
        return path.read_bytes()
