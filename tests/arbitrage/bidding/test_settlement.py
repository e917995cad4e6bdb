from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from stacks import MARKETS
from wattworth.arbitrage.bidding.days import PERIOD, DeliveryDay
from wattworth.arbitrage.bidding.reserve_bids import best_bids
from wattworth.arbitrage.bidding.settlement import Bids, as_delivered, settle_day
from wattworth.arbitrage.bidding.stack import Stack
from wattworth.arbitrage.markets import RECORDS, RESERVE_PRODUCTS
from wattworth.errors import InputError

STACK = Stack.check(
    {
        "markets": MARKETS,
        "battery": {"power_mw": 10, "capacity_mwh": 10, "charge_efficiency": 1, "discharge_efficiency": 0.8}
        | {"wear_eur_mwh": 4},
        "reserves": {"fcr_hours": 0.25},
        "costs": {"buy_fee_eur_mwh": 1, "sell_fee_eur_mwh": 2, "slope_eur_mwh_per_mw": 0.5},
    }
)
_PRICES = {"price_eur_mwh": 50, "ida1_eur_mwh": 70, "fcr_eur_mw_h": 10, "step_hours": 0.25} | {
    f"afrr_{way}_{kind}_eur_mw_h": price
    for way in ("up", "down")
    for kind, price in (("average", 15), ("marginal", 20))
}
_ROWS = pd.DataFrame(_PRICES, pd.date_range("2025-06-01", periods=96, freq="15min"), dtype=float)
DAY = DeliveryDay.of(_ROWS.assign(**{PERIOD: np.arange(96) // 4}), block_hours=4)


def bids(day_ahead=(), intraday=(), offered=(0, 0, 0), prices=(0, 0, 0)):
    """Return bids for the first steps and the first block."""
    made = Bids.none(DAY)
    made.positions[RECORDS["day-ahead"]][: len(day_ahead)] = day_ahead
    made.positions[RECORDS["intraday"]][: len(intraday)] = intraday
    for product, mw, price in zip(RESERVE_PRODUCTS, offered, prices, strict=True):
        made.offered[product][0] = mw
        made.prices[product][0] = price
    return made


def test_each_market_is_paid_by_its_own_rule_and_wear_counts_on_the_physical_flow():
    done = settle_day(STACK, DAY, bids([-2] * 4, [2, 2], (2, 1, 1), (3, 20, 20.01)), 5)
    money = {name: column.sum() for name, column in done.items() if name.endswith("_eur")}
    assert money == pytest.approx(
        {
            "day_ahead_eur": 2 * 50,
            "intraday_eur": -1 * 70,
            "intraday_2_eur": 0,
            "fcr_eur": 2 * 4 * 10,
            "afrr_up_eur": 1 * 4 * 20,
            "afrr_down_eur": 0,
            "fees_eur": 2 * 2 + 1 * 1,
            "price_impact_eur": 0.5 * 2**2 * 1.5,
            "wear_eur": 1 * 4,
            "profit_eur": 190 - 5 - 3 - 4,
        }
    )
    assert done["level_mwh"][-1] == pytest.approx(5 - 1 / 0.8)
    assert not done["afrr_down_mw"].any()


def test_intraday_bids_lapse_with_their_auction():
    cancelled = replace(DAY, prices=DAY.prices | {RECORDS["intraday"]: np.full(96, np.nan)})
    done = settle_day(STACK, cancelled, bids([-2] * 4, [2, 2]), 5)
    assert not done["intraday_bought_mwh"].any()
    assert done["level_mwh"][-1] == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("made", "level", "words"),
    [
        (bids([-3] * 4, offered=(8, 0, 0)), 7, "need 11 MW of discharging"),
        (bids([], [7], (0, 0, 4)), 0, "need 11 MW of charging"),
        (bids(offered=(0, 4, 0)), 4.9, "need 5 MWh in store"),
        (bids([], [4], (0, 4, 0)), 4.9, "00:00 cannot stand: the reserves need 5 MWh"),
        (bids([], [0] * 15 + [1], (0, 0, 5)), 5, "03:45 cannot stand: the reserves need room"),
        (bids(offered=(9, 0, 0)), 5, "exceeds reserves.fcr_share"),
        (bids(offered=(0, 1.5, 0)), 5, "no multiple of reserves.step_mw"),
        (bids(offered=(0, 1, 0), prices=(0, np.nan, 0)), 5, "has no price"),
        (bids([11] * 4, [-10] * 4), 5, "day-ahead position of 11 MW exceeds the power"),
        (bids([1, 1, 1]), 5, "changes within its product"),
        (bids([-5] * 4), 5, "cannot be followed"),
    ],
)
def test_what_the_battery_or_the_rules_forbid_is_refused(made, level, words):
    with pytest.raises(InputError, match=words):
        settle_day(STACK, DAY, made, level)


def test_a_market_that_was_not_chosen_is_refused():
    with pytest.raises(InputError, match="afrr is not among the markets"):
        settle_day(STACK.model_copy(update={"markets": ("fcr",)}), DAY, bids(offered=(0, 1, 0)), 5)


def test_only_a_block_that_cannot_be_held_is_forfeited():
    made = bids(offered=(0, 4, 0))
    _, down = RECORDS["afrr"].products
    made.offered[down][1] = 3
    made.prices[down][1] = 5
    assert settle_day(STACK, DAY, as_delivered(STACK, DAY, made, 1), 1)["profit_eur"].sum() == 3 * 4 * 5


@pytest.mark.parametrize(
    ("cost", "bid", "chance"), [(0, 10, 1), (8, 12, 0.75), (10.5, 16, 0.25), (20, 20, 0)]
)
def test_a_pay_as_bid_price_weighs_its_margin_against_its_chance(cost, bid, chance):
    assert best_bids(np.array([10, 12, 12.5, 16]), np.array(cost)) == (bid, chance)
