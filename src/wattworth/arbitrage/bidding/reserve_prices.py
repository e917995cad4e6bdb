"""The distribution of each block's marginal reserve price, as equally likely outcomes in ascending order.

Results are (days, blocks, outcomes), in € per MW and hour. The regression works on asinh(price / 2), which
is close to the logarithm for all but the lowest prices.
"""

import numpy as np

from wattworth.arbitrage.bidding.history import (
    MarketHistory,
    Past,
    daily_mean,
    neighbours,
    quantile_regression,
    stacked,
)
from wattworth.arbitrage.market import PLANT_COLUMNS, PRICE, is_forecast
from wattworth.arbitrage.markets import RESERVE_PRODUCTS, Market, ReserveProduct
from wattworth.numerics.arrays import Floats

OUTCOMES = 40
_LEVELS = (np.arange(OUTCOMES) + 0.5) / OUTCOMES
_LINEAR_EUR_MW_H = 2.0
_BASELINE_DAYS = 28
_HALF_LIFE_DAYS = 365
_SHARE_OF_TREES = 0.35
_TREES_REFIT_DAYS = 56
_TREE_COUNT = 150
_TREES = {
    "objective": "quantile",
    "learning_rate": 0.07,
    "num_leaves": 12,
    "min_data_in_leaf": 30,
    "feature_fraction": 0.4,
    "max_bin": 31,
    "num_threads": 1,
    "deterministic": True,
    "force_row_wise": True,
    "verbose": -1,
}


def recent_outcomes(
    history: MarketHistory, gate: Market, product: ReserveProduct, blocks: int, days: int
) -> Floats:
    """The baseline: each of a block's prices on the last `days` days is equally likely."""
    table = history.table(product.marginal, blocks)
    recent = history.past(gate, product.marginal).last(table, days)[:, history.wanted]
    ordered = np.sort(np.moveaxis(recent, 0, -1))
    known_days = (~np.isnan(recent)).sum(axis=0)
    return np.take_along_axis(ordered, (known_days[..., None] * _LEVELS).astype(int), axis=-1)


def regressed_outcomes(history: MarketHistory, gate: Market, product: ReserveProduct, blocks: int) -> Floats:
    """Regress a low quantile on what the gate knows, and spread the training errors around it.

    The target is the marginal price less the recent mean of the average price. The blocks share one
    regression, which a small one for each block corrects. Where a bid is paid its own price, boosted trees
    join in. Without enough history, the baseline stands in.
    """
    past = history.past(gate, product.marginal, product.average)
    marginal = _scaled(history.table(product.marginal, blocks))
    average = _scaled(history.table(product.average, blocks))
    recent_mean = past.weighted_mean(average, 0.85)
    X = stacked(
        [
            *_own_features(past, marginal, average, recent_mean),
            *_drivers(history, gate, product, blocks),
            *_rivals(history, gate, product, blocks),
        ]
    )
    y = marginal - recent_mean
    needed = y + past.ago(average, 6)

    by_trees = np.full_like(y, np.nan)
    if product.payment == "as-bid":
        X_trees = np.concatenate([X, stacked([recent_mean, np.arange(blocks, dtype=float)])], axis=-1)
        for training, ages, days in history.refits(needed, past.lag, _TREES_REFIT_DAYS):
            weights = _weights(ages, recent_mean[training])
            by_trees[days] = _boosted(
                X_trees[training], y[training], weights, product.bid_quantile, X_trees[days]
            )

    outcomes = np.full((*y.shape, OUTCOMES), np.nan)
    for training, ages, days in history.refits(needed, past.lag):
        weights = _weights(ages, recent_mean[training])
        coefficients = _fit(X[training], y[training], weights, product.bid_quantile)
        errors = y[training] - np.einsum("dbf,bf->db", X[training], coefficients)
        spread = np.quantile(errors.ravel(), _LEVELS, weights=weights.ravel(), method="inverted_cdf")
        linear = np.einsum("dbf,bf->db", X[days], coefficients).clip(y[training].min(), y[training].max())
        centre = recent_mean[days] + linear + _SHARE_OF_TREES * np.nan_to_num(by_trees[days] - linear)
        outcomes[days] = _LINEAR_EUR_MW_H * np.sinh(centre[..., None] + spread)
    found = outcomes[history.wanted]
    return np.where(np.isnan(found), recent_outcomes(history, gate, product, blocks, _BASELINE_DAYS), found)


def _scaled(prices: Floats) -> Floats:
    return np.asarray(np.arcsinh(prices / _LINEAR_EUR_MW_H))


def _weights(ages: Floats, recent_mean: Floats) -> Floats:
    """Recent days count more, and so do dear blocks, where an error costs more."""
    weights = 0.5 ** (ages[:, None] / _HALF_LIFE_DAYS) * np.sqrt(np.cosh(recent_mean))
    return np.asarray(weights / weights.mean())


def _boosted(X: Floats, y: Floats, weights: Floats, level: float, X_later: Floats) -> Floats:
    import lightgbm

    rows = lightgbm.Dataset(X.reshape(-1, X.shape[-1]), y.ravel(), weight=weights.ravel())
    trees = lightgbm.train(_TREES | {"alpha": level}, rows, _TREE_COUNT)
    found = trees.predict(X_later.reshape(-1, X.shape[-1]), num_threads=1)
    return np.asarray(found).reshape(X_later.shape[:2])


def _fit(X: Floats, y: Floats, weights: Floats, level: float) -> Floats:
    """Return the coefficients as (blocks, features)."""
    shared = quantile_regression(X, y, weights, level=level, smooth=0.05, penalty=1.0)
    residuals = y - X @ shared
    corrections = [
        quantile_regression(
            X[:, block],
            residuals[:, block],
            weights[:, block],
            level=level,
            smooth=0.05,
            penalty=1.7,
            rounds=4,
        )
        for block in range(y.shape[1])
    ]
    return np.asarray(shared + np.array(corrections))


def _own_features(past: Past, marginal: Floats, average: Floats, recent_mean: Floats) -> list[Floats]:
    """The product's own earlier prices. The average is steadier than the marginal one, so most rest on it."""
    week = past.last(average, 7)
    levels = [
        week[0],
        week[1],
        week[6],
        week[:2].min(axis=0),
        np.median(week, axis=0),
        past.weighted_mean(average, 0.5),
        past.weighted_mean(average, 0.97),
        past.weighted_mean(average, 0.8, contrast=0),
    ]
    surprise = past.ago(average - recent_mean)
    premium = past.ago(marginal - average)
    return [
        *(level - recent_mean for level in levels),
        surprise,
        *neighbours(surprise),
        daily_mean(surprise),
        surprise[:, -1:],
        np.minimum(surprise, 0),
        daily_mean(past.ago(average - recent_mean, 1)),
        np.median(past.last(average - recent_mean, 5), axis=0),
        premium,
        daily_mean(premium),
        np.minimum(premium, 0.3),
        past.weighted_mean(marginal - average, 0.9, contrast=0),
        recent_mean - daily_mean(recent_mean),
        recent_mean - daily_mean(past.weighted_mean(average, 0.97, contrast=0)),
    ]


def _drivers(history: MarketHistory, gate: Market, product: ReserveProduct, blocks: int) -> list[Floats]:
    """The calendar, and how unusual the newest energy prices, forecasts and earlier reserves' prices are."""
    yesterday = Past(1, history.days_off)
    days_off = history.days_off[:, None]
    weekdays = history.dates.dayofweek.to_numpy()[:, None]
    features = [np.ones_like(days_off), days_off, days_off - yesterday.ago(days_off)]
    features += [(weekdays == weekday).astype(float) for weekday in (0, 4, 5, 6)]

    columns = history.market.columns
    forecasts = [name for name in columns if is_forecast(name) and name not in PLANT_COLUMNS]
    tables = {name: history.table(name, blocks) for name in (PRICE, *forecasts)}
    for earlier in RESERVE_PRODUCTS[: RESERVE_PRODUCTS.index(product)]:
        if earlier.market != product.market and earlier.marginal in columns:
            tables[earlier.marginal] = _scaled(history.table(earlier.marginal, blocks))
    for column, table in tables.items():
        past = history.past(gate, column)
        anomaly = table - yesterday.weighted_mean(table, 0.85)
        typical_size = yesterday.weighted_mean(daily_mean(np.abs(anomaly)), 0.97, contrast=0)
        newest = past.ago(np.tanh(anomaly / (4 * typical_size + 1e-9)))
        features += [newest, daily_mean(newest)]
        if past.lag == 0:
            features += [yesterday.ago(newest), daily_mean(yesterday.ago(newest))]
        else:
            features.append(newest[:, -1:])
    return features


def _rivals(history: MarketHistory, gate: Market, product: ReserveProduct, blocks: int) -> list[Floats]:
    """What else the providers of one direction could earn lately: by trading energy, or in the other."""
    others = [each for each in RESERVE_PRODUCTS if each.market == product.market and each is not product]
    if not others:
        return []
    past = history.past(gate, PRICE)
    prices = history.table(PRICE, blocks)
    spread = np.log(np.ptp(history.table(PRICE, 24), axis=1, keepdims=True) + 20)
    shape = np.arcsinh((prices - daily_mean(prices)) / 50)
    level = np.arcsinh(prices / 40)
    features = [past.ago(each - past.weighted_mean(each, 0.85)) for each in (spread, shape)]
    features.append(past.ago(level) - past.weighted_mean(level, 0.85))
    for other in others:
        past = history.past(gate, other.average)
        average = _scaled(history.table(other.average, blocks))
        surprise = past.ago(average - past.weighted_mean(average, 0.85))
        features += [surprise, daily_mean(surprise)]
    return features
