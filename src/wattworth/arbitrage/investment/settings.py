"""The settings of the investment case."""

from pydantic import Field, NonNegativeFloat, PositiveFloat

from wattworth.settings import Settings
from wattworth.storage.settings import Ageing


class Economics(Settings):
    """What the battery costs and how long it lasts."""

    investment_eur_kwh: float = Field(200.0, ge=0, description="Investment per kWh of capacity, in €.")
    investment_eur_kw: float = Field(150.0, ge=0, description="Further investment per kW of power, in €.")
    upkeep_eur_kw_year: float = Field(8.0, ge=0, description="Running cost per kW of power, in € a year.")
    grid_fee_eur_kw_year: float = Field(0.0, ge=0, description="Grid fee per kW of power, in € a year.")
    interest: float = Field(0.07, ge=0, lt=1, description="Discount rate, as a share per year.")
    calendar_life_years: float = Field(15.0, gt=0, le=200, description="Life if it is seldom used, in years.")
    cycle_life: float = Field(8000.0, gt=0, description="Full cycles that it lasts.")
    ageing: Ageing = Field(Ageing(), description="How its capacity fades.")


class Sizing(Settings):
    """The batteries that are valued on the forecasts that earned most."""

    power_mw: tuple[PositiveFloat, ...] = Field(
        (), description="Powers in MW; empty for half, once, twice and five times the battery's."
    )
    hours: tuple[PositiveFloat, ...] = Field(
        (1, 2, 4, 8), description="Durations, as capacity over power, in hours; empty for no sizing."
    )
    wear_eur_mwh: tuple[NonNegativeFloat, ...] = Field(
        (), description="Costs of ageing in € per MWh sold; empty for the battery's."
    )
    cycles_per_day: tuple[PositiveFloat, ...] = Field(
        (), description="Caps on the cycles in a day; empty for the battery's."
    )
