"""A day's bids, gate by gate. Each gate sees the results that are out by then, and forecasts of the rest.

Every gate solves the joint problem for the whole day, and for an outlook on the next that gives midnight's
level a worth. It then keeps only its own market's part of the answer. It offers only what the battery could
deliver if all of it were awarded, so a bid that is lost leaves a plan that still works.

A reserve's marginal price is forecast as equally likely *outcomes* in ascending order, in an array of
(blocks, outcomes). Reserve prices are in € per MW and hour.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from wattworth.arbitrage.bidding.days import ByProduct, DeliveryDay, Timeline
from wattworth.arbitrage.bidding.envelope import Envelope
from wattworth.arbitrage.bidding.forecasts import GateForecast
from wattworth.arbitrage.bidding.lots import LotProblem
from wattworth.arbitrage.bidding.model import JointProblem
from wattworth.arbitrage.bidding.plant import Plant
from wattworth.arbitrage.bidding.settlement import Bids
from wattworth.arbitrage.bidding.solver import CANNOT_KEEP, JointPlan, JointSolver, Relaxation
from wattworth.arbitrage.bidding.stack import Stack
from wattworth.arbitrage.markets import (
    DAY_AHEAD,
    DAY_AHEAD_AUCTION,
    GATE_ORDER,
    Auction,
    EnergyAuction,
    Market,
    ReserveAuction,
    ReserveProduct,
    in_gate_order,
)
from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.storage.steps import Integers, slack

# The reserve gates plan in hours. These two stand for what quarter-hours add; they were tuned on autumn 2024.
_INTRADAY_STRETCH = 1.3  # The hours' prices count as so much further apart.
_SHARE_OF_SAW_TOOTH = 0.5  # So much of the profit that is expected within an hour is counted on.

_LEAST_OFFER_MW = 1e-6


@dataclass(frozen=True, eq=False)
class GateProgress:
    """How far a day's bidding has come, and goes now.

    The gates that are `closed` keep the bids in the schedule that is `standing`, if there is one. The others
    are decided, up to the `last`.
    """

    last: Market = GATE_ORDER[-1]
    closed: tuple[Market, ...] = ()
    standing: pd.DataFrame | None = None

    def gates(self, markets: tuple[Market, ...]) -> list[Market]:
        """List the markets whose gates are behind it afterwards, in their order."""
        return [market for market in GATE_ORDER[: GATE_ORDER.index(self.last) + 1] if market in markets]


EVERY_GATE = GateProgress()


def best_bids(outcomes: Floats, costs: Floats) -> tuple[Floats, Floats]:
    """Return the pay-as-bid price b that maximises (b − cost) × P(marginal ≥ b), and that probability."""
    count = outcomes.shape[-1]
    chances = 1 - np.arange(count) / count
    best = ((outcomes - costs[..., None]) * chances).argmax(axis=-1)
    bids = np.take_along_axis(outcomes, best[..., None], axis=-1)[..., 0]
    return np.maximum(bids, costs), np.where(bids >= costs, chances[best], 0.0)


def expected_payment(product: ReserveProduct, outcomes: Floats) -> Floats:
    """Return what an offer brings on average: the mean marginal price, or the best bid times its chance."""
    if product.payment == "marginal":
        return np.asarray(outcomes.mean(axis=-1))
    bids, chances = best_bids(outcomes, np.zeros(len(outcomes)))
    return bids * chances


@dataclass(frozen=True, eq=False)
class Offers:
    """The MW of reserves that one gate offers in each block of the day, and their prices."""

    mw: ByProduct
    prices: ByProduct


def offers_at_cost(
    relaxation: Relaxation, own: Iterable[ReserveProduct], unaware: Iterable[ReserveProduct]
) -> Offers:
    """Bid in an auction that pays the marginal price. There a bid is best priced at its opportunity cost.

    That cost is what the rest of the plan would gain if the bid were lost. The `unaware` products are offered
    before this auction's result is out, so they cannot take the place of a lost bid.
    """
    day = slice(relaxation.first_day_blocks)
    plan = relaxation.plan(whole=tuple(own))
    offered = {product: plan.reserves[product][day] for product in own}
    with relaxation.holding({product: plan.reserves[product][day] for product in unaware} | offered):
        gains = _gains_without(relaxation, offered)
    # Losing a bid also loses its expected payment, which is no cost of making it.
    payments = relaxation.problem.reserve_prices
    return Offers(
        offered, {product: np.maximum(gains[product] + payments[product][day], 0.0) for product in own}
    )


def offers_as_bid(relaxation: Relaxation, outcomes: dict[ReserveProduct, Floats]) -> Offers:
    """Bid for the products of `outcomes` in an auction that pays each bid its own price.

    1. Draft the MW as if each block brought its `expected_payment`.
    2. Find each drafted offer's opportunity cost: what trading would gain if it alone were lost.
    3. Choose the price by `best_bids`.
    4. Choose the MW anew. An offer is now worth chance × price + (1 − chance) × cost, since the power of a
       lost bid is still traded.
    """
    blocks = relaxation.first_day_blocks
    payments = relaxation.problem.reserve_prices
    draft = {product: mw[:blocks] for product, mw in relaxation.reserves().items() if product in outcomes}

    relaxation.reprice(
        {product: np.append(np.zeros(blocks), payments[product][blocks:]) for product in draft}
    )
    with relaxation.holding(draft):
        gains = _gains_without(relaxation, draft)

    prices = {}
    for product in draft:
        costs = np.maximum(gains[product], 0.0)
        prices[product], chances = best_bids(outcomes[product][:blocks], costs)
        worth = chances * prices[product] + (1 - chances) * costs
        relaxation.reprice({product: np.append(worth, payments[product][blocks:])})
    reserves = relaxation.plan().reserves
    return Offers({product: reserves[product][:blocks] for product in draft}, prices)


def _gains_without(relaxation: Relaxation, offered: ByProduct) -> ByProduct:
    """Return for each offer, per MW and hour, by how much the profit is higher without it."""
    gains = {product: np.zeros(len(mw)) for product, mw in offered.items()}
    if not any((mw > _LEAST_OFFER_MW).any() for mw in offered.values()):
        return gains
    with_all = relaxation.profit()
    if with_all == -np.inf:
        return gains
    block_hours = relaxation.problem.timeline.block_hours
    for product, mw in offered.items():
        for block in np.flatnonzero(mw > _LEAST_OFFER_MW):
            with relaxation.holding({product: np.zeros(1)}, first_block=block):
                gains[product][block] = (relaxation.profit() - with_all) / (mw[block] * block_hours[block])
    return gains


@dataclass(frozen=True, eq=False)
class Bidder:
    """The bids of one day.

    Attributes:
        solver: The solver, which holds the stack.
        day: The day. Its real results are read only once a gate knows them.
        level: The MWh that are expected in store at its start.
        forecast: What the gates other than the day-ahead one expect.
        day_ahead: The price that the day-ahead gate expects for each step.
        outlook: The prices that it expects for the 24 hours of the day after.
    """

    solver: JointSolver
    day: DeliveryDay
    level: float
    forecast: GateForecast
    day_ahead: Floats
    outlook: Floats

    @property
    def stack(self) -> Stack:
        return self.solver.stack

    def bids(self, progress: GateProgress = EVERY_GATE) -> Bids:
        """Bid at each gate in turn."""
        bids = Bids.none(self.day)
        standing = bids if progress.standing is None else Bids.read(self.day, progress.standing)
        for market in in_gate_order(progress.gates(self.stack.markets)):
            if market.name in progress.closed:
                bids = bids.with_market(market, standing)
            elif isinstance(market, ReserveAuction):
                bids = self._with_offers(bids, market)
            elif isinstance(market, EnergyAuction):
                bids = self._with_trades(bids, market)
        return bids

    def as_known_at(self, gate: Auction) -> DeliveryDay:
        """Return the day without the results of the reserve auctions that are not yet out at a gate."""
        hidden = {
            product: np.full(self.day.timeline.block_count, np.nan)
            for product in self.day.marginal
            if not self.forecast.knows_result(gate, product)
        }
        return replace(self.day, marginal=self.day.marginal | hidden)

    def expected_prices(self, auction: EnergyAuction) -> Floats:
        """Return the price of each step that an auction's own gate expects, or NaN if it has no forecast."""
        if auction is DAY_AHEAD_AUCTION:
            return self.day_ahead
        return self.day.from_quarter_hours(self.forecast.prices_at_own_gate(auction))

    def committed(self, bids: Bids, gate: Auction) -> ByProduct:
        """Return the reserves that a gate must hold: those awarded, and those offered that may yet be.

        During a derating, the blocks that the battery can no longer hold are given up.
        """
        awarded = bids.awarded(self.as_known_at(gate))
        reserves = {product: awarded[product] for product in self.stack.products}
        if self.stack.available_mw is None:
            return reserves
        while (block := self._first_block_out_of_reach(reserves)) is not None:
            held = np.flatnonzero(np.sum(list(reserves.values()), axis=0)[: block + 1])
            if not len(held):
                break
            is_kept = np.arange(self.day.timeline.block_count) != held[-1]
            reserves = {product: mw * is_kept for product, mw in reserves.items()}
        return reserves

    # The gates of reserves

    def _with_offers(self, bids: Bids, gate: ReserveAuction) -> Bids:
        """Bid for reserves as if they paid less by what they cost within the hours, and add that cost."""
        within_hours = {product: self._cost_within_hours(product) for product in self.stack.products}
        outcomes = {
            product: self._over_both_days(self.forecast.outcomes(gate, product) - cost[:, None])
            for product, cost in within_hours.items()
        }
        earlier = [product for product in self.stack.products if _is_before(product.market, gate)]
        committed = {product: mw for product, mw in self.committed(bids, gate).items() if product in earlier}
        relaxation = self.solver.load(self._reserve_problem(outcomes, committed))
        if gate.payment == "marginal":
            offers = offers_at_cost(relaxation, gate.products, self._offered_unaware_of(gate))
        else:
            offers = offers_as_bid(relaxation, {product: outcomes[product] for product in gate.products})

        offered = self._deliverable(offers.mw, committed, relaxation.problem.reserve_prices)
        prices = {}
        for product, mw in offered.items():
            price = offers.prices[product] + within_hours[product][self.day.clock_blocks]
            prices[product] = np.where(mw > 0, price.round(2), np.nan)
        return replace(bids, offered=bids.offered | offered, prices=bids.prices | prices)

    def _offered_unaware_of(self, gate: ReserveAuction) -> list[ReserveProduct]:
        """List the products of later gates that close before this gate's result is out."""
        later = [each for each in in_gate_order(self.stack.markets) if _is_before(gate.name, each)]
        return [
            product
            for auction in later
            if isinstance(auction, ReserveAuction)
            and not self.forecast.knows_result(auction, gate.products[0])
            for product in auction.products
        ]

    def _reserve_problem(self, outcomes: dict[ReserveProduct, Floats], committed: ByProduct) -> JointProblem:
        """Energy is valued in the finest auction alone, so no spread between the auctions is counted on."""
        auction = self._finest_auction
        prices = self.day.from_quarter_hours(self.forecast.early_prices(auction))
        outlook = np.nan_to_num(self.forecast.early_prices(DAY_AHEAD_AUCTION)).reshape(24, -1).mean(axis=1)
        groups = self.day.timeline.whole_hours if self._plans_in_hours else None
        if groups is not None:
            prices = self.day.timeline.means(prices, groups)
            if auction.has_own_steps:
                prices = _stretched(prices)
                outlook = _stretched(outlook)
        problem = self._problem(groups, auction, np.append(prices, outlook), outcomes, committed)
        return replace(problem, counts_on_plant=False)

    def _cost_within_hours(self, product: ReserveProduct) -> Floats:
        """Return for each block of the clock what a MW of the product forgoes within the hours.

        A free MW would buy an hour's two cheapest quarters and sell its two dearest. A product that takes
        only one direction forgoes half of that.
        """
        return (product.up + product.down) / 2 * self._profit_within_hours

    @cached_property
    def _profit_within_hours(self) -> Floats:
        battery = self.stack.usable
        costs = self.stack.costs
        blocks = 24 // self.stack.reserves.block_hours
        if not (self._plans_in_hours and self.stack.auctions and self.day.timeline.hours.max() < 1):
            return np.zeros(blocks)
        quarters = np.sort(self.forecast.early_prices(self._finest_auction).reshape(24, 4))
        cheapest = quarters[:, :2]
        dearest = quarters[:, :1:-1]
        sales = dearest - battery.wear_cost - costs.sell_fee_eur_mwh
        margins = battery.charge_efficiency * battery.discharge_efficiency * sales - cheapest
        by_hour = np.maximum(margins - costs.buy_fee_eur_mwh, 0).sum(axis=1) / 4
        return np.asarray(_SHARE_OF_SAW_TOOTH * by_hour.reshape(blocks, -1).mean(axis=1))

    @property
    def _finest_auction(self) -> EnergyAuction:
        """The first auction that sells the data's finest steps, or else the day-ahead one."""
        return next((auction for auction in self.stack.auctions if auction.has_own_steps), DAY_AHEAD_AUCTION)

    @property
    def _plans_in_hours(self) -> bool:
        """Hours are quicker, but with self-discharge they reach levels that shorter steps miss."""
        return not self.stack.usable.self_discharge

    def _deliverable(self, offered: ByProduct, committed: ByProduct, worth: ByProduct) -> ByProduct:
        """Cut offers back to what the battery is sure to hold beside the `committed` reserves."""
        if self.stack.auctions and DAY_AHEAD not in self.stack.markets:
            return self._held_at_rest(offered, committed)
        if self.stack.auctions and self.stack.lot_mw:
            return self._held_in_lots(offered, committed, worth)
        return offered

    def _held_at_rest(self, offered: ByProduct, committed: ByProduct) -> ByProduct:
        """Without a day-ahead market, no auction is sure to be held: offer what a resting battery holds."""
        stack = self.stack
        battery = stack.usable
        stored = max(self.level - battery.floor, 0)
        after_a_day = stored * (1 - battery.self_discharge) ** 25
        room = battery.capacity - battery.floor - stored
        for mwh_per_mw, limit in ((stack.stored_per_mw, after_a_day), (stack.room_per_mw, room)):
            taken = sum(mwh_per_mw(product) * mw for product, mw in committed.items())
            wanted = sum(mwh_per_mw(product) * mw for product, mw in offered.items())
            share = np.clip((limit - taken) / np.maximum(wanted, 1e-12), 0, 1)
            offered = {product: mw * share if mwh_per_mw(product) else mw for product, mw in offered.items()}
        return {product: stack.whole_steps(mw) for product, mw in offered.items()}

    def _held_in_lots(self, offered: ByProduct, committed: ByProduct, worth: ByProduct) -> ByProduct:
        """Lower the offers until day-ahead bids in whole lots can bring the level to where they need it.

        Each round lowers one offer beside the first step that is out of reach: the cheapest one that helps.
        """
        timeline = self._day_ahead_timeline
        cut_mw = self.stack.reserves.step_mw or self.stack.lot_mw / 2

        def reach(offers: ByProduct) -> int:
            return self._holding(committed | offers).steps_within_reach(self._resting_levels)

        def lowered(offers: ByProduct, places: list[tuple[ReserveProduct, int]]) -> ByProduct:
            offers = {product: mw.copy() for product, mw in offers.items()}
            for product, block in places:
                offers[product][block] = max(offers[product][block] - cut_mw, 0.0)
            return offers

        while any(mw.any() for mw in offered.values()) and (step := reach(offered)) < len(timeline):
            # The level after that step must suit its own block and the next step's.
            near = set(timeline.blocks[step : step + 2].tolist())
            places = [
                (product, int(block)) for product, mw in offered.items() for block in np.flatnonzero(mw)
            ]
            suspects = [place for place in places if place[1] in near]
            suspects = suspects or [place for place in places if place[1] < min(near)] or places
            suspects.sort(key=lambda place: worth[place[0]][place[1]])
            trials = (lowered(offered, [place]) for place in suspects)
            offered = next((trial for trial in trials if reach(trial) > step), lowered(offered, suspects))
        return offered

    # The gates of energy

    def _with_trades(self, bids: Bids, gate: EnergyAuction) -> Bids:
        """Plan the battery anew at this auction's prices, and bid the difference to the positions held.

        The earlier positions were chosen without these prices, so nothing is bid for a gap between auctions.
        """
        prices = self.expected_prices(gate)
        if np.isnan(prices).any():
            return bids
        committed = self.committed(bids, gate)
        outcomes = {
            product: self._over_both_days(self.forecast.outcomes(gate, product))
            for product in self.stack.products
        }
        groups = self._day_ahead_groups if gate is DAY_AHEAD_AUCTION else None
        if groups is not None:
            prices = self.day.timeline.means(prices, groups)
        problem = self._problem(groups, gate, np.append(prices, self._outlook_at(gate)), outcomes, committed)
        problem = replace(problem, awarded_blocks=self.day.timeline.block_count if committed else 0)
        if gate is not DAY_AHEAD_AUCTION:
            problem = replace(problem, held=np.append(bids.flow, np.zeros(24)))
        self._require_start_within(committed)

        plan = self.solver.load(problem).plan()
        positions = plan.positions[gate][: len(prices)]
        if self.stack.lot_mw:
            positions = self._in_lots(problem, plan, gate, bids)[: len(prices)]
        return replace(
            bids, positions=bids.positions | {gate: positions if groups is None else positions[groups]}
        )

    def _outlook_at(self, gate: EnergyAuction) -> Floats:
        """Return the next day's prices. They move with the last hour's, or a false step would be traded."""
        if gate is DAY_AHEAD_AUCTION:
            return self.outlook
        last_hour = self.day.slots >= self.day.slots[-1] // 4 * 4
        surprise = (self.expected_prices(gate) - self.day_ahead)[last_hour].mean()
        return np.asarray(self.outlook + surprise * np.exp(-np.arange(24) / 24))

    def _in_lots(self, problem: JointProblem, plan: JointPlan, gate: EnergyAuction, bids: Bids) -> Floats:
        """Return the positions in whole lots that come nearest to the plan's profit."""
        timeline = problem.timeline
        battery = self.stack.usable
        needs = self.stack.needs(timeline, plan.reserves)
        envelope = Envelope.around(battery, needs, self.stack.most_supply(problem.plant))
        lots = self._lot_problem(timeline, plan.reserves, problem.plant)
        lots = replace(
            lots,
            products=timeline.products_of(gate),
            prices=problem.prices[gate],
            held=lots.held if problem.held is None else problem.held,
        )
        # The outlook's reserves are not bid yet, so they do not bind its levels. But a level that just misses
        # them at midnight would lose a whole step of the next day's first block.
        midnight = int((timeline.days == 0).sum())
        today = {
            product: mw * (np.arange(len(mw)) < problem.awarded_blocks)
            for product, mw in plan.reserves.items()
        }
        loose = Envelope.around(battery, self.stack.needs(timeline, today), np.inf)
        loose = replace(envelope, lowest=loose.lowest, highest=loose.highest)
        suited = replace(loose, lowest=loose.lowest.copy(), highest=loose.highest.copy())
        suited.lowest[midnight] = envelope.lowest[midnight]
        suited.highest[midnight] = envelope.highest[midnight]
        for limits in (suited, loose) if self.stack.reserves.step_mw else (loose,):
            positions = replace(lots, envelope=limits).best_bids(plan.levels)
            if positions is not None:
                return positions
        return self._last_resort(gate, bids)

    def _last_resort(self, gate: EnergyAuction, bids: Bids) -> Floats:
        """Return positions that merely hold the reserves, for when none is found near the plan.

        A later auction need not trade for that. For the day-ahead auction, `_held_in_lots` has found some.
        """
        if gate is not DAY_AHEAD_AUCTION:
            return np.zeros(len(self.day.timeline))
        gates = [each for each in in_gate_order(self.stack.markets) if isinstance(each, ReserveAuction)]
        for knowledge in (gate, *reversed(gates)):
            positions = self._holding(self.committed(bids, knowledge)).best_bids(self._resting_levels)
            if positions is not None:
                return positions
        raise InputError(CANNOT_KEEP)

    # What the gates share

    def _problem(
        self,
        groups: Integers | None,
        auction: EnergyAuction,
        prices: Floats,
        outcomes: dict[ReserveProduct, Floats],
        committed: ByProduct,
    ) -> JointProblem:
        """State the day and its outlook, with one auction open. Each of the `groups` becomes one step."""
        stack = self.stack
        today = self.day.timeline if groups is None else self.day.timeline.merged(groups)
        timeline = Timeline.joined([today, Timeline.of_hours(stack.reserves.block_hours)])
        day = slice(today.block_count)
        payments = {product: expected_payment(product, each) for product, each in outcomes.items()}
        least = {}
        most = {}
        for product, payment in payments.items():
            least[product] = np.zeros(timeline.block_count)
            most[product] = stack.most_reserve(product) * (payment > 0)
            if product.up and self.level < stack.usable.floor:
                most[product][day] = 0.0
            if product in committed:
                least[product][day] = most[product][day] = committed[product]
        return JointProblem(
            timeline=timeline,
            prices={auction: prices} if stack.auctions else {},
            reserve_prices=payments,
            least_reserves=least,
            most_reserves=most,
            start_level=max(self.level, stack.usable.floor),
            plant=self._plant(groups, prices),
        )

    def _plant(self, groups: Integers | None, prices: Floats) -> Plant | None:
        """Return the plant as it is expected on the day and, hour by hour, on the next."""
        outcomes = self.day.plant_outcomes
        if outcomes is None:
            return None
        hours_starts = np.searchsorted(self.day.slots // 4, np.arange(24)).clip(max=len(outcomes) - 1)
        outlook = outcomes[hours_starts]
        if groups is not None:
            outcomes = np.column_stack([self.day.timeline.means(each, groups) for each in outcomes.T])
        return Plant(np.vstack([outcomes, outlook]), prices, self.stack.site)

    def _over_both_days(self, outcomes: Floats) -> Floats:
        """Lay the clock's blocks out over the day's and the outlook's. An unknown price counts as 0."""
        return np.asarray(np.nan_to_num(np.vstack([outcomes[self.day.clock_blocks], outcomes])))

    def _lot_problem(self, timeline: Timeline, reserves: ByProduct, plant: Plant | None) -> LotProblem:
        """State day-ahead bids in whole lots that hold these reserves, at prices of 0."""
        stack = self.stack
        needs = stack.needs(timeline, reserves)
        return LotProblem(
            battery=stack.usable,
            rated=stack.rated,
            costs=stack.costs,
            lot_mw=stack.lot_mw,
            hours=timeline.hours,
            products=timeline.products,
            days=timeline.days,
            prices=np.zeros(len(timeline)),
            held=np.zeros(len(timeline)),
            needs=needs,
            envelope=Envelope.around(stack.usable, needs, stack.most_supply(plant)),
            plant=plant,
        )

    def _holding(self, reserves: ByProduct) -> LotProblem:
        """State the day's bids that merely hold these reserves, without counting on a plant."""
        return self._lot_problem(self._day_ahead_timeline, reserves, None)

    @property
    def _day_ahead_groups(self) -> Integers | None:
        return self.day.timeline.products if self._plans_in_hours else None

    @cached_property
    def _day_ahead_timeline(self) -> Timeline:
        groups = self._day_ahead_groups
        return self.day.timeline if groups is None else self.day.timeline.merged(groups)

    @property
    def _resting_levels(self) -> Floats:
        """The MWh above the floor of a battery that stays at its start level."""
        return np.full(len(self._day_ahead_timeline) + 1, max(self.level - self.stack.usable.floor, 0.0))

    def _first_block_out_of_reach(self, reserves: ByProduct) -> int | None:
        """Return the first block in which no trades could hold these reserves, if there is one."""
        timeline = self._day_ahead_timeline
        battery = self.stack.usable
        holding = self._holding(reserves)
        envelope = holding.envelope
        margin = slack(battery)
        levels = envelope.nearest_levels(battery, timeline.hours, self._resting_levels)
        is_outside = (levels < envelope.lowest - margin) | (levels > envelope.highest + margin)
        is_broken = is_outside[:-1] | (np.minimum(envelope.most_charge, envelope.most_discharge) < -margin)
        is_broken[-1] |= is_outside[-1]
        if is_broken.any():
            return int(timeline.blocks[is_broken.argmax()])
        step = holding.steps_within_reach(self._resting_levels) if self.stack.lot_mw else len(timeline)
        return int(timeline.blocks[min(step + 1, len(timeline) - 1)]) if step < len(timeline) else None

    def _require_start_within(self, committed: ByProduct) -> None:
        """Raise unless the level at midnight holds the first block's reserves."""
        battery = self.stack.usable
        needs = self.stack.needs(self.day.timeline, committed)
        lacking = needs.stored_mwh[0] - max(self.level - battery.floor, 0.0)
        excess = needs.room_mwh[0] - (battery.capacity - self.level)
        if max(lacking, excess) > slack(battery):
            raise InputError(CANNOT_KEEP)


def _is_before(market: Market, gate: Auction) -> bool:
    return GATE_ORDER.index(market) < GATE_ORDER.index(gate.name)


def _stretched(prices: Floats) -> Floats:
    return np.asarray(prices.mean() + (prices - prices.mean()) * _INTRADAY_STRETCH)
