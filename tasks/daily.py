"""The tasks of the daily plan. Their axis `subject` is the market, or a household."""

from datetime import datetime

from wattworth.connectors.home_assistant import publish_plan
from wattworth.csvfile import to_csv
from wattworth.errors import InputError
from wattworth.operations import settlement
from wattworth.operations.checks import drift, missed_plans
from wattworth.operations.data import OperatedData
from wattworth.operations.day_plan import Planned, PlanRequest, plan_subject
from wattworth.operations.ledger.book import MONEY
from wattworth.operations.ledger.report import as_markdown_table, write_ledger_page
from wattworth.operations.money import Money
from wattworth.operations.settlement import Settlement
from wattworth.operations.subjects import Subject
from wattworth.report.formats import counted
from wattworth.tasks.data import contained
from wattworth.tasks.graph import log, task
from wattworth.tracking.earnings import Earnings, log_earnings
from wattworth.workspace import Workspace


@task("settle earlier days {subject}")
@contained
def settle(data: OperatedData, settled: Subject, now: datetime, *, subject: str) -> Settlement:
    """Price the committed plans whose prices, readings or records have arrived or changed."""
    outcome = settlement.settle(settled, now)
    log(" ".join([f"Settled {counted(outcome.new_days, 'more day')}.", *outcome.corrections]))
    return outcome


@task("plan {subject}")
@contained
def plan(
    request: PlanRequest, data: OperatedData, settled: list[Settlement], planned: Subject, *, subject: str
) -> Planned:
    """Plan the day, and commit it if asked to. A day that is committed keeps its plan."""
    result = plan_subject(planned, request)
    day_plan = result.entry.plan
    money = Money.named(day_plan.money_name)
    log(
        " ".join(
            [f"{result.entry.model} expects a {money.word} of {money.text(day_plan.money)}.", *day_plan.notes]
        )
    )
    return result


@task("check {subject}")
@contained
def check(
    request: PlanRequest, settled: list[Settlement], plans: list[Planned], checked: Subject, *, subject: str
) -> None:
    """Fail if the plan was made in spite of a fault, a day had no plan, or the baseline is ahead."""
    ledger = checked.ledger
    params = request.workspace.params
    faults = [fault for planned in plans for fault in planned.faults]
    faults += [fault for outcome in settled for fault in outcome.faults]
    faults += ledger.faults
    if request.commit and ledger.days:
        faults += filter(None, [drift(ledger.table(), params.alerts.drift_days, params.retrain.confidence)])
    if request.commit and request.live:
        faults += missed_plans(checked, request.day_of(checked.study))
    if faults:
        raise InputError(" ".join(dict.fromkeys(faults)))
    late = sum(entry.late for entry in ledger.contents.entries.values())
    log(f"The ledger is whole. It holds {counted(len(ledger.days), 'day')}, {late:,} of them planned late.")


@task("send to Home Assistant {subject}")
@contained
def send_to_home_assistant(request: PlanRequest, planned: Planned, *, subject: str) -> None:
    """Publish a committed plan as a sensor. If that fails, the plan stands, and can be sent again."""
    log(publish_plan(request.workspace.params.fetch, planned.entry.plan.schedule, request.clock()))


@task("show in MLflow {subject}")
@contained
def show_in_mlflow(settled: Settlement, shown: Subject, *, subject: str) -> None:
    """Bring the subject's run in MLflow up to date with its settled days."""
    rows = shown.ledger.table()
    days = rows.dropna(subset="realised").set_index("day")[MONEY]
    if days.empty:
        log("no day is settled yet")
        return
    earnings = Earnings(shown.ledger.name, subject, days, as_markdown_table(rows), to_csv(rows))
    try:
        log_earnings(shown.registry.store(), earnings)
    except Exception as error:
        if diagnosis := shown.registry.diagnose(error):
            raise InputError(diagnosis) from None
        raise
    log(counted(len(days), "settled day"))


@task("publish")
@contained
def publish(workspace: Workspace, plans: list[Planned]) -> None:
    """Bring the ledger's page up to date."""
    if any(workspace.ledger.glob("*/*.json")):
        log(write_ledger_page(workspace)[1].answer)
