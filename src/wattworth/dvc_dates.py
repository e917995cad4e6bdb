"""Letting DVC read a `params.yaml` that holds a bare date, such as `since: 2024-01-01`.

DVC loads that file before it runs any stage, stops at any date in it, and has no setting or plug-in against
that. So `wattworth-dvc.pth` calls this module when Python starts a program that is named `dvc`. It changes
only how the real DVC reads the `params.yaml` of a Wattworth workspace, and leaves the YAML library alone.
"""

import sys
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any


def allow_bare_dates() -> None:
    """If this program is DVC, make it take the dates in a workspace's `params.yaml` for text."""
    if not _is_dvc(sys.argv[0]):
        return
    from dvc.utils.serialize import _yaml

    parse_yaml = _yaml.parse_yaml

    def parse_with_dates_as_text(text: str, path: str, typ: str = "safe") -> Any:
        values = parse_yaml(text, path, typ)
        is_ours = typ == "safe" and Path(path).name == "params.yaml" and _is_in_workspace()
        return _dates_as_text(values) if is_ours else values

    _yaml.parse_yaml = parse_with_dates_as_text


def _is_dvc(script: str) -> bool:
    """Tell `python -m dvc`, and the script that DVC installs, from another program of that name."""
    with suppress(OSError):
        return script == "-m" or b"from dvc.cli import main" in Path(script).read_bytes()
    return False


def _is_in_workspace() -> bool:
    """Look at the working folder only now, since `dvc --cd` changes it after the start."""
    stages = (folder / "dvc.yaml" for folder in (Path.cwd(), *Path.cwd().parents))
    return any(path.is_file() and b"cmd: wattworth " in path.read_bytes() for path in stages)


def _dates_as_text(value: Any) -> Any:
    if isinstance(value, dict):
        return {_dates_as_text(key): _dates_as_text(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_dates_as_text(item) for item in value]
    return str(value) if isinstance(value, date) else value
