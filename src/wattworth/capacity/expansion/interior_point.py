"""The whole expansion at once, by a primal-dual interior point method.

It is the predictor-corrector method of Mehrotra (1992), with the centrality correctors of Gondzio (1996). All
finite bounds are gathered as `G v ≥ h`, with slacks `t` and multipliers `w`. Each iteration takes a Newton
step towards

    A v = b,    G v − t = h,    A'y + G'w = c,    t × w = μ,

and lets `μ` fall. What makes it quick is how `newton.py` solves for that step. Nothing here is trusted: the
search checks each plan against the model, and `lower_bound` holds for any duals `y`.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, sparse

from wattworth.capacity.expansion.model import ExpansionModel, Solution
from wattworth.capacity.expansion.newton import NewtonSystem, Step
from wattworth.capacity.expansion.standard_form import StandardForm
from wattworth.numerics.arrays import Floats
from wattworth.numerics.cholesky import Analysis, analyse
from wattworth.numerics.deadline import Deadline

_STEP_SHARE = 0.99  # Of the way to the nearest bound.
_MOST_CORRECTORS = 2
_LONG_STEP = 0.9  # No corrector is tried after a step of this length.
_CENTRAL_BAND = 10.0  # A corrector pulls each t × w to within this factor of its target.
_DAMPING = 1e-8  # As if each column had one more bound, ten thousand typical flows away.
_FREE_DAMPING = 1e-4  # And a column without bounds another, a hundred times its kind's size away.
_ROW_TOLERANCE = 1e-7
_RADIUS = 100.0  # See `lower_bound`.
_PATIENCE = 30  # The method has stalled if so many iterations do not halve μ.
_EXHAUSTED = 1e-11  # Beyond this share of the cost, rounding outweighs what is left of Σ t × w.


class Point(NamedTuple):
    """An iterate `v, y, t, w`, or a direction in which one moves."""

    values: Floats
    duals: Floats
    slacks: Floats
    multipliers: Floats


class Size(NamedTuple):
    """What an iteration works on: the program's `columns`, and a factor of so many `entries`."""

    columns: int
    entries: int
    multiplications: float


class _Residuals(NamedTuple):
    """By how much an iterate misses `A v = b`, `G v − t = h` and `A'y + G'w = c`."""

    rows: Floats
    bounds: Floats
    costs: Floats


class _Move(NamedTuple):
    """A direction, the change of `t × w` that it aims at, and how far `t` and `w` can follow it."""

    direction: Point
    aim: Floats
    primal_length: float
    dual_length: float


class InteriorPoint:
    """The method on one model. `iterate` until the solution and the bound are close, or it has `stalled`.

    `expected_gap` is `Σ t × w` as a share of the cost, which is the gap once all equations hold.
    """

    def __init__(self, model: ExpansionModel, form: StandardForm, analysis: Analysis) -> None:
        self._model = model
        self._form = form
        self._analysis = analysis
        self._has_lower = np.flatnonzero(np.isfinite(form.lower))
        self._has_upper = np.flatnonzero(np.isfinite(form.upper))
        self._is_free = np.isinf(form.lower) & np.isinf(form.upper)
        self._bounds = _bounds_matrix(form)
        self._limits = np.hstack([form.lower[self._has_lower], -form.upper[self._has_upper]])
        demands = np.abs(form.targets[form.targets != 0])
        self._typical_flow = float(np.median(demands)) if len(demands) else 1.0
        self._system: NewtonSystem | None = None
        self._point: Point | None = None
        self._complementarity: list[float] = []
        self.expected_gap = np.inf
        self.stalled = not len(self._limits)

    @classmethod
    def within(cls, model: ExpansionModel, most_entries: int) -> Self | None:
        """Prepare the method, unless its factor would have more than so many entries."""
        form = StandardForm.of(model)
        analysis = analyse(form.pattern, most_entries - form.count**2)
        return cls(model, form.reordered(analysis.order), analysis) if analysis else None

    @property
    def size(self) -> Size:
        dense = self._form.count
        multiplications = self._analysis.multiplications + dense**3 / 6
        return Size(len(self._form.cost), self._analysis.entries + dense**2, multiplications)

    def iterate(self, deadline: Deadline) -> None:
        """Take one step. The first call only finds the starting point."""
        if self._system is None:
            self._system = NewtonSystem(self._form, self._analysis)
        try:
            with np.errstate(all="ignore"):  # A model without an optimum drives the iterates to infinity.
                if self._point is None:
                    point = self._start(self._system, deadline)
                else:
                    point = self._next(self._point, self._system, deadline)
                complementarity = float(point.slacks @ point.multipliers)
                cost = float(self._form.cost @ point.values) + self._form.constant
        except linalg.LinAlgError:
            self.stalled = True
            return
        if not np.abs([complementarity, cost, point.duals.sum()]).max() < 1e100:
            self.stalled = True
            return
        self._point = point
        history = self._complementarity
        history.append(complementarity)
        is_slow = len(history) > _PATIENCE and min(history[-_PATIENCE:]) > min(history[:-_PATIENCE]) / 2
        self.expected_gap = complementarity / max(abs(cost), 1e-9)
        self.stalled = is_slow or self.expected_gap < _EXHAUSTED

    def solution(self) -> Solution | None:
        """Return the iterate in the model's columns and rows. An early one may break any of them."""
        if self._point is None:
            return None
        form = self._form
        values = form.fixed_values.copy()
        values[form.columns] = self._point.values
        duals = np.zeros(len(self._model.lp.row_lower))
        duals[form.rows] = self._point.duals
        return Solution(values[: len(self._model.lp.cost)], duals)

    def lower_bound(self) -> float:
        """Return the Lagrangian bound `b'y + min (c − A'y)'v`, over all `v` within their bounds.

        Each column goes to its cheaper bound, and what it gains there counts towards the capacity that sets
        this bound. Where that bound is infinite, the column's reduced cost should be 0, and is so only to
        rounding. It is then charged as if the column moved a hundred times as far as any of its kind has.
        """
        if self._point is None:
            return -np.inf
        form = self._form
        reduced = form.cost - form.matrix.T @ self._point.duals
        rents = form.floors.T @ np.maximum(reduced, 0) + form.ceilings.T @ np.minimum(reduced, 0)
        reduced[: form.count] += rents
        cheaper = np.where(reduced > 0, form.lower, form.upper)
        endless = np.flatnonzero(np.isinf(cheaper))
        sizes = np.abs(self._point.values)
        largest = np.zeros(form.kinds.max() + 1)
        np.maximum.at(largest, form.kinds, sizes)
        largest[form.kinds[: form.count]] = sizes.max()  # A capacity is the only one of its kind.
        radius = _RADIUS * (largest[form.kinds[endless]] + self._typical_flow)
        cheaper[endless] = -np.sign(reduced[endless]) * radius
        return float(form.targets @ self._point.duals + reduced @ cheaper + form.constant)

    def _factor(self, system: NewtonSystem, weights: Floats, damping: Floats, deadline: Deadline) -> None:
        below = np.zeros(len(damping))
        above = np.zeros(len(damping))
        below[self._has_lower] = weights[: len(self._has_lower)]
        above[self._has_upper] = weights[len(self._has_lower) :]
        system.factor(below, above, damping, deadline)

    def _start(self, system: NewtonSystem, deadline: Deadline) -> Point:
        """Take the least `G v` and `w` that meet the equations, and shift `t` and `w` well above 0."""
        form = self._form
        self._factor(system, np.ones(len(self._limits)), np.where(self._is_free, 0.01, 0.0), deadline)
        values = system.solve(np.zeros(len(form.cost)), form.targets).values
        dual = system.solve(-form.cost, np.zeros(len(form.targets)))
        slacks = self._bounds @ values - self._limits
        multipliers = -(self._bounds @ dual.values)
        slacks += max(-1.5 * slacks.min(), 1e-3 * self._typical_flow)
        multipliers += max(-1.5 * multipliers.min(), 1e-3 * np.abs(form.cost).mean())
        half = slacks @ multipliers / 2
        return Point(values, dual.duals, slacks + half / multipliers.sum(), multipliers + half / slacks.sum())

    def _damping(self, values: Floats, mean_product: float) -> Floats:
        """Return what is added to the diagonal of `H`. It limits each step, and moves no optimum."""
        kinds = self._form.kinds
        mean_squares = np.bincount(kinds, values**2) / np.maximum(np.bincount(kinds), 1)
        of_free = _FREE_DAMPING / (mean_squares + (self._typical_flow / 10) ** 2)
        return np.asarray(mean_product * (_DAMPING / self._typical_flow**2 + self._is_free * of_free[kinds]))

    def _next(self, point: Point, system: NewtonSystem, deadline: Deadline) -> Point:
        form = self._form
        values, duals, slacks, multipliers = point
        residuals = _Residuals(
            rows=form.targets - form.matrix @ values,
            bounds=self._limits - self._bounds @ values + slacks,
            costs=form.cost - form.matrix.T @ duals - self._bounds.T @ multipliers,
        )
        products = slacks * multipliers
        weights = multipliers / slacks
        self._factor(system, weights, self._damping(values, products.mean()), deadline)
        shared_gradient = self._bounds.T @ (weights * residuals.bounds) - residuals.costs

        def along(step: Step, aim: Floats) -> _Move:
            slack_change = self._bounds @ step.values - residuals.bounds
            multiplier_change = aim / slacks - weights * slack_change
            direction = Point(step.values, step.duals, slack_change, multiplier_change)
            return _Move(
                direction, aim, _longest(slacks, slack_change), _longest(multipliers, multiplier_change)
            )

        def aimed_at(aim: Floats) -> _Move:
            return along(system.solve(shared_gradient + self._bounds.T @ (aim / slacks), residuals.rows), aim)

        predictor = aimed_at(-products)
        predicted = _products_after(point, predictor, predictor.primal_length, predictor.dual_length).mean()
        target = products.mean() * min(predicted / products.mean(), 1) ** 3
        move = aimed_at(target - products - predictor.direction.slacks * predictor.direction.multipliers)
        for _ in range(_MOST_CORRECTORS):
            if min(move.primal_length, move.dual_length) > _LONG_STEP:
                break
            corrected = aimed_at(move.aim + _centrality_correction(point, move, target))
            if _reach(corrected) < 1.01 * _reach(move):
                break
            move = corrected

        tolerance = max(0.1 * np.abs(residuals.rows).max(initial=0), _ROW_TOLERANCE)
        step = Step(move.direction.values, move.direction.duals)
        if (refined := system.refined(step, residuals.rows, tolerance)) is not step:
            move = along(refined, move.aim)
        primal_length = min(_STEP_SHARE * move.primal_length, 1)
        dual_length = min(_STEP_SHARE * move.dual_length, 1)
        return Point(
            values=values + primal_length * move.direction.values,
            duals=duals + dual_length * move.direction.duals,
            slacks=slacks + primal_length * move.direction.slacks,
            multipliers=multipliers + dual_length * move.direction.multipliers,
        )


def _bounds_matrix(form: StandardForm) -> sparse.csr_array:
    """Return `G`: a row `v − floors @ z` per finite lower bound, then `ceilings @ z − v` per upper one."""
    width = len(form.cost)
    identity = sparse.eye_array(width, format="csr")
    padding = sparse.csr_array((width, width - form.count))
    above_floor = identity - sparse.hstack([form.floors, padding], format="csr")
    below_ceiling = sparse.hstack([form.ceilings, padding], format="csr") - identity
    blocks = [above_floor[np.isfinite(form.lower)], below_ceiling[np.isfinite(form.upper)]]
    return sparse.csr_array(sparse.vstack(blocks, format="csr"))


def _longest(positive: Floats, change: Floats) -> float:
    """Return the length of the step at which the first of the values reaches 0."""
    return float(1 / max(-(change / positive).min(), 1e-9))


def _reach(move: _Move) -> float:
    return min(move.primal_length, 1) + min(move.dual_length, 1)


def _products_after(point: Point, move: _Move, primal_length: float, dual_length: float) -> Floats:
    """Return `t × w` after steps of these lengths, or of 1 at most."""
    slacks = point.slacks + min(primal_length, 1) * move.direction.slacks
    return slacks * (point.multipliers + min(dual_length, 1) * move.direction.multipliers)


def _centrality_correction(point: Point, move: _Move, target: float) -> Floats:
    """Return what brings the outlying `t × w` of a longer step back near their target."""
    products = _products_after(point, move, 1.5 * move.primal_length + 0.2, 1.5 * move.dual_length + 0.2)
    pulled = np.clip(products, target / _CENTRAL_BAND, target * _CENTRAL_BAND)
    return np.maximum(pulled - products, -_CENTRAL_BAND * target)
