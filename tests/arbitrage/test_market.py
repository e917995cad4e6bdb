from datetime import date

import numpy as np
import pytest

from wattworth.arbitrage.days_off import day_off_shares, holiday_country
from wattworth.arbitrage.market import DAY, between, extended, local_market, resampled, whole_days
from wattworth.arbitrage.zones import zone_of
from wattworth.errors import InputError
from wattworth.series.dataset import Dataset


@pytest.mark.parametrize(("day", "steps"), [(date(2024, 3, 31), 92 + 96), (date(2024, 10, 26), 96 + 100)])
def test_steps_go_on_beyond_the_data_through_a_change_of_clock(priced, day, steps):
    known = priced(np.zeros(96), start=np.datetime64(day) - 1, minutes=15)
    ahead = between(extended(known, day + DAY), day, day + DAY)["step_hours"]
    assert (len(ahead), ahead.sum(), ahead.index[0].date()) == (steps, steps / 4, day)


def test_other_steps_get_the_mean_of_their_time_if_all_of_it_is_known(priced):
    quarters = priced([1, 2, 3, 6, 1, np.nan, 1, 1], minutes=15)
    np.testing.assert_array_equal(resampled(quarters, priced([0, 0, 0])), [[3, 1], [np.nan, 1], [np.nan, 1]])
    assert resampled(priced([7, 9]), quarters)["price_eur_mwh"].tolist() == [7] * 4 + [9] * 4


def test_a_day_is_whole_with_prices_from_midnight_to_midnight(priced):
    prices = np.ones(4 * 24 + 3)
    prices[50] = np.nan
    assert whole_days(priced(prices, start="2024-01-01 01:00")) == [date(2024, 1, 2), date(2024, 1, 4)]


def test_days_are_berlins_unless_told_and_a_naive_clock_stays(priced):
    utc, naive = (Dataset(priced([1.0], zone=zone)) for zone in ("UTC", None))
    hours = [
        local_market(*given).index[0].hour for given in [(utc, None), (utc, "Europe/Tallinn"), (naive, None)]
    ]
    assert hours == [1, 2, 0]


def test_holidays_follow_the_time_zone_unless_a_country_is_named():
    asked = [(None, None), (None, "Europe/Paris"), ("at", None), ("none", None), (None, "UTC")]
    assert [holiday_country(country, zone_of(None, clock)) for country, clock in asked] == [
        "DE",
        "FR",
        "AT",
        None,
        None,
    ]
    with pytest.raises(InputError, match="no holidays are known for 'XX'"):
        holiday_country("XX", zone_of(None, None))


def test_a_national_holiday_is_off_like_a_sunday_and_a_regional_one_in_part(priced):
    days = priced(np.zeros(366), minutes=1440, zone=None).index
    off = dict(zip(days.strftime("%m-%d"), day_off_shares(days, "DE"), strict=True))
    assert [off[day] for day in ("10-02", "10-03", "10-06")] == [0, 1, 1]
    assert 0.2 < off["05-30"] < 0.6  # Corpus Christi
