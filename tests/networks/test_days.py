import numpy as np
import pytest

from grids import one_node
from wattworth.capacity.expansion.model import solve_plan
from wattworth.networks.days import days_program, why_no_days
from wattworth.networks.reading import quiet_pypsa


def test_energy_passes_through_days_that_stand_for_each_other():
    """Two sunny days fill a store for two dark ones. A dam that starts with 48 MWh covers a part."""
    network = one_node(days=4)
    with quiet_pypsa():
        network.remove("Generator", ["wind", "gas"])
        network.remove("StorageUnit", "battery")
        network.add("Store", "tank", bus="town", e_nom_extendable=True, e_cyclic=True, capital_cost=1)
        network.add(
            "StorageUnit", "dam", bus="town", p_nom=10, max_hours=4.8, p_min_pu=0, state_of_charge_initial=48
        )
    network.loads_t.p_set["demand"] = 10.0
    network.generators_t.p_max_pu["pv"] = np.repeat([1.0, 0.0], 16)
    program, steps = days_program(network, 23)
    assert steps == 16
    assert solve_plan(program, 2)[0] == pytest.approx([10 + (480 - 48) / 48, 480 - 48])


def test_unequal_steps_make_no_days():
    network = one_node(days=2)
    assert why_no_days(network) is None
    network.snapshot_weightings.iloc[0] = 27
    assert "equal steps" in why_no_days(network)
