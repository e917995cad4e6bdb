"""Which wear price and which size would pay best."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wattworth.arbitrage.findings import Findings
from wattworth.arbitrage.report.wording import CASE_FIGURES, MoneyScale, table
from wattworth.arbitrage.strategies import OPTIMUM
from wattworth.report import DIVERGING, SEQUENTIAL, Chart, Section
from wattworth.report.formats import rounded_money

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LUMINANCE = (0.3, 0.59, 0.11)


def wear_price(findings: Findings) -> Section:
    """Recommend the wear price with the best NPV, and give the optimum's as the ceiling."""
    amount = partial(rounded_money, currency=findings.currency)
    unit = f"{findings.scores.unit}/MWh"
    best = findings.strategies.dropna(subset="best_npv_eur").to_dict("index")
    chosen = findings.valuation.own.strategy
    price = best[chosen]["best_wear_eur_mwh"]
    sentences = [
        "A wear price is paid to nobody. It makes the battery skip the cycles that earn less than it, which "
        "costs some cash a year and can lengthen the life.",
        (
            f"For “{chosen}”, the best of those tried is {price:g} {unit}, with an NPV of "
            f"{amount(best[chosen]['best_npv_eur'])}."
        ),
    ]
    if price != findings.settings.battery.wear_eur_mwh:
        sentences.append(wear_setting(findings, price))
    if chosen != OPTIMUM and OPTIMUM in best:
        sentences.append(
            "The ceiling is the optimum at its own best wear price: "
            f"{amount(best[OPTIMUM]['best_npv_eur'])} at {best[OPTIMUM]['best_wear_eur_mwh']:g} {unit}."
        )
    rows = table(findings.wear, ["strategy", "wear_eur_mwh", *CASE_FIGURES], currency=findings.currency)
    return Section("Wear price", [" ".join(sentences), rows])


def wear_setting(findings: Findings, price: float) -> str:
    """Say how to set a wear price. The setting is in euros."""
    in_euros = price / (findings.settings.economics.exchange_rate or 1.0)
    return f"Set battery.wear_eur_mwh to {in_euros:.3g} to trade so."


def sizing(findings: Findings) -> Section:
    """Map cash and NPV over power and duration, each size at its best wear price and cap on cycles."""
    sizes = findings.sizes
    each_at_its_best = sizes.loc[sizes.groupby(["power_mw", "hours"])["npv_eur"].idxmax()]
    powers = each_at_its_best["power_mw"].unique()
    is_proportional = all(map(findings.grid.scales_to, powers))
    compared = each_at_its_best
    if is_proportional:
        nearest = min(powers, key=lambda power: abs(power - findings.settings.battery.power_mw))
        compared = compared[compared["power_mw"] == nearest]
        scaling = (
            "The battery does not move prices and its costs grow with its size, so the NPV is in proportion "
            "to the power: the choice that matters is the duration."
        )
        if findings.settings.lot:
            scaling += (
                " Other powers are scaled from yours. Name them in sizing.power_mw to trade their lots."
            )
    else:
        scaling = "Lots, limits or the effect on prices can keep the cash from growing with the power."
    strategy = findings.valuation.own.strategy
    basis = "with perfect foresight" if strategy == OPTIMUM else f"on the forecasts of “{strategy}”"
    text = f"Each battery trades {basis}. {_best_size(findings, compared)} {scaling}"
    caption = "Each size at the best wear price that was tried for it. sizing.csv has all that were tried."
    draw = partial(_draw_sizes, each_at_its_best, findings.currency)
    columns = ["power_mw", "hours", "wear_eur_mwh", "cycles_per_day", *CASE_FIGURES]
    chart = Chart("sizing", caption, draw, 1.3 + 0.5 * len(powers))
    return Section("Sizing", [text, chart, table(compared, columns, currency=findings.currency)])


def _best_size(findings: Findings, sizes: pd.DataFrame) -> str:
    best = sizes.iloc[int(sizes["npv_eur"].argmax())]
    size = f"{best['power_mw']:g} MW for {best['hours']:g} h"
    if best["wear_eur_mwh"]:
        size += f" with a wear price of {best['wear_eur_mwh']:g} {findings.scores.unit}/MWh"
    amount = rounded_money(abs(best["npv_eur"]), findings.currency)
    if best["npv_eur"] > 0:
        return f"The highest NPV is {amount}, at {size}."
    return f"None pays for itself; {size} loses least, {amount}."


def _draw_sizes(sizes: pd.DataFrame, currency: str, figure: "Figure") -> None:
    left, right = figure.subplots(1, 2, sharey=True)
    scale = MoneyScale.fitting(sizes["profit_eur_year"].tolist(), currency)
    cash = sizes.pivot(index="power_mw", columns="hours", values="profit_eur_year") / scale.divisor
    npv = sizes.pivot(index="power_mw", columns="hours", values="npv_eur") / scale.divisor
    reach = 2 * float(np.nanmedian(np.abs(npv.to_numpy()))) or 1.0
    _heat_map(left, cash, f"Cash a year, {scale.unit}", SEQUENTIAL, None)
    _heat_map(right, npv, f"NPV, {scale.unit}", DIVERGING, reach)
    left.set_ylabel("power, MW")


def _heat_map(axes: "Axes", grid: pd.DataFrame, title: str, colours: str, reach: float | None) -> None:
    """Draw a grid with its values. The colours run from −`reach` to `reach`, or else over all values."""
    values = grid.to_numpy()
    image = axes.imshow(values, colours, vmin=reach and -reach, vmax=reach, aspect="auto", origin="lower")
    brightness = image.to_rgba(values)[..., :3] @ _LUMINANCE
    spec = ",.0f" if np.nanmax(np.abs(values)) >= 100 else ".1f"
    for (row, column), value in np.ndenumerate(values):
        ink = "black" if brightness[row, column] > 0.5 else "white"
        text = format(value, spec).replace("-", "−")
        axes.text(column, row, text, ha="center", va="center", color=ink, fontsize=9)
    axes.set_xticks(range(grid.shape[1]), [f"{hours:g}" for hours in grid.columns])
    axes.set_yticks(range(grid.shape[0]), [f"{power:g}" for power in grid.index])
    axes.set(title=title, xlabel="duration, hours")
