"""What the gates before and after the day-ahead one expect, day by day, and the cell that finds it.

Energy prices are forecast here, by quarter-hour, and reserve prices in `reserve_prices`. All is refitted as
it goes, so no model is stored.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd

from wattworth.arbitrage.bidding.days import QUARTER_HOURS
from wattworth.arbitrage.bidding.history import (
    MarketHistory,
    daily_mean,
    neighbours,
    quantile_regression,
    stacked,
)
from wattworth.arbitrage.bidding.reserve_prices import OUTCOMES, recent_outcomes, regressed_outcomes
from wattworth.arbitrage.market import EXAA, PRICE
from wattworth.arbitrage.markets import (
    DAY_AHEAD,
    DAY_AHEAD_AUCTION,
    GATE_ORDER,
    RECORDS,
    Auction,
    EnergyAuction,
    Market,
    ReserveProduct,
    energy_auctions,
    in_gate_order,
    reserve_auctions,
    reserve_products,
)
from wattworth.arbitrage.publication import Gate
from wattworth.numerics.arrays import Floats
from wattworth.settings import Settings
from wattworth.study import CellResult

_FIRST_GATE = GATE_ORDER[0]
_PER_HOUR = QUARTER_HOURS // 24
_MORE_DAYS_IF_NONE = 7
_EARLY_SPREAD_DAYS = 14
_BASELINE_DAYS = 28


class GateRecipe(Settings):
    """How the days from `first_day` to `last_day` are forecast: by regressions, or else from `mean_days`."""

    markets: tuple[Market, ...]
    block_hours: int
    mean_days: int | None
    gate: Gate
    country: str | None
    first_day: date
    last_day: date


def _early_column(auction: EnergyAuction) -> str:
    return f"{auction.prefix}early_eur_mwh"


def _outcomes_column(gate: Market, product: ReserveProduct) -> str:
    return f"{product.name}_at_{gate}_gate_eur_mw_h"


def _known_column(gate: Market, product: ReserveProduct) -> str:
    return f"{product.name}_known_at_{gate}_gate"


def forecast_columns_of(market: Market) -> list[str]:
    """Name the columns of `forecast_gates` that may hold a market's prices."""
    prices = [name for each in energy_auctions([market]) for name in (_early_column(each), each.forecast)]
    return prices + [
        _outcomes_column(gate, each) for each in reserve_products([market]) for gate in GATE_ORDER
    ]


@dataclass(frozen=True)
class GateForecast:
    """One day of the tables of `forecast_gates`, by column. A market without history has NaN."""

    energy: Mapping[str, Floats]
    reserves: Mapping[str, Floats]

    @classmethod
    def by_day(cls, energy: pd.DataFrame, reserves: pd.DataFrame) -> dict[date, Self]:
        days = pd.DatetimeIndex(energy["day"].iloc[::QUARTER_HOURS]).date
        prices = {name: energy[name].to_numpy().reshape(len(days), -1) for name in energy.columns.drop("day")}
        outcomes = {
            name: reserves[name].to_numpy().reshape(len(days), -1, OUTCOMES)
            for name in reserves.columns.drop("day")
        }
        return {
            day: cls(
                energy={name: table[row] for name, table in prices.items()},
                reserves={name: table[row] for name, table in outcomes.items()},
            )
            for row, day in enumerate(days)
        }

    def early_prices(self, auction: EnergyAuction) -> Floats:
        """Return the price of each quarter-hour as the reserve gates expect it, or 0 if unknown."""
        return self.energy[_early_column(auction)]

    def prices_at_own_gate(self, auction: EnergyAuction) -> Floats:
        """Return the price of each quarter-hour of an auction that follows the day-ahead one."""
        return self.energy[auction.forecast]

    def outcomes(self, gate: Auction, product: ReserveProduct) -> Floats:
        """Return the marginal price's outcomes as (blocks, outcomes). Later gates keep its own gate's."""
        latest = min(gate.name, product.market, key=GATE_ORDER.index)
        return self.reserves[_outcomes_column(latest, product)]

    def knows_result(self, gate: Auction, product: ReserveProduct) -> bool:
        """Tell whether the product's auction has published its result when a gate's bids are made."""
        known = self.reserves.get(_known_column(gate.name, product))
        return known is not None and bool(known.all())


def forecast_gates(recipe: GateRecipe, market: pd.DataFrame) -> CellResult:
    """Return the tables `energy`, by day and quarter-hour, and `reserves`, by day, block and outcome."""
    history = MarketHistory(market, recipe.first_day, recipe.last_day, recipe.gate, recipe.country)
    days = history.dates[history.wanted]
    blocks = 24 // recipe.block_hours
    energy = pd.DataFrame({"day": days.repeat(QUARTER_HOURS)})
    for name, prices in _energy_forecasts(recipe, history).items():
        energy[name] = prices.ravel()
    reserves = pd.DataFrame({"day": days.repeat(blocks * OUTCOMES)})
    for name, outcomes in _reserve_forecasts(recipe, history, blocks).items():
        reserves[name] = outcomes.ravel()
    for product in reserve_products(recipe.markets):
        for gate in in_gate_order((DAY_AHEAD, *recipe.markets)):
            reserves[_known_column(gate.name, product)] = history.past(gate.name, product.marginal).lag == 0
    return CellResult({"days": len(days)}, {"energy": energy, "reserves": reserves})


def _energy_forecasts(recipe: GateRecipe, history: MarketHistory) -> dict[str, Floats]:
    """Each auction after the day-ahead one is forecast as the one before it, plus a spread."""
    mean_days = recipe.mean_days
    auctions = energy_auctions((DAY_AHEAD, *recipe.markets))
    forecasts = {}
    if reserve_auctions(recipe.markets):
        early = np.nan_to_num(_mean_prices(history, mean_days) if mean_days else _regressed_prices(history))
        forecasts[_early_column(DAY_AHEAD_AUCTION)] = early
        for auction in auctions[1:]:
            spreads = _mean_spreads(
                history, _FIRST_GATE, auction, DAY_AHEAD_AUCTION, mean_days or _EARLY_SPREAD_DAYS
            )
            forecasts[_early_column(auction)] = early + np.nan_to_num(spreads)
    for earlier, auction in pairwise(auctions):
        if mean_days:
            spreads = _mean_spreads(history, auction.name, auction, earlier, mean_days)
        else:
            spreads = _regressed_spreads(history, auction, earlier)
        past = history.past(auction.name, earlier.price)
        known = past.ago(history.table(earlier.price, QUARTER_HOURS))
        forecasts[auction.forecast] = known[history.wanted] + np.nan_to_num(spreads)
    return forecasts


def _reserve_forecasts(recipe: GateRecipe, history: MarketHistory, blocks: int) -> dict[str, Floats]:
    """Forecast each product at its own gate and at the earlier ones. Gates that know the same share one."""
    forecasts = {}
    for product in reserve_products(recipe.markets):
        by_knowledge: dict[tuple[int, ...], Floats] = {}
        for gate in reserve_auctions(recipe.markets):
            if gate.gate > RECORDS[product.market].gate:
                continue
            lags = tuple(history.past(gate.name, column).lag for column in history.market.columns)
            if lags not in by_knowledge and recipe.mean_days:
                by_knowledge[lags] = recent_outcomes(history, gate.name, product, blocks, recipe.mean_days)
            elif lags not in by_knowledge:
                by_knowledge[lags] = regressed_outcomes(history, gate.name, product, blocks)
            forecasts[_outcomes_column(gate.name, product)] = by_knowledge[lags]
    return forecasts


def _within_hours(table: Floats) -> Floats:
    """Return each quarter-hour less the mean of its hour."""
    hours = table.reshape(len(table), 24, _PER_HOUR)
    return np.asarray((hours - hours.mean(axis=2, keepdims=True)).reshape(table.shape))


def _mean_prices(history: MarketHistory, days: int) -> Floats:
    """The baseline for the reserve gates: the mean day-ahead price at each time of day over the last days."""
    return _recent_mean(history, _FIRST_GATE, [PRICE], history.table(PRICE, QUARTER_HOURS), days)


def _mean_spreads(
    history: MarketHistory, gate: Market, auction: EnergyAuction, earlier: EnergyAuction, days: int
) -> Floats:
    """Return by how much an auction's price lay above an `earlier` one's, on average over the last days."""
    spreads = history.table(auction.price, QUARTER_HOURS) - history.table(earlier.price, QUARTER_HOURS)
    return _recent_mean(history, gate, [earlier.price, auction.price], spreads, days)


def _recent_mean(
    history: MarketHistory, gate: Market, columns: list[str], table: Floats, days: int
) -> Floats:
    past = history.past(gate, *columns)
    mean = past.weighted_mean(table, 1.0, contrast=0, days=days)
    longer = past.weighted_mean(table, 1.0, contrast=0, days=days + _MORE_DAYS_IF_NONE)
    return np.where(np.isnan(mean), longer, mean)[history.wanted]


def _regressed_prices(history: MarketHistory) -> Floats:
    """Forecast the day-ahead prices at the first gate, by median regressions on earlier prices.

    The target is each hour's price less its recent mean. Every four hours have their own regression.
    """
    past = history.past(_FIRST_GATE, PRICE)
    prices = history.table(PRICE, 24)
    recent_mean = past.weighted_mean(prices, 0.9)
    surprise = past.ago(prices - recent_mean)
    levels = [past.ago(prices), past.weighted_mean(prices, 0.6), past.weighted_mean(prices, 0.8, contrast=0)]
    X = stacked(
        [surprise, daily_mean(surprise), surprise[:, -1:], *(level - recent_mean for level in levels)]
    )
    y = prices - recent_mean
    hourly = recent_mean.copy()
    for training, _, days in history.refits(y, past.lag):
        for hours in np.split(np.arange(24), 6):
            coefficients = quantile_regression(
                X[training][:, hours],
                y[training][:, hours],
                np.ones(1),
                level=0.5,
                smooth=20,
                penalty=3000,
                rounds=3,
            )
            hourly[days, hours] += X[days][:, hours] @ coefficients
    shape = past.weighted_mean(_within_hours(history.table(PRICE, QUARTER_HOURS)), 0.8, contrast=1.5)
    return np.asarray((hourly.repeat(_PER_HOUR, axis=1) + shape)[history.wanted])


def _regressed_spreads(history: MarketHistory, auction: EnergyAuction, earlier: EnergyAuction) -> Floats:
    """Forecast an auction's price less the `earlier` one's, which is known by then, by a median regression.

    Within an hour the price follows the slope between the hours, and the saw-tooth of recent days, above all
    of those that had such a price and such a slope at that time.
    """
    gate = auction.name
    past = history.past(gate, earlier.price, auction.price)
    earlier_prices = history.table(earlier.price, QUARTER_HOURS)
    y = history.table(auction.price, QUARTER_HOURS) - earlier_prices
    known = history.past(gate, earlier.price).ago(earlier_prices)
    known_shape = _within_hours(known)
    hourly = known - known_shape

    before, after = neighbours(hourly, _PER_HOUR)
    place_in_hour = np.tile(np.arange(_PER_HOUR) - (_PER_HOUR - 1) / 2, 24)
    # An auction in quarter-hours has the slope in its own prices.
    is_hourly = np.abs(known_shape).max(axis=1, keepdims=True) < 1e-9
    slope = (after - before) * place_in_hour / (2 * _PER_HOUR) * is_hourly
    curvature = (after + before - 2 * hourly) * is_hourly
    saw_tooth = _within_hours(y)
    recent_saw_tooth = past.weighted_mean(saw_tooth, 0.9, contrast=1.5)
    traits = np.stack([1.5 * np.arcsinh(hourly / 30), np.arcsinh((after - before) / 10)], axis=-1)
    features = [
        slope,
        past.weighted_mean(slope, 0.9, contrast=1.5),
        curvature,
        curvature * (np.abs(place_in_hour) - 1),
        known_shape,
        recent_saw_tooth,
        np.add(*neighbours(recent_saw_tooth, _PER_HOUR)),
        past.weighted_mean(saw_tooth, 0.5, contrast=1.5),
        past.weighted_mean(saw_tooth, 0.96, contrast=1.5, days=56, traits=traits),
        past.weighted_mean(y - saw_tooth, 0.9, contrast=1.5),
    ]
    if EXAA in history.market and history.past(gate, EXAA).lag == 0:
        exaa = history.table(EXAA, QUARTER_HOURS)
        features += [exaa - _within_hours(exaa) - hourly, _within_hours(exaa)]
    X = stacked(features)

    spreads = np.full_like(y, np.nan)
    for training, ages, days in history.refits(y + recent_saw_tooth, past.lag):
        last_year = training[ages <= 365]
        weights = 0.5 ** (ages[ages <= 365, None] / 90)
        coefficients = quantile_regression(
            X[last_year], y[last_year], weights, level=0.5, smooth=15, penalty=1000, rounds=4
        )
        spreads[days] = X[days] @ coefficients
    found = spreads[history.wanted]
    return np.where(np.isnan(found), _mean_spreads(history, gate, auction, earlier, _BASELINE_DAYS), found)
