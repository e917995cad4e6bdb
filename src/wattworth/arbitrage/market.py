"""The market's table: its columns, its local days and its steps."""

from datetime import date, timedelta, tzinfo
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wattworth.arbitrage.price_currency import auction_prices_with_euro_names, currency_of
from wattworth.arbitrage.zones import CENTRAL_EUROPE
from wattworth.errors import InputError
from wattworth.series.dataset import STEP, Dataset
from wattworth.series.track import rebin

PRICE = "price_eur_mwh"
EXAA = "exaa_eur_mwh"
FORECAST = "forecast_eur_mwh"
PLANT_COLUMNS = ("plant_mw", "plant_forecast_mw")
DAY = timedelta(days=1)
VIEW_DAYS = 56
"""The days of history that a strategy sees at the gate, unless its `history_days` asks for more."""

Floats = NDArray[np.floating[Any]]


def local_market(data: Dataset, timezone: str | None) -> pd.DataFrame:
    """Return the table on the auction's clock, in the steps of the day-ahead auction."""
    return on_day_ahead_steps(local_table(data, timezone))


def local_table(data: Dataset, timezone: str | None) -> pd.DataFrame:
    """Return the numeric columns on the auction's clock. A clock without a zone stays as it is."""
    market = data.frame.select_dtypes("number").astype(float).replace([np.inf, -np.inf], np.nan)
    market = auction_prices_with_euro_names(market, currency_of(data))
    if PRICE not in market or market[PRICE].isna().all():
        raise InputError(f"The data has no prices. Give a file with the column {PRICE}.")
    return market if times_of(market).tz is None else market.tz_convert(timezone or CENTRAL_EUROPE)


def on_day_ahead_steps(table: pd.DataFrame) -> pd.DataFrame:
    """Undo the quarter-hours that intraday prices force on a table, on days that were auctioned in hours.

    Those are the days whose price never changes within an hour. A day without prices is like the one before.
    """
    if not any(fnmatchcase(name, "ida?_eur_mwh") for name in table.columns):
        return table
    times = times_of(table)
    prices = table[PRICE].to_numpy()
    days = local_days(times)
    within_hour = (times.minute > 0) & (np.arange(len(times)) > 0)
    changes = within_hour & (np.abs(np.diff(prices, prepend=np.nan)) > 1e-9)
    is_split = pd.Series(np.where(np.isnan(prices), np.nan, changes)).groupby(days).max().ffill().fillna(0)
    kept = ~within_hour | (is_split.reindex(days).to_numpy() > 0)
    if kept.all():
        return table
    hours = np.add.reduceat(table[STEP].to_numpy(), np.flatnonzero(kept))
    return resampled(table, pd.DataFrame({STEP: hours.round(9)}, times[kept]))


def day_in_steps(table: pd.DataFrame, day: date, minutes: int) -> pd.DataFrame:
    """Return a day's rows in steps of so many minutes. They are empty where the table has ended."""
    times = times_of(table)
    starts = pd.date_range(
        moment(day, times), moment(day + DAY, times), freq=f"{minutes}min", inclusive="left"
    )
    steps = pd.DataFrame({STEP: minutes / 60}, starts.as_unit(times.unit).rename(times.name))
    return resampled(extended(between(table, day - DAY, day), day), steps)


def times_of(table: "pd.DataFrame | pd.Series[Any]") -> pd.DatetimeIndex:
    """Return the index, as the `DatetimeIndex` that it is."""
    return cast("pd.DatetimeIndex", table.index)


def local_days(times: pd.DatetimeIndex) -> NDArray[np.datetime64]:
    """Return the date that the local clock shows at each time."""
    return times.tz_localize(None).to_numpy().astype("datetime64[D]")


def moment(day: date, like: pd.DatetimeIndex, hour: int = 0) -> pd.Timestamp:
    """Return the first moment at which the clock of `like` shows that hour of the day."""
    return _moment(day, like.tz, hour)


@lru_cache(4096)
def _moment(day: date, zone: tzinfo | None, hour: int) -> pd.Timestamp:
    shown = pd.Timestamp(day.year, day.month, day.day, hour)
    return shown.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")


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


def is_forecast(column: str) -> bool:
    """Tell whether a column's name says that it is a forecast."""
    return "forecast" in column.split("_")


def power_columns(market: pd.DataFrame) -> list[str]:
    """Name the columns of load, generation and capacity, whether forecast or measured."""
    return [name for name in market.columns if name.endswith("_mw") and name not in PLANT_COLUMNS]


def weather_columns(market: pd.DataFrame) -> list[str]:
    """Name the columns of temperature, wind speed, irradiance and cloud, whether forecast or measured."""
    return [name for name in market.columns if name.endswith(("_c", "_m_s", "_w_m2", "cloud_forecast"))]


def extended(rows: pd.DataFrame, day: date) -> pd.DataFrame:
    """Add empty rows up to the end of `day`, in which the last step goes on."""
    if rows.empty:
        return rows
    times = times_of(rows)
    starts = times.values
    values = rows.to_numpy(dtype=float)
    position = rows.columns.get_loc(STEP)
    hours = float(values[-1, position])
    step = np.timedelta64(round(hours * 3600), "s")
    further = np.arange(starts[-1] + step, moment(day + DAY, times).asm8, step, dtype=starts.dtype)
    if not len(further):
        return rows
    empty = np.full((len(further), values.shape[1]), np.nan)
    empty[:, position] = hours
    index = pd.DatetimeIndex(np.append(starts, further), name=times.name)
    index = index if times.tz is None else index.tz_localize("UTC").tz_convert(times.tz)
    return pd.DataFrame(np.vstack([values, empty]), index, rows.columns, copy=False)


def edges(rows: pd.DataFrame) -> NDArray[np.int64]:
    """Return the start of each step and the end of the last, in microseconds."""
    starts = times_of(rows).values.astype("datetime64[us]").astype(np.int64)
    return np.append(starts, starts[-1] + round(rows[STEP].iloc[-1] * 3600) * 10**6)


def resampled(rows: pd.DataFrame, steps: pd.DataFrame) -> pd.DataFrame:
    """Return each column's means over other steps. A step that is not wholly known is NaN."""
    old = edges(rows)
    new = edges(steps)
    means = {name: rebin(old, rows[name].to_numpy(), new, adds=False) for name in rows}
    return pd.DataFrame(means, steps.index).assign(**{STEP: steps[STEP]})
