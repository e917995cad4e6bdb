import pytest

from grids import optimise
from random_grids import random_grid
from wattworth.errors import InputError
from wattworth.networks import results
from wattworth.networks.expansion import expand
from wattworth.networks.formulation import Formulation, NetworkWarning, StatedNetwork
from wattworth.networks.reading import quiet_pypsa


def town():
    """100 MW for two hours. Gas costs 10 a MW and 50 a MWh, and nuclear power 200 a MW."""
    with quiet_pypsa() as pypsa:
        network = pypsa.Network(snapshots=[0, 1])
        network.add("Carrier", "co2", co2_emissions=-1)
        network.add("Bus", ["town", "fuel", "air"], carrier=["AC", "gas", "co2"])
        network.add("Load", "demand", bus="town", p_set=100)
        network.add("Generator", "well", bus="fuel", p_nom=1000, marginal_cost=50)
        network.add("Generator", "nuclear", bus="town", p_nom_extendable=True, capital_cost=200)
        outputs = {"bus1": "town", "bus2": "air", "efficiency2": 0.5}
        network.add("Link", "gas", bus0="fuel", p_nom_extendable=True, capital_cost=10, **outputs)
        network.add("Store", "air", bus="air", e_nom=1e6)
    return network


def capped(kind):
    network = town()
    with quiet_pypsa():
        network.add("GlobalConstraint", "climate", type=kind, sense="<=", constant=40)
    return network


def test_a_cap_on_the_atmosphere_holds_and_the_solved_network_has_dispatch_prices_and_statistics():
    plan = expand(capped("co2_atmosphere"))
    solved = plan.network
    assert plan.cost == pytest.approx(40 * (10 + 2 * 50) + 60 * 200)
    assert solved.links_t.p0["gas"].tolist() == pytest.approx([40, 40], abs=1e-3)
    assert solved.buses_t.marginal_price["town"].sum() == pytest.approx(200, abs=1e-3)
    assert solved.global_constraints["mu"]["climate"] == pytest.approx(-(200 - 110), abs=1e-3)
    assert plan.capacities.set_index("name")["planned"].to_dict() == pytest.approx(
        {"nuclear": 60, "gas": 40}, 1e-4
    )
    with quiet_pypsa():
        statistics = solved.statistics()
    assert statistics[["Capital Expenditure", "Operational Expenditure"]].sum(axis=None) == pytest.approx(
        plan.cost
    )
    supplied = results.energy_by_carrier(solved).set_index(["bus_carrier", "carrier"])["supplied"]
    assert supplied["AC", "nuclear"] == pytest.approx(120, abs=1e-2)


def test_a_cap_of_an_unknown_type_is_refused_by_name_unless_a_function_states_it():
    network = capped("co2_budget")
    with pytest.raises(InputError, match="'climate' has the type 'co2_budget'"):
        expand(network)

    def state(network, _snapshots):
        network.model.add_constraints(network.model["Link-p"].sum() <= 80, name="GlobalConstraint-climate")

    assert StatedNetwork.of(network, Formulation(state)).omissions == ()


def test_a_network_from_a_script_is_told_what_it_lacks_and_the_built_in_tie_is_the_usual_one():
    network, arguments = random_grid(0, ["battery_links", "lossy_mesh"], days=2)
    network.meta = {"solving": {"options": {"transmission_losses": 2}}}
    losses, tie, script = StatedNetwork.of(network).omissions
    assert "--transmission-losses 2" in losses
    assert "--tie-batteries" in tie
    with pytest.warns(NetworkWarning) as warned:
        plan = expand(network, tie_batteries=True, transmission_losses=2)
    assert [str(warning.message) for warning in warned] == [script]
    sizes = plan.network.links["p_nom_opt"]
    assert sizes["battery charger"] == pytest.approx(0.95 * sizes["battery discharger"])
    assert sizes["battery charger"] > 1
    assert plan.cost == pytest.approx(optimise(network, **arguments).objective)
    into_transformer = plan.network.transformers_t.p0["three"]
    assert into_transformer.abs().max() > 1
    assert into_transformer.abs().max() <= plan.network.transformers["s_nom_opt"]["three"]


def test_a_network_that_still_has_its_solver_can_be_planned_again():
    solved = optimise(town())
    assert expand(solved).cost == pytest.approx(100 * (10 + 2 * 50))
    assert solved.model.solver_model is not None


def whole_numbers(network, _snapshots):
    network.model.add_variables(0, 3, name="units", integer=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"gap": 0}, "such as 0.001"),
        ({"minutes": -1}, "minutes: got -1"),
        ({"transmision_losses": 2}, "Did you mean 'transmission_losses'"),
        ({"tie_batteries": True}, "no batteries to tie"),
        ({"extra_functionality": whole_numbers}, "not linear"),
        ({"extra_functionality": lambda network: None}, "failed with TypeError"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        expand(town(), **arguments)


def test_a_path_is_no_network():
    with pytest.raises(InputError, match=r"pypsa.Network\(path\)"):
        expand("network.nc")
