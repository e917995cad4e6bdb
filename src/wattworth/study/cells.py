"""The cell: the unit of fan-out, of caching and of tracking."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from wattworth.settings import Settings
from wattworth.study.models import FittedModel

CellInput = pd.DataFrame | NDArray[Any] | bytes
"""What a cell can be given: a table, an array of numbers, or the bytes of a file."""


@dataclass(frozen=True)
class CellResult:
    """What a cell found. Metric names carry units, as in `profit_eur`.

    Tables must fit in Parquet, and arrays hold numbers. `blobs` are bytes, such as a file's.
    """

    metrics: Mapping[str, float] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    model: FittedModel | None = None
    notes: tuple[str, ...] = ()
    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    blobs: Mapping[str, bytes] = field(default_factory=dict)


@dataclass(frozen=True)
class Cell:
    """A call of `function(settings, **data)` that may run in another process, on another machine.

    The result is cached under the settings, the data and the code that `function` imports, so give a cell
    only what it needs. `name` is unique in its study and readable, such as "2015 logistic". `plugins`
    lists the import paths of users' code that the cell loads, so that an edit there reruns it.
    """

    name: str
    function: Callable[..., CellResult]
    settings: Settings
    data: Mapping[str, CellInput]
    plugins: tuple[str, ...] = ()

    def compute(self) -> CellResult:
        return self.function(self.settings, **self.data)


Results = Mapping[str, CellResult]
"""The results of the cells that succeeded, by name, in the order of the cells."""
