from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from grids import cost_as_planned, every_component, one_node, optimise
from wattworth.capacity.expansion.benders import expand, operate_whole
from wattworth.capacity.expansion.bounds import Method
from wattworth.capacity.expansion.interior_point import InteriorPoint
from wattworth.capacity.expansion.model import TIMELESS, solve_plan
from wattworth.capacity.expansion.search import Search
from wattworth.errors import InputError
from wattworth.networks.days import days_program
from wattworth.networks.formulation import StatedNetwork, model_of
from wattworth.numerics.deadline import NO_DEADLINE, Deadline

pytestmark = pytest.mark.xdist_group("benders")
seeds = pytest.mark.parametrize("seed", range(3))


@cache
def case(seed):
    network = every_component(seed)
    stated = StatedNetwork.of(network)
    return stated, stated.model, optimise(network).objective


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


@seeds
def test_no_iterate_of_the_interior_point_method_has_a_bound_above_the_optimum(seed):
    _, model, optimum = case(seed)
    method = InteriorPoint.within(model, 10**7)
    bounds = []
    while not method.stalled:
        method.iterate(NO_DEADLINE)
        bounds.append(method.lower_bound())
    assert bounds[0] < 0.9 * optimum
    assert optimum * (1 - 1e-7) <= max(bounds) <= optimum * (1 + 1e-9)


@seeds
def test_the_search_turns_to_the_whole_model_and_has_only_feasible_plans(seed):
    _, model, optimum = case(seed)
    rounds = list(search(model, 1e-3))
    assert (rounds[0].method, rounds[-1].method) == (Method.DECOMPOSITION, Method.INTERIOR_POINT)
    assert rounds[-1].gap < 1e-6
    program = model.program()
    for each in rounds:
        assert each.lower_bound <= optimum * (1 + 1e-9) <= each.cost * (1 + 2e-9)
        if each.solution:
            activity = program.matrix @ each.solution.values
            assert np.maximum(program.row_lower - activity, activity - program.row_upper).max() < 2e-6
            assert program.cost @ each.solution.values == pytest.approx(each.cost)


def test_a_model_whose_factor_does_not_fit_into_memory_is_decomposed_to_the_end():
    _, model, optimum = case(0)
    rounds = list(Search(model, 0.01, most_entries=1000).rounds())
    assert {each.method for each in rounds} == {Method.DECOMPOSITION}
    assert rounds[-1].lower_bound <= optimum <= rounds[-1].cost <= 1.01 * rounds[-1].lower_bound


def test_highs_takes_over_if_the_interior_point_method_stalls(monkeypatch):
    _, model, optimum = case(0)
    monkeypatch.setattr("wattworth.capacity.expansion.interior_point._EXHAUSTED", 0.5)
    *_, last = search(model, 1e-3)
    assert last.method is Method.HIGHS
    assert (last.lower_bound, last.cost) == pytest.approx((optimum, optimum), rel=1e-8)


def test_a_search_that_is_stopped_finishes_the_plan_that_it_has():
    _, model, optimum = case(2)
    stopped = Search(model, 1e-3, Deadline())
    for bounds in stopped.rounds():
        if bounds.method is Method.INTERIOR_POINT and bounds.solution and not bounds.start:
            stopped.stop()
    assert not stopped.done
    assert stopped.finish()
    assert optimum < stopped.bounds.cost < bounds.cost
    assert model.allows(stopped.bounds.solution.values)


def test_pypsa_confirms_the_cost_of_the_plan():
    stated, model, _ = case(1)
    *_, last = expand(model, 0.01)
    final, operation = operate_whole(model, last)
    assert not operation.violation
    assert final.cost == pytest.approx(cost_as_planned(stated.solved(final.solution)), rel=1e-7)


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


def search(model, gap):
    return Search(model, gap).rounds()


methods = pytest.mark.parametrize("rounds", [expand, search])


@methods
def test_a_peak_above_all_that_may_be_built_is_found_though_the_means_fit(rounds):
    with pytest.raises(InputError, match="infeasible"):
        list(rounds(with_peak(capped(), 151), 0.01))


@methods
def test_a_model_that_only_just_fits_is_solved(rounds):
    *_, last = rounds(with_peak(capped(), 150), 0.001)
    assert last.plan == pytest.approx([0, 0, 140, 10])


@methods
def test_endless_profit_is_named(rounds):
    lp, gas = capped().lp, np.arange(len(capped().lp.cost)) == 2
    paid = lp._replace(cost=np.where(gas, -1, lp.cost), upper=np.where(gas, np.inf, lp.upper))
    with pytest.raises(InputError, match="unbounded"):
        list(rounds(replace(capped(), lp=paid), 0.01))


def test_a_network_with_nothing_to_build_is_operated():
    network = one_node()
    for static in (network.generators, network.storage_units):
        static["p_nom"], static["p_nom_extendable"] = 150.0, False
    model = model_of(network)
    for rounds in (expand, search):
        *_, last = rounds(model, 1e-6)
        assert last.cost == pytest.approx(solve_plan(model.program(), 0)[1], rel=2e-6)


def test_days_that_each_stand_for_themselves_have_the_whole_optimum():
    _, _, optimum = case(0)
    assert solve_plan(days_program(every_component(0), 168)[0], 0)[1] == pytest.approx(optimum, rel=1e-7)
