"""Whole years of spot prices, and their replay on the days of a home's readings.

A day of readings meets the day of a price year that has its weekday and is nearest to it in the calendar.
Within the day, prices follow the local clock.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.prosumers.homes.home import Positions
from wattworth.prosumers.settings import ProsumerSettings
from wattworth.prosumers.tariff import SPOT, Tariff, spot_column
from wattworth.report.formats import listed_years
from wattworth.series.dataset import STEP, Dataset
from wattworth.series.reading import read_dataset
from wattworth.series.source import Source
from wattworth.study.definition import WorkspaceData

_HOUR = pd.Timedelta(hours=1)
_QUARTERS_A_DAY = 96
_RECENT_YEARS = 4
_LEAST_DAYS_WITH_PRICES = 350
_LEAST_SHARE_PRICED = 0.9


@dataclass(frozen=True)
class PriceYear:
    """`prices` has a row for each day that has them all, and a column for each quarter-hour of the clock.

    It is the calendar year `year`, or else twelve months of which most lie in that year.
    """

    year: int
    prices: pd.DataFrame

    @property
    def name(self) -> str:
        days = pd.DatetimeIndex(self.prices.index)
        return str(self.year) if days[0].year == days[-1].year else f"the year to {days[-1]:%B %Y}"

    def on(self, time: pd.DatetimeIndex, step_hours: float | Floats) -> Floats:
        """Return the mean price of each of some steps."""
        clock = time.tz_localize(None)
        day_number, days = pd.factorize(clock.normalize())
        rows = self._matching_rows(pd.DatetimeIndex(days))
        return _step_means(self.prices.to_numpy()[rows], day_number, clock, step_hours)

    def _matching_rows(self, days: pd.DatetimeIndex) -> Positions:
        own = pd.DatetimeIndex(self.prices.index)
        days_apart = np.abs(days.dayofyear.to_numpy()[:, None] - own.dayofyear.to_numpy())
        days_apart = np.minimum(days_apart, 365.25 - days_apart)
        is_other_weekday = days.dayofweek.to_numpy()[:, None] != own.dayofweek.to_numpy()
        return np.asarray((days_apart + 1000 * is_other_weekday).argmin(axis=1))


def _step_means(
    by_day: Floats, day_number: Positions, clock: pd.DatetimeIndex, step_hours: float | Floats
) -> Floats:
    """Average the quarter-hours of each step's day over that step."""
    first = np.asarray((clock - clock.normalize()) // (_HOUR / 4))
    count = np.maximum(np.round(4 * np.asarray(step_hours)), 1).astype(int)
    stop = np.minimum(first + count, _QUARTERS_A_DAY)
    sums = np.pad(by_day.cumsum(axis=1), [(0, 0), (1, 0)])
    return np.asarray((sums[day_number, stop] - sums[day_number, first]) / (stop - first)).round(6)


def _by_day(spot: pd.DataFrame, zone: tzinfo | None) -> pd.DataFrame:
    """Lay prices on the quarter-hours of the homes' clock, and keep the days that have them all."""
    time = pd.DatetimeIndex(spot.index)
    quarters = np.maximum(np.round(4 * spot[STEP].to_numpy()), 1).astype(int)
    within_step = np.arange(quarters.sum()) - np.repeat(quarters.cumsum() - quarters, quarters)
    starts = time.repeat(quarters) + pd.to_timedelta(15 * within_step, unit="min")
    if starts.tz is not None and zone is not None:
        starts = starts.tz_convert(zone)
    clock = starts.tz_localize(None).floor("15min")
    prices = pd.Series(spot[str(spot_column(spot.columns))].to_numpy(float).repeat(quarters))
    days = prices.groupby([clock.normalize(), 4 * clock.hour + clock.minute // 15]).mean().unstack()
    # The hour that daylight saving skips takes the price before it.
    return days.reindex(columns=range(_QUARTERS_A_DAY)).ffill(axis=1, limit=4).dropna()


def _whole_years(by_day: pd.DataFrame) -> dict[int, PriceYear]:
    """Return the whole calendar years, or if there is none, the latest twelve months if those are whole."""
    days = pd.DatetimeIndex(by_day.index)
    years = {int(year): by_day[days.year == year] for year in days.year.unique()}
    whole = {year: prices for year, prices in years.items() if len(prices) >= _LEAST_DAYS_WITH_PRICES}
    if not whole and len(days):
        latest = by_day[days > days[-1] - pd.Timedelta(days=365)]
        if len(latest) >= _LEAST_DAYS_WITH_PRICES:
            whole = {latest.index[len(latest) // 2].year: latest}
    return {year: PriceYear(year, prices) for year, prices in whole.items()}


def uses_spot(tariff: Tariff, columns: pd.Index) -> bool:
    """Tell whether a tariff takes a price from the auction, or would if the data had its prices."""
    columns = columns.union([SPOT])
    return tariff.kind(columns) == "spot" or tariff.sells_at_spot(columns) or tariff.unpaid_at_negative_prices


def _any_uses_spot(settings: ProsumerSettings, data: Dataset) -> bool:
    tariffs = (settings.tariff, *settings.tariffs.values())
    return any(uses_spot(tariff, data.frame.columns) for tariff in tariffs)


@dataclass(frozen=True)
class PriceYears:
    """The years that the load is replayed on, oldest first, and the `column` that their prices belong in.

    If the readings lack prices of their own, those of the latest year stand in, and `stand_in` is set.
    """

    years: tuple[PriceYear, ...] = ()
    column: str = SPOT
    stand_in: bool = False


def with_price_years(settings: ProsumerSettings, data: Dataset) -> tuple[Dataset, PriceYears]:
    """Choose the price years, and give the readings spot prices where they have none."""
    asked = sorted({entry for entry in settings.price_years if isinstance(entry, int)})
    files = [entry for entry in settings.price_years if isinstance(entry, str)]
    if not _any_uses_spot(settings, data):
        return data, PriceYears()
    spot = _read_prices(files) if files else _history(data)
    if spot is None:
        if asked:
            raise InputError(
                "price_years: the data has no spot prices. Give a file of them beside the meter's."
            )
        return data, PriceYears()

    column = str(spot_column(spot.columns))
    if not settings.price_years and _homes_have_different_prices(data.frame, column):
        return data, PriceYears()
    time = pd.DatetimeIndex(data.frame.index)
    by_day = _by_day(spot, time.tz if settings.timezone is None else ZoneInfo(settings.timezone))
    years = _chosen(_whole_years(by_day), asked)
    if settings.timezone is not None and time.tz is not None:
        time = time.tz_convert(settings.timezone)
    step_hours = data.frame[STEP].to_numpy()
    own = _own_prices(data.frame, column, by_day, time, is_replaced=bool(files))
    stand_in = bool(years) and _share_priced(data.frame, own) < _LEAST_SHARE_PRICED
    if stand_in:
        own = years[-1].on(time, step_hours)
    others = [name for name in data.frame if name != column and spot_column([name])]
    frame = data.frame.drop(columns=others).assign(**{column: own})
    return replace(data, frame=frame), PriceYears(years, column, stand_in)


def _homes_have_different_prices(frame: pd.DataFrame, column: str) -> bool:
    """Tell whether the homes lie in several zones, so that no one history of prices suits them all."""
    if column not in frame:
        return False
    at_each_time = frame[column].groupby([frame.index, frame[STEP]])
    return bool((at_each_time.max() - at_each_time.min()).max() > 1e-6)


def _history(data: Dataset) -> pd.DataFrame | None:
    """Return all spot prices of the data. What an earlier release prepared has only the readings' own."""
    if data.spot is not None:
        return data.spot
    if (column := spot_column(data.frame.columns)) is None:
        return None
    rows = data.frame[[column, STEP]].dropna()
    return rows[~rows.index.duplicated()].sort_index() if len(rows) else None


def _read_prices(files: Sequence[str]) -> pd.DataFrame:
    for file in files:
        if not Path(file).expanduser().exists():
            raise InputError(
                f"price_years: {file} is neither a year nor a file. Give years, or a file of prices."
            )
    try:
        frame = read_dataset([Source(path=Path(file).expanduser()) for file in files], "market").frame
    except InputError as error:
        raise InputError(f"price_years: {error}") from None
    return frame[[str(spot_column(frame.columns)), STEP]]


def _chosen(whole: dict[int, PriceYear], asked: Sequence[int]) -> tuple[PriceYear, ...]:
    if not asked:
        return tuple(whole[year] for year in sorted(whole) if year > max(whole) - _RECENT_YEARS)
    if lacking := [year for year in asked if year not in whole]:
        present = f"whole years of them for {listed_years(whole)}" if whole else "no whole year of them"
        raise InputError(
            f"price_years: the spot prices of {listed_years(lacking)} are missing or not whole, and the data "
            f"has {present}. Add a file of those prices, or choose other years."
        )
    return tuple(whole[year] for year in asked)


def _own_prices(
    frame: pd.DataFrame, column: str, by_day: pd.DataFrame, time: pd.DatetimeIndex, is_replaced: bool
) -> Floats:
    """Return the prices of the readings' own dates: the frame's, unless it has none or they are replaced."""
    if column in frame and frame[column].notna().any() and not is_replaced:
        return frame[column].to_numpy(float)
    clock = time.tz_localize(None)
    day_number, days = pd.factorize(clock.normalize())
    return _step_means(by_day.reindex(days).to_numpy(), day_number, clock, frame[STEP].to_numpy())


def _share_priced(frame: pd.DataFrame, prices: Floats) -> float:
    """Return the least share of any home's latest year of readings that has a price."""
    has_reading = frame.filter(["load_kwh", "import_kwh"]).notna().any(axis=1).to_numpy()
    steps = pd.DataFrame({"home": frame["household"].array, "time": frame.index, "priced": ~np.isnan(prices)})
    steps = steps[has_reading]
    latest = steps[steps["time"] > steps.groupby("home")["time"].transform("max") - pd.Timedelta(days=365)]
    return float(latest.groupby("home")["priced"].mean().min())


def with_market_prices(
    settings: ProsumerSettings, data: Dataset, workspace: WorkspaceData
) -> tuple[ProsumerSettings, Dataset]:
    """Let the workspace's market data supply the spot prices that the homes' own files lack.

    Homes that have spot prices keep to those, unless the market's are the same where both have any, or the
    settings ask for years that only the market has.
    """
    if any(isinstance(entry, str) for entry in settings.price_years) or not _any_uses_spot(settings, data):
        return settings, data
    own = _history(data)
    own_days = pd.DataFrame() if own is None else _by_day(own, None)
    own_years = {} if own is None else _whole_years(own_days)
    if settings.price_years and set(settings.price_years) <= set(own_years):
        return settings, data
    try:
        market = workspace.market()
    except InputError:
        if own is None:
            raise
        return settings, data
    if market is None or (column := spot_column(market.frame.columns)) is None:
        return settings, data
    prices = market.frame[[column, STEP]]
    if own is not None and not settings.price_years:
        market_days = _by_day(prices, pd.DatetimeIndex(own.index).tz)
        has_all_years = set(_whole_years(market_days)) >= set(own_years)
        if not (has_all_years and _are_of_one_zone(own_days, market_days)):
            return settings, data
    note = "The spot prices come from the workspace's market data."
    return settings, replace(data, spot=prices, notes=(*data.notes, note))


def _are_of_one_zone(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Tell whether two histories share days, and have the same mean price on nearly all of them."""
    difference = (one.mean(axis=1) - other.mean(axis=1)).dropna()
    return bool(len(difference) and (difference.abs() < 0.5).mean() > 0.95)
