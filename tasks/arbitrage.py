"""The tasks of the arbitrage study."""

import pandas as pd

from wattworth.arbitrage.cells import MarketBacktest
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.study import StrategyRanking, conclude
from wattworth.arbitrage.valuation import size_cell
from wattworth.series.dataset import Dataset
from wattworth.study import Outcome
from wattworth.tasks.graph import Computed, by_name, compute, log, log_scores, task


@task("read market")
def read_market(settings: ArbitrageSettings, data: Dataset) -> MarketBacktest:
    """Put the prices on the market's clock, and choose the days and the strategies."""
    backtest = MarketBacktest.of(settings, data)
    periods, strategies = backtest.scope.periods, backtest.scope.strategies
    log(f"{len(strategies)} strategies trade from {periods[0].first_day} to {periods[-1].last_day}")
    return backtest


@task("forecast prices {year} {strategy}")
def forecast_prices(market: MarketBacktest, *, year: int, strategy: str) -> Computed:
    """Forecast each day of a year from what is known at its gate."""
    return compute(market.first_cell(year, strategy))


@task("trade {year} {strategy}")
def trade(market: MarketBacktest, forecast: Computed | None, *, year: int, strategy: str) -> Computed:
    """Run the battery through a year, and settle at the real prices."""
    if forecast is None:
        return compute(market.first_cell(year, strategy))
    return compute(market.trade_cell(year, strategy, forecast.result))


@task("rank strategies")
def rank_strategies(market: MarketBacktest, trades: list[Computed]) -> StrategyRanking:
    """Compare each strategy's profit with that of perfect foresight."""
    ranking = StrategyRanking.of(market, by_name(trades, needed=True))
    scores = ranking.scores
    log(f"{scores.leader} leads, with {scores.overall['share_of_optimum'][scores.leader]:.1%} of the optimum")
    shown = ["share_of_optimum", "profit_eur", "cycles", "mae_eur_mwh"]
    log_scores(trade, scores.by_year, shown, highest_wins=True)
    return ranking


@task("choose forecasts")
def choose_forecasts(ranking: StrategyRanking, forecasts: list[Computed]) -> dict[str, pd.DataFrame]:
    """Stack the years of the strategy that sizing trades on."""
    log(f"batteries are sized on {ranking.sized_on}")
    return ranking.sizing_data(by_name(forecasts))


@task("size {hours:g} h, wear {wear_eur_mwh:g}, cycle cap {cycles_per_day}")
def size(settings: ArbitrageSettings, forecasts: dict[str, pd.DataFrame], **point: float | None) -> Computed:
    """Trade a battery of another duration, wear cost or cycle cap."""
    return compute(size_cell(settings, point, forecasts))


@task("write report")
def write_report(ranking: StrategyRanking, sizes: list[Computed]) -> Outcome:
    """Value every strategy and size, and draw the answer."""
    outcome = conclude(ranking, by_name(sizes))
    log(outcome.report.answer)
    if (table := outcome.tables.get("sizing.csv")) is not None:
        nearest = (table["power_mw"] - ranking.backtest.settings.battery.power_mw).abs()
        log_scores(size, table[nearest == nearest.min()], ["npv_eur"], highest_wins=True)
    return outcome
