"""Daily operation: a model per household, trained, scored and used just as in the continuous run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.prosumers.car.sessions import NoSessionsError
from wattworth.prosumers.car.settings import ASSUMED_POWER_KW, Car
from wattworth.prosumers.continuous.account import by_day
from wattworth.prosumers.continuous.controls import PERFECT, Days
from wattworth.prosumers.continuous.forecasts import MADE_AT, forecast_day
from wattworth.prosumers.control.decision import Equipment
from wattworth.prosumers.control.following import DayForecast
from wattworth.prosumers.control.horizon import Horizon
from wattworth.prosumers.control.peaks import peak_charges
from wattworth.prosumers.control.policy import COLUMNS, Policy
from wattworth.prosumers.day_plan import CAR_ENERGY, HomePlanner
from wattworth.prosumers.experiment import Experiment
from wattworth.prosumers.forecasting.classical import HoltWinters, LaggedRegression
from wattworth.prosumers.forecasting.forecasters import Learner, Rule, Training
from wattworth.prosumers.forecasting.quantile import QuantileModel
from wattworth.prosumers.homes.home import DAY, Home
from wattworth.prosumers.homes.households import household_names, lengthened
from wattworth.prosumers.homes.origins import obstacle
from wattworth.prosumers.lineup import Lineup
from wattworth.prosumers.pipelines import CLASSICAL, DISTRIBUTIONS, Recipe
from wattworth.prosumers.settings import SELF_CONSUMPTION, ProsumerSettings
from wattworth.prosumers.tariff import BUY, SELL
from wattworth.series.dataset import Dataset
from wattworth.series.grid import step_hours
from wattworth.storage.steps import Plan
from wattworth.study import FittedModel, is_plugin
from wattworth.study.operation import (
    AS_PLANNED,
    NO_OPTIONS,
    Actuals,
    DayPlan,
    DayResult,
    Deadline,
    Operator,
    PlanOptions,
    Score,
    Traits,
)

_CURRENCY_CODES = {"€": "EUR", "EURO": "EUR", "EUROS": "EUR", "£": "GBP"}


class HomeOperator:
    """Operates the pipeline that `operate` names, under `plan_control`, from one local midnight to the next.

    A day's money is the bill for its energy. Monthly charges belong to no day, but a score includes a peak's.
    """

    traits = Traits(earns=False, takes_car=True)

    def subjects(self, settings: ProsumerSettings, data: Dataset) -> Sequence[str]:
        Lineup.of(settings)
        settings.tariff.money(data.frame.columns)
        return household_names(data, settings.households)

    def clock(self, settings: ProsumerSettings, default: ZoneInfo) -> ZoneInfo:
        return default if settings.timezone is None else ZoneInfo(settings.timezone)

    def deadlines(self, settings: ProsumerSettings, day: date, default: ZoneInfo) -> Sequence[Deadline]:
        """A plan is due at the day's start, and best made on its eve, just after the prices are out."""
        zone = self.clock(settings, default)
        hour = min(max(settings.tariff.publication_hour, 13), 23)
        ready = datetime.combine(day - timedelta(days=1), time(hour, 5), zone)
        return [Deadline(closes=datetime.combine(day, time(), zone), ready=ready)]

    def furthest_gate(self, settings: ProsumerSettings, data: Dataset, day: date) -> str | None:
        return None

    def published_at(self, settings: ProsumerSettings, column: str, day: date) -> datetime | None:
        return None

    def capacity(self, settings: ProsumerSettings) -> float:
        return settings.battery.capacity_kwh

    def currency(self, settings: ProsumerSettings, data: Dataset) -> str:
        name = settings.tariff.money(data.frame.columns).upper()
        return _CURRENCY_CODES.get(name, name if len(name) == 3 and name.isalpha() else "")

    def record_columns(self, settings: ProsumerSettings, data: Dataset) -> Sequence[str]:
        return ()

    def method(self, settings: ProsumerSettings) -> str:
        return Lineup.of(settings).operated

    def plugins(self, settings: ProsumerSettings) -> tuple[str, ...]:
        operated = Lineup.of(settings).operated
        return (operated,) if is_plugin(operated) else ()

    def recipe(self, settings: ProsumerSettings) -> Mapping[str, Any]:
        lineup = Lineup.of(settings)
        parts = lineup.recipes[lineup.operated].model_dump() if lineup.operated in lineup.recipes else {}
        # Later settings count only when they are changed, so that older champions keep their recipe.
        if parts.get("search") == Recipe().search:
            del parts["search"]
        return {
            "operate": lineup.operated,
            **settings.model_dump(include={"forget_old_habits", "holidays"}, exclude_defaults=True),
            **({"car": "planned"} if settings.car.is_planned else {}),
            **{f"recipes.{lineup.operated}.{key}": value for key, value in parts.items()},
            **settings.model_dump(mode="json", include={"pv_known", "temperature_known", "timezone", "seed"}),
        }

    def follows_recipe(self, settings: ProsumerSettings, model: Any) -> bool:
        """Models of format 1 do not name their pipeline, so their class and regressor have to tell."""
        lineup = Lineup.of(settings)
        if getattr(model, "name", lineup.operated) != lineup.operated:
            return False
        if (recipe := lineup.recipes.get(lineup.operated)) is not None:
            is_boosted = recipe.regressor == "boosting"
            return isinstance(model, Learner) and bool(model.regression.booster) == is_boosted
        if lineup.operated in CLASSICAL:
            return isinstance(model, HoltWinters | LaggedRegression)
        return isinstance(model, QuantileModel if lineup.operated in DISTRIBUTIONS else Rule)

    def baseline(self, settings: ProsumerSettings, data: Dataset, subject: str) -> str:
        return SELF_CONSUMPTION

    def last_day(self, settings: ProsumerSettings, data: Dataset, subject: str) -> date:
        home = _experiment(settings, data, subject).homes[subject]
        for midnight in home.clock[home.billable].normalize().unique()[::-1]:
            if (horizon := home.horizon(midnight)) is not None and home.billable[horizon].all():
                return midnight.date()
        raise InputError(f"{subject} has no whole day of readings and prices. Add its data.")

    def train(self, settings: ProsumerSettings, data: Dataset, subject: str, through: date) -> FittedModel:
        origin = pd.Timestamp(through) + DAY
        experiment = _experiment(settings, data, subject)
        pipeline = experiment.lineup.operated
        tables = (experiment.households.tables[name] for name in experiment.training_homes(pipeline, subject))
        stacked = pd.concat([lengthened(table, origin + DAY, settings.tariff) for table in tables])
        run = experiment.pipeline_run(pipeline, [subject])
        training = Training(run, stacked)
        home = training.forecast_homes[0]
        horizon = home.horizon(origin)
        if horizon is None or home.days_before(horizon.start) < run.days_needed - 1 / 24:
            raise InputError(
                f"{subject} has less than {run.days_needed} days of readings up to {through}, which "
                f"{pipeline} needs. Add earlier data, or wait for more."
            )
        model = training.fit(origin)
        return FittedModel.of(model, model.inputs(home.view(horizon)))

    def score(
        self, settings: ProsumerSettings, data: Dataset, subject: str, model: Any, first: date, last: date
    ) -> Score:
        home = _experiment(settings, data, subject).homes[subject]
        days = [day for day in pd.date_range(first, last) if obstacle(home, day, 1, spikes=True) is None]
        if not days:
            raise InputError(f"{subject} has no whole day to score from {first} to {last}. Add its readings.")
        rows = home.rows_of(days)
        control = SELF_CONSUMPTION if model is None else settings.plan_control
        expected = []
        mae = np.nan
        if model is not None:
            steps = [home.day_steps(day) for day in days]
            forecasts = [forecast_day(home, day, model, MADE_AT[control]) for day in steps]
            expected = [DayForecast(day, each.net_load) for day, each in zip(steps, forecasts, strict=True)]
            load = np.concatenate([each.median_load for each in forecasts])
            mae = float(np.nanmean(np.abs(load - home.load[rows])))
        equipment = Equipment.of(home)

        def costs(control: str) -> Floats:
            flows = Days(home, rows, expected).run(control, equipment, equipment.start_level)
            settled = equipment.settle(Horizon.real(home, rows), flows.battery, equipment.start_level)
            return settled.costs + peak_charges(home, rows, settled.imported)

        daily = by_day(home, rows, costs(control))
        cost = float(daily.sum())
        by_date = dict(zip(pd.DatetimeIndex(daily.index).date, daily.tolist(), strict=True))
        return Score(cost, cost - float(costs(PERFECT).sum()), mae, by_date)

    def plan(
        self,
        settings: ProsumerSettings,
        data: Dataset,
        subject: str,
        model: Any,
        day: date,
        level: float | None,
        options: PlanOptions = NO_OPTIONS,
    ) -> DayPlan:
        households = _experiment(settings, data, subject).households
        return HomePlanner(settings, households, subject, model).plan(pd.Timestamp(day), level, options.car)

    def settle(
        self,
        settings: ProsumerSettings,
        data: Dataset,
        subject: str,
        schedule: pd.DataFrame,
        level: float,
        actuals: Actuals = AS_PLANNED,
    ) -> DayResult | None:
        """A car counts as the meter saw it, and not as it was planned."""
        home = _experiment(settings, data, subject).homes[subject]
        if (steps := _steps_of(home, pd.DatetimeIndex(schedule.index))) is None:
            return None
        equipment = Equipment.of(home)
        real = Horizon.real(home, steps)
        done = _carry_out(equipment, real, schedule, float(level))
        end_level = float(done.level[-1])
        without_wear = replace(equipment, battery=replace(equipment.battery, wear_cost=0.0))
        best = without_wear.perfect(real, level, end_level)

        def bill(flows: Plan) -> float:
            return float(equipment.settle(real, flows.charge - flows.discharge, level).bill.sum())

        return DayResult(bill(done), bill(best), end_level)

    def expected_end_level(
        self,
        settings: ProsumerSettings,
        data: Dataset,
        subject: str,
        schedule: pd.DataFrame,
        now: datetime,
        level: float,
    ) -> float:
        """Run what is left of a day's plan from the present level, at the plan's median forecast."""
        starts = pd.DatetimeIndex(schedule.index)
        remaining = schedule[starts >= pd.Timestamp(now if starts.tz else now.replace(tzinfo=None))]
        if remaining.empty:
            return level
        load = (remaining["forecast_kwh"] + remaining.get(CAR_ENERGY, 0.0)).to_numpy(float)
        expected = Horizon(
            hours=float(step_hours(starts)[0]),
            buy=remaining[BUY].to_numpy(float),
            sell=remaining[SELL].to_numpy(float),
            net_load=load - remaining["pv_forecast_kwh"].to_numpy(float),
            load=load,
        )
        if settings.fuse_kw is not None:
            expected = replace(
                expected, net_load=np.minimum(expected.net_load, settings.fuse_kw * expected.hours)
            )
        equipment = Equipment.of(_experiment(settings, data, subject).homes[subject])
        return float(_carry_out(equipment, expected, remaining, level).level[-1])


def _carry_out(equipment: Equipment, real: Horizon, schedule: pd.DataFrame, level: float) -> Plan:
    """Follow a plan's levels, or its flows if it has none. Its steps may be longer than the readings'."""
    repeats = len(real.buy) // len(schedule)
    schedule = schedule.iloc[np.arange(len(schedule)).repeat(repeats)]
    if COLUMNS[0] in schedule and schedule[COLUMNS[0]].notna().all():
        return equipment.carry_out(real, Policy.read(schedule), level)
    wishes = (schedule["charge_kwh"] - schedule["discharge_kwh"]).to_numpy(float) / repeats
    return equipment.follow(real, wishes, level)


def _experiment(settings: ProsumerSettings, data: Dataset, subject: str) -> Experiment:
    """Lay out the study of one home. Only `pooled` needs the others' readings."""
    operated = Lineup.of(settings).operated
    is_own = data.frame["household"] == subject
    if operated != "pooled" and is_own.any():
        data = replace(data, frame=data.frame[is_own])
    alone: dict[str, Any] = {"households": (subject,), "focus": None, "tariffs": {}}
    try:
        return Experiment.of(settings.model_copy(update=alone), data)
    except NoSessionsError:
        # A study needs sessions to replay, but a daily plan is told of each one.
        alone["car"] = Car(power_kw=settings.car.power_kw or ASSUMED_POWER_KW)
        return Experiment.of(settings.model_copy(update=alone), data)


def _steps_of(home: Home, starts: pd.DatetimeIndex) -> slice | None:
    """Find a plan's day in the data, if that has all its readings and prices."""
    first = starts[0] if home.time.tz is None or starts.tz is None else starts[0].tz_convert(home.time.tz)
    steps = home.horizon(first.tz_localize(None))
    if steps is None or not home.billable[steps].all():
        return None
    if (steps.stop - steps.start) % len(starts):
        raise InputError(
            f"The plan of {home.name} for {first:%Y-%m-%d} has {len(starts)} steps, but that day now has "
            f"{steps.stop - steps.start} in the data. Restore the time zone and the readings' step."
        )
    return steps


OPERATOR: Operator[ProsumerSettings] = HomeOperator()
