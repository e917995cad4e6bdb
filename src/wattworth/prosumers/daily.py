"""Daily operation: a model per household, trained, scored and used just as in the continuous run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.prosumers.continuous.forecasts import DayForecast
from wattworth.prosumers.continuous.run import PERFECT, by_day, run_battery
from wattworth.prosumers.control.decision import Equipment
from wattworth.prosumers.control.peaks import peak_charges
from wattworth.prosumers.control.policy import COLUMNS, Policy, follow_policy
from wattworth.prosumers.day_plan import forecast_day, plan_day
from wattworth.prosumers.experiment import Experiment
from wattworth.prosumers.forecasting.forecasters import Learner, Rule, Training
from wattworth.prosumers.forecasting.quantile import QuantileModel
from wattworth.prosumers.homes.home import DAY, Home
from wattworth.prosumers.homes.households import household_names, lengthened
from wattworth.prosumers.homes.origins import obstacle
from wattworth.prosumers.lineup import Lineup
from wattworth.prosumers.pipelines import DISTRIBUTIONS, Recipe
from wattworth.prosumers.settings import SELF_CONSUMPTION, ProsumerSettings
from wattworth.prosumers.tariff import SELL
from wattworth.series.dataset import Dataset
from wattworth.series.grid import step_hours
from wattworth.storage.settlement import follow
from wattworth.study import FittedModel, is_plugin
from wattworth.study.operation import DayPlan, DayResult, Operator, Score


class HomeOperator:
    """Operates the pipeline that `operate` names, under `plan_control`, from one local midnight to the next.

    A day's money is the bill for its energy. Monthly charges belong to no day, but a score includes a peak's.
    """

    def subjects(self, settings: ProsumerSettings, data: Dataset) -> Sequence[str]:
        Lineup.of(settings)
        settings.tariff.money(data.frame.columns)
        return household_names(data, settings.households)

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
            **settings.model_dump(include={"forget_old_habits"}, exclude_defaults=True),
            **{f"recipes.{lineup.operated}.{key}": value for key, value in parts.items()},
            **settings.model_dump(mode="json", include={"pv_known", "temperature_known", "timezone", "seed"}),
        }

    def follows_recipe(self, settings: ProsumerSettings, model: Any) -> bool:
        """Models of format 1 do not name their pipeline, so their class and regressor have to tell."""
        lineup = Lineup.of(settings)
        if getattr(model, "name", lineup.operated) != lineup.operated:
            return False
        if (recipe := lineup.recipes.get(lineup.operated)) is not None:
            return isinstance(model, Learner) and bool(model.regression.booster) == (
                recipe.regressor != "tree"
            )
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
        equipment, rows = Equipment.of(home), home.rows_of(days)
        control, expected, mae = SELF_CONSUMPTION, [], np.nan
        if model is not None:
            control, steps = settings.plan_control, [home.day_steps(day) for day in days]
            forecasts = [forecast_day(home, day, model, control) for day in steps]
            expected = [DayForecast(day, each.net_load) for day, each in zip(steps, forecasts, strict=True)]
            load = np.concatenate([each.median_load for each in forecasts])
            mae = float(np.nanmean(np.abs(load - home.load[rows])))

        def costs(control: str) -> Floats:
            level = equipment.start_level
            flows = run_battery(control, home, equipment, rows, expected, level)
            settled = equipment.settle(home, rows, flows, home.net_load[rows], level)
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
    ) -> DayPlan:
        households = _experiment(settings, data, subject).households
        return plan_day(settings, households, subject, model, pd.Timestamp(day), level)

    def settle(
        self, settings: ProsumerSettings, data: Dataset, subject: str, schedule: pd.DataFrame, level: float
    ) -> DayResult | None:
        home = _experiment(settings, data, subject).homes[subject]
        if (steps := _steps_of(home, pd.DatetimeIndex(schedule.index))) is None:
            return None
        equipment, repeats = Equipment.of(home), (steps.stop - steps.start) // len(schedule)
        schedule, level = schedule.iloc[np.arange(len(schedule)).repeat(repeats)], float(level)
        if COLUMNS[0] in schedule and schedule[COLUMNS[0]].notna().all():
            done = equipment.carry_out(home, steps, Policy.read(schedule), level)
        else:
            wishes = (schedule["charge_kwh"] - schedule["discharge_kwh"]).to_numpy(float) / repeats
            done = equipment.follow(home, steps, wishes, level)
        end_level = float(done.level[-1])
        unworn = replace(equipment, battery=replace(equipment.battery, wear_cost=0.0))
        realised, optimum = (
            equipment.settle(
                home, steps, each.charge - each.discharge, home.net_load[steps], level
            ).bill.sum()
            for each in (done, unworn.perfect(home, steps, level, end_level))
        )
        return DayResult(float(realised), float(optimum), end_level)


def expected_end_level(
    settings: ProsumerSettings,
    data: Dataset,
    subject: str,
    schedule: pd.DataFrame,
    now: datetime,
    level: float,
) -> float:
    """Run what is left of a day's plan from the present level, at the plan's median forecast."""
    home, time = _experiment(settings, data, subject).homes[subject], pd.DatetimeIndex(schedule.index)
    rest = schedule[time >= pd.Timestamp(now if time.tz else now.replace(tzinfo=None))]
    if rest.empty:
        return level
    equipment, hours = Equipment.of(home), float(step_hours(time)[0])
    battery, site = equipment.battery, equipment.site_at(rest[SELL].to_numpy())
    net_load = equipment.within_fuse((rest["forecast_kwh"] - rest["pv_forecast_kwh"]).to_numpy(), hours)
    if COLUMNS[0] in rest:
        done = follow_policy(battery, site, hours, Policy.read(rest), net_load, level)
    else:
        wishes = (rest["charge_kwh"] - rest["discharge_kwh"]).to_numpy()
        done = follow(battery, wishes, net_load=net_load, step_hours=hours, site=site, start_level=level)
    return float(done.level[-1])


def _experiment(settings: ProsumerSettings, data: Dataset, subject: str) -> Experiment:
    alone: dict[str, Any] = {"households": (subject,), "focus": None, "tariffs": {}}
    return Experiment.of(settings.model_copy(update=alone), data)


def _steps_of(home: Home, time: pd.DatetimeIndex) -> slice | None:
    """Find a plan's day in the data, if that has all its readings and prices."""
    first = time[0] if home.time.tz is None or time.tz is None else time[0].tz_convert(home.time.tz)
    steps = home.horizon(first.tz_localize(None))
    if steps is None or not home.billable[steps].all():
        return None
    if (steps.stop - steps.start) % len(time):
        raise InputError(
            f"The plan of {home.name} for {first:%Y-%m-%d} has {len(time)} steps, but that day now has "
            f"{steps.stop - steps.start} in the data. Restore the time zone and the readings' step."
        )
    return steps


OPERATOR: Operator[ProsumerSettings] = HomeOperator()
