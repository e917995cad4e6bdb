"""Whether the battery pays for itself, and which size would pay best."""

from functools import partial
from itertools import permutations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wattworth.arbitrage.investment.valuation import investment, scales_with_power
from wattworth.arbitrage.report.wording import euros, table
from wattworth.arbitrage.reruns import ReserveCurve
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.strategies import OPTIMUM
from wattworth.report import DIVERGING, SEQUENTIAL, Chart, Section
from wattworth.storage.economics import describe_ageing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_VALUES = [
    "profit_eur_year",
    "cycles_per_year",
    "fade_per_year",
    "life_years",
    "npv_eur",
    "irr",
    "break_even_eur_kwh",
]
_USAGE = ["wear_eur_mwh", "cycles_per_day"]


def economics(settings: ArbitrageSettings, overall: pd.DataFrame, leader: str) -> Section:
    """Value the battery under each strategy."""
    costs, battery = settings.economics, settings.battery
    price, kw = investment(battery, costs), 1000 * battery.power_mw
    grid_fee = (
        f" and {euros(kw * costs.grid_fee_eur_kw_year)} in grid fees" if costs.grid_fee_eur_kw_year else ""
    )
    text = (
        f"The battery costs {euros(price)}, or {price / battery.capacity_mwh / 1000:,.0f} € per kWh, and "
        f"{euros(kw * costs.upkeep_eur_kw_year)} a year in upkeep{grid_fee}. It lasts "
        f"{costs.calendar_life_years:g} years or {costs.cycle_life:,.0f} cycles, whichever ends first. "
        "Every year is taken to earn what the traded days did on average, discounted at "
        f"{100 * costs.interest:g}%. The break-even price is the investment per kWh at which the net present "
        "value (NPV) is zero."
    )
    if (overall["life_years"] < costs.calendar_life_years).any():
        text += (
            " Ageing counts twice here: as the wear cost, and by shortening the life."
            if battery.wear_eur_mwh
            else " A cap on cycles gives up profit for a longer life; sizing.cycles_per_day compares caps."
        )
    values = table(overall.reset_index(), ["strategy", "tradable", *_VALUES])
    return Section(
        "Economics",
        [text, describe_ageing(costs.ageing, "economics.ageing"), values, *reversal(overall, leader)],
    )


def reversal(overall: pd.DataFrame, leader: str) -> list[str]:
    """Explain it if one row earns more than another and is worth less. The leader's case comes first."""
    profit, value = overall["profit_eur_year"].round(), overall["npv_eur"].round()
    pairs = [
        (a, b) for a, b in permutations(overall.index, 2) if profit[a] > profit[b] and value[a] < value[b]
    ]
    if not pairs:
        return []
    more, less = max(pairs, key=lambda pair: (leader in pair, value[pair[1]] - value[pair[0]]))
    cycles, life = overall["cycles_per_year"], overall["life_years"]
    why = "they use up its life" if life[more] < life[less] else "its capacity fades sooner"
    if life[more] < life[less]:
        why += f" in {life[more]:.1f} years against {life[less]:.1f}"
    return [
        f"NPV and profit rank differently. “{more}” earns {euros(profit[more] - profit[less])} a year more "
        f"than “{less}”, yet its NPV is {euros(value[less] - value[more])} lower. It makes "
        f"{cycles[more]:,.0f} cycles a year against {cycles[less]:,.0f}, and {why}. Trading weighs a cycle "
        "only at battery.wear_eur_mwh, so raise that to skip the cycles that earn less than they cost."
    ]


def reserve_risk(curve: ReserveCurve) -> str:
    """Say how far the reserve prices may fall."""
    if curve.crosses_zero:
        return f"It reaches zero if reserve prices fall by about {1 - curve.break_even_share:.0%}."
    if curve.full > 0:
        return f"Even if reserves paid nothing, it would be {euros(curve.without)}."
    return "It is negative already at these reserve prices, so they have no room to fall."


def sizing(settings: ArbitrageSettings, sizes: pd.DataFrame) -> Section:
    """Map profit and NPV over power and duration, for the wear cost and cycle cap of the best battery."""
    best = sizes.iloc[int(sizes["npv_eur"].argmax())]
    basis = (
        "with perfect foresight" if best["strategy"] == OPTIMUM else f"on the prices of {best['strategy']}"
    )
    size = f"{best['power_mw']:g} MW for {best['hours']:g} h"
    verdict = (
        f"The highest NPV is {euros(best['npv_eur'])}, at {size}."
        if best["npv_eur"] > 0
        else f"None pays for itself; {size} loses least, {euros(-best['npv_eur'])}."
    )
    scaling = (
        "The battery does not move prices and its costs grow with its size, so profit and NPV are in "
        "proportion to power: the choice that matters is the duration."
        if scales_with_power(settings)
        else "Each power is traded on its own, since whole steps of reserves and the effect on the price "
        "keep profit from growing in proportion."
    )
    text = f"Each battery trades {basis}. {verdict} {scaling}"
    alike = sizes[(sizes[_USAGE].fillna(0) == best[_USAGE].astype(float).fillna(0)).all(axis=1)]
    cap = (
        "no cap on cycles"
        if pd.isna(best["cycles_per_day"])
        else f"{best['cycles_per_day']:g} cycles a day at most"
    )
    caption = f"Profit and NPV with a wear cost of {best['wear_eur_mwh']:g} €/MWh and {cap}."
    chart = Chart("sizing", caption, partial(_draw_sizes, alike), 1.3 + 0.5 * alike["power_mw"].nunique())
    return Section("Sizing", [text, chart, table(sizes, ["power_mw", "hours", *_USAGE, *_VALUES])])


def _draw_sizes(sizes: pd.DataFrame, figure: "Figure") -> None:
    left, right = figure.subplots(1, 2, sharey=True)
    profit, value = (
        sizes.pivot(index="power_mw", columns="hours", values=name) / 1000
        for name in ("profit_eur_year", "npv_eur")
    )
    reach = 2 * float(np.median(np.abs(value.to_numpy()))) or 1.0
    _heat_map(left, profit, "Profit, thousand € a year", SEQUENTIAL, (None, None))
    _heat_map(right, value, "NPV, thousand €", DIVERGING, (-reach, reach))
    left.set_ylabel("power, MW")


def _heat_map(
    axes: "Axes", grid: pd.DataFrame, title: str, colours: str, limits: tuple[float | None, float | None]
) -> None:
    values = grid.to_numpy()
    image = axes.imshow(values, colours, vmin=limits[0], vmax=limits[1], aspect="auto", origin="lower")
    brightness = image.to_rgba(values)[..., :3] @ (0.3, 0.59, 0.11)
    for (row, column), value in np.ndenumerate(values):
        text = format(value, ",.0f" if np.abs(values).max() >= 100 else ".1f")
        ink = "black" if brightness[row, column] > 0.5 else "white"
        axes.text(column, row, text, ha="center", va="center", color=ink, fontsize=9)
    axes.set_xticks(range(grid.shape[1]), [f"{hours:g}" for hours in grid.columns])
    axes.set_yticks(range(grid.shape[0]), [f"{power:g}" for power in grid.index])
    axes.set(title=title, xlabel="duration, hours")
