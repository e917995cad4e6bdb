from dataclasses import replace

import pandas as pd
import pytest

from commands import run
from in_process import PlainExecutor, outcome_of
from wattworth.aggregation.settings import AggregationSettings
from wattworth.aggregation.study import STUDY
from wattworth.csvfile import to_csv
from wattworth.errors import InputError
from wattworth.report import render
from wattworth.report.formats import percent, rounded_money

SMALL = {"years": [2023], "scenarios": ["pv+wind"], "methods": ["ward"], "days": [6]}


def run_study(data, executor=None, **values):
    settings = AggregationSettings.check(SMALL | values)
    return outcome_of(STUDY, settings, data, executor)


def fortnight(data):
    return replace(data, frame=data.frame.loc["2023-03-06":"2023-03-19"])


@pytest.fixture(scope="module")
def outcome(system_data):
    return run_study(system_data, methods=["ward", "downsample"], profiling=["published", "residual"])


def test_results_hold_the_reference_and_the_reductions_asked_for(outcome):
    results = outcome.results
    capacities = results[["pv_mw", "wind_mw", "flexible_mw", "inert_mw"]]
    assert list(results["method"]) == ["full", "ward", "ward", "downsample", "downsample"]
    assert list(results["profiling"]) == ["none", *["published", "residual"] * 2]
    errors = (capacities - capacities.iloc[0]).abs().sum(axis=1)
    assert results["capacity_error_mw"].to_numpy() == pytest.approx(errors.to_numpy())
    assert (results["extra_cost_eur"].iloc[1:] > 0).all()


def test_profiling_lowers_the_error(outcome):
    assert outcome.metrics["capacity_error_residual_mw"] < outcome.metrics["capacity_error_none_mw"] / 3


def test_the_report_opens_with_money_and_compares_before_and_after(outcome):
    plans = outcome.results.query("method != 'full'")
    best = plans[plans["profiling"] == plans.groupby("profiling")["extra_cost_eur"].mean().idxmin()]
    mean, worst = (percent(share) for share in best["extra_cost_share"].agg(["mean", "max"]))
    assert f"cost {mean} too much on average, and {worst} at worst, in 2023." in outcome.report.answer
    cost, _, plain = outcome.report.key_figures
    assert cost.value == rounded_money(best["extra_cost_eur"].mean())
    assert outcome.report.sections[0].title == "The plans on the full year"
    assert f"{outcome.metrics['capacity_error_none_mw']:,.0f} MW" in plain.basis
    page = render(outcome.report)
    assert page.count("<img") == len(outcome.report.charts()) == 9
    assert "What the days keep" in page


def test_mean_error_mae_and_spread(system_data):
    outcome = run_study(system_data, years=[2022, 2023], profiling=["none"])
    errors = outcome.results.query("method == 'ward'")["wind_error_mw"]
    row = outcome.tables["errors.csv"].set_index("technology").loc["wind"]
    expected = [errors.mean(), errors.abs().mean(), abs(errors.diff().iloc[1]) / 2]
    assert row[["mean_error_mw", "mae_mw", "spread_mw"]].tolist() == pytest.approx(expected)


def test_pooled_years_are_reduced_as_one(system_data):
    outcome = run_study(system_data, years=[2022, 2023], pool_years=True)
    assert outcome.results[["year", "days"]].to_numpy().tolist() == [["2022-2023", 730], ["2022-2023", 6]]
    assert outcome.tables["days.parquet"]["weight"].sum() == 730 * 24


def test_days_are_profiled_towards_a_future_climate_and_the_report_says_what_it_changes(system_data):
    climate = {"demand": {"mean": 0.1}, "wind": {"mean": -0.1, "highest": 0}}
    future, today = (run_study(system_data, climate=each) for each in (climate, {}))
    days = future.tables["days.parquet"]
    before = today.tables["days.parquet"]
    for column, factor in (("demand_mw", 1.1), ("wind", 0.9), ("pv", 1)):
        assert days[column] @ days["weight"] == pytest.approx(factor * before[column] @ before["weight"])
    (change,) = future.tables["climate.csv"].to_dict("records")
    added = future.results.iloc[0].filter(like="_mw") - today.results.iloc[0].filter(like="_mw")
    assert change["flexible_change_mw"] == pytest.approx(added["flexible_mw"])
    assert change["shortfall_mw"] > 0.05 * days["demand_mw"].max()
    assert future.metrics["extra_cost_eur"] < change["extra_cost_eur"]
    assert "the mean wind changes by -10.0 %" in render(future.report)
    assert "climate.csv" not in today.tables


def test_a_battery_is_planned_and_counts_in_the_error(system_data):
    battery = {"enabled": True, "investment_eur_mw": 300_000}
    outcome = run_study(fortnight(system_data), battery=battery, days=[4, 14])
    full, few, every = (row for _, row in outcome.results.iterrows())
    assert full["battery_mw"] > 0
    assert few["capacity_error_mw"] == pytest.approx(few.filter(like="_error_mw").abs().sum() / 2)
    assert every["extra_cost_share"] == pytest.approx(0, abs=1e-7)
    assert any("only 14 days" in caveat for caveat in outcome.report.caveats)


def test_with_a_battery_the_default_methods_include_those_with_the_model_in_the_loop(system_data):
    battery = {"enabled": True, "investment_eur_mw": 300_000}
    outcome = run_study(fortnight(system_data), battery=battery, days=[4], methods=[])
    shares = outcome.results.set_index("method")["extra_cost_share"]
    assert list(shares.index) == ["full", "ward", "kmeans", "refined", "benders"]
    assert -1e-9 < shares["benders"] <= 1e-4
    assert -1e-9 < shares["refined"] < min(shares["ward"], 0.002)
    segments = outcome.tables["days.parquet"].query("method == 'refined'")
    assert (len(segments), segments["weight"].sum()) == (4 * 24, 14 * 24)
    assert "refined segments" in render(outcome.report)
    assert outcome.report.answer.startswith("Plans from 4 days with residual profiling")
    assert "with the steps of 4 days." in outcome.report.answer


@pytest.mark.parametrize("method", ["refined", "benders"])
def test_a_method_with_the_model_in_the_loop_runs_alone_and_without_a_battery(system_data, method):
    outcome = run_study(fortnight(system_data), methods=[method], scenarios=["pv"])
    assert outcome.results["extra_cost_share"].tolist() == pytest.approx([0, 0], abs=1e-3)
    assert method in outcome.report.answer.lower()


def test_both_solvers_give_the_same_results(system_data):
    fast, pyomo = (run_study(fortnight(system_data), solver=name).results for name in ("fast", "pyomo"))
    pd.testing.assert_frame_equal(fast.iloc[:, :10], pyomo.iloc[:, :10], atol=0.5, rtol=0)


def test_the_reference_runs_alone(system_data):
    outcome = run_study(system_data, methods=["full"])
    assert list(outcome.results["method"]) == ["full"]
    assert f"{outcome.metrics['full_cost_eur'] / 1e6:,.0f} M€" in outcome.report.answer


def test_failed_cells_are_left_out(system_data):
    failing = PlainExecutor(["2022 pv+wind full", "2023 pv+wind ward 6 days"])
    outcome = run_study(system_data, failing, years=[2022, 2023])
    assert outcome.results[["year", "method"]].to_numpy().tolist() == [["2023", "full"], ["2023", "ward"]]


def test_the_fitted_model_finds_each_day_itself(system_data):
    run_study(system_data, executor := PlainExecutor())
    result = executor.results["2023 pv+wind ward 6 days residual"]
    days = result.tables["days"]
    inputs = pd.DataFrame(days.iloc[:, 3:].to_numpy().reshape(6, -1), columns=result.model.inputs.columns)
    predicted = result.model.load().predict(inputs)
    assert predicted.to_numpy().tolist() == days[["day", "weight"]].drop_duplicates().to_numpy().tolist()


def test_a_users_own_grouping(system_data, tmp_path, monkeypatch):
    code = "def blocks(table, clusters, seed):\n    return [row // 73 for row in range(len(table))]\n"
    (tmp_path / "own_grouping.py").write_text(f"{code}def bad(table, clusters, seed):\n    return [0]\n")
    monkeypatch.syspath_prepend(tmp_path)
    outcome = run_study(system_data, methods=["own_grouping:blocks"], days=[5], profiling=["none"])
    assert set(outcome.tables["days.parquet"]["weight"]) == {73}
    with pytest.raises(InputError, match="a label for each of the 365 rows"):
        run_study(system_data, methods=["own_grouping:bad"])


@pytest.mark.parametrize(
    ("spoil", "values", "message"),
    [
        (lambda f: f, {"years": [1999]}, "the data has no 1999"),
        (lambda f: f, {"climate": {"demand": {"mean": 0.5, "highest": -0.2}}}, "climate.demand: a mean of"),
        (lambda f: f, {"days": [366]}, "366 is more than the 365"),
        (lambda f: f, {"inert": {"efficiency": 1.2}}, "inert.efficiency"),
        (lambda f: f, {"methods": ["nowhere:nothing"]}, "Cannot import"),
        (lambda f: f.drop(columns="wind"), {}, "no column wind"),
        (lambda f: f.assign(pv=f["pv"] * 100), {}, "share of the installed capacity"),
        (lambda f: f.assign(demand_mw=0.0), {}, "never above 0"),
    ],
)
def test_bad_input_ends_before_any_cell(system_data, spoil, values, message):
    data = replace(system_data, frame=spoil(system_data.frame))
    with pytest.raises(InputError, match=message):
        STUDY.check(AggregationSettings.check(SMALL | values), data)


def test_one_worker_or_two_give_identical_output(year, tmp_path):
    (tmp_path / "series.csv").write_text(to_csv(year[["demand_mw", "pv"]].iloc[: 24 * 30].reset_index()))
    outputs = []
    for workers in ("1", "2"):
        (folder := tmp_path / workers).mkdir()
        words = ["aggregation", "../series.csv", "--methods", "kmeans", "--days", "5", "--out", "out"]
        run(folder, "wattworth", *words, "--direct", "--workers", workers)
        outputs.append([(folder / "out" / name).read_bytes() for name in ("results.csv", "days.parquet")])
    assert outputs[0] == outputs[1]
