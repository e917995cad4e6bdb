"""All that a run found, as the report reads it."""

from dataclasses import dataclass

import pandas as pd

from wattworth.prosumers.advice.cash_flows import Valuation
from wattworth.prosumers.advice.layout import WholeYears
from wattworth.prosumers.advice.verdict import Advice
from wattworth.prosumers.experiment import Experiment
from wattworth.prosumers.exploration import Exploration
from wattworth.prosumers.pipelines import USUAL
from wattworth.prosumers.scoring.comparison import Comparison
from wattworth.prosumers.settings import ProsumerSettings
from wattworth.report import formats

_LONGEST_LABEL = 26


@dataclass(frozen=True)
class HomeFindings:
    """The tables of all cells, stacked. One that no cell made is empty.

    `sizing` holds the continuous runs under the current tariff, and `tariffs` those under several.
    """

    years: WholeYears
    comparison: Comparison
    valuation: Valuation
    schedules: pd.DataFrame
    features: pd.DataFrame
    sizing: pd.DataFrame
    tariffs: pd.DataFrame
    daily_bills: pd.DataFrame
    clusters: pd.DataFrame

    @property
    def experiment(self) -> Experiment:
        return self.years.experiment

    @property
    def exploration(self) -> Exploration:
        return self.experiment.exploration

    @property
    def advice(self) -> list[Advice]:
        return list(self.valuation.advice.values())

    @property
    def focus(self) -> str:
        """The household that is shown in detail: the one asked for, or else the first with results."""
        return self.experiment.settings.focus or str(self.comparison.common["household"].iloc[0])

    @property
    def asks_for_forecasts(self) -> bool:
        """Whether the user has chosen pipelines, and has asked for no size, PV, tariff or price year."""
        settings = self.experiment.settings
        asks_for_sizes = (
            "sizes_kwh" in settings.model_fields_set or settings.sizes_kwh != ProsumerSettings().sizes_kwh
        )
        has_pv = any(basis.added_pv for basis in self.years.bases.values())
        asks_what_to_buy = asks_for_sizes or has_pv or bool(settings.tariffs or settings.price_years)
        return settings.pipelines != USUAL and not asks_what_to_buy

    @property
    def ultimate_ensemble(self) -> pd.DataFrame | None:
        """The bound on choosing, day by day, among the reported pipelines that are no ensembles."""
        return self.comparison.ultimate_ensemble(self.experiment.lineup.singles)

    @property
    def currency(self) -> str:
        return formats.currency_symbol(self.experiment.currency)

    def money(self, amount: float) -> str:
        """Write an amount with as many decimals as its size calls for."""
        decimals = 0 if abs(amount) >= 20 else 2 if abs(amount) >= 1 else 3
        return formats.money(amount, self.currency, decimals)

    def unit(self, per: str = "") -> str:
        """Name the unit of money for an axis or a column, such as `€ a day`."""
        return f"{self.currency} {per}".rstrip()


def short(name: str) -> str:
    """Cut the middle out of a name that would crowd a figure."""
    half = _LONGEST_LABEL // 2
    return name if len(name) <= _LONGEST_LABEL else f"{name[:half]}…{name[1 - half :]}"
