"""Whether the data and the rules let the chosen markets be traded, and on which days."""

from datetime import date
from itertools import pairwise

import pandas as pd

from wattworth.arbitrage.bidding.prices import COLUMNS
from wattworth.arbitrage.bidding.problem import PRODUCT_MARKETS, Stack
from wattworth.arbitrage.market import DAY, between, times_of, whole_days
from wattworth.arbitrage.publication import GATE_ORDER, Gate
from wattworth.arbitrage.settings import AFRR, DAY_AHEAD, FCR, INTRADAY, ArbitrageSettings, Market
from wattworth.errors import InputError

_MOST_CANCELLED_DAYS = 14  # A longer run without intraday prices at either end is missing data.


def require_markets(settings: ArbitrageSettings, market: pd.DataFrame) -> None:
    """Raise unless the data has the prices of each chosen market, and the gates come in their order."""
    lacking = {
        name: columns
        for name in settings.markets
        if (columns := [each for each in COLUMNS[name] if each not in market or market[each].isna().all()])
    }
    if lacking:
        needs = "; ".join(f"{name} needs {', '.join(columns)}" for name, columns in lacking.items())
        raise InputError(
            f"markets: the data has no prices for {' or '.join(lacking)} ({needs}). Add a file with "
            "these columns beside the day-ahead prices, or choose other markets."
        )
    gate, times = Gate.of(settings), times_of(market)
    chosen = [name for name in GATE_ORDER if name in (DAY_AHEAD, *settings.markets)]
    for earlier, later in pairwise(chosen):
        first, second = (gate.deadline(name, times[-1].date(), times.tz) for name in (earlier, later))
        if first >= second:
            raise InputError(
                f"forecast.gate_hour: the {earlier} gate, {first:%H:%M %Z}, must come before the {later} "
                f"gate, {second:%H:%M %Z}. Choose an hour from 10 to 14, German time."
            )


def priced_days(market: pd.DataFrame, name: Market) -> list[date]:
    """List the days that have all of a market's prices."""
    return sorted(set.intersection(*(set(whole_days(market, column)) for column in COLUMNS[name])))


def within_markets(
    settings: ArbitrageSettings, market: pd.DataFrame, first: date, last: date, notes: list[str]
) -> tuple[date, date]:
    """Narrow the days to those that every market's prices cover. Days that the user named must be covered."""
    for name in (name for name in settings.markets if name != DAY_AHEAD):
        days, slack = priced_days(market, name), _MOST_CANCELLED_DAYS * DAY * (name == INTRADAY)
        span = f"run from {days[0]} to {days[-1]}" if days else "cover no whole day"
        fault = f"markets: the prices for {name} ({', '.join(COLUMNS[name])}) {span}"
        if not any(first <= day <= last for day in days):
            raise InputError(
                f"{fault}, so there are none from {first} to {last}. Add them, or choose other days or "
                "markets."
            )
        start, end = (
            days[0] if days[0] > first + slack else first,
            days[-1] if days[-1] < last - slack else last,
        )
        for key, asked, possible in (("first_day", first, start), ("last_day", last, end)):
            if asked != possible and (settings.years or getattr(settings, key)):
                raise InputError(f"{fault}, which leaves out {asked}. Add them, or --set {key}={possible}.")
        if (start, end) != (first, last):
            notes.append(f"Only the days from {start} to {end} are traded, which the {name} prices cover.")
        first, last = start, end
    return first, last


def days_without(market: pd.DataFrame, name: Market, first: date, last: date) -> list[date]:
    """List the days from `first` to `last` that lack any of a market's prices."""
    rows = between(market, first, last)
    return sorted(set(pd.date_range(first, last).date) - set(priced_days(rows, name) if len(rows) else ()))


def refuse_missing_reserves(
    settings: ArbitrageSettings, market: pd.DataFrame, first: date, last: date
) -> None:
    """Raise if a reserve auction's result is missing. Unlike the intraday auction, those are always held."""
    for name in (FCR, AFRR):
        if name in settings.markets and (days := days_without(market, name, first, last)):
            raise InputError(
                f"markets: the prices for {name} ({', '.join(COLUMNS[name])}) are missing on {days[0]} (days "
                f"without them: {len(days):,}), and a price is never made up. Fill the gap, or trade around "
                "it with years, first_day and last_day."
            )


def without_history(settings: ArbitrageSettings, market: pd.DataFrame, first: date) -> list[str]:
    """Say which reserves have no earlier prices for the first day's bids to rest on."""
    return [
        f"No {name} prices come before {first}, so none is bid for that day, and the next weeks' bids rest "
        "on few days. Add earlier prices."
        for name in (FCR, AFRR)
        if name in settings.markets and priced_days(market, name)[0] >= first
    ]


def out_of_reach(settings: ArbitrageSettings) -> list[str]:
    """Say which of the chosen reserves the battery is too small for."""
    stack, step = Stack.of(settings), settings.reserves.step_mw
    pooled = stack.model_copy(update={"reserves": stack.reserves.model_copy(update={"step_mw": 0.0})})
    most, possible = (dict(zip(PRODUCT_MARKETS, s.most_reserves(), strict=True)) for s in (stack, pooled))
    return [
        f"The battery can hold at most {possible[name]:.3g} MW of {name}, and bids come in steps of "
        f"{step:g} MW, so it offers none. If it is part of a pool, set reserves.step_mw to 0."
        for name in (FCR, AFRR)
        if possible[name] and not most[name]
    ]
