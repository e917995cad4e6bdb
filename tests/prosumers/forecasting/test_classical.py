from datetime import date

import numpy as np
import pytest

from wattworth.prosumers.daily import OPERATOR
from wattworth.prosumers.forecasting.classical import HoltWinters, LaggedRegression
from wattworth.prosumers.forecasting.features import Pool
from wattworth.prosumers.forecasting.forecasters import forecast_with
from wattworth.prosumers.settings import ProsumerSettings
from wattworth.series.dataset import Dataset

LAST_DAY = slice(19 * 24, 20 * 24)


@pytest.mark.parametrize("unread", [0, 9])
def test_holt_winters_carries_on_a_daily_shape_also_from_the_afternoon_before(readings, home_of, unread):
    frame = readings()
    shape = 1 + np.sin(2 * np.pi * frame.index.hour / 24) / 2
    frame["load_kwh"] = shape + np.random.default_rng(0).normal(0, 0.01, len(frame))
    frame.loc["2024-05-17 04:00", "load_kwh"] = np.nan
    home = home_of(frame)
    model = HoltWinters(home.view(LAST_DAY), 30)
    forecast = forecast_with(model, home.view(LAST_DAY, LAST_DAY.start - unread))
    assert forecast.median_load == pytest.approx(shape[LAST_DAY], abs=0.04)


def test_the_linear_regression_finds_a_load_that_follows_the_temperature_of_hours_before(readings, home_of):
    frame = readings()
    frame["load_kwh"] = 3 - 0.1 * frame["temperature_c"].shift(2).bfill()
    home = home_of(frame, temperature_known=True)
    view = home.view(LAST_DAY)
    forecast = forecast_with(LaggedRegression(Pool(home), view, 90), view)
    assert forecast.median_load == pytest.approx(home.load[LAST_DAY], abs=0.02)


@pytest.mark.parametrize("name", ["holt-winters", "linear-regression"])
def test_a_stored_model_plans_a_steady_load_from_a_week_of_readings(readings, name):
    data = Dataset(readings(9).assign(load_kwh=0.5))
    settings = ProsumerSettings(pipelines=(name,))
    model = OPERATOR.train(settings, data, "a", date(2024, 5, 7)).load()
    assert OPERATOR.follows_recipe(settings, model)
    plan = OPERATOR.plan(settings, data, "a", model, date(2024, 5, 9), None)
    assert plan.schedule["forecast_kwh"].tolist() == pytest.approx([0.5] * 24)
