"""The tasks of the prosumers study."""

from wattworth.prosumers.experiment import Experiment
from wattworth.prosumers.scoring.comparison import Comparison
from wattworth.prosumers.settings import ProsumerSettings
from wattworth.prosumers.study import conclude, gather
from wattworth.series.dataset import Dataset
from wattworth.study import Outcome
from wattworth.tasks.graph import Computed, by_name, compute, log, log_scores, task


@task("read homes")
def read_homes(settings: ProsumerSettings, data: Dataset) -> Experiment:
    """Price each home's readings, and choose the days on which forecasts are made."""
    experiment = Experiment.of(settings, data)
    log(f"{len(experiment.homes)} homes, {len(experiment.origins)} origins from {experiment.origins[0]}")
    return experiment


@task("backtest {household} {pipeline}")
def backtest(homes: Experiment, group: tuple[str, ...], *, household: str, pipeline: str) -> Computed:
    """Forecast at each origin, schedule the battery, and settle on the real load."""
    return compute(homes.backtest(group, pipeline))


@task("combine {household} {pipeline}")
def combine(homes: Experiment, members: list[Computed], *, household: str, pipeline: str) -> Computed | None:
    """Backtest an ensemble on its members' forecasts."""
    results = by_name(members, needed=True)
    if cell := homes.ensemble(household, pipeline, gather(results, "scores"), gather(results, "schedules")):
        return compute(cell)
    log("left out, since a member has no forecasts")
    return None


@task("forecast a year {household}")
def forecast_a_year(homes: Experiment, *, household: str) -> Computed:
    """Forecast each day of the continuous run, once for all tariffs, sizes and controls."""
    return compute(homes.year_forecasts(household))


@task("run a year {household} {capacity_kwh:g} kWh {control}, {tariff} tariff")
def run_a_year(
    homes: Experiment,
    forecasts: Computed | None,
    *,
    household: str,
    tariff: str,
    capacity_kwh: float,
    control: str,
) -> Computed:
    """Run one size of battery under one control, without a break."""
    expected = None if forecasts is None else forecasts.result
    return compute(homes.continuous.cell(household, tariff, capacity_kwh, control, expected))


@task("cluster homes")
def cluster_homes(homes: Experiment) -> Computed | None:
    """Group the homes by the shape of their mean day."""
    log("too few homes to cluster")
    return next(map(compute, homes.exploration.cells(homes.settings.seed)), None)


@task("rank pipelines")
def rank_pipelines(homes: Experiment, backtests: list[Computed]) -> Comparison:
    """Compare the pipelines by their cost on the same days."""
    scores = gather(by_name(backtests, needed=True), "scores")
    comparison = Comparison.of(scores, list(homes.homes), homes.lineup.reported)
    costs = comparison.with_self_consumption["follow_cost"]
    log(f"{costs.idxmin()} is cheapest under follow, at {costs.min():.2f} {homes.currency} a day")
    for each in (backtest, combine):
        log_scores(
            each,
            comparison.results,
            ["excess_cost", "follow_excess_cost", "cost", "mae_kwh"],
            highest_wins=False,
        )
    return comparison


@task("write report")
def write_report(homes: Experiment, ranking: Comparison, results: list[Computed]) -> Outcome:
    """Value each battery, and draw the answer."""
    outcome = conclude(homes, ranking, by_name(results))
    log(outcome.report.answer)
    return outcome
