"""The control `follow`: four thresholds of the level a step, between which a battery follows the meter.

The thresholds come from stochastic dynamic programming, backwards in time. The state is the battery's level
y, and the quantile k at which the net load stands. From one step to the next, the net load keeps its quantile
with the probability p, and is otherwise drawn anew, so that a dull morning makes a dull afternoon likely.
With V the expected cost from a step on, and W the expected cost after it:

    W[k, y] = p × V_next[k, y] + (1 − p) × mean over j of V_next[j, y]
    V[k, y] = the step's bill and wear + W[k, the level after the step]

Each of a step's four thresholds is the y that minimises W(y) + price × y, at the price that its action puts
on a stored kWh. W is averaged over the quantiles at which that action can occur. ηc and ηd are the
efficiencies.

    threshold               price               quantiles         the battery
    grid_charge_to_kwh      buy / ηc            all               charges from the grid up to it
    cover_home_to_kwh       (buy − wear) × ηd   with a shortfall  covers the home's load down to it
    export_to_kwh           (sell − wear) × ηd  all               discharges into the grid down to it
    store_pv_to_kwh         sell / ηc           with a surplus    stores surplus PV up to it

Where feed-in pays more than a kWh costs, the price of charging rises towards the selling price, by the share
of quantiles with a surplus. cover_home_to_kwh is at least grid_charge_to_kwh, and store_pv_to_kwh at most
export_to_kwh. A grid_charge_to_kwh of 0 means never, and so does an export_to_kwh at the capacity.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wattworth.numerics.arrays import Floats
from wattworth.numerics.compiled import compiled, kernel
from wattworth.prosumers.control.horizon import Connection
from wattworth.storage.battery import Battery, Site
from wattworth.storage.steps import Integers, Plan

COLUMNS = ("grid_charge_to_kwh", "cover_home_to_kwh", "export_to_kwh", "store_pv_to_kwh")
_CHARGE, _COVER, _EXPORT, _STORE = range(len(COLUMNS))
_IMPORT_LIMIT = "import_limit_kw"

_GRID_POINTS = 65
_PERSISTENCE_AN_HOUR = 0.75
_PATHS = 200
_TIE = 1e-9


class Peak(NamedTuple):
    """The import to keep to under a peak charge.

    The dynamic programme does not track the highest import. Every step above the limit pays `price_per_kw`
    for each kW by which it is above.
    """

    limit_kw: float = np.inf
    price_per_kw: float = 0.0


NO_PEAK = Peak()


@dataclass(frozen=True)
class Policy:
    """`thresholds` has a row per step and the `COLUMNS`. Under a peak charge, imports keep to `peak_kw`."""

    thresholds: Floats
    peak_kw: float = np.inf

    @classmethod
    def self_consumption(cls, battery: Battery, steps: int) -> "Policy":
        """Store every surplus and cover every shortfall, as an inverter does by itself."""
        return cls(np.tile([0.0, battery.floor, battery.capacity, battery.capacity], (steps, 1)))

    @classmethod
    def read(cls, table: pd.DataFrame) -> "Policy":
        """Take the policy back from a table that holds its `columns`."""
        limits_kw = table.get(_IMPORT_LIMIT, pd.Series([np.inf])).fillna(np.inf)
        return cls(np.array(table[list(COLUMNS)], float, order="C"), float(limits_kw.iloc[0]))

    def columns(self) -> dict[str, Floats]:
        """Return the thresholds by name, and the import limit if there is one."""
        columns = dict(zip(COLUMNS, self.thresholds.T, strict=True))
        if self.peak_kw < np.inf:
            columns[_IMPORT_LIMIT] = np.full(len(self.thresholds), self.peak_kw)
        return columns

    def first(self, steps: int) -> "Policy":
        """Keep the first steps."""
        return Policy(self.thresholds[:steps], self.peak_kw)


class _Store(NamedTuple):
    """The battery, for compiled loops. `most_rise` and `most_fall` bound a step's change of level."""

    floor: float
    capacity: float
    charge_efficiency: float
    discharge_efficiency: float
    most_rise: float
    most_fall: float
    wear: float
    grid_charging: bool
    battery_export: bool

    @classmethod
    def of(cls, battery: Battery, site: Site, hours: float) -> "_Store":
        return cls(
            floor=float(battery.floor),
            capacity=float(battery.capacity),
            charge_efficiency=float(battery.charge_efficiency),
            discharge_efficiency=float(battery.discharge_efficiency),
            most_rise=float(battery.charge_power * hours * battery.charge_efficiency),
            most_fall=float(battery.discharge_power * hours / battery.discharge_efficiency),
            wear=float(battery.wear_cost),
            grid_charging=site.grid_charging,
            battery_export=site.battery_export,
        )


class _Meter(NamedTuple):
    """The connection, for compiled loops: a row per step, in kWh. `net_load` has a column per value."""

    buy: Floats
    sell: Floats
    net_load: Floats
    most_import: Floats
    most_export: Floats

    @classmethod
    def of(cls, connection: Connection, peak_kw: float) -> "_Meter":
        return cls(
            buy=np.array(connection.buy, float),
            sell=np.array(connection.sell, float),
            net_load=np.array(connection.net_load.reshape(len(connection.buy), -1), float, order="C"),
            most_import=connection.most_import(peak_kw),
            most_export=connection.most_export(),
        )


class _Rule(NamedTuple):
    """One step's four thresholds, and the changes of level that bring its meter to zero and its limits."""

    charge_to: float
    cover_to: float
    export_to: float
    store_to: float
    to_balance: float
    to_export_limit: float
    to_import_limit: float


def best_policy(
    battery: Battery,
    expected: Connection,
    end_value: ArrayLike,
    peak: Peak = NO_PEAK,
    edges: Integers | None = None,
) -> Policy:
    """Return each step's thresholds, which hold whatever level the battery starts from.

    They come near the least expected cost, but all quantiles share them. A cap on cycles is not heeded here:
    `Equipment.policy` does that.

    Args:
        battery: The battery.
        expected: The steps, with a net load of shape (steps, ascending quantiles).
        end_value: The worth of a kWh that is left in the store, for each horizon.
        peak: The import to keep to.
        edges: Where independent horizons start, and where the last ends. By default there is one.
    """
    thresholds = _backward_pass(
        _Store.of(battery, expected.site, expected.hours),
        _Meter.of(expected, peak.limit_kw),
        np.array([0, len(expected.buy)] if edges is None else edges, np.int64),
        np.array(end_value, float, ndmin=1),
        float(peak.price_per_kw / expected.hours),
        _PERSISTENCE_AN_HOUR**expected.hours,
    )
    return Policy(thresholds.round(9), peak.limit_kw)


def follow_policy(battery: Battery, connection: Connection, policy: Policy, level: float) -> Plan:
    """Carry a policy out, reacting to each step's net load and to nothing later.

    The flows have the net load's shape: (steps,), or (steps, paths) for several courses of the same steps.
    All steps count as one day towards the cap on cycles.
    """
    cap = battery.cycles_per_day
    flows, levels = _forward_pass(
        _Store.of(battery, connection.site, connection.hours),
        _Meter.of(connection, policy.peak_kw),
        policy.thresholds,
        float(level),
        np.inf if cap is None else float(cap * battery.capacity),
    ).reshape(2, *connection.net_load.shape)
    return Plan(np.maximum(flows, 0.0), np.maximum(-flows, 0.0), levels, "policy")


def sample_paths(quantiles: Floats, hours: float) -> Floats:
    """Draw courses of the net load, of shape (steps, paths), as the dynamic programme assumes them."""
    steps, count = quantiles.shape
    random = np.random.default_rng(0)
    # Every step draws each quantile equally often.
    draws = random.permuted(np.tile(np.arange(_PATHS)[:, None] % count, steps), axis=0)
    is_drawn_anew = random.random((_PATHS, steps)) > _PERSISTENCE_AN_HOUR**hours
    last_drawn_at = np.maximum.accumulate(is_drawn_anew * np.arange(steps), axis=1)
    ranks = np.take_along_axis(draws, last_drawn_at, axis=1)
    return np.take_along_axis(quantiles, ranks.T, axis=1)


@kernel
def _change_for(store: _Store, flow: float) -> float:
    """Return the change of level that a flow makes. Charging is positive."""
    return flow * store.charge_efficiency if flow > 0 else flow / store.discharge_efficiency


@kernel
def _flow_for(store: _Store, change: float) -> float:
    """Return the flow that makes a change of level."""
    return change * (1 / store.charge_efficiency if change > 0 else store.discharge_efficiency)


@kernel
def _rule(store: _Store, meter: _Meter, thresholds: Floats, step: int, net_load: float) -> _Rule:
    return _Rule(
        thresholds[step, _CHARGE] if store.grid_charging else -np.inf,
        thresholds[step, _COVER],
        thresholds[step, _EXPORT] if store.battery_export else np.inf,
        thresholds[step, _STORE],
        _change_for(store, -net_load),
        _change_for(store, -net_load - meter.most_export[step]),
        _change_for(store, -net_load + meter.most_import[step]),
    )


@kernel
def _next_level(store: _Store, rule: _Rule, level: float) -> float:
    """Return the battery's level after a step. This is all that an inverter has to do under `follow`."""
    # Bring the meter to zero, but cover the home only down to one threshold, and store PV up to another.
    after = level + rule.to_balance
    after = max(after, min(rule.cover_to, level))
    after = min(after, max(rule.store_to, level))
    # Trade with the grid where the level is below that to charge to, or above that to export to.
    charged = max(after, rule.charge_to)
    exported = min(after, rule.export_to) if level > rule.export_to + _TIE else after
    after = charged if level < rule.charge_to - _TIE else exported
    # The connection overrides them: what it cannot take is stored, and what it cannot give is covered.
    after = max(after, level + rule.to_export_limit)
    after = min(after, level + rule.to_import_limit)
    # The battery's power and size override all. One that starts below its floor sinks no further.
    after = min(after, level + store.most_rise, max(store.capacity, level))
    return float(max(after, level - store.most_fall, min(store.floor, level)))


@kernel
def _best_level(grid: Floats, cost_after: Floats, price: float, tie: float) -> float:
    """Minimise cost_after(y) + price × y.

    A positive `tie` leans to the lowest y, a negative to the highest.
    """
    best = 0
    for point in range(len(grid)):
        if cost_after[point] - cost_after[best] + (price + tie) * (grid[point] - grid[best]) < 0:
            best = point
    return float(grid[best])


@compiled
def _mean_where(costs: Floats, net_load: Floats, sign: float) -> Floats:
    """Average over the quantiles at which the net load has this sign, or over all if there are none."""
    total = np.zeros(costs.shape[1])
    weights = 0.0
    for quantile in range(len(costs)):
        weight = 1.0 if net_load[quantile] * sign > 0 else 1e-6
        weights += weight
        for point in range(len(total)):
            total[point] += weight * costs[quantile, point]
    for point in range(len(total)):
        total[point] /= weights
    return total


@compiled
def _choose_thresholds(
    store: _Store,
    meter: _Meter,
    step: int,
    grid: Floats,
    cost_after: Floats,
    mean: Floats,
    thresholds: Floats,
) -> None:
    """Fill in a step's four thresholds by the table above. `cost_after` is W, and `mean` its mean over k."""
    buy = meter.buy[step]
    sell = meter.sell[step]
    net_load = meter.net_load[step]
    in_shortfall = _mean_where(cost_after, net_load, 1.0)
    in_surplus = _mean_where(cost_after, net_load, -1.0)

    charge_to = 0.0
    if store.grid_charging:
        # Where feed-in pays more than a kWh costs, charging first displaces the feed-in.
        surplus_share = 0.0
        for value in net_load:
            surplus_share += (value < 0) / len(net_load)
        charging_price = buy + max(sell - buy, 0.0) * surplus_share
        charge_to = _best_level(grid, mean, charging_price / store.charge_efficiency, _TIE)
    export_to = store.capacity
    if store.battery_export and meter.most_export[step] > 0:
        export_to = _best_level(grid, mean, (sell - store.wear) * store.discharge_efficiency, -_TIE)
    cover_to = _best_level(grid, in_shortfall, (buy - store.wear) * store.discharge_efficiency, _TIE)
    store_to = _best_level(grid, in_surplus, sell / store.charge_efficiency, -_TIE)

    thresholds[step, _CHARGE] = charge_to if charge_to > store.floor else 0.0
    thresholds[step, _COVER] = max(cover_to, charge_to)
    thresholds[step, _EXPORT] = export_to
    thresholds[step, _STORE] = min(store_to, export_to)


@compiled
def _backward_pass(
    store: _Store, meter: _Meter, edges: Integers, end_values: Floats, peak_price: float, persistence: float
) -> Floats:
    """Return the four thresholds of each step. `peak_price` is paid for each kWh above `most_import`."""
    steps, quantiles = meter.net_load.shape
    spacing = (store.capacity - store.floor) / (_GRID_POINTS - 1)
    grid = np.empty(_GRID_POINTS)
    for point in range(_GRID_POINTS):
        grid[point] = store.floor + point * spacing
    thresholds = np.empty((steps, len(COLUMNS)))
    cost_from = np.empty((quantiles, _GRID_POINTS))  # V
    cost_after = np.empty((quantiles, _GRID_POINTS))  # W
    step_cost = np.empty(_GRID_POINTS)
    place = np.empty(_GRID_POINTS)  # Of the level after the step, counted in grid points.

    for horizon in range(len(end_values)):
        for quantile in range(quantiles):
            for point in range(_GRID_POINTS):
                cost_from[quantile, point] = -end_values[horizon] * grid[point]

        for step in range(edges[horizon + 1] - 1, edges[horizon] - 1, -1):
            # No net load has the sign 0 here, so this is the plain mean over all quantiles.
            mean = _mean_where(cost_from, meter.net_load[step], 0.0)
            for quantile in range(quantiles):
                for point in range(_GRID_POINTS):
                    kept = cost_from[quantile, point]
                    cost_after[quantile, point] = kept + (1 - persistence) * (mean[point] - kept)
            _choose_thresholds(store, meter, step, grid, cost_after, mean, thresholds)

            buy = meter.buy[step]
            sell = meter.sell[step]
            most_import = meter.most_import[step]
            most_export = meter.most_export[step]
            for quantile in range(quantiles):
                net_load = meter.net_load[step, quantile]
                rule = _rule(store, meter, thresholds, step, net_load)
                # Two loops, because the first then runs in vectors.
                for point in range(_GRID_POINTS):
                    after = _next_level(store, rule, grid[point])
                    flow = _flow_for(store, after - grid[point])
                    bought = max(net_load + flow, -most_export)
                    bill = bought * (buy if bought > 0 else sell)
                    peak_charge = peak_price * max(bought - most_import, 0.0)
                    step_cost[point] = bill + store.wear * max(-flow, 0.0) + peak_charge
                    place[point] = (after - store.floor) * (1 / spacing)
                for point in range(_GRID_POINTS):
                    cost_from[quantile, point] = step_cost[point] + _between(
                        cost_after, quantile, place[point]
                    )
    return thresholds


@kernel
def _between(costs: Floats, quantile: int, place: float) -> float:
    """Interpolate a quantile's costs linearly between two grid points."""
    below = np.uint32(min(place, _GRID_POINTS - 2))
    lower = costs[quantile, below]
    upper = costs[quantile, below + np.uint32(1)]
    return float(lower + (place - below) * (upper - lower))


@compiled
def _forward_pass(
    store: _Store, meter: _Meter, thresholds: Floats, start: float, most_stored: float
) -> Floats:
    """Return the flows and the levels, each shaped like the net load. A path may store `most_stored` kWh."""
    steps, paths = meter.net_load.shape
    done = np.empty((2, steps, paths))
    for path in range(paths):
        level = start
        may_store = most_stored
        for step in range(steps):
            rule = _rule(store, meter, thresholds, step, meter.net_load[step, path])
            after = min(_next_level(store, rule, level), level + may_store)
            may_store = max(may_store - max(after - level, 0.0), 0.0)
            done[0, step, path] = _flow_for(store, after - level)
            done[1, step, path] = after
            level = after
    return done
