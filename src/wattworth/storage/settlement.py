"""What a schedule earns, and how far a battery can follow one. All money in the product comes from here."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.numerics.compiled import compiled
from wattworth.storage.battery import OPEN_SITE, Battery, Site
from wattworth.storage.conditions import Conditions
from wattworth.storage.steps import (
    Integers,
    Plan,
    Steps,
    as_floats,
    daily_caps,
    flow_limits,
    horizon_cap,
    retention,
    slack,
    start_levels,
)


@dataclass(frozen=True)
class Settlement:
    """The account of a schedule, step by step. Over load scenarios, each figure is the weighted mean."""

    bill: Floats
    wear: Floats
    level: Floats
    imported: Floats
    exported: Floats
    curtailed: Floats
    cycles: float

    @property
    def costs(self) -> Floats:
        """Each step's bill at the meter plus its wear."""
        return self.bill + self.wear

    @property
    def cost(self) -> float:
        """The cost of all steps, wear included."""
        return float(self.bill.sum() + self.wear.sum())

    @property
    def profit(self) -> float:
        """The cost with its sign turned. Energy left in the battery counts for nothing."""
        return 0.0 - self.cost


def settle(
    battery: Battery,
    charge: ArrayLike,
    discharge: ArrayLike,
    prices: ArrayLike,
    step_hours: ArrayLike = 1.0,
    *,
    sell_prices: ArrayLike | None = None,
    net_load: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    site: Site = OPEN_SITE,
    start_level: ArrayLike | None = None,
    days: ArrayLike | None = None,
    charged_today: ArrayLike = 0.0,
    horizons: ArrayLike | None = None,
    simultaneous: bool = False,
    times: pd.Index | None = None,
) -> Settlement:
    """Return `settled`, given the attributes of its `Conditions` one by one."""
    conditions = Conditions(
        battery=battery,
        prices=prices,
        step_hours=step_hours,
        sell_prices=sell_prices,
        net_load=net_load,
        weights=weights,
        site=site,
        start_level=start_level,
        days=days,
        charged_today=charged_today,
        horizons=horizons,
        simultaneous=simultaneous,
        times=times,
    )
    return settled(conditions, charge, discharge)


def settled(conditions: Conditions, charge: ArrayLike, discharge: ArrayLike) -> Settlement:
    """Price a schedule, or raise an `InputError` naming a step that the battery or the site cannot follow.

    The meter sees net load + charge − discharge, and bill = buying price × import − selling price × export.
    """
    battery = conditions.battery
    site = conditions.site
    checked = conditions.checked
    steps = checked.steps
    charged = steps.numbers("charge", charge)
    delivered = steps.numbers("discharge", discharge)
    flow = charged - delivered

    _check_powers(battery, steps, charged, delivered, conditions.simultaneous)
    _check_site(battery, site, steps, flow, checked.loads)
    _check_days(battery, steps, charged, checked.day_edges, checked.day_caps)
    level = levels(conditions, charged, delivered)

    meter = flow[:, None] if checked.loads is None else checked.loads + flow[:, None]
    imported = np.maximum(meter, 0.0)
    exported = surplus = imported - meter
    curtailed: Floats = np.zeros(steps.count)
    if site.export_limit is not None:
        exported = np.minimum(surplus, (site.export_limit * steps.hours)[:, None])
        curtailed = _mean(surplus - exported, checked.shares)
    imported = _mean(imported, checked.shares)
    exported = _mean(exported, checked.shares)
    is_one_price = checked.sell is checked.buy and checked.loads is None and site.export_limit is None
    bill = checked.buy * flow if is_one_price else checked.buy * imported - checked.sell * exported
    return Settlement(
        bill=bill.reshape(steps.shape),
        wear=(battery.wear_cost * delivered).reshape(steps.shape),
        level=level.reshape(steps.shape),
        imported=imported.reshape(steps.shape),
        exported=exported.reshape(steps.shape),
        curtailed=curtailed.reshape(steps.shape),
        cycles=battery.cycles(float(charged.sum())),
    )


def follow(
    battery: Battery,
    wishes: ArrayLike,
    step_hours: ArrayLike = 1.0,
    *,
    net_load: ArrayLike | None = None,
    site: Site = OPEN_SITE,
    start_level: ArrayLike | None = None,
    max_charge: float | None = None,
    days: ArrayLike | None = None,
    charged_today: ArrayLike = 0.0,
    horizons: ArrayLike | None = None,
) -> Plan:
    """Do what is wished in each step, as far as the battery and the site allow, without looking ahead.

    A wish is energy to charge if positive and to discharge if negative; infinity asks for all there is.
    Wishing for `−net_load` is the self-consumption rule. A load above the fuse overrides the wish.
    """
    steps = Steps(np.shape(wishes), step_hours, horizons)
    wished = steps.spread("wish", as_floats("wish", wishes))
    least, most = flow_limits(battery, site, steps, steps.scenarios(net_load))
    flow = steps.numbers("wish", np.maximum(np.minimum(wished, most), least).reshape(steps.shape))
    level = np.empty(steps.count)
    _cut_to_fit(
        flow,
        level,
        steps.edges,
        *start_levels(battery, steps, start_level),
        retention(battery, steps),
        float(battery.capacity),
        float(battery.charge_efficiency),
        float(battery.discharge_efficiency),
        horizon_cap(battery, max_charge),
        *daily_caps(battery, steps, days, charged_today),
    )
    charge = np.maximum(flow, 0.0).reshape(steps.shape)
    return Plan(charge, charge - flow.reshape(steps.shape), level.reshape(steps.shape), "rule")


def _mean(scenarios: Floats, shares: Floats) -> Floats:
    return scenarios[:, 0] if len(shares) == 1 else (scenarios * shares).sum(axis=1)


def _refuse(steps: Steps, broken: NDArray[np.bool_], fault: str, *figures: Floats) -> None:
    """Raise for the first broken step, with its `figures` filled into the words of the `fault`."""
    if broken.any():
        step = int(broken.argmax())
        words = fault.format(*(f"{figure[step]:.9g}" for figure in figures))
        raise InputError(f"The schedule cannot be followed in {steps.name(step)}: {words}.")


def _check_powers(
    battery: Battery, steps: Steps, charge: Floats, discharge: Floats, simultaneous: bool
) -> None:
    margin = slack(battery)
    shortest = steps.hours.min()
    is_plain = min(charge.min(), discharge.min()) >= 0 and (simultaneous or charge @ discharge == 0)
    excess = max(
        charge.max() - shortest * battery.charge_power, discharge.max() - shortest * battery.discharge_power
    )
    if is_plain and excess <= margin:
        return
    lesser = np.minimum(charge, discharge)
    _refuse(steps, lesser < -margin, "it has a flow of {}, but neither flow may be negative", lesser)
    if not simultaneous:
        _refuse(steps, lesser > margin, "it charges {} and discharges {} at once", charge, discharge)
    most = steps.hours * battery.charge_power
    _refuse(steps, charge > most + margin, "it charges {}, but charge_power allows {}", charge, most)
    most = steps.hours * battery.discharge_power
    fault = "it discharges {}, but discharge_power allows {}"
    _refuse(steps, discharge > most + margin, fault, discharge, most)


def _check_site(battery: Battery, site: Site, steps: Steps, flow: Floats, loads: Floats | None) -> None:
    if site == OPEN_SITE:
        return
    margin = slack(battery)
    loads = np.zeros((steps.count, 1)) if loads is None else loads
    imported = loads.max(axis=1) + flow
    exported = -loads.min(axis=1) - flow
    if site.import_limit is not None:
        most = site.import_limit * steps.hours
        fault = "the site imports {}, but its fuse (import_limit) allows {}"
        _refuse(steps, imported > most + margin, fault, imported, most)
    if site.export_limit is not None:
        most = site.export_limit * steps.hours
        fault = "it discharges while the site exports {}, but export_limit allows {}"
        _refuse(steps, (flow < -margin) & (exported > most + margin), fault, exported, most)
    if not site.grid_charging:
        fault = "it charges while the site imports {}, but grid_charging is off"
        _refuse(steps, (flow > margin) & (imported > margin), fault, imported)
    if not site.battery_export:
        fault = "it discharges while the site exports {}, but battery_export is off"
        _refuse(steps, (flow < -margin) & (exported > margin), fault, exported)


def _check_days(battery: Battery, steps: Steps, charge: Floats, edges: Integers, caps: Floats) -> None:
    if len(caps):
        lengths = np.diff(edges)
        total = np.cumsum(charge)
        today = total - np.repeat((total - charge)[edges[:-1]], lengths)
        most = np.repeat(caps, lengths)
        fault = "it has charged {} that day, but cycles_per_day allows {}"
        _refuse(steps, today > most + slack(battery), fault, today, most)


def levels(conditions: Conditions, charge: Floats, discharge: Floats) -> Floats:
    """Return the level at the end of each step, or refuse flows that overfill or drain the battery.

    From the floor, level' = retention × level + η_in × charge − discharge / η_out.
    """
    battery = conditions.battery
    checked = conditions.checked
    steps = checked.steps
    level = np.empty(steps.count)
    step = _accumulate(
        level,
        charge,
        discharge,
        float(battery.charge_efficiency),
        float(battery.discharge_efficiency),
        steps.edges,
        checked.start,
        checked.floor,
        checked.retention,
        float(battery.capacity),
        slack(battery),
    )
    if step >= 0:
        fault = (
            f"rises to {level[step]:.9g}, above the capacity of {battery.capacity:g}"
            if level[step] > battery.capacity
            else f"falls to {level[step]:.9g}, below the floor of {battery.floor:g}"
        )
        raise InputError(f"The schedule cannot be followed in {steps.name(step)}: the level {fault}.")
    return level


@compiled
def _accumulate(
    level: Floats,
    charge: Floats,
    discharge: Floats,
    charge_efficiency: float,
    discharge_efficiency: float,
    edges: Integers,
    start: Floats,
    floor: Floats,
    retained: Floats,
    capacity: float,
    margin: float,
) -> int:
    """Fill in the levels. Return the first step that leaves the battery's bounds, or −1."""
    for horizon in range(len(start)):
        usable = start[horizon] - floor[horizon]
        room = capacity - floor[horizon]
        for step in range(edges[horizon], edges[horizon + 1]):
            usable = usable * retained[step] + (
                charge[step] * charge_efficiency - discharge[step] * (1 / discharge_efficiency)
            )
            if not -margin <= usable <= room + margin:
                level[step] = floor[horizon] + usable
                return step
            level[step] = min(floor[horizon] + max(usable, 0.0), capacity)
    return -1


@compiled
def _cut_to_fit(
    flow: Floats,
    level: Floats,
    edges: Integers,
    start: Floats,
    floor: Floats,
    retained: Floats,
    capacity: float,
    charge_efficiency: float,
    discharge_efficiency: float,
    max_charge: float,
    day_edges: Integers,
    day_caps: Floats,
) -> None:
    """Cut each flow to what the level and the caps leave, in place, and fill in the levels."""
    day = 0
    left_today = np.inf
    for horizon in range(len(start)):
        usable = start[horizon] - floor[horizon]
        room = capacity - floor[horizon]
        left = max_charge
        for step in range(edges[horizon], edges[horizon + 1]):
            if day < len(day_caps) and step == day_edges[day]:
                left_today = day_caps[day]
                day += 1
            usable *= retained[step]
            if flow[step] > 0:
                flow[step] = min(flow[step], (room - usable) / charge_efficiency, left, left_today)
                usable = min(usable + flow[step] * charge_efficiency, room)
                left = left - flow[step]
                left_today = left_today - flow[step]
            else:
                flow[step] = max(flow[step], -usable * discharge_efficiency)
                usable = max(usable + flow[step] / discharge_efficiency, 0.0)
            level[step] = floor[horizon] + usable
