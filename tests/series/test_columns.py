import numpy as np
import pandas as pd
import pytest

from wattworth import InputError, read_series
from wattworth.series import Source, read_dataset


def two_rows(label, first, second=None):
    return f'time;"{label}"\n2024-01-01 00:00;{first}\n2024-01-01 00:15;{second or first}\n'


@pytest.mark.parametrize(
    ("label", "value", "name", "tidy"),
    [
        ("load_kw", "2", "load_kwh", 0.5),
        ("Consumption [W]", "2000", "load_kwh", 0.5),
        ("Einspeisung (Wh)", "250", "export_kwh", 0.25),
        ("Total load [MWh]", "100", "load_mw", 400),
        ("Wind forecast (GW)", "1,5", "wind_forecast_mw", 1500),
        ("Preis (ct/kWh)", "12,5", "price_eur_mwh", 125),
        ("Price [EUR/kWh]", "0.125", "price_eur_mwh", 125),
        ("Price [PLN/MWh]", "400", "price_pln_mwh", 400),
        ("Temperature (K)", "293.15", "temperature_c", 20),
        ("Verbrauch", "0,4 kWh", "load_kwh", 0.4),
    ],
)
def test_units_are_converted(read, label, value, name, tidy):
    frame = read(two_rows(label, value))
    assert list(frame) == [name]
    assert frame[name].iloc[0] == pytest.approx(tidy)


def test_an_unavailable_reading_is_a_gap_and_never_a_zero(read):
    frame = read("time,load_kwh\n2024-01-01 00:00,1\n2024-01-01 01:00,unavailable\n2024-01-01 02:00,1\n")
    np.testing.assert_array_equal(frame["load_kwh"], [1, np.nan, 1])
    assert "Gaps in load_kwh, left empty: 1." in frame.attrs["notes"]


@pytest.mark.parametrize(
    ("label", "options", "message"),
    [
        ("Consumption", {}, "states no unit. Give --unit: W, kW or MW for power; Wh, kWh or MWh for energy"),
        ("Price", {}, "states no unit. Give --unit: EUR/MWh"),
        ("Amount (kWh)", {}, "does not say what 'Amount .kWh.' holds. Give --as"),
        ("Price [SEK/MWh]", {"as_": "price_eur_mwh"}, "is in SEK, so it cannot be price_eur_mwh"),
        ("Load (kW)", {"as_": "price_eur_mwh"}, "is in kW, so it cannot be price_eur_mwh"),
        ("Load (kW)", {"column": "wind"}, "no column matches 'wind'. Choose from 'Load .kW.'"),
    ],
)
def test_what_a_file_leaves_open_is_asked(read, label, options, message):
    with pytest.raises(InputError, match=message):
        read(two_rows(label, 5), **options)


def test_a_number_that_could_have_either_mark_is_asked(read):
    with pytest.raises(InputError, match=r"line 2: '1\.234' .* Give --decimal point or --decimal comma"):
        read(two_rows("load_mw", "1.234"))
    assert read(two_rows("load_mw", "1.234"), decimal="comma")["load_mw"].tolist() == [1234, 1234]


def test_a_word_among_numbers_is_named(read):
    with pytest.raises(InputError, match="line 3: '1O' under 'load_kwh' is no number"):
        read(two_rows("load_kwh", "2", "1O"))


def test_several_zones_need_a_choice(read):
    text = "time,DK1 (EUR/MWh),DK2 (EUR/MWh)\n2024-01-01 00:00,1,2\n2024-01-01 01:00,1,2\n"
    with pytest.raises(
        InputError, match=r"could be price_eur_mwh: 'DK1 .*', 'DK2 .*'. Choose one with --column"
    ):
        read(text)
    assert read(text, column="dk2")["price_eur_mwh"].tolist() == [2, 2]


def test_zones_in_a_long_table_need_a_choice_too(read):
    rows = [
        f"2024-01-01 0{hour}:00,{area},{price}" for hour in (0, 1) for area, price in (("N", 1), ("S", 2))
    ]
    assert read(["time,Gebiet,Preis EUR/MWh", *rows], column="S")["price_eur_mwh"].tolist() == [2, 2]


def test_tariff_registers_add_up(read):
    frame = read("time,Import T1 kWh,Import T2 kWh\n2024-01-01 00:00,1,0\n2024-01-01 01:00,0.5,2\n")
    assert frame["import_kwh"].tolist() == [1, 2.5]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,A,B\n2024-01-01 00:00,1,3\n2024-01-01 01:00,2,4", {"as_": "load_kwh"}),
        ("time,A_load_kwh,B_load_kwh\n2024-01-01 00:00,1,3\n2024-01-01 01:00,2,4", {}),
        (
            "Customer;Start;Usage (Wh)\nB;2024-01-01 00:00;3000\nA;2024-01-01 00:00;1000\n"
            "B;2024-01-01 01:00;4000\nA;2024-01-01 01:00;2000",
            {},
        ),
    ],
)
def test_homes_come_wide_or_long(read, text, options):
    frame = read(text, **options)
    assert frame.to_numpy().tolist() == [["A", 1], ["A", 2], ["B", 3], ["B", 4]]


def test_a_households_name_stays_text(read):
    rows = [f"2024-01-01 0{hour}:00,{name},1" for name in ("007", "'=1+1", "NA") for hour in (0, 1)]
    assert set(read(["time,household,load_kwh", *rows])["household"]) == {"007", "=1+1", "NA"}


def test_load_is_derived_and_the_balance_is_checked(read):
    header = "time,import_kwh,export_kwh,pv_kwh,charge_kwh,discharge_kwh"
    rows = ["2024-01-01 00:00,1,0,2,1,0", "2024-01-01 01:00,0,1,1,0,3"]
    assert read([header, *rows])["load_kwh"].tolist() == [2, 3]
    notes = read([header + ",load_kwh", *(row + ",2" for row in rows)]).attrs["notes"]
    assert any(note.endswith("export + load + charge, by 1.0 kWh in all: 1.") for note in notes)


def test_a_study_is_told_of_the_column_that_it_lacks(write):
    with pytest.raises(InputError, match=r"data\.csv: there is no column price_eur_mwh, only load_mw"):
        read_dataset([Source(path=write(two_rows("load_mw", 5)))], "market")


def test_any_columns_can_be_kept_as_they_are(write):
    data = read_dataset([Source(path=write(two_rows("Heat (kW)", 5)))], None, verbatim=True)
    assert data.frame["Heat (kW)"].tolist() == [5, 5]


def test_an_unknown_option_is_refused(write):
    with pytest.raises(InputError, match="Did you mean 'column'"):
        read_series(write(two_rows("load_mw", 5)), colum="load")


def test_megawatts_are_not_taken_for_a_spreadsheets_days(read):
    frame = read(["Load (MW),Time", "45001,2024-05-13 00:00", "45002,2024-05-13 01:00"])
    assert frame["load_mw"].tolist() == [45001, 45002]


def test_hourly_prices_in_a_table_of_quarters_hold_for_their_hour(read):
    starts = pd.date_range("2024-05-13", periods=96, freq="15min")
    rows = [f"{start:%F %R},{'' if start.minute else start.hour},50000" for start in starts]
    frame = read(["Time,Price (EUR/MWh),Load (MW)", *rows], step="1h")
    assert frame["price_eur_mwh"].tolist() == list(range(24))


def test_a_daily_total_is_each_days_own_energy(read):
    energies = [5.5, 7.5, 9.5, 12.5, 3.5]
    rows = [f"2024-05-{13 + day},{kwh}" for day, kwh in enumerate(energies)]
    assert read(["Date,Total PV yield (kWh)", *rows])["pv_kwh"].tolist() == energies


def test_a_long_table_of_fuels_gives_each_its_column(read):
    rows = [
        f"BZN|FR,13/05/2024 0{hour}:00:00 - 13/05/2024 0{hour + 1}:00:00,{fuel},{mw}"
        for fuel, mw in {"Nuclear": 40000, "Solar": 0, "Wind Offshore": 500, "Wind Onshore": 3000}.items()
        for hour in range(3)
    ]
    frame = read(["Area,MTU (UTC),Production Type,Generation (MW)", *rows])
    assert frame.iloc[0].to_dict() == {"nuclear_mw": 40000, "solar_mw": 0, "wind_mw": 3500}
