import math
from dataclasses import replace

import numpy as np
import numpy_financial as npf
import pytest

from wattworth.storage.appraisal import Appraisal, Asset, Finance, Loan, tax_due


def test_the_theses_battery_does_not_pay():
    found = Appraisal([Asset(300_000, 15, {"trades": 6116})], Finance(0.1))
    assert found.npv == pytest.approx(-253_480, abs=2)
    assert found.break_even_price == pytest.approx(46_500, abs=50)
    assert found.payback_years == math.inf


def test_defaults_add_no_tax_or_debt():
    found = Appraisal([Asset(1000, 5, {"trades": 300}, upkeep=50)], Finance(0.05))
    assert list(found.cash_flow) == list(found.equity_cash_flow) == [-1000, 250, 250, 250, 250, 250]
    assert found.payback_years == 4
    assert math.isnan(found.lowest_debt_cover)


def test_fade_availability_and_inflation_of_a_life_that_ends_within_a_year():
    asset = Asset(100, 2.5, {"trades": 100}, upkeep=10, fade=0.1, availability=0.9)
    by_hand = [-100, 90 * 0.95 - 10, (90 * 0.85 - 10) * 1.02, (90 * 0.775 - 10) * 1.02**2 / 2]
    assert Appraisal([asset], Finance(0.1, inflation=0.02)).cash_flow == pytest.approx(by_hand)


def test_tax_and_debt_of_a_hand_worked_case():
    """420 € are borrowed at 10 %, and repaid with twice 242 €, of which 42 € and 22 € are interest."""
    found = Appraisal([Asset(840, 3, {"trades": 500})], Finance(0.08, tax=0.25, loan=Loan(0.5, 0.1, 2)))
    assert found.cash_flow == pytest.approx([-840, 445, 445, 445])
    assert found.equity_cash_flow == pytest.approx([-420, 455.5 - 242, 450.5 - 242, 445])
    assert found.lowest_debt_cover == pytest.approx(450.5 / 242)


def test_a_loss_is_set_against_later_profits():
    assert list(tax_due(np.array([0, -100, 60, 60, -10, 30.0]), 0.5)) == [0, 0, 0, 10, 0, 10]


def test_the_last_income_of_a_path_holds_on():
    found = Appraisal([Asset(0, 4, {"reserves": [30, 20], "trades": 5})], Finance(0))
    assert list(found.income["reserves"]) == [0, 30, 20, 20, 20]
    assert found.npv == 110


def test_pv_and_a_battery_each_count_for_their_own_life():
    pv, battery = Asset(900, 4, {"saving": 300}), Asset(200, 1.5, {"saving": 100})
    together = Appraisal([pv, battery], Finance(0.03))
    assert list(together.cash_flow) == [-1100, 400, 350, 300, 300]
    assert together.npv == pytest.approx(sum(Appraisal([a], Finance(0.03)).npv for a in (pv, battery)))


def test_a_loan_is_repaid_within_the_life():
    found = Appraisal([Asset(100, 2.5, {"trades": 90})], Finance(0.1, loan=Loan(0.8, 0, 10)))
    assert list(found.debt_service) == [0, 40, 40, 0]


def test_payback_within_the_last_part_of_a_year():
    assert Appraisal([Asset(225, 2.5, {"trades": 100})], Finance(0.1)).payback_years == 2.25


def test_there_is_no_rate_of_return_without_income_or_investment():
    assert math.isnan(Appraisal([Asset(100, 10, {}, upkeep=1)], Finance(0.1)).irr)
    assert math.isnan(Appraisal([Asset(0, 10, {"trades": 1})], Finance(0.1)).irr)


@pytest.mark.parametrize("seed", range(20))
def test_random_cases_agree_with_numpy_financial(seed):
    draw = np.random.default_rng(seed).uniform
    asset = Asset(1000, draw(8, 25), {"trades": draw(200, 400, 5)}, draw(0, 20), draw(0, 0.02), draw(0.9, 1))
    loan = Loan(draw(0.1, 0.6), draw(0.01, 0.08), 8)
    found = Appraisal([asset], Finance(draw(0, 0.12), draw(0, 0.03), draw(0, 0.4), loan))

    assert found.npv == pytest.approx(npf.npv(found.finance.interest, found.cash_flow))
    assert found.irr == pytest.approx(npf.irr(found.cash_flow))
    assert found.equity_irr == pytest.approx(npf.irr(found.equity_cash_flow))
    assert found.debt_service[1] == pytest.approx(npf.pmt(loan.interest, 8, -found.principal))
    assert found.loan_interest[1:9] == pytest.approx(
        npf.ipmt(loan.interest, range(1, 9), 8, -found.principal)
    )
    assert found.depreciation.sum() == pytest.approx(1000)
    at_break_even = Appraisal([replace(asset, price=found.break_even_price)], found.finance)
    assert at_break_even.npv == pytest.approx(0, abs=1e-6)


def test_the_rate_of_return_is_the_highest_even_if_the_last_years_lose_money():
    worth = 77.5 / 1.1 + 32.5 / 1.1**2 - 12.5 / 1.1**3
    fading = Asset(worth, 3, {"trades": 150}, upkeep=50, fade=0.3)
    assert Appraisal([fading], Finance(0.05)).irr == pytest.approx(0.1)
