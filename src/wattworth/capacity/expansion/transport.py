"""Operating some parts as a cell, so that any worker can do it."""

import pickle
from collections.abc import Sequence

from wattworth.capacity.expansion.benders import Proposal
from wattworth.capacity.expansion.operation import Operation, Part
from wattworth.numerics.arrays import Floats
from wattworth.numerics.deadline import NO_DEADLINE, Deadline, OutOfTimeError
from wattworth.settings import Settings
from wattworth.study import Cell, CellResult


class OperationSettings(Settings):
    """The price of a MWh that a balance lacks, and any limit on the seconds that the parts may take."""

    penalty: float
    seconds: float | None


def parts_cell(parts: Sequence[Part], proposal: Proposal, chosen: slice, deadline: Deadline) -> Cell:
    """Return the cell that operates the chosen parts. It is for this run's own workers, and for no cache."""
    work = pickle.dumps(list(zip(parts[chosen], proposal.starts[chosen], strict=True)))
    seconds = deadline.seconds_left if deadline.seconds_left < float("inf") else None
    settings = OperationSettings(penalty=proposal.penalty, seconds=seconds)
    return Cell("operate parts", operate_parts, settings, {"work": work, "point": proposal.point})


def operate_parts(settings: OperationSettings, work: bytes, point: Floats) -> CellResult:
    """Operate each part from its basis. The result is empty if the time ran out."""
    deadline = NO_DEADLINE if settings.seconds is None else Deadline(settings.seconds)
    try:
        operations = [
            part.operate(point, settings.penalty, start, deadline) for part, start in pickle.loads(work)
        ]
    except OutOfTimeError:
        return CellResult()
    return CellResult(blobs={"operations": pickle.dumps(operations)})


def operations_of(result: CellResult) -> list[Operation]:
    """Return what `operate_parts` found, or raise the `OutOfTimeError` that it met."""
    if not result.blobs:
        raise OutOfTimeError
    return list(pickle.loads(result.blobs["operations"]))
