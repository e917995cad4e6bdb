"""The capacity model without storage, solved by cutting planes on its four capacities (Kelley, 1960).

The yearly energy above each threshold of the `MeritOrder` is convex and piecewise linear in the capacities,
and so is the peak of the residual load. A small LP knows some of their planes. Each round adds those that
touch at its last answer, until that answer is right. There are finitely many planes, so the result is exact.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wattworth.capacity.periods import Periods
from wattworth.capacity.technologies import (
    DEMAND,
    HOURS_PER_YEAR,
    TECHNOLOGIES,
    CapacityPlan,
    PowerSystem,
    hours_of_year,
)
from wattworth.numerics.arrays import Floats

_MAGNITUDE = 1e4  # Demand is scaled to this peak, so that the solver's absolute tolerance suits any system.


@dataclass(frozen=True)
class MeritOrder:
    """The cost of capacities `x` in closed form. It holds without storage, when no step affects another.

    With the residual load `r = demand - pv × x[0] - wind × x[1]`, a year costs

        standing · x + Σ_k surcharge[k] × Σ_t hours[t] × max(0, r[t] - threshold[k] · x)

    `standing` covers the investment and the must-run output. Above the first threshold, the must-run output,
    the cheaper plant ramps up. Above the second it is at its limit, and the dearer one adds its surcharge.
    """

    standing_eur_mw: Floats
    thresholds: Floats
    surcharges_eur_mwh: Floats

    @classmethod
    @lru_cache(8)
    def of(cls, system: PowerSystem) -> "MeritOrder":
        running = np.array([0, 0, system.flexible.running_eur_mwh, system.inert.running_eur_mwh])
        must_run = np.array([0, 0, system.flexible.must_run, system.inert.must_run])
        yearly = np.array([getattr(system, name).yearly_eur_mw(system.interest) for name in TECHNOLOGIES])
        plants = [TECHNOLOGIES.index(name) for name in ("flexible", "inert")]
        cheap, dear = sorted(plants, key=running.__getitem__)
        cheap_at_limit = np.where(np.arange(4) == cheap, 1.0, must_run)
        return cls(
            standing_eur_mw=yearly + HOURS_PER_YEAR * must_run * running,
            thresholds=np.array([must_run, cheap_at_limit]),
            surcharges_eur_mwh=np.array([running[cheap], running[dear] - running[cheap]]),
        )

    def cost_eur(self, capacities_mw: Floats, residual_mw: Floats) -> float:
        """Return the yearly cost of meeting a residual load in equally long steps."""
        above_mw = np.maximum(0, residual_mw - (self.thresholds @ capacities_mw)[:, None]).mean(axis=1)
        return float(
            self.standing_eur_mw @ capacities_mw + self.surcharges_eur_mwh @ above_mw * HOURS_PER_YEAR
        )


def solve_fast(
    system: PowerSystem,
    demand_mw: Floats,
    pv: Floats | None = None,
    wind: Floats | None = None,
    weights: Floats | None = None,
) -> CapacityPlan:
    """Return the cheapest plan that meets the demand in every step.

    All arrays have one value per step. `pv` and `wind` are shares of capacity; one that is left out is not
    built. `weights` says how long each step counts, in any unit, and is scaled to 8,760 hours.
    """
    from wattworth.capacity.kelley import minimise

    steps = len(demand_mw)
    merit = MeritOrder.of(system)
    unit_mw = max(float(np.max(demand_mw)), 1e-9) / _MAGNITUDE
    series = np.array([demand_mw / unit_mw, *(np.zeros(steps) if s is None else s for s in (pv, wind))])
    shares = hours_of_year(weights, steps) / HOURS_PER_YEAR
    costs = np.concatenate([merit.standing_eur_mw / HOURS_PER_YEAR, merit.surcharges_eur_mwh])

    answer, converged = minimise(costs, merit.thresholds, series, shares)
    if not converged:
        raise RuntimeError("The cutting planes did not converge. Try the setting solver=pyomo.")
    pv_mw, wind_mw, flexible_mw, inert_mw = (np.maximum(answer[:4], 0) * unit_mw).tolist()
    cost_eur = float(costs @ answer * unit_mw * HOURS_PER_YEAR)
    return CapacityPlan(pv_mw, wind_mw, flexible_mw, inert_mw, cost_eur)


def solve_periods(system: PowerSystem, periods: Periods) -> CapacityPlan:
    """Return the cheapest plan for weighted periods. A renewable without a column is not built."""
    pv, wind = (periods.column(name) if name in periods.columns else None for name in ("pv", "wind"))
    return solve_fast(system, periods.column(DEMAND), pv, wind, periods.row_weights)
