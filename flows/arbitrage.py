"""read market → forecast and trade (year × strategy) → rank → trade again → cash flows → report.

The best forecasts are traded again for each price year × size × wear price, in fewer markets, and at other
prices. That takes up to three rounds, since each round's results say what the next should try.
"""

from wattworth.arbitrage.bidding.stack import Stack
from wattworth.arbitrage.findings import ROUNDS, Findings
from wattworth.arbitrage.investment.case import MEAN
from wattworth.arbitrage.scores import markets_of
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.series.dataset import Dataset
from wattworth.study import Outcome
from wattworth.tasks.arbitrage import (
    choose_forecasts,
    forecast_other_markets,
    forecast_prices,
    rank_strategies,
    read_market,
    submit_rerun,
    trade,
    trade_day_ahead_alone,
    value_reruns,
    work_out_cash_flows,
    write_report,
)
from wattworth.tasks.graph import Computed, Future


def arbitrage(settings: ArbitrageSettings, data: Dataset) -> Future[Outcome]:
    """Trade each year under each strategy, and build the investment case on the one that earned most."""
    market = read_market.submit(settings, data)
    scope = market.result().scope
    years = [period.year for period in scope.periods]

    forecasters = [forecast_prices]
    if Stack.of(settings).has_other_gates:
        forecasters.append(forecast_other_markets)
    forecasts = {
        (year, strategy.name): [
            each.submit(market, year=year, strategy=strategy.name) for each in forecasters
        ]
        for strategy in scope.strategies
        for year in years
        if strategy.kind == "forecaster"
    }
    trades = [
        trade.submit(market, *forecasts.get((year, strategy.name), ()), year=year, strategy=strategy.name)
        for strategy in scope.strategies
        for year in years
    ]
    if any(markets_of(strategy, settings.markets) != settings.markets for strategy in scope.strategies):
        trades += [trade_day_ahead_alone.submit(market, year=year) for year in years]
    findings = rank_strategies.submit(market, trades)

    best = findings.result().valuation.own.strategy
    findings = _trade_again(findings, [each for year in years for each in forecasts.get((year, best), ())])

    cases = [MEAN, *findings.result().traded_days] if findings.result().is_appraised else []
    cash_flows = [work_out_cash_flows.submit(findings, case=case) for case in cases]
    return write_report.submit(findings, cash_flows)


def _trade_again(findings: Future[Findings], forecasts: list[Future[Computed]]) -> Future[Findings]:
    chosen = None
    for round_number in range(ROUNDS):
        valuation = findings.result().valuation
        if reruns := findings.result().reruns(round_number):
            chosen = chosen or choose_forecasts.submit(findings, forecasts)
            traded = [
                submit_rerun(chosen, rerun, valuation.own, year)
                for rerun in reruns
                for year in valuation.price_years(rerun.strategy)
            ]
            findings = value_reruns.submit(findings, traded, round_number=round_number + 1)
    return findings
