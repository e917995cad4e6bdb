"""`wattworth ledger`: what the committed plans brought."""

import sys
from argparse import ArgumentParser, Namespace

from wattworth.cli.terminal import nearby, say, show_failures, show_table
from wattworth.errors import InputError, suggest


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the arguments of `wattworth ledger`."""
    parser.add_argument(
        "subject", nargs="?", metavar="SUBJECT", help="`market` or a household. By default, all."
    )
    parser.add_argument("--format", choices=["table", "csv"], default="table", help="By default, table.")


def run(arguments: Namespace) -> int:
    """Settle the days whose data has arrived, write the ledger's page, and print its rows."""
    from wattworth.csvfile import to_csv
    from wattworth.flows.daily import settle_ledger
    from wattworth.operations.ledger import ledgers
    from wattworth.operations.ledger_report import MONEY, write_ledger_page
    from wattworth.tasks.daily import PlanRequest
    from wattworth.tasks.graph import direct_graph
    from wattworth.tracking.store import Store
    from wattworth.workspace import Workspace

    workspace = Workspace.find()
    if not ledgers(workspace.ledger):
        raise InputError("The ledger is empty. Enter a plan with: wattworth plan --commit")
    with direct_graph("ledger") as graph:
        request = PlanRequest(workspace, Store(workspace.mlruns), workspace.now().date(), workspace.now)
        for correction in settle_ledger(request):
            print(correction, file=sys.stderr)
    table, report = write_ledger_page(workspace)
    if (name := arguments.subject) is not None:
        if name not in (known := table["subject"].unique()):
            raise InputError(f"The ledger has no subject '{name}'. {suggest(name, known)}")
        table = table[table["subject"] == name]
    if arguments.format == "csv":
        sys.stdout.write(to_csv(table))
    else:
        show_table(table[["day", "subject", *MONEY, "money", "model"]])
        say(report.answer)
        print(f"Report: {nearby(workspace.results('ledger') / 'report.html')}")
    return show_failures(graph.failures)
