import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from stacks import MARKETS, POOLED, all_markets
from wattworth.arbitrage.bidding.days import Timeline
from wattworth.arbitrage.bidding.model import JointProblem, priced_model
from wattworth.arbitrage.bidding.solver import JointSolver
from wattworth.arbitrage.bidding.stack import Stack
from wattworth.arbitrage.markets import RECORDS

RESERVE_PRICES = ["fcr_eur_mw_h", "afrr_up_average_eur_mw_h", "afrr_down_average_eur_mw_h"]


def independent_optimum(day, power, store, efficiency, wear, step, fee):
    """One day of hours, half full at both ends. Its unknowns are charge, discharge, direction, reserves."""
    hours, eye = len(day), np.eye(len(day))
    blocks = np.eye(6)[day.index.hour // 4] * (step or 1)
    none, nothing, so_far = 0 * eye, 0 * blocks, np.tri(hours)
    rows = [
        (np.hstack([-eye, eye, none, blocks, blocks, nothing]), -np.inf, power),
        (np.hstack([eye, -eye, none, blocks, nothing, blocks]), -np.inf, power),
        (np.hstack([none, none, none, blocks, nothing, nothing]), 0, 0.8 * power),
        (np.hstack([eye, none, -power * eye, nothing, nothing, nothing]), -np.inf, 0),
        (np.hstack([none, eye, power * eye, nothing, nothing, nothing]), -np.inf, power),
    ]
    for sums in (so_far, so_far - eye):
        gain = [efficiency * sums, -sums / efficiency, none]
        held, room = -blocks / efficiency, blocks * efficiency
        rows.append((np.hstack([*gain, 0.415 * held, held, nothing]), -store / 2, np.inf))
        rows.append((np.hstack([*gain, 0.415 * room, nothing, room]), -np.inf, store / 2))
    rows.append((np.r_[np.repeat([efficiency, -1 / efficiency, 0], hours), np.zeros(18)], 0, 0))
    price = day["price_eur_mwh"].to_numpy()
    earns = np.r_[-price - fee, price - wear, 0 * price, *(day[name] @ blocks for name in RESERVE_PRICES)]
    whole = np.r_[np.repeat([0, 0, 1], hours), np.full(18, step > 0)]
    found = milp(
        -earns,
        constraints=[LinearConstraint(*row) for row in rows],
        integrality=whole,
        bounds=Bounds(0, power / (min(step, 1) or 1)),
        options={"mip_rel_gap": 1e-9},
    )
    return -found.fun


@pytest.mark.parametrize(
    ("power", "store", "step", "gap"),
    [(1, 1.8, 0, 1e-6), (2, 1.5, 0, 1e-6), (5, 9, 1, 5e-3), (20, 40, 1, 5e-3)],
)
def test_the_optimum_equals_an_independent_programme_over_a_change_of_clocks(study, power, store, step, gap):
    frame = (
        all_markets("2024-03-30", "2024-04-01").iloc[::4].drop(columns="ida1_eur_mwh").assign(step_hours=1.0)
    )
    frame["price_eur_mwh"] = 3 * frame["price_eur_mwh"] - 150
    battery = {"power_mw": power, "capacity_mwh": store, "wear_eur_mwh": 8}
    outcome = study(
        frame,
        markets=["day-ahead", "fcr", "afrr"],
        strategies=["optimum"],
        battery=battery,
        reserves={"step_mw": step},
        costs={"buy_fee_eur_mwh": 3},
        optimum_midnight_share=0.5,
    )
    days = frame.groupby(frame.index.date)
    expected = sum(independent_optimum(day, power, store, 0.94, 8, step, 3) for _, day in days)
    assert expected * (1 - gap) <= outcome.metrics["profit_eur"] <= expected + 1e-4


@pytest.mark.parametrize("seed", range(4))
def test_the_quick_solver_agrees_with_pyomos_whole_model(seed):
    random, steps = np.random.default_rng(seed), np.arange(16)
    stack = Stack.check(
        {
            "markets": MARKETS,
            "battery": {"power_mw": 3, "capacity_mwh": 4, "floor_share": 0.1, "cycles_per_day": 0.6},
            "reserves": {"step_mw": seed % 2},
            "costs": {"sell_fee_eur_mwh": 2, "slope_eur_mwh_per_mw": seed},
        }
    )
    prices = [random.normal(20, 90, 4).repeat(4), random.normal(20, 90, 16)]
    problem = JointProblem(
        timeline=Timeline(np.full(16, 0.25), steps // 4, steps // 8, 0 * steps),
        prices=dict(zip(stack.auctions, prices, strict=True)),
        reserve_prices={product: random.uniform(0, 60, 2) for product in stack.products},
        most_reserves={product: np.full(2, stack.most_reserve(product)) for product in stack.products},
        start_level=2,
        with_hindsight=True,
    )
    model = priced_model(stack, problem)
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 1e-9})
    assert JointSolver(stack).load(problem).plan(branches=500).profit == pytest.approx(
        pyo.value(model.profit), rel=1e-5
    )


def test_fcr_alone_earns_its_share_of_the_power_times_the_price(study):
    frame = all_markets("2024-10-26", "2024-10-28")
    outcome = study(frame, markets=["fcr"], strategies=["optimum"], reserves=POOLED)
    assert outcome.metrics["profit_eur"] == pytest.approx(0.8 * frame["fcr_eur_mw_h"].sum() / 4)
    assert outcome.metrics["cycles"] == 0


def test_a_gap_between_the_two_auctions_earns_nothing_without_the_battery(study, priced, lossless):
    """Reselling 1 MW would bring 50 € in every hour. The battery manages that in every second at best."""
    frame = priced(np.full(96, 100), minutes=15).assign(ida1_eur_mwh=150.0)
    outcome = study(frame, markets=MARKETS[:2], strategies=["optimum"], battery=lossless)
    assert 6 * 50 < outcome.metrics["profit_eur"] < 12.01 * 50


def test_no_bid_is_made_for_a_gap_between_the_two_auctions(study, priced, schedule):
    frame = priced(np.full(4 * 96, 100), minutes=15).assign(ida1_eur_mwh=103.0)
    steps = schedule(study(frame, markets=MARKETS[:2], strategies=["yesterday"]), "yesterday")
    assert len(steps) == 3 * 96
    assert not steps.filter(regex="(bought|sold)_mwh").any(axis=None)


def test_a_slope_makes_the_battery_spread_its_trades(study, priced, lossless, schedule):
    """x MW, bought for 12 hours at 0 and sold for 12 at 40, earn 12 × (40 x − 2 × 20 x²): 120 at x = 0.5."""
    frame, battery = priced(np.repeat([0, 40], 12)), lossless | {"capacity_mwh": 12}
    outcome = study(frame, strategies=["optimum"], battery=battery, costs={"slope_eur_mwh_per_mw": 20})
    assert outcome.metrics["profit_eur"] == pytest.approx(120)
    assert schedule(outcome, "optimum")["bought_mwh"].max() == pytest.approx(0.5)


@pytest.mark.parametrize(("fee", "profit"), [(10, 100 - 10 - 5), (96, 0)])
@pytest.mark.parametrize("share", [None, 0])
def test_fees_are_paid_and_stop_trades_that_do_not_cover_them(study, priced, lossless, fee, profit, share):
    costs = {"buy_fee_eur_mwh": fee, "sell_fee_eur_mwh": 5}
    frame = priced(np.repeat([0, 100], 12))
    outcome = study(
        frame, strategies=["optimum"], battery=lossless, costs=costs, optimum_midnight_share=share
    )
    assert outcome.metrics["profit_eur"] == pytest.approx(profit)


def test_joining_other_markets_changes_nothing_on_the_day_ahead_market(study):
    joined = all_markets("2024-03-25", "2024-04-02")
    hourly = joined.iloc[::4][["price_eur_mwh"]].assign(step_hours=1.0)
    plain, same = (study(frame, strategies=["yesterday"]) for frame in (hourly, joined))
    pd.testing.assert_frame_equal(plain.results, same.results)
    assert len(same.tables["schedules.parquet"]) == len(plain.tables["schedules.parquet"])


def test_a_plan_is_found_although_burning_energy_leads_the_rounding_astray():
    """The day-ahead purchase cannot be sold back in full, so the store must first make room."""
    battery = {"capacity_mwh": 1, "charge_efficiency": 0.8, "discharge_efficiency": 1, "power_at": "store"}
    stack, steps = Stack.check({"markets": MARKETS[:2], "battery": battery}), np.arange(2)
    intraday = RECORDS["intraday"]
    problem = JointProblem(
        timeline=Timeline(np.ones(2), steps, 0 * steps, 0 * steps),
        prices={intraday: np.array([-100.0, 10.0])},
        earlier_position=np.array([0, 1.25]),
        start_level=1,
    )
    assert JointSolver(stack).load(problem).plan().positions[intraday] == pytest.approx([-0.2, -1])
