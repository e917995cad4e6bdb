import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wattworth.series import Source, read_dataset
from wattworth.series.counters import energies
from wattworth.series.log import ReadLog
from wattworth.series.zones import HOUR


def meter(readings, label="import_kwh"):
    times = pd.date_range("2024-06-01", periods=len(readings), freq="h")
    return [f"time,{label}", *(f"{time},{value}" for time, value in zip(times, readings, strict=True))]


@pytest.mark.parametrize(
    ("readings", "steps", "repair"),
    [
        ([50.0, 50.2, 0, 0, 50.8], [0.2] * 4, "Dropouts and spikes bridged in the counter of import_kwh: 2."),
        ([500, 501, 500.99, 502], [1, 0, 1], "Small backward steps ignored in the counter of import_kwh: 1."),
        ([99997, 99998, 99999, 0.5, 1.5], [1, 1, 1.5, 1], "Wraps followed in the counter of import_kwh: 1."),
        ([7000, 7001, 7002, 300, 301], [1, 1, np.nan, 1], "Changes of meter left as gaps"),
    ],
)
def test_a_counter_is_repaired_and_says_so(read, readings, steps, repair):
    frame = read(meter(readings))
    np.testing.assert_allclose(frame["import_kwh"], steps)
    assert any(repair in note for note in frame.attrs["notes"])


def test_a_daily_counter_restarts(read):
    sun = np.tile(np.clip(np.sin(np.pi * (np.arange(24) - 6) / 12), 0, None).round(2), 3)
    readings = np.concatenate([np.append(0, day.cumsum()[:-1]) for day in sun.reshape(3, 24)]).round(2)
    np.testing.assert_allclose(read(meter(readings, "Daily yield (kWh)"))["pv_kwh"], sun[:-1], atol=1e-9)


def test_energies_per_interval_are_no_counter(read):
    assert read(meter([0.2, 0.3, 0.4, 0.9, 0.1]))["import_kwh"].sum() == pytest.approx(1.9)
    assert read(meter([500, 501, 502]), readings="interval")["import_kwh"].sum() == 1503


def test_a_study_learns_which_values_were_filled_in(write):
    data = read_dataset([Source(path=write(meter([50.0, 50.2, 0, 0, 50.8])))], "homes")
    assert data.frame["filled"].tolist() == [0, 1, 1, 1]


@given(st.lists(st.tuples(st.integers(1, 300), st.booleans()), min_size=3, max_size=40))
def test_dropouts_never_change_the_total(steps):
    readings = 5000 + np.cumsum([0, *(rise for rise, _ in steps)]) / 100
    lost = np.array([False, *(dropped for _, dropped in steps[:-1]), False])
    _, kwh = energies(np.arange(len(readings)) * HOUR, np.where(lost, 0, readings), "import_kwh", ReadLog())
    assert kwh.sum() == pytest.approx(readings[-1] - readings[0])
