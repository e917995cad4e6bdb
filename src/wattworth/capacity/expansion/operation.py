"""Operating a plan: in parts of the year that know nothing of each other, or in all steps at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from wattworth.capacity.expansion.model import TIMELESS, TOLERANCE, ExpansionModel, Labels, Solution
from wattworth.numerics.arrays import Floats, Indices, Mask
from wattworth.numerics.deadline import NO_DEADLINE, Deadline
from wattworth.numerics.highs import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    DEVEX_PRICING,
    Basis,
    LinearProgram,
    basis_of,
    new_solver,
    solve,
    start_from,
)

_OTHER_ROWS = 10.0  # Breaking any row but a balance costs this many times as much.
_PART_HOURS = 168
_LEAST_PART_STEPS = 24


class Operation(NamedTuple):
    """The cheapest way to run a part: the `values` of its columns, found in so many simplex `iterations`.

    `cost` includes the `penalties` for the `violation`, by which the rows had to be broken. `gradient` is the
    cost's slope in each linking column, as one sparse row, and `duals` its slope in each row. `lacking_mwh`
    is the demand that nothing could serve, and `shed_mwh` what the model's own load shedding left unserved.
    """

    cost: float
    penalties: float
    violation: float
    lacking_mwh: float
    shed_mwh: float
    gradient: Any
    values: Floats
    duals: Floats
    basis: Basis
    iterations: int

    @property
    def unserved_mwh(self) -> float:
        return self.lacking_mwh + self.shed_mwh


def default_penalty(model: ExpansionModel) -> float:
    """Return a price per MWh at which building the dearest capacity for a single step pays."""
    costs = np.abs(model.lp.cost)
    count = len(model.capacities)
    return float(max(costs[:count].max(initial=1), 10 * costs[count:].max()) / model.hours.min())


@dataclass(frozen=True)
class Part:
    """The `rows` and `columns` of a model in some steps, for given values of its linking columns.

    `links` has the entries of the linking columns in these rows. Any row may be broken at a price, so that
    even a plan that is far too small has a cost, and a slope that says what it lacks. `row_hours` is the
    length of a balance's step and 0 for other rows; `shed_mwh` is what a unit of each column leaves unserved.
    """

    lp: LinearProgram
    links: Any
    floors: Any
    ceilings: Any
    row_hours: Floats
    shed_mwh: Floats
    rows: Indices
    columns: Indices

    @classmethod
    def of(cls, model: ExpansionModel, rows: Indices, columns: Indices, linking: Indices) -> Self:
        lp = model.lp
        matrix = lp.matrix[rows]
        program = LinearProgram(
            cost=lp.cost[columns],
            lower=lp.lower[columns],
            upper=lp.upper[columns],
            matrix=matrix[:, columns].tocsc(),
            row_lower=lp.row_lower[rows],
            row_upper=lp.row_upper[rows],
        )
        row_hours = model.hours[model.rows.step[rows]] * np.isin(model.rows.kind[rows], model.balances)
        return cls(
            lp=program,
            links=matrix[:, linking],
            floors=model.floors[columns],
            ceilings=model.ceilings[columns],
            row_hours=row_hours,
            shed_mwh=(row_hours @ program.matrix) * np.isin(model.columns.kind[columns], model.shedding),
            rows=rows,
            columns=columns,
        )

    @classmethod
    def whole(cls, model: ExpansionModel) -> Self:
        """Return the part that has every step. Only the capacities link it."""
        columns = np.arange(len(model.lp.cost))
        count = len(model.capacities)
        return cls.of(model, np.arange(len(model.lp.row_lower)), columns[count:], columns[:count])

    def operate(
        self, linking: Floats, penalty: float, start: Basis | None = None, deadline: Deadline = NO_DEADLINE
    ) -> Operation:
        """Solve the part. `penalty` is the price of a MWh that a balance lacks or cannot take."""
        lp = self.lp
        height, width = lp.matrix.shape
        plan = linking[: self.floors.shape[1]]
        from_links = self.links @ linking
        slack = sparse.eye_array(height, format="csc")
        slack_cost = penalty * np.where(self.row_hours, self.row_hours, _OTHER_ROWS)
        program = LinearProgram(
            cost=np.hstack([lp.cost, slack_cost, slack_cost]),
            lower=np.hstack([lp.lower + self.floors @ plan, np.zeros(2 * height)]),
            upper=np.hstack([lp.upper + self.ceilings @ plan, np.full(2 * height, np.inf)]),
            matrix=sparse.hstack([lp.matrix, slack, -slack], format="csc"),
            row_lower=lp.row_lower - from_links,
            row_upper=lp.row_upper - from_links,
        )
        highs = new_solver(program, simplex_dual_edge_weight_strategy=DEVEX_PRICING)
        if start:
            start_from(highs, start)
        values = solve(highs, deadline)
        own = values[:width]
        broken = np.where(values[width:] > TOLERANCE, values[width:], 0)
        duals = np.array(highs.getSolution().row_dual)
        reduced_costs = lp.cost - duals @ lp.matrix
        gradient = -(duals @ self.links)
        gradient[: len(plan)] += (
            np.maximum(reduced_costs, 0) @ self.floors + np.minimum(reduced_costs, 0) @ self.ceilings
        )
        penalties = float(program.cost[width:] @ broken)
        return Operation(
            cost=float(lp.cost @ own) + penalties,
            penalties=penalties,
            violation=float(broken.sum()),
            lacking_mwh=float(self.row_hours @ broken[:height]),
            shed_mwh=float(self.shed_mwh @ own),
            gradient=sparse.csr_array(gradient[None]),
            values=own,
            duals=duals,
            basis=basis_of(highs, program, values),
            iterations=highs.getInfo().simplex_iteration_count,
        )


@dataclass(frozen=True)
class Decomposition:
    """A model cut into `parts` of about a week, which only the `linking` columns join.

    Those are the capacities, whatever passes from one part to the next, such as a store's level, and each
    part's budget under a row that spans all steps. `model` is the given one with so many `budgets` added, as
    its last columns and rows. `part_of_step` and `part_of_column` count from 0; the latter is -1 for a
    linking column. Each scenario has equally many parts of its own.
    """

    model: ExpansionModel
    budgets: int
    parts: list[Part]
    part_of_step: Indices
    part_of_column: Indices

    @classmethod
    def of(cls, given: ExpansionModel) -> Self:
        scenarios = len(given.scenarios) or 1
        steps = len(given.hours)
        steps_per_part = max(_LEAST_PART_STEPS, round(_PART_HOURS / given.hours.mean()))
        count = scenarios * max(1, round(steps / scenarios / steps_per_part))
        part_of_step = np.arange(steps) * count // steps
        model = _with_budgets(given, part_of_step)
        lookup = np.append(part_of_step, TIMELESS)
        of_row = lookup[model.rows.step]
        of_column = lookup[model.columns.step]
        entries = model.lp.matrix.tocoo()
        of_column[entries.col[of_row[entries.row] != of_column[entries.col]]] = TIMELESS
        linking = np.flatnonzero(of_column == TIMELESS)
        parts = [
            Part.of(model, np.flatnonzero(of_row == part), np.flatnonzero(of_column == part), linking)
            for part in range(count)
        ]
        return cls(model, len(model.lp.cost) - len(given.lp.cost), parts, part_of_step, of_column)

    @property
    def linking(self) -> Mask:
        return np.asarray(self.part_of_column == TIMELESS)

    def point_of(self, values: Floats) -> Floats:
        """Return the linking columns of a solution of the given model. Each budget is what its part uses."""
        matrix = self.model.lp.matrix
        used = matrix[matrix.shape[0] - self.budgets :, : len(values)] @ values
        return np.asarray(np.hstack([values, used])[self.linking])

    def joined(self, point: Floats, operations: Sequence[Operation]) -> Solution:
        """Join the parts' operations to a solution of the given model."""
        values = np.zeros(len(self.model.lp.cost))
        duals = np.zeros(len(self.model.lp.row_lower))
        values[self.linking] = point
        for part, operation in zip(self.parts, operations, strict=True):
            values[part.columns] = operation.values
            duals[part.rows] = operation.duals
        return Solution(values[: len(values) - self.budgets], duals[: len(duals) - self.budgets])

    def joined_basis(self, point: Floats, operations: Sequence[Operation]) -> Basis:
        """Join the parts' bases to a start for the whole of the given model."""
        model = self.model
        count = len(model.capacities)
        columns = np.full(len(model.lp.cost), AT_LOWER, dtype=np.int8)
        lower = (model.lp.lower + model.floors @ point[:count])[self.linking]
        upper = (model.lp.upper + model.ceilings @ point[:count])[self.linking]
        columns[self.linking] = np.select([point <= lower, point >= upper], [AT_LOWER, AT_UPPER], BASIC)
        # Each row has three statuses: those of its two slack columns, and its own.
        rows = np.full((3, len(model.lp.row_lower)), [[AT_LOWER], [AT_LOWER], [BASIC]], dtype=np.int8)
        for part, operation in zip(self.parts, operations, strict=True):
            statuses = np.hstack(operation.basis)
            columns[part.columns] = statuses[: len(part.columns)]
            rows[:, part.rows] = statuses[len(part.columns) :].reshape(3, -1)
        lacking, excess, own = rows[:, : rows.shape[1] - self.budgets]
        return Basis(np.hstack([columns[count : len(columns) - self.budgets], lacking, excess]), own)


def _with_budgets(model: ExpansionModel, part_of_step: Indices) -> ExpansionModel:
    """Replace what each part adds to a row that spans all steps by a new column, which a new row defines."""
    lp = model.lp
    height, width = lp.matrix.shape
    parts = part_of_step[-1] + 1
    entries = lp.matrix.tocoo()
    steps = model.columns.step[entries.col]
    moved = (model.rows.step[entries.row] == TIMELESS) & (steps != TIMELESS)
    pairs, budget = np.unique(entries.row[moved] * parts + part_of_step[steps[moved]], return_inverse=True)
    spanning_row, part = np.divmod(pairs, parts)
    count = len(pairs)
    new_rows = height + np.arange(count)
    new_columns = width + np.arange(count)
    rows = entries.row.copy()
    rows[moved] = height + budget
    places = np.hstack([rows, spanning_row, new_rows]), np.hstack([entries.col, new_columns, new_columns])
    values = np.hstack([entries.data, np.ones(count), -np.ones(count)])

    def with_new_rows(limits: Floats) -> Floats:
        """What a part uses, less its budget, is limited by 0 on the sides on which the spanning row is."""
        return np.hstack([limits, np.where(np.isinf(limits), limits, 0)[spanning_row]])

    program = LinearProgram(
        cost=np.hstack([lp.cost, np.zeros(count)]),
        lower=np.hstack([lp.lower, np.full(count, -np.inf)]),
        upper=np.hstack([lp.upper, np.full(count, np.inf)]),
        matrix=sparse.csr_array((values, places), shape=(height + count, width + count)),
        row_lower=with_new_rows(lp.row_lower),
        row_upper=with_new_rows(lp.row_upper),
    )
    no_shares = sparse.csr_array((count, len(model.capacities)))
    timeless = np.full(count, TIMELESS)
    return replace(
        model,
        lp=program,
        floors=sparse.vstack([model.floors, no_shares], format="csr"),
        ceilings=sparse.vstack([model.ceilings, no_shares], format="csr"),
        columns=Labels(np.hstack([model.columns.step, timeless]), np.hstack([model.columns.kind, timeless])),
        rows=Labels(
            np.hstack([model.rows.step, np.searchsorted(part_of_step, part)]),
            np.hstack([model.rows.kind, model.rows.kind[spanning_row]]),
        ),
    )
