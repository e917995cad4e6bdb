"""The shape that all studies share, so that one runner serves them all."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

import pandas as pd
from pydantic import Field

from wattworth.report import Report
from wattworth.report.formats import currency_symbol
from wattworth.series.dataset import Dataset, Kind
from wattworth.settings import Settings, TimeZone


class StudySettings(Settings):
    """The settings that every study has."""

    timezone: TimeZone | None = Field(None, description="Time zone of days and years, such as Europe/Berlin.")


@dataclass(frozen=True)
class Outcome:
    """All that a study delivers.

    `results` becomes `results.csv`, and `summary`, a few rows ready to read, goes to the terminal. The
    headline `metrics` go to DVC and to the parent run in MLflow. `tables` holds further files by name,
    such as `schedules.parquet` or `sizing.csv`, and `files` those that are no table, such as a workbook.
    Money is in `currency`.
    """

    results: pd.DataFrame
    summary: pd.DataFrame
    metrics: Mapping[str, float]
    report: Report
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    files: Mapping[str, bytes] = field(default_factory=dict)
    currency: str = "EUR"


@dataclass(frozen=True)
class Objective:
    """A headline metric that ranks a sweep. `wording` takes its value, as in `a bill of {:.2f} a day`."""

    metric: str
    wording: str
    highest_wins: bool = False

    def in_currency(self, currency: str) -> "Objective":
        """Turn an objective in euros, such as `npv_eur`, into its twin in another currency."""
        metric = self.metric.replace("_eur", f"_{currency.lower()}")
        return Objective(metric, self.wording.replace("€", currency_symbol(currency)), self.highest_wins)


@dataclass(frozen=True)
class TaskScores:
    """A table with a row of scores for each run of a task. `shown[0]` is the column that ranks them."""

    task: str
    table: pd.DataFrame
    shown: Sequence[str]
    highest_wins: bool


@dataclass(frozen=True)
class WorkspaceData:
    """The folder `data/raw`, and a function that reads the market's data, or gives None if there is none."""

    raw: Path
    market: Callable[[], Dataset | None]


S = TypeVar("S", bound=StudySettings)


@dataclass(frozen=True)
class Study(Generic[S]):
    """What the platform knows of a study. Its graph is the module of its name in `flows/`.

    `check` is quick. It raises `InputError` for all that can be known to be wrong before work starts, and
    counts the cells that the study starts with. `published` holds the settings of the thesis; each of its
    keys replaces the user's value whole. A sweep ranks by the first of the `objectives` that it has.
    In a workspace, `complete` adds what the study takes from the other data there.
    """

    name: str
    kind: Kind
    settings: type[S]
    published: Mapping[str, Any]
    check: Callable[[S, Dataset], int]
    objectives: Sequence[Objective]
    complete: Callable[[S, Dataset, WorkspaceData], tuple[S, Dataset]] | None = None
