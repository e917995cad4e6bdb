from dataclasses import replace

import numpy as np
import pytest

from wattworth.prosumers.control.horizon import Connection
from wattworth.prosumers.control.policy import Policy, best_policy, follow_policy, sample_paths
from wattworth.storage.battery import Battery, Site
from wattworth.storage.dispatch.arrays import plan
from wattworth.storage.settlement import follow, settle

IDEAL = Battery(8, 8, 8)
LOSSY = Battery(10, 5, 5, 0.95, 0.95, floor=0.5)


def flows(levels, net_load, level, site=Site(), battery=IDEAL, peak_kw=np.inf):  # noqa: B008
    policy = Policy(np.tile(np.array(levels, float), (len(net_load), 1)), peak_kw)
    unpriced = np.zeros(len(net_load))
    done = follow_policy(
        battery, Connection(1.0, unpriced, unpriced, np.array(net_load, float), site), policy, level
    )
    return pytest.approx((done.charge - done.discharge).tolist())


def random_days(seed, quantiles):
    random, hour = np.random.default_rng(seed), np.arange(48) % 24
    spot = 0.1 + 0.1 * np.sin(hour / 2 + seed) + random.normal(0, 0.06, 48)
    mean = 1 - 4 * np.exp(-(((hour - 13) / 3) ** 2))
    return spot * 1.2 + 0.07, spot - 0.01, np.sort(mean[:, None] + random.normal(0, 1, (48, quantiles)))


def test_each_level_does_what_its_name_says():
    assert flows([3, 3, 8, 8], [1, -2, 4], level=0) == [3, 2, -2]
    assert flows([0, 1, 5, 4], [1, -2, 3, -3], level=8) == [-3, 0, -3, 2]


def test_the_connection_overrides_the_levels():
    assert flows([8, 8, 8, 8], [1, 4], level=0, peak_kw=3) == [2, -1]
    assert flows([0, 0, 0, 0], [-5, -1], level=0, site=Site(export_limit=2)) == [3, -1]
    assert flows([8, 8, 8, 8], [1, -2], level=0, site=Site(grid_charging=False)) == [0, 2]


def test_a_battery_that_may_not_export_covers_only_what_pv_leaves():
    assert flows([0, 0, 0, 0], [0.8 - 0.3], level=8, site=Site(battery_export=False)) == [-0.5]


def test_a_level_below_the_floor_is_neither_topped_up_nor_lowered():
    hours = Connection(1.0, np.full(3, 0.3), np.full(3, 0.1), np.ones(3))
    assert follow_policy(LOSSY, hours, best_policy(LOSSY, hours, 0), 0.2).level.tolist() == [0.2] * 3


def test_the_level_to_charge_to_is_the_newsvendors_quantile():
    # A kWh costs 0.15 now and saves 0.40 if it is needed, so it pays while it is needed 3 times in 8.
    needs = np.array([[0.0] * 4, [1.0, 2.0, 3.0, 4.0]])
    policy = best_policy(IDEAL, Connection(1.0, np.array([0.15, 0.4]), np.zeros(2), needs), 0)
    assert policy.columns()["grid_charge_to_kwh"].tolist() == [3, 0]


@pytest.mark.parametrize("seed", range(6))
def test_with_a_known_load_it_gets_nearly_all_that_the_exact_dispatch_does(seed):
    buy, sell, loads = random_days(seed, 1)
    terms = {"sell_prices": sell, "net_load": loads[:, 0]}
    known = Connection(1.0, buy, sell, loads[:, 0])
    done = follow_policy(LOSSY, known, best_policy(LOSSY, known, 0), 0.5)
    best = plan(LOSSY, buy, **terms)
    ours, least, idle = (
        settle(LOSSY, *pair, buy, **terms).cost
        for pair in ((done.charge, done.discharge), (best.charge, best.discharge), (0, 0))
    )
    assert 0.985 < (idle - ours) / (idle - least) <= 1 + 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_under_a_flat_tariff_it_is_self_consumption(seed):
    loads = random_days(seed, 20)[2]
    expected = Connection(1.0, np.full(48, 0.3), np.full(48, 0.08), loads)
    real = np.random.default_rng(seed).normal(0, 3, 48)
    done = follow_policy(LOSSY, replace(expected, net_load=real), best_policy(LOSSY, expected, 0.2), 3)
    rule = follow(LOSSY, -real, start_level=3)
    assert done.level == pytest.approx(rule.level)


def test_under_net_metering_it_does_not_cycle_at_a_loss():
    loads, prices = random_days(0, 20)[2], np.full(48, 0.3)
    policy = best_policy(LOSSY, Connection(1.0, prices, prices, loads), 0.2)
    assert not follow_policy(LOSSY, Connection(1.0, prices, prices, loads[:, 10]), policy, 0.5).charge.any()


@pytest.mark.parametrize("seed", range(30))
def test_it_keeps_every_limit_and_reacts_to_nothing_later(seed):
    random, (buy, sell, loads) = np.random.default_rng(seed), random_days(seed, 5)
    site = Site(
        import_limit=random.choice([None, 24.0]),
        export_limit=random.choice([None, 0.0, 2.0]),
        grid_charging=bool(random.integers(2)),
        battery_export=bool(random.integers(2)),
    )
    battery = replace(LOSSY, cycles_per_day=random.choice([None, 0.3]))
    policy, level = best_policy(battery, Connection(0.25, buy, sell, loads, site), 0.1), random.uniform(0, 10)
    real = random.uniform(-6, 6, (2, 48))
    real[1, :20] = real[0, :20]
    done = follow_policy(battery, Connection(0.25, buy, sell, real.T, site), policy, level)

    terms = {"net_load": real[0], "site": site, "start_level": level}
    assert settle(
        battery, done.charge[:, 0], done.discharge[:, 0], buy, 0.25, **terms
    ).level == pytest.approx(done.level[:, 0])
    assert done.level[:20, 0].tolist() == done.level[:20, 1].tolist()


def test_sampled_paths_have_each_steps_quantiles_and_persist():
    paths = sample_paths(np.tile(np.arange(20.0), (24, 1)), hours=1.0)
    assert paths.mean() == pytest.approx(9.5, abs=0.4)
    assert np.corrcoef(paths[:-1].ravel(), paths[1:].ravel())[0, 1] == pytest.approx(0.75, abs=0.04)
