import numpy as np
import pandas as pd
import pytest

from wattworth.errors import InputError
from wattworth.prosumers.experiment import Experiment
from wattworth.prosumers.settings import ProsumerSettings
from wattworth.prosumers.year.price_years import with_market_prices, with_price_years
from wattworth.series import Source, read_dataset
from wattworth.series.dataset import STEP, Dataset
from wattworth.study.definition import WorkspaceData

FLAT = {"buy_per_kwh": 0.3, "sell_per_kwh": 0.08, "currency": "EUR"}
RULE = {"controls": ["self-consumption"], "sizes_kwh": [], "origins": 1}
DYNAMIC = {"dynamic": {"tax": 0, "fee_per_kwh": 0.1}}
HOURS_A_YEAR = 24 * 365.25


@pytest.fixture
def steady(readings):
    """A kilowatt through four days of 2017, without prices."""
    return readings(4, start="2017-05-01").assign(load_kwh=1.0).drop(columns=["pv_kwh", "price_eur_mwh"])


@pytest.mark.parametrize("minutes", [15, 120])
def test_a_day_meets_the_prices_of_its_season_weekday_and_clock(readings, spot_prices, minutes):
    spot = spot_prices({2024: 0})
    spot["price_eur_mwh"] = 1000.0 * spot.index.dayofyear + 100 * spot.index.dayofweek + spot.index.hour
    frame = readings(365, start="2017-01-01", minutes=minutes, zone=None).drop(columns="price_eur_mwh")
    data, _ = with_price_years(ProsumerSettings(), Dataset(frame, spot=spot))

    prices, time = data.frame["price_eur_mwh"].to_numpy(), frame.index
    days_apart = np.abs(prices // 1000 - time.dayofyear)
    assert np.minimum(days_apart, 365 - days_apart).max() <= 4
    assert (prices % 1000 // 100 == time.dayofweek).all()
    mean_hour = time.hour + (minutes == 120) / 2
    assert (prices % 100 == mean_hour)[time.hour != 2].all()  # One night lacks that hour.


def test_the_verdict_names_its_years_and_spans_them(study, steady, spot_prices):
    spot = spot_prices({2020: 900, 2021: 400, 2022: 100, 2023: 150, 2024: 50})
    outcome = study(steady, spot, tariff=FLAT, tariffs=DYNAMIC, **RULE)

    bills = outcome.tables["options.csv"].query("capacity_kwh == 0").set_index(["tariff", "price_year"])
    per_kwh = bills["bill_per_year"] / HOURS_A_YEAR
    assert per_kwh["dynamic"].to_dict() == pytest.approx({2021: 0.5, 2022: 0.2, 2023: 0.25, 2024: 0.15})
    assert per_kwh["current"].to_dict() == pytest.approx(dict.fromkeys(range(2021, 2025), 0.3))
    assert "too close to call" in outcome.report.answer
    assert "at the prices of 2021 to 2024" in outcome.report.answer
    assert "it turns on the year's prices" in outcome.report.answer


def test_years_and_files_can_be_named(study, steady, spot_prices, tmp_path):
    spot_prices({2022: 100, 2023: 150}).drop(columns=STEP).to_csv(tmp_path / "prices.csv")
    outcome = study(steady, price_years=[tmp_path / "prices.csv", "2022"], **RULE)
    assert set(outcome.tables["options.csv"]["price_year"]) == {2022}
    assert outcome.results["no_battery_cost"].item() == pytest.approx(24 * 0.19)


def test_a_price_file_of_other_years_may_stand_beside_the_meters(study, steady, spot_prices, tmp_path):
    steady[["load_kwh"]].to_csv(tmp_path / "meter.csv")
    spot_prices({2023: 100, 2024: 200}).drop(columns=STEP).to_csv(tmp_path / "prices.csv")
    data = read_dataset([Source(path=tmp_path)], "homes")

    options = study(data.frame, data.spot, **RULE).tables["options.csv"].query("capacity_kwh == 0")
    assert options["price_year"].tolist() == [2023, 2024]
    assert options["bill_per_year"].tolist() == pytest.approx([0.19 * HOURS_A_YEAR, 0.31 * HOURS_A_YEAR])


def test_twelve_months_serve_where_no_calendar_year_is_whole(steady, spot_prices):
    spot = spot_prices({2023: 100, 2024: 200}).loc["2023-09":"2024-08"]
    _, price_years = with_price_years(ProsumerSettings(), Dataset(steady, spot=spot))
    assert [(each.year, each.name) for each in price_years.years] == [(2024, "the year to August 2024")]


def test_old_prices_of_the_readings_own_are_called_old(study, steady):
    report = study(steady.assign(price_eur_mwh=30.0), tariff=FLAT, tariffs=DYNAMIC, **RULE).report
    assert "at the prices of 2017" in report.answer
    assert "only prices are those of 2017. They are old" in " ".join(report.caveats)


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        (
            [2021, 2024],
            "prices of 2021 are missing or not whole, and the data has whole years of them for 2024",
        ),
        (["absent.csv"], "absent.csv is neither a year nor a file"),
        ([24], "24 is no year"),
    ],
)
def test_price_years_that_cannot_be_had_get_one_message(study, steady, spot_prices, entries, words):
    with pytest.raises(InputError, match=words):
        study(steady, spot_prices({2024: 100}), price_years=entries, **RULE)


def test_a_daily_plan_never_gets_the_prices_of_another_year(steady, spot_prices):
    data = Dataset(steady.assign(price_eur_mwh=np.nan), spot=spot_prices({2024: 100}))
    assert np.isnan(Experiment.of(ProsumerSettings(), data).homes["a"].buy).all()


@pytest.mark.parametrize(("own_price", "takes_the_markets"), [(None, True), (100.0, True), (70.0, False)])
def test_the_workspaces_market_lends_its_prices_unless_it_is_another_zone(
    steady, spot_prices, tmp_path, own_price, takes_the_markets
):
    market = Dataset(spot_prices({2017: 100, 2018: 50}))
    homes = Dataset(steady if own_price is None else steady.assign(price_eur_mwh=own_price))
    _, data = with_market_prices(ProsumerSettings(), homes, WorkspaceData(tmp_path, lambda: market))
    assert (data.spot is not None) == takes_the_markets


def test_homes_in_different_zones_keep_their_own_prices(steady, spot_prices):
    homes = pd.concat([steady.assign(price_eur_mwh=30.0), steady.assign(household="b", price_eur_mwh=90.0)])
    _, price_years = with_price_years(ProsumerSettings(), Dataset(homes, spot=spot_prices({2017: 30})))
    assert price_years.years == ()
