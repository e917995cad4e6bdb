"""Daily operation: a model per household, trained, scored and used just as in the backtest."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from wattworth.errors import InputError
from wattworth.prosumers.decision import Equipment
from wattworth.prosumers.experiment import Experiment
from wattworth.prosumers.forecasting.forecasters import Training
from wattworth.prosumers.homes.home import DAY, Home
from wattworth.prosumers.homes.households import household_names, lengthened
from wattworth.prosumers.homes.origins import MOST_MISSING_HOURS, forecast_obstacle, measured_span
from wattworth.prosumers.lineup import Lineup
from wattworth.prosumers.scoring.backtest import forecast_with, score_forecast, usable_view
from wattworth.prosumers.settings import ProsumerSettings
from wattworth.prosumers.tariff import BUY, SELL
from wattworth.series.dataset import Dataset
from wattworth.study import DayPlan, FittedModel, Operator, Score, is_plugin


class HomeOperator:
    """Operates the pipeline that the setting `operate` names, from one local midnight to the next."""

    def subjects(self, settings: ProsumerSettings, data: Dataset) -> Sequence[str]:
        Lineup.of(settings)
        settings.tariff.money(data.frame.columns)
        return household_names(data, settings.households)

    def plugins(self, settings: ProsumerSettings) -> tuple[str, ...]:
        operated = Lineup.of(settings).operated
        return (operated,) if is_plugin(operated) else ()

    def last_day(self, settings: ProsumerSettings, data: Dataset, subject: str) -> date:
        home = _experiment(settings, data, subject).homes[subject]
        for midnight in home.clock[home.scorable].normalize().unique()[::-1]:
            if (horizon := home.horizon(midnight)) is not None and home.scorable[horizon].all():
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
        views = (usable_view(home, origin, days_needed=1) for origin in pd.date_range(first, last))
        scores = pd.DataFrame(
            [score_forecast(home, view, forecast_with(model, view), "").scores for view in views if view]
        )
        if scores.empty:
            raise InputError(f"{subject} has no whole day to score from {first} to {last}. Add its readings.")
        return Score(
            float(scores["cost"].sum()), float(scores["excess_cost"].sum()), float(scores["mae_kwh"].mean())
        )

    def plan(
        self,
        settings: ProsumerSettings,
        data: Dataset,
        subject: str,
        model: Any,
        day: date,
        level: float | None,
    ) -> DayPlan:
        origin, equipment = pd.Timestamp(day), Equipment.of(settings)
        level = equipment.start_level if level is None else level
        if not 0 <= level <= equipment.battery.capacity:
            raise InputError(f"The level is {level:g}. Give kWh from 0 to {equipment.battery.capacity:g}.")
        households = _experiment(settings, data, subject).households
        home = Home.of(lengthened(households.tables[subject], origin + DAY, settings.tariff), settings)
        staleness = _check_age(home, origin)
        horizon = _horizon_to_plan(home, origin)

        view = home.view(horizon)
        forecast = forecast_with(model, view)
        decided = equipment.decide(view, horizon, forecast.net_load, level)
        net_load = equipment.within_fuse(forecast.net_load, view.step_hours)
        expected = equipment.settle(view, horizon, decided.charge - decided.discharge, net_load, level)
        schedule = {
            BUY: view.buy[horizon],
            SELL: view.sell[horizon],
            "forecast_kwh": forecast.median_load,
            "pv_forecast_kwh": forecast.median_pv,
            "charge_kwh": decided.charge,
            "discharge_kwh": decided.discharge,
            "level_kwh": decided.level,
        }
        money_name = "bill_eur" if households.currency.upper() in ("€", "EUR") else "bill"
        table = pd.DataFrame(schedule, index=view.time[horizon].rename("time"))
        return DayPlan(
            table, money_name, float(expected.bill.sum()), (*staleness, *_stand_ins(home, horizon))
        )


def _experiment(settings: ProsumerSettings, data: Dataset, subject: str) -> Experiment:
    return Experiment.of(settings.model_copy(update={"households": (subject,)}), data)


def _check_age(home: Home, origin: pd.Timestamp) -> tuple[str, ...]:
    """Refuse readings that a backtest would find too old, and remark on any that end before the day."""
    if (span := measured_span(home)) is None:
        raise InputError(f"{home.name} has no reading of load. Add its data.")
    hours = (origin - span[1]) / pd.Timedelta(hours=1)
    age = f"{hours:g} hour{'s' * (hours != 1)}" if hours < 48 else f"{hours // 24:.0f} days"
    fact = (
        f"The readings of {home.name} end at {span[1]:%Y-%m-%d %H:%M}, {age} before {origin:%Y-%m-%d} starts"
    )
    if hours > MOST_MISSING_HOURS:
        raise InputError(
            f"{fact}: too old to plan that day. Add readings up to noon of the day before, or choose an "
            "earlier --day."
        )
    return (f"{fact}. The forecast does without those hours.",) if hours > 0 else ()


def _horizon_to_plan(home: Home, origin: pd.Timestamp) -> slice:
    horizon = home.horizon(origin)
    reason = "its data starts later" if horizon is None else forecast_obstacle(home, horizon.start, 1)
    if horizon is None or reason:
        raise InputError(f"{home.name} cannot be planned for {origin:%Y-%m-%d}: {reason}. Add readings.")
    if (unpriced := np.isnan(home.buy + home.sell)[horizon]).any():
        raise InputError(
            f"The prices of {home.name} are too old to plan {origin:%Y-%m-%d}: "
            f"{unpriced.sum() * home.step_hours:g} hours of that day have none, from "
            f"{home.clock[horizon][unpriced][0]:%H:%M}. Add that day's prices, or give a fixed tariff."
        )
    return horizon


def _stand_ins(home: Home, horizon: slice) -> tuple[str, ...]:
    """Say which series the settings call known, although the data lacks them for the day."""
    series = {
        "PV": (home.conditions.pv_known, home.pv),
        "temperature": (home.conditions.temperature_known, home.temperature),
    }
    return tuple(
        f"{home.name}: the day's {name} is not in the data, so that of the day before stands in."
        for name, (known, values) in series.items()
        if known and np.isnan(values[horizon]).any() and np.nan_to_num(values).any()
    )


OPERATOR: Operator[ProsumerSettings] = HomeOperator()
