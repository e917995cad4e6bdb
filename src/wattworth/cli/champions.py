"""`wattworth champions`: the models in use, and the way back to an earlier one."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from wattworth.cli.terminal import say, show_table
from wattworth.errors import InputError, suggest

if TYPE_CHECKING:
    from wattworth.tracking.registry import Lineage


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the arguments of `wattworth champions`."""
    parser.add_argument("subject", nargs="?", help="`market` or a household, to see all its past champions.")
    parser.add_argument(
        "--restore",
        nargs="?",
        type=int,
        const=0,
        metavar="VERSION",
        help="Make this version the subject's champion again. By default, the one before today's.",
    )


def run(arguments: Namespace) -> int:
    """Restore a champion if asked to, and list them."""
    import pandas as pd

    from wattworth.tracking.registry import Registry, lineages
    from wattworth.workspace import Workspace

    known = lineages(Registry(Workspace.find().mlruns).store())
    if not known:
        raise InputError("There are no champions yet. Run: wattworth retrain")
    chosen = [lineage for lineage in known if arguments.subject in (None, lineage.subject, lineage.name)]
    if not chosen:
        cure = suggest(arguments.subject, [lineage.subject for lineage in known])
        raise InputError(f"'{arguments.subject}' has no champion. {cure}")
    if arguments.restore is not None:
        if arguments.subject is None or len(chosen) > 1:
            raise InputError(f"Say whose champion to restore: wattworth champions {chosen[0].name} --restore")
        _restore(chosen[0], arguments.restore)
    rows = []
    for lineage in chosen:
        current = lineage.champion()
        if current is None:
            say(f"{lineage.subject} has no champion, so the baseline plans.")
        rows += [
            {
                "subject": lineage.subject,
                "model": lineage.name,
                "version": each.version,
                "champion": each == current,
                "trained through": each.trained_through,
                "data version": each.data_version,
            }
            for each in lineage.history()
            if arguments.subject or each == current
        ]
    if rows:
        show_table(pd.DataFrame(rows))
    return 0


def _restore(lineage: "Lineage", version: int) -> None:
    versions = [each.version for each in lineage.history()]
    current = lineage.champion()
    earlier = [each for each in versions if current is None or each < current.version]
    version = version or max(earlier, default=0)
    if version not in versions:
        wanted = f"version {version}" if version else "earlier version"
        raise InputError(f"{lineage.subject} has no {wanted}. It has: {', '.join(map(str, versions))}.")
    lineage.promote(version)
    say(f"Version {version} is the champion of {lineage.subject} again.")
