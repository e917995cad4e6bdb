"""Whether a battery pays for itself, and which of a grid of sizes pays best on the same forecasts.

Every year is taken to earn what the traded days did on average. The battery takes prices as given, so its
profit is in proportion to its power: each duration, wear cost and cycle cap is traded once, at 1 MW.
"""

from collections.abc import Mapping
from itertools import product
from typing import Any

import pandas as pd

from wattworth.arbitrage.settings import ArbitrageSettings, Economics
from wattworth.arbitrage.trading import Trader, trade_on_forecasts, trade_with_hindsight
from wattworth.storage.economics import (
    break_even_price,
    internal_rate_of_return,
    life_years,
    net_present_value,
)
from wattworth.storage.settings import MarketBattery
from wattworth.study import Cell, CellResult, Results

_POWER_FACTORS = (0.5, 1, 2, 5)


def investment(battery: MarketBattery, costs: Economics) -> float:
    """Return the price of the battery, in €."""
    return 1000 * (
        battery.capacity_mwh * costs.investment_eur_kwh + battery.power_mw * costs.investment_eur_kw
    )


def value(battery: MarketBattery, costs: Economics, profit: float, cycles: float) -> dict[str, float]:
    """Value a yearly profit in € and yearly cycles. The break-even price per kWh covers the power too."""
    life = life_years(cycles, costs.cycle_life, costs.calendar_life_years)
    income, price = profit - 1000 * battery.power_mw * costs.upkeep_eur_kw_year, investment(battery, costs)
    return {
        "profit_eur_year": profit,
        "cycles_per_year": cycles,
        "life_years": life,
        "npv_eur": net_present_value(price, income, life, costs.interest),
        "irr": internal_rate_of_return(price, income, life),
        "break_even_eur_kwh": break_even_price(income, life, costs.interest, 1000 * battery.capacity_mwh),
    }


def trade_size(trader: Trader, rows: pd.DataFrame, forecasts: pd.DataFrame | None = None) -> CellResult:
    """Trade one battery through each year of `rows` from empty, on `forecasts` or else with hindsight."""
    totals = []
    for year, steps in rows.groupby("year"):
        if forecasts is None:
            totals.append(trade_with_hindsight(trader, steps).metrics)
        else:
            totals.append(trade_on_forecasts(trader, steps, forecasts[forecasts["year"] == year]).metrics)
    return CellResult({name: sum(total[name] for total in totals) for name in ("profit_eur", "cycles")})


def sizing_grid(settings: ArbitrageSettings) -> list[dict[str, Any]]:
    """List the durations, wear costs and cycle caps to trade."""
    grid, own = settings.sizing, settings.battery
    caps: list[float | None] = [*sorted(set(grid.cycles_per_day))] or [own.cycles_per_day]
    wears = sorted(set(grid.wear_eur_mwh)) or [own.wear_eur_mwh]
    return [
        {"hours": hours, "wear_eur_mwh": wear, "cycles_per_day": cap}
        for wear, cap, hours in product(wears, caps, sorted(set(grid.hours)))
    ]


def size_cell(
    settings: ArbitrageSettings, point: Mapping[str, Any], data: Mapping[str, pd.DataFrame]
) -> Cell:
    """Return the cell that trades one point of the grid at 1 MW."""
    trader = Trader(battery=_battery_at(settings, point, 1.0), simultaneous=settings.simultaneous)
    return Cell(str(point), trade_size, trader, data)


def sizing_table(settings: ArbitrageSettings, strategy: str, years: float, results: Results) -> pd.DataFrame:
    """Return a row for each power and each point of the grid that was traded for so many `years`."""
    own_power = settings.battery.power_mw
    powers = sorted(set(settings.sizing.power_mw)) or [factor * own_power for factor in _POWER_FACTORS]
    rows = []
    for point, power in product(sizing_grid(settings), powers):
        if result := results.get(str(point)):
            profit, cycles = power * result.metrics["profit_eur"] / years, result.metrics["cycles"] / years
            rows.append(
                {"strategy": strategy, "power_mw": power, **point}
                | {"cycles_per_day": point["cycles_per_day"] or float("nan")}
                | value(_battery_at(settings, point, power), settings.economics, profit, cycles)
            )
    return pd.DataFrame(rows)


def _battery_at(settings: ArbitrageSettings, point: Mapping[str, Any], power_mw: float) -> MarketBattery:
    limits = {name: point[name] for name in ("wear_eur_mwh", "cycles_per_day")}
    size = {"power_mw": power_mw, "capacity_mwh": power_mw * point["hours"]}
    return settings.battery.model_copy(update=size | limits)
