"""The quantile forecast: a mixture of three distributions of each step's load.

A forest knows a home's routines, but only at loads that it has seen. A linear regression carries a new level
forward at once, as when the heating is switched on. The last few days supply the spread of the present.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wattworth.prosumers.forecasting.distributions import LEVELS, mixture, recent_load_quantiles
from wattworth.prosumers.forecasting.quantile_features import daily_features, linear_terms, signed_root
from wattworth.prosumers.homes.home import Floats, Positions, View

_HISTORY_DAYS = 270
_LEAST_HISTORY_DAYS = 56
_HALF_LIFE_DAYS = 35.0
_MOST_ROWS = 4000
_PENALTY = 300.0
_RECENT = [f"recent_kwh_p{100 * level:g}" for level in LEVELS]
_TREES = 40
_LEAF_ROWS = 12
_FEATURE_SHARE = 0.3
_ROUNDS_AT_FIRST_LEVEL = 12
_ROUNDS = 4
_LEAST_RESIDUAL = 0.05


class QuantileModel:
    """Forecasts each step's load at `LEVELS`. Given the views of several homes, it learns from them all.

    It learns the square root of the load, so that rare peaks do not dominate. Quantiles survive that.
    """

    def __init__(self, views: Sequence[View], seed: int, name: str = "quantile") -> None:
        self.format_version, self.name = 2, name
        table, load, weights = _examples(views, seed)
        self.columns = list(table.columns)
        self.lowest_root = 0.0 if load.min() >= 0 else -np.inf  # Only a net load can be negative.
        self.forest = QuantileForest(table.to_numpy(), signed_root(load), weights, seed)
        self.linear = LinearQuantiles(linear_terms(table), signed_root(load), weights, _PENALTY)

    def inputs(self, view: View) -> pd.DataFrame:
        values = np.hstack([daily_features(view, days=0).features.to_numpy(), recent_load_quantiles(view)])
        return pd.DataFrame(values, columns=[*self.columns, *_RECENT])

    def predict(self, inputs: pd.DataFrame, /) -> pd.DataFrame:
        table = inputs[self.columns]
        roots = self.forest.predict(table.to_numpy()), self.linear.predict(linear_terms(table))
        forest, linear = (np.maximum(root, self.lowest_root) * np.abs(root) for root in roots)
        load = mixture([forest, forest, linear, linear, inputs[_RECENT].to_numpy()])
        return pd.DataFrame(load, columns=[f"load_kwh_p{100 * level:g}" for level in LEVELS])


def _examples(views: Sequence[View], seed: int) -> tuple[pd.DataFrame, Floats, Floats]:
    """Return past steps' features, loads, and weights that fade with age. Of too many, the old go first."""
    history_days = max(_HISTORY_DAYS // len(views), _LEAST_HISTORY_DAYS)
    pasts = [daily_features(view, min(history_days, view.start // view.day)) for view in views]
    table = pd.concat([past.features for past in pasts], ignore_index=True)
    load = np.concatenate([past.load_kwh for past in pasts])
    weights = 0.5 ** (np.concatenate([past.age_days for past in pasts]) / _HALF_LIFE_DAYS)
    rows = np.flatnonzero(np.isfinite(load))
    if len(rows) > _MOST_ROWS:
        # Priority sampling (Duffield, Lund and Thorup, 2007) keeps each row's expected weight.
        priority = weights[rows] / np.random.default_rng(seed).uniform(size=len(rows))
        threshold = np.sort(priority)[-_MOST_ROWS - 1]
        rows, weights = rows[priority > threshold], np.maximum(weights, threshold)
    return table.iloc[rows], load[rows], weights[rows]


class QuantileForest:
    """Forecasts a row's target as the targets of the examples that share its leaves (Meinshausen, 2006).

    Example i counts Σ over those leaves of wᵢ / (Σ of w in the leaf). The trees are scikit-learn's extremely
    randomised ones, kept as plain arrays with their nodes numbered through the whole forest.
    """

    def __init__(self, values: Floats, target: Floats, weights: Floats, seed: int) -> None:
        from sklearn.tree import ExtraTreeRegressor

        order = np.argsort(target, kind="stable")
        rows, self.target, self.weights = values[order].astype(np.float32), target[order], weights[order]
        leaf_rows, random = min(_LEAF_ROWS, max(len(rows) // 50, 3)), np.random.RandomState(seed)
        grower = ExtraTreeRegressor(
            min_samples_leaf=leaf_rows, max_features=_FEATURE_SHARE, random_state=random
        )
        trees = [grower.fit(rows, self.target, self.weights, check_input=False).tree_ for _ in range(_TREES)]

        self.roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
        self.features = np.concatenate([tree.feature for tree in trees])  # Negative at a leaf.
        self.thresholds = np.concatenate([tree.threshold for tree in trees])
        children = (np.column_stack([tree.children_left, tree.children_right]) for tree in trees)
        self.children = np.vstack([pairs + root for pairs, root in zip(children, self.roots, strict=True)])
        leaves = (np.column_stack([tree.apply(rows) for tree in trees]) + self.roots).ravel()
        self.members = (np.argsort(leaves, kind="stable") // _TREES).astype(np.int32)
        self.leaf_edges = np.append(0, np.cumsum(np.bincount(leaves)))

    def leaves(self, values: Floats) -> Positions:
        """Return each row's leaf in each tree."""
        rows, nodes = values.astype(np.float32), np.tile(self.roots, (len(values), 1))
        while (inner := self.features[nodes] >= 0).any():
            at = nodes[inner]
            goes_right = rows[inner.nonzero()[0], self.features[at]] > self.thresholds[at]
            nodes[inner] = self.children[at, goes_right.astype(int)]
        return nodes

    def predict(self, values: Floats) -> Floats:
        """Return each row's quantiles at `LEVELS`."""
        return np.vstack([self._quantiles(leaves) for leaves in self.leaves(values)])

    def _quantiles(self, leaves: Positions) -> Floats:
        firsts = self.leaf_edges[leaves]
        sizes = self.leaf_edges[leaves + 1] - firsts
        begins = np.cumsum(sizes) - sizes
        neighbours = self.members[np.arange(sizes.sum()) + np.repeat(firsts - begins, sizes)]
        weights = self.weights[neighbours]
        shares = weights / np.repeat(np.add.reduceat(weights, begins), sizes)
        mass = np.cumsum(np.bincount(neighbours, shares))  # The examples are in the order of their targets.
        return np.asarray(self.target[np.searchsorted(mass, LEVELS * mass[-1])])


class LinearQuantiles:
    """For each of `LEVELS` τ, minimises Σ w (|r| + (2τ − 1) r) + penalty × |β|² / 2, in standard units.

    Each round is a least-squares fit with the weights w / |r| (Hunter and Lange, 2000), and each level
    starts from the one below. scikit-learn solves a linear programme per level, which is too slow here.
    """

    def __init__(self, values: Floats, target: Floats, weights: Floats, penalty: float) -> None:
        self.centre, self.spread = values.mean(axis=0), _spread(values)
        unit = _spread(target)
        design, scaled = self._design(values), target / unit
        ridge = np.diag([0.0, *[penalty] * values.shape[1]])

        def least_squares(pulls: Floats, tilt: float) -> Floats:
            weighted = design * np.sqrt(pulls)[:, None]
            moments = design.T @ (pulls * scaled + tilt * weights)
            return np.asarray(np.linalg.solve(weighted.T @ weighted + ridge, moments))

        slopes = least_squares(weights, 0)
        fits: list[Floats] = []
        for level in LEVELS:
            for _ in range(_ROUNDS if fits else _ROUNDS_AT_FIRST_LEVEL):
                residuals = np.maximum(np.abs(scaled - design @ slopes), _LEAST_RESIDUAL)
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
