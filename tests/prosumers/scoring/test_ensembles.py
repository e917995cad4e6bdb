import pytest

from wattworth.prosumers.lineup import Lineup
from wattworth.prosumers.settings import ProsumerSettings

MEMBERS = ["zero", "naive", "median"]


def forecasts(outcome):
    return outcome.tables["schedules.parquet"].pivot(index="time", columns="pipeline", values="forecast_kwh")


@pytest.mark.parametrize("average", ["mean", "median"])
def test_an_average_combines_the_other_pipelines(study, readings, average):
    table = forecasts(study(readings(), pipelines=[*MEMBERS, f"ensemble-{average}"]))
    assert table[f"ensemble-{average}"].tolist() == pytest.approx(
        table[MEMBERS].agg(average, axis=1).tolist()
    )


def test_a_stack_starts_as_the_mean_and_then_learns_its_members_bias(study, readings):
    stack = {"combine": "stack", "members": ["zero", "median"]}
    frame = readings()
    outcome = study(
        frame, pipelines=["median", "own"], ensembles={"own": stack}, first_origin="2024-05-03", origins=12
    )
    table = forecasts(outcome)
    errors = table.sub(frame["load_kwh"], axis=0).abs()["2024-05-10":].mean()

    assert table["own"][:"2024-05-09"].tolist() == pytest.approx(
        (table["median"][:"2024-05-09"] / 2).tolist()
    )
    assert errors["own"] < errors["median"]


def test_auto_follows_the_member_that_was_cheapest_of_late(study, readings):
    auto = {"combine": "auto", "members": MEMBERS, "recent_origins": 2}
    outcome = study(
        readings(), pipelines=[*MEMBERS, "own"], ensembles={"own": auto}, first_origin="2024-05-03", origins=8
    )
    scores = outcome.tables["scores.parquet"]
    costs = scores.pivot(index="origin", columns="pipeline", values="cost")

    expected = ["zero", *costs[MEMBERS].rolling(2, min_periods=1).sum().idxmin(axis=1)[:-1]]
    assert len(set(expected)) > 1
    assert scores["chosen"].dropna().tolist() == expected
    assert costs["own"].tolist() == [costs[name].iloc[row] for row, name in enumerate(expected)]


@pytest.mark.parametrize(("hour", "error"), [("none", 2 / 24), ("one-hot", 0), ("number", 0)])
def test_a_stack_learns_the_time_of_day_only_if_it_is_told_the_hour(study, readings, hour, error):
    frame = readings(10)
    frame["load_kwh"] = 1.0 + 2.0 * (frame.index.hour == 18)
    stack = {"combine": "stack", "members": ["zero", "median"], "regressor": "tree", "hour": hour}
    outcome = study(frame, pipelines=["own"], ensembles={"own": stack}, first_origin="2024-05-03", origins=8)
    assert outcome.tables["scores.parquet"]["mae_kwh"].iloc[-1] == pytest.approx(error)


def test_the_name_thesis_runs_its_six_ensembles_on_four_pipelines():
    lineup = Lineup.of(ProsumerSettings(pipelines=("thesis",)))
    kinds = [(each.combine, each.regressor, each.hour) for each in lineup.ensembles.values()]
    stacks = [
        ("stack", regressor, hour) for regressor in ("tree", "boosting") for hour in ("none", "one-hot")
    ]
    assert [kind[0] for kind in kinds[:2]] == ["mean", "median"]
    assert kinds[2:] == stacks
    assert {len(each.members) for each in lineup.ensembles.values()} == {4}
    assert {"holt-winters", "linear-regression"} <= set(lineup.singles)
    assert lineup.operated == "boosting-relevance"
