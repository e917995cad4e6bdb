"""Solving the joint problem thousands of times: the Pyomo model is compiled once, and HiGHS keeps its matrix.

HiGHS solves the linear relaxation, which is the model without its discrete rules. Rounding, and for the
optimum a short branch and bound, then restore them: whole steps of reserves, and one-way flows.
"""

import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from heapq import heappop, heappush
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from wattworth.arbitrage.bidding.days import ByAuction, ByProduct
from wattworth.arbitrage.bidding.model import JointProblem, Layout, build_model, positions_of, terms
from wattworth.arbitrage.bidding.stack import Stack
from wattworth.arbitrage.markets import ReserveProduct
from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats

_COMPILING = threading.Lock()
_VARIABLES = (
    "charge",
    "discharge",
    "level",
    "reserve",
    "buy",
    "sell",
    "earlier_position",
    "plant",
    "from_plant",
)
_OPTIONS = {"output_flag": False, "presolve": "off", "primal_feasibility_tolerance": 1e-9}
_MOST_MATRICES = 32
_NOISE_MW = 1e-8
_NOISE_STEPS = 1e-6
_GAP = 1e-6
_POOR_ROUNDING = 0.05  # A plan that falls so far below the relaxation is rounded in another way too.
_FINE_STEPS = 10  # With so many steps of reserves or more, a wrong rounding costs too little to try both.

_ROUNDS_UP_FROM = 0.8  # Rounding down is always feasible, and rounding up far often is not.

Columns = NDArray[np.int32]


class CannotKeepBidsError(InputError):
    """No plan honours what earlier gates have bid."""

    def __init__(self, words: str = "") -> None:
        cure = "Give the level and settings that they were made with."
        super().__init__(words or f"The battery cannot keep the bids that stand. {cure}")


@dataclass(frozen=True, eq=False)
class JointPlan:
    """The solution of a `JointProblem`.

    Attributes:
        positions: The MW bought (+) or sold (−) in the auctions that were open.
        reserves: The MW of reserves.
        levels: The MWh above the floor, at the start and after each step.
        profit: The objective, in €.
    """

    positions: ByAuction
    reserves: ByProduct
    levels: Floats
    profit: float


class Bounds(NamedTuple):
    """The bounds of all columns. They are never changed in place."""

    lower: Floats
    upper: Floats

    def at_most(self, columns: Columns | int, values: Floats | float) -> "Bounds":
        upper = self.upper.copy()
        upper[columns] = values
        return Bounds(self.lower, upper)

    def at_least(self, columns: Columns | int, values: Floats | float) -> "Bounds":
        lower = self.lower.copy()
        lower[columns] = np.minimum(values, self.upper[columns])
        return Bounds(lower, self.upper)


@dataclass(frozen=True, order=True)
class Node:
    """The relaxation's optimum within some bounds. Its profit is −∞ if they cannot be met."""

    profit: float
    values: Floats = field(compare=False)
    bounds: Bounds = field(compare=False)

    @property
    def is_feasible(self) -> bool:
        return self.profit > -np.inf


class JointSolver:
    """Solves one battery's problems in turn.

    A bid starts cold, so it is the same in a backtest and in a day's plan. The optimum starts
    from the day before's solution, which is quicker.
    """

    def __init__(self, stack: Stack) -> None:
        self.stack = stack
        self._highs_for = lru_cache(_MOST_MATRICES)(self._new_highs)

    def load(self, problem: JointProblem) -> "Relaxation":
        """Return the problem, ready to be solved and varied, until the next one is loaded."""
        highs = self._highs_for(problem.layout)
        if not problem.with_hindsight:
            highs.clearSolver()
        return Relaxation(self.stack, problem, highs)

    def _new_highs(self, layout: Layout) -> Any:
        highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            highs.setOptionValue(option, value)
        with _COMPILING:
            rules = self.stack.model_dump_json(exclude={"price_factors", "day_stride", "lot_mw"})
            highs.passModel(_linear_programme(rules, layout))
        return highs


@lru_cache(_MOST_MATRICES)
def _linear_programme(stack_as_json: str, layout: Layout) -> Any:
    """Return the relaxation's matrix, without costs or bounds. All strategies of a battery share it."""
    import pyomo.environ as pyo
    from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

    model = build_model(Stack.model_validate_json(stack_as_json), layout)
    columns = [entry for name in _VARIABLES for entry in getattr(model, name).values()]
    model.keeps_every_column = pyo.Objective(expr=pyo.quicksum(columns))
    form = LinearStandardFormCompiler().write(model, mixed_form=True, column_order=columns)
    matrix = form.A.tocsc()
    senses = np.array([row.bound_type for row in form.rows])
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.sense_ = highspy.ObjSense.kMaximize
    lp.col_cost_ = lp.col_lower_ = lp.col_upper_ = np.zeros(len(columns))
    lp.row_lower_ = np.where(senses <= 0, form.rhs, -np.inf)
    lp.row_upper_ = np.where(senses >= 0, form.rhs, np.inf)
    lp.a_matrix_.start_ = matrix.indptr
    lp.a_matrix_.index_ = matrix.indices
    lp.a_matrix_.value_ = matrix.data
    return lp


class Relaxation:
    """One problem as a linear programme in HiGHS. A change is solved from the last basis, which is quick."""

    def __init__(self, stack: Stack, problem: JointProblem, highs: Any) -> None:
        self.stack = stack
        self.problem = problem
        self._highs = highs

        named = terms(stack, problem)
        ordered = {name: named[name] for name in _VARIABLES if name in named}
        earns, lower, upper = np.hstack(list(ordered.values()))
        everything = np.arange(len(earns), dtype=np.int32)
        stops = np.cumsum([len(each.earns) for each in ordered.values()])
        self._columns = dict(zip(ordered, np.split(everything, stops[:-1]), strict=True))
        by_product = self._columns["reserve"].reshape(-1, problem.timeline.block_count)
        self._reserves = dict(zip(stack.products, by_product, strict=True))
        highs.changeColsCost(len(everything), everything, earns)
        highs.changeColsBounds(len(everything), everything, lower, upper)
        self._bounds = Bounds(lower, upper)
        self._in_highs = self._bounds

        # The first day is carried out, so only there must flows run one way.
        first_day = problem.timeline.days == 0
        self._charges = self._columns["charge"][first_day]
        self._discharges = self._columns["discharge"][first_day]
        self.first_day_blocks = int(problem.timeline.blocks[first_day][-1]) + 1
        self._whole: Columns = np.empty((0, 0), np.int32)  # By product and block; `plan` chooses them.

    def profit(self) -> float:
        """Return the most that can be earned, which is −∞ if the bounds cannot be met."""
        return self._run(self._bounds)

    def reserves(self) -> ByProduct:
        """Return the MW of reserves with which the relaxation earns most."""
        values = self._solved(self._bounds).values
        return {product: np.maximum(values[columns], 0.0) for product, columns in self._reserves.items()}

    def reprice(self, reserve_prices: ByProduct) -> None:
        """Let these products pay so many € per MW and hour."""
        for product, prices in reserve_prices.items():
            columns = self._reserves[product]
            self._highs.changeColsCost(len(columns), columns, prices * self.problem.timeline.block_hours)

    @contextmanager
    def fixing(self, reserves: Mapping[ReserveProduct, Floats], first_block: int = 0) -> Iterator[None]:
        """Fix these products at so many MW for a while, in the blocks from `first_block` on."""
        before = self._bounds
        for product, mw in reserves.items():
            columns = self._reserves[product][first_block : first_block + len(mw)]
            self._bounds = self._bounds.at_most(columns, mw).at_least(columns, mw)
        yield
        self._bounds = before

    def plan(self, whole: Collection[ReserveProduct] | None = None, branches: int = 0) -> JointPlan:
        """Return a plan that obeys the discrete rules.

        Args:
            whole: The products that must come in whole steps; by default all. That holds on the first day,
                and in the block after it, so that midnight's level suits that block.
            branches: The most nodes that branch and bound may try beyond the rounding. With fine steps of
                reserves it is not tried, since so few nodes find nothing better there.
        """
        root = self._solved(self._bounds)
        if not root.is_feasible:
            raise CannotKeepBidsError
        chosen = [self._reserves[product] for product in (self._reserves if whole is None else whole)]
        if not self.stack.reserves.step_mw:
            chosen = []
        self._whole = np.array(chosen, np.int32).reshape(len(chosen), self.problem.timeline.block_count)
        self._whole = self._whole[:, : self.first_day_blocks + 1]

        best = self._rounded(root)
        if branches and best.profit < root.profit - _POOR_ROUNDING * abs(root.profit):
            best = max(best, self._rounded(root, in_turns=True))
        if not self._has_fine_steps:
            best = self._branch_and_bound(root, best, branches)
        return self._plan_of(best)

    def _plan_of(self, node: Node) -> JointPlan:
        values = node.values
        purchases = values[self._columns["buy"]] - values[self._columns["sell"]]
        purchases = np.where(np.abs(purchases) > 1e-11, purchases, 0.0)
        reserves = {}
        for product, columns in self._reserves.items():
            mw = np.where(values[columns] > _NOISE_MW, values[columns], 0.0)
            is_whole = (columns[:, None] == self._whole.ravel()).any(axis=1)
            step = self.stack.reserves.step_mw or 1.0
            reserves[product] = np.where(is_whole, np.round(mw / step) * step, mw)
        positions = positions_of(self.stack, self.problem.layout, purchases)
        return JointPlan(positions, reserves, values[self._columns["level"]], node.profit)

    @property
    def _has_fine_steps(self) -> bool:
        step = self.stack.reserves.step_mw
        return self._whole.size > 0 and self.stack.usable.discharge_power >= _FINE_STEPS * step

    def _rounded(self, root: Node, *, in_turns: bool = False) -> Node:
        """Dive from the relaxation to a plan: round the reserves, and let each step run one way only."""
        node = root
        while node.is_feasible:
            if self._fractions(node).max(initial=0) > _NOISE_STEPS:
                if self._has_fine_steps:
                    node = self._rounded_in_each_block(node)
                else:
                    node = max(self._solved(side) for side in self._sides(node))
            elif self._both_ways(node).max() > _NOISE_MW:
                # A reserve that was rounded up may have rested on such a flow, so it is free to fall again.
                bounds = Bounds(root.bounds.lower, node.bounds.upper)
                node = self._solved(bounds.at_most(self._lesser_flows(node, in_turns), 0.0))
            else:
                return node
        return self._first_found(root)

    def _rounded_in_each_block(self, node: Node) -> Node:
        """Round the most nearly whole reserve of every block at once. Blocks hardly affect each other."""
        step = self.stack.reserves.step_mw
        fractions = self._fractions(node)
        is_broken = fractions > _NOISE_STEPS
        blocks = np.flatnonzero(is_broken.any(axis=0))
        products = np.where(is_broken, fractions, 1.0).argmin(axis=0)[blocks]
        columns = self._whole[products, blocks]
        steps = node.values[columns] / step
        goes_up = steps % 1 > _ROUNDS_UP_FROM
        bounds = node.bounds.at_most(columns[~goes_up], np.floor(steps[~goes_up]) * step)
        found = self._solved(bounds.at_least(columns[goes_up], np.ceil(steps[goes_up]) * step))
        if found.is_feasible:
            return found
        return max(self._solved(side) for side in self._sides(node))

    def _branch_and_bound(self, root: Node, best: Node, most_nodes: int) -> Node:
        """Return the `best` plan, or a better one among so many nodes, taking the most promising first."""
        waiting = [(-root.profit, root)]
        tried = 0
        while waiting and tried < most_nodes:
            _, parent = heappop(waiting)
            if parent.profit <= best.profit + _GAP * abs(best.profit):
                break
            for side in self._sides(parent):
                tried += 1
                node = self._solved(side)
                if node.profit <= best.profit:
                    continue
                if self._sides(node):
                    heappush(waiting, (-node.profit, node))
                else:
                    best = node
        return best

    def _first_found(self, root: Node) -> Node:
        """Search depth first for any plan that obeys the rules, when rounding has led to a dead end."""
        waiting = [root]
        while waiting:
            node = waiting.pop()
            sides = self._sides(node)
            if not sides:
                return node
            children = [self._solved(side) for side in sides]
            waiting += sorted(child for child in children if child.is_feasible)
        raise CannotKeepBidsError

    def _sides(self, node: Node) -> list[Bounds]:
        """Split the bounds at the worst breach of the discrete rules. Without one, return nothing."""
        fractions = self._fractions(node)
        if fractions.max(initial=0) > _NOISE_STEPS:
            column = int(self._whole.flat[fractions.argmax()])
            step = self.stack.reserves.step_mw
            below = np.floor(node.values[column] / step) * step
            return [node.bounds.at_most(column, below), node.bounds.at_least(column, below + step)]
        both_ways = self._both_ways(node)
        if both_ways.max() > _NOISE_MW:
            worst = both_ways.argmax()
            return [node.bounds.at_most(flows[worst], 0.0) for flows in (self._charges, self._discharges)]
        return []

    def _lesser_flows(self, node: Node, in_turns: bool) -> Columns:
        """Pick the flow to stop in each step that runs both ways. It is the one against the level's move.

        With `in_turns`, what is stopped is owed to the next step, so that a run of even steps alternates.
        """
        battery = self.stack.usable
        runs_both_ways = self._both_ways(node) > _NOISE_MW
        stopped = []
        owed = 0.0
        for charge, discharge in zip(
            self._charges[runs_both_ways], self._discharges[runs_both_ways], strict=True
        ):
            stored = node.values[charge] * battery.charge_efficiency
            drawn = node.values[discharge] / battery.discharge_efficiency
            keeps_charging = stored - drawn + (owed if in_turns else 0.0) > 0
            stopped.append(discharge if keeps_charging else charge)
            owed += -2 * drawn if keeps_charging else 2 * stored
        return np.array(stopped, np.int32)

    def _fractions(self, node: Node) -> Floats:
        """Return how far each reserve that must be whole lies from a whole number of steps."""
        steps = node.values[self._whole] / self.stack.reserves.step_mw
        return np.asarray(np.abs(steps - steps.round()))

    def _both_ways(self, node: Node) -> Floats:
        """Return the MW that each step of the first day charges and discharges at once."""
        return np.asarray(np.minimum(node.values[self._charges], node.values[self._discharges]))

    def _solved(self, bounds: Bounds) -> Node:
        profit = self._run(bounds)
        return Node(profit, np.array(self._highs.getSolution().col_value), bounds)

    def _run(self, bounds: Bounds) -> float:
        highs = self._highs
        differs = (bounds.lower != self._in_highs.lower) | (bounds.upper != self._in_highs.upper)
        changed = np.flatnonzero(differs).astype(np.int32)
        highs.changeColsBounds(len(changed), changed, bounds.lower[changed], bounds.upper[changed])
        self._in_highs = bounds
        for _ in range(2):
            highs.run()
            status = highs.getModelStatus()
            if status == highspy.HighsModelStatus.kInfeasible:
                return -np.inf
            if status == highspy.HighsModelStatus.kOptimal or self._is_nearly_optimal():
                return float(highs.getObjectiveValue())
            highs.clearSolver()
        raise RuntimeError(f"HiGHS ended with '{highs.modelStatusToString(status)}'.")

    def _is_nearly_optimal(self) -> bool:
        """HiGHS may give up on a feasible plan that only the costs which break ties could better."""
        info = self._highs.getInfo()
        return bool(info.num_primal_infeasibilities == 0 and 0 <= info.max_dual_infeasibility < 1e-2)
