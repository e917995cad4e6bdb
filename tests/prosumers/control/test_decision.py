import numpy as np
import pytest
from scipy.optimize import linprog

from wattworth.prosumers.control.decision import Equipment
from wattworth.prosumers.control.horizon import Horizon
from wattworth.prosumers.settings import PUBLISHED

DAY = slice(48, 72)


def least_expected_bill(buy, sell, net_loads):
    """State the published battery over scenarios as a linear programme: charge, discharge, then imports."""
    steps, count = net_loads.shape
    flow = np.hstack([np.eye(steps), -np.eye(steps), np.zeros((steps, steps * count))])
    level, charged = np.cumsum(flow, axis=0), np.maximum(flow, 0).sum(axis=0)
    imports = np.eye(steps * count, flow.shape[1], 2 * steps)
    best = linprog(
        sell @ flow + np.repeat(buy - sell, count) @ imports / count,
        np.vstack([level, -level, charged, np.repeat(flow, count, axis=0) - imports]),
        np.concatenate([np.full(steps, 7), np.full(steps, 2.8), [10], -net_loads.ravel()]),
        bounds=[(0, 5)] * 2 * steps + [(0, None)] * steps * count,
    )
    return best.fun + sell @ net_loads.mean(axis=1)


@pytest.mark.parametrize("seed", range(4))
def test_the_schedule_has_the_least_expected_bill(readings, home_of, seed):
    home = home_of(readings(4, seed=seed), **PUBLISHED)
    net_loads = np.random.default_rng(seed).normal(0.5, 1, (24, 5))
    schedule = Equipment.of(home).schedule(Horizon.expected(home, DAY, net_loads), 3)

    buy, sell = home.buy[DAY], home.sell[DAY]
    meter = net_loads + (schedule.charge - schedule.discharge)[:, None]
    bill = (meter * np.where(meter > 0, buy[:, None], sell[:, None])).mean(axis=1).sum()
    assert bill == pytest.approx(least_expected_bill(buy, sell, net_loads))


def test_charging_gives_way_to_a_load_that_would_blow_the_fuse(readings, home_of):
    frame = readings(4).assign(load_kwh=2.0, pv_kwh=0.0)
    frame["price_eur_mwh"] = np.where(frame.index.hour == 3, 0, 500)
    home = home_of(frame, fuse_kw=3)
    equipment = Equipment.of(home)
    schedule = equipment.schedule(Horizon.expected(home, DAY, np.zeros(24)), 3)
    done = equipment.carry_out(Horizon.real(home, DAY), schedule, 3)
    assert (schedule.charge[3], done.charge[3]) == pytest.approx((3, 1))


@pytest.mark.parametrize(("wear", "charges"), [(0.1, True), (0.3, False)])
def test_wear_stops_cycles_that_do_not_pay(readings, home_of, wear, charges):
    battery = {"wear_per_kwh": wear, "start_share": 0.05}
    home = home_of(readings(4), battery=battery, tariff={"buy_per_kwh": 0.3, "sell_per_kwh": 0.1})
    schedule = Equipment.of(home).schedule(Horizon.real(home, DAY), 0.5)
    assert (schedule.charge.sum() > 0) == charges


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "limits",
    [
        {},
        {"inverter_kw": 1.2, "battery": {"standby_w": 30}},
        {"fuse_kw": 4, "battery": {"max_cycles": 0.5, "wear_per_kwh": 0.02}},
    ],
)
def test_no_forecast_beats_perfect_foresight_even_at_negative_prices(readings, home_of, seed, limits):
    random, frame = np.random.default_rng(seed), readings(4, seed=seed)
    home = home_of(frame.assign(price_eur_mwh=random.normal(0, 200, len(frame))), **limits)
    equipment, near = Equipment.of(home), (home.load - home.pv)[DAY] + random.normal(0, 0.05, 24)
    policy = equipment.policy(Horizon.expected(home, DAY, near[:, None]))
    for decision in (equipment.schedule(Horizon.expected(home, DAY, near), 3), policy):
        cost = equipment.cost(
            Horizon.real(home, DAY), equipment.carry_out(Horizon.real(home, DAY), decision, 3), 3
        )
        assert cost >= equipment.least_cost(Horizon.real(home, DAY), 3) - 1e-9
