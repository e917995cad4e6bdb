"""The sample with the prices of all markets, joined as the reader joins files, and quick backtests."""

from datetime import date
from functools import cache

import pandas as pd

from wattworth import sample
from wattworth.arbitrage.bidding.backtest import trade, trading_rows
from wattworth.arbitrage.bidding.forecasts import GateRecipe, forecast_gates
from wattworth.arbitrage.bidding.stack import Stack
from wattworth.arbitrage.market import DAY, between, on_day_ahead_steps
from wattworth.arbitrage.publication import Gate
from wattworth.arbitrage.settings import ArbitrageSettings

MARKETS = ["day-ahead", "intraday", "fcr", "afrr"]
POOLED = {"step_mw": 0}


@cache
def _joined():
    others = sample.other_markets().frame
    day_ahead = sample.market().frame.drop(columns="step_hours").reindex(others.index, method="ffill")
    return day_ahead.join(others)


def all_markets(first, last):
    return _joined().loc[first:last].copy()


def stack_of(**settings):
    return Stack.of(ArbitrageSettings.check(settings))


def tables_for(stack, frame, first, last, column="price_eur_mwh", mean_days=7, known_at=None):
    """Return the rows and forecasts of some days. The day-ahead forecast is a `column` of the frame."""
    first, last = date.fromisoformat(first), date.fromisoformat(last)
    market, gate = on_day_ahead_steps(frame), Gate(known_at=known_at or {})
    days = []
    for day in pd.date_range(first, last).date:
        steps = between(market, day, day + DAY)
        committed = steps.index.date == day
        days.append(steps[["step_hours"]].assign(forecast_eur_mwh=steps[column], committed=committed))
    tables = {
        "rows": trading_rows(stack, frame, between(market, first, last), gate),
        "forecasts": pd.concat(days),
    }
    if stack.has_other_gates:
        recipe = GateRecipe(
            markets=stack.markets,
            block_hours=stack.reserves.block_hours,
            mean_days=mean_days,
            gate=gate,
            country="DE",
            first_day=first,
            last_day=last,
        )
        tables |= forecast_gates(recipe, frame).tables
    return tables


def traded(stack, frame, first, last, hindsight=False, **how):
    """Return the schedule of a backtest, by time."""
    tables = tables_for(stack, frame, first, last, **how)
    result = trade(stack, tables["rows"]) if hindsight else trade(stack, **tables)
    return result.tables["schedule"].set_index("time")


def net_mw(steps):
    """Return the MW that all auctions together have the battery charge."""
    purchases = steps.filter(regex="bought_mwh").sum(axis=1) - steps.filter(regex="sold_mwh").sum(axis=1)
    return purchases / steps["step_hours"]


def are_whole_lots(steps, lot):
    lots = steps.filter(regex="(bought|sold)_mwh").div(steps["step_hours"], axis=0) / lot
    return bool(lots.any(axis=None) and ((lots - lots.round()).abs() < 1e-9).all(axis=None))
