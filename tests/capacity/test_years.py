import numpy as np
import pandas as pd
import pytest

from wattworth.capacity.periods import Original
from wattworth.capacity.years import even_steps, pool_years, split_years
from wattworth.errors import InputError


def hours(start, end, tz="UTC"):
    times = pd.date_range(start, end, freq="h", inclusive="left", tz=tz)
    return pd.DataFrame({"load": np.arange(len(times), dtype=float), "step_hours": 1.0}, times)


def test_only_whole_years_are_taken_unasked():
    years = split_years(hours("2023-12-01", "2025-01-10"), ["load"])
    assert {name: len(series) for name, series in years.items()} == {"2024": 8784}


def test_years_follow_the_zone():
    series = split_years(hours("2023-12-31", "2025-01-02"), ["load"], [2024], "Europe/Berlin")["2024"]
    assert series["load"].iloc[0] == 23


def test_years_that_lie_apart_are_joined_and_keep_their_true_times():
    series, times = pool_years(hours("2021", "2024"), ["load"], [2023, 2021])
    assert len(Original.of(series).values) == 730
    assert (series["load"].iloc[8760], times[8760]) == (2 * 8760, pd.Timestamp("2023", tz="UTC"))


def test_days_have_24_hours_when_the_clock_changes():
    original = Original.of(hours("2025-03-29", "2025-04-01 01:00", "Europe/Berlin")[["load"]])
    assert original.values[:, 0, 0].tolist() == [0, 24, 48]


def test_days_that_are_covered_in_part_count_in_part():
    original = Original.of(hours("2025-01-01 18:00", "2025-01-03 12:00")[["load"]])
    assert original.shares.tolist() == [0.25, 1, 0.5]
    assert original.locate(7) == (1, 1)


def test_mixed_steps_average_power_and_add_up_energy():
    times = pd.to_datetime(["2025-01-01 00:00", "2025-01-01 01:00", "2025-01-01 01:30"])
    frame = pd.DataFrame({"load_mw": [4, 2, 6], "load_kwh": [4, 1, 3], "step_hours": [1, 0.5, 0.5]}, times)
    assert even_steps(frame, ["load_mw", "load_kwh"]).to_numpy().tolist() == [[4, 4], [4, 4]]


def test_a_gap_matters_only_in_the_years_asked_for():
    frame = hours("2023", "2025")
    frame.loc["2023-06-01 12:00", "load"] = np.nan
    assert list(split_years(frame, ["load"], [2024])) == ["2024"]
    with pytest.raises(InputError, match=r"load has 1 missing .* first at 2023-06-01T12:00"):
        split_years(frame, ["load"])
