"""How much reserve to offer and at what price, under each of the two payment rules.

A marginal price is forecast as equally likely *outcomes* in ascending order, in an array of
(blocks, outcomes). Prices are in € per MW and hour.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from wattworth.arbitrage.bidding.days import ByProduct
from wattworth.arbitrage.bidding.solver import Relaxation
from wattworth.arbitrage.markets import ReserveProduct
from wattworth.numerics.arrays import Floats

_LEAST_OFFER_MW = 1e-6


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
    relaxation: Relaxation, own: Collection[ReserveProduct], unaware: Collection[ReserveProduct]
) -> Offers:
    """Bid in an auction that pays the marginal price. There a bid is best priced at its opportunity cost.

    That cost is what the rest of the plan would gain if the bid were lost. The `unaware` products are offered
    before this auction's result is out, so they cannot take the place of a lost bid.
    """
    day = slice(relaxation.first_day_blocks)
    plan = relaxation.plan(whole=own)
    offered = {product: plan.reserves[product][day] for product in own}
    with relaxation.fixing({product: plan.reserves[product][day] for product in unaware} | offered):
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
    with relaxation.fixing(draft):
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
    """Return for each offer, per MW and hour, by how much the profit is higher without it.

    If no plan can hold the offers as they are, there is nothing to compare with, and all gains count as 0.
    That only changes their prices: the MW that are offered always come from a feasible plan.
    """
    gains = {product: np.zeros(len(mw)) for product, mw in offered.items()}
    if not any((mw > _LEAST_OFFER_MW).any() for mw in offered.values()):
        return gains
    with_all = relaxation.profit()
    if with_all == -np.inf:
        return gains
    block_hours = relaxation.problem.timeline.block_hours
    for product, mw in offered.items():
        for block in np.flatnonzero(mw > _LEAST_OFFER_MW):
            with relaxation.fixing({product: np.zeros(1)}, first_block=int(block)):
                gains[product][block] = (relaxation.profit() - with_all) / (mw[block] * block_hours[block])
    return gains
