"""Files that could be read wrongly without any error."""

import numpy as np
import pandas as pd
import pytest

from wattworth import InputError, read_series

HOURS = pd.date_range("2024-05-13", periods=24, freq="h")
KWH = np.random.default_rng(3).uniform(0.1, 2, 24).round(2)


def rows(pattern, values=KWH):
    return [pattern.format(time=f"{time:%F %R}", kwh=kwh) for time, kwh in zip(HOURS, values, strict=True)]


def notes(frame):
    return " ".join(frame.attrs["notes"])


@pytest.mark.parametrize("options", [{}, {"as_": "load_kwh"}, {"column": "Usage"}])
@pytest.mark.parametrize(
    ("electricity", "other"),
    [
        ("Electric usage", "Natural gas usage"),
        ("Strom", "Fernwärme"),
        ("Elektriciteit", "Warmte"),
        ("Électricité", "Gaz"),
        ("Sähkö", "Vesi"),
    ],
)
def test_rows_of_another_commodity_are_left_and_listed(read, electricity, other, options):
    own, foreign = rows(f"{{time}},11,{electricity},{{kwh}}"), rows(f"{{time}},12,{other},9")
    frame = read(["Time,Meter ID,Medium,Usage (kWh)", *foreign, *own], **options)
    assert list(frame) == ["load_kwh"]
    np.testing.assert_allclose(frame["load_kwh"], KWH)
    assert f"Not read: 'Usage (kWh): {other}'" in notes(frame)


def test_gas_at_other_times_does_not_fill_the_gaps_of_electricity(read):
    kinds = ["Electricity"] * 12 + ["Gas"] * 12
    table = [f"{row},{kind}" for row, kind in zip(rows("{time},{kwh}"), kinds, strict=True)]
    np.testing.assert_allclose(read(["Time,Usage (kWh),Type", *table])["load_kwh"], KWH[:12])


def test_a_column_of_gas_is_no_second_home(read):
    frame = read(["Time,Meter (kWh),Gas (kWh)", *rows("{time},{kwh},9")], as_="import_kwh")
    assert frame.to_dict("list") == {"import_kwh": list(KWH)}


@pytest.mark.parametrize(
    ("name", "header", "row"),
    [
        ("a.csv", "Type,Time,Usage (kWh)", "Natural gas usage,{time},{kwh}"),
        ("a.csv", "Commodity,Gas\n\nTime,Usage (kWh)", "{time},{kwh}"),
        ("a.csv", "Time,Gasverbrauch (kWh)", "{time},{kwh}"),
        ("history_gas_2024.csv", "Time,Usage (kWh)", "{time},{kwh}"),
    ],
)
def test_a_file_of_gas_is_refused_alone_and_skipped_in_a_folder(write, tmp_path, name, header, row):
    with pytest.raises(InputError, match="it holds gas, water or heat, and no electricity"):
        read_series(write([header, *rows(row, KWH + 5)], name))
    write(["Time,Usage (kWh)", *rows("{time},{kwh}")], "power.csv")
    frame = read_series(tmp_path)
    assert frame.to_dict("list") == {"load_kwh": list(KWH)}
    assert f"Skipped {name}" in notes(frame)


def test_gas_is_read_when_it_is_asked_for(read):
    table = ["Time,Type,Usage (kWh)", *rows("{time},Electricity,9"), *rows("{time},Gas,{kwh}")]
    np.testing.assert_allclose(read(table, column="Gas", as_="load_kwh")["load_kwh"], KWH)


def test_a_thermostats_mode_is_no_commodity(read):
    table = [f"{row},{('heat', 'off')[n % 2]}" for n, row in enumerate(rows("{time},{kwh}"))]
    np.testing.assert_allclose(read(["Time,Usage (kWh),Mode", *table])["load_kwh"], KWH)


def test_production_below_zero_is_a_meters_export(read):
    header = "From,ConsumptionUsageKwh,ProductionUsageKwh,ProductionCosts"
    frame = read([header, *rows("{time},0.5,-{kwh},-0.1")], unit="kWh")
    assert frame.to_dict("list") == {"import_kwh": [0.5] * 24, "export_kwh": list(KWH)}


def test_solar_below_zero_stays_pv(read):
    assert read(["Time,Solar (kWh)", *rows("{time},-{kwh}")]).to_dict("list") == {"pv_kwh": list(KWH)}


def test_consumption_of_both_signs_is_a_net_meter(read):
    frame = read(["Time,Consumption (kWh)", *rows("{time},{kwh}", [2, -0.5] * 12)])
    assert frame.sum().to_dict() == {"import_kwh": 24, "export_kwh": 6}


def test_consumption_that_is_all_below_zero_is_asked_about(read):
    table = ["Time,Consumption (kWh)", *rows("{time},-{kwh}")]
    with pytest.raises(InputError, match=r"could be feed-in or load\. Give --as export_kwh"):
        read(table)
    np.testing.assert_allclose(read(table, as_="export_kwh")["export_kwh"], KWH)


def test_the_rows_kind_gives_the_direction(read):
    assert list(read(["Time,Type,Usage (kWh)", *rows("{time},Feed-in,{kwh}")])) == ["export_kwh"]
    table = [f"{row},{('Import', 'Export')[n // 12]}" for n, row in enumerate(rows("{time},{kwh}", [1] * 24))]
    assert read(["Time,Usage (kWh),Type", *table]).sum().to_dict() == {"import_kwh": 12, "export_kwh": 12}


def test_a_share_of_capacity_is_wind_and_a_share_of_load_is_not(read):
    frame = read(["Time,Wind as % of demand,Wind as % of capacity", *rows("{time},20,50")], column="Wind")
    assert frame["wind"].tolist() == [0.5] * 24
    assert "Not read: 'Wind as % of demand'" in notes(frame)


def test_a_column_that_gave_way_is_named(read):
    frame = read(["Time,Load (kWh),Load kitchen (kWh)", *rows("{time},{kwh},0.05")], column="Load ")
    assert "Not read: 'Load kitchen (kWh)'" in notes(frame)
    frame = read(["Time,Load (kWh),Load kitchen (kWh)", *rows("{time},{kwh},0.05")])
    assert "'Load kitchen (kWh)' could also be load_kwh" in notes(frame)


def test_two_columns_of_one_name_are_asked_about_and_chosen_by_number(read):
    table = ["Time,Usage (kWh),Usage (kWh)", *rows("{time},9,{kwh}")]
    with pytest.raises(InputError, match=r"'Usage \(kWh\) #1', 'Usage \(kWh\) #2'. Choose one"):
        read(table)
    np.testing.assert_allclose(read(table, column="#2")["load_kwh"], KWH)


def test_of_one_energy_in_two_steps_the_finer_is_read(read):
    quarters = pd.date_range("2024-05-13", periods=96, freq="15min")
    table = [f"{time:%F %R},{'-,-' if time.minute else '2,kWh'},500,Wh" for time in quarters]
    header = "Time,Usage,Units,Usage,Units"
    assert read([header, *table])["load_kwh"].tolist() == [0.5] * 96
    assert read([header, *table], column="#1")["load_kwh"].tolist() == [2] * 24


@pytest.mark.parametrize("order", [list, lambda rows: rows[::-1], sorted])
def test_hour_24_under_the_next_date_ends_its_own_day(read, order):
    starts = pd.date_range("2024-01-30", periods=72, freq="h")
    table = [f"{start + pd.Timedelta('1h'):%F},{start.hour + 1:02},{n}" for n, start in enumerate(starts)]
    frame = read(["Date,HE,Load (MW)", *order(table)])
    assert frame["load_mw"].to_dict() == dict(zip(starts, range(72), strict=True))


@pytest.mark.parametrize(("midnight", "days_late"), [("24:00", 1), ("00:00", 0), ("24:00", 0), ("00:00", 1)])
def test_the_end_of_a_day_may_stand_under_either_date(read, midnight, days_late):
    starts = pd.date_range("2024-01-30", periods=192, freq="15min")
    ends = [
        f"{end:%F %R}" if end.day == start.day else f"{(end if days_late else start):%F} {midnight}"
        for start, end in zip(starts, starts + pd.Timedelta("15min"), strict=True)
    ]
    frame = read(["End,Load (MW)", *(f"{end},{n}" for n, end in enumerate(ends))])
    assert frame["load_mw"].to_dict() == dict(zip(starts, range(192), strict=True))


@pytest.mark.parametrize("spelling", ["{day} {hour:02}:00", "{day},{hour}", "{day},{hour:02}:00"])
@pytest.mark.parametrize("skipped", [2, 3])
@pytest.mark.parametrize("autumn", [[1, 2, *range(2, 25)], [1, *range(1, 25)], range(1, 26)])
def test_hour_ends_keep_every_value_at_both_clock_changes(read, spelling, skipped, autumn):
    if " " in spelling and 25 in autumn:
        autumn = [1, 2, *range(2, 25)]
    days = {"2024-03-09": range(1, 25), "2024-03-10": [hour for hour in range(1, 25) if hour != skipped]}
    days |= {"2024-11-02": range(1, 25), "2024-11-03": autumn}
    times = [spelling.format(day=day, hour=hour) for day, hours in days.items() for hour in hours]
    header = "Hour Ending,Load (MW)" if " " in spelling else "Date,Hour Ending,Load (MW)"
    frame = read([header, *(f"{time},{n}" for n, time in enumerate(times))], timezone="America/Chicago")
    spring, fall = (
        pd.date_range(day, periods=count, freq="h", tz="America/Chicago")
        for day, count in (("2024-03-09", 47), ("2024-11-02", 49))
    )
    assert frame["load_mw"].dropna().to_dict() == dict(zip([*spring, *fall], range(96), strict=True))


@pytest.mark.parametrize("label", ["Active energy Wh ({})", "Import phase {} (Wh)"])
def test_a_meters_phases_add_up_in_one_file_or_in_three(write, tmp_path, label):
    columns = ",".join(label.format(phase) for phase in "ABC")
    together = write([f"Date/time UTC,{columns}", *rows("{time},100,200,300")])
    for n, phase in enumerate("ABC", 1):
        write([f"Date/time UTC,{label.format(phase)}", *rows(f"{{time}},{n}00")], f"phases/{phase}.csv")
    for path in (together, tmp_path / "phases"):
        assert read_series(path).to_dict("list") == {"import_kwh": [0.6] * 24}


def test_amperes_are_no_phase(read):
    with pytest.raises(InputError, match=r"does not say what 'Import \(A\)' holds"):
        read(["Time,Import (A)", *rows("{time},{kwh}")], unit="kW")
