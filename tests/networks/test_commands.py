import json
from contextlib import chdir

import pytest

from grids import cost_as_planned, one_node, optimise
from in_process import outcome_of
from random_grids import random_grid
from wattworth.capacity.expansion.search import Search
from wattworth.cli import main
from wattworth.flows import networks as flows
from wattworth.networks.expansion_record import ExpansionRecord
from wattworth.networks.formulation import StatedNetwork, model_of
from wattworth.networks.reading import read_network
from wattworth.networks.study import STUDY, NetworkSettings, network_dataset
from wattworth.networks.writing import to_netcdf
from wattworth.numerics.deadline import Deadline
from wattworth.report import render
from wattworth.tasks.graph import direct_graph

pytestmark = pytest.mark.xdist_group("networks")


@pytest.fixture(scope="module")
def solved():
    return optimise(one_node())


@pytest.fixture(scope="module")
def file(tmp_path_factory, solved):
    """A network as users often have it: with the results of an earlier solve."""
    path = tmp_path_factory.mktemp("networks") / "town.nc"
    path.write_bytes(content := to_netcdf(solved))
    yield path
    assert path.read_bytes() == content


def wattworth(folder, *words):
    with chdir(folder):
        return main(list(map(str, words)))


def metrics_in(folder):
    return json.loads((folder / "results/expand/metrics.json").read_text())


def test_reduce_says_what_the_plan_of_plain_pypsa_really_costs(file, solved, tmp_path, capsys):
    assert wattworth(tmp_path, "reduce", file, "--steps", 70) == 0
    small, planned = read_network(tmp_path / "town_70.nc"), read_network(file)
    assert len(small.snapshots) == 70
    assert small.generators_t.p.empty
    small = optimise(small)
    planned.generators["p_nom_opt"] = small.generators["p_nom_opt"]
    planned.storage_units["p_nom_opt"] = small.storage_units["p_nom_opt"]
    cost = cost_as_planned(planned)
    assert f"costs {cost:,.0f}, which is at most" in capsys.readouterr().out
    assert cost < 1.005 * solved.objective


def test_expand_gives_the_same_plan_on_any_workers(file, solved, tmp_path, capsys):
    assert wattworth(tmp_path, "expand", file, "--direct", "--workers", 2) == 0
    metrics = metrics_in(tmp_path)
    assert metrics["lower_bound"] <= solved.objective <= metrics["cost"] <= 1.001 * metrics["lower_bound"]
    planned = read_network(tmp_path / "results/expand/network.nc")
    assert cost_as_planned(planned) == pytest.approx(metrics["cost"])
    assert f"{metrics['cost']:,.0f}" in (tmp_path / "results/expand/report.html").read_text(encoding="utf-8")
    assert "Round 1: lower bound" in capsys.readouterr().err
    assert planned.generators_t.p.sum(axis=None) > planned.loads_t.p.sum(axis=None) > 0
    *_, here = Search(model_of(read_network(file)), 0.001).rounds()
    assert (metrics["rounds"], metrics["lower_bound"]) == (here.round, here.lower_bound)


def test_ctrl_c_leaves_the_best_plan_so_far(file, solved, tmp_path, monkeypatch, capsys):
    stopped_in = []

    def describe(bounds):
        if bounds.plan is not None:
            stopped_in.append(bounds.round)
            assert metrics_in(tmp_path)["final"] == 0  # What a kill would leave.
            raise KeyboardInterrupt

    monkeypatch.setattr("wattworth.tasks.networks.describe", str)
    monkeypatch.setattr("wattworth.networks.expansion.describe", describe)
    assert wattworth(tmp_path, "expand", file, "--direct", "--workers", 1) == 130
    metrics = metrics_in(tmp_path)
    assert metrics["lower_bound"] < solved.objective < metrics["cost"]
    assert (metrics["rounds"], metrics["final"]) == (*stopped_in, 1)
    assert "stopped before it reached the gap" in capsys.readouterr().out


def test_constraints_from_a_module_hold_and_the_time_limit_leaves_a_plan(file, tmp_path, monkeypatch, capsys):
    limit = "network.model.add_constraints(network.model['Generator-p_nom'].loc['pv'] == 7, name='roofs')"
    (tmp_path / "roofs.py").write_text(f"def add(network, snapshots):\n    {limit}\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("wattworth.capacity.expansion.search._FIRST_ROUND_SECONDS", 600)
    words = ["--direct", "--workers=1", "--constraints=roofs:add", "--minutes=0"]
    assert wattworth(tmp_path, "expand", file, *words) == 1
    assert metrics_in(tmp_path)["rounds"] == 1
    assert read_network(tmp_path / "results/expand/network.nc").generators["p_nom_opt"][
        "pv"
    ] == pytest.approx(7)
    assert "stopped before it reached the gap" in capsys.readouterr().out


def test_each_scenario_is_operated_by_a_task_and_has_its_cost_in_the_report(tmp_path):
    network, _ = random_grid(0, ["storage_unit", "scenarios"])
    stated = StatedNetwork.of(network)
    search = Search(stated.model, 0.001, Deadline())
    with direct_graph("expand") as graph:
        files = flows.expand(search, ExpansionRecord(stated, search, tmp_path), lambda _: None)
    first_round = [run.name for run in graph.task_runs[1:4]]
    assert first_round == [f"operate scenario {name}, round 1" for name in ("calm", "usual", "windy")]
    solved = read_network(tmp_path / "network.nc")
    fuel_cost = (
        4 * solved.generators_t.p["calm", "gas"].sum() * solved.generators["marginal_cost"]["calm", "gas"]
    )
    assert f"{fuel_cost:,.0f}" in files["report.html"]


@pytest.mark.parametrize("words", ["reduce --steps=9", "expand --direct", "aggregation --direct --workers=1"])
def test_an_infeasible_model_gets_one_message_and_no_file(tmp_path, capsys, words):
    network = one_node(days=3)
    network.generators["p_nom_max"] = 10.0
    (tmp_path / "town.nc").write_bytes(to_netcdf(network))
    assert wattworth(tmp_path, *words.split(), "town.nc") == 2
    assert capsys.readouterr().err.count("The model is infeasible") == 1
    assert [path.name for path in tmp_path.glob("[!.]*")] == ["town.nc"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("reduce --steps=169", "1 to the 168"),
        ("reduce --days=3", "Use --steps"),
        ("reduce --steps=9 --method=kmeans", "--method is for series"),
        ("reduce --steps=9 --out=results/expand/network.nc", "overwrite the input"),
        ("expand", "overwrite the input"),
        ("expand --constraints=extras.py", "give extras:add"),
        ("expand --constraints=math:pi", "is no function"),
        ("expand --constraints=absent:add", "Cannot import"),
        ("expand --gap=5", "such as 0.001"),
        ("aggregation --steps=169", "169 is more than"),
        ("aggregation --days=12", "--days is for series"),
        ("aggregation --methods=ward", "methods"),
    ],
)
def test_bad_arguments_are_named(file, tmp_path, capsys, words, message):
    (tmp_path / "results/expand").mkdir(parents=True)
    (tmp_path / "results/expand/network.nc").hardlink_to(file)
    assert wattworth(tmp_path, *words.split(), file) == 2
    assert message in capsys.readouterr().err


def test_the_study_ranks_the_reductions_by_their_true_cost(file, solved):
    outcome = outcome_of(STUDY, NetworkSettings(steps=(56,), lost_load_per_mwh=1e5), network_dataset(file))
    results = outcome.results.set_index("method")
    assert list(results.index) == ["reference", "resample", "segments", "days", "refined"]
    assert outcome.metrics["lower_bound"] <= solved.objective <= results["cost"].min() + 1e-3
    assert results["cost"].drop("reference").idxmin() == "refined"
    assert results.loc["resample", "unserved_mwh"] > 0
    assert results.loc["refined", "reduce_seconds"] > results.loc["reference", "solve_seconds"]
    assert outcome.report.answer.index("with refined segments") < outcome.report.answer.rindex(" with ")
    assert outcome.report.key_figures[1].label == "Refined segments"
    assert "True cost against time" in render(outcome.report)
