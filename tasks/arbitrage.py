"""The tasks of the arbitrage study."""

from typing import cast

from wattworth.arbitrage.cells import MarketBacktest
from wattworth.arbitrage.investment.valuation import scales_with_power, value_rerun, with_size
from wattworth.arbitrage.reruns import ChosenForecasts, ReserveCurve
from wattworth.arbitrage.settings import ArbitrageSettings, Market
from wattworth.arbitrage.study import StrategyRanking, conclude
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
def choose_forecasts(ranking: StrategyRanking, forecasts: list[Computed]) -> ChosenForecasts:
    """Gather the years of the strategy that other batteries and stacks trade on."""
    log(f"batteries are sized on {ranking.sized_on}")
    return ranking.choose(by_name(forecasts))


@task("size {hours:g} h, wear {wear_eur_mwh:g}, cycle cap {cycles_per_day}")
def size(chosen: ChosenForecasts, **point: float | None) -> Computed:
    """Trade a battery of another duration, wear cost or cycle cap."""
    return compute(chosen.cell(str(point), with_size(chosen.settings, point)))


size_with_power = task(
    "size {power_mw:g} MW for {hours:g} h, wear {wear_eur_mwh:g}, cycle cap {cycles_per_day}"
)(size.function)


@task("trade fewer markets {markets}")
def trade_fewer_markets(chosen: ChosenForecasts, *, markets: str) -> Computed:
    """Trade a part of the stack, to see what the next market adds."""
    return compute(chosen.markets_cell(cast("tuple[Market, ...]", tuple(markets.split(" + ")))))


@task("lower reserve prices")
def lower_reserve_prices(
    ranking: StrategyRanking, chosen: ChosenForecasts, fewer: list[Computed]
) -> ReserveCurve | None:
    """Estimate the reserve prices at which the NPV is zero, trade at those, and correct the estimate."""
    curve = ranking.reserve_curve(by_name(fewer))
    if curve and curve.crosses_zero:
        share = min(max(round(curve.break_even_share, 2), 0.01), 0.99)
        traded = compute(chosen.cell(f"{share:.0%} of the reserve prices", chosen.settings, share)).result
        curve = curve.through(share, value_rerun(chosen.settings, traded, chosen.years)["npv_eur"])
    if curve:
        log(f"reserve prices may fall by {1 - curve.break_even_share:.0%}")
    return curve


@task("write report")
def write_report(
    ranking: StrategyRanking, sizes: list[Computed], fewer: list[Computed], curves: list[ReserveCurve]
) -> Outcome:
    """Value every strategy, size and stack, and draw the answer."""
    outcome = conclude(ranking, by_name(sizes), by_name(fewer), *curves)
    log(outcome.report.answer)
    settings = ranking.backtest.settings
    if (table := outcome.tables.get("sizing.csv")) is not None:
        nearest = (table["power_mw"] - settings.battery.power_mw).abs()
        traded = table[nearest == nearest.min()] if scales_with_power(settings) else table
        log_scores(size, traded, ["npv_eur"], highest_wins=True)
    return outcome
