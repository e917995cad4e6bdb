"""Writing files so that a crash or a full disk never leaves half of one."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from uuid import uuid4


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace a file in one step, creating its folder if need be. Text is written as UTF-8."""
    write_together({path: content})


def write_once(path: Path, content: str) -> None:
    """Create a file in one step, unless it exists. Of two writers at once, the first wins."""
    draft = path.with_name(f".{uuid4().hex}.draft")
    try:
        _write(draft, content.encode(), path)
        with suppress(FileExistsError):
            path.hardlink_to(draft)
    finally:
        draft.unlink(missing_ok=True)


def write_together(contents: Mapping[Path, str | bytes]) -> None:
    """Write several files, and replace none of them until all are safely on the disk."""
    drafts = {path: path.with_name(f".{uuid4().hex}.draft") for path in contents}
    try:
        for path, content in contents.items():
            _write(drafts[path], content.encode() if isinstance(content, str) else content, path)
        for path, draft in drafts.items():
            draft.replace(path)
    finally:
        for draft in drafts.values():
            if draft.exists():
                draft.unlink()


def _write(draft: Path, content: bytes, destination: Path) -> None:
    try:
        draft.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(destination)) from error
