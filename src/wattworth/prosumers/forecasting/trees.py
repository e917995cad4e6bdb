"""The inner loops of the quantile forest: growing extremely randomised trees, and reading them.

scikit-learn grows the same kind of tree, but a study grows some 1,800 small ones for each home, and its cost
per call would then show in the whole study's time. `python benchmarks/home_forecasts.py trees` measures that.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wattworth.numerics.arrays import Floats
from wattworth.numerics.compiled import compiled, kernel
from wattworth.prosumers.homes.home import Positions

Rows = NDArray[np.float32]


class Examples(NamedTuple):
    """What a tree learns from: a row of features, a target and a weight for each example."""

    rows: Rows
    target: Floats
    weights: Floats


class Nodes(NamedTuple):
    """A row goes to a node's second child if its feature is above the threshold.

    A leaf's feature is negative.
    """

    features: Positions
    thresholds: Floats
    children: Positions


def grow(examples: Examples, leaf_rows: int, tries: int, random: np.random.Generator) -> Nodes:
    """Grow an extremely randomised tree (Geurts, Ernst and Wehenkel, 2006), with `leaf_rows` or more a leaf.

    Each node tries a random threshold on `tries` random features, and takes the split that lowers the
    weighted squared error most.
    """
    most_splits = len(examples.rows) // leaf_rows
    most_nodes = 2 * most_splits + 1
    nodes = Nodes(np.empty(most_nodes, np.intp), np.zeros(most_nodes), np.zeros((most_nodes, 2), np.intp))
    count = _grow(examples, leaf_rows, random.random((most_splits, tries, 2)), nodes)
    return Nodes(nodes.features[:count], nodes.thresholds[:count], nodes.children[:count])


@compiled
def _grow(examples: Examples, leaf_rows: int, chances: Floats, nodes: Nodes) -> int:
    """Fill in the nodes, and count them.

    A try uses up a pair of `chances`: for its feature and its threshold.
    """
    order = np.arange(len(examples.rows))
    # The examples of a node are order[firsts[node] : stops[node]].
    firsts = np.zeros(len(nodes.features), np.intp)
    stops = np.zeros(len(nodes.features), np.intp)
    stops[0] = len(order)
    node = 0
    count = 1
    nodes_tried = 0
    while node < count:
        own = order[firsts[node] : stops[node]]
        nodes.features[node] = -1
        if len(own) >= 2 * leaf_rows:
            best_gain = -np.inf
            for chance in chances[nodes_tried]:
                feature = int(chance[0] * examples.rows.shape[1])
                gain, threshold = _try_split(examples, own, feature, chance[1], leaf_rows)
                if gain > best_gain:
                    best_gain = gain
                    nodes.features[node] = feature
                    nodes.thresholds[node] = threshold
            nodes_tried += 1
        if nodes.features[node] >= 0:
            nodes.children[node, 0] = count
            nodes.children[node, 1] = count + 1
            _hand_down(nodes, node, examples.rows[:, nodes.features[node]], order, firsts, stops)
            count += 2
        node += 1
    return count


@kernel
def _hand_down(
    nodes: Nodes, node: int, feature: Rows, order: Positions, firsts: Positions, stops: Positions
) -> None:
    """Share a node's examples between its two children."""
    middle = firsts[node] + _partition(order[firsts[node] : stops[node]], feature, nodes.thresholds[node])
    left = nodes.children[node, 0]
    right = nodes.children[node, 1]
    firsts[left] = firsts[node]
    stops[left] = middle
    firsts[right] = middle
    stops[right] = stops[node]


@kernel
def _partition(chosen: Positions, feature: Rows, threshold: float) -> int:
    """Move the rows that go left to the front, and count them."""
    count = 0
    for place in range(len(chosen)):
        row = chosen[place]
        chosen[place] = chosen[count]
        chosen[count] = row
        count += feature[row] <= threshold
    return count


@kernel
def _try_split(
    examples: Examples, chosen: Positions, feature: int, share: float, leaf_rows: int
) -> tuple[float, float]:
    """Split at a share of the feature's range. Return Σ (Σ w y)² / Σ w over both sides, and the threshold."""
    rows, target, weights = examples
    low = high = rows[chosen[0], feature]
    for row in chosen:
        low = min(low, rows[row, feature])
        high = max(high, rows[row, feature])
    threshold = low + share * (high - low)
    left_count = 0
    weight = left_weight = 0.0
    moment = left_moment = 0.0
    for row in chosen:
        is_left = rows[row, feature] <= threshold
        left_count += is_left
        weight += weights[row]
        left_weight += is_left * weights[row]
        moment += weights[row] * target[row]
        left_moment += is_left * weights[row] * target[row]
    if min(left_count, len(chosen) - left_count) < leaf_rows:
        return -np.inf, threshold
    return left_moment**2 / left_weight + (moment - left_moment) ** 2 / (weight - left_weight), threshold


@compiled
def fill_leaves(columns: Rows, roots: Positions, nodes: Nodes) -> tuple[NDArray[np.int32], Positions]:
    """Sort examples, given by feature, into the leaves. Return all nodes' members, and where each's begin."""
    count = columns.shape[1]
    members = np.empty(len(roots) * count, np.int32)
    edges = np.zeros(len(nodes.features) + 1, np.intp)
    order = np.arange(count)
    firsts = np.zeros(len(nodes.features), np.intp)
    stops = np.zeros(len(nodes.features), np.intp)
    for root in roots:
        stops[root] = count
    for node in range(len(nodes.features)):  # A node comes after its parent, and before the next tree.
        filled = edges[node]
        if nodes.features[node] >= 0:
            _hand_down(nodes, node, columns[nodes.features[node]], order, firsts, stops)
        else:
            for place in range(firsts[node], stops[node]):
                members[filled] = order[place]
                filled += 1
        edges[node + 1] = filled
    return members, edges


@compiled
def descend(rows: Rows, roots: Positions, nodes: Nodes) -> Positions:
    """Return each row's leaf in each tree."""
    leaves = np.empty((len(rows), len(roots)), np.intp)
    for tree in range(len(roots)):
        for row in range(len(rows)):
            node = roots[tree]
            while nodes.features[node] >= 0:
                node = nodes.children[node, int(rows[row, nodes.features[node]] > nodes.thresholds[node])]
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
        example = 0
        reached = mass[0]
        for level in range(len(levels)):
            while reached < levels[level] * leaves.shape[1]:
                example += 1
                reached += mass[example]
            ranks[row, level] = example
    return ranks
