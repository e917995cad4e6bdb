"""The master problem of the Benders decomposition, whose optimum is a lower bound."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from wattworth.capacity.expansion.operation import Decomposition, Operation, default_penalty
from wattworth.capacity.expansion.segments import merge_steps, ward_segments
from wattworth.numerics.arrays import Floats, Indices
from wattworth.numerics.deadline import Deadline
from wattworth.numerics.highs import DEVEX_PRICING, LinearProgram, NoOptimumError, new_solver, solve

_SEGMENTS_PER_PART = 4
_RECENT_ROUNDS = 6
_NO_LIMIT = 2**31 - 1


class _Cuts(NamedTuple):
    """Each part costs at least `intercepts + slopes @ point`, as a round with these `prices` has shown."""

    slopes: sparse.csr_array
    intercepts: Floats
    prices: Floats


class MasterProblem:
    """The relaxation on segments, with a column for each part's cost, and the cuts on those columns.

    `work` adds up its simplex iterations, each times the number of rows.
    """

    def __init__(self, split: Decomposition) -> None:
        model = split.model
        self.work = 0
        self._split = split
        self._unit = default_penalty(model)  # Costs in this unit give the cuts entries of about 1.
        self._cuts: list[_Cuts] = []
        count = min(_SEGMENTS_PER_PART * len(split.parts), len(model.hours))
        self._build(ward_segments(model.series, model.hours, count, split.part_of_step))

    @property
    def segments(self) -> int:
        return int(self._segment[-1] + 1)

    @property
    def is_exact(self) -> bool:
        """Whether each step is a segment of its own."""
        return self.segments == len(self._segment)

    def _build(self, segment: Indices) -> None:
        split = self._split
        parts = len(split.parts)
        self._segment = segment
        self._relaxed, merged_column = split.model.relaxed(segment, split.linking)
        self._linking = merged_column[split.linking]
        lp = self._relaxed.program()
        part = np.zeros(len(lp.cost), dtype=np.intp)
        part[merged_column] = split.part_of_column
        own = np.flatnonzero(part >= 0)
        part_costs = sparse.csr_array((lp.cost[own] / self._unit, (part[own], own)), shape=(parts, len(part)))
        blocks: Any = [[lp.matrix, None], [-part_costs, sparse.eye_array(parts)]]
        endless = np.full(parts, np.inf)
        program = LinearProgram(
            cost=np.hstack([lp.cost * (part < 0), np.full(parts, self._unit)]),
            lower=np.hstack([lp.lower, -endless]),
            upper=np.hstack([lp.upper, endless]),
            matrix=sparse.block_array(blocks),
            row_lower=np.hstack([lp.row_lower, np.zeros(parts)]),
            row_upper=np.hstack([lp.row_upper, endless]),
        )
        self._highs = new_solver(
            program, simplex_dual_edge_weight_strategy=DEVEX_PRICING, small_matrix_value=1e-12
        )
        for cuts in self._cuts:
            self._add_rows(cuts)

    def _add_rows(self, cuts: _Cuts) -> None:
        parts = len(cuts.intercepts)
        entries = cuts.slopes.tocoo()
        shape = parts, self._highs.getNumCol() - parts
        placed = sparse.csr_array((entries.data, (entries.row, self._linking[entries.col])), shape=shape)
        rows = sparse.hstack([-placed / self._unit, sparse.eye_array(parts)], format="csr")
        lower = cuts.intercepts / self._unit
        upper = np.full(parts, np.inf)
        self._highs.addRows(parts, lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)

    def add_cuts(self, point: Floats, operations: Sequence[Operation]) -> None:
        """Let each part cost at least the plane that touches its cost at `point`."""
        model = self._split.model
        slopes = sparse.vstack([operation.gradient for operation in operations], format="csr")
        costs = np.array([operation.cost for operation in operations])
        duals = np.zeros(len(model.lp.row_lower))
        for part, operation in zip(self._split.parts, operations, strict=True):
            duals[part.rows] = operation.duals
        self._cuts.append(_Cuts(slopes, costs - slopes @ point, model.prices(duals)))
        self._add_rows(self._cuts[-1])

    def solve(self, deadline: Deadline, most_work: float) -> tuple[Floats, float]:
        """Return the best values of the linking columns, and their cost, which is a lower bound.

        Raises an `IterationLimitError` if that takes more than `most_work`.
        """
        while True:
            rows = self._highs.getNumRow()
            self._highs.setOptionValue("simplex_iteration_limit", int(min(most_work / rows, _NO_LIMIT)))
            try:
                values = solve(self._highs, deadline)
            except NoOptimumError as error:
                # Segments can open a source of endless profit that the steps do not have.
                if error.infeasible or self.is_exact:
                    raise
                model = self._split.model
                count = 2 * self.segments
                self._build(ward_segments(model.series, model.hours, count, self._split.part_of_step))
                continue
            info = self._highs.getInfo()
            self.work += info.simplex_iteration_count * rows
            return values[self._linking], info.objective_function_value

    def prices(self) -> Floats:
        """Mix the segments' prices and those behind the cuts, by the duals of the last `solve`."""
        split = self._split
        duals = np.array(self._highs.getSolution().row_dual)
        first_steps = np.searchsorted(self._segment, self._segment)
        of_segments = self._relaxed.by_bus(duals[: len(self._relaxed.rows.step)])
        prices = of_segments[first_steps] / split.model.hours.min()
        of_cuts = duals[len(duals) - len(self._cuts) * len(split.parts) :].reshape(-1, len(split.parts))
        for shares, cuts in zip(of_cuts / self._unit, self._cuts, strict=True):
            prices += shares[split.part_of_step, None] * cuts.prices
        return np.asarray(prices)

    def refine(self, plan: Floats) -> None:
        """Take twice the segments, cut where the last rounds' prices and the plan's residual load change."""
        model = self._split.model
        prices = np.mean([cuts.prices for cuts in self._cuts[-_RECENT_ROUNDS:]], axis=0)
        loads = model.residual_load(plan)
        self._build(merge_steps(prices, loads, model.hours, 2 * self.segments, self._split.part_of_step))
