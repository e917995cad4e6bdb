"""A day's bids, gate by gate. Each gate sees the results that are out by then, and forecasts of the rest.

Every gate solves the joint problem for the whole day, and for an outlook on the next that gives midnight's
level a worth. It then keeps only its own market's part of the answer. It offers only what the battery could
deliver if all of it were awarded, so a bid that is lost leaves a plan that still works.

1. A gate of reserves chooses MW and prices (`reserve_bids`), and checks that it can hold them (`holding`).
2. A gate of energy plans the battery anew around the reserves, and bids the change in whole lots.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from wattworth.arbitrage.bidding.days import ByProduct, DeliveryDay, Timeline
from wattworth.arbitrage.bidding.forecasts import GateForecast
from wattworth.arbitrage.bidding.holding import Holding, plan_in_lots
from wattworth.arbitrage.bidding.model import JointProblem
from wattworth.arbitrage.bidding.plant import Plant
from wattworth.arbitrage.bidding.reserve_bids import expected_payment, offers_as_bid, offers_at_cost
from wattworth.arbitrage.bidding.settlement import Bids
from wattworth.arbitrage.bidding.solver import CannotKeepBidsError, JointSolver
from wattworth.arbitrage.bidding.stack import Stack
from wattworth.arbitrage.markets import (
    DAY_AHEAD_AUCTION,
    GATE_ORDER,
    Auction,
    EnergyAuction,
    Market,
    ReserveAuction,
    ReserveProduct,
    in_gate_order,
    reserve_auctions,
)
from wattworth.numerics.arrays import Floats
from wattworth.storage.steps import Integers

# The reserve gates plan in hours. These two stand for what quarter-hours add; they were tuned on autumn 2024.
_INTRADAY_STRETCH = 1.3  # The hours' prices count as so much further apart.
_SHARE_OF_SAW_TOOTH = 0.5  # So much of the profit that is expected within an hour is counted on.

_OUTLOOK_HOURS = 24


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
        gives_up: Whether it drops the reserves that it can no longer hold, as after a derating.
    """

    solver: JointSolver
    day: DeliveryDay
    level: float
    forecast: GateForecast
    day_ahead: Floats
    outlook: Floats
    gives_up: bool = False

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

    def _committed(self, bids: Bids, gate: Auction) -> ByProduct:
        """Return the reserves that a gate must hold: those awarded, and those offered that may yet be."""
        awarded = bids.awarded(self.as_known_at(gate))
        reserves = {product: awarded[product] for product in self.stack.products}
        return self._holding.without_lost_blocks(reserves) if self.gives_up else reserves

    # The gates of reserves

    def _with_offers(self, bids: Bids, gate: ReserveAuction) -> Bids:
        """Offer this gate's reserves.

        Hourly plans miss the profit from quarter-hour spreads that a reserve forgoes. So that is subtracted
        from the forecast prices, the bids are chosen, and it is then added to their prices.
        """
        within_hours = {product: self._cost_within_hours(product) for product in self.stack.products}
        outcomes = {
            product: self._over_both_days(self.forecast.outcomes(gate, product) - cost[:, None])
            for product, cost in within_hours.items()
        }
        earlier = [product for product in self.stack.products if _is_before(product.market, gate)]
        committed = {product: mw for product, mw in self._committed(bids, gate).items() if product in earlier}
        relaxation = self.solver.load(self._reserve_problem(outcomes, committed))
        if gate.payment == "marginal":
            offers = offers_at_cost(relaxation, gate.products, self._offered_unaware_of(gate))
        else:
            offers = offers_as_bid(relaxation, {product: outcomes[product] for product in gate.products})

        offered = self._holding.sure_offers(offers.mw, committed, relaxation.problem.reserve_prices)
        prices = {}
        for product, mw in offered.items():
            price = offers.prices[product] + within_hours[product][self.day.clock_blocks]
            prices[product] = np.where(mw > 0, price.round(2), np.nan)
        return replace(bids, offered=bids.offered | offered, prices=bids.prices | prices)

    def _offered_unaware_of(self, gate: ReserveAuction) -> list[ReserveProduct]:
        """List the products of later gates that close before this gate's result is out."""
        later = [each for each in reserve_auctions(self.stack.markets) if _is_before(gate.name, each)]
        unaware = [each for each in later if not self.forecast.knows_result(each, gate.products[0])]
        return [product for auction in unaware for product in auction.products]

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

    # The gates of energy

    def _with_trades(self, bids: Bids, gate: EnergyAuction) -> Bids:
        """Plan the battery anew at this auction's prices, and bid the difference to the earlier positions.

        The earlier positions were chosen without these prices, so nothing is bid for a gap between auctions.
        """
        prices = self.expected_prices(gate)
        if np.isnan(prices).any():
            return bids
        committed = self._committed(bids, gate)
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
            problem = self._after_day_ahead(problem, bids)
        if not self._holding.starts_within(committed):
            raise CannotKeepBidsError

        plan = self.solver.load(problem).plan()
        positions = plan_in_lots(self.stack, problem, plan) if self.stack.lot_mw else plan.positions[gate]
        if positions is None:
            positions = self._last_resort(gate, bids)
        by_step = positions[: len(self.day.timeline)] if groups is None else positions[groups]
        return replace(bids, positions=bids.positions | {gate: by_step})

    def _after_day_ahead(self, problem: JointProblem, bids: Bids) -> JointProblem:
        """Add the earlier positions, and pay a plant the day-ahead price, which is known by now."""
        problem = replace(problem, earlier_position=np.append(bids.flow, np.zeros(_OUTLOOK_HOURS)))
        if problem.plant is None or not self.day.has_prices(DAY_AHEAD_AUCTION):
            return problem
        prices = np.append(self.day.prices[DAY_AHEAD_AUCTION], problem.plant.prices[-_OUTLOOK_HOURS:])
        return replace(problem, plant=replace(problem.plant, prices=prices))

    def _outlook_at(self, gate: EnergyAuction) -> Floats:
        """Return the next day's prices. They move with the last hour's, or a false step would be traded."""
        if gate is DAY_AHEAD_AUCTION:
            return self.outlook
        last_hour = self.day.slots >= self.day.slots[-1] // 4 * 4
        surprise = (self.expected_prices(gate) - self.day_ahead)[last_hour].mean()
        return np.asarray(self.outlook + surprise * np.exp(-np.arange(_OUTLOOK_HOURS) / _OUTLOOK_HOURS))

    def _last_resort(self, gate: EnergyAuction, bids: Bids) -> Floats:
        """Return positions that merely hold the reserves, for when no whole lots are found near the plan.

        A later auction need not trade for that. For the day-ahead auction, a reserve gate has found some
        when it checked its offers, and finds the same again.
        """
        if gate is not DAY_AHEAD_AUCTION:
            return np.zeros(len(self.day.timeline))
        for checked_at in (gate, *reversed(reserve_auctions(self.stack.markets))):
            positions = self._holding.least_trades(self._committed(bids, checked_at))
            if positions is not None:
                return positions
        raise CannotKeepBidsError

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
        today = self._timeline(groups)
        timeline = Timeline.joined([today, Timeline.of_hours(stack.reserves.block_hours)])
        day = slice(today.block_count)
        payments = {product: expected_payment(product, each) for product, each in outcomes.items()}
        least = {}
        most: ByProduct = {}
        for product, payment in payments.items():
            least[product] = np.zeros(timeline.block_count)
            most[product] = np.where(payment > 0, stack.most_reserve(product), 0.0)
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

    @property
    def _day_ahead_groups(self) -> Integers | None:
        """The day-ahead gate plans each of its periods as one step."""
        return self.day.timeline.periods if self._plans_in_hours else None

    def _timeline(self, groups: Integers | None) -> Timeline:
        return self.day.timeline if groups is None else self.day.timeline.merged(groups)

    @cached_property
    def _holding(self) -> Holding:
        return Holding(self.stack, self._timeline(self._day_ahead_groups), self.level)


def _is_before(market: Market, gate: Auction) -> bool:
    return GATE_ORDER.index(market) < GATE_ORDER.index(gate.name)


def _stretched(prices: Floats) -> Floats:
    return np.asarray(prices.mean() + (prices - prices.mean()) * _INTRADAY_STRETCH)
