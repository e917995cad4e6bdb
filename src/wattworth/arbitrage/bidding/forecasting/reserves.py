"""The distribution of each block's marginal reserve price, as equally likely outcomes in ascending order."""

import numpy as np

from wattworth.arbitrage.bidding.forecasting.history import (
    MarketHistory,
    Past,
    daily_mean,
    neighbours,
    quantile_regression,
    stacked,
)
from wattworth.arbitrage.bidding.prices import AVERAGE_PRICES, MARGINAL_PRICES
from wattworth.arbitrage.market import PRICE, is_forecast
from wattworth.arbitrage.settings import AFRR, Market
from wattworth.numerics.arrays import Floats

OUTCOMES = 40
_LEVELS = (np.arange(OUTCOMES) + 0.5) / OUTCOMES
_LINEAR_EUR_MW_H = 2.0  # Well above this, prices are modelled by their logarithm.
_FITTED_LEVELS = (0.25, 0.13, 0.13)  # By product. Good aFRR bids lie near this quantile.
_SHARE_OF_TREES = 0.35
_TREES_REFIT_DAYS = 56
_TREES = {
    "learning_rate": 0.07,
    "num_leaves": 12,
    "min_data_in_leaf": 30,
    "feature_fraction": 0.4,
    "max_bin": 31,
}
_HALF_LIFE_DAYS = 365


def recent_outcomes(history: MarketHistory, gate: Market, product: int, blocks: int, days: int) -> Floats:
    """The baseline: a block's prices on the last `days` days. Return (days, blocks, outcomes)."""
    column = MARGINAL_PRICES[product]
    recent = history.past(gate, column).last(history.table(column, blocks), days)[:, history.wanted]
    ordered, counts = np.sort(np.moveaxis(recent, 0, -1)), (~np.isnan(recent)).sum(axis=0)
    return np.take_along_axis(ordered, (counts[..., None] * _LEVELS).astype(int), axis=-1)


def regressed_outcomes(history: MarketHistory, gate: Market, product: int, blocks: int) -> Floats:
    """Regress a low quantile on what the gate knows, and spread the training errors around it.

    The blocks share one regression, which a small one for each block corrects. Boosted trees join in for
    aFRR at its own gate, where the price is bid. Without enough history, the baseline stands in.
    """
    columns = MARGINAL_PRICES[product], AVERAGE_PRICES[product]
    past = history.past(gate, *columns)
    marginal, average = (_scaled(history.table(column, blocks)) for column in columns)
    usual = past.usual(average, 0.85)
    X = stacked(
        [
            *_own_features(past, marginal, average, usual),
            *_drivers(history, gate, product, blocks),
            *_rivals(history, gate, product, blocks),
        ]
    )
    y, outcomes = marginal - usual, np.full((*usual.shape, OUTCOMES), np.nan)
    level, needed = _FITTED_LEVELS[product], y + past.ago(average, 6)
    trees = np.full_like(y, np.nan)
    for days, later, ages in history.refits(needed, past.lag, _TREES_REFIT_DAYS) if gate == AFRR else ():
        known = np.concatenate([X, stacked([usual, np.arange(blocks, dtype=float)])], axis=-1)
        trees[later] = _boosted(known[days], y[days], _weights(ages, usual[days]), level, known[later])
    for days, week, ages in history.refits(needed, past.lag):
        weights = _weights(ages, usual[days])
        coefficients = _fit(X[days], y[days], weights, level)
        errors = y[days] - np.einsum("dbf,bf->db", X[days], coefficients)
        spread = np.quantile(errors.ravel(), _LEVELS, weights=weights.ravel(), method="inverted_cdf")
        linear = np.einsum("dbf,bf->db", X[week], coefficients).clip(y[days].min(), y[days].max())
        centre = usual[week] + linear + _SHARE_OF_TREES * np.nan_to_num(trees[week] - linear)
        outcomes[week] = _LINEAR_EUR_MW_H * np.sinh(centre[..., None] + spread)
    found = outcomes[history.wanted]
    return np.where(np.isnan(found), recent_outcomes(history, gate, product, blocks, 28), found)


def _weights(ages: Floats, usual: Floats) -> Floats:
    """Recent days count more, and so do dear blocks, where an error costs more."""
    weights = 0.5 ** (ages[:, None] / _HALF_LIFE_DAYS) * np.sqrt(np.cosh(usual))
    return np.asarray(weights / weights.mean())


def _boosted(X: Floats, y: Floats, weights: Floats, level: float, X_later: Floats) -> Floats:
    import lightgbm

    options = _TREES | {"objective": "quantile", "alpha": level, "num_threads": 1, "verbose": -1}
    options |= {"deterministic": True, "force_row_wise": True}
    rows = lightgbm.Dataset(np.vstack(list(X)), y.ravel(), weight=weights.ravel())
    found = lightgbm.train(options, rows, 150).predict(np.vstack(list(X_later)), num_threads=1)
    return np.asarray(found).reshape(X_later.shape[:2])


def _fit(X: Floats, y: Floats, weights: Floats, level: float) -> Floats:
    """Return the coefficients as (blocks, features)."""
    shared = quantile_regression(X, y, weights, level=level, smooth=0.05, penalty=1.0)
    left = y - X @ shared
    own: Floats = np.array(
        [
            quantile_regression(
                X[:, b], left[:, b], weights[:, b], level=level, smooth=0.05, penalty=1.7, rounds=4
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


def _rivals(history: MarketHistory, gate: Market, product: int, blocks: int) -> list[Floats]:
    """What else aFRR's providers could earn lately: by trading energy, or in the other direction."""
    if not product:
        return []
    hourly, prices = history.table(PRICE, 24), history.table(PRICE, blocks)
    spread = np.log(np.ptp(hourly, axis=1, keepdims=True) + 20)
    shape, past = np.arcsinh((prices - daily_mean(prices)) / 50), history.past(gate, PRICE)
    features = [past.ago(each - past.usual(each, 0.85)) for each in (spread, shape)]
    features.append(past.ago(level := np.arcsinh(prices / 40)) - past.usual(level, 0.85))
    column = AVERAGE_PRICES[3 - product]
    other, past = _scaled(history.table(column, blocks)), history.past(gate, column)
    surprise = past.ago(other - past.usual(other, 0.85))
    return [*features, surprise, daily_mean(surprise)]
