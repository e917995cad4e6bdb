"""Which strategies trade on which days. Within a year all trade the same days, so their profits compare."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import pandas as pd

from wattworth.arbitrage.market import (
    DAY,
    PRICE,
    between,
    is_known_ahead,
    power_columns,
    times_of,
    whole_days,
)
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.strategies import USUAL, Strategy, own_column, resolve
from wattworth.errors import InputError, suggest
from wattworth.series.dataset import STEP

_LEAST_TRADED_DAYS = 14


@dataclass(frozen=True)
class TradingPeriod:
    """The days that are traded in one year."""

    first_day: date
    last_day: date

    @property
    def year(self) -> int:
        return self.first_day.year

    def rows(self, market: pd.DataFrame) -> pd.DataFrame:
        """Return the prices and the steps' lengths."""
        return between(_priced(market), self.first_day, self.last_day)[[PRICE, STEP]]


@dataclass(frozen=True)
class BacktestScope:
    """The strategies and the periods of a study, and a sentence on each thing left out or assumed."""

    strategies: Sequence[Strategy]
    periods: Sequence[TradingPeriod]
    notes: Sequence[str]


def scope_of(settings: ArbitrageSettings, market: pd.DataFrame) -> BacktestScope:
    """Fit the settings to the data. What the user left open gives way; what the user named must be met."""
    _refuse_odd_steps(market)
    whole = whole_days(market)
    first, last = _asked_days(settings, market)
    strategies, notes = resolve(settings.strategies or USUAL), list[str]()
    if not settings.strategies:
        strategies, notes = _with_enough_history(strategies, whole, settings.first_day, last)

    if any(strategy.tradable for strategy in strategies):
        first, last = _without_partial_days(market, first, last, notes)
    for strategy in strategies:
        if column := own_column(strategy.name):
            first, last = _within_column(market, column, first, last, notes)
    longest = max(strategies, key=lambda strategy: strategy.history_days)
    if longest.history_days:
        first = _after_history(settings, longest, whole, first, last, notes)

    years = sorted(set(settings.years)) or range(first.year, last.year + 1)
    periods = [TradingPeriod(max(first, date(year, 1, 1)), min(last, date(year, 12, 31))) for year in years]
    if len(periods) > 1 and not settings.years:
        periods = _without_partial_years(periods, market, notes)
    for year, period in zip(years, periods, strict=False):
        if period.first_day > period.last_day:
            raise InputError(
                f"years: no day of {year} can be traded, only {first} to {last}. Choose other years."
            )
        for column in (PRICE, *filter(None, (own_column(strategy.name) for strategy in strategies))):
            refuse_gaps(between(_priced(market), period.first_day, period.last_day), column)
        _require_recent_prices(strategies, whole, period.first_day)
    return BacktestScope(strategies, periods, [*notes, *_taken_as_known(settings, strategies, market)])


def refuse_gaps(rows: pd.DataFrame, column: str = PRICE) -> None:
    """Raise if a step to be traded lacks its value."""
    missing = times_of(rows)[rows[column].isna().to_numpy()]
    if len(missing):
        raise InputError(
            f"{column} is missing at {missing[0]:%Y-%m-%d %H:%M} (steps without it: {len(missing):,}), and a "
            "price is never made up. Fill the gap, or trade around it with years, first_day and last_day."
        )


def _require_recent_prices(strategies: Sequence[Strategy], whole: Sequence[date], first: date) -> None:
    bidders = [strategy.name for strategy in strategies if strategy.tradable and strategy.history_days]
    if bidders and not any(first - 7 * DAY <= day < first for day in whole):
        raise InputError(
            f"{bidders[0]} needs recent prices, but the week before {first} has no whole day of them. "
            "Fill the gap, or start later with first_day."
        )


def _refuse_odd_steps(market: pd.DataFrame) -> None:
    seconds = (_priced(market)[STEP] * 3600).round()
    if len(odd := seconds[3600 % seconds > 0]):
        raise InputError(
            f"The step at {odd.index[0]:%Y-%m-%d %H:%M} lasts {odd.iloc[0] / 60:g} minutes. Give prices for "
            "hours, or for equal parts of an hour."
        )


def _taken_as_known(
    settings: ArbitrageSettings, strategies: Sequence[Strategy], market: pd.DataFrame
) -> list[str]:
    columns = [name for name in power_columns(market) if is_known_ahead(name)]
    learning = any(strategy.tradable and strategy.learns for strategy in strategies)
    if not (columns and learning and settings.forecast.inputs == "all"):
        return []
    return [
        f"Tomorrow's {', '.join(columns)} are taken to be known at the gate. If they are published later, as "
        "grid operators' often are, the profit is flattered; --set forecast.inputs=prices does without them."
    ]


def _priced(market: pd.DataFrame) -> pd.DataFrame:
    known = times_of(market)[market[PRICE].notna().to_numpy()]
    return market.loc[known[0] : known[-1]]


def _asked_days(settings: ArbitrageSettings, market: pd.DataFrame) -> tuple[date, date]:
    start, end = (time.date() for time in times_of(_priced(market))[[0, -1]])
    covered = f"The prices run from {start} to {end}."
    for year in settings.years:
        if not start.year <= year <= end.year:
            raise InputError(f"years: {year} is outside the data. {covered}")
    first, last = max(start, settings.first_day or start), min(end, settings.last_day or end)
    if settings.years:
        first = max(first, date(min(settings.years), 1, 1))
        last = min(last, date(max(settings.years), 12, 31))
    if first > last:
        raise InputError(f"No prices lie within years, first_day and last_day. {covered}")
    return first, last


def _ready(strategy: Strategy, whole: Sequence[date]) -> date:
    """Return the first day that has the history which the strategy needs."""
    return whole[strategy.history_days - 1] + DAY if len(whole) >= strategy.history_days else date.max


def _with_enough_history(
    usual: Sequence[Strategy], whole: Sequence[date], first_day: date | None, last: date
) -> tuple[list[Strategy], list[str]]:
    """Keep the strategies whose history leaves enough days to judge them on."""
    kept, dropped = list[Strategy](), list[Strategy]()
    for strategy in usual:
        if strategy.history_days:
            ready = _ready(strategy, whole)
            least = min(strategy.history_days, _LEAST_TRADED_DAYS)
            enough = sum(ready <= day <= last for day in whole) >= least
            fits = enough if first_day is None else ready <= first_day
        else:
            fits = strategy.kind == "optimum" or sum(day <= last for day in whole) > 2 * strategy.delay_days
        (kept if fits else dropped).append(strategy)
    needs = ", ".join(f"{s.name} ({s.history_days or 2 * s.delay_days})" for s in dropped)
    note = f"Left out for lack of earlier prices, with the days of history that each needs: {needs}."
    return kept, [note] if dropped else []


def _without_partial_days(
    market: pd.DataFrame, first: date, last: date, notes: list[str]
) -> tuple[date, date]:
    """Bids are for whole days, so leave out a day in which the prices begin or end."""
    partial = {time.date() for time in times_of(_priced(market))[[0, -1]]} - set(whole_days(market))
    if last in partial:
        notes.append(f"The prices end in the middle of {last}, so that day is not traded.")
    first, last = first + DAY * (first in partial), last - DAY * (last in partial)
    if first > last:
        raise InputError("The prices cover no whole day, and bids are for whole days. Add prices.")
    return first, last


def _within_column(
    market: pd.DataFrame, column: str, first: date, last: date, notes: list[str]
) -> tuple[date, date]:
    others = [name for name in market.columns if name not in (PRICE, STEP)]
    if column not in others:
        cure = suggest(column, others) if others else "Add your forecast to the file, as a column in €/MWh."
        raise InputError(f"column:{column} names no column of numbers beside the prices. {cure}")
    days = [day for day in whole_days(market, column) if first <= day <= last]
    if not days:
        raise InputError(
            f"The column {column} covers no whole day from {first} to {last}. Choose other days."
        )
    if (days[0], days[-1]) != (first, last):
        notes.append(f"Only the days from {days[0]} to {days[-1]} are traded, which {column} covers.")
    return days[0], days[-1]


def _after_history(
    settings: ArbitrageSettings,
    strategy: Strategy,
    whole: Sequence[date],
    first: date,
    last: date,
    notes: list[str],
) -> date:
    ready = _ready(strategy, whole)
    if ready <= first:
        return first
    need = f"{strategy.name} needs {strategy.history_days} whole days of earlier prices".replace(
        " 1 whole days", " a whole day"
    )
    if ready > last:
        raise InputError(
            f"Too little history: {need}, and only {sum(day < last for day in whole)} come before {last}. "
            "Add earlier prices, or choose other strategies."
        )
    if settings.strategies and (settings.years or settings.first_day):
        raise InputError(
            f"Too little history: {need}, and only {sum(day < first for day in whole)} come before {first}. "
            f"Add earlier prices, or start later with --set first_day={ready}."
        )
    notes.append(f"Trading starts on {ready}, since {need}.")
    return ready


def _without_partial_years(
    periods: Sequence[TradingPeriod], market: pd.DataFrame, notes: list[str]
) -> list[TradingPeriod]:
    """Drop a year that the data only touches, as a file in UTC does in another time zone."""
    kept = [period for period in periods if period.rows(market)[STEP].sum() >= 24]
    if kept:
        notes += [
            f"{p.year} is left out: it has less than a day of prices." for p in periods if p not in kept
        ]
    return kept or list(periods)
