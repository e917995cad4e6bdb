"""What MLflow shows of a study: a run per variant, the tasks' scores, and a view that ranks them."""

import json
import time
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from wattworth.runner.job import Job, Variant
from wattworth.runner.outputs import SYNTHETIC
from wattworth.runner.sweep import objective_of
from wattworth.study import Outcome, TaskScores
from wattworth.tracking.runs import ParentRun, as_markdown

_MOST_COLUMNS = 5


class StudyLog:
    """Opens a job's runs before its tasks start, and completes them when it is over."""

    def __init__(self, parent: ParentRun, job: Job) -> None:
        self._parent = parent
        self._job = job
        parent.use_data(job.study.kind, job.data)
        parent.log(parent.id, job.settings, job.sweep)
        parent.log_files({"data.txt": "\n".join(job.data.notes)})
        for variant in job.variants if job.sweep else ():
            parent.start_variant(variant)

    def finish(
        self,
        outcome: Outcome | None,
        variants: Mapping[Variant, Outcome],
        scores: Sequence[tuple[Variant | None, TaskScores]],
        files: Mapping[str, str | bytes],
    ) -> str:
        """Log what was found, and return the path in the MLflow UI of the comparison."""
        parent = self._parent
        for variant, each in scores:
            self._log_scores(variant, each)
        for variant, run_id in parent.variants.items():
            if found := variants.get(variant):
                parent.log(run_id, metrics=found.metrics)
                parent.describe(run_id, as_markdown(found.report.answer))
            parent.client.set_terminated(run_id, "FINISHED" if found else "FAILED")
        if outcome is None:
            return parent.page
        parent.log(parent.id, metrics=outcome.metrics)
        parent.log_files(files)
        comparison = self._comparison(variants, scores[0][1] if scores else None)
        warning = f" {SYNTHETIC}" if self._job.data.synthetic else ""
        parent.describe(
            parent.id, f"{as_markdown(outcome.report.answer)}{warning} [Compare the runs]({comparison})"
        )
        return comparison

    def _log_scores(self, variant: Variant | None, scores: TaskScores) -> None:
        """Give each run of a task those figures of its row in the table that it lacks."""
        numeric = set(scores.table.select_dtypes("number"))
        rows = scores.table.to_dict("records")
        added = {}
        for child in self._parent.children.values():
            if child.variant is not variant or child.task != scores.task:
                continue
            axes = {
                name: value
                for name, value in child.axes.items()
                if name in scores.table and value is not None
            }
            own = [row for row in rows if all(row[name] == value for name, value in axes.items())]
            if len(own) == 1:
                new = numeric - {*child.axes, *child.metrics}
                added[child.id] = {str(name): own[0][name] for name in new if pd.notna(own[0][name])}
        self._parent.log_scores(added)

    def _comparison(self, variants: Mapping[Variant, Outcome], scores: TaskScores | None) -> str:
        """A sweep compares its variants, and a single study the runs of its main task."""
        job = self._job
        parent = self._parent
        if job.sweep:
            objective = objective_of(job, variants)
            metrics = dict.fromkeys([objective.metric, *next(iter(variants.values())).metrics])
            return save_view(parent, "variant", list(job.sweep), list(metrics), objective.highest_wins)
        if scores is None:
            return parent.page
        axes = [name for run in parent.children.values() if run.task == scores.task for name in run.axes]
        return save_view(parent, scores.task, list(dict.fromkeys(axes)), scores.shown, scores.highest_wins)


def save_view(
    parent: ParentRun, task: str, params: Sequence[str], metrics: Sequence[str], highest_wins: bool
) -> str:
    """Save a view of a flow's runs of one task, the best by `metrics[0]` first, and return its path.

    The UI keeps saved views in a tag of the experiment, and its links cannot choose columns otherwise.
    """
    name = "attributes.`Run Name`"
    dataset = "attributes.`Dataset`"
    shown = [f"metrics.`{metric}`" for metric in metrics[:_MOST_COLUMNS]]
    columns = [shown[0], dataset, *(f"params.`{param}`" for param in params), *shown[1:]]
    state: dict[str, Any] = {
        "searchFilter": f"tags.parent='{parent.id}' AND tags.task='{task}'",
        "orderByKey": f"metrics.`{metrics[0]}`",
        "orderByAsc": not highest_wins,
        "selectedColumns": columns,
        "columnOrder": [name, *columns],
        "columnWidths": dict.fromkeys(columns, 140) | {name: 270},
    }
    title = f"{parent.name}, {time.strftime('%Y-%m-%d %H:%M')}"
    view = {"name": title, "createdAt": int(time.time() * 1000), "state": json.dumps(state)}
    parent.client.set_experiment_tag(
        parent.experiment_id, f"mlflow.sharedViewState.{parent.id}", json.dumps(view)
    )
    query = f"workflowType=machine_learning&viewStateShareKey={parent.id}"
    return f"/#/experiments/{parent.experiment_id}/runs?{query}"
