"""Judge an energy model by the money and megawatts of the decision that it leads to.

The names in `__all__` are the public interface. Each loads on first use, so that importing is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wattworth.capacity.reduction import reduce_to_days
    from wattworth.errors import InputError
    from wattworth.networks.expansion import ExpansionPlan, expand
    from wattworth.networks.reduction import reduce_network
    from wattworth.parameters.cnr import CNRSelector
    from wattworth.series.reading import read_series
    from wattworth.storage.battery import Battery, Site
    from wattworth.storage.schedule import Schedule, dispatch
    from wattworth.studies import StudyResult, run_aggregation, run_arbitrage, run_parameters, run_prosumers

__all__ = [
    "Battery",
    "CNRSelector",
    "ExpansionPlan",
    "InputError",
    "Schedule",
    "Site",
    "StudyResult",
    "dispatch",
    "expand",
    "read_series",
    "reduce_network",
    "reduce_to_days",
    "run_aggregation",
    "run_arbitrage",
    "run_parameters",
    "run_prosumers",
]

_MODULES = {
    "Battery": "storage.battery",
    "CNRSelector": "parameters.cnr",
    "ExpansionPlan": "networks.expansion",
    "InputError": "errors",
    "Schedule": "storage.schedule",
    "Site": "storage.battery",
    "dispatch": "storage.schedule",
    "expand": "networks.expansion",
    "read_series": "series",
    "reduce_network": "networks.reduction",
    "reduce_to_days": "capacity.reduction",
    **{name: "studies" for name in __all__ if name.startswith(("run_", "Study"))},
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
