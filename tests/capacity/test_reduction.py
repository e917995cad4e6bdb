import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from commands import run
from wattworth import InputError, reduce_to_days
from wattworth.cli import main
from wattworth.csvfile import to_csv

PROFILINGS = ["none", "published", "residual"]


def means(table, columns):
    return np.average(table[columns], axis=0, weights=table["weight"])


def test_weeks_of_a_year_weigh_52_143(year):
    reduction = reduce_to_days(year, weeks=4)
    assert reduction.weights.sum() == pytest.approx(52.143, abs=5e-4)
    assert list(reduction.table) == ["week", "step", "weight", *year]
    assert len(reduction.table) == 4 * 168
    assert means(reduction.table, year.columns) == pytest.approx(year.mean().to_numpy())


def test_the_sequence_rebuilds_the_year(year):
    reduction = reduce_to_days(year, 12)
    assert reduction.sequence.value_counts().to_dict() == reduction.weights.to_dict()
    rebuilt = reduction.table.set_index("day").loc[reduction.sequence, "pv"]
    assert np.corrcoef(rebuilt, year["pv"])[0, 1] > 0.85


@pytest.mark.parametrize("profiling", PROFILINGS)
def test_days_that_repeat_come_back_exactly(year, profiling):
    two = year.iloc[:48].to_numpy().reshape(2, 24, 3)
    series = pd.DataFrame(two[[0, 1, 1, 0, 1, 1, 1]].reshape(-1, 3), year.index[:168], year.columns)
    reduction = reduce_to_days(series, 5, profiling=profiling)
    assert reduction.weights.tolist() == [2, 5]
    assert reduction.table[year.columns].to_numpy() == pytest.approx(two.reshape(-1, 3))


@pytest.mark.parametrize("profiling", PROFILINGS)
def test_as_many_days_as_there_are_change_nothing(year, profiling):
    table = reduce_to_days(year.iloc[:120], 5, profiling=profiling).table
    assert table[year.columns].to_numpy() == pytest.approx(year.iloc[:120].to_numpy())


@settings(max_examples=60)
@given(
    st.integers(0, 10**6),
    st.lists(st.sampled_from(["load", "share", "signed", "rare", "zero", "flat"]), min_size=1, max_size=5),
    st.sampled_from(["30min", "3h", "12h", "24h"]),
    st.integers(1, 9),
    st.sampled_from(PROFILINGS),
)
def test_any_columns_and_steps_keep_their_means_and_bounds(seed, kinds, step, days, profiling):
    random = np.random.default_rng(seed)
    times = pd.date_range("2024-03-20", "2024-04-20", freq=step, inclusive="left", tz="UTC")
    shapes = {
        "load": lambda noise: 1e4 + 1e3 * noise,
        "share": lambda noise: noise.clip(0, 1),
        "signed": lambda noise: noise,
        "rare": lambda noise: (noise > 1.5) * 7.0,
        "zero": np.zeros_like,
        "flat": lambda noise: np.full_like(noise, 0.1),
    }
    columns = {
        f"{kind} {place}": shapes[kind](random.normal(size=len(times))) for place, kind in enumerate(kinds)
    }
    series = pd.DataFrame(columns, times)
    reduction = reduce_to_days(series, days, profiling=profiling, demand=list(series.filter(like="load")))
    values = reduction.table[series.columns]
    assert len(reduction.weights) <= days
    assert reduction.weights.sum() == 31
    assert ((series.min() <= values) & (values <= series.max())).all(axis=None)
    assert means(reduction.table, series.columns) == pytest.approx(series.mean().to_numpy(), abs=1e-9)


def test_the_peak_is_kept_for_the_columns_named_as_demand(year):
    series = year.set_axis(["town", "roofs", "hills"], axis=1) * [1, 20_000, 20_000]
    table = reduce_to_days(series, 8, demand="town").table
    assert table.eval("town - roofs - hills").max() == pytest.approx(
        series.eval("town - roofs - hills").max(), rel=0.005
    )


@pytest.mark.parametrize(
    ("names", "demand", "guess"),
    [
        (["a", "pv", "Heat Load"], "Heat Load", "a as supply"),
        (["DE", "pv_mw", "wind_mw"], "DE", "DE as demand"),
        (
            ["load", "wind", "pv_self_consumption"],
            "load pv_self_consumption",
            "pv_self_consumption as demand",
        ),
    ],
)
def test_a_role_that_is_a_guess_is_warned_of(year, names, demand, guess):
    series = year.iloc[:96].set_axis(names, axis=1) * [1, 20_000, 20_000]
    with pytest.warns(UserWarning, match=f"Guessed {guess}\\. "):
        assert " ".join(reduce_to_days(series, 2).demand) == demand


def test_without_telling_names_the_demand_is_what_is_no_share(year):
    with pytest.warns(UserWarning, match="a as demand, b as supply, c as supply"):
        assert reduce_to_days(year.iloc[:96].set_axis(["a", "b", "c"], axis=1), 2).demand == ("a",)


def test_a_load_factor_is_a_supply_and_no_guess(year):
    series = year.iloc[:96].set_axis(["demand_mw", "PV", "wind_load_factor"], axis=1)
    assert reduce_to_days(series, 2).demand == ("demand_mw",)


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda s: s.assign(pv=s["pv"].shift(2)), {}, "pv has 2 missing"),
        (lambda s: s, {"days": 11}, "days: 11 is more than the 10"),
        (lambda s: s, {"days": 0}, "days: got 0"),
        (lambda s: s, {"weeks": 1}, "one of the two"),
        (lambda s: s, {"demand": ["demand"]}, "Did you mean 'demand_mw'"),
        (lambda s: s, {"method": "downsample"}, "yields no days"),
        (lambda s: s.drop(s.index[5]), {}, "steps must be equal"),
        (lambda s: s.iloc[:5], {}, "less than one period"),
        (lambda s: s.iloc[::7], {}, "do not fill a period"),
        (lambda s: s.reset_index(drop=True), {}, "needs a time"),
        (lambda s: s.assign(note="x"), {}, "note holds no numbers"),
        (lambda s: s.assign(weight=1), {}, "weight of its own"),
    ],
)
def test_bad_input_is_named(year, spoil, options, message):
    with pytest.raises(InputError, match=message):
        reduce_to_days(spoil(year.iloc[:240]), **{"days": 2} | options)


@pytest.fixture(scope="module")
def file(tmp_path_factory, system_data):
    path = tmp_path_factory.mktemp("series") / "series.csv"
    frame = system_data.frame[["demand_mw", "pv"]].tz_convert("UTC").loc["2021":"2023"].iloc[::3]
    frame = frame.set_axis(["Town load", "Roofs"], axis=1)
    path.write_text(to_csv(frame.reset_index()))
    return path


def test_the_command_writes_days_and_their_sequence(file, tmp_path, capsys):
    assert (
        main(["reduce", str(file), "--days", "6", "--years", "2021,2023", "--out", f"{tmp_path}/d.csv"]) == 0
    )
    days, sequence = pd.read_csv(tmp_path / "d.csv"), pd.read_csv(tmp_path / "d_sequence.csv")
    assert list(days) == ["day", "step", "weight", "Town load", "Roofs"]
    assert days.groupby("day")["weight"].first().to_dict() == sequence["day"].value_counts().to_dict()
    assert sequence["time"].str[:10].iloc[[0, 364, 365, -1]].tolist() == [
        "2021-01-01",
        "2021-12-31",
        "2023-01-01",
        "2023-12-31",
    ]
    assert "Demand: Town load. Supply: Roofs.\nGuessed Roofs as supply." in capsys.readouterr().err


def test_the_command_never_overwrites_its_input(file, capsys):
    assert main(["reduce", str(file), "--days", "6", "--out", str(file)]) == 2
    assert "overwrite the input" in capsys.readouterr().err


def test_the_command_needs_neither_prefect_nor_mlflow(file, tmp_path):
    output = run(tmp_path, "wattworth", "reduce", file, "--days", "2", PYTHONPROFILEIMPORTTIME="1")
    imported = {line.split("|")[-1].strip() for line in output.splitlines()}
    assert "numpy" in imported
    assert not imported & {"prefect", "mlflow", "pyomo", "sklearn"}


def test_five_spanish_years_become_twelve_days(real_data, tmp_path):
    source = real_data("system/es_2015_2019.csv")
    assert main(["reduce", str(source), "--days", "12", "--out", f"{tmp_path}/days.csv"]) == 0
    days, series = pd.read_csv(tmp_path / "days.csv"), pd.read_csv(source, index_col=0)
    assert (len(days), days["weight"].sum()) == (12 * 24, 1826 * 24)
    assert days["demand_mw"].max() == pytest.approx(series["demand_mw"].max())
