"""A battery as users describe it: one model, sized in MW for the market and in kW for a home."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, Literal

from pydantic import Field

from wattworth.settings import Settings
from wattworth.storage.battery import Battery


def _share(default: float, description: str) -> Any:
    return Field(default, gt=0, le=1, description=description)


def _floor(default: float) -> Any:
    return Field(default, ge=0, lt=1, description="Lowest level, as a share of the capacity.")


_STORED = "Share of the energy drawn that is stored."
_DELIVERED = "Share of the energy taken from the store that is delivered."


class Ageing(Settings):
    """How the capacity fades. By default it does not."""

    fade_per_year: float = Field(
        0.0, ge=0, lt=1, description="Share of the new capacity that age takes in a year, such as 0.01."
    )
    fade_per_1000_cycles: float = Field(
        0.0, ge=0, lt=1, description="Share of the new capacity that 1,000 full cycles take, such as 0.03."
    )
    depth_exponent: float = Field(
        1.5, ge=1, le=3, description="A cycle counts as its depth to this power; 1 counts energy alone."
    )
    end_of_life: float = Field(
        0.7, gt=0, lt=1, description="Share of the new capacity at which the battery is retired."
    )

    @property
    def fades(self) -> bool:
        return bool(self.fade_per_year or self.fade_per_1000_cycles)


class BatterySettings(Settings):
    """What holds for a battery in any unit. A subclass adds its size under keys that name the unit."""

    charge_efficiency: float = _share(0.94, _STORED)
    discharge_efficiency: float = _share(0.94, _DELIVERED)
    floor_share: float = _floor(0.0)

    @abstractmethod
    def build(self) -> Battery:
        """Return the battery that the optimiser works with, in the unit of these settings."""

    def _sized(self, capacity: float, power: float, wear_cost: float, cycles: float | None) -> Battery:
        return Battery(
            capacity=capacity,
            charge_power=power,
            discharge_power=power,
            charge_efficiency=self.charge_efficiency,
            discharge_efficiency=self.discharge_efficiency,
            floor=self.floor_share * capacity,
            wear_cost=wear_cost,
            cycles_per_day=cycles,
        )


class MarketBattery(BatterySettings):
    """The battery that trades."""

    power_mw: float = Field(1.0, gt=0, description="Most power when charging or discharging, in MW.")
    capacity_mwh: float = Field(2.0, gt=0, description="Energy that it stores, in MWh.")
    self_discharge_per_hour: float = Field(
        0.0, ge=0, lt=1, description="Share of the stored energy that is lost in an hour."
    )
    wear_eur_mwh: float = Field(0.0, ge=0, description="Cost of ageing, in € per MWh sold.")
    cycles_per_day: float | None = Field(None, gt=0, description="Most cycles in a day; empty for no cap.")
    power_at: Literal["terminal", "store"] = Field(
        "terminal",
        description="Where power_mw holds: at the grid terminal, or at the store behind the losses.",
    )

    def build(self) -> Battery:
        at_store = self.power_at == "store"
        return replace(
            self._sized(self.capacity_mwh, self.power_mw, self.wear_eur_mwh, self.cycles_per_day),
            charge_power=self.power_mw / self.charge_efficiency if at_store else self.power_mw,
            discharge_power=self.power_mw * self.discharge_efficiency if at_store else self.power_mw,
            self_discharge=self.self_discharge_per_hour,
        )


class HomeBattery(BatterySettings):
    """A home battery with its inverter."""

    charge_efficiency: float = _share(0.95, _STORED)
    discharge_efficiency: float = _share(0.95, _DELIVERED)
    floor_share: float = _floor(0.05)
    capacity_kwh: float = Field(10.0, gt=0, description="Capacity, in kWh.")
    power_kw: float = Field(5.0, gt=0, description="Most power in either direction, in kW.")
    start_share: float = Field(0.3, ge=0, le=1, description="Level at an origin, as a share of the capacity.")
    wear_per_kwh: float = Field(0.0, ge=0, description="Cost of ageing, per kWh delivered.")
    standby_w: float = Field(
        0.0, ge=0, le=1000, description="Power that it draws for itself at all hours, in W, such as 30."
    )
    max_cycles: float | None = Field(None, gt=0, description="Most capacities stored in a day's horizon.")
    leftover_value: float = Field(
        0.7,
        ge=0,
        le=1,
        description="Worth of a kWh left at a horizon's end, as a share of its lowest buying price.",
    )

    def build(self, capacity_kwh: float | None = None) -> Battery:
        """Return this battery, or one like it in another size, whose power scales with the capacity."""
        capacity = self.capacity_kwh if capacity_kwh is None else capacity_kwh
        power = self.power_kw * capacity / self.capacity_kwh
        return self._sized(capacity, power, self.wear_per_kwh, self.max_cycles)
