"""Operating a plan: in parts of the year that know nothing of each other, or in all steps at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from wattworth.capacity.expansion.model import TIMELESS, ExpansionModel, Labels
from wattworth.numerics.arrays import Floats, Indices, Mask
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
_ROUNDING = 1e-6


class Operation(NamedTuple):
    """The cheapest way to run a part.

    `cost` includes the `penalties` for the `violation`, by which the rows had to be broken. `gradient` is the
    cost's slope in each linking column, as one sparse row, and `duals` its slope in each row. `lacking_mwh`
    is the demand that nothing could serve, and `shed_mwh` what the model's own load shedding left unserved.
    `used` has the most that any step uses of each capacity.
    """

    cost: float
    penalties: float
    violation: float
    lacking_mwh: float
    shed_mwh: float
    gradient: Any
    duals: Floats
    used: Floats
    basis: Basis

    @property
    def unserved_mwh(self) -> float:
        return self.lacking_mwh + self.shed_mwh


def default_penalty(model: ExpansionModel) -> float:
    """Return a price per MWh at which building the dearest capacity for a single step pays."""
    costs, count = np.abs(model.lp.cost), len(model.capacities)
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
        lp, matrix = model.lp, model.lp.matrix[rows]
        cost, lower, upper = (values[columns] for values in lp[:3])
        program = LinearProgram(
            cost, lower, upper, matrix[:, columns].tocsc(), lp.row_lower[rows], lp.row_upper[rows]
        )
        hours = model.hours[model.rows.step[rows]] * np.isin(model.rows.kind[rows], model.balances)
        shed_mwh = (hours @ program.matrix) * np.isin(model.columns.kind[columns], model.shedding)
        floors, ceilings = model.floors[columns], model.ceilings[columns]
        return cls(program, matrix[:, linking], floors, ceilings, hours, shed_mwh, rows, columns)

    @classmethod
    def whole(cls, model: ExpansionModel) -> Self:
        """Return the part that has every step. Only the capacities link it."""
        columns, count = np.arange(len(model.lp.cost)), len(model.capacities)
        return cls.of(model, np.arange(len(model.lp.row_lower)), columns[count:], columns[:count])

    def operate(self, linking: Floats, penalty: float, start: Basis | None = None) -> Operation:
        """Solve the part. `penalty` is the price of a MWh that a balance lacks or cannot take."""
        lp, plan, taken = self.lp, linking[: self.floors.shape[1]], self.links @ linking
        height, width = lp.matrix.shape
        slack = sparse.eye_array(height, format="csc")
        program = LinearProgram(
            np.hstack([lp.cost, np.tile(penalty * np.where(self.row_hours, self.row_hours, _OTHER_ROWS), 2)]),
            np.hstack([lp.lower + self.floors @ plan, np.zeros(2 * height)]),
            np.hstack([lp.upper + self.ceilings @ plan, np.full(2 * height, np.inf)]),
            sparse.hstack([lp.matrix, slack, -slack], format="csc"),
            lp.row_lower - taken,
            lp.row_upper - taken,
        )
        highs = new_solver(program, simplex_dual_edge_weight_strategy=DEVEX_PRICING)
        if start:
            start_from(highs, start)
        values = solve(highs)
        own, broken = values[:width], np.where(values[width:] > _ROUNDING, values[width:], 0)
        duals = np.array(highs.getSolution().row_dual)
        reduced, gradient = lp.cost - duals @ lp.matrix, -(duals @ self.links)
        gradient[: len(plan)] += np.maximum(reduced, 0) @ self.floors + np.minimum(reduced, 0) @ self.ceilings
        penalties = float(program.cost[width:] @ broken)
        return Operation(
            cost=float(lp.cost @ own) + penalties,
            penalties=penalties,
            violation=float(broken.sum()),
            lacking_mwh=float(self.row_hours @ broken[:height]),
            shed_mwh=float(self.shed_mwh @ own),
            gradient=sparse.csr_array(gradient[None]),
            duals=duals,
            used=capacities_used(own, self.floors, self.ceilings),
            basis=basis_of(highs, program, values),
        )


def capacities_used(values: Floats, floors: Any, ceilings: Any) -> Floats:
    """Return the least capacities whose bounds allow these values of the columns."""
    used = np.zeros(floors.shape[1])
    for shares in (floors.tocoo(), ceilings.tocoo()):
        np.maximum.at(used, shares.col, values[shares.row] / shares.data)
    return used


@dataclass(frozen=True)
class Decomposition:
    """A model cut into `parts`, which only the `linking` columns join.

    Those are the capacities, whatever passes from one part to the next, such as a store's level, and each
    part's budget under a row that spans all steps. `model` is the given one with these budgets added, and
    `part_of_step` and `part_of_column` count from 0; the latter is -1 for a linking column.
    """

    model: ExpansionModel
    parts: list[Part]
    part_of_step: Indices
    part_of_column: Indices

    @classmethod
    def of(cls, model: ExpansionModel, steps_per_part: int) -> Self:
        steps = len(model.hours)
        count = max(1, round(steps / steps_per_part))
        part_of_step = np.arange(steps) * count // steps
        model = _with_budgets(model, part_of_step)
        lookup, entries = np.append(part_of_step, TIMELESS), model.lp.matrix.tocoo()
        of_row, of_column = lookup[model.rows.step], lookup[model.columns.step]
        of_column[entries.col[of_row[entries.row] != of_column[entries.col]]] = TIMELESS
        linking = np.flatnonzero(of_column == TIMELESS)
        parts = [
            Part.of(model, np.flatnonzero(of_row == part), np.flatnonzero(of_column == part), linking)
            for part in range(count)
        ]
        return cls(model, parts, part_of_step, of_column)

    @property
    def linking(self) -> Mask:
        return np.asarray(self.part_of_column == TIMELESS)

    def joined_basis(self, point: Floats, operations: Sequence[Operation]) -> Basis:
        """Join the parts' bases to a start for the whole of the given model, which has no budgets."""
        model, count = self.model, len(self.model.capacities)
        columns = np.full(len(model.lp.cost), AT_LOWER, dtype=np.int8)
        rows = np.full((3, len(model.lp.row_lower)), [[AT_LOWER], [AT_LOWER], [BASIC]], dtype=np.int8)
        lower = (model.lp.lower + model.floors @ point[:count])[self.linking]
        upper = (model.lp.upper + model.ceilings @ point[:count])[self.linking]
        columns[self.linking] = np.select([point <= lower, point >= upper], [AT_LOWER, AT_UPPER], BASIC)
        for part, operation in zip(self.parts, operations, strict=True):
            statuses = np.hstack(operation.basis)
            columns[part.columns] = statuses[: len(part.columns)]
            rows[:, part.rows] = statuses[len(part.columns) :].reshape(3, -1)
        budgets = (model.columns.step == TIMELESS).sum() - count
        columns, rows = columns[count : len(columns) - budgets], rows[:, : rows.shape[1] - budgets]
        return Basis(np.hstack([columns, rows[0], rows[1]]), rows[2])


def _with_budgets(model: ExpansionModel, part_of_step: Indices) -> ExpansionModel:
    """Replace what each part adds to a row that spans all steps by a new column, which a new row defines."""
    lp, entries, parts = model.lp, model.lp.matrix.tocoo(), part_of_step[-1] + 1
    (height, width), steps = lp.matrix.shape, model.columns.step[entries.col]
    moved = (model.rows.step[entries.row] == TIMELESS) & (steps != TIMELESS)
    pairs, budget = np.unique(entries.row[moved] * parts + part_of_step[steps[moved]], return_inverse=True)
    (spanning, part), new = np.divmod(pairs, parts), np.arange(len(pairs))
    rows = entries.row.copy()
    rows[moved] = height + budget
    matrix = sparse.csr_array(
        (
            np.hstack([entries.data, np.ones(len(new)), -np.ones(len(new))]),
            (np.hstack([rows, spanning, height + new]), np.hstack([entries.col, width + new, width + new])),
        ),
        shape=(height + len(new), width + len(new)),
    )
    free, empty = np.full(len(new), np.inf), sparse.csr_array((len(new), len(model.capacities)))
    limits = (np.hstack([ends, np.where(np.isinf(ends), ends, 0)[spanning]]) for ends in lp[4:])
    bounds = np.hstack([lp.lower, -free]), np.hstack([lp.upper, free])
    budget_rows = Labels(np.searchsorted(part_of_step, part), model.rows.kind[spanning])
    return replace(
        model,
        lp=LinearProgram(np.hstack([lp.cost, np.zeros(len(new))]), *bounds, matrix, *limits),
        floors=sparse.vstack([model.floors, empty], format="csr"),
        ceilings=sparse.vstack([model.ceilings, empty], format="csr"),
        columns=Labels(*(np.hstack([old, np.full(len(new), TIMELESS)]) for old in model.columns)),
        rows=Labels(*map(np.hstack, zip(model.rows, budget_rows, strict=True))),
    )
