"""Which strategies trade on which days. Within a year all trade the same days, so their profits compare."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import pandas as pd

from wattworth.arbitrage.bidding.coverage import (
    days_without,
    out_of_reach,
    refuse_missing_reserves,
    require_markets,
    within_markets,
    without_history,
)
from wattworth.arbitrage.market import DAY, EXAA, PRICE, between, times_of, whole_days
from wattworth.arbitrage.markets import DAY_AHEAD, energy_auctions
from wattworth.arbitrage.price_currency import EURO
from wattworth.arbitrage.publication import Gate, day_ahead_inputs, doubtful_inputs, explain_inputs
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.strategies import Strategy, own_column, resolve
from wattworth.arbitrage.zone_notes import zone_caveats, zone_notes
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
    """The strategies and the periods of a study, and a sentence on each thing left out or assumed.

    The `caveats` are those sentences that could change a decision, and the `notes` all others.
    """

    strategies: Sequence[Strategy]
    periods: Sequence[TradingPeriod]
    notes: Sequence[str]
    caveats: Sequence[str] = ()


def scope_of(settings: ArbitrageSettings, market: pd.DataFrame, currency: str = EURO) -> BacktestScope:
    """Fit the settings to the data. What the user left open gives way; what the user named must be met."""
    _refuse_odd_steps(market)
    require_markets(settings, market)
    whole = whole_days(market)
    notes: list[str] = []
    first, last = within_markets(settings, market, *_asked_days(settings, market), notes)

    strategies = _for_markets(settings, resolve(settings.strategies), notes)
    if not settings.strategies:
        if not has_exaa(settings, market, first, last):
            strategies = [strategy for strategy in strategies if strategy.column != EXAA]
        strategies = _with_enough_history(strategies, whole, settings.first_day, last, notes)

    if settings.is_stacked or any(strategy.tradable for strategy in strategies):
        first, last = _without_partial_days(market, first, last, notes)
    for strategy in strategies:
        require_column(settings, strategy, market, first)
        if column := own_column(strategy.name):
            first, last = _within_column(market, column, first, last, notes)
    longest = max(strategies, key=lambda strategy: strategy.history_days)
    if longest.history_days:
        first = _after_history(settings, longest, whole, first, last, notes)

    periods = _periods(settings, market, first, last, notes)
    for period in periods:
        for column in (PRICE, *filter(None, (own_column(strategy.name) for strategy in strategies))):
            refuse_gaps(between(_priced(market), period.first_day, period.last_day), column)
        _require_recent_prices(strategies, whole, period.first_day)
        refuse_missing_reserves(settings, market, period.first_day, period.last_day)

    if any(strategy.kind == "forecaster" for strategy in strategies):
        notes += without_history(settings, market, periods[0].first_day)
    notes += _cancelled_auctions(settings, market, periods)
    caveats = [*out_of_reach(settings), *zone_caveats(settings)]
    if settings.forecast.inputs == "all" and any(each.tradable and each.learns for each in strategies):
        gate = Gate.of(settings)
        notes += explain_inputs(gate, day_ahead_inputs(market), last)
        caveats += doubtful_inputs(gate, day_ahead_inputs(market), last)
    return BacktestScope(strategies, periods, [*notes, *zone_notes(settings, market, currency)], caveats)


def _periods(
    settings: ArbitrageSettings, market: pd.DataFrame, first: date, last: date, notes: list[str]
) -> list[TradingPeriod]:
    """Cut the days from `first` to `last` into calendar years, and keep those that are asked for."""
    periods = []
    for year in sorted(set(settings.years)) or range(first.year, last.year + 1):
        if not first.year <= year <= last.year:
            raise InputError(
                f"years: no day of {year} can be traded, only {first} to {last}. Choose other years."
            )
        periods.append(TradingPeriod(max(first, date(year, 1, 1)), min(last, date(year, 12, 31))))
    if len(periods) > 1 and not settings.years:
        return _without_partial_years(periods, market, notes)
    return periods


def _for_markets(settings: ArbitrageSettings, strategies: list[Strategy], notes: list[str]) -> list[Strategy]:
    """Only price forecasts can be weighed against another market. Other strategies stay if they are named."""
    others = [each.name for each in strategies if each.kind not in ("optimum", "forecaster")]
    if settings.markets == (DAY_AHEAD,) or not others:
        return strategies
    if not settings.strategies:
        return [each for each in strategies if each.name not in others]
    if DAY_AHEAD not in settings.markets:
        raise InputError(
            f"strategies: {others[0]} trades only day-ahead, which is not among the markets. Add it, or "
            "choose a strategy that forecasts prices."
        )
    notes.append(
        f"These forecast no prices, so they trade on the day-ahead market alone: {', '.join(others)}."
    )
    return strategies


def _cancelled_auctions(
    settings: ArbitrageSettings, market: pd.DataFrame, periods: Sequence[TradingPeriod]
) -> list[str]:
    notes = []
    for auction in energy_auctions(settings.markets):
        if not auction.may_be_cancelled:
            continue
        days = [
            day
            for period in periods
            for day in days_without(market, auction.name, period.first_day, period.last_day)
        ]
        if days:
            which = f"On {days[0]}" if len(days) == 1 else f"On {len(days)} days from {days[0]} to {days[-1]}"
            notes.append(
                f"{which} the data has no {auction.title} auction, so the battery keeps its position."
            )
    return notes


def has_exaa(settings: ArbitrageSettings, market: pd.DataFrame, first: date, last: date) -> bool:
    """Tell whether EXAA's prices may be used, are known at the gate, and cover any of these days."""
    if settings.forecast.inputs != "all" or EXAA not in market:
        return False
    is_known = Gate.of(settings).lag(EXAA, last, times_of(market).tz) == 0
    return is_known and any(first <= day <= last for day in whole_days(market, EXAA))


def require_column(settings: ArbitrageSettings, strategy: Strategy, market: pd.DataFrame, day: date) -> None:
    """Raise unless the column that a strategy bids on, if any, is in the data and known at the gate."""
    column = strategy.column
    if column is None:
        return
    others = list(market.columns.drop([PRICE, STEP]))
    if column not in others:
        if not own_column(strategy.name):
            raise InputError(f"{strategy.name} needs the column {column}. Add it.")
        cure = suggest(column, others) if others else "Add your forecast to the file, as a price per MWh."
        raise InputError(f"{strategy.name} names no column of numbers beside the prices. {cure}")
    gate = Gate.of(settings).with_own_forecast(column)
    if gate.lag(column, day, times_of(market).tz) != 0:
        raise InputError(
            f"{strategy.name} cannot bid at {gate.hour:02}:00, since {column} is not known by then: its "
            f"time is '{gate.publication(column)}'. Choose another strategy, or correct forecast.known_at."
        )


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


def _priced(market: pd.DataFrame) -> pd.DataFrame:
    known = times_of(market)[market[PRICE].notna().to_numpy()]
    return market.loc[known[0] : known[-1]]


def _asked_days(settings: ArbitrageSettings, market: pd.DataFrame) -> tuple[date, date]:
    start, end = (time.date() for time in times_of(_priced(market))[[0, -1]])
    covered = f"The prices run from {start} to {end}."
    for year in settings.years:
        if not start.year <= year <= end.year:
            raise InputError(f"years: {year} is outside the data. {covered}")
    first = max(start, settings.first_day or start)
    last = min(end, settings.last_day or end)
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
    strategies: Sequence[Strategy],
    whole: Sequence[date],
    first_day: date | None,
    last: date,
    notes: list[str],
) -> list[Strategy]:
    """Keep the strategies whose history leaves enough days to judge them on."""

    def fits(strategy: Strategy) -> bool:
        if not strategy.history_days:
            return strategy.kind == "optimum" or sum(day <= last for day in whole) > 2 * strategy.delay_days
        ready = _ready(strategy, whole)
        if first_day is not None:
            return ready <= first_day
        return sum(ready <= day <= last for day in whole) >= min(strategy.history_days, _LEAST_TRADED_DAYS)

    if dropped := [strategy for strategy in strategies if not fits(strategy)]:
        needs = ", ".join(f"{each.name} ({each.history_days or 2 * each.delay_days})" for each in dropped)
        notes.append(
            f"Left out for lack of earlier prices, with the days of history that each needs: {needs}."
        )
    return [strategy for strategy in strategies if strategy not in dropped]


def _without_partial_days(
    market: pd.DataFrame, first: date, last: date, notes: list[str]
) -> tuple[date, date]:
    """Bids are for whole days, so leave out a day in which the prices begin or end."""
    partial = {time.date() for time in times_of(_priced(market))[[0, -1]]} - set(whole_days(market))
    if last in partial:
        notes.append(f"The prices end in the middle of {last}, so that day is not traded.")
        last -= DAY
    if first in partial:
        first += DAY
    if first > last:
        raise InputError("The prices cover no whole day, and bids are for whole days. Add prices.")
    return first, last


def _within_column(
    market: pd.DataFrame, column: str, first: date, last: date, notes: list[str]
) -> tuple[date, date]:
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
    days = "a whole day" if strategy.history_days == 1 else f"{strategy.history_days} whole days"
    need = f"{strategy.name} needs {days} of earlier prices"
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
            f"{each.year} is left out: it has less than a day of prices."
            for each in periods
            if each not in kept
        ]
    return kept or list(periods)
