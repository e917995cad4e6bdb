"""How much reserve to offer and at what price, given the outcomes of the marginal price.

Outcomes are equally likely and ascend, as (products, blocks, outcomes). Prices are in € per MW and hour.
"""

import numpy as np

from wattworth.arbitrage.bidding.solver import Relaxation
from wattworth.numerics.arrays import Floats

_LEAST_MW = 1e-6


def best_bids(outcomes: Floats, costs: Floats) -> tuple[Floats, Floats]:
    """Return the pay-as-bid price b that maximises (b − cost) × P(marginal ≥ b), and that probability."""
    count = outcomes.shape[-1]
    chances = 1 - np.arange(count) / count
    best = ((outcomes - costs[..., None]) * chances).argmax(axis=-1)
    bids = np.take_along_axis(outcomes, best[..., None], axis=-1)[..., 0]
    return np.maximum(bids, costs), np.where(bids >= costs, chances[best], 0.0)


def expected_worth(outcomes: Floats) -> Floats:
    """Return what an offer brings on average: FCR its mean price, and aFRR its best bid times its chance."""
    bids, chances = best_bids(outcomes, np.zeros(outcomes.shape[:2]))
    return np.vstack([outcomes[:1].mean(axis=-1), (bids * chances)[1:]])


def fcr_bids(problem: Relaxation, outcomes: Floats) -> tuple[Floats, Floats]:
    """Return the day's MW and prices. All FCR is paid the marginal price, so it is best bid at its cost.

    That cost is what the rest of the plan, with aFRR and the other blocks, would gain without it.
    """
    offered, worth = problem.plan().reserves, expected_worth(outcomes)
    offered[1:] = offered[:, problem.firm_blocks :] = 0.0
    costs = np.maximum(_gains_without(problem, offered) + worth, 0.0)
    return offered[:, : problem.firm_blocks], costs[:, : problem.firm_blocks]


def afrr_bids(problem: Relaxation, outcomes: Floats) -> tuple[Floats, Floats]:
    """Return the day's MW and prices. A lost bid keeps its cost, since its power trades on.

    That cost is what trading would gain if this offer alone were lost.
    """
    worth, days = expected_worth(outcomes), slice(problem.firm_blocks)
    own = np.zeros(worth.shape, bool)
    own[1:, days] = True
    problem.profit()
    draft = problem.reserves() * own
    problem.reprice(worth * ~own)
    with problem.holding(own, draft):
        costs = np.maximum(_gains_without(problem, draft), 0.0)
    bids, chances = best_bids(outcomes, costs)
    problem.reprice(np.where(own, chances * bids + (1 - chances) * costs, worth))
    return problem.plan().reserves[:, days], bids[:, days]


def _gains_without(problem: Relaxation, offered: Floats) -> Floats:
    """Return for each offer, per MW and hour, by how much the profit is higher without it."""
    gains = np.zeros_like(offered)
    for product, block in np.argwhere(offered > _LEAST_MW):
        one, profits = np.zeros(offered.shape, bool), []
        one[product, block] = True
        for mw in (offered, 0 * offered):
            with problem.holding(one, mw):
                profits.append(problem.profit())
        mw_hours = offered[product, block] * problem.timeline.block_hours[block]
        gains[product, block] = (profits[1] - profits[0]) / mw_hours if np.isfinite(profits[0]) else 0.0
    return gains
