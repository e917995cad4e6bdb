"""Whether a battery pays for itself, and which of a grid of sizes pays best on the same forecasts.

Every year is taken to earn what the traded days did on average, in proportion to the capacity that is left.
"""

from collections.abc import Mapping
from itertools import product
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from wattworth.arbitrage.investment.settings import Economics
from wattworth.arbitrage.settings import AFRR, FCR, ArbitrageSettings
from wattworth.storage.economics import (
    break_even_price,
    internal_rate_of_return,
    life_years,
    net_present_value,
    rainflow_cycles,
    yearly_fade,
    years_until_retired,
)
from wattworth.storage.settings import MarketBattery
from wattworth.study import CellResult, Results

_POWER_FACTORS = (0.5, 1, 2, 5)


def investment(battery: MarketBattery, costs: Economics) -> float:
    """Return the price of the battery, in €."""
    return 1000 * (
        battery.capacity_mwh * costs.investment_eur_kwh + battery.power_mw * costs.investment_eur_kw
    )


def fade_of(battery: MarketBattery, costs: Economics, levels: ArrayLike, years: float) -> float:
    """Return the share of its capacity that a battery loses in a year, from its `levels` in some `years`."""
    ageing = costs.ageing
    if not ageing.fade_per_1000_cycles:
        return ageing.fade_per_year
    return yearly_fade(ageing, rainflow_cycles(levels, battery.capacity_mwh, ageing.depth_exponent) / years)


def value(
    battery: MarketBattery, costs: Economics, profit: float, cycles: float, fade: float = 0.0
) -> dict[str, float]:
    """Value a year's profit in €, cycles and fade. The break-even price per kWh covers the power too."""
    life = life_years(cycles, costs.cycle_life, costs.calendar_life_years)
    life, decline = min(life, years_until_retired(costs.ageing, fade)), fade * max(profit, 0.0)
    income = profit - 1000 * battery.power_mw * (costs.upkeep_eur_kw_year + costs.grid_fee_eur_kw_year)
    price, kwh = investment(battery, costs), 1000 * battery.capacity_mwh
    return {
        "profit_eur_year": profit,
        "cycles_per_year": cycles,
        "life_years": life,
        "npv_eur": net_present_value(price, income, life, costs.interest, decline),
        "irr": internal_rate_of_return(price, income, life, decline),
        "break_even_eur_kwh": break_even_price(income, life, costs.interest, kwh, decline),
    } | ({"fade_per_year": fade} if costs.ageing.fades else {})


def value_rerun(
    settings: ArbitrageSettings, result: CellResult, years: float, scale: float = 1.0
) -> dict[str, float]:
    """Value the result of `trade_years`, for a battery that is `scale` times as large as the one in it."""
    battery, costs = settings.battery, settings.economics
    profit, cycles = scale * result.metrics["profit_eur"] / years, result.metrics["cycles"] / years
    fade = fade_of(battery, costs, scale * result.tables["levels"]["level_mwh"], years)
    return value(battery, costs, profit, cycles, fade)


def scales_with_power(settings: ArbitrageSettings) -> bool:
    """Tell whether profit is in proportion to power. A slope, or whole steps of reserves, break that."""
    has_steps = settings.reserves.step_mw and {FCR, AFRR} & set(settings.markets)
    return not (has_steps or settings.costs.slope_eur_mwh_per_mw)


def _powers(settings: ArbitrageSettings) -> list[float]:
    own = settings.battery.power_mw
    return sorted(set(settings.sizing.power_mw)) or [factor * own for factor in _POWER_FACTORS]


def sizing_grid(settings: ArbitrageSettings) -> list[dict[str, Any]]:
    """List the durations, wear costs and cycle caps to trade, and the powers too unless profit scales."""
    grid, own = settings.sizing, settings.battery
    caps: list[float | None] = [*sorted(set(grid.cycles_per_day))] or [own.cycles_per_day]
    wears = sorted(set(grid.wear_eur_mwh)) or [own.wear_eur_mwh]
    powers = [{}] if scales_with_power(settings) else [{"power_mw": power} for power in _powers(settings)]
    return [
        {**power, "hours": hours, "wear_eur_mwh": wear, "cycles_per_day": cap}
        for wear, cap, hours, power in product(wears, caps, sorted(set(grid.hours)), powers)
    ]


def with_size(settings: ArbitrageSettings, point: Mapping[str, Any]) -> ArbitrageSettings:
    """Return the settings for a point of the grid. One without a power is traded at 1 MW."""
    power, limits = (
        point.get("power_mw", 1.0),
        {key: point[key] for key in ("wear_eur_mwh", "cycles_per_day")},
    )
    size = {"power_mw": power, "capacity_mwh": power * point["hours"]}
    return settings.model_copy(update={"battery": settings.battery.model_copy(update=size | limits)})


def sizing_table(settings: ArbitrageSettings, strategy: str, years: float, results: Results) -> pd.DataFrame:
    """Return a row for each power and each point of the grid that was traded for so many `years`."""
    rows = []
    for point, power in product(sizing_grid(settings), _powers(settings)):
        if (result := results.get(str(point))) and point.get("power_mw", power) == power:
            sized = with_size(settings, point | {"power_mw": power})
            rows.append(
                {"strategy": strategy, "power_mw": power, **point}
                | {"cycles_per_day": point["cycles_per_day"] or float("nan")}
                | value_rerun(sized, result, years, power / point.get("power_mw", 1.0))
            )
    return pd.DataFrame(rows)
