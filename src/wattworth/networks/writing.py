"""New networks made from a user's: with fewer snapshots, or with planned capacities."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from wattworth.capacity.expansion.model import ExpansionModel
from wattworth.capacity.expansion.segments import Segments
from wattworth.networks.reading import (
    CAPACITIES,
    Network,
    input_series,
    is_output,
    model_of,
    names_of,
    quiet_pypsa,
)
from wattworth.numerics.arrays import Floats

_TILTED = (("Generator", "p_max_pu"), ("Load", "p_set"))
_LEVELS = ("e_min_pu", "e_max_pu", "e_set", "state_of_charge_set")
_UNITS = {"p_nom": "MW", "s_nom": "MVA", "e_nom": "MWh"}
_RAMPS = ("ramp_limit_up", "ramp_limit_down")


def with_series(network: Network, series: pd.DataFrame, weightings: pd.DataFrame) -> Network:
    """Return a copy with these snapshots and inputs, laid out as by `input_series`, and without results."""
    with quiet_pypsa():
        copy = network.copy()
        copy.set_snapshots(weightings.index)
        copy.snapshot_weightings = weightings
        for component in copy.components:
            for attribute, table in list(component.dynamic.items()):
                if is_output(component, attribute):
                    component.dynamic[attribute] = table.iloc[:, :0]
        for component, attribute in dict.fromkeys(column[:2] for column in names_of(series)):
            table = pd.DataFrame(series[component][attribute]).set_axis(copy.snapshots)
            copy.components[component].dynamic[attribute] = table.rename_axis(columns="name")
    return copy


def with_segments(network: Network, segments: Segments) -> Network:
    """Return the network with a snapshot per segment, named after its first and weighted by all of them."""
    series, starts, weightings = input_series(network), segments.starts, network.snapshot_weightings
    values, names = series.to_numpy(), names_of(series)
    table = segments.means(values)
    tilted = np.array([name[:2] in _TILTED for name in names], dtype=bool) & np.isfinite(values).all(axis=0)
    table[:, tilted] = segments.tilted(values[:, tilted])
    ends = np.append(starts[1:], len(values)) - 1
    for column, (component, attribute, name) in enumerate(names):
        if attribute in _LEVELS:  # A level holds at the end of its snapshot.
            table[:, column] = values[ends, column]
        elif attribute == "p_min_pu" and (component, "p_max_pu", name) in names:
            table[:, column] = np.minimum(
                table[:, column], table[:, names.index((component, "p_max_pu", name))]
            )
    summed = pd.DataFrame(segments.sums(weightings.to_numpy()), weightings.index[starts], weightings.columns)
    small = with_series(network, pd.DataFrame(table, columns=series.columns), summed)
    _stretch_ramps(small, np.maximum(np.diff((starts + ends) / 2, prepend=0), 1))
    return small


def segments_model(network: Network, segments: Segments) -> ExpansionModel:
    """Return what PyPSA solves for the network on these segments."""
    return model_of(with_segments(network, segments))


def _stretch_ramps(network: Network, steps_apart: Floats) -> None:
    """PyPSA limits a ramp per snapshot, however long. Allow what the original steps between two allowed."""
    for component in network.components:
        for attribute in set(_RAMPS) & set(component.dynamic):
            limits = network.get_switchable_as_dense(component.name, attribute).dropna(axis=1, how="all")
            component.dynamic[attribute] = limits.mul(steps_apart, axis=0)


def with_capacities(network: Network, model: ExpansionModel, plan: Floats) -> Network:
    """Return the network with the plan in `p_nom_opt`, `s_nom_opt` and `e_nom_opt`, as PyPSA has it."""
    planned = with_series(network, input_series(network), network.snapshot_weightings)
    for component in planned.components:
        for capacity in set(CAPACITIES) & set(component.defaults.index):
            if f"{capacity}_opt" in component.static:
                component.static[f"{capacity}_opt"] = component.static[capacity]
    for (variable, name), size in zip(model.capacities, plan, strict=True):
        component, capacity = variable.split("-")
        planned.components[component].static.loc[name, f"{capacity}_opt"] = size
    return planned


def capacity_table(network: Network, model: ExpansionModel, plan: Floats) -> pd.DataFrame:
    """Return a row per extendable asset. One without a carrier has its name in that place."""
    rows = []
    for (variable, name), size, cost in zip(model.capacities, plan, model.lp.cost, strict=False):
        component, capacity = variable.split("-")
        asset, unit = network.components[component].static.loc[name], _UNITS[capacity]
        rows.append((component, name, asset.get("carrier") or name, unit, asset[capacity], size, size * cost))
    columns = ["component", "name", "carrier", "unit", "existing", "planned", "capital_cost"]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[4:], float))


def to_netcdf(network: Network) -> bytes:
    """Return the content of the network's file."""
    with quiet_pypsa(), TemporaryDirectory() as folder:
        network.export_to_netcdf(path := Path(folder) / "network.nc")
        return path.read_bytes()
