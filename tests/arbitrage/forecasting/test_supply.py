import numpy as np

from wattworth.arbitrage.forecasting.supply import supply_price


def test_a_kinked_supply_curve_is_read_off_two_weeks():
    random = np.random.default_rng(0)
    residual_load = (
        random.normal(0, 0.7, (15, 1)) + np.sin(np.arange(24) / 3) + random.normal(0, 0.2, (15, 24))
    )
    prices = np.maximum(0.3 * residual_load, 2 * residual_load)
    found = supply_price(prices[1:], residual_load, residual_load[None], np.zeros(15))
    line = np.polyval(np.polyfit(residual_load[1:].ravel(), prices[1:].ravel(), 1), residual_load[0])
    assert np.abs(found - prices[0]).mean() < 0.3 * np.abs(line - prices[0]).mean()
