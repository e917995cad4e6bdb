"""A car's charging plan, made from what is known at one moment: at its plug-in, or when there is news."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.car.programme import PeakCharges, cheapest_charging
from wattworth.prosumers.car.sessions import Session
from wattworth.prosumers.control.decision import Equipment
from wattworth.prosumers.control.following import DayForecast, expected_prices
from wattworth.prosumers.control.horizon import Horizon
from wattworth.prosumers.control.policy import NO_PEAK, Peak
from wattworth.prosumers.homes.home import MOST_MISSING_HOURS, Home

_COURSES = 3
_MOST_DAYS_AHEAD = 7
_RECENT_DAYS = 28


@dataclass(frozen=True)
class CarPlan:
    """The kWh that each session is to take in each step from `first` on, and the steps as they are expected.

    `charging` has the shape (sessions, steps). The horizon `expected` includes it, for the battery to plan
    on.
    """

    first: int
    charging: Floats
    expected: Horizon


@dataclass(frozen=True)
class CarPlanner:
    """Plans a home's car together with the battery of its equipment, which may have no capacity."""

    home: Home
    equipment: Equipment

    def publication_step(self, day: slice) -> int:
        """Return the first step of a day at whose start the next day's prices and forecast are known."""
        hour = max(self.home.conditions.tariff.publication_hour, 24 - MOST_MISSING_HOURS)
        return self.home.position(self.home.clock[day.start].normalize() + pd.Timedelta(hours=hour))

    def plan(
        self, days: Sequence[DayForecast], sessions: Sequence[Session], level: float, peak: Peak = NO_PEAK
    ) -> CarPlan:
        """Plan from the step in which the sessions start, with the battery at `level`.

        `days` are today, and tomorrow once it is published. The last of them stands in for later days.
        """
        first = sessions[0].first
        departure = max(session.stop for session in sessions)
        stop = max(
            days[-1].steps.stop + self.home.day, min(departure, first + _MOST_DAYS_AHEAD * self.home.day)
        )
        expected = self._outlook(days, first, stop)

        highest_load = replace(expected, net_load=expected.net_load[:, -1])
        room = room_under_fuse(self.equipment, highest_load)
        within_reach = [
            Session(0, np.minimum(each.most_kwh[: stop - first], room[: each.stop - first]), each.energy_kwh)
            for each in sessions
        ]
        courses = replace(expected, net_load=_slice_means(expected.net_load, _COURSES))
        if not self.equipment.battery.capacity:
            courses = courses.part(slice(departure - first))
        peaks = None
        if peak.price_per_kw:
            peaks = PeakCharges(
                np.zeros(len(courses.buy), np.intp), np.array([peak.price_per_kw]), peak.limit_kw
            )
        end_value = self.equipment.end_value(expected)
        cheapest = cheapest_charging(self.equipment, courses, within_reach, level, end_value, peaks)

        charging = np.zeros((len(sessions), stop - first))
        for row, session, wishes in zip(charging, sessions, cheapest, strict=True):
            row[: len(wishes)] = self._early_enough(session, wishes)
        return CarPlan(first, charging, expected.with_more_load(charging.sum(axis=0)))

    def _outlook(self, days: Sequence[DayForecast], first: int, stop: int) -> Horizon:
        """Return the steps from `first` to `stop` as expected once the last of `days` is published."""
        home = self.home
        *earlier, last = days
        stand_ins = last.stand_ins(stop - last.steps.start)
        count = min(day.net_load.shape[1] for day in days)
        net_loads = [*(day.net_load for day in earlier), last.net_load[stand_ins]]
        net_load = np.vstack([_slice_means(each, count) for each in net_loads])
        like_rows = np.append(np.arange(days[0].steps.start, last.steps.start), last.steps.start + stand_ins)
        still_to_come = slice(first - days[0].steps.start, None)
        rows = np.arange(first, stop)
        known_until = home.priced_until(last.steps)
        return Horizon(
            hours=home.step_hours,
            buy=expected_prices(home.buy, rows, known_until, home.day),
            sell=expected_prices(home.sell, rows, known_until, home.day),
            net_load=net_load[still_to_come],
            load=home.recent_mean_load(like_rows[still_to_come]),
        )

    def _early_enough(self, session: Session, wishes: Floats) -> Floats:
        """Bring charging forward, so that the car is filled even if the home's load takes up the fuse.

        After each step, what is left must fit into the later steps beside the highest load of recent weeks.
        """
        fuse_kw = self.equipment.site.import_limit
        if fuse_kw is None:
            return wishes
        home = self.home
        recent = home.load[max(session.first - _RECENT_DAYS * home.day, 0) : session.first]
        highest_kwh = np.nan_to_num(recent).max(initial=0.0) + self.equipment.standby_kw * home.step_hours
        sure_kwh = np.clip(fuse_kw * home.step_hours - highest_kwh, 0.0, session.most_kwh)
        needed_so_far = session.energy_kwh - (sure_kwh.sum() - np.cumsum(sure_kwh))
        possible_so_far = np.cumsum(session.at_once())
        steps = len(wishes)
        so_far = np.maximum(np.cumsum(wishes), np.minimum(needed_so_far, possible_so_far)[:steps])
        return np.asarray(np.diff(so_far, prepend=0.0))


def room_under_fuse(equipment: Equipment, horizon: Horizon) -> Floats:
    """Return the kWh that the fuse leaves for a car in each step, without the battery's help."""
    fuse_kw = equipment.site.import_limit
    if fuse_kw is None:
        return np.full(len(horizon.buy), np.inf)
    horizon = equipment.with_standby(horizon)
    drawn = horizon.net_load
    if equipment.inverter_kw is not None:
        drawn = np.maximum(drawn, horizon.load - equipment.inverter_kw * horizon.hours)
    return np.asarray(np.maximum(fuse_kw * horizon.hours - drawn, 0.0))


def _slice_means(values: Floats, count: int) -> Floats:
    """Reduce each step's ascending values to at most `count`: the means of slices of nearly equal size."""
    if values.shape[1] <= count:
        return values
    edges = np.linspace(0, values.shape[1], count + 1).round().astype(int)
    return np.asarray(np.add.reduceat(values, edges[:-1], axis=1) / np.diff(edges))
