"""The control `follow`: levels between which a battery follows the meter, by stochastic dynamic programming.

`to_go[k, y]` is the expected cost of the later steps from the level y, when the net load was last at its
k-th quantile. It stays at that quantile with some probability, and is otherwise drawn anew, so that a dull
morning makes a dull afternoon likely. With ηc and ηd the efficiencies, each of a step's levels is the y that
minimises to_go(y) + price × y, at the price that its action puts on a stored kWh:

    charge from the grid    buy / ηc            store PV    sell / ηc
    cover the home          (buy − wear) ηd     export      (sell − wear) ηd
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from wattworth.numerics.arrays import Floats
from wattworth.numerics.compiled import compiled, kernel
from wattworth.storage.battery import Battery, Site
from wattworth.storage.steps import Plan

COLUMNS = ("grid_charge_to_kwh", "cover_home_to_kwh", "export_to_kwh", "store_pv_to_kwh")
_CHARGE, _COVER, _EXPORT, _STORE = range(4)
_IMPORT_LIMIT = "import_limit_kw"

_GRID_POINTS = 65
_PERSISTENCE_AN_HOUR = 0.75
_PATHS = 200
_TIE = 1e-9


@dataclass(frozen=True)
class Policy:
    """`levels` has a row per step and the `COLUMNS`. Under a peak charge, imports keep to `peak_kw`."""

    levels: Floats
    peak_kw: float = np.inf

    @classmethod
    def self_consumption(cls, battery: Battery, steps: int) -> "Policy":
        """Store every surplus and cover every shortfall, as an inverter does by itself."""
        return cls(np.tile([0.0, battery.floor, battery.capacity, battery.capacity], (steps, 1)))

    @classmethod
    def read(cls, table: pd.DataFrame) -> "Policy":
        """Take the policy back from a table that holds its `columns`."""
        peak_kw = float(table.get(_IMPORT_LIMIT, pd.Series([np.inf])).fillna(np.inf).iloc[0])
        return cls(np.array(table[list(COLUMNS)], float, order="C"), peak_kw)

    def columns(self) -> dict[str, Floats]:
        limit = {_IMPORT_LIMIT: np.full(len(self.levels), self.peak_kw)} if self.peak_kw < np.inf else {}
        return dict(zip(COLUMNS, self.levels.T, strict=True)) | limit


class _Limits(NamedTuple):
    """The battery and its connection, in kWh per step."""

    floor: float
    capacity: float
    charge_efficiency: float
    discharge_efficiency: float
    most_charge: float
    most_discharge: float
    most_import: float
    grid_charging: bool
    battery_export: bool


def _limits(battery: Battery, site: Site, hours: float, peak_kw: float) -> _Limits:
    return _Limits(
        float(battery.floor),
        float(battery.capacity),
        float(battery.charge_efficiency),
        float(battery.discharge_efficiency),
        float(battery.charge_power * hours),
        float(battery.discharge_power * hours),
        float(min(site.import_limit or np.inf, peak_kw) * hours),
        site.grid_charging,
        site.battery_export,
    )


def _most_export(site: Site, hours: float, steps: int) -> Floats:
    return np.full(steps, np.inf if site.export_limit is None else site.export_limit * hours, float)


def best_policy(
    battery: Battery,
    site: Site,
    hours: float,
    buy: Floats,
    sell: Floats,
    net_load: Floats,
    end_value: float,
    peak_kw: float = np.inf,
    peak_price: float = 0.0,
) -> Policy:
    """Return the levels of least expected cost, for a net load of shape (steps, ascending quantiles).

    They hold whatever level the battery starts from. Each kW of import above `peak_kw` costs `peak_price`.
    """
    buy, sell, net_load = (np.array(values, float, order="C") for values in (buy, sell, net_load))
    levels = _backwards(
        _limits(battery, site, hours, peak_kw),
        _most_export(site, hours, len(buy)),
        buy,
        sell,
        net_load,
        float(battery.wear_cost),
        float(end_value),
        float(peak_price / hours),
        _PERSISTENCE_AN_HOUR**hours,
    )
    return Policy(levels.round(9), peak_kw)


def follow_policy(
    battery: Battery, site: Site, hours: float, policy: Policy, net_load: Floats, level: float
) -> Plan:
    """Carry a policy out through one day, reacting to each step's net load and to nothing later.

    The net load has the shape (steps,), or (paths, steps) for several courses of that day.
    """
    paths = np.array(net_load, float, order="C", ndmin=2)
    flows, levels = _forwards(
        _limits(battery, site, hours, policy.peak_kw),
        _most_export(site, hours, paths.shape[1]),
        policy.levels,
        paths,
        float(level),
        np.inf if battery.cycles_per_day is None else float(battery.charge_for(battery.cycles_per_day)),
    ).reshape(2, *net_load.shape)
    return Plan(np.maximum(flows, 0.0), np.maximum(-flows, 0.0), levels, "policy")


def sample_paths(net_load: Floats, hours: float) -> Floats:
    """Draw courses of the net load, of shape (paths, steps), as the dynamic programme assumes them."""
    steps, count = net_load.shape
    random = np.random.default_rng(0)
    draws = random.permuted(np.tile(np.arange(_PATHS)[:, None] % count, steps), axis=0)
    is_new = random.random((_PATHS, steps)) > _PERSISTENCE_AN_HOUR**hours
    drawn_at = np.maximum.accumulate(is_new * np.arange(steps), axis=1)
    return np.asarray(net_load[np.arange(steps), np.take_along_axis(draws, drawn_at, axis=1)])


@kernel
def _flow_to(limits: _Limits, level: float, target: float) -> float:
    change = target - level
    return change / limits.charge_efficiency if change > 0 else change * limits.discharge_efficiency


@kernel
def _level_after(limits: _Limits, level: float, flow: float) -> float:
    return level + (flow * limits.charge_efficiency if flow > 0 else flow / limits.discharge_efficiency)


@kernel
def _flow(limits: _Limits, most_export: float, targets: Floats, level: float, net_load: float) -> float:
    """Return what the battery does in a step, charging positive."""
    if net_load > 0:
        flow = max(-net_load, min(_flow_to(limits, level, targets[_COVER]), 0.0))
    else:
        flow = min(-net_load, max(_flow_to(limits, level, targets[_STORE]), 0.0))
    if limits.grid_charging and level < targets[_CHARGE] - _TIE:
        flow = max(flow, _flow_to(limits, level, targets[_CHARGE]))
    elif limits.battery_export and level > targets[_EXPORT] + _TIE:
        flow = min(flow, _flow_to(limits, level, targets[_EXPORT]))
    # The connection overrides the levels: what it cannot take is stored, and what it cannot give is covered.
    flow = min(max(flow, -net_load - most_export), limits.most_import - net_load)
    flow = min(flow, limits.most_charge, max(_flow_to(limits, level, limits.capacity), 0.0))
    return float(max(flow, -limits.most_discharge, min(_flow_to(limits, level, limits.floor), 0.0)))


@kernel
def _best_level(grid: Floats, to_go: Floats, price: float, tie: float) -> float:
    """Minimise to_go(y) + price × y. A positive `tie` leans to the lowest y, a negative to the highest."""
    best = 0
    for point in range(len(grid)):
        if to_go[point] - to_go[best] + (price + tie) * (grid[point] - grid[best]) < 0:
            best = point
    return float(grid[best])


@compiled
def _mean_where(to_go: Floats, net_load: Floats, sign: float) -> Floats:
    """Average over the quantiles at which the net load has this sign, or over all if there are none."""
    total, weights = np.zeros(to_go.shape[1]), 0.0
    for quantile in range(len(to_go)):
        weight = 1.0 if net_load[quantile] * sign > 0 else 1e-6
        weights += weight
        for point in range(len(total)):
            total[point] += weight * to_go[quantile, point]
    for point in range(len(total)):
        total[point] /= weights
    return total


@compiled
def _backwards(
    limits: _Limits,
    most_export: Floats,
    buy: Floats,
    sell: Floats,
    net_load: Floats,
    wear: float,
    end_value: float,
    peak_price: float,
    persistence: float,
) -> Floats:
    steps, count = net_load.shape
    into, out_of = limits.charge_efficiency, limits.discharge_efficiency
    spacing = (limits.capacity - limits.floor) / (_GRID_POINTS - 1)
    grid, levels = np.empty(_GRID_POINTS), np.empty((steps, 4))
    to_go, earlier = np.empty((count, _GRID_POINTS)), np.empty((count, _GRID_POINTS))
    for point in range(_GRID_POINTS):
        grid[point] = limits.floor + point * spacing
        for quantile in range(count):
            to_go[quantile, point] = -end_value * grid[point]

    for step in range(steps - 1, -1, -1):
        loads, targets = net_load[step], levels[step]
        mean, surplus_share = _mean_where(to_go, loads, 0.0), 0.0
        for quantile in range(count):
            surplus_share += (loads[quantile] < 0) / count
            for point in range(_GRID_POINTS):
                to_go[quantile, point] += (1 - persistence) * (mean[point] - to_go[quantile, point])
        # Where feed-in pays more than a kWh costs, charging first displaces the feed-in.
        charging = buy[step] + max(sell[step] - buy[step], 0.0) * surplus_share
        short, spare = _mean_where(to_go, loads, 1.0), _mean_where(to_go, loads, -1.0)
        charge = _best_level(grid, mean, charging / into, _TIE) if limits.grid_charging else 0.0
        export = _best_level(grid, mean, (sell[step] - wear) * out_of, -_TIE)
        targets[_CHARGE] = charge if charge > limits.floor else 0.0
        targets[_COVER] = max(_best_level(grid, short, (buy[step] - wear) * out_of, _TIE), charge)
        targets[_EXPORT] = export if limits.battery_export and most_export[step] > 0 else limits.capacity
        targets[_STORE] = min(_best_level(grid, spare, sell[step] / into, -_TIE), targets[_EXPORT])

        for quantile in range(count):
            for point in range(_GRID_POINTS):
                flow = _flow(limits, most_export[step], targets, grid[point], loads[quantile])
                meter = max(loads[quantile] + flow, -most_export[step])
                cost = meter * (buy[step] if meter > 0 else sell[step]) + wear * max(-flow, 0.0)
                cost += peak_price * max(meter - limits.most_import, 0.0)
                place = (_level_after(limits, grid[point], flow) - limits.floor) / spacing
                below = min(int(place), _GRID_POINTS - 2)
                rise = to_go[quantile, below + 1] - to_go[quantile, below]
                earlier[quantile, point] = cost + to_go[quantile, below] + (place - below) * rise
        to_go, earlier = earlier, to_go
    return levels


@compiled
def _forwards(
    limits: _Limits, most_export: Floats, levels: Floats, paths: Floats, start: float, day_cap: float
) -> Floats:
    """Return the flows and the levels, each shaped like `paths`."""
    done = np.empty((2, paths.shape[0], paths.shape[1]))
    for path in range(paths.shape[0]):
        level, left = start, day_cap
        for step in range(paths.shape[1]):
            flow = min(_flow(limits, most_export[step], levels[step], level, paths[path, step]), left)
            level = min(max(_level_after(limits, level, flow), min(level, limits.floor)), limits.capacity)
            left -= max(flow, 0.0)
            done[0, path, step], done[1, path, step] = flow, level
    return done
