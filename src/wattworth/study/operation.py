"""What the retrain, the daily plan and the ledger ask of a battery study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Protocol, TypeVar

import pandas as pd

from wattworth.series.dataset import Dataset
from wattworth.study.definition import StudySettings
from wattworth.study.models import FittedModel

S_contra = TypeVar("S_contra", bound=StudySettings, contravariant=True)


@dataclass(frozen=True)
class Score:
    """How a model did on some days. A profit is a negative cost.

    `excess_cost` is the money lost against perfect foresight, and `mae` the forecast's error, or NaN
    without a forecast. `daily_cost` sums to `cost`.
    """

    cost: float
    excess_cost: float
    mae: float
    daily_cost: Mapping[date, float]


@dataclass(frozen=True)
class DayPlan:
    """One day's schedule, indexed by time, and the money expected of it, under a name like `profit_eur`.

    The levels at the day's start and, as expected, at its end are in the battery's own unit.
    """

    schedule: pd.DataFrame
    money_name: str
    money: float
    start_level: float
    end_level: float
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class DayResult:
    """What came of a day's plan, in the money of its `DayPlan`: a profit, or a bill.

    `optimum` is what perfect foresight would have made of that day, between the same two levels.
    """

    realised: float
    optimum: float
    end_level: float


class Operator(Protocol[S_contra]):
    """Trains, scores and uses one model per subject: the market, or a household. Days are local.

    Where a method takes a loaded `model`, None stands for the plain baseline, which needs no training.
    """

    def subjects(self, settings: S_contra, data: Dataset) -> Sequence[str]:
        """Name what has a model of its own."""

    def plugins(self, settings: S_contra) -> tuple[str, ...]:
        """List the import paths of the user's code that these models are made of."""

    def recipe(self, settings: S_contra) -> Mapping[str, Any]:
        """Return, by dotted key and as JSON holds them, the settings that shape a trained model."""

    def follows_recipe(self, settings: S_contra, model: Any) -> bool:
        """Tell whether a loaded model is still of the kind, and for the gate, that the settings name."""

    def baseline(self, settings: S_contra, data: Dataset, subject: str) -> str:
        """Name the strongest simple baseline that this data allows."""

    def last_day(self, settings: S_contra, data: Dataset, subject: str) -> date:
        """Return the last day whose outcome the data holds in full."""

    def train(self, settings: S_contra, data: Dataset, subject: str, through: date) -> FittedModel:
        """Fit the model that a backtest would fit for the day after `through`."""

    def score(
        self, settings: S_contra, data: Dataset, subject: str, model: Any, first: date, last: date
    ) -> Score:
        """Run the battery with a model from `first` to `last`, the level carrying over."""

    def plan(
        self, settings: S_contra, data: Dataset, subject: str, model: Any, day: date, level: float | None
    ) -> DayPlan:
        """Decide `day` as a backtest would with this model, from `level` or else the battery's start level.

        Raises an `InputError` that says how stale the data is, if it ends too early for that.
        """

    def settle(
        self, settings: S_contra, data: Dataset, subject: str, schedule: pd.DataFrame, level: float
    ) -> DayResult | None:
        """Price a `DayPlan`'s schedule, carried out from `level`, at what really happened.

        Returns None while the data lacks that day's prices or readings.
        """
