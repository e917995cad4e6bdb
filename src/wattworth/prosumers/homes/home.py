"""A household's series, and the view of them that a decision may use."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wattworth.prosumers.settings import Conditions
from wattworth.prosumers.tariff import BUY, SELL

Floats = NDArray[np.float64]
Positions = NDArray[np.intp]

DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class Series:
    """Arrays on a regular grid, in kWh per step, °C and money per kWh. A gap is NaN."""

    time: pd.DatetimeIndex
    step_hours: float
    load: Floats
    pv: Floats
    temperature: Floats
    buy: Floats
    sell: Floats

    @property
    def day(self) -> int:
        """The number of steps in 24 hours."""
        return round(24 / self.step_hours)

    @cached_property
    def clock(self) -> pd.DatetimeIndex:
        """The time on the local clock, without a zone."""
        return self.time.tz_localize(None)

    @cached_property
    def _forward_clock(self) -> NDArray[np.datetime64]:
        return np.maximum.accumulate(self.clock.to_numpy())

    def positions(self, clock: NDArray[np.datetime64]) -> Positions:
        """Find the first step that starts at or after each time on the local clock."""
        return np.searchsorted(self._forward_clock, clock.astype(self._forward_clock.dtype))


@dataclass(frozen=True)
class View(Series):
    """All that is known at an origin: the series up to the horizon's end, with the origin at `start`.

    What is not yet known has been replaced by its value a day earlier, so no forecaster can read it.
    """

    start: int
    pv_known: bool

    @property
    def horizon(self) -> slice:
        return slice(self.start, len(self.time))

    @property
    def steps(self) -> int:
        return len(self.time) - self.start


@dataclass(frozen=True)
class Home(Series):
    """A household with its future, as only the settlement may see it.

    `temperature` is what was expected for a step: the data's forecast where it has one, and else the
    reading of a day earlier, or of the step itself if the settings call that known.
    """

    name: str
    scorable: NDArray[np.bool_]
    owner_net: Floats
    conditions: Conditions

    @cached_property
    def net_load(self) -> Floats:
        return self.load - self.pv

    @classmethod
    def of(cls, table: pd.DataFrame, conditions: Conditions) -> "Home":
        """Wrap one of the tables of `Households`."""
        time = pd.DatetimeIndex(table.index)
        step_hours = (time[1] - time[0]) / pd.Timedelta(hours=1)
        delay = 0 if conditions.temperature_known else round(24 / step_hours)
        temperature = table["temperature_forecast_c"].fillna(table["temperature_c"].shift(delay))
        complete = table[["load_kwh", "pv_kwh", BUY, SELL]].notna().all(axis=1) & ~table["dead"]
        return cls(
            time=time,
            step_hours=step_hours,
            load=table["load_kwh"].to_numpy(float),
            pv=table["pv_kwh"].to_numpy(float),
            temperature=temperature.to_numpy(float),
            buy=table[BUY].to_numpy(float),
            sell=table[SELL].to_numpy(float),
            name=str(table["household"].iloc[0]),
            scorable=complete.to_numpy(bool),
            owner_net=table["owner_net_kwh"].to_numpy(float),
            conditions=conditions,
        )

    def horizon(self, origin: pd.Timestamp) -> slice | None:
        """Return the steps from a local clock time to the same time next day, if the data spans them."""
        data_end = self.clock[-1] + pd.Timedelta(hours=self.step_hours)
        if origin < self.clock[0] or origin + DAY > data_end:
            return None
        start, stop = self.positions(np.array([origin.to_datetime64(), (origin + DAY).to_datetime64()]))
        return slice(int(start), int(stop))

    def days_before(self, start: int) -> float:
        """Count the days' worth of load readings before a step."""
        return float(np.isfinite(self.load[:start]).sum() / self.day)

    def prices_known_until(self, starts: Positions) -> Positions:
        """Return, for decisions at the start of some steps, the first step whose price is still unknown."""
        tariff = self.conditions.tariff
        if tariff.is_fixed():
            return np.full(len(starts), len(self.time))
        clock = self.clock[starts]
        days_ahead = np.where(clock.hour >= tariff.publication_hour, 2, 1).astype("timedelta64[D]")
        return self.positions(clock.normalize().to_numpy() + days_ahead)

    def view(self, horizon: slice) -> View:
        """Cut the series at the start of a horizon."""
        start, stop = horizon.start, horizon.stop
        priced = int(self.prices_known_until(np.array([start]))[0])

        def known(values: Floats, until: int) -> Floats:
            return _carry_on(values[: min(until, stop)], start, stop, self.day)

        pv_known, temperature_known = self.conditions.pv_known, self.conditions.temperature_known
        return View(
            time=self.time[:stop],
            step_hours=self.step_hours,
            load=known(self.load, start),
            pv=known(self.pv, stop if pv_known else start),
            temperature=known(self.temperature, stop if temperature_known else start + self.day),
            buy=known(self.buy, priced),
            sell=known(self.sell, priced),
            start=start,
            pv_known=pv_known,
        )


def _carry_on(known: Floats, start: int, stop: int, day: int) -> Floats:
    """Lengthen a series to `stop`, and fill its gaps from `start` on with the latest day's value there."""
    values = np.concatenate([known, np.full(stop - len(known), np.nan)])
    gaps = start + np.flatnonzero(np.isnan(values[start:]))
    readings = known[np.isfinite(known)]
    if len(gaps) == 0 or len(readings) == 0:
        return values
    earlier = take(values, gaps[:, None] - day * np.arange(1, 8))
    latest = earlier[np.arange(len(gaps)), np.isfinite(earlier).argmax(axis=1)]
    values[gaps] = np.where(np.isfinite(latest), latest, np.median(readings[-day:]))
    return values


def take(values: Floats, positions: Positions) -> Floats:
    """Look values up by position; one outside the series is NaN."""
    inside = (positions >= 0) & (positions < len(values))
    return np.where(inside, values.take(positions, mode="clip"), np.nan)
