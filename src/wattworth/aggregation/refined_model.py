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
from wattworth.capacity.expansion.model import TIMELESS, ExpansionModel, Labels
from wattworth.capacity.expansion.refinement import find_guide, refine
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
        return replace(year, values=segments.tilted(year.rows)[None]), segments.sums(np.ones(len(year.rows)))

    def reduced(segments: Segments) -> ExpansionModel:
        periods, lengths = merged(segments)
        return expansion_model(system, periods, battery, lengths)

    model = expansion_model(system, year, battery)
    # A plan that falls a little short is no loss here, since the study adds the capacity that it lacks.
    best = min(refine(model, find_guide(model)[0], count, reduced), key=lambda each: each.penalised_cost)
    periods, lengths = merged(best.segments)
    return _named(model, best.plan, best.expected_cost), periods.table().assign(weight=lengths)


def solve_benders(system: PowerSystem, year: Periods, battery: GridBattery | None) -> CapacityPlan:
    """Return a plan that serves every step, and is proven to be within 0.01 % of the cheapest."""
    model = expansion_model(system, year, battery)
    last = deque(expand(model, _BENDERS_GAP), maxlen=1)[0]
    return _named(model, last.capacities, last.cost)


def _named(model: ExpansionModel, plan: Floats, cost_eur: float) -> CapacityPlan:
    built = {f"{name}_mw": mw for (_, name), mw in zip(model.capacities, plan.tolist(), strict=True)}
    return CapacityPlan(**{f"{name}_mw": 0.0 for name in TECHNOLOGIES} | built, cost_eur=cost_eur)


def expansion_model(
    system: PowerSystem, year: Periods, battery: GridBattery | None, lengths: Floats | None = None
) -> ExpansionModel:
    """Return the model of one long period in the form that Benders decomposition and refinement take."""
    model = state_model(system, year, battery, lengths)
    form = LinearStandardFormCompiler().write(model, mixed_form=True)
    lp, (columns, names), (rows, row_names) = (
        as_program(form),
        _labels(form.columns),
        _labels([row.constraint for row in form.rows]),
    )
    order, sign = (
        np.argsort(columns.step != TIMELESS, kind="stable"),
        np.where(np.isinf(lp.row_lower), -1.0, 1.0),
    )
    limits = np.sort(sign * [lp.row_lower, lp.row_upper], axis=0)  # So a balance reads: supply ≥ demand.
    matrix = sparse.diags_array(sign) @ lp.matrix[:, order]
    return ExpansionModel.of(
        LinearProgram(lp.cost[order], lp.lower[order], lp.upper[order], matrix, *limits),
        columns.take(order),
        rows,
        capacities=tuple(names[kind] for kind in columns.kind[columns.step == TIMELESS]),
        hours=year.step_hours * (np.ones(len(year.rows)) if lengths is None else lengths),
        series=year.rows,
        balances=(row_names.index(("balance", "")),),
        levels=tuple(kind for kind, (name, _) in enumerate(row_names) if name == "continuity"),
    )


def _labels(members: Sequence[Any]) -> tuple[Labels, list[tuple[str, str]]]:
    """Label Pyomo's variables or constraints, whose index is a technology, a step, or both."""
    kinds: dict[tuple[str, str], int] = {}
    labels = []
    for member in members:
        index = member.index()
        technology, step = (
            index
            if isinstance(index, tuple)
            else ("", index)
            if isinstance(index, int)
            else (index, TIMELESS)
        )
        labels.append((step, kinds.setdefault((member.parent_component().name, technology), len(kinds))))
    return Labels(*np.array(labels).T), list(kinds)
