import numpy as np
import pandas as pd
import pytest

from wattworth.prosumers.forecasting.features import MANUAL_SETS, Pool, build


@pytest.mark.parametrize("minutes", [60, 15])
def test_lags_and_windows_count_time_as_pandas_does(readings, home_of, minutes):
    frame = readings(30, minutes=minutes)
    frame.loc["2024-05-29 12:00", "load_kwh"] = np.nan
    home = home_of(frame, temperature_known=True)
    now = pd.Timestamp("2024-05-30 13:00", tz="Europe/Berlin")  # A Thursday.
    row = build(home, frame.index.get_indexer([now])).iloc[0]

    def at(column, *hours):
        return frame[column].reindex(now + pd.to_timedelta(hours, "h"))

    past = at("temperature_c", *range(-24, 0))
    expected = {
        "load-25h": np.nan,
        "load-26h": at("load_kwh", -26).item(),
        "load-2w": at("load_kwh", -336).item(),
        "load_day_before_max": at("load_kwh", *range(-48, -24)).max(),
        "load_7d_std": at("load_kwh", *range(-168, 0, 24)).std(ddof=0),
        "load_like_days_mean": at("load_kwh", -24, -48, -72, -144, -168).mean(),
        "temperature+3h": at("temperature_c", 3).item(),
        "temperature_past_24h_standard": (at("temperature_c", 0).item() - past.mean()) / past.std(ddof=0),
        "temperature_past_like_hours_min": past[(past.index.hour >= 8) & (past.index.hour < 20)].min(),
        "weekday_3": 1,
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected, nan_ok=True)


def test_the_pool_and_the_manual_sets_have_the_sizes_of_the_thesis(readings, home_of):
    columns = build(home_of(readings(2)), np.arange(3)).columns
    assert len(columns) == 46 + 51 + 2 * 62 + 1  # The last marks holidays, which the thesis proposes.
    assert [len(columns.intersection(names)) for names in MANUAL_SETS.values()] == [2, 80]


def test_a_cut_of_the_pool_equals_features_built_from_the_view_alone(readings, home_of):
    home = home_of(readings(12))
    view = home.view(slice(228, 252))
    table, load = Pool(home).cut(view, history_days=7)
    pd.testing.assert_frame_equal(table, build(view, np.arange(60, 228)))
    assert load.tolist() == home.load[60:228].tolist()
