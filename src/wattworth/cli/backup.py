"""`wattworth backup`: the workspace in one file."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from wattworth.cli.terminal import say


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the arguments of `wattworth backup`."""
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="The zip file to write. An earlier backup there is replaced."
    )


def run(arguments: Namespace) -> int:
    """Write the backup, and say what it lacks."""
    from wattworth.operations.backup import write_backup
    from wattworth.workspace import Workspace

    for line in write_backup(Workspace.find(), arguments.file):
        say(line)
    return 0
