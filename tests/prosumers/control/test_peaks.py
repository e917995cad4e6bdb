import numpy as np
import pytest
from scipy.optimize import linprog

FLANDERS = {"buy_per_kwh": 0.3, "sell_per_kwh": 0.04, "peak_per_kw_year": 48, "peak_minimum_kw": 2.5}


def accounts(study, frame, **settings):
    settings = {"controls": ["follow"], "sizes_kwh": [], "tariff": FLANDERS, "origins": 1} | settings
    return study(frame, **settings).tables["sizing.csv"].set_index("control")


def test_each_month_pays_for_its_highest_quarter_hour_or_the_minimum(study, readings):
    frame = readings(6, start="2024-04-27", minutes=15).assign(load_kwh=0.25, pv_kwh=0.0)
    frame.loc["2024-04-29 18:15", "load_kwh"] = 1.5
    idle = accounts(study, frame, controls=["self-consumption"]).loc["no battery"]
    assert idle["peak_charge"] == pytest.approx(4 * (6 * 3 / 30 + 2.5 * 2 / 31))
    assert idle["bill"] == pytest.approx(0.3 * (5 * 24 + 1.25) + idle["peak_charge"])


def test_perfect_foresight_finds_the_peaks_of_the_linear_programme(study, readings):
    frame = readings(7, start="2024-04-27").assign(pv_kwh=0.0)
    frame["load_kwh"] *= 4
    battery = {"capacity_kwh": 5, "charge_efficiency": 0.9, "discharge_efficiency": 1, "floor_share": 0}
    found = accounts(study, frame, battery=battery, controls=["self-consumption"]).loc["perfect foresight"]

    load, eye = frame["load_kwh"].to_numpy()[24:], np.eye(144)
    months = np.repeat(np.eye(2), 72, axis=0)
    level = np.cumsum(np.hstack([0.9 * eye, -eye, 0 * months]), axis=0)
    best = linprog(
        [*[0.3] * 144, *[-0.3] * 144, 4 * 3 / 30, 4 * 3 / 31],
        np.vstack([level, -level, np.hstack([eye, -eye, -months]), np.hstack([-eye, eye, 0 * months])]),
        np.concatenate([np.full(144, 5), np.zeros(144), -load, load]),
        bounds=[(0, 5)] * 288 + [(2.5, None)] * 2,
    )
    assert found["bill"] == pytest.approx(best.fun + 0.3 * load.sum(), abs=0.02)


def test_follow_holds_energy_back_for_the_evening_peak(study, readings):
    frame = readings(30).assign(pv_kwh=0.0)
    frame["load_kwh"] = 0.2 * frame["load_kwh"] + 6.0 * (frame.index.hour == 19)
    table = accounts(study, frame, operate="quantile", continuous_days=14)
    assert table.loc["follow", "peak_charge"] < 0.55 * table.loc["self-consumption", "peak_charge"]
    assert table.loc["follow", "bill"] < table.loc["self-consumption", "bill"]
