from datetime import date

import numpy as np
import pandas as pd
import pytest

from wattworth.arbitrage.forecasting.model import ForecastRecipe, fit
from wattworth.arbitrage.forecasting.walk_forward import WalkForward, walk_forward
from wattworth.arbitrage.publication import Gate
from wattworth.arbitrage.settings import FORECASTS_AT_THE_GATE

PRICE, FORECAST = "price_eur_mwh", "forecast_eur_mwh"
RECIPE = ForecastRecipe(strategy="forecast", country="DE", gate=Gate(), training_days=365, seed=0)
DAY = date(2024, 6, 1)

pytestmark = pytest.mark.usefixtures("unstored")


@pytest.fixture(scope="module")
def summer(market):
    return market.loc["2024-03-20":"2024-06-14"]


def walked(frame, **gate):
    recipe = RECIPE.model_copy(update={"gate": Gate(**gate)})
    walk = WalkForward(
        recipe=recipe, first_day=DAY, last_day=date(2024, 6, 14), refit_days=99, mature_from=DAY
    )
    return walk_forward(walk, frame)


def error(frame, **gate):
    return walked(frame, **gate).metrics["mae_eur_mwh"]


@pytest.fixture(scope="module")
def error_at_the_gate(summer):
    return error(summer)


def test_tomorrows_wind_and_sun_beat_todays_which_beat_yesterdays_prices(summer, error_at_the_gate):
    yesterday = summer[PRICE].diff(24).abs().loc["2024-06"].mean()
    assert 1.1 * error(summer, known_at=FORECASTS_AT_THE_GATE) < error_at_the_gate < yesterday
    assert error(summer[[PRICE, "step_hours"]]) < yesterday


def test_the_weather_tells_of_the_wind_and_sun_that_are_not_yet_published(summer, error_at_the_gate):
    noise = np.random.default_rng(0).normal(1, 0.05, (2, len(summer)))
    weather = {
        "wind_speed_forecast_north_m_s": np.sqrt(summer["wind_forecast_mw"]) / 20 * noise[0],
        "ghi_forecast_south_w_m2": summer["solar_forecast_mw"] / 70 * noise[1],
    }
    assert 1.2 * error(summer.assign(**weather)) < error_at_the_gate


def test_an_earlier_auction_is_trusted_as_far_as_it_was_right(summer, with_exaa, error_at_the_gate):
    useless = np.random.default_rng(0).normal(80, 30, len(summer))
    assert error(with_exaa.loc[summer.index]) < 0.5 * error_at_the_gate
    assert error(summer.assign(exaa_eur_mwh=useless)) < 1.15 * error_at_the_gate


def test_gaps_and_useless_columns_are_borne_and_named(summer):
    frame = summer.assign(constant_mw=5.0, new_forecast_mw=summer["load_mw"].loc["2024-05-25":])
    frame.loc["2024-05-01":"2024-05-03", PRICE] = np.nan
    frame.loc["2024-06-12 04:00", "wind_forecast_mw"] = np.nan
    result = walked(frame)
    assert result.metrics["mae_eur_mwh"] < 25
    assert result.notes[0].startswith(
        "For 2 days from 2024-06-13 to 2024-06-14, forecast filled recent gaps in wind"
    )
    assert "left out constant_mw, new_forecast_mw" in result.notes[1]


def test_a_missing_input_is_not_made_up_but_a_model_without_it_forecasts(summer, with_exaa):
    frame = with_exaa.loc[summer.index].copy()
    frame.loc["2024-06-05", "exaa_eur_mwh"] = np.nan
    results = walked(frame), walked(summer)
    lacking, without = (r.tables["forecasts"].query("committed").set_index("time")[FORECAST] for r in results)
    assert set(lacking.index[lacking == without].date) == {date(2024, 6, 5)}
    assert lacking.loc["2024-06-05"].equals(without.loc["2024-06-05"])
    assert results[0].notes[0] == (
        "For 2024-06-05, the newest values of exaa_eur_mwh were missing at the gate, so a model that was "
        "trained without them was used."
    )


def test_a_fuels_close_stands_over_the_weekend_but_not_for_weeks(summer):
    gas = pd.Series(30 + np.cos(summer.index.dayofyear), summer.index).where(summer.index.dayofweek < 5)
    assert walked(summer.assign(gas_eur_mwh=gas)).notes == ()
    notes = walked(summer.assign(gas_eur_mwh=gas.loc[:"2024-06-04"])).notes
    assert notes[0].startswith("For 2 days from 2024-06-13 to 2024-06-14, the newest values of gas_eur_mwh")


def test_a_forecast_scales_with_the_prices_and_ignores_the_columns_units(summer):
    scaled = summer.assign(
        price_eur_mwh=4 * summer[PRICE], wind_forecast_mw=summer["wind_forecast_mw"] / 1024
    )
    one, other = (
        fit(RECIPE, frame, DAY).forecast(frame, [DAY]).steps[FORECAST] for frame in (summer, scaled)
    )
    np.testing.assert_allclose(4 * one, other, atol=1e-6)


def test_a_naive_clock_and_constant_prices_are_forecast_too(priced):
    frame = priced(np.full(24 * 60, 40), zone=None).assign(wind_forecast_mw=np.arange(24 * 60) % 31)
    day = date(2024, 2, 29)
    np.testing.assert_allclose(fit(RECIPE, frame, day).forecast(frame, [day]).steps[FORECAST], 40, atol=0.01)


@pytest.mark.parametrize("foretold", [0.0, 0.5])
def test_exaas_quarter_hours_count_as_far_as_they_foretold_the_real_ones(with_exaa, foretold):
    frame = with_exaa.loc["2024-04-01":"2024-06-02"].resample("15min").ffill().assign(step_hours=0.25)
    noise, own = np.random.default_rng(0).normal(0, 20, (2, len(frame)))
    frame["exaa_eur_mwh"] += noise
    frame[PRICE] += foretold * noise + 0.1 * own
    model = fit(RECIPE, frame, DAY)
    before = model.forecast(frame, [DAY]).steps[FORECAST].to_numpy()[:96]
    teeth = np.resize([20, -20, 20, -20], 96)
    frame.loc["2024-06-01", "exaa_eur_mwh"] += teeth
    after = model.forecast(frame, [DAY]).steps[FORECAST].to_numpy()[:96]
    assert after - before == pytest.approx(foretold * teeth, abs=1)


def test_a_file_that_turns_to_quarter_hours_is_traded_in_them(traded, market):
    hours = market.loc["2024-08-15":"2024-10-22", [PRICE, "step_hours"]]
    later = market.loc["2024-10-23":"2024-10-29"].resample("15min").ffill().loc[:"2024-10-28", hours.columns]
    teeth = np.resize([15, 5, -5, -15], len(later))
    frame = pd.concat([hours, later.assign(price_eur_mwh=later[PRICE] + teeth, step_hours=0.25)])

    steps = traded(frame, "forecast", first_day="2024-10-22")

    assert steps.groupby(steps.index.date).size().tolist() == [24, 96, 96, 96, 96, 100, 96]
    assert (steps["bought_mwh"] <= steps["step_hours"] + 1e-9).all()
    by_quarter = steps.loc["2024-10-28", FORECAST].to_numpy().reshape(24, 4).mean(axis=0)
    assert by_quarter[0] - by_quarter[3] == pytest.approx(30, rel=0.2)
