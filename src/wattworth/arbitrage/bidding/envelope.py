"""What reserves and the grid connection leave of the battery's power and store, step by step."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wattworth.numerics.arrays import Floats
from wattworth.numerics.compiled import compiled
from wattworth.storage.battery import Battery


@dataclass(frozen=True, eq=False)
class ReserveNeeds:
    """What the reserves bind in each step.

    Attributes:
        up_mw: The power that must be ready to discharge.
        down_mw: The power that must be ready to charge.
        spare_mw: The power that is kept free in both directions, to restore the level.
        stored_mwh: The energy that the store must hold above its floor.
        room_mwh: The energy that it must have room for.
    """

    up_mw: Floats
    down_mw: Floats
    spare_mw: Floats
    stored_mwh: Floats
    room_mwh: Floats

    @classmethod
    def none(cls, steps: int) -> Self:
        zeros = np.zeros(steps)
        return cls(up_mw=zeros, down_mw=zeros, spare_mw=zeros, stored_mwh=zeros, room_mwh=zeros)


@dataclass(frozen=True, eq=False)
class Envelope:
    """The limits within which the battery may trade.

    Attributes:
        most_charge: The most MW in each step. It is negative if the reserves alone exceed the power.
        most_discharge: Likewise.
        lowest: The least MWh above the floor, at each step's start and at the last one's end.
        highest: The most MWh, likewise.
    """

    most_charge: Floats
    most_discharge: Floats
    lowest: Floats
    highest: Floats

    @classmethod
    def around(cls, battery: Battery, needs: ReserveNeeds, most_supply: Floats | float) -> Self:
        """Leave the reserves what they need. The grid and the plant together give `most_supply` MW."""
        most_charge = np.minimum(battery.charge_power - needs.spare_mw, most_supply) - needs.down_mw
        return cls(
            most_charge=most_charge,
            most_discharge=battery.discharge_power - needs.spare_mw - needs.up_mw,
            lowest=_at_both_ends(needs.stored_mwh),
            highest=battery.capacity - battery.floor - _at_both_ends(needs.room_mwh),
        )

    def nearest_levels(self, battery: Battery, hours: Floats, wished: Floats) -> Floats:
        """Return the levels that follow the `wished` ones as closely as the envelope allows.

        They start at the first wished level, and move early enough to meet every later limit. If no path
        does, they leave the envelope somewhere. Self-discharge and losses count, but no cap on cycles.
        """
        return _nearest_levels(
            wished,
            self.lowest,
            self.highest,
            hours * self.most_charge * battery.charge_efficiency,
            hours * self.most_discharge / battery.discharge_efficiency,
            (1 - battery.self_discharge) ** hours,
        )


def _at_both_ends(by_step: Floats) -> Floats:
    """Return for each boundary between steps the larger of the values on its two sides."""
    return np.asarray(np.maximum(np.append(by_step, 0.0), np.append(0.0, by_step)))


@compiled
def _nearest_levels(
    wished: Floats, lowest: Floats, highest: Floats, most_rise: Floats, most_fall: Floats, retention: Floats
) -> Floats:
    # Backwards: the levels from which all later limits can still be met.
    low = lowest.copy()
    high = highest.copy()
    for step in range(len(retention) - 1, -1, -1):
        low[step] = max(low[step], (low[step + 1] - most_rise[step]) / retention[step])
        high[step] = min(high[step], (high[step + 1] + most_fall[step]) / retention[step])

    levels = wished.copy()
    for step in range(len(retention)):
        level = min(max(wished[step + 1], low[step + 1]), high[step + 1])
        level = min(max(level, lowest[step + 1]), highest[step + 1])
        at_rest = levels[step] * retention[step]
        levels[step + 1] = min(max(level, at_rest - most_fall[step]), at_rest + most_rise[step])
    return levels
