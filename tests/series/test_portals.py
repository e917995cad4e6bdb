import shlex
from io import StringIO

import pandas as pd
import pytest

from wattworth.cli import main


@pytest.mark.parametrize("folder", ["exports", "samples", "layouts"])
def test_every_real_export_and_sample_gives_its_known_figure(real_data, capsys, folder):
    expected = pd.read_csv(real_data(f"{folder}/expected.csv"), keep_default_na=False)
    for row in expected.itertuples():
        assert main(["read", str(real_data(f"{folder}/{row.file}")), *shlex.split(row.options)]) == 0
        printed = capsys.readouterr()
        figure = pd.read_csv(StringIO(printed.out))[row.column].agg(row.statistic)
        assert figure == pytest.approx(row.value, abs=row.tolerance), row.file
        assert "Source: " in printed.err or folder != "exports"


def test_open_power_system_data_is_chosen_by_country(read):
    text = """
        utc_timestamp,cet_cest_timestamp,DE_load_actual_entsoe_transparency,DE_wind_generation_actual,DE_wind_onshore_generation_actual,DE_solar_profile,GB_GBN_price_day_ahead
        2019-01-01T00:00:00Z,2019-01-01T01:00:00+0100,41000,25000,20000,0,50.5
        2019-01-01T01:00:00Z,2019-01-01T02:00:00+0100,40000,26000,21000,0.1,49
    """
    assert read(text, column="DE").iloc[1].to_dict() == {"load_mw": 40000, "wind_mw": 26000, "pv": 0.1}
    assert list(read(text, column="GB")) == ["price_gbp_mwh"]


def test_a_column_of_currencies_overrules_the_header(read):
    frame = read("""
        "MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|PL"
        "01.01.2018 00:00 - 01.01.2018 01:00","100.5","PLN"
        "01.01.2018 01:00 - 01.01.2018 02:00","90.5","PLN"
    """)
    assert list(frame) == ["price_pln_mwh"]


def test_smards_forecasts_are_known_as_forecasts(read):
    frame = read("""
        Datum von;Datum bis;Photovoltaik und Wind [MWh];Wind Offshore [MWh];Wind Onshore [MWh];Gesamt [MWh]
        01.06.2024 00:00;01.06.2024 00:15;3.000;1.000;2.000;9.000
        01.06.2024 00:15;01.06.2024 00:30;3.000;1.000;2.000;9.000
    """)
    assert frame.iloc[0].to_dict() == {
        "renewables_forecast_mw": 12000,
        "wind_forecast_mw": 12000,
        "generation_mw": 36000,
    }
    assert frame.index[0].isoformat() == "2024-06-01T00:00:00+02:00"


def test_home_assistants_states_hold_until_they_change(read):
    text = """
        entity_id,state,last_changed
        sensor.door,open,2024-06-01T10:00:00.000Z
        sensor.solar,1000,2024-06-01T10:00:00.000Z
        sensor.solar,3000,2024-06-01T10:45:00.000Z
        sensor.solar,unavailable,2024-06-01T12:00:00.000Z
        sensor.solar,0,2024-06-01T13:00:00.000Z
    """
    assert read(text, as_="pv_w", step="1h")["pv_kwh"].fillna(-1).tolist() == [1.5, 3, -1]


def test_renewables_ninja_is_divided_by_its_capacity(read):
    frame = read("""
        # Renewables.ninja Wind (Point API)
        # {"params": {"capacity": "2000"}}
        time,electricity
        2019-01-01 00:00,500
        2019-01-01 01:00,1000
    """)
    assert frame["wind"].tolist() == [0.25, 0.5]


def test_open_power_system_datas_homes_are_counters_whose_roofs_add_up(read):
    names = ["grid_import", "pv_roof", "pv_facade", "freezer"]
    header = ["utc_timestamp", "cet_cest_timestamp", *(f"DE_KN_industrial3_{name}" for name in names)]
    rows = [
        f"2016-06-01T{hour:02}:00:00Z,2016-06-01T{hour + 2:02}:00:00+0200,{900 + 5 * hour},{800 + 2 * hour},"
        f"{700 + hour},{600 + hour}"
        for hour in range(8, 14)
    ]
    first = read([",".join(header), *rows]).iloc[0]
    assert first[["import_kwh", "pv_kwh"]].tolist() == [5, 3]
