"""The distribution of each block's marginal reserve price, as equally likely outcomes in ascending order."""

import numpy as np

from wattworth.arbitrage.market import PRICE, is_forecast
from wattworth.arbitrage.settings import Market
from wattworth.arbitrage.stack.forecasting.history import (
    MarketHistory,
    Past,
    daily_mean,
    neighbours,
    quantile_regression,
    stacked,
)
from wattworth.arbitrage.stack.prices import AVERAGE_PRICES, MARGINAL_PRICES
from wattworth.storage.steps import Floats

OUTCOMES = 40
_LEVELS = (np.arange(OUTCOMES) + 0.5) / OUTCOMES
_LINEAR_EUR_MW_H = 2.0  # Well above this, prices are modelled by their logarithm.
_FITTED_LEVEL = 0.25  # Good bids lie near this quantile.
_HALF_LIFE_DAYS = 365


def recent_outcomes(history: MarketHistory, gate: Market, product: int, blocks: int, days: int) -> Floats:
    """The baseline: a block's prices on the last `days` days. Return (days, blocks, outcomes)."""
    column = MARGINAL_PRICES[product]
    recent = history.past(gate, column).last(history.table(column, blocks), days)[:, history.wanted]
    ordered, counts = np.sort(np.moveaxis(recent, 0, -1)), (~np.isnan(recent)).sum(axis=0)
    return np.take_along_axis(ordered, (counts[..., None] * _LEVELS).astype(int), axis=-1)


def regressed_outcomes(history: MarketHistory, gate: Market, product: int, blocks: int) -> Floats:
    """Regress a low quantile on what the gate knows, and spread the training errors around it.

    The blocks share one regression, which a small one for each block corrects. Without enough history, the
    baseline stands in.
    """
    columns = MARGINAL_PRICES[product], AVERAGE_PRICES[product]
    past = history.past(gate, *columns)
    marginal, average = (_scaled(history.table(column, blocks)) for column in columns)
    usual = past.usual(average, 0.85)
    X = stacked([*_own_features(past, marginal, average, usual), *_drivers(history, gate, product, blocks)])
    y, outcomes = marginal - usual, np.full((*usual.shape, OUTCOMES), np.nan)
    for days, week, ages in history.refits(y + past.ago(average, 6), past.lag):
        weights = 0.5 ** (ages[:, None] / _HALF_LIFE_DAYS) * np.sqrt(np.cosh(usual[days]))
        weights /= weights.mean()
        coefficients = _fit(X[days], y[days], weights)
        errors = y[days] - np.einsum("dbf,bf->db", X[days], coefficients)
        spread = np.quantile(errors.ravel(), _LEVELS, weights=weights.ravel(), method="inverted_cdf")
        centre = usual[week] + np.einsum("dbf,bf->db", X[week], coefficients).clip(
            y[days].min(), y[days].max()
        )
        outcomes[week] = _LINEAR_EUR_MW_H * np.sinh(centre[..., None] + spread)
    found = outcomes[history.wanted]
    return np.where(np.isnan(found), recent_outcomes(history, gate, product, blocks, 28), found)


def _fit(X: Floats, y: Floats, weights: Floats) -> Floats:
    """Return the coefficients as (blocks, features)."""
    shared = quantile_regression(X, y, weights, level=_FITTED_LEVEL, smooth=0.05, penalty=1.0)
    left = y - X @ shared
    own: Floats = np.array(
        [
            quantile_regression(
                X[:, b], left[:, b], weights[:, b], level=_FITTED_LEVEL, smooth=0.05, penalty=1.7, rounds=4
            )
            for b in range(y.shape[1])
        ]
    )
    return shared + own


def _scaled(prices: Floats) -> Floats:
    return np.asarray(np.arcsinh(prices / _LINEAR_EUR_MW_H))


def _own_features(past: Past, marginal: Floats, average: Floats, usual: Floats) -> list[Floats]:
    """The average accepted bid is steadier than the marginal one, so most features rest on it."""
    surprise, premium = past.ago(average - usual), past.ago(marginal - average)
    week = past.last(average, 7)
    levels = [week[0], week[1], week[6], week[:2].min(axis=0), np.median(week, axis=0)]
    levels += [past.usual(average, 0.5), past.usual(average, 0.97), past.usual(average, 0.8, contrast=0)]
    return [
        *(level - usual for level in levels),
        *(surprise, *neighbours(surprise), daily_mean(surprise), surprise[:, -1:], np.minimum(surprise, 0)),
        daily_mean(past.ago(average - usual, 1)),
        np.median(past.last(average - usual, 5), axis=0),
        *(premium, daily_mean(premium), np.minimum(premium, 0.3)),
        past.usual(marginal - average, 0.9, contrast=0),
        usual - daily_mean(usual),
        usual - daily_mean(past.usual(average, 0.97, contrast=0)),
    ]


def _drivers(history: MarketHistory, gate: Market, product: int, blocks: int) -> list[Floats]:
    """The calendar, and how unusual the newest energy prices, FCR prices and forecasts are."""
    rest, weekdays = history.rest[:, None], history.dates.dayofweek.to_numpy()[:, None]
    features = [np.ones_like(rest), rest, rest - Past(1, history.rest).ago(rest)]
    features += [(weekdays == weekday).astype(float) for weekday in (0, 4, 5, 6)]
    others = [PRICE, *filter(is_forecast, history.market.columns)]
    if product and MARGINAL_PRICES[0] in history.market:
        others.append(MARGINAL_PRICES[0])
    earlier = Past(1, history.rest)
    for column in others:
        table, past = history.table(column, blocks), history.past(gate, column)
        if column == MARGINAL_PRICES[0]:
            table = _scaled(table)
        anomaly = table - earlier.usual(table, 0.85)
        size = earlier.usual(daily_mean(np.abs(anomaly)), 0.97, contrast=0)
        newest = past.ago(np.tanh(anomaly / (4 * size + 1e-9)))
        before = [earlier.ago(newest), daily_mean(earlier.ago(newest))] if past.lag == 0 else [newest[:, -1:]]
        features += [newest, daily_mean(newest), *before]
    return features
