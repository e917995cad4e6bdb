"""A household's series, and the view of them that a decision may use."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.homes.faults import SPIKE
from wattworth.prosumers.homes.holidays import on_holiday
from wattworth.prosumers.homes.households import SOLAR
from wattworth.prosumers.settings import Conditions
from wattworth.prosumers.tariff import BUY, SELL
from wattworth.series.columns import CAR

Positions = NDArray[np.intp]

DAY = pd.Timedelta(days=1)

MOST_MISSING_HOURS = 12
"""How much of the day before an origin may lack readings."""

MOST_UNPRICED_HOURS = 2
"""How much of a day's end may belong to the next auction, as it does west of Central European Time."""

_AUCTION_ZONE = "Europe/Brussels"


@dataclass(frozen=True)
class Series:
    """Arrays on a regular grid, in kWh per step, °C and money per kWh. A gap is NaN.

    `solar` has the columns that `households.SOLAR` names: the forecasts of irradiance, and the PV's size.
    `holiday` is 1 on a public holiday, and else 0.
    """

    time: pd.DatetimeIndex
    step_hours: float
    load: Floats
    pv: Floats
    temperature: Floats
    buy: Floats
    sell: Floats
    solar: Floats
    holiday: Floats

    @property
    def day(self) -> int:
        """The number of steps in 24 hours."""
        return round(24 / self.step_hours)

    @cached_property
    def clock(self) -> pd.DatetimeIndex:
        """The time on the local clock, without a zone."""
        return self.time.tz_localize(None)

    @cached_property
    def stamps(self) -> NDArray[np.datetime64]:
        """The same as an array, for inner loops."""
        return self.clock.to_numpy()

    @cached_property
    def _forward_clock(self) -> NDArray[np.datetime64]:
        return np.maximum.accumulate(self.stamps)

    def positions(self, clock: NDArray[np.datetime64]) -> Positions:
        """Find the first step that starts at or after each time on the local clock."""
        return np.searchsorted(self._forward_clock, clock.astype(self._forward_clock.dtype))

    def position(self, clock: pd.Timestamp) -> int:
        """Find the first step that starts at or after one time on the local clock."""
        return int(self.positions(np.array([clock.to_datetime64()]))[0])

    def recent_mean_load(self, rows: Positions) -> Floats:
        """Return the mean load at each row's time of day, two to eight days before.

        That is known on its eve.
        """
        earlier = take(self.load, rows[:, None] - self.day * np.arange(2, 9))
        return np.nan_to_num(mean_of_known(earlier))


@dataclass(frozen=True)
class View(Series):
    """All that is known at an origin: the series up to the horizon's end, with the origin at `start`.

    What is not yet known has been replaced by its value a day earlier, so no forecaster can read it. The
    readings of the last `unread` steps before the origin are still to come, and missing.
    """

    start: int
    pv_known: bool
    unread: int

    @property
    def horizon(self) -> slice:
        return slice(self.start, len(self.time))

    @property
    def steps(self) -> int:
        return len(self.time) - self.start

    def with_stand_ins(self) -> "View":
        """Let the day before stand in for the unread steps too, for forecasters that expect no gap there."""
        if not self.unread:
            return self
        first_unread = self.start - self.unread
        load = _carry_on(self.load, first_unread, len(self.time), self.day)
        pv = _carry_on(self.pv, first_unread, len(self.time), self.day)
        return replace(self, load=load, pv=pv)


@dataclass(frozen=True)
class Home(Series):
    """A household with its future, as only the settlement may see it.

    Attributes:
        load: The load that is forecast. It is without the car's charging if the settings plan a car.
        temperature: What was expected for a step: the data's forecast where it has one, and else the
            reading of a day earlier, or of the step itself if the settings call that known.
        car: The charging that comes on top of `load`: as metered, or as a control has decided it.
        scorable: Whether a step has prices and true readings.
        billable: Whether it is `scorable` or a spike, in which case its net load counts as zero.
        fault: What was wrong with the meter in a step, or an empty text.
        owner_net: The meter under the owner's own battery, imports positive, if it was measured.
        spot: Whether a price comes from the day-ahead auction.
        battery_export: Whether the battery may discharge into the grid.
    """

    name: str
    car: Floats
    scorable: NDArray[np.bool_]
    billable: NDArray[np.bool_]
    fault: NDArray[np.str_]
    owner_net: Floats
    temperature_forecast: Floats
    spot: bool
    battery_export: bool
    conditions: Conditions

    @cached_property
    def billed_load(self) -> Floats:
        """The load with the car's charging."""
        return np.where(self.fault == SPIKE, 0.0, self.load) + self.car

    @cached_property
    def net_load(self) -> Floats:
        """That load less the PV."""
        return np.where(self.fault == SPIKE, 0.0, self.load - self.pv) + self.car

    @classmethod
    def of(cls, table: pd.DataFrame, conditions: Conditions) -> "Home":
        """Wrap one of the tables of `Households`."""
        time = pd.DatetimeIndex(table.index)
        step_hours = (time[1] - time[0]) / pd.Timedelta(hours=1)
        delay = 0 if conditions.temperature_known else round(24 / step_hours)
        temperature = table["temperature_forecast_c"].fillna(table["temperature_c"].shift(delay))
        codes, faults = table["fault"].factorize()
        fault = np.array(faults.tolist(), str)[codes]
        is_spike = fault == SPIKE
        car = (
            np.where(is_spike, 0.0, _metered_car(table)) if conditions.car.is_planned else np.zeros(len(time))
        )
        load = table["load_kwh"].to_numpy(float) - car
        pv = table["pv_kwh"].to_numpy(float)
        buy = table[BUY].to_numpy(float)
        sell = table[SELL].to_numpy(float)
        priced = ~np.isnan(buy + sell)
        scorable = priced & (fault == "") & ~np.isnan(load + pv)
        owner_net = table["owner_net_kwh"]
        battery_export = conditions.battery_export
        if battery_export is None:
            battery_export = not table["rewards_resale"].iloc[0]
        return cls(
            time=time,
            step_hours=step_hours,
            load=load,
            pv=pv,
            temperature=temperature.to_numpy(float),
            buy=buy,
            sell=sell,
            solar=table[list(SOLAR)].to_numpy(float),
            holiday=on_holiday(time.tz_localize(None), conditions.holidays),
            name=str(table["household"].iloc[0]),
            car=car,
            scorable=scorable,
            billable=scorable | (priced & is_spike),
            fault=fault,
            owner_net=owner_net.mask(is_spike & owner_net.notna().any(), 0.0).to_numpy(float),
            temperature_forecast=table["temperature_forecast_c"].to_numpy(float),
            spot=bool(table["spot"].iloc[0]),
            battery_export=battery_export,
            conditions=conditions,
        )

    def horizon(self, origin: pd.Timestamp) -> slice | None:
        """Return the steps from a local clock time to the same time next day, if the data spans them."""
        first, last = self._first_and_last_origin
        return self.day_steps(origin) if first <= origin <= last else None

    @cached_property
    def _first_and_last_origin(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        return self.clock[0], self.clock[-1] + pd.Timedelta(hours=self.step_hours) - DAY

    def day_steps(self, midnight: pd.Timestamp) -> slice:
        """Return the steps of a day that the data spans."""
        start, stop = self.positions(np.array([midnight.to_datetime64(), (midnight + DAY).to_datetime64()]))
        return slice(int(start), int(stop))

    def rows_of(self, midnights: "list[pd.Timestamp] | pd.Series[pd.Timestamp]") -> Positions:
        """Return the steps of some days, laid end to end."""
        return np.flatnonzero(self.clock.normalize().isin(pd.DatetimeIndex(midnights)))

    def days_before(self, start: int) -> float:
        """Count the days' worth of load readings before a step."""
        return float(np.isfinite(self.load[:start]).sum() / self.day)

    def prices_known_until(self, starts: Positions) -> Positions:
        """Return, for decisions at the start of some steps, the first step whose price is still unknown."""
        tariff = self.conditions.tariff
        if tariff.is_fixed():
            return np.full(len(starts), len(self.time))
        ahead = np.timedelta64(2 * 24 - tariff.publication_hour, "h")
        return self.positions((self.stamps[starts] + ahead).astype("datetime64[D]"))

    def priced_until(self, day: slice) -> int:
        """Return the first step of a day that the auction on its eve does not cover, or else its end."""
        late_steps = int(self._is_in_next_auction[day].sum())
        return int(day.stop) - (late_steps if late_steps * self.step_hours <= MOST_UNPRICED_HOURS else 0)

    @cached_property
    def _is_in_next_auction(self) -> NDArray[np.bool_]:
        if not self.spot or self.time.tz is None:
            return np.zeros(len(self.time), bool)
        auction_dates = self.time.tz_convert(_AUCTION_ZONE).tz_localize(None).normalize()
        return np.asarray(auction_dates > self.clock.normalize())

    def planning_step(self, day: slice) -> int:
        """Return the step at which a day is planned: on its eve, once its prices are out, from noon on."""
        hours_early = min(24 - self.conditions.tariff.publication_hour, MOST_MISSING_HOURS)
        moment = self.clock[day.start].normalize() - pd.Timedelta(hours=hours_early)
        # The step under way has not been read yet.
        return max(int(np.searchsorted(self._forward_clock, moment.to_datetime64(), side="right")) - 1, 0)

    def view(self, horizon: slice, read_until: int | None = None) -> View:
        """Cut the series at the start of a horizon, and the readings at an earlier step if one is given."""
        start = horizon.start
        stop = horizon.stop
        read = start if read_until is None else read_until
        priced = int(self.prices_known_until(np.array([start]))[0])

        def known(values: Floats, until: int) -> Floats:
            return _carry_on(values[: min(until, stop)], start, stop, self.day)

        pv_known = self.conditions.pv_known
        temperature_known = self.conditions.temperature_known
        temperature = self.temperature
        if read < start and not temperature_known:
            # From here on, the reading of a day earlier is still to come, so only a forecast is known.
            unread = read + self.day
            temperature = np.append(temperature[:unread], self.temperature_forecast[unread:])
        return View(
            time=self.time[:stop],
            step_hours=self.step_hours,
            load=known(self.load, read),
            pv=known(self.pv, stop if pv_known else read),
            temperature=known(temperature, stop if temperature_known else start + self.day),
            buy=known(self.buy, priced),
            sell=known(self.sell, priced),
            solar=self.solar[:stop],
            holiday=self.holiday[:stop],
            start=start,
            pv_known=pv_known,
            unread=start - read,
        )


def _metered_car(table: pd.DataFrame) -> Floats:
    """Return the metered charging, or 0 where it is missing. It cannot exceed a load that it is part of."""
    if CAR not in table:
        return np.zeros(len(table))
    most = table["load_kwh"].clip(lower=0) if table["gross"].iloc[0] else None
    return table[CAR].clip(lower=0, upper=most).fillna(0.0).to_numpy(float)


def _carry_on(known: Floats, start: int, stop: int, day: int) -> Floats:
    """Lengthen a series to `stop`, and fill its gaps from `start` on with the latest day's value there."""
    values = np.concatenate([known, np.full(stop - len(known), np.nan)])
    gaps = start + np.flatnonzero(np.isnan(values[start:]))
    if len(gaps) == 0 or np.isnan(known).all():
        return values
    earlier = take(values, gaps[:, None] - day * np.arange(1, 8))
    latest = earlier[np.arange(len(gaps)), np.isfinite(earlier).argmax(axis=1)]
    if np.isnan(latest).any():
        latest[np.isnan(latest)] = np.median(known[np.isfinite(known)][-day:])
    values[gaps] = latest
    return values


def take(values: Floats, positions: Positions) -> Floats:
    """Look values up by position; one outside the series is NaN."""
    inside = (positions >= 0) & (positions < len(values))
    return np.where(inside, values.take(positions, mode="clip"), np.nan)


def mean_of_known(values: Floats) -> Floats:
    """Average each row over its values that are not NaN. A row without any gives NaN."""
    counts = np.isfinite(values).sum(axis=1)
    return np.where(counts > 0, np.nansum(values, axis=1) / np.maximum(counts, 1), np.nan)
