"""A car in the daily plan."""

from datetime import date, time

import pandas as pd
import pytest

from wattworth.errors import InputError
from wattworth.prosumers.daily import OPERATOR
from wattworth.prosumers.settings import ProsumerSettings
from wattworth.series.dataset import Dataset
from wattworth.study.operation import CarRequest, PlanOptions

NIGHT_RATE = {
    "buy_per_kwh": 0.4,
    "sell_per_kwh": 0.05,
    "periods": [{"from_hour": 1, "to_hour": 5, "buy_per_kwh": 0.1}],
}
DAY = date(2024, 5, 10)


def plan(frame, kwh, by=time(7), now=None, model=None, **changes):
    settings = ProsumerSettings.check({"car": {"power_kw": 8}, "pipelines": ["naive"]} | changes)
    moment = None if now is None else pd.Timestamp(f"2024-05-09 {now}", tz="Europe/Berlin").to_pydatetime()
    data = Dataset(frame)
    model = model and OPERATOR.train(settings, data, "a", date(2024, 5, 8)).load()
    return OPERATOR.plan(settings, data, "a", model, DAY, 8.0, PlanOptions(car=CarRequest(kwh, by, moment)))


@pytest.fixture
def steady(readings):
    return readings(9).assign(load_kwh=1.0, pv_kwh=0.0)


@pytest.mark.parametrize("changes", [{}, {"model": True}, {"model": True, "plan_control": "schedule"}])
def test_a_days_plan_fills_the_car_at_the_night_rate_and_not_from_the_battery(steady, changes):
    planned, without = (plan(steady, kwh, tariff=NIGHT_RATE, **changes) for kwh in (20, 0))
    schedule = planned.schedule
    assert schedule["car_kwh"].tolist() == pytest.approx([0, 8, 8, 4] + [0] * 20)
    assert schedule["car_kw"].isna().tolist() == [False] * 7 + [True] * 17
    assert schedule["discharge_kwh"][schedule["car_kwh"] > 0].sum() == 0
    assert planned.money - without.money == pytest.approx(20 * 0.1)


def test_a_car_that_is_plugged_in_now_is_planned_from_now_to_the_end_of_the_day_on_which_it_leaves(steady):
    planned = plan(steady[:"2024-05-09 03:00"], 200, by=time(6, 15), now="18:30", tariff=NIGHT_RATE)
    schedule = planned.schedule
    assert schedule.index.strftime("%d %H")[[0, -1]].tolist() == ["09 18", "10 23"]
    assert schedule["car_kwh"][:14].tolist() == pytest.approx([4] + [8] * 11 + [2, 0])
    assert schedule["car_kw"].dropna().tolist() == [8] * 13
    assert "only 94.0 of the 200 kWh by 06:15" in planned.notes[-1]


@pytest.mark.parametrize(("now", "knows"), [("10:00", False), ("15:00", True)])
def test_tomorrows_prices_count_once_they_are_out(readings, now, knows):
    frame = readings(10)
    frame.loc["2024-05-10 05:00", "price_eur_mwh"] = -300
    planned = plan(frame, 8, now=now)
    assert (planned.schedule["car_kwh"]["2024-05-10 05:00"] == 8) == knows
    assert any("prices are not out" in note for note in planned.notes) != knows


def test_metered_charging_is_not_forecast_and_an_unknown_charger_is_named(steady):
    metered = 7.0 * (steady.index.hour == 20)
    planned = plan(steady.assign(load_kwh=1 + metered, ev_kwh=metered), 11, tariff=NIGHT_RATE, car={})
    assert set(planned.schedule["forecast_kwh"]) == {1}
    assert "taken to give 11 kW" in planned.notes[-1]


@pytest.mark.parametrize("kwh", [-1, float("nan"), float("inf")])
def test_an_energy_that_is_no_amount_is_refused(steady, kwh):
    with pytest.raises(InputError, match="Give a number of at least 0"):
        plan(steady, kwh, tariff=NIGHT_RATE)


def test_a_log_of_another_season_gives_the_chargers_power_and_stops_no_plan(steady, tmp_path):
    path = tmp_path / "car.csv"
    path.write_text("time,plug_out,ev_kwh,charger_kw\n2023-11-01 18:00,2023-11-02 07:00,20,3.5\n")
    planned = plan(steady, 7, tariff=NIGHT_RATE, car={"sessions": str(path)})
    assert planned.schedule["car_kwh"][:4].tolist() == [0, 3.5, 3.5, 0]
