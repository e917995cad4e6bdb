"""Whether a workspace is in good health: its data, runs, deadlines, champions, ledger and disk."""

import os
import shutil
from contextlib import suppress
from datetime import date, datetime, timedelta
from pathlib import Path

from cronsim import CronSim
from pydantic import BaseModel

from wattworth.errors import InputError
from wattworth.operations.alerts import check_addresses
from wattworth.operations.checks import stale_data
from wattworth.operations.data import NOTHING_TO_OPERATE, read_operated
from wattworth.operations.day_plan import lost_champion
from wattworth.operations.subjects import Subject
from wattworth.operations.timetable import DAY, Slot, day_after, slots
from wattworth.operations.watch import RETRAIN, LastRun, explain, killed_runs, last_runs
from wattworth.report.formats import counted
from wattworth.tracking.registry import Registry
from wattworth.workspace import Workspace

FORMAT = 1
_LEAST_FREE_BYTES = 500_000_000
_PLANS_COUNT_FOR = timedelta(hours=25)


class NextPlan(BaseModel):
    """The next deadline of a subject that has not passed."""

    day: date
    gate: str | None
    due: datetime
    deadline: datetime
    committed: bool


class SubjectStatus(BaseModel):
    """One subject's data, champion and plans. `champion` is None while the baseline plans."""

    study: str
    subject: str
    data_ends: date | None = None
    data_age_days: int | None = None
    champion: int | None = None
    trained_through: date | None = None
    last_plan: date | None = None
    next_plan: NextPlan | None = None


class Disk(BaseModel):
    """What the workspace takes of its disk, and what is left there."""

    workspace_bytes: int
    free_bytes: int


class Status(BaseModel):
    """All that `wattworth status` says. The workspace is `healthy` if there are no `problems`."""

    format: int = FORMAT
    healthy: bool = False
    problems: list[str] = []
    served: bool
    subjects: list[SubjectStatus] = []
    last_retrain: LastRun | None = None
    next_retrain: datetime | None = None
    disk: Disk

    @property
    def verdict(self) -> str:
        return "All is well." if self.healthy else f"{counted(len(self.problems), 'problem')} to look into."

    def facts(self) -> list[str]:
        """Word what holds for the whole workspace."""
        retrain = "There has been no retrain yet."
        if last := self.last_retrain:
            ending = "failed" if last.faults else "ended"
            retrain = f"The last retrain {ending} at {last.ended:%Y-%m-%d %H:%M %Z}. {last.answer}".strip()
        schedule = "`wattworth serve` is not running, so nothing is scheduled."
        if self.served:
            upcoming = self.next_retrain
            schedule = f"The next is at {upcoming:%Y-%m-%d %H:%M %Z}." if upcoming else "None is scheduled."
        used = f"The workspace takes {self.disk.workspace_bytes / 1e9:,.2f} GB"
        return [retrain, schedule, f"{used}, and {self.disk.free_bytes / 1e9:,.1f} GB are free."]

    def rows(self) -> list[dict[str, str]]:
        """Word each subject's state as a row of a table."""
        return [_row(subject) for subject in self.subjects]


def _row(status: SubjectStatus) -> dict[str, str]:
    age = status.data_age_days
    ago = f" ({counted(age, 'day')} ago)" if age and age > 0 else ""
    deadline = "–"
    if upcoming := status.next_plan:
        remarks = filter(None, [upcoming.gate, "committed" if upcoming.committed else None])
        deadline = ", ".join([f"{upcoming.deadline:%Y-%m-%d %H:%M %Z}", *remarks])
    return {
        "subject": status.subject,
        "data ends": f"{status.data_ends or '–'}{ago}",
        "champion": f"version {status.champion}" if status.champion else "none: the baseline plans",
        "last plan": str(status.last_plan or "–"),
        "next deadline": deadline,
    }


def find_status(root: Path, *, served: bool) -> Status:
    """Look at everything that a plan or a retrain would stumble over. No data, plan or model is changed."""
    status = Status(
        served=served, disk=Disk(workspace_bytes=_size(root), free_bytes=shutil.disk_usage(root).free)
    )
    if status.disk.free_bytes < _LEAST_FREE_BYTES:
        status.problems.append("The disk is nearly full. Make room, or lower retain.days.")
    try:
        workspace = Workspace.open(root, lenient=True)
    except InputError as error:
        status.problems.append(str(error))
        return status
    status.problems += workspace.faults.values()
    try:
        check_addresses(workspace.params.alerts)
    except InputError as error:
        status.problems.append(str(error))
    _add_runs(status, workspace)
    data = read_operated(workspace)
    status.problems += [fault.message for fault in data.faults]
    if not (data.datasets or data.faults or workspace.faults):
        status.problems.append(NOTHING_TO_OPERATE)
    for subject in data.subjects(workspace, Registry(workspace.mlruns)):
        _add_subject(status, subject)
    status.problems = list(dict.fromkeys(status.problems))
    status.healthy = not status.problems
    return status


def _size(root: Path) -> int:
    total = 0
    for folder, _, names in os.walk(root):
        for name in names:
            with suppress(OSError):
                total += os.lstat(Path(folder, name)).st_size
    return total


def _add_runs(status: Status, workspace: Workspace) -> None:
    now = workspace.now()
    status.problems += [f"The process of a {name} was killed." for name in killed_runs(workspace.root)]
    for stored in last_runs(workspace.root):
        run = stored.model_copy(update={"ended": stored.ended.astimezone(now.tzinfo)})
        if run.name == RETRAIN:
            status.last_retrain = run
        if run.faults and (run.name == RETRAIN or now - run.ended < _PLANS_COUNT_FOR):
            unheard = " Its alert did not reach every address." * run.alert_failed
            status.problems.append(f"The last {run.name} failed: {run.faults[0]}{unheard}")
    if not (cron := workspace.params.retrain.cron):
        return
    status.next_retrain = next(CronSim(cron, now), None)
    if last := status.last_retrain:
        missed = next(CronSim(cron, last.ended), None)
        if missed and now - missed > DAY:
            status.problems.append(
                f"No retrain has run since {last.ended:%Y-%m-%d}. Start `wattworth serve`, or set "
                "retrain.cron to null."
            )


def _add_subject(status: Status, subject: Subject) -> None:
    found = SubjectStatus(study=subject.study, subject=subject.name)
    status.subjects.append(found)
    for look in (_look_at_data, _look_at_ledger, _look_at_champion):
        try:
            problems = look(subject, found)
        except Exception as error:
            status.problems.append(subject.registry.diagnose(error) or explain(error))
        else:
            status.problems += [f"{subject.name}: {problem}" for problem in problems]


def _look_at_data(subject: Subject, found: SubjectStatus) -> list[str]:
    today = subject.workspace.now().date()
    found.data_ends = subject.last_day
    found.data_age_days = (today - subject.last_day).days
    return list(filter(None, [stale_data(subject, today)]))


def _look_at_ledger(subject: Subject, found: SubjectStatus) -> list[str]:
    """A deadline counts as missed only once plans have been committed in time, and so not after a replay."""
    workspace = subject.workspace
    ledger = subject.ledger
    now = workspace.now()
    tomorrow = day_after(workspace, subject.study, now)
    days = (tomorrow - DAY, tomorrow, tomorrow + DAY)
    timetable = {day: slots(workspace, subject.study, day) for day in days}
    day, slot = next((day, slot) for day in days for slot in timetable[day] if slot.closes >= now)
    committed = _is_committed(subject, day, slot, timetable[day])
    found.next_plan = NextPlan(
        day=day, gate=slot.gate, due=slot.due, deadline=slot.closes, committed=committed
    )
    found.last_plan = max(ledger.days, default=None)

    problems = list(ledger.faults)
    last_closed = max(day for day in days if timetable[day][-1].closes < now)
    is_live = ledger.latest is not None and not ledger.latest.late and workspace.params.daily.enabled
    if is_live and found.last_plan and found.last_plan < last_closed:
        problems.append(f"The deadline for {last_closed} has passed without a plan.")
    return problems


def _is_committed(subject: Subject, day: date, slot: Slot, of_day: list[Slot]) -> bool:
    entry = subject.ledger.contents.entries.get(day)
    from_here_on = [each.gate for each in of_day[of_day.index(slot) :]]
    return entry is not None and (entry.gate is None or entry.gate in from_here_on)


def _look_at_champion(subject: Subject, found: SubjectStatus) -> list[str]:
    champion = subject.lineage.champion()
    if champion is None:
        return list(filter(None, [lost_champion(subject)]))
    found.champion = champion.version
    found.trained_through = champion.trained_through
    subject.lineage.load(champion.run_id)
    return []
