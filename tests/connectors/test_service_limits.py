from datetime import date

import httpx
import pytest

from services import TOKEN, WEATHER_KEY, value_at
from wattworth.connectors import ServiceError, service

PLACE = {"zone": None, "places": {"latitude": 52, "longitude": 13}}


def test_the_test_server_refuses_forecasts_for_over_a_month_in_utc(services):
    query = {"securityToken": TOKEN, "documentType": "A65", "periodStart": "202501312300"}
    replies = [
        httpx.get(f"{services.root}/entsoe", params=query | {"periodEnd": end})
        for end in ("202502282300", "202503010000")
    ]
    assert [reply.status_code for reply in replies] == [200, 400]


def test_entsoes_forecasts_arrive_over_february_and_a_clock_change(get, stored):
    get(date(2025, 4, 1), since="2025-01-29", service="entsoe", exaa=False, forecasts=["load", "solar"])
    frame = stored()
    assert len(frame) == 64 * 24 - 1
    assert frame["load_forecast_mw"].tolist() == list(map(value_at, frame.index))
    assert frame["solar_forecast_mw"].notna().all()


def test_two_requests_a_minute_are_enough_for_energy_charts(get, services, stored, monkeypatch):
    def sleep(seconds):
        services.seconds += seconds

    services.seconds = 0
    monkeypatch.setattr(service, "sleep", sleep)
    get(forecasts=["load", "wind", "solar"])
    assert stored().count().tolist() == [97] * 4
    assert services.seconds == 120  # Five requests, since wind has two parts.


def test_a_wrong_key_that_open_meteo_answers_with_400_is_named(get, services, monkeypatch):
    monkeypatch.setenv("OPEN_METEO_API_KEY", "mistyped-secret")
    with pytest.raises(ServiceError, match=r"status 400 .* Check OPEN_METEO_API_KEY\.$") as refusal:
        get(**PLACE)
    assert "mistyped-secret" not in str(refusal.value)
    assert len(services.requests) == 1
    monkeypatch.setenv("OPEN_METEO_API_KEY", WEATHER_KEY)
    assert "fetched 4 days" in get(**PLACE)
