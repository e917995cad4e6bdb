import pandas as pd
import pytest

from wattworth.series import Source, load_dataset, read_dataset, save_dataset
from wattworth.series.reading import from_frame


@pytest.fixture
def source(write):
    """A file in the product's own layout, in which each column is constant."""

    def source(start="2025-11-01", offset="+01:00", **columns):
        row = ",".join(map(str, columns.values()))
        lines = [f"{start}T{hour:02}:00{offset},{row}" for hour in range(24)]
        return Source(path=write([f"time,{','.join(columns)}", *lines], f"{'-'.join(columns)}.csv"))

    return source


@pytest.mark.parametrize("currency", ["eur", "sek", "gbp", "usd"])
def test_a_markets_columns_keep_their_names_in_any_currency_and_in_any_files(source, currency):
    columns = {
        f"price_{currency}_mwh": 550,
        f"ida2_{currency}_mwh": 560,
        f"fcr_{currency}_mw_h": 12,
        "plant_mw": 30,
        "plant_forecast_mw": 28,
        "fcr_activation_share": -0.02,
    }
    for sources in ([source(**columns)], [source(**{name: value}) for name, value in columns.items()]):
        assert read_dataset(sources, "market").frame.iloc[0].to_dict() == columns | {"step_hours": 1}


def test_a_home_has_its_car_and_its_spot_price_in_kronor(source):
    frame = read_dataset([source(load_kwh=3), source(ev_kwh=2), source(price_sek_mwh=550)], "homes").frame
    assert frame.iloc[0].tolist() == ["home", 3, 2, 550, 1]


@pytest.mark.parametrize("offset", ["", "+01:00"])
def test_prices_of_other_days_are_kept_beside_the_readings_and_stored_with_them(source, tmp_path, offset):
    data = read_dataset([source("2017-01-05", offset, load_kwh=1), source(price_eur_mwh=80)], "homes")
    assert data.frame["price_eur_mwh"].isna().all()
    assert data.spot["price_eur_mwh"].tolist() == [80] * 24
    assert data.spot.index[0] == pd.Timestamp("2025-11-01T00:00+01:00")
    assert "are of other days than the readings" in " ".join(data.notes)
    save_dataset(data, tmp_path / "homes.parquet")
    pd.testing.assert_frame_equal(load_dataset(tmp_path / "homes.parquet").spot, data.spot)


def test_the_prices_in_a_table_of_several_homes_are_their_history_once():
    times = pd.date_range("2025-01-01", periods=24, freq="h", tz="UTC")
    homes = [
        pd.DataFrame({"household": name, "load_kwh": 1.0, "price_eur_mwh": 70.0}, times) for name in "AB"
    ]
    assert from_frame(pd.concat(homes), "homes").spot["price_eur_mwh"].tolist() == [70] * 24


@pytest.mark.parametrize(("meters", "markets"), [("", "+01:00"), ("+01:00", "")])
def test_a_whole_market_file_of_other_days_needs_no_zone(source, meters, markets):
    market = source(offset=markets, price_eur_mwh=80, load_forecast_mw=50_000)
    data = read_dataset([source("2017-01-05", meters, load_kwh=1), market], "homes")
    assert (data.frame.index.tz is None) == (meters == "")
    assert data.frame["load_kwh"].sum() == 24
    assert data.spot["price_eur_mwh"].tolist() == [80] * 24


def test_a_meter_on_a_local_clock_keeps_its_own_prices_beside_a_file_of_the_same_days(source):
    data = read_dataset([source(offset="", load_kwh=1, price_eur_mwh=50), source(price_eur_mwh=80)], "homes")
    assert data.frame["price_eur_mwh"].tolist() == [50] * 24
    assert data.spot["price_eur_mwh"].tolist() == [80] * 24
