import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from in_process import outcome_of
from wattworth.capacity.cutting_planes import solve_fast
from wattworth.capacity.drivers import tracked_statistics
from wattworth.capacity.model import solve_lp
from wattworth.capacity.periods import Original
from wattworth.capacity.technologies import GridBattery, PowerSystem
from wattworth.csvfile import to_csv
from wattworth.errors import InputError
from wattworth.parameters.selectors import SelectionProblem, select
from wattworth.parameters.settings import SELECTORS, ParametersSettings
from wattworth.parameters.study import STUDY, batches_of
from wattworth.report import render

SMALL = {
    "years": [2022, 2023],
    "scenarios": ["pv"],
    "bundles": 100,
    "sizes": [2, 3],
    "selectors": ["cnr", "forward"],
    "cnr": {"n_clusters": 4, "n_candidates": 12, "n_draws": 10, "step": 0.6},
}


def run_study(data, **values):
    settings = ParametersSettings.check(SMALL | values)
    return outcome_of(STUDY, settings, data)


@pytest.fixture(scope="module")
def outcome(system_data):
    return run_study(system_data)


def test_the_database_begins_with_the_year_as_it_was(outcome, year):
    database = outcome.tables["database.parquet"]
    first = database[database["year"] == "2023"].iloc[0]
    plan = solve_fast(PowerSystem(), year["demand_mw"].to_numpy(), year["pv"].to_numpy())
    assert len(database) >= 100
    assert (first["pv_mw_in_pv"], first["pv_mean"]) == pytest.approx((plan.pv_mw, year["pv"].mean()))


def test_a_batch_is_the_same_in_a_larger_database(system_data):
    small, large = (
        [*batches_of(ParametersSettings(bundles=count), system_data).values()] for count in (4000, 9000)
    )
    assert (small[0].name, small[0].settings) == (large[0].name, large[0].settings)
    assert 8 * sum(cell.settings.last - cell.settings.first + 1 for cell in large) >= 9000


def test_the_test_error_comes_from_a_year_that_the_model_never_saw(outcome):
    database, folds = outcome.tables["database.parquet"], outcome.tables["folds.csv"]
    for fold in folds.itertuples():
        names, capacity = fold.parameters.split(), f"{fold.technology}_mw_in_pv"
        train, test = (part for _, part in database.groupby(database["year"] == fold.held_out))
        inputs = [part[names].fillna(train[names].median()) for part in (train, test)]
        predicted = LinearRegression().fit(inputs[0], train[capacity]).predict(inputs[1])
        assert fold.test_mae_mw == pytest.approx(np.abs(predicted - test[capacity]).mean(), rel=1e-5)
    means = folds.groupby(["technology", "selector", "size"])["test_mae_mw"].mean()
    results = outcome.results.set_index(["technology", "selector", "size"])["test_mae_mw"]
    assert len(results) == 3 * 2 * 2
    assert results.to_dict() == pytest.approx(means.to_dict())


def test_the_report_puts_statistics_into_words(outcome):
    page = render(outcome.report)
    assert page.count("<img") == 2
    assert "demand less PV" in page
    assert "optimistic" not in page


def test_the_headline_and_the_first_table_name_the_same_model(outcome):
    table = outcome.report.sections[0].blocks[1]
    assert f"{len(table.frame)} statistics chosen by cnr" in outcome.report.answer
    assert all(words in outcome.report.answer for words in table.frame["Statistic"])
    assert (
        re.search("within (.+? MW)", outcome.report.answer)[1] == re.search("of (\\S+ MW)", table.caption)[1]
    )


def test_the_aggregation_study_tracks_the_statistics_of_the_tables(outcome, tmp_path):
    (tmp_path / "results.csv").write_text(to_csv(outcome.results))
    (tmp_path / "run.json").write_text('{"synthetic": true}')
    named = {name for table in outcome.report.sections[0].blocks[1:] for name in table.frame["Name"]}
    assert set(tracked_statistics(str(tmp_path), ["pv"], synthetic=True).names["pv"]) == named


def test_one_year_is_optimistic_and_what_is_never_built_is_not_regressed(system_data):
    outcome = run_study(system_data, years=[2023], selectors=["forward"], pv={"investment_eur_mw": 1e9})
    assert "optimistic" in outcome.report.caveats[0]
    assert "PV is never built" in outcome.report.notes[0]
    assert outcome.results.query("technology == 'pv'")["parameters"].tolist() == ["never built"]


def test_a_battery_is_explained_too_and_the_days_shapes_are_among_the_statistics(system_data):
    week = replace(system_data, frame=system_data.frame.loc["2023-06-05":"2023-06-11"])
    battery = {"enabled": True, "investment_eur_mw": 300_000}
    outcome = run_study(week, years=[], battery=battery, selectors=["cnr"], sizes=[2])
    database = outcome.tables["database.parquet"]
    series = week.frame[["demand_mw", "pv"]]
    plan = solve_lp(PowerSystem(), Original.of(series).whole(), GridBattery(**battery))
    assert database["battery_mw_in_pv"].iloc[0] == pytest.approx(plan.battery_mw)
    assert database["pv_daily_range"].notna().all()
    (error_mw,) = outcome.results.query("technology == 'battery'")["test_mae_mw"]
    assert error_mw < (database["battery_mw_in_pv"] - database["battery_mw_in_pv"].median()).abs().mean()


@pytest.fixture(scope="module")
def problem():
    random = np.random.default_rng(0)
    statistics = pd.DataFrame(random.random((200, 8)), columns=list("abcdefgh"))
    capacity_mw = statistics.eval("5000 * c - 3000 * f") + random.normal(0, 100, 200)
    return SelectionProblem(statistics, capacity_mw, np.arange(200) % 3, (1, 2), None, 0)


@pytest.mark.parametrize("selector", SELECTORS)
def test_every_selector_finds_plain_drivers(problem, selector):
    by_size = select(selector, problem).by_size
    assert (list(by_size[1]), sorted(by_size[2])) == (["c"], ["c", "f"])


def test_a_users_own_selector(problem, tmp_path, monkeypatch):
    (tmp_path / "own_selector.py").write_text(
        "def last(statistics, capacity, size):\n    return list('hg')[:size]\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert select("own_selector:last", problem).by_size == {1: ["h"], 2: ["h", "g"]}
    with pytest.raises(InputError, match="names of 3 different columns"):
        select("own_selector:last", replace(problem, sizes=(3,)))


def test_bad_input_ends_before_any_cell(system_data):
    with pytest.raises(InputError, match="Did you mean 'lasso'"):
        STUDY.check(ParametersSettings(selectors=["laso"]), system_data)
    with pytest.raises(InputError, match="under 7 days"):
        STUDY.check(ParametersSettings(), replace(system_data, frame=system_data.frame.iloc[:72]))
