"""What a home's data must hold for a day to be planned, and the notes on what stood in for what it lacks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wattworth.errors import InputError
from wattworth.prosumers.homes.home import MOST_MISSING_HOURS, Home
from wattworth.prosumers.homes.households import with_repeated_prices
from wattworth.prosumers.homes.origins import forecast_obstacle, measured_span
from wattworth.prosumers.settings import Conditions

_FAULT_DAYS = 7


@dataclass(frozen=True)
class ReadyDay:
    """A home whose readings and prices suffice to plan the day of `steps`."""

    home: Home
    steps: slice
    notes: tuple[str, ...]

    @classmethod
    def of(cls, table: pd.DataFrame, conditions: Conditions, midnight: pd.Timestamp) -> "ReadyDay":
        """Check a day, or raise an `InputError` that says what is too old or missing."""
        home = Home.of(table, conditions)
        notes = _check_age(home, midnight)
        day = _day_to_plan(home, midnight)
        lacks_prices = np.isnan(home.buy + home.sell)[day].any()
        if lacks_prices and (repeated := with_repeated_prices(table, midnight)) is not None:
            home = Home.of(repeated, conditions)
            notes.append(
                f"{home.name}: the data lacks that day's prices. They repeat every week, so last week's "
                "serve."
            )
        notes += _check_prices(home, day)
        return cls(home, day, (*notes, *_stand_ins(home, day), *_recent_faults(home, day)))

    def has_prices(self, day: slice) -> bool:
        """Tell whether the data holds another day's prices, as far as its auction covers it."""
        auctioned = slice(day.start, self.home.priced_until(day))
        return bool(np.isfinite(self.home.buy[auctioned] + self.home.sell[auctioned]).all())

    def can_forecast(self, day: slice) -> bool:
        """Tell whether the readings are recent enough to forecast another day."""
        return forecast_obstacle(self.home, day.start, 1) is None


def _check_age(home: Home, midnight: pd.Timestamp) -> list[str]:
    """Refuse readings that a backtest would find too old, and remark on any that end before the day."""
    if (span := measured_span(home)) is None:
        raise InputError(f"{home.name} has no reading of load. Add its data.")
    _, end = span
    hours = (midnight - end) / pd.Timedelta(hours=1)
    age = f"{hours:g} hour{'s' * (hours != 1)}" if hours < 48 else f"{hours // 24:.0f} days"
    fact = f"The readings of {home.name} end at {end:%Y-%m-%d %H:%M}, {age} before {midnight.date()} starts"
    if hours > MOST_MISSING_HOURS:
        raise InputError(
            f"{fact}: too old to plan that day. Add readings up to noon of the day before, or choose an "
            "earlier --day."
        )
    return [f"{fact}. The forecast does without those hours."] if hours > 0 else []


def _day_to_plan(home: Home, midnight: pd.Timestamp) -> slice:
    day = home.horizon(midnight)
    reason = "its data starts later" if day is None else forecast_obstacle(home, day.start, 1)
    if day is None or reason:
        raise InputError(f"{home.name} cannot be planned for {midnight:%Y-%m-%d}: {reason}. Add readings.")
    return day


def _check_prices(home: Home, day: slice) -> list[str]:
    """Refuse a day without prices, but for its last steps where they belong to the next auction."""
    until = home.priced_until(day)
    unpriced = np.isnan(home.buy + home.sell)[day]
    if unpriced[: until - day.start].any():
        raise InputError(
            f"The prices of {home.name} are too old to plan {home.clock[day.start]:%Y-%m-%d}: "
            f"{unpriced.sum() * home.step_hours:g} hours of that day have none, from "
            f"{home.clock[day][unpriced][0]:%H:%M}. Add that day's prices, or give a fixed tariff."
        )
    if until == day.stop:
        return []
    return [
        f"{home.name}: the prices from {home.clock[until]:%H:%M} belong to the next day's auction, so an "
        "estimate from earlier prices stands in."
    ]


def _stand_ins(home: Home, day: slice) -> list[str]:
    """Say which series the plan would have used, although the data lacks them for the day."""
    series = {
        "PV": (home.conditions.pv_known, home.pv),
        "temperature": (home.conditions.temperature_known, home.temperature),
    }
    notes = [
        f"{home.name}: the day's {name} is not in the data, so that of the day before stands in."
        for name, (known, values) in series.items()
        if known and np.isnan(values[day]).any() and np.nan_to_num(values).any()
    ]
    no_irradiance = np.isnan(home.solar[:, 0])
    if no_irradiance[day].any() and not no_irradiance.all() and np.nan_to_num(home.pv).any():
        notes.append(
            f"{home.name}: the day has no forecast of irradiance, so PV is expected as on recent days."
        )
    return notes


def _recent_faults(home: Home, day: slice) -> list[str]:
    recent = np.arange(max(day.start - _FAULT_DAYS * home.day, 0), day.start)
    faulty = recent[home.fault[recent] != ""]
    if not len(faulty):
        return []
    return [
        f"{home.name}: the meter had a fault ({home.fault[faulty[-1]]}) in {len(faulty)} of the last week's "
        f"steps, most recently at {home.clock[faulty[-1]]:%Y-%m-%d %H:%M}."
    ]
