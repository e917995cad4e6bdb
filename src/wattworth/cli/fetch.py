"""`wattworth fetch`: download what `data/raw` lacks."""

import sys
from argparse import ArgumentParser, Namespace
from functools import partial
from typing import cast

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
    from filelock import FileLock, Timeout

    from wattworth.arbitrage.publication import published_at
    from wattworth.arbitrage.settings import ArbitrageSettings
    from wattworth.series.fetch import ServiceError, fetch
    from wattworth.workspace import Workspace

    workspace = Workspace.find()
    settings = workspace.params.fetch
    if not settings.wants_anything:
        raise InputError(
            "params.yaml asks for no download. Give its section fetch a first day and a bidding zone, such "
            "as since: 2024-01-01 and zone: DE-LU, places for the weather, or the address of home_assistant."
        )
    now, market = workspace.now(), cast(ArbitrageSettings, workspace.settings("arbitrage"))
    try:
        with FileLock(workspace.scratch("download.lock"), timeout=0):
            fetch(
                settings,
                workspace.raw,
                now.date(),
                now=now,
                published_at=partial(published_at, market),
                only=arguments.only,
                retry_holes=arguments.retry_holes,
                tell=say,
            )
    except Timeout:
        raise InputError("Another download is running in this workspace. Wait for it to end.") from None
    except ServiceError as error:
        print(f"wattworth: {error} What did arrive is stored.", file=sys.stderr)
        return 1
    return 0
