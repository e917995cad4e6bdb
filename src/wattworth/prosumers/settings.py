"""The settings of the prosumers study."""

import re
from datetime import date, datetime
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import Field, field_validator, model_validator

from wattworth.prosumers.car.settings import Car
from wattworth.prosumers.pipelines import BUILT_IN, USUAL, Ensemble, Recipe
from wattworth.prosumers.tariff import Tariff
from wattworth.settings import Settings
from wattworth.storage.settings import Ageing, HomeBattery
from wattworth.study import StudySettings

Control = Literal["follow", "schedule", "replan", "self-consumption"]
OWN_TARIFF = "current"
SELF_CONSUMPTION = "self-consumption"
_PipelineName = Annotated[str, Field(json_schema_extra={"examples": [*BUILT_IN, "thesis"]})]


class Investment(Settings):
    """What a battery costs, in the tariff's currency, and how long it lasts."""

    fixed: float = Field(
        1000.0, ge=0, description="Cost of the installation, whatever its size. The default is in euros."
    )
    per_kwh: float = Field(400.0, ge=0, description="Cost per kWh of capacity. The default is in euros.")
    life_years: float = Field(15.0, gt=0, le=100, description="Calendar life, in years.")
    life_cycles: float = Field(6000.0, gt=0, description="Cycle life, in full cycles.")
    interest: float = Field(
        0.03, ge=0, le=1, description="Interest for the present value, as a share a year."
    )
    ageing: Ageing = Field(Ageing(), description="How its capacity fades.")


class Place(Settings):
    """Where a home stands."""

    latitude: float | None = Field(
        None, ge=-90, le=90, description="Degrees north; by default that of fetch.places."
    )
    longitude: float | None = Field(
        None, ge=-180, le=180, description="Degrees east; by default that of fetch.places."
    )

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, such as 52.4 and 13.1 for Potsdam.")
        return self


class PvInvestment(Settings):
    """What PV costs, in the tariff's currency, and how long it lasts."""

    fixed: float = Field(
        2000.0, ge=0, description="Cost of the installation, whatever its size. The default is in euros."
    )
    per_kwp: float = Field(1100.0, ge=0, description="Cost per kWp. The default is in euros.")
    life_years: float = Field(25.0, gt=0, le=100, description="Life, in years.")
    upkeep_share: float = Field(
        0.0, ge=0, le=1, description="Yearly cost of upkeep, as a share of the price, such as 0.01."
    )
    fade_per_year: float = Field(
        0.0, ge=0, lt=1, description="Share of the new output that is lost in a year, such as 0.005."
    )


class Pv(Settings):
    """PV that a home could add to what it has."""

    sizes_kwp: tuple[Annotated[float, Field(ge=0)], ...] = Field(
        (),
        description="Sizes to add, in kWp; by default 3, 6 and 10 once there is a place or a pv.year. 0 adds "
        "none.",
    )
    year: str | None = Field(
        None,
        description="File of a typical year's weather, or of output per kWp; by default what fetch got for "
        "the place.",
    )
    tilt: float = Field(30.0, ge=0, le=90, description="Slope of the modules, in degrees; 0 lies flat.")
    azimuth: float | None = Field(
        None,
        ge=0,
        le=360,
        description="Compass direction that they face: 90 is east, 180 south; by default the equator.",
    )
    investment: PvInvestment = Field(PvInvestment(), description="Price and life of PV.")

    @property
    def offered_kwp(self) -> list[float]:
        """The sizes above zero that a home with a known sun is offered."""
        return sorted(set(self.sizes_kwp or (3.0, 6.0, 10.0)) - {0.0})

    @field_validator("year", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, PurePath) else value


class Conditions(Settings):
    """What a schedule is decided under, whatever forecasts for it."""

    battery: HomeBattery = Field(HomeBattery(), description="The battery of every household.")
    fuse_kw: float | None = Field(
        None, gt=0, description="Most power to or from the grid, in kW. Three phases of 16 A carry 11."
    )
    export_limit_kw: float | None = Field(
        None, ge=0, description="Most power into the grid, in kW. PV beyond it is stored or curtailed."
    )
    inverter_kw: float | None = Field(
        None,
        gt=0,
        description="Most power of an inverter that PV and battery share, in kW. PV beyond it is stored or "
        "clipped.",
    )
    car: Car = Field(Car(), description="An electric car that charges at home.")
    grid_charging: bool = Field(True, description="Whether the battery may charge from the grid.")
    battery_export: bool | None = Field(
        None,
        description="Whether the battery may discharge into the grid; by default it may, unless it could "
        "then resell grid power at a feed-in tariff.",
    )
    curtail_pv: bool = Field(False, description="Export nothing while the selling price is negative.")
    tariff: Tariff = Field(Tariff(), description="Buying and selling prices.")
    pv_known: bool = Field(False, description="Treat the coming day's PV as known instead of forecasting it.")
    temperature_known: bool = Field(
        False, description="Treat temperature_c as known a day ahead, where temperature_forecast_c is absent."
    )
    forget_old_habits: bool = Field(
        False,
        description="Learn only from the days since the last change that was noticed in a home's habits.",
    )
    holidays: str | None = Field(
        None,
        description="Country whose public holidays are a feature of the recipes, such as EE, or DE-BW for a "
        "region.",
    )
    seed: int = Field(0, ge=0, lt=2**31, description="Seed of all random choices.")

    def conditions(self) -> dict[str, Any]:
        """Return these settings alone, to build a cell's settings from."""
        return {key: getattr(self, key) for key in Conditions.model_fields}


class _Scope(StudySettings):
    """What is compared, for whom and when. A base of its own, so that forms list it first."""

    households: tuple[str, ...] = Field((), description="Households to study; by default all.")
    pipelines: tuple[_PipelineName, ...] = Field(
        USUAL,
        min_length=1,
        description="Pipelines to compare: built in, from recipes or ensembles, or module:function. With "
        "PV to size, only median and quantile run by default.",
    )
    first_origin: str | None = Field(
        None, description="Local date or time of the first forecast; by default four weeks into the data."
    )
    origins: int = Field(30, ge=1, le=100_000, description="Number of forecasts, each for a day.")
    origin_every: str | None = Field(
        None,
        description="Time between origins, such as 9d or 6h; by default 1d after first_origin, else spread.",
    )

    @field_validator("first_origin", mode="before")
    @classmethod
    def _is_a_time(cls, value: Any) -> str | None:
        if value is None:
            return None
        text = value.isoformat() if isinstance(value, date) else str(value)
        try:
            datetime.fromisoformat(text)
        except ValueError:
            raise ValueError(f"'{text}' is no date. Write it as 2021-04-02 or 2021-04-02T15:00.") from None
        return text

    @field_validator("origin_every")
    @classmethod
    def _is_a_duration(cls, text: str | None) -> str | None:
        if text is not None:
            duration(text)
        return text


class ProsumerSettings(Conditions, _Scope):
    """Which PV, battery and tariff pay for a home, and which load forecast gives it the lowest bill."""

    recipes: dict[str, Recipe] = Field(
        {}, description="Your own combinations of the thesis's parts, by name."
    )
    ensembles: dict[str, Ensemble] = Field({}, description="Your own ensembles, by name.")
    operate: _PipelineName | None = Field(
        None,
        description="Pipeline of the continuous run and of daily plans; by default quantile if it is among "
        "the pipelines, else the last that is no ensemble.",
    )
    controls: tuple[Control, ...] = Field(
        ("follow", "schedule", "replan", "self-consumption"),
        description="Controls of the continuous run; an empty list skips it. With PV to size and no "
        "choice of pipelines, only follow and self-consumption run by default.",
    )
    plan_control: Literal["follow", "schedule"] = Field(
        "follow", description="Control of daily plans, and of the retrain's comparison."
    )
    tariffs: dict[str, Tariff] = Field(
        {}, description="Other tariffs, by name, to compare with `tariff` in the continuous run."
    )
    continuous_days: int = Field(
        365, ge=1, description="Length of the continuous run, in days, if data allows."
    )
    refit_days: int = Field(28, ge=1, description="Days between fits in the continuous run.")
    sizes_kwh: tuple[Annotated[float, Field(gt=0)], ...] = Field(
        (2.5, 5.0, 15.0),
        description="Capacities to compare with the battery's own, in kWh. Power scales too.",
    )
    focus: str | None = Field(
        None, description="Household that the report shows in detail; by default the first."
    )
    investment: Investment = Field(Investment(), description="Price and life of a battery, for its payback.")
    place: Place = Field(Place(), description="Where the homes stand, for PV and for missing seasons.")
    places: dict[str, Place] = Field(
        {}, description="The places of homes that stand elsewhere, by household."
    )
    pv: Pv = Field(Pv(), description="PV to add.")
    price_years: tuple[int | str, ...] = Field(
        (),
        description="Years of spot prices to replay the load on, and files that hold them; by default the "
        "latest four whole years in the data.",
    )

    @field_validator("price_years", mode="before")
    @classmethod
    def _years_or_files(cls, values: Any) -> Any:
        """Take digits for a year, and other text for a file."""
        entries = []
        for value in values if isinstance(values, list | tuple | range) else [values]:
            text = str(value)
            if text.isdecimal() and not 1990 <= int(text) <= 2200:
                raise ValueError(f"{text} is no year. Give years such as 2024,2025, or a file of prices.")
            entries.append(int(text) if text.isdecimal() else text)
        return () if values is None else entries

    def for_a_quick_answer(self) -> Self:
        """Leave out the forecasts and controls that never decide a purchase, if PV is to be sized.

        Whoever chooses pipelines gets all that the settings name.
        """
        has_a_sun = self.place.latitude is not None or bool(self.places) or self.pv.year is not None
        if not (has_a_sun and self.pv.offered_kwp) or "pipelines" in self.model_fields_set:
            return self
        controls = self.controls if "controls" in self.model_fields_set else ("follow", SELF_CONSUMPTION)
        return self.model_copy(update={"pipelines": ("median", "quantile"), "controls": controls})

    @property
    def asks_for_pv(self) -> bool:
        """Whether sizes of PV are named, so that the study must not go on without them."""
        return any(self.pv.sizes_kwp)

    @model_validator(mode="after")
    def _names_are_unique(self) -> Self:
        for name in (*self.recipes, *self.ensembles):
            if name in (*BUILT_IN, "thesis", SELF_CONSUMPTION) or (
                name in self.recipes and name in self.ensembles
            ):
                raise ValueError(f"the pipeline name '{name}' is taken. Choose another.")
            if not re.fullmatch(r"[\w.+-]+", name):
                raise ValueError(f"'{name}' cannot name a pipeline. Use letters, digits and hyphens.")
        if OWN_TARIFF in self.tariffs:
            raise ValueError(f"tariffs: '{OWN_TARIFF}' stands for the setting tariff. Choose another name.")
        return self


def duration(text: str) -> pd.Timedelta:
    """Read a length of time such as `9d`, `6h` or `15min`."""
    minutes = {"min": 1, "h": 60, "d": 24 * 60, "w": 7 * 24 * 60}
    match = re.fullmatch(r"0*([1-9]\d{0,3}) ?(min|h|d|w)", text.strip().lower())
    if match is None:
        raise ValueError(f"'{text}' is no length of time. Write it as 9d, 6h or 15min.")
    return pd.Timedelta(minutes=int(match[1]) * minutes[match[2]])


PUBLISHED: dict[str, Any] = {
    "battery": {
        "capacity_kwh": 10.0,
        "power_kw": 5.0,
        "charge_efficiency": 1.0,
        "discharge_efficiency": 1.0,
        "floor_share": 0.02,
        "start_share": 0.3,
        "wear_per_kwh": 0.0,
        "max_cycles": 1.0,
        "leftover_value": 0.0,
    },
    "fuse_kw": None,
    "export_limit_kw": None,
    "grid_charging": True,
    "battery_export": True,
    "curtail_pv": False,
    "tariff": {"tax": 0.2, "fee_per_kwh": 0.07, "margin_per_kwh": 0.01, "publication_hour": 15},
    "pv_known": True,
    "temperature_known": True,
    "controls": [],
}
"""The values of Vargunin (2023), who has no continuous run."""
