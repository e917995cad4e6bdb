import numpy as np
import pandas as pd
import pytest

from wattworth.prosumers.control.decision import Equipment
from wattworth.prosumers.control.following import DayForecast
from wattworth.prosumers.control.horizon import Horizon
from wattworth.prosumers.control.replanning import RollingHorizons, corrected, replan

CONTROLS = ["follow", "schedule", "replan", "self-consumption"]
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1, "floor_share": 0}


def sizing(study, frame, **settings):
    return (
        study(frame, **{"controls": CONTROLS} | settings)
        .tables["sizing.csv"]
        .set_index(["capacity_kwh", "control"])
    )


def test_three_days_worked_by_hand(study, readings):
    # 4 kWh of surplus at noon, and 3 kWh of load at 06:00: the morning lives on what the day before stored.
    frame = readings(4)
    frame = frame.assign(
        load_kwh=0.01 + 3.0 * (frame.index.hour == 6), pv_kwh=0.01 + 4.0 * (frame.index.hour == 12)
    )
    table = sizing(
        study,
        frame,
        pipelines=["naive"],
        pv_known=True,
        battery=LOSSLESS | {"capacity_kwh": 2, "power_kw": 5},
        sizes_kwh=[],
        tariff={"buy_per_kwh": 0.3, "sell_per_kwh": 0.1},
        investment={"fixed": 100, "per_kwh": 50, "interest": 0, "life_years": 10},
    )
    rule = table.loc[2, "self-consumption"]
    saving = (1.5 - 0.9) / 3 * 365.25

    assert table.loc[(0, "no battery"), "bill"] == pytest.approx(9 * 0.3 - 12 * 0.1)
    assert table.loc[2].loc[CONTROLS, "bill"].tolist() == pytest.approx([5 * 0.3 - 6 * 0.1] * 4)
    assert table.loc[(2, "perfect foresight"), "bill"] == pytest.approx(5 * 0.3 - 8 * 0.1)
    assert rule["self_sufficiency"] == pytest.approx(1 - 5 / 9.72)
    assert rule["saving_per_year"] == pytest.approx(saving)
    assert (rule["payback_years"], rule["net_present_value"]) == pytest.approx(
        (200 / saving, 10 * saving - 200)
    )


def test_age_and_cycles_fade_the_saving_and_end_the_life(study, readings):
    frame = readings(4)
    frame = frame.assign(load_kwh=2.0 * (frame.index.hour == 18), pv_kwh=1.0 * (frame.index.hour == 12))
    ageing = {"fade_per_year": 0.02, "fade_per_1000_cycles": 0.4, "depth_exponent": 2, "end_of_life": 0.8}
    rule = sizing(
        study,
        frame,
        controls=["self-consumption"],
        pipelines=["naive"],
        battery=LOSSLESS | {"capacity_kwh": 2},
        sizes_kwh=[],
        tariff={"buy_per_kwh": 0.3, "sell_per_kwh": 0.1},
        investment={"fixed": 100, "per_kwh": 0, "interest": 0, "ageing": ageing},
    ).loc[2, "self-consumption"]
    fade = 0.02 + 0.4 * 365.25 * 0.5**2 / 1000  # One cycle of half the capacity a day.
    assert (rule["fade_per_year"], rule["life_years"]) == pytest.approx((fade, 0.2 / fade))
    assert rule["net_present_value"] == pytest.approx(365.25 * 0.2 * 0.9 * 0.2 / fade - 100)


@pytest.mark.parametrize("limits", [{}, {"fuse_kw": 4.5}])
def test_every_control_lies_between_no_battery_and_perfect_foresight(study, readings, limits):
    bills = sizing(study, readings(), operate="quantile", continuous_days=6, **limits)["bill"]
    assert bills[10, "perfect foresight"] < bills[10][CONTROLS].min()
    assert bills[10][CONTROLS].max() < bills[0, "no battery"]


def test_a_size_has_the_same_bill_whatever_it_is_run_beside(study, readings):
    beside = sizing(study, readings(5), sizes_kwh=[2.5, 5])["bill"]
    alone = sizing(study, readings(5), sizes_kwh=[], battery={"capacity_kwh": 5, "power_kw": 2.5})["bill"]
    assert beside[5][CONTROLS].tolist() == pytest.approx(alone[5][CONTROLS].tolist())


def test_the_cap_on_cycles_holds_under_every_control(study, readings):
    table = sizing(study, readings(5), battery={"max_cycles": 0.2}).query("capacity_kwh > 0")
    assert table["cycles"].between(0.5, 4 * 0.2 + 1e-6).all()


def test_replanning_reads_neither_later_load_nor_unpublished_prices(readings, home_of):
    frame, today = readings(4), slice(48, 72)
    changed = frame.copy()
    changed.loc["2024-05-03 14:00":, "load_kwh"] *= 5
    changed.loc["2024-05-04":, "price_eur_mwh"] += 500
    forecast = np.sort(np.random.default_rng(0).normal(0.3, 1, (24, 20)))

    def flows(rows):
        home = home_of(rows)
        ahead = RollingHorizons.of(home, DayForecast(today, forecast), past_errors=np.sin(np.arange(200) / 9))
        return replan(Equipment.of(home), Horizon.real(home, today), ahead, 3.0)[0]

    differs = pd.Series(flows(frame) != flows(changed))
    assert differs.idxmax() == 15


def test_a_surprise_moves_the_near_future_and_narrows_it():
    forecast = np.tile(np.linspace(0, 1, 20), (1, 2, 1))
    near, far = corrected(forecast, error=np.array([1.0]), correlation=np.array([0.8, 0.0]))[0]
    assert far == pytest.approx(forecast[0, 1].reshape(10, 2).mean(axis=1))
    assert near.mean() > far.mean()
    assert near.std() < far.std()


@pytest.mark.parametrize(
    "limits",
    [
        {},
        {"fuse_kw": 4.5, "export_limit_kw": 1},
        {"inverter_kw": 1.2},
        {"grid_charging": False, "battery_export": False},
        {"curtail_pv": True, "tariff": {"margin_per_kwh": 0.06}},
    ],
)
def test_the_compiled_day_of_plans_equals_one_plan_after_another(readings, home_of, limits):
    today, forecast = slice(48, 72), np.sort(np.random.default_rng(0).normal(0.3, 1, (24, 20)))

    def day(**battery):
        home = home_of(readings(4), battery=battery, **limits)
        ahead = RollingHorizons.of(home, DayForecast(today, forecast), past_errors=np.sin(np.arange(200) / 9))
        return np.append(*replan(Equipment.of(home), Horizon.real(home, today), ahead, 3.0))

    at_once = day()
    assert np.abs(at_once[:-1]).sum() > 3
    assert at_once == pytest.approx(day(max_cycles=100), abs=1e-9)  # A cap, though idle, takes single plans.
