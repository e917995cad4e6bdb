"""The joint problem of energy and reserves, stated in Pyomo. Every plan in several markets comes from here.

Flows and positions are in MW, and levels in MWh above the floor. The constraints depend only on the battery,
the rules and the timeline; `terms` gives what changes from day to day, which is prices and bounds.
"""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from wattworth.arbitrage.bidding.problem import JointProblem, Stack, Timeline, energy_needs
from wattworth.numerics.arrays import Floats
from wattworth.storage.battery import Battery
from wattworth.storage.steps import Integers

_SLOPE_PIECES = 8
_TIE_EUR_MWH = 1e-4  # Among plans that earn the same, the one that trades least wins.


class Terms(NamedTuple):
    """What a unit of each of a variable's entries earns in €, and their bounds, in the order of its index."""

    earns: Floats
    lower: Floats
    upper: Floats


def build_model(stack: Stack, timeline: Timeline, yardstick: bool) -> Any:
    """Return the variables and constraints. The block `discrete` holds all that is not linear.

    The `yardstick` differs in two ways. It buys no step in one auction to sell it in the other. And it may
    count a trade as reserve power, such as a purchase that could be stopped, which a bid cannot yet rely on.
    """
    model, battery = pyo.ConcreteModel(), stack.battery.build()
    model.steps = pyo.RangeSet(0, len(timeline.hours) - 1)
    model.charge = pyo.Var(model.steps)
    model.discharge = pyo.Var(model.steps)
    model.level = pyo.Var(range(len(timeline.hours) + 1))  # At each step's start, and at the last one's end.
    model.reserve = pyo.Var(range(3), range(len(timeline.block_hours)))
    _add_store(model, battery, timeline)
    _add_trades(model, stack, timeline, resale=not yardstick)
    if stack.has_reserves:
        _add_reserves(model, stack, timeline, net=yardstick)
    if yardstick and len(stack.auctions) > 1:
        _add_shared_power(model, battery, timeline)
    _add_discrete(model, stack)
    return model


def _add_store(model: Any, battery: Battery, timeline: Timeline) -> None:
    def balance(m: Any, t: int) -> Any:
        hours = float(timeline.hours[t])
        stored = battery.charge_efficiency * m.charge[t] - m.discharge[t] / battery.discharge_efficiency
        return m.level[t + 1] == (1 - battery.self_discharge) ** hours * m.level[t] + hours * stored

    model.balance = pyo.Constraint(model.steps, rule=balance)
    model.cycle_caps = pyo.ConstraintList()
    if battery.cycles_per_day is not None:
        for day in np.unique(timeline.days):
            steps = np.flatnonzero(timeline.days == day).tolist()
            charged = pyo.quicksum(float(timeline.hours[t]) * model.charge[t] for t in steps)
            model.cycle_caps.add(charged <= battery.charge_for(battery.cycles_per_day))


def _add_trades(model: Any, stack: Stack, timeline: Timeline, *, resale: bool) -> None:
    """The auctions' positions add up to the battery's flow. Each is cut into pieces that get dearer."""
    products, pieces = _products(stack, timeline), range(_pieces(stack))
    index = [(a, p, k) for a, labels in products.items() for p in range(labels[-1] + 1) for k in pieces]
    model.buy = pyo.Var(index)
    model.sell = pyo.Var(index)
    model.delivery = pyo.ConstraintList()
    for t in model.steps:
        bought, sold = (
            pyo.quicksum(side[a, int(labels[t]), k] for a, labels in products.items() for k in pieces)
            for side in (model.buy, model.sell)
        )
        if resale:
            model.delivery.add(model.charge[t] - model.discharge[t] == bought - sold)
        else:  # The battery runs one way, so no step is both bought and sold.
            model.delivery.add(model.charge[t] == bought)
            model.delivery.add(model.discharge[t] == sold)


def _add_reserves(model: Any, stack: Stack, timeline: Timeline, *, net: bool) -> None:
    """Reserves bind power in each step, and energy at each step's start and end."""
    battery = stack.battery.build()
    held, free = (needs.tolist() for needs in energy_needs(battery, stack.reserves))
    model.power = pyo.ConstraintList()
    model.energy = pyo.ConstraintList()
    for block in range(len(timeline.block_hours)):
        fcr, up, down = (model.reserve[product, block] for product in range(3))
        steps = np.flatnonzero(timeline.blocks == block).tolist()
        for t in steps:
            charge, discharge = model.charge[t], model.discharge[t]
            model.power.add(discharge - int(net) * charge + fcr + up <= battery.discharge_power)
            model.power.add(charge - int(net) * discharge + fcr + down <= battery.charge_power)
        for t in (*steps, steps[-1] + 1):
            model.energy.add(model.level[t] >= held[0] * fcr + held[1] * up)
            model.energy.add(
                model.level[t] + free[0] * fcr + free[2] * down <= battery.capacity - battery.floor
            )


def _add_shared_power(model: Any, battery: Battery, timeline: Timeline) -> None:
    """This follows from `discrete`, and keeps the linear part near it where running both ways would pay."""
    most = max(battery.charge_power, battery.discharge_power)

    def shared(m: Any, t: int) -> Any:
        flows = m.charge[t] / battery.charge_power + m.discharge[t] / battery.discharge_power
        return flows + m.reserve[0, int(timeline.blocks[t])] / most <= 1

    model.shared_power = pyo.Constraint(model.steps, rule=shared)


def _add_discrete(model: Any, stack: Stack) -> None:
    """The battery charges or discharges in a step, never both, and reserves come in whole steps."""
    battery, model.discrete = stack.battery.build(), pyo.Block()
    block = model.discrete
    block.charging = pyo.Var(model.steps, domain=pyo.Binary)
    block.one_way = pyo.ConstraintList()
    for t in model.steps:
        block.one_way.add(model.charge[t] <= battery.charge_power * block.charging[t])
        block.one_way.add(model.discharge[t] <= battery.discharge_power * (1 - block.charging[t]))
    if step := stack.reserves.step_mw:
        block.count = pyo.Var(model.reserve.index_set(), domain=pyo.NonNegativeIntegers)
        block.whole = pyo.Constraint(
            model.reserve.index_set(), rule=lambda b, r, n: model.reserve[r, n] == step * b.count[r, n]
        )


def terms(stack: Stack, battery: Battery, problem: JointProblem) -> dict[str, Terms]:
    """Return the objective, which is the profit, and the bounds, by the variables' names."""
    hours, none = problem.timeline.hours, np.zeros(len(problem.timeline.hours))
    lowest = np.full(len(hours) + 1, 0.0)
    highest = lowest + battery.capacity - battery.floor
    lowest[0] = highest[0] = problem.start_level - battery.floor
    if problem.end_level is not None:
        lowest[-1] = highest[-1] = problem.end_level - battery.floor
    reserve_income = problem.reserve_prices * problem.timeline.block_hours
    return {
        "charge": Terms(-_TIE_EUR_MWH * hours, none, none + battery.charge_power),
        "discharge": Terms(-battery.wear_cost * hours, none, none + battery.discharge_power),
        "level": Terms(np.zeros(len(lowest)), lowest, highest),
        "reserve": Terms(
            reserve_income.ravel(), problem.least_reserves.ravel(), problem.most_reserves.ravel()
        ),
        "buy": _side(stack, problem, 1, battery.charge_power, stack.costs.buy_fee_eur_mwh),
        "sell": _side(stack, problem, -1, battery.discharge_power, stack.costs.sell_fee_eur_mwh),
    }


def _side(stack: Stack, problem: JointProblem, sign: int, power: float, fee: float) -> Terms:
    """Price the purchases (+1) or the sales (−1). A position of x MW costs slope × x² more per hour."""
    hours, count = problem.timeline.hours, _pieces(stack)
    width = power / count
    starts = width * np.arange(count)
    surcharge = fee + _TIE_EUR_MWH + stack.costs.slope_eur_mwh_per_mw * (2 * starts + width)
    parts = [np.empty((3, 0))]
    for auction, labels in _products(stack, problem.timeline).items():
        lengths = np.bincount(labels, hours)[:, None]
        prices, held = (
            np.bincount(labels, hours * row[auction])[:, None] / lengths
            for row in (problem.prices, problem.positions)
        )
        is_open, fixed = ~np.isnan(prices), np.clip(sign * held - starts, 0, width)
        earns = np.where(is_open, -lengths * (sign * prices + surcharge), 0.0)
        parts.append(np.reshape([earns, fixed * ~is_open, np.where(is_open, width, fixed)], (3, -1)))
    return Terms(*np.hstack(parts))


def positions_of(stack: Stack, timeline: Timeline, net_purchases: Floats) -> Floats:
    """Turn the values of `buy` less those of `sell` into the MW of each auction and step."""
    positions = np.zeros((2, len(timeline.hours)))
    by_product = net_purchases.reshape(-1, _pieces(stack)).sum(axis=1)
    for auction, labels in _products(stack, timeline).items():
        positions[auction], by_product = by_product[labels], by_product[labels[-1] + 1 :]
    return positions


def _products(stack: Stack, timeline: Timeline) -> dict[int, Integers]:
    """Return for each auction the number of the product that each step belongs to."""
    labels = (timeline.products, np.arange(len(timeline.hours)))
    return {auction: labels[auction] for auction in stack.auctions}


def _pieces(stack: Stack) -> int:
    return _SLOPE_PIECES if stack.costs.slope_eur_mwh_per_mw else 1


def priced_model(stack: Stack, problem: JointProblem) -> Any:
    """Return the whole mixed-integer programme of one problem, for any of Pyomo's solvers."""
    model, profit = build_model(stack, problem.timeline, problem.yardstick), []
    for name, columns in terms(stack, stack.battery.build(), problem).items():
        for variable, earns, lower, upper in zip(getattr(model, name).values(), *columns, strict=True):
            variable.bounds = (float(lower), float(upper))
            profit.append(float(earns) * variable)
    model.profit = pyo.Objective(expr=pyo.quicksum(profit), sense=pyo.maximize)
    return model
