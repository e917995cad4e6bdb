"""The settings of the arbitrage study. Defaults describe a grid battery of today."""

import re
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from wattworth.errors import suggest
from wattworth.settings import Settings
from wattworth.storage.settings import MarketBattery
from wattworth.study import StudySettings, is_plugin

SHIFTS = {"shift-day": 1, "shift-week": 7}
"""The baselines that copy the optimal schedule, and their delays in days."""
CLASSIFIERS = ("knn", "tree", "forest", "logistic", "svc-linear", "svc-rbf", "neural-network", "boosting")
STRATEGIES = ("optimum", "forecast", "exaa", "mean-28-days", "yesterday", *SHIFTS, *CLASSIFIERS, "thesis")

AT_THE_GATE = "gate"
MEASURED = "measured"
PUBLICATION_TIME = re.compile(r"(?P<day>D(?P<days>[-+]\d\d?)? )?(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)")
"""A German time on the day before delivery, or on a day that is counted from delivery, as in `D-2 18:00`."""


class Economics(Settings):
    """What the battery costs and how long it lasts."""

    investment_eur_kwh: float = Field(200.0, ge=0, description="Investment per kWh of capacity, in €.")
    investment_eur_kw: float = Field(150.0, ge=0, description="Further investment per kW of power, in €.")
    upkeep_eur_kw_year: float = Field(8.0, ge=0, description="Running cost per kW of power, in € a year.")
    interest: float = Field(0.07, ge=0, lt=1, description="Discount rate, as a share per year.")
    calendar_life_years: float = Field(15.0, gt=0, le=200, description="Life if it is seldom used, in years.")
    cycle_life: float = Field(8000.0, gt=0, description="Full cycles that it lasts.")


class Forecasting(Settings):
    """How the tradable strategies forecast tomorrow's prices."""

    gate_hour: int = Field(12, ge=0, le=23, description="Local hour at which tomorrow's bids are due.")
    known_at: dict[str, str] = Field(
        default_factory=dict,
        description="Your own times of publication by column, such as {wind_forecast_mw: '09:00'}: German "
        "time on the day before delivery, or gate.",
    )
    inputs: Literal["all", "prices"] = Field(
        "all", description="Forecast from all the columns that are known by then, or from prices alone."
    )
    refit_days: int = Field(
        183,
        ge=1,
        description="Most days between two fits. It is never more than a third of the history, and 14 until "
        "there is half a year.",
    )
    training_days: int = Field(1456, ge=56, le=7300, description="Most days of history in a fit.")
    champion: str = Field(
        "forecast", description="The strategy that the nightly retrain fits and plans with."
    )

    @field_validator("known_at")
    @classmethod
    def _readable_times(cls, known_at: dict[str, str]) -> dict[str, str]:
        for column, text in known_at.items():
            if text not in (AT_THE_GATE, MEASURED) and not PUBLICATION_TIME.fullmatch(text):
                raise ValueError(
                    f"{column} has '{text}', which is no time. Write one in quotes, such as '09:00' for the "
                    "day before delivery or 'D-2 18:00' for the day before that, or else "
                    f"{AT_THE_GATE} or {MEASURED}."
                )
        return known_at


class Learning(Settings):
    """How the classifiers prepare their features and choose their parameters."""

    training_days: int = Field(1827, ge=56, le=7300, description="Most days of history to learn from.")
    scaling: Literal["auto", "standard", "quantile"] = Field(
        "auto", description="Scaling of the features; auto takes each classifier's own."
    )
    selection: Literal["none", "univariate", "forest"] = Field(
        "none", description="Keep the best features, by an F test or by a forest's importances."
    )
    selected: int = Field(40, ge=1, description="Number of features that the selection keeps.")
    polynomial: bool = Field(False, description="Add the squares and products of the features that are kept.")
    components: int | None = Field(None, ge=1, description="Principal components to keep; empty for no PCA.")
    search: Literal["none", "grid", "random"] = Field(
        "none", description="Try all of each classifier's grid of parameters, or some of it at random."
    )
    trials: int = Field(8, ge=1, description="Number of candidates in a random search.")
    score: Literal["f1", "profit"] = Field(
        "f1", description="What a search maximises: weighted F1, or profit."
    )
    folds: int = Field(5, ge=2, le=20, description="Number of folds in a search.")
    shuffle: bool = Field(
        False, description="Shuffle the folds as the thesis does, which flatters the score."
    )
    grids: dict[str, dict[str, tuple[Any, ...]]] = Field(
        default_factory=dict, description="Your own grids to search, such as {logistic: {C: [0.1, 1]}}."
    )
    tune_threshold: bool = Field(
        True, description="Act above the probability that earned most in the year before."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.shuffle and self.score == "profit":
            raise ValueError("a battery cannot trade shuffled hours. Set score to f1, or shuffle to false.")
        for name in self.grids:
            if name not in CLASSIFIERS and not is_plugin(name):
                raise ValueError(
                    f"grids names '{name}', which is no classifier. {suggest(name, CLASSIFIERS)}"
                )
        return self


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


class ArbitrageSettings(StudySettings):
    """Value a battery on the day-ahead market."""

    years: tuple[int, ...] = Field((), description="Years to trade; empty for all that have enough history.")
    strategies: tuple[Annotated[str, Field(json_schema_extra={"examples": list(STRATEGIES)})], ...] = Field(
        (),
        description="Strategies to compare with the optimum; also column:NAME for your own forecast, or "
        "module:attribute. Empty for the usual ones that the history allows.",
    )
    first_day: date | None = Field(None, description="First day to trade, such as 2025-04-01.")
    last_day: date | None = Field(None, description="Last day to trade.")
    country: str | None = Field(
        None, description="Country whose holidays count, such as DE, or none; empty for the time zone's."
    )
    battery: MarketBattery = Field(MarketBattery(), description="The battery that trades.")
    simultaneous: bool = Field(
        False, description="Let it charge and discharge at once to burn energy, as the plain LP does."
    )
    economics: Economics = Field(Economics(), description="What the battery costs and how long it lasts.")
    forecast: Forecasting = Field(Forecasting(), description="How tomorrow's prices are forecast.")
    learning: Learning = Field(Learning(), description="How the classifiers are trained.")
    sizing: Sizing = Field(Sizing(), description="The grid of batteries to value.")
    seed: int = Field(0, ge=0, lt=2**31, description="Seed of all random choices.")

    @model_validator(mode="after")
    def _days_in_order(self) -> Self:
        if self.first_day and self.last_day and self.first_day > self.last_day:
            raise ValueError(f"first_day {self.first_day} is after last_day {self.last_day}. Swap them.")
        return self


PUBLISHED: dict[str, Any] = {
    "battery": {
        "power_mw": 0.25,
        "capacity_mwh": 1.0,
        "charge_efficiency": 0.825,
        "discharge_efficiency": 1.0,
        "self_discharge_per_hour": 0.00007,
        "power_at": "store",
    },
    "simultaneous": True,
    "economics": {
        "investment_eur_kwh": 300.0,
        "investment_eur_kw": 0.0,
        "upkeep_eur_kw_year": 0.0,
        "interest": 0.10,
        "calendar_life_years": 15.0,
        "cycle_life": 7000.0,
    },
}
"""The battery and the costs of Zwieb (2018), Table 2, section 5.5 and appendix ii.c."""

FORECASTS_AT_THE_GATE = {"*forecast*": AT_THE_GATE}
"""The literature's convention for `forecast.known_at`: every forecast is known when bids are due."""
