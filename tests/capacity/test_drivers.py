import json

import pytest

from in_process import outcome_of
from wattworth.aggregation.settings import AggregationSettings
from wattworth.aggregation.study import STUDY
from wattworth.capacity.drivers import DRIVERS, USUAL_FOLDER, tracked_statistics
from wattworth.errors import InputError
from wattworth.report import render

RESULTS = """scenario,technology,selector,size,parameters,test_mae_mw
pv,pv,forward,1,pv_q99,1
pv,pv,cnr,1,pv_mean,200
pv,pv,cnr,2,pv_mean pv_kurtosis,109
pv,pv,cnr,3,pv_mean pv_kurtosis pv_max,100
pv,flexible,cnr,2,demand_max pv_mean,50
pv,inert,none,0,never built,
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / USUAL_FOLDER).mkdir(parents=True)
    (folder / "results.csv").write_text(RESULTS)
    (folder / "run.json").write_text(json.dumps({"synthetic": False}))
    return folder


def test_each_capacity_gives_its_smallest_good_model_and_other_scenarios_keep_germanys(folder):
    tracked = tracked_statistics(USUAL_FOLDER, ["pv", "wind"], synthetic=False)
    assert tracked.names == {"pv": ("pv_mean", "pv_kurtosis", "demand_max"), "wind": DRIVERS["wind"]}
    assert "your own parameters result" in tracked.source
    assert "For wind, the statistics are the built-in list" in tracked.source


def test_the_report_tracks_them_unless_told_not_to(folder, system_data):
    small = {"years": [2023], "scenarios": ["pv"], "methods": ["ward"], "days": [6], "profiling": ["none"]}
    for values, own in (({}, True), ({"parameters_result": None}, False)):
        report = outcome_of(STUDY, AggregationSettings.check(small | values), system_data).report
        (kept,) = (section for section in report.sections if section.title == "What the days keep")
        page = render(type(report)("", "", [kept]))
        assert ("kurtosis of PV" in page, "Germany" in page) == (own, not own)


def test_a_result_from_the_sample_does_not_speak_for_real_data(folder):
    (folder / "run.json").write_text(json.dumps({"synthetic": True}))
    for_real, for_sample = (tracked_statistics(USUAL_FOLDER, ["pv"], each) for each in (False, True))
    assert (for_real.names["pv"], "synthetic sample" in for_real.source) == (DRIVERS["pv"], True)
    assert "pv_kurtosis" in for_sample.names["pv"]


@pytest.mark.parametrize("text", ["", "a,b\n1,2\n", RESULTS.replace("pv_kurtosis", "wind_mean")])
def test_a_result_that_cannot_be_read_is_refused_only_if_the_user_named_it(folder, text):
    (folder / "results.csv").write_text(text)
    tracked = tracked_statistics(USUAL_FOLDER, ["pv"], synthetic=False)
    assert (tracked.names["pv"], "holds no result" in tracked.source) == (DRIVERS["pv"], True)
    with pytest.raises(InputError, match=r"parameters_result: .* holds no result"):
        tracked_statistics(str(folder), ["pv"], synthetic=False)
