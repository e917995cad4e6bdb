import json
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from wattworth.arbitrage.daily import OPERATOR
from wattworth.arbitrage.settings import FORECASTS_AT_THE_GATE, ArbitrageSettings
from wattworth.errors import InputError
from wattworth.series.dataset import Dataset
from wattworth.study.operation import PlanOptions

PRICE, EXAA = "price_eur_mwh", "exaa_eur_mwh"
SETTINGS = ArbitrageSettings()
THROUGH, FIRST, LAST = date(2024, 10, 24), date(2024, 10, 25), date(2024, 10, 28)


def forecasting(**values):
    return ArbitrageSettings.check({"forecast": values})


@pytest.fixture(scope="module")
def autumn(with_exaa):
    return with_exaa.loc["2024-08-15":"2024-10-28"]


@pytest.fixture(scope="module")
def backtest(study, autumn):
    return study(autumn, strategies=["forecast"], first_day=FIRST)


@pytest.fixture(scope="module")
def stored(autumn):
    return OPERATOR.train(SETTINGS, Dataset(autumn), "market", THROUGH)


@pytest.fixture(scope="module")
def model(stored):
    return stored.load()


def at_the_gate(frame, day):
    """Return the file as it is at noon of the day before: it ends with its last value."""
    frame, midnight = frame.loc[: str(day)].copy(), pd.Timestamp(day, tz="Europe/Berlin")
    frame.loc[midnight:, frame.columns.drop(["load_forecast_mw", EXAA, "step_hours"], errors="ignore")] = (
        np.nan
    )
    frame.loc[midnight - pd.Timedelta(hours=12) :, frame.columns.intersection(["load_mw"])] = np.nan
    return Dataset(frame.loc[: frame.drop(columns="step_hours").last_valid_index()])


def replay(settings, frame, model):
    """Plan and settle each day in turn. Return the plans and the results by day."""
    plans, results, level = {}, {}, None
    for day in pd.date_range(FIRST, LAST).date:
        plans[day] = plan = OPERATOR.plan(settings, at_the_gate(frame, day), "market", model, day, level)
        schedule = plan.schedule.tz_convert("UTC")
        results[day] = OPERATOR.settle(settings, Dataset(frame), "market", schedule, plan.start_level)
        level = results[day].end_level
    return plans, results


def test_each_days_plan_is_what_the_backtest_decides(autumn, backtest, schedule, model):
    decided = schedule(backtest, "forecast")
    for day, plan in replay(SETTINGS, autumn, model)[0].items():
        expected = decided.loc[str(day), ["forecast_eur_mwh", "bought_mwh", "sold_mwh", "level_mwh"]]
        pd.testing.assert_frame_equal(plan.schedule, expected, check_freq=False, atol=1e-9)
        assert plan.money == pytest.approx(expected.eval("(sold_mwh - bought_mwh) * forecast_eur_mwh").sum())
        assert (plan.end_level, plan.notes) == (pytest.approx(expected["level_mwh"].iloc[-1]), ())


@pytest.mark.parametrize("strategy", ["forecast", "exaa", "similar-days"])
def test_the_days_earn_what_the_backtest_does_across_the_change_to_quarter_hours(traded, with_exaa, strategy):
    columns = with_exaa[[PRICE, "step_hours", *[EXAA] * (strategy == "exaa")]]
    later = columns.loc["2024-10-26":"2024-10-29"].resample("15min").ffill().loc[:"2024-10-28"]
    later[PRICE] += np.random.default_rng(0).normal(0, 10, len(later))
    frame = pd.concat([columns.loc["2024-08-15":"2024-10-25"], later.assign(step_hours=0.25)])
    battery = {"capacity_mwh": 5, "wear_eur_mwh": 3, "self_discharge_per_hour": 0.001, "cycles_per_day": 1}
    settings = ArbitrageSettings.check({"battery": battery, "forecast": {"champion": strategy}})
    data = Dataset(frame)
    model = None if strategy == "similar-days" else OPERATOR.train(settings, data, "market", THROUGH).load()

    steps = traded(frame, strategy, first_day=FIRST, battery=battery)
    results = replay(settings, frame, model)[1]
    score = OPERATOR.score(settings, data, "market", model, FIRST, LAST)

    earned = steps["profit_eur"].groupby(steps.index.date).sum().to_dict()
    assert {day: result.realised for day, result in results.items()} == pytest.approx(earned, abs=1e-6)
    assert {day: -cost for day, cost in score.daily_cost.items()} == pytest.approx(earned, abs=1e-6)
    assert all(result.realised <= result.optimum + 1e-9 for result in results.values())


def test_a_day_is_settled_once_its_prices_are_in_beside_the_optimum_between_its_levels(priced, lossless):
    settings, prices = ArbitrageSettings.check({"battery": lossless}), np.full(24, 50.0)
    prices[[2, 8, 20, 23]] = 10, 30, 90, -40
    schedule = priced(prices).assign(bought_mwh=np.eye(24)[8], sold_mwh=np.eye(24)[20])

    def settled(known):
        return OPERATOR.settle(settings, Dataset(priced(prices[:known])), "market", schedule, 0.0)

    assert settled(23) is None
    assert (settled(24).realised, settled(24).optimum, settled(24).end_level) == pytest.approx((60, 100, 0))


def test_a_score_is_the_backtests_money(autumn, backtest, model):
    score = OPERATOR.score(SETTINGS, Dataset(autumn), "market", model, FIRST, LAST)
    most, earned = backtest.results["profit_eur"]
    mae = backtest.metrics["mae_eur_mwh"]
    assert (score.cost, score.excess_cost, score.mae) == pytest.approx((-earned, most - earned, mae))


def test_a_loaded_model_repeats_its_example(stored, model):
    assert len(stored.outputs) == 24
    pd.testing.assert_frame_equal(model.predict(stored.inputs), stored.outputs)


def test_the_last_day_is_the_last_with_all_its_prices(autumn):
    assert OPERATOR.last_day(SETTINGS, at_the_gate(autumn, LAST), "market") == date(2024, 10, 27)


def test_stale_data_says_how_stale(autumn, model):
    with pytest.raises(InputError, match="3 days stale: they end on 2024-10-28, and the plan for 2024-11-01"):
        OPERATOR.plan(SETTINGS, Dataset(autumn), "market", model, date(2024, 11, 1), None)


def test_without_an_input_a_model_that_never_had_it_plans_and_says_so(autumn, model):
    data = Dataset(autumn.drop(columns=EXAA))
    plain = OPERATOR.train(SETTINGS, data, "market", THROUGH).load()
    plan, expected = (OPERATOR.plan(SETTINGS, data, "market", each, LAST, None) for each in (model, plain))
    pd.testing.assert_frame_equal(plan.schedule, expected.schedule)
    assert "exaa_eur_mwh were missing at the gate, so a model that was trained without them" in plan.notes[0]


def test_the_baseline_says_when_exaa_is_missing(autumn):
    plan = OPERATOR.plan(SETTINGS, Dataset(autumn), "market", None, date(2024, 10, 29), None)
    assert plan.notes == (
        "For 2024-10-29, exaa_eur_mwh was missing at the gate, so the mean of 28 days was used.",
    )


def in_format_1(model):
    """Give a model the attributes that it had when it was stored in format 1, and open it again."""
    ensemble, now = vars(model.forecaster), vars(model)
    columns = {each.name: (each.mean, each.deviation) for each in model.inputs}
    kept = {
        key: ensemble[key] for key in ("country", "seed", "history_days", "weights", "bounds", "learners")
    }
    forecaster, opened = object.__new__(type(model.forecaster)), object.__new__(type(model))
    forecaster.__setstate__(kept | {"gate_hour": 12, "columns": columns, "format_version": 1})
    kept = {key: now[key] for key in ("strategy", "gate_hour", "timezone", "country")}
    opened.__setstate__(kept | {"forecaster": forecaster, "format_version": 1})
    return opened


def test_a_model_of_format_1_plans_as_before_if_told_so_and_else_does_not_look_ahead(with_exaa):
    frame, told = (
        with_exaa.loc["2024-07-01":"2024-10-28"].drop(columns=EXAA),
        forecasting(known_at=FORECASTS_AT_THE_GATE),
    )
    trained = OPERATOR.train(told, Dataset(frame), "market", THROUGH).load()
    early = in_format_1(trained)
    before, after = (OPERATOR.plan(told, Dataset(frame), "market", m, LAST, None) for m in (trained, early))
    pd.testing.assert_frame_equal(before.schedule, after.schedule)
    assert [OPERATOR.follows_recipe(each, early) for each in (told, SETTINGS)] == [True, False]

    files = Dataset(frame), at_the_gate(frame, LAST)
    evening, noon = (OPERATOR.plan(SETTINGS, data, "market", early, LAST, None) for data in files)
    pd.testing.assert_frame_equal(evening.schedule, noon.schedule, check_freq=False)
    assert "wind_forecast_mw, solar_forecast_mw were not yet published at the gate" in evening.notes[0]


@pytest.mark.parametrize(
    "change",
    [
        {"champion": "yesterday"},
        {"gate_hour": 13},
        {"known_at": {"wind_forecast_mw": "09:00"}},
        {"inputs": "prices"},
    ],
)
def test_a_changed_setting_shows_in_the_recipe_and_outdates_the_model(model, change):
    before, after = (
        json.loads(json.dumps(OPERATOR.recipe(each))) for each in (SETTINGS, forecasting(**change))
    )
    assert [key for key in after if after[key] != before[key]] == [f"forecast.{key}" for key in change]
    assert OPERATOR.follows_recipe(SETTINGS, model)
    assert not OPERATOR.follows_recipe(forecasting(**change), model)


def test_what_cannot_be_operated_is_refused(autumn, model):
    data = Dataset(autumn)
    with pytest.raises(InputError, match="from 0 to the capacity, 2 MWh"):
        OPERATOR.plan(SETTINGS, data, "market", model, LAST, 3.0)
    with pytest.raises(InputError, match="needs 56 whole days of prices, and the data holds 18"):
        OPERATOR.train(SETTINGS, data, "market", date(2024, 9, 1))
    with pytest.raises(InputError, match="logistic forecasts no prices"):
        OPERATOR.plugins(forecasting(champion="logistic"))


@pytest.mark.parametrize("available", [0.5, 0.0])
def test_a_derated_battery_bids_no_more_than_it_has(autumn, available):
    plan = OPERATOR.plan(
        SETTINGS, Dataset(autumn), "market", None, LAST, None, PlanOptions(available_mw=available)
    )
    assert plan.schedule[["bought_mwh", "sold_mwh"]].max().tolist() == pytest.approx([available, available])


def test_a_plan_that_was_made_for_a_local_day_is_settled_by_its_own_times(priced, lossless):
    settings = ArbitrageSettings.check({"battery": lossless, "timezone": "Europe/Helsinki"})
    prices = priced(np.arange(72))
    schedule = prices.iloc[23:47].tz_convert("Europe/Helsinki")[[]]
    schedule = schedule.assign(bought_mwh=np.eye(24)[0], sold_mwh=np.eye(24)[-1])
    assert OPERATOR.settle(settings, Dataset(prices), "market", schedule, 0.0).realised == pytest.approx(
        46 - 23
    )


def test_exaa_is_the_baseline_in_hours_but_not_in_quarter_hours(autumn):
    quarters = autumn.resample("15min").ffill().loc[:"2024-10-27"].assign(step_hours=0.25)
    names = [OPERATOR.baseline(SETTINGS, Dataset(frame), "market") for frame in (autumn, quarters)]
    assert names == ["exaa", "similar-days"]


def test_each_market_has_its_deadline_and_intraday_bids_wait_for_the_day_ahead_prices(autumn):
    settings = ArbitrageSettings.check(
        {"markets": ["day-ahead", "intraday", "fcr"], "timezone": "Europe/Paris"}
    )
    deadlines = OPERATOR.deadlines(settings, LAST, ZoneInfo("UTC"))
    hours = {each.gate: each.closes.astimezone(ZoneInfo("UTC")).hour for each in deadlines}
    assert hours == {"fcr": 7, "day-ahead": 11, "intraday": 14}
    files = at_the_gate(autumn, LAST), Dataset(autumn)
    assert [OPERATOR.furthest_gate(settings, data, LAST) for data in files] == ["day-ahead", "intraday"]
