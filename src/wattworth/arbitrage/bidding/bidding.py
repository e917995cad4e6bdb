"""A day's bids, gate by gate. Each gate sees the results of the earlier ones, and forecasts of the rest.

Every gate plans the whole day and an outlook on the next. It offers only what the battery could deliver if
all of it were awarded, so a bid that is lost leaves a plan that still works, and its power trades on.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wattworth.arbitrage.bidding.forecasting.gates import GateForecast
from wattworth.arbitrage.bidding.prices import DeliveryDay
from wattworth.arbitrage.bidding.problem import JointProblem, Stack, Timeline, energy_needs
from wattworth.arbitrage.bidding.reserve_bids import afrr_bids, expected_worth, fcr_bids
from wattworth.arbitrage.bidding.settlement import Bids
from wattworth.arbitrage.bidding.solver import JointSolver, Relaxation
from wattworth.arbitrage.publication import GATE_ORDER
from wattworth.arbitrage.settings import AFRR, DAY_AHEAD, FCR, INTRADAY, Market
from wattworth.numerics.arrays import Floats

# The reserve gates plan in hours. These two stand for what quarter-hours add; they were tuned on autumn 2024.
_INTRADAY_STRETCH = 1.3  # The hours' prices count as so much further apart.
_SHARE_OF_SAW_TOOTH = 0.5  # So much of the profit that is expected within an hour is counted on.

_ReserveRule = Callable[[Relaxation, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class GateProgress:
    """How far a day's bidding has come, and goes now.

    The gates that are `closed` keep the bids in the schedule that is `standing`, if there is one. The others
    are decided, up to the `last`.
    """

    last: Market = INTRADAY
    closed: tuple[Market, ...] = ()
    standing: pd.DataFrame | None = None

    def gates(self, markets: tuple[Market, ...]) -> list[Market]:
        """List the markets whose gates are behind it afterwards, in their order."""
        return [market for market in GATE_ORDER[: GATE_ORDER.index(self.last) + 1] if market in markets]


EVERY_GATE = GateProgress()


@dataclass(frozen=True, eq=False)
class Bidder:
    """The bids of one day, from the `level` at its start.

    `day_ahead` is the forecast of each step at that gate, and `outlook` that of the next day's 24 hours.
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
        decide = {FCR: self._fcr, AFRR: self._afrr, DAY_AHEAD: self._day_ahead, INTRADAY: self._intraday}
        for market in progress.gates(self.stack.markets):
            bids = _with(bids, market, standing if market in progress.closed else decide[market](bids))
        return bids

    def _fcr(self, bids: Bids) -> Bids:
        return self._offers(bids, fcr_bids, self.forecast.at_fcr_gate, [0, 1, 2])

    def _afrr(self, bids: Bids) -> Bids:
        return self._offers(bids, afrr_bids, self.latest_outcomes, [1, 2])

    def _offers(self, bids: Bids, decide: _ReserveRule, outcomes: Floats, products: list[int]) -> Bids:
        """Bid for reserves as if they paid less by what they cost within the hours, and add that cost."""
        cost = self._cost_within_hours()
        outcomes = self._outcomes(outcomes - cost[..., None])
        offered, prices = decide(self._at_reserve_gate(bids, outcomes, products), outcomes)
        offered[: products[0]] = 0.0
        prices = (prices + cost[:, self.day.clock_blocks]).round(2)
        return replace(bids, offered=self._deliverable(bids, offered), prices=prices)

    def _cost_within_hours(self) -> Floats:
        """Return by product and block what a MW would earn by trading an hour's quarters with each other.

        It buys the two cheapest and sells the two dearest. FCR takes both directions, and aFRR one.
        """
        battery, costs, blocks = self.solver.battery, self.stack.costs, 24 // self.stack.reserves.block_hours
        if not (self._plans_in_hours and self.stack.auctions and self.day.timeline.hours.max() < 1):
            return np.zeros((3, blocks))
        quarters = np.sort(self._early_prices.reshape(24, 4))
        sales = quarters[:, :1:-1] - battery.wear_cost - costs.sell_fee_eur_mwh
        margins = battery.charge_efficiency * battery.discharge_efficiency * sales - quarters[:, :2]
        by_hour = np.maximum(margins - costs.buy_fee_eur_mwh, 0).sum(axis=1) / 4
        return np.outer([1, 0.5, 0.5], _SHARE_OF_SAW_TOOTH * by_hour.reshape(blocks, -1).mean(axis=1))

    @property
    def _plans_in_hours(self) -> bool:
        """Hours are quicker, but with self-discharge they reach levels that shorter steps miss."""
        return not self.solver.battery.self_discharge

    @property
    def _early_prices(self) -> Floats:
        """The prices that the reserve gates expect in the finest auction."""
        spreads = np.nan_to_num(self.forecast.early_spreads) * (INTRADAY in self.stack.markets)
        return np.asarray(np.nan_to_num(self.forecast.early_prices) + spreads)

    def _day_ahead(self, bids: Bids) -> Bids:
        return self._traded(bids, 0, self.day_ahead, self.outlook)

    def _intraday(self, bids: Bids) -> Bids:
        """Re-plan the battery at the intraday prices. The day-ahead position was chosen without them.

        The outlook moves with the last hour's price, or a false step at midnight would be traded on.
        """
        prices = self.day.from_quarter_hours(self.forecast.intraday)
        if np.isnan(prices).any():
            return bids
        surprise = (prices - self.day_ahead)[self.day.slots >= self.day.slots[-1] // 4 * 4].mean()
        return self._traded(bids, 1, prices, self.outlook + surprise * np.exp(-np.arange(24) / 24))

    def _traded(self, bids: Bids, auction: int, prices: Floats, outlook: Floats) -> Bids:
        worth, timeline = expected_worth(self._outcomes(self.latest_outcomes)), self.day.timeline
        problem = self._problem(timeline, auction, np.append(prices, outlook), worth, bids, [])
        problem.positions[:, : len(prices)] = bids.positions
        return replace(bids, positions=self.solver.load(problem).plan().positions[:, : len(prices)])

    def _at_reserve_gate(self, bids: Bids, outcomes: Floats, products: list[int]) -> Relaxation:
        """Energy is valued in the finest auction alone, so no spread between the two is counted on."""
        auction, timeline = max(self.stack.auctions, default=0), self.day.timeline
        prices = self.day.from_quarter_hours(self._early_prices)
        outlook = np.nan_to_num(self.forecast.early_prices).reshape(24, -1).mean(axis=1)
        if self._plans_in_hours:
            timeline, prices = timeline.in_hours(prices)
            stretch = _INTRADAY_STRETCH if auction else 1.0
            prices, outlook = (each.mean() + (each - each.mean()) * stretch for each in (prices, outlook))
        problem = self._problem(
            timeline, auction, np.append(prices, outlook), expected_worth(outcomes), bids, products
        )
        return self.solver.load(problem)

    def _problem(
        self, timeline: Timeline, auction: int, prices: Floats, worth: Floats, bids: Bids, products: list[int]
    ) -> JointProblem:
        """State the day with its outlook. On the day itself, one auction and some `products` are open."""
        steps, blocks, hours = len(timeline.hours), len(timeline.block_hours), np.arange(24)
        outlook = Timeline(np.ones(24), hours, hours // self.stack.reserves.block_hours, 0 * hours)
        energy = np.full((2, len(prices)), np.nan)
        energy[auction, :steps] = prices[:steps]
        energy[min(self.stack.auctions, default=0), steps:] = prices[steps:]
        most, least = self.stack.most_reserves()[:, None] * (worth > 0), np.zeros_like(worth)
        if self.level < self.solver.battery.floor:
            most[:2, :blocks] = 0.0
        decided = [product for product in range(3) if product not in products]
        least[decided, :blocks] = most[decided, :blocks] = bids.awarded(self.day)[decided]
        both, start = Timeline.joined([timeline, outlook]), max(self.level, self.solver.battery.floor)
        return JointProblem(both, energy, np.zeros_like(energy), worth, least, most, start)

    def _deliverable(self, bids: Bids, offered: Floats) -> Floats:
        """Without a day-ahead market, no auction is sure to be held: offer what a resting battery holds."""
        if DAY_AHEAD in self.stack.markets or not self.stack.auctions:
            return offered
        battery, awarded = self.solver.battery, bids.awarded(self.day)
        stored = max(self.level - battery.floor, 0)
        limits = stored * (1 - battery.self_discharge) ** 25, battery.capacity - battery.floor - stored
        for needs, limit in zip(energy_needs(battery, self.stack.reserves), limits, strict=True):
            share = np.clip((limit - needs @ awarded) / np.maximum(needs @ offered, 1e-12), 0, 1)
            offered = offered * np.where(needs[:, None] > 0, share, 1)
        return self.stack.whole_steps(offered)

    def _outcomes(self, outcomes: Floats) -> Floats:
        """Lay the outcomes out over the day's blocks and the outlook's. An unknown price counts as 0."""
        return np.asarray(np.nan_to_num(np.hstack([outcomes[:, self.day.clock_blocks], outcomes])))

    @property
    def latest_outcomes(self) -> Floats:
        """The outcomes of each product's marginal price, as expected at its own gate."""
        return np.concatenate([self.forecast.at_fcr_gate[:1], self.forecast.at_afrr_gate[1:]])


def _with(bids: Bids, market: Market, others: Bids) -> Bids:
    """Take one market's bids from `others`."""
    auctions = np.array([[market == DAY_AHEAD], [market == INTRADAY]])
    products = np.array([[market == FCR], [market == AFRR], [market == AFRR]])
    offered = np.where(products, others.offered, bids.offered)
    prices = np.where(offered > 0, np.where(products, others.prices, bids.prices), np.nan)
    return Bids(np.where(auctions, others.positions, bids.positions), offered, prices)
