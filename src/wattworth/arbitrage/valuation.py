"""Whether the battery pays for itself, if every year earns what the traded days did on average."""

from wattworth.arbitrage.settings import Economics
from wattworth.storage.economics import (
    break_even_price,
    internal_rate_of_return,
    life_years,
    net_present_value,
)
from wattworth.storage.settings import MarketBattery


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
