"""The market battery in daily use: the backtest's own fit, forecast and bid, one day at a time."""

from dataclasses import replace
from datetime import date, datetime
from typing import Any, cast
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from wattworth.arbitrage.bidding.backtest import bidders
from wattworth.arbitrage.bidding.bidding import EVERY_GATE, GateProgress
from wattworth.arbitrage.bidding.coverage import (
    out_of_reach,
    priced_days,
    refuse_missing_reserves,
    require_markets,
)
from wattworth.arbitrage.bidding.daily import missing_history, plan_day, settle_plan
from wattworth.arbitrage.bidding.prices import trading_rows
from wattworth.arbitrage.bidding.problem import Stack
from wattworth.arbitrage.cells import (
    gates_cell,
    inputs_of,
    recipe_of,
    trader_of,
    trading_function,
    trading_of,
)
from wattworth.arbitrage.days_off import holiday_country
from wattworth.arbitrage.forecasting.model import DayAheadModel, Forecasts, fit
from wattworth.arbitrage.market import (
    DAY,
    FORECAST,
    PRICE,
    between,
    extended,
    local_market,
    local_table,
    on_day_ahead_steps,
    resampled,
    times_of,
    whole_days,
)
from wattworth.arbitrage.markets import AFRR, DAY_AHEAD, FCR, GATE_ORDER, Market
from wattworth.arbitrage.periods import has_exaa, refuse_gaps, require_column
from wattworth.arbitrage.price_currency import currency_of, study_name
from wattworth.arbitrage.publication import Gate, published_at
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.strategies import BASELINE, Strategy, own_column
from wattworth.arbitrage.zones import NO_ZONE, hours_ahead, zone_of
from wattworth.errors import InputError
from wattworth.series.dataset import STEP, Dataset
from wattworth.series.grid import step_hours
from wattworth.study import CellResult, FittedModel, is_plugin
from wattworth.study.operation import (
    AS_PLANNED,
    NO_OPTIONS,
    Actuals,
    DayPlan,
    DayResult,
    Deadline,
    GateRound,
    PlanOptions,
    Score,
    Traits,
)


class MarketOperator:
    """Trains, scores and uses the forecaster that `forecast.champion` names."""

    traits = Traits(earns=True)

    def subjects(self, settings: ArbitrageSettings, data: Dataset) -> list[str]:
        return ["market"]

    def clock(self, settings: ArbitrageSettings, default: ZoneInfo) -> ZoneInfo:
        return ZoneInfo(settings.clock)

    def deadlines(self, settings: ArbitrageSettings, day: date, default: ZoneInfo) -> list[Deadline]:
        gate = Gate.of(settings)
        clock = ZoneInfo(settings.clock)
        if settings.markets == (DAY_AHEAD,):
            return [Deadline(gate.deadline(DAY_AHEAD, day, clock))]
        return [Deadline(gate.deadline(name, day, clock), name) for name in _gates(settings)]

    def furthest_gate(self, settings: ArbitrageSettings, data: Dataset, day: date) -> str | None:
        """Bids at the gates after the day-ahead auction wait for its prices."""
        if settings.markets == (DAY_AHEAD,):
            return None
        gates = _gates(settings)
        up_to_day_ahead = [name for name in gates if GATE_ORDER.index(name) <= GATE_ORDER.index(DAY_AHEAD)]
        if up_to_day_ahead and day not in whole_days(local_market(data, settings.clock)):
            return up_to_day_ahead[-1]
        return gates[-1]

    def published_at(self, settings: ArbitrageSettings, column: str, day: date) -> datetime:
        return published_at(settings, study_name(column), day)

    def capacity(self, settings: ArbitrageSettings) -> float:
        return settings.battery.build().capacity

    def currency(self, settings: ArbitrageSettings, data: Dataset) -> str:
        return currency_of(data)

    def record_columns(self, settings: ArbitrageSettings, data: Dataset) -> list[str]:
        return []

    def method(self, settings: ArbitrageSettings) -> str:
        return settings.forecast.champion

    def plugins(self, settings: ArbitrageSettings) -> tuple[str, ...]:
        return _champion(settings).plugins

    def recipe(self, settings: ArbitrageSettings) -> dict[str, Any]:
        forecast = settings.forecast.model_dump(mode="json", exclude={"refit_days"})
        general = settings.model_dump(mode="json", include={"country", "timezone", "seed"})
        recipe = {f"forecast.{key}": value for key, value in forecast.items()} | general
        if not _is_local(settings):  # Only then, so that earlier champions keep their recipe.
            recipe["zone"] = settings.bidding_zone.name
        return recipe

    def follows_recipe(self, settings: ArbitrageSettings, model: Any) -> bool:
        """Times of publication count only for the columns that the model uses."""
        strategy, gate = _champion(settings), Gate.of(settings)
        if (model.strategy, model.gate_hour) != (strategy.name, gate.hour):
            return False
        if model.country != holiday_country(settings.country, settings.bidding_zone):
            return False
        if model.timezone and any(hours_ahead(model.timezone, settings.clock)):
            return False
        if strategy.plugins:
            return bool(model.known_at == gate.known_at)
        if model.inputs and settings.forecast.inputs == "prices":
            return False
        day = date.fromisoformat(model.fitted_for) if model.fitted_for else date.today()
        zone = pd.Timestamp(day, tz=model.timezone).tz
        return all(each.lag == gate.lag(each.name, day, zone) for each in model.inputs)

    def baseline(self, settings: ArbitrageSettings, data: Dataset, subject: str) -> str:
        last = self.last_day(settings, data, subject)
        return _baseline(settings, local_market(data, settings.clock), last - 27 * DAY, last + DAY).name

    def last_day(self, settings: ArbitrageSettings, data: Dataset, subject: str) -> date:
        market = local_market(data, settings.clock)
        require_markets(settings, market)
        reserves = [priced_days(market, name) for name in (FCR, AFRR) if name in settings.markets]
        if not (days := set(whole_days(market)).intersection(*reserves)):
            raise InputError("The market data holds no whole day of prices. Add prices.")
        return max(days)

    def train(self, settings: ArbitrageSettings, data: Dataset, subject: str, through: date) -> FittedModel:
        strategy = _champion(settings)
        market = local_market(data, settings.clock)
        require_column(settings, strategy, market, through + DAY)
        market = inputs_of(settings, strategy, market)
        if (days := sum(day <= through for day in whole_days(market))) < strategy.history_days:
            raise InputError(
                f"Too little history: {strategy.name} needs {strategy.history_days} whole days of prices, "
                f"and the data holds {days} up to {through}. Add earlier prices."
            )
        return fit(recipe_of(settings, strategy), market, through + DAY).stored(market, through)

    def score(
        self, settings: ArbitrageSettings, data: Dataset, subject: str, model: Any, first: date, last: date
    ) -> Score:
        if last > (end := self.last_day(settings, data, subject)):
            raise InputError(
                f"The prices end on {end}, so the days up to {last} cannot be scored. Add prices."
            )
        table = local_table(data, settings.clock)
        market = on_day_ahead_steps(table)
        rows = between(market, first, last)
        refuse_gaps(rows)
        refuse_missing_reserves(settings, market, first, last)
        forecasts = {"forecasts": _forecast(settings, market, model, first, last).steps}
        if settings.is_stacked:
            forecasts |= _other_forecasts(settings, table, model, first, last)

        def trade(**tables: pd.DataFrame) -> CellResult:
            trading = trading_of(settings, hindsight=not tables)
            prices = trading_rows(trading.markets, table, rows) if isinstance(trading, Stack) else rows
            return trading_function(trading, hindsight=not tables)(trading, prices, **tables)

        traded = trade(**forecasts)
        profit, most = traded.metrics["profit_eur"], trade().metrics["profit_eur"]
        schedule = traded.tables["schedule"]
        costs = 0.0 - schedule.groupby(schedule["time"].dt.date)["profit_eur"].sum()
        return Score(
            -profit, most - profit, traded.metrics["mae_eur_mwh"], dict(zip(costs.index, costs, strict=True))
        )

    def plan(
        self,
        settings: ArbitrageSettings,
        data: Dataset,
        subject: str,
        model: Any,
        day: date,
        level: float | None,
        options: PlanOptions | GateProgress = NO_OPTIONS,
    ) -> DayPlan:
        progress = options if isinstance(options, GateProgress) else _progress(options.gates)
        market, trader = local_market(data, settings.clock), trader_of(settings)
        _refuse_stale(market, day)
        if level is not None and not 0 <= level <= settings.battery.capacity_mwh:
            capacity = settings.battery.capacity_mwh
            raise InputError(
                f"The level is {level:g} MWh. Give one from 0 to the capacity, {capacity:g} MWh."
            )
        if settings.is_stacked:
            return _plan_stack(settings, data, model, day, level, progress)
        found = _forecast(settings, market, model, day, day)
        start = trader.battery.build().floor if level is None else level
        bid = trader.bid(found.steps, start)
        expected = found.steps[found.steps["committed"]].rename(columns={FORECAST: PRICE})
        account = trader.account(expected, bid.charge, bid.discharge, start).rename(columns={PRICE: FORECAST})
        schedule, money = account.drop(columns=[STEP, "profit_eur"]), float(account["profit_eur"].sum())
        notes = (*found.notes, *_changed_view(settings, market, model, day))
        return DayPlan(schedule, "profit_eur", money, start, float(bid.level[-1]), notes)

    def settle(
        self,
        settings: ArbitrageSettings,
        data: Dataset,
        subject: str,
        schedule: pd.DataFrame,
        level: float,
        actuals: Actuals = AS_PLANNED,
    ) -> DayResult | None:
        """Each step of the schedule is paid the mean price over its time, whatever the market's steps."""
        market, trader = local_market(data, settings.clock), trader_of(settings)
        zone = times_of(market).tz
        times = times_of(schedule).tz_convert(zone) if zone else times_of(schedule)
        steps = pd.DataFrame({STEP: step_hours(times)}, times)
        if settings.is_stacked:
            table, own = local_table(data, settings.clock), schedule.set_axis(times).join(steps)
            return settle_plan(Stack.of(settings), table, market, own, level)
        rows = resampled(market[[PRICE, STEP]], steps)
        if rows[PRICE].isna().any():
            return None
        account = trader.account(
            rows, schedule["bought_mwh"].to_numpy(), schedule["sold_mwh"].to_numpy(), level
        )
        end = float(account["level_mwh"].iloc[-1])
        best = trader.best(rows, level=level, end=end)
        optimum = trader.account(rows, best.charge, best.discharge, level)["profit_eur"].sum()
        return DayResult(float(account["profit_eur"].sum()), float(optimum), end)


def _gates(settings: ArbitrageSettings) -> list[Market]:
    return [name for name in GATE_ORDER if name in settings.markets]


def _progress(gates: GateRound | None) -> GateProgress:
    if gates is None:
        return EVERY_GATE
    return GateProgress(cast("Market", gates.last), cast("tuple[Market, ...]", gates.closed), gates.standing)


def _is_local(settings: ArbitrageSettings) -> bool:
    """Tell whether `timezone`, `country` and `forecast.gate_hour` alone give the days, holidays and gate."""
    zone = settings.bidding_zone
    local = zone_of(NO_ZONE, settings.timezone)
    has_local_holidays = settings.country is not None or zone.country == local.country
    return (
        has_local_holidays and zone.clock == local.clock and settings.gate_hour == settings.forecast.gate_hour
    )


def _champion(settings: ArbitrageSettings) -> Strategy:
    strategy = Strategy.named(settings.forecast.champion)
    if strategy.kind != "forecaster":
        raise InputError(
            f"forecast.champion: {strategy.name} forecasts no prices. Choose one that does: forecast."
        )
    return strategy


def _baseline(settings: ArbitrageSettings, market: pd.DataFrame, first: date, last: date) -> Strategy:
    return Strategy.named("exaa" if has_exaa(settings, market, first, last) else BASELINE)


def _forecast(
    settings: ArbitrageSettings, market: pd.DataFrame, model: DayAheadModel | None, first: date, last: date
) -> Forecasts:
    """Forecast with what the settings say is known, whatever the model was trained on."""
    if model is None:
        model = fit(recipe_of(settings, _baseline(settings, market, first - 28 * DAY, last)), market, first)
    strategy = Strategy.named(model.strategy)
    if own_column(strategy.name):
        require_column(settings, strategy, market, first)
    inputs = inputs_of(settings, strategy, market)
    return model.at(Gate.of(settings)).forecast(inputs, pd.date_range(first, last).date)


def _other_forecasts(
    settings: ArbitrageSettings, table: pd.DataFrame, model: DayAheadModel | None, first: date, last: date
) -> dict[str, pd.DataFrame]:
    """Forecast the reserve and intraday gates as the model's strategy does. Those are fitted on the spot."""
    strategy = model.strategy if model else BASELINE
    return dict(gates_cell(settings, table, strategy, first, last).compute().tables)


def _plan_stack(
    settings: ArbitrageSettings,
    data: Dataset,
    model: DayAheadModel | None,
    day: date,
    level: float | None,
    progress: GateProgress,
) -> DayPlan:
    table = local_table(data, settings.clock)
    market = on_day_ahead_steps(table)
    require_markets(settings, market)
    stack = Stack.of(settings)
    notes = [*out_of_reach(settings), *missing_history(stack, market, day)]
    if progress.gates(stack.markets)[-1] in (FCR, AFRR):  # These gates have their own forecast of energy.
        today = between(market, day - DAY, day - DAY)[[STEP]]
        steps = extended(today, day + DAY).iloc[len(today) :].assign(**{FORECAST: np.nan})
        steps["committed"] = times_of(steps).date == day
    else:
        found = _forecast(settings, market, model, day, day)
        steps = found.steps
        notes += [*found.notes, *_changed_view(settings, market, model, day)]
    rows = trading_rows(stack.markets, table, steps[steps["committed"]])
    others = _other_forecasts(settings, table, model, day, day)
    (bidder,) = bidders(stack, rows, steps, **others)
    plan = plan_day(bidder if level is None else replace(bidder, level=level), progress)
    return replace(plan, notes=(*notes, *plan.notes))


def _changed_view(
    settings: ArbitrageSettings, market: pd.DataFrame, model: DayAheadModel | None, day: date
) -> list[str]:
    """Say what a user's forecaster was trained with and no longer sees. The built-in one is trained anew."""
    if model is None or not is_plugin(model.strategy):
        return []
    zone, now = times_of(market).tz, Gate.of(settings)
    hidden = [
        name for name in market.columns if model.gate.lag(name, day, zone) == 0 != now.lag(name, day, zone)
    ]
    note = f"{model.strategy} was trained with tomorrow's {', '.join(hidden)}, which the gate hides."
    return [f"{note} Retrain it."] if hidden else []


def _refuse_stale(market: pd.DataFrame, day: date) -> None:
    earlier = [whole for whole in whole_days(market) if whole < day]
    if not earlier:
        raise InputError(f"The data holds no whole day of prices before {day}. Choose a later day.")
    if (behind := (day - DAY - earlier[-1]).days) > 0:
        raise InputError(
            f"The prices are {behind} day{'s' * (behind > 1)} stale: they end on {earlier[-1]}, and the plan "
            f"for {day} needs those of {day - DAY}. Fetch or add them."
        )


OPERATOR = MarketOperator()
