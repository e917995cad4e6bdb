import numpy as np
import optuna
import pytest

from wattworth.study.search import try_candidates

BOWL = {"x": range(30), "y": range(30), "kind": ("flat", "steep", None)}


def bowl(candidate):
    return (candidate["x"] - 21) ** 2 + (candidate["y"] - 8) ** 2 + 20 * (candidate["kind"] is not None)


def test_a_bayesian_search_gets_deeper_into_a_bowl_than_as_many_random_draws():
    bayes, random = (
        np.mean([min(loss for _, loss in try_candidates(BOWL, bowl, way, 24, seed)) for seed in range(6)])
        for way in ("bayes", "random")
    )
    assert bayes < 0.7 * random


@pytest.mark.parametrize(
    ("method", "trials", "count"), [("grid", 2, 9), ("random", 5, 5), ("bayes", 8, 8), ("bayes", 50, 9)]
)
def test_the_budget_is_spent_on_different_candidates(method, trials, count):
    tried = try_candidates(
        {"a": (1, 2, 3), "b": ((1,), (2, 2), "c")}, lambda one: one["a"], method, trials, 0
    )
    assert len(tried) == len({tuple(candidate.values()) for candidate, _ in tried}) == count


def test_a_search_is_seeded_and_quiet_and_leaves_optunas_logging_alone(capfd):
    verbosity = optuna.logging.get_verbosity()
    first, again, other = (try_candidates(BOWL, bowl, "bayes", 6, seed) for seed in (1, 1, 2))
    assert first == again != other
    assert capfd.readouterr() == ("", "")
    assert optuna.logging.get_verbosity() == verbosity
