"""The prosumers study as a graph.

read homes → backtest (home × pipeline) → combine ensembles → rank ───────────────┐
           → forecast a year (home) → run a year (home × tariff × size × control) ─┴→ report
"""

from wattworth.prosumers.continuous.forecasts import MADE_AT
from wattworth.prosumers.settings import ProsumerSettings
from wattworth.series.dataset import Dataset
from wattworth.study import Outcome
from wattworth.tasks.graph import Future
from wattworth.tasks.prosumers import (
    backtest,
    cluster_homes,
    combine,
    forecast_a_year,
    rank_pipelines,
    read_homes,
    run_a_year,
    write_report,
)


def prosumers(settings: ProsumerSettings, data: Dataset) -> Future[Outcome]:
    """Judge each home's forecasts by the bill that they lead to, and run its batteries for a year."""
    homes = read_homes.submit(settings, data)
    experiment = homes.result()

    backtests = {
        (group, pipeline): backtest.submit(homes, group, household=", ".join(group), pipeline=pipeline)
        for group, pipeline in experiment.backtests
    }
    continuous = experiment.continuous
    forecasts = {
        name: forecast_a_year.submit(homes, household=name) for name in continuous.days if continuous.made_at
    }
    years = [
        run_a_year.submit(
            homes,
            forecasts[name] if control in MADE_AT else None,
            household=name,
            tariff=tariff,
            capacity_kwh=capacity_kwh,
            control=control,
        )
        for name in continuous.days
        for tariff, capacity_kwh, control in continuous.runs(name)
    ]
    ensembles = [
        combine.submit(homes, members, household=name, pipeline=pipeline)
        for name in experiment.homes
        for pipeline, ensemble in experiment.lineup.ensembles.items()
        if (
            members := [b for (g, member), b in backtests.items() if name in g and member in ensemble.members]
        )
    ]
    clusters = cluster_homes.submit(homes)
    ranking = rank_pipelines.submit(homes, [*backtests.values(), *ensembles])
    return write_report.submit(homes, ranking, [*backtests.values(), *years, *ensembles, clusters])
