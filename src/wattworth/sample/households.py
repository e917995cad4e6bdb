"""Made-up homes with PV, whose load profiles differ."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from wattworth.sample.power import market
from wattworth.sample.weather import as_sample, drift, weather
from wattworth.series.dataset import Dataset


class _Profile(NamedTuple):
    base_kw: float
    daytime_kw: float
    evening_kw: float
    heating_kw_per_degree: float
    car_share_of_days: float
    pv_kwp: float


_HOMES = {
    "commuters": _Profile(0.15, 0.05, 0.9, 0, 0, 5),
    "electric-car": _Profile(0.2, 0.15, 0.7, 0, 0.35, 8),
    "heat-pump": _Profile(0.25, 0.3, 0.6, 0.09, 0, 10),
    "home-office": _Profile(0.2, 0.7, 0.4, 0.01, 0, 4),
}


def homes(seed: int = 0) -> Dataset:
    """Return four homes through 2024, with the sample's spot prices and temperature."""
    prices = market(seed).frame["price_eur_mwh"]
    prices = prices[pd.DatetimeIndex(prices.index).year == 2024]
    sky = weather(seed).loc[prices.index]
    frames = []
    for number, (name, profile) in enumerate(_HOMES.items()):
        random = np.random.default_rng([seed, 3, number])
        clouds = np.exp(0.15 * drift(random, len(sky), 2))
        columns = {
            "household": name,
            "load_kwh": _load(profile, sky, random).round(3),
            "pv_kwh": (profile.pv_kwp * sky["pv"] * clouds).round(3),
            "price_eur_mwh": prices,
            "temperature_c": sky["temperature_c"].round(1),
        }
        frames.append(pd.DataFrame(columns))
    return as_sample(pd.concat(frames), seed)


def _load(profile: _Profile, sky: pd.DataFrame, random: np.random.Generator) -> "pd.Series[float]":
    """Return hourly kWh: heating below 15 °C + a daily routine with noise + appliances + a car's charging."""
    time = pd.DatetimeIndex(sky.index)
    hour = time.hour.to_numpy()
    day = time.dayofyear.to_numpy()

    def around(peak: float, width: float) -> np.ndarray:
        return np.asarray(np.exp(-(((hour - peak) / width) ** 2)))

    daytime = (profile.daytime_kw + 0.4 * (time.dayofweek >= 5)) * around(13, 4)
    routine = profile.base_kw + 0.4 * around(7, 1.2) + daytime + profile.evening_kw * around(19, 2.2)
    appliances = (random.random(len(time)) < 0.1 * around(15, 6)) * random.uniform(0.6, 2, len(time))
    charges_today = (random.random(367) < profile.car_share_of_days)[day]
    arrival = random.integers(17, 21, 367)[day]
    car = 3.7 * (charges_today & (hour >= arrival) & (hour < arrival + 3))
    heating = profile.heating_kw_per_degree * (15 - sky["temperature_c"]).clip(lower=0)
    return pd.Series(
        heating + routine * np.exp(0.3 * drift(random, len(time), 3)) + appliances + car, dtype=float
    )
