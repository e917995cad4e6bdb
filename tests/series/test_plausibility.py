import numpy as np
import pandas as pd
import pytest

from wattworth import InputError

DAYS = 20
TIMES = pd.date_range("2025-07-01", periods=24 * DAYS, freq="h", tz="UTC")
LOAD = np.random.default_rng(0).gamma(4, 0.12, len(TIMES)).round(3)
PRICES = np.random.default_rng(1).normal(90, 25, len(TIMES)).round(2)


def table(column, values, times=TIMES):
    return [
        f"time,{column}",
        *(f"{time.isoformat()},{value}" for time, value in zip(times, values, strict=True)),
    ]


def notes(frame):
    return " ".join(frame.attrs["notes"])


@pytest.mark.parametrize(
    ("column", "values", "factor"),
    [
        ("load_kwh", LOAD, 1000),
        ("load_kwh", LOAD, 0.001),
        ("pv_kwh", LOAD, 1000),
        ("price_eur_mwh", PRICES, 0.001),
        ("price_eur_mwh", PRICES, 1000),
        ("buy_price_per_kwh", PRICES / 300, 100),
    ],
)
@pytest.mark.parametrize("start", ["2025-07-04 00:00", "2025-07-11 05:00", "2025-07-16 19:00"])
def test_a_lasting_change_of_scale_is_dated_and_left_out(read, column, values, factor, start):
    is_changed = pd.Timestamp(start, tz="UTC") <= TIMES
    frame = read(table(column, np.where(is_changed, values * factor, values)))
    np.testing.assert_allclose(frame[column], np.where(is_changed, np.nan, values))
    assert f"From {start} until 2025-07-21 00:00, {column} is about" in notes(frame)


def test_the_earlier_days_are_left_out_if_it_is_they_that_no_home_can_have(read):
    frame = read(table("load_kwh", np.where(TIMES.day < 15, LOAD * 1000, LOAD)))
    np.testing.assert_allclose(frame["load_kwh"], np.where(TIMES.day < 15, np.nan, LOAD))


@pytest.mark.parametrize(
    ("column", "values"),
    [
        pytest.param("load_kwh", np.where(TIMES.day > 12, 0.001, LOAD), id="an empty home"),
        pytest.param("load_kwh", np.where(TIMES.day > 12, LOAD * 12, LOAD), id="a new heat pump"),
        pytest.param("pv_kwh", np.where(TIMES.day > 12, LOAD / 500, LOAD * 3), id="snow"),
        pytest.param(
            "load_kwh", np.where(TIMES.day.isin([8, 9]), LOAD, LOAD * 600), id="a factory's holiday"
        ),
        pytest.param("load_kwh", np.where(TIMES.hour == 22, 22, LOAD / 5), id="a car"),
        pytest.param("price_eur_mwh", np.where(TIMES.day > 12, PRICES / 100, PRICES), id="a flood in Norway"),
        pytest.param("price_eur_mwh", np.where(TIMES.day == 5, [4000, -500] * 240, PRICES), id="the caps"),
        pytest.param("price_huf_mwh", PRICES * 400, id="forints"),
    ],
)
def test_what_can_be_real_is_kept(read, column, values):
    np.testing.assert_allclose(read(table(column, values))[column], values)


@pytest.mark.parametrize(
    ("column", "values", "wrong"),
    [("import_kwh", LOAD, 6553.5), ("price_eur_mwh", PRICES, -9999), ("ida1_eur_mwh", PRICES, 99_999)],
)
def test_a_value_beyond_any_home_or_market_is_dated_and_left_out(read, column, values, wrong):
    frame = read(table(column, np.where(np.arange(len(TIMES)) == 30, wrong, values)))
    assert np.flatnonzero(frame[column].isna()).tolist() == [30]
    assert f"({wrong:,} on 2025-07-02 06:00), left as gaps: 1." in notes(frame)


def test_prices_in_a_wrong_unit_throughout_are_refused(read):
    with pytest.raises(InputError, match=r"most of price_eur_mwh is beyond what a market can have.* --unit"):
        read(table("Price", PRICES), unit="EUR/kWh")


def test_a_load_of_hundreds_of_kilowatts_is_kept_with_a_doubt(read):
    assert "mostly above 100 kW, which no home has" in notes(read(table("load_kwh", LOAD * 1000)))


@pytest.mark.parametrize(("before", "after"), [(1, 1000), (1000, 1)])
def test_a_counter_that_goes_on_in_another_unit_is_converted(read, before, after):
    readings = (200 + LOAD.cumsum()) * np.where(TIMES.day < 11, before, after)
    frame = read(table("import_kwh", readings.round(3)))
    np.testing.assert_allclose(frame["import_kwh"], LOAD[1:], atol=1e-6)
    assert "changes its unit by a factor of 1,000 on 2025-07-11 00:00" in notes(frame)


@pytest.mark.parametrize("silent_hours", [1440, 30])
def test_a_counter_that_restarts_after_a_silence_leaves_gaps_and_no_zeros(read, silent_hours):
    times = TIMES[:49].append(TIMES[48:97] + pd.Timedelta(hours=silent_hours))
    states = np.append(200 + np.arange(49) / 2, np.arange(49) / 2)
    rows = [f"sensor.grid,{state},{time:%FT%TZ}" for time, state in zip(times, states, strict=True)]
    rows.insert(49, "sensor.grid,unavailable,2025-07-03T01:00:00Z")
    imported = read(["entity_id,state,last_changed", *rows], as_="import_kwh")["import_kwh"]
    assert imported.sum() == 48
    assert imported.isna().sum() == silent_hours


WATTS = [0, 120, 350, 639, 894, 2487, 3000, 3111, 4500, 1250, 716, 410]


@pytest.mark.parametrize(
    "spell",
    [
        lambda watts: f"{watts:,}".replace(",", "."),
        lambda watts: f"{watts / 1000:g}" if watts >= 1000 else watts,
        lambda watts: f"{watts / 1000:.3E}" if watts >= 1000 else f"{watts}.0",
    ],
    ids=["as written", "saved by a spreadsheet", "with exponents"],
)
def test_thousands_of_watts_are_known_by_the_whole_hundreds_beside_them(read, spell):
    frame = read(table("PV [W]", map(spell, WATTS), TIMES[:12]))
    assert (1000 * frame["pv_kwh"]).round().tolist() == WATTS


def test_watts_with_fractions_at_every_size_stay_as_they_are(read):
    watts = [2.487, 150, 639, 894, 716, 410, 120.125, 3.111, 4.501]
    assert (1000 * read(table("PV [W]", watts, TIMES[:9]))["pv_kwh"]).tolist() == pytest.approx(watts)


def test_too_few_values_to_tell_are_refused_with_both_readings(read):
    lines = table("PV [W]", [0, 639, "2.487", "4.500"], TIMES[:4])
    with pytest.raises(InputError, match=r"could be 2\.487 or 2487\. Give --decimal point for the first"):
        read(lines)
    assert read(lines, decimal="comma")["pv_kwh"].iloc[-1] == 4.5
    assert read(lines, decimal="point")["pv_kwh"].iloc[-1] == 0.0045
