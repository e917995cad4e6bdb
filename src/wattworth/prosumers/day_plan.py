"""One home's plan for one day: what the data must hold for it, the table, and the notes on what stood in."""

import numpy as np
import pandas as pd

from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.prosumers.continuous.forecasts import EVE, MADE_AT
from wattworth.prosumers.control.decision import Equipment
from wattworth.prosumers.control.following import DayPlanner, priced_until
from wattworth.prosumers.control.policy import Policy, follow_policy, sample_paths
from wattworth.prosumers.forecasting.distributions import Forecast, recent_load_quantiles
from wattworth.prosumers.forecasting.forecasters import Forecaster, forecast_with
from wattworth.prosumers.homes.home import DAY, MOST_MISSING_HOURS, Home, View
from wattworth.prosumers.homes.households import Households, lengthened, with_repeated_prices
from wattworth.prosumers.homes.origins import forecast_obstacle, measured_span
from wattworth.prosumers.settings import ProsumerSettings
from wattworth.prosumers.tariff import BUY, SELL
from wattworth.storage.steps import Plan
from wattworth.study.operation import DayPlan

_FAULT_DAYS = 7


def forecast_day(home: Home, day: slice, model: Forecaster | None, control: str) -> Forecast:
    """Forecast a day from what a control knows of it. Without a model, the last few days' loads serve."""
    view = home.view(day, home.planning_step(day) if MADE_AT[control] == EVE else None)
    return Forecast.of(recent_load_quantiles(view), view) if model is None else forecast_with(model, view)


def plan_day(
    settings: ProsumerSettings,
    households: Households,
    name: str,
    model: Forecaster | None,
    midnight: pd.Timestamp,
    level: float | None,
) -> DayPlan:
    """Plan a day under `plan_control`, or without a model as self-consumption would run it."""
    table, notes = lengthened(households.tables[name], midnight + DAY, settings.tariff), []
    home = Home.of(table, settings)
    equipment, control = Equipment.of(home), "follow" if model is None else settings.plan_control
    level = equipment.start_level if level is None else level
    if not 0 <= level <= equipment.battery.capacity:
        raise InputError(f"The level is {level:g}. Give kWh from 0 to {equipment.battery.capacity:g}.")
    notes += _check_age(home, midnight)
    day = _day_to_plan(home, midnight)
    if (
        np.isnan(home.buy + home.sell)[day].any()
        and (repeated := with_repeated_prices(table, midnight)) is not None
    ):
        home = Home.of(repeated, settings)
        notes.append(
            f"{name}: the data lacks that day's prices. They repeat every week, so last week's serve."
        )
    notes += _check_prices(home, day)

    forecast, planner, steps = (
        forecast_day(home, day, model, control),
        DayPlanner(home, equipment),
        day.stop - day.start,
    )
    view = home.view(day)  # A copy, whose prices for the day are those that the plan expects.
    if control == "follow":
        view.buy[day], view.sell[day] = (prices[:steps] for prices in planner.prices(day))
        policy = Policy.self_consumption(equipment.battery, steps)
        if model is not None:
            policy = planner.policy(day, forecast.net_load, home.owner_net)
        (flows, bill), levels = _expect(equipment, view, policy, forecast.net_load, level), policy.columns()
    else:
        flows, levels = equipment.decide(view, day, forecast.net_load, level), {}
        net_load = equipment.scenarios(forecast.net_load, view.step_hours)
        bill = float(equipment.settle(view, day, flows.charge - flows.discharge, net_load, level).bill.sum())
    columns = {
        BUY: view.buy[day],
        SELL: view.sell[day],
        "forecast_kwh": forecast.median_load,
        "pv_forecast_kwh": forecast.median_pv,
        "charge_kwh": flows.charge,
        "discharge_kwh": flows.discharge,
        "level_kwh": flows.level,
    }
    return DayPlan(
        schedule=pd.DataFrame(columns | levels, index=view.time[day].rename("time")),
        money_name="bill_eur" if households.currency.upper() in ("€", "EUR") else "bill",
        money=bill,
        start_level=float(level),
        end_level=float(flows.level[-1]),
        notes=(*notes, *_stand_ins(home, day), *_recent_faults(home, day)),
    )


def _expect(
    equipment: Equipment, view: View, policy: Policy, net_load: Floats, level: float
) -> tuple[Plan, float]:
    """Return what a policy does at the median net load, and its mean bill over the day's possible courses."""
    day, hours = view.horizon, view.step_hours
    net_load, site = equipment.within_fuse(net_load, hours), equipment.site_at(view.sell[day])
    paths = sample_paths(net_load, hours)
    done = follow_policy(equipment.battery, site, hours, policy, paths, level)
    courses = zip(done.charge - done.discharge, paths, strict=True)
    bill = np.mean([equipment.settle(view, day, flows, path, level).bill.sum() for flows, path in courses])
    return follow_policy(equipment.battery, site, hours, policy, np.median(net_load, axis=1), level), float(
        bill
    )


def _check_age(home: Home, midnight: pd.Timestamp) -> list[str]:
    """Refuse readings that a backtest would find too old, and remark on any that end before the day."""
    if (span := measured_span(home)) is None:
        raise InputError(f"{home.name} has no reading of load. Add its data.")
    hours = (midnight - span[1]) / pd.Timedelta(hours=1)
    age = f"{hours:g} hour{'s' * (hours != 1)}" if hours < 48 else f"{hours // 24:.0f} days"
    fact = (
        f"The readings of {home.name} end at {span[1]:%Y-%m-%d %H:%M}, {age} before {midnight.date()} starts"
    )
    if hours > MOST_MISSING_HOURS:
        raise InputError(
            f"{fact}: too old to plan that day. Add readings up to noon of the day before, or choose an "
            "earlier --day."
        )
    return [f"{fact}. The forecast does without those hours."] if hours > 0 else []


def _day_to_plan(home: Home, midnight: pd.Timestamp) -> slice:
    day = home.horizon(midnight)
    reason = "its data starts later" if day is None else forecast_obstacle(home, day.start, 1)
    if day is None or reason:
        raise InputError(f"{home.name} cannot be planned for {midnight:%Y-%m-%d}: {reason}. Add readings.")
    return day


def _check_prices(home: Home, day: slice) -> list[str]:
    """Refuse a day without prices, but for its last steps where they belong to the next auction."""
    until = priced_until(home, day)
    if (unpriced := np.isnan(home.buy + home.sell)[day])[: until - day.start].any():
        raise InputError(
            f"The prices of {home.name} are too old to plan {home.clock[day.start]:%Y-%m-%d}: "
            f"{unpriced.sum() * home.step_hours:g} hours of that day have none, from "
            f"{home.clock[day][unpriced][0]:%H:%M}. Add that day's prices, or give a fixed tariff."
        )
    if until == day.stop:
        return []
    return [
        f"{home.name}: the prices from {home.clock[until]:%H:%M} belong to the next day's auction, so an "
        "estimate from earlier prices stands in."
    ]


def _stand_ins(home: Home, day: slice) -> list[str]:
    """Say which series the plan would have used, although the data lacks them for the day."""
    series = {
        "PV": (home.conditions.pv_known, home.pv),
        "temperature": (home.conditions.temperature_known, home.temperature),
    }
    notes = [
        f"{home.name}: the day's {name} is not in the data, so that of the day before stands in."
        for name, (known, values) in series.items()
        if known and np.isnan(values[day]).any() and np.nan_to_num(values).any()
    ]
    no_irradiance = np.isnan(home.solar[:, 0])
    if no_irradiance[day].any() and not no_irradiance.all() and np.nan_to_num(home.pv).any():
        notes.append(
            f"{home.name}: the day has no forecast of irradiance, so PV is expected as on recent days."
        )
    return notes


def _recent_faults(home: Home, day: slice) -> list[str]:
    recent = np.arange(max(day.start - _FAULT_DAYS * home.day, 0), day.start)
    faulty = recent[home.fault[recent] != ""]
    if not len(faulty):
        return []
    return [
        f"{home.name}: the meter had a fault ({home.fault[faulty[-1]]}) in {len(faulty)} of the last week's "
        f"steps, most recently at {home.clock[faulty[-1]]:%Y-%m-%d %H:%M}."
    ]
