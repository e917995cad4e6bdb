"""What bids in several markets earn. Bids that the battery or the rules forbid are refused."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wattworth.arbitrage.bidding.prices import DeliveryDay
from wattworth.arbitrage.bidding.problem import AUCTIONS, PRODUCT_MARKETS, PRODUCTS, Stack, energy_needs
from wattworth.arbitrage.market import IDA1, PRICE, times_of
from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.series.dataset import STEP
from wattworth.storage.settlement import settle
from wattworth.storage.steps import slack

TRADES = (("bought_mwh", "sold_mwh"), ("intraday_bought_mwh", "intraday_sold_mwh"))
AWARDS = tuple(f"{product}_mw" for product in PRODUCTS)
OFFERS = tuple(f"{product}_offered_mw" for product in PRODUCTS)
BID_PRICES = tuple(f"{product}_bid_eur_mw_h" for product in PRODUCTS)
INCOMES = ("day_ahead_eur", "intraday_eur", *(f"{product}_eur" for product in PRODUCTS))
EXPENSES = ("fees_eur", "price_impact_eur", "wear_eur")
INTRADAY_FORECAST = "intraday_forecast_eur_mwh"
DETAILS = (IDA1, INTRADAY_FORECAST, *OFFERS, *INCOMES, *EXPENSES)
"""The columns that a schedule has only if it comes from the joint problem."""

Columns = dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Bids:
    """A day's `positions` in MW by auction and step, and MW `offered` at `prices` by product and block."""

    positions: Floats
    offered: Floats
    prices: Floats

    @classmethod
    def none(cls, day: DeliveryDay) -> Self:
        return cls(np.zeros_like(day.prices), np.zeros_like(day.marginal), np.full_like(day.marginal, np.nan))

    @classmethod
    def read(cls, day: DeliveryDay, schedule: pd.DataFrame) -> Self:
        """Take the bids back from a schedule with the day's steps. A market without columns has none."""
        blocks, hours = day.timeline.blocks, day.timeline.hours
        if len(schedule) != len(hours):
            raise InputError(f"The bids that stand for {day.day} have other steps. Restore their markets.")
        amounts = schedule.reindex(columns=[*TRADES[0], *TRADES[1], *OFFERS], fill_value=0.0)
        positions = np.array([(amounts[bought] - amounts[sold]) / hours for bought, sold in TRADES])
        by_step = np.hstack([amounts[list(OFFERS)], schedule.reindex(columns=list(BID_PRICES))]).T
        by_block = by_step[:, np.searchsorted(blocks, np.arange(blocks[-1] + 1))]
        changed = ~np.isclose(by_step, by_block[:, blocks], equal_nan=True).all(axis=0)
        _refuse(times_of(schedule), changed, "a reserve bid changes within its block")
        return cls(positions, by_block[:3], by_block[3:])

    def awarded(self, day: DeliveryDay) -> Floats:
        """Return the MW whose price is at most the marginal one. A bid without a result may still win."""
        return np.where(self.prices > day.marginal, 0.0, self.offered)

    def as_held(self, day: DeliveryDay) -> Self:
        """Let the intraday bids lapse if their auction is not held."""
        return replace(self, positions=self.positions * [[1.0], [float(not np.isnan(day.prices[1]).any())]])


def settle_day(stack: Stack, day: DeliveryDay, bids: Bids, level: float) -> Columns:
    """Return the `account` of bids that the rules allow and the battery can keep, and refuse all others."""
    bids = bids.as_held(day)
    _check_positions(stack, day, bids.positions)
    _check_offers(stack, day, bids)
    columns = account(stack, day, bids, level)
    for shortfall in _shortfalls(stack, day, bids, np.append(level, columns["level_mwh"])):
        _refuse(day.times, *shortfall)
    return columns


def forfeiting(stack: Stack, day: DeliveryDay, bids: Bids, level: float) -> Bids:
    """Drop the reserves of each block that the battery cannot hold, as when their trades missed the gate."""
    bids = bids.as_held(day)
    levels = np.append(level, account(stack, day, bids, level)["level_mwh"])
    broken = np.any([shortfall[0] for shortfall in _shortfalls(stack, day, bids, levels)], axis=0)
    return replace(bids, offered=bids.offered * (np.bincount(day.timeline.blocks, broken) == 0))


def account(stack: Stack, day: DeliveryDay, bids: Bids, level: float) -> Columns:
    """Return the schedule's columns: what was bid and awarded, the level, and the money by market.

    FCR is paid the marginal price, and aFRR its own bid.
    """
    battery, hours, blocks = stack.battery.build(), day.timeline.hours, day.timeline.blocks
    flow, awarded = bids.positions.sum(axis=0), bids.awarded(day)[:, blocks]
    charge, discharge = np.maximum(flow, 0) * hours, np.maximum(-flow, 0) * hours
    none = np.zeros(len(hours))
    physical = settle(battery, charge, discharge, none, hours, start_level=level, days=none, times=day.times)

    bought, sold = np.maximum(bids.positions, 0) * hours, np.maximum(-bids.positions, 0) * hours + 0.0
    paid = np.vstack([day.marginal[:1], bids.prices[1:]])[:, blocks]
    amounts, rates = np.vstack([sold - bought, awarded * hours]), np.vstack([day.prices, paid])
    incomes, costs = np.where(amounts == 0, 0.0, amounts * rates), stack.costs
    fees = (costs.buy_fee_eur_mwh * bought + costs.sell_fee_eur_mwh * sold).sum(axis=0)
    impact = costs.slope_eur_mwh_per_mw * hours * (bids.positions**2).sum(axis=0)
    return {
        STEP: hours,
        PRICE: day.prices[0],
        IDA1: day.prices[1],
        **dict(zip((*TRADES[0], *TRADES[1]), (bought[0], sold[0], bought[1], sold[1]), strict=True)),
        **dict(zip(AWARDS, awarded, strict=True)),
        **dict(zip(OFFERS, bids.offered[:, blocks], strict=True)),
        **dict(zip(BID_PRICES, bids.prices[:, blocks], strict=True)),
        "level_mwh": physical.level,
        **dict(zip((*INCOMES, *EXPENSES), (*incomes, fees, impact, physical.wear), strict=True)),
        "profit_eur": incomes.sum(axis=0) - fees - impact - physical.wear,
    }


def _refuse(times: pd.DatetimeIndex, broken: NDArray[np.bool_], fault: str, *figures: Floats) -> None:
    if broken.any():
        step = int(broken.argmax())
        words = fault.format(*(f"{figure[step]:.9g}" for figure in figures))
        raise InputError(f"The bids for {times[step]:%Y-%m-%d %H:%M} cannot stand: {words}.")


def _check_positions(stack: Stack, day: DeliveryDay, positions: Floats) -> None:
    battery, products = stack.battery.build(), day.timeline.products
    margin = slack(battery)
    for market, mw in zip(AUCTIONS, positions, strict=True):
        if market not in stack.markets:
            _refuse(day.times, mw != 0, f"they trade {market}, which is not among the markets")
        within = (mw <= battery.charge_power + margin) & (-mw <= battery.discharge_power + margin)
        _refuse(day.times, ~within, f"the {market} position of {{}} MW exceeds the power", np.abs(mw))
    uneven = np.abs(positions[0] - positions[0, np.searchsorted(products, products)]) > margin
    _refuse(day.times, uneven, "the day-ahead position changes within its product")


def _check_offers(stack: Stack, day: DeliveryDay, bids: Bids) -> None:
    battery, rules, blocks = stack.battery.build(), stack.reserves, day.timeline.blocks
    margin, offered = slack(battery), bids.offered[:, blocks]
    for name, market, mw, price in zip(
        PRODUCTS, PRODUCT_MARKETS, offered, bids.prices[:, blocks], strict=True
    ):
        _refuse(day.times, ~(mw >= 0), f"{{}} MW of {name} is no offer", mw)
        _refuse(day.times, (mw > 0) & np.isnan(price), f"the offer of {name} has no price")
        if market not in stack.markets:
            _refuse(day.times, mw > 0, f"they offer {name}, but {market} is not among the markets")
        if step := rules.step_mw:
            broken = np.abs(mw - step * np.round(mw / step)) > margin
            _refuse(day.times, broken, f"{{}} MW of {name} is no multiple of reserves.step_mw", mw)
    most = rules.fcr_share * min(battery.charge_power, battery.discharge_power)
    _refuse(day.times, offered[0] > most + margin, "{} MW of fcr exceeds reserves.fcr_share", offered[0])


def _shortfalls(stack: Stack, day: DeliveryDay, bids: Bids, levels: Floats) -> Iterator[tuple[Any, ...]]:
    """Yield for each need of the awarded reserves the steps that fall short, the words and their figures."""
    battery, flow = stack.battery.build(), bids.positions.sum(axis=0)
    fcr, up, down = awarded = bids.awarded(day)[:, day.timeline.blocks]
    margin = slack(battery)
    for way, needed, power in (
        ("discharging", fcr + up - flow, battery.discharge_power),
        ("charging", fcr + down + flow, battery.charge_power),
    ):
        fault = f"trades and reserves need {{}} MW of {way}, and the battery has {power:g}"
        yield needed > power + margin, fault, needed
    held, free = (needs @ awarded for needs in energy_needs(battery, stack.reserves))
    least = np.maximum(np.minimum(levels[:-1], levels[1:]) - battery.floor, 0)
    room = battery.capacity - np.maximum(levels[:-1], levels[1:])
    yield held > least + margin, "the reserves need {} MWh in store, which holds {}", held, least
    yield free > room + margin, "the reserves need room for {} MWh, and there is {}", free, room
