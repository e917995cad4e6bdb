"""One outcome from those of a sweep's variants, ranked by what the study decides on."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from wattworth.report import Chart, Report, Section, Table
from wattworth.runner.job import Job, Variant, variant_name
from wattworth.study import Objective, Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CHARTS = 6
_MOST_LINES = 8


def objective_of(job: Job, outcomes: Mapping[Variant, Outcome]) -> Objective:
    """Return the first of the study's objectives that every variant has a figure for, or else its last."""
    currency = next(iter(outcomes.values())).currency
    objectives = [objective.in_currency(currency) for objective in job.study.objectives]
    shared = (one for one in objectives if all(one.metric in each.metrics for each in outcomes.values()))
    return next(shared, objectives[-1])


def compare(job: Job, outcomes: Mapping[Variant, Outcome]) -> Outcome:
    """Name the winner, stack the tables under the swept settings, and chart the headline metrics."""
    keys, each, objective = list(job.sweep), list(outcomes.values()), objective_of(job, outcomes)
    labels = [{key: _label(value) for key, value in variant.swept.items()} for variant in outcomes]

    def stack(tables: Sequence[pd.DataFrame | None]) -> pd.DataFrame:
        parts = [
            table.assign(**label)[[*keys, *(column for column in table if column not in keys)]]
            for label, table in zip(labels, tables, strict=True)
            if table is not None
        ]
        return pd.concat(parts, ignore_index=True)

    summary = stack([pd.DataFrame([outcome.metrics]) for outcome in each])
    found = [str(column) for column in summary if column not in keys and summary[column].notna().any()]
    metrics = sorted(found, key=lambda metric: metric != objective.metric)
    summary = summary[[*keys, *metrics]].sort_values(
        metrics[0], ascending=not objective.highest_wins, kind="stable"
    )
    ranking = [
        (variant_name(labels[row]), summary[metrics[0]][row]) for row in summary[metrics[0]].dropna().index
    ]
    extremes = {f"{end}_{metric}": summary[metric].agg(end) for metric in metrics for end in ("min", "max")}
    charts = [
        Chart(f"sweep-{number}", f"{metric} against {keys[0]}.", partial(_draw, summary, keys, metric))
        for number, metric in enumerate(metrics[:_MOST_CHARTS], 1)
    ]
    answers = stack([pd.DataFrame({"answer": [outcome.report.answer]}) for outcome in each])
    sections = [Section("Ranking", [Table(summary), *charts]), Section("Answers", [Table(answers)])]
    caveats = list(dict.fromkeys(caveat for outcome in each for caveat in outcome.report.caveats))
    files = dict.fromkeys(name for outcome in each for name in outcome.tables)
    return Outcome(
        results=stack([outcome.results for outcome in each]),
        summary=summary[[*keys, *metrics[:_MOST_CHARTS]]],
        metrics={**each[summary.index[0]].metrics, **extremes},
        report=Report(job.name, _answer(objective, ranking), sections, caveats),
        tables={name: stack([outcome.tables.get(name) for outcome in each]) for name in files},
        files=each[summary.index[0]].files,
    )


def _answer(objective: Objective, ranking: Sequence[tuple[str, float]]) -> str:
    (winner, best), (loser, worst) = ranking[0], ranking[-1]
    if len(ranking) > 1 and best == worst:
        return f"All {len(ranking)} variants tie, with {objective.wording.format(best)}."
    tied = [value for _, value in ranking].count(best) - 1
    return (
        f"{winner} wins among {len(ranking)} variants{f', level with {tied} more' * (tied > 0)}, with "
        f"{objective.wording.format(best)}. The last is {loser}, with {objective.wording.format(worst)}."
    )


def _label(value: Any) -> Any:
    return ",".join(map(str, value)) if isinstance(value, list) else value


def _draw(summary: pd.DataFrame, keys: Sequence[str], metric: str, figure: "Figure") -> None:
    axes = figure.subplots()
    across, *others = keys
    if not pd.api.types.is_numeric_dtype(summary[across]):
        summary = summary.assign(**{across: summary[across].map(str)})
    lines = list(summary.groupby(others, sort=False, dropna=False)) if others else [((), summary)]
    for values, line in lines:
        label = variant_name(dict(zip(others, values, strict=True)))
        colour = None if len(lines) <= _MOST_LINES else "C0"
        ordered = line.sort_values(across)
        axes.plot(ordered[across], ordered[metric], marker="o", label=label, color=colour)
    axes.set(xlabel=across, ylabel=metric)
    axes.grid()
    if 1 < len(lines) <= _MOST_LINES:
        figure.legend(loc="outside right upper", fontsize="small")
