"""The market's table: its columns, its local days, and what is known of it at the gate."""

from collections.abc import Collection
from datetime import date, timedelta
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wattworth.errors import InputError
from wattworth.series.dataset import STEP, Dataset

PRICE = "price_eur_mwh"
FORECAST = "forecast_eur_mwh"
DEFAULT_ZONE = "Europe/Berlin"
DAY = timedelta(days=1)
VIEW_DAYS = 56
"""The days of history that a strategy sees at the gate, unless its `history_days` asks for more."""

Floats = NDArray[np.floating[Any]]


def local_market(data: Dataset, timezone: str | None) -> pd.DataFrame:
    """Return the numeric columns on the market's own clock. A clock without a zone stays as it is."""
    market = data.frame.select_dtypes("number").astype(float).replace([np.inf, -np.inf], np.nan)
    if PRICE not in market or market[PRICE].isna().all():
        raise InputError(f"The data has no prices. Give a file with the column {PRICE}.")
    return market if times_of(market).tz is None else market.tz_convert(timezone or DEFAULT_ZONE)


def times_of(table: "pd.DataFrame | pd.Series[Any]") -> pd.DatetimeIndex:
    """Return the index, as the `DatetimeIndex` that it is."""
    return cast("pd.DatetimeIndex", table.index)


def local_days(times: pd.DatetimeIndex) -> NDArray[np.datetime64]:
    """Return the date that the local clock shows at each time."""
    return times.tz_localize(None).to_numpy().astype("datetime64[D]")


def moment(day: date, like: pd.DatetimeIndex, hour: int = 0) -> pd.Timestamp:
    """Return the first moment at which the clock of `like` shows that hour of the day."""
    shown = pd.Timestamp(day.year, day.month, day.day, hour)
    return shown.tz_localize(like.tz, ambiguous=True, nonexistent="shift_forward")


def between(market: pd.DataFrame, first: date, last: date) -> pd.DataFrame:
    """Return the rows of the days from `first` to `last`."""
    times = times_of(market)
    start, stop = times.values.searchsorted([moment(day, times).asm8 for day in (first, last + DAY)])
    return market.iloc[start:stop]


def steps_at(times: pd.DatetimeIndex, moments: pd.DatetimeIndex) -> NDArray[np.intp]:
    """Return the position of the step that holds each moment, or −1 before the first."""
    return np.searchsorted(times.values, moments.values, side="right") - 1


def whole_days(market: pd.DataFrame, column: str = PRICE) -> list[date]:
    """List the days on which `column` has a value from midnight to midnight."""
    times = times_of(market)
    days = local_days(times)
    gaps = market[column].isna().to_numpy(copy=True)
    gaps[0] |= times[0] > moment(times[0].date(), times)
    gaps[-1] |= times[-1] + length(market[STEP].iloc[-1]) < moment(times[-1].date() + DAY, times)
    whole: list[date] = np.setdiff1d(days, days[gaps]).tolist()
    return whole


def length(hours: float) -> pd.Timedelta:
    """Turn a step in hours into a duration of whole seconds."""
    return pd.Timedelta(seconds=round(hours * 3600))


def is_known_ahead(column: str) -> bool:
    """Tell whether a column is a forecast, and so is published before the auction."""
    return "forecast" in column.split("_")


def power_columns(market: pd.DataFrame) -> list[str]:
    """Name the columns of load, generation and capacity, whether forecast or measured."""
    return [name for name in market.columns if name.endswith("_mw")]


def known_at_gate(
    market: pd.DataFrame, day: date, gate_hour: int, history_days: int, own_forecasts: Collection[str] = ()
) -> pd.DataFrame:
    """Return all that a trader knows when the bids for `day` are due, back to `history_days` before it.

    Prices are known to the end of the day before, since they were auctioned a day earlier. Forecasts are
    known to the end of `day`. A measured value is known once its interval has ended.
    """
    rows = between(market, day - history_days * DAY, day)
    times = times_of(rows)
    ends = times.values + np.round(rows[STEP].to_numpy() * 3600).astype("timedelta64[s]")
    auctioned = times.values < moment(day, times).asm8
    measured = ends <= moment(day - DAY, times, gate_hour).asm8
    values = rows.to_numpy(copy=True)
    for position, column in enumerate(rows.columns):
        if column == PRICE:
            values[~auctioned, position] = np.nan
        elif not (column == STEP or column in own_forecasts or is_known_ahead(column)):
            values[~measured, position] = np.nan
    return pd.DataFrame(values, index=times, columns=rows.columns)


def steps_ahead(known: pd.DataFrame, day: date) -> "pd.Series[float]":
    """Return the lengths in hours of the steps of `day` and of the day after, by their starts.

    Beyond the rows that are known, the last step goes on.
    """
    times, last_step = times_of(known), float(known[STEP].iloc[-1])
    listed = between(known, day, day)[STEP]
    start = max(times[-1] + length(last_step), moment(day, times))
    further = pd.date_range(start, moment(day + 2 * DAY, times), freq=length(last_step), inclusive="left")
    steps = np.append(listed.to_numpy(), np.full(len(further), last_step))
    return pd.Series(steps, index=listed.index.append(further.as_unit(times.unit)).rename("time"), name=STEP)
