"""The market battery in daily use: the backtest's own fit, forecast and bid, one day at a time."""

from datetime import date
from typing import Any

import pandas as pd

from wattworth.arbitrage.cells import inputs_of, recipe_of, trader_of
from wattworth.arbitrage.forecasting.walk_forward import DayAheadModel, fit
from wattworth.arbitrage.market import DAY, FORECAST, PRICE, between, is_known_ahead, local_market, whole_days
from wattworth.arbitrage.periods import refuse_gaps
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.strategies import Strategy, own_column
from wattworth.arbitrage.trading import trade_on_forecasts, trade_with_hindsight
from wattworth.errors import InputError
from wattworth.series.dataset import STEP, Dataset
from wattworth.study import DayPlan, FittedModel, Score


class MarketOperator:
    """Trains, scores and uses the forecaster that `forecast.champion` names."""

    def subjects(self, settings: ArbitrageSettings, data: Dataset) -> list[str]:
        return ["market"]

    def plugins(self, settings: ArbitrageSettings) -> tuple[str, ...]:
        return _champion(settings).plugins

    def last_day(self, settings: ArbitrageSettings, data: Dataset, subject: str) -> date:
        days = whole_days(local_market(data, settings.timezone))
        if not days:
            raise InputError("The market data holds no whole day of prices. Add prices.")
        return days[-1]

    def train(self, settings: ArbitrageSettings, data: Dataset, subject: str, through: date) -> FittedModel:
        strategy = _champion(settings)
        market = _inputs(settings, data, strategy)
        if (days := sum(day <= through for day in whole_days(market))) < strategy.history_days:
            raise InputError(
                f"Too little history: {strategy.name} needs {strategy.history_days} whole days of prices, "
                f"and the data holds {days} up to {through}. Add earlier prices."
            )
        return fit(recipe_of(settings, strategy), market, through + DAY).stored(market, through)

    def score(
        self, settings: ArbitrageSettings, data: Dataset, subject: str, model: Any, first: date, last: date
    ) -> Score:
        market, trader = _inputs(settings, data, Strategy.named(model.strategy)), trader_of(settings)
        if last > (end := self.last_day(settings, data, subject)):
            raise InputError(
                f"The prices end on {end}, so the days up to {last} cannot be scored. Add prices."
            )
        rows = between(market, first, last)
        refuse_gaps(rows)
        traded = trade_on_forecasts(
            trader, rows, model.forecast_days(market, pd.date_range(first, last).date)
        )
        profit, most = traded.metrics["profit_eur"], trade_with_hindsight(trader, rows).metrics["profit_eur"]
        return Score(-profit, most - profit, traded.metrics["mae_eur_mwh"])

    def plan(
        self,
        settings: ArbitrageSettings,
        data: Dataset,
        subject: str,
        model: Any,
        day: date,
        level: float | None,
    ) -> DayPlan:
        market, trader = _inputs(settings, data, Strategy.named(model.strategy)), trader_of(settings)
        _refuse_stale(market, day)
        if level is not None and not 0 <= level <= settings.battery.capacity_mwh:
            capacity = settings.battery.capacity_mwh
            raise InputError(
                f"The level is {level:g} MWh. Give one from 0 to the capacity, {capacity:g} MWh."
            )
        forecast = model.forecast(market, day)
        bid = trader.bid(forecast, level)
        expected = forecast[forecast["committed"]].rename(columns={FORECAST: PRICE})
        account = trader.account(expected, bid.charge, bid.discharge, level).rename(columns={PRICE: FORECAST})
        schedule = account.drop(columns=[STEP, "profit_eur"])
        return DayPlan(
            schedule, "profit_eur", float(account["profit_eur"].sum()), _missing_inputs(model, market, day)
        )


def _champion(settings: ArbitrageSettings) -> Strategy:
    strategy = Strategy.named(settings.forecast.champion)
    if strategy.kind != "forecaster":
        raise InputError(
            f"forecast.champion: {strategy.name} forecasts no prices. Choose one that does: forecast."
        )
    return strategy


def _inputs(settings: ArbitrageSettings, data: Dataset, strategy: Strategy) -> pd.DataFrame:
    market = local_market(data, settings.timezone)
    if (column := own_column(strategy.name)) and column not in market.columns.drop([PRICE, STEP]):
        raise InputError(f"{strategy.name} names no column of numbers beside the prices. Add the column.")
    return inputs_of(settings, strategy, market)


def _refuse_stale(market: pd.DataFrame, day: date) -> None:
    earlier = [whole for whole in whole_days(market) if whole < day]
    if not earlier:
        raise InputError(f"The data holds no whole day of prices before {day}. Choose a later day.")
    if (behind := (day - DAY - earlier[-1]).days) > 0:
        raise InputError(
            f"The prices are {behind} day{'s' * (behind > 1)} stale: they end on {earlier[-1]}, and the plan "
            f"for {day} needs those of {day - DAY}. Fetch or add them."
        )


def _missing_inputs(model: DayAheadModel, market: pd.DataFrame, day: date) -> tuple[str, ...]:
    """Say which of the model's forecast columns the data lacks for the day."""
    used = [name for name in model.columns if is_known_ahead(name)]
    if missing := [name for name in used if day not in whole_days(market, name)]:
        return (f"{', '.join(missing)}: values for {day} are missing, so last week's stand in. Add them.",)
    return ()


OPERATOR = MarketOperator()
