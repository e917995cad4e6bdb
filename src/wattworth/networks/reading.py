"""From a PyPSA file to the linear program that PyPSA itself states for it."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import RLock
from typing import Any

import numpy as np
import pandas as pd

from wattworth.capacity.expansion.model import TIMELESS, ExpansionModel, Labels
from wattworth.errors import InputError
from wattworth.numerics.highs import LinearProgram

Network = Any
"""A `pypsa.Network`. PyPSA is an extra, and is imported only when a network is read."""

CAPACITIES = ("p_nom", "s_nom", "e_nom")
_ONE_AT_A_TIME = RLock()  # Neither netCDF nor the options of PyPSA are safe in threads.
_SHEDDING = r"(?i)^load$|shedding|unserved|lost[ _-]?load|\bvoll\b"
_NOT_LINEAR = {
    "committable": "unit commitment",
    "maintainable": "maintenance scheduling",
    **{f"{capacity}_mod": "capacity in whole modules" for capacity in CAPACITIES},
    "marginal_cost_quadratic": "a quadratic cost",
}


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
    """Read a network, and refuse by name what no linear bound holds for."""
    if not path.is_file():
        raise InputError(f"{path} is no file. Give a network that PyPSA wrote with export_to_netcdf.")
    with quiet_pypsa() as pypsa:
        network = pypsa.Network()
        try:
            network.import_from_netcdf(path)
        except Exception:  # A foreign file fails in netCDF4, xarray or PyPSA, each in its own way.
            network = pypsa.Network()
        if network.buses.empty:
            raise InputError(f"{path} is no PyPSA network. Give one that was written with export_to_netcdf.")
        if refusal := next(_refusals(network), None):
            raise InputError(f"{path} {refusal}")
    return network


def refuse_overwriting(network: Path, *outputs: Path) -> None:
    """Raise an `InputError` if any of the outputs is the user's file, also by way of a link."""
    if any(output.exists() and output.samefile(network) for output in outputs):
        raise InputError(f"--out: this would overwrite the input {network}. Name another place.")


def _refusals(network: Network) -> Iterator[str]:
    if network.has_periods:
        yield "has investment periods, which are not supported. Give each period as a network of its own."
    if network.has_scenarios:
        yield "has stochastic scenarios, which are not supported. Give each as a network of its own."
    for component in network.components:
        static = component.static
        active = static.index[static["active"]] if "active" in static else static.index
        for attribute, feature in _NOT_LINEAR.items():
            if attribute in static:
                using = static.index[static[attribute].fillna(0) != 0]
                if (series := component.dynamic.get(attribute)) is not None:
                    using = using.union(series.columns[(series.fillna(0) != 0).any()])
                for name in using.intersection(active):
                    yield (
                        f"has {feature}, which is not supported: the {component.name} '{name}' sets "
                        f"{attribute}. Turn that off."
                    )
        for attribute, curves in component.piecewise.items():
            if not curves.empty:
                yield (
                    f"has a piecewise {attribute} of a {component.name}, which is not supported. Use one "
                    "value."
                )
    series = input_series(network)
    for component, attribute, name in names_of(series.loc[:, series.isna().any()]):
        if pd.notna(network.components[component].defaults["default"].get(attribute)):
            first = series[component, attribute, name].isna().idxmax()
            yield f"has no {attribute} of the {component} '{name}' at {first}. Fill the gaps in that series."
    weights = network.snapshot_weightings
    for snapshot in weights.index[~(np.isfinite(weights) & (weights > 0)).all(axis=1)]:
        yield f"has a weighting that is not above 0 at {snapshot}. Drop that snapshot, or give it a weight."


def is_output(component: Any, attribute: str) -> bool:
    """Say whether a series is the result of an earlier solve."""
    return str(component.defaults["status"].get(attribute)).startswith("Output")


def input_series(network: Network) -> pd.DataFrame:
    """Return all inputs that are given per snapshot, under the names (component, attribute, name)."""
    tables = {
        (component.name, attribute): table
        for component in network.components
        for attribute, table in component.dynamic.items()
        if not table.empty and not is_output(component, attribute)
    }
    return pd.concat(tables, axis=1).astype(float) if tables else pd.DataFrame(index=network.snapshots)


def names_of(series: pd.DataFrame) -> list[Any]:
    """List the (component, attribute, name) of each input."""
    return list(series.columns)


def model_of(network: Network) -> ExpansionModel:
    """Let PyPSA state the network's optimisation, and label each row and column with its step."""
    with quiet_pypsa():
        try:
            stated = network.copy().optimize.create_model(include_objective_constant=False)
            matrices = stated.matrices
        except (ValueError, KeyError) as error:
            raise InputError(f"PyPSA cannot state this network's model: {error}") from error
        columns, column_kinds = _labels(stated.variables, matrices.vlabels, network.snapshots)
        rows, row_kinds = _labels(stated.constraints, matrices.clabels, network.snapshots)
        if not stated.objective.is_linear or (matrices.vtypes != "C").any():
            raise InputError("The network's model is not linear, which is not supported.")
        order = np.argsort(columns.step != TIMELESS, kind="stable")
        lp = LinearProgram(
            matrices.c[order],
            matrices.lb[order],
            matrices.ub[order],
            matrices.A[:, order],
            np.where(matrices.sense == "<", -np.inf, matrices.b),
            np.where(matrices.sense == ">", np.inf, matrices.b),
        )
    generators = network.generators
    sheds = generators.index.str.contains(_SHEDDING) | generators["carrier"].str.contains(_SHEDDING)
    shedding = {("Generator-p", name) for name in generators.index[sheds]}
    return ExpansionModel.of(
        lp,
        columns.take(order),
        rows,
        capacities=tuple(column_kinds[kind] for kind in columns.kind[columns.step == TIMELESS]),
        hours=network.snapshot_weightings["stores"].to_numpy(dtype=float),
        series=np.nan_to_num(input_series(network).to_numpy(), posinf=0, neginf=0),
        balances=tuple(kind for kind, (group, _) in enumerate(row_kinds) if group.endswith("nodal_balance")),
        levels=tuple(kind for kind, (group, _) in enumerate(row_kinds) if group.endswith("energy_balance")),
        shedding=tuple(kind for kind, name in enumerate(column_kinds) if name in shedding),
        names=tuple(column_kinds),
    )


def _labels(groups: Any, used: Any, snapshots: pd.Index) -> tuple[Labels, list[tuple[str, str]]]:
    """Label linopy's variables or constraints. Return also what each kind is: its group, and its name."""
    numbers, steps, kinds, names = [], [], [], list[tuple[str, str]]()
    for group, content in groups.items():
        labels = content.labels
        if "snapshot" in labels.dims:
            step = snapshots.get_indexer(labels.indexes["snapshot"])
            labels = labels.transpose("snapshot", ...)
        else:
            step = np.array([TIMELESS])
        table = labels.to_numpy().reshape(len(step), -1)
        members = (
            labels.indexes["name"] if set(labels.dims) - {"snapshot"} == {"name"} else range(table.shape[1])
        )
        numbers.append(table.ravel())
        steps.append(np.repeat(step, table.shape[1]))
        kinds.append(np.tile(len(names) + np.arange(table.shape[1]), len(step)))
        names.extend((group, str(member)) for member in members)
    every = np.hstack(numbers)
    place = np.zeros(every.max() + 2, dtype=np.intp)
    place[every] = np.arange(len(every))
    return Labels(np.hstack(steps), np.hstack(kinds)).take(place[used]), names
