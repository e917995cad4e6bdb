"""An inverter that PV and battery share, and the battery's standby draw."""

from datetime import date

import numpy as np
import pytest
from scipy.optimize import linprog

from wattworth.prosumers.control.decision import Equipment
from wattworth.prosumers.control.horizon import Horizon
from wattworth.prosumers.daily import OPERATOR
from wattworth.prosumers.settings import ProsumerSettings
from wattworth.series.dataset import Dataset

CONTROLS = ["follow", "schedule", "replan", "self-consumption"]
DAY = slice(48, 72)


def dear_only_while_pv_fills_the_inverter(readings):
    frame = readings(10).drop(columns="price_eur_mwh")
    is_noon = frame.index.hour.isin([12, 13])
    buy = np.where(is_noon, 0.6, 0.1)
    return frame.assign(
        load_kwh=2.0, pv_kwh=5.0 * is_noon, buy_price_per_kwh=buy, sell_price_per_kwh=buy - 0.05
    )


def test_a_battery_saves_nothing_while_pv_fills_the_shared_inverter(study, readings):
    frame = dear_only_while_pv_fills_the_inverter(readings)
    settings = {"controls": ["follow", "schedule", "replan"], "sizes_kwh": [], "continuous_days": 3}
    alone, shared = (study(frame, **settings, inverter_kw=kw) for kw in (None, 5))

    def savings(outcome):
        return outcome.tables["sizing.csv"].set_index("control")["saving_per_year"]

    assert savings(alone)["follow"] > 1000
    planned = ["follow", "schedule", "replan", "perfect foresight"]
    assert savings(shared)[planned].tolist() == pytest.approx([0] * 4, abs=1e-6)
    # A backtest starts with 2.5 kWh above the floor, which save the low price at most.
    scores = shared.tables["scores.parquet"]
    assert (scores["no_battery_cost"] - scores["perfect_cost"]).max() < 2.5 * 0.1


def test_a_daily_plan_keeps_to_the_shared_inverter(readings):
    data = Dataset(dear_only_while_pv_fills_the_inverter(readings))
    settings = ProsumerSettings(inverter_kw=5, pipelines=("naive",))
    model = OPERATOR.train(settings, data, "a", date(2024, 5, 8)).load()
    plan = OPERATOR.plan(settings, data, "a", model, date(2024, 5, 9), 10.0).schedule
    assert plan["discharge_kwh"].sum() > 1
    assert (plan["pv_forecast_kwh"] + plan["discharge_kwh"] - plan["charge_kwh"]).max() <= 5 + 1e-9


def least_bill_behind_an_inverter(home, inverter_kw, standby_kw):
    """State the hardware as it is wired: charge, discharge, PV that is used, import and export."""
    eye, none = np.eye(24), np.zeros((24, 24))
    through_inverter = np.hstack([-eye, eye, eye, none, none])
    level = np.cumsum(np.hstack([0.95 * eye, -eye / 0.95, none, none, none]), axis=0)
    return linprog(
        np.concatenate([np.zeros(72), home.buy[DAY], -home.sell[DAY]]),
        np.vstack([through_inverter, -through_inverter, level, -level]),
        np.concatenate([np.full(48, inverter_kw), np.full(24, 7), np.full(24, 2.5)]),
        through_inverter + np.hstack([none, none, none, eye, -eye]),
        home.load[DAY] + standby_kw,
        bounds=[(0, 5)] * 48 + [(0, pv) for pv in home.pv[DAY]] + [(0, None)] * 48,
    ).fun


@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_is_that_of_the_wiring_even_if_load_or_pv_exceed_the_inverter(readings, home_of, seed):
    frame = readings(4, seed=seed)
    frame = frame.assign(load_kwh=2 * frame["load_kwh"], price_eur_mwh=frame["price_eur_mwh"].abs() + 20)
    home = home_of(frame, inverter_kw=1.2, battery={"standby_w": 40})
    assert min(home.load[DAY].max(), home.pv[DAY].max()) > 1.2

    equipment, real = Equipment.of(home), Horizon.real(home, DAY)
    best = equipment.perfect(real, 3.0)
    bill = equipment.settle(real, best.charge - best.discharge, 3.0).cost
    assert bill == pytest.approx(least_bill_behind_an_inverter(home, 1.2, 0.04))


@pytest.mark.parametrize("tariff", [{}, {"peak_per_kw_year": 50}])
def test_every_control_keeps_to_the_shared_inverter(study, readings, tariff):
    frame = readings(6)
    settings = {"controls": CONTROLS, "sizes_kwh": [], "origins": 1, "inverter_kw": 1.0, "tariff": tariff}
    steps = study(frame, **settings).tables["continuous.parquet"]
    pv = frame["pv_kwh"].reindex(steps["time"]).to_numpy()
    assert (steps["discharge_kwh"] - np.maximum(1 - pv, 0)).max() == pytest.approx(0, abs=1e-9)
    assert (steps["charge_kwh"] - pv).max() <= 1 + 1e-9


def test_standby_is_billed_with_a_battery_and_not_without(study, readings):
    frame = readings(5).assign(load_kwh=1.0, pv_kwh=0.0)
    tariff = {"buy_per_kwh": 0.3, "sell_per_kwh": 0.1}
    battery = {"standby_w": 30, "start_share": 0.05}
    outcome = study(frame, controls=CONTROLS, sizes_kwh=[], tariff=tariff, battery=battery)

    sizing = outcome.tables["sizing.csv"].set_index("control")
    a_day = sizing["bill"] / sizing["days"]
    assert a_day["no battery"] == pytest.approx(7.2)
    assert a_day.drop("no battery").tolist() == pytest.approx([7.2 * 1.03] * 5)
    assert outcome.tables["scores.parquet"]["follow_cost"].tolist() == pytest.approx([7.2 * 1.03] * 2)

    settings = ProsumerSettings.check({"tariff": tariff, "battery": battery})
    plan = OPERATOR.plan(settings, Dataset(frame), "a", None, date(2024, 5, 4), None)
    settled = OPERATOR.settle(settings, Dataset(frame), "a", plan.schedule, plan.start_level)
    assert (plan.money, settled.realised, settled.optimum) == pytest.approx([7.2 * 1.03] * 3)
