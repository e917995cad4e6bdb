"""Running the battery through a period in several markets: with hindsight, or gate by gate on forecasts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import ceil

import numpy as np
import pandas as pd

from wattworth.arbitrage.bidding.bidding import Bidder
from wattworth.arbitrage.bidding.forecasting.gates import GateForecast
from wattworth.arbitrage.bidding.prices import PRODUCT, DeliveryDay
from wattworth.arbitrage.bidding.problem import JointProblem, Stack, Timeline
from wattworth.arbitrage.bidding.settlement import (
    EXPENSES,
    INCOMES,
    INTRADAY_FORECAST,
    TRADES,
    Bids,
    Columns,
    settle_day,
)
from wattworth.arbitrage.bidding.solver import JointSolver
from wattworth.arbitrage.market import FORECAST, IDA1, PRICE, local_days, resampled, steps_at, times_of
from wattworth.arbitrage.settings import INTRADAY
from wattworth.arbitrage.trading import mean_absolute_error
from wattworth.series.dataset import STEP
from wattworth.study import CellResult

_BRANCHES = 24
_DURATION_PER_DAY_AHEAD = 4  # The optimum looks a day ahead for every so many hours that the store lasts.


def best_bids_with_hindsight(
    solver: JointSolver, days: Sequence[DeliveryDay], level: float, end_level: float | None
) -> Bids:
    """Return the best bids for the first of `days`.

    aFRR is bid at its average price, as in the published indices. No step is bought in one auction and sold
    in the other, since that would earn without a battery.
    """
    first, average = days[0], np.hstack([day.average for day in days])
    prices, worth = np.hstack([day.prices for day in days]), np.nan_to_num(average)
    most = solver.stack.most_reserves()[:, None] * (worth > 0)
    if level < solver.battery.floor:
        shortfall, most[:2] = solver.battery.floor - level, 0.0
        level, end_level = level + shortfall, None if end_level is None else end_level + shortfall
    timeline = Timeline.joined([day.timeline for day in days])
    problem = JointProblem(
        timeline, prices, np.zeros_like(prices), worth, 0 * most, most, level, end_level, yardstick=True
    )
    plan = solver.load(problem).plan(_BRANCHES)
    offered = plan.reserves[:, : len(first.clock_blocks)]
    bid = np.where(offered > 0, np.minimum(first.average, first.marginal), np.nan)
    return Bids(plan.positions[:, : len(first.times)], offered, bid)


def stack_with_hindsight(stack: Stack, rows: pd.DataFrame) -> CellResult:
    """The optimum. Each day is planned with the real prices of the next ones, and the level carries over."""
    solver, days = JointSolver(stack), list(DeliveryDay.all_in(stack, rows))
    battery, level, midnight = solver.battery, stack.start_level, None
    ahead = ceil((battery.capacity - battery.floor) / battery.discharge_power / _DURATION_PER_DAY_AHEAD)
    if stack.midnight_share is not None:
        level = midnight = battery.floor + stack.midnight_share * (battery.capacity - battery.floor)
    settled = []
    for number, day in enumerate(days):
        can_trade = not np.isnan(day.prices[stack.auctions]).all()
        seen = days[number : number + 1 + (ahead if midnight is None else 0)]
        bids = best_bids_with_hindsight(solver, seen, level, midnight if can_trade else None)
        settled.append(settle_day(stack, day, bids, level))
        level = float(settled[-1]["level_mwh"][-1])
    return _result(stack, rows, settled)


def stack_on_forecasts(
    stack: Stack, rows: pd.DataFrame, forecasts: pd.DataFrame, energy: pd.DataFrame, reserves: pd.DataFrame
) -> CellResult:
    """Bid at each gate of each day, and settle at the real results.

    `forecasts` are the day-ahead gate's, and `energy` and `reserves` the tables of `forecast_gates`.
    """
    level, settled = stack.start_level, []
    for each in bidders(stack, rows, forecasts, energy, reserves):
        bidder = replace(each, level=level)
        settled.append(settle_day(stack, bidder.day, bidder.bids(), level) | forecast_columns(bidder))
        level = float(settled[-1]["level_mwh"][-1])
    return _result(stack, rows, settled)


def bidders(
    stack: Stack, rows: pd.DataFrame, forecasts: pd.DataFrame, energy: pd.DataFrame, reserves: pd.DataFrame
) -> Iterator[Bidder]:
    """Yield each day's bidder with its forecasts, at the battery's start level."""
    committed, later = forecasts[forecasts["committed"]], forecasts[~forecasts["committed"]]
    prices = resampled(committed[[FORECAST, STEP]], rows)[FORECAST].to_numpy()
    # On the day when the auction's products get shorter, the bids still have the old length.
    products = rows[PRODUCT].to_numpy(), steps_at(times_of(committed), times_of(rows))
    rows = rows.assign(**{PRODUCT: np.cumsum(np.all(np.diff(products, prepend=-1) != 0, axis=0))})
    hourly = later[FORECAST].groupby([local_days(times_of(later)), times_of(later).hour]).mean().unstack()
    outlooks = hourly.reindex(columns=range(24)).ffill(axis=1).bfill(axis=1).to_numpy()
    solver, gates = JointSolver(stack), GateForecast.by_day(energy, reserves)
    for day, outlook in zip(DeliveryDay.all_in(stack, rows), outlooks, strict=True):
        own, prices = prices[: len(day.times)], prices[len(day.times) :]
        yield Bidder(solver, day, stack.start_level, gates[day.day], own, outlook)


def forecast_columns(bidder: Bidder) -> Columns:
    """Return the energy prices that were expected at the two auctions' own gates."""
    intraday = bidder.day.from_quarter_hours(bidder.forecast.intraday)
    return {FORECAST: bidder.day_ahead, INTRADAY_FORECAST: intraday}


def _result(stack: Stack, rows: pd.DataFrame, days: Sequence[Columns]) -> CellResult:
    schedule = pd.DataFrame(
        {name: np.concatenate([day[name] for day in days]) for name in days[0]}, rows.index
    )
    flow = sum(schedule[bought] - schedule[sold] for bought, sold in TRADES)
    metrics = {
        "profit_eur": float(schedule["profit_eur"].sum()),
        "cycles": stack.battery.build().cycles(float(np.maximum(flow, 0).sum())),
    }
    if FORECAST in schedule:
        metrics["mae_eur_mwh"] = mean_absolute_error(schedule[[FORECAST, PRICE, STEP]])
    metrics |= {name: float(schedule[name].sum()) for name in (*INCOMES, *EXPENSES)}
    if INTRADAY not in stack.markets:
        schedule = schedule.drop(columns=[IDA1, INTRADAY_FORECAST], errors="ignore")
    return CellResult(metrics, {"schedule": schedule.rename_axis("time").reset_index()})
