"""read market → forecast (year × strategy) → trade (year × strategy) → rank → size, trade less → report."""

from wattworth.arbitrage.investment.valuation import sizing_grid
from wattworth.arbitrage.reruns import energy_markets, fewer_markets
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.series.dataset import Dataset
from wattworth.study import Outcome
from wattworth.tasks.arbitrage import (
    choose_forecasts,
    forecast_other_markets,
    forecast_prices,
    lower_reserve_prices,
    rank_strategies,
    read_market,
    size,
    size_with_power,
    trade,
    trade_fewer_markets,
    write_report,
)
from wattworth.tasks.graph import Future


def arbitrage(settings: ArbitrageSettings, data: Dataset) -> Future[Outcome]:
    """Trade each year under each strategy. Try other sizes and stacks on the forecasts that earned most."""
    market = read_market.submit(settings, data)
    scope = market.result().scope
    pairs = [(period.year, strategy) for strategy in scope.strategies for period in scope.periods]

    forecasters = [forecast_prices, forecast_other_markets] if settings.is_stacked else [forecast_prices]
    forecasts = {
        (year, strategy.name): [
            each.submit(market, year=year, strategy=strategy.name) for each in forecasters
        ]
        for year, strategy in pairs
        if strategy.kind == "forecaster"
    }
    trades = [
        trade.submit(market, *forecasts.get((year, strategy.name), ()), year=year, strategy=strategy.name)
        for year, strategy in pairs
    ]
    ranking = rank_strategies.submit(market, trades)

    sizes, fewer, curves = [], [], []
    grid, stacks = sizing_grid(settings), fewer_markets(settings)
    has_reserves = energy_markets(settings) != settings.markets
    if (best := ranking.result().sized_on) and (grid or stacks or has_reserves):
        chosen = choose_forecasts.submit(
            ranking, [each for (_, name), both in forecasts.items() if name == best for each in both]
        )
        fewer = [trade_fewer_markets.submit(chosen, markets=" + ".join(markets)) for markets in stacks]
        sizes = [(size_with_power if "power_mw" in point else size).submit(chosen, **point) for point in grid]
        if has_reserves:
            curves = [lower_reserve_prices.submit(ranking, chosen, fewer)]
    return write_report.submit(ranking, sizes, fewer, curves)
