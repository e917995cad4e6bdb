"""Delivery days and the results of their auctions.

Three words for spans of time are used throughout. A *step* is a row of the data. A delivery *period* is what
one bid for energy covers, which may be several steps. A *block* is what one offer of a reserve *product*
covers. The setting `reserves.step_mw` is no span of time, but the MW of which such offers are multiples.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd

from wattworth.arbitrage.bidding.plant import PLANT, plant_outcomes_in
from wattworth.arbitrage.market import local_days, times_of
from wattworth.arbitrage.markets import ENERGY_AUCTIONS, RESERVE_PRODUCTS, EnergyAuction, ReserveProduct
from wattworth.numerics.arrays import Floats
from wattworth.series.dataset import STEP
from wattworth.storage.steps import Integers

PERIOD = "day_ahead_period"
"""The column whose value is the same in all steps of one day-ahead period."""

QUARTER_HOURS = 96

ByAuction = dict[EnergyAuction, Floats]
"""For each auction of energy, a value for each step."""

ByProduct = dict[ReserveProduct, Floats]
"""For each reserve product, a value for each block."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """Steps of so many `hours`, each with the number of its day-ahead period, reserve block and day.

    All three count from 0. An hourly period in a timeline of quarter-hours has four steps.
    """

    hours: Floats
    periods: Integers
    blocks: Integers
    days: Integers

    @classmethod
    def of_hours(cls, block_hours: int) -> Self:
        """Return a day of 24 hourly periods."""
        clock = np.arange(24)
        return cls(hours=np.ones(24), periods=clock, blocks=clock // block_hours, days=np.zeros_like(clock))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Lay timelines end to end."""
        return cls(
            hours=np.concatenate([part.hours for part in parts]),
            periods=_numbered_on([part.periods for part in parts]),
            blocks=_numbered_on([part.blocks for part in parts]),
            days=_numbered_on([part.days for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.hours)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Timeline) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def _key(self) -> bytes:
        return b"".join(each.tobytes() for each in (self.hours, self.periods, self.blocks, self.days))

    @cached_property
    def block_hours(self) -> Floats:
        """The length of each block."""
        return np.asarray(np.bincount(self.blocks, self.hours), dtype=float)

    @property
    def block_count(self) -> int:
        return len(self.block_hours)

    @property
    def whole_hours(self) -> Integers:
        """The number of the hour in which each step starts."""
        return np.floor(np.cumsum(self.hours) - self.hours + 1e-9).astype(np.int64)

    def periods_of(self, auction: EnergyAuction) -> Integers:
        """Return the number of the auction's period that each step belongs to."""
        return np.arange(len(self)) if auction.has_own_steps else self.periods

    def merged(self, groups: Integers) -> "Timeline":
        """Return the timeline in which each group of steps is one step, and one period."""
        numbers = np.arange(groups[-1] + 1)
        firsts = np.searchsorted(groups, numbers)
        hours = np.asarray(np.bincount(groups, self.hours), dtype=float)
        return Timeline(hours, numbers, self.blocks[firsts], self.days[firsts])

    def means(self, values: Floats, groups: Integers) -> Floats:
        """Return the mean of the values over each group of steps, each step weighing its length."""
        return np.asarray(np.bincount(groups, values * self.hours) / np.bincount(groups, self.hours))


def _numbered_on(parts: list[Integers]) -> Integers:
    """Join runs of numbers that each start at 0, so that each goes on from the one before."""
    joined = []
    first = 0
    for numbers in parts:
        joined.append(numbers + first)
        first += int(numbers[-1]) + 1
    return np.concatenate(joined)


@dataclass(frozen=True, eq=False)
class DeliveryDay:
    """A day of the auctions, with their results as far as the data has them. NaN stands for the rest.

    Attributes:
        day: The date.
        times: The steps' starts.
        timeline: Their lengths, periods and blocks.
        slots: The quarter-hour of the clock, from 0 to 95, in which each step starts.
        clock_blocks: Each block's number on the clock. A short day may lack one.
        prices: The price of each step, in € per MWh. An auction with any gap has none.
        marginal: The highest accepted bid of each block, in € per MW and hour.
        average: The mean payment for the accepted bids, likewise.
        plant: The MW that the plant could produce in each step, if there is a plant.
        plant_outcomes: What the gates expect of those MW, as (steps, equally likely outcomes).
    """

    day: date
    times: pd.DatetimeIndex
    timeline: Timeline
    slots: Integers
    clock_blocks: Integers
    prices: ByAuction
    marginal: ByProduct
    average: ByProduct
    plant: Floats | None = None
    plant_outcomes: Floats | None = None

    @classmethod
    def all_in(cls, rows: pd.DataFrame, block_hours: int) -> Iterator[Self]:
        """Cut the table that `trading_rows` returns into days."""
        starts = np.unique(local_days(times_of(rows)), return_index=True)[1]
        return cls._cut(rows, block_hours, [*starts, len(rows)])

    @classmethod
    def of(cls, rows: pd.DataFrame, block_hours: int) -> Self:
        """Take all rows as one day, even if they were planned on another clock than theirs."""
        return next(cls._cut(rows, block_hours, [0, len(rows)]))

    @classmethod
    def _cut(cls, rows: pd.DataFrame, block_hours: int, edges: list[int]) -> Iterator[Self]:
        times = times_of(rows)
        dates = local_days(times)
        minutes = (times.hour * 60 + times.minute).to_numpy().astype(np.int64)
        clock_blocks = minutes // (60 * block_hours)
        columns = {name: rows[name].to_numpy() for name in rows.columns}
        absent = np.full(len(rows), np.nan)
        outcomes = plant_outcomes_in(rows)
        for start, stop in pairwise(edges):
            span = slice(start, stop)
            starts_block = np.diff(clock_blocks[span], prepend=-1) != 0
            blocks = np.cumsum(starts_block) - 1
            periods = columns[PERIOD][span] - columns[PERIOD][start]
            timeline = Timeline(columns[STEP][span], periods, blocks, np.zeros_like(blocks))
            prices = {}
            for auction in ENERGY_AUCTIONS:
                by_step = columns.get(auction.price, absent)[span]
                prices[auction] = absent[span] if np.isnan(by_step).any() else by_step
            marginal = {}
            average = {}
            for product in RESERVE_PRODUCTS:
                marginal[product] = timeline.means(columns.get(product.marginal, absent)[span], blocks).round(
                    9
                )
                average[product] = timeline.means(columns.get(product.average, absent)[span], blocks).round(9)
            yield cls(
                day=dates[(start + stop) // 2].item(),
                times=times[span],
                timeline=timeline,
                slots=minutes[span] // 15,
                clock_blocks=clock_blocks[span][starts_block],
                prices=prices,
                marginal=marginal,
                average=average,
                plant=columns[PLANT][span] if PLANT in columns else None,
                plant_outcomes=None if outcomes is None else outcomes[span],
            )

    def has_prices(self, auction: EnergyAuction) -> bool:
        """Tell whether the auction's result is there. One that may be cancelled was not held if not."""
        return not np.isnan(self.prices[auction][0])

    def start_of_block(self, block: int) -> pd.Timestamp:
        return self.times[int(np.searchsorted(self.timeline.blocks, block))]

    def from_quarter_hours(self, values: Floats) -> Floats:
        """Turn values for the clock's 96 quarter-hours into each step's mean."""
        spans = np.maximum(np.round(4 * self.timeline.hours), 1).astype(int)
        sums = np.append(0.0, np.cumsum(values))
        stops = np.minimum(self.slots + spans, QUARTER_HOURS)
        return np.asarray((sums[stops] - sums[self.slots]) / spans)
