"""From a forecast to a schedule or a policy, and from those to what they cost."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.control.horizon import Connection, Horizon, by_step
from wattworth.prosumers.control.policy import NO_PEAK, Peak, Policy, best_policy, follow_policy
from wattworth.prosumers.homes.home import Home
from wattworth.storage.battery import Battery, Site, SiteByStep
from wattworth.storage.dispatch.arrays import plan
from wattworth.storage.settlement import Settlement, follow, settle
from wattworth.storage.steps import Plan

_UNLIMITED_KW = 1e6
_PENALTY_BISECTIONS = 7


@dataclass(frozen=True)
class Equipment:
    """A home's battery, its inverter and its connection to the grid.

    Attributes:
        battery: The battery.
        site: The fuse, the export limit, and whether the battery may trade with the grid.
        curtails: Whether PV is cut back rather than exported at a negative price.
        inverter_kw: The most power through an inverter that PV and battery share, if they do.
        standby_kw: What the battery draws for itself at all hours.
        start_level: The level at an origin, in kWh.
        leftover_value: The worth of a kWh left at a horizon's end, as a share of its lowest buying price.
    """

    battery: Battery
    site: Site
    curtails: bool
    inverter_kw: float | None
    standby_kw: float
    start_level: float
    leftover_value: float

    @classmethod
    def of(cls, home: Home, capacity_kwh: float | None = None) -> "Equipment":
        """Build the battery of the settings, or one like it in another size. A size of 0 is no battery."""
        conditions = home.conditions
        battery = conditions.battery.build(capacity_kwh)
        outlets_kw = [kw for kw in (conditions.fuse_kw, conditions.export_limit_kw) if kw is not None]
        site = Site(
            import_limit=conditions.fuse_kw,
            export_limit=min(outlets_kw, default=None),
            grid_charging=conditions.grid_charging,
            battery_export=home.battery_export,
        )
        return cls(
            battery=battery,
            site=site,
            curtails=conditions.curtail_pv,
            inverter_kw=conditions.inverter_kw,
            standby_kw=conditions.battery.standby_w / 1000 if battery.capacity else 0.0,
            start_level=conditions.battery.start_share * battery.capacity,
            leftover_value=conditions.battery.leftover_value,
        )

    def with_import_limits(self, limits_kw: Floats) -> "Equipment":
        """Return this equipment with a limit for each step of one run."""
        limits_kw = np.minimum(limits_kw, self.site.import_limit or np.inf)
        return replace(self, site=replace(SiteByStep(**vars(self.site)), import_limit=limits_kw))

    def with_standby(self, horizon: Horizon) -> Horizon:
        """Add the battery's own draw to the load. It is never what trips the fuse."""
        if not self.standby_kw:
            return horizon
        standby = np.full(len(horizon.buy), self.standby_kw * horizon.hours)
        loaded = horizon.with_more_load(standby)
        if self.site.import_limit is None or isinstance(self.site, SiteByStep):
            return loaded
        most = np.maximum(horizon.net_load, self.site.import_limit * horizon.hours)
        return replace(loaded, net_load=np.minimum(loaded.net_load, most))

    def export_limits_kw(self, sell: Floats) -> Floats | float | None:
        """Return the most power into the grid, which is none at a negative price if PV is curtailed."""
        if not (self.curtails and sell.min() < 0):
            return self.site.export_limit
        limit_kw = _UNLIMITED_KW if self.site.export_limit is None else self.site.export_limit
        return np.where(sell < 0, 0.0, limit_kw)

    def connect(self, horizon: Horizon) -> Connection:
        """Return a horizon as the battery meets it, with its standby draw and the limits of each step.

        A shared inverter of power P keeps |PV + discharge − charge| ≤ P. It serves s = min(load, P) of the
        home's load, so the home exports at most P − s, and imports at most P + s through it.
        """
        horizon = self.with_standby(horizon)
        net_load = horizon.net_load
        import_kw: Any = self.site.import_limit
        export_kw: Any = self.export_limits_kw(horizon.sell)
        bypass: Floats | float = 0.0
        if self.inverter_kw is not None:
            load_kw = np.maximum(horizon.load, 0.0) / horizon.hours
            served_kw = np.minimum(load_kw, self.inverter_kw)
            bypass_kw = load_kw - served_kw
            under_fuse_kw = np.inf if import_kw is None else np.maximum(import_kw - bypass_kw, 0.0)
            import_kw = np.minimum(under_fuse_kw, self.inverter_kw + served_kw)
            export_kw = np.minimum(np.inf if export_kw is None else export_kw, self.inverter_kw - served_kw)
            bypass = bypass_kw * horizon.hours
            net_load = net_load - by_step(bypass_kw * horizon.hours, net_load)
        site = self.site
        if isinstance(export_kw, np.ndarray):
            site = replace(SiteByStep(**vars(site)), import_limit=import_kw, export_limit=export_kw)
        return Connection(horizon.hours, horizon.buy, horizon.sell, net_load, site, bypass)

    def connect_forecast(self, horizon: Horizon) -> Connection:
        """Connect a forecast, and cut off what it expects above the fuse, where no real load can be."""
        connection = self.connect(horizon)
        if connection.site.import_limit is None:
            return connection
        most = by_step(connection.most_import(), connection.net_load)
        return replace(connection, net_load=np.minimum(connection.net_load, most))

    def connect_for_fixed_flows(self, horizon: Horizon) -> Connection:
        """Connect a forecast for which fixed flows are chosen.

        Where the battery must keep off the grid, no flow would be safe at every quantile. The median serves
        then, and the flow is cut to the real load when it is carried out.
        """
        site = self.site
        may_trade = site.grid_charging and site.battery_export and site.export_limit != 0
        if horizon.net_load.ndim > 1 and not may_trade:
            horizon = replace(horizon, net_load=np.median(horizon.net_load, axis=1, keepdims=True))
        return self.connect_forecast(horizon)

    def end_values(self, lowest_buy: Floats | float) -> Floats:
        """Return the worth of a kWh left in store: leftover_value × ηd × (lowest buying price − wear)."""
        margins = np.maximum(lowest_buy - self.battery.wear_cost, 0.0)
        return np.asarray(self.leftover_value * self.battery.discharge_efficiency * margins)

    def end_value(self, horizon: Horizon) -> float:
        """Return that worth for one horizon."""
        return float(self.end_values(horizon.buy.min()))

    def schedule(self, expected: Horizon, level: float, charged_today: float = 0.0) -> Plan:
        """Return the fixed flows of least expected cost."""
        connection = self.connect_for_fixed_flows(expected)
        return plan(
            self.battery,
            expected.buy,
            sell_prices=expected.sell,
            end_value=self.end_value(expected),
            charged_today=charged_today,
            times=expected.times,
            **_arguments(expected, connection, level),
        )

    def perfect(self, real: Horizon, level: float | None = None, end: float | None = None) -> Plan:
        """Return the best flows with perfect foresight. What is left above `end` counts for nothing."""
        arguments = _arguments(real, self.connect(real), level)
        return plan(self.battery, real.buy, sell_prices=real.sell, end_level=end, **arguments)

    def policy(self, expected: Horizon, peak: Peak = NO_PEAK) -> Policy:
        """Return the policy of least expected cost.

        A cap on cycles becomes a penalty on each kWh delivered. Bisection finds the highest penalty at which
        the median net load still uses up the cap, which then cuts off the last bit.
        """
        connection = self.connect_forecast(expected)
        end_value = self.end_value(expected)

        def penalised(penalty: float) -> Policy:
            battery = replace(self.battery, wear_cost=self.battery.wear_cost + penalty)
            return best_policy(battery, connection, end_value, peak)

        best = penalised(0.0)
        if self.battery.cycles_per_day is None:
            return best
        uncapped = replace(self.battery, cycles_per_day=None)
        at_median = replace(connection, net_load=np.median(connection.net_load, axis=1))
        days = len(expected.buy) * expected.hours / 24
        most_charge = self.battery.charge_for(self.battery.cycles_per_day) * days

        def exceeds_cap(policy: Policy) -> bool:
            done = follow_policy(uncapped, at_median, policy, self.start_level)
            return bool(done.charge.sum() > most_charge)

        low = 0.0
        high = float(np.ptp([*expected.buy, *expected.sell, 0]))
        for _ in range(_PENALTY_BISECTIONS if exceeds_cap(best) else 0):
            middle = (low + high) / 2
            candidate = penalised(middle)
            if exceeds_cap(candidate):
                best = candidate
                low = middle
            else:
                high = middle
        return best

    def follow(
        self, real: Horizon, wishes: Floats, level: float | None = None, charged_today: float = 0.0
    ) -> Plan:
        """Charge and discharge as wished, as far as the battery and the site allow under the real load."""
        arguments = _arguments(real, self.connect(real), level)
        return follow(self.battery, wishes, charged_today=charged_today, **arguments)

    def self_consume(self, real: Horizon, level: float | None = None) -> Plan:
        """Store every surplus and cover every shortfall."""
        return self.follow(real, -self.connect(real).net_load, level)

    def carry_out(self, real: Horizon, decision: Plan | Policy, level: float) -> Plan:
        """Return what the battery really does under a schedule or a policy."""
        if isinstance(decision, Plan):
            return self.follow(real, decision.charge - decision.discharge, level)
        return follow_policy(self.battery, self.connect(real), decision, level)

    def settle(self, real: Horizon, flows: Floats, level: float | None = None) -> Settlement:
        """Price the battery's flows, charging positive."""
        return self.settle_at(real, self.connect(real), flows, level)

    def settle_at(
        self, horizon: Horizon, connection: Connection, flows: Floats, level: float | None = None
    ) -> Settlement:
        """Price flows at a horizon's connection, and add the load that bypasses the inverter."""
        settled = settle(
            self.battery,
            np.maximum(flows, 0),
            np.maximum(-flows, 0),
            horizon.buy,
            sell_prices=horizon.sell,
            times=horizon.times,
            **_arguments(horizon, connection, level),
        )
        bill = settled.bill + horizon.buy * connection.bypass
        return replace(settled, bill=bill, imported=settled.imported + connection.bypass)

    def settle_without_battery(self, real: Horizon) -> Settlement:
        """Price a home whose PV has this inverter and this connection to itself."""
        alone = replace(self, site=Site(export_limit=self.site.export_limit), standby_kw=0.0)
        return alone.settle(real, np.zeros(len(real.buy)))

    def settle_meter(self, real: Horizon, meter: Floats) -> Settlement:
        """Price what a meter measured, imports positive. The inverter has had its effect on that already."""
        return replace(self, inverter_kw=None).settle_without_battery(replace(real, net_load=meter))

    def cost(self, real: Horizon, done: Plan, level: float) -> float:
        """Return the bill + wear − end value × (last level − first level) of flows that were carried out."""
        settled = self.settle(real, done.charge - done.discharge, level)
        return settled.cost - self.end_value(real) * (float(done.level[-1]) - level)

    def least_cost(self, real: Horizon, level: float) -> float:
        """Return that cost with perfect foresight of load, PV and prices."""
        return self.cost(real, self.carry_out(real, self.schedule(real, level), level), level)


def _arguments(horizon: Horizon, connection: Connection, level: float | None) -> dict[str, Any]:
    """Return what the functions of `wattworth.storage` all take."""
    return {
        "step_hours": horizon.hours,
        "net_load": connection.net_load,
        "site": connection.site,
        "start_level": level,
        "days": horizon.days,
    }
