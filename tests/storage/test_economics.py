import pytest

from wattworth.storage import economics
from wattworth.storage.economics import rainflow_cycles


def test_life_is_the_lesser_of_cycles_and_calendar():
    assert [economics.life_years(cycles, 5000, 15) for cycles in (0, 250, 500)] == [15, 15, 10]


def test_rainflow_finds_the_cycles_of_the_standards_example():
    """ASTM E1049-85, figure 6: half cycles of 3, 4, 6, 8, 8 and 9, and a whole one of 4."""
    levels = [-2, 1, -3, 5, -1, 3, -4, 4, -2]
    assert rainflow_cycles(levels, 10, 2) == pytest.approx((9 + 16 + 36 + 64 + 64 + 81) / 200 + 16 / 100)
    assert rainflow_cycles([0, 0, 5, 10, 10], 10, 2) == rainflow_cycles([0, 10], 10, 2) == 0.5
    assert rainflow_cycles([3, 3, 3], 10, 2) == 0


def test_the_annuity_factor_is_the_worth_of_one_a_year():
    assert economics.annuity_factor(2, 0.1) == pytest.approx(1 / 1.1 + 1 / 1.21)
    assert economics.annuity_factor(2.5, 0) == 2.5
