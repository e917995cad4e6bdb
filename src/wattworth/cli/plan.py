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
    from wattworth.operations.planning import Planned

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
        "By default, its start level in params.yaml. May be repeated.",
    )
    parser.add_argument(
        "--format", choices=["table", "csv", "json"], default="table", help="By default, table."
    )


def run(arguments: Namespace) -> int:
    """Print the plans that can be made, and why the others cannot."""
    from wattworth.operations.planning import plan_day
    from wattworth.workspace import Workspace

    workspace = Workspace.find()
    day = arguments.day or workspace.now().date() + timedelta(1)
    plans, problems = plan_day(workspace, day, arguments.subjects, dict(arguments.level))
    reasons = [f"No plan for {subject}: {why}" for subject, why in problems.items()]
    if not plans:
        raise InputError("\n".join(reasons))
    {"table": _print_tables, "csv": _print_csv, "json": _print_json}[arguments.format](plans, day)
    notes = [f"{planned.subject}: {note}" for planned in plans for note in planned.plan.notes]
    for line in (*notes, *reasons):
        print(line, file=sys.stderr)
    return 1 if reasons else 0


def _print_tables(plans: Sequence["Planned"], day: date) -> None:
    import pandas as pd

    for planned in plans:
        plan, source = planned.plan, ", synthetic data" if planned.synthetic else ""
        say(
            f"{planned.subject} on {day} (champion {planned.champion.version}{source}): "
            f"expected {plan.money_name} {plan.money:,.2f}"
        )
        clock = pd.DatetimeIndex(plan.schedule.index).strftime("%H:%M %Z").str.strip()
        show_table(plan.schedule.set_axis(clock.rename("time")).reset_index())


def _print_csv(plans: Sequence["Planned"], day: date) -> None:
    import pandas as pd

    from wattworth.csvfile import to_csv

    tables = []
    for planned in plans:
        plan = planned.plan
        table = plan.schedule.reset_index(drop=True).assign(**{f"expected_day_{plan.money_name}": plan.money})
        table.insert(0, "subject", planned.subject)
        table.insert(0, "time", [moment.isoformat() for moment in plan.schedule.index])
        tables.append(table)
    sys.stdout.write(to_csv(pd.concat(tables, ignore_index=True)))


def _print_json(plans: Sequence["Planned"], day: date) -> None:
    listed = []
    for planned in plans:
        plan = planned.plan
        steps = plan.schedule.astype(object).where(plan.schedule.notna(), None).to_dict("records")
        listed.append(
            {
                "study": planned.study,
                "subject": planned.subject,
                "model_version": planned.champion.version,
                "data_version": planned.champion.data_version,
                "synthetic": planned.synthetic,
                "notes": plan.notes,
                f"expected_{plan.money_name}": plan.money,
                "schedule": [
                    {"time": moment.isoformat(), **step}
                    for moment, step in zip(plan.schedule.index, steps, strict=True)
                ],
            }
        )
    print(json.dumps({"format": FORMAT, "day": day.isoformat(), "plans": listed}, indent=2))
