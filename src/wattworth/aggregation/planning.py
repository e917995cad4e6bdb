"""Plans from every step of a year or from its representative days, and how they fare in every step."""

from dataclasses import asdict, dataclass, replace
from itertools import accumulate
from math import sqrt
from typing import Self

import numpy as np
import pandas as pd

from wattworth.capacity.clustering import peaks
from wattworth.capacity.cutting_planes import MeritOrder, solve_periods
from wattworth.capacity.methods import BENDERS, DOWNSAMPLE, Repair, SolverName
from wattworth.capacity.periods import Original, Periods
from wattworth.capacity.reduction import represent
from wattworth.capacity.technologies import DEMAND, HOURS_PER_YEAR, CapacityPlan, GridBattery, PowerSystem
from wattworth.numerics.arrays import Floats
from wattworth.settings import Settings
from wattworth.study import CellResult, FittedModel

_BISECTIONS = 36
_ROUNDING_MW = 1e-7


@dataclass(frozen=True)
class PlanEvaluation:
    """How a plan fares in a year.

    As it stands, it fails to serve `unserved_mwh`, and lacks `shortfall_mw` of the flexible plant to serve
    all. `cost_eur` is the year's cost with that much added, so a plan gains nothing by building too little.
    """

    cost_eur: float
    unserved_mwh: float
    shortfall_mw: float


def evaluate_plan(
    plan: CapacityPlan, system: PowerSystem, year: Periods, battery: GridBattery | None = None
) -> PlanEvaluation:
    """Run a plan through a year that is one long period."""
    residual_mw = year.column(DEMAND) - sum(
        getattr(plan, f"{name}_mw") * year.column(name) for name in year.columns if name != DEMAND
    )
    lack_mw = residual_mw - plan.flexible_mw - plan.inert_mw
    if battery is None or plan.battery_mw == 0:
        unserved_mw = np.maximum(lack_mw, 0)
        shortfall_mw = max(float(lack_mw.max()), 0)
        sufficient = replace(plan, flexible_mw=plan.flexible_mw + shortfall_mw)
        cost_eur = MeritOrder.of(system).cost_eur(sufficient.capacities_mw, residual_mw)
    else:
        from wattworth.capacity.model import cost_of_lp

        shaving = _PeakShaving(battery, plan.battery_mw, year.step_hours)
        unserved_mw = shaving.unserved_mw(lack_mw)
        shortfall_mw = shaving.shortfall_mw(lack_mw)
        cost_eur = cost_of_lp(
            replace(plan, flexible_mw=plan.flexible_mw + shortfall_mw), system, year, battery
        )
    return PlanEvaluation(cost_eur, float(unserved_mw.mean() * HOURS_PER_YEAR), shortfall_mw)


@dataclass(frozen=True)
class _PeakShaving:
    """A battery that charges whenever there is capacity to spare, and so leaves the least demand unserved."""

    battery: GridBattery
    power_mw: float
    step_hours: float

    def unserved_mw(self, lack_mw: Floats) -> Floats:
        """Return what is still lacking in each step of a year that repeats."""
        one_way = sqrt(self.battery.round_trip_efficiency)
        full = self.battery.hours * self.power_mw
        wanted_mw = np.clip(lack_mw, -self.power_mw, self.power_mw)
        gains = -self.step_hours * np.where(wanted_mw > 0, wanted_mw / one_way, wanted_mw * one_way)
        start = full if gains.sum() >= 0 else 0.0  # From there, one year leads to the level that repeats.
        twice = accumulate(
            2 * gains.tolist(), lambda level, gain: min(max(level + gain, 0.0), full), initial=start
        )
        drawn = -np.diff(list(twice)[len(gains) :])
        return np.maximum(lack_mw - np.maximum(drawn, 0) * one_way / self.step_hours, 0)

    def shortfall_mw(self, lack_mw: Floats) -> float:
        """Return the least further capacity with which nothing is lacking."""
        low = 0.0
        high = max(float(lack_mw.max()), 0)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            enough = self.unserved_mw(lack_mw - middle).max() <= _ROUNDING_MW
            if enough:
                high = middle
            else:
                low = middle
        return high


class Planner(Settings):
    """The capacity model, and how it is solved."""

    system: PowerSystem
    battery: GridBattery | None
    solver: SolverName

    def plan(self, periods: Periods) -> CapacityPlan:
        if self.battery is None and self.solver == "fast":
            return solve_periods(self.system, periods)
        from wattworth.capacity.model import solve_lp

        return solve_lp(self.system, periods, self.battery)


class DaysSettings(Settings):
    """One way to reduce a year, and the plan from all of that year."""

    method: str
    days: int
    profiling: Repair
    rescale: bool
    seed: int
    planner: Planner
    reference: CapacityPlan


class ClimateSettings(Settings):
    """The planner, and its plan from every step of a year in the future climate."""

    planner: Planner
    reference: CapacityPlan


@dataclass(frozen=True)
class NearestDay:
    """The fitted model: it finds the representative day that is most like a given day.

    A day is a row of all its values, in the order of `days`, which has a row per representative day.
    """

    days: Floats
    weights: Floats
    units: Floats

    @classmethod
    def of(cls, periods: Periods) -> Self:
        count, steps, _ = periods.values.shape
        return cls(periods.values.reshape(count, -1), periods.weights, np.tile(peaks(periods.rows), steps))

    def predict(self, inputs: pd.DataFrame) -> pd.DataFrame:
        distances = np.square((inputs.to_numpy()[:, None] - self.days) / self.units).sum(axis=2)
        nearest = distances.argmin(axis=1)
        return pd.DataFrame({"day": nearest, "weight": self.weights[nearest]})


def plan_in_full(planner: Planner, series: pd.DataFrame) -> CellResult:
    """Solve the capacity model on every step."""
    plan = planner.plan(Original.of(series).whole())
    return CellResult({"cost_eur": plan.cost_eur} | asdict(plan))


def compare_climates(settings: ClimateSettings, series: pd.DataFrame, observed: pd.DataFrame) -> CellResult:
    """Plan from every step of the observed year, and try that plan on the `series` of the future climate."""
    plan = settings.planner.plan(Original.of(observed).whole())
    return CellResult(_metrics(plan, settings.planner, settings.reference, Original.of(series)))


def plan_from_days(
    settings: DaysSettings, series: pd.DataFrame, observed: pd.DataFrame | None = None
) -> CellResult:
    """Reduce the series, plan from what is left, and try that plan on the whole series.

    For a future climate, the days are chosen from the `observed` year and profiled towards the `series`.
    """
    original = Original.of(series)
    reduced = _plan(settings, original, original if observed is None else Original.of(observed))
    metrics = _metrics(reduced.plan, settings.planner, settings.reference, original)
    return CellResult(metrics, {} if reduced.days is None else {"days": reduced.days}, reduced.model)


def _metrics(
    plan: CapacityPlan, planner: Planner, reference: CapacityPlan, year: Original
) -> dict[str, float]:
    evaluation = evaluate_plan(plan, planner.system, year.whole(), planner.battery)
    return {
        "capacity_error_mw": plan.error_mw(reference),
        "extra_cost_eur": evaluation.cost_eur - reference.cost_eur,
        "unserved_mwh": evaluation.unserved_mwh,
        "shortfall_mw": evaluation.shortfall_mw,
        **asdict(plan),
    }


@dataclass(frozen=True)
class _ReducedPlan:
    """A method's plan, with its days and their fitted model if it has any."""

    plan: CapacityPlan
    days: pd.DataFrame | None = None
    model: FittedModel | None = None


def _plan(settings: DaysSettings, original: Original, observed: Original) -> _ReducedPlan:
    planner = settings.planner
    if settings.method == BENDERS:
        from wattworth.aggregation.refined_model import solve_benders

        return _ReducedPlan(solve_benders(planner.system, original.whole(), planner.battery))
    if settings.profiling == "prices":
        from wattworth.aggregation.refined_model import solve_refined

        steps = settings.days * original.values.shape[1]
        return _ReducedPlan(*solve_refined(planner.system, original.whole(), planner.battery, steps))
    periods = represent(
        observed,
        settings.days,
        settings.method,
        settings.profiling,
        [DEMAND],
        rescale=settings.rescale,
        seed=settings.seed,
        towards=original,
    )
    model = None if settings.method == DOWNSAMPLE else _fitted_model(periods, original)
    return _ReducedPlan(planner.plan(periods), periods.table(), model)


def _fitted_model(periods: Periods, original: Original) -> FittedModel:
    names = [f"{name}_{step}" for step in range(original.values.shape[1]) for name in original.columns]
    example = pd.DataFrame(original.values[:2].reshape(-1, len(names)), columns=names)
    return FittedModel.of(NearestDay.of(periods), example)
