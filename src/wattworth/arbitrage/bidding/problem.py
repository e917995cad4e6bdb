"""The joint problem of all markets, as the model and its solver receive it.

Arrays of reserves have a row for each of FCR, aFRR up and aFRR down, and a column for each block.
Arrays of energy have a row for the day-ahead and one for the intraday auction, and a column for each step.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from wattworth.arbitrage.bidding.settings import Reserves, TradingCosts
from wattworth.arbitrage.settings import AFRR, DAY_AHEAD, FCR, INTRADAY, ArbitrageSettings, Market
from wattworth.numerics.arrays import Floats
from wattworth.settings import Settings
from wattworth.storage.battery import Battery
from wattworth.storage.settings import MarketBattery
from wattworth.storage.steps import Integers

AUCTIONS: tuple[Market, ...] = (DAY_AHEAD, INTRADAY)
PRODUCTS = ("fcr", "afrr_up", "afrr_down")
PRODUCT_MARKETS: tuple[Market, ...] = (FCR, AFRR, AFRR)


class Stack(Settings):
    """A battery with the markets that it trades in, their rules and their costs.

    With a `midnight_share`, each day of the optimum starts and ends that full.
    """

    markets: tuple[Market, ...]
    battery: MarketBattery
    reserves: Reserves = Reserves()
    costs: TradingCosts = TradingCosts()
    midnight_share: float | None = None

    @classmethod
    def of(cls, settings: ArbitrageSettings) -> Self:
        shared = {name: getattr(settings, name) for name in ("markets", "battery", "reserves", "costs")}
        return cls(**shared, midnight_share=settings.optimum_midnight_share)

    @property
    def auctions(self) -> list[int]:
        """The rows of the energy auctions that are traded."""
        return [row for row, market in enumerate(AUCTIONS) if market in self.markets]

    @property
    def has_reserves(self) -> bool:
        return FCR in self.markets or AFRR in self.markets

    @property
    def start_level(self) -> float:
        """The battery starts empty. One that cannot buy energy starts half full, or it could hold nothing."""
        battery = self.battery.build()
        return battery.floor if self.auctions else (battery.floor + battery.capacity) / 2

    def most_reserves(self) -> Floats:
        """Return the most MW of each product, were it the only one and the level ideal."""
        battery, rules = self.battery.build(), self.reserves
        powers = [rules.fcr_share * min(battery.charge_power, battery.discharge_power)]
        powers += [battery.discharge_power, battery.charge_power]
        mwh_per_mw = sum(energy_needs(battery, rules))
        by_energy = (battery.capacity - battery.floor) / np.maximum(mwh_per_mw, 1e-12)
        chosen = [market in self.markets for market in PRODUCT_MARKETS]
        return self.whole_steps(np.minimum(powers, by_energy) * chosen)

    def whole_steps(self, mw: Floats) -> Floats:
        """Round reserves down to what may be bid."""
        step = self.reserves.step_mw
        return np.floor(mw / step + 1e-9) * step if step else mw


def energy_needs(battery: Battery, rules: Reserves) -> tuple[Floats, Floats]:
    """Return for a MW of each product the MWh that the store must hold, and those it must have room for."""
    return (
        np.array([rules.fcr_hours, rules.afrr_hours, 0.0]) / battery.discharge_efficiency,
        np.array([rules.fcr_hours, 0.0, rules.afrr_hours]) * battery.charge_efficiency,
    )


@dataclass(frozen=True, eq=False)
class Timeline:
    """Steps of so many `hours`, each with the number of its day-ahead product, reserve block and day."""

    hours: Floats
    products: Integers
    blocks: Integers
    days: Integers

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        def numbered(labels: list[Integers]) -> Integers:
            firsts = np.cumsum([0, *(each[-1] + 1 for each in labels)])
            return np.concatenate([each + first for each, first in zip(labels, firsts, strict=False)])

        labels = (
            numbered([getattr(part, name) for part in parts]) for name in ("products", "blocks", "days")
        )
        return cls(np.concatenate([part.hours for part in parts]), *labels)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Timeline) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def _key(self) -> bytes:
        return b"".join(each.tobytes() for each in (self.hours, self.products, self.blocks, self.days))

    @cached_property
    def block_hours(self) -> Floats:
        return np.asarray(np.bincount(self.blocks, self.hours), dtype=float)

    def in_hours(self, values: Floats) -> tuple["Timeline", Floats]:
        """Return the timeline in whole hours, and the means of values by step over them."""
        hour = np.floor(np.cumsum(self.hours) - self.hours + 1e-9).astype(np.int64)
        each = np.arange(hour[-1] + 1)
        firsts = np.searchsorted(hour, each)
        means = np.asarray(np.bincount(hour, values * self.hours), dtype=float)
        return Timeline(np.ones(len(each)), each, self.blocks[firsts], self.days[firsts]), means

    def block_means(self, values: Floats) -> Floats:
        """Average each row of values by step over the blocks."""
        return np.array([np.bincount(self.blocks, row * self.hours) for row in values]) / self.block_hours


@dataclass(frozen=True, eq=False)
class JointProblem:
    """What to trade and to reserve on a timeline, at prices that are taken as certain.

    Attributes:
        timeline: The steps. Only the first day is carried out; later ones give its last level a worth.
        prices: €/MWh by auction and step; NaN where that auction is closed.
        positions: The MW bought (+) or sold (−) before, which count where an auction is closed.
        reserve_prices: € per MW and hour, by product and block.
        least_reserves: The MW that are awarded already.
        most_reserves: The most MW that may be held.
        start_level: The MWh in store at the start.
        end_level: The MWh that it must end with, if any.
        yardstick: Whether it is the optimum's problem, which `build_model` states in its own way.
    """

    timeline: Timeline
    prices: Floats
    positions: Floats
    reserve_prices: Floats
    least_reserves: Floats
    most_reserves: Floats
    start_level: float
    end_level: float | None = None
    yardstick: bool = False


@dataclass(frozen=True, eq=False)
class JointPlan:
    """The MW bought (+) or sold (−) by auction and step, the MW of reserves, and the € of both."""

    positions: Floats
    reserves: Floats
    profit: float
