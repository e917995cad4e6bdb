"""Forecasts of PV, from the irradiance that is forecast for the day and what the roof made of it lately.

Nothing is stored: the roof's yield is estimated anew at every origin, so it follows shade, dirt and snow.
"""

import numpy as np
import pandas as pd

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.homes.home import Positions, View, take

_HISTORY_DAYS = 35
_HALF_LIFE_DAYS = 7.0
_LEAST_DAYS = 3
_TILT = np.radians(25)
_LATITUDES = np.radians(np.arange(-65, 66, 2.5))
_EXPONENT = 1.4
_WHOLE_DAY_SHARE = 0.2
_YESTERDAY_SHARE = 0.3
_CLEARNESS_WIDTH = 0.3
_HOURS_WIDTH = 4.0


def weather_examples(view: View) -> tuple[Floats, Floats] | None:
    """Return values that each step's PV may take, with their weights; None if forecasts of irradiance lack.

    The expected PV is yield × light, where light = irradiance^1.4 × the PV's size, on a plane that faces the
    equator. The yield is Σ PV / Σ light at the same time on recent days. The exponent stands for the losses
    of dim light, and for what a home uses before its meter. Each earlier step lends its ratio of real to
    expected PV, with the weight

        0.5^(age / 7 days) × its expected PV × exp(−hours apart / 4 − (difference of clearness / 0.3)² / 2)
    """
    if np.isnan(view.solar[view.horizon, 0]).any():
        return None
    ages = np.arange(_HISTORY_DAYS + 1)
    rows = np.arange(view.start, len(view.time)) - view.day * ages[:, None]  # The horizon comes first.
    ghi, dni, capacity = (take(column, rows) for column in view.solar.T)
    pv = take(view.pv, rows[1:])
    is_example = np.isfinite(pv + ghi[1:])
    if is_example.sum() < _LEAST_DAYS * view.day or not np.nanmax(ghi) > 0:
        return None

    on_roof, clear_sky = _irradiance(view, ghi.clip(0), dni.clip(0), ages)
    on_roof = _blurred(on_roof, view.step_hours)
    whole_day = clear_sky * on_roof.sum(axis=1, keepdims=True) / (clear_sky.sum(axis=1, keepdims=True) + 1)
    light = (on_roof + _WHOLE_DAY_SHARE * (whole_day - on_roof)) ** _EXPONENT
    light *= _without_gaps(capacity)
    clearness = on_roof / (clear_sky + 20)

    recency = 0.5 ** (ages[1:, None] / _HALF_LIFE_DAYS) * is_example
    pv = np.where(is_example, pv, 0.0).clip(0)
    past_light = (recency * light[1:]).sum(axis=0)
    past_pv = (recency * pv).sum(axis=0)
    # The small term keeps the yield from soaring at dawn and dusk.
    expected = light * past_pv / (past_light + 0.01 * past_light.max() + 1e-12)
    # If the last day or two fell short, as under snow, a part of that carries over.
    latest = recency * 0.25 ** ages[1:, None]
    latest_ratio = ((latest * pv).sum() + 1e-9) / ((latest * expected[1:]).sum() + 1e-9)
    expected_now = expected[0] * np.clip(latest_ratio, 0.1, 3) ** _YESTERDAY_SHARE

    # Hourly examples are enough, and keep the work from growing with the square of the steps.
    hourly = np.s_[:, :: max(round(1 / view.step_hours), 1)]
    hour = np.arange(view.steps)[None] * view.step_hours
    hours_apart = np.abs((hour.T - hour[hourly] + 12) % 24 - 12)[:, None]
    clearness_apart = (clearness[0][:, None, None] - clearness[1:][hourly]) / _CLEARNESS_WIDTH
    weights = (recency * expected[1:])[hourly] * np.exp(-hours_apart / _HOURS_WIDTH - clearness_apart**2 / 2)
    ratios = (pv / np.maximum(expected[1:], 1e-9))[hourly]
    brighter_than_ever = max(float(np.nanmax(light[0]) / max(light[1:].max(), 1e-9)), 1.0)
    most_kwh = 1.25 * pv.max() * brighter_than_ever
    return np.minimum(expected_now[:, None] * ratios.ravel(), most_kwh), weights.reshape(view.steps, -1)


def _without_gaps(capacity: Floats) -> Floats:
    """Fill the PV's size, a row per day, from earlier in the day, else from the nearest day, else with 1."""
    within_days = pd.DataFrame(capacity).ffill(axis=1)
    return within_days.bfill().ffill().fillna(1).to_numpy()


def _irradiance(view: View, ghi: Floats, dni: Floats, ages: Positions) -> tuple[Floats, Floats]:
    """Return the irradiance on the roof, and on the ground under a clear sky, in W/m², per day and step.

    The forecasts themselves tell where the home is. Their centre in the day is solar noon, and the latitude
    is the one whose clear sky comes closest to their highest values. So no place or time zone is needed.
    """
    from pvlib import clearsky, irradiance, solarposition

    ghi = np.nan_to_num(ghi)
    day_of_year = view.time[view.start].dayofyear - ages
    angle = 2 * np.pi * np.arange(view.steps) / view.day
    hour_angle = angle - np.angle(ghi[:, : view.day].sum(axis=0) @ np.exp(1j * angle[: view.day]))
    declination = solarposition.declination_spencer71(day_of_year)[:, None]

    def zenith(latitude: Floats, days: Floats) -> Floats:
        return np.asarray(np.degrees(solarposition.solar_zenith_analytical(latitude, hour_angle, days)))

    def clear_sky(zeniths: Floats) -> Floats:
        return np.asarray(clearsky.haurwitz(pd.Series(zeniths.ravel()))).reshape(zeniths.shape)

    brightest = clear_sky(zenith(_LATITUDES[:, None, None], declination[::7])).max(axis=1)
    latitude = _LATITUDES[((brightest - ghi.max(axis=0)) ** 2).sum(axis=1).argmin()]
    sun = zenith(latitude, declination)
    # A plane that is tilted towards the equator lies as flat ground does so many degrees nearer to it.
    incidence = zenith(latitude - np.copysign(_TILT, latitude), declination)
    beam = np.nan_to_num(dni) * (sun < 90)
    diffuse = irradiance.isotropic(np.degrees(_TILT), (ghi - beam * np.cos(np.radians(sun))).clip(0))
    return beam * np.cos(np.radians(incidence)).clip(0) + diffuse, clear_sky(sun)


def _blurred(values: Floats, step_hours: float) -> Floats:
    """Average over the hour before and after, since a forecast seldom has a cloud at the right time."""
    reach = round(1 / step_hours)
    return np.asarray(np.mean([np.roll(values, by, axis=1) for by in range(-reach, reach + 1)], axis=0))
