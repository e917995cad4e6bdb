"""From a forecast to a schedule, and from a schedule to what it cost."""

from dataclasses import dataclass

import numpy as np

from wattworth.prosumers.homes.home import Floats, Home, Positions, Series
from wattworth.prosumers.settings import Conditions
from wattworth.storage.battery import Battery, Site
from wattworth.storage.planning import plan
from wattworth.storage.settlement import Settlement, follow, settle
from wattworth.storage.steps import Plan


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
        buy = series.buy[horizon]
        return plan(
            self.battery,
            buy,
            series.step_hours,
            sell_prices=series.sell[horizon],
            net_load=self.within_fuse(net_load, series.step_hours),
            site=self.site,
            start_level=level,
            end_value=self.end_value(buy),
            days=np.zeros(len(buy), int),
            times=series.time[horizon],
        )

    def carry_out(self, home: Home, horizon: slice, schedule: Plan, level: float) -> tuple[Plan, float]:
        """Follow a schedule under the real load, as far as the fuse allows. Return the flows and their cost.

        cost = bill + wear − end value × (last level − first level)
        """
        buy, net_load = home.buy[horizon], (home.load - home.pv)[horizon]
        one_day = np.zeros(len(buy), int)
        wishes = schedule.charge - schedule.discharge
        done = follow(
            self.battery,
            wishes,
            home.step_hours,
            net_load=net_load,
            site=self.site,
            start_level=level,
            days=one_day,
        )
        account = settle(
            self.battery,
            done.charge,
            done.discharge,
            buy,
            home.step_hours,
            sell_prices=home.sell[horizon],
            net_load=net_load,
            site=self.site,
            start_level=level,
            days=one_day,
            times=home.time[horizon],
        )
        return done, account.cost - self.end_value(buy) * (float(done.level[-1]) - level)

    def least_cost(self, home: Home, horizon: slice, level: float) -> float:
        """Return the cost with perfect foresight of load, PV and prices."""
        schedule = self.decide(home, horizon, (home.load - home.pv)[horizon], level)
        return self.carry_out(home, horizon, schedule, level)[1]

    def idle(self, home: Home, steps: slice | Positions, meter: Floats) -> Settlement:
        """Price what the meter saw in some steps, without any help from this battery."""
        nothing = np.zeros(len(meter[steps]))
        return settle(
            self.battery,
            nothing,
            nothing,
            home.buy[steps],
            home.step_hours,
            sell_prices=home.sell[steps],
            net_load=meter[steps],
            site=Site(export_limit=self.site.export_limit),
        )
