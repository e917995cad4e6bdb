"""Operating some parts as a cell, so that any worker can do it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from wattworth.capacity.expansion.benders import Proposal
from wattworth.capacity.expansion.operation import Operation, Part
from wattworth.numerics.highs import Basis
from wattworth.settings import Settings
from wattworth.study import Cell, CellResult


class PenaltySettings(Settings):
    """The price of a MWh that a balance lacks."""

    penalty: float


def parts_cell(parts: Sequence[Part], proposal: Proposal, chosen: slice) -> Cell:
    """Return the cell that operates the chosen parts. Its data holds objects, so no cache can keep it."""
    pairs = list(zip(parts[chosen], proposal.starts[chosen], strict=True))
    work = pd.DataFrame(pairs, columns=["part", "start"])
    data = {"work": work, "point": pd.DataFrame({"value": proposal.point})}
    return Cell("operate parts", operate_parts, PenaltySettings(penalty=proposal.penalty), data)


def operate_parts(settings: PenaltySettings, work: pd.DataFrame, point: pd.DataFrame) -> CellResult:
    """Return a table with a row per part, whose fields are numbers or arrays."""
    rows = []
    for part, start in zip(work["part"], work["start"], strict=True):
        fields = part.operate(point["value"].to_numpy(), settings.penalty, start)._asdict()
        basis, gradient = fields.pop("basis"), fields.pop("gradient")
        rows.append(fields | basis._asdict() | {"gradient": gradient.toarray()[0]})
    return CellResult(tables={"operations": pd.DataFrame(rows)})


def operations_of(result: CellResult) -> list[Operation]:
    """Undo what `operate_parts` did to its results."""
    operations = []
    for row in result.tables["operations"].to_dict("records"):
        fields = {str(name): value for name, value in row.items()}
        fields["basis"] = Basis(fields.pop("columns"), fields.pop("rows"))
        fields["gradient"] = sparse.csr_array(np.atleast_2d(fields["gradient"]))
        operations.append(Operation(**fields))
    return operations
