"""Whether a battery pays for itself. A year's profit arrives at its end.

The profit is the same every year, unless it has a `decline`: so much is lost with each year of age.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from wattworth.errors import InputError
from wattworth.storage.settings import Ageing


def rainflow_cycles(levels: ArrayLike, capacity: float, depth_exponent: float) -> float:
    """Count the full cycles that age a battery as much as these levels do: Σ depth^exponent.

    The cycles and their depths are found by rainflow counting (ASTM E1049-85).
    """
    import rainflow

    shares = np.asarray(levels, dtype=float) / capacity
    ends = [*shares[:1], *shares.tolist(), *shares[-1:]]  # The library needs three points to see a move.
    return float(sum(count * depth**depth_exponent for depth, _, count, *_ in rainflow.extract_cycles(ends)))


def yearly_fade(ageing: Ageing, rainflow_cycles_per_year: float) -> float:
    """Return the share of the new capacity that age and cycles take in a year."""
    return ageing.fade_per_year + ageing.fade_per_1000_cycles * rainflow_cycles_per_year / 1000


def years_until_retired(ageing: Ageing, fade: float) -> float:
    """Return the years in which a yearly `fade` brings the capacity down to its end of life."""
    return (1 - ageing.end_of_life) / fade if fade > 0 else math.inf


def describe_ageing(ageing: Ageing, key: str) -> str:
    """Tell a report's reader how the capacity fades. `key` is where the settings hold it."""
    if not ageing.fades:
        return f"Its capacity is taken not to fade. Put the figures of its warranty into {key}."
    return (
        f"Age takes {100 * ageing.fade_per_year:g}% of its capacity a year, and 1,000 full cycles take "
        f"{100 * ageing.fade_per_1000_cycles:g}%. Cycles are counted by rainflow, each as its depth to the "
        f"power of {ageing.depth_exponent:g}. What the battery brings falls in proportion, and it is retired "
        f"at {ageing.end_of_life:.0%} of its capacity."
    )


def life_years(cycles_per_year: float, cycle_life: float, calendar_life_years: float) -> float:
    """Return the years until the battery has used up its cycles or its calendar life, whichever is first."""
    if cycles_per_year <= 0:
        return calendar_life_years
    return min(cycle_life / cycles_per_year, calendar_life_years)


def annuity_factor(years: float, interest: float) -> float:
    """Return today's worth of 1 a year: (1 − (1 + r)^−n) / r. The years need not be whole."""
    if interest <= -1:
        raise InputError(f"interest is {interest}. Give a share per year above -1, such as 0.05.")
    if years < 0:
        raise InputError(f"The battery's life is {years} years. Give at least 0.")
    if interest == 0:
        return years
    return -math.expm1(-years * math.log1p(interest)) / interest


def _age_factor(years: float, interest: float) -> float:
    """Return today's worth of a yearly sum that equals the battery's age in the middle of that year."""
    ends = np.minimum(np.arange(math.ceil(years) + 1), years)
    worths = np.diff([annuity_factor(float(end), interest) for end in ends])
    return float(worths @ (ends[:-1] + ends[1:]) / 2)


def net_present_value(
    investment: float, yearly_profit: float, years: float, interest: float, decline: float = 0.0
) -> float:
    """Return today's worth of all profits, less the investment."""
    worth = yearly_profit * annuity_factor(years, interest) - investment
    return worth - decline * _age_factor(years, interest) if decline else worth


def break_even_price(
    yearly_profit: float, years: float, interest: float, capacity_kwh: float, decline: float = 0.0
) -> float:
    """Return the price per kWh of capacity at which the net present value is zero."""
    if capacity_kwh <= 0:
        raise InputError(f"capacity_kwh is {capacity_kwh}. A price per kWh needs a capacity above 0.")
    return net_present_value(0.0, yearly_profit, years, interest, decline) / capacity_kwh


def internal_rate_of_return(
    investment: float, yearly_profit: float, years: float, decline: float = 0.0
) -> float:
    """Return the interest at which the net present value is zero, or NaN if there is none."""
    from scipy.optimize import brentq

    if not (investment > 0 and yearly_profit > 0 and years > 0):
        return math.nan

    def value(interest: float) -> float:
        return net_present_value(investment, yearly_profit, years, interest, decline)

    # The value falls as the interest rises, and is negative at the return of a battery that lasts for ever.
    lowest = max(math.expm1(-500 / years), -1 + 1e-12)
    highest = 2 * yearly_profit / investment
    if decline * years > yearly_profit:  # The last years lose money, which the lowest rates magnify.
        lowest = max(np.linspace(max(lowest, -0.5), 0.0, 51).tolist(), key=value)
        if value(lowest) <= 0:
            return math.nan
    return float(brentq(value, lowest, highest, maxiter=1000)) if value(lowest) > 0 else -1.0


def payback_years(investment: float, yearly_profit: float, interest: float = 0.0) -> float:
    """Return the years until the discounted profits have repaid the investment; infinite if they never do."""
    if investment <= 0:
        return 0.0
    if yearly_profit <= max(investment * interest, 0):
        return math.inf
    if interest == 0:
        return investment / yearly_profit
    return -math.log1p(-investment * interest / yearly_profit) / math.log1p(interest)
