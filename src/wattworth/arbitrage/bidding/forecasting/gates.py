"""All that a strategy expects at the reserve and intraday gates, day by day, and the cell that finds it."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from wattworth.arbitrage.bidding.forecasting.energy import (
    SLOTS,
    early_prices,
    mean_prices,
    mean_spreads,
    regressed_spreads,
)
from wattworth.arbitrage.bidding.forecasting.history import MarketHistory
from wattworth.arbitrage.bidding.forecasting.reserves import OUTCOMES, recent_outcomes, regressed_outcomes
from wattworth.arbitrage.bidding.problem import PRODUCT_MARKETS, PRODUCTS
from wattworth.arbitrage.market import PRICE
from wattworth.arbitrage.publication import GATE_ORDER, Gate
from wattworth.arbitrage.settings import AFRR, FCR, INTRADAY, Market
from wattworth.numerics.arrays import Floats
from wattworth.settings import Settings
from wattworth.study import CellResult

_ENERGY = ["early_price_eur_mwh", "early_spread_eur_mwh", "intraday_eur_mwh"]
_RESERVES = [f"{product}_at_{gate}_gate_eur_mw_h" for gate in (FCR, AFRR) for product in PRODUCTS]


class GateRecipe(Settings):
    """How the days from `first_day` to `last_day` are forecast: by regressions, or else from `mean_days`."""

    markets: tuple[Market, ...]
    block_hours: int
    mean_days: int | None
    gate: Gate
    country: str | None
    first_day: date
    last_day: date


@dataclass(frozen=True)
class GateForecast:
    """One day's forecasts, which are NaN for a market that has no history.

    Attributes:
        early_prices: The day-ahead price of each quarter-hour, as expected at the reserve gates.
        early_spreads: The intraday price less the day-ahead one, as expected then.
        intraday: The intraday price, as expected at its own gate.
        at_fcr_gate: The outcomes of the marginal prices, as (products, blocks, outcomes).
        at_afrr_gate: The same an hour later, when the FCR result is known.
    """

    early_prices: Floats
    early_spreads: Floats
    intraday: Floats
    at_fcr_gate: Floats
    at_afrr_gate: Floats

    @classmethod
    def by_day(cls, energy: pd.DataFrame, reserves: pd.DataFrame) -> dict[date, Self]:
        """Read the tables of `forecast_gates`."""
        days = pd.DatetimeIndex(energy["day"].iloc[::SLOTS]).date
        prices = energy[_ENERGY].to_numpy().T.reshape(3, len(days), SLOTS)
        outcomes = reserves[_RESERVES].to_numpy().T.reshape(2, 3, len(days), -1, OUTCOMES)
        return {day: cls(*prices[:, n], *outcomes[:, :, n]) for n, day in enumerate(days)}


def forecast_gates(recipe: GateRecipe, market: pd.DataFrame) -> CellResult:
    """Return the tables `energy`, by day and quarter-hour, and `reserves`, by day, block and outcome."""
    history = MarketHistory(market, recipe.first_day, recipe.last_day, recipe.gate, recipe.country)
    days, blocks, mean_days = history.dates[history.wanted], 24 // recipe.block_hours, recipe.mean_days
    has_reserves = FCR in recipe.markets or AFRR in recipe.markets

    energy = np.full((3, len(days), SLOTS), np.nan)
    if has_reserves:
        energy[0] = mean_prices(history, mean_days) if mean_days else early_prices(history)
    if INTRADAY in recipe.markets:
        energy[1] = mean_spreads(history, FCR, mean_days or 14)
        spreads = mean_spreads(history, INTRADAY, mean_days) if mean_days else regressed_spreads(history)
        known = history.past(INTRADAY, PRICE).ago(history.table(PRICE, SLOTS))
        energy[2] = known[history.wanted] + np.nan_to_num(spreads)

    outcomes = np.full((2, 3, len(days), blocks, OUTCOMES), np.nan)
    for product, own_gate in enumerate(PRODUCT_MARKETS):
        for number, gate in enumerate(GATE_ORDER[:2]):
            if {gate, own_gate} <= set(recipe.markets) and (gate, own_gate) != (AFRR, FCR):
                outcomes[number, product] = (
                    recent_outcomes(history, gate, product, blocks, mean_days)
                    if mean_days
                    else regressed_outcomes(history, gate, product, blocks)
                )
    tables = {"energy": _table(energy, _ENERGY, days), "reserves": _table(outcomes, _RESERVES, days)}
    return CellResult({"days": len(days)}, tables)


def _table(values: Floats, names: list[str], days: pd.DatetimeIndex) -> pd.DataFrame:
    table = pd.DataFrame(values.reshape(len(names), -1).T, columns=names)
    return table.assign(day=days.repeat(len(table) // len(days)))
