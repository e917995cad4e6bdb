"""New networks made from a user's: with other series, or with fewer snapshots."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from wattworth.capacity.expansion.segments import Segments
from wattworth.networks.reading import (
    Network,
    SeriesName,
    input_series,
    names_of,
    quiet_pypsa,
    without_results,
)
from wattworth.numerics.arrays import Floats, Indices

_PRICE_WEIGHTED = (("Generator", "p_max_pu"), ("Load", "p_set"))
_LEVELS = ("e_min_pu", "e_max_pu", "e_set", "state_of_charge_set")
_RAMPS = ("ramp_limit_up", "ramp_limit_down")
_DELAYS = r"^delay\d*$"


def with_series(network: Network, series: pd.DataFrame, weightings: pd.DataFrame) -> Network:
    """Return a copy with these snapshots and inputs, laid out as by `input_series`, and without results."""
    copy = without_results(network)
    with quiet_pypsa():
        copy.set_snapshots(weightings.index)
        copy.snapshot_weightings = weightings
        for component, attribute in dict.fromkeys(name[:2] for name in names_of(series)):
            table = pd.DataFrame(series[component][attribute]).set_axis(copy.snapshots)
            copy.components[component].dynamic[attribute] = table.rename_axis(columns="name")
    return copy


def with_segments(network: Network, segments: Segments) -> Network:
    """Return the network with a snapshot per segment, named after its first and weighted by all of them."""
    series = input_series(network)
    values = series.to_numpy()
    names = names_of(series)
    table = segments.means(values)
    weighted = np.array([name[:2] in _PRICE_WEIGHTED for name in names], dtype=bool)
    weighted &= np.isfinite(values).all(axis=0)
    table[:, weighted] = segments.price_weighted_means(values[:, weighted])
    for column, name in enumerate(names):
        maximum = name._replace(attribute="p_max_pu")
        if name.attribute in _LEVELS:  # A level holds at the end of its snapshot.
            table[:, column] = values[segments.ends, column]
        elif name.attribute == "p_min_pu" and maximum in names:
            table[:, column] = np.minimum(table[:, column], table[:, names.index(maximum)])
    weightings = network.snapshot_weightings
    summed = pd.DataFrame(
        segments.sums(weightings.to_numpy()), weightings.index[segments.starts], weightings.columns
    )
    small = with_series(network, pd.DataFrame(table, columns=series.columns), summed)
    middles = (segments.starts + segments.ends) / 2
    _stretch_ramps(small, np.maximum(np.diff(middles, prepend=0), 1))
    if len(summed) < len(weightings):
        for component in small.components:
            # PyPSA delivers a delayed flow as the same power, which makes energy between unequal snapshots.
            component.static[component.static.filter(regex=_DELAYS).columns] = 0
    return small


def _stretch_ramps(network: Network, steps_apart: Floats) -> None:
    """PyPSA limits a ramp per snapshot, however long. Allow what the original steps between two allowed."""
    for component in network.components:
        for attribute in set(_RAMPS) & set(component.dynamic):
            limits = network.get_switchable_as_dense(component.name, attribute).dropna(axis=1, how="all")
            component.dynamic[attribute] = limits.mul(steps_apart, axis=0)


def _partly_set(network: Network) -> dict[SeriesName, Indices]:
    """Return the steps of each series that has a value only in some, such as a store's monthly target."""
    series = input_series(network)
    is_set = series.notna().to_numpy()
    return {
        name: np.flatnonzero(column)
        for name, column in zip(names_of(series), is_set.T, strict=True)
        if column.any() and not column.all()
    }


def _starts_needed(name: SeriesName, steps: Indices) -> set[int]:
    """Return the steps at which a segment must start, for the values that are set in these steps to hold.

    A level must end its segment. A power holds, as a mean, in a segment whose steps all have one.
    """
    after = set((steps + 1).tolist())
    return after if name.attribute in _LEVELS else after ^ set(steps.tolist())


def spans_of_set_values(network: Network, count: int) -> Indices:
    """Number the runs of steps that `count` segments stay within, to keep the most set series."""
    steps = len(network.snapshots)
    needed = [_starts_needed(name, chosen) - {steps} for name, chosen in _partly_set(network).items()]
    starts = {0}
    for more in sorted(needed, key=len):
        if len(starts | more) <= count:
            starts |= more
    return np.cumsum(np.isin(np.arange(steps), list(starts)), dtype=np.intp) - np.intp(1)


def lost_in(segments: Segments, network: Network) -> Iterator[str]:
    """Name what the network on these segments no longer holds."""
    for name, steps in _partly_set(network).items():
        if name.attribute in _LEVELS:
            lost = np.setdiff1d(steps, segments.ends)
        else:
            unset = np.setdiff1d(np.arange(len(segments.of_step)), steps)
            lost = steps[np.isin(segments.of_step[steps], segments.of_step[unset])]
        if len(lost):
            yield (
                f"The small network drops {len(lost):,} of the {len(steps):,} values of {name.attribute} of "
                f"the {name.component} '{name.asset}', the first at {network.snapshots[lost[0]]}. To keep "
                "them, it needs at least "
                f"{len(_starts_needed(name, steps) - {len(segments.of_step)} | {0}):,} steps."
            )
    for component in network.components:
        delays = component.static.filter(regex=_DELAYS)
        delayed = [f"'{asset}'" for asset in delays.index[(delays.fillna(0) != 0).any(axis=1)]]
        if delayed and len(segments.starts) < len(segments.of_step):
            yield (
                f"The small network drops the delay of the {component.name} {', '.join(delayed)}, which "
                "PyPSA cannot state between snapshots of unequal length."
            )


def to_netcdf(network: Network) -> bytes:
    """Return the content of the network's file."""
    with quiet_pypsa(), TemporaryDirectory() as folder:
        path = Path(folder) / "network.nc"
        network.export_to_netcdf(path)
        return path.read_bytes()
