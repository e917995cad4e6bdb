import pandas as pd
import pytest

from wattworth import sample


@pytest.mark.parametrize("kind", sample.SAMPLES)
def test_the_sample_is_seeded_complete_and_marked(kind):
    data = sample.SAMPLES[kind]()
    pd.testing.assert_frame_equal(data.frame, sample.SAMPLES[kind]().frame)
    assert not data.frame.equals(sample.SAMPLES[kind](seed=1).frame)
    assert data.synthetic
    assert data.frame.notna().all(axis=None)


def test_prices_spike_turn_negative_and_fall_with_wind_and_sun():
    market = sample.market().frame
    price = market["price_eur_mwh"]
    assert price.max() > 5 * price.median()
    assert (price < 0).sum() > 50
    assert price.corr(market["wind_forecast_mw"] + market["solar_forecast_mw"]) < -0.4


def test_homes_differ_and_nights_are_dark():
    homes = sample.homes().frame
    yearly = homes.groupby("household")["load_kwh"].sum()
    assert yearly.max() > 2 * yearly.min()
    assert homes.loc[homes.index.hour == 0, "pv_kwh"].max() == 0


def test_the_other_markets_follow_the_day_ahead_price_and_lack_some_intraday_auctions():
    data = sample.other_markets()
    others = data.frame
    price = sample.market().frame["price_eur_mwh"].reindex(others.index, method="ffill")
    assert data.synthetic
    assert price.corr(others["ida1_eur_mwh"]) > 0.9
    assert 0 < others["ida1_eur_mwh"].isna().mean() < 0.05
    assert (others["afrr_up_marginal_eur_mw_h"] >= others["afrr_up_average_eur_mw_h"]).all()
