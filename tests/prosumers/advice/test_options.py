import numpy as np
import numpy_financial
import pandas as pd
import pytest

from wattworth.errors import InputError
from wattworth.prosumers.advice.layout import added_output
from wattworth.prosumers.settings import Pv
from wattworth.prosumers.year.places import Location
from wattworth.prosumers.year.sun import sun_of

FLAT = {"buy_per_kwh": 0.3, "sell_per_kwh": 0.1, "currency": "EUR"}
RULE = {"tariff": FLAT, "controls": ["self-consumption"], "sizes_kwh": [], "origins": 1}
LOSSLESS = {"capacity_kwh": 4, "charge_efficiency": 1, "discharge_efficiency": 1, "floor_share": 0}
PRICES = {"fixed": 0, "per_kwp": 1000, "life_years": 20}


@pytest.fixture
def steady(readings):
    return readings(4, zone="UTC").assign(load_kwh=1.0, pv_kwh=0.0).drop(columns="price_eur_mwh")


def test_pv_and_battery_are_sized_together_as_worked_by_hand(study, steady, output_file):
    # 4 kWp give 2 kW for four hours. The home uses half of it, and the battery can store the other half.
    pv = {"year": output_file, "sizes_kwp": [2, 4], "investment": PRICES}
    investment = {"fixed": 0, "per_kwh": 100, "life_years": 10, "interest": 0.05}
    outcome = study(steady, pv=pv, battery=LOSSLESS, investment=investment, **RULE)
    options = outcome.tables["options.csv"]

    promised = [
        "household",
        "tariff",
        "price_year",
        "pv_kwp",
        "capacity_kwh",
        "bill_per_year",
        "cost_per_year",
    ]
    assert list(options.columns[:7]) == promised
    options = options.set_index(["pv_kwp", "capacity_kwh"])
    a_day = {(0, 0): 7.2, (0, 4): 7.2, (2, 0): 6.0, (2, 4): 6.0, (4, 0): 5.6, (4, 4): 4.8}
    assert (options["bill_per_year"] / 365.25).to_dict() == pytest.approx(a_day)
    annuities = -numpy_financial.pmt(0.05, 20, 4000) - numpy_financial.pmt(0.05, 10, 400)
    assert options.loc[(4, 4), "cost_per_year"] == pytest.approx(4.8 * 365.25 + annuities)
    assert outcome.report.answer.startswith("Buying 4 kWp of PV with a battery of 4 kWh pays best")
    assert next(chart for chart in outcome.report.charts() if chart.name == "pv-and-battery").png
    assert outcome.summary[["PV (kWp)", "battery (kWh)"]].iloc[0].tolist() == [4, 4]


def test_added_pv_is_run_as_if_the_home_had_it(study, readings, output_file):
    frame = readings(9, zone="UTC").assign(pv_kwh=0.0)
    settings = RULE | {"tariff": {}, "controls": ["follow"], "operate": "quantile"}
    added = study(frame, pv={"year": output_file, "sizes_kwp": [6]}, **settings).tables["options.csv"]
    owned = study(frame.assign(pv_kwh=3.0 * frame.index.hour.isin(range(10, 14))), **settings)
    expected = owned.tables["options.csv"]["bill_per_year"].tolist()
    assert added.query("pv_kwp == 6")["bill_per_year"].tolist() == pytest.approx(expected)


def test_a_home_with_pv_gains_less_from_more_and_each_home_gets_its_own_advice(
    study, steady, output_file, text_of
):
    sunny = steady.assign(household="<b>sunny", pv_kwh=2.0 * steady.index.hour.isin(range(10, 14)))
    pv = {"year": output_file, "sizes_kwp": [2], "investment": PRICES | {"per_kwp": 1400}}
    outcome = study([sunny, steady], pv=pv, investment={"per_kwh": 5000}, **RULE)

    savings = outcome.tables["options.csv"].query("pv_kwp == 2 and capacity_kwh == 0")["saving_per_year"]
    assert savings.tolist() == pytest.approx([4 * 0.1 * 365.25, 4 * 0.3 * 365.25])
    assert outcome.summary["household"].tolist() == ["<b>sunny", "a"]
    assert outcome.summary["verdict"].str[:9].tolist() == ["too close", "pays"]
    assert outcome.report.answer.startswith("Of 2 homes, a change pays for 1 and is too close to call for 1")
    assert "<b>sunny" not in text_of(outcome.report)


def test_added_pv_shares_the_sky_with_the_homes_own(readings):
    frame = readings(30, start="2024-06-01")
    sun = sun_of(Pv(), Location(52.4, 13.1))
    output = pd.Series(added_output(frame, sun), frame.index)
    daily = pd.concat([output, frame["pv_kwh"]], axis=1).resample("D").sum()[1:-1]
    assert daily.corr("spearman").iloc[0, 1] == pytest.approx(1)
    assert output.sum() == pytest.approx(sun.on(frame.index).sum())


def test_whoever_asks_for_sizes_sees_sizes(study, readings):
    settings = RULE | {"sizes_kwh": [4, 6], "pipelines": ["naive", "median"]}
    assert sorted(study(readings(4), **settings).summary["battery (kWh)"]) == [0, 4, 6, 10]


def test_a_place_alone_brings_sizes_of_pv_and_a_caveat_on_their_yield(study, steady):
    outcome = study(steady, place={"latitude": 52.4, "longitude": 13.1}, **RULE)
    assert set(outcome.tables["options.csv"]["pv_kwp"]) == {0, 3, 6, 10}
    assert "rough one for the latitude" in " ".join(outcome.report.caveats)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"pv": {"sizes_kwp": [5]}}, "needs its sun. Give the place"),
        ({"pv": {"year": "absent.csv"}}, "pv.year: there is no file absent.csv"),
        ({"place": {"latitude": 52.4}}, "place: give both latitude and longitude"),
        ({"place": {"latitude": 34, "longitude": -117}}, "far from the time zone Europe/Berlin"),
        ({"pv": {"sizes_kwp": [5]}, "controls": []}, "controls is empty"),
    ],
)
def test_pv_that_cannot_be_sized_gets_one_message(study, readings, changes, words):
    with pytest.raises(InputError, match=words):
        study(readings(4), **RULE | changes)


def test_a_default_price_in_euros_is_not_taken_for_kronor(study, readings, text_of):
    frame = readings(4).drop(columns="price_eur_mwh")
    settings = RULE | {"tariff": {"buy_per_kwh": 3, "sell_per_kwh": 1, "currency": "SEK"}}
    half_given = study(frame, investment={"per_kwh": 4000}, **settings)
    given = study(frame, investment={"per_kwh": 4000, "fixed": 1000}, **settings)

    assert half_given.tables["sizing.csv"]["investment"].isna().all()
    assert np.isnan(half_given.tables["options.csv"].set_index("capacity_kwh").loc[10, "cost_per_year"])
    assert "so it pays if it costs less than" in half_given.report.answer
    assert "Give investment.fixed in SEK" in " ".join(half_given.report.caveats)
    assert "€" not in text_of(half_given.report).replace("in € per", "")
    assert given.tables["sizing.csv"]["investment"].max() == 41_000
