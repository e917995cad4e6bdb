import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wattworth.capacity.climate import Climate

SMALL = st.floats(-0.08, 0.08)


def test_a_change_of_the_mean_alone_scales_the_series():
    observed = pd.DataFrame({"demand_mw": [50.0, 70, 100], "pv": [0, 0.2, 0.5]})
    future = Climate(demand={"mean": 0.1}).applied_to(observed)
    assert future["demand_mw"].tolist() == pytest.approx([55, 77, 110])
    assert future["pv"].tolist() == [0, 0.2, 0.5]


def test_a_higher_peak_at_the_same_mean_by_hand():
    # The ends become 50 and 110, so the middle must fall to 60 for the sum to stay 220.
    future = Climate(demand={"highest": 0.1}).applied_to(pd.DataFrame({"demand_mw": [70.0, 50, 100]}))
    assert future["demand_mw"].tolist() == pytest.approx([60, 50, 110])


@settings(max_examples=20)
@given(mean=SMALL, highest=SMALL, lowest=SMALL)
def test_the_changes_hold_and_the_hours_keep_their_ranking(year, mean, highest, lowest):
    change = {"mean": mean, "highest": highest, "lowest": lowest}
    future = Climate(demand=change, pv={"mean": mean, "highest": 1}).applied_to(year)
    ratios = future["demand_mw"].agg(["mean", "max", "min"]) / year["demand_mw"].agg(["mean", "max", "min"])
    assert (ratios - 1).tolist() == pytest.approx([mean, highest, lowest], abs=1e-9)
    assert np.diff(future["demand_mw"].to_numpy()[year["demand_mw"].argsort()]).min() >= 0
    assert future["pv"].max() == 1
    assert (future["pv"] == 0).equals(year["pv"] == 0)
