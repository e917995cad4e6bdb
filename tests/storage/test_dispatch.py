from dataclasses import replace

import numpy as np
import pytest

from wattworth import Battery, InputError
from wattworth.storage.dispatch import arrays, decomposition
from wattworth.storage.dispatch.arrays import plan
from wattworth.storage.dispatch.recursion import UNPROVEN


def check(reference, seed, solver, most_steps=12):
    battery, case = reference.case(seed, most_steps)
    least = reference.least_cost(battery, case)
    if least is None:
        with pytest.raises(InputError, match=r"step \d+"):
            plan(battery, **case, solver=solver)
        return None
    best = plan(battery, **case, solver=solver)
    assert reference.settled_cost(battery, case, best) == pytest.approx(least, rel=1e-7, abs=1e-4), seed
    return best


@pytest.mark.parametrize("block", range(4))
def test_random_problems_have_the_optimum_of_an_independent_programme(reference, block):
    plans = [check(reference, seed, "auto") for seed in range(100 * block, 100 * block + 100)]
    assert sum(each is not None and each.solver == "fast" for each in plans) > 60


def test_capped_horizons_that_are_cut_at_midnights_have_the_optimum_too(reference, monkeypatch):
    monkeypatch.setattr(decomposition, "MOST_CAPS", 3)
    monkeypatch.setattr(arrays, "solve_horizons", lambda *_: np.full((1, 5), float(UNPROVEN)))
    cut = 0
    for seed in range(120):
        battery, case = reference.case(seed, 24)
        battery = replace(battery, cycles_per_day=0.1 + seed % 5 / 10)
        case |= {"days": np.arange(len(case["prices"])) // 3, "max_charge": None, "max_cycles": None}
        least = reference.least_cost(battery, case)
        if least is not None:
            best = plan(battery, **case)
            assert reference.settled_cost(battery, case, best) == pytest.approx(least, 1e-7, 1e-4), seed
            cut += best.solver == "fast" and case["days"][-1] >= 3
    assert cut > 15


def test_pyomo_finds_the_same_cost_and_the_same_throughput(reference):
    for seed in range(1000, 1080):
        stated = check(reference, seed, "pyomo", most_steps=8)
        if stated is not None:
            battery, case = reference.case(seed, 8)
            fast = plan(battery, **case)
            throughputs = [(each.charge + each.discharge).sum() for each in (fast, stated)]
            assert throughputs[0] == pytest.approx(throughputs[1], abs=1e-4), seed


def test_many_horizons_in_one_call_equal_one_call_each():
    random = np.random.default_rng(0)
    prices, starts = random.normal(10, 40, (30, 24)).round(), random.uniform(0, 2, 30)
    battery = Battery(2, 1, 1, 0.9, 0.9, cycles_per_day=1.5)
    together = plan(battery, prices, start_level=starts)
    for row in random.permutation(30):
        alone = plan(battery, prices[row], start_level=starts[row])
        np.testing.assert_array_equal(together.level[row], alone.level)


def test_scenarios_are_weighed():
    # Storing a unit costs 1, and saves 3 only if the load comes.
    loads, shared = [[0, 0], [0, 1]], {"sell_prices": 0.0}
    charged = [
        plan(Battery(1, 1, 1), [1, 3], net_load=loads, weights=w, **shared).charge[0]
        for w in ([3, 1], [1, 1])
    ]
    assert charged == [0, 1]
