"""The one-node capacity model, solved by refined segments or by Benders decomposition."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler
from scipy import sparse

from wattworth.capacity.expansion.benders import expand
from wattworth.capacity.expansion.model import TIMELESS, ExpansionModel, Labels, Quantity
from wattworth.capacity.expansion.refinement import guide_by_decomposition, refine
from wattworth.capacity.expansion.segments import Segments
from wattworth.capacity.model import as_program, state_model
from wattworth.capacity.periods import Periods
from wattworth.capacity.technologies import (
    TECHNOLOGIES,
    CapacityPlan,
    GridBattery,
    PowerSystem,
)
from wattworth.numerics.arrays import Floats
from wattworth.numerics.highs import LinearProgram

_BENDERS_GAP = 1e-4


def solve_refined(
    system: PowerSystem, year: Periods, battery: GridBattery | None, count: int
) -> tuple[CapacityPlan, pd.DataFrame]:
    """Plan from `count` refined segments of a year. Return them too, as one day of weighted steps."""

    def merged(segments: Segments) -> tuple[Periods, Floats]:
        means = segments.price_weighted_means(year.rows)
        return replace(year, values=means[None]), segments.sums(np.ones(len(year.rows)))

    def reduced(segments: Segments) -> ExpansionModel:
        periods, lengths = merged(segments)
        return expansion_model(system, periods, battery, lengths)

    model = expansion_model(system, year, battery)
    candidates = refine(model, guide_by_decomposition(model), count, reduced)
    # A plan that falls a little short is no loss here, since the study adds the capacity that it lacks.
    best = min(candidates, key=lambda each: each.penalised_cost)
    periods, lengths = merged(best.segments)
    return _named(model, best.plan, best.expected_cost), periods.table().assign(weight=lengths)


def solve_benders(system: PowerSystem, year: Periods, battery: GridBattery | None) -> CapacityPlan:
    """Return a plan that serves every step, and is proven to be within 0.01 % of the cheapest."""
    model = expansion_model(system, year, battery)
    last = deque(expand(model, _BENDERS_GAP), maxlen=1)[0]
    return _named(model, last.capacities, last.cost)


def _named(model: ExpansionModel, plan: Floats, cost_eur: float) -> CapacityPlan:
    built = {f"{capacity.asset}_mw": mw for capacity, mw in zip(model.capacities, plan.tolist(), strict=True)}
    return CapacityPlan(**{f"{name}_mw": 0.0 for name in TECHNOLOGIES} | built, cost_eur=cost_eur)


def expansion_model(
    system: PowerSystem, year: Periods, battery: GridBattery | None, lengths: Floats | None = None
) -> ExpansionModel:
    """Return the model of one long period in the form that Benders decomposition and refinement take."""
    model = state_model(system, year, battery, lengths)
    form = LinearStandardFormCompiler().write(model, mixed_form=True)
    lp = as_program(form)
    columns, column_kinds = _labels(form.columns)
    rows, row_kinds = _labels([row.constraint for row in form.rows])
    order = np.argsort(columns.step != TIMELESS, kind="stable")
    sign = np.where(np.isinf(lp.row_lower), -1.0, 1.0)  # So that a balance reads: supply ≥ demand.
    row_lower, row_upper = np.sort(sign * [lp.row_lower, lp.row_upper], axis=0)
    matrix = sparse.diags_array(sign) @ lp.matrix[:, order]
    return ExpansionModel.of(
        LinearProgram(lp.cost[order], lp.lower[order], lp.upper[order], matrix, row_lower, row_upper),
        columns.take(order),
        rows,
        capacities=tuple(column_kinds[kind] for kind in columns.kind[columns.step == TIMELESS]),
        hours=year.step_hours * (np.ones(len(year.rows)) if lengths is None else lengths),
        series=year.rows,
        balances=(row_kinds.index(Quantity("balance", "")),),
        levels=tuple(kind for kind, row in enumerate(row_kinds) if row.group == "continuity"),
    )


def _labels(members: Sequence[Any]) -> tuple[Labels, list[Quantity]]:
    """Label Pyomo's variables or constraints, whose index is a technology, a step, or both."""
    kinds: dict[Quantity, int] = {}
    labels = []
    for member in members:
        technology, step = _technology_and_step(member.index())
        quantity = Quantity(member.parent_component().name, technology)
        labels.append((step, kinds.setdefault(quantity, len(kinds))))
    return Labels(*np.array(labels).T), list(kinds)


def _technology_and_step(index: tuple[str, int] | int | str) -> tuple[str, int]:
    if isinstance(index, tuple):
        return index
    return ("", index) if isinstance(index, int) else (index, TIMELESS)
