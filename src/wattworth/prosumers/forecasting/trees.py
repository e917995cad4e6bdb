"""The inner loops of the quantile forest: growing extremely randomised trees, and reading them.

scikit-learn grows the same trees, but spends longer on each small one than this takes for several.
"""

import numpy as np
from numpy.typing import NDArray

from wattworth.numerics.arrays import Floats
from wattworth.numerics.compiled import compiled, kernel
from wattworth.prosumers.homes.home import Positions

Rows = NDArray[np.float32]


@compiled
def grow(
    rows: Rows,
    target: Floats,
    weights: Floats,
    leaf_rows: int,
    chances: Floats,
    features: Positions,
    thresholds: Floats,
    children: Positions,
) -> int:
    """Write a tree (Geurts, Ernst and Wehenkel, 2006) into the last three arrays, and count its nodes.

    Each node tries a random threshold on some random features, and takes the split that lowers the weighted
    squared error most. A try uses up a pair of `chances`, which has the shape (inner nodes, tries, 2).
    """
    order, spans = np.arange(len(rows)), np.empty((len(features), 2), np.intp)
    spans[0, 0], spans[0, 1] = 0, len(rows)
    node, nodes, tried = 0, 1, 0
    while node < nodes:
        first, stop, best = spans[node, 0], spans[node, 1], -np.inf
        features[node] = -1
        if stop - first >= 2 * leaf_rows:
            for attempt in range(chances.shape[1]):
                feature = int(chances[tried, attempt, 0] * rows.shape[1])
                gain, threshold = _try_split(
                    rows, target, weights, order[first:stop], feature, chances[tried, attempt, 1], leaf_rows
                )
                if gain > best:
                    best, features[node], thresholds[node] = gain, feature, threshold
            tried += 1
        if features[node] >= 0:
            middle = first + _partition(order[first:stop], rows[:, features[node]], thresholds[node])
            children[node, 0], children[node, 1] = nodes, nodes + 1
            spans[nodes, 0], spans[nodes, 1] = first, middle
            spans[nodes + 1, 0], spans[nodes + 1, 1] = middle, stop
            nodes += 2
        node += 1
    return nodes


@kernel
def _partition(chosen: Positions, feature: Rows, threshold: float) -> int:
    """Move the rows that go left to the front, and count them."""
    count = 0
    for place in range(len(chosen)):
        row = chosen[place]
        chosen[place], chosen[count] = chosen[count], row
        count += feature[row] <= threshold
    return count


@kernel
def _try_split(
    rows: Rows, target: Floats, weights: Floats, chosen: Positions, feature: int, share: float, leaf_rows: int
) -> tuple[float, float]:
    """Split at a share of the feature's range. Return Σ (Σ w y)² / Σ w over both sides, and the threshold."""
    low = high = rows[chosen[0], feature]
    for row in chosen:
        low, high = min(low, rows[row, feature]), max(high, rows[row, feature])
    threshold = low + share * (high - low)
    count, weight, moment, left_weight, left_moment = 0, 0.0, 0.0, 0.0, 0.0
    for row in chosen:
        is_left = rows[row, feature] <= threshold
        count += is_left
        weight, left_weight = weight + weights[row], left_weight + is_left * weights[row]
        moment += weights[row] * target[row]
        left_moment += is_left * weights[row] * target[row]
    if min(count, len(chosen) - count) < leaf_rows:
        return -np.inf, threshold
    return left_moment**2 / left_weight + (moment - left_moment) ** 2 / (weight - left_weight), threshold


@compiled
def fill_leaves(
    columns: Rows, roots: Positions, features: Positions, thresholds: Floats, children: Positions
) -> tuple[NDArray[np.int32], Positions]:
    """Sort examples, given by feature, into the leaves. Return all nodes' members, and where each's begin."""
    count = columns.shape[1]
    members, edges = np.empty(len(roots) * count, np.int32), np.zeros(len(features) + 1, np.intp)
    order, spans = np.arange(count), np.empty((len(features), 2), np.intp)
    for root in roots:
        spans[root, 0], spans[root, 1] = 0, count
    for node in range(len(features)):  # A node comes after its parent, and before the next tree.
        first, stop, filled = spans[node, 0], spans[node, 1], edges[node]
        if features[node] >= 0:
            middle = first + _partition(order[first:stop], columns[features[node]], thresholds[node])
            left, right = children[node, 0], children[node, 1]
            spans[left, 0], spans[left, 1], spans[right, 0], spans[right, 1] = first, middle, middle, stop
        else:
            for place in range(first, stop):
                members[filled], filled = order[place], filled + 1
        edges[node + 1] = filled
    return members, edges


@compiled
def descend(
    rows: Rows, roots: Positions, features: Positions, thresholds: Floats, children: Positions
) -> Positions:
    """Return each row's leaf in each tree."""
    leaves = np.empty((len(rows), len(roots)), np.intp)
    for tree in range(len(roots)):
        for row in range(len(rows)):
            node = roots[tree]
            while features[node] >= 0:
                node = children[node, int(rows[row, features[node]] > thresholds[node])]
            leaves[row, tree] = node
    return leaves


@compiled
def quantile_ranks(
    leaves: Positions, edges: Positions, members: NDArray[np.int32], weights: Floats, levels: Floats
) -> Positions:
    """Return the example at which each row's mass reaches each level. Examples ascend by their targets."""
    ranks = np.empty((len(leaves), len(levels)), np.intp)
    for row in range(len(leaves)):
        mass = np.zeros(len(weights))
        for leaf in leaves[row]:
            total = 0.0
            for place in range(edges[leaf], edges[leaf + 1]):
                total += weights[members[place]]
            for place in range(edges[leaf], edges[leaf + 1]):
                mass[members[place]] += weights[members[place]] / total
        example, reached = 0, mass[0]
        for level in range(len(levels)):
            while reached < levels[level] * leaves.shape[1]:
                example += 1
                reached += mass[example]
            ranks[row, level] = example
    return ranks
