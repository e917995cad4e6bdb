"""A battery with the markets that it trades in, and what their reserves ask of it."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from pydantic import Field

from wattworth.arbitrage.bidding.days import Timeline
from wattworth.arbitrage.bidding.envelope import ReserveNeeds
from wattworth.arbitrage.bidding.lots import whole_lots
from wattworth.arbitrage.bidding.settings import Reserves
from wattworth.arbitrage.markets import (
    DAY_AHEAD,
    EnergyAuction,
    Market,
    ReserveProduct,
    energy_auctions,
    reserve_products,
)
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.trading import Trader
from wattworth.numerics.arrays import Floats


class Stack(Trader):
    """A battery with the markets that it trades in, their rules and their costs.

    Attributes:
        markets: The markets. The day-ahead market alone is a stack too.
        reserves: The rules of the reserve auctions.
        midnight_share: If given, each day of the optimum starts and ends that full.
        price_factors: A backtest multiplies a market's prices, real and forecast, by its factor.
        day_stride: A backtest of the joint problem trades only every so many days, as a sample.
    """

    markets: tuple[Market, ...] = (DAY_AHEAD,)
    reserves: Reserves = Reserves()
    midnight_share: float | None = None
    price_factors: dict[Market, float] = Field(default_factory=dict)
    day_stride: int = Field(1, ge=1)

    @classmethod
    def of(cls, settings: ArbitrageSettings) -> Self:
        return cls(
            **dict(Trader.of(settings)),
            markets=settings.markets,
            reserves=settings.reserves,
            midnight_share=settings.optimum_midnight_share,
        )

    @property
    def auctions(self) -> tuple[EnergyAuction, ...]:
        """The auctions of energy that it trades in, in the order of their gates."""
        return energy_auctions(self.markets)

    @property
    def products(self) -> tuple[ReserveProduct, ...]:
        """The reserves that it offers."""
        return reserve_products(self.markets)

    @property
    def has_other_gates(self) -> bool:
        """Whether bids need the joint problem, and so the tables of `forecast_gates`.

        The quick solver of `Trader` knows only the day-ahead market, at a price that no bid moves.
        """
        return self.markets != (DAY_AHEAD,) or self.costs.slope_eur_mwh_per_mw > 0

    @property
    def start_level(self) -> float:
        """The battery starts empty. One that cannot buy energy starts half full, or it could hold nothing."""
        battery = self.usable
        return battery.floor if self.auctions else (battery.floor + battery.capacity) / 2

    @property
    def spare_per_mw(self) -> float:
        """The MW that are kept free for each MW of reserves: s / (1 − s) for a `recharge_share` of s.

        Reserves that take all that they may, which is 1 − s of the power, thus leave s of it.
        """
        share = self.reserves.recharge_share
        return share / (1 - share)

    def stored_per_mw(self, product: ReserveProduct) -> float:
        """Return the MWh that the store must hold for a MW of the product: hours / discharge efficiency."""
        hours: float = getattr(self.reserves, product.hours_setting)
        return hours / self.battery.discharge_efficiency if product.up else 0.0

    def room_per_mw(self, product: ReserveProduct) -> float:
        """Return the MWh that it must have room for: hours × charge efficiency."""
        hours: float = getattr(self.reserves, product.hours_setting)
        return hours * self.battery.charge_efficiency if product.down else 0.0

    def share_of_power(self, product: ReserveProduct) -> float:
        """Return the most of the product that the rules allow, as a share of the power."""
        return float(getattr(self.reserves, product.share_setting)) if product.share_setting else 1.0

    def most_reserve(self, product: ReserveProduct) -> float:
        """Return the most MW of a product that may be bid, were it the only one and the level ideal."""
        battery = self.usable
        powers = []
        if product.up:
            powers.append(battery.discharge_power)
        if product.down:
            powers.append(battery.charge_power)
        limits = [min(powers) * min(self.share_of_power(product), 1 - self.reserves.recharge_share)]
        if product.down:
            limits.append(self.site.most_import)  # A reserve is firm, so it never counts on a plant.
        if mwh_per_mw := self.stored_per_mw(product) + self.room_per_mw(product):
            limits.append((battery.capacity - battery.floor) / mwh_per_mw)
        return float(self.whole_steps(np.array(min(limits))))

    def whole_steps(self, mw: Floats) -> Floats:
        """Round reserves down to what may be bid."""
        return whole_lots(mw, self.reserves.step_mw)

    def needs(self, timeline: Timeline, reserves: Mapping[ReserveProduct, Floats]) -> ReserveNeeds:
        """Return what so many MW of reserves in each block bind in each step."""
        up, down, stored, room = np.zeros((4, timeline.block_count))
        for product, mw in reserves.items():
            up += mw * product.up
            down += mw * product.down
            stored += mw * self.stored_per_mw(product)
            room += mw * self.room_per_mw(product)
        blocks = timeline.blocks
        return ReserveNeeds(
            up_mw=up[blocks],
            down_mw=down[blocks],
            spare_mw=self.spare_per_mw * np.maximum(up, down)[blocks],
            stored_mwh=stored[blocks],
            room_mwh=room[blocks],
        )
