from datetime import date

import numpy as np
import pandas as pd
import pytest

from wattworth.arbitrage.bidding.history import MarketHistory
from wattworth.arbitrage.bidding.reserve_prices import OUTCOMES, recent_outcomes, regressed_outcomes
from wattworth.arbitrage.markets import RESERVE_PRODUCTS
from wattworth.arbitrage.publication import Gate

FCR, UP, _ = RESERVE_PRODUCTS
DAYS = 140
LEVELS = (np.arange(OUTCOMES) + 0.5) / OUTCOMES


def history_of(prices, forecast_days):
    """Every reserve has these prices by day and block, and the last days are forecast."""
    times = pd.date_range("2023-01-02", periods=24 * len(prices), freq="h", name="time")
    columns = {name: prices.repeat(4) for each in RESERVE_PRODUCTS for name in (each.marginal, each.average)}
    market = pd.DataFrame(columns | {"price_eur_mwh": 80.0, "step_hours": 1.0}, times)
    first = date.fromordinal(times[-1].toordinal() - forecast_days + 1)
    return MarketHistory(market, first, times[-1].date(), Gate(), None)


def wandering_prices():
    """A level that wanders, dear weekends, a shape over the blocks, and noise."""
    random = np.random.default_rng(0)
    level = np.cumsum(random.normal(0, 0.12, DAYS)) + 0.5 * (np.arange(DAYS) % 7 >= 5)
    return 20 * np.exp(level[:, None] + np.linspace(-0.4, 0.4, 6) + random.normal(0, 0.1, (DAYS, 6)))


def pinball_loss(outcomes, real):
    errors = np.log(real)[..., None] - np.log(outcomes)
    return np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean()


def test_the_baseline_takes_each_of_a_blocks_last_prices_as_equally_likely():
    prices = np.outer([99, 4, 1, 3, 2, 77], np.arange(1.0, 7))
    (outcomes,) = recent_outcomes(history_of(prices, 1), "fcr", FCR, blocks=6, days=4)
    assert outcomes.tolist() == np.outer(np.arange(1, 7), np.repeat([1, 2, 3, 4], OUTCOMES // 4)).tolist()


@pytest.mark.parametrize("product", [FCR, UP], ids=["fcr", "afrr"])
def test_the_regression_is_calibrated_and_beats_the_baseline(product):
    prices = wandering_prices()
    history, real = history_of(prices, 35), prices[-35:]
    outcomes = regressed_outcomes(history, product.market, product, 6)
    baseline = recent_outcomes(history, product.market, product, 6, 28)
    assert (np.diff(outcomes) >= 0).all()
    assert pinball_loss(outcomes, real) < 0.7 * pinball_loss(baseline, real)
    # The outcomes are training errors, and the 35 days share their level, so the nominal 78 % is only neared.
    assert 0.6 < ((outcomes[..., 4] <= real) & (real <= outcomes[..., -5])).mean() < 0.9


def test_a_forecast_ignores_its_own_days_results_and_is_the_same_for_one_day_as_for_many():
    prices = wandering_prices()[:60]
    other = prices.copy()
    other[-1] *= 3
    many = regressed_outcomes(history_of(prices, 5), "afrr", UP, 6)
    np.testing.assert_allclose(regressed_outcomes(history_of(other, 1), "afrr", UP, 6)[0], many[-1])


def test_without_enough_history_the_baseline_stands_in():
    history = history_of(wandering_prices()[:10], 1)
    assert (regressed_outcomes(history, "fcr", FCR, 6) == recent_outcomes(history, "fcr", FCR, 6, 28)).all()
