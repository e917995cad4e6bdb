"""The supply curve of the last two weeks: the price that a given residual load fetched.

It is a Gaussian process (Rasmussen and Williams, 2006, chapter 2), conditioned afresh for each day, so it
follows fuel prices and outages without a refit. Its variances, in units of z², are near those of highest
marginal likelihood on German prices of 2014–2015 and 2020–2022.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import sgemm
from scipy.linalg.lapack import sposv

from wattworth.arbitrage.forecasting.scaled_days import MEMORY_DAYS, ScaledDays
from wattworth.arbitrage.market import Floats

SUPPLY_DAYS = 14
Singles = NDArray[np.float32]


def _exponential_kernel(values: Floats | NDArray[np.int64], reach: float) -> Singles:
    """Return exp(−|a − b| / reach) for each pair of values."""
    return np.exp(-np.abs(values[:, None] - values) / reach).astype(np.float32)


_AGE, _HOUR = np.divmod(np.arange((SUPPLY_DAYS + 1) * 24), 24)  # Tomorrow's hours first, then today's.
_SAME_HOUR = _exponential_kernel(_HOUR, 3)
_SAME_MONTH = _exponential_kernel(_AGE, 25)
_SAME_WEEK = _exponential_kernel(_AGE, 3)
_SAME_DAY = np.equal.outer(_AGE, _AGE).astype(np.float32)
_SAME_WEATHER = _exponential_kernel(_HOUR - 24 * _AGE, 30)

# The covariance of two hours' prices is the sum of these, each times the likeness that it is named for.
_BY_TIME = (
    _SAME_HOUR * (0.005 * _SAME_MONTH + 0.005 * _SAME_WEEK + 0.018 * _SAME_DAY)
    + 0.03 * _SAME_WEATHER
    + 0.017 * _exponential_kernel(_HOUR - 24 * _AGE, 3)
    + 0.003 * np.eye(len(_HOUR), dtype=np.float32)
)
_BY_DAY_OFF = 0.025 + 0.012 * _SAME_HOUR * _SAME_MONTH
_BY_RESIDUAL_LOAD = (0.1 + 0.013 * _SAME_HOUR) * _SAME_MONTH + 0.06 * _SAME_WEEK + 0.037 * _SAME_WEATHER


class Fundamental(NamedTuple):
    """A part of the residual load: its `table` by day and hour, and what is `expected` at each row's gate."""

    table: Floats
    expected: Floats


def residual_load_weights(days: ScaledDays, forecasts: Mapping[str, Floats]) -> Floats:
    """Regress the price on the forecasts, each against last week's. Load weighs plus, wind and sun minus.

    The weighted sum is a residual load, even if a column covers only a part of the market.
    """
    changes = [table[days.rows] - days.before(table)[:, :7].mean(axis=1) for table in forecasts.values()]
    price_change = days.scaled(days.prices[days.rows]) - days.past[:, :7].mean(axis=1)
    inputs = np.stack(changes, axis=-1).reshape(-1, len(changes))
    return np.asarray(np.linalg.lstsq(inputs, price_change.ravel(), rcond=1e-3)[0])


def merit_order(loads: Floats, prices: Floats, asked: Floats) -> Floats:
    """Read the price at the `asked` loads off the recent supply curve, by local linear regression.

    An earlier hour weighs 0.88^age / (d² + 0.35²)², where d is its load's distance from the one asked for.
    """
    recency = np.repeat(0.88 ** np.arange(MEMORY_DAYS), 24).astype(np.float32)
    sums = np.empty((*asked.shape, 5))
    for first in range(0, len(asked), 8):  # So many days fit the processor's cache.
        days = slice(first, first + 8)
        x = loads[days].reshape(-1, len(recency)).astype(np.float32)
        z = prices[days].reshape(-1, len(recency)).astype(np.float32)
        centre = x.mean(axis=1, keepdims=True)
        x -= centre
        weights = x[:, None] - (asked[days] - centre).astype(np.float32)[..., None]
        np.square(weights, out=weights)
        weights += 0.35**2
        np.square(weights, out=weights)
        np.divide(recency, weights, out=weights)
        sums[days] = weights @ np.stack([x, z, x * x, x * z, np.ones_like(x)], axis=-1)
    mean_x, mean_z, mean_xx, mean_xz = np.moveaxis(sums[..., :4] / sums[..., 4:], -1, 0)
    slope = (mean_xz - mean_x * mean_z + 0.02) / (mean_xx - mean_x**2 + 0.02)  # Shrunk towards 1.
    return np.asarray(mean_z + slope * (asked - loads.mean(axis=(1, 2))[:, None] - mean_x))


def supply_prices(days: ScaledDays, total: Fundamental, parts: Fundamental) -> Floats:
    """Return `supply_price` for each of the days, given the residual load and its stacked `parts`."""
    prices = np.empty((len(days.rows), 24))
    for number, row in enumerate(days.rows):
        window = row - np.arange(SUPPLY_DAYS + 1)
        residual_load = total.table[window]
        residual_load[0] = total.expected[number]
        forecasts = parts.table[:, window]
        forecasts[:, 0] = parts.expected[:, number]
        prices[number] = supply_price(
            days.past[number, :SUPPLY_DAYS], residual_load, forecasts, days.day_off[window]
        )
    return prices


def supply_price(prices: Floats, residual_load: Floats, forecasts: Floats, day_off: Floats) -> Floats:
    """Return tomorrow's 24 prices on the scale z: the posterior mean x* + K*ᵀ K⁻¹ (z − x).

    The prior mean is the residual load x itself, and K is the covariance of the hours that are past.

    Days run backwards. `prices` is (14, 24) from today; the others begin with tomorrow: `residual_load` is
    (15, 24), the standardised `forecasts` are (columns, 15, 24), and `day_off` is (15,).
    """
    x = (residual_load - residual_load[1:].mean()).astype(np.float32).ravel()
    linear = np.vstack(
        [
            0.12 * (forecasts - forecasts[:, 1:].mean(axis=(1, 2), keepdims=True)).reshape(-1, len(x)),
            0.19 * (residual_load - residual_load.mean(axis=1, keepdims=True)).ravel(),
        ]
    ).astype(np.float32)
    covariance = np.subtract.outer(x, x)  # All else is in place, as this runs for each training day.
    np.square(covariance, out=covariance)
    covariance *= -0.5
    np.exp(covariance, out=covariance)
    covariance *= _BY_RESIDUAL_LOAD
    covariance += _by_calendar(tuple(day_off))
    slope_by_weather = np.multiply.outer(0.025 * x, x)
    slope_by_weather *= _SAME_WEATHER
    covariance += slope_by_weather
    covariance = sgemm(1.0, linear, linear, 1.0, covariance.T, trans_a=True, overwrite_c=True)
    residuals = prices.ravel().astype(np.float32) - x[24:]
    _, weights, failed = sposv(covariance[24:, 24:], residuals, lower=True)
    if failed:  # A wild value in a forecast can swamp the noise in single precision.
        weights = np.linalg.solve(covariance[24:, 24:], residuals)
    return np.asarray(x[:24] + covariance[:24, 24:] @ weights, dtype=float)


@lru_cache(8)
def _by_calendar(day_off: tuple[float, ...]) -> Singles:
    """Return the covariance that prices do not enter. Without holidays, it repeats each week."""
    same_kind = _exponential_kernel(np.array(day_off), 1).repeat(24, axis=1)
    by_day_off = _BY_DAY_OFF.reshape(len(day_off), 24, -1) * same_kind[:, None]
    return np.asarray(_BY_TIME + by_day_off.reshape(_BY_TIME.shape))
