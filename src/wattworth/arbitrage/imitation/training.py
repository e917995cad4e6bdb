"""The cell that trains a classifier on the optimum of earlier years, and lets it run the battery."""

import warnings
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from wattworth.arbitrage.imitation.classifiers import Classifier, classifier, pipeline
from wattworth.arbitrage.imitation.features import features, published_features
from wattworth.arbitrage.imitation.labels import Signals, optimal_labels, score_signals, weighted_f1
from wattworth.arbitrage.imitation.settings import Learning
from wattworth.arbitrage.imitation.tuning import SignalModel, most_profitable, probabilities, search
from wattworth.arbitrage.market import PRICE, moment, times_of
from wattworth.arbitrage.trading import Trader
from wattworth.errors import InputError
from wattworth.series.dataset import STEP
from wattworth.study import CellResult, FittedModel

_NEARLY_A_YEAR_DAYS = 330


class Imitation(Trader):
    """The settings of a cell that learns from the steps before `first_day`, and trades from then on."""

    strategy: str
    first_day: date
    learning: Learning
    country: str | None
    seed: int


def imitate(settings: Imitation, market: pd.DataFrame) -> CellResult:
    """Train on labels that come from the training prices alone, then signal each step as it begins."""
    times, rows = times_of(market), market[[PRICE, STEP]]
    traded = times >= moment(settings.first_day, times)
    labels, sweep = optimal_labels(settings, rows[~traded])
    describe = published_features if settings.learning.method == "published" else features
    X = describe(market, settings.country)
    priced = rows.loc[~traded, PRICE].notna().to_numpy()
    X_train, labels = X[~traded][priced].dropna(axis=1, how="all"), labels[priced]
    X_traded = X.loc[traded, X_train.columns]

    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # Some stop early by design.
        model, tables = _train(settings, X_train, labels, rows)
    metrics, schedule = score_signals(settings, rows[traded], model.signals(X_traded))
    recent = slice(-len(X_traded), None)
    metrics["train_f1"] = weighted_f1(labels[recent], model.signals(X_train.iloc[recent]))
    if model.thresholds:
        metrics |= dict(zip(("discharge_threshold", "charge_threshold"), model.thresholds, strict=True))
    tables |= {"schedule": schedule, "label_sweep": sweep.reset_index(), **_importances(model.pipeline)}
    stored = FittedModel.of(model, X_traded.tail(24).reset_index(drop=True))
    days = round(rows.loc[X_train.index, STEP].sum() / 24)
    short = (
        f"For {settings.first_day.year}, {settings.strategy} learned from only {days} days, not all seasons."
    )
    return CellResult(metrics, tables, stored, (short,) if days < _NEARLY_A_YEAR_DAYS else ())


def _train(
    settings: Imitation, X: pd.DataFrame, labels: Signals, rows: pd.DataFrame
) -> tuple[SignalModel, dict[str, pd.DataFrame]]:
    learning, seed = settings.learning, settings.seed
    chosen = classifier(settings.strategy, learning, seed)
    last = slice(-chosen.most_steps, None)
    _require_actions(labels[last], settings.first_day)
    build, tables = partial(pipeline, chosen, learning, X.iloc[last], seed), {}
    best: dict[str, Any] = {}
    if learning.search != "none" and chosen.grid:
        best, tables["search"] = search(
            build,
            chosen.grid,
            X.iloc[last],
            labels[last],
            rows=rows,
            trader=settings,
            learning=learning,
            seed=seed,
        )
    model = SignalModel(build(**best))
    if learning.tune_threshold:
        model.thresholds = _tune(settings, chosen, model.pipeline, X, labels, rows)
    model.pipeline.fit(X.iloc[last], labels[last])
    return model, tables


def _tune(
    trader: Trader, chosen: Classifier, model: Any, X: pd.DataFrame, labels: Signals, rows: pd.DataFrame
) -> tuple[float, float] | None:
    """Hold out the last year, or the last third of a shorter history, and find what earns most on it."""
    times = times_of(X)
    split = max(int(times.searchsorted(times[-1] - pd.Timedelta(days=365))), 2 * len(X) // 3)
    earlier = slice(max(split - chosen.most_steps, 0), split)
    if len(np.unique(labels[earlier])) < 2:
        return None
    model.fit(X.iloc[earlier], labels[earlier])
    return most_profitable(trader, rows.loc[times[split:]], probabilities(model, X.iloc[split:]))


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
    table = pd.DataFrame(
        {"feature": fitted[:-1].get_feature_names_out(), "share": weights / (weights.sum() or 1)}
    )
    return {"importances": table.sort_values("share", ascending=False, kind="stable", ignore_index=True)}
