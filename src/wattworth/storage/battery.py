"""The battery and the site that it stands on.

Any consistent units serve: MW, MWh and prices per MWh, or kW, kWh and prices per kWh.
"""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

from wattworth.errors import InputError


@dataclass(frozen=True)
class Battery:
    """A store of energy. Powers and flows are measured at its terminal.

    Charging `c` adds `c × charge_efficiency` to the level; delivering `d` takes `d / discharge_efficiency`.

    Attributes:
        capacity: The highest level.
        charge_power: The most energy that it draws in an hour.
        discharge_power: The most energy that it delivers in an hour.
        charge_efficiency: The share of the energy drawn that reaches the store.
        discharge_efficiency: The share of the energy taken from the store that is delivered.
        floor: The lowest level, as energy. A battery that starts below it goes no lower than its start.
        self_discharge: The share of the energy above the floor that is lost in an hour.
        wear_cost: The cost of ageing, per unit of energy delivered.
        cycles_per_day: The most cycles in a calendar day, as `cycles` counts them.
    """

    capacity: float
    charge_power: float
    discharge_power: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    floor: float = 0.0
    self_discharge: float = 0.0
    wear_cost: float = 0.0
    cycles_per_day: float | None = None

    def __post_init__(self) -> None:
        for name in ("capacity", "charge_power", "discharge_power", "floor", "self_discharge", "wear_cost"):
            require_amount(name, getattr(self, name))
        if self.cycles_per_day is not None:
            require_amount("cycles_per_day", self.cycles_per_day)
        for name in ("charge_efficiency", "discharge_efficiency"):
            share = getattr(self, name)
            if not (isinstance(share, Real) and 0 < float(share) <= 1):
                raise InputError(f"{name} is {share}. Give a share above 0 and at most 1, such as 0.95.")
        if self.self_discharge >= 1:
            raise InputError(f"self_discharge is {self.self_discharge}. Give a share per hour, below 1.")
        if self.floor > self.capacity:
            raise InputError(f"floor is {self.floor}, above the capacity of {self.capacity}. Lower it.")

    def cycles(self, charged: float) -> float:
        """Count the cycles that drawing `charged` makes: the energy stored, in capacities."""
        return charged * self.charge_efficiency / self.capacity if self.capacity else 0.0

    def charge_for(self, cycles: float) -> float:
        """Return the energy that the battery draws to make so many cycles."""
        return cycles * self.capacity / self.charge_efficiency


@dataclass(frozen=True)
class Site:
    """The grid connection that the battery shares with a load and with generation, if there are any.

    Attributes:
        import_limit: The most power from the grid: the fuse. The battery covers a load beyond it.
        export_limit: The most power into the grid. Generation beyond it is stored or else curtailed.
        import_fee: Added to the buying price.
        export_fee: Taken from the selling price.
        grid_charging: If false, the battery charges only from the site's own surplus.
        battery_export: If false, the battery discharges only into the site's own load.
    """

    import_limit: float | None = None
    export_limit: float | None = None
    import_fee: float = 0.0
    export_fee: float = 0.0
    grid_charging: bool = True
    battery_export: bool = True

    def __post_init__(self) -> None:
        for name in ("import_limit", "export_limit"):
            if getattr(self, name) is not None:
                require_amount(name, getattr(self, name))
        for name in ("import_fee", "export_fee"):
            fee = getattr(self, name)
            if not (isinstance(fee, Real) and math.isfinite(fee)):
                raise InputError(f"{name} is {fee}. Give a finite number.")


@dataclass(frozen=True, eq=False)
class SiteByStep(Site):
    """A site whose limits may be arrays, with a finite power for each step of one horizon."""

    import_limit: Any = None
    export_limit: Any = None

    def __post_init__(self) -> None:
        """Only the studies make one, from a `Site` that was checked."""


def require_amount(name: str, amount: object) -> None:
    """Refuse anything but a finite number that is not negative."""
    if not (isinstance(amount, Real) and 0 <= float(amount) < math.inf):
        shown = amount if isinstance(amount, Real) else repr(amount)
        raise InputError(f"{name} is {shown}. Give a finite number of at least 0.")


OPEN_SITE = Site()
"""A connection without limits or fees."""
