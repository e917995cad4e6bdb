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
