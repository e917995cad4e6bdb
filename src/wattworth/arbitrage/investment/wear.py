"""The search for the wear price that gives the highest NPV.

A wear price makes the battery skip the cycles that earn least. That costs some cash a year, and lengthens
the life in which the rest is earned. The search has two rounds: a few prices, and then one between them.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from wattworth.arbitrage.investment.case import Case
from wattworth.arbitrage.investment.valuation import Valuation
from wattworth.arbitrage.markets import reserve_products
from wattworth.arbitrage.reruns import Rerun

_LOWEST_SHARE = 0.15
_HIGHEST_SHARE = 0.6
_LEAST_ENERGY_SHARE = 0.05
_PLACES_BETWEEN = [tenths / 10 for tenths in range(1, 10)]
_LEAST_GAIN = 0.001
"""The gain in NPV, as a share of the investment, that is worth another backtest."""


def first_round(case: Case) -> list[float]:
    """List three wear prices to try, in equal ratios.

    The lowest is 0.15 × the cash from energy / the MWh sold, which skips only the poorest cycles. The highest
    is 0.6 × all cash / the MWh sold, about what a cycle's share of the life is worth after discounting.
    If cycles do not age the battery, only a lower price than its own can be better.
    """
    battery = case.battery
    lower = [0.0, _rounded(battery.wear_eur_mwh / 2)] if battery.wear_eur_mwh else []
    sold_in_a_cycle = battery.capacity_mwh * (1 - battery.floor_share) * battery.discharge_efficiency
    sold_a_year = case.cycles_a_year * sold_in_a_cycle
    if not (case.ages_by_cycling and case.cash_a_year > 0 and sold_a_year > 0):
        return lower
    reserve_incomes = [product.income for product in reserve_products()]
    from_reserves = float(case.lifetime.filter(reserve_incomes).iloc[0].sum())
    from_energy = max(case.cash_a_year - from_reserves, _LEAST_ENERGY_SHARE * case.cash_a_year)
    lowest = _LOWEST_SHARE * from_energy / sold_a_year
    highest = _HIGHEST_SHARE * case.cash_a_year / sold_a_year
    return [*lower[:1], *map(_rounded, (lowest, math.sqrt(lowest * highest), highest))]


def second_round(cases: Sequence[Case]) -> list[float]:
    """List the one wear price, if any, at which interpolating between the `cases` promises a higher NPV.

    It usually lies where the cycles last just as long as the calendar life.
    """
    best_npv = max(case.npv for case in cases) + _LEAST_GAIN * cases[0].investment
    best_price = []
    for lower, higher in pairwise(cases):
        for place in _PLACES_BETWEEN:
            if (npv := lower.towards(higher, place).npv) > best_npv:
                best_npv = npv
                price = (1 - place) * lower.battery.wear_eur_mwh + place * higher.battery.wear_eur_mwh
                best_price = [_rounded(price)]
    return best_price


def tried(valuation: Valuation, option: Rerun) -> list[Rerun]:
    """List an option under each wear price that it was traded with, from the lowest."""
    traded = {replace(rerun, is_sampled=False) for rerun in valuation.days}
    alike = [
        rerun for rerun in traded if rerun.with_wear(0.0) == option.with_wear(0.0) and valuation.has(rerun)
    ]
    return sorted(alike, key=lambda rerun: rerun.battery.wear_eur_mwh)


def _rounded(price: float) -> float:
    """Round to two digits, which is all that the search can tell apart."""
    return float(f"{price:.2g}")
