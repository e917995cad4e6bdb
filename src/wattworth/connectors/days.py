"""Series seen day by day: each day's step, how much of it is known, and joining old values with new.

A day has one step, an hour or a part of one, and its times tell which. So hours may turn into quarter-hours
at any midnight, and a day may have 23 or 25 hours.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Values: TypeAlias = "pd.Series[float]"
"""Numbers by the start of their interval in Unix seconds, sorted. NaN is a missing value."""

Integers = NDArray[np.int64]

DAY = timedelta(days=1)
HOUR_SECONDS = 3600
SHORTEST_STEP_SECONDS = 900
_MOST_SPANS_NAMED = 4


def values_of(
    seconds: Sequence[int] | Integers, numbers: Sequence[float | None] | NDArray[np.float64]
) -> Values:
    """Pair times with numbers. A time may be repeated, but not with different numbers."""
    if len(seconds) != len(numbers):
        raise ValueError(f"{len(seconds)} times come with {len(numbers)} values")
    values = pd.Series(np.array(numbers, float), np.array(seconds, np.int64))
    if np.isinf(values).any():
        raise ValueError("a value is infinite")
    if (values.index.to_numpy() % SHORTEST_STEP_SECONDS).any():
        raise ValueError("a time is not on a quarter-hour")
    at_one_time = values.groupby(level=0)
    if (at_one_time.max() > at_one_time.min()).any():
        raise ValueError("a time has two different values")
    return at_one_time.first()


def nothing() -> Values:
    """Return a series without values."""
    return values_of([], [])


@dataclass(frozen=True)
class Days:
    """The days from `first` through `last` on a zone's clock."""

    first: date
    last: date
    zone: str

    @classmethod
    def around(cls, seconds: pd.Index, zone: str) -> Self:
        """Return the fewest days that hold some times."""
        first, last = (
            datetime.fromtimestamp(second, ZoneInfo(zone)).date() for second in (seconds.min(), seconds.max())
        )
        return cls(first, last, zone)

    @cached_property
    def dates(self) -> list[date]:
        return [self.first + number * DAY for number in range((self.last - self.first).days + 1)]

    @cached_property
    def midnights(self) -> Integers:
        """The start of each day and the end of the last, in Unix seconds."""
        starts = (
            datetime.combine(day, time(), ZoneInfo(self.zone)) for day in [*self.dates, self.last + DAY]
        )
        return np.array([start.timestamp() for start in starts], np.int64)

    @property
    def start(self) -> pd.Timestamp:
        return pd.Timestamp(int(self.midnights[0]), unit="s", tz="UTC")

    @property
    def last_minute(self) -> pd.Timestamp:
        return pd.Timestamp(int(self.midnights[-1]) - 60, unit="s", tz="UTC")

    def within(self, values: Values) -> Values:
        return values.loc[int(self.midnights[0]) : int(self.midnights[-1]) - 1]

    def day_of(self, values: Values) -> Integers:
        """Number the day of each value, counting from `first`."""
        return np.searchsorted(self.midnights, values.index.to_numpy(), side="right") - 1

    def tally(self, values: Values) -> tuple[Integers, NDArray[np.float64]]:
        """Return each day's step in seconds, and the share of its steps that have a value."""
        values = self.within(values)
        known = values.dropna()
        counts = np.bincount(self.day_of(known), minlength=len(self.dates))
        steps = self._steps(known)
        # 24 values on the hour are a whole day, even between empty quarter-hours. Else empty rows count.
        steps = np.where(counts == self._lengths(steps), steps, self._steps(values))
        return steps, counts / self._lengths(steps)

    def incomplete(self, values: Values) -> list[date]:
        _, shares = self.tally(values)
        return [day for day, share in zip(self.dates, shares, strict=True) if share < 1]

    def gained(self, old: Values, new: Values) -> list[date]:
        """Return the days of which `new` knows more than `old`."""
        _, old_shares = self.tally(old)
        _, new_shares = self.tally(new)
        grew = new_shares > old_shares
        return [day for day, has_grown in zip(self.dates, grew, strict=True) if has_grown]

    def on_grid(self, values: Values) -> Values:
        """Give every step of every day a row. A day without values takes the step of the day before."""
        steps, shares = self.tally(values)
        steps = pd.Series(steps).where(shares > 0).ffill().bfill().fillna(HOUR_SECONDS).to_numpy(np.int64)
        days = zip(-(-self.midnights[:-1] // steps) * steps, self.midnights[1:], steps, strict=True)
        return values.reindex(np.concatenate([np.arange(start, end, step) for start, end, step in days]))

    def _steps(self, values: Values) -> Integers:
        steps = np.full(len(self.dates), HOUR_SECONDS, np.int64)
        np.gcd.at(steps, self.day_of(values), values.index.to_numpy())
        return steps

    def _lengths(self, steps: Integers) -> Integers:
        """Count the multiples of each day's step that fall within it."""
        return -self.midnights[:-1] // steps - -self.midnights[1:] // steps


def merged(old: Values, new: Values, zone: str, *, replace: bool = False) -> Values:
    """Fill the gaps of `old` from `new`, and return whole days from the first value to the last.

    A day that comes at another step is taken whole, if more of it is known. Else a stored value gives way
    only with `replace`, and never to a gap.
    """
    known = old.dropna().index.union(new.dropna().index)
    if known.empty:
        return nothing()
    days = Days.around(known, zone)
    old = days.within(old)
    new = days.within(new)
    old_steps, old_shares = days.tally(old)
    new_steps, new_shares = days.tally(new)
    keeps_step = old_steps == new_steps
    is_fuller = new_shares > old_shares
    kept = old[(keeps_step | ~is_fuller)[days.day_of(old)]]
    taken = new[(keeps_step | is_fuller)[days.day_of(new)]]
    return days.on_grid(pd.concat([taken, kept] if replace else [kept, taken]).groupby(level=0).first())


def changed(old: Values, new: Values, days: Days) -> Values:
    """Return the values of `new` that differ from those of `old`, on the days that have kept their step."""
    old = days.within(old)
    new = days.within(new)
    old_steps, _ = days.tally(old)
    new_steps, _ = days.tally(new)
    new = new[(old_steps == new_steps)[days.day_of(new)]]
    differing: Values = new[(new - old.reindex(new.index)).abs() > 1e-9]
    return differing


class Span(NamedTuple):
    """Consecutive days, from `first` through `last`."""

    first: date
    last: date

    def __str__(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first} to {self.last}"


def runs(dates: Iterable[date], longest: int | None = None) -> list[Span]:
    """Group dates into unbroken runs of at most `longest` days, which are counted back from the last."""
    found: list[Span] = []
    for day in sorted(dates, reverse=True):
        if found and found[-1].first - day == DAY and (found[-1].last - day).days != longest:
            found[-1] = Span(day, found[-1].last)
        else:
            found.append(Span(day, day))
    return found[::-1]


def spell_days(dates: Collection[date]) -> str:
    """Count days, and name their first few runs."""
    spans = [str(span) for span in runs(dates)]
    named = ", ".join(spans[:_MOST_SPANS_NAMED]) + (", …" if len(spans) > _MOST_SPANS_NAMED else "")
    return f"{len(dates):,} {'day' if len(dates) == 1 else 'days'} ({named})"
