"""The tasks of the prosumers study."""

from wattworth.prosumers.advice.cash_flows import Accounts, Valuation, value_options
from wattworth.prosumers.advice.layout import Case, WholeYears
from wattworth.prosumers.continuous.layout import ContinuousRuns, Run
from wattworth.prosumers.experiment import Experiment
from wattworth.prosumers.scoring.comparison import Comparison
from wattworth.prosumers.settings import ProsumerSettings
from wattworth.prosumers.study import conclude, gather
from wattworth.report.formats import counted
from wattworth.series.dataset import Dataset
from wattworth.study import CellResult, Outcome
from wattworth.tasks.graph import Computed, by_name, compute, log, log_scores, task

COMPLETED = "completed"
"""The value of the axis `year` for a year that was completed from a part. For measured days it is None."""


@task("read homes")
def read_homes(settings: ProsumerSettings, data: Dataset) -> Experiment:
    """Price each home's readings, and choose the days on which forecasts are made."""
    experiment = Experiment.for_study(settings, data)
    origins = experiment.origins
    log(f"{counted(len(experiment.homes), 'home')}, {counted(len(origins), 'origin')} from {origins[0]}")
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


@task("complete the year")
def complete_the_year(homes: Experiment) -> WholeYears:
    """Find each home's sun, and complete the seasons that its readings lack."""
    years = WholeYears(homes)
    log(f"{len(years.completed.days)} of {counted(len(years.bases), 'year')} completed")
    return years


def _runs(years: WholeYears, year: str | None) -> ContinuousRuns:
    return years.completed if year == COMPLETED else years.experiment.continuous


def _result(computed: Computed | None) -> CellResult | None:
    return None if computed is None else computed.result


@task("forecast a year {household}, year {year}")
def forecast_a_year(years: WholeYears, *, household: str, year: str | None) -> Computed:
    """Forecast each day of the continuous run, once for all tariffs, sizes and controls."""
    return compute(years.experiment.year_forecasts(household, _runs(years, year)))


@task("run a year {household} {capacity_kwh:g} kWh {control}, {tariff} tariff, year {year}")
def run_a_year(
    years: WholeYears,
    forecasts: Computed | None,
    *,
    household: str,
    tariff: str,
    capacity_kwh: float,
    control: str,
    year: str | None,
) -> Computed:
    """Run one size of battery under one control, without a break."""
    run = Run(tariff, capacity_kwh, control)
    return compute(_runs(years, year).cell(household, run, _result(forecasts)))


@task("forecast added PV {household}")
def forecast_added_pv(years: WholeYears, forecasts: Computed, *, household: str) -> Computed:
    """Take each size of added PV off the home's forecasts."""
    return compute(years.pv_forecasts(household, forecasts.result))


@task("run options {household} {pv_kwp:g} kWp, {tariff} tariff, prices of {price_year}")
def run_options(
    years: WholeYears,
    forecasts: Computed | None,
    *,
    household: str,
    tariff: str,
    price_year: int | None,
    pv_kwp: float,
) -> Computed:
    """Run every size of battery for a year, with one size of added PV and at one year's prices."""
    case = Case(tariff, price_year, pv_kwp)
    return compute(years.cell(household, case, _result(forecasts)))


@task("cash flows")
def cash_flows(
    years: WholeYears, measured: list[Computed], completed: list[Computed], options: list[Computed]
) -> Valuation:
    """Appraise each option in each price year."""
    accounts = Accounts(*(gather(by_name(runs), "accounts") for runs in (measured, completed, options)))
    valuation = value_options(years, accounts)
    log(f"{counted(len(valuation.options), 'row')} of options")
    return valuation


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
def write_report(
    years: WholeYears, ranking: Comparison, valuation: Valuation, results: list[Computed]
) -> Outcome:
    """Draw the answer."""
    outcome = conclude(years, ranking, valuation, by_name(results))
    log(outcome.report.answer)
    return outcome
