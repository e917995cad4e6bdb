"""Calling git and DVC in a workspace."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from ruamel.yaml import YAML

from wattworth.errors import InputError
from wattworth.series.dataset import Kind

LOCK = "dvc.lock"
_BUSY = re.compile(r"Unable to acquire lock|is busy, it is being blocked")
_SECONDS_BETWEEN_TRIES = 3


def dvc(root: Path, *arguments: str) -> None:
    """Run the DVC that is installed beside this package."""
    _call(root, "dvc", [sys.executable, "-m", "dvc"], arguments)


def git(root: Path, *arguments: str) -> None:
    """Run git."""
    _call(root, "git", ["git"], arguments)


def _call(root: Path, name: str, program: Sequence[str], arguments: Sequence[str]) -> None:
    ended = subprocess.run(
        [*program, *arguments],
        cwd=root,
        env=os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', '')}"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        check=False,
    )
    if ended.returncode:
        raise InputError(f"`{name} {' '.join(arguments)}` failed: {' '.join(ended.stderr.split())}")


def version_data(root: Path, kinds: Sequence[Kind], patience_seconds: float) -> dict[Kind, str]:
    """Have DVC prepare and keep the data, and return each prepared file's version.

    While another call of DVC holds these files, wait for it.
    """
    if not (root / ".dvc").is_dir() or not (root / "dvc.yaml").is_file():
        raise InputError("Data is versioned with DVC, which is not set up here. Run: wattworth init .")
    stages = {kind: f"prepare@{kind}" for kind in kinds}
    deadline = time.monotonic() + patience_seconds
    while True:
        try:
            dvc(root, "repro", "--force", *stages.values())
            break
        except InputError as error:
            if not _BUSY.search(str(error)) or time.monotonic() > deadline:
                raise
            time.sleep(_SECONDS_BETWEEN_TRIES)
    locked = YAML(typ="safe").load(root / LOCK)["stages"]
    return {kind: locked[stage]["outs"][0]["md5"] for kind, stage in stages.items()}
