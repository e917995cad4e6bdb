"""Faults of a meter: spikes, readings that are stuck, and meters that are dead at zero."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from wattworth.report.formats import counted

SPIKE = "spike"
STUCK = "stuck"
DEAD = "dead"

FROZEN_HOURS = 24
"""A meter whose reading does not change for so long is stuck, or dead if it reads less than a watt."""

_DEAD_KW = 0.001
_LEAST_SPIKE_KW = 45.0  # More than three phases of 63 A carry.
_SPIKE_FACTOR = 10
_RECENT_DAYS = 28
_LEAST_SHARE_OF_CHANGES = 0.25


class Spells(NamedTuple):
    """The steps of a fault's spells: `whole`, and from the moment at which each had become `evident`."""

    whole: "pd.Series[bool]"
    evident: "pd.Series[bool]"


@dataclass(frozen=True)
class Screened:
    """The readings without spikes and stuck values, each step's fault or "", and a sentence per finding."""

    energies: pd.DataFrame
    fault: "pd.Series[str]"
    findings: list[str]


def spikes(energies: pd.DataFrame, step_hours: float) -> pd.DataFrame:
    """Mark readings beyond any home's connection that are also ten times the recent 95 % quantile."""
    power_kw = energies.abs() / step_hours
    is_high = power_kw > _LEAST_SPIKE_KW
    if not is_high.any(axis=None):
        return is_high
    steps_a_day = round(24 / step_hours)
    recent = power_kw.where(power_kw > 0).rolling(_RECENT_DAYS * steps_a_day, min_periods=steps_a_day // 2)
    recent_high_kw = recent.quantile(0.95, interpolation="lower").ffill().bfill().fillna(0)
    return is_high & (power_kw > _SPIKE_FACTOR * recent_high_kw)


def stuck(readings: "pd.Series[float]", step_hours: float) -> Spells:
    """Mark the spells at one value other than zero.

    A load that hardly changed in the week before is steady, or coarsely measured, and no fault.
    """
    change = readings.diff().abs()
    spell_number = (~(change < 1e-9)).astype(int).cumsum()
    has_changed = (change >= 1e-9).astype(float).where(change.notna())
    share_of_changes = has_changed.rolling(round(7 * 24 / step_hours), min_periods=1).mean().fillna(0)
    was_lively = share_of_changes.groupby(spell_number).transform("first") >= _LEAST_SHARE_OF_CHANGES
    is_live = readings.abs() >= _DEAD_KW * step_hours
    return _long_spells(was_lively & is_live, spell_number, step_hours)


def dead(load: "pd.Series[float]", step_hours: float) -> Spells:
    """Mark the spells at zero."""
    is_silent = load.abs() < _DEAD_KW * step_hours
    spell_number = (~is_silent).astype(int).cumsum()
    return _long_spells(is_silent, spell_number, step_hours)


def _long_spells(suspect: "pd.Series[bool]", spell_number: "pd.Series[int]", step_hours: float) -> Spells:
    spells = suspect.groupby(spell_number)
    hours_in_all = spells.transform("sum") * step_hours
    hours_so_far = spells.cumsum() * step_hours
    return Spells(suspect & (hours_in_all >= FROZEN_HOURS), suspect & (hours_so_far >= FROZEN_HOURS))


def screen(energies: pd.DataFrame, step_hours: float) -> Screened:
    """Find spikes and stuck readings. Forecasters lose a stuck one only once they could have told."""
    fault = pd.Series("", energies.index)
    findings = []
    is_spike = spikes(energies, step_hours)
    sound = energies.mask(is_spike)
    for column, readings in energies.items():
        if (wrong := readings[is_spike[column]]).size:
            fault[is_spike[column]] = SPIKE
            highest = int(np.abs(wrong).argmax())
            findings.append(
                f"{column} has {counted(len(wrong), 'spike')}, up to {wrong.iloc[highest]:,.0f} kWh at "
                f"{wrong.index[highest]:%Y-%m-%d %H:%M}. Such steps are neither scored nor billed."
            )
        spells = stuck(readings, step_hours)
        if spells.whole.any():
            fault[spells.whole] = STUCK
            sound[column] = sound[column].mask(spells.evident)
            findings.append(
                f"{column} is stuck for {spells.whole.sum() * step_hours:,.0f} hours, first at "
                f"{readings[spells.whole].iloc[0]:g} kWh from {spells.whole.idxmax():%Y-%m-%d %H:%M}. Those "
                "days are neither scored nor billed."
            )
    return Screened(sound, fault, findings)
