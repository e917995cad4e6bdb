"""A charger's log, and how it is laid beside a home's readings."""

import numpy as np
import pandas as pd
import pytest

from wattworth.errors import InputError
from wattworth.prosumers.car.sessions import attach_cars, in_steps, repeated
from wattworth.prosumers.car.settings import Car

HEADER = "time,plug_out,ev_kwh\n"
NIGHT = "2024-10-26 18:30,2024-10-27 07:00,20.5\n"
HOURS = pd.date_range("2024-10-20", "2024-11-03", freq="h", tz="Europe/Berlin")


@pytest.fixture
def attach(tmp_path):
    def read(text, homes=("home",), load=0.5, **car):
        path = tmp_path / "car.csv"
        path.write_text(text, encoding="utf-8")
        table = pd.DataFrame({"load_kwh": load}, HOURS)
        return attach_cars(Car(sessions=path, **car), dict.fromkeys(homes, table))

    return read


@pytest.mark.parametrize(
    "text",
    [
        HEADER + NIGHT,
        HEADER + NIGHT + NIGHT,
        HEADER + "2024-10-26T16:30Z,2024-10-27T07:00+01:00,20.5\n",
        "My wallbox\n\nEV kWh;Time;Plug out\n20,5;26.10.2024 18:30;27.10.2024 07:00\n",
        HEADER + NIGHT.replace("20.5", "20500 Wh"),
    ],
)
def test_a_night_across_the_clock_change_has_its_true_hours(attach, text):
    (session,) = in_steps(attach(text, power_kw=4).sessions["home"], HOURS)
    assert HOURS[session.first] == pd.Timestamp("2024-10-26 18:00+02:00")
    assert session.most_kwh.tolist() == [2] + [4] * 13
    assert session.at_once().tolist() == [2, 4, 4, 4, 4, 2.5] + [0] * 8


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            HEADER + NIGHT + "2024-10-27 06:00,2024-10-27 09:00,3\n",
            "car.csv, line 3: .* overlaps that of line 2",
        ),
        (HEADER + NIGHT + "2024-10-28 18:00,2024-10-28 07:00,3\n", "line 3: .* before it is plugged in"),
        (HEADER + NIGHT + "2024-10-28 18:00,,3\n", "line 3: plug_out is empty"),
        (
            HEADER + NIGHT.replace("20.5", "20500"),
            "line 2: ev_kwh is '20500'. Give the session's energy in kWh",
        ),
        (HEADER + NIGHT.replace("20.5", "-1"), "line 2: ev_kwh is '-1'"),
        (HEADER + "10/11/2024 18:00,10/11/2024 22:00,3\n", "day or the month first. Save it as CSV"),
        ("time,end,ev_kwh\n" + NIGHT, "no column plug_out"),
        (HEADER + "2024-04-01 18:00,2024-04-02 07:00,3\n", "of another season"),
    ],
)
def test_a_faulty_log_gets_one_message(attach, text, words):
    with pytest.raises(InputError, match=words):
        attach(text)


def test_each_home_gets_its_own_driver_or_the_chosen_one(attach):
    text = f"household,charger_kw,{HEADER}a,3.7,{NIGHT}b,,{NIGHT.replace('20.5', '9')}"
    cars = attach(text, homes=("a", "b", "c"))
    found = {name: each[["ev_kwh", "power_kw"]].to_numpy().tolist() for name, each in cars.sessions.items()}
    assert found == {"a": [[20.5, 3.7]], "b": [[9, 11]], "c": []}
    assert any("taken to give 11 kW" in caveat for caveat in cars.caveats)
    assert attach(text, driver="b").sessions["home"]["ev_kwh"].tolist() == [9]
    with pytest.raises(InputError, match=r"none is called home\. Choose one with car\.driver"):
        attach(text)


def test_a_log_of_another_year_keeps_its_weekdays_and_clock(attach):
    cars = attach(HEADER + "2019-11-02 18:30,2019-11-03 07:00,20\n")
    assert cars.sessions["home"]["time"].tolist() == [pd.Timestamp("2024-10-26 18:30+02:00")]
    assert "moved by 260 weeks" in cars.notes[-1]


def test_a_charger_that_is_too_weak_is_a_caveat(attach):
    (caveat,) = attach(HEADER + NIGHT, power_kw=1).caveats
    assert "cannot fill 1 session, so 7 kWh" in caveat


@pytest.mark.parametrize(
    ("charging_kw", "in_load", "kwh"), [(4, None, 20.5), (0, None, 0), (4, False, 0), (0, True, 20.5)]
)
def test_the_readings_tell_whether_they_hold_the_charging(attach, charging_kw, in_load, kwh):
    load = pd.Series(np.random.default_rng(0).lognormal(0, 0.5, len(HOURS)), HOURS)
    load["2024-10-26 19:00":"2024-10-26 23:00"] += charging_kw
    table = attach(HEADER + NIGHT, load=load, power_kw=4, in_load=in_load).tables["home"]
    assert table.filter(["ev_kwh"]).sum().sum() == pytest.approx(kwh)


def test_days_beyond_the_log_repeat_its_weeks(attach):
    sessions = attach(HEADER + "2024-10-21 18:00,2024-10-22 07:00,5\n" + NIGHT).sessions["home"]
    longer = repeated(sessions, pd.date_range("2024-11-04", "2024-11-12"))
    assert longer["time"].dt.strftime("%d %H:%M").tolist() == [
        "21 18:00",
        "26 18:30",
        "04 18:00",
        "09 18:30",
        "11 18:00",
    ]
