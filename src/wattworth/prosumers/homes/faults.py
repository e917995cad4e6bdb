"""Meters that lie: spikes, readings that are stuck, and meters that are dead at zero."""

import numpy as np
import pandas as pd

SPIKE, STUCK, DEAD = "spike", "stuck", "dead"

FROZEN_HOURS = 24
"""A meter whose reading does not change for so long is stuck, or dead if it reads less than a watt."""

_DEAD_KW = 0.001
_LEAST_SPIKE_KW = 45.0  # More than three phases of 63 A carry.
_SPIKE_FACTOR = 10
_USUAL_DAYS = 28
_LEAST_SHARE_OF_CHANGES = 0.25


def spikes(energies: pd.DataFrame, step_hours: float) -> pd.DataFrame:
    """Mark readings beyond any home's connection that are also ten times the recent 95 % quantile."""
    power_kw, day = energies.abs() / step_hours, round(24 / step_hours)
    is_high = power_kw > _LEAST_SPIKE_KW
    if not is_high.any(axis=None):
        return is_high
    recent = power_kw.where(power_kw > 0).rolling(_USUAL_DAYS * day, min_periods=day // 2)
    usual_kw = recent.quantile(0.95, interpolation="lower").ffill().bfill().fillna(0)
    return is_high & (power_kw > _SPIKE_FACTOR * usual_kw)


def stuck(readings: "pd.Series[float]", step_hours: float) -> tuple["pd.Series[bool]", "pd.Series[bool]"]:
    """Mark the spells at one value other than zero, and the part of each in which that was plain to see.

    A load that hardly changed in the week before is steady, or coarsely measured, and no fault.
    """
    change = readings.diff().abs()
    run = (~(change < 1e-9)).astype(int).cumsum()
    changes = (change >= 1e-9).astype(float).where(change.notna())
    lately = changes.rolling(round(7 * 24 / step_hours), min_periods=1).mean().fillna(0)
    was_lively = lately.groupby(run).transform("first") >= _LEAST_SHARE_OF_CHANGES
    return _long_spells(was_lively & (readings.abs() >= _DEAD_KW * step_hours), run, step_hours)


def dead(load: "pd.Series[float]", step_hours: float) -> tuple["pd.Series[bool]", "pd.Series[bool]"]:
    """Mark the spells at zero, and the part of each in which that was plain to see."""
    silent = load.abs() < _DEAD_KW * step_hours
    return _long_spells(silent, (~silent).astype(int).cumsum(), step_hours)


def _long_spells(
    suspect: "pd.Series[bool]", run: "pd.Series[int]", step_hours: float
) -> tuple["pd.Series[bool]", "pd.Series[bool]"]:
    spells = suspect.groupby(run)
    whole, so_far = spells.transform("sum") * step_hours, spells.cumsum() * step_hours
    return suspect & (whole >= FROZEN_HOURS), suspect & (so_far >= FROZEN_HOURS)


def screen(energies: pd.DataFrame, step_hours: float) -> tuple[pd.DataFrame, "pd.Series[str]", list[str]]:
    """Return the readings without spikes and stuck values, each step's fault or "", and what was found.

    Forecasters lose a stuck reading only from the moment at which they could have told.
    """
    fault, found = pd.Series("", energies.index), []
    is_spike = spikes(energies, step_hours)
    sound = energies.mask(is_spike)
    for column, readings in energies.items():
        if (wrong := readings[is_spike[column]]).size:
            fault[is_spike[column]] = SPIKE
            highest = int(np.abs(wrong).argmax())
            found.append(
                f"{column} has {len(wrong)} spike{'s' * (len(wrong) > 1)}, up to "
                f"{wrong.iloc[highest]:,.0f} kWh at {wrong.index[highest]:%Y-%m-%d %H:%M}. Such steps are "
                "neither scored nor billed."
            )
        spell, evident = stuck(readings, step_hours)
        if spell.any():
            fault[spell] = STUCK
            sound[column] = sound[column].mask(evident)
            found.append(
                f"{column} is stuck for {spell.sum() * step_hours:,.0f} hours, first at "
                f"{readings[spell].iloc[0]:g} kWh from {spell.idxmax():%Y-%m-%d %H:%M}. Those days are "
                "neither scored nor billed."
            )
    return sound, fault, found
