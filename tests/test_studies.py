import sys

import pandas as pd
import pytest

from commands import run
from small import PARAMS, last_days, sample
from wattworth import InputError, read_series, run_aggregation, run_arbitrage, run_parameters, run_prosumers

PRICES = last_days("market", 40)
QUICK = {"strategies": ["yesterday"], "sizing": {"hours": [1]}}


def test_a_function_gives_the_tables_of_its_command_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PRICES.to_csv("prices.csv")
    study = run_arbitrage(read_series("prices.csv"), **QUICK)
    assert [path.name for path in tmp_path.iterdir()] == ["prices.csv"]
    words = ["arbitrage", "prices.csv", "--strategies=yesterday", "--set=sizing.hours=1", "--direct"]
    run(tmp_path, "wattworth", *words)
    study.save("saved")
    for name in ("results.csv", "sizing.csv", "schedules.parquet", "metrics.json"):
        assert (tmp_path / "saved" / name).read_bytes() == (
            tmp_path / "results/arbitrage" / name
        ).read_bytes()
    assert study.results["profit_eur"].sum() == pytest.approx(study.schedules["profit_eur"].sum())
    assert "net present value" in study.report


def test_a_script_needs_no_guard_and_loads_no_platform(tmp_path):
    script = (
        "import sys; from wattworth import run_arbitrage, sample\n"
        "run_arbitrage(sample.market().frame.loc['2024-05'], strategies=['yesterday'])\n"
        "print({'prefect', 'mlflow', 'dvc'} & set(sys.modules))"
    )
    (tmp_path / "script.py").write_text(script)
    assert run(tmp_path, sys.executable, "script.py").endswith("set()\n")


@pytest.mark.parametrize(
    ("function", "kind", "column"),
    [
        (run_prosumers, "homes", "cost"),
        (run_aggregation, "system", "pv_mw"),
        (run_parameters, "system", "r2"),
    ],
)
def test_the_other_studies_take_their_section_of_the_settings(function, kind, column):
    study = function(sample(kind), **PARAMS[function.__name__.removeprefix("run_")])
    assert study.results[column].notna().any()


def test_a_sweep_ranks_by_net_present_value_not_by_profit():
    study = run_arbitrage(PRICES, sweep={"battery.capacity_mwh": [40, 1]}, **QUICK)
    assert study.summary["battery.capacity_mwh"].tolist() == [1, 40]
    assert study.summary["profit_eur"].is_monotonic_increasing
    assert study.answer.startswith("capacity_mwh=1 wins")


def test_a_setting_changes_only_its_own_part_of_the_preset():
    study = run_arbitrage(PRICES["price_eur_mwh"], preset="published", battery={"capacity_mwh": 3}, **QUICK)
    assert study.answer.startswith("A battery of 0.25 MW and 3 MWh")


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ("prices.csv", {}, "Give a DataFrame"),
        (PRICES.drop(columns="price_eur_mwh"), {}, "DataFrame: there is no column price_eur_mwh"),
        (PRICES.reset_index(drop=True), {}, "DataFrame.*time"),
        (pd.concat([PRICES, PRICES], axis=1), {}, "its own name"),
        (PRICES, {"batery": {}}, "Did you mean 'battery'"),
        (PRICES, {"preset": "thesis"}, "Give 'published'"),
    ],
)
def test_bad_input_is_named(data, options, message):
    with pytest.raises(InputError, match=message):
        run_arbitrage(data, **options)
