from datetime import date

import numpy as np
import pandas as pd
import pytest

from wattworth.arbitrage.forecasting.walk_forward import ForecastRecipe, WalkForward, fit, walk_forward

PRICE, FORECAST = "price_eur_mwh", "forecast_eur_mwh"
RECIPE = ForecastRecipe(strategy="forecast", country="DE", gate_hour=12, training_days=365, seed=0)
DAY = date(2024, 6, 1)


@pytest.fixture(scope="module")
def summer(market):
    return market.loc["2024-03-20":"2024-06-14"]


def errors(frame):
    walk = WalkForward(
        recipe=RECIPE, first_day=DAY, last_day=date(2024, 6, 14), refit_days=99, mature_from=DAY
    )
    return walk_forward(walk, frame)


def test_forecasts_of_wind_and_sun_beat_prices_alone_which_beat_yesterday(summer):
    informed, alone = (
        errors(frame).metrics["mae_eur_mwh"] for frame in (summer, summer[[PRICE, "step_hours"]])
    )
    assert 1.2 * informed < alone < summer[PRICE].diff(24).abs().loc["2024-06"].mean()


def test_gaps_and_useless_columns_are_borne_and_named(summer):
    frame = summer.assign(constant_mw=5.0, new_forecast_mw=summer["load_mw"].loc["2024-05-25":])
    frame.loc["2024-05-01":"2024-05-03", PRICE] = np.nan
    frame.loc["2024-06-05", "wind_forecast_mw"] = np.nan
    result = errors(frame)
    assert result.metrics["mae_eur_mwh"] < 15
    assert "left out constant_mw, new_forecast_mw" in result.notes[0]


def test_a_forecast_scales_with_the_prices_and_ignores_the_columns_units(summer):
    scaled = summer.assign(
        price_eur_mwh=4 * summer[PRICE], wind_forecast_mw=summer["wind_forecast_mw"] / 1024
    )
    one, other = (fit(RECIPE, frame, DAY).forecast(frame, DAY)[FORECAST] for frame in (summer, scaled))
    np.testing.assert_allclose(4 * one, other, atol=1e-6)


def test_a_naive_clock_and_constant_prices_are_forecast_too(priced):
    frame = priced(np.full(24 * 60, 40), zone=None).assign(wind_forecast_mw=np.arange(24 * 60) % 31)
    day = date(2024, 2, 29)
    np.testing.assert_allclose(fit(RECIPE, frame, day).forecast(frame, day)[FORECAST], 40, atol=0.01)


def test_a_file_that_turns_to_quarter_hours_is_traded_in_them(study, schedule, market):
    hours = market.loc["2024-08-15":"2024-10-22", [PRICE, "step_hours"]]
    later = market.loc["2024-10-23":"2024-10-29"].resample("15min").ffill().loc[:"2024-10-28", hours.columns]
    teeth = np.resize([15, 5, -5, -15], len(later))
    frame = pd.concat([hours, later.assign(price_eur_mwh=later[PRICE] + teeth, step_hours=0.25)])

    steps = schedule(study(frame, strategies=["forecast"], first_day="2024-10-22"), "forecast")

    assert steps.groupby(steps.index.date).size().tolist() == [24, 96, 96, 96, 96, 100, 96]
    assert (steps["bought_mwh"] <= steps["step_hours"] + 1e-9).all()
    by_quarter = steps.loc["2024-10-28", FORECAST].to_numpy().reshape(24, 4).mean(axis=0)
    assert by_quarter[0] - by_quarter[3] == pytest.approx(30, rel=0.2)
