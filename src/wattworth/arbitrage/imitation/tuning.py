"""Choosing a classifier's parameters by cross-validation, and how sure it must be before the battery acts.

Zwieb (2018), sections 3.4 and 6.1.3.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter
from scipy.special import expit, softmax
from sklearn.model_selection import StratifiedKFold, TimeSeriesSplit, cross_val_score

from wattworth.arbitrage.imitation.classifiers import flattened
from wattworth.arbitrage.imitation.labels import Signals
from wattworth.arbitrage.imitation.settings import Learning
from wattworth.arbitrage.market import Floats
from wattworth.arbitrage.trading import Trader
from wattworth.errors import InputError
from wattworth.study.search import Space, try_candidates

_GAP_STEPS = 48  # A label knows the prices of the steps that follow it.
_CANDIDATES = np.arange(2, 19) / 20
_ONE_VS_ONE = np.array([[1, -1, 0], [1, 0, -1], [0, 1, -1]]) / 2
"""Turns the margins between each two classes into a margin for each class."""

Thresholds = tuple[float, float]
"""The least probabilities at which the battery discharges, and at which it charges."""


@dataclass(frozen=True)
class TrainingSet:
    """The features `X` and the `labels` of some steps, and `rows` that hold those steps' prices."""

    X: pd.DataFrame
    labels: Signals
    rows: pd.DataFrame

    def last(self, steps: int) -> "TrainingSet":
        return TrainingSet(self.X.iloc[-steps:], self.labels[-steps:], self.rows)


def folds(learning: Learning, seed: int) -> Any:
    """Return folds that each follow their training steps in time, or else the thesis's shuffled ones."""
    is_published = (learning.method, learning.score) == ("published", "f1")
    if learning.shuffle or (learning.shuffle is None and is_published):
        return StratifiedKFold(learning.folds, shuffle=True, random_state=seed)
    return TimeSeriesSplit(learning.folds, gap=_GAP_STEPS)


def search(
    build: Callable[..., Any],
    grid: Space,
    examples: TrainingSet,
    trader: Trader,
    learning: Learning,
    seed: int,
) -> tuple[dict[str, Any], pd.DataFrame]:
    """Return the best candidate for `build`, and all that were tried with their scores, the best first."""

    def profit(fitted: Any, X_fold: pd.DataFrame, _: Signals) -> float:
        return trader.replay(examples.rows.loc[X_fold.index], fitted.predict(X_fold))

    def loss(candidate: dict[str, Any]) -> float:
        try:
            scores = cross_val_score(
                build(**candidate),
                examples.X,
                examples.labels,
                scoring=profit if learning.score == "profit" else "f1_weighted",
                cv=folds(learning, seed),
                error_score="raise",
            )
        except ValueError as error:
            cure = "Check learning.grids, or choose fewer folds or components."
            raise InputError(f"A candidate of the search cannot be fitted: {error} {cure}") from error
        return -float(scores.mean())

    method = "grid" if learning.search == "none" else learning.search
    tried = sorted(try_candidates(grid, loss, method, learning.trials, seed), key=lambda pair: pair[1])
    candidates = [candidate for candidate, _ in tried]
    spelled = [", ".join(f"{key}={value}" for key, value in flattened(each).items()) for each in candidates]
    return candidates[0], pd.DataFrame({"parameters": spelled, "score": [-lost for _, lost in tried]})


@dataclass
class SignalModel:
    """A fitted classifier, and the least probabilities at which it discharges and charges."""

    pipeline: Any
    thresholds: Thresholds | None = None
    format_version: int = 1

    @property
    def threshold_metrics(self) -> dict[str, float]:
        if self.thresholds is None:
            return {}
        discharge, charge = self.thresholds
        return {"discharge_threshold": discharge, "charge_threshold": charge}

    def signals(self, X: pd.DataFrame) -> Signals:
        if self.thresholds is None:
            return np.asarray(self.pipeline.predict(X), dtype=np.int64)
        return act(probabilities(self.pipeline, X), self.thresholds)

    def predict(self, X: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({"signal": self.signals(X)})


def probabilities(pipeline: Any, X: pd.DataFrame) -> Floats:
    """Return the chances of discharge, wait and charge, or else the softmax of their margins."""
    if hasattr(pipeline, "predict_proba"):
        found = pipeline.predict_proba(X)
    else:
        margins = pipeline.decision_function(X)
        if margins.ndim == 2 and getattr(pipeline[-1], "decision_function_shape", None) == "ovo":
            margins = margins @ _ONE_VS_ONE
        found = softmax(margins, axis=1) if margins.ndim == 2 else expit(np.column_stack([-margins, margins]))
    chances = np.zeros((len(X), 3))
    chances[:, pipeline.classes_ + 1] = found
    return chances


def act(chances: Floats, thresholds: Thresholds) -> Signals:
    """Take the action that exceeds its threshold by more, and wait if neither reaches it."""
    discharge = chances[:, 0] - thresholds[0]
    charge = chances[:, 2] - thresholds[1]
    return np.where(np.maximum(discharge, charge) < 0, 0, np.where(charge > discharge, 1, -1))


def most_profitable(trader: Trader, rows: pd.DataFrame, chances: Floats) -> Thresholds:
    """Return the thresholds around which these steps earn most. A lone peak would be luck."""
    pairs = [(float(discharge), float(charge)) for discharge, charge in product(_CANDIDATES, repeat=2)]
    profits = np.reshape([trader.replay(rows, act(chances, pair)) for pair in pairs], (len(_CANDIDATES), -1))
    return pairs[int(uniform_filter(profits, size=3, mode="nearest").argmax())]
