"""How a battery ages and how long it lasts, and the annuity that spreads a price over its life."""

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
    cycles = rainflow.extract_cycles(ends)
    return float(sum(count * depth**depth_exponent for depth, _mean, count, _start, _end in cycles))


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
        f"Age takes {100 * ageing.fade_per_year:g} % of its capacity a year, and 1,000 full cycles take "
        f"{100 * ageing.fade_per_1000_cycles:g} %. Cycles are counted by rainflow, each as its depth to the "
        f"power of {ageing.depth_exponent:g}. What the battery brings falls in proportion, and it is retired "
        f"at {100 * ageing.end_of_life:g} % of its capacity."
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
