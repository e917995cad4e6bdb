import numpy as np
import pandas as pd
import pytest

from wattworth.arbitrage.imitation.features import features, published_features


@pytest.mark.parametrize("describe", [features, published_features])
def test_a_steps_features_need_no_later_row_and_not_its_own_outcome(market, describe):
    frame = market.loc["2024-03-01":"2024-04-10"]
    known = frame.loc[:"2024-04-02 17:00"].copy()
    known.loc[known.index[-1], ["price_eur_mwh", "load_mw"]] = 9999
    pd.testing.assert_frame_equal(describe(known, "DE"), describe(frame, "DE").iloc[: len(known)])


def test_lags_count_time_rather_than_rows(priced):
    frame = pd.concat([priced(np.zeros(48)), priced(np.zeros(8), "2024-01-03", minutes=15)])
    frame["load_forecast_mw"] = (frame.index - frame.index[0]) / pd.Timedelta(hours=1)
    assert features(frame, None).loc["2024-01-03 01:00", "load_forecast against 24 h ago"] == 24


def test_the_residual_load_comes_from_whichever_columns_there_are(priced):
    columns = {"load_mw": 60.0, "wind_mw": 20.0, "solar_mw": 5.0, "wind_capacity_mw": 70.0}
    row = features(priced(np.zeros(3)).assign(**columns), None).iloc[-1]
    assert row[["residual_load", "renewables", "wind_capacity"]].tolist() == pytest.approx([35, 25, 70])
    assert "residual_load_forecast" not in row


def test_the_weather_and_summer_time_are_features_but_not_of_the_published_method(priced):
    frame = priced(np.zeros(24 * 12), "2024-03-28")
    frame["temperature_c"] = frame["ghi_forecast_south_w_m2"] = np.arange(len(frame), dtype=float)
    found = features(frame, None)
    assert found.iloc[30][["temperature_c", "ghi_forecast_south_w_m2"]].tolist() == [29, 30]
    assert found["temperature_c against 24 h ago"].iloc[30] == 24
    noons = found.loc[found.index.hour == 12]
    assert noons["summer time"].tolist() == [1] * 3 + [2] * 9
    assert noons["change of the clocks in the last week"].iloc[-3:].tolist() == [1, 0, 0]
    assert not {"temperature_c", "summer time"} & set(published_features(frame, None))
