"""A car's charging through a run: at once, by plans that are renewed, or with perfect foresight."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.car.planner import CarPlan, CarPlanner, room_under_fuse
from wattworth.prosumers.car.programme import PeakCharges, cheapest_charging
from wattworth.prosumers.car.sessions import Session
from wattworth.prosumers.control.decision import Equipment
from wattworth.prosumers.control.following import DayForecast, DayPlanner
from wattworth.prosumers.control.horizon import Horizon
from wattworth.prosumers.control.peaks import Months
from wattworth.prosumers.control.policy import Policy
from wattworth.prosumers.homes.home import Home, Positions

_FULL_KWH = 1e-9


@dataclass
class Charger:
    """Carries plans out as a wallbox with load management does: it yields to the fuse, and catches up after.

    `charging` has the kWh of each of the home's steps, and `needed_kwh` what each session still lacks.
    `plans` lists the plans that were made, in their order.
    """

    sessions: Sequence[Session]
    room_kwh: Floats
    charging: Floats
    needed_kwh: list[float]
    plans: list[CarPlan] = field(default_factory=list)

    @classmethod
    def of(cls, home: Home, equipment: Equipment, sessions: Sequence[Session]) -> "Charger":
        room_kwh = room_under_fuse(equipment, Horizon.real(home, slice(None)))
        return cls(sessions, room_kwh, np.zeros(len(home.time)), [each.energy_kwh for each in sessions])

    def charge(self, number: int, first: int, wishes: Floats) -> None:
        """Give a session what is wished for it in the steps from `first` on."""
        session = self.sessions[number]
        owed = 0.0
        for step, wish in zip(range(first, session.stop), wishes.tolist(), strict=False):
            room = self.room_kwh[step] - self.charging[step]
            given = max(min(owed + wish, session.most_kwh[step - session.first], room), 0.0)
            owed += wish - given
            self.charging[step] += given
            self.needed_kwh[number] -= given

    def waiting(self, step: int) -> list[int]:
        """Number the sessions that are plugged in during a step, and still lack energy."""
        return [
            number
            for number, session in enumerate(self.sessions)
            if session.first <= step < session.stop and self.needed_kwh[number] > _FULL_KWH
        ]

    def remainder(self, number: int, step: int) -> Session:
        """Return what is left of a session at the start of a step."""
        session = self.sessions[number]
        return Session(step, session.most_kwh[step - session.first :], self.needed_kwh[number])

    def planned_at(self, step: int, count: int) -> Floats:
        """Return the charging of `count` steps from `step` on, as it was planned at that step's start."""
        planned = np.zeros(count)
        latest = next((plan for plan in reversed(self.plans) if plan.first <= step), None)
        if latest is not None:
            ahead = latest.charging[:, step - latest.first :].sum(axis=0)[:count]
            planned[: len(ahead)] = ahead
        return planned


def charge_at_once(home: Home, equipment: Equipment, sessions: Sequence[Session]) -> Charger:
    """Charge at full power from each plug-in, as a car does by itself."""
    charger = Charger.of(home, equipment, sessions)
    for number, session in enumerate(sessions):
        charger.charge(number, session.first, session.at_once())
    return charger


def charge_with_foresight(
    home: Home, equipment: Equipment, sessions: Sequence[Session], rows: Positions, level: float
) -> Charger:
    """Charge as is best beside the battery if all loads, prices and sessions of `rows` are known."""
    charger = Charger.of(home, equipment, sessions)
    within_reach = [
        Session(
            first=int(np.searchsorted(rows, session.first)),
            most_kwh=np.minimum(session.most_kwh, charger.room_kwh[session.steps]),
            energy_kwh=session.energy_kwh,
        )
        for session in sessions
    ]
    tariff = home.conditions.tariff
    peaks = None
    if tariff.peak_per_kw_year:
        months = Months.of(home, rows)
        prices = np.bincount(months.number, months.price_per_kw).astype(float)
        peaks = PeakCharges(months.number, prices, tariff.peak_minimum_kw)
    best = cheapest_charging(equipment, Horizon.real(home, rows), within_reach, level, peaks=peaks)
    for number, (session, wishes) in enumerate(zip(sessions, best, strict=True)):
        charger.charge(number, session.first, wishes)
    return charger


def charge_by_plans(
    home: Home, equipment: Equipment, sessions: Sequence[Session], days: Sequence[DayForecast], level: float
) -> tuple[Charger, Floats]:
    """Plan car and battery together, and carry that out. Return the charger, and the battery's flows.

    The battery has its policy from the eve of each day. While a car waits for energy, both are planned anew:
    at its plug-in, when tomorrow's prices are published, and at midnight.
    """
    charger = Charger.of(home, equipment, sessions)
    car_planner = CarPlanner(home, equipment)
    day_planner = DayPlanner(home, equipment)
    has_battery = equipment.battery.capacity > 0
    meter = np.full(len(home.time), np.nan)
    flows = []
    for today, tomorrow in zip(days, [*days[1:], None], strict=True):
        day = today.steps
        published = car_planner.publication_step(day)
        has_tomorrow = tomorrow is not None and tomorrow.steps.start == day.stop
        peak = day_planner.peak(day, meter)
        policy = day_planner.policy(today, meter) if has_battery else None
        real = Horizon.real(home, day)
        day_flows = np.zeros(day.stop - day.start)
        level_now = level
        for start, stop in pairwise([*_planning_steps(sessions, day, published), day.stop]):
            if waiting := charger.waiting(start):
                known = [today, tomorrow] if tomorrow and has_tomorrow and start >= published else [today]
                plan = car_planner.plan(
                    known, [charger.remainder(n, start) for n in waiting], level_now, peak
                )
                charger.plans.append(plan)
                for number, wishes in zip(waiting, plan.charging, strict=True):
                    charger.charge(number, start, wishes[: stop - start])
                if policy is not None:
                    policy = _renewed(policy, start - day.start, equipment.policy(plan.expected, peak))
            if policy is not None:
                # The day is run again from its midnight, so that a cap on cycles counts the whole of it.
                done = equipment.carry_out(real.with_more_load(charger.charging[day]), policy, level)
                day_flows = done.charge - done.discharge
                level_now = float(done.level[stop - day.start - 1])
        level = level_now
        meter[day] = real.net_load + charger.charging[day] + day_flows
        flows.append(day_flows)
    return charger, np.concatenate(flows)


def _planning_steps(sessions: Sequence[Session], day: slice, published: int) -> list[int]:
    """List a day's midnight, its plug-ins, and the step `published` if a car then stays into the next day."""
    steps = {day.start}
    for session in sessions:
        if day.start <= session.first < day.stop:
            steps.add(session.first)
        if session.first < published < day.stop < session.stop:
            steps.add(published)
    return sorted(steps)


def _renewed(policy: Policy, step: int, later: Policy) -> Policy:
    """Replace a day's thresholds from a step on."""
    steps_left = len(policy.thresholds) - step
    return replace(policy, thresholds=np.vstack([policy.thresholds[:step], later.thresholds[:steps_left]]))
