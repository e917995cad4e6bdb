"""A run of the study, laid out: its homes, pipelines and origins, and the cells that they make."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from wattworth.errors import InputError, suggest
from wattworth.prosumers.car.sessions import attach_cars
from wattworth.prosumers.car.settings import Car
from wattworth.prosumers.continuous.forecasts import YearForecasts, forecast_year
from wattworth.prosumers.continuous.layout import ContinuousRuns, under_each_tariff
from wattworth.prosumers.exploration import Exploration
from wattworth.prosumers.forecasting.forecasters import PipelineRun
from wattworth.prosumers.homes.habits import habit_changes
from wattworth.prosumers.homes.home import DAY, Home
from wattworth.prosumers.homes.households import Households, household_names, prepare, step_hours_of
from wattworth.prosumers.homes.origins import choose_origins, describe_left_out, obstacle
from wattworth.prosumers.lineup import Lineup, pools
from wattworth.prosumers.scoring.backtest import backtest
from wattworth.prosumers.scoring.ensembles import Combination, combine, follow_cheapest
from wattworth.prosumers.settings import OWN_TARIFF, ProsumerSettings
from wattworth.prosumers.year.other_years_pv import with_pv_on_the_readings_dates
from wattworth.prosumers.year.price_years import PriceYears, with_price_years
from wattworth.series.dataset import Dataset
from wattworth.study import Cell, is_plugin

UNNAMED_CURRENCY = "currency units"

_SHAPE_A_FORECAST = (
    "pipeline",
    "recipe",
    "households",
    "tariff",
    "car",
    "holidays",
    "seed",
    "pv_known",
    "temperature_known",
    "forget_old_habits",
)


class Backtest(NamedTuple):
    """A single pipeline with the homes that it forecasts for. Only `pooled` has more than one."""

    households: tuple[str, ...]
    pipeline: str


@dataclass(frozen=True)
class Experiment:
    """`homes` are those that are studied; `households` may hold more, which lend their past to `pooled`.

    `moved_pv` tells of each home whose PV is of another year than its load.
    """

    settings: ProsumerSettings
    lineup: Lineup
    households: Households
    homes: dict[str, Home]
    continuous: ContinuousRuns
    price_years: PriceYears = field(default_factory=PriceYears)
    moved_pv: tuple[str, ...] = ()

    @classmethod
    def for_study(cls, settings: ProsumerSettings, data: Dataset) -> "Experiment":
        """Lay out a study. Unlike a daily plan, it may bring PV and prices of other years to the readings."""
        settings = settings.for_a_quick_answer()
        moved = with_pv_on_the_readings_dates(data)
        data, price_years = with_price_years(settings, moved.data)
        return replace(cls.of(settings, data), price_years=price_years, moved_pv=moved.caveats)

    @classmethod
    def of(cls, settings: ProsumerSettings, data: Dataset) -> "Experiment":
        """Lay out the homes on their readings and prices as they are."""
        lineup = Lineup.of(settings)
        chosen = household_names(data, settings.households)
        needs_all = "pooled" in (*lineup.singles, lineup.operated)
        households = prepare(data, settings.tariff, settings.timezone, () if needs_all else chosen)
        if settings.car.sessions and households.tables:
            households = _with_cars(households, settings.car)
        homes = {
            name: Home.of(households.tables[name], settings) for name in chosen if name in households.tables
        }
        if not homes:
            raise InputError(" ".join(households.refused[name] for name in chosen[:3]))
        if settings.focus is not None and settings.focus not in homes:
            cure = suggest(settings.focus, homes)
            raise InputError(f"focus: '{settings.focus}' is not among the households studied. {cure}")
        for home in homes.values():
            _check_fuse(home)
        priced = under_each_tariff(settings, households)
        continuous = ContinuousRuns(settings, priced, homes, lineup.days_needed(lineup.operated))
        return cls(settings, lineup, households, homes, continuous)

    @property
    def currency(self) -> str:
        return self.continuous.currency or UNNAMED_CURRENCY

    @cached_property
    def origins(self) -> pd.DatetimeIndex:
        return choose_origins(self.settings, list(self.homes.values()))

    def pipeline_run(self, pipeline: str, households: Sequence[str]) -> PipelineRun:
        recipe = self.lineup.recipes.get(pipeline)
        return PipelineRun(
            **self.settings.conditions(), pipeline=pipeline, recipe=recipe, households=tuple(households)
        )

    def training_homes(self, pipeline: str, household: str) -> list[str]:
        """Name the homes that a pipeline learns from when it forecasts for one."""
        if pipeline != "pooled":
            return [household]
        return next(pool for pool in self._pools if household in pool)

    @cached_property
    def _pools(self) -> list[list[str]]:
        return pools({name: step_hours_of(table) for name, table in self.households.tables.items()})

    def _tables(self, names: Sequence[str], until: pd.Timestamp | None = None) -> pd.DataFrame:
        """Stack some homes' tables. Cut at `until`, a cell's cache outlives the arrival of later data."""
        tables = [self.households.tables[name] for name in names]
        if until is not None:
            clocks = (pd.DatetimeIndex(table.index).tz_localize(None) for table in tables)
            tables = [
                table.iloc[: max((clock < until).sum(), 2)]
                for table, clock in zip(tables, clocks, strict=True)
            ]
        return tables[0] if len(tables) == 1 else pd.concat(tables)

    @cached_property
    def left_out(self) -> pd.DataFrame:
        """Each household's origins that are left out for some or all reported pipelines, with the reason."""
        needs = sorted({self.lineup.days_needed(name) for name in self.lineup.reported})
        rows = [
            (name, origin, reason, obstacle(home, origin, needs[0]) is not None)
            for name, home in self.homes.items()
            for origin in self.origins
            if (reason := obstacle(home, origin, needs[-1])) is not None
        ]
        table = pd.DataFrame(rows, columns=["household", "origin", "reason", "all_pipelines"])
        return table.astype({"reason": str, "all_pipelines": bool})

    def describe_left_out(self) -> dict[str, str]:
        """Say in a sentence per household which origins are left out."""
        rows = self.left_out.set_index("origin")
        reasons = rows["reason"].where(rows["all_pipelines"], rows["reason"] + ", which some pipelines need")
        return {
            str(name): describe_left_out(str(name), own, len(self.origins))
            for name, own in reasons.groupby(rows["household"].to_numpy(), sort=False)
        }

    def _can_run(self, pipeline: str, household: str) -> bool:
        home = self.homes[household]
        days = self.lineup.days_needed(pipeline)
        return any(obstacle(home, origin, days) is None for origin in self.origins[::-1])

    @cached_property
    def exploration(self) -> Exploration:
        return Exploration.of(self.homes)

    @cached_property
    def habit_changes(self) -> pd.DataFrame:
        """A row for each change in each home's habits."""
        homes = self.homes.items()
        return pd.DataFrame(
            {"household": name, **asdict(change)} for name, home in homes for change in habit_changes(home)
        )

    @cached_property
    def backtests(self) -> list[Backtest]:
        """The backtests that have an origin."""
        found = []
        for name, pipeline in product(self.homes, self.lineup.singles):
            lenders = self.training_homes(pipeline, name)
            group = tuple(one for one in lenders if one in self.homes and self._can_run(pipeline, one))
            if group[:1] == (name,):
                found.append(Backtest(group, pipeline))
        if not found:
            reasons = " ".join(list(self.describe_left_out().values())[:3])
            raise InputError(f"No origin can be scored. {reasons} Add data, or choose another first_origin.")
        return found

    def backtest(self, group: Sequence[str], pipeline: str) -> Cell:
        homes = self._tables(self.training_homes(pipeline, group[0]), self.origins[-1] + DAY)
        data = {"homes": homes, "origins": self.origins.to_frame(index=False)}
        run = self.pipeline_run(pipeline, group)
        return Cell(f"{group[0]} {pipeline}", backtest, run, data, _plugins(pipeline))

    def year_forecasts(self, name: str, runs: ContinuousRuns) -> Cell:
        """Return the forecasts of a home's continuous run. They do not depend on its battery."""
        pipeline = self.lineup.operated
        given = {key: value for key, value in self.pipeline_run(pipeline, [name]) if key in _SHAPE_A_FORECAST}
        settings = YearForecasts(**given, made_at=runs.made_at, refit_days=self.settings.refit_days)
        if runs.is_completed:
            homes = runs.priced[OWN_TARIFF].tables[name]
        else:
            homes = self._tables(self.training_homes(pipeline, name))
        data = {"homes": homes, "days": runs.days[name]}
        return Cell(f"{name} forecasts of the {runs.span}", forecast_year, settings, data, _plugins(pipeline))

    def ensemble(
        self, name: str, pipeline: str, scores: pd.DataFrame, schedules: pd.DataFrame
    ) -> Cell | None:
        """Return a home's ensemble on the backtests of its members, unless one of them has no results."""
        ensemble = self.lineup.ensembles[pipeline]
        own = schedules[schedules["household"] == name] if len(schedules) else None
        if own is None or not set(ensemble.members) <= set(own["pipeline"]):
            return None
        settings = Combination(**self.settings.conditions(), pipeline=pipeline, ensemble=ensemble)
        data = {"schedules": own.reset_index(drop=True)}
        if ensemble.combine == "auto":
            data["scores"] = scores[scores["household"] == name].reset_index(drop=True)
        else:
            data["homes"] = self._tables([name], self.origins[-1] + DAY)
        function = follow_cheapest if ensemble.combine == "auto" else combine
        return Cell(f"{name} {pipeline}", function, settings, data)


def _with_cars(households: Households, car: Car) -> Households:
    cars = attach_cars(car, households.tables)
    notes = (*households.notes, *cars.notes)
    return replace(
        households, tables=cars.tables, sessions=cars.sessions, notes=notes, car_caveats=cars.caveats
    )


def _plugins(pipeline: str) -> tuple[str, ...]:
    return (pipeline,) if is_plugin(pipeline) else ()


def _check_fuse(home: Home) -> None:
    fuse_kw = home.conditions.fuse_kw
    power_kw = np.nan_to_num(home.net_load) / home.step_hours
    if fuse_kw is not None and power_kw.max() > fuse_kw + 1e-9:
        raise InputError(
            f"fuse_kw: {fuse_kw:g} kW is less than the {power_kw.max():.2f} kW that {home.name} drew at "
            f"{home.clock[int(power_kw.argmax())]:%Y-%m-%d %H:%M}. Raise it, or leave that household out."
        )
