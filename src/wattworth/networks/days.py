"""Representative days of a network, with storage linked through the year (Kotzur and others, 2018)."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from wattworth.capacity.expansion.model import ExpansionModel, Quantity
from wattworth.capacity.periods import Original, Periods
from wattworth.capacity.reduction import represent
from wattworth.networks.formulation import model_of
from wattworth.networks.reading import Network, input_series, names_of
from wattworth.networks.script_constraints import ATMOSPHERE
from wattworth.networks.writing import with_series
from wattworth.numerics.arrays import Indices
from wattworth.numerics.highs import LinearProgram


class _Storage(NamedTuple):
    """What PyPSA calls a storage component's variable for its level, and two of its attributes."""

    level: str
    cyclic: str
    initial: str


_STORAGE = {
    "StorageUnit": _Storage(
        "StorageUnit-state_of_charge", "cyclic_state_of_charge", "state_of_charge_initial"
    ),
    "Store": _Storage("Store-e", "e_cyclic", "e_initial"),
}


def why_no_days(network: Network) -> str | None:
    """Say why a network cannot be cut into representative days, if it cannot."""
    hours = network.snapshot_weightings["stores"]
    if (network.snapshot_weightings.nunique() > 1).any() or 24 % hours.iloc[0] or hours.sum() % 24:
        return "its snapshots are not whole days of equal steps"
    series = input_series(network)
    if series.empty or not np.isfinite(series.to_numpy()).all():
        return "it has no series, or one that is set only in some snapshots"
    if _counts_last_level(network):
        return "a global constraint counts the last level of a store"
    return None


def _counts_last_level(network: Network) -> bool:
    caps = network.global_constraints
    if (caps["type"] == ATMOSPHERE).any():
        return True
    for component, storage in _STORAGE.items():
        stores = network.components[component].static
        for carrier in stores.loc[~stores[storage.cyclic].astype(bool), "carrier"]:
            for counted in caps["carrier_attribute"]:
                if counted == carrier or (
                    counted in network.carriers and network.carriers[counted].get(carrier)
                ):
                    return True
    return False


def days_program(network: Network, steps: int) -> tuple[LinearProgram, int]:
    """State the network on as many days by `ward` and `residual` profiling as fit into `steps`, or on one.

    Return also the number of steps that those days have.
    """
    series = input_series(network)
    weightings = network.snapshot_weightings
    clock = pd.date_range("2001", periods=len(series), freq=pd.Timedelta(hours=weightings["stores"].iloc[0]))
    original = Original.of(pd.DataFrame(series.to_numpy(), clock))
    demand = [
        column
        for column, name in zip(original.columns, names_of(series), strict=True)
        if name.component == "Load"
    ]
    steps_per_day = original.values.shape[1]
    periods = represent(original, max(steps // steps_per_day, 1), "ward", "residual", demand)

    weights = weightings.iloc[: len(periods.rows)].copy()
    weights[["objective", "generators"]] *= periods.row_weights[:, None]
    small = with_series(network, pd.DataFrame(periods.rows, columns=series.columns), weights)
    initial_levels = {}
    for component, storage in _STORAGE.items():
        static = small.components[component].static
        for name, store in static[static["active"].astype(bool)].iterrows():
            initial = None if store[storage.cyclic] else float(store[storage.initial])
            initial_levels[Quantity(storage.level, str(name))] = initial
        static[storage.cyclic] = True
    model = model_of(small)
    program = model.program()
    for level, initial in initial_levels.items():
        program = _linked(program, model, periods, model.names.index(level), initial)
    return program, len(periods.rows)


def _linked(
    lp: LinearProgram, model: ExpansionModel, periods: Periods, kind: int, initial: float | None
) -> LinearProgram:
    """Run one store through the original sequence of days. Without an `initial` level, the year is a cycle.

    A representative day begins at a level `start` of its own. Each original day runs like it, but higher by
    an `offset`. With `r` as the representative of the original day `d`, the new rows are

        level(r, step) + headroom(r) ≤ the store's size
        0 ≤ offset(d) ≤ headroom(r)
        start(r) + offset(d) = the last level of the day before + what its standing losses leave of its offset
    """
    days, steps_per_day = periods.values.shape[:2]
    representative = periods.order
    height, width = lp.matrix.shape
    level = np.flatnonzero(model.columns.kind == kind)
    start = width + np.arange(days)
    headroom = start + days
    offset = width + 2 * days + np.arange(len(representative))
    new_width = offset[-1] + 1

    def pick(columns: Indices) -> sparse.csr_array:
        return sparse.eye_array(new_width, format="csr")[columns]

    # Each day's first step takes its level from `start`, in place of the step before.
    entries = lp.matrix.tocoo()
    opens_day = np.flatnonzero(
        np.isin(model.rows.kind, model.levels) & (model.rows.step % steps_per_day == 0)
    )
    carried = np.isin(entries.row, opens_day) & np.isin(entries.col, level) & (entries.data > 0)
    columns = entries.col.copy()
    columns[carried] = start[model.rows.step[entries.row[carried]] // steps_per_day]
    left_after_a_day = entries.data[carried].mean() ** steps_per_day if carried.any() else 1.0

    ceilings = model.ceilings[level]
    ceilings.resize(len(level), new_width)
    follows = (np.arange(len(representative)) > 0) | (initial is None)
    last_level = level[steps_per_day - 1 :: steps_per_day]
    closing = pick(last_level[np.roll(representative, 1)]) + left_after_a_day * pick(np.roll(offset, 1))
    opening = np.where(follows, 0, initial or 0)
    rows = [
        sparse.csr_array((entries.data, (entries.row, columns)), shape=(height, new_width)),
        pick(level) + pick(np.repeat(headroom, steps_per_day)) - ceilings,
        pick(offset) - pick(headroom[representative]),
        pick(start[representative]) + pick(offset) - sparse.diags_array(follows.astype(float)) @ closing,
    ]
    added = new_width - width
    return LinearProgram(
        cost=np.hstack([lp.cost, np.zeros(added)]),
        lower=np.hstack([lp.lower, np.full(days, -np.inf), np.zeros(added - days)]),
        upper=np.hstack([lp.upper, np.full(added, np.inf)]),
        matrix=sparse.vstack(rows, format="csr"),
        row_lower=np.hstack([lp.row_lower, np.full(len(level) + len(offset), -np.inf), opening]),
        row_upper=np.hstack([lp.row_upper, model.lp.upper[level], np.zeros(len(offset)), opening]),
    )
