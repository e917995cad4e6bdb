"""When each column of the market's table is published, and what is known of the table at the gate.

Backtests, retrains, plans and plug-ins all get their data from `Gate.cut`.
"""

from collections.abc import Mapping
from datetime import date, datetime, time, tzinfo
from fnmatch import fnmatchcase
from functools import cache
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from pydantic import Field

from wattworth.arbitrage.forecasting.settings import AT_THE_GATE, MEASURED, PUBLICATION_TIME
from wattworth.arbitrage.market import (
    DAY,
    EXAA,
    PLANT_COLUMNS,
    PRICE,
    between,
    extended,
    moment,
    times_of,
)
from wattworth.arbitrage.markets import AFRR, DAY_AHEAD, GATE_ORDER, PLANNING_LEAD, RECORDS, Market
from wattworth.arbitrage.price_currency import study_name
from wattworth.arbitrage.settings import FORECASTS_AT_THE_GATE, ArbitrageSettings
from wattworth.arbitrage.strategies import own_column
from wattworth.arbitrage.zones import CENTRAL_EUROPE
from wattworth.errors import suggest
from wattworth.series.dataset import STEP
from wattworth.settings import Settings

CLOSING_PRICES = ("gas_eur_*", "gas_???_mwh", "*_eur_t", "co2_???_t")
"""The columns that hold one price for each trading day, which stands until the next."""

_THIRD_INTRADAY_PRICE = "ida3_eur_mwh"
"""The result of the auction on the day of delivery, in which the battery does not trade."""

_KNOWN_SOURCES = {
    **{column: f"{auction.result:%H:%M}" for auction in RECORDS.values() for column in auction.columns},
    "afrr_*_eur_mw_h": f"{RECORDS[AFRR].result:%H:%M}",
    EXAA: "11:15",
    "load_forecast_mw": "10:00",
    "plant_forecast_mw": "00:00",
    _THIRD_INTRADAY_PRICE: "D 10:30",
    **dict.fromkeys(CLOSING_PRICES, "D 23:30"),
    # `fetch` takes the weather from runs that began two days before each hour.
    **dict.fromkeys(
        ["wind_speed_forecast_*_m_s", "ghi_forecast_*_w_m2", "temperature_forecast_*_c"], "06:00"
    ),
}
_OTHER_SOURCES = {
    "*forecast*": "18:00",  # The grid operators' deadline for wind and sun.
    **dict.fromkeys(["*_mw", "*_c", "*_m_s", "*_w_m2"], MEASURED),
    "*": "D+1 00:00",  # It may sum up its whole day.
}
_CENTRAL_EUROPE = ZoneInfo(CENTRAL_EUROPE)


class Gate(Settings):
    """The `hour` of the auction's clock at which bids are due, and the user's own times of publication."""

    hour: int = 12
    known_at: dict[str, str] = Field(default_factory=dict)

    @classmethod
    def of(cls, settings: ArbitrageSettings) -> Self:
        known_at = {study_name(column): text for column, text in settings.forecast.known_at.items()}
        return cls(hour=settings.gate_hour, known_at=known_at)

    def with_own_forecast(self, column: str | None) -> Self:
        """Take a user's own price forecast as known at the gate, unless its time is stated."""
        if column is None or _look_up(column, self.known_at, _KNOWN_SOURCES):
            return self
        return self.model_copy(update={"known_at": self.known_at | {column: AT_THE_GATE}})

    def publication(self, column: str) -> str:
        """Return a column's time of publication, written as in `forecast.known_at`."""
        return _look_up(column, self.known_at, _KNOWN_SOURCES, _OTHER_SOURCES)

    def published_at(self, column: str, day: date, clock: tzinfo | None) -> datetime:
        """Return the moment from which all of a delivery day's values are known."""
        text = self.publication(column)
        if text == AT_THE_GATE:
            return self._closes(day, clock)
        if parts := PUBLICATION_TIME.fullmatch(text):
            days = int(parts["days"] or 0) if parts["day"] else -1
            time_of_day = time(int(parts["hour"]), int(parts["minute"]))
            return datetime.combine(day + days * DAY, time_of_day, _CENTRAL_EUROPE)
        return datetime.combine(day + DAY, time(), clock or _CENTRAL_EUROPE)

    def lag(self, column: str, day: date, clock: tzinfo | None) -> int | None:
        """Count the days by which the newest one known at the gate precedes `day`; None for a measurement.

        The auction's own result, and those of later auctions, never count as known for `day` itself.
        """
        if column == PRICE:
            return 1
        if self.publication(column) == MEASURED:
            return None
        return self._published_lag(DAY_AHEAD, column, day, clock)

    def lag_in(self, market: Market, column: str, day: date, clock: tzinfo | None) -> int | None:
        """Return the `lag` of a column when the bids of any market are made, shortly before its gate."""
        if market == DAY_AHEAD or self.publication(column) == MEASURED:
            return self.lag(column, day, clock)
        return self._published_lag(market, column, day, clock)

    def _published_lag(self, market: Market, column: str, day: date, clock: tzinfo | None) -> int:
        planned_at = self.deadline(market, day, clock)
        if market != DAY_AHEAD:
            planned_at -= PLANNING_LEAD
        lag = 1 if column in _results_from(market) else 0
        while self.published_at(column, day - lag * DAY, clock) > planned_at:
            lag += 1
        return lag

    def deadline(self, market: Market, day: date, clock: tzinfo | None) -> datetime:
        """Return when a market's bids for `day` are due."""
        return self._closes(day, clock) if market == DAY_AHEAD else RECORDS[market].deadline(day)

    def cut(self, market: pd.DataFrame, day: date, history_days: int) -> pd.DataFrame:
        """Return the rows from `history_days` before `day` to its end, with NaN for all not yet known."""
        rows = extended(between(market, day - history_days * DAY, day), day)
        times = times_of(rows)
        ends = times.values + np.round(rows[STEP].to_numpy() * 3600).astype("timedelta64[s]")
        values = rows.to_numpy(copy=True)
        for position, column in enumerate(rows.columns):
            if column != STEP:
                values[ends > self._known_until(column, day, times).asm8, position] = np.nan
        return pd.DataFrame(values, index=times, columns=rows.columns)

    def _known_until(self, column: str, day: date, times: pd.DatetimeIndex) -> pd.Timestamp:
        """Return the end of the last step whose value is known at the gate for `day`."""
        lag = self.lag(column, day, times.tz)
        if lag is None:
            return moment(day - DAY, times, self.hour)
        newest_day = day - lag * DAY
        return moment(newest_day + DAY, times)

    def _closes(self, day: date, clock: tzinfo | None) -> datetime:
        return datetime.combine(day - DAY, time(self.hour), clock or _CENTRAL_EUROPE)


def published_at(settings: ArbitrageSettings, column: str, day: date) -> pd.Timestamp:
    """Return when, in Central European Time, a delivery day's values of a column are taken to be known."""
    gate = Gate.of(settings)
    for strategy in (settings.forecast.champion, *settings.strategies):
        gate = gate.with_own_forecast(own_column(strategy))
    known = gate.published_at(column, day, ZoneInfo(settings.clock))
    return pd.Timestamp(known.timestamp(), unit="s", tz=CENTRAL_EUROPE)


def explain_inputs(gate: Gate, market: pd.DataFrame, day: date) -> list[str]:
    """Say which columns are published for tomorrow by the gate, and which are not."""
    ahead = _known_for_tomorrow(gate, market, day)
    notes = []
    if published := [name for name in ahead if name not in _assumed(gate, market, day)]:
        notes.append(
            f"At the gate, {gate.hour:02}:00, tomorrow's values are known of {', '.join(published)}."
        )
    others = market.columns.drop([PRICE, STEP, *ahead])
    if late := [name for name in others if gate.publication(name) != MEASURED]:
        notes.append(
            f"Tomorrow's values of {', '.join(late)} come out after the gate, so only earlier days' are "
            "used. If you have them sooner, say when in forecast.known_at."
        )
    strays = [key for key in gate.known_at if "*" not in key and key not in market]
    return notes + [
        f"forecast.known_at names {key}, which the data lacks. {suggest(key, market.columns)}"
        for key in strays
    ]


def doubtful_inputs(gate: Gate, market: pd.DataFrame, day: date) -> list[str]:
    """Say which columns are only assumed to be known for tomorrow, which flatters the profit."""
    if not (assumed := _assumed(gate, market, day)):
        return []
    is_published = gate.known_at == FORECASTS_AT_THE_GATE
    why = "as is the convention in the literature" if is_published else "as forecast.known_at says"
    return [
        f"Tomorrow's {', '.join(assumed)} are taken to be known at the gate, {why}. The grid "
        "operators' forecasts of wind and sun are due only at 18:00, so unless you buy earlier ones, the "
        "profit is flattered."
    ]


def _known_for_tomorrow(gate: Gate, market: pd.DataFrame, day: date) -> list[str]:
    clock = times_of(market).tz
    return [name for name in market.columns.drop([PRICE, STEP]) if gate.lag(name, day, clock) == 0]


def _assumed(gate: Gate, market: pd.DataFrame, day: date) -> list[str]:
    """Name the columns that are known for tomorrow only by the user's own times of publication."""
    published = _known_for_tomorrow(Gate(hour=gate.hour), market, day)
    return [name for name in _known_for_tomorrow(gate, market, day) if name not in published]


def day_ahead_inputs(market: pd.DataFrame) -> pd.DataFrame:
    """Drop what the day-ahead forecast does without: the other markets' results, and the site's own plant."""
    results = [column for name, auction in RECORDS.items() if name != DAY_AHEAD for column in auction.columns]
    others = (*results, "ida?_eur_mwh", "afrr_*_eur_mw_h", "*_activation_share", *PLANT_COLUMNS)
    return market[[column for column in market.columns if not matches(column, *others)]]


@cache
def _results_from(market: Market) -> frozenset[str]:
    """Name the columns that are decided at this market's gate or at a later one."""
    undecided = GATE_ORDER[GATE_ORDER.index(market) :]
    results = [column for name in undecided for column in RECORDS[name].columns]
    return frozenset([*results, _THIRD_INTRADAY_PRICE])


@cache
def matches(column: str, *patterns: str) -> bool:
    """Tell whether a column is one of the patterns, in which `*` stands for any text."""
    return any(column == pattern or fnmatchcase(column, pattern) for pattern in patterns)


def _look_up(column: str, *tables: Mapping[str, str]) -> str:
    """Return the first table's entry for the column itself, or else for the first pattern that fits it."""
    entries = (
        table.get(column, text) for table in tables for key, text in table.items() if matches(column, key)
    )
    return next(entries, "")
