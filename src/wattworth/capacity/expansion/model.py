"""A capacity expansion as one matrix over time, and its relaxation on segments of time."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from wattworth.numerics.arrays import Floats, Indices, Mask
from wattworth.numerics.highs import DEVEX_PRICING, LinearProgram, new_solver, solve

TIMELESS = -1
"""The step of a capacity, and of a row that spans all steps, such as a cap on emissions."""


class Labels(NamedTuple):
    """What rows or columns stand for. Those of one `kind` are the same quantity in different steps."""

    step: Indices
    kind: Indices

    def take(self, chosen: Indices | Mask) -> "Labels":
        return Labels(self.step[chosen], self.kind[chosen])


@dataclass(frozen=True)
class ExpansionModel:
    """A linear program whose first columns are the `capacities`; the others operate them.

    Most limits are kept as bounds, not as rows, which makes operating a given plan several times quicker.
    For capacities `x`, the columns lie between `lp.lower + floors @ x` and `lp.upper + ceilings @ x`.

    `hours` has the length of each step, and `series` the inputs that change with it. `balances` lists the
    kinds of row that balance a bus, `levels` the kinds of row that move a store's level, and `shedding` the
    kinds of column that leave demand unserved. `names` gives each kind of column as (variable, asset).
    """

    lp: LinearProgram
    floors: Any
    ceilings: Any
    columns: Labels
    rows: Labels
    capacities: tuple[tuple[str, str], ...]
    hours: Floats
    series: Floats
    balances: tuple[int, ...]
    levels: tuple[int, ...] = ()
    shedding: tuple[int, ...] = ()
    names: tuple[tuple[str, str], ...] = ()

    @classmethod
    def of(cls, lp: LinearProgram, columns: Labels, rows: Labels, **facts: Any) -> Self:
        """Take a program whose limits are rows. `facts` are the fields from `capacities` on."""
        count, matrix = len(facts["capacities"]), sparse.csr_array(lp.matrix)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        is_limit = (lp.row_lower != lp.row_upper) & ~np.isin(rows.kind, facts["balances"])
        sizes, lower, upper = np.diff(matrix.indptr), lp.lower.copy(), lp.upper.copy()

        def limits(size: int) -> tuple[Indices, Indices, Floats, Floats]:
            """Return the rows with so many entries, their last columns, and the bounds on those."""
            found = np.flatnonzero(is_limit & (sizes == size))
            last = matrix.indptr[found + 1] - 1
            ends = np.array([lp.row_lower[found], lp.row_upper[found]]) / matrix.data[last]
            return found, matrix.indices[last].astype(np.intp), ends.min(axis=0), ends.max(axis=0)

        found, column, low, high = limits(1)
        np.maximum.at(lower, column, low)
        np.minimum.at(upper, column, high)
        kept = np.ones(len(sizes), dtype=bool)
        kept[found] = False

        found, column, low, high = limits(2)
        first = matrix.indptr[found]
        capacity, share = matrix.indices[first], -matrix.data[first] / matrix.data[first + 1]
        # Bounds that have 0 between them for every plan cannot cross. Others, such as must-run, stay rows.
        fits = (capacity < count) & (column >= count) & (lower[capacity] >= 0) & np.isinf(high - low)
        fits &= (lower[column] <= 0) & (upper[column] >= 0)
        per_capacity = []
        for bounds, end, sign in ((lower, low, -1), (upper, high, 1)):
            taken = np.flatnonzero(fits & (end == 0) & (sign * share > 0) & np.isinf(bounds[column]))
            taken = taken[np.unique(column[taken], return_index=True)[1]]
            bounds[column[taken]], kept[found[taken]] = 0, False
            entries = share[taken], (column[taken], capacity[taken])
            per_capacity.append(sparse.csr_array(entries, shape=(len(lower), count)))
        program = LinearProgram(lp.cost, lower, upper, matrix[kept], lp.row_lower[kept], lp.row_upper[kept])
        return cls(program, per_capacity[0], per_capacity[1], columns, rows.take(kept), **facts)

    @cached_property
    def only_bounds(self) -> Mask:
        """Which capacities are in no row."""
        return np.asarray(abs(self.lp.matrix[:, : len(self.capacities)]).sum(axis=0) == 0)

    @cached_property
    def harmless(self) -> Mask:
        """Which capacities break no row by growing. A plant that must run does, and so does a capped one."""
        entries = self.lp.matrix[:, : len(self.capacities)].tocoo()
        ends = np.where(entries.data > 0, self.lp.row_upper[entries.row], self.lp.row_lower[entries.row])
        return ~np.isin(np.arange(len(self.capacities)), entries.col[np.isfinite(ends)])

    def program(self) -> LinearProgram:
        """Return the whole expansion, with the limits as rows after all others."""
        lp, width = self.lp, len(self.lp.cost)
        blocks, row_lower, row_upper = [lp.matrix], [lp.row_lower], [lp.row_upper]
        lower, upper = lp.lower.copy(), lp.upper.copy()
        for shares, bounds, sign in ((self.floors, lower, -1), (self.ceilings, upper, 1)):
            limited = np.flatnonzero(np.diff(shares.indptr))
            padded = sparse.hstack(
                [shares[limited], sparse.csr_array((len(limited), width - shares.shape[1]))]
            )
            blocks.append(sign * (sparse.eye_array(width, format="csr")[limited] - padded))
            row_lower.append(np.full(len(limited), -np.inf))
            row_upper.append(sign * bounds[limited])
            bounds[limited] = sign * np.inf
        matrix = sparse.vstack(blocks, format="csr")
        return LinearProgram(lp.cost, lower, upper, matrix, np.hstack(row_lower), np.hstack(row_upper))

    def investment(self, plan: Floats) -> float:
        """Return the cost of the capacities."""
        return float(self.lp.cost[: len(plan)] @ plan)

    def by_bus(self, values: Floats) -> Floats:
        """Lay out a value per row as a table of the balances, in the shape (steps, buses)."""
        table, chosen = (
            np.zeros((len(self.hours), len(self.balances))),
            np.isin(self.rows.kind, self.balances),
        )
        table[self.rows.step[chosen], np.searchsorted(self.balances, self.rows.kind[chosen])] = values[chosen]
        return table

    def residual_load(self, plan: Floats) -> Floats:
        """Return each bus's demand less all that could supply it, in the shape (steps, buses)."""
        most = self.lp.upper + self.ceilings @ plan
        most[: len(plan)] = plan
        return self.by_bus(self.lp.row_lower - self.lp.matrix @ np.where(np.isfinite(most), most, 0))

    def relaxed(self, segment: Indices, apart: Mask) -> tuple[Self, Indices]:
        """Return a model whose optimum is at most this one's, and the column in it of each column here.

        Rows of one kind are summed over each `segment`, which loosens them. Columns that then have equal
        costs and entries are merged, which changes nothing. So every solution here is one there, at the same
        cost, whatever the model holds. The columns that are set `apart` keep their meaning.
        """
        lp, segment = self.lp, np.append(segment, TIMELESS)
        hours = np.append(self.hours / self.hours.min(), 1)
        senses = np.isinf(lp.row_lower) + 2 * np.isinf(lp.row_upper)
        row, first_rows = _groups(segment[self.rows.step], self.rows.kind, senses)
        adding = _summing(row, np.where(np.isin(self.rows.kind, self.levels), 1, hours[self.rows.step]))
        lengths = np.where(apart, 1, hours[self.columns.step])
        matrix, cost = (adding @ lp.matrix @ sparse.diags_array(1 / lengths)).tocsc(), lp.cost / lengths
        signature = np.random.default_rng(0).uniform(1, 2, matrix.shape[0]) @ matrix
        column, first = _groups(
            np.where(apart, np.arange(len(cost)), len(cost)),
            segment[self.columns.step],
            self.columns.kind,
            *(part.round(12) for values in (signature, cost) for part in np.frexp(values)),
        )
        merging = _summing(column, lengths)
        bounds, limits = (
            (merging @ lp.lower, merging @ lp.upper),
            (adding @ lp.row_lower, adding @ lp.row_upper),
        )
        relaxation = replace(
            self,
            lp=LinearProgram(cost[first], *bounds, matrix[:, first].tocsr(), *limits),
            floors=merging @ self.floors,
            ceilings=merging @ self.ceilings,
            columns=self.columns.take(first),
            rows=self.rows.take(first_rows),
        )
        return relaxation, column


def solve_plan(program: LinearProgram, count: int) -> tuple[Floats, float]:
    """Solve an expansion of `count` capacities at once, as suits a small one. Return its plan and cost."""
    highs = new_solver(program, simplex_dual_edge_weight_strategy=DEVEX_PRICING)
    plan = np.clip(solve(highs)[:count], program.lower[:count], program.upper[:count])
    return plan, highs.getInfo().objective_function_value


def _groups(*keys: Any) -> tuple[Indices, Indices]:
    """Number the combinations of keys as they first occur. Return each item's number and each first item."""
    table = pd.DataFrame(dict(enumerate(keys)))
    numbers = np.asarray(table.groupby(list(table.columns), sort=False).ngroup(), dtype=np.intp)
    return numbers, np.unique(numbers, return_index=True)[1]


def _summing(group: Indices, weights: Floats) -> Any:
    return sparse.csr_array((weights, (group, np.arange(len(group)))))
