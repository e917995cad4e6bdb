"""Whether the data and the rules let the chosen markets be traded, and on which days."""

import re
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import pandas as pd

from wattworth.arbitrage.bidding.plant import PLANT, PLANT_FORECAST
from wattworth.arbitrage.bidding.stack import Stack
from wattworth.arbitrage.market import DAY, between, times_of, whole_days
from wattworth.arbitrage.markets import DAY_AHEAD, RECORDS, Market, in_gate_order, reserve_auctions
from wattworth.arbitrage.publication import Gate
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.errors import InputError

_MOST_CANCELLED_DAYS = 14  # A longer run without intraday prices at either end is missing data.
_PLANT_IN_OTHER_UNIT = re.compile(r"plant_(forecast_)?([kmg]?wh|[kg]?w)")
_LARGEST_PLANT_MW = 10_000
_MOST_PLANT_PER_EXPORT = 20
_MOST_FORECAST_RATIO = 10


@dataclass(frozen=True)
class _Series:
    """Columns that trading needs on every day, beside the day-ahead price, and how messages call them."""

    key: str
    subject: str
    short: str
    columns: tuple[str, ...]
    may_be_cancelled: bool = False

    def days_in(self, market: pd.DataFrame) -> list[date]:
        return _whole_days_of(market, self.columns)

    def __str__(self) -> str:
        return f"{self.key}: the {self.subject} ({', '.join(self.columns)})"


def _needed_series(settings: ArbitrageSettings, market: pd.DataFrame) -> list[_Series]:
    needed = [
        _Series(
            "markets",
            f"prices for {name}",
            f"{name} prices",
            RECORDS[name].columns,
            RECORDS[name].may_be_cancelled,
        )
        for name in settings.markets
        if name != DAY_AHEAD
    ]
    if PLANT in market or PLANT_FORECAST in market:
        needed.append(_Series("site", "plant's readings", "plant's readings", (PLANT,)))
    return needed


def _whole_days_of(market: pd.DataFrame, columns: tuple[str, ...]) -> list[date]:
    if market.empty or not all(column in market for column in columns):
        return []
    return sorted(set.intersection(*(set(whole_days(market, column)) for column in columns)))


def priced_days(market: pd.DataFrame, name: Market) -> list[date]:
    """List the days that have all of a market's prices."""
    return _whole_days_of(market, RECORDS[name].columns)


def days_without(market: pd.DataFrame, name: Market, first: date, last: date) -> list[date]:
    """List the days from `first` to `last` that lack any of a market's prices."""
    return _days_lacking(market, RECORDS[name].columns, first, last)


def _days_lacking(market: pd.DataFrame, columns: tuple[str, ...], first: date, last: date) -> list[date]:
    present = _whole_days_of(between(market, first, last), columns)
    return sorted(set(pd.date_range(first, last).date) - set(present))


def require_markets(settings: ArbitrageSettings, market: pd.DataFrame) -> None:
    """Raise if a chosen market has no prices, the gates are out of order, or a plant is implausible."""
    lacking = {}
    for name in settings.markets:
        if columns := [
            each for each in RECORDS[name].columns if each not in market or market[each].isna().all()
        ]:
            lacking[name] = columns
    if lacking:
        needs = "; ".join(f"{name} needs {', '.join(columns)}" for name, columns in lacking.items())
        raise InputError(
            f"markets: the data has no prices for {' or '.join(lacking)} ({needs}). Add a file with "
            "these columns beside the day-ahead prices, or choose other markets."
        )
    _require_gates_in_order(settings, market)
    _require_plausible_plant(settings, market)


def _require_gates_in_order(settings: ArbitrageSettings, market: pd.DataFrame) -> None:
    gate = Gate.of(settings)
    times = times_of(market)
    for earlier, later in pairwise(in_gate_order((DAY_AHEAD, *settings.markets))):
        first = gate.deadline(earlier.name, times[-1].date(), times.tz)
        second = gate.deadline(later.name, times[-1].date(), times.tz)
        if first >= second:
            raise InputError(
                f"forecast.gate_hour: the {earlier.name} gate, {first:%H:%M %Z}, must come before the "
                f"{later.name} gate, {second:%H:%M %Z}. Choose an hour from 10 to 14, German time."
            )


def _require_plausible_plant(settings: ArbitrageSettings, market: pd.DataFrame) -> None:
    for column in market.columns:
        if found := _PLANT_IN_OTHER_UNIT.fullmatch(column):
            right_name = PLANT_FORECAST if found[1] else PLANT
            raise InputError(f"The column {column} is not in MW. Convert it to MW, and name it {right_name}.")
    columns = [name for name in (PLANT, PLANT_FORECAST) if name in market]
    if not columns and not settings.site.grid_charging:
        raise InputError(
            f"site.grid_charging is false, but the data has no plant to charge from. Add the column {PLANT}, "
            "or set it to true."
        )
    if columns and settings.simultaneous:
        raise InputError(f"simultaneous does not hold beside a plant. Set it to false, or drop {PLANT}.")

    export_limit = settings.site.export_limit_mw
    for column in columns:
        peak = market[column].max()
        if -market[column].min() > max(peak, 0):
            raise InputError(
                f"{column} is mostly negative, down to {market[column].min():,.6g}. Give output as positive "
                "MW."
            )
        if export_limit and peak > _MOST_PLANT_PER_EXPORT * export_limit:
            doubt = f"{peak / export_limit:,.0f} times site.export_limit_mw"
        elif peak > _LARGEST_PLANT_MW:
            doubt = "more than any plant behind one connection"
        else:
            continue
        raise InputError(
            f"{column} reaches {peak:,.6g}, which is {doubt}. It is probably in kW. Give it in MW."
        )

    if len(columns) == 2:
        measured, forecast = market[columns].dropna().clip(lower=0).sum()
        if min(measured, forecast) > 0 and max(measured, forecast) > _MOST_FORECAST_RATIO * min(
            measured, forecast
        ):
            raise InputError(
                f"{PLANT_FORECAST} is on average {forecast / measured:.3g} times {PLANT}, so one of them is "
                "probably in another unit. Give both in MW."
            )


def within_markets(
    settings: ArbitrageSettings, market: pd.DataFrame, first: date, last: date, notes: list[str]
) -> tuple[date, date]:
    """Narrow the days to those that every market's prices and the plant's readings cover.

    Days that the user named must be covered.
    """
    for series in _needed_series(settings, market):
        days = series.days_in(market)
        fault = f"{series} run from {days[0]} to {days[-1]}" if days else f"{series} cover no whole day"
        if not any(first <= day <= last for day in days):
            raise InputError(
                f"{fault}, so there are none from {first} to {last}. Add them, or choose other days or "
                "markets."
            )
        tolerance = _MOST_CANCELLED_DAYS * DAY * series.may_be_cancelled
        start = days[0] if days[0] > first + tolerance else first
        end = days[-1] if days[-1] < last - tolerance else last
        for key, asked, possible in (("first_day", first, start), ("last_day", last, end)):
            if asked != possible and (settings.years or getattr(settings, key)):
                raise InputError(f"{fault}, which leaves out {asked}. Add them, or --set {key}={possible}.")
        if (start, end) != (first, last):
            notes.append(f"Only the days from {start} to {end} are traded, which the {series.short} cover.")
        first = start
        last = end
    if PLANT in market:
        notes += _plant_notes(settings, between(market, first, last))
    return first, last


def _plant_notes(settings: ArbitrageSettings, market: pd.DataFrame) -> list[str]:
    notes = []
    if not settings.site.is_limited:
        notes.append(f"The plant in {PLANT} changes nothing, since no limit is set under site.")
    elif 0 < (peak := market[PLANT].max()) <= 1 and settings.battery.power_mw >= 5:
        notes.append(
            f"{PLANT} never exceeds {peak:.3g}. If it is a share of the plant's capacity, give it in MW."
        )
    if negative := int((market[PLANT] < 0).sum()):
        notes.append(f"Negative values of {PLANT} count as 0, in {negative:,} steps.")
    return notes


def refuse_missing_reserves(
    settings: ArbitrageSettings, market: pd.DataFrame, first: date, last: date
) -> None:
    """Raise if a reserve auction's result or a plant's reading is missing. Those are never cancelled."""
    for series in _needed_series(settings, market):
        if not series.may_be_cancelled and (days := _days_lacking(market, series.columns, first, last)):
            raise InputError(
                f"{series} are missing on {days[0]} (days without them: {len(days):,}), and none is ever "
                "made up. Fill the gap, or trade around it with years, first_day and last_day."
            )


def without_history(settings: ArbitrageSettings, market: pd.DataFrame, first: date) -> list[str]:
    """Say which reserves have no earlier prices for the first day's bids to rest on."""
    return [
        f"No {auction.name} prices come before {first}, so none is bid for that day, and the next weeks' "
        "bids rest on few days. Add earlier prices."
        for auction in reserve_auctions(settings.markets)
        if priced_days(market, auction.name)[0] >= first
    ]


def out_of_reach(settings: ArbitrageSettings) -> list[str]:
    """Say which of the chosen markets the battery is too small for."""
    stack = Stack.of(settings)
    pooled = stack.model_copy(update={"reserves": stack.reserves.model_copy(update={"step_mw": 0.0})})
    notes = []
    for auction in reserve_auctions(stack.markets):
        possible = max(pooled.most_reserve(product) for product in auction.products)
        if possible and not any(stack.most_reserve(product) for product in auction.products):
            notes.append(
                f"The battery can hold at most {possible:.3g} MW of {auction.name}, and bids come in steps "
                f"of {stack.reserves.step_mw:g} MW, so it offers none. If it is part of a pool, set "
                "reserves.step_mw to 0."
            )
    power = min(stack.usable.charge_power, stack.usable.discharge_power)
    if stack.auctions and power < stack.lot_mw:
        notes.append(
            f"The battery has {power:g} MW for trading, and bids come in lots of {stack.lot_mw:g} MW, so it "
            "trades no energy. If it is part of a pool, set lot_mw to 0."
        )
    return notes
