"""What a home pays for a kWh that it imports, and earns for one that it exports."""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field, model_validator

from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.series.columns import day_ahead_column
from wattworth.settings import Settings, TimeZone

BUY = "buy_price_per_kwh"
SELL = "sell_price_per_kwh"
SPOT = "price_eur_mwh"
"""The column of spot prices in euros. `spot_column` finds it in any currency."""

_DEFAULT_FEE_EUR = 0.07
_DEFAULT_MARGIN_EUR = 0.01
_OTHER_NAMES = {
    "EUR": ("€", "EURO", "EUROS"),
    "GBP": ("£",),
    "USD": ("$",),
    "SEK": ("KR",),
    "NOK": ("KR",),
    "DKK": ("KR",),
    "KR": ("SEK", "NOK", "DKK", "ISK"),
    "DOLLAR": ("$", "USD", "AUD", "CAD", "NZD"),
}
_LIKELY_CENTS_RATIO = 5
"""No tariff pays this many times more for a kWh than it charges."""

_Kind = Literal["fixed", "time-of-use", "file", "spot"]


def spot_column(columns: Iterable[object]) -> str | None:
    """Name the column of spot prices, such as `price_eur_mwh` or `price_sek_mwh`. Euros come first."""
    return day_ahead_column(map(str, columns))


class _Hours(Settings):
    """Hours of the tariff's clock. They may run past midnight, as from 22 to 7."""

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
        """Mark the times that lie in these hours."""
        minute = np.asarray(60 * time.hour + time.minute)
        begun = minute >= round(60 * self.from_hour)
        unfinished = minute < round(60 * self.to_hour)
        inside = begun & unfinished if self.from_hour < self.to_hour else begun | unfinished
        if self.months:
            inside &= np.isin(time.month, self.months)
        if self.days != "all":
            is_weekend = np.asarray(time.dayofweek >= 5)
            inside &= is_weekend == (self.days == "weekends")
        return inside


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
    fee_per_kwh: float = Field(
        _DEFAULT_FEE_EUR, description="Spot tariff: fees added to a kWh bought. The default is in euros."
    )
    margin_per_kwh: float = Field(
        _DEFAULT_MARGIN_EUR, description="Spot tariff: taken off a kWh sold. The default is in euros."
    )
    buy_at_spot: bool = Field(False, description="Use the spot price even if the file has prices of its own.")
    grid_fees: tuple[GridFee, ...] = Field(
        (), description="Fees by time of day and month, on top of the buying price. A later one wins."
    )
    timezone: TimeZone | None = Field(
        None,
        description="Clock of periods and grid_fees, such as UTC for a meter that ignores summer time; by "
        "default the home's.",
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
        has_spot = spot_column(columns) is not None
        for key in ("buy_at_spot", "unpaid_at_negative_prices"):
            if getattr(self, key) and not has_spot:
                raise InputError(f"The tariff's {key} needs the column {SPOT}. Add a file of spot prices.")
        if self.buy_per_kwh is None and BUY not in columns and not has_spot:
            raise InputError(
                f"The data has no prices: neither {SPOT} nor {BUY} and {SELL}. Add a file of prices, or give "
                "a fixed tariff, such as --set tariff.buy_per_kwh=0.30 --set tariff.sell_per_kwh=0.08 "
                "--set tariff.currency=EUR"
            )
        if self.sell_per_kwh is None and SELL not in columns and not has_spot:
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
        if len(first):
            first = first[first.index < first.index.min() + pd.Timedelta(weeks=4)]
        if self.sell_per_kwh is None and first[SELL].nunique() != 1:
            return False
        buy = first[BUY].min() if self.buy_per_kwh is None else self.buy_per_kwh
        sell = first[SELL].max() if self.sell_per_kwh is None else self.sell_per_kwh
        buys = [buy, *(period.buy_per_kwh for period in self.periods)]
        sells = [sell, *(period.sell_per_kwh or sell for period in self.periods)]
        return bool(max(sells) > min(buys))

    def money(self, columns: pd.Index) -> str:
        """Name the currency: that of the spot column if a price comes from it, else the setting's.

        Raises an `InputError` if the setting names another, or if the fee is a default in euros.
        """
        code = self._spot_currency(columns)
        if code is None:
            return self.currency
        if self.currency.upper() not in ("", code, *_OTHER_NAMES.get(code, ())):
            raise InputError(
                f"tariff.currency is '{self.currency}', but {spot_column(columns)} is in "
                f"{'euros' if code == 'EUR' else code}. Remove the setting, or give your own prices as "
                f"{BUY} and {SELL}."
            )
        if code == "EUR":
            return "€"
        # A new workspace spells out the default fee, so its presence alone does not show that it is meant.
        is_confirmed = "fee_per_kwh" in self.model_fields_set and bool(self.currency)
        if self.kind(columns) == "spot" and self.fee_per_kwh == _DEFAULT_FEE_EUR and not is_confirmed:
            raise InputError(
                f"The spot prices are in {code}, but tariff.fee_per_kwh is the default of "
                f"{_DEFAULT_FEE_EUR} euros. Give your fees in {code} per kWh. If they are "
                f"{_DEFAULT_FEE_EUR} {code}, give that, and set tariff.currency to {code}."
            )
        return {"KR": self.currency or "kr", "DOLLAR": self.currency or "$"}.get(code, code)

    def _spot_currency(self, columns: pd.Index) -> str | None:
        """Return the code of the spot column's currency, if either price comes from that column."""
        uses_spot = self.kind(columns) == "spot" or self.sells_at_spot(columns)
        column = spot_column(columns)
        return column.split("_")[1].upper() if column and uses_spot else None

    def doubts(self, frame: pd.DataFrame) -> list[str]:
        """Warn of prices that are probably in another unit than they seem."""
        doubts = []
        code = self._spot_currency(frame.columns)
        if code not in (None, "EUR"):
            defaults = {
                "fee_per_kwh": (self.kind(frame.columns) == "spot", _DEFAULT_FEE_EUR),
                "margin_per_kwh": (self.sells_at_spot(frame.columns), _DEFAULT_MARGIN_EUR),
            }
            doubts += [
                f"tariff.{key} is {default}, the default for euros, and is taken as {default} {code}. "
                "Give your own if it differs."
                for key, (applies, default) in defaults.items()
                if applies and getattr(self, key) == default
            ]
        buy, sell = (pd.Series(prices).median() for prices in self.prices(frame))
        if buy > 0 and sell > _LIKELY_CENTS_RATIO * buy:
            doubts.append(
                f"A kWh is sold for {sell:.4g} but bought for {buy:.4g}, so the selling price is probably in "
                f"cents. If so, give {sell / 100:.4g}."
            )
        return doubts

    def prices(self, frame: pd.DataFrame, step_hours: float = 0.25) -> tuple[Floats, Floats]:
        """Return the buying and the selling price of each row, per kWh.

        At spot, buy = spot × (1 + tax) + fee, and sell = spot − margin. A step in which a period or a grid
        fee begins or ends gets the mean over its minutes.
        """
        column = spot_column(frame.columns)
        spot = np.full(len(frame), np.nan) if column is None else frame[column].to_numpy(float) / 1000
        buy = self._base_price(frame, BUY, self.buy_per_kwh, spot * (1 + self.tax) + self.fee_per_kwh)
        sell = self._base_price(frame, SELL, self.sell_per_kwh, spot - self.margin_per_kwh)
        if self.periods or self.grid_fees:
            parts = self._parts_of_steps(pd.DatetimeIndex(frame.index), step_hours)
            sold = [(each, each.sell_per_kwh) for each in self.periods if each.sell_per_kwh is not None]
            sell = _mean_price(sell, sold, parts)
            buy = _mean_price(buy, [(period, period.buy_per_kwh) for period in self.periods], parts)
            buy += _mean_price(np.zeros(len(buy)), [(fee, fee.per_kwh) for fee in self.grid_fees], parts)
        if self.unpaid_at_negative_prices:
            sell = np.where(spot < 0, np.minimum(sell, 0), sell)
            sell[np.isnan(spot)] = np.nan
        return buy, sell

    def _base_price(self, frame: pd.DataFrame, column: str, fixed: float | None, at_spot: Floats) -> Floats:
        """Take the fixed price, or else the file's own, or else the one at spot."""
        if fixed is not None:
            return np.full(len(frame), fixed, float)
        if column in frame and not self.buy_at_spot:
            return np.array(frame[column], float)
        return at_spot

    def _parts_of_steps(self, starts: pd.DatetimeIndex, step_hours: float) -> list[pd.DatetimeIndex]:
        """Cut steps into equal parts in which no price changes. Return their starts on the tariff's clock."""
        if self.timezone is not None and starts.tz is None:
            raise InputError(
                f"tariff.timezone is {self.timezone}, but the readings' times have no zone. Give theirs too, "
                "such as --timezone Europe/London."
            )
        if self.timezone is not None:
            starts = starts.tz_convert(self.timezone)
        step_minutes = max(round(60 * step_hours), 1)
        spans = (*self.periods, *self.grid_fees)
        edges = [round(60 * hour) for span in spans for hour in (span.from_hour, span.to_hour)]
        part_minutes = math.gcd(15, step_minutes, *edges)
        offsets = range(0, step_minutes, part_minutes)
        return [(starts + pd.Timedelta(minutes=offset)).tz_localize(None) for offset in offsets]


def _mean_price(
    base: Floats, exceptions: Sequence[tuple[_Hours, float]], parts: Sequence[pd.DatetimeIndex]
) -> Floats:
    """Average a price over each step's parts. The last exception to cover a part replaces `base`."""
    prices = np.tile(base, (len(parts), 1))
    for row, starts in zip(prices, parts, strict=True):
        for hours, price in exceptions:
            row[hours.covers(starts)] = price
    is_constant = (prices == prices[0]).all(axis=0)
    return np.asarray(np.where(is_constant, prices[0], prices.mean(axis=0)))
