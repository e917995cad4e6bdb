"""The study's cells. Forecasts know nothing of the battery, so sweeps and sizing reuse them."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Self

import pandas as pd

from wattworth.arbitrage.bidding.backtest import stack_on_forecasts, stack_with_hindsight
from wattworth.arbitrage.bidding.forecasting.gates import GateRecipe, forecast_gates
from wattworth.arbitrage.bidding.forecasting.history import HISTORY_DAYS
from wattworth.arbitrage.bidding.prices import columns_of, trading_rows
from wattworth.arbitrage.bidding.problem import Stack
from wattworth.arbitrage.currency import in_currency
from wattworth.arbitrage.days_off import holiday_country
from wattworth.arbitrage.forecasting.model import ForecastRecipe
from wattworth.arbitrage.forecasting.scaled_days import MEMORY_DAYS
from wattworth.arbitrage.forecasting.walk_forward import WalkForward, walk_forward
from wattworth.arbitrage.imitation.labels import ShiftTrader, trade_shifted
from wattworth.arbitrage.market import (
    DAY,
    PLANT_COLUMNS,
    PRICE,
    VIEW_DAYS,
    between,
    local_table,
    on_day_ahead_steps,
    power_columns,
    times_of,
)
from wattworth.arbitrage.periods import BacktestScope, TradingPeriod, scope_of
from wattworth.arbitrage.price_currency import currency_of
from wattworth.arbitrage.publication import Gate, day_ahead_inputs
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.strategies import Strategy
from wattworth.arbitrage.trading import (
    RuleTrader,
    Trader,
    trade_by_rule,
    trade_on_forecasts,
    trade_with_hindsight,
)
from wattworth.series.dataset import STEP, Dataset
from wattworth.study import Cell, CellResult

_SHORT_HISTORY_DAYS = 182


def cell_name(period: TradingPeriod, strategy: str) -> str:
    """Name the cell that holds a strategy's trades."""
    return f"{period.year} {strategy}"


def trader_of(settings: ArbitrageSettings) -> Trader:
    """Return the battery on the market."""
    return Trader(battery=settings.battery, simultaneous=settings.simultaneous, costs=settings.costs)


def trading_of(settings: ArbitrageSettings, *, hindsight: bool) -> Trader | Stack:
    """Return the settings of a cell that trades. The day-ahead market alone has a far quicker solver."""
    is_pinned = hindsight and settings.optimum_midnight_share is not None
    return Stack.of(settings) if settings.is_stacked or is_pinned else trader_of(settings)


def trading_function(trading: Trader | Stack, *, hindsight: bool) -> Callable[..., CellResult]:
    """Return the function that takes these settings, the `rows`, and unless with hindsight the forecasts."""
    if isinstance(trading, Stack):
        return stack_with_hindsight if hindsight else stack_on_forecasts
    return trade_with_hindsight if hindsight else trade_on_forecasts


def gates_cell(
    settings: ArbitrageSettings, table: pd.DataFrame, strategy: str, first: date, last: date
) -> Cell:
    """Return the cell of a strategy's forecasts for the reserve and intraday gates.

    The baselines take means of the last days. All others use the regressions of `forecast`.
    """
    recipe = GateRecipe(
        markets=settings.markets,
        block_hours=settings.reserves.block_hours,
        mean_days=Strategy.named(strategy).mean_days,
        gate=Gate.of(settings),
        country=holiday_country(settings.country, settings.bidding_zone),
        first_day=first,
        last_day=last,
    )
    if recipe.mean_days or settings.forecast.inputs == "prices":
        table = table.filter([*columns_of(settings.markets), *PLANT_COLUMNS, STEP])
    known = between(table, first - HISTORY_DAYS * DAY, last)
    return Cell(gates_name(first.year, strategy), forecast_gates, recipe, {"market": known})


def gates_name(year: int, strategy: str) -> str:
    """Name the cell that holds a strategy's forecasts for the reserve and intraday gates."""
    return f"{year} other markets by {strategy}"


def recipe_of(settings: ArbitrageSettings, strategy: Strategy) -> ForecastRecipe:
    """Return how a forecaster is fitted."""
    return ForecastRecipe(
        strategy=strategy.name,
        country=holiday_country(settings.country, settings.bidding_zone),
        gate=Gate.of(settings),
        training_days=settings.forecast.training_days,
        seed=settings.seed,
    )


def inputs_of(settings: ArbitrageSettings, strategy: Strategy, market: pd.DataFrame) -> pd.DataFrame:
    """Return the columns that a strategy may use."""
    if strategy.column:
        return market.filter([PRICE, STEP, strategy.column])
    if strategy.columns == "prices" or (strategy.tradable and settings.forecast.inputs == "prices"):
        return market[[PRICE, STEP]]
    if strategy.columns == "powers":
        return market[[PRICE, STEP, *power_columns(market)]]
    return day_ahead_inputs(market) if strategy.columns == "day-ahead" else market


def forecasts_name(period: TradingPeriod, strategy: str) -> str:
    """Name the cell that holds a strategy's forecasts."""
    return f"{period.year} prices by {strategy}"


@dataclass(frozen=True)
class MarketBacktest:
    """The market on its own clock, with the strategies and the periods that are traded on it.

    `market` has the steps of the day-ahead auction, and `table` the finest steps of the data. All money,
    that of the `settings` too, is in `currency`.
    """

    settings: ArbitrageSettings
    table: pd.DataFrame
    market: pd.DataFrame
    scope: BacktestScope
    currency: str

    @classmethod
    def of(cls, settings: ArbitrageSettings, data: Dataset) -> Self:
        currency = currency_of(data)
        settings = in_currency(settings, currency)
        table = local_table(data, settings.clock)
        market = on_day_ahead_steps(table)
        return cls(settings, table, market, scope_of(settings, market), currency)

    def first_cell(self, year: int, strategy: str) -> Cell:
        """Return the cell of a strategy's forecasts, or of its trades if it needs none."""
        chosen = next(each for each in self.scope.strategies if each.name == strategy)
        if chosen.kind == "optimum":
            return self.trade_cell(year, strategy)
        return _cell(self.settings, self.market, chosen, self._period(year))

    def gates_cell(self, year: int, strategy: str) -> Cell:
        period = self._period(year)
        return gates_cell(self.settings, self.table, strategy, period.first_day, period.last_day)

    def trade_cell(self, year: int, strategy: str, *forecasts: CellResult) -> Cell:
        """Return the cell that trades on a year's forecasts, or without any with hindsight."""
        period, trading = self._period(year), trading_of(self.settings, hindsight=not forecasts)
        function = trading_function(trading, hindsight=not forecasts)
        return Cell(
            cell_name(period, strategy), function, trading, self.trade_data(trading, period, *forecasts)
        )

    def trade_data(
        self, trading: Trader | Stack, period: TradingPeriod, *forecasts: CellResult
    ) -> dict[str, pd.DataFrame]:
        """Return the real prices of a period, and the tables of its day-ahead and other `forecasts`."""
        rows = period.rows(self.market)
        data = {"forecasts": forecasts[0].tables["forecasts"].set_index("time")} if forecasts else {}
        if isinstance(trading, Stack):
            rows = trading_rows(trading.markets, self.table, rows)
            data |= forecasts[1].tables if forecasts else {}
        return {"rows": rows, **data}

    def _period(self, year: int) -> TradingPeriod:
        return next(period for period in self.scope.periods if period.year == year)


def _with_history(market: pd.DataFrame, period: TradingPeriod, days: int) -> pd.DataFrame:
    """Return the rows from so many days before the period to its last price."""
    rows = between(market, period.first_day - days * DAY, period.last_day)
    return rows.loc[: period.rows(market).index[-1]]


def _cell(
    settings: ArbitrageSettings, market: pd.DataFrame, strategy: Strategy, period: TradingPeriod
) -> Cell:
    name, inputs = cell_name(period, strategy.name), inputs_of(settings, strategy, market)
    trading = dict(trader_of(settings), first_day=period.first_day)
    if strategy.kind == "shift":
        rows = _with_history(market, period, strategy.delay_days + 7)[[PRICE, STEP]]
        shift = ShiftTrader(**trading, delay_days=strategy.delay_days)
        return Cell(name, trade_shifted, shift, {"rows": rows.loc[rows[PRICE].first_valid_index() :]})
    if strategy.kind == "classifier":
        from wattworth.arbitrage.imitation.classifiers import classifier
        from wattworth.arbitrage.imitation.training import Imitation, imitate

        learning, seed = settings.learning, settings.seed
        classifier(strategy.name, learning, seed)  # A faulty grid is refused before work starts.
        country = holiday_country(settings.country, settings.bidding_zone)
        imitation = Imitation(
            **trading, strategy=strategy.name, learning=learning, country=country, seed=seed
        )
        known = _with_history(inputs, period, learning.training_days)
        known = known.loc[known[PRICE].first_valid_index() :]
        return Cell(name, imitate, imitation, {"market": known}, strategy.plugins)
    history_days = max(strategy.history_days, VIEW_DAYS)
    if strategy.kind == "rule":
        trader = RuleTrader(**trading, strategy=strategy.name, gate=Gate.of(settings))
        known = _with_history(inputs, period, history_days)
        return Cell(name, trade_by_rule, trader, {"market": known}, strategy.plugins)
    first_price = times_of(market[PRICE].dropna())[0].date()
    walk = WalkForward(
        recipe=recipe_of(settings, strategy),
        first_day=period.first_day,
        last_day=period.last_day,
        refit_days=settings.forecast.refit_days,
        mature_from=max(period.first_day, first_price + _SHORT_HISTORY_DAYS * DAY),
    )
    training_days = settings.forecast.training_days + MEMORY_DAYS if strategy.learns else 0
    known = _with_history(inputs, period, max(training_days, history_days))
    return Cell(
        forecasts_name(period, strategy.name), walk_forward, walk, {"market": known}, strategy.plugins
    )
