"""From a forecast to a schedule or a policy, and from those to what they cost."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.control.policy import Policy, best_policy, follow_policy
from wattworth.prosumers.homes.home import Home, Positions, Series
from wattworth.storage.battery import Battery, Site, SiteByStep
from wattworth.storage.dispatch.arrays import plan
from wattworth.storage.settlement import Settlement, follow, settle
from wattworth.storage.steps import Plan

Rows = slice | Positions

_UNLIMITED_KW = 1e6
_TOLL_ROUNDS = 7


@dataclass(frozen=True)
class Equipment:
    """A home's battery and its connection to the grid. If it `curtails`, it never pays to export."""

    battery: Battery
    site: Site
    curtails: bool
    start_level: float
    leftover_value: float

    @classmethod
    def of(cls, home: Home, capacity_kwh: float | None = None) -> "Equipment":
        """Build the battery of the settings, or one like it in another size."""
        conditions, given = home.conditions, home.conditions.battery
        battery = given.build(capacity_kwh)
        outlets = [kw for kw in (conditions.fuse_kw, conditions.export_limit_kw) if kw is not None]
        site = Site(
            import_limit=conditions.fuse_kw,
            export_limit=min(outlets, default=None),
            grid_charging=conditions.grid_charging,
            battery_export=home.battery_export,
        )
        start_level = given.start_share * battery.capacity
        return cls(battery, site, conditions.curtail_pv, start_level, given.leftover_value)

    def site_at(self, sell: Floats) -> Site:
        """Return the connection in steps with these selling prices."""
        if not (self.curtails and sell.min() < 0):
            return self.site
        limit = _UNLIMITED_KW if self.site.export_limit is None else self.site.export_limit
        return replace(SiteByStep(**vars(self.site)), export_limit=np.where(sell < 0, 0.0, limit))

    def with_import_limits(self, limits_kw: Floats) -> "Equipment":
        """Return this equipment with a limit for each step of one run."""
        limits_kw = np.minimum(limits_kw, self.site.import_limit or np.inf)
        return replace(self, site=replace(SiteByStep(**vars(self.site)), import_limit=limits_kw))

    def end_value(self, buy: Floats) -> float:
        """Return what a kWh left in the store is worth at the end of a horizon with these buying prices."""
        return float(self.end_values(buy))

    def end_values(self, buy: Floats) -> Floats:
        """Return that for each row of prices."""
        margins = np.maximum(buy.min(axis=-1) - self.battery.wear_cost, 0.0)
        return np.asarray(self.leftover_value * self.battery.discharge_efficiency * margins)

    def scenarios(self, net_load: Floats, step_hours: float) -> Floats:
        """Return the net loads for which fixed flows are chosen, given a forecast's values on the last axis.

        No real load is above the fuse. Where the battery must keep off the grid, no flow would be safe at
        every quantile, so the median serves, and the flow is cut to the real load when it is carried out.
        """
        site = self.site
        if net_load.ndim > 1 and not (site.grid_charging and site.battery_export and site.export_limit != 0):
            net_load = np.median(net_load, axis=-1, keepdims=True)
        return self.within_fuse(net_load, step_hours)

    def within_fuse(self, net_load: Floats, step_hours: float) -> Floats:
        limit = self.site.import_limit
        return net_load if limit is None else np.minimum(net_load, limit * step_hours)

    def decide(self, series: Series, horizon: slice, net_load: Floats, level: float) -> Plan:
        """Return the schedule of least expected cost, given a net load or equally likely values of it."""
        buy = series.buy[horizon]
        return plan(
            self.battery,
            buy,
            sell_prices=series.sell[horizon],
            net_load=self.scenarios(net_load, series.step_hours),
            end_value=self.end_value(buy),
            times=series.time[horizon],
            **self._terms(series, horizon, level),
        )

    def perfect(self, home: Home, steps: Rows, level: float | None = None, end: float | None = None) -> Plan:
        """Return the best flows with perfect foresight. What is left above `end` counts for nothing."""
        buy, sell, terms = home.buy[steps], home.sell[steps], self._terms(home, steps, level)
        return plan(
            self.battery, buy, sell_prices=sell, net_load=home.net_load[steps], end_level=end, **terms
        )

    def policy(
        self,
        hours: float,
        buy: Floats,
        sell: Floats,
        net_load: Floats,
        peak: tuple[float, float] = (np.inf, 0),
    ) -> Policy:
        """Return the policy of least expected cost. `peak` is a limit in kW, and the price of a kW above it.

        A cap on cycles becomes a toll on them: the least at which the median net load keeps within it.
        """
        site, net_load = self.site_at(sell), self.within_fuse(net_load, hours)

        def tolled(toll: float) -> Policy:
            battery = replace(self.battery, wear_cost=self.battery.wear_cost + toll)
            return best_policy(battery, site, hours, buy, sell, net_load, self.end_value(buy), *peak)

        if self.battery.cycles_per_day is None:
            return tolled(0)
        uncapped, median = replace(self.battery, cycles_per_day=None), np.median(net_load, axis=1)
        most = self.battery.charge_for(self.battery.cycles_per_day) * len(buy) * hours / 24

        def exceeds_cap(policy: Policy) -> bool:
            return bool(
                follow_policy(uncapped, site, hours, policy, median, self.start_level).charge.sum() > most
            )

        best, low, high = tolled(0), 0.0, float(np.ptp([*buy, *sell, 0]))
        for _ in range(_TOLL_ROUNDS if exceeds_cap(best) else 0):
            toll = (low + high) / 2
            if exceeds_cap(candidate := tolled(toll)):
                best, low = candidate, toll  # The cap itself cuts off the last bit.
            else:
                high = toll
        return best

    def follow(self, home: Home, steps: Rows, wishes: Floats, level: float | None = None) -> Plan:
        """Charge and discharge as wished, as far as the battery and the site allow under the real load."""
        return follow(self.battery, wishes, net_load=home.net_load[steps], **self._terms(home, steps, level))

    def carry_out(self, home: Home, horizon: slice, decision: Plan | Policy, level: float) -> Plan:
        """Return what the battery really does under a day's schedule or policy."""
        if isinstance(decision, Plan):
            return self.follow(home, horizon, decision.charge - decision.discharge, level)
        site = self.site_at(home.sell[horizon])
        return follow_policy(self.battery, site, home.step_hours, decision, home.net_load[horizon], level)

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
        is_one_day = isinstance(steps, slice) or self.battery.cycles_per_day is None
        days = 0 if is_one_day else series.clock[steps].normalize().to_numpy()
        site = self.site_at(series.sell[steps])
        return {"step_hours": series.step_hours, "site": site, "start_level": level, "days": days}

    def cost(self, home: Home, horizon: slice, done: Plan, level: float) -> float:
        """Return the bill + wear − end value × (last level − first level) of flows that were carried out."""
        cost = self.settle(home, horizon, done.charge - done.discharge, home.net_load[horizon], level).cost
        return cost - self.end_value(home.buy[horizon]) * (float(done.level[-1]) - level)

    def least_cost(self, home: Home, horizon: slice, level: float) -> float:
        """Return the cost with perfect foresight of load, PV and prices."""
        schedule = self.decide(home, horizon, home.net_load[horizon], level)
        return self.cost(home, horizon, self.carry_out(home, horizon, schedule, level), level)

    def idle(self, home: Home, steps: Rows, meter: Floats) -> Settlement:
        """Price what the meter saw in some steps, without any help from this battery."""
        unfused = replace(self, site=Site(export_limit=self.site.export_limit))
        return unfused.settle(home, steps, np.zeros(len(meter[steps])), meter[steps])
