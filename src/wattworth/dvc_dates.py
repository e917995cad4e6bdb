"""Letting DVC read a `params.yaml` that holds a bare date, such as `since: 2024-01-01`.

DVC loads that file for every command, stops at any date in it, and has no setting or plug-in against that.
So `wattworth-dvc.pth` calls this when Python starts as the program `dvc`, and for no other program.
"""

from contextlib import suppress
from pathlib import Path


def allow_bare_dates() -> None:
    """Inside a Wattworth workspace, make YAML's safe loader take dates for text."""
    with suppress(OSError):
        stages = (folder / "dvc.yaml" for folder in (Path.cwd(), *Path.cwd().parents))
        if any(path.is_file() and b"cmd: wattworth " in path.read_bytes() for path in stages):
            from ruamel.yaml.constructor import SafeConstructor

            SafeConstructor.add_constructor("tag:yaml.org,2002:timestamp", SafeConstructor.construct_scalar)
