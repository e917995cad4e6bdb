"""The optimal schedule as charge (+1), wait (0) or discharge (−1), and the baselines that copy it.

Zwieb (2018), sections 3.2.2.4 and 3.7.
"""

from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wattworth.arbitrage.market import PRICE, Floats, moment, steps_at, times_of
from wattworth.arbitrage.trading import Trader
from wattworth.series.dataset import STEP
from wattworth.study import CellResult

Signals = NDArray[np.int64]
SIGNALS = {-1: "discharge", 0: "wait", 1: "charge"}
_THRESHOLDS = np.arange(1, 101) / 100


def optimal_activity(trader: Trader, rows: pd.DataFrame) -> Floats:
    """Return the optimum's net charging as a share of full power. Each stretch between gaps stands alone."""
    battery = trader.battery.build()
    activity = np.zeros(len(rows))
    edges = np.flatnonzero(np.diff(rows[PRICE].notna().to_numpy(dtype=int), prepend=0, append=0))
    for start, stop in edges.reshape(-1, 2):
        best = trader.best(rows.iloc[start:stop])
        activity[start:stop] = best.charge / battery.charge_power - best.discharge / battery.discharge_power
    return np.asarray(activity / rows[STEP].to_numpy())


def classify(activity: Floats, threshold: float) -> Signals:
    """Call it an action if it reaches the threshold (equation 3-4)."""
    return np.where(np.abs(activity) >= threshold - 1e-9, np.sign(activity), 0).astype(np.int64)


def sweep_thresholds(trader: Trader, rows: pd.DataFrame, activity: Floats) -> "pd.Series[float]":
    """Return the profit of replaying the labels that each threshold gives."""
    priced = rows[PRICE].notna().to_numpy()
    rows = rows[priced]
    activity = activity[priced]
    profits = [trader.replay(rows, classify(activity, threshold)) for threshold in _THRESHOLDS]
    return pd.Series(profits, pd.Index(_THRESHOLDS, name="threshold"), name="profit_eur")


def optimal_labels(trader: Trader, rows: pd.DataFrame) -> tuple[Signals, "pd.Series[float]"]:
    """Return the labels whose replay earns most, and the sweep that found them."""
    activity = optimal_activity(trader, rows)
    sweep = sweep_thresholds(trader, rows, activity)
    return classify(activity, float(_THRESHOLDS[sweep.argmax()])), sweep


def confusion(labels: Signals, signals: Signals) -> NDArray[np.int64]:
    """Count the steps by label (rows) and by signal (columns), in the order of `SIGNALS`."""
    return np.bincount(3 * (labels + 1) + signals + 1, minlength=9).reshape(3, 3)


def weighted_scores(labels: Signals, signals: Signals) -> dict[str, float]:
    """Return the precision, recall and F1 (equations 3-7 to 3-9), each a mean over the three signals.

    precision = right / signalled, recall = right / labelled, and F1 = 2 × right / (signalled + labelled).
    A signal weighs as much as its label occurs.
    """
    counts = confusion(labels, signals)
    right = counts.diagonal()
    labelled = counts.sum(axis=1)
    signalled = counts.sum(axis=0)
    by_signal = {
        "precision": right / np.maximum(signalled, 1),
        "recall": right / np.maximum(labelled, 1),
        "f1": 2 * right / np.maximum(labelled + signalled, 1),
    }
    return {name: float(np.average(scores, weights=labelled)) for name, scores in by_signal.items()}


def score_signals(
    trader: Trader, rows: pd.DataFrame, shares: Floats | Signals
) -> tuple[dict[str, float], pd.DataFrame]:
    """Follow shares of full power. Return the metrics, and the schedule with signals and optimal labels."""
    flows = trader.follow_signals(rows, shares)
    account = trader.account(rows, flows.charge, flows.discharge)
    labels, sweep = optimal_labels(trader, rows[[PRICE, STEP]])
    signals = classify(shares.astype(float), float(_THRESHOLDS[sweep.argmax()]))
    metrics = trader.metrics(account) | weighted_scores(labels, signals)
    return metrics, account.assign(signal=signals, label=labels).reset_index()


class ShiftTrader(Trader):
    """The settings of a cell that copies the optimum with a delay."""

    delay_days: int
    first_day: date


def trade_shifted(shift: ShiftTrader, rows: pd.DataFrame) -> CellResult:
    """Trade from the first day on. The schedule that is copied was made with hindsight of all the `rows`."""
    times = times_of(rows)
    traded = times >= moment(shift.first_day, times)
    copied = steps_at(times, times[traded] - pd.Timedelta(days=shift.delay_days))
    shares = np.where(copied >= 0, optimal_activity(shift, rows[[PRICE, STEP]])[copied], 0.0)
    metrics, schedule = score_signals(shift, rows[traded], shares)
    return CellResult(metrics, {"schedule": schedule})
