"""Making sure that the battery can hold its reserves, with energy bids that come in whole lots.

The joint problem takes trades of any size, so its reserves may need a level that no whole lots reach. Each
reserve gate therefore checks its offers with `Holding`, and each gate of energy rounds with `plan_in_lots`.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wattworth.arbitrage.bidding.days import ByProduct, Timeline
from wattworth.arbitrage.bidding.envelope import Envelope
from wattworth.arbitrage.bidding.lots import LotProblem
from wattworth.arbitrage.bidding.model import JointProblem
from wattworth.arbitrage.bidding.plant import Plant
from wattworth.arbitrage.bidding.solver import JointPlan
from wattworth.arbitrage.bidding.stack import Stack
from wattworth.arbitrage.markets import DAY_AHEAD, ReserveProduct
from wattworth.numerics.arrays import Floats
from wattworth.storage.steps import slack

_LONGEST_DAY_HOURS = 25


class _Offer(NamedTuple):
    product: ReserveProduct
    block: int


@dataclass(frozen=True, eq=False)
class Holding:
    """What a battery can hold on one day, whatever the prices, and without counting on a plant.

    Attributes:
        stack: The battery and its markets.
        timeline: The day, in the steps of the day-ahead gate.
        level: The MWh in store at its start.
    """

    stack: Stack
    timeline: Timeline
    level: float

    def sure_offers(self, offered: ByProduct, committed: ByProduct, payments: ByProduct) -> ByProduct:
        """Cut offers back to what the battery can hold beside the `committed` reserves."""
        if not self.stack.auctions:
            return offered
        if DAY_AHEAD not in self.stack.markets:
            return self._held_at_rest(offered, committed)
        return self._held_in_lots(offered, committed, payments) if self.stack.lot_mw else offered

    def least_trades(self, reserves: ByProduct) -> Floats | None:
        """Return day-ahead positions in whole lots that merely hold the reserves, if any are found."""
        return self._problem(reserves).best_bids(self._resting_levels)

    def starts_within(self, reserves: ByProduct) -> bool:
        """Tell whether the level at the day's start suits the first block's reserves."""
        battery = self.stack.usable
        needs = self.stack.needs(self.timeline, reserves)
        lacking = needs.stored_mwh[0] - self._stored
        excess = needs.room_mwh[0] - (battery.capacity - self.level)
        return bool(max(lacking, excess) <= slack(battery))

    def without_lost_blocks(self, reserves: ByProduct) -> ByProduct:
        """Give up, one after another, the blocks that no trades could hold."""
        while (block := self._first_block_out_of_reach(reserves)) is not None:
            held = np.flatnonzero(np.sum(list(reserves.values()), axis=0)[: block + 1])
            if not len(held):
                break
            is_kept = np.arange(self.timeline.block_count) != held[-1]
            reserves = {product: mw * is_kept for product, mw in reserves.items()}
        return reserves

    def _held_at_rest(self, offered: ByProduct, committed: ByProduct) -> ByProduct:
        """Without a day-ahead market, no auction is sure to be held: offer what a resting battery holds."""
        stack = self.stack
        battery = stack.usable
        stored_after_a_day = self._stored * (1 - battery.self_discharge) ** _LONGEST_DAY_HOURS
        room = battery.capacity - battery.floor - self._stored
        for mwh_per_mw, limit in ((stack.stored_per_mw, stored_after_a_day), (stack.room_per_mw, room)):
            taken = sum(mwh_per_mw(product) * mw for product, mw in committed.items())
            wanted = sum(mwh_per_mw(product) * mw for product, mw in offered.items())
            share = np.clip((limit - taken) / np.maximum(wanted, 1e-12), 0, 1)
            offered = {product: mw * share if mwh_per_mw(product) else mw for product, mw in offered.items()}
        return {product: stack.whole_steps(mw) for product, mw in offered.items()}

    def _held_in_lots(self, offered: ByProduct, committed: ByProduct, payments: ByProduct) -> ByProduct:
        """Lower the offers until day-ahead bids in whole lots can bring the level to where they need it.

        Each round lowers the worst paid offer that helps at the first step that is out of reach. If none
        helps on its own, it lowers all those around that step.
        """
        while any(mw.any() for mw in offered.values()):
            reached = self._steps_within_reach(committed | offered)
            if reached == len(self.timeline):
                break
            suspects = self._offers_around(offered, reached)
            suspects.sort(key=lambda offer: payments[offer.product][offer.block])
            for suspect in suspects:
                lowered = self._lowered(offered, [suspect])
                if self._steps_within_reach(committed | lowered) > reached:
                    break
            else:
                lowered = self._lowered(offered, suspects)
            offered = lowered
        return offered

    def _offers_around(self, offered: ByProduct, step: int) -> list[_Offer]:
        """List the offers of a step's block and the next step's, or else the earlier ones, or else all."""
        blocks = self.timeline.blocks[step : step + 2]
        offers = [_Offer(product, int(block)) for product, mw in offered.items() for block in mw.nonzero()[0]]
        around = [offer for offer in offers if offer.block in blocks]
        earlier = [offer for offer in offers if offer.block < blocks[0]]
        return around or earlier or offers

    def _lowered(self, offered: ByProduct, offers: list[_Offer]) -> ByProduct:
        """Lower these offers by `reserves.step_mw`, or by a fifth of a lot if that is 0."""
        by_mw = self.stack.reserves.step_mw or self.stack.lot_mw / 5
        lowered = {product: mw.copy() for product, mw in offered.items()}
        for product, block in offers:
            lowered[product][block] = max(round(lowered[product][block] - by_mw, 9), 0.0)
        return lowered

    def _first_block_out_of_reach(self, reserves: ByProduct) -> int | None:
        """Return the first block in which no trades could hold these reserves, if there is one."""
        battery = self.stack.usable
        blocks = self.timeline.blocks
        margin = slack(battery)
        envelope = self._problem(reserves).envelope
        levels = envelope.nearest_levels(battery, self.timeline.hours, self._resting_levels)
        is_outside = (levels < envelope.lowest - margin) | (levels > envelope.highest + margin)
        lacks_power = np.minimum(envelope.most_charge, envelope.most_discharge) < -margin
        is_broken = lacks_power | is_outside[:-1]
        is_broken[-1] |= is_outside[-1]
        if is_broken.any():
            return int(blocks[is_broken.argmax()])
        if self.stack.lot_mw and (reached := self._steps_within_reach(reserves)) < len(blocks):
            return int(blocks[min(reached + 1, len(blocks) - 1)])
        return None

    def _steps_within_reach(self, reserves: ByProduct) -> int:
        return self._problem(reserves).steps_within_reach(self._resting_levels)

    def _problem(self, reserves: ByProduct) -> LotProblem:
        return _lot_problem(self.stack, self.timeline, reserves, plant=None)

    @property
    def _stored(self) -> float:
        """The MWh above the floor at the start."""
        return max(self.level - self.stack.usable.floor, 0.0)

    @property
    def _resting_levels(self) -> Floats:
        return np.full(len(self.timeline) + 1, self._stored)


def plan_in_lots(stack: Stack, problem: JointProblem, plan: JointPlan) -> Floats | None:
    """Return the positions in whole lots that come nearest to a plan's profit in its one open auction.

    The first day's reserves bind its levels. The outlook's are not bid yet, and bind only its flows. But a
    level at midnight that just misses them would lose a whole `step_mw` of reserves, so it is avoided.
    """
    timeline = problem.timeline
    ((auction, prices),) = problem.prices.items()
    lots = _lot_problem(stack, timeline, plan.reserves, problem.plant)
    lots = replace(lots, periods=timeline.periods_of(auction), prices=prices)
    if problem.earlier_position is not None:
        lots = replace(lots, earlier_position=problem.earlier_position)

    is_awarded = np.arange(timeline.block_count) < problem.awarded_blocks
    awarded = {product: mw * is_awarded for product, mw in plan.reserves.items()}
    first_day = Envelope.around(stack.usable, stack.needs(timeline, awarded), np.inf)
    envelopes = [replace(lots.envelope, lowest=first_day.lowest, highest=first_day.highest)]
    if stack.products and stack.reserves.step_mw:
        is_midnight = np.arange(len(timeline) + 1) == (timeline.days == 0).sum()
        lowest = np.where(is_midnight, lots.envelope.lowest, first_day.lowest)
        highest = np.where(is_midnight, lots.envelope.highest, first_day.highest)
        envelopes.insert(0, replace(lots.envelope, lowest=lowest, highest=highest))
    for envelope in envelopes:
        positions = replace(lots, envelope=envelope).best_bids(plan.levels)
        if positions is not None:
            return positions
    return None


def _lot_problem(stack: Stack, timeline: Timeline, reserves: ByProduct, plant: Plant | None) -> LotProblem:
    """State day-ahead bids in whole lots that hold these reserves, at prices of 0."""
    needs = stack.needs(timeline, reserves)
    return LotProblem(
        battery=stack.usable,
        rated=stack.rated,
        costs=stack.costs,
        lot_mw=stack.lot_mw,
        hours=timeline.hours,
        periods=timeline.periods,
        days=timeline.days,
        prices=np.zeros(len(timeline)),
        earlier_position=np.zeros(len(timeline)),
        needs=needs,
        envelope=Envelope.around(stack.usable, needs, stack.most_supply(plant)),
        plant=plant,
    )
