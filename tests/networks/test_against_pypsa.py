"""`expand` and `reduce_network` beside PyPSA with HiGHS, on random networks that have every feature once."""

from functools import cache

import pytest

from grids import cost_as_planned, optimise
from random_grids import FEATURES, random_grid
from wattworth.networks.expansion import expand
from wattworth.networks.reduction import reduce_network

pytestmark = pytest.mark.xdist_group("against pypsa")

# Stating a model takes PyPSA far longer than solving it, so features share a network.
NETWORKS = {
    "unequal_weights storage_unit hydro caps own_variables": 1,
    "battery_links lossy_mesh ramps_and_must_run one_period": 2,
    "several_outputs relaxed_commitment level_targets fixed_dispatch link_delay": 3,
    "storage_unit caps scenarios": 4,
}


@cache
def case(features):
    network, arguments = random_grid(NETWORKS[features], features.split())
    return network, arguments, optimise(network, **arguments)


def test_every_feature_is_in_a_network():
    assert set(" ".join(NETWORKS).split()) == set(FEATURES)


@pytest.mark.parametrize("features", NETWORKS)
def test_expand_gives_the_network_that_pypsa_gives(features):
    network, arguments, theirs = case(features)
    plan = expand(network, **arguments)
    ours = plan.network
    assert plan.lower_bound <= theirs.objective * (1 + 1e-9) <= plan.cost * (1 + 2e-9)
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6)
    assert ours.generators["p_nom_opt"].tolist() == pytest.approx(
        theirs.generators["p_nom_opt"].tolist(), abs=0.05
    )
    assert ours.global_constraints["mu"].tolist() == pytest.approx(
        theirs.global_constraints["mu"].tolist(), abs=0.05
    )

    def paid(solved):
        """Single prices need not be unique, but what the town pays for its demand is."""
        prices = solved.buses_t.marginal_price.filter(like="town").to_numpy()
        demand = solved.loads_t.p.filter(like="demand").to_numpy()
        return solved.snapshot_weightings["objective"] @ (prices * demand).sum(axis=1)

    assert paid(ours) == pytest.approx(paid(theirs), rel=1e-3)
    assert network.generators_t.p.empty
    assert not network.generators["p_nom_opt"].any()


@pytest.mark.filterwarnings("ignore::wattworth.networks.formulation.NetworkWarning")
@pytest.mark.parametrize("features", [features for features in NETWORKS if "scenarios" not in features])
def test_reduce_says_what_the_small_networks_plan_costs_in_pypsa(features, monkeypatch):
    monkeypatch.setattr("wattworth.capacity.expansion.refinement._MOST_ROUNDS", 1)
    network, arguments, theirs = case(features)
    small = reduce_network(network, 40, **arguments)
    figures = small.meta["wattworth"]
    assert len(small.snapshots) == 40
    assert figures["lower_bound"] == pytest.approx(theirs.objective, rel=1e-6)
    planned = network.copy()
    for component in optimise(small, **arguments).components:
        sizes = component.static.filter(regex="_nom_opt$")
        planned.components[component.name].static[sizes.columns] = sizes
    cost = cost_as_planned(planned, **arguments)
    assert figures["feasible"] == (cost is not None)
    assert cost is None or figures["cost"] == pytest.approx(cost, rel=1e-6)
