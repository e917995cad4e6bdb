"""`wattworth service`: a unit that has systemd keep `wattworth serve` running."""

import getpass
import re
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from wattworth.errors import InputError

_UNIT = """\
# Save this as /etc/systemd/system/{name}.service, and then run:
#   sudo systemctl daemon-reload && sudo systemctl enable --now {name}
# Put passwords and tokens into /etc/{name}.env, a line NAME=value for each.

[Unit]
Description=Wattworth's daily operation of {folder}
Wants=network-online.target
After=network-online.target time-sync.target
StartLimitIntervalSec=0

[Service]
User={user}
WorkingDirectory={root}
EnvironmentFile=-/etc/{name}.env
ExecStart={python} -m wattworth serve
Restart=always
RestartSec=60
# serve ends its own processes in order, and outlives one that runs out of memory.
KillMode=mixed
TimeoutStopSec=90
OOMPolicy=continue

[Install]
WantedBy=multi-user.target
"""


def add_arguments(parser: ArgumentParser) -> None:
    """`wattworth service` has no arguments."""


def run(arguments: Namespace) -> int:
    """Print the unit. Nothing is installed."""
    from wattworth.workspace import Workspace

    print(unit_for(Workspace.find().root, sys.executable, getpass.getuser()), end="")
    return 0


def unit_for(root: Path, python: str, user: str) -> str:
    """Return the unit of a workspace. To systemd, `%` starts a specifier, and a backslash joins lines."""
    if not f"{root}{python}".isprintable() or str(root).endswith(("\\", " ")):
        raise InputError(f"systemd cannot name the folder {str(root)!r}. Rename it.")
    folder = re.sub(r"[^A-Za-z0-9_-]", "-", root.name)
    if re.fullmatch(r"[\w/.+-]+", python) is None:
        python = '"{}"'.format(re.sub(r'(["\\])', r"\\\1", python).replace("%", "%%"))
    escaped_root = str(root).replace("%", "%%")
    return _UNIT.format(
        name=f"wattworth-{folder}", folder=folder, user=user, root=escaped_root, python=python
    )
