"""From a forecast to a schedule, and from a schedule to what it cost."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wattworth.prosumers.homes.home import Floats, Home, Positions, Series
from wattworth.prosumers.settings import Conditions
from wattworth.storage.battery import Battery, Site
from wattworth.storage.planning import plan
from wattworth.storage.settlement import Settlement, follow, settle
from wattworth.storage.steps import Plan

Rows = slice | Positions


@dataclass(frozen=True)
class Equipment:
    """A home's battery and its connection to the grid."""

    battery: Battery
    site: Site
    start_level: float
    leftover_value: float

    @classmethod
    def of(cls, conditions: Conditions, capacity_kwh: float | None = None) -> "Equipment":
        """Build the battery of the settings, or one like it in another size."""
        given = conditions.battery
        battery = given.build(capacity_kwh)
        site = Site(import_limit=conditions.fuse_kw, export_limit=conditions.fuse_kw)
        return cls(battery, site, given.start_share * battery.capacity, given.leftover_value)

    def end_value(self, buy: Floats) -> float:
        """Return what a kWh left in the store is worth at the end of a horizon with these buying prices."""
        margin = max(float(buy.min()) - self.battery.wear_cost, 0.0)
        return self.leftover_value * self.battery.discharge_efficiency * margin

    def within_fuse(self, net_load: Floats, step_hours: float) -> Floats:
        """Cap a forecast at what the fuse lets through, since no real load is above it."""
        limit = self.site.import_limit
        return net_load if limit is None else np.minimum(net_load, limit * step_hours)

    def decide(self, series: Series, horizon: slice, net_load: Floats, level: float) -> Plan:
        """Return the schedule of least expected cost, given a net load or equally likely values of it."""
        buy, terms = series.buy[horizon], self._terms(series, horizon, level)
        return plan(
            self.battery,
            buy,
            sell_prices=series.sell[horizon],
            net_load=self.within_fuse(net_load, series.step_hours),
            end_value=self.end_value(buy),
            times=series.time[horizon],
            **terms,
        )

    def follow(self, home: Home, steps: Rows, wishes: Floats, level: float | None = None) -> Plan:
        """Charge and discharge as wished, as far as the battery and the fuse allow under the real load."""
        return follow(self.battery, wishes, net_load=home.net_load[steps], **self._terms(home, steps, level))

    def settle(
        self, series: Series, steps: Rows, flows: Floats, net_load: Floats, level: float | None = None
    ) -> Settlement:
        """Price the battery's flows in some steps, charging positive, under a net load."""
        return settle(
            self.battery,
            np.maximum(flows, 0),
            np.maximum(-flows, 0),
            series.buy[steps],
            sell_prices=series.sell[steps],
            net_load=net_load,
            times=series.time[steps],
            **self._terms(series, steps, level),
        )

    def _terms(self, series: Series, steps: Rows, level: float | None) -> dict[str, Any]:
        """A horizon counts as one day towards the cap on cycles; positions count by the calendar."""
        days = 0 if isinstance(steps, slice) else series.clock[steps].normalize().to_numpy()
        return {"step_hours": series.step_hours, "site": self.site, "start_level": level, "days": days}

    def carry_out(self, home: Home, horizon: slice, schedule: Plan, level: float) -> tuple[Plan, float]:
        """Follow a schedule under the real load, as far as the fuse allows. Return the flows and their cost.

        cost = bill + wear − end value × (last level − first level)
        """
        done = self.follow(home, horizon, schedule.charge - schedule.discharge, level)
        cost = self.settle(home, horizon, done.charge - done.discharge, home.net_load[horizon], level).cost
        return done, cost - self.end_value(home.buy[horizon]) * (float(done.level[-1]) - level)

    def least_cost(self, home: Home, horizon: slice, level: float) -> float:
        """Return the cost with perfect foresight of load, PV and prices."""
        schedule = self.decide(home, horizon, home.net_load[horizon], level)
        return self.carry_out(home, horizon, schedule, level)[1]

    def idle(self, home: Home, steps: Rows, meter: Floats) -> Settlement:
        """Price what the meter saw in some steps, without any help from this battery."""
        unfused = replace(self, site=Site(export_limit=self.site.export_limit))
        return unfused.settle(home, steps, np.zeros(len(meter[steps])), meter[steps])
