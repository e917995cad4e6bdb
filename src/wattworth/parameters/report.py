"""The report: which statistics an aggregation has to keep, and how well they were found."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wattworth.capacity.drivers import ENOUGH
from wattworth.capacity.statistics import in_words
from wattworth.parameters.database import capacity_column
from wattworth.parameters.findings import SelectionResults, Target
from wattworth.parameters.settings import SELECTORS
from wattworth.report import COLOURS, GREY, Chart, KeyFigure, Report, Section, Table
from wattworth.report.formats import counted, listed, power

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TITLE = "What drives the plan"
_MOST_NAMED = 3
_MARKERS = "osD^vPX*"
_ROW_INCHES = 2.35


def write_report(findings: SelectionResults) -> Report:
    """Put the findings into words, tables and figures."""
    sections = [_database(findings)]
    if findings.explained:
        fit = Section("Predicted against true capacity", [_predicted_against_true(findings)])
        sections = [_drivers(findings), _selectors(findings), fit, *_chains(findings), *sections]
    return Report(
        title=_TITLE,
        answer=_answer(findings),
        sections=sections,
        caveats=list(_caveats(findings)),
        key_figures=list(_key_figures(findings)),
        picture=_error_by_size(findings) if findings.explained else None,
        notes=list(_notes(findings)),
    )


def _answer(findings: SelectionResults) -> str:
    if not findings.explained:
        return "No capacity could be explained by the statistics of the series."
    target = findings.explained[0]
    names = [f"the {in_words(name)}" for name in _effects(findings, target)["statistic"]]
    which = f": {listed(names)}" if len(names) <= _MOST_NAMED else f", above all {names[0]}"
    verb = "predicts" if len(names) == 1 else "predict"
    plant = target.plant.replace("the ", "of the ")
    _, error_mw = findings.drivers(target)
    return (
        f"In the scenario {target.scenario}, {counted(len(names), 'statistic')} chosen by {findings.lead} "
        f"{verb} how much {plant} is built to within {power(error_mw)} on average{which}."
    )


def _key_figures(findings: SelectionResults) -> Iterator[KeyFigure]:
    """Give the test errors of the two best selectors with their range over the folds, and the database."""
    errors = findings.mean_by_scenario("test_mae_mw").mean(axis=1).dropna().sort_values()
    by_fold = findings.folds().groupby(["selector", "held_out"])["test_mae_mw"].mean()
    for label, (selector, error_mw) in zip(("Best selector", "Runner-up"), errors.items(), strict=False):
        folds = by_fold[str(selector)]
        basis = f"mean test error; {power(folds.min())} to {power(folds.max())} by held-out year"
        yield KeyFigure(
            f"{label}, {selector}", power(error_mw), basis if len(folds) > 1 else "mean test error"
        )
    years = listed(list(findings.database["year"].unique()))
    yield KeyFigure("Variants solved", f"{len(findings.database):,}", f"from {years}")


def _effects(findings: SelectionResults, target: Target) -> pd.DataFrame:
    """Return the statistics that matter for a target, those with the largest effect first."""
    effects = findings.trials[target, findings.lead].tables["effects"]
    effects = effects[effects["size"] == len(findings.drivers(target)[0])]
    return effects.sort_values("effect_mw", key=abs, ascending=False)


def _caveats(findings: SelectionResults) -> Iterator[str]:
    if findings.trials and findings.database["year"].nunique() == 1:
        yield (
            "With a single year, the test error is optimistic: the bundles that are held out are near copies "
            "of those that the models learnt from. Give two or more years for a fair test."
        )


def _notes(findings: SelectionResults) -> Iterator[str]:
    for target in findings.targets:
        subject = f"In the scenario {target.scenario}, {target.plant}"
        if not target.varies:
            yield f"{subject} is {target.skip_reason}, so it is not regressed."
        elif _as_given(findings, target).max() < 1e-6:
            yield (
                f"{subject} is never built for the years as they were; "
                "its statistics explain when a changed series wrongly builds it."
            )


def _drivers(findings: SelectionResults) -> Section:
    blocks: list[str | Table] = [
        f"These are the smallest models by {findings.lead} whose test error is within {ENOUGH:.0%} of its "
        "best. An aggregation that distorts their statistics is likely to build the wrong capacity. Many "
        "statistics are nearly alike, so one that few folds chose has stand-ins that do as well."
    ]
    for target in findings.explained:
        names, error_mw = findings.drivers(target)
        folds = findings.trials[target, findings.lead].tables["folds"]
        choices = [chosen.split() for chosen in folds.loc[folds["size"] == len(names), "parameters"]]
        capacity_mw = findings.database[capacity_column(target.scenario, target.technology)]
        effects = _effects(findings, target)
        table = pd.DataFrame(
            {
                "Statistic": [in_words(name) for name in effects["statistic"]],
                "Name": effects["statistic"],
                "MW per standard deviation": effects["effect_mw"],
                "Folds that chose it": [
                    f"{sum(name in chosen for chosen in choices)} of {len(choices)}"
                    for name in effects["statistic"]
                ],
            }
        )
        caption = (
            f"Scenario {target.scenario}, {target.plant}, by {len(names)} of the statistics: a test error of "
            f"{power(error_mw)}, against "
            f"{power((capacity_mw - capacity_mw.median()).abs().mean())} when always guessing the median."
        )
        blocks.append(Table(table, caption, {"MW per standard deviation": "+,.0f"}))
    return Section("The statistics that matter", blocks)


def _selectors(findings: SelectionResults) -> Section:
    errors = findings.mean_by_scenario("test_mae_mw")
    selectivity = findings.mean_by_scenario("selectivity").dropna(how="all")
    blocks: list[str | Table | Chart] = [
        "Each selector chooses from the training bundles alone. Its choice is refitted by least squares, and "
        "tested on the bundles that were held out.",
        _by_selector(
            errors, "Mean test error in MW, over technologies and model sizes, by scenario.", ",.0f"
        ),
    ]
    if not selectivity.empty:
        caption = "Selectivity by scenario: the share of the statistics that a selector rules out."
        blocks.append(_by_selector(selectivity, caption, ".0%"))
    return Section("The selectors compared", blocks)


def _by_selector(means: pd.DataFrame, caption: str, spec: str) -> Table:
    table = means.rename_axis(index="Selector", columns=None).reset_index()
    return Table(table, caption, dict.fromkeys(means.columns, spec))


def _chains(findings: SelectionResults) -> Iterator[Section]:
    rows = [
        {
            "Scenario": target.scenario,
            "Technology": target.technology,
            "Chain": " → ".join(f"{name} ({r2:.3f})" for name, r2 in chain.itertuples(index=False)),
        }
        for (target, _), trial in findings.trials.items()
        if (chain := trial.tables.get("chain")) is not None
    ]
    if rows:
        text = (
            "In a coherent chain, each model adds one statistic to the one before and improves on it. If you "
            "cannot keep them all, give up the last first."
        )
        yield Section("Coherent chains", [text, Table(pd.DataFrame(rows), "With R² after each statistic.")])


def _database(findings: SelectionResults) -> Section:
    database = findings.database
    kinds = database["method"].str.split("-").str[0].value_counts()
    text = (
        f"{len(database):,} bundles were made from {', '.join(database['year'].unique())}, and each was "
        f"solved with the capacity model: {', '.join(f'{kind} {count:,}' for kind, count in kinds.items())}. "
        "They are in database.parquet, with their statistics."
    )
    rows = []
    for target in findings.targets:
        capacity_mw = database[capacity_column(target.scenario, target.technology)]
        rows.append(
            {
                "Scenario": target.scenario,
                "Technology": target.technology,
                "Years as they were": _as_given(findings, target).mean(),
                "Least": capacity_mw.min(),
                "Median": capacity_mw.median(),
                "Most": capacity_mw.max(),
            }
        )
    table = pd.DataFrame(rows)
    formats = dict.fromkeys(table.columns[2:], ",.0f")
    return Section("The database", [text, Table(table, "Capacity in MW, over the bundles.", formats)])


def _as_given(findings: SelectionResults, target: Target) -> "pd.Series[float]":
    unchanged = findings.database[findings.database["method"] == "full"]
    return unchanged[capacity_column(target.scenario, target.technology)]


def _error_by_size(findings: SelectionResults) -> Chart:
    """Show how each selector's test error falls as its model grows."""

    def panel(axes: "Axes", target: Target) -> None:
        for selector in findings.selectors:
            if trial := findings.trials.get((target, selector)):
                models = trial.tables["models"]
                (colour, marker) = _colour_and_marker(findings, selector)
                leads = selector == findings.lead
                (line,) = axes.plot(
                    models["size"], models["test_mae_mw"], color=colour, marker=marker, ms=3.5
                )
                line.set(label=selector, linewidth=2.2 if leads else 1.1, zorder=3 if leads else 2)
        axes.set_ylim(bottom=0)
        axes.locator_params(axis="x", integer=True, nbins=5, min_n_ticks=1)

    caption = "Mean absolute error of the capacity on held-out bundles. Each panel has its own scale."
    return _grid("error-by-size", caption, findings, panel, ("Statistics in the model", "Test error (MW)"))


def _predicted_against_true(findings: SelectionResults) -> Chart:
    """Show the largest model's predictions for held-out bundles."""

    def panel(axes: "Axes", target: Target) -> None:
        points = findings.trials[target, findings.lead].tables["predictions"] / 1000
        alpha = float(np.clip(1000 / len(points), 0.1, 0.6))
        axes.scatter(points["capacity_mw"], points["predicted_mw"], s=5, alpha=alpha, linewidths=0)
        ends = points["capacity_mw"].min(), points["capacity_mw"].max()
        axes.plot(ends, ends, color=GREY, linewidth=1)
        axes.locator_params(nbins=5)

    caption = (
        f"Each bundle, as predicted by the {findings.results['size'].max()} statistics that {findings.lead} "
        "chose while that bundle was held out. On the line, the prediction is right."
    )
    labels = ("True capacity (GW)", "Predicted capacity (GW)")
    return _grid("predicted-against-true", caption, findings, panel, labels)


def _colour_and_marker(findings: SelectionResults, selector: str) -> tuple[str, str]:
    place = list(dict.fromkeys([*SELECTORS, *findings.selectors])).index(selector)
    return COLOURS[place % len(COLOURS)], _MARKERS[place % len(_MARKERS)]


def _grid(
    name: str,
    caption: str,
    findings: SelectionResults,
    panel: Callable[["Axes", Target], None],
    labels: tuple[str, str],
) -> Chart:
    scenarios = dict.fromkeys(target.scenario for target in findings.explained)
    rows = [[target for target in findings.explained if target.scenario == each] for each in scenarios]
    return Chart(name, caption, partial(_draw, rows, panel, labels), height=0.8 + _ROW_INCHES * len(rows))


def _draw(
    rows: list[list[Target]],
    panel: Callable[["Axes", Target], None],
    labels: tuple[str, str],
    figure: "Figure",
) -> None:
    grid = figure.subplots(len(rows), max(map(len, rows)), squeeze=False)
    for targets, row in zip(rows, grid, strict=True):
        for target, axes in zip(targets, row, strict=False):
            panel(axes, target)
            axes.set_title(f"Scenario {target.scenario}:\n{target.plant}")
            axes.grid(True)
        for axes in row[len(targets) :]:
            axes.set_axis_off()
    figure.supxlabel(labels[0], fontsize="medium")
    figure.supylabel(labels[1], fontsize="medium")
    handles, names = grid[0, 0].get_legend_handles_labels()
    if handles:
        figure.legend(handles, names, loc="outside upper center", ncols=min(len(names), 5))
