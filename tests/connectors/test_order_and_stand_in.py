from datetime import date, timedelta

import pandas as pd
import pytest

from services import value_at
from wattworth.connectors import ServiceError

OTHER = {"energy-charts": "ENTSO-E", "entsoe": "Energy-Charts"}
EITHER = pytest.mark.parametrize("name", list(OTHER))
POINT = [{"name": "a", "latitude": 52, "longitude": 13}]


def berlin(text):
    return pd.Timestamp(text, tz="Europe/Berlin")


def test_every_service_is_asked_for_tomorrow_before_any_for_an_old_gap(get, services, no_stand_in):
    settings = {"forecasts": ["load"], "weather_points": POINT}
    get(since="2024-10-15", **settings)
    services.requests.clear()
    get(date(2024, 10, 29), since="2024-10-10", **settings)
    ends = [(query.get("end") or query["end_date"])[:10] for _, query in services.requests]
    assert ends == ["2024-10-30"] * 3 + ["2024-10-14"] * 3


@EITHER
def test_the_other_service_brings_a_late_day_and_only_that(get, services, stored, name):
    services.late[name] = berlin("2024-10-29")
    notes = get(service=name, exaa=False, published_at=lambda column, day: berlin("2024-10-28 13:00"))
    assert "fetched 3 days (2024-10-26 to 2024-10-28)" in notes
    assert f"{OTHER[name]} stood in for" in notes
    assert "on 1 day (2024-10-29)." in notes
    assert "Warning" not in notes
    assert stored()["price_eur_mwh"].tolist() == list(map(value_at, stored().index))
    assert len(stored()) == 97


@EITHER
def test_an_outage_that_the_other_service_makes_up_for_is_a_warning(get, services, stored, name):
    services.always[name] = (503, "maintenance", {})
    assert "Warning: price_eur_mwh came from the other service, since" in get(service=name, exaa=False)
    assert stored()["price_eur_mwh"].count() == 97


def test_a_hanging_service_leaves_its_stand_in_time_before_the_deadline(get, services, stored):
    services.always["energy-charts"] = "hang"
    now = berlin("2024-10-28 11:50")
    assert "ENTSO-E stood in" in get(
        now=now, deadline=now + timedelta(seconds=30), timeout_seconds=1, attempts=1
    )
    assert stored()["price_eur_mwh"].count() == 97


def test_it_fails_if_both_services_do(get, services):
    services.always = dict.fromkeys(OTHER, (503, "", {}))
    with pytest.raises(ServiceError, match="DE-LU prices: Energy-Charts answered with status 503"):
        get()


def test_a_refused_token_fails_although_the_prices_come(get, stored, monkeypatch):
    monkeypatch.setenv("ENTSOE_API_KEY", "expired")
    with pytest.raises(ServiceError, match="Check ENTSOE_API_KEY"):
        get(service="entsoe", exaa=False)
    assert stored()["price_eur_mwh"].count() == 97


def test_a_stand_in_that_is_down_fails_nothing(get, services):
    services.published_until = berlin("2024-10-29")
    services.always["entsoe"] = (500, "", {})
    assert "The other service could not stand in: ENTSO-E answered with status 500" in get()


@pytest.mark.parametrize("damaged", [".fetched.json", "fetched_load_forecast_mw_DE-LU_energy-charts.csv"])
def test_one_damaged_file_is_named_and_does_not_keep_the_prices_away(get, tmp_path, damaged):
    get(forecasts=["load"])
    (tmp_path / "market" / damaged).write_text("{")
    with pytest.raises(ServiceError, match=damaged) as failure:
        get(date(2024, 10, 29), forecasts=["load"])
    assert failure.value.notes[0] == "DE-LU prices: fetched 1 day (2024-10-30) from Energy-Charts."


def test_before_the_gate_no_time_goes_to_a_second_service_for_a_price_still_to_come(get, services):
    services.published_until = berlin("2024-10-29")
    now = berlin("2024-10-28 11:30")
    get(now=now, deadline=now + timedelta(minutes=5), published_at=lambda *_: berlin("2024-10-28 13:00"))
    assert [path for path, _ in services.requests] == ["/price"]
