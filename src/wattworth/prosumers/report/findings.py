"""All that a run found, as the report reads it."""

from dataclasses import dataclass

import pandas as pd

from wattworth.prosumers.experiment import Experiment
from wattworth.prosumers.exploration import Exploration
from wattworth.prosumers.scoring.comparison import Comparison

_LONGEST_LABEL = 26
_LEAST_DAYS_FOR_A_YEAR = 330


@dataclass(frozen=True)
class HomeFindings:
    """The tables of all cells, stacked. One that no cell made is empty.

    `sizing` holds the continuous runs under the current tariff, and `tariffs` those under several.
    """

    experiment: Experiment
    comparison: Comparison
    schedules: pd.DataFrame
    features: pd.DataFrame
    sizing: pd.DataFrame
    tariffs: pd.DataFrame
    daily_bills: pd.DataFrame
    exploration: Exploration
    clusters: pd.DataFrame

    @property
    def focus(self) -> str:
        """The household that is shown in detail: the one asked for, or else the first with results."""
        return self.experiment.settings.focus or str(self.comparison.common["household"].iloc[0])

    @property
    def short_run_days(self) -> int | None:
        """The days of the shortest continuous run, if they are too few to stand for a year."""
        days = None if self.sizing.empty else int(self.sizing["days"].min())
        return days if days and days < _LEAST_DAYS_FOR_A_YEAR else None

    @property
    def ultimate_ensemble(self) -> pd.DataFrame | None:
        """The bound on choosing, day by day, among the reported pipelines that are no ensembles."""
        return self.comparison.ultimate_ensemble(self.experiment.lineup.singles)

    @property
    def currency(self) -> str:
        return self.experiment.currency

    def money(self, amount: float) -> str:
        """Write an amount with as many decimals as its size calls for."""
        decimals = 0 if abs(amount) >= 20 else 2 if abs(amount) >= 1 else 3
        return f"{amount:,.{decimals}f} {self.currency}"

    def unit(self, per: str = "") -> str:
        """Name the unit of money for an axis or a column, such as `€ a day`."""
        return f"{self.currency} {per}".rstrip()


def short(name: str) -> str:
    """Cut the middle out of a name that would crowd a figure."""
    half = _LONGEST_LABEL // 2
    return name if len(name) <= _LONGEST_LABEL else f"{name[:half]}…{name[1 - half :]}"
