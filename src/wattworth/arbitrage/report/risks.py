"""What moves the net present value most."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from wattworth.arbitrage.findings import Findings
from wattworth.arbitrage.investment.reserve_risk import PREMIUM_YEARS
from wattworth.arbitrage.investment.sensitivity import Sensitivity
from wattworth.arbitrage.report.wording import MoneyScale
from wattworth.report import COLOURS, Chart, Section, Table
from wattworth.report.formats import rounded_money

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def risks(findings: Findings) -> Section:
    """Rank what moves the NPV most, and say how far the reserve prices may fall."""
    changes = findings.sensitivities()
    caption = "The mean case's net present value when one thing changes and all else stays."
    draw = partial(_draw_sensitivities, changes, findings.mean.npv, findings.currency)
    blocks: list[str | Table | Chart] = [Chart("sensitivity", caption, draw, 1.0 + 0.34 * len(changes))]
    if risk := findings.reserve_risk:
        amount = partial(rounded_money, currency=findings.currency)
        blocks.append(
            "The reserve markets are small, so more batteries may lower their prices. Their premium is "
            "what they add to trading energy alone. If it falls by a fifth a year and is gone after "
            f"{PREMIUM_YEARS} years, the NPV is {amount(risk.premium_gone().npv)}. If reserves paid nothing "
            f"from the start, it would be {amount(risk.without.npv)}."
        )
    return Section("What moves the value", blocks)


def _draw_sensitivities(changes: Sequence[Sensitivity], base: float, currency: str, figure: "Figure") -> None:
    axes = figure.subplots()
    scale = MoneyScale.fitting([base, *(npv for change in changes for npv in change.npvs.values())], currency)
    for place, change in enumerate(changes):
        for words, npv in change.npvs.items():
            if npv != base:
                _draw_bar(axes, place, base / scale.divisor, npv / scale.divisor, words)
    axes.use_sticky_edges = False
    axes.margins(x=0.25)
    low, high = axes.get_xlim()
    axes.axvline(base / scale.divisor, color="black", linewidth=0.8)
    if low < 0 < high:
        axes.axvline(0, color="black", linewidth=0.8, linestyle=":")
    axes.set_yticks(range(len(changes)), [change.assumption for change in changes])
    axes.set(xlabel=f"net present value, {scale.unit}", ylim=(max(len(changes), 1) - 0.4, -0.6))
    axes.grid(axis="x")


def _draw_bar(axes: "Axes", place: int, start: float, end: float, words: str) -> None:
    is_gain = end > start
    axes.barh(place, end - start, 0.62, start, color=COLOURS[0] if is_gain else COLOURS[3])
    offset = (4 if is_gain else -4, 0)
    side = "left" if is_gain else "right"
    axes.annotate(words, (end, place), offset, textcoords="offset points", ha=side, va="center", fontsize=9)
