"""Energy prices by quarter-hour, at the gates before and after the day-ahead one."""

import numpy as np

from wattworth.arbitrage.bidding.forecasting.history import (
    MarketHistory,
    daily_mean,
    neighbours,
    quantile_regression,
    stacked,
)
from wattworth.arbitrage.market import EXAA, IDA1, PRICE
from wattworth.arbitrage.settings import FCR, INTRADAY, Market
from wattworth.numerics.arrays import Floats

SLOTS = 96
_PER_HOUR = SLOTS // 24
_MORE_DAYS_IF_NONE = 7


def within_hours(table: Floats) -> Floats:
    """Return each quarter-hour less the mean of its hour."""
    hours = table.reshape(len(table), 24, _PER_HOUR)
    return np.asarray((hours - hours.mean(axis=2, keepdims=True)).reshape(table.shape))


def mean_prices(history: MarketHistory, days: int) -> Floats:
    """The baseline for the reserve gates: the mean day-ahead price at each time of day over the last days."""
    return _mean(history, FCR, PRICE, history.table(PRICE, SLOTS), days)


def mean_spreads(history: MarketHistory, gate: Market, days: int) -> Floats:
    """Return by how much the intraday price lay above the day-ahead one, on average over the last days."""
    return _mean(history, gate, IDA1, history.table(IDA1, SLOTS) - history.table(PRICE, SLOTS), days)


def _mean(history: MarketHistory, gate: Market, column: str, table: Floats, days: int) -> Floats:
    past = history.past(gate, PRICE, column)
    mean, longer = (past.usual(table, 1.0, contrast=0, days=n) for n in (days, days + _MORE_DAYS_IF_NONE))
    return np.where(np.isnan(mean), longer, mean)[history.wanted]


def early_prices(history: MarketHistory) -> Floats:
    """Forecast the day-ahead prices at the first gate, by a regression for each hour on earlier prices."""
    fine, past = history.table(PRICE, SLOTS), history.past(FCR, PRICE)
    prices = history.table(PRICE, 24)
    usual = past.usual(prices, 0.9)
    surprise = past.ago(prices - usual)
    levels = [past.ago(prices), past.usual(prices, 0.6), past.usual(prices, 0.8, contrast=0)]
    X = stacked([surprise, daily_mean(surprise), surprise[:, -1:], *(level - usual for level in levels)])
    y, hourly = prices - usual, usual.copy()
    for days, week, _ in history.refits(y, past.lag):
        for hours in np.split(np.arange(24), 6):
            known = X[days][:, hours], y[days][:, hours], np.ones(1)
            coefficients = quantile_regression(*known, level=0.5, smooth=20, penalty=3000, rounds=3)
            hourly[week, hours] += X[week][:, hours] @ coefficients
    found = hourly.repeat(_PER_HOUR, axis=1) + past.usual(within_hours(fine), 0.8, contrast=1.5)
    return np.asarray(found[history.wanted])


def regressed_spreads(history: MarketHistory) -> Floats:
    """Forecast the intraday price less the day-ahead one, which is known by then.

    Within an hour the price follows the slope between the hours, and the saw-tooth of recent days, above all
    of those that had such a price and such a slope at that time.
    """
    past = history.past(INTRADAY, PRICE, IDA1)
    actual = history.table(PRICE, SLOTS)
    y, prices = history.table(IDA1, SLOTS) - actual, history.past(INTRADAY, PRICE).ago(actual)
    inner, hourly = within_hours(prices), prices - within_hours(prices)
    before, after = neighbours(hourly, _PER_HOUR)
    place = np.tile(np.arange(_PER_HOUR) - (_PER_HOUR - 1) / 2, 24)
    slope, bend = (after - before) * place / (2 * _PER_HOUR), after + before - 2 * hourly
    teeth = within_hours(y)
    traits = np.stack([1.5 * np.arcsinh(hourly / 30), np.arcsinh((after - before) / 10)], axis=-1)
    usual = past.usual(teeth, 0.9, contrast=1.5)
    # An auction in quarter-hours has the slope in its own prices.
    slope, bend = (each * (np.abs(inner).max(axis=1, keepdims=True) < 1e-9) for each in (slope, bend))
    features = [slope, past.usual(slope, 0.9, contrast=1.5), bend, bend * (np.abs(place) - 1), inner]
    features += [usual, np.add(*neighbours(usual, _PER_HOUR)), past.usual(teeth, 0.5, contrast=1.5)]
    features += [past.usual(teeth, 0.96, 1.5, 56, by=traits), past.usual(y - teeth, 0.9, contrast=1.5)]
    if EXAA in history.market and history.past(INTRADAY, EXAA).lag == 0:
        exaa = history.table(EXAA, SLOTS)
        features += [exaa - within_hours(exaa) - hourly, within_hours(exaa)]
    X, spreads = stacked(features), np.full_like(y, np.nan)
    for days, week, ages in history.refits(y + usual, past.lag):
        recent = ages <= 365
        known = X[days[recent]], y[days[recent]], 0.5 ** (ages[recent, None] / 90)
        spreads[week] = X[week] @ quantile_regression(*known, level=0.5, smooth=15, penalty=1000, rounds=4)
    found = spreads[history.wanted]
    return np.where(np.isnan(found), mean_spreads(history, INTRADAY, 28), found)
