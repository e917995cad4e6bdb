"""A day's policy as it is planned on its eve: the prices and loads beyond that day, and the peak to keep."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.control.decision import Equipment
from wattworth.prosumers.control.peaks import best_limit
from wattworth.prosumers.control.policy import Policy
from wattworth.prosumers.homes.home import DAY, Home, take

MOST_UNPRICED_HOURS = 2
"""How much of a day's end may belong to the next auction, as it does west of Central European Time."""

_AUCTION_ZONE = "Europe/Brussels"
_PRICE_PERSISTENCE_AN_HOUR = 0.93
_PEAK_DAYS = 28
_PEAK_PRICE_SHARE = 0.3


def priced_until(home: Home, day: slice) -> int:
    """Return the first step of a day that the auction on its eve does not cover, or else the day's end."""
    if not home.spot or home.time.tz is None:
        return int(day.stop)
    dates = home.time[day].tz_convert(_AUCTION_ZONE).tz_localize(None).normalize()
    late = int((dates > home.clock[day.start].normalize()).sum())
    return int(day.stop) - (late if late * home.step_hours <= MOST_UNPRICED_HOURS else 0)


def expected_prices(known: Floats, count: int, day: int) -> Floats:
    """Carry prices on for `count` steps: as a week before if the last two weeks were alike.

    Otherwise they return from their last value to the last week's mean at each time of day.
    """
    week, ahead = 7 * day, np.arange(1, count + 1)
    last = len(known) - 1
    if len(known) >= 2 * week and np.array_equal(known[-week:], known[-2 * week : -week]):
        return known[last + ahead - week]
    days = take(known, last + np.arange(day) - day * np.arange(7)[:, None] - day * (np.arange(day) > 0))
    counts = np.isfinite(days).sum(axis=0)
    usual = np.where(counts, np.nansum(days, axis=0) / np.maximum(counts, 1), known[-1])
    return np.asarray(
        usual[ahead % day] + (known[-1] - usual[0]) * _PRICE_PERSISTENCE_AN_HOUR ** (ahead * 24 / day)
    )


@dataclass(frozen=True)
class DayPlanner:
    """Plans a home's days under `follow`, for the continuous run and for daily operation alike."""

    home: Home
    equipment: Equipment
    _best_peaks: dict[pd.Timestamp, float] = field(default_factory=dict)

    def prices(self, day: slice) -> tuple[Floats, Floats]:
        """Return the buying and selling prices of a day and the 24 hours after it, as seen on its eve."""
        home, known = self.home, priced_until(self.home, day)
        buy, sell = (
            np.append(
                prices[day.start : known],
                expected_prices(prices[:known], day.stop - known + home.day, home.day),
            )
            for prices in (home.buy, home.sell)
        )
        return buy, sell

    def policy(self, day: slice, net_load: Floats, meter: Floats) -> Policy:
        """Plan a day, looking on into the next, for which the same forecast stands in.

        `meter` is the home's import under its battery, or NaN. A peak charge reads what of it is past.
        """
        steps = len(net_load)
        both_days = net_load[np.append(np.arange(steps), np.arange(self.home.day) % steps)]
        policy = self.equipment.policy(
            self.home.step_hours, *self.prices(day), both_days, self._peak(day, meter)
        )
        return Policy(policy.levels[:steps], policy.peak_kw)

    def _peak(self, day: slice, meter: Floats) -> tuple[float, float]:
        """Return the import to keep to, and the price of a kW above it. A peak once reached is free."""
        home, tariff = self.home, self.home.conditions.tariff
        if not tariff.peak_per_kw_year:
            return np.inf, 0.0
        midnight = home.clock[day.start].normalize()
        month_start = int(home.positions(np.array([midnight.replace(day=1).to_datetime64()]))[0])
        so_far = np.nan_to_num(meter[month_start : home.planning_step(day)]).max(initial=0) / home.step_hours
        return max(
            self._best_peak(midnight - DAY), float(so_far)
        ), _PEAK_PRICE_SHARE * tariff.peak_per_kw_year / 12

    def _best_peak(self, eve: pd.Timestamp) -> float:
        """Return the peak that would have been best in the four weeks up to the last Monday."""
        home, monday = self.home, eve - eve.dayofweek * DAY
        if monday not in self._best_peaks:
            rows = np.flatnonzero(
                home.scorable & (home.clock < monday) & (home.clock >= monday - _PEAK_DAYS * DAY)
            )
            least_kw = home.conditions.tariff.peak_minimum_kw
            self._best_peaks[monday] = (
                max(best_limit(self.equipment, home, rows), least_kw) if len(rows) else least_kw
            )
        return self._best_peaks[monday]
