import numpy as np
import pandas as pd
import pytest
from pvlib import irradiance, location

from wattworth.prosumers.forecasting.distributions import pv_quantiles


def with_weather(frame, latitude, longitude):
    """Give a home the PV of a roof under passing clouds, by pvlib's own model, and true forecasts."""
    place, middle = (
        location.Location(latitude, longitude),
        frame.index + pd.to_timedelta(frame["step_hours"] / 2, "h"),
    )
    middle = pd.DatetimeIndex(middle)
    sun, clear = place.get_solarposition(middle), place.get_clearsky(middle, "simplified_solis")
    clearness = np.random.default_rng(0).uniform(0.2, 1, 367)[frame.index.dayofyear]
    ghi, dni = clear["ghi"] * clearness, clear["dni"] * clearness**2
    dhi = ghi - dni * np.cos(np.radians(sun["zenith"]))
    roof = irradiance.get_total_irradiance(
        35, 180 * (latitude > 0) + 30, sun["zenith"], sun["azimuth"], dni, ghi, dhi
    )
    pv = roof["poa_global"].to_numpy() / 200 * frame["step_hours"]
    return frame.assign(pv_kwh=pv, ghi_forecast_w_m2=ghi.to_numpy(), dni_forecast_w_m2=dni.to_numpy())


def error(home):
    days = [slice(day * home.day, (day + 1) * home.day) for day in range(20, 30)]
    return sum(np.abs(np.median(pv_quantiles(home.view(day)), axis=1) - home.pv[day]).sum() for day in days)


@pytest.mark.parametrize(
    ("place", "zone", "minutes"),
    [((52, 13), "Europe/Berlin", 60), ((-34, 151), "UTC", 60), ((38, -9), "UTC", 15)],
)
def test_irradiance_more_than_halves_the_error_anywhere(readings, home_of, place, zone, minutes):
    frame = with_weather(readings(30, zone=zone, minutes=minutes), *place)
    assert error(home_of(frame)) < 0.5 * error(home_of(frame.drop(columns="ghi_forecast_w_m2")))


def test_a_day_without_its_forecast_falls_back_on_recent_days(readings, home_of):
    frame, day = with_weather(readings(12), 52, 13), slice(11 * 24, 12 * 24)
    frame.loc["2024-05-12 12:00", "ghi_forecast_w_m2"] = np.nan
    plain = frame.drop(columns="ghi_forecast_w_m2")
    assert pv_quantiles(home_of(frame).view(day)).tolist() == pv_quantiles(home_of(plain).view(day)).tolist()


def test_it_reads_no_later_pv_and_no_forecast_of_a_later_day(readings, home_of):
    frame, day = with_weather(readings(14), 52, 13), slice(11 * 24, 12 * 24)
    changed = frame.copy()
    changed.loc["2024-05-12":, "pv_kwh"] *= 2
    changed.loc["2024-05-13":, ["ghi_forecast_w_m2", "dni_forecast_w_m2"]] *= 2
    assert (
        pv_quantiles(home_of(frame).view(day)).tolist() == pv_quantiles(home_of(changed).view(day)).tolist()
    )


def test_new_panels_count_from_their_first_day(readings, home_of):
    frame, day = with_weather(readings(12), 52, 13).assign(pv_capacity_kw=5.0), slice(11 * 24, 12 * 24)
    before = pv_quantiles(home_of(frame).view(day))
    frame.loc["2024-05-12":, "pv_capacity_kw"] = 10.0
    assert pv_quantiles(home_of(frame).view(day))[:, 10].sum() == pytest.approx(
        2 * before[:, 10].sum(), rel=0.05
    )


def test_a_home_without_pv_expects_none(readings, home_of):
    home = home_of(with_weather(readings(12), 52, 13).drop(columns="pv_kwh"))
    assert not pv_quantiles(home.view(slice(11 * 24, 12 * 24))).any()
