import numpy as np
import pytest

from stacks import all_markets
from wattworth.arbitrage.bidding.activation import replay, share_without_recharge
from wattworth.arbitrage.markets import RECORDS
from wattworth.report import render
from wattworth.storage.battery import Battery

(FCR,) = RECORDS["fcr"].products
BATTERY = Battery(capacity=10, charge_power=20, discharge_power=20, discharge_efficiency=0.8)


@pytest.fixture
def resting(priced):
    amounts = dict.fromkeys(["bought_mwh", "sold_mwh", "fcr_mw", "afrr_up_mw", "afrr_down_mw"], 0.0)
    return priced(np.zeros(72)).assign(**amounts, level_mwh=5.0)


def test_income_counts_as_stuck_where_the_other_direction_has_no_power_left(resting):
    steps = resting.iloc[:3].assign(
        afrr_up_mw=10.0,
        afrr_down_mw=[19, 10, 10],
        bought_mwh=[0, 9.5, 0],
        afrr_up_eur=[1, 2, 4],
        afrr_down_eur=1,
    )
    assert share_without_recharge(BATTERY, steps, RECORDS["afrr"].products) == pytest.approx(3 / 10)


def test_a_replay_counts_energy_and_cycles_and_finds_the_day_on_which_the_store_runs_empty(resting):
    shares = np.r_[0.1, -0.2, np.zeros(22), np.full(5, 0.1), np.zeros(19), 0.9, np.full(23, np.nan)]
    found = replay(BATTERY, resting.assign(fcr_mw=10.0, fcr_activation_share=shares), FCR)
    assert (found.days, found.days_beyond_store) == (2, 1)
    assert (found.charged_mwh, found.discharged_mwh, found.cycles) == pytest.approx((2, 6, 0.2))
    assert found.largest_drift_mwh == pytest.approx(5 / 0.8)
    assert replay(BATTERY, resting, FCR) is None


def test_the_report_says_what_rests_on_having_no_power_to_recharge_and_whether_the_store_held(study):
    frame = all_markets("2024-10-20", "2024-10-23").assign(fcr_activation_share=0.2)
    frame[frame.filter(like="afrr").columns] *= 4
    frame["fcr_eur_mw_h"] = np.where(frame.index.hour < 12, 200.0, 1.0)
    battery = {"power_mw": 10, "capacity_mwh": 20}
    report = study(
        frame, markets=["day-ahead", "fcr", "afrr"], strategies=["yesterday"], battery=battery
    ).report
    page, caveats = render(report), " ".join(report.caveats)
    assert "with at most 0.5 MW left to recharge" in page
    assert "Keeping 0.2 of the power free with reserves.recharge_share would cost" in page
    assert "The data has the real activation of FCR on 3 days" in page
    assert "see reserves.recharge_share" in caveats
    assert "the store would not have held" in caveats
