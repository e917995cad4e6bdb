"""One day in real use: its bids up to a gate, what they promise, and what they brought."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from wattworth.arbitrage.bidding.backtest import (
    best_bids_with_hindsight,
    bidders,
    forecast_columns,
    with_expected_plant,
)
from wattworth.arbitrage.bidding.coverage import days_without
from wattworth.arbitrage.bidding.days import PERIOD, DeliveryDay
from wattworth.arbitrage.bidding.gates import EVERY_GATE, Bidder, GateProgress
from wattworth.arbitrage.bidding.plant import (
    CURTAILED,
    PLANT,
    PLANT_FORECAST,
    PLANT_INCOME,
    plant_outcomes_in,
)
from wattworth.arbitrage.bidding.settlement import Bids, account, as_delivered, payment
from wattworth.arbitrage.bidding.solver import CannotKeepBidsError, JointSolver
from wattworth.arbitrage.bidding.stack import Stack
from wattworth.arbitrage.market import (
    DAY,
    FORECAST,
    PRICE,
    between,
    on_day_ahead_steps,
    resampled,
    steps_at,
    times_of,
)
from wattworth.arbitrage.markets import (
    DAY_AHEAD,
    DAY_AHEAD_AUCTION,
    ENERGY_AUCTIONS,
    MARKETS,
    RECORDS,
    RESERVE_PRODUCTS,
    Auction,
    EnergyAuction,
    Market,
    energy_auctions,
    in_gate_order,
    price_columns,
    reserve_auctions,
    reserve_products,
)
from wattworth.arbitrage.trading import EXPENSES
from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.series.dataset import STEP
from wattworth.storage.steps import slack
from wattworth.study.operation import DayPlan, DayResult

_STALE_DAYS = 7


def record_columns(markets: Iterable[Market]) -> tuple[str, ...]:
    """Name the columns in which an operator may record what these markets really filled and awarded."""
    chosen = tuple(markets)
    trades = [name for auction in energy_auctions(chosen) for name in (auction.bought, auction.sold)]
    awards = [name for product in reserve_products(chosen) for name in (product.awarded, product.bid_price)]
    return (*trades, *awards)


RECORD_COLUMNS = record_columns(MARKETS)


def missing_history(stack: Stack, market: pd.DataFrame, day: date) -> list[str]:
    """Say which markets lack the prices of the day before. Raise if one has none in the last week."""
    notes = []
    for auction in (RECORDS[name] for name in stack.markets if name != DAY_AHEAD):
        lacking = days_without(market, auction.name, day - _STALE_DAYS * DAY, day - DAY)
        if len(lacking) == _STALE_DAYS:
            raise InputError(
                f"The {auction.name} prices are stale: the week before {day} has no whole day of "
                f"{', '.join(auction.columns)}. Add them."
            )
        if day - DAY in lacking:
            lapsed = f"any {auction.name} bids of that day count as lapsed"
            effect = lapsed if auction.may_be_cancelled else "older ones are used"
            notes.append(
                f"The {auction.name} prices of {day - DAY} are missing, so {effect}. Add them if they exist."
            )
    return notes


# Planning


def plan_day(
    stack: Stack,
    rows: pd.DataFrame,
    level: float | None,
    progress: GateProgress = EVERY_GATE,
    *,
    forecasts: pd.DataFrame,
    energy: pd.DataFrame | None = None,
    reserves: pd.DataFrame | None = None,
) -> DayPlan:
    """Return the bids of all gates up to the last of `progress`, and the profit expected of them then.

    The tables are those that `trade` takes, for one day. The level is by default the backtest's first.
    """
    start = stack.start_level if level is None else level
    if not stack.has_other_gates:
        plan = _plan_day_ahead(stack, rows, start, forecasts)
    elif energy is None or reserves is None:
        raise TypeError("A stack with other gates needs the tables of forecast_gates.")
    else:
        (bidder,) = bidders(stack, rows, forecasts, energy, reserves)
        plan = _plan_gates(replace(bidder, level=start), progress)
    return replace(plan, notes=(*_plant_notes(rows), *plan.notes))


def _plan_day_ahead(stack: Stack, rows: pd.DataFrame, level: float, forecasts: pd.DataFrame) -> DayPlan:
    bid = stack.bid(forecasts, level, rows)
    expected = forecasts[forecasts["committed"]].rename(columns={FORECAST: PRICE})
    if (outcomes := plant_outcomes_in(rows)) is not None:
        expected = expected.assign(**{PLANT: np.median(outcomes, axis=1)})
    steps = stack.account(expected, bid.charge, bid.discharge, level)
    steps = steps.rename(columns={PRICE: FORECAST, PLANT: PLANT_FORECAST})
    shown = _shown_columns([DAY_AHEAD], has_plant=outcomes is not None)
    return DayPlan(steps[shown], "profit_eur", float(steps["profit_eur"].sum()), level, float(bid.level[-1]))


def _plan_gates(bidder: Bidder, progress: GateProgress) -> DayPlan:
    stack = bidder.stack
    gates = progress.gates(stack.markets)
    last = RECORDS[gates[-1]]
    follows_day_ahead = isinstance(last, EnergyAuction) and last is not DAY_AHEAD_AUCTION
    if (
        follows_day_ahead
        and last.name not in progress.closed
        and not bidder.day.has_prices(DAY_AHEAD_AUCTION)
    ):
        raise InputError(
            f"The {last.name} bids for {bidder.day.day} need that day's day-ahead prices, which come out at "
            f"about {DAY_AHEAD_AUCTION.result:%H:%M}. Fetch or add them."
        )
    try:
        bids = replace(bidder, gives_up=stack.available_mw is not None).bids(progress)
    except CannotKeepBidsError:  # The level is not the one that the earlier gates expected.
        bids = replace(bidder, gives_up=True).bids(progress)
    day = _as_expected(bidder, last)
    kept = bids if progress.standing is None else _as_deliverable(stack, day, bids, bidder.level, last)
    columns = account(stack, day, kept, bidder.level) | forecast_columns(bidder)

    incomes = [auction.income for auction in stack.auctions]
    if day.plant is not None:
        incomes.append(PLANT_INCOME)
        columns[PLANT_FORECAST] = columns[PLANT]
    trading = sum(np.nansum(columns[name]) for name in incomes) - sum(
        columns[name].sum() for name in EXPENSES
    )
    profit = trading + _expected_reserve_income(bidder, day, kept, last)

    # The schedule holds the bids as they were made, also where they can no longer be delivered.
    position = bids.positions[DAY_AHEAD_AUCTION] * day.timeline.hours
    columns[DAY_AHEAD_AUCTION.bought] = np.maximum(position, 0.0)
    columns[DAY_AHEAD_AUCTION.sold] = np.maximum(-position, 0.0) + 0.0
    shown = _shown_columns(gates, has_plant=day.plant is not None)
    schedule = pd.DataFrame({name: columns[name] for name in shown}, day.times)
    notes = (*_open_results(bidder, day, bids, gates), *_given_up(day, bids, kept))
    return DayPlan(
        schedule, "profit_eur", float(profit), bidder.level, float(columns["level_mwh"][-1]), notes
    )


def _as_deliverable(stack: Stack, day: DeliveryDay, bids: Bids, level: float, gate: Auction) -> Bids:
    """Drop what the battery can no longer deliver. Reserves keep their claim until energy is traded."""
    return as_delivered(stack, day, bids, level) if isinstance(gate, EnergyAuction) else bids


def _as_expected(bidder: Bidder, gate: Auction) -> DeliveryDay:
    """Return the day with the results that a gate knows. What it does not know of energy is forecast."""
    day = with_expected_plant(bidder.as_known_at(gate))
    prices = dict(day.prices)
    for auction in (DAY_AHEAD_AUCTION, *bidder.stack.auctions):
        is_known = auction.gate < gate.gate and day.has_prices(auction)
        if not is_known:
            prices[auction] = bidder.expected_prices(auction)
    return replace(day, prices=prices)


def _expected_reserve_income(bidder: Bidder, day: DeliveryDay, bids: Bids, gate: Auction) -> float:
    """Return Σ MW × hours × the mean payment over the marginal price's outcomes, or its result."""
    income = 0.0
    for product, mw in bids.awarded(day).items():
        if not mw.any():
            continue
        result = day.marginal[product][:, None]
        forecast = np.nan_to_num(bidder.forecast.outcomes(gate, product)[day.clock_blocks])
        outcomes = np.where(np.isnan(result), forecast, result)
        price = np.nan_to_num(bids.prices[product])[:, None]
        paid = np.where(outcomes >= price, payment(product, price, outcomes), 0.0)
        income += float((mw * day.timeline.block_hours) @ paid.mean(axis=1))
    return income


def _open_results(bidder: Bidder, day: DeliveryDay, bids: Bids, gates: list[Market]) -> list[str]:
    notes = [
        f"The result of the {auction.name} auction is not known yet, so all that is offered counts as "
        "awarded."
        for auction in reserve_auctions(gates)
        if any(
            (np.isnan(day.marginal[product]) & (bids.offered[product] > 0)).any()
            for product in auction.products
        )
    ]
    notes += [
        f"Nothing is bid for {auction.name}, since the prices of the auction before it are missing."
        for auction in energy_auctions(gates)[1:]
        if np.isnan(bidder.expected_prices(auction)).any()
    ]
    return notes


def _given_up(day: DeliveryDay, bids: Bids, kept: Bids) -> list[str]:
    """Say which of the bids that stand can no longer be kept."""
    notes = []
    awarded = bids.awarded(day)
    lost = [product.title for product, mw in kept.awarded(day).items() if (mw < awarded[product]).any()]
    if lost:
        notes.append(
            f"With its power and level, the battery cannot hold all its {' and '.join(lost)}. "
            "Tell the grid operator."
        )
    if undelivered := float(np.abs(kept.undelivered) @ day.timeline.hours):
        notes.append(f"With its power and level, {undelivered:.3g} MWh of its trades cannot be delivered.")
    return notes


def _plant_notes(rows: pd.DataFrame) -> list[str]:
    outcomes = plant_outcomes_in(rows)
    if outcomes is None or outcomes.any():
        return []
    return [
        f"Nothing is expected of the plant. If it runs, add {PLANT_FORECAST}, or {PLANT} for the last days."
    ]


def _shown_columns(gates: list[Market], *, has_plant: bool) -> list[str]:
    names = []
    for auction in energy_auctions(gates):
        names += [auction.forecast, auction.bought, auction.sold]
    names.append("level_mwh")
    for product in reserve_products(gates):
        names += [product.offered, product.bid_price, product.awarded]
    if has_plant:
        names += [PLANT_FORECAST, CURTAILED] if energy_auctions(gates) else [PLANT_FORECAST]
    return names


# Settling


def settle_plan(
    stack: Stack,
    table: pd.DataFrame,
    schedule: pd.DataFrame,
    level: float,
    record: pd.DataFrame | None = None,
) -> DayResult | None:
    """Settle a committed schedule, which also has its steps' lengths, from the real `level`.

    What the battery cannot deliver is traded back at the day-ahead price, and reserves that it cannot hold
    are forfeited. Return nothing while the `table` lacks a result, or the plant's output.

    Args:
        stack: The battery and its markets, with the power that it really had.
        table: The market's data in its finest steps.
        schedule: The plan's schedule.
        level: The MWh in store at its start.
        record: What the exchange really filled and awarded, by time, in any of the `RECORD_COLUMNS`.
            An empty value leaves the plan's. An award may be given at any one step of its block.
    """
    times = times_of(schedule)
    near = between(table, times[0].date() - DAY, times[-1].date() + DAY)
    if near.empty:
        return None
    columns = [*price_columns(stack.markets), *([PLANT] if PLANT in table else []), STEP]
    rows = resampled(near.reindex(columns=columns), schedule)
    optional = [
        name for each in in_gate_order(stack.markets) if each.may_be_cancelled for name in each.columns
    ]
    if rows.drop(columns=optional).isna().any(axis=None):
        return None
    if PLANT in rows:
        rows[PLANT] = rows[PLANT].clip(lower=0)
    runs_both_ways = stack.simultaneous and record is None
    if runs_both_ways and (result := _settle_both_ways(stack, rows, schedule, level)):
        return result

    day = _day_of(stack, rows, schedule, on_day_ahead_steps(near))
    bids = Bids.read(day, schedule)
    if record is not None:
        bids = _as_recorded(stack, day, bids, record.reindex(times))
    done = account(stack, day, as_delivered(stack, day, bids, level), level)
    end = float(done["level_mwh"][-1])
    return DayResult(float(done["profit_eur"].sum()), _optimum(stack, rows, day, level, end), end)


def _settle_both_ways(
    stack: Stack, rows: pd.DataFrame, schedule: pd.DataFrame, level: float
) -> DayResult | None:
    """Settle a schedule that may buy and sell at once. Return nothing if the level does not allow it."""
    bought = schedule[DAY_AHEAD_AUCTION.bought].to_numpy()
    sold = schedule[DAY_AHEAD_AUCTION.sold].to_numpy()
    try:
        done = stack.account(rows, bought, sold, level)
    except InputError:
        return None
    end = float(done["level_mwh"].iloc[-1])
    return DayResult(float(done["profit_eur"].sum()), _day_ahead_optimum(stack, rows, level, end), end)


def _day_of(stack: Stack, rows: pd.DataFrame, schedule: pd.DataFrame, market: pd.DataFrame) -> DeliveryDay:
    """Lay out the schedule's day. Its periods are the market's, or shorter where its own bids were."""
    times = times_of(rows)
    trades = schedule.reindex(columns=[DAY_AHEAD_AUCTION.bought, DAY_AHEAD_AUCTION.sold], fill_value=0.0)
    changes_bid = trades.diff().abs().sum(axis=1).to_numpy() > 1e-9
    starts_period = np.diff(steps_at(times_of(market), times), prepend=-1) != 0
    rows = rows.assign(**{PERIOD: np.cumsum(starts_period | changes_bid)})
    return DeliveryDay.of(rows, stack.reserves.block_hours)


def _optimum(stack: Stack, rows: pd.DataFrame, day: DeliveryDay, level: float, end: float) -> float:
    """Return what hindsight would have earned between the same two levels."""
    if not stack.has_other_gates:
        return _day_ahead_optimum(stack, rows, level, end)
    best = best_bids_with_hindsight(JointSolver(stack), [day], level, end)
    return float(account(stack, day, best, level)["profit_eur"].sum())


def _day_ahead_optimum(stack: Stack, rows: pd.DataFrame, level: float, end: float) -> float:
    best = stack.best(rows, level=level, end=end)
    return float(stack.account(rows, best.charge, best.discharge, level)["profit_eur"].sum())


def _as_recorded(stack: Stack, day: DeliveryDay, bids: Bids, record: pd.DataFrame) -> Bids:
    """Put what the exchange really gave in the place of the bids."""
    battery = stack.rated
    hours = day.timeline.hours
    positions = dict(bids.positions)
    for auction in ENERGY_AUCTIONS:
        bought = _recorded(day, record, auction.bought, battery.charge_power * hours + slack(battery))
        sold = _recorded(day, record, auction.sold, battery.discharge_power * hours + slack(battery))
        if (np.nan_to_num(bought) + np.nan_to_num(sold)).any() and not day.has_prices(auction):
            raise InputError(
                f"The record has {auction.name} trades on {day.day}, but the data has no {auction.price} for "
                "that day. Add the prices."
            )
        bought = np.where(np.isnan(bought), np.maximum(positions[auction], 0) * hours, bought)
        sold = np.where(np.isnan(sold), np.maximum(-positions[auction], 0) * hours, sold)
        positions[auction] = (bought - sold) / hours

    prices = dict(bids.prices)
    awards = {}
    for product in RESERVE_PRODUCTS:
        power = battery.discharge_power if product.up else battery.charge_power
        awards[product] = _by_block(day, product.awarded, _recorded(day, record, product.awarded, power))
        price = _by_block(day, product.bid_price, _recorded(day, record, product.bid_price, np.inf))
        prices[product] = np.where(np.isnan(price), prices[product], price)
        is_unpaid = (awards[product] > 0) & np.isnan(payment(product, prices[product], day.marginal[product]))
        if is_unpaid.any():
            start = day.start_of_block(int(is_unpaid.argmax()))
            missing = product.bid_price if product.payment == "as-bid" else product.marginal
            raise InputError(
                f"The record awards {product.awarded} at {start:%Y-%m-%d %H:%M}, for which no price is "
                f"known. Add {missing}."
            )
    return replace(bids, positions=positions, prices=prices, awards=awards)


def _recorded(day: DeliveryDay, record: pd.DataFrame, column: str, most: Floats | float) -> Floats:
    """Return a column of the record, with NaN where it says nothing. Refuse what the battery cannot do."""
    if column not in record:
        return np.full(len(day.timeline), np.nan)
    values = record[column].to_numpy(dtype=float)
    limits = np.broadcast_to(most, values.shape)
    is_impossible = (values < 0) | (values > limits)
    if is_impossible.any():
        step = int(is_impossible.argmax())
        cure = (
            "0 or more"
            if np.isinf(limits[step])
            else f"0 to {limits[step]:.4g}, as the battery's power allows"
        )
        raise InputError(
            f"The record's {column} at {day.times[step]:%Y-%m-%d %H:%M} is {values[step]:g}. Give {cure}."
        )
    return values


def _by_block(day: DeliveryDay, column: str, by_step: Floats) -> Floats:
    """Return the one value that the record gives in each block, or NaN."""
    blocks = pd.Series(by_step).groupby(day.timeline.blocks)
    differs = (blocks.max() - blocks.min() > 1e-9).to_numpy()
    if differs.any():
        start = day.start_of_block(int(differs.argmax()))
        raise InputError(
            f"The record's {column} changes within the block from {start:%Y-%m-%d %H:%M}. Give one value for "
            "each block."
        )
    return np.asarray(blocks.max())
