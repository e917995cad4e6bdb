from datetime import date

import pandas as pd
import pytest

from services import value_at
from wattworth import InputError
from wattworth.connectors import FetchSettings

HOUR = pd.Timedelta("1h")
BERLIN = {"latitude": 52.52, "longitude": 13.4}


def auction(sequence, resolution, price):
    name = "classificationSequence_AttributeInstanceComponent.position"
    return (
        f"<TimeSeries><currency_Unit.name>EUR</currency_Unit.name><{name}>{sequence}</{name}>"
        "<curveType>A03</curveType><Period><timeInterval><start>2018-06-03T22:00Z</start>"
        f"<end>2018-06-04T22:00Z</end></timeInterval><resolution>{resolution}</resolution>"
        f"<Point><position>1</position><price.amount>{price}</price.amount></Point></Period></TimeSeries>"
    )


@pytest.fixture
def one_day(get, services, stored):
    """Answer the first page of every query with one document, and return what is stored."""

    def one_day(document, zone):
        usual = services.entsoe
        services.published_until = pd.Timestamp("2000", tz="UTC")
        services.entsoe = lambda query: usual(query) if int(query["offset"]) else (200, document, {})
        get(date(2018, 6, 4), since="2018-06-04", zone=zone, service="entsoe")
        return stored()

    return one_day


@pytest.mark.parametrize("zone", ["DE-AT-LU", "DE-LU", "FR"])
def test_of_two_auctions_in_one_reply_the_coupled_one_is_the_price(one_day, real_data, zone):
    frame = one_day(real_data("cases/two_auctions.xml").read_text(), zone)
    assert frame["price_eur_mwh"].tolist() == [50] * 24
    assert frame.filter(like="exaa").to_numpy().ravel().tolist() == ([] if zone == "FR" else [99] * 24)


def test_exaa_is_never_taken_for_the_price_and_comes_in_its_finest_step(one_day):
    series = auction(2, "PT60M", 98) + auction(2, "PT15M", 99)
    frame = one_day(f"<Publication_MarketDocument>{series}</Publication_MarketDocument>", "DE-AT-LU")
    assert frame.to_dict("list") == {"exaa_eur_mwh": [99] * 96}


@pytest.mark.parametrize("settings", [{"service": "entsoe"}, {"exaa": True}])
def test_exaa_stands_beside_the_price(get, stored, settings):
    assert "DE-LU EXAA prices: fetched 4 days (2024-10-26 to 2024-10-29) from ENTSO-E" in get(**settings)
    assert (stored()["exaa_eur_mwh"] - stored()["price_eur_mwh"]).tolist() == [0.5] * 97


def test_a_zones_weather_takes_one_request_a_point_and_a_line_of_notes(get, services, stored):
    notes = get(forecasts=["weather"])
    assert notes.count("DE-LU weather forecast: fetched 4 days") == notes.count("weather forecast") == 1
    assert "Professional plan" in notes
    asked = [query["hourly"].split(",") for path, query in services.requests if path == "/previous"]
    assert len(asked) == 8
    assert all(name.endswith("_previous_day2") for names in asked for name in names)
    assert stored().notna().sum().tolist() == [97] * (1 + 3 * 8)


def test_radiation_moves_to_its_hours_start_and_wind_is_in_metres_a_second(get, stored):
    get(zone="SE3", weather_points=[{"name": "coast", "latitude": 57, "longitude": 12}])
    frame = stored()
    at_start, at_end = (list(map(value_at, times)) for times in (frame.index, frame.index + HOUR))
    assert frame.drop(columns="price_eur_mwh").to_dict("list") == {
        "wind_speed_forecast_coast_m_s": at_start,
        "temperature_forecast_coast_c": at_start,
        "ghi_forecast_coast_w_m2": at_end,
    }


def test_each_home_gets_the_irradiance_and_cloud_of_its_place(get, services, stored):
    services.figures["cloud_cover"] = lambda time: 35
    get(
        zone=None, places=[BERLIN | {"households": "a"}, {"latitude": 48, "longitude": 11, "households": "b"}]
    )
    for name in "ab":
        home = stored("homes").query(f"household == '{name}'")
        at_end = list(map(value_at, home.index + HOUR))
        assert home["ghi_forecast_w_m2"].tolist() == home["dni_forecast_w_m2"].tolist() == at_end
        assert home["cloud_forecast"].tolist() == [0.35] * 97
    assert [query["latitude"] for path, query in services.requests if path == "/previous"] == [
        "52.52",
        "48.00",
    ]


def test_a_variable_that_the_weather_service_lacks_is_named(get, services):
    services.figures["wind_speed_100m"] = lambda time: None
    notes = get(weather_points=[{"name": "a", **BERLIN}])
    assert "(wind_speed_forecast_a_m_s): nothing new. Open-Meteo lacks values for 2 days" in notes


def test_a_moved_point_is_not_mixed_in_but_a_similar_name_is_no_hindrance(get):
    get(weather_points=[{"name": "a_c", **BERLIN}])
    assert "is no longer fetched" in get(weather_points=[{"name": "a", **BERLIN}])
    with pytest.raises(InputError, match="from another zone, service or place"):
        get(weather_points=[{"name": "a", "latitude": 50, "longitude": 8}])


@pytest.mark.parametrize(
    ("only", "home_prices", "paths"),
    [
        ("market", False, {"/price", "/public_power_forecast"}),
        ("homes", False, {"/archive", "/previous"}),
        ("homes", True, {"/price", "/archive", "/previous"}),
    ],
)
def test_a_fetch_can_keep_to_the_market_or_the_homes(get, services, only, home_prices, paths):
    settings = {"forecasts": ["load"], "places": [BERLIN], "home_prices": home_prices}
    get(**settings)
    services.requests.clear()
    assert "no longer fetched" not in get(date(2024, 10, 29), only=only, **settings)
    assert {path for path, _ in services.requests} == paths


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"zone": "FR", "exaa": True}, "Leave out exaa"),
        ({"zone": "SE3", "forecasts": "weather"}, "SE3 has no usual points"),
        ({"weather_points": {"name": "a", **BERLIN}}, "weather_points needs a zone"),
        ({"zone": "FR", "weather_points": {"name": "../a", **BERLIN}}, "like north_sea"),
        ({"zone": "FR", "weather_points": [{"name": "a", **BERLIN}] * 2}, "the same name"),
    ],
)
def test_settings_that_cannot_be_met_name_the_cure(settings, message):
    with pytest.raises(InputError, match=message):
        FetchSettings.check({"since": "2024-01-01"} | settings)
