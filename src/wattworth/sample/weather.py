"""Made-up weather at 51° north, which links the sample's prices, homes and power system."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.signal import lfilter

from wattworth.series.dataset import STEP, Dataset

ZONE = "Europe/Berlin"
_LATITUDE = np.radians(51)


def drift(random: np.random.Generator, size: int, hours: float) -> NDArray[np.float64]:
    """Return noise of unit variance that forgets its past over about `hours`."""
    memory = np.exp(-1 / hours)
    return np.asarray(lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.standard_normal(size)))


def weather(seed: int) -> pd.DataFrame:
    """Return hourly `pv` and `wind`, as shares of capacity, and `temperature_c` for 2021 to 2024."""
    random = np.random.default_rng([seed, 0])
    time = pd.date_range("2021-01-01", "2025-01-01", freq="h", tz=ZONE, inclusive="left", name="time")
    size = len(time)
    winter = np.cos(2 * np.pi * (time.dayofyear.to_numpy() + 10) / 365.25)
    solar_hour = time.tz_convert("UTC").hour.to_numpy() + 1.2

    declination = np.radians(-23.44) * winter
    hour_angle = np.pi * (solar_hour - 12) / 12
    sun = np.sin(_LATITUDE) * np.sin(declination) + np.cos(_LATITUDE) * np.cos(declination) * np.cos(
        hour_angle
    )
    storm = drift(random, size, 40)
    clearness = 0.25 + 0.6 / (1 + np.exp(0.4 * storm + 0.5 * winter - 1.3 * drift(random, size, 30)))
    late_winter = np.cos(2 * np.pi * (time.dayofyear.to_numpy() - 20) / 365.25)
    temperature = 10 - 9 * late_winter + 3 * np.cos(hour_angle - 0.7) + 3.5 * drift(random, size, 90)
    columns = {
        "pv": sun.clip(0) ** 1.1 * clearness,
        "wind": 0.9 / (1 + np.exp(1.4 - 0.5 * winter - 1.15 * storm)),
        "temperature_c": temperature,
    }
    return pd.DataFrame(columns, index=time)


def as_sample(frame: pd.DataFrame, seed: int, step_hours: float = 1.0) -> Dataset:
    """Mark series as synthetic."""
    return Dataset(frame.assign(**{STEP: step_hours}), (f"Generated from seed {seed}.",), synthetic=True)
