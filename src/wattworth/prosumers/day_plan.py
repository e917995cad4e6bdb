"""One home's plan for one day, with or without a car: the table, and the bill that is expected of it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.prosumers.car.planner import CarPlanner
from wattworth.prosumers.car.request import RequestedCharge
from wattworth.prosumers.continuous.forecasts import EVE, MADE_AT, forecast_day
from wattworth.prosumers.control.decision import Equipment
from wattworth.prosumers.control.following import DayForecast, DayPlanner, Outlooks
from wattworth.prosumers.control.horizon import Horizon
from wattworth.prosumers.control.policy import Policy, follow_policy, sample_paths
from wattworth.prosumers.forecasting.distributions import Forecast
from wattworth.prosumers.forecasting.forecasters import Forecaster
from wattworth.prosumers.homes.home import DAY, Home
from wattworth.prosumers.homes.households import Households, lengthened
from wattworth.prosumers.readiness import ReadyDay
from wattworth.prosumers.settings import ProsumerSettings
from wattworth.prosumers.tariff import BUY, SELL
from wattworth.storage.steps import Plan
from wattworth.study.operation import CarRequest, DayPlan

CAR_ENERGY = "car_kwh"
CAR_POWER = "car_kw"


@dataclass(frozen=True)
class _Decision:
    """What a plan expects of its steps, and the battery's policy for them, or None for a fixed schedule."""

    steps: slice
    expected: Horizon
    median_load: Floats
    median_pv: Floats
    policy: Policy | None
    car_columns: dict[str, Floats]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class HomePlanner:
    """Plans the days of one of some households, with a model or else as the baseline."""

    settings: ProsumerSettings
    households: Households
    name: str
    model: Forecaster | None

    def plan(self, midnight: pd.Timestamp, level: float | None, car: CarRequest | None = None) -> DayPlan:
        """Plan a day under `plan_control`, or without a model and a car as self-consumption would run it.

        For a car that is plugged in now, the plan starts with the present step, and `level` is the present
        one.
        """
        table = lengthened(self.households.tables[self.name], midnight + DAY, self.settings.tariff)
        charge = (
            None if car is None else RequestedCharge.of(car, self.settings.car, self.name, table, midnight)
        )
        settings = self.settings if charge is None else self.settings.model_copy(update={"car": charge.car})
        ready = ReadyDay.of(table, settings, midnight if charge is None else charge.first_day)
        equipment = Equipment.of(ready.home)
        level = equipment.start_level if level is None else level
        if not 0 <= level <= equipment.battery.capacity:
            raise InputError(f"The level is {level:g}. Give kWh from 0 to {equipment.battery.capacity:g}.")

        if charge is None:
            decision = self._battery_alone(ready, equipment)
        else:
            decision = self._with_car(ready, equipment, level, charge)
        flows, bill = _expected_outcome(equipment, decision, level)
        columns = {
            BUY: decision.expected.buy,
            SELL: decision.expected.sell,
            "forecast_kwh": decision.median_load,
            "pv_forecast_kwh": decision.median_pv,
            "charge_kwh": flows.charge,
            "discharge_kwh": flows.discharge,
            "level_kwh": flows.level,
            **({} if decision.policy is None else decision.policy.columns()),
            **decision.car_columns,
        }
        return DayPlan(
            schedule=pd.DataFrame(columns, index=ready.home.time[decision.steps].rename("time")),
            money_name=self._money_name(ready.home),
            money=bill,
            start_level=float(level),
            end_level=float(flows.level[-1]),
            notes=(*ready.notes, *decision.notes),
        )

    @property
    def _control(self) -> str:
        return "follow" if self.model is None else self.settings.plan_control

    def _forecast(self, home: Home, day: slice) -> Forecast:
        return forecast_day(home, day, self.model, MADE_AT[self._control])

    def _money_name(self, home: Home) -> str:
        """Name the bill after its currency if that is the euro, or is read from the column of spot prices."""
        currency = self.households.currency.lower()
        if currency in ("€", "eur"):
            return "bill_eur"
        return f"bill_{currency}" if home.spot and currency.isalpha() else "bill"

    def _battery_alone(self, ready: ReadyDay, equipment: Equipment) -> _Decision:
        home = ready.home
        day = ready.steps
        forecast = self._forecast(home, day)
        today = DayForecast(day, forecast.net_load)
        count = day.stop - day.start
        policy = None
        if self._control == "schedule":
            expected = Horizon.expected(home.view(day), day, today.net_load)
        else:
            expected = Outlooks(home, [today]).horizon.part(slice(count))
            policy = Policy.self_consumption(equipment.battery, count)
            if self.model is not None:
                policy = DayPlanner(home, equipment).policy(today, home.owner_net)
        return _Decision(day, expected, forecast.median_load, forecast.median_pv, policy, {})

    def _with_car(
        self, ready: ReadyDay, equipment: Equipment, level: float, charge: RequestedCharge
    ) -> _Decision:
        """Plan car and battery together.

        The baseline does so too, lest its battery empty itself into the car.
        """
        home = ready.home
        planner = CarPlanner(home, equipment)
        session = charge.session(home)
        last_day = home.day_steps(charge.last_day)
        forecasts = [self._forecast(home, ready.steps)]
        days = [DayForecast(ready.steps, forecasts[0].net_load)]
        notes = []
        if self.model is None:
            notes.append("With a car, the baseline plans under follow, from the last days' loads.")
        notes += charge.notes
        if last_day != ready.steps:
            is_published = session.first >= planner.publication_step(ready.steps)
            if is_published and ready.has_prices(last_day):
                has_readings = ready.can_forecast(last_day)
                like_today = forecasts[0].rows(days[0].stand_ins(last_day.stop - last_day.start))
                forecasts.append(
                    forecast_day(home, last_day, self.model, EVE) if has_readings else like_today
                )
                days.append(DayForecast(last_day, forecasts[-1].net_load))
            elif not home.conditions.tariff.is_fixed():
                notes.append(
                    "Tomorrow's prices are not out, so an estimate stands in. Plan again once "
                    "they are, with the energy that the car then still needs."
                )

        peak = DayPlanner(home, equipment).peak(ready.steps, home.owner_net)
        plan = planner.plan(days, [session], level, peak)
        count = min(last_day.stop - session.first, plan.charging.shape[1])
        charging = plan.charging[0, :count].round(9)
        policy = equipment.policy(plan.expected, peak).first(count) if self._control == "follow" else None
        notes += charge.shortfall(float(charging.sum()))

        def planned_steps(by_day: list[Floats]) -> Floats:
            values = np.concatenate(
                [*by_day, by_day[-1], by_day[-1]]
            )  # The last day stands in for later ones.
            return values[session.first - ready.steps.start :][:count]

        return _Decision(
            steps=slice(session.first, session.first + count),
            expected=plan.expected.part(slice(count)),
            median_load=planned_steps([forecast.median_load for forecast in forecasts]),
            median_pv=planned_steps([forecast.median_pv for forecast in forecasts]),
            policy=policy,
            car_columns={CAR_ENERGY: charging, CAR_POWER: charge.powers_kw(session, charging)},
            notes=tuple(notes),
        )


def _expected_outcome(equipment: Equipment, decision: _Decision, level: float) -> tuple[Plan, float]:
    """Return what the battery does at the median net load, and the mean bill over the possible net loads."""
    expected = decision.expected
    if decision.policy is None:
        flows = equipment.schedule(expected, level)
        connection = equipment.connect_for_fixed_flows(expected)
        settled = equipment.settle_at(expected, connection, flows.charge - flows.discharge, level)
        return flows, float(settled.bill.sum())

    connection = equipment.connect_forecast(expected)
    paths = sample_paths(connection.net_load, expected.hours)
    done = follow_policy(equipment.battery, replace(connection, net_load=paths), decision.policy, level)
    bills = [
        equipment.settle_at(expected, replace(connection, net_load=path), path_flows, level).bill.sum()
        for path, path_flows in zip(paths.T, (done.charge - done.discharge).T, strict=True)
    ]
    at_median = replace(connection, net_load=np.median(connection.net_load, axis=1))
    return follow_policy(equipment.battery, at_median, decision.policy, level), float(np.mean(bills))
