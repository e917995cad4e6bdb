import logging
from datetime import date
from functools import partial

import pandas as pd
import pytest

from services import TOKEN, value_at
from wattworth import InputError, read_series
from wattworth.connectors import ServiceError


@pytest.mark.parametrize("name", ["energy-charts", "entsoe"])
def test_prices_and_forecasts_arrive_for_whole_market_days(get, tmp_path, name):
    assert "fetched 4 days (2024-10-26 to 2024-10-29)" in get(
        service=name, forecasts=["load", "wind", "solar"]
    )
    frame = read_series(tmp_path / "market", timezone="Europe/Berlin")
    assert (len(frame), frame.index[0].isoformat()) == (4 * 24 + 1, "2024-10-26T00:00:00+02:00")
    expected = [value_at(time) for time in frame.index]
    for column in ("price_eur_mwh", "load_forecast_mw", "solar_forecast_mw"):
        assert frame[column].tolist() == expected
    assert (frame["wind_forecast_mw"] / 2).tolist() == expected


def test_only_a_new_day_is_asked_for_with_the_week_of_prices_before_it(get, services):
    get = partial(get, since="2024-10-01", forecasts=["load"])
    get()
    services.requests.clear()
    assert "nothing new" in get()
    assert services.requests == []
    get(date(2024, 10, 29))
    assert [(query["start"], query["end"]) for _, query in services.requests] == [
        ("2024-10-22T22:00Z", "2024-10-30T22:59Z"),
        ("2024-10-29T23:00Z", "2024-10-30T22:59Z"),
    ]


@pytest.mark.parametrize("name", ["energy-charts", "entsoe"])
def test_an_empty_reply_is_no_error(get, services, tmp_path, name):
    services.published_until = pd.Timestamp("2024-10-01", tz="UTC")
    assert "Not yet published in full: 2024-10-28 and 2024-10-29" in get(service=name)
    assert not list(tmp_path.glob("*/*.csv"))


def test_an_old_hole_is_asked_for_again_only_on_request(get, services):
    services.holes = [date(2024, 9, 3)]
    assert "lacks values for 2 days (2024-09-03 to 2024-09-04)" in get(since="2024-09-01")
    services.holes = []
    assert "nothing new" in get(since="2024-09-01")
    assert "fetched 2 days" in get(since="2024-09-01", retry_holes=True)


def test_it_backs_off_and_heeds_retry_after(get, services, waits):
    services.faults = [(503, "busy", {}), (502, "", {}), (429, "slow down", {"Retry-After": "42"})]
    assert "fetched 4 days" in get()
    assert waits == [5, 10, 42]


@pytest.mark.usefixtures("no_stand_in")
def test_a_silent_service_is_given_up(get, services):
    services.faults = ["hang"] * 2
    with pytest.raises(ServiceError, match=r"did not answer within 0\.2 s on try 2 of 2"):
        get(timeout_seconds=0.2, attempts=2)


@pytest.mark.parametrize(
    "body", ["<html>maintenance", '{"unix_seconds": [0], "price": [], "deprecated": false}']
)
@pytest.mark.usefixtures("no_stand_in")
def test_nonsense_leaves_the_stored_file_alone(get, services, tmp_path, body):
    get()
    (path,) = tmp_path.glob("market/*.csv")
    before, services.faults = path.read_bytes(), [(200, body, {})]
    with pytest.raises(ServiceError, match="sent a reply that cannot be used"):
        get(date(2024, 10, 29))
    assert path.read_bytes() == before


def test_the_token_reaches_no_log_and_no_message(get, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.DEBUG, "httpx")  # Importing Prefect, as other tests do, silences this logger.
    get(service="entsoe")
    monkeypatch.setenv("ENTSOE_API_KEY", "wrong-secret")
    with pytest.raises(ServiceError, match="Check ENTSOE_API_KEY") as refusal:
        get(date(2024, 10, 29), service="entsoe")
    assert "securityToken=***" in caplog.text
    assert not any(secret in caplog.text + str(refusal.value) for secret in (TOKEN, "wrong-secret"))


def test_entsoe_without_a_token_says_where_to_put_one(get, monkeypatch):
    monkeypatch.delenv("ENTSOE_API_KEY")
    with pytest.raises(InputError, match="environment variable ENTSOE_API_KEY"):
        get(service="entsoe")


def test_temperature_ends_yesterday_and_its_forecast_tomorrow(get, tmp_path):
    get(zone=None, places=[{"latitude": 52.52, "longitude": 13.4}])
    frame = read_series(tmp_path / "homes", timezone="Europe/Berlin")
    assert f"{frame['temperature_c'].last_valid_index():%F %R}" == "2024-10-27 23:00"
    assert frame["temperature_forecast_c"].tolist() == [value_at(time) for time in frame.index]
    assert f"{frame.index[-1]:%F %R}" == "2024-10-29 23:00"


def test_a_used_up_daily_quota_is_not_waited_out(get, services, waits):
    services.faults = [(429, '{"error": true, "reason": "Daily API request limit exceeded."}', {})]
    with pytest.raises(ServiceError, match="Fetch again in 1440 minutes"):
        get(zone=None, places=[{"latitude": 0, "longitude": 0}])
    assert (waits, len(services.requests)) == ([], 1)


def test_another_zone_is_not_mixed_in(get):
    get()
    with pytest.raises(InputError, match="is from another zone"):
        get(zone="FR")


@pytest.mark.parametrize("name", ['=SUM(A1), "x"', "Müller"])
def test_a_households_name_stays_text_and_comes_back_whole(get, stored, tmp_path, name):
    settings = {"zone": None, "places": {"latitude": 52.52, "longitude": 13.4, "households": name}}
    get(**settings)
    assert "fetched" not in get(**settings)
    assert set(stored("homes")["household"]) == {name}
    assert not any('"=' in path.read_text(encoding="utf-8") for path in tmp_path.glob("homes/*.csv"))


@pytest.mark.parametrize("row", ["2024-10-30T00:00,1", "2024-10-30T00:00+00:00,x", "30.10.2024,1", ",1"])
def test_an_edited_file_is_refused_by_its_row(get, tmp_path, row):
    get()
    (path,) = tmp_path.glob("market/*.csv")
    path.write_text(f"{path.read_text()}{row}\n")
    with pytest.raises(InputError, match="row 99 should be a time"):
        get()
