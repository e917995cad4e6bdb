"""An expansion as the interior point method takes it: with equations only, in an order that factors well."""

import heapq
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from wattworth.capacity.expansion.model import TIMELESS, ExpansionModel, Labels
from wattworth.numerics.arrays import Floats, Indices, Mask

_LEAST_SHARE = 1e-10


@dataclass(frozen=True)
class StandardForm:
    """Minimise `cost @ v + constant`, with `matrix @ v = targets`, where `v = [z, x]` begins with capacities.

    The bounds are `lower + floors @ z ≤ v ≤ upper + ceilings @ z`. An inequality of the model is an equation
    with a slack column, and a column that the model fixes is left out. The first `sparse_rows` rows have an
    entry in `x`; the others hold capacities alone, as the tie of a charger to its discharger does.

    `rows` and `columns` say where each stands in the model, whose slack columns follow its own.
    `fixed_values` has the model's fixed columns, and 0 for the others.
    """

    cost: Floats
    constant: float
    matrix: sparse.csr_array
    targets: Floats
    lower: Floats
    upper: Floats
    floors: sparse.csr_array
    ceilings: sparse.csr_array
    kinds: Indices
    sparse_rows: int
    rows: Indices
    columns: Indices
    fixed_values: Floats

    @classmethod
    def of(cls, model: ExpansionModel) -> Self:
        lp = model.lp
        count = len(model.capacities)
        is_equation = lp.row_lower == lp.row_upper
        slacked = np.flatnonzero(~is_equation)
        slacks = sparse.eye_array(len(is_equation), format="csc")[:, slacked]
        with_slacks = sparse.hstack([lp.matrix, -slacks], format="csc")
        cost = np.hstack([lp.cost, np.zeros(len(slacked))])
        kinds = np.hstack([model.columns.kind, model.columns.kind.max() + 1 + model.rows.kind[slacked]])

        no_shares = sparse.csr_array((len(slacked), count))
        floors = _without_rounding(sparse.vstack([model.floors, no_shares], format="csr"))
        ceilings = _without_rounding(sparse.vstack([model.ceilings, no_shares], format="csr"))
        is_chosen = lp.lower[:count] != lp.upper[:count]
        given_capacities = np.where(is_chosen, 0, lp.lower[:count])
        lower = np.hstack([lp.lower, lp.row_lower[slacked]]) + floors @ given_capacities
        upper = np.hstack([lp.upper, lp.row_upper[slacked]]) + ceilings @ given_capacities
        floors = floors[:, np.flatnonzero(is_chosen)]
        ceilings = ceilings[:, np.flatnonzero(is_chosen)]

        is_fixed = (lower == upper) & ~_has_entries(floors) & ~_has_entries(ceilings)
        fixed_values = np.where(is_fixed, lower, 0)
        targets = np.where(is_equation, lp.row_lower, 0) - with_slacks @ fixed_values
        columns = np.flatnonzero(~is_fixed)
        matrix = sparse.csr_array(with_slacks[:, columns])
        is_sparse = _has_entries(matrix[:, int(is_chosen.sum()) :])
        rows = np.hstack([np.flatnonzero(is_sparse), np.flatnonzero(_has_entries(matrix) & ~is_sparse)])
        form = cls(
            cost=cost[columns],
            constant=float(cost @ fixed_values),
            matrix=matrix[rows],
            targets=targets[rows],
            lower=lower[columns],
            upper=upper[columns],
            floors=floors[columns],
            ceilings=ceilings[columns],
            kinds=kinds[columns],
            sparse_rows=int(is_sparse.sum()),
            rows=rows,
            columns=columns,
            fixed_values=fixed_values,
        )
        labels = Labels(_last_steps(model), model.rows.kind).take(rows[: form.sparse_rows])
        return form.reordered(_elimination_order(form.pattern, labels))

    @property
    def count(self) -> int:
        """The number of capacities."""
        return int(self.floors.shape[1])

    @cached_property
    def pattern(self) -> sparse.csr_array:
        """Which other rows, and which capacities, each of the sparse rows shares a column with."""
        entries = abs(self.matrix[: self.sparse_rows])
        operating = entries[:, self.count :]
        shares = (abs(self.floors) + abs(self.ceilings))[self.count :]
        border = entries[:, : self.count] + operating @ shares
        return sparse.csr_array(sparse.hstack([operating @ operating.T, border], format="csr"))

    def reordered(self, order: Indices) -> Self:
        """Return the same program with its sparse rows in this order."""
        order = np.hstack([order, np.arange(self.sparse_rows, len(self.rows))])
        return replace(self, matrix=self.matrix[order], targets=self.targets[order], rows=self.rows[order])


def _without_rounding(shares: Any) -> sparse.csr_array:
    """Drop the shares that are 0 but for rounding, as linopy and HiGHS do. They leave a column no room."""
    return sparse.csr_array(shares.multiply(abs(shares) > _LEAST_SHARE))


def _has_entries(matrix: sparse.csr_array) -> Mask:
    return np.diff(matrix.indptr) > 0


def _last_steps(model: ExpansionModel) -> Indices:
    """Return each row's step. A row that spans several gets the last one that it reaches."""
    steps = model.rows.step.copy()
    spanning = np.flatnonzero(steps == TIMELESS)
    entries = model.lp.matrix[spanning].tocoo()
    np.maximum.at(steps, spanning[entries.row], model.columns.step[entries.col])
    return np.where(steps == TIMELESS, len(model.hours), steps)


def _elimination_order(pattern: sparse.csr_array, rows: Labels) -> Indices:
    """Order the rows step by step, so that the factor stays in a band along the year.

    Within a step, the rows that reach back to an earlier one, such as a store's level, come last. The
    others, such as a bus's balance, take the order that suits the step with the most rows.
    """
    height = len(rows.step)
    if not height:
        return np.arange(0)
    entries = pattern.tocoo()
    column_steps = np.append(rows.step, np.full(pattern.shape[1] - height, rows.step.max()))
    reaches_back = np.zeros(height, dtype=bool)
    reaches_back[entries.row[column_steps[entries.col] < rows.step[entries.row]]] = True

    sizes = np.bincount(rows.step)
    fullest = np.flatnonzero(sizes == sizes.max())
    in_sample = ~reaches_back & (rows.step == fullest[len(fullest) // 2])
    neighbours = {
        row: set(pattern.indices[pattern.indptr[row] : pattern.indptr[row + 1]].tolist()) - {row}
        for row in np.flatnonzero(in_sample).tolist()
    }
    rank = np.full(rows.kind.max() + 1, len(neighbours))
    rank[rows.kind[_minimum_degree(neighbours)]] = np.arange(in_sample.sum())
    return np.lexsort((rows.kind, rank[rows.kind], reaches_back, rows.step))


def _minimum_degree(neighbours: dict[int, set[int]]) -> Indices:
    """Order a graph's keys by always eliminating the one with the fewest neighbours, which joins those."""
    order = []
    heap = sorted((len(adjacent), node) for node, adjacent in neighbours.items())
    while heap:
        degree, node = heapq.heappop(heap)
        if node not in neighbours or len(neighbours[node]) != degree:
            continue
        order.append(node)
        joined = neighbours.pop(node)
        for other in joined & neighbours.keys():
            neighbours[other] |= joined
            neighbours[other] -= {node, other}
            heapq.heappush(heap, (len(neighbours[other]), other))
    return np.array(order, dtype=np.intp)
