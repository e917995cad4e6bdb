"""What bids in several markets earn. Bids that the battery or the rules forbid are refused."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wattworth.arbitrage.bidding.days import ByAuction, ByProduct, DeliveryDay
from wattworth.arbitrage.bidding.plant import CURTAILED, PLANT, PLANT_INCOME, Plant
from wattworth.arbitrage.bidding.stack import Stack
from wattworth.arbitrage.market import times_of
from wattworth.arbitrage.markets import (
    DAY_AHEAD_AUCTION,
    ENERGY_AUCTIONS,
    RESERVE_PRODUCTS,
    Auction,
    ReserveProduct,
)
from wattworth.arbitrage.trading import EXPENSES, INCOMES, UNDELIVERED, plant_account
from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.series.dataset import STEP
from wattworth.storage.settlement import settle
from wattworth.storage.steps import slack

AWARDS = tuple(product.awarded for product in RESERVE_PRODUCTS)
BID_PRICES = tuple(product.bid_price for product in RESERVE_PRODUCTS)

_LATER_AUCTIONS = [auction for auction in ENERGY_AUCTIONS if auction is not DAY_AHEAD_AUCTION]
LATER_TRADES = tuple(column for auction in _LATER_AUCTIONS for column in (auction.bought, auction.sold))
DETAILS = (
    *(column for auction in _LATER_AUCTIONS for column in (auction.price, auction.forecast)),
    *(product.offered for product in RESERVE_PRODUCTS),
    *INCOMES,
    PLANT_INCOME,
    *EXPENSES,
    PLANT,
    CURTAILED,
    UNDELIVERED,
)
"""The columns that a schedule has only with certain markets, or with a plant."""

Columns = dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Bids:
    """A day's bids in all markets. A market in which nothing is bid has zeros.

    Attributes:
        positions: The MW bought (+) or sold (−) in each step.
        offered: The MW of reserves offered for each block.
        prices: Their prices in € per MW and hour, or NaN without an offer.
        undelivered: The MW of the summed positions that the battery does not take (+) or give (−).
            They are traded back at the day-ahead price.
        awards: The MW that are held whatever the prices say, as when the exchange's own word is recorded.
            NaN leaves a block to the prices.
    """

    positions: ByAuction
    offered: ByProduct
    prices: ByProduct
    undelivered: Floats
    awards: ByProduct = field(default_factory=dict)

    @classmethod
    def none(cls, day: DeliveryDay) -> Self:
        steps = len(day.timeline)
        blocks = day.timeline.block_count
        return cls(
            positions={auction: np.zeros(steps) for auction in ENERGY_AUCTIONS},
            offered={product: np.zeros(blocks) for product in RESERVE_PRODUCTS},
            prices={product: np.full(blocks, np.nan) for product in RESERVE_PRODUCTS},
            undelivered=np.zeros(steps),
        )

    @classmethod
    def read(cls, day: DeliveryDay, schedule: pd.DataFrame) -> Self:
        """Take the bids back from a schedule with the day's steps. A market without columns has none."""
        if len(schedule) != len(day.timeline):
            raise InputError(f"The bids that stand for {day.day} have other steps. Restore their markets.")
        bids = cls.none(day)
        for auction in ENERGY_AUCTIONS:
            if auction.bought in schedule:
                purchases = (schedule[auction.bought] - schedule[auction.sold]).to_numpy()
                bids.positions[auction] = purchases / day.timeline.hours
        for product in RESERVE_PRODUCTS:
            if product.offered in schedule:
                bids.offered[product] = _by_block(day, schedule[product.offered])
                bids.prices[product] = _by_block(day, schedule[product.bid_price])
        return bids

    @property
    def flow(self) -> Floats:
        """The MW that the battery charges (+) or discharges (−) in each step."""
        return np.asarray(np.sum(list(self.positions.values()), axis=0) - self.undelivered)

    def awarded(self, day: DeliveryDay) -> ByProduct:
        """Return the MW whose price is at most the marginal one. A bid without a result may still win."""
        awarded = {}
        for product, offered in self.offered.items():
            awarded[product] = np.where(self.prices[product] > day.marginal[product], 0.0, offered)
        for product, mw in self.awards.items():
            awarded[product] = np.where(np.isnan(mw), awarded[product], mw)
        return awarded

    def with_market(self, market: Auction, others: "Bids") -> Self:
        """Take one market's bids from `others`."""
        positions = {auction: mw for auction, mw in others.positions.items() if auction is market}
        products = [product for product in RESERVE_PRODUCTS if product.market == market.name]
        return replace(
            self,
            positions=self.positions | positions,
            offered=self.offered | {product: others.offered[product] for product in products},
            prices=self.prices | {product: others.prices[product] for product in products},
        )

    def without_cancelled_auctions(self, day: DeliveryDay) -> Self:
        """Let the bids of an auction lapse if it was cancelled."""
        lapsed = {
            auction: np.zeros(len(day.timeline))
            for auction in ENERGY_AUCTIONS
            if auction.may_be_cancelled and not day.has_prices(auction)
        }
        return replace(self, positions=self.positions | lapsed)


def _by_block(day: DeliveryDay, column: "pd.Series[float]") -> Floats:
    """Return the value of each block, which all its steps must share."""
    blocks = day.timeline.blocks
    by_step = column.to_numpy(dtype=float)
    by_block = by_step[np.searchsorted(blocks, np.arange(day.timeline.block_count))]
    changes = ~np.isclose(by_step, by_block[blocks], equal_nan=True)
    _refuse(times_of(column), Breach(changes, "a reserve bid changes within its block"))
    return np.asarray(by_block)


class Breach(NamedTuple):
    """The steps that break a rule, and the words for it. The `figures` fill the braces in the words."""

    steps: NDArray[np.bool_]
    words: str
    figures: tuple[Floats, ...] = ()


def settle_day(stack: Stack, day: DeliveryDay, bids: Bids, level: float) -> Columns:
    """Return the `account` of bids that the rules allow and the battery can keep, and refuse all others."""
    bids = bids.without_cancelled_auctions(day)
    for breach in (*_breaches_of_positions(stack, day, bids), *_breaches_of_offers(stack, day, bids)):
        _refuse(day.times, breach)
    columns = account(stack, day, bids, level)
    for breach in _shortfalls(stack, day, bids, np.append(level, columns["level_mwh"])):
        _refuse(day.times, breach)
    return columns


def as_delivered(stack: Stack, day: DeliveryDay, bids: Bids, level: float) -> Bids:
    """Return what becomes of bids that were made for another level, another power or more from the plant.

    The battery follows its positions as far as it can. It forfeits the reserves of each block in which it
    cannot hold them at all times, as when the trades that they rest on missed their gate.
    """
    bids = bids.without_cancelled_auctions(day)
    timeline = day.timeline
    awarded = bids.awarded(day)
    wished = bids.flow
    plant_mw = 0.0 if day.plant is None else day.plant
    if stack.may_fall_short(day.plant):  # Downward reserves keep their share of the import limit.
        supply = stack.site.most_import + plant_mw - stack.needs(timeline, awarded).down_mw
        wished = np.minimum(wished, np.maximum(supply, 0))
    done = stack.deliver(wished * timeline.hours, timeline.hours, level, plant_mw)
    undelivered = bids.flow - (done.charge - done.discharge) / timeline.hours
    is_noise = np.abs(undelivered).max() <= 1e-3 * slack(stack.rated)
    bids = bids if is_noise else replace(bids, undelivered=undelivered)

    shortfalls = _shortfalls(stack, day, bids, np.append(level, done.level))
    broken_steps = np.any([breach.steps for breach in shortfalls], axis=0)
    is_broken = np.bincount(timeline.blocks, broken_steps) > 0
    return replace(bids, awards={product: np.where(is_broken, 0.0, mw) for product, mw in awarded.items()})


def account(stack: Stack, day: DeliveryDay, bids: Bids, level: float) -> Columns:
    """Return the schedule's columns: what was bid and awarded, the level, and the money by market.

    profit = Σ incomes + the change in the plant's income − fees − price impact − wear
    """
    hours = day.timeline.hours
    blocks = day.timeline.blocks
    costs = stack.costs
    flow = bids.flow
    physical = settle(
        stack.usable,
        np.maximum(flow, 0) * hours,
        np.maximum(-flow, 0) * hours,
        np.zeros(len(hours)),
        hours,
        start_level=level,
        days=0,
        times=day.times,
    )
    columns: Columns = {STEP: hours}
    incomes: Columns = {}
    fees = np.zeros(len(hours))
    impact = np.zeros(len(hours))
    for auction, position in bids.positions.items():
        if auction is DAY_AHEAD_AUCTION:
            position = position - bids.undelivered
        bought = np.maximum(position, 0) * hours
        sold = np.maximum(-position, 0) * hours + 0.0
        columns[auction.price] = day.prices[auction]
        columns[auction.bought] = bought
        columns[auction.sold] = sold
        incomes[auction.income] = _paid(sold - bought, day.prices[auction])
        fees += costs.buy_fee_eur_mwh * bought + costs.sell_fee_eur_mwh * sold
        impact += costs.slope_eur_mwh_per_mw * hours * position**2

    awarded = bids.awarded(day)
    for product, mw in awarded.items():
        columns[product.awarded] = mw[blocks]
        columns[product.offered] = bids.offered[product][blocks]
        columns[product.bid_price] = bids.prices[product][blocks]
        rate = payment(product, bids.prices[product], day.marginal[product])
        incomes[product.income] = _paid(mw[blocks] * hours, rate[blocks])

    if day.plant is not None:
        plant = Plant(day.plant[:, None], day.prices[DAY_AHEAD_AUCTION], stack.site)
        columns |= plant_account(plant, flow, hours, stack.needs(day.timeline, awarded))
        columns[UNDELIVERED] = np.abs(bids.undelivered) * hours
        incomes[PLANT_INCOME] = columns.pop(PLANT_INCOME)
    expenses = {"fees_eur": fees, "price_impact_eur": impact, "wear_eur": physical.wear}
    profit = np.sum(list(incomes.values()), axis=0) - np.sum(list(expenses.values()), axis=0)
    return columns | {"level_mwh": physical.level} | incomes | expenses | {"profit_eur": profit}


def payment(product: ReserveProduct, bid: Floats, marginal: Floats) -> Floats:
    """Return what an accepted bid is paid, in € per MW and hour."""
    return marginal if product.payment == "marginal" else bid


def _paid(amounts: Floats, rates: Floats) -> Floats:
    """Nothing earns nothing, even where there is no price."""
    return np.where(amounts == 0, 0.0, amounts * rates)


def _refuse(times: pd.DatetimeIndex, breach: Breach) -> None:
    if breach.steps.any():
        step = int(breach.steps.argmax())
        words = breach.words.format(*(f"{figure[step]:.9g}" for figure in breach.figures))
        raise InputError(f"The bids for {times[step]:%Y-%m-%d %H:%M} cannot stand: {words}.")


def _breaches_of_positions(stack: Stack, day: DeliveryDay, bids: Bids) -> Iterator[Breach]:
    battery = stack.rated
    margin = slack(battery)
    for auction, mw in bids.positions.items():
        if not mw.any():
            continue
        if auction.name not in stack.markets:
            yield Breach(mw != 0, f"they trade {auction.name}, which is not among the markets")
        within = (mw <= battery.charge_power + margin) & (-mw <= battery.discharge_power + margin)
        yield Breach(~within, f"the {auction.name} position of {{}} MW exceeds the power", (np.abs(mw),))
        periods = day.timeline.periods_of(auction)
        is_uneven = np.abs(mw - mw[np.searchsorted(periods, periods)]) > margin
        yield Breach(is_uneven, f"the {auction.name} position changes within its product")


def _breaches_of_offers(stack: Stack, day: DeliveryDay, bids: Bids) -> Iterator[Breach]:
    battery = stack.rated
    margin = slack(battery)
    blocks = day.timeline.blocks
    for product, by_block in bids.offered.items():
        if not by_block.any():
            continue
        name = product.name
        mw = by_block[blocks]
        yield Breach(~(mw >= 0), f"{{}} MW of {name} is no offer", (mw,))
        yield Breach((mw > 0) & np.isnan(bids.prices[product][blocks]), f"the offer of {name} has no price")
        if product.market not in stack.markets:
            yield Breach(mw > 0, f"they offer {name}, but {product.market} is not among the markets")
        if step := stack.reserves.step_mw:
            is_broken = np.abs(mw - step * np.round(mw / step)) > margin
            yield Breach(is_broken, f"{{}} MW of {name} is no multiple of reserves.step_mw", (mw,))
        if product.share_setting:
            most = stack.share_of_power(product) * min(battery.charge_power, battery.discharge_power)
            yield Breach(
                mw > most + margin, f"{{}} MW of {name} exceeds reserves.{product.share_setting}", (mw,)
            )


def _shortfalls(stack: Stack, day: DeliveryDay, bids: Bids, levels: Floats) -> Iterator[Breach]:
    """Yield each need of the awarded reserves. `levels` are those at the start and after each step.

    These are the markets' rules, which go by the net flow: a purchase that can be stopped is upward reserve.
    Bids are more careful than that, since a trade may yet lapse. The power that `recharge_share` keeps free
    is the user's own policy, so a day that lacks it forfeits nothing.
    """
    battery = stack.usable
    margin = slack(battery)
    needs = stack.needs(day.timeline, bids.awarded(day))
    flow = bids.flow

    discharging = needs.up_mw - flow
    words = (
        f"trades and reserves need {{}} MW of discharging, and the battery has {battery.discharge_power:g}"
    )
    yield Breach(discharging > battery.discharge_power + margin, words, (discharging,))

    charging = needs.down_mw + flow
    words = f"trades and reserves need {{}} MW of charging, and the battery has {battery.charge_power:g}"
    yield Breach(charging > battery.charge_power + margin, words, (charging,))

    supply = np.zeros(len(flow)) + stack.site.most_import + (0.0 if day.plant is None else day.plant)
    words = "trades and reserves need {} MW of charging, and the site can supply {}"
    yield Breach(charging > supply + margin, words, (charging, supply))

    stored = np.maximum(np.minimum(levels[:-1], levels[1:]) - battery.floor, 0)
    words = "the reserves need {} MWh in store, which holds {}"
    yield Breach(needs.stored_mwh > stored + margin, words, (needs.stored_mwh, stored))

    room = battery.capacity - np.maximum(levels[:-1], levels[1:])
    words = "the reserves need room for {} MWh, and there is {}"
    yield Breach(needs.room_mwh > room + margin, words, (needs.room_mwh, room))
