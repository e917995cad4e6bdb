"""How well the classifiers and the shifts imitate the optimum. Zwieb (2018), chapter 5."""

from functools import partial
from math import ceil
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wattworth.arbitrage.imitation.drift import LEAST_DAYS, WINDOW_DAYS, daily_accuracy, drift
from wattworth.arbitrage.imitation.labels import SIGNALS, confusion
from wattworth.arbitrage.market import times_of
from wattworth.arbitrage.report.wording import draw_lines, line_style
from wattworth.arbitrage.scores import Scores
from wattworth.report import Chart, Section, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANELS_ACROSS = 4
_TOP_FEATURES = 12
_SCORE_HEADINGS = {
    "precision": "precision",
    "recall": "recall",
    "f1": "F1",
    "train_f1": "F1 in training",
    "discharge_threshold": "threshold to discharge",
    "charge_threshold": "threshold to charge",
}
_HOW_SIGNALS_ARE_GIVEN = {
    "day-ahead classifier": "A day-ahead classifier gives tomorrow's at the gate, so it can be traded.",
    "classifier": "A plain classifier gives it as the step begins, which is too late for the auction.",
    "shift": "A shift copies the optimum of a day or a week before, which was found with hindsight.",
}


def signals(scores: Scores, names: list[str]) -> Section:
    """Compare the signals of these strategies with the optimum's."""
    blocks: list[str | Table | Chart] = [
        _introduction(scores, names),
        _scores(scores, names),
        Chart(
            "confusion",
            "Steps by the optimum's signal (rows) and by the strategy's (columns).",
            partial(_draw_confusion, scores, names),
            0.5 + 1.9 * ceil(len(names) / _PANELS_ACROSS),
        ),
        Chart(
            "signals-by-hour",
            "Share of each hour's steps with a signal to charge (up) or to discharge (down).",
            partial(_draw_hours, scores, names),
            0.4 + 1.7 * ceil((len(names) + 1) / _PANELS_ACROSS),
        ),
    ]
    if len(names) > 1:
        caption = "F1 against profit. F1 counts a cheap mistake like a dear one, so the two can disagree."
        blocks.append(Chart("f1-against-profit", caption, partial(_draw_f1, scores, names)))
    if len(scores.daily_profit(names[0])) > WINDOW_DAYS:
        caption = f"Share of right signals over the last {WINDOW_DAYS} days. A model that ages would fall."
        blocks.append(Chart("accuracy-drift", caption, partial(_draw_drift, scores, names)))
    return Section("Imitating the optimum", [*blocks, *_drift(scores, names), *_training(scores, names)])


def _introduction(scores: Scores, names: list[str]) -> str:
    kinds = {strategy.kind for strategy in scores.strategies if strategy.name in names}
    how = [sentence for kind, sentence in _HOW_SIGNALS_ARE_GIVEN.items() if kind in kinds]
    return " ".join(["These strategies give a signal for each step: charge, wait or discharge.", *how])


def _scores(scores: Scores, names: list[str]) -> Table:
    rows = pd.DataFrame(
        {"year": period.year, "strategy": name, **cell.metrics}
        for name in names
        for period, cell in zip(scores.periods(name), scores.cells(name), strict=True)
    )
    profit = f"profit, {scores.unit}"
    headings = {"year": "year", "strategy": "strategy", "profit_eur": profit, **_SCORE_HEADINGS}
    shown = rows.filter(list(headings)).rename(columns=headings)
    caption = (
        "Precision is the share of a strategy's signals that are the optimum's, recall the share of the "
        "optimum's that it gives, and F1 their harmonic mean. Each is a weighted mean of the three signals. "
        "The battery acts when a classifier's probability passes its threshold."
    )
    return Table(shown, caption, {profit: ",.0f", **dict.fromkeys(_SCORE_HEADINGS.values(), ".1%")})


def _drift(scores: Scores, names: list[str]) -> list[Table]:
    """Regress each year's accuracy on time, as Table 11 does. A year starts with a freshly trained model."""
    rows = []
    for name in names:
        for period in scores.periods(name):
            accuracy = daily_accuracy(scores.steps(name, [period]))
            if len(accuracy) >= LEAST_DAYS:
                line = drift(accuracy)
                rows.append(
                    {
                        "year": period.year,
                        "strategy": name,
                        "right at the start": line.intercept,
                        "change a year, points": 100 * line.slope,
                        "R²": line.r_squared,
                        "p-value": line.p_value,
                    }
                )
    caption = (
        "A straight line through each year's share of right signals. The p-value is from separate weeks. "
        "The seasons move that share too, so a slope need not mean that a model ages."
    )
    formats = {"right at the start": ".1%", "change a year, points": "+.1f", "R²": ".2f", "p-value": ".3f"}
    return [Table(pd.DataFrame(rows), caption, formats)] if rows else []


def _training(scores: Scores, names: list[str]) -> list[Table | Chart]:
    """Show the last year's sweep of labels, the best strategy's features, and any searches."""
    last = {name: scores.cells(name)[-1].tables for name in names}
    blocks: list[Table | Chart] = []
    if sweeps := [tables["label_sweep"] for tables in last.values() if "label_sweep" in tables]:
        caption = (
            "Profit of replaying the training labels, by the share of full power that counts as an action."
        )
        blocks.append(Chart("label-sweep", caption, partial(_draw_sweep, sweeps[0], scores.unit), 2.4))
    if name := next((name for name in names if "importances" in last[name]), None):
        draw = partial(_draw_importances, last[name]["importances"].head(_TOP_FEATURES))
        blocks.append(Chart("importances", f"The features that weigh most in {name}.", draw))
    return blocks + [
        Table(tables["search"], f"The search of {name}: each candidate's mean score over the folds.")
        for name, tables in last.items()
        if "search" in tables
    ]


def _panels(figure: "Figure", count: int) -> list["Axes"]:
    across = min(count, _PANELS_ACROSS)
    return [figure.add_subplot(ceil(count / across), across, number + 1) for number in range(count)]


def _draw_confusion(scores: Scores, names: list[str], figure: "Figure") -> None:
    words = list(SIGNALS.values())
    for number, (axes, name) in enumerate(zip(_panels(figure, len(names)), names, strict=True)):
        steps = scores.steps(name)
        counts = confusion(steps["label"].to_numpy(), steps["signal"].to_numpy())
        axes.imshow(counts, "Blues", vmin=0, aspect="auto")
        for (row, column), count in np.ndenumerate(counts):
            ink = "white" if count > 0.6 * counts.max() else "black"
            axes.text(column, row, f"{count:,}", ha="center", va="center", color=ink, fontsize=8.5)
        axes.set_xticks(range(3), words, fontsize=7.5)
        axes.set_yticks(range(3), [""] * 3 if number % _PANELS_ACROSS else words, fontsize=7.5)
        axes.set_title(name)


def _draw_hours(scores: Scores, names: list[str], figure: "Figure") -> None:
    shown = {"optimum": scores.steps(names[0])["label"]} | {
        name: scores.steps(name)["signal"] for name in names
    }
    for number, (axes, name) in enumerate(zip(_panels(figure, len(shown)), shown, strict=True)):
        for signal in (1, -1):
            share = (shown[name] == signal).groupby(times_of(shown[name]).hour).mean()
            axes.bar(share.index, 100 * signal * share, 0.9)
        axes.set(title=name, ylim=(-100, 100), xticks=range(0, 24, 6))
        axes.set_yticks((-100, 0, 100), [""] * 3 if number % _PANELS_ACROSS else ("100%", "0", "100%"))


def _draw_f1(scores: Scores, names: list[str], figure: "Figure") -> None:
    axes = figure.subplots()
    for name in names:
        row = scores.overall.loc[name]
        style = line_style(scores, name)
        marker = "s" if style["linestyle"] == ":" else "o"
        axes.plot(row["f1"], row["profit_eur"], marker, color=style["color"], markersize=8, label=name)
    axes.set(xlabel="weighted F1", ylabel=f"profit, {scores.unit}")
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.grid()
    figure.legend(loc="outside right upper")


def _draw_drift(scores: Scores, names: list[str], figure: "Figure") -> None:
    lines = {name: 100 * daily_accuracy(scores.steps(name)).rolling(WINDOW_DAYS).mean() for name in names}
    draw_lines(scores, lines, figure, ylabel="right signals, %")


def _draw_sweep(sweep: pd.DataFrame, unit: str, figure: "Figure") -> None:
    axes = figure.subplots()
    axes.plot(sweep["threshold"], sweep["profit_eur"])
    axes.set(xlabel="share of full power", ylabel=f"profit, {unit}")
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.grid(axis="y")


def _draw_importances(importances: pd.DataFrame, figure: "Figure") -> None:
    axes = figure.subplots()
    axes.barh(importances["feature"][::-1], 100 * importances["share"][::-1])
    axes.set_xlabel("% of the total weight")
