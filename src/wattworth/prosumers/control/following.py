"""What `follow` expects when it plans a day: the prices and loads beyond that day, and the peak to keep."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.control.decision import Equipment
from wattworth.prosumers.control.horizon import Horizon
from wattworth.prosumers.control.peaks import best_limit
from wattworth.prosumers.control.policy import NO_PEAK, Peak, Policy, best_policy
from wattworth.prosumers.homes.home import DAY, Home, Positions, mean_of_known, take

_PRICE_PERSISTENCE_AN_HOUR = 0.93
_PEAK_DAYS = 28
_PEAK_PRICE_SHARE = 0.3
"""A higher peak is paid once and serves the whole month, but a plan pays in every step above its limit. So
such a step is charged only this share of the month's price."""


@dataclass(frozen=True)
class DayForecast:
    """A day's steps, and equally likely values of their net load, of shape (steps, values)."""

    steps: slice
    net_load: Floats

    def stand_ins(self, count: int) -> Positions:
        """For so many steps from the day's start, return the step of the day whose forecast serves."""
        return np.arange(count) % len(self.net_load)


def expected_prices(
    prices: Floats, rows: Positions, known_until: Positions | int, steps_per_day: int
) -> Floats:
    """Return the prices of some rows as they are expected while only those before `known_until` are out.

    If the last two weeks were exactly equal, an unknown price is that of a week before. Otherwise,
    n hours after the last known price p, it is m(t) + (p − m(t_p)) × 0.93ⁿ,
    where m is the last week's mean by time of day.
    """
    expected = take(prices, rows)
    unknown = rows >= known_until
    last = np.broadcast_to(known_until, rows.shape)[unknown] - 1
    ahead = rows[unknown] - last
    week = 7 * steps_per_day

    def mean_at(latest: Positions) -> Floats:
        means = mean_of_known(take(prices, latest[:, None] - steps_per_day * np.arange(7)))
        return np.where(np.isnan(means), prices[last], means)

    same_time_of_day = last - (-ahead) % steps_per_day
    deviation = prices[last] - mean_at(last)
    hours_ahead = ahead * 24 / steps_per_day
    reverting = mean_at(same_time_of_day) + deviation * _PRICE_PERSISTENCE_AN_HOUR**hours_ahead

    changes_so_far = np.cumsum(prices != take(prices, np.arange(len(prices)) - week))
    repeats_weekly = (last >= week) & (changes_so_far[last] == changes_so_far[np.maximum(last - week, 0)])
    expected[unknown] = np.where(repeats_weekly, take(prices, last - (-ahead) % week), reverting)
    return expected


@dataclass(frozen=True)
class Outlooks:
    """Some days as each is seen on its eve, laid end to end. Each runs on for 24 hours beyond its day.

    Over those hours the day's own forecast stands in, and the prices are `expected_prices`.
    """

    home: Home
    days: Sequence[DayForecast]

    @cached_property
    def edges(self) -> Positions:
        """Where each outlook starts, and where the last ends."""
        return np.cumsum([0, *(len(day.net_load) + self.home.day for day in self.days)])

    @cached_property
    def within_the_day(self) -> Positions:
        """The places of the days' own steps."""
        starts = self.edges[:-1]
        return np.concatenate(
            [start + np.arange(len(day.net_load)) for start, day in zip(starts, self.days, strict=True)]
        )

    @cached_property
    def horizon(self) -> Horizon:
        """All outlooks as one horizon."""
        home = self.home
        lengths = np.diff(self.edges)
        starts = np.repeat([day.steps.start for day in self.days], lengths)
        rows = starts + np.arange(self.edges[-1]) - np.repeat(self.edges[:-1], lengths)
        known_until = np.repeat([home.priced_until(day.steps) for day in self.days], lengths)
        stand_ins = [day.stand_ins(length) for day, length in zip(self.days, lengths, strict=True)]
        return Horizon(
            hours=home.step_hours,
            buy=expected_prices(home.buy, rows, known_until, home.day),
            sell=expected_prices(home.sell, rows, known_until, home.day),
            net_load=np.vstack([day.net_load[own] for day, own in zip(self.days, stand_ins, strict=True)]),
            load=home.recent_mean_load(starts + np.concatenate(stand_ins)),
        )

    def policy(self, equipment: Equipment) -> Policy:
        """Plan all days in one call. That serves where no peak charge and no cap on cycles links them."""
        lowest_buy = np.minimum.reduceat(self.horizon.buy, self.edges[:-1])
        connection = equipment.connect_forecast(self.horizon)
        planned = best_policy(
            equipment.battery, connection, equipment.end_values(lowest_buy), edges=self.edges
        )
        return Policy(planned.thresholds[self.within_the_day])


@dataclass(frozen=True)
class DayPlanner:
    """Plans a home's days under `follow`, one by one, for the continuous run and daily operation alike."""

    home: Home
    equipment: Equipment
    _best_peaks: dict[pd.Timestamp, float] = field(default_factory=dict)

    def policy(self, day: DayForecast, meter: Floats) -> Policy:
        """Plan a day on its eve. `meter` is as for `peak`."""
        outlook = Outlooks(self.home, [day]).horizon
        return self.equipment.policy(outlook, self.peak(day.steps, meter)).first(len(day.net_load))

    def peak(self, day: slice, meter: Floats) -> Peak:
        """Return the import to keep to: the best of recent weeks, or the month's highest so far if higher.

        `meter` is the home's import in each step, or NaN. Only the steps before the planning are read.
        """
        home = self.home
        price_per_kw_month = home.conditions.tariff.peak_per_kw_year / 12
        if not price_per_kw_month:
            return NO_PEAK
        midnight = home.clock[day.start].normalize()
        month_start = home.position(midnight.replace(day=1))
        this_month = np.nan_to_num(meter[month_start : home.planning_step(day)])
        reached_kw = float(this_month.max(initial=0) / home.step_hours)
        limit_kw = max(self._best_peak(midnight - DAY), reached_kw)
        return Peak(limit_kw, _PEAK_PRICE_SHARE * price_per_kw_month)

    def _best_peak(self, eve: pd.Timestamp) -> float:
        """Return the peak that would have been best in the four weeks up to the last Monday."""
        home = self.home
        monday = eve - eve.dayofweek * DAY
        if monday not in self._best_peaks:
            is_recent = (home.clock < monday) & (home.clock >= monday - _PEAK_DAYS * DAY)
            rows = np.flatnonzero(home.scorable & is_recent)
            best_kw = best_limit(self.equipment, home, rows) if len(rows) else 0.0
            self._best_peaks[monday] = max(best_kw, home.conditions.tariff.peak_minimum_kw)
        return self._best_peaks[monday]
