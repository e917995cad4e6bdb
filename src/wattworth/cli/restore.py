"""`wattworth restore`: a workspace from its backup."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from wattworth.cli.terminal import say
from wattworth.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the arguments of `wattworth restore`."""
    parser.add_argument("file", type=Path, metavar="FILE", help="A file that `wattworth backup` wrote.")
    parser.add_argument("--into", type=Path, default=Path(), metavar="DIR", help="By default, this folder.")
    parser.add_argument(
        "--only",
        action="append",
        default=[],
        metavar="PATH",
        help="Restore just this file or folder of the workspace, such as mlruns. May be repeated.",
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="Replace files that differ from the backup's."
    )


def run(arguments: Namespace) -> int:
    """Restore all that is asked for, or nothing."""
    from wattworth.operations.restore import Restore
    from wattworth.servers.addresses import addresses_in

    root = arguments.into.absolute()
    if addresses_in(root):
        raise InputError("This workspace is being served. End `wattworth serve` before you restore into it.")
    for line in Restore(arguments.file, root, arguments.only, arguments.overwrite).run():
        say(line)
    return 0
