"""Time series: the grid, units, and the reader of files.

The names below load on first use, so that settings can mention a `Source` without importing pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wattworth.series.dataset import Dataset, load_dataset, save_dataset
    from wattworth.series.reading import read_dataset, read_series
    from wattworth.series.source import Source

__all__ = ["Dataset", "Source", "load_dataset", "read_dataset", "read_series", "save_dataset"]

_MODULES = {
    "Dataset": "dataset",
    "Source": "source",
    "load_dataset": "dataset",
    "read_dataset": "reading",
    "read_series": "reading",
    "save_dataset": "dataset",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
