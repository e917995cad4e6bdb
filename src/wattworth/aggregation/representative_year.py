"""Which single year stands best for all of them (Fladerer, 2024, sections 1.3 and 5.2).

The thesis measures how far a year's statistics, and the plan that it leads to, are from the mean over the
years. It finds that the first is a poor guide to the second. So both are given, and the choice goes by what a
year's plan costs when it has to serve all the years.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wattworth.aggregation.planning import evaluate_plan
from wattworth.capacity.cutting_planes import solve_fast
from wattworth.capacity.periods import Original
from wattworth.capacity.statistics import describe
from wattworth.capacity.technologies import DEMAND, CapacityPlan, PowerSystem

COLUMNS = ["year", "rank", "extra_cost_eur", "shortfall_mw", "capacity_distance_mw", "statistics_distance"]


def rank_years(
    years: Mapping[str, pd.DataFrame],
    plans: Mapping[str, CapacityPlan],
    statistics: Sequence[str],
    system: PowerSystem | None,
) -> pd.DataFrame:
    """Return a row for each year of one scenario, the most representative first.

    `capacity_distance_mw` sums the distances of a plan's capacities from the years' mean ones.
    `statistics_distance` is the mean distance of the `statistics` from their mean, in standard deviations
    over the years. Costs need a `system` without storage. Without it, the years rank by their capacities.
    """
    capacities = pd.DataFrame(
        {year: [*plan.capacities_mw, plan.battery_mw] for year, plan in plans.items()}
    ).T
    peak_mw = max(float(series[DEMAND].max()) for series in years.values())
    described = {
        year: describe(series, statistics, peak_demand_mw=peak_mw, step_hours=Original.of(series).step_hours)
        for year, series in years.items()
    }
    values = pd.DataFrame(described).T
    spread = values.std(ddof=0)
    standard_scores = (values - values.mean()).abs() / spread.where(spread > 1e-12)
    table = pd.DataFrame(
        {
            "capacity_distance_mw": (capacities - capacities.mean()).abs().sum(axis=1),
            "statistics_distance": standard_scores.mean(axis=1),
        }
    )
    if system:
        table = table.join(_over_all_years(years, plans, system))
    table = table.sort_values("extra_cost_eur" if system else "capacity_distance_mw", kind="stable")
    return table.assign(year=table.index, rank=np.arange(len(table)) + 1).reindex(columns=COLUMNS)


def _over_all_years(
    years: Mapping[str, pd.DataFrame], plans: Mapping[str, CapacityPlan], system: PowerSystem
) -> pd.DataFrame:
    """Give each plan the flexible capacity that its worst year lacks, and compare with the best for all."""
    joined = pd.concat(years.values())
    weights = np.concatenate([np.full(len(series), 1 / len(series)) for series in years.values()])
    best = solve_fast(system, weights=weights, **{str(name): joined[name].to_numpy() for name in joined})
    whole_years = [Original.of(series).whole() for series in years.values()]
    rows = {}
    for year, plan in plans.items():
        shortfall_mw = max(evaluate_plan(plan, system, whole).shortfall_mw for whole in whole_years)
        sufficient = replace(plan, flexible_mw=plan.flexible_mw + shortfall_mw)
        cost_eur = np.mean([evaluate_plan(sufficient, system, whole).cost_eur for whole in whole_years])
        rows[year] = {"extra_cost_eur": cost_eur - best.cost_eur, "shortfall_mw": shortfall_mw}
    return pd.DataFrame(rows).T
