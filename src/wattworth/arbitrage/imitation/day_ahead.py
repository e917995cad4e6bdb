"""Tradable classifiers: one for each hour of tomorrow, asked at the gate. Zwieb (2018), section 6.2.

They learn the optimum's signals on hourly prices. Where the auction sells quarter-hours, an hour's signal
holds for all of them.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.dummy import DummyClassifier

from wattworth.arbitrage.bidding.plant import PLANT
from wattworth.arbitrage.forecasting.day_grid import DayGrid, interpolated
from wattworth.arbitrage.forecasting.inputs import Input, InputGaps, candidates, choose
from wattworth.arbitrage.forecasting.model import (
    day_after_the_prices,
    departure_notes,
    timezone_of,
    with_time_column,
    with_time_index,
)
from wattworth.arbitrage.forecasting.scaled_days import MEMORY_DAYS, grid_through, training_rows
from wattworth.arbitrage.forecasting.walk_forward import days_between_fits
from wattworth.arbitrage.imitation.classifiers import Classifier, classifier, pipeline
from wattworth.arbitrage.imitation.day_ahead_features import HOUR, day_ahead_features, hours_of
from wattworth.arbitrage.imitation.labels import SIGNALS, Signals, optimal_labels, weighted_scores
from wattworth.arbitrage.imitation.training import Imitation, short_history_notes, train
from wattworth.arbitrage.imitation.tuning import SignalModel, TrainingSet, probabilities
from wattworth.arbitrage.market import DAY, PRICE, VIEW_DAYS, Floats, between, extended, times_of
from wattworth.arbitrage.publication import Gate, day_ahead_inputs
from wattworth.arbitrage.trading import follow_wishes
from wattworth.series.dataset import STEP
from wattworth.study import CellResult, FittedModel

_NEIGHBOURING_HOURS = 2
"""An hour's classifier also learns from so many hours on either side, as one example a day is few."""


class HourlyClassifiers(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """24 `pipelines`, each of which answers for the rows whose feature `hour` is its own."""

    def __init__(self, pipelines: Sequence[Any]) -> None:
        self.pipelines = pipelines

    def fit(self, X: pd.DataFrame, y: Signals) -> Self:
        self.classes_ = np.array(list(SIGNALS))
        self.fitted_ = []
        for hour, unfitted in enumerate(self.pipelines):
            rows = _examples_for(hour, X)
            has_a_choice = len(np.unique(y[rows])) > 1
            estimator = clone(unfitted) if has_a_choice else DummyClassifier()
            self.fitted_.append(estimator.fit(X[rows], y[rows]))
        return self

    def predict_proba(self, X: pd.DataFrame) -> Floats:
        chances = np.zeros((len(X), len(SIGNALS)))
        for hour, estimator in enumerate(self.fitted_):
            if (rows := X[HOUR].to_numpy() == hour).any():
                chances[rows] = probabilities(estimator, X[rows])
        return chances

    def predict(self, X: pd.DataFrame) -> Signals:
        return np.asarray(self.classes_[self.predict_proba(X).argmax(axis=1)])


def _examples_for(hour: int, X: pd.DataFrame) -> NDArray[np.bool_]:
    """Mark the rows that an hour's classifier learns from."""
    distance = (X[HOUR].to_numpy() - hour + 12) % 24 - 12
    return np.asarray(np.abs(distance) <= _NEIGHBOURING_HOURS)


@dataclass(frozen=True)
class DayAheadSignals:
    """The signal for each step, and a sentence on each input that was missing."""

    signals: Signals
    notes: tuple[str, ...]

    @property
    def wishes(self) -> NDArray[np.float64]:
        """The MWh to buy: all there is on a signal to charge, and less all there is on one to discharge."""
        return np.select([self.signals > 0, self.signals < 0], [np.inf, -np.inf], 0.0)


@dataclass
class DayAheadClassifier:
    """The hours' classifiers, and the gate for which they learned the days before `fitted_for`."""

    strategy: str
    model: SignalModel
    inputs: list[Input]
    gate_hour: int
    known_at: dict[str, str]
    timezone: str | None
    country: str | None
    fitted_for: str  # In ISO 8601.
    format_version: int = 1

    def signals(self, market: pd.DataFrame, times: pd.DatetimeIndex, gate: Gate) -> DayAheadSignals:
        """Decide the steps that start at `times`, each day from what is known at its `gate`."""
        days = list(dict.fromkeys(times.date))
        market = market.reindex(columns=[PRICE, STEP, *(each.name for each in self.inputs)])
        departures = defaultdict[str, list[date]](list)
        described = []
        for day in days:
            known = gate.cut(market, day, VIEW_DAYS)
            for name in InputGaps(self.inputs, known, day).missing:
                departures[f"{name} was missing at the gate, so its last values stood in"].append(day)
            grid = grid_through(day, known)
            described.append(
                day_ahead_features(known, grid, np.array([grid.days - 1]), self.inputs, self.country)
            )
        X = pd.concat(described)
        by_hour = pd.Series(self.model.signals(X), X.index)
        signals = by_hour.reindex(times.tz_localize(None).floor("h")).to_numpy()
        return DayAheadSignals(signals, departure_notes(departures))

    def predict(self, table: pd.DataFrame) -> pd.DataFrame:
        """Signal the day after the last price in a table that has a `time` column in ISO 8601."""
        market = with_time_index(table, self.timezone)
        day = day_after_the_prices(market)
        times = times_of(between(extended(market, day), day, day))
        found = self.signals(market, times, self._gate)
        signals = with_time_column(pd.DataFrame({"signal": found.signals}, times))
        signals.attrs["notes"] = list(found.notes)
        return signals

    def stored(self, market: pd.DataFrame, day: date) -> FittedModel:
        return FittedModel.of(self, with_time_column(self._gate.cut(market, day, VIEW_DAYS)))

    @property
    def _gate(self) -> Gate:
        return Gate(hour=self.gate_hour, known_at=self.known_at)


class DayAheadImitation(Imitation):
    """The settings of a cell that bids at the `gate` from `first_day` on, and refits every `refit_days`."""

    gate: Gate
    refit_days: int | None = None


@dataclass(frozen=True)
class DayAheadFit:
    """A trained model, the number of days that it learned from, and the tables of its training."""

    model: DayAheadClassifier
    days: int
    tables: dict[str, pd.DataFrame]


def imitate_day_ahead(settings: DayAheadImitation, market: pd.DataFrame) -> CellResult:
    """Signal each day at its gate, refitting on the way, and settle the bids at the real prices."""
    last_day = times_of(market)[-1].date()
    inputs = day_ahead_inputs(market)
    fits = []
    found = []
    day = settings.first_day
    while day <= last_day:
        fits.append(fit_day_ahead(settings, inputs, day))
        days_in_use = settings.refit_days or days_between_fits(fits[-1].days)
        times = times_of(between(market, day, day + (days_in_use - 1) * DAY))
        found.append(fits[-1].model.signals(inputs, times, settings.gate))
        day += days_in_use * DAY

    rows = between(market, settings.first_day, last_day).filter([PRICE, PLANT, STEP])
    signals = np.concatenate([each.signals for each in found])
    traded = follow_wishes(settings, rows, np.concatenate([each.wishes for each in found]))
    labels, _ = optimal_labels(settings, rows[[PRICE, STEP]])
    model = fits[-1].model
    metrics = dict(traded.metrics) | weighted_scores(labels, signals) | model.model.threshold_metrics
    tables = fits[-1].tables | {"schedule": traded.tables["schedule"].assign(signal=signals, label=labels)}
    notes = (*short_history_notes(settings, fits[0].days), *(note for each in found for note in each.notes))
    return CellResult(metrics, tables, model.stored(inputs, last_day), notes)


def fit_day_ahead(settings: DayAheadImitation, market: pd.DataFrame, day: date) -> DayAheadFit:
    """Learn from the days before `day`, each as it looked at its own gate."""
    known = settings.gate.cut(market, day, settings.learning.training_days + MEMORY_DAYS)
    grid = grid_through(day, known)
    prices = interpolated(grid.table(known, PRICE))
    offered = candidates(market.columns.drop([PRICE, STEP]), settings.gate, day, market)
    inputs, days = choose(offered, known, grid, training_rows(prices, day))

    rows = _hourly_rows(grid, prices)
    labels, sweep = optimal_labels(settings, rows)
    X = day_ahead_features(known, grid, days, inputs, settings.country)
    examples = TrainingSet(X, labels[rows.index.get_indexer(X.index)], rows)
    chosen = classifier(settings.classifier, settings.learning, settings.seed).without_limit()

    def build(**candidate: Any) -> HourlyClassifiers:
        return _hourly_classifiers(chosen, settings, X, candidate)

    trained, tables = train(settings, chosen, build, examples)
    model = DayAheadClassifier(
        strategy=settings.strategy,
        model=trained,
        inputs=inputs,
        gate_hour=settings.gate.hour,
        known_at=settings.gate.known_at,
        timezone=timezone_of(market),
        country=settings.country,
        fitted_for=day.isoformat(),
    )
    return DayAheadFit(model, len(days), tables | {"label_sweep": sweep.reset_index()})


def _hourly_rows(grid: DayGrid, prices: Floats) -> pd.DataFrame:
    return pd.DataFrame({PRICE: prices.ravel(), STEP: 1.0}, hours_of(grid, np.arange(grid.days)))


def _hourly_classifiers(
    chosen: Classifier, settings: Imitation, X: pd.DataFrame, candidate: dict[str, Any]
) -> HourlyClassifiers:
    return HourlyClassifiers(
        [
            pipeline(chosen, settings.learning, X[_examples_for(hour, X)], settings.seed, **candidate)
            for hour in range(24)
        ]
    )
