"""Which features of the pool a pipeline keeps."""

import warnings
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.forecasting.features import MANUAL_SETS
from wattworth.prosumers.pipelines import Features

FALSE_DISCOVERY_RATE = 0.05

_LASSO_RUNS = 5
_LASSO_STEPS = 30
_NOISE_FEATURES = 30
_REDUNDANT_CORRELATION = 0.9


def select(method: Features, table: pd.DataFrame, load: Floats, seed: int) -> list[str]:
    """Name the features to train on. Those that never vary go first; if none is left, the hour stays."""
    values = table.to_numpy()
    varies = np.fmax.reduce(values, initial=np.nan) > np.fmin.reduce(values, initial=np.nan)
    kept = list(compress(table.columns.tolist(), varies))
    if method in MANUAL_SETS:
        kept = [name for name in MANUAL_SETS[method] if name in kept]
    elif method != "all" and kept and np.ptp(load) > 0:
        values = without_gaps(values[:, varies], typical_values(values[:, varies]))
        chosen = relevant(values, load) if method == "relevance" else stronger_than_noise(values, load, seed)
        kept = list(compress(kept, chosen))
    return kept or ["hour"]


def typical_values(values: Floats) -> Floats:
    """Return the mean of each column, to stand in for its gaps."""
    return np.asarray(np.nanmean(values, axis=0))


def without_gaps(values: Floats, typical: Floats) -> Floats:
    """Fill the gaps of each column, for methods that cannot take any."""
    return np.where(np.isnan(values), typical, values)


def relevant(values: Floats, load: Floats) -> NDArray[np.bool_]:
    """Test each feature on its own, and control false discoveries by Benjamini and Hochberg, as tsfresh does.

    A binary feature splits the load for a Kolmogorov-Smirnov test; any other gets Kendall's rank test.
    """
    from scipy import stats

    p_values = np.empty(values.shape[1])
    for column, feature in enumerate(values.T):
        high = feature == feature.max()
        low = feature == feature.min()
        if (high | low).all():
            p_values[column] = stats.ks_2samp(load[high], load[low], method="asymp").pvalue
        else:
            p_values[column] = stats.kendalltau(feature, load, method="asymptotic").pvalue
    return stats.false_discovery_control(np.nan_to_num(p_values, nan=1.0)) <= FALSE_DISCOVERY_RATE


def stronger_than_noise(values: Floats, load: Floats, seed: int) -> NDArray[np.bool_]:
    """Keep the features that a lasso weighs above all noise features in most runs, as autofeat does.

    Each run takes a random 85 % of the rows, and adds shuffled copies of some features as its noise.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import lars_path

    random = np.random.default_rng(seed)
    standard = (values - values.mean(axis=0)) / values.std(axis=0)
    distinct = _representatives(standard, load)
    votes = np.zeros(values.shape[1])
    for _ in range(_LASSO_RUNS):
        rows = random.permutation(len(load))[: round(0.85 * len(load))]
        real = standard[rows][:, distinct]
        noise = random.permuted(real[:, random.integers(len(distinct), size=_NOISE_FEATURES)], axis=0)
        design = np.hstack([real, noise])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # It drops a feature that others add up to.
            *_, path = lars_path(
                design - design.mean(axis=0), load[rows], method="lasso", max_iter=_LASSO_STEPS
            )
        weights = np.abs(path[:, -1])
        votes[distinct] += weights[: len(distinct)] > weights[len(distinct) :].max()
    return votes > _LASSO_RUNS / 2


def _representatives(standard: Floats, load: Floats) -> list[int]:
    """Of features that are strongly correlated with each other, keep the one that follows the load best."""
    is_redundant = np.abs(standard.T @ standard) / len(load) > _REDUNDANT_CORRELATION
    kept: list[int] = []
    for column in np.argsort(-np.abs(standard.T @ load), kind="stable"):
        if not is_redundant[column, kept].any():
            kept.append(int(column))
    return kept
