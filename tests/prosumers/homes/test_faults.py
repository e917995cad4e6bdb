import numpy as np
import pytest


@pytest.mark.parametrize("column", ["load_kwh", "pv_kwh"])
@pytest.mark.parametrize(("step", "kwh"), [(0, 65535), (50, 65535), (50, -400), (95, 60)])
def test_a_spike_reaches_neither_forecasts_nor_bills(readings, home_of, column, step, kwh):
    frame = readings(4)
    frame.loc[frame.index[step], column] = kwh
    home = home_of(frame, fuse_kw=11)
    assert np.flatnonzero(~home.scorable).tolist() == [step]
    assert np.nanmax(np.abs([home.load, home.pv])) < 10
    assert home.net_load[step] == 0


def test_a_fast_charger_and_a_large_building_have_no_spikes(readings, home_of):
    frame = readings(4)
    assert home_of(
        frame.assign(load_kwh=200 * frame["load_kwh"], pv_kwh=200 * frame["pv_kwh"])
    ).scorable.all()
    frame.loc["2024-05-03 02:00", "load_kwh"] = 25.0
    assert home_of(frame).scorable.all()


@pytest.mark.parametrize("column", ["load_kwh", "pv_kwh"])
@pytest.mark.parametrize(("hours", "unscorable"), [(23, 0), (30, 30)])
def test_a_meter_is_stuck_after_a_day_at_one_value(readings, home_of, column, hours, unscorable):
    frame = readings(5)
    frame.loc[frame.index[40 : 40 + hours], column] = 0.437
    home = home_of(frame)
    assert (~home.scorable).sum() == unscorable
    assert np.isfinite(home.net_load[40:63]).all()  # Until then, nobody could have told.


def test_a_steady_or_coarsely_measured_load_is_not_stuck(readings, home_of):
    frame = readings(6)
    assert home_of(frame.assign(load_kwh=0.5)).scorable.all()
    assert home_of(frame.assign(load_kwh=1.0 + (np.arange(len(frame)) % 50 == 49))).scorable.all()


def test_the_origins_of_a_stuck_meter_are_left_out_by_name(study, readings):
    frame = readings(8)
    frame.loc["2024-05-04":"2024-05-05", "load_kwh"] = 0.437
    left_out = study(frame, first_origin="2024-05-03", origins=5).tables["left_out.csv"]
    assert left_out["reason"].tolist() == ["a stuck meter"] * 2 + [
        "readings missing for most of the day before"
    ]
