"""Whether the reserves in a schedule could have been delivered, had they been called.

The backtest pays reserves for standing ready, and never activates them. Here is what that leaves out.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wattworth.arbitrage.market import local_days, times_of
from wattworth.arbitrage.markets import ENERGY_AUCTIONS, RESERVE_PRODUCTS, ReserveProduct
from wattworth.numerics.arrays import Floats
from wattworth.series.dataset import STEP
from wattworth.storage.battery import Battery
from wattworth.storage.steps import slack

LITTLE_POWER_SHARE = 0.05
"""With at most this share of its power free, a battery counts as having none to restore its level."""


def share_without_recharge(
    battery: Battery, steps: pd.DataFrame, products: tuple[ReserveProduct, ...]
) -> float:
    """Return the share of the products' income that is earned with next to no power to restore the level.

    Upward reserve drains the store, so it needs free power to charge:
    power − downward reserves − net charging.
    Downward reserve needs free discharging power likewise. The share is NaN without any income.
    """
    flow = _traded_mw(steps)
    up = sum(steps[product.awarded].to_numpy() for product in RESERVE_PRODUCTS if product.up)
    down = sum(steps[product.awarded].to_numpy() for product in RESERVE_PRODUCTS if product.down)
    margin = slack(battery)
    cannot_charge = battery.charge_power - down - flow <= LITTLE_POWER_SHARE * battery.charge_power + margin
    cannot_discharge = (
        battery.discharge_power - up + flow <= LITTLE_POWER_SHARE * battery.discharge_power + margin
    )
    at_risk = 0.0
    total = 0.0
    for product in products:
        is_stuck = (cannot_charge & product.up) | (cannot_discharge & product.down)
        at_risk += float(steps[product.income][is_stuck].sum())
        total += float(steps[product.income].sum())
    return at_risk / total if total > 0 else np.nan


@dataclass(frozen=True)
class Replay:
    """What a reserve's real activation would have done to the battery, on top of its schedule.

    Attributes:
        days: The whole days for which the data has the activation.
        charged_mwh: The energy that it would have had to take.
        discharged_mwh: The energy that it would have had to give.
        cycles: By how many full cycles that raises the battery's count.
        largest_drift_mwh: The furthest that the level strays from the schedule within a day.
        days_beyond_store: The days on which the store would have run empty or overflowed.
    """

    days: int
    charged_mwh: float
    discharged_mwh: float
    cycles: float
    largest_drift_mwh: float
    days_beyond_store: int


def replay(battery: Battery, steps: pd.DataFrame, product: ReserveProduct) -> Replay | None:
    """Add activation share × awarded MW to each step's flow. Return nothing if no whole day has the shares.

    No trade corrects the level during a day. Each day starts again from the scheduled level.
    """
    if product.activation is None or product.activation not in steps:
        return None
    days = local_days(times_of(steps))
    is_covered = steps[product.activation].notna().groupby(days).transform("all").to_numpy()
    if not is_covered.any():
        return None
    steps = steps[is_covered]
    days = days[is_covered]

    hours = steps[STEP].to_numpy()
    scheduled = _traded_mw(steps) * hours
    called = (steps[product.activation] * steps[product.awarded]).to_numpy() * hours
    actual = scheduled - called
    drift = (
        pd.Series(_stored(battery, actual) - _stored(battery, scheduled)).groupby(days).cumsum().to_numpy()
    )
    level = steps["level_mwh"].to_numpy() + drift
    is_beyond = (level < battery.floor - slack(battery)) | (level > battery.capacity + slack(battery))
    return Replay(
        days=len(np.unique(days)),
        charged_mwh=float(np.maximum(-called, 0).sum()),
        discharged_mwh=float(np.maximum(called, 0).sum()),
        cycles=battery.cycles(float(np.maximum(actual, 0).sum() - np.maximum(scheduled, 0).sum())),
        largest_drift_mwh=float(np.abs(drift).max()),
        days_beyond_store=len(np.unique(days[is_beyond])),
    )


def _traded_mw(steps: pd.DataFrame) -> Floats:
    """Return the MW that all auctions together have the battery charge (+) or discharge (−)."""
    purchases = sum(steps[each.bought] - steps[each.sold] for each in ENERGY_AUCTIONS if each.bought in steps)
    return np.asarray(purchases / steps[STEP], dtype=float)


def _stored(battery: Battery, flows: Floats) -> Floats:
    """Return the change of level that charging (+) or discharging (−) so many MWh makes."""
    return np.where(flows > 0, flows * battery.charge_efficiency, flows / battery.discharge_efficiency)
