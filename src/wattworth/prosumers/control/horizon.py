"""The steps that a decision covers: as the home has or expects them, and as its battery meets them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.homes.home import Home, Positions, Series
from wattworth.storage.battery import OPEN_SITE, Site

Rows = slice | Positions


@dataclass(frozen=True)
class Horizon:
    """A home's prices per kWh and energies in kWh, for some steps of equal length.

    Attributes:
        hours: The length of a step.
        buy: The price of an import.
        sell: The price of an export.
        net_load: Load less PV, of shape (steps,), or (steps, values) for equally likely values.
        load: The load alone. It tells how much of a shared inverter's power the home takes for itself.
        days: A label per step for the cap on cycles, or one label for all.
        times: The steps' starts, to name them in errors.
    """

    hours: float
    buy: Floats
    sell: Floats
    net_load: Floats
    load: Floats
    days: ArrayLike = 0
    times: pd.Index | None = None

    @classmethod
    def real(cls, home: Home, steps: Rows) -> "Horizon":
        """Take what really happened. A slice counts as one day, and positions count by the calendar."""
        return cls(
            hours=home.step_hours,
            buy=home.buy[steps],
            sell=home.sell[steps],
            net_load=home.net_load[steps],
            load=home.billed_load[steps],
            days=0 if isinstance(steps, slice) else home.stamps[steps].astype("datetime64[D]"),
            times=home.time[steps],
        )

    @classmethod
    def expected(cls, series: Series, steps: slice, net_load: Floats) -> "Horizon":
        """Put a forecast of the net load beside the prices of a series."""
        return cls(
            hours=series.step_hours,
            buy=series.buy[steps],
            sell=series.sell[steps],
            net_load=net_load,
            load=series.recent_mean_load(np.arange(steps.start, steps.stop)),
            times=series.time[steps],
        )

    def with_more_load(self, extra: Floats) -> "Horizon":
        """Add a load that is known for each step, such as a car's."""
        return replace(self, net_load=self.net_load + by_step(extra, self.net_load), load=self.load + extra)

    def at_median(self) -> "Horizon":
        """Keep only the median of each step's values of the net load."""
        return replace(self, net_load=np.median(self.net_load, axis=1))

    def part(self, steps: slice) -> "Horizon":
        """Cut out some steps, which count as one day."""
        return Horizon(self.hours, self.buy[steps], self.sell[steps], self.net_load[steps], self.load[steps])


@dataclass(frozen=True)
class Connection:
    """A horizon as the battery meets it: the net load that it can reach, within the limits of a site.

    `bypass` is the load beyond the power of a shared inverter, in kWh per step. Neither PV nor the battery
    can serve it, so it is bought in any case, and is no part of `net_load`.
    """

    hours: float
    buy: Floats
    sell: Floats
    net_load: Floats
    site: Site = OPEN_SITE
    bypass: Floats | float = 0.0

    def most_import(self, peak_kw: float = np.inf) -> Floats:
        """Return the kWh that each step may import for `net_load`, so that the meter keeps to `peak_kw`."""
        under_peak = np.maximum(peak_kw * self.hours - self.bypass, 0.0)
        return np.minimum(self._per_step(self.site.import_limit), under_peak)

    def most_export(self) -> Floats:
        """Return the kWh that each step may export."""
        return self._per_step(self.site.export_limit)

    def _per_step(self, limit_kw: Floats | float | None) -> Floats:
        return np.full(len(self.buy), np.inf if limit_kw is None else limit_kw * self.hours, float)


def by_step(values: Floats, net_load: Floats) -> Floats:
    """Shape one value per step so that it broadcasts over the values of a net load."""
    return values if net_load.ndim == 1 else values[:, None]
