"""A day in real use: with less power than planned, and settled by the exchange's own record."""

import numpy as np
import pandas as pd
import pytest

from stacks import MARKETS, all_markets, are_whole_lots, net_mw, stack_of, tables_for
from wattworth.arbitrage.bidding.daily import plan_day, settle_plan
from wattworth.arbitrage.bidding.gates import EVERY_GATE, GateProgress
from wattworth.errors import InputError

FRAME = all_markets("2024-03-15", "2024-03-29")
DAY = "2024-03-28"
BATTERY = {"power_mw": 10, "capacity_mwh": 20}
LOSSLESS = BATTERY | {"charge_efficiency": 1, "discharge_efficiency": 1}


def planned(markets, available_mw=None, progress=EVERY_GATE, level=10):
    stack = stack_of(markets=markets, battery=BATTERY).model_copy(update={"available_mw": available_mw})
    tables = tables_for(stack, FRAME, DAY, DAY)
    return plan_day(stack, tables.pop("rows"), level, progress, **tables)


def with_steps(schedule):
    return schedule.assign(step_hours=24 / len(schedule))


def needed_mw(schedule):
    steps = with_steps(schedule)
    reserves = steps.reindex(columns=["fcr_mw", "afrr_up_mw", "afrr_down_mw"], fill_value=0.0)
    charging = net_mw(steps) + reserves.eval("fcr_mw + afrr_down_mw")
    return max(charging.max(), (reserves.eval("fcr_mw + afrr_up_mw") - net_mw(steps)).max())


@pytest.mark.parametrize("markets", [["day-ahead"], MARKETS])
def test_a_derated_battery_bids_no_more_than_it_has_and_nothing_in_an_outage(markets):
    derated, out = planned(markets, 4), planned(markets, 0)
    assert needed_mw(derated.schedule) == pytest.approx(4)
    assert are_whole_lots(with_steps(derated.schedule), 0.1)
    assert 0 < derated.money < planned(markets).money
    assert (needed_mw(out.schedule), out.money, out.end_level) == (0, 0, 10)


def test_a_derating_after_the_reserve_gates_gives_up_what_cannot_be_held():
    standing = planned(MARKETS, progress=GateProgress("afrr")).schedule
    assert needed_mw(standing) > 4
    plan = planned(MARKETS, 4, GateProgress("day-ahead", ("fcr", "afrr"), standing))
    assert needed_mw(plan.schedule) <= 4 + 1e-9
    assert any("cannot hold all its" in note for note in plan.notes)
    assert plan.schedule.filter(like="offered").equals(standing.filter(like="offered"))


def test_a_level_that_changes_between_two_gates_costs_a_block_but_not_the_plan():
    markets = ["day-ahead", "afrr"]
    standing = planned(markets, progress=GateProgress("afrr")).schedule
    assert standing["afrr_down_offered_mw"].iloc[0] > 0
    plan = planned(markets, progress=GateProgress("day-ahead", ("afrr",), standing), level=20)
    assert plan.schedule["afrr_down_mw"].iloc[0] == 0
    assert plan.schedule["sold_mwh"].any()
    assert any("cannot hold all its" in note for note in plan.notes)


def test_a_derating_after_the_day_ahead_gate_is_traded_back_intraday():
    markets = MARKETS[:2]
    standing = planned(markets, progress=GateProgress("day-ahead")).schedule
    plan = planned(markets, 0, GateProgress("intraday", ("day-ahead",), standing))
    assert plan.schedule["sold_mwh"].equals(standing["sold_mwh"])
    assert plan.schedule["intraday_bought_mwh"].any()
    assert needed_mw(plan.schedule) == pytest.approx(0, abs=1e-9)


@pytest.fixture
def day(priced):
    """Buy 10 MWh at 20 and sell them at 100. From 04:00, offer 3 MW of aFRR down at 7 for four hours."""
    reserves = {
        f"afrr_{way}_{kind}_eur_mw_h": 9.0 for way in ("up", "down") for kind in ("average", "marginal")
    }
    table = priced(np.r_[20, 100, np.full(22, 50)]).assign(**reserves)
    offered = np.repeat([0, 3.0, 0, 0, 0, 0], 4)
    schedule = table[["step_hours"]].assign(
        bought_mwh=10 * np.eye(24)[0],
        sold_mwh=10 * np.eye(24)[1],
        afrr_down_offered_mw=offered,
        afrr_down_bid_eur_mw_h=np.where(offered, 7.0, np.nan),
    )

    def settled(record=None, level=0, available_mw=None):
        stack = stack_of(markets=["day-ahead", "afrr"], battery=LOSSLESS)
        stack = stack.model_copy(update={"available_mw": available_mw})
        rows = record and pd.DataFrame({name: pd.Series(values) for name, values in record.items()})
        if record:
            rows.index = table.index[rows.index]
        return settle_plan(stack, table, schedule, level, rows)

    return settled


@pytest.mark.parametrize(
    ("what", "profit", "end_level"),
    [
        ({}, 800 + 84, 0),
        ({"record": {"sold_mwh": {1: 6}}}, 400 + 84, 4),
        ({"record": {"bought_mwh": {0: 5}}}, 400 + 84, 0),
        ({"record": {"afrr_down_mw": {4: 1}}}, 800 + 28, 0),
        ({"record": {"afrr_up_mw": {8: 0}, "afrr_down_bid_eur_mw_h": {5: 8}}}, 800 + 96, 0),
        ({"available_mw": 2}, 160, 0),
        ({"available_mw": 0}, 0, 0),
        ({"level": 15}, -100 + 1000 + 84, 10),
    ],
)
def test_a_day_is_settled_as_it_really_went(day, what, profit, end_level):
    result = day(**what)
    assert (result.realised, result.end_level) == pytest.approx((profit, end_level))
    assert result.realised <= result.optimum + 1e-6


@pytest.mark.parametrize(
    ("record", "words"),
    [
        ({"sold_mwh": {1: 11}}, "sold_mwh at 2024-01-01 01:00 is 11. Give 0 to 10"),
        ({"afrr_down_mw": {4: -1}}, "afrr_down_mw at 2024-01-01 04:00 is -1"),
        ({"afrr_down_mw": {4: 1, 5: 2}}, "changes within the block from 2024-01-01 04:00"),
        ({"afrr_up_mw": {9: 1}}, "Add afrr_up_bid_eur_mw_h"),
        ({"intraday_sold_mwh": {9: 1}}, "no ida1_eur_mwh"),
    ],
)
def test_an_impossible_record_is_refused_by_column_and_time(day, record, words):
    with pytest.raises(InputError, match=words):
        day(record)
