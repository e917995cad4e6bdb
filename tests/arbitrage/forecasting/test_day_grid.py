from datetime import date

import numpy as np
import pandas as pd

from wattworth.arbitrage.forecasting.day_grid import DayGrid, filled
from wattworth.arbitrage.forecasting.within_hour import refine

PRICE = "price_eur_mwh"


def test_a_long_day_averages_its_double_hour_and_a_short_one_lacks_an_hour(priced):
    long = DayGrid(date(2024, 10, 27), 1).table(priced(range(25), "2024-10-27"), PRICE)
    short = DayGrid(date(2024, 3, 31), 1).table(priced(range(23), "2024-03-31"), PRICE)
    np.testing.assert_array_equal(long[0], [0, 1, 2.5, *range(4, 25)])
    np.testing.assert_array_equal(short[0], [0, 1, np.nan, *range(2, 23)])


def test_hours_are_repeated_and_quarters_averaged(priced):
    mixed = pd.concat([priced(range(24)), priced(range(96), "2024-01-02", minutes=15)])
    hours, quarters = (DayGrid(date(2024, 1, 1), 2, slots).table(mixed, PRICE) for slots in (24, 96))
    assert hours[:, :2].tolist() == [[0, 1], [1.5, 5.5]]
    assert quarters[:, :5].tolist() == [[0, 0, 0, 0, 1], [0, 1, 2, 3, 4]]


def test_a_short_gap_is_bridged_and_a_long_one_filled_from_earlier_days_only():
    table = np.arange(4.0)[:, None] * 100 + np.arange(24)
    table[0, 5], table[2] = np.nan, np.nan
    assert filled(table)[:, 5].tolist() == [5, 105, 55, 305]


def test_each_hour_keeps_its_mean():
    random = np.random.default_rng(0)
    hourly = random.normal(50, 30, (1, 24))
    refined = refine(hourly, random.normal(50, 30, (28, 96)))
    np.testing.assert_allclose(refined.reshape(1, 24, 4).mean(axis=2), hourly)


def test_quarters_follow_the_slope_until_a_saw_tooth_is_seen():
    rising, teeth = 8 * np.arange(24.0)[None], np.tile([6, 2, -2, -6], (28, 24))
    np.testing.assert_allclose(refine(rising, np.zeros((28, 96)))[0, 4:8], [5, 7, 9, 11])
    np.testing.assert_allclose(refine(0 * rising, teeth)[0], teeth[0], rtol=0.05)
