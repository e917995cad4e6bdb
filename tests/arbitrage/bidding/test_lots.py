import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from stacks import MARKETS, all_markets, are_whole_lots, net_mw, stack_of, traded
from wattworth.arbitrage.trading import follow_wishes
from wattworth.errors import InputError

FRAME = all_markets("2024-03-20", "2024-04-03")
HOURLY = FRAME.iloc[::4][["price_eur_mwh"]].assign(step_hours=1.0)
DAYS = ("2024-03-30", "2024-04-01")


def test_a_store_that_holds_no_whole_number_of_lots_is_filled_only_as_far_as_they_go(priced):
    """2.1 MWh bought store 1.974 MWh, of which 1.8 can be sold. Any size would buy 2.128 and sell 1.88."""
    day = np.r_[np.zeros(3) + 10, np.zeros(19) + 50, 100, 100]
    frame = priced(np.r_[day, np.full(24, 50)])
    in_lots = traded(stack_of(), frame, "2024-01-01", "2024-01-01")
    any_size = traded(stack_of(lot_mw=0), frame, "2024-01-01", "2024-01-01")
    assert in_lots[["bought_mwh", "sold_mwh"]].iloc[[0, 1, 2, 22, 23]].sum().tolist() == pytest.approx(
        [2.1, 1.8]
    )
    assert any_size["profit_eur"].sum() == pytest.approx(1.88 * 100 - 2 / 0.94 * 10)


@pytest.mark.parametrize("seed", range(3))
def test_whole_lots_earn_what_a_mixed_integer_programme_finds(priced, seed):
    prices = np.r_[np.random.default_rng(seed).uniform(20, 150, 8), np.zeros(40)]
    so_far = np.tri(8)
    best = milp(
        np.r_[0.1 * prices[:8], -0.1 * prices[:8]],
        constraints=LinearConstraint(np.hstack([0.094 * so_far, -0.1 / 0.94 * so_far]), 0, 2),
        integrality=1,
        bounds=Bounds(0, 10),
    )
    steps = traded(stack_of(), priced(prices), "2024-01-01", "2024-01-01")
    assert are_whole_lots(steps, 0.1)
    assert -0.995 * best.fun <= steps["profit_eur"].sum() <= -best.fun + 1e-6


def test_in_quarter_hours_lots_cost_the_default_battery_less_than_half_a_per_cent():
    frame = FRAME[["ida1_eur_mwh", "step_hours"]].ffill().rename(columns={"ida1_eur_mwh": "price_eur_mwh"})
    in_lots, any_size = (traded(stack_of(lot_mw=lot), frame, "2024-03-20", "2024-04-02") for lot in (None, 0))
    assert are_whole_lots(in_lots, 0.1)
    assert not are_whole_lots(any_size, 0.1)
    assert 0.995 < in_lots["profit_eur"].sum() / any_size["profit_eur"].sum() < 1


@pytest.mark.parametrize(("power", "lot"), [(0.99, 0), (1, 0.1), (20, 0.1)])
def test_the_default_lot_starts_at_one_megawatt(power, lot):
    assert stack_of(battery={"power_mw": power}).lot_mw == lot


@pytest.mark.parametrize("seed", range(6))
def test_any_battery_bids_whole_lots_that_it_can_deliver_and_stays_below_the_optimum(seed):
    """The settlement refuses what the battery or its reserves do not allow."""
    random = np.random.default_rng(seed)
    battery = {
        "power_mw": [1, 20, 1.27][seed % 3],
        "capacity_mwh": [1, 20, 1.27][seed % 3] * random.uniform(1, 3),
        "floor_share": random.choice([0, 0.1]),
        "self_discharge_per_hour": 0.003 * (seed in (1, 2)),
        "cycles_per_day": 0.8 if seed in (2, 3) else None,
    }
    markets = ["day-ahead"] if seed < 2 else MARKETS
    lot = [0.1, 0.25][seed % 2]
    stack = stack_of(battery=battery, markets=markets, lot_mw=lot, reserves={"step_mw": seed // 4})
    steps = traded(stack, FRAME, *DAYS)
    assert are_whole_lots(steps, lot)
    flow = net_mw(steps) * steps["step_hours"]
    if not battery["self_discharge_per_hour"]:
        stored = (0.94 * flow.clip(lower=0) + flow.clip(upper=0) / 0.94).cumsum()
        assert np.allclose(steps["level_mwh"], stack.start_level + stored)
    if seed < 2:
        assert steps["profit_eur"].sum() < traded(stack, FRAME, *DAYS, hindsight=True)["profit_eur"].sum()
    else:
        assert steps[["fcr_mw", "afrr_up_mw", "afrr_down_mw"]].any(axis=None)


def test_a_rules_wishes_are_cut_to_whole_lots_one_after_another(priced):
    wishes = [np.inf, np.inf, np.inf, 0.05, -0.37, -np.inf, -np.inf]
    steps = follow_wishes(stack_of(), priced(np.ones(7)), wishes).tables["schedule"]
    assert (steps["bought_mwh"] - steps["sold_mwh"]).tolist() == pytest.approx([1, 1, 0.1, 0, -0.3, -1, -0.5])


def test_a_lot_beyond_the_power_is_explained(study):
    outcome = study(HOURLY, strategies=["yesterday"], lot_mw=2)
    assert outcome.metrics["profit_eur"] == 0
    assert any("set lot_mw to 0" in caveat for caveat in outcome.report.caveats)


def test_a_lot_is_refused_for_a_battery_that_buys_and_sells_at_once():
    with pytest.raises(InputError, match="lot_mw: a bid cannot buy and sell at once"):
        stack_of(simultaneous=True, lot_mw=0.1)
