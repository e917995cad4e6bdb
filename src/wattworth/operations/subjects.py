"""What is operated: the market and each household, with their data, their times of day and their models."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from threading import Lock
from typing import Any
from zoneinfo import ZoneInfo

from wattworth.arbitrage.bidding.bidding import GateProgress
from wattworth.arbitrage.daily import OPERATOR as MARKET
from wattworth.arbitrage.market import DEFAULT_ZONE
from wattworth.arbitrage.publication import Gate
from wattworth.arbitrage.settings import DAY_AHEAD, Market
from wattworth.errors import InputError
from wattworth.operations.challenger import OPERATORS
from wattworth.runner.fingerprints import digest
from wattworth.runner.overrides import as_text
from wattworth.series.dataset import Dataset
from wattworth.study import DayPlan, Score
from wattworth.study.operation import Operator
from wattworth.tracking.registry import Champion, Lineage
from wattworth.workspace import Workspace, catalogue

DAY = timedelta(days=1)
SOLVING = Lock()
"""Held while a battery is optimised outside a worker, since Pyomo's HiGHS hangs under several threads."""

_AFTER_PUBLICATION = timedelta(minutes=5)


def operated_studies(workspace: Workspace) -> list[str]:
    """Name the battery studies that `params.yaml` has a section for."""
    return [study for study in OPERATORS if study in workspace.studies]


def operated_data(workspace: Workspace, only: str | None = None) -> dict[str, Dataset]:
    """Read the raw data of each battery study that has files, or of `only` one."""
    kinds = {s: catalogue.study(s).kind for s in operated_studies(workspace) if only in (None, s)}
    found = {study: workspace.read(kind) for study, kind in kinds.items() if workspace.sources(kind)}
    if not found:
        raise InputError(
            "There is nothing to operate. Put prices into data/raw/market or meter readings into "
            "data/raw/homes, and keep the section arbitrage or prosumers in params.yaml."
        )
    return found


def timetable(
    workspace: Workspace, study: str, day: date, gate: Market | None = None
) -> tuple[datetime, datetime]:
    """Return when a day's plan is due to be made, and its deadline.

    The market's deadline is its `gate`, by default the day-ahead one. A home is planned once the day's prices
    are out, until the day starts.
    """
    settings: Any = workspace.settings(study)
    if study == "arbitrage":
        zone = ZoneInfo(settings.timezone or DEFAULT_ZONE)
        closes = Gate.of(settings).deadline(gate or DAY_AHEAD, day, zone)
        return closes - timedelta(minutes=workspace.params.daily.minutes_before_gate), closes
    zone = ZoneInfo(settings.timezone or workspace.params.retrain.timezone)
    published = datetime.combine(day - DAY, time(min(max(settings.tariff.publication_hour, 13), 23)), zone)
    return published + _AFTER_PUBLICATION, datetime.combine(day, time(), zone)


@dataclass(frozen=True)
class Subject:
    """The market or a household, with its study's settings and data, and its models in the registry."""

    lineage: Lineage
    settings: Any
    data: Dataset
    data_version: str

    @property
    def name(self) -> str:
        return self.lineage.subject

    @property
    def study(self) -> str:
        return self.lineage.study

    @property
    def operator(self) -> Operator[Any]:
        return OPERATORS[self.study]

    @property
    def baseline(self) -> str:
        return self.operator.baseline(self.settings, self.data, self.name)

    @property
    def last_day(self) -> date:
        return self.operator.last_day(self.settings, self.data, self.name)

    @property
    def recipe(self) -> str:
        """A hash of the settings that shape a trained model."""
        return digest(self.operator.recipe(self.settings))

    def score(self, model: Any, first: date, last: date) -> Score:
        with SOLVING:
            return self.operator.score(self.settings, self.data, self.name, model, first, last)

    def plan(
        self, model: Any, day: date, level: float | None, progress: GateProgress | None = None
    ) -> DayPlan:
        """Plan a day. In several markets, `progress` says which gates are decided."""
        with SOLVING:
            if progress:
                return MARKET.plan(self.settings, self.data, self.name, model, day, level, progress)
            return self.operator.plan(self.settings, self.data, self.name, model, day, level)

    def is_outdated(self, champion: Champion, model: Any) -> bool:
        """Tell whether a champion was trained by another recipe than that of the settings."""
        if champion.recipe:
            return champion.recipe != self.recipe
        return not self.operator.follows_recipe(self.settings, model)

    def recipe_is_untried(self, champion: Champion | None) -> bool:
        """Tell whether the user has changed the recipe since the last retrain."""
        if tried := self.lineage.last_trial().recipe:
            return tried != self.recipe
        if champion is None:
            return False
        # A champion of format 1 has no hash of its recipe, but its run has the settings.
        params, recipe = self.lineage.params(champion), self.operator.recipe(self.settings)
        edited = any(
            params.get(f"settings.{key}", as_text(new)) != as_text(new) for key, new in recipe.items()
        )
        return edited and self.is_outdated(champion, self.lineage.load(champion.run_id))
