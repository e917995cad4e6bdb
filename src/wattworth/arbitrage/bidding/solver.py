"""Solving the joint problem thousands of times: the Pyomo model is compiled once, and HiGHS keeps its matrix.

HiGHS solves the model without its `discrete` block. A short branch and bound then restores that block.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from heapq import heappop, heappush
from operator import itemgetter
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from wattworth.arbitrage.bidding.problem import JointPlan, JointProblem, Stack, Timeline
from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats

_COMPILING = threading.Lock()
_VARIABLES = ("charge", "discharge", "level", "reserve", "buy", "sell")
_OPTIONS = {"output_flag": False, "presolve": "off", "primal_feasibility_tolerance": 1e-9}
_NOISE_MW = 1e-8
_GAP = 1e-6
_POOR_ROUNDING = 0.05
_MOST_MATRICES = 32
_CANNOT_KEEP = "The battery cannot keep the bids that stand. Give the level and settings they were made with."

Bounds = tuple[Floats, Floats]


class JointSolver:
    """Solves one battery's problems in turn.

    A bid starts cold, so it is the same in a backtest and in a day's plan. The optimum starts
    from the day before's solution, which is quicker.
    """

    def __init__(self, stack: Stack) -> None:
        self.stack, self.battery = stack, stack.battery.build()
        self._compiled = lru_cache(_MOST_MATRICES)(self._compile)

    def load(self, problem: JointProblem) -> "Relaxation":
        """Return the problem, ready to be solved and varied, until the next one is loaded."""
        return Relaxation(self, problem, self._compiled(problem.timeline, problem.yardstick))

    def _compile(self, timeline: Timeline, yardstick: bool) -> Any:
        import pyomo.environ as pyo
        from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

        from wattworth.arbitrage.bidding.model import build_model

        with _COMPILING:
            model = build_model(self.stack, timeline, yardstick)
            model.discrete.deactivate()
            columns = [entry for name in _VARIABLES for entry in getattr(model, name).values()]
            model.keeps_every_column = pyo.Objective(expr=pyo.quicksum(columns))
            form = LinearStandardFormCompiler().write(model, mixed_form=True, column_order=columns)
        matrix, senses = form.A.tocsc(), np.array([row.bound_type for row in form.rows])
        lp, highs = highspy.HighsLp(), highspy.Highs()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.sense_ = highspy.ObjSense.kMaximize
        lp.col_cost_ = lp.col_lower_ = lp.col_upper_ = np.zeros(len(columns))
        lp.row_lower_ = np.where(senses <= 0, form.rhs, -np.inf)
        lp.row_upper_ = np.where(senses >= 0, form.rhs, np.inf)
        entries = lp.a_matrix_
        entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
        for option, value in _OPTIONS.items():
            highs.setOptionValue(option, value)
        highs.passModel(lp)
        return highs


class Relaxation:
    """One problem as a linear programme in HiGHS. A change is solved from the last basis, which is quick."""

    def __init__(self, solver: JointSolver, problem: JointProblem, highs: Any) -> None:
        from wattworth.arbitrage.bidding.model import terms

        self.stack, self.battery, self.timeline = solver.stack, solver.battery, problem.timeline
        named = terms(self.stack, self.battery, problem)
        self._earns, self._lower, self._upper = np.hstack([named[name] for name in _VARIABLES])
        self._highs, everything = highs, np.arange(len(self._earns), dtype=np.int32)
        stops = np.cumsum([len(named[name].earns) for name in _VARIABLES])
        self._columns = dict(zip(_VARIABLES, np.split(everything, stops[:-1]), strict=True))
        self._reserves = self._columns["reserve"].reshape(3, -1)
        # The first day is carried out. The block after it is whole too, so that midnight's level suits it.
        self._firm_steps = int((self.timeline.days == 0).sum())
        self.firm_blocks = int(self.timeline.blocks[self._firm_steps - 1]) + 1
        self._whole = self._reserves[:, : self.firm_blocks + 1].ravel()
        if not problem.yardstick:
            highs.clearSolver()
        highs.changeColsCost(len(everything), everything, self._earns)
        highs.changeColsBounds(len(everything), everything, self._lower, self._upper)

    def profit(self) -> float:
        """Return the most that can be earned, which is −∞ if the bounds cannot be met."""
        for _ in range(2):
            self._highs.run()
            if (status := self._highs.getModelStatus()) == highspy.HighsModelStatus.kInfeasible:
                return -np.inf
            if status == highspy.HighsModelStatus.kOptimal or self._is_nearly_optimal():
                return float(self._highs.getObjectiveValue())
            self._highs.clearSolver()
        raise RuntimeError(f"HiGHS ended with '{self._highs.modelStatusToString(status)}'.")

    def reserves(self) -> Floats:
        """Return the MW by product and block that the last `profit` was earned with."""
        return np.maximum(self._values()[self._reserves], 0.0)

    def reprice(self, reserve_prices: Floats) -> None:
        columns = self._columns["reserve"]
        self._earns[columns] = (reserve_prices * self.timeline.block_hours).ravel()
        self._highs.changeColsCost(len(columns), columns, self._earns[columns])

    @contextmanager
    def holding(self, chosen: NDArray[np.bool_], mw: Floats) -> Iterator[None]:
        """Fix the `chosen` reserves at so many MW for a while."""
        before, (lower, upper) = self._bounds(), self._bounds()
        lower[self._reserves[chosen]] = upper[self._reserves[chosen]] = mw[chosen]
        self._bound((lower, upper))
        yield
        self._bound(before)

    def plan(self, branches: int = 0) -> JointPlan:
        """Return a plan that obeys all rules: the best that so many `branches` find beyond plain rounding."""
        from wattworth.arbitrage.bidding.model import positions_of

        root = self._bounds()
        if (ceiling := self.profit()) == -np.inf:
            raise InputError(_CANNOT_KEEP)
        relaxed = self._values()
        profit, values = self._rounded(ceiling, relaxed)
        if branches and profit < ceiling - _POOR_ROUNDING * abs(ceiling):
            self._bound(root)
            profit, values = max((profit, values), self._rounded(ceiling, relaxed, True), key=itemgetter(0))
        waiting, count = [(-ceiling, 0, root, relaxed)], 0
        while waiting and count < branches and -waiting[0][0] > profit + _GAP * abs(profit):
            _, _, bounds, relaxed = heappop(waiting)
            for side in self._sides(bounds, relaxed):
                self._bound(side)
                count += 1
                if (reached := self.profit()) > profit:
                    if self._sides(side, found := self._values()):
                        heappush(waiting, (-reached, count, side, found))
                    else:
                        profit, values = reached, found
        self._bound(root)
        net = values[self._columns["buy"]] - values[self._columns["sell"]]
        positions = positions_of(self.stack, self.timeline, np.where(np.abs(net) > 1e-11, net, 0.0))
        reserves = np.where(values[self._reserves] > _NOISE_MW, values[self._reserves], 0.0)
        if step := self.stack.reserves.step_mw:
            reserves = np.floor(reserves / step + 1e-6) * step
        return JointPlan(positions, reserves, profit)

    def _is_nearly_optimal(self) -> bool:
        """HiGHS may give up on a feasible plan that only the costs which break ties could better."""
        info = self._highs.getInfo()
        return bool(info.num_primal_infeasibilities == 0 and 0 <= info.max_dual_infeasibility < 1e-2)

    def _rounded(self, profit: float, values: Floats, in_turns: bool = False) -> tuple[float, Floats]:
        """Round one reserve at a time to its better side. Then let each step run one way only."""
        start, least = (self._bounds(), values), self._lower
        while sides := self._sides(self._bounds(), values):
            if self._fractions(values).max() > 1e-6:
                outcomes = []
                for side in sides:
                    self._bound(side)
                    reached = self.profit()
                    outcomes.append((reached, self._values(), side))
                profit, values, side = max(outcomes, key=itemgetter(0))
                self._bound(side)
            else:
                upper = self._upper.copy()
                upper[self._lesser_flows(values, in_turns)] = 0.0
                self._bound((least, upper))
                profit, values = self.profit(), self._values()
            if profit == -np.inf:
                return self._first_found(*start)
        return profit, values

    def _first_found(self, bounds: Bounds, values: Floats) -> tuple[float, Floats]:
        """Search depth first for any plan that obeys the rules, when rounding has led to a dead end."""
        waiting = [(0.0, bounds, values)]
        while waiting:
            profit, bounds, values = waiting.pop()
            if not (sides := self._sides(bounds, values)):
                return profit, values
            found = []
            for side in sides:
                self._bound(side)
                if (reached := self.profit()) > -np.inf:
                    found.append((reached, side, self._values()))
            waiting += sorted(found, key=itemgetter(0))
        raise InputError(_CANNOT_KEEP)

    def _lesser_flows(self, values: Floats, in_turns: bool) -> list[int]:
        """Pick the flow to stop in each step that runs both ways. It is the one against the level's move.

        With `in_turns`, what is stopped is owed to the next step, so that a run of even steps alternates.
        """
        battery, both = self.battery, self._both_ways(values) > _NOISE_MW
        stopped, owed = list[int](), 0.0
        for charge, discharge in zip(*(columns[both] for columns in self._flows()), strict=True):
            stored = values[charge] * battery.charge_efficiency
            drawn = values[discharge] / battery.discharge_efficiency
            charges = stored - drawn + owed * in_turns > 0
            stopped.append(discharge if charges else charge)
            owed += -2 * drawn if charges else 2 * stored
        return stopped

    def _sides(self, bounds: Bounds, values: Floats) -> list[Bounds]:
        """Split the bounds at the worst breach of the discrete rules. Without one, return nothing."""
        (lower, upper), left, right = bounds, bounds[1].copy(), bounds[1].copy()
        if (fractions := self._fractions(values)).max() > 1e-6:
            column, step, raised = self._whole[fractions.argmax()], self.stack.reserves.step_mw, lower.copy()
            left[column] = np.floor(values[column] / step) * step
            raised[column] = min(left[column] + step, upper[column])
            return [(lower, left), (raised, right)]
        if (both := self._both_ways(values)).max() > _NOISE_MW:
            charge, discharge = (columns[both.argmax()] for columns in self._flows())
            left[charge] = right[discharge] = 0.0
            return [(lower, left), (lower, right)]
        return []

    def _fractions(self, values: Floats) -> Floats:
        if not (step := self.stack.reserves.step_mw):
            return np.zeros(1)
        counts = values[self._whole] / step
        return np.asarray(np.abs(counts - counts.round()))

    def _both_ways(self, values: Floats) -> Floats:
        charge, discharge = self._flows()
        return np.minimum(values[charge], values[discharge])

    def _flows(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        return self._columns["charge"][: self._firm_steps], self._columns["discharge"][: self._firm_steps]

    def _values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    def _bounds(self) -> Bounds:
        return self._lower.copy(), self._upper.copy()

    def _bound(self, bounds: Bounds) -> None:
        lower, upper = bounds
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper)).astype(np.int32)
        self._highs.changeColsBounds(len(changed), changed, lower[changed], upper[changed])
        self._lower, self._upper = lower, upper
