"""Planning anew at every step: the latest reading corrects the day's forecast, and the horizon rolls."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.control.decision import Equipment
from wattworth.prosumers.control.rolling import roll
from wattworth.prosumers.homes.home import Home, take
from wattworth.storage.battery import OPEN_SITE
from wattworth.storage.dispatch.arrays import plan
from wattworth.storage.settlement import follow

_NORMAL_QUANTILES = ndtri((np.arange(10) + 0.5) / 10)
_MOST_PERSISTENCE = 0.95


@dataclass(frozen=True)
class Outlooks:
    """The next 24 hours as seen from each step of a day: arrays of shape (step, lead), and scenarios."""

    buy: Floats
    sell: Floats
    net_load: Floats
    tomorrow: Floats


def surprises(forecast: Floats, real: Floats) -> Floats:
    """Return each step's error: in kWh for a single value, else the normal score of its rank among them."""
    count = forecast.shape[1]
    if count == 1:
        return real - forecast[:, 0]
    rank = (1 + np.sign(real[:, None] - forecast).sum(axis=1) / count) / 2
    return np.asarray(ndtri(np.clip(rank, 0.5 / count, 1 - 0.5 / count)))


def persistence(past_surprises: Floats, leads: int) -> Floats:
    """Return the autocorrelation of past errors at the lags 1 to `leads`."""
    if not past_surprises.any():
        return np.zeros(leads)
    products = np.correlate(np.append(past_surprises, np.zeros(leads)), past_surprises)
    return np.asarray(products[1:] / products[0]).clip(0, _MOST_PERSISTENCE)


def corrected(forecast: Floats, surprise: Floats, correlation: Floats) -> Floats:
    """Condition forecasts of shape (step, lead, value) on the error z that was seen before each step.

    A single value moves by ρ z. Quantiles follow a Gaussian copula, in which the level u becomes
    Φ(ρ z + √(1 − ρ²) Φ⁻¹(u)).
    """
    shift = (surprise[:, None] * correlation)[..., None]
    count = forecast.shape[2]
    if count == 1:
        return forecast + shift
    levels = ndtr(shift + np.sqrt(1 - correlation**2)[:, None] * _NORMAL_QUANTILES)
    rank = np.clip(levels * count - 0.5, 0, count - 1)
    lower = np.minimum(rank.astype(int), count - 2)
    places = lower + count * np.arange(forecast.size // count).reshape(shift.shape)
    below, above = forecast.take(places), forecast.take(places + 1)
    return np.asarray(below + (rank - lower) * (above - below))


def outlooks(home: Home, today: slice, forecast: Floats, past_surprises: Floats) -> Outlooks:
    """Roll a day's forecast forward. Today stands in for tomorrow's load and its unpublished prices."""
    starts = np.arange(today.start, today.stop)
    rows = starts[:, None] + np.arange(home.day)
    tomorrow = rows >= today.stop
    alike = np.maximum(np.where(tomorrow, rows - home.day, rows), today.start)
    published = rows < home.prices_known_until(starts)[:, None]

    def prices(values: Floats) -> Floats:
        ahead = take(values, rows)
        return np.where(published & np.isfinite(ahead), ahead, values[alike])

    # The day's forecast has already seen the reading before its first step.
    latest = np.append(0.0, surprises(forecast, home.net_load[today])[:-1])
    net_load = corrected(forecast[alike - today.start], latest, persistence(past_surprises, home.day))
    return Outlooks(prices(home.buy), prices(home.sell), net_load, tomorrow.astype(float))


def replan(
    equipment: Equipment, home: Home, today: slice, ahead: Outlooks, level: float
) -> tuple[Floats, float]:
    """Carry out the first step of each new plan. Return the flows, charging positive, and the last level."""
    battery, hours = equipment.battery, home.step_hours
    scenarios = equipment.scenarios(ahead.net_load, hours)
    if battery.cycles_per_day is None:
        rolled = roll(equipment, hours, ahead.buy, ahead.sell, scenarios, home.net_load[today], level)
        if rolled is not None:
            return rolled
    flows, charged = np.empty(len(ahead.buy)), 0.0
    for step, (buy, sell, real) in enumerate(zip(ahead.buy, ahead.sell, home.net_load[today], strict=True)):
        done = plan(
            battery,
            buy,
            hours,
            sell_prices=sell,
            net_load=scenarios[step],
            site=equipment.site_at(sell),
            start_level=level,
            end_value=equipment.end_value(buy),
            days=ahead.tomorrow[step],
            charged_today=charged,
        )
        if (site := equipment.site_at(sell[:1])) != OPEN_SITE:
            wish = (done.charge - done.discharge)[:1]
            done = follow(
                battery, wish, hours, net_load=[real], site=site, start_level=level, charged_today=charged
            )
        flows[step], level = done.charge[0] - done.discharge[0], float(done.level[0])
        charged += done.charge[0]
    return flows, level
