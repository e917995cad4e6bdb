"""read market → forecast prices (year × strategy) → trade (year × strategy) → rank → size → report."""

from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.valuation import sizing_grid
from wattworth.series.dataset import Dataset
from wattworth.study import Outcome
from wattworth.tasks.arbitrage import (
    choose_forecasts,
    forecast_prices,
    rank_strategies,
    read_market,
    size,
    trade,
    write_report,
)
from wattworth.tasks.graph import Future


def arbitrage(settings: ArbitrageSettings, data: Dataset) -> Future[Outcome]:
    """Trade each year under each strategy, and size the battery on the forecasts that earned most."""
    market = read_market.submit(settings, data)
    scope = market.result().scope
    pairs = [(period.year, strategy) for strategy in scope.strategies for period in scope.periods]

    forecasts = {
        (year, strategy.name): forecast_prices.submit(market, year=year, strategy=strategy.name)
        for year, strategy in pairs
        if strategy.kind == "forecaster"
    }
    trades = [
        trade.submit(market, forecasts.get((year, strategy.name)), year=year, strategy=strategy.name)
        for year, strategy in pairs
    ]
    ranking = rank_strategies.submit(market, trades)

    sizes = []
    if (best := ranking.result().sized_on) and (grid := sizing_grid(settings)):
        chosen = choose_forecasts.submit(
            ranking, [each for (_, name), each in forecasts.items() if name == best]
        )
        sizes = [size.submit(settings, chosen, **point) for point in grid]
    return write_report.submit(ranking, sizes)
