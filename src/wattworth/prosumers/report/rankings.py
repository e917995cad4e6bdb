"""Whether the differences between the pipelines are chance, and how error relates to cost."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from wattworth.prosumers.report.findings import HomeFindings, short
from wattworth.prosumers.scoring.comparison import SIGNIFICANCE, Ranking
from wattworth.report import COLOURS, GREY, Chart, Section
from wattworth.report.formats import counted, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEASURES = {"follow_excess_cost": "excess cost under follow", "excess_cost": "excess cost", "mae_kwh": "MAE"}
_MOST_DOTS = 3000


def sections(findings: HomeFindings) -> list[Section]:
    """Rank the pipelines by each measure, and set the measures against each other."""
    blocks: list[str | Chart] = []
    for measure, name in _MEASURES.items():
        if (ranking := findings.comparison.ranking(measure)) is not None:
            caption = (
                f"Mean ranks by {name}. A bar joins pipelines that lie within Nemenyi's critical distance of "
                f"{ranking.critical_distance:.2f}, at a level of {100 * SIGNIFICANCE:g} %."
            )
            height = 1.1 + 0.28 * len(ranking.mean_ranks)
            chart = Chart(
                f"ranks-by-{name.lower().replace(' ', '-')}", caption, partial(_draw_ranks, ranking), height
            )
            blocks += [_reading(ranking, name), *([chart] if ranking.statistic else [])]
    if not blocks:
        return []
    caption = "Error against excess cost: the mean of each pipeline (left), and single forecasts (right)."
    if np.isfinite(correlation := findings.comparison.correlation()):
        caption += f" Over single forecasts, Pearson's correlation is {correlation:.2f}."
    height = max(3.8, 0.22 * len(findings.comparison.overall))
    return [
        Section(
            "Rankings", [*blocks, Chart("error-and-cost", caption, partial(_draw_both, findings), height)]
        )
    ]


def _reading(ranking: Ranking, measure: str) -> str:
    p_value = "p < 0.001" if ranking.p_value < 0.001 else f"p = {ranking.p_value:.3f}"
    test = f"Friedman's test over {counted(ranking.blocks, 'pair')} of household and origin"
    figures = f"(χ² = {ranking.statistic:,.1f}, {p_value})"
    if ranking.p_value >= SIGNIFICANCE:
        return f"By {measure}, {test} finds no difference between the pipelines {figures}."
    best, *others = ranking.leaders()
    verdict = f"cannot be told from {listed(others)}" if others else "is ahead of every other"
    return f"By {measure}, {test} finds that the pipelines differ {figures}. The leader, {best}, {verdict}."


def _draw_ranks(ranking: Ranking, figure: "Figure") -> None:
    """Draw Demšar's diagram with a row per pipeline, so that many names stay apart."""
    ranks = ranking.mean_ranks
    count = len(ranking.mean_ranks)
    axes, bars = figure.subplots(1, 2, sharey=True, width_ratios=(7, 1))
    first = float(ranks.iloc[0])
    reach = (first, first + ranking.critical_distance)
    axes.axvspan(*reach, color=COLOURS[0], alpha=0.15, lw=0, label="critical distance from the leader")
    axes.hlines(range(count), 1, ranks, color=GREY, lw=0.6)
    axes.plot(ranks, range(count), "o")
    for row, rank in enumerate(ranks):
        axes.annotate(f"{rank:.2f}", (rank, row), xytext=(6, 0), textcoords="offset points", va="center")
    axes.set_yticks(range(count), list(map(short, ranks.index)))
    axes.set(xlabel="Mean rank (1 is the best)", xlim=(1, count * 1.06), ylim=(count - 0.5, -0.5))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    groups = ranking.groups()
    for column, group in enumerate(groups):
        rows = [list(ranks.index).index(name) for name in group]
        bars.plot([column] * 2, [rows[0], rows[-1]], color="black", lw=3, solid_capstyle="round")
    bars.set_xlim(-0.5, max(len(groups), 4))
    bars.set_axis_off()


def _draw_both(findings: HomeFindings, figure: "Figure") -> None:
    overall = findings.comparison.overall
    common = findings.comparison.common
    means, singles = figure.subplots(1, 2, width_ratios=(3, 2))
    means.plot(overall["mae_kwh"], overall["excess_cost"], "o")
    # Names stand in a column in order of cost, each tied to its dot, so that none covers another.
    for place, (name, row) in enumerate(overall.iterrows()):
        means.annotate(
            short(str(name)),
            (row["mae_kwh"], row["excess_cost"]),
            xytext=(1.04, (place + 0.5) / len(overall)),
            textcoords="axes fraction",
            va="center",
            fontsize="small",
            arrowprops={"arrowstyle": "-", "color": GREY, "lw": 0.5, "relpos": (0, 0.5)},
        )
    dots = common.sample(min(len(common), _MOST_DOTS), random_state=0)
    singles.plot(dots["mae_kwh"], dots["excess_cost"], ".", alpha=0.5 if len(dots) < 300 else 0.2, mew=0)
    for axes in (means, singles):
        axes.set(xlabel="MAE (kWh a step)", ylabel=f"Excess cost ({findings.unit('a day')})")
