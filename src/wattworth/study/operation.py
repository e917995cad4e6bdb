"""What the retrain, the daily plan and the ledger ask of a battery study.

They know a study only through `Operator`: its days, its deadlines, its money and its models.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Any, Protocol, TypeVar, runtime_checkable
from zoneinfo import ZoneInfo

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
    """One day's schedule, indexed by time, and the money expected of it.

    `money_name` is `profit` or `bill`, followed by the currency if that is known, as in `profit_sek`.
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


@dataclass(frozen=True)
class Deadline:
    """When one of a day's plans must be made. Both moments have a time zone.

    Attributes:
        closes: The last moment at which the plan is of use.
        gate: The market whose gate this is, or None where a day has a single plan.
        ready: When the plan's inputs are out, if it is best made right then. Without this, it is made
            shortly before it `closes`.
    """

    closes: datetime
    gate: str | None = None
    ready: datetime | None = None


@dataclass(frozen=True, eq=False)
class GateRound:
    """The gates that a plan decides: those up to the `last` that are not `closed`.

    The closed gates keep the bids of the schedule that is `standing`, or have none without it.
    """

    last: str
    closed: tuple[str, ...] = ()
    standing: pd.DataFrame | None = None


@dataclass(frozen=True)
class CarRequest:
    """A car that needs `energy_kwh` by the local clock time `by`.

    `now` is set if it is plugged in at this moment. Otherwise it is there from the start of the day.
    """

    energy_kwh: float
    by: time
    now: datetime | None = None


@dataclass(frozen=True, eq=False)
class PlanOptions:
    """What a plan is told beyond its day and level. An operator gets only what its `Traits` allow.

    Attributes:
        gates: In several markets, the gates to decide. By default, all.
        available_mw: The power that the battery has on that day, if it is derated; 0 in an outage.
        car: A car to charge.
    """

    gates: GateRound | None = None
    available_mw: float | None = None
    car: CarRequest | None = None


@dataclass(frozen=True, eq=False)
class Actuals:
    """How a day really went, where the operator has recorded that it differs from the plan.

    Attributes:
        available_mw: The power that the battery had, if it was derated; 0 in an outage.
        trades: The exchange's awards and fills on the schedule's times, in some of the operator's
            `record_columns`. NaN, or a column that is absent, keeps what the plan would have got.
    """

    available_mw: float | None = None
    trades: pd.DataFrame | None = None


NO_OPTIONS = PlanOptions()
AS_PLANNED = Actuals()


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What holds for all subjects of a study.

    Attributes:
        earns: Whether its money is a profit, so that more is better. Otherwise it is a bill.
        takes_derating: Whether it heeds `available_mw`.
        takes_car: Whether it heeds `car`.
        single_gate: The market whose gate it is where a day has a single deadline, if any.
    """

    earns: bool
    takes_derating: bool = False
    takes_car: bool = False
    single_gate: str | None = None


class Operator(Protocol[S_contra]):
    """Trains, scores and uses one model per subject: the market, or a household.

    Days are those of its `clock`. Where a method takes a loaded `model`, None stands for the plain
    baseline, which needs no training.
    """

    @property
    def traits(self) -> Traits:
        """What holds for all its subjects."""

    def subjects(self, settings: S_contra, data: Dataset) -> Sequence[str]:
        """Name what has a model of its own."""

    def clock(self, settings: S_contra, default: ZoneInfo) -> ZoneInfo:
        """Return the time zone of its days. `default` is the workspace's, for settings that name none."""

    def deadlines(self, settings: S_contra, day: date, default: ZoneInfo) -> Sequence[Deadline]:
        """List a day's deadlines in their order: one without a gate, or else one for each gate."""

    def furthest_gate(self, settings: S_contra, data: Dataset, day: date) -> str | None:
        """Return the last gate whose bids the data allows for `day`, or None if there are no gates."""

    def published_at(self, settings: S_contra, column: str, day: date) -> datetime | None:
        """Return when a day's values of a column are taken to be out, or None if nothing is assumed."""

    def capacity(self, settings: S_contra) -> float:
        """Return the highest level that the battery can hold."""

    def currency(self, settings: S_contra, data: Dataset) -> str:
        """Return the currency of its money, such as `EUR`, or an empty text if that is unknown."""

    def record_columns(self, settings: S_contra, data: Dataset) -> Sequence[str]:
        """Name the columns of a schedule that the exchange's record may replace. A home has none."""

    def plugins(self, settings: S_contra) -> tuple[str, ...]:
        """List the import paths of the user's code that these models are made of."""

    def recipe(self, settings: S_contra) -> Mapping[str, Any]:
        """Return, by dotted key and as JSON holds them, the settings that shape a trained model."""

    def follows_recipe(self, settings: S_contra, model: Any) -> bool:
        """Tell whether a loaded model is still of the kind, and for the gate, that the settings name."""

    def method(self, settings: S_contra) -> str:
        """Name the strategy or pipeline that is trained, in the words that `baseline` uses."""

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
        self,
        settings: S_contra,
        data: Dataset,
        subject: str,
        model: Any,
        day: date,
        level: float | None,
        options: PlanOptions = NO_OPTIONS,
    ) -> DayPlan:
        """Decide `day` as a backtest would with this model, from `level` or else the battery's start level.

        Raises an `InputError` that says how stale the data is, if it ends too early for that.
        """

    def settle(
        self,
        settings: S_contra,
        data: Dataset,
        subject: str,
        schedule: pd.DataFrame,
        level: float,
        actuals: Actuals = AS_PLANNED,
    ) -> DayResult | None:
        """Price a `DayPlan`'s schedule, carried out from `level`, at what really happened.

        The level may differ from the one that was planned from. Returns None while the data lacks that
        day's prices or readings.
        """


@runtime_checkable
class MeteredOperator(Protocol[S_contra]):
    """An operator whose battery has a sensor, so that a plan can start from a measured level."""

    def expected_end_level(
        self,
        settings: S_contra,
        data: Dataset,
        subject: str,
        schedule: pd.DataFrame,
        now: datetime,
        level: float,
    ) -> float:
        """Run what is left of a day's schedule from the present level, and return the level at its end."""
