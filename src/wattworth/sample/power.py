"""A made-up power system, and the day-ahead prices that follow from it."""

import numpy as np
import pandas as pd

from wattworth.sample.weather import as_sample, drift, weather
from wattworth.series.dataset import Dataset

_PV_MW = 65_000
_WIND_MW = 62_000


def system(seed: int = 0) -> Dataset:
    """Return four weather years of demand, PV and wind."""
    sky = weather(seed)
    frame = pd.DataFrame({"demand_mw": _demand(sky, seed).round(1), "pv": sky["pv"], "wind": sky["wind"]})
    return as_sample(frame.round(4), seed)


def market(seed: int = 0) -> Dataset:
    """Return prices for 2023 and 2024 that rise with the residual load, with spikes and negative hours."""
    random = np.random.default_rng([seed, 1])
    sky = weather(seed)
    size = len(sky)
    load = _demand(sky, seed)
    wind = _WIND_MW * sky["wind"]
    solar = _PV_MW * sky["pv"]
    residual_gw = (load - wind - solar) / 1000
    fuel = np.exp(0.15 * drift(random, size, 1500))
    merit_order = fuel * (8 + 2.1 * residual_gw + 0.25 * (residual_gw - 52).clip(lower=0) ** 2)
    glut = 1.5 * (6 - residual_gw).clip(lower=0)
    spikes = (residual_gw > 50) * (random.random(size) < 0.02) * random.exponential(180, size)
    columns = {
        "price_eur_mwh": (merit_order - glut + spikes + 11 * drift(random, size, 5)).round(2),
        "load_forecast_mw": (load * (1 + 0.02 * drift(random, size, 12))).round(),
        "wind_forecast_mw": (wind * np.exp(0.12 * drift(random, size, 8))).round(),
        "solar_forecast_mw": (solar * np.exp(0.1 * drift(random, size, 8))).round(),
    }
    frame = pd.DataFrame(columns)
    return as_sample(frame[pd.DatetimeIndex(frame.index).year >= 2023], seed)


def _demand(sky: pd.DataFrame, seed: int) -> "pd.Series[float]":
    time = pd.DatetimeIndex(sky.index)
    day_gw = np.interp(time.hour, [0, 3, 5, 8, 12, 15, 18, 21, 24], [47, 44, 47, 61, 64, 61, 64, 56, 47])
    weekend = np.array([1, 1, 1, 1, 0.98, 0.86, 0.8])[time.dayofweek]
    heating_gw = 0.45 * (14 - sky["temperature_c"]).clip(lower=0)
    noise_gw = 1.2 * drift(np.random.default_rng([seed, 2]), len(time), 20)
    return pd.Series(1000 * (heating_gw + day_gw * weekend + noise_gw), dtype=float)
