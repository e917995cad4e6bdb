"""Times across the columns, dates outside the rows, blocks, and what a spreadsheet does to a file."""

import numpy as np
import pandas as pd
import pytest

from wattworth import InputError, read_series

HOURS = pd.date_range("2024-05-13", periods=24, freq="h")
KWH = np.random.default_rng(4).uniform(0.1, 2, 24).round(2)


def line(*cells, mark=","):
    return mark.join(str(cell) for each in cells for cell in ([each] if isinstance(each, str) else each))


def table(header="Time,Usage (kWh)", spelling="%F %R", values=KWH, times=HOURS):
    return [header, *(f"{time:{spelling}},{value}" for time, value in zip(times, values, strict=True))]


def test_home_assistants_energy_file_adds_its_sensors_by_type(read):
    kinds = ["grid_consumption", "grid_consumption", "grid_return", "battery_in", "battery_out"]
    frame = read(
        [
            line("entity_id,type,unit", HOURS.strftime("%FT%T.000Z")),
            *(line(f"sensor.s{n},{kind},kWh", [n] * 24) for n, kind in enumerate(kinds, 1)),
            line("sensor.boiler,gas_consumption,kWh", [9] * 24),
            line("sensor.cost,grid_consumption_cost,EUR", [9] * 24),
            line(",calculated_consumed_grid,kWh", [9] * 24),
        ]
    )
    assert frame.iloc[5].to_dict() == {"import_kwh": 3, "export_kwh": 3, "charge_kwh": 4, "discharge_kwh": 5}
    assert frame.index.equals(HOURS.tz_localize("UTC"))


def test_any_series_may_have_a_row_with_its_times_across(read):
    frame = read([line("", HOURS.strftime("%d.%m.%Y %R"), "Total"), line("Import (kWh)", KWH, "99.5")])
    assert frame["import_kwh"].to_dict() == dict(zip(HOURS, KWH, strict=True))


@pytest.mark.parametrize("hour", ["{0:02}:00", "{0:02} - {1:02}", "{1}"])
def test_dates_across_and_hours_down(read, hour):
    rows = [line(hour.format(n, n + 1), [n, 24 + n, 48 + n]) for n in range(24)]
    frame = read(["Hour,13.05.2024,14.05.2024,15.05.2024", *rows], as_="price_eur_mwh")
    assert frame["price_eur_mwh"].to_dict() == dict(
        zip(pd.date_range(HOURS[0], periods=72, freq="h"), range(72), strict=True)
    )


def omie(day, labels, unit="EUR/MWh"):
    numbers = [f"  {n},50" for n in range(len(labels))]
    return [
        f"OMIE - Mercado de electricidad;Fecha Emisión :01/01/2020 - 13:10;;{day};Precio del mercado;;",
        "",
        line("", labels, "", mark=";"),
        line(f"Precio marginal en el sistema español ({unit})", numbers, "", mark=";"),
        line(f"Precio marginal en el sistema portugués ({unit})", ["7,00"] * len(labels), "", mark=";"),
        line("Energía total del mercado Ibérico (MWh)", ["20.000,5"] * len(labels), "", mark=";"),
        ";" * len(labels),
    ]


@pytest.mark.parametrize(
    ("day", "labels", "step"),
    [
        ("2024-02-01", range(1, 25), "h"),
        ("2024-03-31", range(1, 24), "h"),
        ("2024-10-27", range(1, 26), "h"),
        ("2025-10-26", [f"H{hour}Q{quarter}" for hour in range(1, 26) for quarter in range(1, 5)], "15min"),
    ],
)
def test_omies_report_has_its_date_in_the_title(read, day, labels, step):
    frame = read(omie(f"{pd.Timestamp(day):%d/%m/%Y}", labels), column="español")
    starts = pd.date_range(day, periods=len(labels), freq=step, tz="Europe/Madrid")
    assert frame.to_dict() == {"price_eur_mwh": {start: n + 0.5 for n, start in enumerate(starts)}}


def test_a_folder_of_omies_days_is_one_series(write, tmp_path):
    for day, hours in ((26, 24), (27, 25), (28, 24)):
        write(omie(f"{day}/10/2024", range(1, hours + 1)), f"INT_PBC_{day}_10_2024.TXT")
    assert read_series(tmp_path, column="portugués")["price_eur_mwh"].tolist() == [7] * 73


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("day_2024_05_13.csv", []),
        ("20240513.csv", []),
        ("export 13.05.2024 (1).csv", []),
        ("2024-05-13/power.csv", []),
        ("export_2024-06-01.csv", ["Report for 13 May 2024", "Created: 2024-06-01", ""]),
        ("a.csv", ["Date,2024-05-13"]),
    ],
)
def test_a_date_may_stand_in_the_title_or_the_name(write, tmp_path, name, title):
    write([*title, *table(spelling="%R")], name)
    assert read_series(tmp_path)["load_kwh"].to_dict() == dict(zip(HOURS, KWH, strict=True))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.csv", "neither its title nor its name has one"),
        ("2024-05-13_2024-05-20.csv", "the file's name has several"),
        ("01_02_2024.csv", "could have the day or the month first"),
    ],
)
def test_a_date_is_never_guessed(write, name, message):
    with pytest.raises(InputError, match=message):
        read_series(write(table(spelling="%R"), name))


def test_sunny_portals_days_change_their_unit_and_their_length(write, tmp_path):
    for day, unit, value in ((26, "W", "2.000"), (27, "kW", "2,00"), (28, "W", "2.000")):
        starts = pd.date_range(f"2024-10-{day}", f"2024-10-{day + 1}", freq="15min", tz="Europe/Berlin")
        rows = [f'"=""{end:%R}""";{value}' for end in starts[1:]]
        write([f" ;PV-Erzeugung / Mittelwerte [{unit}] ", *rows], f"Energiebilanz_2024_10_{day}.csv")
    frame = read_series(tmp_path, timezone="Europe/Berlin")
    assert frame["pv_kwh"].tolist() == [0.5] * 292
    assert frame.index[0].isoformat() == "2024-10-26T00:00:00+02:00"


def nem12(*channels):
    lines = ["100,NEM12,202405150000,MDP,RETAILER"]
    for meter, suffix, unit, minutes, value in channels:
        lines.append(f"200,{meter},E1E2B1,1,{suffix},N1,01009,{unit},{minutes},")
        lines += [line(f"300,202405{day}", [value] * (1440 // minutes), "A,,,20240515,") for day in (13, 14)]
    return [*lines, "900"]


def test_nem12_adds_its_channels_by_direction_on_the_markets_clock(read):
    channels = [("E1", "kWh", 30, 1), ("E2", "WH", 30, 500), ("B1", "KWH", 15, 1), ("Q1", "kVArh", 30, 9)]
    frame = read(nem12(*(("6001", *each) for each in channels)))
    assert frame.sum().to_dict() == {"import_kwh": 144, "export_kwh": 192}
    assert frame.index[0].isoformat() == "2024-05-13T00:00:00+10:00"


def test_nem12s_meters_are_homes_and_its_null_readings_are_gaps(read):
    lines = nem12(("6001", "E1", "kWh", 30, 1), ("6002", "E1", "kWh", 30, 2))
    lines[3:3] = ["400,1,4,N,,", "400,5,48,A,,"]
    assert read(lines).groupby("household")["import_kwh"].count().to_dict() == {"6001": 92, "6002": 96}
    lines[2] = lines[2].replace(",1,1,", ",1,", 1)
    with pytest.raises(InputError, match="line 3: the record 300 does not follow NEM12"):
        read(lines)


BLOCKS = [f"{hour:02}_{hour + 4:02}" for hour in range(0, 24, 4)]


@pytest.mark.parametrize(("day", "hours"), [("2024-05-13", 4), ("2024-03-31", 3), ("2024-10-27", 5)])
def test_fcr_is_paid_per_block_and_only_the_first_tender_counts(read, day, hours):
    header = "DATE_FROM;DATE_TO;PRODUCT_TYPE;TENDER_NUMBER;PRODUCTNAME;"
    header += "AUSTRIA_SETTLEMENTCAPACITY_PRICE_[EUR/MW];GERMANY_SETTLEMENTCAPACITY_PRICE_[EUR/MW]"
    rows = [
        f"{day};{day};FCR;{n};NEGPOS_{block};1;{price}" for n, price in ((1, 60), (2, 0)) for block in BLOCKS
    ]
    with pytest.raises(InputError, match="several columns could be fcr_eur_mw_h"):
        read([header, *rows])
    prices = read([header, *rows], column="germany", step="1h")["fcr_eur_mw_h"]
    assert prices.tolist() == [60 / hours] * hours + [15] * 20


def test_fcrs_whole_days_give_way_to_blocks(read):
    rows = [
        "2020-06-30,2020-06-30,FCR,NEGPOS_00_24,240",
        *(f"2020-07-01,2020-07-01,FCR,NEGPOS_{b},80" for b in BLOCKS),
    ]
    header = "DATE_FROM,DATE_TO,PRODUCT_TYPE,PRODUCTNAME,DE_SETTLEMENTCAPACITY_PRICE_[EUR/MW]"
    assert read([header, *rows])["fcr_eur_mw_h"].tolist() == [10] + [20] * 6
    with pytest.raises(InputError, match="products last for several days"):
        read([header, "2019-01-07,2019-01-13,FCR,NEGPOS_00_24,1680"])


@pytest.mark.parametrize("kind", ["aFRR", "mFRR"])
@pytest.mark.parametrize(
    ("unit", "codes", "hours"),
    [("(EUR/MW)/h", BLOCKS, 1), ("EUR/MW", BLOCKS, 4), ("(EUR/MW)/h", [f"{n:03}" for n in range(1, 97)], 1)],
)
def test_afrr_has_an_average_and_a_marginal_price_each_way(read, kind, unit, codes, hours):
    prices = [f"GERMANY_{which}_CAPACITY_PRICE_[{unit}]" for which in ("MIN", "AVERAGE", "MARGINAL")]
    rows = [
        f"2024-05-13,2024-05-13,{kind},{side}_{code},1,{average * hours},{2 * average * hours},300"
        for side, average in (("NEG", 5), ("POS", 7))
        for code in codes
    ]
    header = line(
        "DATE_FROM,DATE_TO,TYPE_OF_RESERVES,PRODUCT", prices, "GERMANY_AVERAGE_ENERGY_PRICE_[EUR/MWh]"
    )
    frame = read([header, *rows], step="1h")
    expected = {"down_average": 5, "down_marginal": 10, "up_average": 7, "up_marginal": 14}
    assert frame.to_dict("list") == {
        f"{kind.lower()}_{name}_eur_mw_h": [n] * 24 for name, n in expected.items()
    }


@pytest.mark.parametrize(
    "weekday",
    [
        "Mon",
        "Mo.,",
        "ma",
        "lun.",
        "mar",
        "segunda-feira,",
        "poniedziałek,",
        "pirmadienis",
        "Δευτέρα",
        "Dé Luain",
    ],
)
@pytest.mark.parametrize("spelling", ["{} %d.%m.%Y %R", "%Y-%m-%d {} %R", "{} %d May %Y %R"])
def test_a_weekday_in_any_language_is_passed_over(read, weekday, spelling):
    header, *rows = table("Time;Usage (kWh)", spelling.format(weekday))
    frame = read([header, *(";".join(row.rsplit(",", 1)) for row in rows)])
    assert frame["load_kwh"].to_dict() == dict(zip(HOURS, KWH, strict=True))


def test_a_second_block_may_continue_the_first_or_hold_another_series(read):
    later = table(times=HOURS + pd.Timedelta("1D"))
    assert len(read(["Monday", *table(), "Sum,99", "", "Tuesday", *later])) == 48
    frame = read([*table("Time,Import (kWh)"), "", *table("Time,Export (kWh)", values=2 * KWH)])
    assert frame.to_dict("list") == {"import_kwh": list(KWH), "export_kwh": list(2 * KWH)}


def test_blocks_with_one_header_are_told_apart_by_their_titles(read):
    text = [
        "Register,1-1:1.8.0",
        *table("Time,kWh"),
        "Register,1-1:2.8.0",
        *table("Time,kWh", values=2 * KWH),
    ]
    assert read(text).to_dict("list") == {"import_kwh": list(KWH), "export_kwh": list(2 * KWH)}


def test_each_block_may_have_its_date_in_its_title(read):
    text = [row for day in (13, 14) for row in (f"Day {day}.05.2024", *table(spelling="%R"), "")]
    assert read(text).index.equals(pd.date_range("2024-05-13", periods=48, freq="h"))


@pytest.mark.parametrize("is_above", [False, True])
@pytest.mark.parametrize("label", ["Day", "Time"])
def test_a_block_of_daily_totals_is_left_and_named(read, is_above, label):
    totals = [f"{label},Usage (kWh)", "2024-05-13,24.5", "2024-05-14,20.5", ""]
    frame = read([*totals, *table()] if is_above else [*table(), "", *totals])
    assert frame["load_kwh"].tolist() == list(KWH)
    assert any("Not read: another table of" in note for note in frame.attrs["notes"])


def test_rows_that_a_spreadsheet_has_padded_or_sorted(read):
    header, *rows = table()
    above = ["Customer,Kind,First day,Last day,Quantity", "7,Curve,13/05/2024,14/05/2024,Energy"]
    padded = [*above, *(f"{row},,," for row in (header, *rows)), ",,,,"]
    by_value = sorted(rows, key=lambda row: row.split(",")[1])
    for text in (padded, [header, *by_value], [*rows, header]):
        assert read(text)["load_kwh"].to_dict() == dict(zip(HOURS, KWH, strict=True))


def test_a_long_file_may_turn_ragged_far_from_its_start(read):
    times = pd.date_range("2024-01-01", periods=1000, freq="h")
    text = table(times=times, values=[1, 2] * 500)
    assert read([*text[:700], *(f"{row},," for row in text[700:]), "End of file"])["load_kwh"].sum() == 1500
    text[800] += ",5"
    with pytest.raises(InputError, match="line 801: '5' stands beyond"):
        read(text)
