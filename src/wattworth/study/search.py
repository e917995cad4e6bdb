"""The search for hyperparameters that all studies share: every candidate, some at random, or Bayesian."""

from collections.abc import Callable, Mapping, Sequence
from math import prod
from numbers import Real
from typing import Any, Literal

import numpy as np

Space = Mapping[str, Sequence[Any]]
Method = Literal["grid", "random", "bayes"]
_Place = tuple[int, ...]
"""A candidate, as the position of each of its values in the space."""

_LEAST_RANDOM_TRIALS = 3
_MOST_REPEATS = 5


def try_candidates(
    space: Space, loss: Callable[[dict[str, Any]], float], method: Method, trials: int, seed: int
) -> list[tuple[dict[str, Any], float]]:
    """Return the candidates that were tried, in order, with their losses. None is tried twice.

    `grid` tries them all, and the others at most `trials`. `bayes` draws the first third at random, and
    then follows Optuna's tree-structured Parzen estimator (Bergstra et al., 2011).
    """
    shape = [len(values) for values in space.values()]
    size = prod(shape)
    losses: dict[_Place, float] = {}
    is_whole = method == "grid" or trials >= size
    numbers = range(size) if is_whole else np.random.default_rng(seed).choice(size, trials, replace=False)
    drawn = [tuple(map(int, np.unravel_index(number, shape))) for number in numbers]

    def candidate(place: _Place) -> dict[str, Any]:
        return {name: values[at] for (name, values), at in zip(space.items(), place, strict=True)}

    guided_from = max(trials // 3, _LEAST_RANDOM_TRIALS) if method == "bayes" and not is_whole else size
    for count in range(len(drawn)):
        place = _promising(space, losses, seed + count) if count >= guided_from else None
        if place is None:
            place = next(each for each in drawn if each not in losses)
        losses[place] = loss(candidate(place))
    return [(candidate(place), value) for place, value in losses.items()]


def _promising(space: Space, losses: Mapping[_Place, float], seed: int) -> _Place | None:
    """Ask Optuna for a candidate that has not been tried, unless it keeps to those that have."""
    import optuna
    from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution

    axes: dict[str, BaseDistribution] = {
        name: IntDistribution(0, len(values) - 1)
        if _is_ordered(values)
        else CategoricalDistribution(range(len(values)))
        for name, values in space.items()
    }
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)  # It would announce each study.
    try:
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(n_startup_trials=0, seed=seed))
    finally:
        optuna.logging.set_verbosity(verbosity)
    for place, value in losses.items():
        params = dict(zip(space, place, strict=True))
        study.add_trial(optuna.trial.create_trial(params=params, distributions=axes, value=value))
    for _ in range(_MOST_REPEATS):
        trial = study.ask(axes)
        if (place := tuple(int(trial.params[name]) for name in space)) not in losses:
            return place
        study.tell(trial, max(losses.values()))  # To try it again would gain nothing.
    return None


def _is_ordered(values: Sequence[Any]) -> bool:
    """Tell whether neighbours in the list are alike: numbers that rise or fall, perhaps beside None."""
    numbers = [value for value in values if value is not None]
    return all(isinstance(value, Real) for value in numbers) and sorted(numbers) in (numbers, numbers[::-1])
