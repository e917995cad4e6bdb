"""A monthly charge on the highest import: what it adds to the bill, and which peak is worth keeping to."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.control.decision import Equipment
from wattworth.prosumers.homes.home import Home, Positions

_PRECISION_KW = 0.01


def _months(home: Home, rows: Positions) -> tuple[Positions, Floats]:
    """Number each step's month, and give the step its share of that month's price for a kW."""
    clock = home.clock[rows]
    month = pd.factorize(clock.year * 12 + clock.month)[0]
    shares = home.step_hours / 24 / clock.days_in_month.to_numpy()
    return month, home.conditions.tariff.peak_per_kw_year / 12 * shares


def peak_charges(home: Home, rows: Positions, imported: Floats) -> Floats:
    """Spread each month's charge over its steps, so that part of a month pays its part."""
    month, prices = _months(home, rows)
    peaks_kw = pd.Series(imported / home.step_hours).groupby(month).transform("max").to_numpy()
    return np.asarray(prices * np.maximum(peaks_kw, home.conditions.tariff.peak_minimum_kw))


def monthly_limits(equipment: Equipment, home: Home, rows: Positions, level: float) -> Floats:
    """Return for each step its month's best peak with perfect foresight, in kW."""
    return _best_limits(equipment, home, rows, level, *_months(home, rows))


def best_limit(equipment: Equipment, home: Home, rows: Positions) -> float:
    """Return the peak that would have been best, in kW, had these steps been one month."""
    month, prices = np.zeros(len(rows), np.intp), _months(home, rows)[1]
    return float(_best_limits(equipment, home, rows, equipment.battery.capacity, month, prices)[0])


def _best_limits(
    equipment: Equipment, home: Home, rows: Positions, level: float, month: Positions, prices: Floats
) -> Floats:
    """Search month by month, between the least limit that the battery can keep and one that never binds."""
    from scipy.optimize import minimize_scalar

    equipment = replace(equipment, battery=replace(equipment.battery, cycles_per_day=None))
    net_load, least_kw = home.net_load[rows], home.conditions.tariff.peak_minimum_kw
    most_kw = max(net_load.max() / home.step_hours + equipment.battery.charge_power, least_kw + _PRECISION_KW)
    limits = np.full(len(rows), most_kw)

    def can_keep(kw: float, steps: Positions) -> bool:
        limits[steps] = kw
        done = equipment.with_import_limits(limits).follow(home, rows, np.full(len(rows), np.inf), level)
        return bool((net_load + done.charge - done.discharge <= limits * home.step_hours + 1e-12).all())

    def cost(kw: float, steps: Positions) -> float:
        limits[steps] = kw
        best = equipment.with_import_limits(limits).perfect(home, rows, level)
        settled = equipment.settle(home, rows, best.charge - best.discharge, net_load, level)
        return settled.cost + kw * float(prices[steps].sum())

    for steps in (np.flatnonzero(month == each) for each in np.unique(month)):
        low, high = least_kw, least_kw if can_keep(least_kw, steps) else most_kw
        while high - low > _PRECISION_KW / 10:
            middle = (low + high) / 2
            low, high = (low, middle) if can_keep(middle, steps) else (middle, high)
        found = minimize_scalar(cost, bounds=(high, most_kw), args=(steps,), options={"xatol": _PRECISION_KW})
        limits[steps] = high if cost(high, steps) <= found.fun else found.x
    return limits
