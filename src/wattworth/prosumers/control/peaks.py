"""A monthly charge on the highest import: what it adds to the bill, and which peak is worth keeping to."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.control.decision import Equipment
from wattworth.prosumers.control.horizon import Horizon
from wattworth.prosumers.homes.home import Home, Positions

_PRECISION_KW = 0.01


class Months(NamedTuple):
    """For each step, the number of its month, and its share of that month's price for a kW."""

    number: Positions
    price_per_kw: Floats

    @classmethod
    def of(cls, home: Home, rows: Positions) -> "Months":
        clock = home.clock[rows]
        share_of_month = home.step_hours / 24 / clock.days_in_month.to_numpy()
        return cls(
            number=pd.factorize(clock.year * 12 + clock.month)[0],
            price_per_kw=home.conditions.tariff.peak_per_kw_year / 12 * share_of_month,
        )


def peak_charges(home: Home, rows: Positions, imported: Floats) -> Floats:
    """Spread each month's charge over its steps, so that part of a month pays its part."""
    tariff = home.conditions.tariff
    if not tariff.peak_per_kw_year:
        return np.zeros(len(rows))
    months = Months.of(home, rows)
    peaks_kw = pd.Series(imported / home.step_hours).groupby(months.number).transform("max").to_numpy()
    return np.asarray(months.price_per_kw * np.maximum(peaks_kw, tariff.peak_minimum_kw))


def monthly_limits(equipment: Equipment, home: Home, rows: Positions, level: float) -> Floats:
    """Return for each step its month's best peak with perfect foresight, in kW."""
    return _best_limits(equipment, home, rows, level, Months.of(home, rows))


def best_limit(equipment: Equipment, home: Home, rows: Positions) -> float:
    """Return the peak that would have been best, in kW, had these steps been one month."""
    one_month = Months.of(home, rows)._replace(number=np.zeros(len(rows), np.intp))
    return float(_best_limits(equipment, home, rows, equipment.battery.capacity, one_month)[0])


def _best_limits(equipment: Equipment, home: Home, rows: Positions, level: float, months: Months) -> Floats:
    """Search month by month, between the least limit that the battery can keep and one that never binds."""
    from scipy.optimize import minimize_scalar

    equipment = replace(equipment, battery=replace(equipment.battery, cycles_per_day=None))
    real = Horizon.real(home, rows)
    unlimited = equipment.connect(real)
    meter_kw = (np.maximum(unlimited.net_load, -unlimited.most_export()) + unlimited.bypass) / real.hours
    least_kw = home.conditions.tariff.peak_minimum_kw
    most_kw = max(meter_kw.max() + equipment.battery.charge_power, least_kw + _PRECISION_KW)
    limits_kw = np.full(len(rows), most_kw)

    def can_keep(kw: float, steps: Positions) -> bool:
        limits_kw[steps] = kw
        limited = equipment.with_import_limits(limits_kw)
        done = limited.follow(real, np.full(len(rows), np.inf), level)
        drawn = np.maximum(unlimited.net_load + done.charge - done.discharge, 0.0) + unlimited.bypass
        return bool((drawn <= limits_kw * real.hours + 1e-12).all())

    def least_limit(steps: Positions) -> float:
        low = least_kw
        high = least_kw if can_keep(least_kw, steps) else most_kw
        while high - low > _PRECISION_KW / 10:
            middle = (low + high) / 2
            if can_keep(middle, steps):
                high = middle
            else:
                low = middle
        return float(high)

    def cost(kw: float, steps: Positions) -> float:
        limits_kw[steps] = kw
        best = equipment.with_import_limits(limits_kw).perfect(real, level)
        settled = equipment.settle(real, best.charge - best.discharge, level)
        return settled.cost + kw * float(months.price_per_kw[steps].sum())

    for month in np.unique(months.number):
        steps = np.flatnonzero(months.number == month)
        low_kw = least_limit(steps)
        found = minimize_scalar(
            cost, bounds=(low_kw, most_kw), args=(steps,), options={"xatol": _PRECISION_KW}
        )
        limits_kw[steps] = low_kw if cost(low_kw, steps) <= found.fun else found.x
    return limits_kw
