"""The tasks of the arbitrage study."""

from dataclasses import replace
from typing import Any

import pandas as pd

from wattworth.arbitrage.cells import MarketBacktest
from wattworth.arbitrage.currency import renamed
from wattworth.arbitrage.findings import Findings, TradedYear
from wattworth.arbitrage.investment.case import MEAN
from wattworth.arbitrage.markets import DAY_AHEAD
from wattworth.arbitrage.reruns import ChosenForecasts, Rerun
from wattworth.arbitrage.scores import DAY_AHEAD_OPTIMUM
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.strategies import OPTIMUM
from wattworth.arbitrage.study import conclude
from wattworth.report.formats import counted, money, percent
from wattworth.series.dataset import Dataset
from wattworth.study import Outcome
from wattworth.tasks.graph import Computed, Future, by_name, compute, log, log_scores, task


@task("read market")
def read_market(settings: ArbitrageSettings, data: Dataset) -> MarketBacktest:
    """Put the prices on the market's clock, and choose the days and the strategies."""
    backtest = MarketBacktest.of(settings, data)
    periods = backtest.scope.periods
    strategies = backtest.scope.strategies
    log(f"{len(strategies)} strategies trade from {periods[0].first_day} to {periods[-1].last_day}")
    return backtest


@task("forecast prices {year} {strategy}")
def forecast_prices(market: MarketBacktest, *, year: int, strategy: str) -> Computed:
    """Forecast each day of a year from what is known at its gate."""
    return compute(market.first_cell(year, strategy))


@task("forecast other markets {year} {strategy}")
def forecast_other_markets(market: MarketBacktest, *, year: int, strategy: str) -> Computed:
    """Forecast each day of a year at the reserve and intraday gates."""
    return compute(market.gates_cell(year, strategy))


@task("trade {year} {strategy}")
def trade(market: MarketBacktest, *forecasts: Computed, year: int, strategy: str) -> Computed:
    """Run the battery through a year, and settle at the real prices."""
    if not forecasts:
        return compute(market.first_cell(year, strategy))
    return compute(market.trade_cell(year, strategy, *(each.result for each in forecasts)))


@task("trade day-ahead alone {year}")
def trade_day_ahead_alone(market: MarketBacktest, *, year: int) -> Computed:
    """Find the optimum for the strategies that cannot trade the other markets."""
    alone = replace(market, settings=market.settings.model_copy(update={"markets": (DAY_AHEAD,)}))
    return compute(replace(alone.first_cell(year, OPTIMUM), name=f"{year} {DAY_AHEAD_OPTIMUM}"))


@task("rank strategies")
def rank_strategies(market: MarketBacktest, trades: list[Computed]) -> Findings:
    """Compare each strategy's profit with that of perfect foresight."""
    findings = Findings.of(market, by_name(trades, needed=True))
    scores = findings.scores
    log(
        f"{scores.leader} leads, with {percent(scores.overall['share_of_optimum'][scores.leader])} of the "
        "optimum"
    )
    shown = renamed(
        scores.by_year[["share_of_optimum", "profit_eur", "cycles", "mae_eur_mwh"]], scores.currency
    )
    log_scores(trade, renamed(scores.by_year, scores.currency), list(shown.columns), highest_wins=True)
    return findings


@task("choose forecasts")
def choose_forecasts(findings: Findings, forecasts: list[Computed]) -> ChosenForecasts:
    """Gather the years of the strategy that other batteries and stacks trade on."""
    log(f"batteries are sized on {findings.valuation.own.strategy}")
    return findings.choose(by_name(forecasts))


def _trade_year(chosen: ChosenForecasts, rerun: Rerun, *, year: int, **_labels: Any) -> TradedYear:
    """Trade a year again: with another battery, in fewer markets, or at other prices."""
    name = f"{year} {rerun.strategy} with {rerun.differences(chosen.own)}"
    return TradedYear(rerun, year, compute(chosen.cell(name, rerun, year)).result)


_BATTERY = "{power_mw:g} MW for {hours:g} h, wear {wear_eur_mwh:g}, cycle cap {cycles_per_day}"
size = task("size {year} {strategy}, " + _BATTERY)(_trade_year)
trade_again = task("trade again {year} with {change}")(_trade_year)


def submit_rerun(chosen: Future[ChosenForecasts], rerun: Rerun, own: Rerun, year: int) -> Future[TradedYear]:
    """Inside the flow: submit one year of a rerun, under a name that says how it differs from the `own`."""
    if _is_size(rerun, own):
        return size.submit(chosen, rerun, year=year, **_size_axes(rerun))
    return trade_again.submit(chosen, rerun, year=year, change=rerun.differences(own))


def _is_size(rerun: Rerun, own: Rerun) -> bool:
    is_same_trade = rerun.markets == own.markets and not rerun.reserve_factors
    return is_same_trade and rerun.battery != own.battery


def _size_axes(rerun: Rerun) -> dict[str, Any]:
    battery = rerun.battery
    return {
        "strategy": rerun.strategy,
        "power_mw": battery.power_mw,
        "hours": round(battery.capacity_mwh / battery.power_mw, 9),
        "wear_eur_mwh": battery.wear_eur_mwh,
        "cycles_per_day": battery.cycles_per_day,
    }


@task("value reruns {round_number}")
def value_reruns(findings: Findings, traded: list[TradedYear], *, round_number: int) -> Findings:
    """Add a round's results to what is known."""
    log(f"round {round_number} traded {counted(len(traded), 'year')}")
    return findings.with_reruns(traded)


@task("work out cash flows {case}")
def work_out_cash_flows(findings: Findings, *, case: int | str) -> pd.DataFrame:
    """Appraise the battery year by year, along the price paths, for one price year or for their mean."""
    appraised = findings.mean if case == MEAN else findings.by_price_year[int(case)]
    log(f"the NPV is {money(appraised.npv, findings.currency)}")
    return appraised.cash_flows()


@task("write report")
def write_report(findings: Findings, cash_flows: list[pd.DataFrame]) -> Outcome:
    """Value every strategy, size and stack, and draw the verdict."""
    outcome = conclude(findings, cash_flows)
    log(outcome.report.answer)
    if len(npvs := _npv_of_each_size(findings)):
        log_scores(size, npvs, [npvs.columns[-1]], highest_wins=True)
    return outcome


def _npv_of_each_size(findings: Findings) -> pd.DataFrame:
    """Return a row for each run of the task `size`, with the NPV if every year were like its own."""
    valuation = findings.valuation
    sizes = [replace(rerun, is_sampled=False) for rerun in valuation.days if _is_size(rerun, valuation.own)]
    rows = [
        {
            "year": year,
            **_size_axes(rerun),
            **renamed({"npv_eur": valuation.case(rerun, year).npv}, findings.currency),
        }
        for rerun in filter(valuation.has, sizes)
        for year in valuation.price_years(rerun.strategy)
    ]
    return pd.DataFrame(rows)
