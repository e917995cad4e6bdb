"""What a schedule is planned and settled under, as one record. Its arrays are checked on first use."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wattworth.numerics.arrays import Floats
from wattworth.storage.battery import OPEN_SITE, Battery, Site
from wattworth.storage.steps import (
    Integers,
    Steps,
    daily_caps,
    meter_prices,
    retention,
    scenario_shares,
    start_levels,
)


@dataclass(frozen=True, eq=False)
class Conditions:
    """A battery at its meter over one or more horizons. Those attributes that `dispatch` has mean the same.

    Attributes:
        prices: Shape (steps,), or (horizons, steps) for independent horizons of equal length.
        net_load: Shaped like `prices`, or with one more last axis of scenarios.
        days: A label per step that says which day's `cycles_per_day` it counts towards. By default a day
            is 24 hours, from the start of each horizon.
        times: The steps' start times, to name them in errors.
    """

    battery: Battery
    prices: ArrayLike
    step_hours: ArrayLike = 1.0
    sell_prices: ArrayLike | None = None
    net_load: ArrayLike | None = None
    weights: ArrayLike | None = None
    site: Site = OPEN_SITE
    start_level: ArrayLike | None = None
    days: ArrayLike | None = None
    charged_today: ArrayLike = 0.0
    horizons: ArrayLike | None = None
    simultaneous: bool = False
    times: pd.Index | None = None

    @cached_property
    def checked(self) -> "CheckedConditions":
        """The same as flat arrays. Raises an `InputError` that names the first step at fault."""
        battery = self.battery
        steps = Steps(np.shape(self.prices), self.step_hours, self.horizons, self.times)
        buy, sell = meter_prices(self.site, steps, self.prices, self.sell_prices)
        loads = steps.scenarios(self.net_load)
        start, floor = start_levels(battery, steps, self.start_level)
        day_edges, day_caps = daily_caps(battery, steps, self.days, self.charged_today)
        return CheckedConditions(
            steps=steps,
            buy=buy,
            sell=sell,
            loads=loads,
            shares=scenario_shares(self.weights, loads),
            start=start,
            floor=floor,
            retention=retention(battery, steps),
            day_edges=day_edges,
            day_caps=day_caps,
        )


@dataclass(eq=False, slots=True)
class CheckedConditions:
    """All horizons laid end to end, with `T` steps, `S` load scenarios, `H` horizons and `D` capped days."""

    steps: Steps
    buy: Floats  # (T,), what a unit imported costs
    sell: Floats  # (T,), what a unit exported earns
    loads: Floats | None  # (T, S)
    shares: Floats  # (S,), the scenarios' weights, which sum to 1
    start: Floats  # (H,), the level
    floor: Floats  # (H,)
    retention: Floats  # (T,), the share of the energy above the floor that outlasts the step
    day_edges: Integers  # (D + 1,)
    day_caps: Floats  # (D,), the most that a day may charge
