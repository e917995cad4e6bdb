"""The studies by name, each imported only when it is asked for."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wattworth.study import Study

PACKAGES = {
    "arbitrage": "wattworth.arbitrage",
    "prosumers": "wattworth.prosumers",
    "aggregation": "wattworth.aggregation",
    "parameters": "wattworth.parameters",
}


def study(name: str) -> "Study[Any]":
    """Return a study."""
    found: Study[Any] = import_module(f"{PACKAGES[name]}.study").STUDY
    return found
