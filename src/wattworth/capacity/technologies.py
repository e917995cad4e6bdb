"""What a planner can build, at what cost, and a plan of what is built."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import Field

from wattworth.numerics.arrays import Floats
from wattworth.settings import Settings
from wattworth.storage.economics import annuity_factor

HOURS_PER_YEAR = 8760.0

Scenario = Literal["pv", "wind", "pv+wind"]
"""The renewables that may be built. Each names its column of the data."""

SCENARIOS: tuple[Scenario, ...] = ("pv", "wind", "pv+wind")
TECHNOLOGIES = ("pv", "wind", "flexible", "inert")
DEMAND = "demand_mw"

_investment: Any = partial(Field, gt=0, description="Investment, in € per MW.")
_fixed: Any = partial(Field, ge=0, description="Fixed cost, in € per MW and year.")
_life: Any = partial(Field, ge=1, le=200, description="Life, in years.")
_variable: Any = partial(Field, ge=0, description="Variable cost without fuel, in € per MWh of electricity.")
_fuel: Any = partial(Field, ge=0, description="Price of fuel and its emissions, in € per MWh of fuel.")
_efficiency: Any = partial(Field, gt=0, le=1, description="Electricity per unit of fuel, 0 to 1.")
_must_run: Any = partial(Field, ge=0, le=1, description="Least output in every hour, as a share of capacity.")


def renewables(scenario: Scenario) -> tuple[str, ...]:
    """Name the renewables of a scenario."""
    return tuple(scenario.split("+"))


class Technology(Settings):
    """Anything that is paid for by the megawatt."""

    investment_eur_mw: float
    fixed_eur_mw_year: float
    life_years: float

    def yearly_eur_mw(self, interest: float) -> float:
        """Return the annuity of the investment, plus the fixed cost."""
        return self.investment_eur_mw / annuity_factor(self.life_years, interest) + self.fixed_eur_mw_year


class Plant(Technology):
    """A plant that burns fuel and follows the load."""

    variable_eur_mwh: float
    fuel_eur_mwh: float
    efficiency: float
    must_run: float

    @property
    def running_eur_mwh(self) -> float:
        return self.variable_eur_mwh + self.fuel_eur_mwh / self.efficiency


class Pv(Technology):
    """A solar park."""

    investment_eur_mw: float = _investment(650_000)
    fixed_eur_mw_year: float = _fixed(13_000)
    life_years: float = _life(30)


class Wind(Technology):
    """An onshore wind farm."""

    investment_eur_mw: float = _investment(1_500_000)
    fixed_eur_mw_year: float = _fixed(30_000)
    life_years: float = _life(27)


class Flexible(Plant):
    """A peak-load plant; by default, combined-cycle gas."""

    investment_eur_mw: float = _investment(1_100_000)
    fixed_eur_mw_year: float = _fixed(25_000)
    life_years: float = _life(30)
    variable_eur_mwh: float = _variable(4)
    fuel_eur_mwh: float = _fuel(55)
    efficiency: float = _efficiency(0.6)
    must_run: float = _must_run(0.1)


class Inert(Plant):
    """A base-load plant; by default, nuclear."""

    investment_eur_mw: float = _investment(7_500_000)
    fixed_eur_mw_year: float = _fixed(120_000)
    life_years: float = _life(60)
    variable_eur_mwh: float = _variable(9)
    fuel_eur_mwh: float = _fuel(3)
    efficiency: float = _efficiency(0.35)
    must_run: float = _must_run(0.5)


class GridBattery(Technology):
    """A battery whose power the planner chooses, and whose energy follows from `hours`."""

    enabled: bool = Field(False, description="Whether a battery may be built.")
    hours: float = Field(4, gt=0, description="Energy per unit of power, in hours.")
    round_trip_efficiency: float = Field(
        0.88, gt=0, le=1, description="Energy out per energy in, 0 to 1; each way loses alike."
    )
    investment_eur_mw: float = _investment(900_000)
    fixed_eur_mw_year: float = _fixed(15_000)
    life_years: float = _life(15)


class PowerSystem(Settings):
    """The costs of a one-node power system without storage. The defaults are round figures for today."""

    interest: float = Field(0.05, ge=0, lt=1, description="Interest on investments, per year: 0.05 is 5 %.")
    pv: Pv = Field(Pv(), description="Costs of PV.")
    wind: Wind = Field(Wind(), description="Costs of wind power.")
    flexible: Flexible = Field(Flexible(), description="Costs and limits of the peak-load plant.")
    inert: Inert = Field(Inert(), description="Costs and limits of the base-load plant.")

    def power_system(self) -> "PowerSystem":
        """Return these costs alone, without the settings that a subclass adds."""
        return PowerSystem(**{name: getattr(self, name) for name in PowerSystem.model_fields})


@dataclass(frozen=True)
class CapacityPlan:
    """Capacities, and the yearly cost that the model which chose them expects."""

    pv_mw: float
    wind_mw: float
    flexible_mw: float
    inert_mw: float
    cost_eur: float
    battery_mw: float = 0.0

    @property
    def capacities_mw(self) -> Floats:
        """The capacities in the order of `TECHNOLOGIES`, without the battery."""
        return np.array([self.pv_mw, self.wind_mw, self.flexible_mw, self.inert_mw])

    def error_mw(self, reference: "CapacityPlan") -> float:
        """Return the sum of the absolute errors of all capacities."""
        plants = np.abs(self.capacities_mw - reference.capacities_mw).sum()
        return float(plants + abs(self.battery_mw - reference.battery_mw))


def hours_of_year(weights: Floats | None, steps: int) -> Floats:
    """Scale the weights of steps, equal if there are none, to the 8,760 hours of a year."""
    shares = np.ones(steps) if weights is None else np.asarray(weights, dtype=float)
    return shares * (HOURS_PER_YEAR / float(shares.sum()))


PUBLISHED_SYSTEM: dict[str, Any] = {
    "interest": 0.03,
    "pv": {"investment_eur_mw": 1_000_000, "fixed_eur_mw_year": 10_000, "life_years": 25},
    "wind": {"investment_eur_mw": 1_300_000, "fixed_eur_mw_year": 26_000, "life_years": 25},
    "flexible": {
        "investment_eur_mw": 700_000,
        "fixed_eur_mw_year": 21_000,
        "life_years": 30,
        "variable_eur_mwh": 4,
        "fuel_eur_mwh": 60,
        "efficiency": 0.6,
        "must_run": 0.25,
    },
    "inert": {
        "investment_eur_mw": 4_500_000,
        "fixed_eur_mw_year": 270_000,
        "life_years": 40,
        "variable_eur_mwh": 5,
        "fuel_eur_mwh": 5,
        "efficiency": 0.37,
        "must_run": 0.8,
    },
}
"""Table 3.1 of Fladerer (2024). It gives neither interest nor lives, so those are our assumptions."""
