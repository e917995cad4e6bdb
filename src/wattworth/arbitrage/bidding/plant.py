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
_RECENT_DAYS = 21
_DECAY = 0.85  # The forecast's constants were chosen on German solar power in 2023 and 2024.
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


@dataclass(frozen=True)
class PlantKnowledge:
    """What the first gate knows of the plant.

    Attributes:
        has_forecast: Whether `plant_forecast_mw` is out by then.
        newest_day: How many days before delivery the newest whole day of readings lies.
        morning_hours: So many hours of the day before delivery are measured too.
    """

    has_forecast: bool
    newest_day: int
    morning_hours: int


def plant_columns(table: pd.DataFrame, steps: pd.DataFrame, known: PlantKnowledge) -> pd.DataFrame:
    """Return for the `steps` what the plant could produce, and the outcomes that the gates expect.

    Where the table has the plant's own forecast, that is every outcome. Elsewhere they come from earlier
    readings. Without either, nothing is expected.
    """
    own = resampled(table.reindex(columns=[PLANT, PLANT_FORECAST, STEP]), steps).clip(lower=0)
    outcomes = _from_readings(table, steps, known) if PLANT in table else np.zeros((len(steps), _OUTCOMES))
    if known.has_forecast:
        forecast = own[[PLANT_FORECAST]].to_numpy()
        outcomes = np.where(np.isnan(forecast), outcomes, forecast)
    return pd.DataFrame(outcomes, steps.index, _OUTCOME_COLUMNS).assign(**{PLANT: own[PLANT]})


def plant_outcomes_in(rows: pd.DataFrame) -> Floats | None:
    """Read the outcomes back from `plant_columns`. Return nothing if the rows have none."""
    return rows[_OUTCOME_COLUMNS].to_numpy() if _OUTCOME_COLUMNS[0] in rows else None


def _from_readings(table: pd.DataFrame, steps: pd.DataFrame, known: PlantKnowledge) -> Floats:
    """Return weighted quantiles of the same time of day on the last 21 whole days, as (steps, outcomes).

    A day weighs 0.85^age. Weather lasts, so all are scaled by √(this morning's output / theirs on average),
    but not beyond the highest of their readings.
    """
    times = times_of(steps)
    ages = known.newest_day + np.arange(_RECENT_DAYS)
    first_day = times[0].date() - int(ages[-1]) * DAY
    grid = DayGrid(first_day, (times[-1].date() - first_day).days + 1, _SLOTS)
    measured = np.maximum(grid.table(table[[PLANT, STEP]], PLANT), 0.0)

    days = np.arange(ages[-1], grid.days)
    recent = measured[days[:, None] - ages]  # (days, ages, times of day)
    weights = _DECAY ** np.arange(_RECENT_DAYS)[:, None] * ~np.isnan(recent)
    recent = np.nan_to_num(recent)
    peak = recent.max(axis=(1, 2))

    morning = slice(known.morning_hours * _SLOTS // 24)
    this_morning = measured[days - 1, morning]
    mean = (weights * recent).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-12)
    mean_morning = (mean[:, morning] * ~np.isnan(this_morning)).sum(axis=1)
    # The peak, added to both, keeps a morning with hardly any output from saying much.
    ratio = (np.nansum(this_morning, axis=1) + peak) / np.maximum(mean_morning + peak, 1e-12)
    recent = np.minimum(recent * np.sqrt(ratio)[:, None, None], peak[:, None, None])

    quantiles = _weighted_quantiles(recent, weights).reshape(-1, _OUTCOMES)
    # A step of several quarter-hours takes their mean.
    firsts = grid.positions(times) - ages[-1] * _SLOTS
    spans = np.maximum(np.round(4 * steps[STEP].to_numpy()), 1).astype(int)
    total = np.zeros((len(steps), _OUTCOMES))
    for quarter in range(spans.max()):
        has_it = quarter < spans
        total[has_it] += quantiles[firsts[has_it] + quarter]
    return np.asarray(total / spans[:, None])


def _weighted_quantiles(values: Floats, weights: Floats) -> Floats:
    """Turn (days, ages, times of day) into equally likely (days, times of day, outcomes)."""
    order = values.argsort(axis=1, kind="stable")
    ordered = np.take_along_axis(values, order, axis=1)
    cumulative = np.take_along_axis(weights, order, axis=1).cumsum(axis=1)
    quantiles = []
    for level in (np.arange(_OUTCOMES) + 0.5) / _OUTCOMES:
        place = (cumulative < level * cumulative[:, -1:]).sum(axis=1, keepdims=True)
        quantiles.append(np.take_along_axis(ordered, place, axis=1).squeeze(axis=1))
    return np.stack(quantiles, axis=-1)
