import numpy as np
import pytest

from grids import every_component, one_node
from wattworth.capacity.expansion.segments import Segments, ward_segments
from wattworth.networks.reading import input_series, quiet_pypsa
from wattworth.networks.writing import with_segments


def test_segments_keep_weights_and_totals_and_stretch_the_ramps():
    network = every_component(1)
    network.stores_t.e_min_pu["cavern"] = np.arange(168) / 1000
    hours = network.snapshot_weightings["stores"]
    small = with_segments(network, Segments(np.arange(168) // 3, hours.to_numpy(), np.arange(168.0) % 5, 1))
    assert list(small.snapshots) == list(network.snapshots[::3])
    assert small.snapshot_weightings.sum().tolist() == pytest.approx(
        network.snapshot_weightings.sum().tolist()
    )
    totals = (hours @ input_series(network)).drop("Store", level=0)
    assert (
        small.snapshot_weightings["stores"] @ input_series(small)[totals.index]
    ).tolist() == pytest.approx(totals.tolist())
    assert small.stores_t.e_min_pu["cavern"].iloc[:2].tolist() == [0.002, 0.005]
    assert small.generators_t.ramp_limit_up["coal"].iloc[1] == pytest.approx(3 * 0.3)
    assert network.generators_t.ramp_limit_up.empty


def test_ward_segments_are_pypsas_own():
    network = one_node(days=30)
    with quiet_pypsa():
        network.snapshots = network.snapshots[0] + (network.snapshots - network.snapshots[0]) / 3
        theirs = network.cluster.temporal.segment(40)
    hours = np.ones(240)
    ours = with_segments(network, Segments(ward_segments(input_series(network).to_numpy(), hours, 40), hours))
    assert list(ours.snapshots) == list(theirs.snapshots)
    assert input_series(ours).to_numpy() == pytest.approx(input_series(theirs).to_numpy())
