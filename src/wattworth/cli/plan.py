"""`wattworth plan`: tomorrow's schedules."""

import json
import math
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time
from functools import partial
from typing import TYPE_CHECKING

from wattworth.cli.terminal import say, show_table
from wattworth.errors import InputError

if TYPE_CHECKING:
    from wattworth.operations.ledger import LedgerEntry
    from wattworth.operations.watch import RunResult

FORMAT = 1


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(f"'{text}' is no date such as 2025-03-30") from None


def _time(text: str) -> time:
    try:
        return datetime.strptime(text, "%H:%M").time()
    except ValueError:
        raise ArgumentTypeError(f"'{text}' is no time of day such as 07:00") from None


def _amount(text: str) -> float:
    with suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text)
    raise ArgumentTypeError(f"'{text}' is no number of 0 or more")


def _level(text: str) -> tuple[str, float]:
    subject, _, value = text.rpartition("=")
    with suppress(ValueError):
        if subject and math.isfinite(float(value)):
            return subject, float(value)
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
        metavar="MARKET",
        help="In several markets, the last one to bid in, such as fcr, afrr, day-ahead or intraday. By "
        "default, all that the data allows; with --commit, the next one that is open.",
    )
    parser.add_argument(
        "--available-mw",
        type=_amount,
        metavar="MW",
        help="The power that the market's battery has on that day; 0 for an outage. With --commit it is "
        "recorded, and the day is settled by it even if its plan is committed already.",
    )
    parser.add_argument(
        "--car-kwh",
        type=_amount,
        metavar="KWH",
        help="What a home's car needs. Without --day it is plugged in now, and the plan starts now.",
    )
    parser.add_argument("--car-by", type=_time, metavar="HH:MM", help="When that car leaves.")
    parser.add_argument(
        "--format", choices=["table", "csv", "json"], default="table", help="By default, table."
    )


def run(arguments: Namespace) -> int:
    """Print the plans that can be made, and why the others cannot. A commit that fails sends an alert."""
    from wattworth.operations.watch import watched
    from wattworth.workspace.folder import find_root

    if (arguments.car_kwh is None) != (arguments.car_by is None):
        raise InputError("A car needs both --car-kwh and --car-by, as in --car-kwh 20 --car-by 07:00.")
    body = partial(_plan, arguments)
    result = watched(find_root(), "plan", body) if arguments.commit else body()
    return 1 if result.failures else 0


def _plan(arguments: Namespace) -> "RunResult":
    from wattworth.flows.daily import requested_plan
    from wattworth.operations.day_plan import PlanRequest
    from wattworth.operations.watch import RunResult
    from wattworth.study.operation import CarRequest
    from wattworth.tasks.graph import direct_graph
    from wattworth.workspace import Workspace

    workspace = Workspace.find(lenient=True)
    request = PlanRequest(
        workspace,
        workspace.now,
        day=arguments.day,
        commit=arguments.commit,
        live=arguments.day is None,
        subjects=tuple(arguments.subjects),
        levels=dict(arguments.level),
        gate=arguments.gate,
        available_mw=arguments.available_mw,
        car=None if arguments.car_by is None else CarRequest(arguments.car_kwh, arguments.car_by),
    )
    with direct_graph("plan") as graph:
        plans = requested_plan(request)
    reasons = [f"{_whose(task)}: {failure.message}" for task, failure in graph.failures.items()]
    if reasons and not plans.entries:
        raise InputError("\n".join(reasons))
    if arguments.format == "table":
        _print_tables(plans.entries)
    else:
        tomorrow = workspace.now().date() + date.resolution
        day = plans.entries[0].day if plans.entries else arguments.day or tomorrow
        sys.stdout.write(
            _as_json(plans.entries, day) if arguments.format == "json" else _as_csv(plans.entries)
        )
        for entry in plans.entries:
            for note in entry.plan.notes:
                print(f"{entry.subject}: {note}", file=sys.stderr)
    sys.stdout.flush()
    for line in (*plans.notes, *reasons):
        print(line, file=sys.stderr)
    return RunResult(plans.answer, graph.failures, idle=not plans.entries)


def _whose(task: str) -> str:
    """Word a failed task's name as the start of a message."""
    verb, _, subject = task.partition(" ")
    return {"plan": f"No plan for {subject}", "check": f"Warning for {subject}"}.get(
        verb, f"Failed to {task}"
    )


def _print_tables(plans: Sequence["LedgerEntry"]) -> None:
    from wattworth.operations.plan_tables import heading_of, tables_of

    for entry in plans:
        say(heading_of(entry))
        for note in entry.plan.notes:
            say(f"Note: {note}")
        for table in tables_of(entry):
            show_table(table)


def _as_csv(plans: Sequence["LedgerEntry"]) -> str:
    import pandas as pd

    from wattworth.csvfile import to_csv

    tables = []
    for planned in plans:
        plan = planned.plan
        table = plan.schedule.reset_index(drop=True).assign(**{f"expected_day_{plan.money_name}": plan.money})
        table.insert(0, "subject", planned.subject)
        table.insert(0, "time", [moment.isoformat() for moment in plan.schedule.index])
        tables.append(table.assign(model=planned.model, notes=" ".join(plan.notes)))
    if not tables:
        return ""
    whole = pd.concat(tables, ignore_index=True)
    last = ["model", "notes"]
    return to_csv(whole[[*whole.columns.drop(last), *last]])


def _as_json(plans: Sequence["LedgerEntry"], day: date) -> str:
    from wattworth.operations.ledger.entries import steps_of

    listed = [
        {
            "study": planned.study,
            "subject": planned.subject,
            "day": planned.day.isoformat(),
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
    return json.dumps({"format": FORMAT, "day": day.isoformat(), "plans": listed}, indent=2) + "\n"
