import math

import pytest

from wattworth.storage import economics
from wattworth.storage.economics import internal_rate_of_return, net_present_value, rainflow_cycles


def test_the_theses_battery_does_not_pay():
    assert economics.net_present_value(300_000, 6116, 15, 0.1) == pytest.approx(-253_480, abs=2)
    assert economics.break_even_price(6116, 15, 0.1, 1000) == pytest.approx(46.5, abs=0.05)


def test_life_is_the_lesser_of_cycles_and_calendar():
    assert [economics.life_years(cycles, 5000, 15) for cycles in (0, 250, 500)] == [15, 15, 10]


def test_the_rate_of_return_of_a_hand_worked_case():
    assert economics.internal_rate_of_return(100 / 1.1 + 100 / 1.21, 100, 2) == pytest.approx(0.1)
    assert math.isnan(economics.internal_rate_of_return(100, 0, 10))


def test_payback_counts_interest():
    assert economics.payback_years(1000, 250) == 4
    assert economics.payback_years(100 / 1.1 + 100 / 1.21, 100, 0.1) == pytest.approx(2)
    assert economics.payback_years(1000, 50, 0.1) == math.inf


def test_rainflow_finds_the_cycles_of_the_standards_example():
    """ASTM E1049-85, figure 6: half cycles of 3, 4, 6, 8, 8 and 9, and a whole one of 4."""
    levels = [-2, 1, -3, 5, -1, 3, -4, 4, -2]
    assert rainflow_cycles(levels, 10, 2) == pytest.approx((9 + 16 + 36 + 64 + 64 + 81) / 200 + 16 / 100)
    assert rainflow_cycles([0, 0, 5, 10, 10], 10, 2) == rainflow_cycles([0, 10], 10, 2) == 0.5
    assert rainflow_cycles([3, 3, 3], 10, 2) == 0


@pytest.mark.parametrize("decline", [10, 45])
def test_a_declining_profit_counts_at_the_middle_of_each_year(decline):
    flows = [100 - decline * age for age in (0.5, 1.5, 2.5)]
    worth = sum(flow / 1.1**year for year, flow in enumerate(flows, 1))
    assert net_present_value(50, 100, 3, 0.1, decline) == pytest.approx(worth - 50)
    assert internal_rate_of_return(worth, 100, 3, decline) == pytest.approx(0.1)
