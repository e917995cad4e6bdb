import numpy as np
import pandas as pd
import pytest
import scikit_posthocs
from scipy import stats

from wattworth.prosumers.scoring.comparison import Comparison, Ranking, rank


def losses(seed, decimals):
    values = np.random.default_rng(seed).normal(np.linspace(0, 1.2, 6), size=(40, 6))
    return pd.DataFrame(values.round(decimals), columns=list("abcdef"))


@pytest.mark.parametrize("decimals", [6, 0])
def test_friedmans_test_is_scipys_with_and_without_ties(decimals):
    table = losses(0, decimals)
    ours, theirs = rank(table), stats.friedmanchisquare(*table.to_numpy().T)
    assert (ours.statistic, ours.p_value) == pytest.approx((theirs.statistic, theirs.pvalue))


@pytest.mark.parametrize("seed", range(3))
def test_the_critical_distance_parts_the_pairs_that_scikit_posthocs_does(seed):
    table = losses(seed, 6)
    ranking = rank(table)
    ranks = ranking.mean_ranks.sort_index().to_numpy()
    differ = scikit_posthocs.posthoc_nemenyi_friedman(table).to_numpy() < 0.05
    assert differ.any()
    assert ((np.abs(ranks[:, None] - ranks) > ranking.critical_distance) == differ).all()


def test_the_critical_distance_is_that_of_demsars_example():
    assert rank(losses(0, 6).iloc[:14, :4]).critical_distance == pytest.approx(1.25, abs=0.005)


def test_groups_are_the_longest_runs_within_the_distance():
    ranking = Ranking(pd.Series([1, 1.5, 1.9, 2.6, 5], list("abcde")), 10, 30, 0.001, critical_distance=1)
    assert ranking.groups() == [["a", "b", "c"], ["c", "d"]]
    assert ranking.leaders() == ["a", "b", "c"]


def test_equal_pipelines_do_not_differ():
    assert rank(pd.DataFrame(1.0, range(5), ["a", "b"])).p_value == 1


def test_the_ultimate_ensemble_worked_by_hand():
    rows = [
        (0, "a", 1.0, 4.0),
        (0, "b", 2.0, 1.0),
        (1, "a", 5.0, 2.0),
        (1, "b", 3.0, 7.0),
        (0, "an ensemble", 0.0, 0.0),
        (1, "an ensemble", 0.0, 0.0),
    ]
    scores = pd.DataFrame(rows, columns=["origin", "pipeline", "mae_kwh", "excess_cost"])
    comparison = Comparison(scores.assign(household="h", follow_excess_cost=0.0))
    bound = comparison.ultimate_ensemble(["a", "b"])
    assert bound.loc["mae_kwh"].to_dict() == {"best": 2.5, "most_accurate": 2, "ultimate": 2}
    assert bound.loc["excess_cost"].to_dict() == {"best": 3, "most_accurate": 5.5, "ultimate": 1.5}
    assert comparison.ultimate_ensemble(["a"]) is None
