"""Series cut into days or weeks, the few periods that stand for them, and their duration curves."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta, timezone
from typing import Self

import numpy as np
import pandas as pd

from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats, Indices

_DAY = pd.Timedelta(days=1)
_HOUR = pd.Timedelta(hours=1)
_MOST_CELLS = 1500


@dataclass(frozen=True)
class Periods:
    """Periods of equal length that stand for a longer series.

    `values` has the shape (periods, steps, columns). `weights` counts the original periods that each one
    stands for, and `order` gives, for each original period, the index of the one that stands for it.
    """

    values: Floats
    weights: Floats
    order: Indices
    columns: tuple[str, ...]
    step_hours: float

    @property
    def rows(self) -> Floats:
        """All steps, one after the other, in the shape (periods × steps, columns)."""
        return self.values.reshape(-1, len(self.columns))

    @property
    def row_weights(self) -> Floats:
        return np.repeat(self.weights, self.values.shape[1])

    def column(self, name: str) -> Floats:
        return self.rows[:, self.columns.index(name)]

    def with_columns(self, names: Sequence[str]) -> Self:
        places = [self.columns.index(name) for name in names]
        return replace(self, values=self.values.take(places, axis=2), columns=tuple(names))

    def with_rows(self, rows: Floats) -> Self:
        return replace(self, values=rows.reshape(self.values.shape))

    def table(self) -> pd.DataFrame:
        """Return a row per step: `day` and `step`, both counted from 0, the `weight`, and the columns."""
        day, step = np.divmod(np.arange(len(self.rows)), self.values.shape[1])
        place = {"day": day, "step": step, "weight": self.row_weights}
        return pd.DataFrame(place | dict(zip(self.columns, self.rows.T, strict=True)))


@dataclass(frozen=True)
class Original:
    """A series in full. `rows` has the shape (steps, columns).

    `values` holds the same in the shape (periods, steps, columns), with the periods' first moments in
    `starts`. A first or last period that the series covers only in part is completed from its neighbour, so
    that it can be compared with the others, and `shares` says how much of each period is real. `lead`
    counts the steps that were added before the first row.
    """

    rows: Floats
    values: Floats
    shares: Floats
    starts: pd.DatetimeIndex
    lead: int
    columns: tuple[str, ...]
    step_hours: float

    @classmethod
    def of(cls, frame: pd.DataFrame, period_days: int = 1) -> Self:
        """Cut gapless series at midnight, standard time, so that all periods are equally long."""
        times = standard_time(pd.DatetimeIndex(frame.index))
        step = _step_of(times)
        period = period_days * _DAY
        if period % step:
            raise InputError(
                f"Steps of {step / _HOUR:g} h do not fill a period of {period / _HOUR:g} h. "
                "Resample the series to a step that does."
            )
        rows = np.ascontiguousarray(frame.to_numpy(dtype=float))
        steps = period // step
        if len(rows) < steps:
            raise InputError(
                f"The series covers {len(rows) * step / _HOUR:g} h, less than one period of "
                f"{period / _HOUR:g} h. Give a longer series."
            )
        lead = (times[0] - times[0].normalize()) // step
        count = -(-(lead + len(rows)) // steps)
        source_rows, shares = _layout(len(rows), lead, count, steps)
        starts = pd.date_range(times[0] - lead * step, periods=count, freq=period)
        return cls(
            rows, rows[source_rows], shares, starts, lead, tuple(map(str, frame.columns)), step / _HOUR
        )

    def with_rows(self, rows: Floats) -> Self:
        """Return other series on the same steps."""
        periods, steps, _ = self.values.shape
        source_rows, _ = _layout(len(rows), self.lead, periods, steps)
        return replace(self, rows=rows, values=rows[source_rows])

    def locate(self, row: int) -> tuple[int, int]:
        """Return the period of a row, and its step in that period."""
        return divmod(row + self.lead, int(self.values.shape[1]))

    def whole(self) -> Periods:
        """Return the series as one long period, for a model that sees every step."""
        return Periods(self.rows[None], np.ones(1), np.zeros(1, dtype=np.intp), self.columns, self.step_hours)


def _layout(rows: int, lead: int, periods: int, steps: int) -> tuple[Indices, Floats]:
    """Return the row that fills each step of each period, and the share of each period that is its own."""
    position = np.arange(periods * steps).reshape(periods, steps) - lead
    source_rows = position + steps * (position < 0) - steps * (position >= rows)
    return source_rows, (source_rows == position).mean(axis=1)


def standard_time(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the same moments on their zone's clock without daylight saving, whose days all have 24 hours."""
    if times.tz is None or times.empty:
        return times
    seasons = (times[0] + pd.Timedelta(days=days) for days in (0, 91, 182, 273))
    return times.tz_convert(timezone(min(moment.utcoffset() or timedelta() for moment in seasons)))


def _step_of(times: pd.DatetimeIndex) -> pd.Timedelta:
    if len(times) < 2:
        raise InputError("The series has fewer than two rows. Give at least one whole day.")
    gaps = np.diff(times.values)
    step = np.sort(gaps)[(len(gaps) - 1) // 2]
    if (odd := np.flatnonzero((gaps != step) | (gaps <= np.timedelta64(0, "s")))).size:
        raise InputError(
            f"The row at {times[odd[0] + 1].isoformat()} follows the one at {times[odd[0]].isoformat()}, but "
            "the steps must be equal and rising. Sort the series, drop repeated rows and fill its gaps. "
            "If the clock changes there, give the index its time zone."
        )
    return pd.Timedelta(np.timedelta64(step, "ns"))


@dataclass(frozen=True)
class DurationCurves:
    """Several series, each sorted upwards and averaged over cells of `width`, a share of the time.

    `levels` has the shape (series, cells), and `areas` holds the area under each curve before each cell.
    """

    levels: Floats
    areas: Floats
    width: float

    @classmethod
    def of(cls, series: Iterable[Floats]) -> Self:
        """Take equally long series. Only one at a time is in memory, if they come from a generator."""
        sums = []
        for values in series:
            starts = np.arange(0, len(values), -(-len(values) // _MOST_CELLS))
            sums.append(np.add.reduceat(np.sort(values), starts))
        table = np.array(sums)
        sizes = np.diff(starts, append=len(values))
        return cls(table / sizes, (table.cumsum(axis=1) - table) / len(values), sizes[0] / len(values))

    def only(self, number: int) -> Self:
        """Return the curve of one series."""
        return type(self)(self.levels[number : number + 1], self.areas[number : number + 1], self.width)

    def targets(self, series: Floats, shares: Floats) -> Floats:
        """Return, for each value, the mean of the original curve over the stretch that its rank covers.

        `series` has the shape (series, steps), and `shares`, which sums to 1, is the time that each step
        stands for. Series that equal their targets have the original's mean and follow its duration curve.
        """
        count, steps = series.shape
        cells = self.levels.shape[1]
        ranking = series.argsort(axis=1)
        stretches = shares.take(ranking)
        ends = stretches.cumsum(axis=1)
        cell = np.minimum((ends * (1 / self.width)).astype(np.intp), cells - 1)
        into_cell = ends - cell * self.width
        cell += cells * np.arange(count)[:, None]
        areas = self.areas.take(cell) + into_cell * self.levels.take(cell)
        areas[:, 1:] -= areas[:, :-1].copy()
        targets = np.empty(series.size)
        targets[ranking + steps * np.arange(count)[:, None]] = areas / stretches
        return targets.reshape(count, steps)
