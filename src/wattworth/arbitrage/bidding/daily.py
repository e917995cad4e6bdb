"""One day of the stack in real use: its bids up to a gate, what they promise, and what they brought."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from wattworth.arbitrage.bidding.backtest import best_bids_with_hindsight, forecast_columns
from wattworth.arbitrage.bidding.bidding import Bidder, GateProgress
from wattworth.arbitrage.bidding.coverage import days_without
from wattworth.arbitrage.bidding.prices import COLUMNS, PRODUCT, DeliveryDay, columns_of
from wattworth.arbitrage.bidding.problem import PRODUCT_MARKETS, Stack
from wattworth.arbitrage.bidding.settlement import (
    AWARDS,
    BID_PRICES,
    EXPENSES,
    INCOMES,
    INTRADAY_FORECAST,
    OFFERS,
    TRADES,
    Bids,
    account,
    forfeiting,
    settle_day,
)
from wattworth.arbitrage.bidding.solver import JointSolver
from wattworth.arbitrage.market import DAY, FORECAST, resampled, steps_at, times_of
from wattworth.arbitrage.settings import AFRR, DAY_AHEAD, FCR, INTRADAY, Market
from wattworth.errors import InputError
from wattworth.series.dataset import STEP
from wattworth.study.operation import DayPlan, DayResult

_STALE_DAYS = 7


def missing_history(stack: Stack, market: pd.DataFrame, day: date) -> list[str]:
    """Say which markets lack the prices of the day before. Raise if one has none in the last week."""
    notes = []
    for name in (name for name in stack.markets if name != DAY_AHEAD):
        lacking = days_without(market, name, day - _STALE_DAYS * DAY, day - DAY)
        if len(lacking) == _STALE_DAYS:
            raise InputError(
                f"The {name} prices are stale: the week before {day} has no whole day of "
                f"{', '.join(COLUMNS[name])}. Add them."
            )
        if day - DAY in lacking:
            effect = (
                "any intraday bids of that day count as lapsed" if name == INTRADAY else "older ones are used"
            )
            notes.append(
                f"The {name} prices of {day - DAY} are missing, so {effect}. Add them if they exist."
            )
    return notes


def plan_day(bidder: Bidder, progress: GateProgress) -> DayPlan:
    """Return the bids of all gates up to the last of `progress`, and the profit expected of them then."""
    stack, gates = bidder.stack, progress.gates(bidder.stack.markets)
    if gates[-1] == INTRADAY and INTRADAY not in progress.closed and np.isnan(bidder.day.prices[0]).any():
        raise InputError(
            f"The intraday bids for {bidder.day.day} need that day's day-ahead prices, which come out at "
            "about 13:00. Fetch or add them."
        )
    bids, day = bidder.bids(progress), _as_expected(bidder, gates[-1])
    columns = account(stack, day, bids, bidder.level) | forecast_columns(bidder)
    trading = sum(columns[name].sum() for name in INCOMES[:2]) - sum(columns[name].sum() for name in EXPENSES)

    forecast, known = np.nan_to_num(bidder.latest_outcomes[:, day.clock_blocks]), day.marginal[..., None]
    outcomes, prices = np.where(np.isnan(known), forecast, known), np.nan_to_num(bids.prices)[..., None]
    paid = np.where(
        outcomes >= prices, np.vstack([outcomes[:1], np.broadcast_to(prices, outcomes.shape)[1:]]), 0
    )
    reserves = (bids.offered * paid.mean(axis=-1) * day.timeline.block_hours).sum()

    unknown = (bids.offered > 0) & np.isnan(day.marginal)
    notes = [
        f"The result of the {name} auction is not known yet, so all that is offered counts as awarded."
        for name in (FCR, AFRR)
        if unknown[np.array(PRODUCT_MARKETS) == name].any()
    ]
    schedule = pd.DataFrame({name: columns[name] for name in _shown(gates)}, day.times)
    end = float(columns["level_mwh"][-1])
    return DayPlan(schedule, "profit_eur", float(trading + reserves), bidder.level, end, tuple(notes))


def _as_expected(bidder: Bidder, gate: Market) -> DeliveryDay:
    """Return the day with the results that a gate knows. Energy prices that it does not know are forecast."""
    day, expected = bidder.day, forecast_columns(bidder)
    prices = [day.prices[0] if gate == INTRADAY else expected[FORECAST], expected[INTRADAY_FORECAST]]
    hidden = np.array([[gate == FCR], [gate in (FCR, AFRR)], [gate in (FCR, AFRR)]])
    return replace(day, prices=np.array(prices), marginal=np.where(hidden, np.nan, day.marginal))


def _shown(gates: list[Market]) -> list[str]:
    names = [FORECAST, *TRADES[0]] if DAY_AHEAD in gates else []
    names += [INTRADAY_FORECAST, *TRADES[1]] if INTRADAY in gates else []
    names += ["level_mwh"]
    for market, *columns in zip(PRODUCT_MARKETS, OFFERS, BID_PRICES, AWARDS, strict=True):
        names += columns if market in gates else []
    return names


def settle_plan(
    stack: Stack, table: pd.DataFrame, market: pd.DataFrame, schedule: pd.DataFrame, level: float
) -> DayResult | None:
    """Settle a schedule that has its steps' lengths. Return nothing while a day-ahead or reserve price lacks.

    `table` has the finest steps of the data, and `market` those of the day-ahead auction.
    """
    rows = resampled(table.reindex(columns=[*columns_of(stack.markets), STEP]), schedule)
    if rows.drop(columns=list(COLUMNS[INTRADAY]), errors="ignore").isna().any(axis=None):
        return None
    position = schedule.reindex(columns=list(TRADES[0]), fill_value=0.0).diff().abs().sum(axis=1)
    begins = (np.diff(steps_at(times_of(market), times_of(rows)), prepend=-1) != 0) | (position > 1e-9)
    (day,) = DeliveryDay.all_in(stack, rows.assign(**{PRODUCT: begins.cumsum()}))
    done = settle_day(stack, day, forfeiting(stack, day, Bids.read(day, schedule), level), level)
    end = float(done["level_mwh"][-1])
    best = settle_day(stack, day, best_bids_with_hindsight(JointSolver(stack), [day], level, end), level)
    return DayResult(float(done["profit_eur"].sum()), float(best["profit_eur"].sum()), end)
