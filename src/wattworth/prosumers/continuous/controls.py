"""What the battery and the car do through many days under each control. The level is carried over."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.car.charging import Charger, charge_at_once, charge_by_plans, charge_with_foresight
from wattworth.prosumers.car.sessions import Session
from wattworth.prosumers.continuous.forecasts import EVE, MADE_AT, MIDNIGHT, forecast_day
from wattworth.prosumers.control.decision import Equipment
from wattworth.prosumers.control.following import DayForecast, DayPlanner, Outlooks
from wattworth.prosumers.control.horizon import Horizon
from wattworth.prosumers.control.peaks import monthly_limits
from wattworth.prosumers.control.replanning import RollingHorizons, forecast_errors, replan
from wattworth.prosumers.homes.home import Home, Positions
from wattworth.prosumers.settings import SELF_CONSUMPTION

NO_BATTERY = "no battery"
OWNER = "as the owner ran it"
PERFECT = "perfect foresight"

_ERROR_DAYS = 28


@dataclass(frozen=True)
class Flows:
    """The battery's flow in each step of a run, charging positive, and the home with its car's charging."""

    battery: Floats
    home: Home


@dataclass(frozen=True)
class Days:
    """A home's days to run, which any equipment can go through under any control.

    Attributes:
        home: The home.
        rows: The steps of whole days, in their order.
        forecasts: Those days' forecasts, made when the control gets them, or else on their eves. A control
            that plans the battery needs them.
        sessions: The car's sessions within `rows`, which replace its metered charging; or None for no car.
    """

    home: Home
    rows: Positions
    forecasts: Sequence[DayForecast] = ()
    sessions: Sequence[Session] | None = None

    def run(self, control: str, equipment: Equipment, level: float) -> Flows:
        """Run the battery from `level`, and charge the car.

        Under `follow` and with perfect foresight, the two are planned together. Under every other control the
        car is planned as if there were no battery, and the battery then meets it as a load.
        """
        if self.sessions is None:
            return Flows(self._battery_flows(control, self.home, equipment, level, None), self.home)
        if control == "follow":
            charger, flows = charge_by_plans(
                self._without_car, equipment, self.sessions, self.forecasts, level
            )
            return Flows(flows, replace(self.home, car=charger.charging))
        if control == PERFECT:
            charger = charge_with_foresight(self._without_car, equipment, self.sessions, self.rows, level)
        elif MADE_AT.get(control) == MIDNIGHT:
            # The car's plan needs tomorrow's forecast in the afternoon, before this control's is made.
            charger = replace(self, forecasts=())._charged_alone
        else:
            charger = self._charged_alone
        home = replace(self.home, car=charger.charging)
        return Flows(self._battery_flows(control, home, equipment, level, charger), home)

    def with_car_at_once(self, equipment: Equipment) -> "Days":
        """Return these days with the car as an unplanned load, at full power from each plug-in."""
        charger = charge_at_once(self._without_car, equipment, self.sessions or ())
        return replace(self, home=replace(self.home, car=charger.charging), sessions=None)

    @cached_property
    def _without_car(self) -> Home:
        return replace(self.home, car=np.zeros(len(self.home.time)))

    @cached_property
    def _charged_alone(self) -> Charger:
        """The car's charging in a home without a battery.

        Recent days stand in for forecasts, if none are given.
        """
        home = self._without_car
        days = self.forecasts
        if not days:
            steps = [home.day_steps(midnight) for midnight in home.clock[self.rows].normalize().unique()]
            days = [DayForecast(day, forecast_day(home, day, None, EVE).net_load) for day in steps]
        charger, _ = charge_by_plans(home, Equipment.of(home, 0.0), self.sessions or (), days, 0.0)
        return charger

    @cached_property
    def _outlooks(self) -> Outlooks:
        return Outlooks(self.home, self.forecasts)

    def _battery_flows(
        self, control: str, home: Home, equipment: Equipment, level: float, charger: Charger | None
    ) -> Floats:
        real = Horizon.real(home, self.rows)
        if control == NO_BATTERY:
            return np.zeros(len(self.rows))
        if control == "schedule":
            return _scheduled(home, equipment, self.forecasts, level, charger)
        if control == "replan":
            return _replanned(home, equipment, self.forecasts, level, charger)
        if control == SELF_CONSUMPTION:
            done = equipment.self_consume(real, level)
        elif control == PERFECT:
            if home.conditions.tariff.peak_per_kw_year:
                equipment = equipment.with_import_limits(monthly_limits(equipment, home, self.rows, level))
            done = equipment.perfect(real, level)
        elif self._can_be_planned_at_once(equipment):
            done = equipment.carry_out(real, self._outlooks.policy(equipment), level)
        else:
            return _followed(home, equipment, self.forecasts, level)
        return done.charge - done.discharge

    def _can_be_planned_at_once(self, equipment: Equipment) -> bool:
        is_alike = len({day.net_load.shape[1] for day in self.forecasts}) == 1
        has_peak_charge = self.home.conditions.tariff.peak_per_kw_year > 0
        return is_alike and not has_peak_charge and equipment.battery.cycles_per_day is None


def _followed(home: Home, equipment: Equipment, days: Sequence[DayForecast], level: float) -> Floats:
    planner = DayPlanner(home, equipment)
    meter = np.full(len(home.time), np.nan)
    flows = []
    for day in days:
        real = Horizon.real(home, day.steps)
        done = equipment.carry_out(real, planner.policy(day, meter), level)
        level = float(done.level[-1])
        flows.append(done.charge - done.discharge)
        meter[day.steps] = real.net_load + flows[-1]
    return np.concatenate(flows)


def _scheduled(
    home: Home, equipment: Equipment, days: Sequence[DayForecast], level: float, charger: Charger | None
) -> Floats:
    flows = []
    for day in days:
        expected = Horizon.expected(home, day.steps, day.net_load)
        if charger is not None:
            expected = expected.with_more_load(charger.planned_at(day.steps.start, len(day.net_load)))
        done = equipment.carry_out(Horizon.real(home, day.steps), equipment.schedule(expected, level), level)
        level = float(done.level[-1])
        flows.append(done.charge - done.discharge)
    return np.concatenate(flows)


def _replanned(
    home: Home, equipment: Equipment, days: Sequence[DayForecast], level: float, charger: Charger | None
) -> Floats:
    past_errors = np.zeros(0)
    flows = []
    for day in days:
        ahead = RollingHorizons.of(home, day, past_errors)
        if charger is not None:
            steps = range(day.steps.start, day.steps.stop)
            ahead = ahead.with_more_load(np.array([charger.planned_at(step, home.day) for step in steps]))
        day_flows, level = replan(equipment, Horizon.real(home, day.steps), ahead, level)
        flows.append(day_flows)
        past_errors = np.append(past_errors, forecast_errors(home, day))[-_ERROR_DAYS * home.day :]
    return np.concatenate(flows)
