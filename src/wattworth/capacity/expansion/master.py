"""The master problem of the Benders decomposition, whose optimum is the lower bound."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from wattworth.capacity.expansion.operation import (
    Decomposition,
    Operation,
    default_penalty,
)
from wattworth.capacity.expansion.segments import merge_steps, ward_segments
from wattworth.numerics.arrays import Floats, Indices
from wattworth.numerics.highs import DEVEX_PRICING, LinearProgram, NoOptimumError, new_solver, solve

_SEGMENTS_PER_PART = 4
_RECENT_ROUNDS = 6


class MasterProblem:
    """The relaxation on segments, with a column for each part's cost, and the cuts on those columns."""

    def __init__(self, split: Decomposition) -> None:
        self._split, model = split, split.model
        self._unit = default_penalty(model)  # Costs in this unit give the cuts entries of about 1.
        self._cuts: list[tuple[sparse.csr_array, Floats]] = []
        self._prices: list[Floats] = []
        count = min(_SEGMENTS_PER_PART * len(split.parts), len(model.hours))
        self._build(ward_segments(model.series, model.hours, count, split.part_of_step))

    @property
    def is_exact(self) -> bool:
        """Whether each step is a segment of its own."""
        return bool(self._segment[-1] + 1 == len(self._segment))

    def _build(self, segment: Indices) -> None:
        split, parts = self._split, len(self._split.parts)
        self._segment, (self._relaxed, column) = segment, split.model.relaxed(segment, split.linking)
        lp, self._linking = self._relaxed.program(), column[split.linking]
        part = np.zeros(len(lp.cost), dtype=np.intp)
        part[column] = split.part_of_column
        own, free = np.flatnonzero(part >= 0), np.full(parts, np.inf)
        running = sparse.csr_array((lp.cost[own] / self._unit, (part[own], own)), shape=(parts, len(part)))
        blocks: Any = [[lp.matrix, None], [-running, sparse.eye_array(parts)]]
        program = LinearProgram(
            np.hstack([lp.cost * (part < 0), np.full(parts, self._unit)]),
            np.hstack([lp.lower, -free]),
            np.hstack([lp.upper, free]),
            sparse.block_array(blocks),
            np.hstack([lp.row_lower, np.zeros(parts)]),
            np.hstack([lp.row_upper, free]),
        )
        self._highs = new_solver(
            program, simplex_dual_edge_weight_strategy=DEVEX_PRICING, small_matrix_value=1e-12
        )
        for cuts in self._cuts:
            self._add_rows(*cuts)

    def _add_rows(self, slopes: sparse.csr_array, intercepts: Floats) -> None:
        parts, entries = len(intercepts), slopes.tocoo()
        shape = parts, self._highs.getNumCol() - parts
        placed = sparse.csr_array((entries.data, (entries.row, self._linking[entries.col])), shape=shape)
        rows = sparse.hstack([-placed / self._unit, sparse.eye_array(parts)], format="csr")
        limits = intercepts / self._unit, np.full(parts, np.inf)
        self._highs.addRows(parts, *limits, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)

    def add_cuts(self, point: Floats, operations: Sequence[Operation]) -> None:
        """Let each part cost at least the plane that touches its cost at `point`."""
        split, model = self._split, self._split.model
        slopes = sparse.vstack([operation.gradient for operation in operations], format="csr")
        self._cuts.append((slopes, np.array([operation.cost for operation in operations]) - slopes @ point))
        self._add_rows(*self._cuts[-1])
        duals = np.zeros(len(model.lp.row_lower))
        for part, operation in zip(split.parts, operations, strict=True):
            duals[part.rows] = operation.duals
        self._prices.append(model.by_bus(duals) / model.hours[:, None])

    def solve(self) -> tuple[Floats, float]:
        """Return the best values of the linking columns, and their cost, which is a lower bound."""
        while True:
            try:
                return solve(self._highs)[self._linking], self._highs.getInfo().objective_function_value
            except NoOptimumError as error:
                # Segments can open a source of endless profit that the steps do not have.
                if error.infeasible or self.is_exact:
                    raise
                model, count = self._split.model, 2 * (self._segment[-1] + 1)
                self._build(ward_segments(model.series, model.hours, count, self._split.part_of_step))

    def prices(self) -> Floats:
        """Mix the segments' prices and those behind the cuts, by the duals of the last `solve`."""
        split, hours = self._split, self._split.model.hours
        duals, rows = np.array(self._highs.getSolution().row_dual), self._relaxed.rows
        first_steps = np.searchsorted(self._segment, self._segment)
        prices = self._relaxed.by_bus(duals[: len(rows.step)])[first_steps] / hours.min()
        shares = duals[len(duals) - len(self._cuts) * len(split.parts) :].reshape(-1, len(split.parts))
        for share, table in zip(shares / self._unit, self._prices, strict=True):
            prices += share[split.part_of_step, None] * table
        return np.asarray(prices)

    def refine(self, plan: Floats) -> None:
        """Take twice the segments, cut where the last rounds' prices and the plan's residual load change."""
        model, count = self._split.model, 2 * (self._segment[-1] + 1)
        prices, loads = np.mean(self._prices[-_RECENT_ROUNDS:], axis=0), model.residual_load(plan)
        self._build(merge_steps(prices, loads, model.hours, count, self._split.part_of_step))
