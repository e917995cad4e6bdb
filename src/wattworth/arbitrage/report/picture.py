"""The picture beside the verdict: how the investment comes back in each case."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from wattworth.arbitrage.findings import Findings
from wattworth.arbitrage.investment.case import MEAN, Case
from wattworth.arbitrage.investment.reserve_risk import PREMIUM_YEARS
from wattworth.arbitrage.report.wording import MoneyScale
from wattworth.report import COLOURS, Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DARK_GREY = "#5F646D"
_LABEL_HEIGHT = 0.06
"""The height of a line of text, as a share of the axes."""


@dataclass(frozen=True)
class _Line:
    label: str
    case: Case
    colour: str
    width: float


def picture(findings: Findings) -> Chart:
    """Show the discounted cash of each case, or without an NPV what each price year earns."""
    if not findings.is_appraised:
        caption = "Cash from trading in each price year, at the rate of a whole year."
        return Chart("cash-by-year", caption, partial(_draw_cash, findings), 2.8)
    caption = "Discounted cash so far, from the investment on. Each line ends at its net present value."
    if len(findings.by_price_year) > 1:
        caption += " A thin line repeats one price year."
    return Chart("payback", caption, partial(_draw_payback, _lines(findings), findings.currency))


def _draw_cash(findings: Findings, figure: "Figure") -> None:
    axes = figure.subplots()
    cases = list(findings.by_price_year.values())
    scale = MoneyScale.fitting([case.cash_a_year for case in cases], findings.currency)
    axes.bar([case.name for case in cases], [case.cash_a_year / scale.divisor for case in cases], 0.6)
    axes.set(ylabel=f"{scale.unit} a year", xlim=(-1, len(cases)))
    axes.grid(axis="y")


def _lines(findings: Findings) -> list[_Line]:
    if len(findings.by_price_year) == 1:
        lines = [_Line(findings.worst.name, findings.mean, COLOURS[0], 2.6)]
    else:
        lines = [_Line(case.name, case, _DARK_GREY, 0.9) for case in findings.in_range.values()]
        lines.append(_Line(MEAN, findings.mean, COLOURS[0], 2.6))
    if findings.premium_gone:
        label = f"reserves' premium\ngone in {PREMIUM_YEARS} years"
        lines.append(_Line(label, findings.premium_gone, COLOURS[3], 1.8))
    return lines


def _draw_payback(lines: Sequence[_Line], currency: str, figure: "Figure") -> None:
    axes = figure.subplots()
    scale = MoneyScale.fitting([lines[0].case.investment, *(line.case.npv for line in lines)], currency)
    for line in lines:
        appraisal = line.case.appraisal
        ages = np.minimum(appraisal.years, appraisal.life_years)
        so_far = appraisal.present_values.cumsum() / scale.divisor
        axes.plot(ages, so_far, "o-", color=line.colour, linewidth=line.width, markevery=[-1], markersize=4)
    longest_life = max(line.case.life_years for line in lines)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(xlabel="years of life", ylabel=scale.unit, xlim=(0, 1.02 * longest_life))
    axes.grid(axis="y")
    _label_ends(axes, lines, scale)


def _label_ends(axes: "Axes", lines: Sequence[_Line], scale: MoneyScale) -> None:
    """Name each line at the right edge, moving names up until they no longer overlap."""
    bottom, top = axes.get_ylim()
    right = 1.03 * axes.get_xlim()[1]
    free_from = -math.inf
    for line in sorted(lines, key=lambda line: line.case.npv):
        end = line.case.npv / scale.divisor
        half_height = _LABEL_HEIGHT * (top - bottom) * len(line.label.splitlines()) / 2
        middle = max(end, free_from + half_height)
        free_from = middle + half_height
        dotted = {"arrowstyle": "-", "color": line.colour, "lw": 0.5, "ls": ":", "relpos": (0, 0.5)}
        point = (line.case.life_years, end)
        axes.annotate(line.label, point, (right, middle), va="center", color=line.colour, arrowprops=dotted)
    axes.set_ylim(top=max(top, free_from))
