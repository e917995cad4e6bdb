"""`wattworth prepare`: DVC's stages before the studies."""

from argparse import ArgumentParser, Namespace

from wattworth.cli.terminal import nearby, say


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the arguments of `wattworth prepare`."""
    parser.add_argument(
        "kind",
        choices=["market", "homes", "system", "code"],
        help="Which section of `data` to read; or `code`, for the fingerprints by which DVC sees an upgrade.",
    )
    parser.add_argument(
        "--if-data", action="store_true", help="Without files, store no rows instead of the synthetic sample."
    )


def run(arguments: Namespace) -> int:
    """Read the raw files, say what was understood, and store the series."""
    import pandas as pd

    from wattworth.series import Dataset, save_dataset
    from wattworth.workspace import Workspace
    from wattworth.workspace.stages import write_fingerprints

    workspace = Workspace.find()
    kind = arguments.kind
    if kind == "code":
        write_fingerprints(workspace)
        return 0
    absent = arguments.if_data and not workspace.sources(kind)
    data = Dataset(pd.DataFrame(), (f"data/raw/{kind} holds no files.",)) if absent else workspace.read(kind)
    for note in data.notes:
        say(note)
    save_dataset(data, workspace.prepared(kind))
    print(f"Wrote {len(data.frame):,} rows to {nearby(workspace.prepared(kind))}.")
    return 0
