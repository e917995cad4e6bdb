"""The quantile forecast: a mixture of three distributions of each step's load.

A forest knows a home's routines, but only at loads that it has seen. A linear regression carries a new level
forward at once, as when the heating is switched on. The last few days supply the spread of the present.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.forecasting.distributions import LEVELS, mixture, recent_load_quantiles
from wattworth.prosumers.forecasting.features import columns_of, labels
from wattworth.prosumers.forecasting.quantile_features import daily_features, linear_terms, signed_root
from wattworth.prosumers.forecasting.trees import Examples, Nodes, descend, fill_leaves, grow, quantile_ranks
from wattworth.prosumers.homes.home import Positions, View

_HISTORY_DAYS = 270
_LEAST_HISTORY_DAYS = 56
_HALF_LIFE_DAYS = 35.0
_MOST_ROWS = 4000
_LINEAR_ROWS = 2000
_PENALTY = 300.0
_RECENT = [f"recent_kwh_p{100 * level:g}" for level in LEVELS]
_QUANTILES = [f"load_kwh_p{100 * level:g}" for level in LEVELS]
_TREES = 40
_TREE_ROWS = 700
_LEAF_ROWS = 4
_FEATURE_SHARE = 0.3
_ROUNDS_AT_FIRST_LEVEL = 12
_ROUNDS = 4
_LEAST_RESIDUAL = 0.05


class QuantileModel:
    """Forecasts each step's load at `LEVELS`. Given the views of several homes, it learns from them all.

    It learns the square root of the load, so that rare peaks do not dominate. Quantiles survive that.
    """

    def __init__(
        self, views: Sequence[View], seed: int, name: str = "quantile", most_days: Sequence[int] = ()
    ) -> None:
        """`most_days` may limit the days of each home that serve as examples."""
        self.format_version = 2
        self.name = name
        self.columns, values, load, weights = _examples(views, most_days, seed)
        self.lowest_root = 0.0 if load.min() >= 0 else -np.inf  # Only a net load can be negative.
        self.forest = QuantileForest(values, signed_root(load), weights, seed)
        drawn, shares = _draw(weights, _LINEAR_ROWS, np.random.default_rng([seed, 1]))
        terms = linear_terms(self.columns, values[drawn])
        self.linear = LinearQuantiles(terms, signed_root(load[drawn]), shares, _PENALTY)

    def inputs(self, view: View) -> pd.DataFrame:
        values = np.hstack([daily_features(view, days=0).values, recent_load_quantiles(view)])
        return pd.DataFrame(values, columns=labels(*self.columns, *_RECENT), copy=False)

    def predict(self, inputs: pd.DataFrame, /) -> pd.DataFrame:
        ordered = columns_of(inputs, [*self.columns, *_RECENT])
        values, recent = np.hsplit(ordered.to_numpy(float), [len(self.columns)])
        forest = self._squared(self.forest.predict(values))
        linear = self._squared(self.linear.predict(linear_terms(self.columns, values)))
        load = mixture([forest, forest, linear, linear, recent])  # Weights of 40, 40 and 20 %.
        return pd.DataFrame(load, columns=labels(*_QUANTILES), copy=False)

    def _squared(self, roots: Floats) -> Floats:
        return np.asarray(np.maximum(roots, self.lowest_root) * np.abs(roots))


def _examples(
    views: Sequence[View], most_days: Sequence[int], seed: int
) -> tuple[list[str], Floats, Floats, Floats]:
    """Return the features' names, and past steps' features, loads, and weights that fade with age."""
    history_days = max(_HISTORY_DAYS // len(views), _LEAST_HISTORY_DAYS)
    pasts = [
        daily_features(view, min(history_days, view.start // view.day, most))
        for view, most in zip(views, most_days or [history_days] * len(views), strict=True)
    ]
    load = np.concatenate([past.load_kwh for past in pasts])
    weights = 0.5 ** (np.concatenate([past.age_days for past in pasts]) / _HALF_LIFE_DAYS)
    rows = np.flatnonzero(np.isfinite(load))
    drawn, weights = _draw(weights[rows], _MOST_ROWS, np.random.default_rng(seed))
    rows = rows[drawn]
    return pasts[0].names, np.vstack([past.values for past in pasts])[rows], load[rows], weights


def _draw(weights: Floats, count: int, random: np.random.Generator) -> tuple[Positions, Floats]:
    """Return at most `count` rows, the heavy ones first of all, and their new weights.

    This is priority sampling (Duffield, Lund and Thorup, 2007), which keeps each row's expected weight.
    """
    if len(weights) <= count:
        return np.arange(len(weights)), weights
    priority = weights / random.uniform(size=len(weights))
    threshold = np.partition(priority, -count - 1)[-count - 1]
    rows = np.flatnonzero(priority > threshold)
    return rows, np.maximum(weights[rows], threshold)


class QuantileForest:
    """Forecasts a row's target as the targets of the examples that share its leaves (Meinshausen, 2006).

    Example i counts Σ over those leaves of wᵢ / (Σ of w in the leaf). The trees are extremely
    randomised ones, kept as plain arrays with their nodes numbered through the whole forest. Each is grown
    on a draw of the examples, and then all examples are sorted into its leaves.
    """

    def __init__(self, values: Floats, target: Floats, weights: Floats, seed: int) -> None:
        order = np.argsort(target, kind="stable")
        self.target = target[order]
        self.weights = weights[order]
        rows = np.array(values[order], np.float32, order="C")
        random = np.random.default_rng(seed)
        tree_rows = min(_TREE_ROWS, len(rows) - len(rows) // 3)
        leaf_rows = min(_LEAF_ROWS, max(tree_rows // 50, 2))
        tries = max(round(_FEATURE_SHARE * rows.shape[1]), 2)

        trees = []
        for _ in range(_TREES):
            drawn, drawn_weights = _draw(self.weights, tree_rows, random)
            trees.append(
                grow(Examples(rows[drawn], self.target[drawn], drawn_weights), leaf_rows, tries, random)
            )
        self.roots = np.cumsum([0, *(len(tree.features) for tree in trees[:-1])])
        self.features = np.concatenate([tree.features for tree in trees])
        self.thresholds = np.concatenate([tree.thresholds for tree in trees])
        self.children = np.vstack(
            [tree.children + root for tree, root in zip(trees, self.roots, strict=True)]
        )
        self.members, self.leaf_edges = fill_leaves(rows.T.copy(), self.roots, self._nodes)

    @property
    def _nodes(self) -> Nodes:
        return Nodes(self.features, self.thresholds, self.children)

    def leaves(self, values: Floats) -> Positions:
        """Return each row's leaf in each tree."""
        return descend(np.array(values, np.float32, order="C"), self.roots, self._nodes)

    def predict(self, values: Floats) -> Floats:
        """Return each row's quantiles at `LEVELS`."""
        ranks = quantile_ranks(self.leaves(values), self.leaf_edges, self.members, self.weights, LEVELS)
        return np.asarray(self.target[ranks])


class LinearQuantiles:
    """For each of `LEVELS` τ, minimises Σ w (|r| + (2τ − 1) r) + penalty × |β|² / 2, in standard units.

    Each round is a least-squares fit with the weights w / |r| (Hunter and Lange, 2000), and each level
    starts from the one below. scikit-learn solves a linear programme per level, which is too slow here.
    """

    def __init__(self, values: Floats, target: Floats, weights: Floats, penalty: float) -> None:
        self.centre = values.mean(axis=0)
        self.spread = _spread(values)
        unit = _spread(target)
        # Single precision halves the work, and is far finer than `_LEAST_RESIDUAL`.
        design = np.array(self._design(values).T, np.float32, order="C")
        scaled = target / unit
        weighted = np.empty_like(design)
        moment = design @ weights
        ridge = np.diag([0.0, *[penalty] * values.shape[1]])

        def least_squares(row_weights: Floats, asymmetry: float) -> Floats:
            """Solve (XᵀVX + ridge) β = XᵀVy + asymmetry × Xᵀw, where V holds the `row_weights`."""
            roots = np.sqrt(row_weights)
            np.multiply(design, roots.astype(np.float32), out=weighted)
            moments = weighted @ (roots * scaled).astype(np.float32) + asymmetry * moment
            return np.asarray(np.linalg.solve(weighted @ weighted.T + ridge, moments))

        slopes = least_squares(weights, 0)
        fits: list[Floats] = []
        for level in LEVELS:
            for _ in range(_ROUNDS if fits else _ROUNDS_AT_FIRST_LEVEL):
                residuals = np.maximum(np.abs(scaled - slopes.astype(np.float32) @ design), _LEAST_RESIDUAL)
                slopes = least_squares(weights / residuals, 2 * level - 1)
            fits.append(slopes * unit)
        self.slopes = np.column_stack(fits)

    def predict(self, values: Floats) -> Floats:
        """Return each row's quantiles, sorted so that none cross."""
        return np.sort(self._design(values) @ self.slopes, axis=1)

    def _design(self, values: Floats) -> Floats:
        return np.column_stack([np.ones(len(values)), (values - self.centre) / self.spread])


def _spread(values: Floats) -> Floats:
    """Return the standard deviation along the rows, or 1 for what does not vary."""
    deviation = values.std(axis=0)
    return np.where(deviation > 1e-9, deviation, 1.0)
