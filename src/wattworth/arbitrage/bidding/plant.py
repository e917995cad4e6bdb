"""A plant behind the battery's grid connection: what is expected of it, and what the battery adds to it.

The plant sells at the day-ahead price. It is curtailed where the connection is full, and where the price is
negative. The battery is credited with the change that it makes to the plant's income.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from wattworth.arbitrage.bidding.settings import Connection, TradingCosts
from wattworth.arbitrage.forecasting.day_grid import DayGrid
from wattworth.arbitrage.market import DAY, resampled, times_of
from wattworth.numerics.arrays import Floats
from wattworth.series.dataset import STEP

PLANT = "plant_mw"
PLANT_FORECAST = "plant_forecast_mw"
PLANT_INCOME = "plant_eur"
CURTAILED = "curtailed_mwh"

_OUTCOMES = 7
_OUTCOME_COLUMNS = [f"plant_outcome_{number}_mw" for number in range(_OUTCOMES)]
_RECENT_DAYS = 14
_NEWEST_WHOLE_DAY = 2  # At the gates on the day before delivery, that day is not over.
_SLOTS = 96


@dataclass(frozen=True, eq=False)
class Plant:
    """A plant over some steps.

    Attributes:
        outcomes: The MW that it could produce, as (steps, equally likely outcomes), in ascending order.
            A measurement is a single outcome.
        prices: What it is paid in each step, in € per MWh.
        site: The connection.
    """

    outcomes: Floats
    prices: Floats
    site: Connection

    @cached_property
    def median(self) -> Floats:
        """The MW that bids count on for charging beyond the import limit."""
        return self.outcomes[:, self.outcomes.shape[1] // 2]

    def output(self, export_taken: Floats, import_taken: Floats) -> Floats:
        """Return the mean MW that it produces while the battery takes so many MW of the two limits.

        At a price of 0 or more, it produces min(what it could, export limit − `export_taken`). At a negative
        price it produces only what the battery needs beyond the import limit: `import_taken` − import limit.
        All arrays are (steps, alternatives).
        """
        pays = ~(self.prices < 0)[:, None]
        wanted = np.where(pays, self.site.most_export - export_taken, import_taken - self.site.most_import)
        produced = np.minimum(np.maximum(wanted, 0.0)[..., None], self.outcomes[:, None, :])
        return np.asarray(produced.mean(axis=-1))

    def added_income(self, output: Floats) -> Floats:
        """Return by how many € per hour an `output` earns more than the plant would without the battery."""
        idle = np.zeros((len(self.prices), 1))
        return np.asarray(self.prices[:, None] * (output - self.output(idle, idle)))

    def bill_curves(self, hours: Floats, costs: TradingCosts) -> tuple[Floats, Floats]:
        """Return the kinks and slopes of a step's cost as a function of the MWh that the battery charges.

        At a positive price, a MWh costs the price times the chance that the plant is not being curtailed.
        At a negative price it earns up to the import limit, and beyond that it comes from the plant for free.
        """
        prices = self.prices[:, None]
        is_negative = prices < 0
        kinks = [np.zeros_like(prices)]
        jumps = [np.full_like(prices, costs.buy_fee_eur_mwh + costs.sell_fee_eur_mwh)]
        first_slope = prices - costs.sell_fee_eur_mwh
        if self.site.most_export < np.inf:
            kinks.append(self.outcomes - self.site.most_export)
            jumps.append(np.maximum(prices, 0) * np.ones_like(self.outcomes) / self.outcomes.shape[1])
            first_slope = first_slope - np.maximum(prices, 0)
        if self.site.most_import < np.inf:
            kinks.append(np.full_like(prices, self.site.most_import))
            jumps.append(-prices * is_negative)
        all_kinks = np.hstack(kinks) * hours[:, None]
        order = all_kinks.argsort(axis=1, kind="stable")
        ordered_jumps = np.take_along_axis(np.hstack(jumps), order, axis=1)
        slopes = np.hstack([first_slope, ordered_jumps]).cumsum(axis=1)
        return np.take_along_axis(all_kinks, order, axis=1), slopes


def plant_columns(table: pd.DataFrame, steps: pd.DataFrame, *, uses_forecast: bool) -> pd.DataFrame:
    """Return for the `steps` what the plant could produce, and the outcomes that the gates expect.

    Where the table has the plant's own forecast, that is every outcome. Elsewhere the outcomes are quantiles
    of the same time of day on the last 14 whole days before the gate. Without either, nothing is expected.
    """
    own = resampled(table.reindex(columns=[PLANT, PLANT_FORECAST, STEP]), steps).clip(lower=0)
    outcomes = _recent_quantiles(table, steps) if PLANT in table else np.zeros((len(steps), _OUTCOMES))
    if uses_forecast:
        forecast = own[[PLANT_FORECAST]].to_numpy()
        outcomes = np.where(np.isnan(forecast), outcomes, forecast)
    return pd.DataFrame(outcomes, steps.index, _OUTCOME_COLUMNS).assign(**{PLANT: own[PLANT]})


def plant_outcomes_in(rows: pd.DataFrame) -> Floats | None:
    """Read the outcomes back from `plant_columns`. Return nothing if the rows have none."""
    return rows[_OUTCOME_COLUMNS].to_numpy() if _OUTCOME_COLUMNS[0] in rows else None


def _recent_quantiles(table: pd.DataFrame, steps: pd.DataFrame) -> Floats:
    times = times_of(steps)
    first_day = times[0].date() - (_RECENT_DAYS + _NEWEST_WHOLE_DAY) * DAY
    grid = DayGrid(first_day, (times[-1].date() - first_day).days + 1, _SLOTS)
    measured = grid.table(table[[PLANT, STEP]], PLANT).ravel()
    ages = np.arange(_NEWEST_WHOLE_DAY, _NEWEST_WHOLE_DAY + _RECENT_DAYS)
    earlier = grid.positions(times)[:, None] - _SLOTS * ages
    # A step of several quarter-hours takes their mean.
    spans = np.maximum(np.round(4 * steps[STEP].to_numpy()), 1).astype(int)[:, None]
    total = np.zeros(earlier.shape)
    for quarter in range(spans.max()):
        total += np.where(quarter < spans, measured[earlier + quarter], 0.0)
    ordered = np.sort(total / spans, axis=1)
    known_days = (~np.isnan(ordered)).sum(axis=1, keepdims=True)
    levels = (np.arange(_OUTCOMES) + 0.5) / _OUTCOMES
    quantiles = np.take_along_axis(ordered, (known_days * levels).astype(int), axis=1)
    return np.maximum(np.nan_to_num(quantiles), 0.0)
