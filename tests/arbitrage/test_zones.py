from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from wattworth import run_arbitrage
from wattworth.arbitrage.daily import OPERATOR
from wattworth.arbitrage.periods import scope_of
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.zones import ZONES
from wattworth.connectors.settings import ENTSOE_AREAS
from wattworth.errors import InputError
from wattworth.series.dataset import Dataset

CET = ZoneInfo("Europe/Berlin")
DAY = date(2024, 6, 10)
PORTUGAL = [{"zone": "PT"}, {"timezone": "Europe/Lisbon"}, {"zone": "pt", "timezone": "Europe/Lisbon"}]
FINLAND = [{"zone": "FI"}, {"timezone": "Europe/Helsinki"}, {"zone": "FI", "timezone": "UTC"}]


def settings_of(values):
    return ArbitrageSettings.check(values)


def deadline(values, day=DAY):
    (only,) = OPERATOR.deadlines(settings_of(values), day, ZoneInfo("UTC"))
    return only.closes


def plan(values, frame, day=DAY):
    return OPERATOR.plan(settings_of(values), Dataset(frame), "market", None, day, None)


@pytest.fixture(scope="module")
def published(market):
    """The prices that are out at 11:30 CET on 9 June, in UTC."""
    return market.loc["2024-05-01":"2024-06-09", ["price_eur_mwh", "step_hours"]].tz_convert("UTC")


@pytest.mark.parametrize("values", PORTUGAL)
def test_portugal_is_planned_for_the_auctions_day_by_noon_cet(published, values):
    times = plan(values, published).schedule.index.tz_convert("Europe/Lisbon")
    assert [f"{times[0]:%d %H:%M}", f"{times[-1]:%d %H:%M}"] == ["09 23:00", "10 22:00"]
    assert deadline(values) == datetime(2024, 6, 9, 12, tzinfo=CET)


@pytest.mark.parametrize("values", FINLAND)
def test_finland_bids_from_one_to_one_local_time(published, values):
    times = plan(values, published).schedule.index.tz_convert("Europe/Helsinki")
    assert [f"{times[0]:%d %H:%M}", f"{times[-1]:%d %H:%M}"] == ["10 01:00", "11 00:00"]
    assert deadline(values) == datetime(2024, 6, 9, 12, tzinfo=CET)


@pytest.mark.parametrize("values", PORTUGAL[:2])
def test_a_portuguese_backtest_does_not_see_the_first_hour_of_its_own_auction(traded, market, values):
    frame = market.loc["2024-06-05":"2024-06-11", ["price_eur_mwh", "step_hours"]]
    spiked = frame.copy()
    spiked.loc[pd.Timestamp("2024-06-09 23:00", tz="Europe/Lisbon"), "price_eur_mwh"] = 3000
    real, other = (traded(table, "yesterday", **values)["forecast_eur_mwh"] for table in (frame, spiked))
    assert other.index[other != real].tolist() == [pd.Timestamp("2024-06-11 00:00", tz=CET)]


@pytest.mark.parametrize(
    "values", [{"zone": "CH"}, {"timezone": "Europe/Zurich"}, {"zone": "CH", "forecast": {"gate_hour": 12}}]
)
def test_switzerland_is_due_at_eleven_and_so_does_without_exaa(with_exaa, values):
    assert deadline(values) == datetime(2024, 6, 9, 11, tzinfo=CET)
    assert "exaa" not in [each.name for each in scope_of(settings_of(values), with_exaa).strategies]


@pytest.mark.parametrize(
    ("values", "closes"),
    [
        ({"timezone": "Europe/Helsinki", "forecast": {"gate_hour": 13}}, "12:00+02:00"),
        ({"timezone": "Europe/Lisbon", "forecast": {"gate_hour": 9}}, "10:00+02:00"),
        ({"zone": "FI", "forecast": {"gate_hour": 10}}, "10:00+02:00"),
        ({"timezone": "Europe/London", "forecast": {"gate_hour": 9}}, "09:00+01:00"),
        ({"timezone": "Atlantic/Canary"}, "12:00+01:00"),
        ({"zone": "none", "timezone": "Europe/Helsinki"}, "12:00+03:00"),
    ],
)
def test_a_stated_gate_is_an_hour_of_the_users_clock(values, closes):
    assert deadline(values) == pd.Timestamp(f"2024-06-09 {closes}")


def test_elsewhere_the_days_are_the_users(published):
    schedule = plan({"timezone": "America/Chicago"}, published, date(2024, 6, 9)).schedule
    assert schedule.index[0] == pd.Timestamp("2024-06-09 00:00", tz="America/Chicago")


@pytest.mark.parametrize(("values", "is_holiday"), [({"zone": "FR"}, True), ({"zone": "DE-LU"}, False)])
def test_the_zone_gives_the_holidays(priced, values, is_holiday):
    frame = priced(np.zeros(24 * 28), "2025-06-16")  # It ends on Sunday, 13 July.
    frame["price_eur_mwh"] = np.where(frame.index.dayofweek == 6, 0.0, 100.0)
    expected = plan(values, frame, date(2025, 7, 14)).schedule["forecast_eur_mwh"].mean()
    assert (expected < 50) == is_holiday


@pytest.mark.parametrize(
    ("zone", "day", "steps"), [(None, 1, 96), ("FI", 1, 96), ("IE-SEM", 1, 48), ("CH", 1, 24), ("FI", 0, 24)]
)
def test_the_first_of_october_2025_is_planned_in_the_auctions_new_steps(priced, zone, day, steps):
    frame = priced(np.tile(np.arange(24.0) ** 2, 30), "2025-09-01")
    found = plan({"zone": zone}, frame, date(2025, 9, 30) + day * date.resolution)
    assert len(found.schedule) == steps
    assert found.schedule["bought_mwh"].max() == pytest.approx(24 / steps)


def test_the_model_plans_that_day_in_quarter_hours_as_its_backtest_does(traded, market):
    hours = market.loc["2024-07-29":"2024-10-02", ["price_eur_mwh", "step_hours"]].shift(364, "D")
    quarters = hours.loc["2025-10-01"].reindex(
        pd.date_range("2025-10-01", periods=96, freq="15min", tz=CET, name="time"), method="ffill"
    )
    history = hours.loc[:"2025-09-30"]
    frame = pd.concat([history, quarters.assign(step_hours=0.25)])
    decided = traded(frame, "forecast", first_day="2025-10-01")

    model = OPERATOR.train(ArbitrageSettings(), Dataset(history), "market", date(2025, 9, 30)).load()
    planned = OPERATOR.plan(ArbitrageSettings(), Dataset(history), "market", model, date(2025, 10, 1), None)

    columns = ["forecast_eur_mwh", "bought_mwh", "sold_mwh"]
    assert planned.schedule["forecast_eur_mwh"].nunique() > 24
    np.testing.assert_allclose(planned.schedule[columns], decided[columns], atol=1e-9)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"zone": "PT", "markets": ["day-ahead", "fcr"]}, "the zone PT has no fcr market"),
        ({"zone": "FR", "markets": ["fcr", "afrr"]}, "the zone FR has no afrr market"),
        ({"zone": "CH", "markets": ["intraday"]}, "the zone CH has no intraday market"),
        ({"zone": "SE"}, "zone: 'SE' is no bidding zone.*SE[1-4]"),
        ({"zone": "GB"}, "give zone: none, and state timezone and forecast.gate_hour"),
    ],
)
def test_what_a_zone_lacks_is_refused_by_name(values, message):
    with pytest.raises(InputError, match=message):
        settings_of(values)


def test_every_zone_that_can_be_downloaded_is_accepted():
    assert {settings_of({"zone": name}).zone for name in ENTSOE_AREAS} == set(ENTSOE_AREAS)
    assert all(zone.markets[0] == "day-ahead" for zone in ZONES.values())


@pytest.mark.parametrize(
    ("values", "lot"),
    [({}, 0.1), ({"battery": {"power_mw": 0.5}}, 0), ({"lot_mw": 0}, 0), ({"lot_mw": 0.25}, 0.25)],
)
def test_the_lot_is_the_zones_for_a_battery_of_a_megawatt(values, lot):
    assert settings_of(values).lot == lot


@pytest.mark.parametrize(
    ("values", "where", "words"),
    [
        ({}, "notes", "the holidays are Germany's"),
        ({"timezone": "Europe/Lisbon"}, "notes", "those of Europe/Berlin, not of Europe/Lisbon"),
        ({"timezone": "UTC"}, "notes", "No known bidding zone keeps UTC"),
        ({"zone": "FI", "forecast": {"gate_hour": 13}}, "caveats", "the auction closes at 12:00"),
    ],
)
def test_what_is_assumed_of_the_zone_is_said(priced, values, where, words):
    scope = scope_of(settings_of(values), priced(np.ones(72)))
    assert words in " ".join(getattr(scope, where))


@pytest.mark.parametrize(
    ("values", "has_changed"),
    [
        ({"zone": "DE-LU"}, False),
        ({"zone": "FR", "timezone": "Europe/Paris"}, False),
        ({"zone": "FR"}, True),
        ({"timezone": "Europe/Helsinki"}, True),
        ({"timezone": "Europe/Zurich"}, True),
    ],
)
def test_the_zone_is_in_the_recipe_only_if_it_changes_the_model(values, has_changed):
    assert ("zone" in OPERATOR.recipe(settings_of(values))) == has_changed


def test_times_without_a_zone_are_read_on_the_users_clock_and_traded_on_the_auctions(priced):
    prices = priced(np.arange(96) % 24, zone=None)["price_eur_mwh"]
    found = run_arbitrage(prices, timezone="Europe/Helsinki", strategies=["yesterday"], sizing={"hours": []})
    first = found.schedules.iloc[0]
    assert (first["time"].tz_convert("Europe/Helsinki").hour, first["price_eur_mwh"]) == (1, 1)
