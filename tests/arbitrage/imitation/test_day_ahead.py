from datetime import date

import numpy as np
import pandas as pd
import pytest
from sklearn.tree import DecisionTreeClassifier

from wattworth.arbitrage.cells import MarketBacktest
from wattworth.arbitrage.daily import OPERATOR
from wattworth.arbitrage.imitation.day_ahead import HourlyClassifiers
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.errors import InputError
from wattworth.series.dataset import Dataset

NAME = "day-ahead-logistic"
THROUGH, FIRST, LAST = date(2024, 10, 25), date(2024, 10, 26), date(2024, 10, 28)
SETTINGS = ArbitrageSettings.check({"strategies": [NAME], "first_day": FIRST, "forecast": {"champion": NAME}})
DECISIONS = ["bought_mwh", "sold_mwh", "level_mwh"]


def backtest(frame, name=NAME, **values):
    settings = ArbitrageSettings.check(SETTINGS.model_dump() | {"strategies": [name]} | values)
    return MarketBacktest.of(settings, Dataset(frame)).first_cell(2024, name).compute()


@pytest.fixture(scope="module")
def autumn(with_exaa):
    return with_exaa.loc["2024-08-01":"2024-10-28"]


@pytest.fixture(scope="module")
def result(autumn):
    return backtest(autumn)


@pytest.fixture(scope="module")
def model(autumn):
    return OPERATOR.train(SETTINGS, Dataset(autumn.loc[: str(THROUGH)]), "market", THROUGH).load()


def test_each_hour_has_a_classifier_of_its_own():
    X = pd.DataFrame({"hour": np.arange(240) % 24, "x": np.arange(240) // 24 % 2})
    labels = np.where(X["hour"] < 12, X["x"], -X["x"])
    fitted = HourlyClassifiers([DecisionTreeClassifier(max_depth=1)] * 24).fit(X, labels)
    asked = pd.DataFrame({"hour": [5, 5, 18, 18], "x": [0, 1, 0, 1]})
    assert fitted.predict(asked).tolist() == [0, 1, 0, -1]


def test_a_daily_pattern_is_traded_as_the_optimum_trades_it(unstored, priced, lossless):
    day = np.full(24, 50.0)
    day[[4, 19]] = 10, 90
    battery = lossless | {"wear_eur_mwh": 1}
    result = backtest(priced(np.tile(day, 66), "2024-08-22")[:-24], battery=battery, first_day=None)
    days = len(result.tables["schedule"]) // 24
    assert result.metrics["profit_eur"] == pytest.approx(79 * days)


def test_its_bids_are_whole_lots_and_earn_money(result):
    steps = result.tables["schedule"]
    lots = 10 * (steps["bought_mwh"] - steps["sold_mwh"])
    np.testing.assert_allclose(lots, lots.round(), atol=1e-7)
    assert len(steps) == 24 + 25 + 24
    assert result.metrics["profit_eur"] > 0
    assert {"precision", "recall", "f1"} <= set(result.metrics)


def test_the_plans_and_the_score_are_the_backtests_from_what_is_out_at_the_gate(autumn, result, model):
    decided = result.tables["schedule"].set_index("time")
    level = None
    for day in pd.date_range(FIRST, LAST).date:
        known = autumn.loc[: str(day)].copy()
        midnight = pd.Timestamp(day, tz="Europe/Berlin")
        known.loc[midnight:, ["price_eur_mwh", "wind_forecast_mw", "solar_forecast_mw"]] = np.nan
        known.loc[midnight - pd.Timedelta(hours=12) :, "load_mw"] = np.nan
        plan = OPERATOR.plan(SETTINGS, Dataset(known), "market", model, day, level)
        np.testing.assert_allclose(plan.schedule[DECISIONS], decided.loc[str(day), DECISIONS], atol=1e-9)
        level = plan.end_level
    score = OPERATOR.score(SETTINGS, Dataset(autumn), "market", model, FIRST, LAST)
    assert -score.cost == pytest.approx(result.metrics["profit_eur"])


def test_tomorrows_earlier_auction_moves_its_signals_and_is_named_when_missing(autumn, model):
    def plan(frame):
        return OPERATOR.plan(SETTINGS, Dataset(frame), "market", model, LAST, None)

    upside_down = autumn.copy()
    upside_down.loc[str(LAST), "exaa_eur_mwh"] *= -1
    assert not plan(autumn).schedule.equals(plan(upside_down).schedule)
    assert "exaa_eur_mwh was missing at the gate" in plan(autumn.drop(columns="exaa_eur_mwh")).notes[0]


def test_a_stored_model_repeats_its_example(result):
    pd.testing.assert_frame_equal(result.model.load().predict(result.model.inputs), result.model.outputs)


def test_another_battery_is_another_recipe(model):
    larger = SETTINGS.model_copy(
        update={"battery": SETTINGS.battery.model_copy(update={"capacity_mwh": 4.0})}
    )
    assert OPERATOR.recipe(larger) != OPERATOR.recipe(SETTINGS)
    assert OPERATOR.follows_recipe(SETTINGS, model)


def test_it_cannot_be_the_champion_of_several_markets():
    settings = ArbitrageSettings.check({"markets": ["day-ahead", "fcr"], "forecast": {"champion": NAME}})
    with pytest.raises(InputError, match="day-ahead-logistic trades on the day-ahead market alone"):
        OPERATOR.plugins(settings)
