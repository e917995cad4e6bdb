"""`wattworth plan`: tomorrow's schedules."""

import json
import math
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from datetime import date, timedelta
from typing import TYPE_CHECKING

from wattworth.cli.terminal import say, show_table
from wattworth.errors import InputError

if TYPE_CHECKING:
    from wattworth.operations.ledger import LedgerEntry

FORMAT = 1


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(f"'{text}' is no date such as 2025-03-30") from None


def _level(text: str) -> tuple[str, float]:
    subject, _, value = text.rpartition("=")
    try:
        if subject and math.isfinite(float(value)):
            return subject, float(value)
    except ValueError:
        pass
    raise ArgumentTypeError(f"'{text}' is no subject with a number, such as market=0.5")


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the arguments of `wattworth plan`."""
    parser.add_argument(
        "subjects", nargs="*", metavar="SUBJECT", help="`market` or households. By default, all."
    )
    parser.add_argument("--day", type=_day, metavar="DATE", help="The day to plan. By default, tomorrow.")
    parser.add_argument(
        "--level",
        type=_level,
        action="append",
        default=[],
        metavar="SUBJECT=ENERGY",
        help="What the battery will hold when the day starts: MWh for the market, kWh for a home. "
        "By default, where the ledger left it, or else its start level in params.yaml. May be repeated.",
    )
    parser.add_argument(
        "--commit",
        action="store_true",
        help="Also enter the plans in the ledger, where they stay as they are.",
    )
    parser.add_argument(
        "--gate",
        choices=["fcr", "afrr", "day-ahead", "intraday"],
        help="In several markets, the last gate to bid at. By default, all that the data allows; with "
        "--commit, the next one that is open.",
    )
    parser.add_argument(
        "--format", choices=["table", "csv", "json"], default="table", help="By default, table."
    )


def run(arguments: Namespace) -> int:
    """Print the plans that can be made, and why the others cannot."""
    from wattworth.flows.daily import requested_plan
    from wattworth.operations.alerts import alert
    from wattworth.tasks.daily import PlanRequest
    from wattworth.tasks.graph import direct_graph
    from wattworth.tracking.store import Store
    from wattworth.workspace import Workspace

    workspace, commit = Workspace.find(), arguments.commit
    day, live = arguments.day or workspace.now().date() + timedelta(1), arguments.day is None
    subjects, levels = tuple(arguments.subjects), dict(arguments.level)
    request = PlanRequest(
        workspace, Store(workspace.mlruns), day, workspace.now, commit, live, subjects, levels, arguments.gate
    )
    reasons: list[str] = []
    try:
        with direct_graph("plan") as graph:
            plans, waiting = requested_plan(request)
        for name, failure in graph.failures.items():
            named = f"No plan for {name.removeprefix('plan ')}" if name.startswith("plan ") else name
            reasons.append(f"{named}: {failure.message}")
    except InputError as error:
        plans, reasons = [], [str(error)]
    if reasons and commit:
        alert(workspace, f"the plan for {day} failed", reasons)
    if reasons and not plans:
        raise InputError("\n".join(reasons))
    {"table": _print_tables, "csv": _print_csv, "json": _print_json}[arguments.format](plans, day)
    notes = [f"{entry.subject}: {note}" for entry in plans for note in entry.plan.notes]
    for line in (*(notes if arguments.format != "table" else ()), *waiting, *reasons):
        print(line, file=sys.stderr)
    return 1 if reasons else 0


def _print_tables(plans: Sequence["LedgerEntry"], day: date) -> None:
    import pandas as pd

    for planned in plans:
        plan, source = planned.plan, ", synthetic data" if planned.synthetic else ""
        say(
            f"{planned.subject} on {day} ({planned.model}{source}): "
            f"expected {plan.money_name} {plan.money:,.2f}"
        )
        for note in plan.notes:
            say(f"Note: {note}")
        clock = pd.DatetimeIndex(plan.schedule.index).strftime("%H:%M %Z").str.strip()
        steps = plan.schedule.set_axis(clock.rename("time"))
        reserves = steps.filter(regex="^(fcr|afrr)_")
        if (trades := steps.drop(columns=reserves.columns)).shape[1] > 1:
            show_table(trades.reset_index())
        for product in ("fcr", "afrr_up", "afrr_down"):
            if not (bids := reserves.filter(regex=f"^{product}_")).empty:
                show_table(bids[bids.fillna(-1).diff().ne(0).any(axis=1)].rename_axis("from").reset_index())


def _print_csv(plans: Sequence["LedgerEntry"], day: date) -> None:
    import pandas as pd

    from wattworth.csvfile import to_csv

    tables = []
    for planned in plans:
        plan = planned.plan
        table = plan.schedule.reset_index(drop=True).assign(**{f"expected_day_{plan.money_name}": plan.money})
        table.insert(0, "subject", planned.subject)
        table.insert(0, "time", [moment.isoformat() for moment in plan.schedule.index])
        tables.append(table.assign(model=planned.model, notes=" ".join(plan.notes)))
    if tables:
        whole, last = pd.concat(tables, ignore_index=True), ["model", "notes"]
        sys.stdout.write(to_csv(whole[[*whole.columns.drop(last), *last]]))


def _print_json(plans: Sequence["LedgerEntry"], day: date) -> None:
    from wattworth.operations.ledger import steps_of

    listed = [
        {
            "study": planned.study,
            "subject": planned.subject,
            "model": planned.model,
            "model_version": planned.model_version,
            "data_version": planned.model_data_version or planned.data_version,
            "input_data_version": planned.data_version,
            "synthetic": planned.synthetic,
            "notes": planned.plan.notes,
            **({"gate": planned.gate} if planned.gate else {}),
            "start_level": planned.plan.start_level,
            f"expected_{planned.plan.money_name}": planned.plan.money,
            "schedule": steps_of(planned.plan.schedule),
        }
        for planned in plans
    ]
    print(json.dumps({"format": FORMAT, "day": day.isoformat(), "plans": listed}, indent=2))
