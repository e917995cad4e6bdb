"""`wattworth ledger`: what the committed plans brought, and entering what the exchange really gave."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from wattworth.cli.terminal import nearby, say, show_failures, show_table
from wattworth.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd

    from wattworth.runner.workers import Failure
    from wattworth.workspace import Workspace


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the arguments of `wattworth ledger`."""
    parser.add_argument(
        "subject", nargs="?", metavar="SUBJECT", help="`market` or a household. By default, all."
    )
    parser.add_argument("--format", choices=["table", "csv"], default="table", help="By default, table.")
    one_of = parser.add_mutually_exclusive_group()
    one_of.add_argument(
        "--record",
        type=Path,
        metavar="FILE",
        help="First enter the awards and fills that the exchange really gave: a CSV file with time and "
        "columns of the plan, such as bought_mwh, sold_mwh or fcr_mw. What it leaves out counts as planned.",
    )
    one_of.add_argument(
        "--data",
        metavar="VERSION",
        help="Instead, write the data of this data_version as a prepared file into results/ledger.",
    )


def run(arguments: Namespace) -> int:
    """Settle the days whose data has arrived, write the ledger's page, and print its rows."""
    from wattworth.csvfile import to_csv
    from wattworth.operations.ledger import ledgers
    from wattworth.operations.ledger.report import Accounts, ledger_report, write_ledger_page
    from wattworth.workspace import Workspace

    workspace = Workspace.find(lenient=True)
    if arguments.data is not None:
        return _write_data(workspace, arguments.data)
    if not ledgers(workspace):
        raise InputError("The ledger is empty. Enter a plan with: wattworth plan --commit")
    failures = _settle(workspace, arguments.subject, arguments.record)
    accounts, _ = write_ledger_page(workspace)
    table = accounts.table
    if table.empty:
        raise InputError("\n".join(accounts.faults))
    if arguments.subject is not None:
        if arguments.subject not in (known := table["subject"].unique()):
            raise InputError(
                f"The ledger has no subject '{arguments.subject}'. {suggest(arguments.subject, known)}"
            )
        table = table[table["subject"] == arguments.subject]
    if arguments.format == "csv":
        sys.stdout.write(to_csv(table))
    else:
        show_table(_in_words(table))
        say(ledger_report(Accounts(table, []), workspace.params.retrain.confidence).answer)
        print(f"Report: {nearby(workspace.results('ledger') / 'report.html')}")
    reported = " ".join(failure.message for failure in failures.values())
    unreported = [fault for fault in accounts.faults if fault not in reported and not arguments.subject]
    for fault in unreported:
        print(f"Warning: {fault}", file=sys.stderr)
    return show_failures(failures) or int(bool(unreported))


def _settle(workspace: "Workspace", name: str | None, record: Path | None) -> dict[str, "Failure"]:
    """Enter the record, if there is one, and settle. Without data, the ledger is shown as it stands."""
    from wattworth.flows.daily import settle_ledger
    from wattworth.operations.day_plan import PlanRequest
    from wattworth.runner.workers import Failure
    from wattworth.tasks.graph import direct_graph

    request = PlanRequest(workspace, workspace.now, subjects=(name,) if name else ())
    with direct_graph("ledger") as graph:
        try:
            notes = settle_ledger(request, record)
        except InputError as error:
            if record:
                raise
            return {"settle": Failure(str(error))}
    for note in notes:
        print(note, file=sys.stderr)
    return graph.failures


def _in_words(table: "pd.DataFrame") -> "pd.DataFrame":
    from wattworth.operations.ledger.book import MONEY
    from wattworth.operations.ledger.report import remarks
    from wattworth.operations.money import Money

    titles = [Money.named(name).title for name in table["money"]]
    return table[["day", "subject", *MONEY]].assign(money=titles, model=table["model"], remark=remarks(table))


def _write_data(workspace: "Workspace", version: str) -> int:
    from wattworth.operations.data_archive import DataArchive
    from wattworth.series import save_dataset

    data = DataArchive(workspace.root).load(version)
    path = workspace.results("ledger") / f"data-{version}.parquet"
    save_dataset(data, path)
    print(f"Wrote {len(data.frame):,} rows to {nearby(path)}.")
    return 0
