import warnings

import numpy as np
import pytest

from random_grids import random_grid
from wattworth.errors import InputError
from wattworth.networks.reduction import reduce_network


@pytest.fixture(autouse=True)
def _one_round(monkeypatch):
    monkeypatch.setattr("wattworth.capacity.expansion.refinement._MOST_ROUNDS", 1)


def reduced(network, steps):
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        small = reduce_network(network, steps)
    return small, " ".join(str(warning.message) for warning in warned)


def test_set_values_hold_if_there_are_steps_enough():
    network, _ = random_grid(3, ["level_targets", "fixed_dispatch"])
    small, warned = reduced(network, 24)
    assert "drops" not in warned

    def contracted_mwh(each):
        return (each.generators_t.p_set["contract"] * each.snapshot_weightings["generators"]).sum()

    def times_of_targets(each):
        hours = each.snapshot_weightings["stores"].cumsum()
        return hours[each.storage_units_t.state_of_charge_set["pumped"].notna()].tolist()

    assert contracted_mwh(small) == contracted_mwh(network) > 0
    assert times_of_targets(small) == times_of_targets(network) != []


def test_what_a_small_network_drops_is_named_and_its_poor_plan_too():
    network, _ = random_grid(0, ["fixed_dispatch", "link_delay"])
    network.generators_t.p_set["contract"] = np.resize([9, np.nan, np.nan], 48)
    small, warned = reduced(network, 3)
    kept = small.generators_t.p_set["contract"].count()
    assert f"drops {16 - kept} of the 16 values of p_set of the Generator 'contract'" in warned
    assert "needs at least 32 steps" in warned
    assert "drops the delay of the Link 'ship'" in warned
    assert "plan is poor" in warned
    assert (small.links["delay"]["ship"], network.links["delay"]["ship"]) == (0, 8)


def test_scenarios_are_refused_with_the_cure():
    with pytest.raises(InputError, match="Plan it with expand"):
        reduce_network(random_grid(0, ["scenarios"])[0], 10)
