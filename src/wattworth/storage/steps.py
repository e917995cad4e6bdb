"""A caller's arrays, checked and laid end to end, and what the battery may do in each step."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.storage.battery import Battery, Site, require_amount

Integers = NDArray[np.int64]

TOLERANCE = 1e-7
"""The share of the battery's size by which rounding may break a limit."""


@dataclass(frozen=True)
class Plan:
    """Energy per step at the battery's terminal, the level at each step's end, and what chose them."""

    charge: Floats
    discharge: Floats
    level: Floats
    solver: str


class Steps:
    """The steps of one or more horizons. Horizon `h` has the steps `edges[h]` up to `edges[h + 1]`."""

    def __init__(
        self,
        shape: tuple[int, ...],
        step_hours: ArrayLike,
        horizons: ArrayLike | None = None,
        times: pd.Index | None = None,
    ) -> None:
        if len(shape) not in (1, 2) or 0 in shape:
            raise InputError(f"Got values of shape {shape}. Give at least one step, or a row per horizon.")
        self.shape = shape
        self.times = times
        self.count = shape[0] * shape[1] if len(shape) == 2 else shape[0]
        self.edges: Integers = np.arange(0, self.count + 1, shape[-1])
        if horizons is not None:
            self.edges = self.cut(self.spread("horizons", np.asarray(horizons)))
        self.hours = self.numbers("step length", step_hours)
        if self.hours.min() <= 0:
            step = int(self.hours.argmin())
            raise InputError(f"The length of {self.name(step)} is {self.hours[step]:g} h. Give more than 0.")

    def name(self, step: int) -> str:
        """Name a step as the caller knows it."""
        if self.times is not None:
            return f"the step at {self.times[step]}"
        if len(self.shape) == 2:
            return f"step {step % self.shape[1]} of horizon {step // self.shape[1]}"
        return f"step {step}"

    def spread(self, what: str, values: NDArray[Any]) -> NDArray[Any]:
        """Return one value per step, from one for all, one per step of a horizon, or one for each."""
        if values.shape == self.shape:
            return (
                np.require(values, requirements=["C", "W"]).ravel() if _needs_copy(values) else values.ravel()
            )
        spread = np.empty(self.shape, values.dtype)
        try:
            spread[...] = values
        except ValueError:
            raise InputError(
                f"The {what} has shape {values.shape}, but the steps have {self.shape}. Give one per step."
            ) from None
        return spread.ravel()

    def numbers(self, what: str, values: ArrayLike) -> Floats:
        """Return one finite number per step."""
        numbers = self.spread(what, as_floats(what, values))
        self._require_finite(what, numbers)
        return numbers

    def scenarios(self, net_load: ArrayLike | None) -> Floats | None:
        """Return the net load as (steps, scenarios)."""
        if net_load is None:
            return None
        loads = as_floats("net load", net_load)
        if loads.shape[:-1] != self.shape or not loads.size:
            return self.numbers("net load", loads)[:, None]
        loads = loads.reshape(self.count, -1)
        self._require_finite("net load", loads)
        return loads

    def per_horizon(self, name: str, values: ArrayLike) -> Floats:
        """Return one finite number per horizon."""
        given = as_floats(name, values)
        numbers = np.empty(len(self.edges) - 1)
        if given.shape not in ((), (1,), numbers.shape) or not np.isfinite(given).all():
            raise InputError(f"{name} is {given.tolist()}. Give a finite number, or one for each horizon.")
        numbers[:] = given
        return numbers

    def each_step(self, per_horizon: Floats) -> Floats:
        """Repeat each horizon's value for its steps; a lone value is left to broadcast."""
        return per_horizon if len(per_horizon) == 1 else np.repeat(per_horizon, np.diff(self.edges))

    def cut(self, labels: NDArray[Any]) -> Integers:
        """Return the edges of the runs of equal labels. No run crosses from one horizon into the next."""
        is_edge = np.zeros(self.count + 1, bool)
        is_edge[1:-1] = labels[1:] != labels[:-1]
        is_edge[self.edges] = True
        return np.flatnonzero(is_edge)

    def day_edges(self, days: ArrayLike | None) -> Integers:
        """Return the edges of the days: as labelled, or else every 24 hours from each horizon's start."""
        if days is not None:
            return self.cut(self.spread("day label", np.asarray(days)))
        elapsed = np.cumsum(self.hours) - self.hours
        return self.cut((elapsed - self.each_step(elapsed[self.edges[:-1]]) + 1e-6) // 24)

    def _require_finite(self, what: str, numbers: Floats) -> None:
        if not np.isfinite(numbers).all():
            place = tuple(np.argwhere(~np.isfinite(numbers))[0])
            fault = "missing" if np.isnan(numbers[place]) else "infinite"
            raise InputError(
                f"The {what} of {self.name(place[0])} is {fault}. Supply it, or leave that period out."
            )


def as_floats(what: str, values: ArrayLike) -> Floats:
    """Convert to an array of floats, or say which input cannot be."""
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {what} must be numbers: {error}.") from None


def _needs_copy(values: NDArray[Any]) -> bool:
    """Tell whether Numba would compile its functions once more for this kind of array."""
    return not (values.flags.c_contiguous and values.flags.writeable)


def slack(battery: Battery) -> float:
    """Return the energy by which rounding may break one of the battery's limits."""
    return TOLERANCE * (battery.capacity or 1.0)


def start_levels(battery: Battery, steps: Steps, start_level: ArrayLike | None) -> tuple[Floats, Floats]:
    """Return each horizon's start level, and its floor: the battery's, or the start if that is lower."""
    start = steps.per_horizon("start_level", battery.floor if start_level is None else start_level)
    within = np.minimum(np.maximum(start, 0.0), battery.capacity)
    excess = np.abs(start - within)
    if excess.max() > slack(battery):
        raise InputError(
            f"start_level is {start[excess.argmax()]:g}. Give an energy from 0 to the capacity, "
            f"{battery.capacity:g}."
        )
    return within, np.minimum(within, battery.floor)


def retention(battery: Battery, steps: Steps) -> Floats:
    """Return the share of the energy above the floor that outlasts each step."""
    kept = 1.0 - battery.self_discharge
    if kept == 1 or steps.hours.min() == steps.hours.max():
        return np.full(steps.count, kept ** steps.hours[0])
    return kept**steps.hours


def flow_limits(battery: Battery, site: Site, steps: Steps, loads: Floats | None) -> tuple[Floats, Floats]:
    """Return the least and the most of charge − discharge in each step, such that every scenario holds.

    The most is negative where the load exceeds the fuse, so that the battery has to help.
    """
    least = steps.hours * -float(battery.discharge_power)
    most = steps.hours * float(battery.charge_power)
    if site.import_limit is not None or not site.grid_charging:
        most_load = 0.0 if loads is None else loads.max(axis=1)
        if site.import_limit is not None:
            most = np.minimum(most, site.import_limit * steps.hours - most_load)
        if not site.grid_charging:
            most = np.minimum(most, np.maximum(-most_load, 0.0))
    if site.export_limit is not None or not site.battery_export:
        least_load = 0.0 if loads is None else loads.min(axis=1)
        limit = site.export_limit if site.battery_export else None
        most_export = 0.0 if limit is None else limit * steps.hours
        least = np.maximum(least, np.minimum(-least_load - most_export, 0.0))
    return least, most


def daily_caps(
    battery: Battery, steps: Steps, days: ArrayLike | None, charged_today: ArrayLike
) -> tuple[Integers, Floats]:
    """Return the edges of the days, and the most that each may charge. Without a cap there are no days."""
    if battery.cycles_per_day is None:
        return np.zeros(1, np.int64), np.empty(0)
    edges = steps.day_edges(days)
    caps = np.full(len(edges) - 1, battery.charge_for(battery.cycles_per_day))
    used = steps.per_horizon("charged_today", charged_today)
    require_amount("charged_today", used.min())
    caps[np.searchsorted(edges, steps.edges[:-1])] -= used
    return edges, np.maximum(caps, 0.0)


def horizon_cap(battery: Battery, max_charge: float | None, max_cycles: float | None = None) -> float:
    """Return the most that one horizon may charge."""
    cap = np.inf
    if max_charge is not None:
        require_amount("max_charge", max_charge)
        cap = float(max_charge)
    if max_cycles is not None:
        require_amount("max_cycles", max_cycles)
        cap = min(cap, battery.charge_for(max_cycles))
    return cap


def meter_prices(
    site: Site, steps: Steps, prices: ArrayLike, sell_prices: ArrayLike | None
) -> tuple[Floats, Floats]:
    """Return what a unit imported costs and what a unit exported earns, after fees."""
    buy = steps.numbers("price", prices)
    sell = buy if sell_prices is None else steps.numbers("selling price", sell_prices)
    return (
        buy + site.import_fee if site.import_fee else buy,
        sell - site.export_fee if site.export_fee else sell,
    )


def scenario_shares(weights: ArrayLike | None, loads: Floats | None) -> Floats:
    """Return the scenarios' weights, scaled to sum to 1."""
    count = 1 if loads is None else loads.shape[1]
    if weights is None:
        return np.full(count, 1 / count)
    given = as_floats("weights", weights)
    if given.shape != (count,) or not (given.min() >= 0 and 0 < given.sum() < np.inf):
        raise InputError(
            f"weights is {given.tolist()}. Give one weight for each of the {count} load scenarios, "
            "none negative and not all 0."
        )
    return given / float(given.sum())
