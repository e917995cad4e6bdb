"""Whether a battery pays for itself, and which of a grid of sizes pays best on the same forecasts.

Every year is taken to earn what the traded days did on average. The battery takes prices as given, so its
profit is in proportion to its power: each duration, wear cost and cycle cap is traded once, at 1 MW.
"""

from itertools import product

import pandas as pd

from wattworth.arbitrage.cells import Forecasts
from wattworth.arbitrage.scores import Scores, years_in
from wattworth.arbitrage.settings import ArbitrageSettings, Economics
from wattworth.arbitrage.strategies import OPTIMUM
from wattworth.arbitrage.trading import Trader, trade_on_forecasts, trade_with_hindsight
from wattworth.storage.economics import (
    break_even_price,
    internal_rate_of_return,
    life_years,
    net_present_value,
)
from wattworth.storage.settings import MarketBattery
from wattworth.study import Cell, CellResult, RunCells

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


def size(
    settings: ArbitrageSettings, market: pd.DataFrame, scores: Scores, forecasts: Forecasts, run: RunCells
) -> pd.DataFrame:
    """Return a row for each battery of the grid, run on the best forecasts or else with hindsight."""
    strategy = scores.best_forecaster or OPTIMUM
    periods, grid = scores.periods(strategy), settings.sizing
    if not (periods and grid.hours):
        return pd.DataFrame()
    data = {"rows": pd.concat([period.rows(market).assign(year=period.year) for period in periods])}
    if strategy != OPTIMUM:
        data["forecasts"] = pd.concat(
            [forecasts[period, strategy].assign(year=period.year) for period in periods]
        )
    batteries = _of_one_megawatt(settings)
    results = run(
        [
            Cell(name, trade_size, Trader(battery=battery, simultaneous=settings.simultaneous), data)
            for name, battery in batteries.items()
        ]
    )
    powers = sorted(set(grid.power_mw)) or [factor * settings.battery.power_mw for factor in _POWER_FACTORS]
    rows, years = [], years_in(data["rows"])
    for (name, result), power in product(results.items(), powers):
        unit = batteries[name]
        battery = unit.model_copy(update={"power_mw": power, "capacity_mwh": power * unit.capacity_mwh})
        profit, cycles = power * result.metrics["profit_eur"] / years, result.metrics["cycles"] / years
        rows.append(
            {"strategy": strategy, "power_mw": power, "hours": unit.capacity_mwh}
            | {"wear_eur_mwh": unit.wear_eur_mwh, "cycles_per_day": unit.cycles_per_day or float("nan")}
            | value(battery, settings.economics, profit, cycles)
        )
    return pd.DataFrame(rows)


def _of_one_megawatt(settings: ArbitrageSettings) -> dict[str, MarketBattery]:
    grid, own, batteries = settings.sizing, settings.battery, {}
    caps: list[float | None] = [*sorted(set(grid.cycles_per_day))] or [own.cycles_per_day]
    wears = sorted(set(grid.wear_eur_mwh)) or [own.wear_eur_mwh]
    for wear, cap, hours in product(wears, caps, sorted(set(grid.hours))):
        name = f"size {hours:g} h, wear {wear:g}" + (f", {cap:g} cycles a day" if cap else "")
        changes = {"power_mw": 1.0, "capacity_mwh": hours, "wear_eur_mwh": wear, "cycles_per_day": cap}
        batteries[name] = own.model_copy(update=changes)
    return batteries
