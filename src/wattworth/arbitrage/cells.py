"""The study's cells. Forecasts know nothing of the battery, so sweeps and sizing reuse them."""

from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Self

import pandas as pd

from wattworth.arbitrage.bidding.backtest import trade, trading_rows
from wattworth.arbitrage.bidding.forecasts import GateRecipe, forecast_gates
from wattworth.arbitrage.bidding.history import HISTORY_DAYS
from wattworth.arbitrage.bidding.plant import PLANT
from wattworth.arbitrage.bidding.stack import Stack
from wattworth.arbitrage.currency import in_currency
from wattworth.arbitrage.days_off import holiday_country
from wattworth.arbitrage.forecasting.model import ForecastRecipe
from wattworth.arbitrage.forecasting.scaled_days import MEMORY_DAYS
from wattworth.arbitrage.forecasting.walk_forward import WalkForward, walk_forward
from wattworth.arbitrage.imitation.labels import ShiftTrader, trade_shifted
from wattworth.arbitrage.market import (
    DAY,
    PRICE,
    VIEW_DAYS,
    between,
    local_table,
    on_day_ahead_steps,
    power_columns,
    times_of,
    weather_columns,
)
from wattworth.arbitrage.markets import price_columns
from wattworth.arbitrage.periods import BacktestScope, TradingPeriod, scope_of
from wattworth.arbitrage.price_currency import currency_of, require_currency
from wattworth.arbitrage.publication import Gate, day_ahead_inputs
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.strategies import Strategy, own_column
from wattworth.arbitrage.trading import RuleTrader, Trader, trade_by_rule
from wattworth.series.dataset import STEP, Dataset
from wattworth.study import Cell, CellResult

if TYPE_CHECKING:
    from wattworth.arbitrage.imitation.day_ahead import DayAheadImitation
    from wattworth.arbitrage.imitation.training import Imitation

_SHORT_HISTORY_DAYS = 182


def cell_name(period: TradingPeriod, strategy: str) -> str:
    """Name the cell that holds a strategy's trades."""
    return f"{period.year} {strategy}"


def forecasts_name(period: TradingPeriod, strategy: str) -> str:
    """Name the cell that holds a strategy's forecasts."""
    return f"{period.year} prices by {strategy}"


def gates_name(year: int, strategy: str) -> str:
    """Name the cell that holds a strategy's forecasts for the reserve and intraday gates."""
    return f"{year} other markets by {strategy}"


@dataclass(frozen=True)
class MarketData:
    """The data on the auction's clock, with the settings. Backtests, retrains and plans all start from this.

    Attributes:
        settings: The user's, with all money in `currency`.
        table: The data in its finest steps.
        market: The data in the steps of the day-ahead auction.
        currency: That of the prices. All names are spelled as for euros.
    """

    settings: ArbitrageSettings
    table: pd.DataFrame
    market: pd.DataFrame
    currency: str

    @staticmethod
    def read(settings: ArbitrageSettings, data: Dataset) -> "MarketData":
        currency = currency_of(data)
        for name in (*settings.strategies, settings.forecast.champion):
            require_currency(own_column(name) or "", currency)
        table = local_table(data, settings.clock)
        return MarketData(in_currency(settings, currency), table, on_day_ahead_steps(table), currency)

    @property
    def gate(self) -> Gate:
        return Gate.of(self.settings)

    @property
    def country(self) -> str | None:
        return holiday_country(self.settings.country, self.settings.bidding_zone)

    def inputs_of(self, strategy: Strategy) -> pd.DataFrame:
        """Return the columns that a strategy may use."""
        market = self.market
        if strategy.column:
            return market.filter([PRICE, STEP, strategy.column])
        if strategy.columns == "prices" or (strategy.tradable and self.settings.forecast.inputs == "prices"):
            return market[[PRICE, STEP]]
        if strategy.columns == "powers":
            return market[[PRICE, STEP, *power_columns(market), *weather_columns(market)]]
        return day_ahead_inputs(market) if strategy.columns == "day-ahead" else market

    def recipe_of(self, strategy: Strategy) -> ForecastRecipe:
        """Return how a forecaster is fitted."""
        return ForecastRecipe(
            strategy=strategy.name,
            country=self.country,
            gate=self.gate,
            training_days=self.settings.forecast.training_days,
            seed=self.settings.seed,
        )

    def imitation_of(self, strategy: Strategy, first_day: date) -> "Imitation":
        """Return how a classifier is trained. A faulty grid is refused here, before work starts."""
        from wattworth.arbitrage.imitation.classifiers import classifier
        from wattworth.arbitrage.imitation.training import Imitation

        settings = self.settings
        name = strategy.classifier or strategy.name
        classifier(name, settings.learning, settings.seed)
        return Imitation(
            **dict(Trader.of(settings)),
            strategy=strategy.name,
            classifier=name,
            first_day=first_day,
            learning=settings.learning,
            country=self.country,
            seed=settings.seed,
        )

    def day_ahead_imitation_of(self, strategy: Strategy, first_day: date) -> "DayAheadImitation":
        """Return how the classifiers for tomorrow's hours are trained."""
        from wattworth.arbitrage.imitation.day_ahead import DayAheadImitation

        imitation = dict(self.imitation_of(strategy, first_day))
        return DayAheadImitation(**imitation, gate=self.gate, refit_days=self.settings.forecast.refit_days)

    def other_gates_cell(self, strategy: Strategy, first: date, last: date) -> Cell:
        """Return the cell of a strategy's forecasts for the reserve and intraday gates."""
        settings = self.settings
        recipe = GateRecipe(
            markets=settings.markets,
            block_hours=settings.reserves.block_hours,
            mean_days=strategy.mean_days,
            gate=self.gate,
            country=self.country,
            first_day=first,
            last_day=last,
        )
        table = self.table
        if strategy.mean_days or settings.forecast.inputs == "prices":
            table = table[[*price_columns(settings.markets), STEP]]
        known = between(table, first - HISTORY_DAYS * DAY, last)
        return Cell(gates_name(first.year, strategy.name), forecast_gates, recipe, {"market": known})


@dataclass(frozen=True)
class MarketBacktest(MarketData):
    """The market's data, with the strategies and the periods that are traded on it."""

    scope: BacktestScope

    @classmethod
    def of(cls, settings: ArbitrageSettings, data: Dataset) -> Self:
        read = MarketData.read(settings, data)
        Trader.of(read.settings)  # It refuses lots that cannot be bid.
        scope = scope_of(read.settings, read.market, read.currency)
        return cls(read.settings, read.table, read.market, read.currency, scope)

    def first_cell(self, year: int, strategy: str) -> Cell:
        """Return the cell of a strategy's forecasts, or of its trades if it needs none."""
        chosen = self._strategy(strategy)
        if chosen.kind == "optimum":
            return self.trade_cell(year, strategy)
        cell_of = {
            "forecaster": self._forecasts_cell,
            "rule": self._rule_cell,
            "shift": self._shift_cell,
            "classifier": self._classifier_cell,
            "day-ahead classifier": self._day_ahead_classifier_cell,
        }[chosen.kind]
        return cell_of(chosen, self._period(year))

    def gates_cell(self, year: int, strategy: str) -> Cell:
        period = self._period(year)
        return self.other_gates_cell(self._strategy(strategy), period.first_day, period.last_day)

    def trade_cell(self, year: int, strategy: str, *forecasts: CellResult) -> Cell:
        """Return the cell that trades on a year's forecasts, or without any with hindsight."""
        period = self._period(year)
        stack = Stack.of(self.settings)
        return Cell(cell_name(period, strategy), trade, stack, self.trade_data(stack, period, *forecasts))

    def trade_data(
        self, stack: Stack, period: TradingPeriod, *forecasts: CellResult
    ) -> dict[str, pd.DataFrame]:
        """Return the real prices of a period, and the tables of its day-ahead and other `forecasts`."""
        data = {"rows": trading_rows(stack, self.table, period.rows(self.market), self.gate)}
        if forecasts:
            data["forecasts"] = forecasts[0].tables["forecasts"].set_index("time")
            if stack.has_other_gates:
                data |= forecasts[1].tables
        return data

    def _forecasts_cell(self, strategy: Strategy, period: TradingPeriod) -> Cell:
        forecast = self.settings.forecast
        first_price = times_of(self.market[PRICE].dropna())[0].date()
        walk = WalkForward(
            recipe=self.recipe_of(strategy),
            first_day=period.first_day,
            last_day=period.last_day,
            refit_days=forecast.refit_days,
            mature_from=max(period.first_day, first_price + _SHORT_HISTORY_DAYS * DAY),
        )
        training_days = forecast.training_days + MEMORY_DAYS if strategy.learns else 0
        known = _with_history(
            self.inputs_of(strategy), period, max(training_days, strategy.history_days, VIEW_DAYS)
        )
        return Cell(
            forecasts_name(period, strategy.name), walk_forward, walk, {"market": known}, strategy.plugins
        )

    def _rule_cell(self, strategy: Strategy, period: TradingPeriod) -> Cell:
        trader = RuleTrader(
            **dict(Trader.of(self.settings)),
            first_day=period.first_day,
            strategy=strategy.name,
            gate=self.gate,
        )
        known = _with_history(self._with_plant(strategy), period, max(strategy.history_days, VIEW_DAYS))
        return Cell(
            cell_name(period, strategy.name), trade_by_rule, trader, {"market": known}, strategy.plugins
        )

    def _shift_cell(self, strategy: Strategy, period: TradingPeriod) -> Cell:
        shift = ShiftTrader(
            **dict(Trader.of(self.settings)), first_day=period.first_day, delay_days=strategy.delay_days
        )
        rows = _from_first_price(_with_history(self._with_plant(strategy), period, strategy.delay_days + 7))
        return Cell(cell_name(period, strategy.name), trade_shifted, shift, {"rows": rows})

    def _classifier_cell(self, strategy: Strategy, period: TradingPeriod) -> Cell:
        from wattworth.arbitrage.imitation.training import imitate

        imitation = self.imitation_of(strategy, period.first_day)
        known = _from_first_price(
            _with_history(self._with_plant(strategy), period, imitation.learning.training_days)
        )
        return Cell(cell_name(period, strategy.name), imitate, imitation, {"market": known}, strategy.plugins)

    def _day_ahead_classifier_cell(self, strategy: Strategy, period: TradingPeriod) -> Cell:
        from wattworth.arbitrage.imitation.day_ahead import imitate_day_ahead

        imitation = self.day_ahead_imitation_of(strategy, period.first_day)
        known = _with_history(
            self._with_plant(strategy), period, imitation.learning.training_days + MEMORY_DAYS
        )
        return Cell(cell_name(period, strategy.name), imitate_day_ahead, imitation, {"market": known})

    def _with_plant(self, strategy: Strategy) -> pd.DataFrame:
        """Add the plant's output to a strategy's inputs, since its trades are settled beside the plant."""
        inputs = self.inputs_of(strategy)
        return inputs.assign(**{PLANT: self.market[PLANT]}) if PLANT in self.market else inputs

    def _strategy(self, name: str) -> Strategy:
        return next(strategy for strategy in self.scope.strategies if strategy.name == name)

    def _period(self, year: int) -> TradingPeriod:
        return next(period for period in self.scope.periods if period.year == year)


def _with_history(market: pd.DataFrame, period: TradingPeriod, days: int) -> pd.DataFrame:
    """Return the rows from so many days before the period to its last price."""
    rows = between(market, period.first_day - days * DAY, period.last_day)
    return rows.loc[: period.rows(market).index[-1]]


def _from_first_price(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.loc[rows[PRICE].first_valid_index() :]
