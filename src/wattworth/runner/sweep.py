"""One outcome from those of a sweep's variants, ranked by what the study decides on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from wattworth.report import Chart, Report, Section, Table
from wattworth.report.headings import heading, is_share, table_in_words
from wattworth.runner.job import Job, Variant, variant_name
from wattworth.study import Objective, Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_METRICS_SHOWN = 6
_MOST_LINES = 8
_MOST_CAVEATS = 3


@dataclass(frozen=True)
class _Place:
    """A variant's name, and its value of the objective."""

    name: str
    value: float


def objective_of(job: Job, outcomes: Mapping[Variant, Outcome]) -> Objective:
    """Return the first of the study's objectives that every variant has a figure for, or else its last."""
    currency = next(iter(outcomes.values())).currency
    objectives = [objective.in_currency(currency) for objective in job.study.objectives]
    shared = (one for one in objectives if all(one.metric in each.metrics for each in outcomes.values()))
    return next(shared, objectives[-1])


def compare(job: Job, outcomes: Mapping[Variant, Outcome]) -> Outcome:
    """Name the winner, stack the tables under the swept settings, and chart the headline metrics."""
    keys = list(job.sweep)
    objective = objective_of(job, outcomes)
    scores = _stack({variant: pd.DataFrame([outcome.metrics]) for variant, outcome in outcomes.items()})
    found = [str(column) for column in scores if column not in keys and scores[column].notna().any()]
    metrics = sorted(found, key=lambda metric: metric != objective.metric)
    ranking = scores[[*keys, *metrics]].sort_values(
        metrics[0], ascending=not objective.highest_wins, kind="stable"
    )
    variants = list(outcomes)
    places = [
        _Place(variant_name(_labels(variants[row])), ranking.loc[row, metrics[0]])
        for row in ranking[metrics[0]].dropna().index
    ]
    winner = outcomes[variants[ranking.index[0]]]
    extremes = {f"{end}_{metric}": ranking[metric].agg(end) for metric in metrics for end in ("min", "max")}
    table_names = dict.fromkeys(name for outcome in outcomes.values() for name in outcome.tables)
    return Outcome(
        results=_stack({variant: outcome.results for variant, outcome in outcomes.items()}),
        summary=ranking[[*keys, *metrics[:_MOST_METRICS_SHOWN]]],
        metrics={**winner.metrics, **extremes},
        report=_report(job, _answer(objective, places), ranking, outcomes, winner),
        tables={name: _stack(_tables_named(name, outcomes)) for name in table_names},
        files=winner.files,
        currency=winner.currency,
    )


def _tables_named(name: str, outcomes: Mapping[Variant, Outcome]) -> dict[Variant, pd.DataFrame]:
    return {variant: outcome.tables[name] for variant, outcome in outcomes.items() if name in outcome.tables}


def _stack(tables: Mapping[Variant, pd.DataFrame]) -> pd.DataFrame:
    """Put the variants' tables below each other, with the swept values as their first columns."""
    parts = []
    for variant, table in tables.items():
        others = [column for column in table if column not in variant.swept]
        parts.append(table.assign(**_labels(variant))[[*variant.swept, *others]])
    return pd.concat(parts, ignore_index=True)


def _labels(variant: Variant) -> dict[str, Any]:
    """Return the swept values as a table can hold them: a list or a mapping becomes text."""

    def label(value: Any) -> Any:
        if isinstance(value, list):
            return ",".join(map(str, value))
        return str(value) if isinstance(value, dict) else value

    return {key: label(value) for key, value in variant.swept.items()}


def _answer(objective: Objective, places: Sequence[_Place]) -> str:
    first = places[0]
    last = places[-1]
    best = objective.wording.format(first.value)
    if len(places) > 1 and first.value == last.value:
        return f"All {len(places)} variants tie, with {best}."
    tied = sum(place.value == first.value for place in places[1:])
    level = f", level with {tied} more" if tied else ""
    return (
        f"{first.name} wins among {len(places)} variants{level}, with {best}. "
        f"The last is {last.name}, with {objective.wording.format(last.value)}."
    )


def _report(
    job: Job, answer: str, ranking: pd.DataFrame, outcomes: Mapping[Variant, Outcome], winner: Outcome
) -> Report:
    """Open with the winner's figures and caveats. The caveats of the other variants become notes."""
    keys = list(job.sweep)
    metrics = [str(column) for column in ranking if column not in keys]
    charts = [
        Chart(
            f"sweep-{number}",
            f"{heading(metric)} against {heading(keys[0])}.",
            partial(_draw, ranking, keys, metric),
        )
        for number, metric in enumerate(metrics[:_MOST_METRICS_SHOWN], 1)
    ]
    verdicts = _stack(
        {variant: pd.DataFrame({"verdict": [outcome.report.answer]}) for variant, outcome in outcomes.items()}
    )
    caveats = winner.report.caveats[:_MOST_CAVEATS]
    remarks = [caveat for outcome in outcomes.values() for caveat in outcome.report.caveats]
    notes = [note for note in dict.fromkeys([*remarks, *winner.report.notes]) if note not in caveats]
    sections = [
        Section("Ranking", [table_in_words(ranking), *charts[1:]]),
        Section("Verdicts", [Table(verdicts.rename(columns=heading))]),
    ]
    return Report(job.name, answer, sections, caveats, winner.report.key_figures, charts[0], notes)


def _draw(ranking: pd.DataFrame, keys: Sequence[str], metric: str, figure: "Figure") -> None:
    """Draw a metric against the first swept setting, with a line for each combination of the others."""
    from matplotlib.ticker import PercentFormatter

    axes = figure.subplots()
    across, *others = keys
    if not pd.api.types.is_numeric_dtype(ranking[across]):
        ranking = ranking.assign(**{across: ranking[across].map(str)})
    lines = list(ranking.groupby(others, sort=False, dropna=False)) if others else [((), ranking)]
    for values, line in lines:
        label = variant_name(dict(zip(others, values, strict=True)))
        colour = None if len(lines) <= _MOST_LINES else "C0"
        ordered = line.sort_values(across)
        axes.plot(ordered[across], ordered[metric], marker="o", label=label, color=colour)
    axes.set(xlabel=heading(across), ylabel=heading(metric))
    axes.yaxis.set_major_formatter(PercentFormatter(1) if is_share(metric) else "{x:,.10g}")
    axes.grid()
    if 1 < len(lines) <= _MOST_LINES:
        figure.legend(loc="outside right upper", fontsize="small")
