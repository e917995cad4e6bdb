"""`wattworth init`: a new workspace."""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the arguments of `wattworth init`."""
    parser.add_argument("folder", type=Path, metavar="DIR", help="The folder. Files already in it are kept.")


def run(arguments: Namespace) -> int:
    """Set the folder up, and say what to do next."""
    from wattworth.workspace.scaffold import create

    for note in create(arguments.folder):
        print(note)
    print(
        f"The workspace is ready. Next:\n  cd {shlex.quote(str(arguments.folder))}\n"
        "  put your files into data/raw/market, homes or system\n"
        "  edit params.yaml\n  dvc repro"
    )
    return 0
