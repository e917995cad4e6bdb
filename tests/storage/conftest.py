"""Random problems, and a mixed-integer programme for them that shares no code with the product."""

from collections import defaultdict
from types import SimpleNamespace

import highspy
import numpy as np
import pandas as pd
import pytest

from wattworth.storage.battery import Battery, Site
from wattworth.storage.settlement import settle

PLANNING_ONLY = ("end_level", "end_value", "max_charge", "max_cycles")


def random_prices(rng, steps):
    kinds = [
        rng.normal(50, 30, steps),
        rng.normal(0, 50, steps),
        -rng.exponential(30, steps),
        rng.choice([-10.0, 0.0, 10.0, 20.0], steps),
        np.where(
            rng.random(steps) < 0.2, rng.choice([4000.0, -500.0], steps), rng.normal(40, 30, steps).round(2)
        ),
        np.full(steps, rng.choice([0.0, -5.0, 7.0])),
    ]
    return kinds[rng.choice(6, p=[0.2, 0.25, 0.1, 0.25, 0.15, 0.05])]


def random_case(seed, most_steps=12):
    """Return a battery and the arguments of `plan`. Round and odd figures mix, to provoke ties."""
    rng = np.random.default_rng(seed)
    steps = int(rng.integers(1, most_steps + 1))

    def sometimes(chance, value, otherwise=None):
        return value if rng.random() < chance else otherwise

    def amount(most):
        return sometimes(
            0.5, rng.uniform(0, most), float(rng.choice([0, 0.25, 0.5, 1], p=[0.04, 0.32, 0.32, 0.32])) * most
        )

    capacity = amount(4)
    battery = Battery(
        capacity,
        amount(2),
        amount(2),
        charge_efficiency=rng.choice([1, 0.95, rng.uniform(0.5, 1)]),
        discharge_efficiency=rng.choice([1, 0.95, rng.uniform(0.5, 1)]),
        floor=sometimes(0.3, amount(capacity / 2), 0),
        self_discharge=sometimes(0.3, rng.choice([7e-5, 0.01, 0.4]), 0),
        wear_cost=sometimes(0.3, amount(10), 0),
        cycles_per_day=sometimes(0.35, amount(1.5)),
    )
    site = Site(
        import_limit=sometimes(0.4, amount(4)),
        export_limit=sometimes(0.4, amount(2)),
        import_fee=sometimes(0.3, amount(10), 0),
        export_fee=sometimes(0.3, amount(10) - 5, 0),
        grid_charging=rng.random() < 0.8,
        battery_export=rng.random() < 0.8,
    )
    prices = random_prices(rng, steps)
    hours = sometimes(0.4, rng.choice([0.25, 0.5, 1, 2], steps), np.ones(steps))
    scenarios = sometimes(0.5, int(rng.integers(2, 4)), 1)
    loads = sometimes(0.5, rng.normal(0, 1, (steps, scenarios)).round(rng.choice([0, 3])) * hours[:, None])
    return battery, {
        "prices": prices,
        "step_hours": hours,
        "sell_prices": sometimes(0.5, sometimes(0.5, prices - amount(20), random_prices(rng, steps))),
        "net_load": loads,
        "weights": None if loads is None else sometimes(0.5, rng.uniform(0.1, 1, scenarios)),
        "site": sometimes(0.5, site, Site()),
        "start_level": sometimes(0.6, amount(capacity), battery.floor),
        "days": np.arange(steps) // rng.integers(2, 9),
        "charged_today": sometimes(0.2, amount(2), 0.0),
        "simultaneous": rng.random() < 0.15,
        "end_level": sometimes(0.25, amount(capacity)),
        "end_value": sometimes(0.3, rng.choice([10.0, rng.normal(20, 40)]), 0.0),
        "max_charge": sometimes(0.2, amount(4)),
        "max_cycles": sometimes(0.1, amount(2)),
    }


def settled_cost(battery, case, best):
    """Return the cost of a plan by settlement, less the worth of the energy left, and check its demands."""
    shared = {name: value for name, value in case.items() if name not in PLANNING_ONLY}
    account = settle(battery, best.charge, best.discharge, **shared)
    assert account.level[-1] >= (case["end_level"] or 0) - 1e-7
    assert case["max_charge"] is None or best.charge.sum() <= case["max_charge"] + 1e-7
    assert case["max_cycles"] is None or account.cycles <= case["max_cycles"] + 1e-7
    return account.cost - case["end_value"] * account.level[-1]


def least_cost(battery, case):
    """Return what `settled_cost` is at best, or None. The meter is modelled flow by flow, with switches."""
    highs = highspy.Highs()
    highs.silent()
    for option in ("mip_feasibility_tolerance", "primal_feasibility_tolerance", "mip_abs_gap"):
        highs.setOptionValue(option, 1e-9)
    highs.setOptionValue("mip_rel_gap", 0)
    for heuristic in (
        "feasibility_jump",
        "rins",
        "rens",
        "root_reduced_cost",
    ):  # They outlast so small a search.
        highs.setOptionValue(f"mip_heuristic_run_{heuristic}", False)
    site, hours, buy = case["site"], case["step_hours"], case["prices"]
    sell = buy if case["sell_prices"] is None else case["sell_prices"]
    loads = np.zeros((len(buy), 1)) if case["net_load"] is None else case["net_load"]
    weights = np.ones(loads.shape[1]) if case["weights"] is None else case["weights"]
    level, floor = case["start_level"], min(battery.floor, case["start_level"])
    cost, charged = 0, defaultdict(list)
    for t, h in enumerate(hours):
        charge = highs.addVariable(0, battery.charge_power * h)
        discharge = highs.addVariable(0, battery.discharge_power * h)
        if not case["simultaneous"]:
            charging = highs.addBinary()
            highs.addConstr(charge <= battery.charge_power * h * charging)
            highs.addConstr(discharge <= battery.discharge_power * h * (1 - charging))
        kept = floor + (level - floor) * (1 - battery.self_discharge) ** h
        level = highs.addVariable(floor, battery.capacity)
        stored = charge * battery.charge_efficiency - discharge * (1 / battery.discharge_efficiency)
        highs.addConstr(level - stored - kept == 0)
        charged[case["days"][t]].append(charge)
        cost += battery.wear_cost * discharge
        for load, share in zip(loads[t].tolist(), weights / weights.sum(), strict=True):
            bought, sold = add_meter(highs, site, h, load, charge - discharge)
            cost += bought * (share * (buy[t] + site.import_fee)) - sold * (
                share * (sell[t] - site.export_fee)
            )

    per_cycle = battery.capacity / battery.charge_efficiency
    if battery.cycles_per_day is not None:
        for day, charges in charged.items():
            used = case["charged_today"] if day == case["days"][0] else 0
            highs.addConstr(highs.qsum(charges) <= max(battery.cycles_per_day * per_cycle - used, 0))
    total = highs.qsum(charge for charges in charged.values() for charge in charges)
    if case["max_charge"] is not None:
        highs.addConstr(total <= case["max_charge"])
    if case["max_cycles"] is not None:
        highs.addConstr(total <= case["max_cycles"] * per_cycle)
    highs.addConstr(level >= (case["end_level"] or 0))
    highs.minimize(cost - level * case["end_value"])
    return highs.getObjectiveValue() if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else None


def add_meter(highs, site, hours, load, flow):
    most = abs(load) + 2 * hours
    bought = highs.addVariable(0, most if site.import_limit is None else site.import_limit * hours)
    outlet = most if site.export_limit is None else site.export_limit * hours
    sold, curtailed = highs.addVariable(0, outlet), highs.addVariable(0, max(-load - outlet, 0))
    importing, curtailing = highs.addBinary(), highs.addBinary()
    highs.addConstr(bought - sold - curtailed - flow == load)
    highs.addConstr(bought <= most * importing)
    highs.addConstr(sold + curtailed <= most * (1 - importing))
    highs.addConstr(curtailed <= most * curtailing)
    highs.addConstr(sold >= outlet * curtailing)
    if not site.grid_charging:
        highs.addConstr(flow <= max(-load, 0))
    if not site.battery_export:
        highs.addConstr(flow >= -max(load, 0))
    return bought, sold


@pytest.fixture(scope="session")
def reference():
    return SimpleNamespace(case=random_case, settled_cost=settled_cost, least_cost=least_cost)


@pytest.fixture(scope="session")
def series():
    """Return a function that puts values on an index of equal steps."""

    def make(values, step="h", start="2025-01-06"):
        return pd.Series(values, pd.date_range(start, periods=len(values), freq=step, tz="Europe/Berlin"))

    return make
