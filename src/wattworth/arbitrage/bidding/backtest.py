"""Running the battery through a period: with hindsight, or gate by gate on forecasts.

`trade` is the way in for every stack. It leaves the day-ahead market alone to the quick solver of `Trader`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import ceil

import numpy as np
import pandas as pd

from wattworth.arbitrage.bidding.days import PERIOD, DeliveryDay, Timeline
from wattworth.arbitrage.bidding.forecasts import GateForecast, forecast_columns_of
from wattworth.arbitrage.bidding.gates import Bidder
from wattworth.arbitrage.bidding.model import JointProblem
from wattworth.arbitrage.bidding.plant import PLANT, PLANT_FORECAST, Plant, PlantKnowledge, plant_columns
from wattworth.arbitrage.bidding.settlement import Bids, Columns, account, as_delivered, settle_day
from wattworth.arbitrage.bidding.solver import JointSolver
from wattworth.arbitrage.bidding.stack import Stack
from wattworth.arbitrage.market import DAY, FORECAST, PRICE, length, local_days, resampled, steps_at, times_of
from wattworth.arbitrage.markets import (
    DAY_AHEAD,
    DAY_AHEAD_AUCTION,
    ENERGY_AUCTIONS,
    PLANNING_LEAD,
    RECORDS,
    in_gate_order,
    price_columns,
)
from wattworth.arbitrage.publication import Gate
from wattworth.arbitrage.trading import (
    mean_absolute_error,
    money_totals,
    trade_on_forecasts,
    trade_with_hindsight,
)
from wattworth.series.dataset import STEP
from wattworth.study import CellResult

_BRANCHES = 24
_DURATION_PER_DAY_AHEAD = 4  # The optimum looks a day ahead for every so many hours that the store lasts.


def trading_rows(stack: Stack, table: pd.DataFrame, periods: pd.DataFrame, gate: Gate) -> pd.DataFrame:
    """Return all that trading needs of the `table`, in the finest step that is traded.

    That is the markets' real prices, and for a plant its real output and what the gates expect of it.
    `periods` has a row for each day-ahead period, with its length.
    """
    steps = _finest_steps(stack, table, periods)
    activations = [product.activation for product in stack.products if product.activation in table]
    rows = resampled(table[[*price_columns(stack.markets), *activations, STEP]], steps)
    if PRICE in periods and len(steps) == len(periods):
        rows[PRICE] = periods[PRICE]
    rows[PERIOD] = steps_at(times_of(periods), times_of(steps))
    if PLANT not in table and PLANT_FORECAST not in table:
        return rows
    return rows.join(plant_columns(table, steps, _plant_knowledge(stack, gate, times_of(periods))))


def _plant_knowledge(stack: Stack, gate: Gate, times: pd.DatetimeIndex) -> PlantKnowledge:
    first_gate = in_gate_order(stack.markets)[0].name
    day = times[0].date()
    has_forecast = gate.lag_in(first_gate, PLANT_FORECAST, day, times.tz) == 0
    if (lag := gate.lag_in(first_gate, PLANT, day, times.tz)) is not None:
        return PlantKnowledge(has_forecast, newest_day=max(lag, 1), morning_hours=0)
    # The readings come in as they are measured. A later gate of the day still counts only these.
    planned_at = (
        min(gate.deadline(market, day, times.tz) for market in (first_gate, DAY_AHEAD)) - PLANNING_LEAD
    )
    on_the_clock = planned_at.astimezone(times.tz) if times.tz else planned_at
    hours = on_the_clock.hour if on_the_clock.date() == day - DAY else 0
    return PlantKnowledge(has_forecast, newest_day=2, morning_hours=hours)


def _finest_steps(stack: Stack, table: pd.DataFrame, periods: pd.DataFrame) -> pd.DataFrame:
    """Return the day-ahead periods, or equal steps that also fit the newest prices of the later auctions."""
    times = times_of(periods)
    end = times[-1] + length(periods[STEP].iloc[-1])
    later = [auction for auction in stack.auctions if auction.has_own_steps]
    if not later:
        return periods[[STEP]]
    lengths = [periods[STEP]]
    lengths += [
        table.loc[table[auction.price].notna() & (table.index < end), STEP].tail(1) for auction in later
    ]
    hours = float(np.gcd.reduce(np.round(3600 * np.concatenate(lengths)).astype(int))) / 3600
    starts = pd.date_range(times[0], end, freq=length(hours), inclusive="left", name="time")
    return pd.DataFrame({STEP: hours}, starts.as_unit(times.unit))


def trade(
    stack: Stack,
    rows: pd.DataFrame,
    forecasts: pd.DataFrame | None = None,
    energy: pd.DataFrame | None = None,
    reserves: pd.DataFrame | None = None,
) -> CellResult:
    """Bid at each gate of each day and settle at the real results. Without forecasts, find the optimum.

    Args:
        stack: The battery and its markets.
        rows: The table of `trading_rows`.
        forecasts: The day-ahead gate's forecasts: each `committed` day, followed by the day after it.
        energy: The table of that name from `forecast_gates`, if the stack `has_other_gates`.
        reserves: Likewise.

    Returns:
        The table `schedule`, and the profit, the cycles and the sum of each income and expense.
    """
    rows = _at_price_factors(stack, rows)
    if forecasts is None:
        if stack.has_other_gates or stack.midnight_share is not None:
            return stack_with_hindsight(stack, rows)
        return trade_with_hindsight(stack, rows)
    forecasts = _at_price_factors(stack, forecasts)
    if not stack.has_other_gates:
        return trade_on_forecasts(stack, rows, forecasts)
    if energy is None or reserves is None:
        raise TypeError("A stack with other gates needs the tables of forecast_gates.")
    energy = _at_price_factors(stack, energy)
    return stack_on_forecasts(stack, rows, forecasts, energy, _at_price_factors(stack, reserves))


def _at_price_factors(stack: Stack, table: pd.DataFrame) -> pd.DataFrame:
    """Multiply each market's prices in the table, real or forecast, by its factor."""
    scaled = {
        column: table[column] * factor
        for market, factor in stack.price_factors.items()
        for column in (*RECORDS[market].columns, *forecast_columns_of(market))
        if column in table
    }
    return table.assign(**scaled)


def best_bids_with_hindsight(
    solver: JointSolver, days: Sequence[DeliveryDay], level: float, end_level: float | None
) -> Bids:
    """Return the best bids for the first of `days`.

    A reserve that pays as bid is bid at its average price, as in the published indices. No step is bought in
    one auction and sold in another, since that would earn without a battery.
    """
    stack = solver.stack
    first = days[0]
    prices = {auction: np.concatenate([day.prices[auction] for day in days]) for auction in ENERGY_AUCTIONS}
    # A battery that starts below its floor is planned as if it stood on it, and offers nothing upward.
    shortfall = max(stack.usable.floor - level, 0.0)
    payments = {}
    most = {}
    for product in stack.products:
        payments[product] = np.nan_to_num(np.concatenate([day.average[product] for day in days]))
        most_mw = 0.0 if shortfall and product.up else stack.most_reserve(product)
        most[product] = most_mw * (payments[product] > 0)
    plant = None
    if first.plant is not None:
        measured = np.concatenate([day.plant for day in days if day.plant is not None])
        plant = Plant(measured[:, None], prices[DAY_AHEAD_AUCTION], stack.site)
    problem = JointProblem(
        timeline=Timeline.joined([day.timeline for day in days]),
        prices={auction: prices[auction] for auction in stack.auctions},
        reserve_prices=payments,
        most_reserves=most,
        start_level=level + shortfall,
        end_level=None if end_level is None else end_level + shortfall,
        plant=plant,
        with_hindsight=True,
    )
    plan = solver.load(problem).plan(branches=_BRANCHES)

    bids = Bids.none(first)
    for auction, mw in plan.positions.items():
        bids.positions[auction] = mw[: len(first.timeline)]
    for product, mw in plan.reserves.items():
        bids.offered[product] = mw[: first.timeline.block_count]
        price = np.minimum(first.average[product], first.marginal[product])
        bids.prices[product] = np.where(bids.offered[product] > 0, price, np.nan)
    return bids


def stack_with_hindsight(stack: Stack, rows: pd.DataFrame) -> CellResult:
    """The optimum. Each day is planned with the real prices of the next ones, and the level carries over."""
    solver = JointSolver(stack)
    battery = stack.usable
    days = list(DeliveryDay.all_in(rows, stack.reserves.block_hours))[:: stack.day_stride]
    usable_mwh = battery.capacity - battery.floor
    if stack.midnight_share is None:
        midnight = None
        level = stack.start_level
        days_ahead = ceil(usable_mwh / stack.rated.discharge_power / _DURATION_PER_DAY_AHEAD)
    else:
        level = midnight = battery.floor + stack.midnight_share * usable_mwh
        days_ahead = 0
    settled = []
    for number, day in enumerate(days):
        can_trade = any(day.has_prices(auction) for auction in stack.auctions)
        seen = days[number : number + 1 + days_ahead]
        bids = best_bids_with_hindsight(solver, seen, level, midnight if can_trade else None)
        settled.append(settle_day(stack, day, bids, level))
        level = _end_level(settled[-1])
    return _result(stack, rows, days, settled)


def stack_on_forecasts(
    stack: Stack, rows: pd.DataFrame, forecasts: pd.DataFrame, energy: pd.DataFrame, reserves: pd.DataFrame
) -> CellResult:
    """Bid day after day. Each day's gates know the level that the last day's bids lead to."""
    level = expected_level = stack.start_level
    days = []
    settled = []
    for bidder in list(bidders(stack, rows, forecasts, energy, reserves))[:: stack.day_stride]:
        day = bidder.day
        bids = replace(bidder, level=expected_level).bids()
        if stack.may_fall_short(day.plant):
            # The next gates know how this day began, but not yet what the plant will have given.
            expected_day = with_expected_plant(day)
            expected = as_delivered(stack, expected_day, bids, level)
            expected_level = _end_level(account(stack, expected_day, expected, level))
            columns = account(stack, day, as_delivered(stack, day, bids, level), level)
        else:
            columns = settle_day(stack, day, bids, level)
            expected_level = _end_level(columns)
        level = _end_level(columns)
        days.append(day)
        settled.append(columns | forecast_columns(bidder))
    return _result(stack, rows, days, settled)


def with_expected_plant(day: DeliveryDay) -> DeliveryDay:
    """Put the median of the plant's outcomes in the place of its real output."""
    if day.plant_outcomes is None:
        return day
    return replace(day, plant=np.median(day.plant_outcomes, axis=1))


def bidders(
    stack: Stack, rows: pd.DataFrame, forecasts: pd.DataFrame, energy: pd.DataFrame, reserves: pd.DataFrame
) -> Iterator[Bidder]:
    """Yield each day's bidder with its forecasts, at the battery's start level."""
    committed = forecasts[forecasts["committed"]]
    prices = resampled(committed[[FORECAST, STEP]], rows)[FORECAST].to_numpy()
    # A period ends only where the forecast's step ends too, so hourly forecasts give hourly bids.
    starts_period = np.diff(rows[PERIOD].to_numpy(), prepend=-1) != 0
    starts_step = np.diff(steps_at(times_of(committed), times_of(rows)), prepend=-1) != 0
    rows = rows.assign(**{PERIOD: np.cumsum(starts_period & starts_step)})

    solver = JointSolver(stack)
    by_day = GateForecast.by_day(energy, reserves)
    days = DeliveryDay.all_in(rows, stack.reserves.block_hours)
    first_step = 0
    for day, outlook in zip(days, _outlooks(forecasts), strict=True):
        own_prices = prices[first_step : first_step + len(day.timeline)]
        first_step += len(day.timeline)
        yield Bidder(solver, day, stack.start_level, by_day[day.day], own_prices, outlook)


def _outlooks(forecasts: pd.DataFrame) -> np.ndarray:
    """Return for each committed day the forecast of the next day's 24 hours."""
    later = forecasts[~forecasts["committed"]]
    times = times_of(later)
    hourly = later[FORECAST].groupby([local_days(times), times.hour]).mean().unstack()
    return hourly.reindex(columns=range(24)).ffill(axis=1).bfill(axis=1).to_numpy()


def forecast_columns(bidder: Bidder) -> Columns:
    """Return the prices that each auction of energy expected at its own gate."""
    auctions = (DAY_AHEAD_AUCTION, *bidder.stack.auctions)
    return {auction.forecast: bidder.expected_prices(auction) for auction in auctions}


def _end_level(columns: Columns) -> float:
    return float(columns["level_mwh"][-1])


def _result(
    stack: Stack, rows: pd.DataFrame, days: Sequence[DeliveryDay], settled: Sequence[Columns]
) -> CellResult:
    times = days[0].times.append([day.times for day in days[1:]])
    schedule = pd.DataFrame(
        {name: np.concatenate([day[name] for day in settled]) for name in settled[0]}, times
    )
    flow = sum(schedule[auction.bought] - schedule[auction.sold] for auction in ENERGY_AUCTIONS)
    metrics = {
        "profit_eur": float(schedule["profit_eur"].sum()),
        "cycles": stack.rated.cycles(float(np.maximum(flow, 0).sum())),
    }
    if FORECAST in schedule:
        metrics["mae_eur_mwh"] = mean_absolute_error(schedule[[FORECAST, PRICE, STEP]])
    not_traded = [each.price for each in ENERGY_AUCTIONS if each.name not in (DAY_AHEAD, *stack.markets)]
    activations = [product.activation for product in stack.products if product.activation in rows]
    schedule = schedule.drop(columns=not_traded).join(rows[activations])
    return CellResult(
        metrics | money_totals(schedule), {"schedule": schedule.rename_axis("time").reset_index()}
    )
