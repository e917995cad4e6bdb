"""The control `replan`: at every step the latest reading corrects the forecast, and the horizon rolls on."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from wattworth.numerics.arrays import Floats
from wattworth.numerics.compiled import compiled
from wattworth.prosumers.control.decision import Equipment
from wattworth.prosumers.control.following import DayForecast
from wattworth.prosumers.control.horizon import Horizon
from wattworth.prosumers.homes.home import Home, take
from wattworth.storage.dispatch.problem import Problem, bill_curves
from wattworth.storage.dispatch.recursion import SOLVED, optimise, price_scale
from wattworth.storage.steps import Steps, flow_limits

_NORMAL_QUANTILES = ndtri((np.arange(10) + 0.5) / 10)
_MOST_AUTOCORRELATION = 0.95


@dataclass(frozen=True)
class RollingHorizons:
    """The next 24 hours as seen from each step of a day.

    `horizons` holds them end to end. `is_tomorrow` has the shape (steps, leads).
    """

    horizons: Horizon
    is_tomorrow: NDArray[np.bool_]

    @classmethod
    def of(cls, home: Home, today: DayForecast, past_errors: Floats) -> "RollingHorizons":
        """Roll a day's forecast forward. Today stands in for tomorrow's load and its unpublished prices."""
        day = today.steps
        starts = np.arange(day.start, day.stop)
        rows = starts[:, None] + np.arange(home.day)
        is_tomorrow = rows >= day.stop
        stand_ins = np.maximum(np.where(is_tomorrow, rows - home.day, rows), day.start)
        is_published = rows < home.prices_known_until(starts)[:, None]

        def prices(values: Floats) -> Floats:
            ahead = take(values, rows)
            return np.where(is_published & np.isfinite(ahead), ahead, values[stand_ins]).ravel()

        # The day's forecast has already seen the reading before its first step.
        latest_errors = np.append(0.0, forecast_errors(home, today)[:-1])
        forecasts = today.net_load[stand_ins - day.start]
        net_load = corrected(forecasts, latest_errors, autocorrelation(past_errors, home.day))
        horizons = Horizon(
            hours=home.step_hours,
            buy=prices(home.buy),
            sell=prices(home.sell),
            net_load=net_load.reshape(rows.size, -1),
            load=home.recent_mean_load(starts)[stand_ins.ravel() - day.start],
        )
        return cls(horizons, is_tomorrow)

    def with_more_load(self, extra: Floats) -> "RollingHorizons":
        """Add a planned load of shape (steps, leads)."""
        return replace(self, horizons=self.horizons.with_more_load(extra.ravel()))

    def seen_from(self, step: int) -> Horizon:
        leads = self.is_tomorrow.shape[1]
        horizon = self.horizons.part(slice(step * leads, (step + 1) * leads))
        return replace(horizon, days=self.is_tomorrow[step])


def forecast_errors(home: Home, day: DayForecast) -> Floats:
    """Return each step's error: in kWh for a single value, else the normal score of its rank among them."""
    real = home.net_load[day.steps] - home.car[day.steps]
    count = day.net_load.shape[1]
    if count == 1:
        return real - day.net_load[:, 0]
    rank = (1 + np.sign(real[:, None] - day.net_load).sum(axis=1) / count) / 2
    return np.asarray(ndtri(np.clip(rank, 0.5 / count, 1 - 0.5 / count)))


def autocorrelation(errors: Floats, leads: int) -> Floats:
    """Return the autocorrelation of past errors at the lags 1 to `leads`."""
    if not errors.any():
        return np.zeros(leads)
    products = np.correlate(np.append(errors, np.zeros(leads)), errors)
    return np.asarray(products[1:] / products[0]).clip(0, _MOST_AUTOCORRELATION)


def corrected(forecast: Floats, error: Floats, correlation: Floats) -> Floats:
    """Condition forecasts of shape (step, lead, value) on the error z that was seen before each step.

    With ρ the correlation at each lead, a single value moves by ρ z. Quantiles follow a Gaussian copula, in
    which the probability u becomes Φ(ρ z + √(1 − ρ²) Φ⁻¹(u)).
    """
    shift = (error[:, None] * correlation)[..., None]
    count = forecast.shape[2]
    if count == 1:
        return forecast + shift
    probabilities = ndtr(shift + np.sqrt(1 - correlation**2)[:, None] * _NORMAL_QUANTILES)
    rank = np.clip(probabilities * count - 0.5, 0, count - 1)
    lower_rank = np.minimum(rank.astype(int), count - 2)
    places = lower_rank + count * np.arange(forecast.size // count).reshape(shift.shape)
    below = forecast.take(places)
    above = forecast.take(places + 1)
    return np.asarray(below + (rank - lower_rank) * (above - below))


def replan(equipment: Equipment, real: Horizon, ahead: RollingHorizons, level: float) -> tuple[Floats, float]:
    """Carry out the first step of each new plan. Return the flows, charging positive, and the last level."""
    if (at_once := _replan_at_once(equipment, real, ahead, level)) is not None:
        return at_once
    flows = np.empty(len(real.buy))
    charged = 0.0
    for step in range(len(flows)):
        planned = equipment.schedule(ahead.seen_from(step), level, charged)
        wish = (planned.charge - planned.discharge)[:1]
        done = equipment.follow(real.part(slice(step, step + 1)), wish, level, charged)
        flows[step] = done.charge[0] - done.discharge[0]
        level = float(done.level[0])
        charged += done.charge[0]
    return flows, level


def _replan_at_once(
    equipment: Equipment, real: Horizon, ahead: RollingHorizons, level: float
) -> tuple[Floats, float] | None:
    """Do the same in one compiled loop, or return None if the battery or a plan needs the general solver."""
    battery = equipment.battery
    if battery.cycles_per_day is not None or battery.self_discharge or level < battery.floor:
        return None
    expected = equipment.connect_for_fixed_flows(ahead.horizons)
    leads = Steps(ahead.is_tomorrow.shape, real.hours)
    day = Steps(real.buy.shape, real.hours)
    loads = expected.net_load[:, ::-1]  # The bill's kinks are then in order already.
    shares = np.full(loads.shape[1], 1 / loads.shape[1])
    problem = Problem(
        *bill_curves(expected.site, leads, expected.buy, expected.sell, loads, shares),
        *flow_limits(battery, expected.site, leads, loads),
        retention=np.ones(leads.count),
        edges=leads.edges,
        start=np.zeros(day.count),
        room=np.full(day.count, float(battery.capacity - battery.floor)),
        least_end=np.zeros(day.count),
        end_value=equipment.end_values(expected.buy.reshape(leads.shape).min(axis=1)),
        day_edges=np.zeros(1, np.int64),
        day_caps=np.empty(0),
        max_charge=np.inf,
        charge_efficiency=float(battery.charge_efficiency),
        discharge_efficiency=float(battery.discharge_efficiency),
        wear_cost=float(battery.wear_cost),
        simultaneous=False,
    )
    connection = equipment.connect(real)
    least, most = flow_limits(battery, connection.site, day, connection.net_load[:, None])
    flows = np.empty(day.count)
    stored = _first_steps(problem, least, most, float(level - battery.floor), flows)
    return None if np.isnan(stored) else (flows, battery.floor + stored)


@compiled
def _first_steps(problem: Problem, least: Floats, most: Floats, stored: float, flows: Floats) -> float:
    """Fill in the flows, and return the last level above the floor, or NaN if a plan is not solved."""
    leads = problem.edges[1]
    room = problem.room[0]
    no_penalties = np.zeros(leads)
    charge = np.empty(leads)
    discharge = np.empty(leads)
    for step in range(len(flows)):
        problem.start[step] = stored
        if optimise(problem, step, price_scale(problem, step), no_penalties, charge, discharge) != SOLVED:
            return np.nan
        # Cut the plan's first flow to the real load, and to what the battery holds or has room for.
        flow = max(min(charge[0] - discharge[0], most[step]), least[step])
        flow = max(flow, -stored * problem.discharge_efficiency)
        flow = min(flow, (room - stored) / problem.charge_efficiency)
        flows[step] = flow
        change = flow * problem.charge_efficiency if flow > 0 else flow / problem.discharge_efficiency
        stored = min(max(stored + change, 0.0), room)
    return stored
