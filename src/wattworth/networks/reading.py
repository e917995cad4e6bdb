"""Reading a PyPSA network, and refusing by name what no linear bound holds for."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from importlib.util import find_spec
from itertools import chain
from pathlib import Path
from threading import RLock
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wattworth.errors import InputError
from wattworth.networks.files import HDF5_SUFFIXES

Network = Any
"""A `pypsa.Network`. PyPSA is an extra, and is imported only when a network is read."""

CAPACITIES = ("p_nom", "s_nom", "e_nom")
_ONE_AT_A_TIME = RLock()  # Neither netCDF nor the options of PyPSA are safe in threads.
_NOT_LINEAR = {
    "committable": "unit commitment",
    "maintainable": "maintenance scheduling",
    **{f"{capacity}_mod": "capacity in whole modules" for capacity in CAPACITIES},
    "marginal_cost_quadratic": "a quadratic cost",
}


class SeriesName(NamedTuple):
    """Which input a series is, such as the `p_max_pu` of the `Generator` "wind"."""

    component: str
    attribute: str
    asset: str


@contextmanager
def quiet_pypsa() -> Iterator[Any]:
    """Yield PyPSA, without its calls home, its log and its notices of future changes."""
    try:
        import pypsa
    except ImportError:
        raise InputError("Networks need PyPSA. Install it with: pip install 'wattworth[pypsa]'") from None
    with (
        _ONE_AT_A_TIME,
        warnings.catch_warnings(),
        pypsa.option_context("general.allow_network_requests", False),
    ):
        warnings.simplefilter("ignore")
        levels = {logger: logger.level for logger in map(logging.getLogger, ("pypsa", "linopy"))}
        logging.root.addHandler(handler := logging.NullHandler())  # Else PyPSA turns on every library's log.
        try:
            for logger in levels:
                logger.setLevel(logging.CRITICAL)
            yield pypsa
        finally:
            logging.root.removeHandler(handler)
            for logger, level in levels.items():
                logger.setLevel(level)


def read_network(path: Path) -> Network:
    """Read a netCDF file, an HDF5 file or a folder of CSV files, and check it."""
    if not path.exists():
        raise InputError(f"{path} is no file. Give a network that PyPSA wrote with export_to_netcdf.")
    is_hdf5 = path.suffix.lower() in HDF5_SUFFIXES
    if is_hdf5 and not find_spec("tables"):
        raise InputError(f"To read {path}, PyPSA needs PyTables. Install it with: pip install tables")
    with quiet_pypsa() as pypsa:
        network = pypsa.Network()
        try:
            if path.is_dir():
                network.import_from_csv_folder(path)
            elif is_hdf5:
                network.import_from_hdf5(path)
            else:
                network.import_from_netcdf(path)
        except Exception:  # A foreign file fails in netCDF4, xarray or PyPSA, each in its own way.
            network = pypsa.Network()
        if network.buses.empty:
            raise InputError(
                f"{path} is no PyPSA network. Give one that was written with export_to_netcdf, "
                "export_to_hdf5 or export_to_csv_folder."
            )
    check_network(network, str(path))
    return network


def check_network(network: Network, name: str = "The network", relaxed_commitment: bool = False) -> None:
    """Raise an `InputError` for the first thing that is not supported.

    With `relaxed_commitment`, PyPSA lets a unit be partly on, which is linear.
    """
    with quiet_pypsa() as pypsa:
        if not isinstance(network, pypsa.Network):
            raise InputError(
                f"Got a {type(network).__name__}. Give a pypsa.Network, such as pypsa.Network(path)."
            )
        if network.buses.empty:
            raise InputError(f"{name} has no buses.")
        if len(network.periods) > 1:
            raise InputError(
                f"{name} has {len(network.periods)} investment periods, and only one is supported. Give each "
                "period as a network of its own."
            )
        for refusal in chain(_not_linear(network, relaxed_commitment), _gaps(network)):
            raise InputError(f"{name} {refusal}")


def _not_linear(network: Network, relaxed_commitment: bool) -> Iterator[str]:
    for component in network.components:
        static = component.static
        for attribute, feature in _NOT_LINEAR.items():
            if attribute not in static or (attribute == "committable" and relaxed_commitment):
                continue
            is_using = static[attribute].fillna(0) != 0
            if (series := component.dynamic.get(attribute)) is not None:
                is_using |= static.index.isin(series.columns[(series.fillna(0) != 0).any()])
            if attribute.endswith("_mod"):  # A plant of a given size has no modules to choose.
                is_using &= static[attribute.replace("_mod", "_extendable")]
            for asset in static.index[is_using & static.get("active", True)].get_level_values(-1):
                yield (
                    f"has {feature}, which is not supported: the {component.name} '{asset}' sets "
                    f"{attribute}. Turn that off."
                )
        for attribute, curves in component.piecewise.items():
            if not curves.empty:
                yield (
                    f"has a piecewise {attribute} of a {component.name}, which is not supported. Use one "
                    "value."
                )


def _gaps(network: Network) -> Iterator[str]:
    for component, attribute, table in input_tables(network):
        if pd.notna(component.defaults["default"].get(attribute)):  # Otherwise a gap means "not set".
            gaps = table.loc[:, table.isna().any()].isna()
            for asset, first in zip(gaps.columns.get_level_values(-1), gaps.idxmax(), strict=True):
                yield (
                    f"has no {attribute} of the {component.name} '{asset}' at {first}. Fill the gaps in that "
                    "series."
                )
    weights = network.snapshot_weightings
    for snapshot in weights.index[~(np.isfinite(weights) & (weights > 0)).all(axis=1)]:
        yield f"has a weighting that is not above 0 at {snapshot}. Drop that snapshot, or give it a weight."


def _is_output(component: Any, attribute: str) -> bool:
    """Say whether a series is the result of an earlier solve."""
    return str(component.defaults["status"].get(attribute)).startswith("Output")


def without_results(network: Network) -> Network:
    """Return a copy that holds nothing of an earlier solve."""
    with quiet_pypsa():
        # PyPSA's own `copy` refuses a network that still has its solver. The memo leaves the model out.
        copy = deepcopy(network, {id(network._model): None} if network._model is not None else {})
        for component in copy.components:
            for attribute, table in list(component.dynamic.items()):
                if _is_output(component, attribute):
                    component.dynamic[attribute] = table.iloc[:, :0]
            for capacity in CAPACITIES:
                if f"{capacity}_opt" in component.static:
                    component.static[f"{capacity}_opt"] = component.static[capacity]
    return copy


def input_tables(network: Network) -> Iterator[tuple[Any, str, pd.DataFrame]]:
    """Yield each component, attribute and table of the inputs that are given per snapshot."""
    for component in network.components:
        for attribute, table in component.dynamic.items():
            if not table.empty and not _is_output(component, attribute):
                yield component, attribute, table


def input_series(network: Network, scenario: str | None = None) -> pd.DataFrame:
    """Return all inputs that are given per snapshot, a column each. Of scenarios, name one."""
    tables = {
        (component.name, attribute): table if scenario is None else table[scenario]
        for component, attribute, table in input_tables(network)
        if scenario is None or scenario in table
    }
    return pd.concat(tables, axis=1).astype(float) if tables else pd.DataFrame(index=network.snapshots)


def names_of(series: pd.DataFrame) -> list[SeriesName]:
    """Say what each column of `input_series` is."""
    columns: Any = series.columns
    return [SeriesName(*column) for column in columns]


def assets_of(network: Network, component: str) -> pd.DataFrame:
    """Return a component's static table with a row per asset. With scenarios, it is that of the first."""
    static = network.components[component].static
    if network.has_scenarios and len(static):
        static = static.xs(network.scenarios[0], level="scenario")
    return pd.DataFrame(static)
