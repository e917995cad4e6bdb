"""Setting a folder up as a workspace."""

import shutil
from collections.abc import Mapping
from hashlib import sha256
from importlib.resources import files
from pathlib import Path
from typing import get_args

from wattworth.errors import InputError
from wattworth.files import write_together
from wattworth.series.dataset import Kind
from wattworth.workspace.versioning import dvc, git

TEMPLATES = {
    "params.yaml": "params.yaml",
    "dvc.yaml": "dvc.yaml",
    "data/raw/README.md": "raw.md",
    "mlruns/README.md": "mlruns.md",
}
_IGNORED = {"mlruns/.gitignore": "*\n!.gitignore\n!README.md\n", ".gitignore": "__pycache__/\n/sweeps/\n"}
_OUTDATED_STAGES = "82047aaec77711f46edc1b04e9a1dcb858e23de4e1f2489b555c1aae69643e99"


def template(name: str) -> str:
    """Return the text of a file that new workspaces start with."""
    return (files("wattworth.workspace") / "template" / name).read_text(encoding="utf-8")


def _upgrade_stages(root: Path) -> list[str]:
    """Replace a `dvc.yaml` that is still as an earlier release wrote it, and say so."""
    path = root / "dvc.yaml"
    if not path.is_file() or sha256(path.read_bytes().replace(b"\r", b"")).hexdigest() != _OUTDATED_STAGES:
        return []
    write_together({path: template("dvc.yaml")})
    return ["dvc.yaml was an earlier release's, unedited, and now has this release's stages. Commit it."]


def create(root: Path, contents: Mapping[str, str] | None = None) -> list[str]:
    """Add what `root` lacks of a workspace, with `contents` in place of templates, and say what was done.

    No file of the user's is overwritten, and only a git repository that is made here gets a commit.
    """
    if root.exists() and not root.is_dir():
        raise InputError(f"{root} is a file. Name a folder for the workspace.")
    wanted = {path: template(name) for path, name in TEMPLATES.items()} | _IGNORED | dict(contents or {})
    missing = {root / path: text for path, text in wanted.items() if not (root / path).exists()}
    write_together(missing)
    kept = [name for name in ("params.yaml", "dvc.yaml") if root / name not in missing]
    notes = _upgrade_stages(root) or [f"Kept the existing {name}." for name in kept]

    has_git = shutil.which("git") is not None
    new_repository = has_git and not (root / ".git").exists()
    if new_repository:
        git(root, "init", "--quiet")
    if not (root / ".dvc").exists():
        dvc(root, "init", "--quiet", *([] if has_git else ["--no-scm"]))
        with (root / ".dvc" / "config").open("a", encoding="utf-8") as config:
            config.write("[core]\n" * has_git + "    analytics = false\n    check_update = false\n")
    folders = [f"data/raw/{kind}" for kind in get_args(Kind)]
    if untracked := [folder for folder in folders if not (root / f"{folder}.dvc").exists()]:
        for folder in untracked:
            (root / folder).mkdir(exist_ok=True)
        dvc(root, "add", "--quiet", *untracked)
    if new_repository:
        pointers = [f"{folder}.dvc" for folder in folders]
        git(root, "add", "--force", *TEMPLATES, *_IGNORED, *pointers, "data/raw/.gitignore", ".dvcignore")
        git(root, "add", ".dvc")
        notes += _commit(root)
    if not has_git:
        notes.append("git is not installed: `dvc repro` works without it, `dvc exp run` does not.")
    return notes


def _commit(root: Path) -> list[str]:
    """Make the first commit, without which `dvc exp run` refuses to start."""
    author = ("-c", "user.name=wattworth", "-c", "user.email=wattworth@localhost")
    for identity in ((), author):
        try:
            git(root, *identity, "commit", "--quiet", "--message", "Start a Wattworth workspace")
        except InputError:
            continue
        return []
    return ["git made no first commit. Make one before `dvc exp run`."]
