"""What a home pays for a kWh that it imports, and earns for one that it exports."""

from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field, model_validator

from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.settings import Settings

BUY, SELL, SPOT = "buy_price_per_kwh", "sell_price_per_kwh", "price_eur_mwh"

_Kind = Literal["fixed", "time-of-use", "file", "spot"]


class _Hours(Settings):
    """Hours of the local clock. They may run past midnight, as from 22 to 7."""

    from_hour: float = Field(ge=0, lt=24, description="Clock hour at which the period starts; 6.25 is 06:15.")
    to_hour: float = Field(ge=0, le=24, description="Clock hour at which it ends.")
    days: Literal["all", "weekdays", "weekends"] = Field("all", description="Days on which it applies.")
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = Field(
        (), description="Months in which it applies, from 1 to 12; by default all."
    )

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.from_hour == self.to_hour:
            raise ValueError("a period ends when it starts. For a whole day, go from_hour 0 to_hour 24.")
        return self

    def covers(self, time: pd.DatetimeIndex) -> NDArray[np.bool_]:
        hour, weekend = np.asarray(time.hour + time.minute / 60), np.asarray(time.dayofweek >= 5)
        begun, unfinished = hour >= self.from_hour, hour < self.to_hour
        inside = begun & unfinished if self.from_hour < self.to_hour else begun | unfinished
        if self.months:
            inside &= np.isin(time.month, self.months)
        return inside if self.days == "all" else inside & (weekend == (self.days == "weekends"))


class TariffPeriod(_Hours):
    """Hours with prices of their own."""

    buy_per_kwh: float = Field(description="Buying price in the period, per kWh.")
    sell_per_kwh: float | None = Field(
        None, description="Selling price in the period, per kWh, if it differs."
    )


class GridFee(_Hours):
    """A grid fee that holds in some hours."""

    per_kwh: float = Field(description="Fee per kWh bought in the period, tax included.")


class Tariff(Settings):
    """The contract: fixed if `buy_per_kwh` is set, else the file's own prices, else the file's spot price."""

    buy_per_kwh: float | None = Field(
        None, description="Fixed buying price per kWh, taxes and fees included."
    )
    sell_per_kwh: float | None = Field(None, description="Fixed selling price per kWh.")
    periods: tuple[TariffPeriod, ...] = Field(
        (), description="Time of use: hours whose prices differ from the fixed ones. A later period wins."
    )
    tax: float = Field(0.2, ge=0, le=2, description="Spot tariff: tax on the spot price, as a share.")
    fee_per_kwh: float = Field(0.07, description="Spot tariff: fees added to a kWh bought, in € per kWh.")
    margin_per_kwh: float = Field(0.01, description="Spot tariff: taken off a kWh sold, in € per kWh.")
    buy_at_spot: bool = Field(False, description="Use the spot price even if the file has prices of its own.")
    grid_fees: tuple[GridFee, ...] = Field(
        (), description="Fees by time of day and month, on top of the buying price. A later one wins."
    )
    unpaid_at_negative_prices: bool = Field(
        False, description="Feed-in earns nothing while the spot price is negative."
    )
    standing_per_month: float = Field(0.0, ge=0, description="Standing charge a month.")
    peak_per_kw_year: float = Field(
        0.0, ge=0, description="Charge on each month's highest import, per kW and year."
    )
    peak_minimum_kw: float = Field(0.0, ge=0, description="Least peak that a month is charged for, in kW.")
    publication_hour: int = Field(
        15, ge=0, le=24, description="Local clock hour from which the file's prices for tomorrow are known."
    )
    currency: str = Field(
        "", max_length=12, description="Name or sign of the money of fixed prices, or of the file's own."
    )

    @model_validator(mode="after")
    def _periods_have_a_base(self) -> Self:
        if self.periods and self.buy_per_kwh is None:
            raise ValueError("periods need buy_per_kwh, the price at all other hours. Add it.")
        if self.buy_at_spot and self.buy_per_kwh is not None:
            raise ValueError("buy_at_spot and buy_per_kwh both give the buying price. Remove one.")
        return self

    def kind(self, columns: pd.Index) -> _Kind:
        """Tell where the buying price comes from, or raise if either price has no source."""
        for key in ("buy_at_spot", "unpaid_at_negative_prices"):
            if getattr(self, key) and SPOT not in columns:
                raise InputError(f"The tariff's {key} needs the column {SPOT}. Add a file of spot prices.")
        if self.buy_per_kwh is None and BUY not in columns and SPOT not in columns:
            raise InputError(
                f"The data has no prices: neither {SPOT} nor {BUY} and {SELL}. Add a file of prices, or give "
                "a fixed tariff, such as --set tariff.buy_per_kwh=0.30 --set tariff.sell_per_kwh=0.08 "
                "--set tariff.currency=EUR"
            )
        if self.sell_per_kwh is None and SELL not in columns and SPOT not in columns:
            raise InputError(
                f"There is a buying price but no selling price. Add the column {SELL}, or give a fixed one, "
                "such as --set tariff.sell_per_kwh=0.08"
            )
        if self.buy_per_kwh is not None:
            return "time-of-use" if self.periods else "fixed"
        return "file" if BUY in columns and not self.buy_at_spot else "spot"

    def is_fixed(self) -> bool:
        """Tell whether the settings alone give both prices, which are then known for all time."""
        given = self.buy_per_kwh is not None and self.sell_per_kwh is not None
        return given and not self.unpaid_at_negative_prices

    def sells_at_spot(self, columns: pd.Index) -> bool:
        return self.sell_per_kwh is None and (self.buy_at_spot or SELL not in columns)

    def rewards_resale(self, frame: pd.DataFrame) -> bool:
        """Tell whether a fixed feed-in tariff may pay more for a kWh than the home can buy it for.

        A file's own prices are read from its first four weeks, so that later data never changes the answer.
        """
        if self.sells_at_spot(frame.columns):
            return False
        if self.kind(frame.columns) == "spot":
            return self.sell_per_kwh is None or self.sell_per_kwh > 0
        first = frame.filter([BUY, SELL]).dropna()
        first = first[first.index < first.index.min() + pd.Timedelta(weeks=4)] if len(first) else first
        if self.sell_per_kwh is None and first[SELL].nunique() != 1:
            return False
        buy = first[BUY].min() if self.buy_per_kwh is None else self.buy_per_kwh
        sell = first[SELL].max() if self.sell_per_kwh is None else self.sell_per_kwh
        buys = [buy, *(period.buy_per_kwh for period in self.periods)]
        return bool(max([sell, *(period.sell_per_kwh or sell for period in self.periods)]) > min(buys))

    def money(self, columns: pd.Index) -> str:
        """Name the currency. Only a price from the spot column is known to be in euros."""
        if self.kind(columns) != "spot" and not self.sells_at_spot(columns):
            return self.currency
        if self.currency.upper() not in ("", "€", "EUR", "EURO", "EUROS"):
            raise InputError(
                f"tariff.currency is '{self.currency}', but {SPOT} is in euros. Remove the setting, or give "
                f"your own prices as {BUY} and {SELL}."
            )
        return "€"

    def prices(self, frame: pd.DataFrame, step_hours: float = 0.25) -> tuple[Floats, Floats]:
        """Return the buying and the selling price of each row, per kWh."""
        frame = frame.filter([SPOT]) if self.buy_at_spot else frame
        spot = frame[SPOT] / 1000 if SPOT in frame else pd.Series(np.nan, frame.index)
        buy = frame.get(BUY, spot * (1 + self.tax) + self.fee_per_kwh).to_numpy(float, copy=True)
        sell = frame.get(SELL, spot - self.margin_per_kwh).to_numpy(float, copy=True)
        if self.buy_per_kwh is not None:
            buy[:] = self.buy_per_kwh
        if self.sell_per_kwh is not None:
            sell[:] = self.sell_per_kwh
        for period in self.periods:
            inside = period.covers(pd.DatetimeIndex(frame.index))
            buy[inside] = period.buy_per_kwh
            if period.sell_per_kwh is not None:
                sell[inside] = period.sell_per_kwh
        if self.unpaid_at_negative_prices:
            sell = np.where(spot >= 0, sell, np.where(spot < 0, np.minimum(sell, 0), np.nan))
        return buy + self._grid_fee(pd.DatetimeIndex(frame.index), step_hours), np.asarray(sell, np.float64)

    def _grid_fee(self, time: pd.DatetimeIndex, step_hours: float) -> Floats:
        """Return each step's mean fee over its quarter-hours."""
        fees = np.zeros((max(round(step_hours * 4), 1), len(time)))
        for quarter, row in enumerate(fees):
            for fee in self.grid_fees:
                row[fee.covers(time + pd.Timedelta(minutes=15 * quarter))] = fee.per_kwh
        return np.asarray(fees.mean(axis=0))
