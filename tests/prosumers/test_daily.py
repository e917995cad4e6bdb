from datetime import date

import numpy as np
import pandas as pd
import pytest

from wattworth.errors import InputError
from wattworth.prosumers.daily import OPERATOR
from wattworth.prosumers.settings import ProsumerSettings
from wattworth.series.dataset import Dataset

DAY, EVE = date(2024, 5, 15), date(2024, 5, 14)
FLOWS = ["forecast_kwh", "pv_forecast_kwh", "charge_kwh", "discharge_kwh", "level_kwh"]
MEDIAN = ProsumerSettings(operate="median")


def known_at(frame, moment):
    """Return the data as it stands at a moment on the eve: prices run on to the end of `DAY`."""
    frame = frame[frame.index < pd.Timestamp("2024-05-16", tz=frame.index.tz)].copy()
    frame.loc[
        frame.index >= pd.Timestamp(moment, tz=frame.index.tz), ["load_kwh", "pv_kwh", "temperature_c"]
    ] = np.nan
    return Dataset(frame)


def plan(settings, data, level=None, day=DAY):
    model = OPERATOR.train(settings, data, "a", OPERATOR.last_day(settings, data, "a")).load()
    return OPERATOR.plan(settings, data, "a", model, day, level)


@pytest.mark.parametrize("pipeline", ["naive", "tree", "boosting", "quantile", "pooled"])
def test_a_fixed_schedule_is_what_the_backtest_decides_for_that_day(study, readings, pipeline):
    frame = pd.concat([readings(), readings(name="b", seed=1)])
    backtest = study(frame, pipelines=[pipeline], households=["a"], first_origin=str(DAY), origins=1)
    planned = plan(ProsumerSettings(operate=pipeline, plan_control="schedule"), known_at(frame, DAY))

    decided = backtest.tables["schedules.parquet"].set_index("time")
    pd.testing.assert_frame_equal(planned.schedule[FLOWS], decided[FLOWS], check_freq=False)
    assert (planned.money_name, planned.notes) == ("bill_eur", ())


def test_a_fixed_tariff_needs_no_rows_for_the_day(study, readings):
    frame, tariff = readings().drop(columns="price_eur_mwh"), {"buy_per_kwh": 0.3, "sell_per_kwh": 0.1}
    backtest = study(frame, pipelines=["quantile"], first_origin=str(DAY), origins=1, tariff=tariff)
    planned = plan(ProsumerSettings(tariff=tariff, plan_control="schedule"), Dataset(frame[: str(EVE)]))
    assert planned.schedule[FLOWS].to_numpy() == pytest.approx(
        backtest.tables["schedules.parquet"][FLOWS].to_numpy()
    )


@pytest.mark.parametrize(
    ("changes", "control"),
    [
        ({"operate": "quantile"}, "follow"),
        ({"operate": "boosting", "timezone": "Europe/Lisbon", "curtail_pv": True}, "follow"),
        ({"operate": "median", "plan_control": "schedule"}, "schedule"),
        ({"operate": "median"}, "self-consumption"),
    ],
)
def test_days_planned_one_by_one_cost_what_the_score_and_the_continuous_run_say(
    study, readings, changes, control
):
    changes = changes | {"battery": {"start_share": 0.05}, "controls": [control], "sizes_kwh": []}
    settings, data = (
        ProsumerSettings.check(changes),
        Dataset(readings(18, zone=changes.get("timezone", "CET"))),
    )
    days = [date(2024, 5, day) for day in (16, 17, 18)]
    model = None if control == "self-consumption" else OPERATOR.train(settings, data, "a", EVE).load()

    level, results = 0.5, []
    for day in days:
        seen, midnight = data.frame[: str(day)].copy(), pd.Timestamp(day, tz=data.frame.index.tz)
        if control != "schedule":
            seen.loc[midnight - pd.Timedelta(hours=9) :, ["load_kwh", "pv_kwh", "temperature_c"]] = np.nan
        if "timezone" in changes:
            seen.loc[seen.index[-1], "price_eur_mwh"] = np.nan
        planned = OPERATOR.plan(settings, Dataset(seen), "a", model, day, level)
        results.append(OPERATOR.settle(settings, data, "a", planned.schedule.tz_convert("UTC"), level))
        level = results[-1].end_level

    score = OPERATOR.score(settings, data, "a", model, days[0], days[-1])
    assert score.daily_cost == pytest.approx(
        {day: each.realised for day, each in zip(days, results, strict=True)}
    )
    assert all(each.optimum <= each.realised + 1e-9 for each in results)
    # The continuous run fits its first model on the eve of its first day.
    bills = study(data.frame, continuous_days=3, **changes).tables["sizing.csv"].set_index("control")["bill"]
    assert score.cost == pytest.approx(bills[control], abs=1e-9 if changes["operate"] == "median" else 0.1)
    assert score.cost - score.excess_cost == pytest.approx(bills["perfect foresight"])


def test_a_policy_keeps_the_columns_of_a_schedule_and_expects_what_a_known_day_costs(readings):
    frame = readings(16)
    frame = frame.assign(load_kwh=0.2 + frame.index.hour / 20, pv_kwh=3.0 * (frame.index.hour == 12))
    settings = ProsumerSettings(operate="naive")
    planned = plan(settings, known_at(frame, "2024-05-14 15:00"))
    result = OPERATOR.settle(settings, Dataset(frame), "a", planned.schedule, planned.start_level)

    levels = ["grid_charge_to_kwh", "cover_home_to_kwh", "export_to_kwh", "store_pv_to_kwh"]
    assert list(planned.schedule) == ["buy_price_per_kwh", "sell_price_per_kwh", *FLOWS, *levels]
    assert (planned.money, planned.end_level) == pytest.approx((result.realised, result.end_level))


def test_a_day_is_not_settled_before_its_readings_arrive(readings):
    schedule = plan(MEDIAN, known_at(readings(), DAY)).schedule
    assert OPERATOR.settle(MEDIAN, known_at(readings(), "2024-05-15 23:00"), "a", schedule, 3) is None
    assert OPERATOR.settle(MEDIAN, Dataset(readings(5)), "a", schedule, 3) is None


def test_a_peak_that_the_month_has_reached_raises_the_plans_limit(readings):
    frame = readings().assign(charge_kwh=0.0, discharge_kwh=0.0)
    frame.loc["2024-05-13 20:00", "load_kwh"] = 7.0
    settings = ProsumerSettings(operate="median", tariff={"peak_per_kw_year": 50, "peak_minimum_kw": 2.5})
    assert set(plan(settings, known_at(frame, DAY)).schedule["import_limit_kw"]) == {7}


def test_a_files_prices_that_repeat_every_week_need_no_rows_for_the_day(readings):
    frame = readings(205, start="2023-10-23").drop(columns="price_eur_mwh")
    dear = (frame.index.hour == 18) & (frame.index.dayofweek == DAY.weekday())
    planned = plan(MEDIAN, Dataset(frame.assign(buy_price_per_kwh=0.2 + dear, sell_price_per_kwh=0.05)))
    assert planned.schedule["buy_price_per_kwh"].tolist() == [0.2] * 18 + [1.2] + [0.2] * 5
    assert "They repeat every week" in planned.notes[0]


def test_a_model_follows_only_its_own_recipe(readings):
    every = [
        ProsumerSettings(operate=name)
        for name in ("naive", "median", "tree", "boosting", "quantile", "pooled")
    ]
    models = [
        OPERATOR.train(settings, Dataset(readings(9)), "a", date(2024, 5, 8)).load() for settings in every
    ]
    assert [[OPERATOR.follows_recipe(settings, model) for model in models] for settings in every] == np.eye(
        6
    ).tolist()
    for model in models[2:]:
        del model.name  # As in models of format 1.
    assert [OPERATOR.follows_recipe(every[3], model) for model in models] == np.eye(6)[3].tolist()
    assert OPERATOR.recipe(every[3])["recipes.boosting.history_days"] == 60


def test_each_household_is_a_subject_with_its_own_last_whole_day(readings):
    data = Dataset(pd.concat([known_at(readings(), "2024-05-14 18:00").frame, readings(5, "b")]))
    days = {name: OPERATOR.last_day(MEDIAN, data, name) for name in OPERATOR.subjects(MEDIAN, data)}
    assert days == {"a": date(2024, 5, 13), "b": date(2024, 5, 5)}


def test_tomorrow_can_be_planned_in_the_afternoon(readings):
    planned = plan(ProsumerSettings(), known_at(readings(), "2024-05-14 15:00"))
    assert len(planned.schedule.dropna()) == 24
    assert "9 hours before 2024-05-15" in planned.notes[0]


@pytest.mark.parametrize(("end", "age"), [("2024-05-14 11:00", "13 hours"), ("2024-05-10", "5 days")])
def test_stale_readings_say_how_stale(readings, end, age):
    with pytest.raises(InputError, match=f"{age} before 2024-05-15 starts: too old"):
        plan(MEDIAN, known_at(readings(), end))


def test_stale_prices_say_how_stale(readings):
    with pytest.raises(InputError, match=r"prices of a are too old .* 24 hours of that day have none"):
        plan(MEDIAN, Dataset(readings()[: str(EVE)]))


def test_a_level_below_the_floor_is_taken_as_it_is(readings):
    schedule = plan(MEDIAN, known_at(readings(), DAY), level=0.1).schedule
    first = schedule.iloc[0]
    assert first["level_kwh"] == pytest.approx(
        0.1 + 0.95 * first["charge_kwh"] - first["discharge_kwh"] / 0.95
    )
    assert schedule["level_kwh"].min() >= 0.1 - 1e-9


def test_a_level_above_the_capacity_is_refused(readings):
    with pytest.raises(InputError, match="Give kWh from 0 to 10"):
        plan(MEDIAN, known_at(readings(), DAY), level=11)


def test_too_short_a_history_is_refused(readings):
    with pytest.raises(InputError, match="less than 7 days of readings"):
        OPERATOR.train(ProsumerSettings(), Dataset(readings(4)), "a", date(2024, 5, 4))


def test_spot_prices_in_kronor_give_a_plan_in_kronor(readings):
    data = Dataset(readings(4).rename(columns={"price_eur_mwh": "price_sek_mwh"}))
    settings = ProsumerSettings(tariff={"tax": 0.25, "fee_per_kwh": 0.8})
    planned = OPERATOR.plan(settings, data, "a", None, date(2024, 5, 4), None)
    assert (planned.money_name, OPERATOR.currency(settings, data)) == ("bill_sek", "SEK")
    spot = data.frame["price_sek_mwh"]["2024-05-04"] / 1000
    assert planned.schedule["buy_price_per_kwh"].tolist() == pytest.approx((1.25 * spot + 0.8).tolist())
