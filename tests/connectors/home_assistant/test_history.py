import logging
import socket
import traceback
from datetime import date

import numpy as np
import pandas as pd
import pytest

import real_home_assistant
import services
from wattworth import InputError, read_series
from wattworth.connectors import FetchSettings, ServiceError, fetch
from wattworth.connectors.days import Days
from wattworth.connectors.home_assistant.history import energies, sensors_of

pytestmark = pytest.mark.xdist_group("home_assistant")

EVE = "2024-10-25T23:00+02:00"
NAN = float("nan")


def grid(imported, exported=None):
    return {
        "type": "grid",
        "stat_energy_from": imported,
        "stat_energy_to": exported,
        "cost_adjustment_day": 0,
    }


@pytest.fixture
def get(tmp_path):
    def get(url, **changes):
        settings = FetchSettings.check({"since": "2024-10-26", "home_assistant": url} | changes)
        return " ".join(fetch(settings, tmp_path / "raw", date(2024, 10, 28)))

    return get


@pytest.fixture
def stored(tmp_path):
    return lambda: read_series(tmp_path / "raw/homes")


@pytest.fixture
def files(tmp_path):
    return lambda: {path: path.read_bytes() for path in (tmp_path / "raw").rglob("*") if path.is_file()}


def test_the_dashboards_sensors_become_a_homes_flows_on_its_clock(server, get, stored):
    flows = np.random.default_rng(0).integers(0, 500, (6, 50)) + np.array([[900], [0], [0], [0], [0], [0]])
    for name, wh in zip(["day", "night", "export", "pv", "into", "out"], flows, strict=True):
        server.record(f"sensor.{name}", EVE, *((wh, "Wh") if name == "pv" else (wh / 1000, "kWh")))
    server.set_state("sensor.soc", "55", "%")
    battery = {"stat_energy_from": "sensor.out", "stat_energy_to": "sensor.into", "stat_soc": "sensor.soc"}
    sources = [
        *(grid("sensor.day", "sensor.export"), grid("sensor.night")),
        {"type": "solar", "stat_energy_from": "sensor.pv"},
        {"type": "battery", **battery},
        {"type": "gas", "stat_energy_from": "sensor.gas"},
    ]
    server.ask("energy/save_prefs", energy_sources=sources)
    assert get(server.url) == (
        "Readings of home: fetched 2 days (2024-10-26 to 2024-10-27) from Home Assistant. "
        "The battery is at 55 %."
    )
    day, night, export, pv, into, out = flows[:, 1:] / 1000
    expected = {"import_kwh": day + night, "export_kwh": export, "pv_kwh": pv, "charge_kwh": into}
    expected |= {"discharge_kwh": out, "load_kwh": day + night + pv + out - export - into}
    frame = stored()
    for name, values in expected.items():
        assert frame[name].tolist() == pytest.approx(values)
    assert (str(frame.index.tz), len(frame.loc["2024-10-27"]), set(frame["household"])) == (
        "Europe/Berlin",
        25,
        {"home"},
    )
    assert "nothing new" in get(server.url)


def test_the_row_after_a_gap_is_no_reading_and_a_mended_history_is_taken(server, get, stored):
    server.record("sensor.gappy", EVE, [1, 1, None, None, 3, 2])
    server.ask("energy/save_prefs", energy_sources=[grid("sensor.gappy")])
    assert "sensor.gappy, left empty with the hour after them: 2." in get(server.url)
    np.testing.assert_array_equal(stored()["load_kwh"][:5], [1, NAN, NAN, NAN, 2])
    server.record("sensor.gappy", EVE, [1, 1, 0.5, 1.5, 1, 4])
    assert "Hours whose load it has corrected: 1." in get(server.url)
    assert stored()["load_kwh"].dropna().tolist() == [1, 0.5, 1.5, 1, 4]


def test_stored_readings_outlive_home_assistants_database(server, get, stored):
    for name, start, hours in (("lost", EVE, [1, 2, 1]), ("fresh", "2024-10-27T12:00Z", [1, 4, 3])):
        server.record(f"sensor.{name}", start, hours)
        server.ask("energy/save_prefs", energy_sources=[grid(f"sensor.{name}")])
        get(server.url)
    assert stored()["load_kwh"].dropna().tolist() == [2, 1, 4, 3]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("wrong token", "refused the token. Create a long-lived access token"),
        ("no token", "HOME_ASSISTANT_TOKEN holds none"),
        ("broken token", "HOME_ASSISTANT_TOKEN holds none"),
        ("no dashboard", "has no energy dashboard"),
        ("unknown sensor", "has no statistics of sensor.typo since 2024-10-26"),
        ("down", "could not be reached .* Check that it runs"),
        ("wrong path", "did not answer as expected .*404"),
    ],
)
def test_a_fault_gets_one_message_without_the_token_and_changes_nothing(
    server, get, files, monkeypatch, caplog, fault, message
):
    caplog.set_level(logging.DEBUG, "httpx")  # Importing Prefect, as other tests do, silences this logger.
    server.record("sensor.meter", EVE, [1, 2, 1])
    sources = {"no dashboard": [], "unknown sensor": [grid("sensor.meter", "sensor.typo")]}
    server.ask("energy/save_prefs", energy_sources=[grid("sensor.meter")])
    with caplog.at_level(logging.DEBUG):
        notes = get({"url": server.url, "battery_level": "sensor.absent"})
    server.ask("energy/save_prefs", energy_sources=sources.get(fault, [grid("sensor.meter")]))
    before, token = files(), server.tokens["user"]
    tokens = {"wrong token": token[:-9], "no token": "", "broken token": f"{token}\nä"}
    monkeypatch.setenv("HOME_ASSISTANT_TOKEN", tokens.get(fault, token))
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        urls = {"down": f"http://127.0.0.1:{deaf.getsockname()[1]}", "wrong path": f"{server.url}/lovelace"}
        with (
            caplog.at_level(logging.DEBUG),
            pytest.raises(ServiceError, match=f"^Readings of home: .*{message}") as failure,
        ):
            get(urls.get(fault, server.url))
    assert files() == before
    assert "sensor.absent" in caplog.text
    written = notes + caplog.text + "".join(traceback.format_exception(failure.value)) + str(before)
    assert not any(token[start : start + 12] in written for start in range(len(token) - 12))


def test_an_installation_that_never_had_a_dashboard_says_so(get, tmp_path, monkeypatch):
    with real_home_assistant.running(tmp_path / "config") as new:
        monkeypatch.setenv("HOME_ASSISTANT_TOKEN", new.tokens["user"])
        with pytest.raises(ServiceError, match="has no energy dashboard"):
            get(new.url)


@pytest.mark.parametrize(
    ("reply", "message"),
    [("hang", r"did not answer within 0\.5 s"), ((302, "", {"Location": "/other"}), "redirect")],
)
def test_prices_arrive_though_another_server_sits_at_the_address(get, files, monkeypatch, reply, message):
    monkeypatch.setenv("HOME_ASSISTANT_TOKEN", "secret")
    with services.running(monkeypatch) as other:
        other.always["/api/websocket"] = reply
        with pytest.raises(ServiceError, match=message):
            get(other.root, zone="DE-LU", forecasts=[], timeout_seconds=0.5 if reply == "hang" else 60)
    assert "fetched_price_eur_mwh_DE-LU.csv" in {path.name for path in files()}
    assert [path for path, _ in other.requests if path != "/price"] == ["/api/websocket"]


@pytest.mark.parametrize(
    "given", ["http://me:secret@hass:8123", "hass:8123?secret", {"url": "http://hass", "token": "secret"}]
)
def test_a_secret_in_the_settings_is_refused_and_not_repeated(given):
    with pytest.raises(InputError, match=r"home_assistant.*token") as refusal:
        FetchSettings.check({"since": "2024-01-01", "home_assistant": given})
    assert "secret" not in str(refusal.value)


def test_nested_grids_and_batteries_by_direction_are_understood():
    old_grid = {
        "flow_from": [{"stat_energy_from": "a"}, {"stat_energy_from": "b"}],
        "flow_to": [{"stat_energy_to": "c"}],
    }
    battery = {"stat_energy_from_solar": "d", "stat_energy_from_grid": "e", "stat_energy_to_home": "f"}
    assert sensors_of([{"type": "grid", **old_grid}, {"type": "battery", **battery}]) == {
        "import_kwh": ["a", "b"],
        "export_kwh": ["c"],
        "charge_kwh": ["e", "d"],
        "discharge_kwh": ["f"],
    }


def read(**flows):
    """Return the energies and notes for lists of each sensor's changes, from an hour before midnight."""
    days, notes, rows = Days(date(2024, 6, 1), date(2024, 6, 30), "Europe/Berlin"), [], {}
    for flow, sensors in flows.items():
        for number, changes in enumerate(sensors):
            change = pd.Series(
                changes, days.midnights[0] + 3600 * np.arange(-1, len(changes) - 1), float
            ).dropna()
            rows[f"{flow}{number}"] = pd.DataFrame({"change": change, "sum": change.cumsum()})
    names = {flow: [f"{flow}{number}" for number in range(len(sensors))] for flow, sensors in flows.items()}
    return energies(names, rows, days, notes.append), " ".join(notes)


def test_a_sleeping_inverter_makes_nothing_but_a_gap_by_day_is_unknown():
    pv = [0, *[NAN] * 6, 0.2, 1, 2, 2, 3, NAN, 6, 2]
    table, notes = read(import_kwh=[[1] * 15], export_kwh=[[0, *[NAN] * 13, 0]], pv_kwh=[pv])
    np.testing.assert_array_equal(table["load_kwh"], [*[1] * 6, 1.2, 2, 3, 3, 4, NAN, NAN, 3])
    assert "Night hours without statistics of pv_kwh0, read as zero: 6." in notes


def test_a_replaced_meter_hands_over_to_the_new_one():
    table, notes = read(import_kwh=[[1] * 11, [NAN] * 11 + [2] * 200])
    np.testing.assert_array_equal(table["load_kwh"], [1] * 10 + [NAN] + [2] * 199)
    assert "import_kwh0 has ended" in notes
    assert "import_kwh1 counts as zero before it began on 2024-06-01" in notes


def test_a_counter_that_runs_backwards_and_a_load_below_zero_are_reported():
    table, notes = read(import_kwh=[[1, 1, -500, 1]], export_kwh=[[0, 0, 0, 1.5]])
    np.testing.assert_array_equal(table["load_kwh"], [1, NAN, 0])
    assert notes.endswith(
        "ran backwards, left empty: 1. Hours whose load came out below zero, set to zero: 1."
    )


@pytest.mark.parametrize(("with_grid", "load"), [(True, [1, 1, 1, 1.5, 1.5]), (False, [1.5, 1.5])])
def test_the_homes_own_meter_gives_the_load_and_the_balance_fills_in_before_it(
    server, get, stored, with_grid, load
):
    server.record("sensor.import", EVE, np.ones(6), "kWh")
    server.record("sensor.house", "2024-10-26T02:00+02:00", np.full(3, 1.5), "kWh")
    sources = [{"type": "home", "stat_energy_to": "sensor.house"}, *[grid("sensor.import")] * with_grid]
    server.ask("energy/save_prefs", energy_sources=sources)
    assert "The load is that of the home's own meter, sensor.house." in get(server.url)
    assert stored()["load_kwh"].dropna().tolist() == load


def test_a_cars_sensor_is_stored_beside_the_load_and_stays_in_it(server, get, stored):
    server.record("sensor.mains", EVE, np.full(4, 5.0), "kWh")
    server.record("sensor.wallbox", EVE, np.full(4, 3000.0), "Wh")
    server.ask("energy/save_prefs", energy_sources=[grid("sensor.mains")])
    with pytest.raises(ServiceError, match=r"replace it in fetch\.home_assistant\.car_energy"):
        get({"url": server.url, "car_energy": "sensor.walbox"})
    get({"url": server.url, "car_energy": "sensor.wallbox"})
    assert stored()[["load_kwh", "ev_kwh"]].dropna().to_numpy().tolist() == [[5, 3]] * 3
