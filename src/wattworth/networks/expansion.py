"""Planning a network's capacities to a proven gap."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from wattworth.capacity.expansion.bounds import Bounds
from wattworth.capacity.expansion.search import Search
from wattworth.errors import InputError
from wattworth.networks.formulation import ExtraFunctionality, Formulation, NetworkWarning, StatedNetwork
from wattworth.networks.reading import Network, check_network
from wattworth.networks.results import capacity_table, unserved_mwh
from wattworth.numerics.deadline import Deadline
from wattworth.report.formats import percent

SMALLEST_GAP = 1e-7
_SMALLEST_SHOWN = 1e-5


@dataclass(frozen=True)
class ExpansionPlan:
    """Capacities that serve every snapshot at `cost`. No plan can cost less than `lower_bound`.

    `gap` is the distance of the two, as a share of the bound. `network` is a solved copy of the given one,
    with dispatch and marginal prices, and `capacities` has a row per extendable asset. `unserved_mwh` is what
    the network's own load shedding leaves, and `caveats` lists what could change a decision.
    """

    cost: float
    lower_bound: float
    gap: float
    network: Network
    capacities: pd.DataFrame
    unserved_mwh: float
    caveats: tuple[str, ...]


def expand(
    network: Network,
    gap: float = 0.001,
    *,
    minutes: float | None = None,
    extra_functionality: ExtraFunctionality | None = None,
    tie_batteries: bool = False,
    **options: Any,
) -> ExpansionPlan:
    """Plan a PyPSA network's capacities, at a cost that is proven to be within `gap` of the optimum.

    The model is the one that `network.optimize(extra_functionality=..., **options)` would solve, and the
    proof covers all of it. `tie_batteries` sizes each battery's charger and discharger as one inverter. After
    so many `minutes`, the best plan so far is returned. The network is left unchanged.

    A `NetworkWarning` says if the model seems to lack something, or the gap was not reached.
    """
    if not SMALLEST_GAP <= gap < 1:
        raise InputError(f"gap: got {gap}. Give a share above 0 and below 1, such as 0.001 for 0.1 %.")
    if minutes is not None and not minutes >= 0:
        raise InputError(f"minutes: got {minutes}. Give a number from 0, or None for no limit.")
    deadline = Deadline(inf if minutes is None else 60 * minutes)
    formulation = Formulation(extra_functionality, tie_batteries, options)
    check_network(network, relaxed_commitment=formulation.relaxes_commitment)
    stated = StatedNetwork.of(network, formulation)
    for omission in stated.omissions:
        warnings.warn(omission, NetworkWarning, stacklevel=2)
    search = Search(stated.model, gap, deadline)
    for _ in search.rounds():
        pass
    if search.bounds.plan is None:
        raise InputError("The time was over before any plan served every step. Allow more minutes.")
    is_final = search.finish()
    for shortfall in _shortfalls(search, is_final):
        warnings.warn(shortfall, NetworkWarning, stacklevel=2)
    return plan_of(stated, search, is_final)


def plan_of(stated: StatedNetwork, search: Search, is_final: bool) -> ExpansionPlan:
    """Return the best plan of a search. It `is_final` if no dispatch of its capacities costs less."""
    bounds = search.bounds
    if bounds.solution is None:
        raise ValueError("There is no plan yet.")
    unserved = unserved_mwh(stated, bounds.solution.values)
    caveats = [*stated.omissions, *_shortfalls(search, is_final)]
    if unserved >= 0.5:
        caveats.append(
            f"The network's own load shedding leaves {unserved:,.0f} MWh unserved, which the cost includes."
        )
    return ExpansionPlan(
        cost=bounds.cost,
        lower_bound=bounds.lower_bound,
        gap=bounds.gap,
        network=stated.solved(bounds.solution),
        capacities=capacity_table(stated.network, stated.model, bounds.capacities),
        unserved_mwh=unserved,
        caveats=tuple(caveats),
    )


def _shortfalls(search: Search, is_final: bool) -> Iterator[str]:
    if search.bounds.gap > search.gap:
        yield f"The search was stopped before it reached the gap of {percent(search.gap)}."
    if not is_final:
        yield (
            "There was no time to find the cheapest dispatch of this plan. Its dispatch meets every "
            "constraint, but a better one can cost less, and its prices are rough."
        )


def proven_gap(gap: float) -> str:
    """Write a gap for the words "within" or "at most", for which 0.000 % would claim too much."""
    return percent(max(gap, _SMALLEST_SHOWN))


def describe(bounds: Bounds) -> str:
    """Give a round's two bounds in a line."""
    lower = (
        f"lower bound {bounds.lower_bound:,.0f}" if np.isfinite(bounds.lower_bound) else "no lower bound yet"
    )
    plan = "no plan yet that serves every step" if bounds.plan is None else f"best plan {bounds.cost:,.0f}"
    gap = f", gap {percent(bounds.gap)}" if np.isfinite(bounds.gap) else ""
    return f"Round {bounds.round}: {lower}, {plan}{gap} ({bounds.method.value})"
