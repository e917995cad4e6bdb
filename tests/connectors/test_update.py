import json
from datetime import date, timedelta

import pandas as pd
import pytest

from services import NO_CONTENT, value_at
from wattworth import InputError
from wattworth.cli import main
from wattworth.connectors import ServiceError
from wattworth.workspace import Workspace

BOTH = pytest.mark.parametrize("name", ["energy-charts", "entsoe"])
POINT = [{"name": "a", "latitude": 52, "longitude": 13}]
PRICES = "fetched_price_eur_mwh_DE-LU.csv at Energy-Charts"


def berlin(text):
    return pd.Timestamp(text, tz="Europe/Berlin")


def one_pm_before(column, day):
    return berlin(f"{day - timedelta(1)} 13:00")


@pytest.fixture
def record(tmp_path):
    return tmp_path / "market/.fetched.json"


@pytest.mark.parametrize(
    ("refusing", "arrived", "note"),
    [
        ("/previous", "price_eur_mwh", "DE-LU prices: fetched 4 days"),
        ("/price", "ghi_forecast_a_w_m2", "DE-LU weather forecast: fetched 4 days"),
    ],
)
@pytest.mark.usefixtures("no_stand_in")
def test_one_services_refusal_costs_only_its_own_series(get, services, stored, refusing, arrived, note):
    services.always[refusing] = (429, '{"reason": "Too many requests"}', {})
    with pytest.raises(ServiceError, match="status 429") as failure:
        get(weather_points=POINT)
    assert stored()[arrived].count() == 97
    assert failure.value.notes[0].startswith(note)
    assert sum(path == refusing for path, _ in services.requests) == 5


@pytest.mark.usefixtures("no_stand_in")
def test_days_that_arrived_before_a_failure_are_stored_and_named(get, services, stored):
    usual = services.energy_charts
    services.energy_charts = lambda query: usual(query) if query["end"] > "2024" else (500, "", {})
    with pytest.raises(ServiceError) as failure:
        get(since="2023-10-01")
    assert (
        failure.value.notes[0]
        == "DE-LU prices: fetched 366 days (2023-10-30 to 2024-10-29) from Energy-Charts."
    )
    assert len(stored()) == 366 * 24


@BOTH
def test_a_corrected_price_replaces_the_stored_one_with_a_note(get, services, stored, name):
    wrong = berlin("2024-10-28 18:00")
    services.figures["price"] = lambda time: 0.0 if time == wrong else 61.12
    get(service=name, home_prices=True)
    services.figures["price"] = lambda time: 61.12
    notes = get(date(2024, 10, 30), service=name, home_prices=True)
    assert "corrected 1 value on 1 day (2024-10-28), most of all 0.00 to 61.12 at 2024-10-28 18:00." in notes
    assert set(stored()["price_eur_mwh"]) == set(stored("homes")["price_eur_mwh"]) == {61.12}


def test_the_last_stored_prices_are_rechecked_after_a_long_pause(get, services, stored):
    get()
    services.figures["price"] = lambda time: 61.12
    assert "corrected 97 values" in get(date(2024, 12, 15))
    assert set(stored()["price_eur_mwh"]) == {61.12}


def test_a_price_that_the_service_has_lost_is_kept(get, services, stored):
    get()
    services.holes = [date(2024, 10, 28)]
    assert "corrected" not in get(date(2024, 10, 29))
    assert stored()["price_eur_mwh"].tolist() == list(map(value_at, stored().index))


@pytest.mark.parametrize("zone", ["DE-LU", "FR"])
def test_a_forecast_stays_as_it_first_came(get, services, stored, zone):
    get(zone=zone, forecasts=["load", "wind"])
    before = stored()
    services.figures |= dict.fromkeys(["load", "wind_onshore"], lambda time: value_at(time) + 100)
    assert "corrected" not in get(date(2024, 10, 29), zone=zone, forecasts=["load", "wind"])
    pd.testing.assert_frame_equal(stored()[:97], before)


@BOTH
@pytest.mark.parametrize("zone", ["DE-LU", "FR"])
def test_offshore_wind_that_comes_a_day_late_is_added_and_stays(get, services, stored, name, zone):
    def on(day, onshore, offshore):
        services.figures |= {"wind_onshore": lambda time: onshore, "wind_offshore": lambda time: offshore}
        return get(date(2024, 10, day), service=name, zone=zone, forecasts=["wind"])

    assert ("counts as zero" in on(28, 5000, None)) == (zone == "FR")
    on(29, 5000, 1500)
    assert stored()["wind_forecast_mw"].tolist() == [6500] * 121
    on(30, 5000, None)
    assert stored()["wind_forecast_mw"][:121].tolist() == [6500] * 121


@pytest.mark.parametrize("first_fetch", [None, date(2024, 7, 10)])
@pytest.mark.usefixtures("no_stand_in")
def test_an_outage_of_empty_replies_leaves_no_lasting_hole(get, services, stored, first_fetch):
    if first_fetch:
        get(first_fetch, since="2024-07-01")
    services.always["/price"] = NO_CONTENT
    assert "--retry-holes" not in get(since="2024-07-01")
    services.always.clear()
    assert "lacks" not in get(since="2024-07-01")
    assert stored()["price_eur_mwh"].count() == 121 * 24 + 1


@pytest.mark.usefixtures("no_stand_in")
def test_years_before_a_series_began_are_not_asked_for_again(get, services):
    services.figures["price"] = lambda time: 50 if time.month == 10 and time.year == 2024 else None
    get(since="2023-06-01")
    services.requests.clear()
    get(since="2023-06-01")
    assert [query["start"] for _, query in services.requests] == ["2024-09-27T22:00Z"]


def test_a_late_day_is_warned_of_at_once_and_when_it_arrives(get, services, record):
    def at(clock):
        return get(now=berlin(f"2024-10-28 {clock}"), published_at=one_pm_before)

    services.published_until = berlin("2024-10-29")
    assert "Warning" not in at("12:59")
    missed = (
        "Warning: price_eur_mwh for 2024-10-29 is assumed to be known from 2024-10-28 13:00 CET, but "
        "Energy-Charts did not have it at 2024-10-28 13:30 CET."
    )
    assert missed in at("13:30")
    services.published_until = berlin("2024-10-30")
    assert f"{missed} It was first seen at 2024-10-28 14:10 CET." in at("14:10")
    next_morning = get(date(2024, 10, 29), now=berlin("2024-10-29 09:00"), published_at=one_pm_before)
    assert "Warning" not in next_morning
    seen = json.loads(record.read_text())["first_seen"][PRICES]
    assert [(first, last, moment[:16]) for first, last, moment in seen[:2]] == [
        ("2024-10-26", "2024-10-28", "2024-10-28T11:59"),
        ("2024-10-29", "2024-10-29", "2024-10-28T13:10"),
    ]


@pytest.mark.usefixtures("no_stand_in")
def test_without_evidence_of_a_delay_there_is_no_warning(get, services):
    def at(clock):
        return get(since="2024-10-20", now=berlin(f"2024-10-28 {clock}"), published_at=one_pm_before)

    services.published_until, services.holes = berlin("2024-10-29"), [date(2024, 10, 23)]
    notes = at("09:00")
    services.always["/price"] = (500, "", {})
    with pytest.raises(ServiceError) as failure:
        at("14:00")
    services.published_until, services.holes, services.always = berlin("2024-10-30"), [], {}
    assert "Warning" not in notes + "".join(failure.value.notes) + at("23:00")


def test_a_record_of_format_1_keeps_its_holes(get, services, record):
    record.parent.mkdir()
    holes = {PRICES: [["2024-09-03", "2024-09-04"]], "other.csv at ENTSO-E": [["2020-01-01", "2020-01-01"]]}
    record.write_text(json.dumps({"format": 1, "holes": holes}))
    assert "lacks values for 2 days (2024-09-03 to 2024-09-04). To ask again" in get(since="2024-09-01")
    assert json.loads(record.read_text()).items() >= {"format": 2, "holes": holes}.items()


@pytest.mark.parametrize(
    ("content", "cure"), [('{"format": 3, "holes": 1}', "Upgrade"), ("[", "Delete it"), ("[]", "Delete it")]
)
def test_a_record_that_cannot_be_read_names_the_cure(get, record, content, cure):
    record.parent.mkdir()
    record.write_text(content)
    with pytest.raises(InputError, match=cure):
        get()


@pytest.mark.parametrize("fault", ["hang", "trickle", (429, "", {"Retry-After": "30"})])
@pytest.mark.usefixtures("no_stand_in")
def test_a_slow_service_leaves_the_next_its_share_of_the_time(get, services, stored, waits, fault):
    services.always["/price"], now = fault, berlin("2024-10-28 11:50")
    with pytest.raises(ServiceError, match=r"^DE-LU prices: .* the deadline leaves no time to wait"):
        get(weather_points=POINT, now=now, deadline=now + timedelta(seconds=3))
    assert (waits, stored()["ghi_forecast_a_w_m2"].count()) == ([], 97)


def test_after_the_deadline_nothing_is_asked(get, services):
    with pytest.raises(ServiceError, match="was not asked"):
        get(deadline=berlin("2024-10-28 11:50"))
    assert services.requests == []


def test_the_command_warns_by_the_arbitrage_studys_times(services, tmp_path, monkeypatch, capsys):
    (tmp_path / "params.yaml").write_text(
        "arbitrage: {forecast: {known_at: {solar_forecast_mw: '09:00'}}}\n"
        "fetch: {since: 2024-10-26, zone: DE-LU, places: {latitude: 52, longitude: 13}}\n"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Workspace, "now", lambda _: berlin("2024-10-28 11:00"))
    services.published_until = berlin("2024-10-29")
    assert main(["fetch", "--only", "market"]) == 0
    warned = [line.split()[1] for line in capsys.readouterr().out.splitlines() if line.startswith("Warning")]
    assert warned == ["load_forecast_mw", "solar_forecast_mw"]
    assert not (tmp_path / "data/raw/homes").exists()
