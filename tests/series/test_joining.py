import numpy as np
import pandas as pd
import pytest

from wattworth import InputError, read_series
from wattworth.series import Source, load_dataset, read_dataset, save_dataset


@pytest.fixture
def file(write):
    def file(name, column, values, step="h", start="2024-01-01T00:00+01:00"):
        times = pd.date_range(start, periods=len(values), freq=step)
        rows = (f"{time.isoformat()},{value}" for time, value in zip(times, values, strict=True))
        return write([f"time,{column}", *rows], name)

    return file


def joined(*paths, kind=None, timezone=None):
    return read_dataset([Source(path=path) for path in paths], kind, timezone)


def test_prices_repeat_on_a_meters_finer_steps(file):
    meter, prices = file("a.csv", "load_kwh", [1, 0] * 4, "15min"), file("b.csv", "price_eur_mwh", [10, 20])
    assert joined(prices, meter).frame["price_eur_mwh"].tolist() == [10] * 4 + [20] * 4


def test_energies_add_or_split_and_powers_average(file):
    fine = file("a.csv", "pv_kwh", [4, 3, 2, 1, 0, 0, 0, 2], "15min")
    assert joined(file("b.csv", "load_kwh", [1, 1]), fine).frame["pv_kwh"].tolist() == [10, 2]
    assert read_series(file("b.csv", "load_kwh", [4, 2]), step="30min")["load_kwh"].tolist() == [2, 2, 1, 1]
    wind = file("c.csv", "wind_forecast_mw", [1, 2, 3, 6, 0, 0, 0, 4], "15min")
    assert joined(file("d.csv", "price_eur_mwh", [1, 1]), wind).frame["wind_forecast_mw"].tolist() == [3, 1]


def test_an_hour_with_a_missing_quarter_is_a_gap(file):
    frame = read_series(file("a.csv", "load_kwh", [1, "", 1, 1, 1, 1, 1, 1], "15min"), step="1h")
    np.testing.assert_array_equal(frame["load_kwh"], [np.nan, 4])


def test_a_folder_of_overlapping_downloads_is_one_series(file, tmp_path):
    file("b.csv", "load_kwh", [3, 1, 0.4])
    file("a.csv", "load_kwh", [1, 2, 5], start="2024-01-01T01:00+01:00")
    file("c.csv", "load_kwh", [7, 6], start="2024-01-01T05:00+01:00")
    (tmp_path / "README.md").write_text("Not data.")
    data = joined(tmp_path, kind="homes")
    np.testing.assert_array_equal(data.frame["load_kwh"], [3, 1, 2, 5, np.nan, 7, 6])
    assert "Values of load_kwh replaced by those of a file that reaches further: 1." in data.notes


def test_meters_that_contradict_are_homes_and_share_the_prices(file):
    homes = file("north.csv", "load_kwh", [1, 0] * 6), file("south.csv", "load_kwh", [2, 3] * 6)
    frame = joined(*homes, file("prices.csv", "price_eur_mwh", range(14)), kind="homes").frame
    assert frame.groupby("household")[["load_kwh", "price_eur_mwh"]].sum().to_dict("index") == {
        "north": {"load_kwh": 6, "price_eur_mwh": 91},
        "south": {"load_kwh": 30, "price_eur_mwh": 91},
    }


def test_prices_that_contradict_are_refused(file):
    with pytest.raises(InputError, match=r"a\.csv, b\.csv give different price_eur_mwh"):
        joined(file("a.csv", "price_eur_mwh", [1] * 8), file("b.csv", "price_eur_mwh", [2] * 8))


def test_a_local_clock_needs_its_zone_to_join_exact_times(file):
    meter = file("a.csv", "load_kwh", [1, 0] * 36, start="2024-03-30")
    prices = file("b.csv", "price_eur_mwh", range(71), start="2024-03-30T00:00+01:00")
    with pytest.raises(InputError, match=r"a\.csv has local times without a zone.*--timezone"):
        joined(meter, prices)
    frame = joined(meter, prices, timezone="Europe/Berlin").frame
    assert (len(frame), frame["load_kwh"].sum(), frame["price_eur_mwh"].count()) == (71, 36, 71)


def test_a_column_option_leaves_alone_the_files_that_it_does_not_fit(file):
    zones = file("a.csv", "DE [EUR/MWh],FR [EUR/MWh]", ["1,2", "3,4"])
    paths = zones, file("b.csv", "wind_forecast_mw", [5, 6])
    frame = read_dataset([Source(path=path, column=("FR",)) for path in paths], "market").frame
    assert frame[["price_eur_mwh", "wind_forecast_mw"]].to_numpy().tolist() == [[2, 5], [4, 6]]


def test_a_prepared_dataset_comes_back_whole(file, tmp_path):
    data = joined(file("a.csv", "load_kwh", [1, "", 3]), kind="homes")
    save_dataset(data, tmp_path / "homes.parquet")
    for again in (load_dataset(tmp_path / "homes.parquet"), joined(tmp_path / "homes.parquet", kind="homes")):
        pd.testing.assert_frame_equal(again.frame, data.frame)
        assert again.notes == data.notes


@pytest.mark.parametrize(
    "column", ["ghi_forecast_w_m2", "dni_forecast_w_m2", "cloud_forecast", "pv_capacity_kw"]
)
def test_a_homes_weather_and_pv_capacity_hold_for_each_part_of_their_hour(file, column):
    meter = file("a.csv", "load_kwh", [1, 2, 1, 2], step="30min")
    frame = joined(meter, file("b.csv", column, [0.5, 0.75]), kind="homes").frame
    assert frame[column].tolist() == [0.5, 0.5, 0.75, 0.75]


@pytest.mark.parametrize(
    "column",
    [
        *("exaa_eur_mwh", "ida1_eur_mwh", "gas_eur_mwh", "co2_eur_t", "afrr_up_marginal_eur_mw_h"),
        *("wind_speed_forecast_north_sea_m_s", "ghi_forecast_south_w_m2", "temperature_forecast_south_c"),
    ],
)
def test_a_markets_other_inputs_keep_their_names_beside_the_price(file, column):
    prices = file("a.csv", "price_eur_mwh", [50, 60])
    apart = joined(prices, file("b.csv", column, [7.5, 8]), kind="market").frame
    together = joined(file("c.csv", f"price_eur_mwh,{column}", ["50,7.5", "60,8"]), kind="market").frame
    told = read_series(file("d.csv", "value", [7.5, 8]), as_=column)
    for frame in (apart, together):
        assert frame[["price_eur_mwh", column]].to_numpy().tolist() == [[50, 7.5], [60, 8]]
    assert told[column].tolist() == [7.5, 8]


def test_a_closing_price_holds_for_its_trading_day_on_the_markets_clock(file, write):
    days = ["2024-03-27,26,60", "2024-03-28,27,61", "2024-03-29,28,62", "2024-04-01,29,", "2024-04-02,30,64"]
    fuels = write(["time,gas_eur_mwh,co2_eur_t", *days], "fuels.csv")
    start = pd.Timestamp("2024-03-27", tz="Europe/Berlin")
    frame = joined(file("a.csv", "price_eur_mwh", range(167), start=start), fuels, kind="market").frame
    gas = frame["gas_eur_mwh"].groupby(frame.index.day).agg(["mean", "count"]).dropna()
    assert gas.to_dict("split")["data"] == [[29, 24], [30, 24], [26, 24], [27, 24], [28, 24]]
    assert frame.loc["2024-04-01", "co2_eur_t"].isna().all()


def test_a_lone_file_of_another_auction_is_the_market(file):
    data = joined(file("a.csv", "exaa_eur_mwh", [50, 60]), kind="market")
    assert data.frame["price_eur_mwh"].tolist() == [50, 60]
    assert "exaa_eur_mwh is the only auction, so it is read as price_eur_mwh." in data.notes


@pytest.mark.parametrize(
    "columns",
    [
        "fr_price_eur_mwh,id3_eur_mwh",
        "temperature_berlin_c,temperature_paris_c",
        "number_of_outages,signal",
    ],
)
def test_a_users_own_columns_keep_their_names_in_the_markets_file_or_beside_it(file, columns):
    prices, own = file("b.csv", "price_eur_mwh", [50, 60]), file("a.csv", columns, ["1,2", "3,4"])
    together = file("c.csv", f"price_eur_mwh,{columns}", ["50,1,2", "60,3,4"])
    for frame in (joined(own, prices, kind="market").frame, joined(together).frame):
        assert frame[["price_eur_mwh", *columns.split(",")]].to_numpy().tolist() == [[50, 1, 2], [60, 3, 4]]


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 3), ("2024-10-27", 5)])
def test_a_reserve_block_holds_for_all_its_hours_when_the_clocks_change(file, write, day, hours):
    starts = pd.date_range(day, periods=6, freq="4h").tz_localize("Europe/Berlin")
    blocks = write(["time,fcr_eur_mw_h", *(f"{start.isoformat()},{n}" for n, start in enumerate(starts))])
    prices = file("a.csv", "price_eur_mwh", range(20 + hours), start=starts[0])
    assert joined(prices, blocks).frame["fcr_eur_mw_h"].tolist() == [0] * hours + sorted([1, 2, 3, 4, 5] * 4)


def test_an_intraday_auction_keeps_its_quarter_hours_where_it_has_them(file):
    intraday = file("b.csv", "ida1_eur_mwh", [1, 2, 3, 4], "15min", start="2024-01-01T01:00+01:00")
    frame = joined(file("a.csv", "price_eur_mwh", [50, 60, 70]), intraday, kind="market").frame
    assert frame["price_eur_mwh"].tolist() == [50, 60, 60, 60, 60, 70]
    assert frame["step_hours"].tolist() == [1, 0.25, 0.25, 0.25, 0.25, 1]
    np.testing.assert_array_equal(frame["ida1_eur_mwh"], [np.nan, 1, 2, 3, 4, np.nan])


def test_the_real_markets_join_with_every_value_at_its_time(real_data):
    names = "de_lu_2019_2025 de_exaa_2019_2025 de_intraday_2024_2026 de_reserves_2022_2026 fuels_2019_2025"
    paths = [real_data(f"market/{name}.csv") for name in names.split()]
    frame = joined(*paths, kind="market").frame
    for path in paths[:-1]:
        own = pd.read_csv(path, index_col="time")
        own.index = pd.to_datetime(own.index, utc=True).tz_convert(frame.index.tz)
        within = frame.loc[own.index[0] : own.index[-1], own.columns]
        np.testing.assert_allclose(within, own.reindex(within.index, method="ffill"))
    closes = pd.read_csv(paths[-1], index_col="time")
    np.testing.assert_allclose(frame[closes.columns], closes.reindex(frame.index.strftime("%Y-%m-%d")))


def test_files_that_state_their_own_steps_join(tmp_path):
    for name, step, hours in (("price_eur_mwh", "1h", 1), ("ida1_eur_mwh", "15min", 0.25)):
        times = pd.date_range("2025-01-06", "2025-01-08", freq=step, tz="UTC", inclusive="left", name="time")
        pd.DataFrame({name: 50.0, "step_hours": hours}, times).to_csv(tmp_path / f"{name}.csv")
    assert read_series(tmp_path).sum().to_dict() == {"price_eur_mwh": 50 * 192, "ida1_eur_mwh": 50 * 192}
