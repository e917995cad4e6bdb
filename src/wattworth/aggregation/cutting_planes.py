"""The capacity model without storage, solved by cutting planes on its four capacities (Kelley, 1960).

The yearly energy above each threshold of the `MeritOrder` is convex and piecewise linear in the capacities,
and so is the peak of the residual load. A small LP knows some of their planes. Each round adds those that
touch at its last answer, until that answer is right. There are finitely many planes, so the result is exact.
"""

from dataclasses import dataclass

import numpy as np

from wattworth.aggregation.highs import new_solver, solve
from wattworth.aggregation.periods import Array, Periods
from wattworth.aggregation.technologies import (
    DEMAND,
    HOURS_PER_YEAR,
    TECHNOLOGIES,
    CapacityPlan,
    PowerSystem,
    hours_of_year,
)

_MOST_ROUNDS = 500
_MAGNITUDE = 1e4  # Demand is scaled to this peak, so that the solver's absolute tolerance suits any system.
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class MeritOrder:
    """The cost of capacities `x` in closed form. It holds without storage, when no step affects another.

    With the residual load `r = demand - pv × x[0] - wind × x[1]`, a year costs

        standing · x + Σ_k surcharge[k] × Σ_t hours[t] × max(0, r[t] - threshold[k] · x)

    `standing` covers the investment and the must-run output. Above the first threshold, the must-run output,
    the cheaper plant ramps up. Above the second it is at its limit, and the dearer one adds its surcharge.
    """

    standing_eur_mw: Array
    thresholds: Array
    surcharges_eur_mwh: Array

    @classmethod
    def of(cls, system: PowerSystem) -> "MeritOrder":
        running = np.array([0, 0, system.flexible.running_eur_mwh, system.inert.running_eur_mwh])
        must_run = np.array([0, 0, system.flexible.must_run, system.inert.must_run])
        yearly = np.array([getattr(system, name).yearly_eur_mw(system.interest) for name in TECHNOLOGIES])
        cheap, dear = (2, 3) if running[2] <= running[3] else (3, 2)
        cheap_at_limit = np.where(np.arange(4) == cheap, 1.0, must_run)
        return cls(
            standing_eur_mw=yearly + HOURS_PER_YEAR * must_run * running,
            thresholds=np.array([must_run, cheap_at_limit]),
            surcharges_eur_mwh=np.array([running[cheap], running[dear] - running[cheap]]),
        )

    def cost_eur(self, capacities_mw: Array, residual_mw: Array) -> float:
        """Return the yearly cost of meeting a residual load in equally long steps."""
        above_mw = np.maximum(0, residual_mw - (self.thresholds @ capacities_mw)[:, None]).mean(axis=1)
        return float(
            self.standing_eur_mw @ capacities_mw + self.surcharges_eur_mwh @ above_mw * HOURS_PER_YEAR
        )


def solve_fast(
    system: PowerSystem,
    demand_mw: Array,
    pv: Array | None = None,
    wind: Array | None = None,
    weights: Array | None = None,
) -> CapacityPlan:
    """Return the cheapest plan that meets the demand in every step.

    All arrays have one value per step. `pv` and `wind` are shares of capacity; one that is left out is not
    built. `weights` says how long each step counts, in any unit, and is scaled to 8,760 hours.
    """
    steps, merit = len(demand_mw), MeritOrder.of(system)
    unit_mw = max(float(np.max(demand_mw)), 1e-9) / _MAGNITUDE
    series = np.array([demand_mw / unit_mw, *(np.zeros(steps) if s is None else s for s in (pv, wind))])
    shares = hours_of_year(weights, steps) / HOURS_PER_YEAR
    weighted = np.vstack([series * shares, shares])
    costs = np.concatenate([merit.standing_eur_mw / HOURS_PER_YEAR, merit.surcharges_eur_mwh])

    master = _Master(costs)
    answer = np.zeros(6)
    for _ in range(_MOST_ROUNDS):
        planes = _planes_at(answer[:4], series, weighted, merit)
        missed = planes[planes[:, 0] - planes[:, 1:] @ answer > _TOLERANCE]
        if not len(missed):
            pv_mw, wind_mw, flexible_mw, inert_mw = (np.maximum(answer[:4], 0) * unit_mw).tolist()
            return CapacityPlan(
                pv_mw, wind_mw, flexible_mw, inert_mw, float(costs @ answer * unit_mw * HOURS_PER_YEAR)
            )
        answer = master.solve_with(missed)
    raise RuntimeError(f"The cutting planes did not converge in {_MOST_ROUNDS} rounds.")


def solve_periods(system: PowerSystem, periods: Periods) -> CapacityPlan:
    """Return the cheapest plan for weighted periods. A renewable without a column is not built."""
    pv, wind = (periods.column(name) if name in periods.columns else None for name in ("pv", "wind"))
    return solve_fast(system, periods.column(DEMAND), pv, wind, periods.row_weights)


def _planes_at(capacities: Array, series: Array, weighted: Array, merit: MeritOrder) -> Array:
    """Return rows `(b, a…)` that each say `a · (four capacities, mean load above two thresholds) ≥ b`."""
    residual = np.array([1, -capacities[0], -capacities[1]]) @ series
    planes = np.zeros((3, 7))
    for k, threshold in enumerate(merit.thresholds):
        demand, pv, wind, duration = weighted @ (residual > threshold @ capacities).astype(float)
        planes[k, :5] = demand, pv, wind, duration * threshold[2], duration * threshold[3]
        planes[k, 5 + k] = 1
    planes[2, :3] = series[:, residual.argmax()]
    planes[2, 3:5] = 1  # The two plants cover the peak.
    return planes


class _Master:
    """The small LP. HiGHS starts each solve from the last one's basis."""

    def __init__(self, costs: Array) -> None:
        self._columns = np.arange(len(costs), dtype=np.int32)
        self._highs = new_solver(presolve="off", simplex_scale_strategy=0)
        self._highs.addVars(len(costs), np.zeros(len(costs)), np.full(len(costs), np.inf))
        self._highs.changeColsCost(len(costs), self._columns, costs)

    def solve_with(self, planes: Array) -> Array:
        for plane in planes:
            self._highs.addRow(plane[0], np.inf, len(self._columns), self._columns, plane[1:])
        return solve(self._highs)
