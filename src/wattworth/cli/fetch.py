"""`wattworth fetch`: download what `data/raw` lacks."""

import sys
from argparse import ArgumentParser, Namespace

from wattworth.cli.terminal import say
from wattworth.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the arguments of `wattworth fetch`."""
    parser.add_argument(
        "--only", choices=["market", "homes"], help="Fetch just these series. By default, all."
    )
    parser.add_argument(
        "--retry-holes", action="store_true", help="Also ask for old days that a service did not have before."
    )


def run(arguments: Namespace) -> int:
    """Download, and say what came. The status is 1 if a service failed; the rest is then stored."""
    from wattworth.connectors import ServiceError
    from wattworth.operations.downloads import download_into, wanted_downloads
    from wattworth.workspace import Workspace
    from wattworth.workspace.needs import study_needs

    workspace = Workspace.find()
    status = 0
    scopes = wanted_downloads(workspace)
    if study_needs(workspace).places and "homes" not in scopes:
        scopes.append("homes")
    if not scopes:
        raise InputError(
            "params.yaml asks for no download. Give its section fetch a first day and a bidding zone, such "
            "as since: 2024-01-01 and zone: DE-LU, places for the weather, or the address of home_assistant. "
            "For a typical year of weather alone, give prosumers.place."
        )
    for scope in [arguments.only] if arguments.only else scopes:
        try:
            download_into(workspace, scope, workspace.now(), retry_holes=arguments.retry_holes, tell=say)
        except ServiceError as error:
            print(f"wattworth: {error} What did arrive is stored.", file=sys.stderr)
            status = 1
    return status
