"""Representative days of a network, with storage linked through the year (Kotzur and others, 2018)."""

import numpy as np
import pandas as pd
from scipy import sparse

from wattworth.capacity.expansion.model import ExpansionModel
from wattworth.capacity.periods import Original, Periods
from wattworth.capacity.reduction import represent
from wattworth.networks.reading import Network, input_series, model_of
from wattworth.networks.writing import with_series
from wattworth.numerics.arrays import Indices
from wattworth.numerics.highs import LinearProgram

_STORAGE = {
    "StorageUnit": ("cyclic_state_of_charge", "state_of_charge_initial"),
    "Store": ("e_cyclic", "e_initial"),
}
_LEVEL_COLUMNS = {"StorageUnit": "StorageUnit-state_of_charge", "Store": "Store-e"}


def why_no_days(network: Network) -> str | None:
    """Say why a network cannot be cut into representative days, if it cannot."""
    hours, series = network.snapshot_weightings["stores"], input_series(network)
    if (network.snapshot_weightings.nunique() > 1).any() or 24 % hours.iloc[0] or hours.sum() % 24:
        return "its snapshots are not whole days of equal steps"
    if series.empty or not np.isfinite(series.to_numpy()).all():
        return "it has no series, or one that is set only in some snapshots"
    limits = network.global_constraints
    for component, (cyclic, _) in _STORAGE.items():
        stores = network.components[component].static
        for carrier in stores.loc[~stores[cyclic].astype(bool), "carrier"]:
            for counted in limits["carrier_attribute"]:
                if counted == carrier or (
                    counted in network.carriers and network.carriers[counted].get(carrier)
                ):
                    return "a global constraint counts the last level of a store"
    return None


def days_program(network: Network, steps: int) -> tuple[LinearProgram, int]:
    """State the network on as many days by `ward` and `residual` profiling as fit into `steps`, or on one.

    Return also the number of steps that those days have.
    """
    series, weightings = input_series(network), network.snapshot_weightings
    clock = pd.date_range("2001", periods=len(series), freq=pd.Timedelta(hours=weightings["stores"].iloc[0]))
    original = Original.of(pd.DataFrame(series.to_numpy(), clock))
    demand = [
        name for name, column in zip(original.columns, series.columns, strict=True) if column[0] == "Load"
    ]
    length = original.values.shape[1]
    periods = represent(original, max(steps // length, 1), "ward", "residual", demand)

    weights = weightings.iloc[: len(periods.rows)].copy()
    weights[["objective", "generators"]] *= periods.row_weights[:, None]
    small = with_series(network, pd.DataFrame(periods.rows, columns=series.columns), weights)
    stores = {}
    for component, (cyclic, initial) in _STORAGE.items():
        static = small.components[component].static
        for name, row in static[static["active"].astype(bool)].iterrows():
            stores[_LEVEL_COLUMNS[component], str(name)] = None if row[cyclic] else float(row[initial])
        static[cyclic] = True
    model = model_of(small)
    program = model.program()
    for store, level in stores.items():
        program = _linked(program, model, periods, model.names.index(store), level)
    return program, len(periods.rows)


def _linked(
    lp: LinearProgram, model: ExpansionModel, periods: Periods, kind: int, initial: float | None
) -> LinearProgram:
    """Run one store through the original sequence of days. Without an `initial` level, the year is a cycle.

    A representative day begins at a level `start` of its own. Each original day runs like it, but higher by
    an `offset` from 0 to the representative day's `headroom`, which must fit below the limit in every step.
    """
    (days, length), order, (height, width) = periods.values.shape[:2], periods.order, lp.matrix.shape
    level = np.flatnonzero(model.columns.kind == kind)
    start, headroom, offset = np.split(width + np.arange(2 * days + len(order)), [days, 2 * days])
    size, entries = offset[-1] + 1, lp.matrix.tocoo()

    def pick(columns: Indices) -> sparse.csr_array:
        return sparse.eye_array(size, format="csr")[columns]

    opens_day = np.flatnonzero(np.isin(model.rows.kind, model.levels) & (model.rows.step % length == 0))
    carried = np.isin(entries.row, opens_day) & np.isin(entries.col, level) & (entries.data > 0)
    columns = entries.col.copy()
    columns[carried] = start[model.rows.step[entries.row[carried]] // length]
    kept = entries.data[carried].mean() ** length if carried.any() else 1.0  # After a day's standing losses.

    ceilings = model.ceilings[level]
    ceilings.resize(len(level), size)
    follows = (np.arange(len(order)) > 0) | (initial is None)
    closing = pick(level[length - 1 :: length][np.roll(order, 1)]) + kept * pick(np.roll(offset, 1))
    opening = np.where(follows, 0, initial or 0)
    rows = [
        sparse.csr_array((entries.data, (entries.row, columns)), shape=(height, size)),
        pick(level) + pick(np.repeat(headroom, length)) - ceilings,
        pick(offset) - pick(headroom[order]),
        pick(start[order]) + pick(offset) - sparse.diags_array(follows.astype(float)) @ closing,
    ]
    return LinearProgram(
        np.hstack([lp.cost, np.zeros(size - width)]),
        np.hstack([lp.lower, np.full(days, -np.inf), np.zeros(size - width - days)]),
        np.hstack([lp.upper, np.full(size - width, np.inf)]),
        sparse.vstack(rows, format="csr"),
        np.hstack([lp.row_lower, np.full(len(level) + len(order), -np.inf), opening]),
        np.hstack([lp.row_upper, model.lp.upper[level], np.zeros(len(order)), opening]),
    )
