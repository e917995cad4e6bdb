"""What a search knows of the optimum: a cost that no plan can beat, and the best plan so far."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from wattworth.capacity.expansion.model import Solution
from wattworth.numerics.arrays import Floats
from wattworth.numerics.highs import Basis


class Method(Enum):
    """What a round of the search does."""

    DECOMPOSITION = "decomposition"
    INTERIOR_POINT = "interior point"
    HIGHS = "HiGHS"


@dataclass(frozen=True)
class Bounds:
    """What is known after a round of some `method`. `plan` serves every step at `cost`, or is None.

    `solution` is a way to operate it for that cost. `prices` estimates the marginal prices at the optimum, in
    the shape (steps, buses). From the basis `start`, the plan is quickly operated in all steps at once.
    """

    round: int = 0
    lower_bound: float = -np.inf
    cost: float = np.inf
    plan: Floats | None = None
    prices: Floats | None = None
    start: Basis | None = None
    solution: Solution | None = None
    method: Method = Method.DECOMPOSITION

    @property
    def capacities(self) -> Floats:
        """The plan, where there must be one."""
        if self.plan is None:
            raise ValueError("There is no plan yet.")
        return self.plan

    @property
    def gap(self) -> float:
        """The most by which the plan can be dearer than the optimum: (cost − lower bound) / |lower bound|.

        It is infinite while the two bounds have 0 between them, since the optimum could then be 0.
        """
        distance = max(self.cost - self.lower_bound, 0)
        if np.isinf(distance) or (self.lower_bound < 0 < self.cost):
            return np.inf
        return distance / max(abs(self.lower_bound), 1e-9)
