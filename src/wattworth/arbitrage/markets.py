"""The markets, as records. The model, the bids, the settlement, the gates and the reports loop over them.

A market is added here and nowhere else: give it a name in `Market` and a record in `RECORDS`.
Gates and results are times of the day before delivery, on the market's `clock`.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Final, Literal
from zoneinfo import ZoneInfo

Market = Literal["day-ahead", "intraday", "intraday-2", "fcr", "afrr"]
DAY_AHEAD: Final = "day-ahead"
INTRADAY: Final = "intraday"
SECOND_INTRADAY: Final = "intraday-2"
FCR: Final = "fcr"
AFRR: Final = "afrr"

Payment = Literal["marginal", "as-bid"]
"""Every accepted bid is paid the highest accepted price, or else each is paid its own."""

PLANNING_LEAD = timedelta(minutes=30)
"""Bids are made so long before their gate. They use only what is published by then."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Auction:
    """What every market has.

    Attributes:
        name: Its name in the setting `markets`.
        title: Its name in a report.
        gate: When bids are due. A zone may have another time for the day-ahead auction.
        result: When its result can be counted on.
        clock: The time zone of those two times.
        may_be_cancelled: Whether a day without prices means that it was not held, rather than a gap.
    """

    name: Market
    title: str
    gate: time
    result: time
    clock: str = "Europe/Berlin"
    may_be_cancelled: bool = False

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns of the data that hold its result."""
        raise NotImplementedError

    @property
    def incomes(self) -> tuple[str, ...]:
        """The columns of a schedule that hold what it paid."""
        raise NotImplementedError

    def deadline(self, day: date) -> datetime:
        """Return when the bids for a delivery day are due."""
        return datetime.combine(day - timedelta(days=1), self.gate, ZoneInfo(self.clock))


@dataclass(frozen=True, kw_only=True, eq=False)
class EnergyAuction(Auction):
    """An auction of energy. Bids have no price limit, and are filled at the auction's price.

    Attributes:
        price: The column of the data that holds its price, in € per MWh.
        prefix: What the names of its columns in a schedule start with.
        has_own_steps: Whether it sells the finest step of its prices, rather than the day-ahead periods.
    """

    price: str
    prefix: str
    has_own_steps: bool = True

    @property
    def bought(self) -> str:
        return f"{self.prefix}bought_mwh"

    @property
    def sold(self) -> str:
        return f"{self.prefix}sold_mwh"

    @property
    def forecast(self) -> str:
        """The column of a schedule that holds the price that was expected at the gate."""
        return f"{self.prefix}forecast_eur_mwh"

    @property
    def income(self) -> str:
        return f"{self.name.replace('-', '_')}_eur"

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.price,)

    @property
    def incomes(self) -> tuple[str, ...]:
        return (self.income,)


@dataclass(frozen=True, kw_only=True, eq=False)
class ReserveProduct:
    """Power that is held ready for a block of hours. Its prices are in € per MW and hour.

    Attributes:
        name: What the names of its columns in a schedule start with.
        title: Its name in a report.
        market: The market that buys it.
        payment: What an accepted bid is paid.
        up: Whether the battery must be ready to discharge.
        down: Whether it must be ready to charge.
        marginal: The column of the data that holds the highest accepted bid.
        average: The column that holds the mean payment for the accepted bids.
        hours_setting: The key under `reserves` that says for how long the store must be able to deliver.
        share_setting: The key under `reserves` that caps it as a share of the power, if any.
        activation: The column that holds the share of the award that was called, if any. Discharge is +.
        bid_quantile: The quantile of the marginal price near which good bids lie. Forecasts aim at it.
    """

    name: str
    title: str
    market: Market
    payment: Payment
    up: bool
    down: bool
    marginal: str
    average: str
    hours_setting: str
    share_setting: str | None = None
    activation: str | None = None
    bid_quantile: float

    @property
    def offered(self) -> str:
        return f"{self.name}_offered_mw"

    @property
    def bid_price(self) -> str:
        return f"{self.name}_bid_eur_mw_h"

    @property
    def awarded(self) -> str:
        return f"{self.name}_mw"

    @property
    def income(self) -> str:
        return f"{self.name}_eur"


@dataclass(frozen=True, kw_only=True, eq=False)
class ReserveAuction(Auction):
    """An auction of reserve `products`. The settings under `reserves` give their block and their lot."""

    products: tuple[ReserveProduct, ...]

    @property
    def payment(self) -> Payment:
        return self.products[0].payment

    @property
    def columns(self) -> tuple[str, ...]:
        marginal = [product.marginal for product in self.products]
        average = [product.average for product in self.products]
        return tuple(dict.fromkeys(marginal + average))

    @property
    def incomes(self) -> tuple[str, ...]:
        return tuple(product.income for product in self.products)


DAY_AHEAD_AUCTION = EnergyAuction(
    name=DAY_AHEAD,
    title="day-ahead",
    gate=time(12),
    result=time(13),
    price="price_eur_mwh",
    prefix="",
    has_own_steps=False,
)

_FIRST_INTRADAY_AUCTION = EnergyAuction(
    name=INTRADAY,
    title="intraday",
    gate=time(15),
    result=time(15, 30),
    may_be_cancelled=True,
    price="ida1_eur_mwh",
    prefix="intraday_",
)

_SECOND_INTRADAY_AUCTION = EnergyAuction(
    name=SECOND_INTRADAY,
    title="second intraday",
    gate=time(22),
    result=time(22, 30),
    may_be_cancelled=True,
    price="ida2_eur_mwh",
    prefix="intraday_2_",
)

_FCR_AUCTION = ReserveAuction(
    name=FCR,
    title="FCR",
    gate=time(8),
    result=time(9),
    products=(
        ReserveProduct(
            name="fcr",
            title="FCR",
            market=FCR,
            payment="marginal",
            up=True,
            down=True,
            marginal="fcr_eur_mw_h",
            average="fcr_eur_mw_h",
            hours_setting="fcr_hours",
            share_setting="fcr_share",
            activation="fcr_activation_share",
            bid_quantile=0.25,
        ),
    ),
)

_AFRR_AUCTION = ReserveAuction(
    name=AFRR,
    title="aFRR",
    gate=time(9),
    result=time(10),
    products=tuple(
        ReserveProduct(
            name=f"afrr_{direction}",
            title=f"aFRR {direction}",
            market=AFRR,
            payment="as-bid",
            up=direction == "up",
            down=direction == "down",
            marginal=f"afrr_{direction}_marginal_eur_mw_h",
            average=f"afrr_{direction}_average_eur_mw_h",
            hours_setting="afrr_hours",
            bid_quantile=0.13,
        )
        for direction in ("up", "down")
    ),
)

RECORDS: dict[Market, Auction] = {
    auction.name: auction
    for auction in (
        DAY_AHEAD_AUCTION,
        _FIRST_INTRADAY_AUCTION,
        _SECOND_INTRADAY_AUCTION,
        _FCR_AUCTION,
        _AFRR_AUCTION,
    )
}
"""Every market by its name, in the order in which settings and reports list them."""

MARKETS: tuple[Market, ...] = tuple(RECORDS)

GATE_ORDER: tuple[Market, ...] = tuple(sorted(MARKETS, key=lambda name: RECORDS[name].gate))
"""The markets in the order in which their bids are due."""


def energy_auctions(markets: Iterable[Market] = MARKETS) -> tuple[EnergyAuction, ...]:
    """Return the auctions of energy among these markets, in the order of their gates."""
    return tuple(each for each in in_gate_order(markets) if isinstance(each, EnergyAuction))


def reserve_auctions(markets: Iterable[Market] = MARKETS) -> tuple[ReserveAuction, ...]:
    """Return the auctions of reserves among these markets, in the order of their gates."""
    return tuple(each for each in in_gate_order(markets) if isinstance(each, ReserveAuction))


def reserve_products(markets: Iterable[Market] = MARKETS) -> tuple[ReserveProduct, ...]:
    """Return the reserve products that these markets buy."""
    return tuple(product for auction in reserve_auctions(markets) for product in auction.products)


def in_gate_order(markets: Iterable[Market]) -> tuple[Auction, ...]:
    """Return the records of these markets, the one with the earliest gate first."""
    chosen = set(markets)
    return tuple(RECORDS[name] for name in GATE_ORDER if name in chosen)


ENERGY_AUCTIONS = energy_auctions()
RESERVE_PRODUCTS = reserve_products()


def price_columns(markets: Iterable[Market]) -> list[str]:
    """Name the columns that hold these markets' results. The day-ahead price is always among them."""
    names = dict.fromkeys((DAY_AHEAD, *markets))
    return [column for name in names for column in RECORDS[name].columns]


def income_titles(markets: Iterable[Market] = MARKETS) -> dict[str, str]:
    """Return the title of each income that these markets pay, by its column in a schedule."""
    chosen = tuple(markets)
    energy = {auction.income: auction.title for auction in energy_auctions(chosen)}
    reserves = {product.income: product.title for product in reserve_products(chosen)}
    return energy | reserves
