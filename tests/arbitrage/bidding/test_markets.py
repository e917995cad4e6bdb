"""A market is its record: the second intraday auction has no code of its own. Rules shape the reserves."""

import numpy as np
import pandas as pd
import pytest

from stacks import POOLED, all_markets, are_whole_lots, net_mw, stack_of, tables_for, traded
from wattworth.arbitrage.bidding.backtest import trade
from wattworth.arbitrage.markets import GATE_ORDER

FRAME = all_markets("2024-03-20", "2024-04-03")
DAYS = ("2024-03-30", "2024-04-01")
THREE = ["day-ahead", "intraday", "intraday-2"]
BATTERY = {"power_mw": 10, "capacity_mwh": 20}


def test_the_second_intraday_auction_comes_last():
    assert GATE_ORDER == ("fcr", "afrr", "day-ahead", "intraday", "intraday-2")


def test_the_optimum_sells_in_the_second_intraday_auction_where_that_pays_most(priced, lossless):
    frame = priced(np.full(2 * 96, 100), minutes=15).assign(ida1_eur_mwh=100.0, ida2_eur_mwh=100.0)
    frame.loc["2024-01-01 20:00", "ida2_eur_mwh"] = 500
    steps = traded(
        stack_of(markets=THREE, battery=lossless), frame, "2024-01-01", "2024-01-01", hindsight=True
    )
    assert steps["intraday_2_sold_mwh"]["2024-01-01 20:00"] == pytest.approx(0.25)
    assert steps["profit_eur"].sum() == pytest.approx(0.25 * 400)


def test_the_second_intraday_auction_is_bid_after_the_first_and_paid_its_own_price():
    stack = stack_of(markets=[*THREE, "afrr"], battery=BATTERY)
    steps = traded(stack, FRAME, *DAYS)
    sales = steps["intraday_2_sold_mwh"] - steps["intraday_2_bought_mwh"]
    assert sales.any()
    assert are_whole_lots(steps, 0.1)
    assert np.allclose(
        steps["intraday_2_eur"], (sales * FRAME["ida2_eur_mwh"]).dropna().reindex(steps.index).fillna(0)
    )

    def bids_with_other(column):
        frame = FRAME.copy()
        frame.loc[DAYS[0] :, column] *= np.random.default_rng(0).uniform(0.5, 2, len(frame.loc[DAYS[0] :]))
        return traded(stack, frame, DAYS[0], DAYS[0])["intraday_2_sold_mwh"]

    assert bids_with_other("ida2_eur_mwh").equals(steps.loc[DAYS[0], "intraday_2_sold_mwh"])
    assert not bids_with_other("ida1_eur_mwh").equals(steps.loc[DAYS[0], "intraday_2_sold_mwh"])


def test_afrr_is_offered_beside_a_lost_fcr_bid_only_if_its_result_is_out_in_time():
    stack = stack_of(markets=["day-ahead", "fcr", "afrr"], battery=BATTERY)
    frame = FRAME.assign(fcr_eur_mw_h=60.0)
    lost = frame.copy()
    lost.loc[DAYS[0], "fcr_eur_mw_h"] = -1.0

    def offers(frame, **how):
        return traded(stack, frame, DAYS[0], DAYS[0], **how).filter(regex="afrr.*(offered|bid)")

    pd.testing.assert_frame_equal(offers(frame), offers(lost))
    early = {"known_at": {"fcr_eur_mw_h": "08:20"}}
    assert (
        offers(lost, **early)["afrr_down_offered_mw"].sum()
        > offers(frame, **early)["afrr_down_offered_mw"].sum()
    )


@pytest.mark.parametrize("block_hours", [1, 6])
def test_block_hours_is_how_long_an_offer_holds(block_hours):
    frame = FRAME.assign(fcr_eur_mw_h=np.where(FRAME.index.hour == 7, 12.0, 0.0))
    stack = stack_of(markets=["fcr"], reserves=POOLED | {"block_hours": block_hours})
    steps = traded(stack, frame, "2024-03-28", "2024-03-28")
    held = sorted(set(steps.index[steps["fcr_mw"] > 0].hour))
    assert held == ([7] if block_hours == 1 else [6, 7, 8, 9, 10, 11])
    assert steps["profit_eur"].sum() == pytest.approx(0.8 * 12)


@pytest.mark.parametrize(("afrr_hours", "mw"), [(0.25, 1), (1, 0.5), (2, 0.25)])
def test_afrr_hours_is_how_long_the_store_must_last(lossless, afrr_hours, mw):
    """A battery that trades no energy stays half full, with 0.5 MWh to give and as much room."""
    stack = stack_of(markets=["afrr"], battery=lossless, reserves=POOLED | {"afrr_hours": afrr_hours})
    steps = traded(stack, FRAME, "2024-03-28", "2024-03-28", hindsight=True)
    assert np.allclose(steps[["afrr_up_mw", "afrr_down_mw"]], mw)


@pytest.mark.parametrize("hindsight", [False, True])
def test_recharge_share_keeps_power_free_in_both_directions(hindsight):
    frame = FRAME.copy()
    frame[frame.filter(like="afrr").columns] *= 5
    plain, kept = (
        traded(
            stack_of(markets=["day-ahead", "afrr"], battery=BATTERY, reserves=rules), frame, *DAYS, hindsight
        )
        for rules in ({}, {"recharge_share": 0.2})
    )
    up, down = kept["afrr_up_mw"], kept["afrr_down_mw"]
    spare = np.maximum(up, down) / 4
    assert (plain["afrr_down_mw"].max(), down.max()) == (10, 8)
    assert (net_mw(kept) + down + spare).max() <= 10 + 1e-6
    assert (-net_mw(kept) + up + spare).max() <= 10 + 1e-6
    assert kept["profit_eur"].sum() < plain["profit_eur"].sum()


def test_a_price_factor_equals_data_at_those_prices_and_shifts_the_battery():
    stack = stack_of(markets=["day-ahead", "intraday", "afrr"], battery=BATTERY)
    cheaper = FRAME.copy()
    cheaper[cheaper.filter(like="afrr").columns] *= 0.25
    scaled = traded(stack.model_copy(update={"price_factors": {"afrr": 0.25}}), FRAME, *DAYS)
    pd.testing.assert_frame_equal(scaled, traded(stack, cheaper, *DAYS))
    unpaid = traded(stack.model_copy(update={"price_factors": {"afrr": 0.0}}), FRAME, *DAYS)
    assert not unpaid["afrr_up_mw"].any()
    assert net_mw(unpaid).abs().sum() > net_mw(traded(stack, FRAME, *DAYS)).abs().sum()


@pytest.mark.parametrize("markets", [["day-ahead"], ["day-ahead", "afrr"]])
def test_the_profit_is_the_incomes_less_the_expenses(markets):
    costs = {"buy_fee_eur_mwh": 2, "sell_fee_eur_mwh": 1}
    stack = stack_of(markets=markets, battery=BATTERY | {"wear_eur_mwh": 5}, costs=costs)
    result = trade(stack, **tables_for(stack, FRAME, *DAYS))
    money, steps = result.metrics, result.tables["schedule"]
    incomes = money["day_ahead_eur"] + money.get("afrr_up_eur", 0) + money.get("afrr_down_eur", 0)
    assert money["wear_eur"] == pytest.approx(5 * steps["sold_mwh"].sum())
    assert money["fees_eur"] == pytest.approx(steps.eval("2 * bought_mwh + sold_mwh").sum())
    assert money["profit_eur"] == pytest.approx(incomes - money["fees_eur"] - money["wear_eur"])


def test_a_sample_trades_only_every_so_many_days():
    stack = stack_of(markets=["day-ahead", "afrr"], battery=BATTERY).model_copy(update={"day_stride": 2})
    assert sorted(set(traded(stack, FRAME, *DAYS).index.day)) == [1, 30]
