"""What is operated: the market and each household, with their settings, data, ledger and models."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from threading import Lock
from typing import Any

import pandas as pd

from wattworth.operations.ledger import Ledger
from wattworth.operations.operators import OPERATORS
from wattworth.runner.fingerprints import digest
from wattworth.runner.overrides import as_text
from wattworth.series.dataset import Dataset
from wattworth.study import DayPlan, Score
from wattworth.study.operation import Operator, PlanOptions
from wattworth.tracking.registry import Champion, Lineage, Registry, model_name
from wattworth.workspace import Workspace

SOLVING = Lock()
"""Held while a battery is optimised outside a worker, since Pyomo's HiGHS hangs under several threads."""


@dataclass(frozen=True, eq=False)
class Subject:
    """The market or a household. `data` is that of its whole study, and has the version `data_version`."""

    workspace: Workspace
    registry: Registry
    study: str
    name: str
    data: Dataset
    data_version: str

    @property
    def operator(self) -> Operator[Any]:
        return OPERATORS[self.study]

    @property
    def settings(self) -> Any:
        return self.workspace.settings(self.study)

    @property
    def lineage(self) -> Lineage:
        """Its champions. Raises an `InputError` if MLflow's store cannot be opened."""
        return Lineage(self.registry.store(), self.study, self.name)

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger(self.workspace, model_name(self.study, self.name))

    @property
    def rows(self) -> pd.DataFrame:
        """Its own part of the data."""
        frame = self.data.frame
        return frame[frame["household"] == self.name] if "household" in frame else frame

    @cached_property
    def baseline(self) -> str:
        return self.operator.baseline(self.settings, self.data, self.name)

    @cached_property
    def last_day(self) -> date:
        return self.operator.last_day(self.settings, self.data, self.name)

    @property
    def capacity(self) -> float:
        return self.operator.capacity(self.settings)

    @property
    def currency(self) -> str:
        return self.operator.currency(self.settings, self.data)

    @property
    def recipe(self) -> str:
        """A hash of the settings that shape a trained model."""
        return digest(self.operator.recipe(self.settings))

    def score(self, model: Any, first: date, last: date) -> Score:
        with SOLVING:
            return self.operator.score(self.settings, self.data, self.name, model, first, last)

    def plan(self, model: Any, day: date, level: float | None, options: PlanOptions) -> DayPlan:
        with SOLVING:
            return self.operator.plan(self.settings, self.data, self.name, model, day, level, options)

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
        trained_with = self.lineage.params(champion)
        is_edited = any(
            trained_with.get(f"settings.{key}", as_text(value)) != as_text(value)
            for key, value in self.operator.recipe(self.settings).items()
        )
        return is_edited and self.is_outdated(champion, self.lineage.load(champion.run_id))
