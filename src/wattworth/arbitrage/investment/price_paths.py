"""Prices that rise or fall over the battery's life.

A battery's choices depend on how its markets' prices compare, not on their level. So it trades again only
where reserve prices move against energy prices, and that result is then scaled to the level of each year.
"""

from collections.abc import Mapping, Sequence

import pandas as pd

from wattworth.arbitrage.bidding.plant import PLANT_INCOME
from wattworth.arbitrage.investment.earnings import TODAYS_RULES
from wattworth.arbitrage.markets import RECORDS, Market, energy_auctions, reserve_auctions
from wattworth.storage.appraisal import held_on

Factors = Mapping[Market, float]
"""A factor on the prices of each market."""

_HIGHEST_RELATIVE_FACTOR = 100.0


def yearly_factors(paths: Mapping[str, Sequence[float]], markets: Sequence[Market]) -> list[Factors]:
    """Return the markets' factors for each year of life, until the longest path ends.

    An auction of energy without a path follows the first one, since they sell the same thing.
    """
    years = max(map(len, paths.values()), default=1)
    energy = [auction.name for auction in energy_auctions(markets)]
    by_market = {}
    for market in markets:
        default = paths.get(energy[0], [1.0]) if market in energy else [1.0]
        by_market[market] = held_on(paths.get(market, default), years)
    return [{market: float(path[year]) for market, path in by_market.items()} for year in range(years)]


def price_level(factors: Factors, markets: Sequence[Market]) -> float:
    """Return the factor of the first auction of energy, or without any the highest factor."""
    energy = energy_auctions(markets)
    return factors[energy[0].name] if energy else max((factors[market] for market in markets), default=0.0)


def relative_reserve_factors(factors: Factors, markets: Sequence[Market]) -> Factors:
    """Return each reserve market's factor / the price level."""
    level = price_level(factors, markets)
    relative = {}
    for auction in reserve_auctions(markets):
        factor = factors[auction.name]
        divisor = max(level, factor / _HIGHEST_RELATIVE_FACTOR)
        relative[auction.name] = round(factor / divisor, 6) if factor else 0.0
    return relative


def repriced(
    rates: "pd.Series[float]", markets: Sequence[Market], traded_at: Factors, factors: Factors
) -> "pd.Series[float]":
    """Return what the same trades bring at other prices: income × factor / the factor that was traded at."""
    level = price_level(factors, markets)
    multipliers = dict.fromkeys((PLANT_INCOME, TODAYS_RULES), level)
    for auction in energy_auctions(markets):
        multipliers[auction.income] = level
    for reserve in reserve_auctions(markets):
        change = factors[reserve.name] / traded_at.get(reserve.name, 1.0)
        multipliers |= dict.fromkeys(RECORDS[reserve.name].incomes, change)
    return rates * [multipliers.get(name, 1.0) for name in rates.index]


def blended(start: "pd.Series[float]", end: "pd.Series[float]", share: float) -> "pd.Series[float]":
    """Return (1 − share) × start + share × end. A line that one of them lacks counts as 0."""
    return ((1 - share) * start).add(share * end, fill_value=0.0)
