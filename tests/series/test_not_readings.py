"""Totals, identifiers, faulty times and other auctions among the readings, and rarer layouts."""

import json

import pandas as pd
import pytest

from wattworth import InputError, read_series

HOURS = pd.date_range("2024-02-05", periods=48, freq="h")
HOUR = pd.Timedelta("1h")
USED = [1 + number % 3 for number in range(48)]


def rows(template):
    return [
        template.format(start=time, end=time + HOUR, kwh=kwh) for time, kwh in zip(HOURS, USED, strict=True)
    ]


@pytest.mark.parametrize(
    ("header", "template", "total"),
    [
        ("Fra;Til;Forbrug (kWh)", "{start};{end};{kwh}", "2024-02-05 00:00;2024-05-01 00:00;96"),
        ("From;To;Usage (kWh)", "{start};{end};{kwh}", "2024-01-20 11:00;2024-02-05 00:00;5"),
        ("From;To;Usage (kWh)", "{start}Z;{end}Z;{kwh}", "2024-02-05 22:00Z;2024-04-30 23:00Z;4"),
        ("Time;Type;Usage (kWh)", "{start};Hour;{kwh}", "2024-02-07 00:00;Total;4"),
        ("Time;Usage (kWh)", "{start};{kwh}", "2024-02-05 00:00;48"),
    ],
)
def test_a_row_of_totals_among_the_hours_is_left_out_and_costs_no_hour(read, header, template, total):
    frame = read([header, total, *rows(template)])
    assert frame.iloc[:, 0].tolist() == USED
    assert any("otals" in note and note.endswith("left out: 1.") for note in frame.attrs["notes"])


@pytest.mark.parametrize("codes", ["Mittauspisteen tunnus;Tuotteen tyyppi", "Anlage;Vertrag"])
def test_columns_of_codes_are_no_homes(read, codes):
    frame = read([f"{codes};Time;Amount", *rows("0;17;{start};{kwh}")], as_="import_kwh")
    assert frame.to_dict("list") == {"import_kwh": USED}


@pytest.mark.parametrize("faulty", ["a_time", "b_time", "c_time"])
def test_one_faulty_field_of_time_is_outvoted(write, faulty):
    times = [f"{time:%FT%T}Z" for time in HOURS]
    records = [
        dict.fromkeys(["a_time", "b_time", "c_time"], time) | {"load_kwh": kwh}
        for time, kwh in zip(times, USED, strict=True)
    ]
    records[3][faulty] = times[2]
    frame = read_series(write([json.dumps(records)], "data.json"))
    assert frame["load_kwh"].tolist() == USED
    assert f"Times under '{faulty}' that give way" in " ".join(frame.attrs["notes"])


def nord_pool(market):
    entries = [
        {
            "deliveryStart": f"{time:%FT%T}Z",
            "deliveryEnd": f"{time + HOUR:%FT%T}Z",
            "entryPerArea": {"GER": 80.5},
        }
        for time in HOURS
    ]
    return [json.dumps({"market": market, "multiAreaEntries": entries, "currency": "EUR"})]


@pytest.mark.parametrize(
    ("market", "column"),
    [
        ("DayAhead", "price_eur_mwh"),
        ("SIDC_IntradayAuction1", "ida1_eur_mwh"),
        ("SIDC_IntradayAuction3", "ida3_eur_mwh"),
    ],
)
def test_nord_pools_field_market_names_the_auction(write, market, column):
    assert read_series(write(nord_pool(market), "data.json")).mean().to_dict() == {column: 80.5}


def test_an_unknown_intraday_market_is_never_the_day_ahead_price(write):
    with pytest.raises(InputError, match="Give --as"):
        read_series(write(nord_pool("IntradayContinuous"), "data.json"))


def test_a_files_name_may_name_the_auction(write):
    lines = ["Delivery Start (CET);Delivery End (CET);GER Price (EUR)", *rows("{start};{end};{kwh}")]
    assert list(read_series(write(lines, "AuctionPrice_2024_SIDC_IntradayAuction2_GER.csv"))) == [
        "ida2_eur_mwh"
    ]


@pytest.mark.parametrize(("day", "count"), [("27/10/2024", 25), ("31/03/2024", 23)])
def test_ranges_that_count_a_days_hours_stay_in_their_day(read, day, count):
    lines = ["Dia;Hora;price_eur_mwh", *(f"{day};{hour:02}-{hour + 1:02};{hour}" for hour in range(count))]
    frame = read(lines, timezone="Europe/Madrid")
    assert frame["price_eur_mwh"].tolist() == list(range(count))
    assert set(frame.index.strftime("%d/%m/%Y")) == {day}


def test_values_under_the_seconds_after_a_start_are_put_in_order(write):
    values = {str(3600 * hour): 1000 * kwh for hour, kwh in enumerate(USED)}
    device = {"Data": {"Solar yield": {"Unit": "Wh", "Values": values}}, "Start": "2024-02-05T00:00:00+01:00"}
    frame = read_series(write([json.dumps({"inverter": device}, sort_keys=True)], "data.json"))
    assert frame["pv_kwh"].tolist() == USED
    assert frame.index[0].isoformat() == "2024-02-05T00:00:00+01:00"


def test_spans_with_to_in_blocks_by_day_and_direction(read):
    spans = rows("{start}\N{NO-BREAK SPACE}to {end},{kwh}")
    lines = []
    for day in (0, 1):
        for flow in ("Delivered", "Received"):
            lines += [f"Data for period starting: {HOURS[24 * day]} for 24 hours"]
            lines += [f"Energy {flow} time period,Usage {flow}(kilowatt-hours)", *spans[24 * day :][:24], ""]
    assert read(lines).to_dict("list") == {"import_kwh": USED, "export_kwh": USED}


def test_a_hyphen_in_a_label_hides_no_word(read):
    labels = "Akku-Entnahme [kW];Netz-Entnahme [kW];Eigen-Verbrauch [kW];Battery-charge [kW]"
    frame = read([f"Zeit;{labels}", *rows("{start};{kwh};{kwh};{kwh};{kwh}")])
    assert list(frame) == ["discharge_kwh", "import_kwh", "charge_kwh"]


def test_an_html_table_under_the_name_xls(write):
    cells = [
        f"<tr>{f'<td rowspan=24>{time:%d-%m-%Y}</td>' * (time.hour == 0)}"
        f"<td>{time:%H}&nbsp;-&nbsp;{time + HOUR:%H}<td style='x'><b>{kwh},50</b><td>9,00"
        for time, kwh in zip(HOURS, USED, strict=True)
    ]
    page = [
        "<html><head><style>td {color: red}</style></head><body><table>",
        "<thead><tr><td colspan=4>Elspot Prices in EUR/MWh</td></tr>",
        "<tr><td></td><td>Hours</td><td>DK1</td><td>Troms&oslash;</td></tr></thead>",
        *cells,
        "</table></body></html>",
    ]
    frame = read_series(write(page, "elspot.xls"), column="DK1")
    assert frame["price_eur_mwh"].tolist() == [kwh + 0.5 for kwh in USED]
    assert frame.index[0].isoformat() == "2024-02-05T00:00:00+01:00"


def test_excels_xml_of_2003_under_the_name_xls(write):
    row = '<Row><Cell><Data>{}</Data></Cell><Cell ss:Index="3"><Data>{}</Data></Cell></Row>'
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    lines = [
        f'<?xml version="1.0"?><Workbook xmlns="{space}" xmlns:ss="{space}"><Worksheet ss:Name="May"><Table>',
        row.format("Time", "Usage (kWh)"),
        *rows(row.format("{start:%FT%T}.000", "{kwh}")),
        "</Table></Worksheet></Workbook>",
    ]
    assert read_series(write(lines, "meter.xls"), sheet="may")["load_kwh"].tolist() == USED


def test_one_day_with_dates_and_times_of_both_ends_starts_at_midnight(read):
    lines = rows("{start:%d/%m/%Y;%T};{end:%d/%m/%Y;%T};{kwh}")[:24]
    frame = read(["From (date);From (time);Until (date);Until (time);load_kwh", *lines], dates="day-first")
    assert frame.index.equals(HOURS[:24].as_unit("us"))


def test_of_several_times_the_start_counts_wherever_it_stands(read):
    frame = read(["load_kwh,marketTime,startTime", *rows("{kwh},{end}Z,{start}Z")])
    assert frame.index[0].isoformat() == "2024-02-05T00:00:00+00:00"


def test_the_time_may_be_the_last_of_many_columns(read):
    header = ",".join(f"note {number}" for number in range(20))
    assert (
        read([f"load_kwh,{header},time", *rows("{kwh}," + "45000," * 20 + "{start}")])["load_kwh"].tolist()
        == USED
    )


@pytest.mark.parametrize(("unit", "factor"), [("KWH", 1), ("Wh", 1000)])
def test_a_column_of_units_may_change_its_spelling_or_its_unit(read, unit, factor):
    later = [f"{time},{factor * kwh},{unit}" for time, kwh in zip(HOURS, USED, strict=True)]
    frame = read(["Time,Usage,Unit", *rows("{start},{kwh},kWh")[:30], *later[30:]])
    assert frame["load_kwh"].tolist() == USED


@pytest.mark.parametrize("code", ["570000000000000000.0", "5.7E+17", "0E+00"])
def test_an_id_that_a_spreadsheet_has_rewritten_is_no_reading(read, code):
    frame = read(["Meter id;Time;Amount (kWh)", *rows(code + ";{start};{kwh}")], as_="import_kwh")
    assert frame.to_dict("list") == {"import_kwh": USED}


def test_numbered_hours_are_found_past_an_empty_row_and_mixed_line_ends(tmp_path):
    lines = ["Day,Slot,load_kwh", *rows("{start:%F},{start.hour},{kwh}")]
    (tmp_path / "data.csv").write_bytes(("\r".join(lines[:5]) + "\n,,\n" + "\r\n".join(lines[5:])).encode())
    assert read_series(tmp_path / "data.csv")["load_kwh"].tolist() == USED
