"""The best schedule for a series of prices, with the money that it earns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wattworth.errors import InputError
from wattworth.series import grid
from wattworth.storage.battery import OPEN_SITE, Battery, Site
from wattworth.storage.conditions import Conditions
from wattworth.storage.dispatch.arrays import Demands, Solver, best_plan
from wattworth.storage.settlement import settled


@dataclass(frozen=True, eq=False)
class Schedule:
    """What the battery does in each step, and what comes of it.

    Attributes:
        charge: The energy drawn at the terminal.
        discharge: The energy delivered at the terminal.
        level: The energy in store at the step's end.
        costs: The step's bill at the meter plus its wear; negative when it earns.
        profit: The sum of `costs` with its sign turned. Energy left in store counts for nothing.
        cycles: The energy stored, in capacities.
        solver: `fast`, or `pyomo` if any horizon went to Pyomo and HiGHS.
    """

    charge: pd.Series
    discharge: pd.Series
    level: pd.Series
    costs: pd.Series
    profit: float
    cycles: float
    solver: str

    @property
    def cost(self) -> float:
        """The sum of `costs`: a home's bill, wear included."""
        return 0.0 - self.profit

    def to_frame(self) -> pd.DataFrame:
        """Return the four series as one table."""
        return pd.concat([self.charge, self.discharge, self.level, self.costs], axis=1)

    def __repr__(self) -> str:
        figures = f"profit={self.profit:.2f}, cycles={self.cycles:.2f}"
        return f"Schedule(steps={len(self.level)}, {figures}, solver={self.solver!r})"


def dispatch(
    battery: Battery,
    prices: pd.Series,
    *,
    step_hours: ArrayLike | None = None,
    sell_prices: ArrayLike | None = None,
    net_load: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    site: Site = OPEN_SITE,
    start_level: ArrayLike | None = None,
    end_level: ArrayLike | None = None,
    end_value: ArrayLike = 0.0,
    max_charge: float | None = None,
    max_cycles: float | None = None,
    charged_today: ArrayLike = 0.0,
    horizons: ArrayLike | None = None,
    simultaneous: bool = False,
    solver: Solver = "auto",
) -> Schedule:
    """Return the schedule of least cost, which at a market is that of most profit.

    Among schedules of equal cost it takes the least throughput, and then keeps the level low.

    Args:
        battery: The battery.
        prices: The price of a unit of energy, on a `DatetimeIndex` of the steps' starts. Days are the
            calendar days of that index.
        step_hours: The steps' lengths, if they are not to be read from the index.
        sell_prices: What an export earns, if not `prices`.
        net_load: The site's load less its generation, as energy per step. A `DataFrame` holds a scenario
            or a quantile in each column; the mean bill is then minimised, within the site's limits in all.
        weights: The scenarios' weights; equal by default.
        site: The grid connection.
        start_level: The energy in store at the start; by default the floor.
        end_level: The least energy in store at the end.
        end_value: The worth of a unit left in store at the end.
        max_charge: The most energy drawn in a horizon.
        max_cycles: The most cycles in a horizon.
        charged_today: The energy drawn earlier on the first day, which counts towards `cycles_per_day`.
        horizons: A label per step; each run of equal labels is planned on its own. The levels, `end_value`
            and `charged_today` may then be given per horizon.
        simultaneous: Allow charging and discharging in one step, as the plain linear programme does.
        solver: `pyomo` skips the fast path.

    Raises:
        InputError: A value is missing or a demand cannot be met. The message names the step.
    """
    if not isinstance(prices, pd.Series):
        raise InputError(f"prices is a {type(prices).__name__}. Give a pandas Series on a DatetimeIndex.")
    index = prices.index
    hours = grid.step_hours(index) if step_hours is None else _values("step_hours", step_hours, index)
    conditions = Conditions(
        battery=battery,
        prices=_values("prices", prices, index),
        step_hours=hours,
        sell_prices=_values("sell_prices", sell_prices, index),
        net_load=_values("net_load", net_load, index),
        weights=weights,
        site=site,
        start_level=start_level,
        days=None if battery.cycles_per_day is None else _dates(index),
        charged_today=charged_today,
        horizons=_values("horizons", horizons, index),
        simultaneous=simultaneous,
        times=index if isinstance(index, pd.DatetimeIndex) else None,
    )
    demands = Demands(end_level=end_level, end_value=end_value, max_charge=max_charge, max_cycles=max_cycles)
    best = best_plan(conditions, demands, solver)
    account = settled(conditions, best.charge, best.discharge)
    columns = {
        "charge": best.charge,
        "discharge": best.discharge,
        "level": best.level,
        "costs": account.costs,
    }
    series = {name: pd.Series(column, index, name=name, copy=False) for name, column in columns.items()}
    return Schedule(**series, profit=account.profit, cycles=account.cycles, solver=best.solver)


def _values(name: str, given: Any, index: pd.Index) -> Any:
    """Strip the index from pandas objects, once it is known to be that of the prices."""
    if not isinstance(given, pd.Series | pd.DataFrame):
        return given
    if given.index is not index and not (len(given) == len(index) and np.all(given.index == index)):
        raise InputError(f"{name} has other times than prices. Give both the same index.")
    values = given.to_numpy()
    return np.where(pd.isna(values), np.nan, values) if values.dtype == object else values


def _dates(index: pd.Index) -> ArrayLike | None:
    if not isinstance(index, pd.DatetimeIndex):
        return None
    return index.tz_localize(None).to_numpy().astype("datetime64[D]")
