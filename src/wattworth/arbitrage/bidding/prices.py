"""The markets' columns, and each delivery day with its steps, products, blocks and real prices."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from wattworth.arbitrage.bidding.problem import Stack, Timeline
from wattworth.arbitrage.market import IDA1, PRICE, length, local_days, resampled, steps_at, times_of
from wattworth.arbitrage.settings import AFRR, DAY_AHEAD, FCR, INTRADAY, Market
from wattworth.numerics.arrays import Floats
from wattworth.series.dataset import STEP
from wattworth.storage.steps import Integers

ENERGY_PRICES = (PRICE, IDA1)
MARGINAL_PRICES = ("fcr_eur_mw_h", "afrr_up_marginal_eur_mw_h", "afrr_down_marginal_eur_mw_h")
AVERAGE_PRICES = ("fcr_eur_mw_h", "afrr_up_average_eur_mw_h", "afrr_down_average_eur_mw_h")
COLUMNS: dict[Market, tuple[str, ...]] = {
    DAY_AHEAD: (PRICE,),
    INTRADAY: (IDA1,),
    FCR: MARGINAL_PRICES[:1],
    AFRR: (*MARGINAL_PRICES[1:], *AVERAGE_PRICES[1:]),
}
PRODUCT = "day_ahead_product"
"""The column of `trading_rows` whose value is the same in all steps of one day-ahead product."""


def columns_of(markets: tuple[Market, ...]) -> list[str]:
    """Name the prices of these markets. The day-ahead price is always among them."""
    return [column for market in dict.fromkeys((DAY_AHEAD, *markets)) for column in COLUMNS[market]]


def trading_rows(markets: tuple[Market, ...], table: pd.DataFrame, products: pd.DataFrame) -> pd.DataFrame:
    """Return the markets' prices in the finest step that is traded, over the day-ahead `products`."""
    steps, times = products[[STEP]], times_of(products)
    if INTRADAY in markets:
        end = times[-1] + length(products[STEP].iloc[-1])
        known = table.loc[table[IDA1].notna() & (table.index < end), STEP]
        hours = (
            float(np.gcd.reduce(np.round(3600 * np.append(known.tail(1), steps[STEP])).astype(int))) / 3600
        )
        fine = pd.date_range(times[0], end, freq=length(hours), inclusive="left", name="time")
        steps = pd.DataFrame({STEP: hours}, fine.as_unit(times.unit))
    rows = resampled(table[[*columns_of(markets), STEP]], steps)
    return rows.assign(**{PRODUCT: steps_at(times, times_of(steps))})


@dataclass(frozen=True, eq=False)
class DeliveryDay:
    """A local day, with the results of its auctions as far as the data has them; NaN stands for the rest.

    Attributes:
        day: The date.
        times: The steps' starts.
        timeline: Their lengths, products and blocks.
        slots: The quarter-hour of the clock in which each step starts.
        clock_blocks: Each block's number on the clock. A short day may lack one.
        prices: €/MWh by auction and step. An intraday auction with any gap counts as not held.
        marginal: The highest bid that was accepted, in € per MW and hour, by product and block.
        average: The mean of the accepted bids, likewise. All FCR is paid its marginal price.
    """

    day: date
    times: pd.DatetimeIndex
    timeline: Timeline
    slots: Integers
    clock_blocks: Integers
    prices: Floats
    marginal: Floats
    average: Floats

    @classmethod
    def all_in(cls, stack: Stack, rows: pd.DataFrame) -> Iterator[Self]:
        """Cut `trading_rows` into days."""
        times, hours, products = times_of(rows), rows[STEP].to_numpy(), rows[PRODUCT].to_numpy()
        minutes, days = (times.hour * 60 + times.minute).to_numpy().astype(np.int64), local_days(times)
        chosen = rows[columns_of(stack.markets)]
        prices, marginal, average = (
            chosen.reindex(columns=list(names)).to_numpy().T
            for names in (ENERGY_PRICES, MARGINAL_PRICES, AVERAGE_PRICES)
        )
        starts = np.unique(days, return_index=True)[1]
        for start, stop in zip(starts, [*starts[1:], len(rows)], strict=True):
            own = slice(start, stop)
            clock, blocks = np.unique(minutes[own] // (60 * stack.reserves.block_hours), return_inverse=True)
            timeline = Timeline(hours[own], products[own] - products[start], blocks, np.zeros_like(blocks))
            whole = np.where(np.isnan(prices[:, own]).any(axis=1, keepdims=True), np.nan, prices[:, own])
            results = (timeline.block_means(each[:, own]).round(9) for each in (marginal, average))
            yield cls(days[start].item(), times[own], timeline, minutes[own] // 15, clock, whole, *results)

    def from_quarter_hours(self, values: Floats) -> Floats:
        """Turn values for the clock's 96 quarter-hours into each step's mean."""
        spans = np.maximum(np.round(4 * self.timeline.hours), 1).astype(int)
        sums = np.append(0.0, np.cumsum(values))
        return np.asarray((sums[np.minimum(self.slots + spans, 96)] - sums[self.slots]) / spans)
