"""The model in daily use: what it is trained from, and how it or the baseline scores days and plans one."""

from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wattworth.arbitrage.bidding.backtest import trade, trading_rows
from wattworth.arbitrage.bidding.coverage import out_of_reach, refuse_missing_reserves
from wattworth.arbitrage.bidding.daily import missing_history, plan_day
from wattworth.arbitrage.bidding.gates import GateProgress
from wattworth.arbitrage.bidding.stack import Stack
from wattworth.arbitrage.cells import MarketData
from wattworth.arbitrage.days_off import holiday_country
from wattworth.arbitrage.forecasting.baselines import RECENT_DAYS
from wattworth.arbitrage.forecasting.model import DayAheadModel, Forecasts, fit
from wattworth.arbitrage.market import (
    DAY,
    FORECAST,
    PLANT_COLUMNS,
    PRICE,
    between,
    day_in_steps,
    extended,
    times_of,
    whole_days,
)
from wattworth.arbitrage.markets import DAY_AHEAD, RECORDS, ReserveAuction
from wattworth.arbitrage.periods import has_exaa, refuse_gaps, require_column
from wattworth.arbitrage.publication import Gate
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.strategies import BASELINE, STRATEGIES, Strategy, own_column
from wattworth.arbitrage.trading import follow_wishes
from wattworth.arbitrage.zones import NO_ZONE, hours_ahead, zone_of
from wattworth.errors import InputError
from wattworth.series.dataset import STEP
from wattworth.study import CellResult, FittedModel, is_plugin
from wattworth.study.operation import DayPlan, Score

if TYPE_CHECKING:
    from wattworth.arbitrage.imitation.day_ahead import DayAheadClassifier


def champion_of(settings: ArbitrageSettings) -> Strategy:
    """Return the strategy that `forecast.champion` names, if it can plan these markets."""
    strategy = Strategy.named(settings.forecast.champion)
    if strategy.kind not in ("forecaster", "day-ahead classifier"):
        tradable = f"day-ahead-{strategy.name}"
        raise InputError(
            f"forecast.champion: {strategy.name} forecasts no prices. Choose one that does, such as forecast"
            + (f", or {tradable}, which decides at the gate." if tradable in STRATEGIES else ".")
        )
    if strategy.kind == "day-ahead classifier" and settings.markets != (DAY_AHEAD,):
        raise InputError(
            f"forecast.champion: {strategy.name} trades on the day-ahead market alone. Choose one that "
            "forecasts prices, such as forecast."
        )
    return strategy


def baseline_for(read: MarketData, first: date, last: date) -> Strategy:
    """Return the strongest simple strategy for these days.

    That is EXAA's auction where it is known and the market sells whole hours. Its quarter-hours are thinly
    traded, and earn less than similar days.
    """
    newest_steps = between(read.market, last - DAY, last - DAY)[STEP]
    if (newest_steps >= 1).all() and has_exaa(read.settings, read.market, first - RECENT_DAYS * DAY, last):
        return STRATEGIES["exaa"]
    return STRATEGIES[BASELINE]


def recipe_of(settings: ArbitrageSettings) -> dict[str, Any]:
    """Return, by dotted key, the settings that shape the champion."""
    forecast = settings.forecast.model_dump(mode="json", exclude={"refit_days"})
    recipe = {f"forecast.{key}": value for key, value in forecast.items()}
    recipe |= settings.model_dump(mode="json", include={"country", "timezone", "seed"})
    if not _is_local(
        settings
    ):  # Only then, so that champions from before there were zones keep their recipe.
        recipe["zone"] = settings.bidding_zone.name
    if (strategy := STRATEGIES.get(settings.forecast.champion)) and strategy.classifier:
        # Its labels are the optimum of this very battery.
        for group, values in settings.model_dump(
            mode="json", include={"learning", "battery", "costs", "site"}
        ).items():
            recipe |= {f"{group}.{key}": value for key, value in values.items()}
    return recipe


def _is_local(settings: ArbitrageSettings) -> bool:
    """Tell whether `timezone`, `country` and `forecast.gate_hour` alone give the days, holidays and gate."""
    zone = settings.bidding_zone
    local = zone_of(NO_ZONE, settings.timezone)
    has_local_holidays = settings.country is not None or zone.country == local.country
    return (
        has_local_holidays and zone.clock == local.clock and settings.gate_hour == settings.forecast.gate_hour
    )


def follows_recipe(settings: ArbitrageSettings, model: "DayAheadModel | DayAheadClassifier") -> bool:
    """Tell whether a model is of the strategy, the zone and the gate of the settings.

    Times of publication count only for the columns that the model uses.
    """
    strategy = champion_of(settings)
    gate = Gate.of(settings)
    if model.strategy != strategy.name or model.gate_hour != gate.hour:
        return False
    if model.country != holiday_country(settings.country, settings.bidding_zone):
        return False
    if model.timezone and any(hours_ahead(model.timezone, settings.clock)):
        return False
    if strategy.plugins:
        return model.known_at == gate.known_at
    if model.inputs and settings.forecast.inputs == "prices":
        return False
    day = date.fromisoformat(model.fitted_for) if model.fitted_for else date.today()
    clock = pd.Timestamp(day, tz=model.timezone).tz
    return all(each.lag == gate.lag(each.name, day, clock) for each in model.inputs)


def train(read: MarketData, through: date) -> FittedModel:
    """Fit the model that a backtest would fit for the day after `through`."""
    strategy = champion_of(read.settings)
    day = through + DAY
    require_column(read.settings, strategy, read.market, day)
    inputs = read.inputs_of(strategy)
    if (days := sum(whole <= through for whole in whole_days(inputs))) < strategy.history_days:
        raise InputError(
            f"Too little history: {strategy.name} needs {strategy.history_days} whole days of prices, "
            f"and the data holds {days} up to {through}. Add earlier prices."
        )
    if strategy.kind == "forecaster":
        return fit(read.recipe_of(strategy), inputs, day).stored(inputs, through)

    from wattworth.arbitrage.imitation.day_ahead import fit_day_ahead

    if plant := [name for name in PLANT_COLUMNS if name in read.market]:
        raise InputError(
            f"forecast.champion: {strategy.name} cannot plan around the plant in {plant[0]}. Choose one that "
            "forecasts prices, such as forecast."
        )
    return fit_day_ahead(read.day_ahead_imitation_of(strategy, day), inputs, day).model.stored(
        inputs, through
    )


def bidder_of(read: MarketData, model: Any, first: date, last: date) -> "ForecastBidder | SignalBidder":
    """Put a loaded model to work on the days from `first` to `last`. None stands for the baseline."""
    if model is None:
        baseline = baseline_for(read, first, last)
        return ForecastBidder(read, fit(read.recipe_of(baseline), read.inputs_of(baseline), first))
    return ForecastBidder(read, model) if isinstance(model, DayAheadModel) else SignalBidder(read, model)


@dataclass(frozen=True)
class ForecastBidder:
    """Bids on a model's prices. It is shown what the settings say is known, whatever it was trained on."""

    read: MarketData
    model: DayAheadModel

    def score(self, first: date, last: date) -> Score:
        stack = Stack.of(self.read.settings)
        rows = _real_rows(self.read, stack, first, last)
        forecasts = self._forecast(self.read, first, last).steps
        return _score(stack, rows, trade(stack, rows, forecasts, **self._other_gates(stack, first, last)))

    def plan(self, stack: Stack, day: date, level: float | None, progress: GateProgress) -> DayPlan:
        read = _in_auction_steps(self.read, day)
        notes = [*out_of_reach(read.settings), *missing_history(stack, read.market, day)]
        if isinstance(RECORDS[progress.gates(stack.markets)[-1]], ReserveAuction):
            steps = _empty_forecast(read, day)  # These gates have their own forecast of energy.
        else:
            found = self._forecast(read, day, day)
            steps = found.steps
            notes += [*found.notes, *self._hidden_inputs(day)]
        rows = trading_rows(stack, read.table, steps[steps["committed"]], read.gate)
        plan = plan_day(stack, rows, level, progress, forecasts=steps, **self._other_gates(stack, day, day))
        return replace(plan, notes=(*notes, *plan.notes))

    def _forecast(self, read: MarketData, first: date, last: date) -> Forecasts:
        strategy = Strategy.named(self.model.strategy)
        if own_column(strategy.name):
            require_column(read.settings, strategy, read.market, first)
        return self.model.at(read.gate).forecast(read.inputs_of(strategy), pd.date_range(first, last).date)

    def _other_gates(self, stack: Stack, first: date, last: date) -> dict[str, pd.DataFrame]:
        """Forecast the reserve and intraday gates as the model's strategy does, fitting on the spot."""
        if not stack.has_other_gates:
            return {}
        strategy = Strategy.named(self.model.strategy)
        return dict(self.read.other_gates_cell(strategy, first, last).compute().tables)

    def _hidden_inputs(self, day: date) -> list[str]:
        """Say what a user's forecaster was trained with and no longer sees. A built-in one is refitted."""
        if not is_plugin(self.model.strategy):
            return []
        clock = times_of(self.read.market).tz
        hidden = [
            name
            for name in self.read.market.columns
            if self.model.gate.lag(name, day, clock) == 0 and self.read.gate.lag(name, day, clock) != 0
        ]
        note = f"{self.model.strategy} was trained with tomorrow's {', '.join(hidden)}, which the gate hides."
        return [f"{note} Retrain it."] if hidden else []


@dataclass(frozen=True)
class SignalBidder:
    """Bids full power on a classifier's signals, in whole lots and as far as the battery can."""

    read: MarketData
    model: "DayAheadClassifier"

    def score(self, first: date, last: date) -> Score:
        stack = Stack.of(self.read.settings)
        rows = _real_rows(self.read, stack, first, last)
        found = self.model.signals(self.read.market, times_of(rows), self.read.gate)
        return _score(stack, rows, follow_wishes(stack, rows, found.wishes))

    def plan(self, stack: Stack, day: date, level: float | None, progress: GateProgress) -> DayPlan:
        """A classifier names no prices, so the profit is expected at those of the baseline."""
        read = _in_auction_steps(self.read, day)
        baseline = STRATEGIES[BASELINE]
        prices = read.inputs_of(baseline)
        steps = fit(read.recipe_of(baseline), prices, day).forecast(prices, [day]).steps
        expected = steps[steps["committed"]].rename(columns={FORECAST: PRICE})

        found = self.model.signals(self.read.market, times_of(expected), read.gate)
        start = stack.start_level if level is None else level
        bid = stack.cut_to_lots(found.wishes, expected[STEP].to_numpy(), start)
        account = stack.account(expected, bid.charge, bid.discharge, start).rename(columns={PRICE: FORECAST})
        schedule = account[[FORECAST, "bought_mwh", "sold_mwh", "level_mwh"]]
        note = f"{self.model.strategy} forecasts no prices, so the profit is expected at those of {BASELINE}."
        profit = float(account["profit_eur"].sum())
        return DayPlan(schedule, "profit_eur", profit, start, float(bid.level[-1]), (*found.notes, note))


def _real_rows(read: MarketData, stack: Stack, first: date, last: date) -> pd.DataFrame:
    products = between(read.market, first, last)[[PRICE, STEP]]
    refuse_gaps(products)
    refuse_missing_reserves(read.settings, read.market, first, last)
    return trading_rows(stack, read.table, products, read.gate)


def _score(stack: Stack, rows: pd.DataFrame, traded: CellResult) -> Score:
    profit = traded.metrics["profit_eur"]
    optimum = trade(stack, rows).metrics["profit_eur"]
    schedule = traded.tables["schedule"]
    costs = 0.0 - schedule.groupby(schedule["time"].dt.date)["profit_eur"].sum()
    daily_cost = dict(zip(costs.index, costs, strict=True))
    return Score(-profit, optimum - profit, traded.metrics.get("mae_eur_mwh", np.nan), daily_cost)


def _in_auction_steps(read: MarketData, day: date) -> MarketData:
    """Give the day on which the auction left whole hours its new steps, which no earlier price tells of."""
    zone = read.settings.bidding_zone
    if day != zone.shorter_steps_from:
        return read
    earlier = between(read.market, times_of(read.market)[0].date(), day - DAY)
    return replace(read, market=pd.concat([earlier, day_in_steps(read.table, day, zone.step_minutes)]))


def _empty_forecast(read: MarketData, day: date) -> pd.DataFrame:
    """Return the steps of `day`, which are `committed`, and of the day after, without prices."""
    last_known = day if day == read.settings.bidding_zone.shorter_steps_from else day - DAY
    known = between(read.market, last_known, last_known)[[STEP]]
    steps = between(extended(known, day + DAY), day, day + DAY)
    return steps.assign(**{FORECAST: np.nan}, committed=times_of(steps).date == day)
