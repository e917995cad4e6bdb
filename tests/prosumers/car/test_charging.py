"""A car through the continuous run."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from wattworth.prosumers.continuous.account import Account, days_with_car
from wattworth.prosumers.continuous.forecasts import EVE, MADE_AT, forecast_day
from wattworth.prosumers.control.following import DayForecast

NIGHT_RATE = {
    "buy_per_kwh": 0.4,
    "sell_per_kwh": 0.05,
    "periods": [{"from_hour": 1, "to_hour": 5, "buy_per_kwh": 0.1}],
}
CONTROLS = ["no battery", "self-consumption", "schedule", "replan", "follow", "perfect foresight"]


def log(*rows, power_kw=11.0):
    """Make sessions from (day of May and time, the same, kWh)."""
    table = pd.DataFrame(rows, columns=["time", "plug_out", "ev_kwh"]).assign(power_kw=power_kw)
    for name in ("time", "plug_out"):
        table[name] = pd.to_datetime("2024-05-" + table[name]).dt.tz_localize("Europe/Berlin")
    return table


def run(home, sessions, control="follow"):
    """Run from 4 May to the end, and return the account with a table of its steps."""
    midnights = home.clock.normalize().unique()[3:]
    steps = [home.day_steps(midnight) for midnight in midnights]
    made_at = MADE_AT.get(control, EVE)
    forecasts = [DayForecast(day, forecast_day(home, day, None, made_at).net_load) for day in steps]
    days = days_with_car(home, home.rows_of(midnights), forecasts, sessions)
    account = Account.of(days, control, 0 if control == "no battery" else 10)
    return account, pd.DataFrame({"car": account.car, "battery": account.flows.battery}, home.time[days.rows])


def test_the_car_waits_for_the_night_rate_and_the_battery_keeps_its_energy_for_the_day(readings, home_of):
    home = home_of(readings(6).assign(load_kwh=1.0, pv_kwh=0.0), tariff=NIGHT_RATE)
    sessions = log(("04 18:00", "05 07:00", 20))
    account, steps = run(home, sessions)

    assert steps["car"][steps["car"] > 0].rename(lambda time: time.hour).to_dict() == {1: 11, 2: 9}
    assert (steps["battery"][steps["car"] > 0] >= 0).all()
    assert account.bill - run(home, sessions[:0])[0].bill == pytest.approx(20 * 0.1)
    assert run(home, sessions, "self-consumption")[0].bill > account.bill + 5


def test_the_battery_feeds_a_car_that_cannot_wait_if_that_pays(readings, home_of):
    home = home_of(readings(6).assign(load_kwh=0.05, pv_kwh=0.0), tariff=NIGHT_RATE)
    _, steps = run(home, log(("05 02:00", "05 03:00", 1), ("05 03:00", "05 09:00", 8), power_kw=2))
    dear = steps["2024-05-05 05:00":"2024-05-05 08:00"]
    assert dear["car"].sum() == pytest.approx(4)
    assert (dear["car"] + 0.05 + dear["battery"]).max() < 0.1


def test_a_car_that_stays_through_a_sunny_day_takes_the_surplus(readings, home_of):
    frame = readings(6).assign(load_kwh=0.5)
    frame["pv_kwh"] = 4.5 * frame.index.hour.isin(range(10, 15))
    home = home_of(frame, tariff={"buy_per_kwh": 0.3, "sell_per_kwh": 0.05})
    _, steps = run(home, log(("04 20:00", "05 18:00", 12)), "no battery")
    assert steps["car"]["2024-05-05 10:00":"2024-05-05 12:00"].tolist() == pytest.approx([4, 4, 4])


LIMITS = [
    {},
    {"fuse_kw": 8, "battery": {"standby_w": 30, "max_cycles": 0.6}},
    {"inverter_kw": 2, "curtail_pv": True, "export_limit_kw": 1},
    {"grid_charging": False, "battery_export": False},
    {"tariff": {"peak_per_kw_year": 50, "sell_per_kwh": 0.2}},
]


@pytest.mark.parametrize(("seed", "limits"), list(enumerate(LIMITS)))
def test_under_every_control_a_car_gets_its_energy_while_it_is_there(readings, home_of, seed, limits):
    minutes = 30 if seed % 2 else 60
    frame = readings(7, seed=seed, minutes=minutes)
    home = home_of(frame.assign(price_eur_mwh=frame["price_eur_mwh"] - 50), **limits)
    sessions = log(
        ("04 17:20", "05 06:40", 30),
        ("05 06:50", "05 07:10", 1),
        ("05 11:00", "05 12:00", 20),  # More than the charger can give.
        ("05 13:45", "07 20:00", 45),
        power_kw=5,
    )
    ends = frame.index[-4 * 24 * 60 // minutes :] + pd.Timedelta(minutes=minutes)
    hours_so_far = sum(
        ((ends - each.time) / pd.Timedelta("1h"))
        .to_numpy()
        .clip(0, (each.plug_out - each.time) / pd.Timedelta("1h"))
        for each in sessions.itertuples()
    )
    bills = {}
    for control in CONTROLS:
        account, steps = run(home, sessions, control)
        car = steps["car"]
        assert (car <= 5 * np.diff(hours_so_far, prepend=0) + 1e-9).all(), control
        parts = [
            car[:"2024-05-05 09:00"],
            car["2024-05-05 10:00":"2024-05-05 12:00"],
            car["2024-05-05 13:00":],
        ]
        assert [part.sum() for part in parts] == pytest.approx([31, 5, 45]), control
        assert account.settled.imported.max() <= limits.get("fuse_kw", np.inf) * minutes / 60 + 1e-9
        bills[control] = account.bill
    assert min(bills, key=bills.get) == "perfect foresight"


def test_a_car_yields_to_the_fuse_and_is_still_filled(readings, home_of):
    frame = readings(6).assign(load_kwh=1.0, pv_kwh=0.0)
    frame.loc["2024-05-02 19:00", "load_kwh"] = 4.0
    frame.loc["2024-05-05 03:00":"2024-05-05 04:00", "load_kwh"] = 4.0  # At a time that nobody expects.
    account, steps = run(home_of(frame, tariff=NIGHT_RATE, fuse_kw=6), log(("04 20:00", "05 05:00", 20)))
    assert steps["car"].sum() == pytest.approx(20)
    assert account.settled.imported.max() == pytest.approx(6)


def least_joint_bill(home, rows, sessions):
    """State car and battery with perfect foresight: charge, discharge, car, import and export."""
    count = len(rows)
    eye, none = np.eye(count), np.zeros((count, count))
    level = np.cumsum(np.hstack([0.95 * eye, -eye / 0.95, none, none, none]), axis=0)
    time = home.time[rows]
    plugged = np.array([(time >= each.time) & (time < each.plug_out) for each in sessions.itertuples()])
    return linprog(
        np.concatenate([np.zeros(3 * count), home.buy[rows], -home.sell[rows]]),
        np.vstack([level, -level]),
        np.repeat([9.5, 0], count),
        np.vstack(
            [np.hstack([-eye, eye, -eye, eye, -eye]), plugged @ np.hstack([none, none, eye, none, none])]
        ),
        np.concatenate([home.net_load[rows], sessions["ev_kwh"]]),
        bounds=[(0, 5)] * 2 * count
        + [(0, 11 * there) for there in plugged.any(axis=0)]
        + [(0, None)] * 2 * count,
    ).fun


@pytest.mark.parametrize("seed", range(2))
def test_perfect_foresight_is_the_joint_optimum_and_follow_comes_near_it(readings, home_of, seed):
    frame = readings(8, seed=seed)
    home = home_of(frame.assign(price_eur_mwh=frame["price_eur_mwh"].abs()))
    sessions = log(("04 18:00", "05 07:00", 25), ("06 09:00", "06 17:00", 12), ("07 19:00", "08 15:00", 30))
    best, _ = run(home, sessions, "perfect foresight")
    assert best.bill == pytest.approx(least_joint_bill(home, best.rows, sessions), abs=1e-3)
    together, apart = (run(home, sessions, control)[0].bill for control in ("follow", "self-consumption"))
    assert together - best.bill < (apart - best.bill) / 2


@pytest.mark.parametrize("control", CONTROLS[:-1])
def test_nothing_depends_on_a_session_before_its_plug_in_or_on_prices_before_they_are_out(
    readings, home_of, control
):
    frame = readings(7)
    sessions = log(("04 09:00", "05 08:00", 30), ("06 18:00", "07 07:00", 20))
    _, steps = run(home_of(frame), sessions, control)

    _, other = run(home_of(frame), log(("04 09:00", "05 08:00", 30), ("06 18:00", "06 22:00", 35)), control)
    assert other.ne(steps).any(axis=1).idxmax() >= sessions["time"][1]

    changed = frame.copy()
    changed.loc["2024-05-05":, "price_eur_mwh"] -= 300
    changed.loc["2024-05-04 15:00":, "load_kwh"] *= 2
    _, other = run(home_of(changed), sessions, control)
    assert other.ne(steps).any(axis=1).idxmax() >= pd.Timestamp("2024-05-04 15:00", tz="Europe/Berlin")


@pytest.mark.parametrize(("control", "hour"), [("follow", 15), ("schedule", None), ("replan", None)])
def test_the_car_heeds_tomorrows_forecast_only_once_that_is_made(readings, home_of, control, hour):
    home = home_of(
        readings(5).assign(load_kwh=0.5, pv_kwh=0.0), tariff={"buy_per_kwh": 0.3, "sell_per_kwh": 0}
    )
    sessions = log(("04 10:00", "05 20:00", 12), power_kw=1)

    def first_pause(net_load_tomorrow):
        forecasts = [
            DayForecast(slice(72, 96), np.full((24, 1), 0.5)),
            DayForecast(slice(96, 120), np.full((24, 1), net_load_tomorrow)),
        ]
        car = Account.of(days_with_car(home, np.arange(72, 120), forecasts, sessions), control, 10).car
        return next(hour for hour in range(10, 24) if car[hour] < 0.5)

    assert first_pause(0.5) == 22
    assert first_pause(-5.0) == (hour or 22)  # It waits for the surplus if it can know of it.


def test_a_study_reports_the_car_and_keeps_its_metered_charging_out_of_the_forecast(
    study, readings, tmp_path
):
    path = tmp_path / "car.csv"
    path.write_text(
        "time,plug_out,ev_kwh\n"
        + "".join(f"2024-05-0{n} 18:00,2024-05-0{n + 1} 07:00,14\n" for n in range(1, 5))
    )
    frame = readings(5)
    metered = 7.0 * (frame.index.hour.isin([18, 19]) & (frame.index.day < 5))
    with_car = frame.assign(load_kwh=frame["load_kwh"] + metered)
    car = {"sessions": str(path), "power_kw": 7}
    settings = {"controls": ["follow"], "sizes_kwh": [], "origins": 1, "tariff": NIGHT_RATE, "car": car}
    plain, *others = (study(each, **settings) for each in (frame, with_car.assign(ev_kwh=metered), with_car))

    steps = plain.tables["continuous.parquet"]
    assert steps.groupby("control")["car_kwh"].sum().tolist() == pytest.approx([42] * 3)
    for other in others:
        pd.testing.assert_frame_equal(other.tables["continuous.parquet"], steps, atol=1e-6)
    (section,) = (section for section in plain.report.sections if section.title == "The car")
    assert f"smart charging saves {42 * (0.4 - 0.1) / 4 * 365.25:,.0f} " in section.blocks[0]
