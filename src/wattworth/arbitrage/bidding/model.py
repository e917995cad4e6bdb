"""The joint problem of energy and reserves, stated in Pyomo. Every plan in several markets comes from here.

    maximise    Σ price × (sold − bought) + Σ reserve price × reserve + the plant's income − costs
    subject to  level[t + 1] = retention × level[t] + hours × (η_in × charge − discharge / η_out)
                charge − discharge = earlier position + bought − sold
                discharge + upward reserves ≤ power,    charge + downward reserves ≤ power
                energy for upward reserves ≤ level ≤ capacity − room for downward reserves
                the limits of the connection, and the cap on cycles

Flows and positions are in MW, and levels in MWh above the floor. The constraints depend only on the stack and
the problem's `Layout`. `terms` gives what changes from day to day, which is prices and bounds.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from wattworth.arbitrage.bidding.days import ByAuction, ByProduct, Timeline
from wattworth.arbitrage.bidding.envelope import Envelope
from wattworth.arbitrage.bidding.plant import Plant
from wattworth.arbitrage.bidding.stack import Stack
from wattworth.arbitrage.markets import EnergyAuction
from wattworth.numerics.arrays import Floats

_SLOPE_PIECES = 8
_TIE_EUR_MWH = 1e-4  # Among plans that earn the same, the one that trades least wins.


@dataclass(frozen=True)
class Layout:
    """All that shapes the matrix of a problem. `JointProblem` explains the attributes."""

    timeline: Timeline
    auctions: tuple[EnergyAuction, ...]
    awarded_blocks: int
    with_hindsight: bool
    has_earlier_position: bool
    has_plant: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class JointProblem:
    """What to trade and to reserve on a timeline, at prices that are taken as certain.

    Attributes:
        timeline: The steps. Only the first day is carried out; later ones give its last level a worth.
        prices: The auctions that are open, with their prices in € per MWh. NaN closes a step.
        earlier_position: The MW that earlier auctions have bought (+) or sold (−) in each step, if any.
        reserve_prices: What each of the stack's products pays, in € per MW and hour.
        least_reserves: The MW that are awarded already. A product that is left out has none.
        most_reserves: The most MW that may be held.
        awarded_blocks: In so many blocks from the start, all reserves are decided. They are then mere bounds
            on the flows and levels, which keeps the programme small.
        start_level: The MWh in store at the start.
        end_level: The MWh that it must end with, if any.
        plant: The plant behind the same connection, if any. Its median output counts as certain.
        counts_on_plant: Whether the battery may charge from the plant beyond the import limit.
        with_hindsight: Whether it is the optimum's problem, which differs in two ways. It buys no step in one
            auction to sell it in another. And it may count a trade as reserve power, such as a purchase that
            could be stopped, which a bid cannot yet rely on.
    """

    timeline: Timeline
    prices: ByAuction
    earlier_position: Floats | None = None
    reserve_prices: ByProduct = field(default_factory=dict)
    least_reserves: ByProduct = field(default_factory=dict)
    most_reserves: ByProduct = field(default_factory=dict)
    awarded_blocks: int = 0
    start_level: float
    end_level: float | None = None
    plant: Plant | None = None
    counts_on_plant: bool = True
    with_hindsight: bool = False

    @property
    def layout(self) -> Layout:
        return Layout(
            timeline=self.timeline,
            auctions=tuple(self.prices),
            awarded_blocks=self.awarded_blocks,
            with_hindsight=self.with_hindsight,
            has_earlier_position=self.earlier_position is not None,
            has_plant=self.plant is not None,
        )


class Terms(NamedTuple):
    """What a unit of each of a variable's entries earns in €, and their bounds, in the order of its index."""

    earns: Floats
    lower: Floats
    upper: Floats


def build_model(stack: Stack, layout: Layout) -> Any:
    """Return the variables and the linear constraints. `_add_discrete` has the others."""
    import pyomo.environ as pyo

    timeline = layout.timeline
    pieces = range(_piece_count(stack))
    trades = [
        (auction.name, period, piece)
        for auction in layout.auctions
        for period in range(timeline.periods_of(auction)[-1] + 1)
        for piece in pieces
    ]
    has_site = _has_site(stack, layout)

    model = pyo.ConcreteModel()
    model.steps = pyo.RangeSet(0, len(timeline) - 1)
    model.charge = pyo.Var(model.steps)
    model.discharge = pyo.Var(model.steps)
    model.level = pyo.Var(range(len(timeline) + 1))  # At each step's start, and at the last one's end.
    model.reserve = pyo.Var([product.name for product in stack.products], range(timeline.block_count))
    model.buy = pyo.Var(trades)
    model.sell = pyo.Var(trades)
    model.earlier_position = pyo.Var(model.steps if layout.has_earlier_position else [])
    model.plant = pyo.Var(model.steps if has_site else [])
    model.from_plant = pyo.Var(model.steps if has_site else [])
    model.rules = pyo.ConstraintList()

    _add_store(model, stack, timeline)
    _add_trades(model, stack, layout)
    _add_reserves(model, stack, layout)
    if has_site:
        _add_site(model, stack, timeline)
    if layout.with_hindsight and len(layout.auctions) > 1:
        _add_shared_power(model, stack, timeline)
    return model


def _add_store(model: Any, stack: Stack, timeline: Timeline) -> None:
    battery = stack.usable
    for step, hours in enumerate(timeline.hours.tolist()):
        kept = (1 - battery.self_discharge) ** hours * model.level[step]
        stored = battery.charge_efficiency * model.charge[step]
        drawn = model.discharge[step] / battery.discharge_efficiency
        model.rules.add(model.level[step + 1] == kept + hours * (stored - drawn))
    if battery.cycles_per_day is not None:
        for day in np.unique(timeline.days):
            steps = np.flatnonzero(timeline.days == day).tolist()
            charged = sum(float(timeline.hours[step]) * model.charge[step] for step in steps)
            model.rules.add(charged <= battery.charge_for(battery.cycles_per_day))


def _add_trades(model: Any, stack: Stack, layout: Layout) -> None:
    """The auctions' positions add up to the battery's flow. Each is cut into pieces that get dearer."""
    periods = {auction.name: layout.timeline.periods_of(auction).tolist() for auction in layout.auctions}
    pieces = range(_piece_count(stack))
    for step in model.steps:
        trades = [(name, numbers[step], piece) for name, numbers in periods.items() for piece in pieces]
        bought = sum(model.buy[trade] for trade in trades)
        sold = sum(model.sell[trade] for trade in trades)
        if layout.with_hindsight:  # The battery runs one way, so no step is both bought and sold.
            model.rules.add(model.charge[step] == bought)
            model.rules.add(model.discharge[step] == sold)
        else:
            earlier = model.earlier_position[step] if layout.has_earlier_position else 0
            model.rules.add(model.charge[step] - model.discharge[step] == earlier + bought - sold)


def _add_reserves(model: Any, stack: Stack, layout: Layout) -> None:
    """Reserves bind power in each step, and energy at each step's start and end."""
    if not stack.products:
        return
    battery = stack.usable
    timeline = layout.timeline
    counts_trades = layout.with_hindsight and not stack.spare_per_mw
    most_in_all = _most_in_all(stack)
    for block in range(layout.awarded_blocks, timeline.block_count):
        reserves = {product: model.reserve[product.name, block] for product in stack.products}
        up, down = _directions(model, stack, block)
        # The spare power goes by the larger direction, and max(a, b) ≤ c is a ≤ c and b ≤ c.
        spares = [stack.spare_per_mw * up, stack.spare_per_mw * down] if stack.spare_per_mw else [0]
        steps = np.flatnonzero(timeline.blocks == block).tolist()
        for step in steps:
            charge = model.charge[step] - int(counts_trades) * model.discharge[step]
            discharge = model.discharge[step] - int(counts_trades) * model.charge[step]
            for spare in spares:
                model.rules.add(discharge + up + spare <= battery.discharge_power)
                model.rules.add(charge + down + spare <= battery.charge_power)
        stored = sum(stack.stored_per_mw(product) * mw for product, mw in reserves.items())
        room = sum(stack.room_per_mw(product) * mw for product, mw in reserves.items())
        for boundary in (*steps, steps[-1] + 1):
            model.rules.add(model.level[boundary] >= stored)
            model.rules.add(model.level[boundary] + room <= battery.capacity - battery.floor)
        if most_in_all is not None:
            model.rules.add(sum(reserves.values()) <= most_in_all)


def _most_in_all(stack: Stack) -> float | None:
    """Return the most MW of all products together, if they are multiples of `step_mw`.

    This is a Chvátal–Gomory cut: it forbids no whole offer, but spares the solver much rounding. A store
    that has energy for 20 MW up and 19.9 MW down can hold 39 MW in all.
    """
    from scipy.optimize import linprog

    products = stack.products
    if not stack.reserves.step_mw or len(products) < 2:
        return None
    battery = stack.usable
    uses = [
        [product.up for product in products],
        [product.down for product in products],
        [stack.stored_per_mw(product) + stack.room_per_mw(product) for product in products],
    ]
    limits = [battery.discharge_power, battery.charge_power, battery.capacity - battery.floor]
    bounds = [(0, stack.most_reserve(product)) for product in products]
    solved = linprog(-np.ones(len(products)), np.array(uses, dtype=float), limits, bounds=bounds)
    return float(stack.whole_steps(np.array(solved.x).sum() + 1e-7))


def _add_site(model: Any, stack: Stack, timeline: Timeline) -> None:
    """The plant, the battery's flow and its reserves share the connection. The plant may be curtailed."""
    site = stack.site
    for step, block in enumerate(timeline.blocks.tolist()):
        up, down = _directions(model, stack, block)
        model.rules.add(model.from_plant[step] <= model.plant[step])
        if site.most_export < np.inf:
            exported = model.plant[step] + model.discharge[step] - model.charge[step]
            model.rules.add(exported + up <= site.most_export)
        if site.most_import < np.inf:
            model.rules.add(model.charge[step] - model.from_plant[step] + down <= site.most_import)


def _add_shared_power(model: Any, stack: Stack, timeline: Timeline) -> None:
    """This follows from one-way flows, and keeps the relaxation near them where both ways would pay."""
    battery = stack.usable
    if not (battery.charge_power and battery.discharge_power):
        return
    most_power = max(battery.charge_power, battery.discharge_power)
    symmetric = [product.name for product in stack.products if product.up and product.down]
    for step, block in enumerate(timeline.blocks.tolist()):
        flows = model.charge[step] / battery.charge_power + model.discharge[step] / battery.discharge_power
        reserved = sum(model.reserve[name, block] for name in symmetric) / most_power
        model.rules.add(flows + reserved <= 1)


def _add_discrete(model: Any, stack: Stack) -> None:
    """The battery charges or discharges in a step, never both, and reserves are multiples of `step_mw`."""
    import pyomo.environ as pyo

    battery = stack.usable
    model.charging = pyo.Var(model.steps, domain=pyo.Binary)
    model.multiples = pyo.Var(model.reserve.index_set(), domain=pyo.NonNegativeIntegers)
    for step in model.steps:
        model.rules.add(model.charge[step] <= battery.charge_power * model.charging[step])
        model.rules.add(model.discharge[step] <= battery.discharge_power * (1 - model.charging[step]))
    if stack.reserves.step_mw:
        for index in model.reserve:
            model.rules.add(model.reserve[index] == stack.reserves.step_mw * model.multiples[index])


def _directions(model: Any, stack: Stack, block: int) -> tuple[Any, Any]:
    """Return the MW of a block's reserves that must be ready to discharge, and to charge."""
    up = sum(model.reserve[product.name, block] for product in stack.products if product.up)
    down = sum(model.reserve[product.name, block] for product in stack.products if product.down)
    return up, down


def _has_site(stack: Stack, layout: Layout) -> bool:
    """Without a plant, the export limit is a limit on the battery's power, and needs no constraint."""
    is_import_limited = stack.site.most_import < stack.usable.charge_power
    return is_import_limited or (layout.has_plant and stack.site.is_limited)


def _piece_count(stack: Stack) -> int:
    return _SLOPE_PIECES if stack.costs.slope_eur_mwh_per_mw else 1


def terms(stack: Stack, problem: JointProblem) -> dict[str, Terms]:
    """Return the objective, which is the profit, and the bounds, by the variables' names."""
    battery = stack.usable
    timeline = problem.timeline
    hours = timeline.hours
    zeros = np.zeros(len(timeline))
    no_reserve = np.zeros(timeline.block_count)
    least = {product: problem.least_reserves.get(product, no_reserve) for product in stack.products}

    is_awarded = np.arange(timeline.block_count) < problem.awarded_blocks
    awarded = {product: mw * is_awarded for product, mw in least.items()}
    envelope = Envelope.around(battery, stack.needs(timeline, awarded), np.inf)
    lowest = envelope.lowest
    highest = envelope.highest
    lowest[0] = highest[0] = problem.start_level - battery.floor
    if problem.end_level is not None:
        lowest[-1] = highest[-1] = problem.end_level - battery.floor

    reserves = [
        Terms(problem.reserve_prices[product] * timeline.block_hours, mw, problem.most_reserves[product])
        for product, mw in least.items()
    ]
    found = {
        "charge": Terms(-_TIE_EUR_MWH * hours, zeros, np.maximum(envelope.most_charge, 0)),
        "discharge": Terms(-battery.wear_cost * hours, zeros, np.maximum(envelope.most_discharge, 0)),
        "level": Terms(np.zeros(len(lowest)), lowest, np.maximum(highest, lowest)),
        "reserve": _joined(reserves),
        "buy": _trade_terms(stack, problem, buys=True),
        "sell": _trade_terms(stack, problem, buys=False),
    }
    if problem.earlier_position is not None:
        found["earlier_position"] = Terms(zeros, problem.earlier_position, problem.earlier_position)
    if _has_site(stack, problem.layout):
        plant = problem.plant
        output = zeros if plant is None else plant.median
        income = zeros if plant is None else plant.prices * hours
        found["plant"] = Terms(income, zeros, output)
        found["from_plant"] = Terms(zeros, zeros, output if problem.counts_on_plant else zeros)
    return found


def _trade_terms(stack: Stack, problem: JointProblem, *, buys: bool) -> Terms:
    """Price the purchases or the sales. A position of x MW costs slope × x² more per hour."""
    costs = stack.costs
    timeline = problem.timeline
    sign = 1 if buys else -1
    power = stack.rated.charge_power if buys else stack.rated.discharge_power
    fee = costs.buy_fee_eur_mwh if buys else costs.sell_fee_eur_mwh
    width = power / _piece_count(stack)
    starts = width * np.arange(_piece_count(stack))
    surcharges = fee + _TIE_EUR_MWH + costs.slope_eur_mwh_per_mw * (2 * starts + width)
    parts = []
    for auction, by_step in problem.prices.items():
        periods = timeline.periods_of(auction)
        hours = np.bincount(periods, timeline.hours)[:, None]
        prices = timeline.means(by_step, periods)[:, None]
        earns = (-hours * (sign * prices + surcharges)).ravel()
        is_open = ~np.isnan(earns)
        parts.append(Terms(np.where(is_open, earns, 0.0), np.zeros(len(earns)), width * is_open))
    return _joined(parts)


def _joined(parts: list[Terms]) -> Terms:
    return Terms(*np.hstack([np.empty((len(Terms._fields), 0)), *parts]))


def positions_of(stack: Stack, layout: Layout, net_purchases: Floats) -> ByAuction:
    """Turn the values of `buy` less those of `sell` into the MW of each auction and step."""
    by_period = net_purchases.reshape(-1, _piece_count(stack)).sum(axis=1)
    positions = {}
    first = 0
    for auction in layout.auctions:
        periods = layout.timeline.periods_of(auction)
        positions[auction] = by_period[first + periods]
        first += periods[-1] + 1
    return positions


def priced_model(stack: Stack, problem: JointProblem) -> Any:
    """Return the whole mixed-integer programme of one problem, for any of Pyomo's solvers."""
    import pyomo.environ as pyo

    model = build_model(stack, problem.layout)
    _add_discrete(model, stack)
    profit = []
    for name, columns in terms(stack, problem).items():
        for variable, earns, lower, upper in zip(getattr(model, name).values(), *columns, strict=True):
            variable.bounds = (float(lower), float(upper))
            profit.append(float(earns) * variable)
    model.profit = pyo.Objective(expr=pyo.quicksum(profit), sense=pyo.maximize)
    return model
