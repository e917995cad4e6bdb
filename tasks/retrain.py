"""The tasks of the retrain. Their axis `subject` is the market, or a household."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from wattworth.csvfile import to_csv
from wattworth.errors import InputError
from wattworth.files import write_together
from wattworth.operations.promotion import Candidate, Decision, candidates, decide
from wattworth.operations.retrain_report import decision_table, measures, retrain_report
from wattworth.report import render
from wattworth.runner.outputs import SYNTHETIC
from wattworth.runner.workers import Failure
from wattworth.study import Score
from wattworth.tasks.data import VersionedData
from wattworth.tasks.graph import GRAPH, Computed, compute, fail, log, task
from wattworth.tracking.runs import ParentRun
from wattworth.tracking.store import Store
from wattworth.workspace import Workspace, catalogue
from wattworth.workspace.versioning import LOCK

News = dict[str, Candidate | InputError]


@dataclass
class Retrain:
    """Where a retrain works, and at its end the table of its decisions."""

    workspace: Workspace
    store: Store
    run: ParentRun
    today: date
    decisions: pd.DataFrame | None = None


@task("find new days")
def find_news(context: Retrain, data: VersionedData) -> News:
    """List the subjects with data or settings that no challenger has been tried on."""
    news: News = {}
    for study, dataset in data.datasets.items():
        context.run.use_data(catalogue.study(study).kind, dataset)
        news |= candidates(context.workspace, context.store, study, dataset, data.versions[study])
    log(f"{len(news)} subjects have news")
    return news


@task("train {subject}")
def train(news: News, *, subject: str) -> Computed:
    """Train a challenger on all but the latest days, and score it on those."""
    if isinstance(candidate := news[subject], InputError):
        raise fail(Failure(str(candidate)))
    return compute(candidate.cell)


@task("compare {subject}")
def compare(news: News, challenger: Computed, *, subject: str) -> Decision:
    """Run the champion on the challenger's days."""
    candidate = news[subject]
    assert isinstance(candidate, Candidate)
    decision = decide(candidate, Score(**challenger.result.metrics))
    log(decision.sentence)
    return decision


@task("promote {subject}")
def promote(context: Retrain, decision: Decision, *, subject: str) -> int:
    """Register the challenger as a version, and make it the champion."""
    lineage = decision.candidate.lineage
    version = lineage.register(_record(context, decision, subject), decision.tags, decision.sentence)
    lineage.promote(version)
    lineage.record_trial(decision.candidate.fingerprint)
    log(f"version {version} is the champion. {decision.sentence}")
    return version


@task("refuse {subject}", state="Refused")
def refuse(context: Retrain, decision: Decision, *, subject: str) -> None:
    """Keep the champion."""
    _record(context, decision, subject)
    decision.candidate.lineage.record_trial(decision.candidate.fingerprint)
    log(decision.sentence)


def _record(context: Retrain, decision: Decision, subject: str) -> str:
    run_id = context.run.children[f"train {subject}"].id
    metrics = measures(decision) | {"promoted": decision.promoted}
    context.run.log(run_id, None, {"data_version": decision.candidate.data_version}, metrics)
    return run_id


@task("write report")
def write_report(
    context: Retrain, data: VersionedData, decisions: list[Decision], promoted: list[int]
) -> str:
    """Write the night's page, and give it to its run in MLflow."""
    workspace, run = context.workspace, context.run
    if not decisions:
        return "No challenger could be trained, so nothing was changed."
    caveats = [SYNTHETIC] if any(dataset.synthetic for dataset in data.datasets.values()) else []
    caveats += [f"{name} failed: {failure.message}" for name, failure in GRAPH.get().failures.items()]
    notes = [*data.notes, *(note for each in data.datasets.values() for note in each.notes)]
    context.decisions = table = decision_table(decisions)
    report = retrain_report(table, caveats, notes)
    files = {"report.html": render(report), "results.csv": to_csv(table)}
    pointers = [workspace.root / LOCK, *workspace.raw.glob("*.dvc")]
    run.log_files({**files, **{f"data-version/{path.name}": path.read_bytes() for path in pointers}})
    counts = {"promoted": len(promoted), "refused": len(decisions) - len(promoted)}
    run.log(run.id, workspace.params.retrain, metrics=counts)
    run.describe(run.id, report.answer)
    write_together({workspace.results("retrain") / name: text for name, text in files.items()})
    log(report.answer)
    return report.answer
