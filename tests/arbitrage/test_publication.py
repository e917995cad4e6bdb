from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from wattworth.arbitrage.publication import Gate, doubtful_inputs, explain_inputs, published_at
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.study import STUDY
from wattworth.errors import InputError
from wattworth.runner.overrides import replace

DAY = date(2024, 6, 10)
LAST_KNOWN_AT_NOON = {
    "price_eur_mwh": "09 23",
    "exaa_eur_mwh": "10 23",
    "load_forecast_mw": "10 23",
    "wind_forecast_mw": "09 23",
    "residual_load_forecast_mw": "09 23",
    "wind_speed_forecast_north_m_s": "10 23",
    "ghi_forecast_south_w_m2": "10 23",
    "temperature_forecast_west_c": "10 23",
    "fcr_eur_mw_h": "10 23",
    "afrr_up_marginal_eur_mw_h": "10 23",
    "ida1_eur_mwh": "09 23",
    "ida3_eur_mwh": "09 23",
    "gas_eur_mwh": "08 23",
    "co2_eur_t": "08 23",
    "load_mw": "09 11",
    "temperature_c": "09 11",
    "something_else": "08 23",
}


@pytest.fixture(scope="module")
def june(priced):
    return priced(np.ones(24 * 20), "2024-06-01").assign(**dict.fromkeys(LAST_KNOWN_AT_NOON, 1.0))


def last_known(frame, **gate):
    known = Gate(**gate).cut(frame, DAY, 5).drop(columns="step_hours")
    return {name: f"{column.last_valid_index():%d %H}" for name, column in known.items()}


@pytest.mark.parametrize("naive", [False, True])
def test_at_the_gate_each_column_is_known_as_far_as_it_is_published(june, naive):
    assert last_known(june.tz_localize(None) if naive else june) == LAST_KNOWN_AT_NOON


def test_an_earlier_gate_knows_less_and_a_later_one_never_knows_the_auctions(june):
    early, late = last_known(june, hour=9), last_known(june, hour=23, known_at={"*": "gate"})
    assert [early[name] for name in ("exaa_eur_mwh", "load_forecast_mw", "load_mw")] == [
        "09 23",
        "09 23",
        "09 08",
    ]
    assert [late[name] for name in ("price_eur_mwh", "ida1_eur_mwh", "wind_forecast_mw")] == [
        "09 23",
        "09 23",
        "10 23",
    ]


@pytest.mark.parametrize(
    ("zone", "hour", "day", "lag"),
    [
        ("Europe/Helsinki", 12, DAY, 1),
        ("Europe/Helsinki", 13, DAY, 0),
        ("Europe/Lisbon", 11, DAY, 0),
        ("UTC", 10, date(2024, 3, 31), 1),
        ("UTC", 10, date(2024, 4, 1), 0),
    ],
)
def test_the_gate_is_local_and_exaa_is_known_from_11_15_in_germany(zone, hour, day, lag):
    assert Gate(hour=hour).lag("exaa_eur_mwh", day, ZoneInfo(zone)) == lag


def test_the_users_times_come_first_and_a_name_before_a_pattern(june):
    known_at = {"*_forecast_mw": "D-2 18:00", "load_forecast_mw": "12:01", "exaa_eur_mwh": "D+1 08:00"}
    changed = last_known(june, known_at=known_at).items() - LAST_KNOWN_AT_NOON.items()
    assert dict(changed) == {
        "wind_forecast_mw": "10 23",
        "residual_load_forecast_mw": "10 23",
        "load_forecast_mw": "09 23",
        "exaa_eur_mwh": "08 23",
    }


def test_rows_that_end_today_are_cut_to_the_same_table(june):
    prices = june[["price_eur_mwh", "wind_forecast_mw", "step_hours"]]
    pd.testing.assert_frame_equal(
        Gate().cut(prices.loc[:"2024-06-09"], DAY, 5), Gate().cut(prices, DAY, 5), check_freq=False
    )


@pytest.mark.parametrize(
    ("column", "moment"),
    [
        ("price_eur_mwh", "2024-03-30 13:00+01:00"),
        ("exaa_eur_mwh", "2024-03-30 11:15+01:00"),
        ("wind_forecast_mw", "2024-03-30 09:30+01:00"),
        ("solar_forecast_mw", "2024-03-30 18:00+01:00"),
        ("gas_eur_mwh", "2024-03-31 23:30+02:00"),
        ("load_mw", "2024-04-01 00:00+02:00"),
        ("tip", "2024-03-30 12:00+01:00"),
    ],
)
def test_a_days_values_have_a_moment_of_publication(column, moment):
    forecast = {"known_at": {"wind_forecast_mw": "9:30"}, "champion": "column:tip"}
    settings = ArbitrageSettings.check({"timezone": "Europe/Helsinki", "forecast": forecast})
    assert published_at(settings, column, date(2024, 3, 31)) == pd.Timestamp(moment)


@pytest.mark.parametrize("text", ["noon", "24:00", 660, "D-1", ""])
def test_an_unreadable_time_is_refused_with_examples(text):
    with pytest.raises(InputError, match=r"forecast.known_at: x has .* such as '09:00'"):
        ArbitrageSettings.check({"forecast": {"known_at": {"x": text}}})


def test_the_preset_takes_every_forecast_as_known_says_so_and_keeps_the_other_settings(market):
    own = ArbitrageSettings.check({"forecast": {"refit_days": 7}})
    published = replace(own, STUDY.published)
    notes = " ".join(doubtful_inputs(Gate.of(published), market, DAY))
    assert (
        "wind_forecast_mw, solar_forecast_mw are taken to be known at the gate, as is the convention" in notes
    )
    assert published.forecast.refit_days == 7


def test_a_misspelt_column_is_pointed_out(market):
    notes = explain_inputs(Gate(known_at={"wind_forcast_mw": "gate"}), market, DAY)
    assert "names wind_forcast_mw, which the data lacks. Did you mean 'wind_forecast_mw'" in notes[-1]
