import numpy as np
import pandas as pd
import pytest

from wattworth.prosumers.settings import Pv
from wattworth.prosumers.year.completion import LoadSeason
from wattworth.prosumers.year.places import Location
from wattworth.prosumers.year.sun import sun_of

FLAT = {"buy_per_kwh": 0.3, "sell_per_kwh": 0.08, "currency": "EUR"}
FIVE_KWH = {
    "tariff": FLAT,
    "controls": ["self-consumption"],
    "battery": {"capacity_kwh": 5, "power_kw": 2.5},
    "sizes_kwh": [],
    "origins": 1,
    "pv": {"sizes_kwp": [0]},
}
PLACE = {"latitude": 52.4, "longitude": 13.1}


@pytest.fixture(scope="module")
def year(readings):
    """A year with 5 kWp under Potsdam's sun, in an order of days that the completion cannot know."""
    frame = readings(365, start="2023-01-01").drop(columns="price_eur_mwh")
    output = sun_of(Pv(tilt=40, azimuth=200), Location(52.4, 13.1)).on(frame.index)
    return frame.assign(pv_kwh=5 * np.roll(output, 24 * 5))


@pytest.fixture(scope="module")
def truth(study, year):
    return battery(study(year, **FIVE_KWH))


def battery(outcome):
    return outcome.tables["sizing.csv"].set_index("control").loc["self-consumption"]


def test_a_whole_year_has_no_range(truth):
    assert truth["saving_low"] == truth["saving_per_year"] == truth["saving_high"]


@pytest.mark.parametrize("meter_only", [False, True])
def test_a_dark_quarter_tells_the_years_saving(study, year, truth, meter_only):
    autumn = year.loc["2023-10-01":]
    if meter_only:
        net = autumn["load_kwh"] - autumn["pv_kwh"]
        autumn = autumn.drop(columns=["load_kwh", "pv_kwh"])
        autumn = autumn.assign(import_kwh=net.clip(lower=0), export_kwh=(-net).clip(lower=0))
    completed = battery(study(autumn, place=PLACE, **FIVE_KWH))
    scaled = battery(study(autumn, continuous_days=92, **FIVE_KWH))

    assert scaled["saving_per_year"] < 0.7 * truth["saving_per_year"]
    assert completed["saving_per_year"] == pytest.approx(truth["saving_per_year"], rel=0.1)
    assert completed["saving_low"] < truth["saving_per_year"] < completed["saving_high"]
    assert completed["saving_high"] < 1.25 * completed["saving_per_year"]
    assert completed[["days", "bill"]].tolist() == scaled[["days", "bill"]].tolist()


def test_a_close_call_says_how_many_months_would_settle_it(study, year, truth):
    # The battery costs 14 % less than it saves: within the error of a quarter, but not of eight months.
    price = {"fixed": 8.6 * truth["saving_per_year"], "per_kwh": 0, "interest": 0, "life_years": 10}
    settings = FIVE_KWH | {"place": PLACE, "investment": price}
    answer = study(year.loc[:"2023-03"], **settings).report.answer
    assert "too close to call" in answer
    months = int(answer.partition(" more month")[0].split()[-1])
    assert 1 <= months <= 8
    assert "pays best" in study(year.iloc[: 24 * (90 + 31 * (months + 1))], **settings).report.answer


def test_the_time_zones_city_stands_in_for_the_place_and_is_named(study, year, truth):
    outcome = study(year.loc["2023-10-01":], **FIVE_KWH)
    assert battery(outcome)["saving_per_year"] == pytest.approx(truth["saving_per_year"], rel=0.1)
    assert "taken to stand near Berlin" in " ".join(outcome.report.caveats)


def test_the_loads_season_is_the_usual_one_until_the_readings_show_their_own():
    time = pd.date_range("2023-01-01", "2023-10-01", freq="D")
    coldness = np.cos(2 * np.pi * (time.dayofyear - 19.5) / 365)
    heat_pump = pd.Series(np.exp(0.7 * coldness), time)
    assert LoadSeason.fit(heat_pump[:21], 52).winter == pytest.approx(0.2, abs=0.01)
    assert LoadSeason.fit(heat_pump, 52).winter == pytest.approx(0.7, abs=0.05)
    assert LoadSeason.fit(heat_pump, -52).winter == pytest.approx(-0.7, abs=0.07)


def test_a_completed_year_is_planned_with_added_pv_at_a_years_prices(study, year, spot_prices):
    spot = spot_prices({2024: 0})
    spot["price_eur_mwh"] = np.where(spot.index.hour < 6, 0.0, 300.0)
    settings = FIVE_KWH | {"tariff": {}, "controls": ["follow"], "pv": {"sizes_kwp": [2]}, "place": PLACE}
    outcome = study(year.loc["2023-06-01":"2023-06-20"].drop(columns="pv_kwh"), spot, **settings)

    options = outcome.tables["options.csv"].query("capacity_kwh == 5")
    assert options[["pv_kwp", "control"]].to_numpy().tolist() == [[0, "follow"], [2, "follow"]]
    assert options["battery_saving_per_year"].min() > 365 * 4 * 0.2
    assert outcome.tables["continuous.parquet"]["time"].dt.month.unique().tolist() == [6]
