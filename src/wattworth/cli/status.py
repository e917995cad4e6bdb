"""`wattworth status`: whether the daily operation is in good health."""

from argparse import ArgumentParser, Namespace

from wattworth.cli.terminal import say, show_table


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the arguments of `wattworth status`."""
    parser.add_argument("--format", choices=["table", "json"], default="table", help="By default, table.")


def run(arguments: Namespace) -> int:
    """Print the status. The exit status is 0 if there is no problem, and otherwise 1."""
    import pandas as pd

    from wattworth.operations.status import find_status
    from wattworth.servers.addresses import addresses_in
    from wattworth.workspace.folder import find_root

    root = find_root()
    status = find_status(root, served=addresses_in(root) is not None)
    if arguments.format == "json":
        print(status.model_dump_json(indent=2))
    else:
        say(status.verdict)
        for problem in status.problems:
            say(f"- {problem}")
        if status.subjects:
            show_table(pd.DataFrame(status.rows()))
        for fact in status.facts():
            say(fact)
    return 0 if status.healthy else 1
