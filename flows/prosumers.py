"""read homes → backtest (home × pipeline) → combine ensembles; run a year (home) → rank → report."""

from wattworth.prosumers.settings import ProsumerSettings
from wattworth.series.dataset import Dataset
from wattworth.study import Outcome
from wattworth.tasks.graph import Future
from wattworth.tasks.prosumers import (
    backtest,
    cluster_homes,
    combine,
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
    years = [run_a_year.submit(homes, household=name) for name in experiment.homes if settings.controls]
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
