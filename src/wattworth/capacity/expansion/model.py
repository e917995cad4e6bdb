"""A capacity expansion as one matrix over time, and its relaxation on segments of time."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from wattworth.numerics.arrays import Floats, Indices, Mask
from wattworth.numerics.deadline import NO_DEADLINE, Deadline
from wattworth.numerics.highs import DEVEX_PRICING, LinearProgram, new_solver, solve

TIMELESS = -1
"""The step of a capacity, and of a row that spans all steps, such as a cap on emissions."""

TOLERANCE = 1e-6
"""A row that is missed by no more than this counts as met."""

MARGIN = 1e-7
"""A capacity that just suffices is made larger by this share, so that it does not fall short by rounding."""

_DIGITS_LOST = 1e-13  # The share of a row's terms by which adding them up may err.


class Labels(NamedTuple):
    """What rows or columns stand for. Those of one `kind` are the same quantity in different steps."""

    step: Indices
    kind: Indices

    def take(self, chosen: Indices | Mask) -> "Labels":
        return Labels(self.step[chosen], self.kind[chosen])


class Quantity(NamedTuple):
    """What a kind of column or row is called, such as the `group` "Generator-p" and the `asset` "wind"."""

    group: str
    asset: str


class Solution(NamedTuple):
    """A value for each column of a model, and a dual for each row: its marginal cost."""

    values: Floats
    duals: Floats


@dataclass(frozen=True)
class ExpansionModel:
    """A linear program whose first columns are the `capacities`; the others operate them.

    Most limits are kept as bounds, not as rows, which makes operating a given plan several times quicker.
    For capacities `z`, the columns lie between `lp.lower + floors @ z` and `lp.upper + ceilings @ z`.
    `stated_rows` says where each remaining row stood in the program as it was stated.

    `hours` has the length of each step, and `series` the inputs that change with it. With `scenarios`, the
    steps of each follow those of the one before. `balances` lists the kinds of row that balance a bus,
    `levels` those that move a store's level, and `caps` others whose price is wanted. `shedding` lists the
    kinds of column that leave demand unserved, and `names` says what each kind of column is.
    """

    lp: LinearProgram
    floors: Any
    ceilings: Any
    columns: Labels
    rows: Labels
    capacities: tuple[Quantity, ...]
    hours: Floats
    series: Floats
    balances: tuple[int, ...]
    levels: tuple[int, ...] = ()
    caps: tuple[int, ...] = ()
    shedding: tuple[int, ...] = ()
    names: tuple[Quantity, ...] = ()
    scenarios: tuple[str, ...] = ()
    stated_rows: Indices = field(default_factory=lambda: np.arange(0))

    @classmethod
    def of(cls, lp: LinearProgram, columns: Labels, rows: Labels, **facts: Any) -> Self:
        """Take a program whose limits are rows. `facts` are the fields from `capacities` on."""
        count = len(facts["capacities"])
        matrix = sparse.csr_array(lp.matrix)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        is_priced = np.isin(rows.kind, [*facts["balances"], *facts.get("caps", ())])
        is_limit = (lp.row_lower != lp.row_upper) & ~is_priced
        sizes = np.diff(matrix.indptr)
        lower = lp.lower.copy()
        upper = lp.upper.copy()
        kept = np.ones(len(sizes), dtype=bool)

        plain = _limits(lp, matrix, np.flatnonzero(is_limit & (sizes == 1)))
        np.maximum.at(lower, plain.columns, plain.low)
        np.minimum.at(upper, plain.columns, plain.high)
        kept[plain.rows] = False

        paired = _limits(lp, matrix, np.flatnonzero(is_limit & (sizes == 2)))
        column = paired.columns
        first_entry = matrix.indptr[paired.rows]
        capacity = matrix.indices[first_entry]
        share = -matrix.data[first_entry] / matrix.data[first_entry + 1]
        # Bounds that have 0 between them for every plan cannot cross. Others, such as must-run, stay rows.
        fits = (capacity < count) & (column >= count) & (lower[capacity] >= 0)
        fits &= np.isinf(paired.high - paired.low) & (lower[column] <= 0) & (upper[column] >= 0)

        def per_capacity(bounds: Floats, limit: Floats, sign: int) -> sparse.csr_array:
            taken = np.flatnonzero(fits & (limit == 0) & (sign * share > 0) & np.isinf(bounds[column]))
            taken = taken[np.unique(column[taken], return_index=True)[1]]
            bounds[column[taken]] = 0
            kept[paired.rows[taken]] = False
            return sparse.csr_array((share[taken], (column[taken], capacity[taken])), (len(lower), count))

        floors = per_capacity(lower, paired.low, -1)
        ceilings = per_capacity(upper, paired.high, 1)
        program = LinearProgram(lp.cost, lower, upper, matrix[kept], lp.row_lower[kept], lp.row_upper[kept])
        return cls(
            program, floors, ceilings, columns, rows.take(kept), stated_rows=np.flatnonzero(kept), **facts
        )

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
        lp = self.lp
        width = len(lp.cost)
        blocks = [lp.matrix]
        row_lower = [lp.row_lower]
        row_upper = [lp.row_upper]
        lower = lp.lower.copy()
        upper = lp.upper.copy()
        for shares, bounds, sign in ((self.floors, lower, -1), (self.ceilings, upper, 1)):
            limited = np.flatnonzero(np.diff(shares.indptr))
            padding = sparse.csr_array((len(limited), width - shares.shape[1]))
            padded = sparse.hstack([shares[limited], padding])
            blocks.append(sign * (sparse.eye_array(width, format="csr")[limited] - padded))
            row_lower.append(np.full(len(limited), -np.inf))
            row_upper.append(sign * bounds[limited])
            bounds[limited] = sign * np.inf
        matrix = sparse.vstack(blocks, format="csr")
        return LinearProgram(lp.cost, lower, upper, matrix, np.hstack(row_lower), np.hstack(row_upper))

    def investment(self, plan: Floats) -> float:
        """Return the cost of the capacities."""
        return float(self.lp.cost[: len(plan)] @ plan)

    def capacities_used(self, values: Floats, least_share: float = 0) -> Floats:
        """Return the least capacities whose bounds allow these values, but for bounds of a smaller share."""
        used = self.lp.lower[: len(self.capacities)].copy()
        for shares in (self.floors.tocoo(), self.ceilings.tocoo()):
            counts = np.abs(shares.data) >= least_share
            np.maximum.at(used, shares.col[counts], (values[shares.row] / shares.data)[counts])
        return used

    def within_bounds(self, values: Floats) -> Floats:
        """Move the capacities into their bounds, and then all other columns into those that follow."""
        lp = self.lp
        count = len(self.capacities)
        plan = np.clip(values[:count], lp.lower[:count], lp.upper[:count])
        return np.clip(values, lp.lower + self.floors @ plan, lp.upper + self.ceilings @ plan)

    def allows(self, values: Floats) -> bool:
        """Say whether these values of the columns meet every bound and every row."""
        lp = self.lp
        plan = values[: len(self.capacities)]
        beyond = np.maximum(lp.lower + self.floors @ plan - values, values - lp.upper - self.ceilings @ plan)
        activity = lp.matrix @ values
        missed = np.maximum(lp.row_lower - activity, activity - lp.row_upper)
        rounding = _DIGITS_LOST * (abs(lp.matrix) @ np.abs(values))
        return bool((beyond <= TOLERANCE).all() and (missed <= TOLERANCE + rounding).all())

    def by_bus(self, values: Floats) -> Floats:
        """Lay out a value per row as a table of the balances, in the shape (steps, buses)."""
        table = np.zeros((len(self.hours), len(self.balances)))
        chosen = np.isin(self.rows.kind, self.balances)
        table[self.rows.step[chosen], np.searchsorted(self.balances, self.rows.kind[chosen])] = values[chosen]
        return table

    def prices(self, duals: Floats) -> Floats:
        """Return the marginal price per MWh, in the shape (steps, buses)."""
        return self.by_bus(duals) / self.hours[:, None]

    def shed_mwh(self, values: Floats) -> Floats:
        """Return the demand that the model's own load shedding leaves unserved in each step."""
        shed_mw = self.lp.matrix @ (values * np.isin(self.columns.kind, self.shedding))
        return np.asarray(self.by_bus(shed_mw).sum(axis=1) * self.hours)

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
        lp = self.lp
        segment = np.append(segment, TIMELESS)
        hours = np.append(self.hours / self.hours.min(), 1)
        senses = np.isinf(lp.row_lower) + 2 * np.isinf(lp.row_upper)
        merged_row, first_rows = _groups(segment[self.rows.step], self.rows.kind, senses)
        row_weights = np.where(np.isin(self.rows.kind, self.levels), 1, hours[self.rows.step])
        adding = _summing(merged_row, row_weights)
        lengths = np.where(apart, 1, hours[self.columns.step])
        matrix = (adding @ lp.matrix @ sparse.diags_array(1 / lengths)).tocsc()
        cost = lp.cost / lengths
        # Equal columns have equal products with any vector, and unequal ones almost never with a random one.
        signature = np.random.default_rng(0).uniform(1, 2, matrix.shape[0]) @ matrix
        merged_column, first_columns = _groups(
            np.where(apart, np.arange(len(cost)), len(cost)),
            segment[self.columns.step],
            self.columns.kind,
            *(part.round(12) for values in (signature, cost) for part in np.frexp(values)),
        )
        merging = _summing(merged_column, lengths)
        program = LinearProgram(
            cost=cost[first_columns],
            lower=merging @ lp.lower,
            upper=merging @ lp.upper,
            matrix=matrix[:, first_columns].tocsr(),
            row_lower=adding @ lp.row_lower,
            row_upper=adding @ lp.row_upper,
        )
        relaxation = replace(
            self,
            lp=program,
            floors=merging @ self.floors,
            ceilings=merging @ self.ceilings,
            columns=self.columns.take(first_columns),
            rows=self.rows.take(first_rows),
        )
        return relaxation, merged_column


def solve_plan(program: LinearProgram, count: int, deadline: Deadline = NO_DEADLINE) -> tuple[Floats, float]:
    """Solve an expansion of `count` capacities at once, as suits a small one. Return its plan and cost."""
    highs = new_solver(program, simplex_dual_edge_weight_strategy=DEVEX_PRICING)
    plan = np.clip(solve(highs, deadline)[:count], program.lower[:count], program.upper[:count])
    return plan, highs.getInfo().objective_function_value


class _Limits(NamedTuple):
    """Some `rows`, the last column of each, and the range to which each row alone would keep that column."""

    rows: Indices
    columns: Indices
    low: Floats
    high: Floats


def _limits(lp: LinearProgram, matrix: sparse.csr_array, rows: Indices) -> _Limits:
    last_entry = matrix.indptr[rows + 1] - 1
    ends = np.array([lp.row_lower[rows], lp.row_upper[rows]]) / matrix.data[last_entry]
    return _Limits(rows, matrix.indices[last_entry].astype(np.intp), ends.min(axis=0), ends.max(axis=0))


def _groups(*keys: Any) -> tuple[Indices, Indices]:
    """Number the combinations of keys as they first occur. Return each item's number and each first item."""
    table = pd.DataFrame(dict(enumerate(keys)))
    numbers = np.asarray(table.groupby(list(table.columns), sort=False).ngroup(), dtype=np.intp)
    return numbers, np.unique(numbers, return_index=True)[1]


def _summing(group: Indices, weights: Floats) -> Any:
    """Return the matrix that adds up the weighted items of each group."""
    return sparse.csr_array(
        (weights, (group, np.arange(len(group)))), (group.max(initial=-1) + 1, len(group))
    )
