from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from grids import cost_as_planned, every_component, one_node, optimise
from wattworth.capacity.expansion.benders import expand, operate_whole
from wattworth.capacity.expansion.model import TIMELESS, solve_plan
from wattworth.errors import InputError
from wattworth.networks.days import days_program
from wattworth.networks.reading import model_of
from wattworth.networks.writing import with_capacities

pytestmark = pytest.mark.xdist_group("benders")
seeds = pytest.mark.parametrize("seed", range(3))


@cache
def case(seed):
    network = every_component(seed)
    return network, model_of(network), optimise(network).objective


@seeds
def test_the_matrix_has_pypsas_optimum(seed):
    _, model, optimum = case(seed)
    assert solve_plan(model.program(), 0)[1] == pytest.approx(optimum, rel=1e-8)


@seeds
def test_any_segments_bound_the_optimum_from_below_and_finer_ones_more_tightly(seed):
    _, model, optimum = case(seed)
    draws, bounds = np.random.default_rng(seed).random(len(model.hours)), []
    for share in (0, 0.1, 0.4, 0.8, 1):
        relaxed, _ = model.relaxed(np.cumsum(draws < share), model.columns.step == TIMELESS)
        bounds.append(solve_plan(relaxed.program(), 0)[1])
    assert bounds == sorted(bounds)
    assert bounds[0] < 0.95 * optimum
    assert bounds[-1] == pytest.approx(optimum, rel=1e-8)


@seeds
def test_the_bounds_enclose_the_optimum_in_every_round(seed):
    _, model, optimum = case(seed)
    rounds = list(expand(model, 1e-4))
    assert all(each.lower_bound <= optimum * (1 + 1e-8) <= each.cost * (1 + 2e-8) for each in rounds)
    assert rounds[0].gap > 0.01
    assert rounds[-1].gap <= 1e-4


def test_pypsa_confirms_the_cost_of_the_plan():
    network, model, _ = case(1)
    *_, last = expand(model, 0.01)
    final, operation = operate_whole(model, last)
    assert not operation.violation
    assert final.cost == pytest.approx(cost_as_planned(with_capacities(network, model, final.plan)), rel=1e-7)


@cache
def capped():
    """Gas of at most 140 MW and a battery of at most 10 MW."""
    network = one_node()
    network.generators["p_nom_max"] = [0, 0, 140]
    network.storage_units["p_nom_max"] = 10
    return model_of(network)


def with_peak(model, demand_mw):
    peak = (model.rows.step == 100) & np.isin(model.rows.kind, model.balances)
    limits = {name: np.where(peak, demand_mw, getattr(model.lp, name)) for name in ("row_lower", "row_upper")}
    return replace(model, lp=model.lp._replace(**limits))


def test_a_peak_above_all_that_may_be_built_is_found_though_the_means_fit():
    with pytest.raises(InputError, match="infeasible"):
        list(expand(with_peak(capped(), 151), 0.01))


def test_a_model_that_only_just_fits_is_solved():
    *_, last = expand(with_peak(capped(), 150), 0.001)
    assert last.plan == pytest.approx([0, 0, 140, 10])


def test_endless_profit_is_named():
    lp, gas = capped().lp, np.arange(len(capped().lp.cost)) == 2
    paid = lp._replace(cost=np.where(gas, -1, lp.cost), upper=np.where(gas, np.inf, lp.upper))
    with pytest.raises(InputError, match="unbounded"):
        list(expand(replace(capped(), lp=paid), 0.01))


def test_a_network_with_nothing_to_build_is_operated():
    network = one_node()
    for static in (network.generators, network.storage_units):
        static["p_nom"], static["p_nom_extendable"] = 150.0, False
    *_, last = expand(model := model_of(network), 1e-6)
    assert last.cost == pytest.approx(solve_plan(model.program(), 0)[1], rel=2e-6)


def test_days_that_each_stand_for_themselves_have_the_whole_optimum():
    network, _, optimum = case(0)
    assert solve_plan(days_program(network, 168)[0], 0)[1] == pytest.approx(optimum, rel=1e-7)
