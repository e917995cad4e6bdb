import json

import numpy as np
import pandas as pd
import pytest

from real_home_assistant import eventually, running
from wattworth import InputError
from wattworth.connectors import FetchSettings, ServiceError
from wattworth.connectors.home_assistant import battery_level, publish_plan

pytestmark = pytest.mark.xdist_group("home_assistant")

HOUR = pd.Timedelta("1h")


def settings(server, **changes):
    return FetchSettings.check({"since": "2024-01-01", "home_assistant": {"url": server.url, **changes}})


def schedule(start, steps, step="h", **columns):
    return pd.DataFrame(columns, pd.date_range(start, periods=steps, freq=step))


def battery(name, **more):
    return {
        "type": "battery",
        "stat_energy_from": f"sensor.{name}_out",
        "stat_energy_to": f"sensor.{name}_in",
        **more,
    }


@pytest.fixture
def admin(server, monkeypatch):
    monkeypatch.setenv("HOME_ASSISTANT_TOKEN", server.tokens["admin"])
    return server


def test_the_level_is_the_dashboards_batteries_weighted_by_their_capacity(server):
    for entity, state, unit in (("a", 20, "%"), ("b", 100, "%"), ("size", 5000, "Wh")):
        server.set_state(f"sensor.{entity}", state, unit)
    server.ask("energy/save_prefs", energy_sources=[battery("a")])
    assert battery_level(settings(server), 20) is None
    assert battery_level(settings(server, battery_level="sensor.a"), 20) == 4
    both = [
        battery("a", stat_soc="sensor.a", capacity=15),
        battery("b", stat_soc="sensor.b", entity_capacity="sensor.size"),
    ]
    server.ask("energy/save_prefs", energy_sources=both)
    assert battery_level(settings(server), 20) == pytest.approx(3 + 5)


@pytest.mark.parametrize(
    ("state", "unit", "words"), [("unavailable", "%", "unavailable"), (52, "V", "52 V"), (255, "%", "255 %")]
)
def test_a_level_that_is_no_percentage_is_refused(server, state, unit, words):
    server.set_state("sensor.odd", state, unit)
    with pytest.raises(ServiceError, match=f"sensor.odd is {words}. Mend"):
        battery_level(settings(server, battery_level="sensor.odd"), 10)


def test_tomorrows_plan_joins_the_rest_of_todays_in_attributes_small_enough_to_record(admin):
    names = ["buy_price_per_kwh", "sell_price_per_kwh", "forecast_kwh", "pv_forecast_kwh", "charge_kwh"]
    names += ["discharge_kwh", "level_kwh", "grid_charge_to_kwh", "cover_home_to_kwh", "export_to_kwh"]
    names += ["store_pv_to_kwh", "import_limit_kw"]
    random, midnight = np.random.default_rng(0), pd.Timestamp("2040-10-27", tz="Europe/Berlin")
    both = schedule(midnight, 196, "15min", **{name: random.uniform(0, 10, 196) for name in names})
    publish_plan(settings(admin), both[:96], midnight)
    publish_plan(settings(admin), both[96:] * 0, midnight)
    line = publish_plan(settings(admin), both[96:], midnight + HOUR * 1.1)
    assert line == "Home Assistant has the plan until 2040-10-29 00:00 CET as sensor.wattworth_plan."
    attributes = admin.state("sensor.wattworth_plan")["attributes"]
    steps = pd.DataFrame(attributes["steps"])
    assert steps["start"].tolist() == [time.timestamp() for time in both.index[4:]]
    assert set(steps["minutes"]) == {15}
    np.testing.assert_allclose(steps[names], both[4:], atol=0.005)
    assert len(json.dumps(attributes, separators=(",", ":"))) < 16_384


def test_publishing_tells_a_wrong_token_from_one_without_the_right(server, monkeypatch):
    plan = schedule("2040-01-01T00:00Z", 24, charge_kwh=0)
    with pytest.raises(ServiceError, match="lets only an administrator publish"):
        publish_plan(settings(server), plan)
    monkeypatch.setenv("HOME_ASSISTANT_TOKEN", "wrong")
    with pytest.raises(ServiceError, match="refused the token"):
        publish_plan(settings(server), plan)


def test_a_plan_that_is_over_or_has_no_zone_is_not_published(admin):
    before = admin.state("sensor.wattworth_plan")
    assert "is over" in publish_plan(settings(admin), schedule("2020-01-01T00:00Z", 24, charge_kwh=0))
    with pytest.raises(InputError, match="times have no zone"):
        publish_plan(settings(admin), schedule("2040-01-01", 24, charge_kwh=0))
    assert admin.state("sensor.wattworth_plan") == before


LEVELS = ["grid_charge_to_kwh", "cover_home_to_kwh", "export_to_kwh", "store_pv_to_kwh"]
INVERTER = ["inverter_grid_charge_to", "inverter_reserve", "inverter_export_to", "inverter_charge_limit"]
SELF_CONSUMPTION = [10, 10, 100, 100]


def expect(server, names, values):
    eventually(
        lambda: [server.state(f"number.{name}")["state"] for name in names], [f"{n}.0" for n in values]
    )


def test_the_manuals_automations_follow_four_levels_and_a_car_through_later_plans_and_a_restart(
    tmp_path, monkeypatch
):
    def publish(server, start, levels, **car):
        monkeypatch.setenv("HOME_ASSISTANT_TOKEN", server.tokens["admin"])
        columns = dict(zip(LEVELS, levels, strict=True)) | {"import_limit_kw": 4} | car
        publish_plan(settings(server), schedule(start, 3, charge_kwh=2, discharge_kwh=0, **columns))

    def sensors(server, *names):
        return [server.state(f"sensor.wattworth_{name}")["state"] for name in names]

    today = pd.Timestamp.now("UTC") - 1.1 * HOUR  # The present step is the second.
    with running(tmp_path / "first") as first:
        publish(first, today + 3 * HOUR, [9, 9, 9, 9])
        expect(first, [*INVERTER, "wallbox_current"], [*SELF_CONSUMPTION, 16])
        publish(first, today, [[2, 3, 3], [2, 4.5, 3], [9, 7, 9], [9, 6, 9]])
        expect(first, INVERTER, [30, 45, 70, 60])
        assert sensors(first, "battery_power", "import_limit", "car_power") == ["2.0", "4.0", "unavailable"]

        for kw, amperes in ((0, 0), (1, 6), (11, 16), (7, 11)):
            publish(first, today, [8, 8, 10, 9.5], car_kwh=[0, kw / 2, 0], car_kw=[0, kw, None])
            expect(first, ["wallbox_current"], [amperes])
        assert sensors(first, "car_power", "car_energy") == ["7.0", "3.5"]
        publish(first, today, [1, 1, 10, 10])  # A plan without a car leaves the car's steps as they are.
    with running(tmp_path / "second", earlier=first) as second:
        assert second.state("sensor.wattworth_plan") == {"message": "Entity not found."}
        expect(second, [*INVERTER, "wallbox_current"], [80, 80, 100, 95, 11])
        publish(second, today + 3 * HOUR, [5, 5, 5, 5])
        saved = lambda: second.state("sensor.wattworth_saved_plan")["attributes"]["steps"]  # noqa: E731
        eventually(lambda: saved()["grid_charge_to_kwh"], [8, 1, 5, 5, 5])
        publish(second, today, [[2, None, 3]] * 4, car_kwh=0, car_kw=[0, None, None])
        expect(second, [*INVERTER, "wallbox_current"], [*SELF_CONSUMPTION, 16])
    assert "ERROR" not in (tmp_path / "first.log").read_text() + (tmp_path / "second.log").read_text()
