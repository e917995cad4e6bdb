"""Training a classifier on the optimum of earlier years, and the cell in which it signals step by step."""

import warnings
from collections.abc import Callable
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from wattworth.arbitrage.bidding.plant import PLANT
from wattworth.arbitrage.imitation.classifiers import Classifier, classifier, pipeline
from wattworth.arbitrage.imitation.features import features, published_features
from wattworth.arbitrage.imitation.labels import Signals, optimal_labels, score_signals, weighted_scores
from wattworth.arbitrage.imitation.settings import Learning
from wattworth.arbitrage.imitation.tuning import (
    SignalModel,
    Thresholds,
    TrainingSet,
    most_profitable,
    probabilities,
    search,
)
from wattworth.arbitrage.market import PRICE, moment, times_of
from wattworth.arbitrage.trading import Trader
from wattworth.errors import InputError
from wattworth.series.dataset import STEP
from wattworth.study import CellResult, FittedModel

_NEARLY_A_YEAR_DAYS = 330


class Imitation(Trader):
    """The settings of a cell that learns from the steps before `first_day`, and trades from then on."""

    strategy: str
    classifier: str
    first_day: date
    learning: Learning
    country: str | None
    seed: int


def imitate(settings: Imitation, market: pd.DataFrame) -> CellResult:
    """Train on labels that come from the training prices alone, then signal each step as it begins."""
    times = times_of(market)
    rows = market[[PRICE, STEP]]
    traded = times >= moment(settings.first_day, times)
    describe = published_features if settings.learning.method == "published" else features
    X = describe(market, settings.country)

    labels, sweep = optimal_labels(settings, rows[~traded])
    priced = rows.loc[~traded, PRICE].notna().to_numpy()
    examples = TrainingSet(X[~traded][priced].dropna(axis=1, how="all"), labels[priced], rows)
    chosen = classifier(settings.classifier, settings.learning, settings.seed)
    build = partial(pipeline, chosen, settings.learning, examples.last(chosen.most_steps).X, settings.seed)
    model, tables = train(settings, chosen, build, examples)

    X_traded = X.loc[traded, examples.X.columns]
    metrics, schedule = score_signals(
        settings, market.loc[traded].filter([PRICE, PLANT, STEP]), model.signals(X_traded)
    )
    recent = examples.last(len(X_traded))
    metrics["train_f1"] = weighted_scores(recent.labels, model.signals(recent.X))["f1"]
    tables |= {"schedule": schedule, "label_sweep": sweep.reset_index(), **_importances(model.pipeline)}
    stored = FittedModel.of(model, X_traded.tail(24).reset_index(drop=True))
    days = round(rows.loc[examples.X.index, STEP].sum() / 24)
    return CellResult(metrics | model.threshold_metrics, tables, stored, short_history_notes(settings, days))


def short_history_notes(settings: Imitation, days: int) -> tuple[str, ...]:
    """Say so if a classifier has learned from less than a year."""
    if days >= _NEARLY_A_YEAR_DAYS:
        return ()
    year = settings.first_day.year
    return (f"For {year}, {settings.strategy} learned from only {days} days, not all seasons.",)


def train(
    settings: Imitation, chosen: Classifier, build: Callable[..., Any], examples: TrainingSet
) -> tuple[SignalModel, dict[str, pd.DataFrame]]:
    """Search the grid, tune the thresholds, and fit. `build` makes an estimator from a search's candidate.

    Returns the model, and the table of the search if there was one.
    """
    learning = settings.learning
    recent = examples.last(chosen.most_steps)
    _require_actions(recent.labels, settings.first_day)
    tables = {}
    best: dict[str, Any] = {}
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # Some stop early by design.
        if learning.search != "none" and chosen.grid:
            best, tables["search"] = search(build, chosen.grid, recent, settings, learning, settings.seed)
        model = SignalModel(build(**best))
        if learning.tune_threshold:
            model.thresholds = _tune(settings, chosen, model.pipeline, examples)
        model.pipeline.fit(recent.X, recent.labels)
    return model, tables


def _tune(trader: Trader, chosen: Classifier, estimator: Any, examples: TrainingSet) -> Thresholds | None:
    """Hold out the last year, or the last third of a shorter history, and find what earns most on it."""
    times = times_of(examples.X)
    split = max(int(times.searchsorted(times[-1] - pd.Timedelta(days=365))), 2 * len(times) // 3)
    earlier = slice(max(split - chosen.most_steps, 0), split)
    if len(np.unique(examples.labels[earlier])) < 2:
        return None
    estimator.fit(examples.X.iloc[earlier], examples.labels[earlier])
    chances = probabilities(estimator, examples.X.iloc[split:])
    return most_profitable(trader, examples.rows.loc[times[split:]], chances)


def _require_actions(labels: Signals, first_day: date) -> None:
    if len(np.unique(labels)) < 2:
        raise InputError(
            f"The optimal battery never trades before {first_day}, so a classifier has nothing to learn. "
            "Check the prices, the efficiencies and the wear cost."
        )


def _importances(fitted: Any) -> dict[str, pd.DataFrame]:
    """Return each feature's share of a tree model's gain, or of a linear model's absolute weights."""
    estimator = fitted[-1]
    if hasattr(estimator, "feature_importances_"):
        weights = estimator.feature_importances_
    elif hasattr(estimator, "coef_"):
        weights = np.abs(estimator.coef_).sum(axis=0)
    else:
        return {}
    shares = weights / (weights.sum() or 1)
    table = pd.DataFrame({"feature": fitted[:-1].get_feature_names_out(), "share": shares})
    return {"importances": table.sort_values("share", ascending=False, kind="stable", ignore_index=True)}
