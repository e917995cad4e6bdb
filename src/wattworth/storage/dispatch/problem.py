"""The optimisation problem, as both solvers receive it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wattworth.numerics.arrays import Floats
from wattworth.storage.battery import Site
from wattworth.storage.steps import Integers, Steps


class Problem(NamedTuple):
    """Independent horizons laid end to end, with `T` steps, `H` horizons and `D` capped days in all.

    A step's cost is a piecewise-linear function of its flow, charge − discharge: it has the slope
    `slopes[t, k]` between `kinks[t, k − 1]` and `kinks[t, k]`. Levels are counted from the floor.
    """

    kinks: Floats  # (T, K), ascending
    slopes: Floats  # (T, K + 1)
    least_flow: Floats  # (T,)
    most_flow: Floats  # (T,)
    retention: Floats  # (T,)
    edges: Integers  # (H + 1,)
    start: Floats  # (H,)
    room: Floats  # (H,), the highest level
    least_end: Floats  # (H,)
    end_value: Floats  # (H,)
    day_edges: Integers  # (D + 1,)
    day_caps: Floats  # (D,), the most that a day may charge
    max_charge: float  # the most that a horizon may charge
    charge_efficiency: float
    discharge_efficiency: float
    wear_cost: float
    simultaneous: bool

    def horizon(self, index: int) -> "Problem":
        """Return one horizon as a problem of its own."""
        first, stop = self.edges[index : index + 2]
        first_day, stop_day = np.searchsorted(self.day_edges, (first, stop)) if len(self.day_caps) else (0, 0)
        steps = slice(first, stop)
        one = slice(index, index + 1)
        return self._replace(
            kinks=self.kinks[steps],
            slopes=self.slopes[steps],
            least_flow=self.least_flow[steps],
            most_flow=self.most_flow[steps],
            retention=self.retention[steps],
            edges=np.array([0, stop - first]),
            start=self.start[one],
            room=self.room[one],
            least_end=self.least_end[one],
            end_value=self.end_value[one],
            day_edges=self.day_edges[first_day : stop_day + 1] - self.day_edges[first_day],
            day_caps=self.day_caps[first_day:stop_day],
        )

    def caps(self) -> list[tuple[int, int, float]]:
        """List the caps on charging of a single horizon, each as (first step, stop step, energy)."""
        edges = self.day_edges.tolist()
        caps = list(zip(edges[:-1], edges[1:], self.day_caps.tolist(), strict=True))
        if self.max_charge < np.inf:
            caps.append((0, len(self.retention), self.max_charge))
        return caps

    def waste_may_pay(self, most_discharge: Floats) -> NDArray[np.bool_]:
        """Mark the steps in which charging and discharging at once could beat doing only the difference.

        The same change of level, made one way, draws less or delivers more. That is no worse unless a
        price is negative or the site cannot take the energy.
        """
        if self.charge_efficiency * self.discharge_efficiency == 1:
            return np.zeros(len(most_discharge), bool)
        return np.asarray((self.slopes.min(axis=1) < 0) | (self.least_flow > -most_discharge))


def bill_curves(
    site: Site, steps: Steps, buy: Floats, sell: Floats, loads: Floats | None, shares: Floats
) -> tuple[Floats, Floats]:
    """Return the kinks and slopes of the mean bill over the load scenarios.

    As the flow grows, a scenario's meter goes from curtailing (slope 0) to exporting (the selling price)
    at the flow `−load − export limit`, and on to importing (the buying price) at the flow `−load`.
    """
    curtails = site.export_limit is not None and loads is not None
    if sell is buy and not curtails:
        return np.empty((steps.count, 0)), buy[:, None]
    kinks = np.zeros((steps.count, 1)) if loads is None else -loads
    jumps = (buy - sell)[:, None] * shares
    if site.export_limit is not None and curtails:
        kinks = np.hstack([kinks - (site.export_limit * steps.hours)[:, None], kinks])
        jumps = np.hstack([sell[:, None] * shares, jumps])
    if kinks.shape[1] > 1:
        rows = np.arange(steps.count)[:, None]
        order = kinks.argsort(axis=1, kind="stable")
        kinks = kinks[rows, order]
        jumps = jumps[rows, order]
    slopes = np.empty((steps.count, kinks.shape[1] + 1))
    slopes[:, 0] = 0.0 if curtails else sell
    slopes[:, 1:] = slopes[:, :1] + jumps.cumsum(axis=1)
    slopes[:, -1] = buy
    return np.ascontiguousarray(kinks), slopes
