"""The market battery in daily use: the backtest's own fit, forecast and bid, one day at a time."""

from dataclasses import replace
from datetime import date, datetime
from typing import Any, cast
from zoneinfo import ZoneInfo

import pandas as pd

from wattworth.arbitrage.bidding.coverage import priced_days, require_markets
from wattworth.arbitrage.bidding.daily import record_columns, settle_plan
from wattworth.arbitrage.bidding.gates import EVERY_GATE, GateProgress
from wattworth.arbitrage.bidding.stack import Stack
from wattworth.arbitrage.cells import MarketData
from wattworth.arbitrage.champion import (
    baseline_for,
    bidder_of,
    champion_of,
    follows_recipe,
    recipe_of,
    train,
)
from wattworth.arbitrage.currency import renamed
from wattworth.arbitrage.market import DAY, local_market, times_of, whole_days
from wattworth.arbitrage.markets import DAY_AHEAD, GATE_ORDER, Market, in_gate_order, reserve_auctions
from wattworth.arbitrage.price_currency import currency_of, study_name, with_euro_names
from wattworth.arbitrage.publication import Gate, published_at
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.zone_notes import zone_caveats
from wattworth.errors import InputError
from wattworth.report.formats import counted
from wattworth.series.dataset import STEP, Dataset
from wattworth.series.grid import step_hours
from wattworth.study import FittedModel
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
    """Trains, scores and uses the strategy that `forecast.champion` names. See `Operator` for each method."""

    traits = Traits(earns=True, takes_derating=True, single_gate=DAY_AHEAD)

    def subjects(self, settings: ArbitrageSettings, data: Dataset) -> list[str]:
        return ["market"]

    def clock(self, settings: ArbitrageSettings, default: ZoneInfo) -> ZoneInfo:
        return ZoneInfo(settings.clock)

    def deadlines(self, settings: ArbitrageSettings, day: date, default: ZoneInfo) -> list[Deadline]:
        gate = Gate.of(settings)
        clock = ZoneInfo(settings.clock)
        if settings.markets == (DAY_AHEAD,):
            return [Deadline(gate.deadline(DAY_AHEAD, day, clock))]
        return [
            Deadline(gate.deadline(each.name, day, clock), each.name)
            for each in in_gate_order(settings.markets)
        ]

    def furthest_gate(self, settings: ArbitrageSettings, data: Dataset, day: date) -> str | None:
        """Bids at the gates after the day-ahead auction wait for its prices."""
        if settings.markets == (DAY_AHEAD,):
            return None
        gates = [auction.name for auction in in_gate_order(settings.markets)]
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
        return list(renamed(dict.fromkeys(record_columns(settings.markets), 0.0), currency_of(data)))

    def plugins(self, settings: ArbitrageSettings) -> tuple[str, ...]:
        return champion_of(settings).plugins

    def recipe(self, settings: ArbitrageSettings) -> dict[str, Any]:
        return recipe_of(settings)

    def follows_recipe(self, settings: ArbitrageSettings, model: Any) -> bool:
        return follows_recipe(settings, model)

    def method(self, settings: ArbitrageSettings) -> str:
        return settings.forecast.champion

    def baseline(self, settings: ArbitrageSettings, data: Dataset, subject: str) -> str:
        read = MarketData.read(settings, data)
        tomorrow = _last_day(read) + DAY
        return baseline_for(read, tomorrow, tomorrow).name

    def last_day(self, settings: ArbitrageSettings, data: Dataset, subject: str) -> date:
        return _last_day(MarketData.read(settings, data))

    def train(self, settings: ArbitrageSettings, data: Dataset, subject: str, through: date) -> FittedModel:
        return train(MarketData.read(settings, data), through)

    def score(
        self, settings: ArbitrageSettings, data: Dataset, subject: str, model: Any, first: date, last: date
    ) -> Score:
        read = MarketData.read(settings, data)
        if last > (end := _last_day(read)):
            raise InputError(
                f"The prices end on {end}, so the days up to {last} cannot be scored. Add prices."
            )
        return bidder_of(read, model, first, last).score(first, last)

    def plan(
        self,
        settings: ArbitrageSettings,
        data: Dataset,
        subject: str,
        model: Any,
        day: date,
        level: float | None,
        options: PlanOptions = NO_OPTIONS,
    ) -> DayPlan:
        read = MarketData.read(settings, data)
        _refuse_stale(read.market, day)
        require_markets(read.settings, read.market)
        capacity = settings.battery.capacity_mwh
        if level is not None and not 0 <= level <= capacity:
            raise InputError(
                f"The level is {level:g} MWh. Give one from 0 to the capacity, {capacity:g} MWh."
            )
        stack = _stack(read, options.available_mw)
        plan = bidder_of(read, model, day, day).plan(
            stack, day, level, _progress(options.gates, read.currency)
        )
        return replace(
            plan,
            schedule=renamed(plan.schedule, read.currency),
            money_name=f"profit_{read.currency.lower()}",
            notes=(*zone_caveats(settings), *plan.notes),
        )

    def settle(
        self,
        settings: ArbitrageSettings,
        data: Dataset,
        subject: str,
        schedule: pd.DataFrame,
        level: float,
        actuals: Actuals = AS_PLANNED,
    ) -> DayResult | None:
        """Each step of the schedule is paid the mean price over its own time, whatever the market's steps."""
        read = MarketData.read(settings, data)
        steps = _as_in_study(schedule, read).assign(**{STEP: step_hours(schedule.index)})
        record = None if actuals.trades is None else _as_in_study(actuals.trades, read)
        return settle_plan(_stack(read, actuals.available_mw), read.table, steps, level, record)


def _stack(read: MarketData, available_mw: float | None) -> Stack:
    return Stack.of(read.settings).model_copy(update={"available_mw": available_mw})


def _progress(gates: GateRound | None, currency: str) -> GateProgress:
    if gates is None:
        return EVERY_GATE
    standing = None if gates.standing is None else with_euro_names(gates.standing, currency)
    return GateProgress(cast("Market", gates.last), cast("tuple[Market, ...]", gates.closed), standing)


def _as_in_study(table: pd.DataFrame, read: MarketData) -> pd.DataFrame:
    """Put a stored schedule or a record on the auction's clock, with the study's own names."""
    clock = times_of(read.table).tz
    return with_euro_names(table.tz_convert(clock) if clock else table, read.currency)


def _last_day(read: MarketData) -> date:
    require_markets(read.settings, read.market)
    reserves = [priced_days(read.market, auction.name) for auction in reserve_auctions(read.settings.markets)]
    if not (days := set(whole_days(read.market)).intersection(*reserves)):
        raise InputError("The market data holds no whole day of prices. Add prices.")
    return max(days)


def _refuse_stale(market: pd.DataFrame, day: date) -> None:
    earlier = [whole for whole in whole_days(market) if whole < day]
    if not earlier:
        raise InputError(f"The data holds no whole day of prices before {day}. Choose a later day.")
    if (behind := (day - DAY - earlier[-1]).days) > 0:
        raise InputError(
            f"The prices are {counted(behind, 'day')} stale: they end on {earlier[-1]}, and the plan for "
            f"{day} needs those of {day - DAY}. Fetch or add them."
        )


OPERATOR = MarketOperator()
