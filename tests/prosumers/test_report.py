import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from wattworth.cli.program import main
from wattworth.csvfile import to_csv
from wattworth.prosumers.pipelines import USUAL
from wattworth.report import render

NAME = "<b>=1+1"


def test_a_households_name_stays_text(study, readings):
    homes = [readings(6, NAME), readings(6, r"=$\oops$", seed=1)]
    outcome = study(homes, pipelines=["naive", "median"], controls=["self-consumption"])
    page = render(outcome.report)

    assert NAME not in page
    assert "&lt;b&gt;=1+1" in page
    assert outcome.results["household"].iloc[0] == NAME
    assert "\n'=$" in to_csv(outcome.results)


def test_150_households_crowd_no_figure_and_fall_into_their_clusters(study, readings):
    homes = [readings(3, f"household number {number}", seed=number) for number in range(150)]
    for night_owl in homes[::2]:
        night_owl["load_kwh"] = np.roll(night_owl["load_kwh"], 8)
    outcome = study(homes, pipelines=["zero", "median"], origins=1)

    for chart in outcome.report.charts():
        chart.draw(figure := Figure())
        labels = [len(axes.get_xticklabels()) + len(axes.get_yticklabels()) for axes in figure.axes]
        assert max(labels) <= 40, chart.name
        assert chart.height <= 9, chart.name

    def owl(names):
        return names.str.split().str[-1].astype(int) % 2

    clusters, neighbours = outcome.tables["clusters.csv"], outcome.tables["neighbours.csv"]
    assert owl(clusters["household"]).groupby(clusters["cluster"]).nunique().tolist() == [1] * 9
    assert owl(neighbours["household"]).equals(owl(neighbours["neighbour"]))


@pytest.mark.parametrize(("per_kwh", "words"), [(10, "pays best"), (5000, "No battery earns its price")])
def test_the_answer_says_whether_a_battery_pays(study, readings, per_kwh, words):
    outcome = study(readings(6), controls=["self-consumption"], investment={"fixed": 0, "per_kwh": per_kwh})
    assert words in outcome.report.answer
    assert any("as few as 5 days" in caveat for caveat in outcome.report.caveats)


def test_a_lone_home_without_a_choice_of_pipelines_gets_its_sizes_in_the_terminal(study, readings):
    outcome = study(readings(12), pipelines=USUAL, origins=1, controls=["self-consumption"])
    assert sorted(outcome.summary["battery (kWh)"]) == [0, 2.5, 5, 10, 15]


def test_an_owner_sizes_a_battery_from_an_inverters_export(real_data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command = [
        "prosumers",
        str(real_data("exports/enphase.csv")),
        "--direct",
        "--workers",
        "1",
        "--origins",
        "1",
    ]
    assert main(command) == 2
    cure = capsys.readouterr().err.partition("such as ")[2].split()
    assert main([*command, *cure, "--set", "controls=self-consumption", "--pipelines", "median"]) == 0

    assert "No battery earns its price: the nearest, 5 kWh, saves 237 € a year" in capsys.readouterr().out
    sizing = pd.read_csv("results/prosumers/sizing.csv").query("control == 'self-consumption'")
    assert sizing["days"].tolist() == [365] * 4
    assert sizing["saving_per_year"].is_monotonic_increasing


def test_a_home_without_pv_on_a_flat_tariff_is_told_that_a_battery_saves_nothing(study, readings):
    tariff = {"buy_per_kwh": 0.3, "sell_per_kwh": 0.1}
    outcome = study(readings(4).drop(columns="pv_kwh"), controls=["self-consumption"], tariff=tariff)
    assert outcome.report.answer.startswith("A battery saves nothing")


def test_self_consumption_is_ranked_too_and_wins_a_tie_with_follow(study, readings):
    flat = {"buy_per_kwh": 0.3, "sell_per_kwh": 0.1}
    outcome = study(readings(6), pipelines=["naive", "median"], controls=["follow"], tariff=flat)
    assert set(outcome.tables["options.csv"]["control"]) == {"no battery", "self-consumption"}
    assert outcome.summary["pipeline"].iloc[0] == "self-consumption"
    assert outcome.results["follow_cost"].tolist() == pytest.approx(
        outcome.results["self_consumption_cost"].tolist()
    )
