"""The prosumers study as a graph.

read homes → backtest (home × pipeline) → combine ensembles → rank ───────────────────────────────┐
           → complete the year → forecast a year (home) → run a year (home × tariff × size × control)
                                                        → run options (home × tariff × price year × PV)
                                                        → cash flows ─────────────────────────────┴→ report

A home with a part of a year is forecast and run twice: on its measured days, and on its completed year.
"""

from collections.abc import Mapping

from wattworth.prosumers.advice.layout import WholeYears
from wattworth.prosumers.continuous.layout import ContinuousRuns
from wattworth.prosumers.settings import ProsumerSettings
from wattworth.series.dataset import Dataset
from wattworth.study import Outcome
from wattworth.tasks.graph import Computed, Future
from wattworth.tasks.prosumers import (
    COMPLETED,
    backtest,
    cash_flows,
    cluster_homes,
    combine,
    complete_the_year,
    forecast_a_year,
    forecast_added_pv,
    rank_pipelines,
    read_homes,
    run_a_year,
    run_options,
    write_report,
)

Forecasts = Mapping[str, Future[Computed]]


def prosumers(settings: ProsumerSettings, data: Dataset) -> Future[Outcome]:
    """Run each home's tariffs, PV and batteries for a year, and judge its forecasts by the bill."""
    homes = read_homes.submit(settings, data)
    experiment = homes.result()
    backtests = {
        (group, pipeline): backtest.submit(homes, group, household=", ".join(group), pipeline=pipeline)
        for group, pipeline in experiment.backtests
    }

    years = complete_the_year.submit(homes)
    forecasts, measured = _continuous_runs(years, experiment.continuous)
    completed_forecasts, completed = _continuous_runs(years, years.result().completed)
    options = _options(years, {**forecasts, **completed_forecasts})

    ensembles = []
    for name in experiment.homes:
        for pipeline, ensemble in experiment.lineup.ensembles.items():
            members = [
                result
                for (group, member), result in backtests.items()
                if name in group and member in ensemble.members
            ]
            if members:
                ensembles.append(combine.submit(homes, members, household=name, pipeline=pipeline))
    clusters = cluster_homes.submit(homes)
    ranking = rank_pipelines.submit(homes, [*backtests.values(), *ensembles])
    valuation = cash_flows.submit(years, measured, completed, options)
    return write_report.submit(
        years, ranking, valuation, [*backtests.values(), *measured, *ensembles, clusters]
    )


def _continuous_runs(
    years: Future[WholeYears], runs: ContinuousRuns
) -> tuple[Forecasts, list[Future[Computed]]]:
    """Submit each home's forecasts, and the runs that need no added PV and no other prices."""
    year = COMPLETED if runs.is_completed else None
    forecasts = {
        name: forecast_a_year.submit(years, household=name, year=year) for name in runs.days if runs.made_at
    }
    submitted = [
        run_a_year.submit(
            years,
            forecasts[name] if runs.forecast_time(name, run) else None,
            household=name,
            year=year,
            **run._asdict(),
        )
        for name in runs.days
        for run in runs.runs(name)
    ]
    return forecasts, submitted


def _options(years: Future[WholeYears], forecasts: Forecasts) -> list[Future[Computed]]:
    """Submit each home's batteries under each tariff, price year and size of PV."""
    layout = years.result()
    submitted = []
    for name, basis in layout.bases.items():
        own = forecasts.get(name)
        with_pv = (
            forecast_added_pv.submit(years, own, household=name)
            if basis.added_pv and layout.made_at()
            else None
        )
        for case in layout.cases(name):
            needed = (with_pv if case.pv_kwp else own) if layout.made_at(case.tariff) else None
            submitted.append(run_options.submit(years, needed, household=name, **case._asdict()))
    return submitted
