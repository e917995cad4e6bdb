"""Meters' and markets' tables, written after their layouts. Each has two days of KWH from 13 May 2024."""

import numpy as np
import pandas as pd
import pytest

from wattworth import InputError, read_series

KWH = np.random.default_rng(4).uniform(0.1, 2, 192).round(3).tolist()
QUARTERS = pd.date_range("2024-05-13", periods=192, freq="15min")
HOURS, HOUR = pd.date_range("2024-05-13", periods=48, freq="h"), pd.Timedelta("1h")
TOLD = {"as_": "import_kwh"}


def rows(spelling, times=HOURS):
    """Fill in `{t}`, the hour's `{end}`, the hour `{h}` and quarter `{q}` from 1, `{kwh}` and `{total}`."""
    return [
        spelling.format(t=t, end=t + HOUR, h=t.hour + 1, q=t.minute // 15 + 1, kwh=kwh, total=total)
        for t, kwh, total in zip(times, KWH, 900 + np.cumsum(KWH).round(3), strict=False)
    ]


def assert_holds(frame, name="import_kwh", times=HOURS):
    assert list(frame.index.tz_localize(None)) == list(times)
    np.testing.assert_allclose(frame[name], KWH[: len(times)])


@pytest.mark.parametrize(
    "kinds", [("E", "G"), ("Prąd", "Ciepło"), ("Electricidad", "Calefacción"), ("Electric", "Steam")]
)
def test_any_other_kind_beside_electricity_is_another_commodity(read, kinds):
    electric, other = rows(f"{{t}},11,{kinds[0]},{{kwh}}"), rows(f"{{t}},12,{kinds[1]},9")
    frame = read(["Time,Meter,Type,Consumption (kWh)", *other, *electric])
    assert_holds(frame, "load_kwh")
    assert any("Not read" in note and kinds[1] in note for note in frame.attrs["notes"])


def test_a_title_or_a_sheet_may_name_the_commodity(read, tmp_path):
    with pytest.raises(InputError, match="gas, water or heat"):
        read(["Gasverbrauch im Mai", "", "Zeit,Verbrauch (kWh)", *rows("{t},{kwh}")])
    with pd.ExcelWriter(path := tmp_path / "meters.xlsx") as book:
        for name, values in (("Gas", 9), ("Strom", KWH[:48])):
            pd.DataFrame({"Zeit": HOURS, "Bezug (kWh)": values}).to_excel(book, sheet_name=name, index=False)
    assert_holds(read_series(path))


def test_a_sensors_type_counts_and_not_its_name(read):
    header = ",".join(["entity_id,type,unit", *rows("{t:%FT%T}Z")])
    assert_holds(read([header, ",".join(["sensor.by_the_gas_meter,grid_consumption,kWh", *rows("{kwh}")])]))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (["Lieferrichtung: Einspeisung", "Zeit,Verbrauch (kWh)"], "{t},{kwh}"),
        (["Zeit,OBIS-Code,Verbrauch (kWh)"], "{t},1-1:2.9.0 P.01,{kwh}"),
        (["Zeit,Obiscode,Wert (kWh)"], "{t},1.8.0,9\n{t},2.8.0,{kwh}"),
        (["Datum,+A [kWh],Datum,-A [kWh]"], "{t},9,{t},{kwh}"),
        (["Zeit,Bezug (kWh),Lieferung (kWh)"], "{t},9,{kwh}"),
        (["Time,Energy Delivered (kWh),Energy Received (kWh)"], "{t},9,{kwh}"),
        (["NMI,CON/GEN,DATE,kWh"], "6001234567,Generation,{t},{kwh}"),
    ],
)
def test_feed_in_is_known_by_any_of_its_signs(read, header, row):
    assert_holds(read([*header, *rows(row)]), "export_kwh")


def test_blocks_for_each_day_and_direction_give_two_flows(read):
    def block(way, lines):
        return [f"Energy {way} time period,Usage {way}(Real energy in kilowatt-hours)", *lines, ""]

    used, fed = rows("{t} to {end},{kwh}"), rows("{t} to {end},1")
    days = [block("Delivered", used[n : n + 24]) + block("Received", fed[n : n + 24]) for n in (0, 24)]
    frame = read(["Energy Usage Information", "", *days[0], *days[1]])
    assert_holds(frame)
    assert frame["export_kwh"].sum() == 48


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Zeit,Menge,Status", "{t},{kwh},0"),
        ("time,table,_value", "{t},0,{kwh}"),
        ("Zeit,Zaehlerstand,Menge", "{t},{total},{kwh}"),
        ("Time,Phase A,Phase B,Total", "{t},0.05,0.05,{kwh}"),
        ("Time,Energy (L1),Energy (L2),Energy total", "{t},0.05,0.05,{kwh}"),
        ("timestamp,total_act_energy,total_act_ret_energy", "{t},{kwh}e3,0"),
        ("USAGE_DATE,REVISION_DATE,USAGE_START_TIME,kWh", "{t:%F},2024-06-{t:%d} 07:{t:%d},{t:%R},{kwh}"),
        ("Period end,kWh", "{t:%F %H}:59:59,{kwh}"),
        ("Date,kWh", "{t:%a %b %d %Y %T} GMT+0200 (Central European Summer Time),{kwh}"),
        ("Date,Hour,kWh", "{t:%F},H{h:02},{kwh}"),
    ],
)
def test_as_names_the_one_series_among_flags_parts_and_counters(read, header, row):
    assert_holds(read([header, *rows(row)], **TOLD))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Delivery Date,Delivery Hour,Delivery Interval,kWh", "{t:%F},{h},{q},{kwh}"),
        ("Date,Quarter,Hour,kWh", "{t:%F},{q},{t.hour},{kwh}"),
        ("Fecha,Periodo,kWh", "{t:%F},H{h}Q{q},{kwh}"),
        ("Date,Time,kWh", "{t:%Y%m%d},{t:%H%M},{kwh}"),
    ],
)
def test_quarters_may_be_named_by_their_hour(read, header, row):
    assert_holds(read([header, *rows(row, QUARTERS)], **TOLD), times=QUARTERS)


@pytest.mark.parametrize("repeated", ["25", "02X", "02*"])
def test_the_repeated_hour_may_have_any_number_in_its_place(read, repeated):
    numbers = ["01", "02", repeated, *(f"{n:02}" for n in range(3, 25))]
    lines = [f"2024-11-03,{number},{kwh}" for number, kwh in zip(numbers, KWH, strict=False)]
    frame = read(["Date,Hr_End,kWh", *lines], timezone="America/New_York", **TOLD)
    assert frame["import_kwh"].tolist() == KWH[:25]


@pytest.mark.parametrize("label", ["{t:%I:%M %p}", "{end:%H%M}", "HH{h:02}", "hh_{t.hour}", "Period {h}"])
def test_a_row_per_day_with_any_labels_for_its_hours(read, label):
    days = [f"2076,{HOURS[n]:%F}," + ",".join(rows("{kwh}")[n : n + 24]) + ",31" for n in (0, 24)]
    assert_holds(read([",".join(["Postcode,Date", *rows(label)[:24], "Total"]), *days], **TOLD))


@pytest.mark.parametrize("time", ["{t}", "{t:%s}"])
def test_numbered_columns_beside_full_times_are_homes(read, time):
    header = ",".join(["time", *map(str, range(1, 25))])
    assert read([header, *rows(time + ",{kwh}" * 24)], as_="load_kwh")["household"].nunique() == 24


def test_totals_of_days_among_the_hours_are_left_out(read):
    frame = read(
        ["Start,End,kWh", "2024-05-13 00:00:00,2024-05-14 00:00:00,30", *rows("{t},{end},{kwh}")], **TOLD
    )
    assert_holds(frame)
    assert "data.csv: Totals of days among finer rows, left out: 1." in frame.attrs["notes"]


def test_a_meters_change_is_its_energy(read):
    header = "Date,Total consumption / Meter change [kWh],PV power generation / Meter change [kWh]"
    assert_holds(read([header, *rows("{t},9,{kwh}")]), "pv_kwh")


@pytest.mark.parametrize("title", ["Downloaded", "Printed on", "Stand:"])
def test_the_date_of_a_download_is_not_that_of_its_rows(write, title):
    path = write([f"{title} 20.05.2024", "", "Time,kWh", *rows("{t:%R},{kwh}")[:24]], "2024-05-13.csv")
    assert_holds(read_series(path, **TOLD), times=HOURS[:24])


def test_one_date_does_not_serve_two_days(write):
    with pytest.raises(InputError, match="line 14: its times run into another day"):
        read_series(write(["Time,kWh", *rows("{t:%R},{kwh}")[12:36]], "2024-05-13.csv"), **TOLD)


def test_nem12_as_a_spreadsheet_saves_it(read):
    days = [f"300;{HOURS[n]:%Y%m%d};" + ";".join(rows("{kwh}")[n : n + 24]) for n in (0, 24)]
    assert_holds(read(["200;N1;E1;1;E1;;7;kWh;60;", *(day.replace(".", ",") for day in days)]))


def reserves(columns, row):
    blocks = [row.format(day="2024-05-13", block=f"{n:02}_{n + 4:02}") for n in range(0, 24, 4)]
    return [columns, *blocks]


@pytest.mark.parametrize("country", ["DE", "GERMANY"])
@pytest.mark.parametrize("asked", ["DE", "Germany"])
def test_a_countrys_fcr_is_found_by_its_code_or_its_name(read, country, asked):
    prices = ",".join(f"{each}_SETTLEMENTCAPACITY_PRICE_[EUR/MW]" for each in ("DENMARK", country))
    text = reserves(
        f"Nr,DATE_FROM,PRODUCTNAME,{prices},{country}_DEMAND_[MW]", "1,{day},NEGPOS_{block},8,40,564"
    )
    assert read(text, column=asked).to_dict("list") == {"fcr_eur_mw_h": [10] * 6}


@pytest.mark.parametrize("column", ["GERMANY_BLOCK_DEMAND_[MW]", "GERMANY_AVERAGE_ENERGY_PRICE_[EUR/MWh]"])
def test_the_demand_for_reserves_and_their_energy_are_no_load_and_no_spot_price(read, column):
    with pytest.raises(InputError, match="does not say what"):
        read(reserves(f"DATE_FROM,TYPE_OF_RESERVES,PRODUCT,{column}", "{day},aFRR,POS_{block},564"))


def test_empty_rows_totals_and_the_order_of_columns_change_nothing(write, read):
    day = rows("{t:%R},{kwh}")[:24]
    assert_holds(
        read_series(write(["Time,kWh", day[0], ",", *day[1:], "", ""], "2024-05-13.csv"), **TOLD),
        times=HOURS[:24],
    )
    columns = "DE_SETTLEMENTCAPACITY_PRICE_[EUR/MW],DE_DEMAND_[MW],PRODUCTNAME,DATE_TO,DATE_FROM"
    text = [*reserves(columns, "40,564,NEGPOS_{block},{day},{day}"), "240,3384,,,Total"]
    assert read(text).to_dict("list") == {"fcr_eur_mw_h": [10] * 6}


def test_greece_is_no_commodity(read):
    text = ["Time,Country,Price (EUR/MWh)", *rows("{t},EL,9"), *rows("{t},DE,{kwh}")]
    assert_holds(read(text, column="DE"), "price_eur_mwh")


def test_two_blocks_each_keep_both_passes_of_the_repeated_hour(read):
    hours = pd.date_range("2024-10-27", periods=25, freq="h", tz="Europe/Berlin").tz_localize(None)
    day = rows("{t},{kwh}", hours)
    frame = read(["Time,Import (kWh)", *day, "Time,Export (kWh)", *day], timezone="Europe/Berlin")
    assert frame.to_dict("list") == {"import_kwh": KWH[:25], "export_kwh": KWH[:25]}
    assert not any("Repeated" in note for note in frame.attrs["notes"])
