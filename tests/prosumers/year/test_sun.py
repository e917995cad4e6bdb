import numpy as np
import pandas as pd
import pytest
from pvlib import location, modelchain, pvsystem

from wattworth.errors import InputError
from wattworth.prosumers.settings import Pv
from wattworth.prosumers.year.places import Location, check_clock, zone_city
from wattworth.prosumers.year.sun import sun_of

POTSDAM = Location(52.4, 13.1)
HOURS = pd.date_range("2010", periods=8760, freq="h", tz="UTC", name="time")
SUMMER = pd.date_range("2024-06-01", periods=96 * 30, freq="15min", tz="Europe/Berlin")


@pytest.fixture(scope="module")
def clear_sky():
    """A cloudless year in Potsdam, as means of the hours that start at `HOURS`."""
    site = location.Location(POTSDAM.latitude, POTSDAM.longitude, altitude=0)
    return site.get_clearsky(HOURS + pd.Timedelta(minutes=30), linke_turbidity=3).set_axis(HOURS).round(1)


def own_layout(sky, path, hours_late=0):
    table = sky[["ghi", "dhi"]].add_suffix("_w_m2").shift(hours_late, fill_value=0)
    table.assign(temperature_c=15.0, wind_m_s=1.0).to_csv(path)
    return str(path)


def pvgis(sky, path):
    rows = [
        f"{time:%Y%m%d:%H%M},15,{row.ghi},{row.dhi},1"
        for time, row in zip(HOURS, sky.itertuples(), strict=True)
    ]
    head = [
        "Latitude (decimal degrees): 52.400",
        "Longitude (decimal degrees): 13.100",
        "month,year",
        "1,2010",
    ]
    path.write_text(
        "\r\n".join([*head, "time(UTC),T2m,G(h),Gd(h),WS10m", *rows, "", "PVGIS (c) European Union"])
    )
    return str(path)


def dwd(sky, path):
    rows = [f"1 1 1 15.0 1.0 {row.ghi - row.dhi:.0f} {row.dhi:.0f}" for row in sky.itertuples()]
    path.write_text(
        "\n".join(["Höhenlage: 81 Meter", "", "MM DD HH t WG B D", "***", *rows]), encoding="latin-1"
    )
    return str(path)


def test_the_output_is_that_of_pvlibs_own_model_chain(clear_sky, tmp_path):
    system = pvsystem.PVSystem(
        surface_tilt=35,
        surface_azimuth=135,
        albedo=0.2,
        module_parameters={"pdc0": 1, "gamma_pdc": -0.004},
        inverter_parameters={"pdc0": 2},
        temperature_model_parameters={"u0": 25, "u1": 6.84},
    )
    site = location.Location(POTSDAM.latitude, POTSDAM.longitude, altitude=0)
    chain = modelchain.ModelChain(system, site, aoi_model="martin_ruiz", spectral_model="no_loss")
    chain.run_model(clear_sky.set_axis(HOURS + pd.Timedelta(minutes=30)).assign(temp_air=15, wind_speed=1))
    expected = 0.86 * chain.results.dc.fillna(0).to_numpy()

    sun = sun_of(Pv(year=own_layout(clear_sky, tmp_path / "sky.csv"), tilt=35, azimuth=135), POTSDAM)
    assert sun.kwh_per_kwp == pytest.approx(expected.sum(), rel=0.01)
    assert np.abs(sun.on(HOURS) - expected).mean() < 0.003


@pytest.mark.parametrize("write", [pvgis, dwd, lambda sky, path: own_layout(sky, path, hours_late=1)])
def test_every_layout_and_clock_of_a_file_gives_the_same_output(clear_sky, tmp_path, write):
    expected = sun_of(Pv(year=own_layout(clear_sky, tmp_path / "sky.csv")), POTSDAM).on(SUMMER)
    sun = sun_of(Pv(year=write(clear_sky, tmp_path / "other.txt")), POTSDAM)
    assert sun.on(SUMMER) == pytest.approx(expected, abs=0.002)
    hour = np.asarray(SUMMER.hour + SUMMER.minute / 60 + 0.125)
    assert np.average(hour, weights=expected) == pytest.approx(13.13, abs=0.05)  # Potsdam's noon in summer.


def test_what_fetch_got_for_the_place_is_found_and_a_far_file_is_doubted(clear_sky, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert sun_of(Pv(), POTSDAM).origin == "latitude"
    (tmp_path / "data/raw/weather").mkdir(parents=True)
    file = pvgis(clear_sky, tmp_path / "data/raw/weather/pvgis_52.40_13.10.csv")

    assert (sun_of(Pv(), POTSDAM).origin, sun_of(Pv(), POTSDAM).caveat) == ("weather", "")
    assert str(sun_of(Pv(year=file), None).location) == "52.4° N, 13.1° E"
    assert "far from the home" in sun_of(Pv(year=file), Location(40.4, -3.7)).caveat


def test_a_file_of_output_keeps_its_dates_and_instants_through_a_leap_year(output_file):
    time = pd.date_range("2024", "2025", freq="30min", tz="Europe/Berlin", inclusive="left")
    output = sun_of(Pv(year=output_file), None).on(time)
    assert output == pytest.approx(0.25 * time.tz_convert("UTC").hour.isin(range(10, 14)))


def test_south_of_the_equator_the_modules_face_north_and_december_is_summer():
    sydney = Location(-33.9, 151.2)
    quarters = sun_of(Pv(), sydney).kw_per_kwp.reshape(4, -1).sum(axis=1)
    assert quarters[3] > 1.2 * quarters[1]
    assert sun_of(Pv(azimuth=180), sydney).kwh_per_kwp < 0.8 * sun_of(Pv(), sydney).kwh_per_kwp


@pytest.mark.parametrize(
    ("name", "place"),
    [("potsdam", POTSDAM), ("mannheim", Location(49.5, 8.5)), ("pvgis_45n_8e", Location(45, 8))],
)
def test_the_latitude_alone_gives_a_yield_within_its_stated_error(real_data, name, place):
    typical = sun_of(Pv(year=real_data(f"weather/{name}.csv")), place).kwh_per_kwp
    assert sun_of(Pv(), place).kwh_per_kwp == pytest.approx(typical, rel=0.15)


@pytest.mark.parametrize(
    ("columns", "days", "words"),
    [
        ({"temperature_c": 10.0}, 2, "year.csv has no irradiance"),
        ({"ghi_w_m2": 0.0}, 2, "year.csv has no irradiance"),
        ({"ghi_w_m2": 0.8}, 2, "Give it in W/m²"),
        ({"pv_kwh": 6.0}, 2, "cannot be the output of one kWp"),
        ({"pv_kwh": 0.5}, 100, "year.csv lacks 25. days"),
    ],
)
def test_an_unfit_file_gets_one_message(tmp_path, columns, days, words):
    pd.DataFrame(columns, HOURS[: 24 * days]).to_csv(tmp_path / "year.csv")
    with pytest.raises(InputError, match=words):
        sun_of(Pv(year=tmp_path / "year.csv"), POTSDAM)


@pytest.mark.parametrize(
    ("zone", "place", "is_far"),
    [
        ("Europe/Madrid", Location(42.9, -8.5), False),
        ("Pacific/Auckland", Location(-36.8, 174.8), False),
        ("UTC", Location(34.1, -117.4), False),
        ("Europe/Berlin", Location(34.1, -117.4), True),
        ("America/Los_Angeles", Location(34.1, 117.4), True),
        ("Europe/Berlin", Location(13.1, 52.4), True),
        ("Australia/Sydney", Location(33.9, 151.2), True),
    ],
)
def test_a_place_far_from_the_readings_time_zone_is_refused(zone, place, is_far):
    clock = pd.Timestamp("2024", tz=zone).tz
    if is_far:
        with pytest.raises(InputError, match=f"is far from the time zone {zone}"):
            check_clock(place, clock, "a")
    else:
        assert check_clock(place, clock, "a") is None


def test_a_time_zone_knows_its_city():
    city = zone_city(pd.Timestamp("2024", tz="America/Los_Angeles").tz)
    assert (str(city), city.latitude, city.longitude) == (
        "Los Angeles",
        34.05,
        pytest.approx(-118.23, abs=0.01),
    )
