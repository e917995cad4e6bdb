"""The tasks of the retrain. Their axis `subject` is the market, or a household."""

from dataclasses import dataclass
from datetime import datetime

import pandas as pd

from wattworth.csvfile import to_csv
from wattworth.errors import InputError
from wattworth.files import write_together
from wattworth.operations.challenger import score_in
from wattworth.operations.checks import stale_data
from wattworth.operations.data import OperatedData
from wattworth.operations.promotion import Challenge, Decision, decide
from wattworth.operations.retrain_report import decision_table, measures, retrain_report
from wattworth.operations.subjects import Subject
from wattworth.operations.timetable import DAY
from wattworth.report import render
from wattworth.runner.outputs import SYNTHETIC
from wattworth.tasks.data import contained
from wattworth.tasks.graph import GRAPH, Computed, compute, log, task
from wattworth.tracking.runs import ParentRun, as_markdown
from wattworth.tracking.store import Store
from wattworth.workspace import Workspace
from wattworth.workspace.versioning import LOCK


@dataclass
class Retrain:
    """Where and when a retrain works, and at its end the table of its decisions."""

    workspace: Workspace
    store: Store
    run: ParentRun
    now: datetime
    decisions: pd.DataFrame | None = None


@task("check age {subject}")
@contained
def check_age(context: Retrain, data: OperatedData, checked: Subject, *, subject: str) -> None:
    """Fail if the newest whole day is too old, as it is when a feed has died."""
    if fault := stale_data(checked, context.now.date()):
        raise InputError(fault)
    log(f"The data ends on {checked.last_day}.")


@task("find new days {subject}")
@contained
def find_news(context: Retrain, data: OperatedData, checked: Subject, *, subject: str) -> Challenge | None:
    """See whether there is data, or a setting, that no challenger has been tried on."""
    found = Challenge.of(checked, context.workspace.params.retrain)
    log(f"a challenger is tried from {found.first_day} to {found.last_day}" if found else "nothing is new")
    return found


@task("train {subject}")
@contained
def train(candidate: Challenge, *, subject: str) -> Computed:
    """Train a challenger on all but the latest days, and score it on those."""
    return compute(candidate.cell(candidate.first_day - DAY))


@task("compare {subject}")
@contained
def compare(context: Retrain, candidate: Challenge, challenger: Computed, *, subject: str) -> Decision:
    """Run the baseline and the champion on the challenger's days."""
    decision = decide(candidate, score_in(challenger.result), context.workspace.params.retrain.confidence)
    run = context.run
    run_id = run.children[f"train {subject}"].id
    metrics = measures(decision) | {"promoted": decision.promoted}
    run.log(run_id, None, {"data_version": candidate.subject.data_version}, metrics)
    run.describe(run_id, as_markdown(decision.sentence))
    log(decision.sentence)
    return decision


@task("refit {subject}")
def refit(decision: Decision, *, subject: str) -> Computed:
    """Train the winner again, on all the days."""
    computed = compute(decision.candidate.cell(decision.candidate.last_day))
    log(f"trained through {decision.candidate.last_day}")
    return computed


@task("promote {subject}")
@contained
def promote(context: Retrain, decision: Decision, refitted: Computed, *, subject: str) -> tuple[str, int]:
    """Register the winner as a version, and make it the champion."""
    lineage = decision.candidate.subject.lineage
    runs = context.run.children
    tags = decision.tags(runs[f"train {subject}"].id)
    version = lineage.register(runs[f"refit {subject}"].id, tags, as_markdown(decision.sentence))
    lineage.promote(version)
    lineage.record_trial(decision.candidate.trial)
    log(f"version {version} is the champion")
    return subject, version


@task("refuse {subject}", state="Refused")
def refuse(decision: Decision, *, subject: str) -> None:
    """Keep the champion, or let the baseline plan if there is none that fits the settings."""
    lineage = decision.candidate.subject.lineage
    champion = decision.champion
    if decision.retires_champion:
        lineage.promote(None)
    lineage.record_trial(decision.candidate.trial)
    log(f"version {champion.version} stays" if champion and decision.incumbent else "the baseline plans")


@task("write report")
def write_report(
    context: Retrain, data: OperatedData, decisions: list[Decision], promoted: list[tuple[str, int]]
) -> str:
    """Write the retrain's page, and give it to its run in MLflow."""
    workspace = context.workspace
    run = context.run
    versions = dict(promoted)
    decisions = [each for each in decisions if each.promoted == (each.candidate.subject.name in versions)]
    if not decisions:
        return "No challenger could be trained, so nothing was changed."
    caveats = [SYNTHETIC] if any(dataset.synthetic for dataset in data.datasets.values()) else []
    caveats += [f"{name} failed: {failure.message}" for name, failure in GRAPH.get().failures.items()]
    notes = [*data.notes, *(note for each in data.datasets.values() for note in each.notes)]
    table = decision_table(decisions, versions)
    context.decisions = table
    report = retrain_report(decisions, table, caveats, notes)
    files = {"report.html": render(report), "results.csv": to_csv(table)}
    pointers = [workspace.root / LOCK, *workspace.raw.glob("*.dvc")]
    run.log_files({**files, **{f"data-version/{path.name}": path.read_bytes() for path in pointers}})
    counts = {"promoted": len(promoted), "refused": len(decisions) - len(promoted)}
    run.log(run.id, workspace.params.retrain, metrics=counts)
    run.describe(run.id, as_markdown(report.answer))
    write_together({workspace.results("retrain") / name: text for name, text in files.items()})
    log(report.answer)
    return report.answer
