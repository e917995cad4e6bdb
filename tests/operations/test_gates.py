import json
from io import StringIO

import numpy as np
import pandas as pd
import pytest

from small import PARAMS, drop, write_params
from stacks import MARKETS, POOLED, all_markets
from wattworth import run_arbitrage
from wattworth.flows.deployments import deployments
from wattworth.workspace import Workspace

pytestmark = pytest.mark.xdist_group("operations")

PRICES = all_markets("2024-09-15", "2024-10-28").drop(columns="step_hours").filter(like="_eur_")
STACK = {"markets": MARKETS, "reserves": POOLED}
GATES = {"07:30": "^$", "08:30": "fcr", "11:30": "fcr|afrr", "14:30": "fcr|afrr|price"}


@pytest.fixture
def root(root):
    write_params(root, arbitrage=PARAMS["arbitrage"] | STACK)
    return root


def publish(root, day, known="."):
    """Give the workspace the days before `day`, and that day's `known` columns."""
    prices = PRICES[:day].copy()
    prices.loc[day, prices.columns.difference(prices.filter(regex=known).columns)] = np.nan
    drop(root, "market/prices.csv", prices.dropna(how="all"))


def commit(command, root, day, time):
    publish(root, day, GATES[time])
    eve = f"{pd.Timestamp(day) - pd.Timedelta(days=1):%Y-%m-%d}"
    return json.loads(command("plan --commit --format json", at=f"{eve} {time}").out)["plans"][0]


def ledger(command, at):
    return pd.read_csv(StringIO(command("ledger --format csv", at=at).out))


def test_bidding_gate_by_gate_earns_what_the_backtest_does(root, command):
    plans = [commit(command, root, "2024-10-27", time) for time in GATES]
    assert [plan["gate"] for plan in plans] == ["fcr", "afrr", "day-ahead", "intraday"]
    assert "bought_mwh" not in plans[1]["schedule"][0]
    assert "It stands" in commit(command, root, "2024-10-27", "14:30")["notes"][0]
    assert ledger(command, "2024-10-26 14:40")["realised"].isna().all()
    publish(root, "2024-10-28")
    assert "aFRR up bid" in command("plan --commit --day 2024-10-28", at="2024-11-01 12:00").out

    rows = ledger(command, "2024-11-01 12:00")
    backtest = run_arbitrage(
        PRICES, **STACK, first_day="2024-10-27", strategies=["similar-days"], sizing={"hours": []}
    )
    steps = backtest.schedules.query("strategy != 'optimum'")
    assert rows["realised"].tolist() == pytest.approx(
        steps.groupby(steps["time"].dt.day)["profit_eur"].sum().tolist()
    )
    assert (rows["optimum"] > rows["realised"]).all()
    # A promise rests on forecasts, and these are the baseline's plain means.
    assert rows["expected"].tolist() == pytest.approx(rows["realised"].tolist(), rel=0.3)
    assert rows["late"].tolist() == [False, True]


def test_a_missed_gate_gets_no_bids_and_the_others_go_on(root, command):
    plan = commit(command, root, "2024-10-27", "08:30")
    steps = pd.DataFrame(plan["schedule"])
    assert "The fcr gate passed without a plan" in plan["notes"][0]
    assert (steps["fcr_offered_mw"].any(), steps["afrr_up_offered_mw"].any()) == (False, True)
    assert "earlier bids stand" in command("plan --commit --gate day-ahead", 2, "2024-10-26 12:01").err
    assert "need that day's day-ahead prices" in command("plan --commit", 2, "2024-10-26 12:30").err

    # No trade was made, so the battery stays empty and can hold only downward reserve.
    publish(root, "2024-10-27")
    won = (
        steps["afrr_down_bid_eur_mw_h"] <= PRICES.loc["2024-10-27", "afrr_down_marginal_eur_mw_h"].to_numpy()
    )
    held = won & (steps["afrr_up_offered_mw"] == 0) | won & (
        steps["afrr_up_bid_eur_mw_h"] > PRICES.loc["2024-10-27", "afrr_up_marginal_eur_mw_h"].to_numpy()
    )
    earned = (steps["afrr_down_offered_mw"] * steps["afrr_down_bid_eur_mw_h"] / 4)[held].sum()
    assert ledger(command, "2024-10-27 07:00")["realised"][0] == pytest.approx(earned)
    assert "ended at the afrr gate" in command("plan --commit", 1, "2024-10-27 07:30").err


def test_stale_reserve_prices_are_named(root, command):
    drop(root, "market/prices.csv", PRICES.assign(fcr_eur_mw_h=PRICES["fcr_eur_mw_h"][:"2024-10-10"]))
    assert "The fcr prices are stale" in command("plan --day 2024-10-28", 2).err


def test_each_gate_is_scheduled_half_an_hour_before_it_closes(root):
    (daily,) = [each for each in deployments(Workspace.find()) if each.name.startswith("plan-market")]
    crons = {each.parameters["gate"]: each.schedule.cron for each in daily.schedules}
    assert crons == {
        "fcr": "30 7 * * *",
        "afrr": "30 8 * * *",
        "day-ahead": "30 11 * * *",
        "intraday": "30 14 * * *",
    }


def test_the_retrain_judges_by_the_whole_stack(root, night):
    sections = {"arbitrage": PARAMS["arbitrage"] | STACK, "retrain": {"holdout_days": 3}}
    write_params(root, **sections)
    publish(root, "2024-10-28", "price")
    done = night(root, "2024-10-28")
    days = {"first_day": "2024-10-25", "last_day": "2024-10-27"}
    backtest = run_arbitrage(PRICES, **STACK, **days, strategies=["similar-days"], sizing={"hours": []})
    assert not done.failures
    assert done.table["challenger_cost"][0] == pytest.approx(-backtest.metrics["profit_eur"])
