"""The settings of the arbitrage study. Defaults describe a grid battery of today."""

import re
from datetime import date
from typing import Annotated, Any, Final, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from wattworth.errors import suggest
from wattworth.settings import Settings
from wattworth.storage.settings import Ageing, MarketBattery
from wattworth.study import StudySettings, is_plugin

SHIFTS = {"shift-day": 1, "shift-week": 7}
"""The baselines that copy the optimal schedule, and their delays in days."""
CLASSIFIERS = ("knn", "tree", "forest", "logistic", "svc-linear", "svc-rbf", "neural-network", "boosting")
STRATEGIES = ("optimum", "forecast", "exaa", "mean-28-days", "yesterday", *SHIFTS, *CLASSIFIERS, "thesis")

Market = Literal["day-ahead", "intraday", "fcr", "afrr"]
DAY_AHEAD: Final = "day-ahead"
INTRADAY: Final = "intraday"
FCR: Final = "fcr"
AFRR: Final = "afrr"
MARKETS: tuple[Market, ...] = (DAY_AHEAD, INTRADAY, FCR, AFRR)

AT_THE_GATE = "gate"
MEASURED = "measured"
PUBLICATION_TIME = re.compile(r"(?P<day>D(?P<days>[-+]\d\d?)? )?(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)")
"""A German time on the day before delivery, or on a day that is counted from delivery, as in `D-2 18:00`."""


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


class TradingCosts(Settings):
    """What a trade in an energy auction costs beyond its price."""

    buy_fee_eur_mwh: float = Field(0.0, ge=0, description="Fee per MWh bought, in €.")
    sell_fee_eur_mwh: float = Field(0.0, ge=0, description="Fee per MWh sold, in €.")
    slope_eur_mwh_per_mw: float = Field(
        0.0, ge=0, description="€/MWh by which each MW of the battery's position moves the price against it."
    )


class Reserves(Settings):
    """The rules of the FCR and aFRR capacity auctions. The defaults are Germany's."""

    fcr_hours: float = Field(
        0.415, ge=0, description="Hours of full FCR that the store must be able to give, and to take."
    )
    afrr_hours: float = Field(1.0, ge=0, description="Hours of full aFRR that it must be able to deliver.")
    fcr_share: float = Field(0.8, ge=0, le=1, description="Most FCR, as a share of the power.")
    step_mw: float = Field(
        1.0, ge=0, description="Bids are whole multiples of this, in MW; 0 for a battery in a pool."
    )
    block_hours: int = Field(4, ge=1, le=24, description="Length of a block, in hours from midnight on.")

    @field_validator("block_hours")
    @classmethod
    def _divides_the_day(cls, hours: int) -> int:
        if 24 % hours:
            raise ValueError(f"blocks of {hours} hours do not fill a day. Give 1, 2, 3, 4, 6, 8, 12 or 24.")
        return hours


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
    refit_days: int | None = Field(
        None,
        ge=1,
        description="Days between two fits; empty for 61, or up to 183 with a long history of forecast "
        "columns. It is 14 at most until there is half a year of history.",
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
    method: Literal["adapted", "published"] = Field(
        "adapted", description="Our features and parameters, or those that Zwieb (2018) arrived at."
    )
    scaling: Literal["auto", "standard", "quantile", "robust"] = Field(
        "auto",
        description="Scaling of the features; auto takes each classifier's own, or lets a search choose.",
    )
    selection: Literal["none", "univariate", "forest"] = Field(
        "none", description="Keep the best features, by an F test or by a forest's importances."
    )
    selected: int = Field(40, ge=1, description="Number of features that the selection keeps.")
    polynomial: bool = Field(False, description="Add the squares and products of the features that are kept.")
    reduction: Literal["pca", "kernel-pca", "lda"] = Field(
        "pca", description="How the features are condensed; pca does so only if components is given."
    )
    components: int | None = Field(
        None, ge=1, description="Components to keep; empty for no PCA, or for 100 of kernel PCA."
    )
    search: Literal["none", "bayes", "grid", "random"] = Field(
        "none",
        description="Search each classifier's grid: in part (bayes, random), or all of it.",
    )
    trials: int = Field(8, ge=1, description="Number of candidates in a Bayesian or random search.")
    score: Literal["f1", "profit"] = Field(
        "f1", description="What a search maximises: weighted F1, or profit."
    )
    folds: int = Field(5, ge=2, le=20, description="Number of folds in a search.")
    shuffle: bool | None = Field(
        None,
        description="Shuffle the folds, which flatters the score; by default as the method does.",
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
    """Value a battery on the day-ahead, intraday and reserve markets."""

    markets: tuple[Market, ...] = Field(
        (DAY_AHEAD,), description="Markets to trade in: any of day-ahead, intraday, fcr and afrr."
    )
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
    reserves: Reserves = Field(Reserves(), description="The rules for FCR and aFRR.")
    costs: TradingCosts = Field(TradingCosts(), description="Fees, and the battery's effect on the price.")
    optimum_midnight_share: float | None = Field(
        None,
        ge=0,
        le=1,
        description="Find the optimum day by day with the store this full at midnight, as published indices "
        "do with 0.5; empty to carry the level over.",
    )
    economics: Economics = Field(Economics(), description="What the battery costs and how long it lasts.")
    forecast: Forecasting = Field(Forecasting(), description="How tomorrow's prices are forecast.")
    learning: Learning = Field(Learning(), description="How the classifiers are trained.")
    sizing: Sizing = Field(Sizing(), description="The grid of batteries to value.")
    seed: int = Field(0, ge=0, lt=2**31, description="Seed of all random choices.")

    @property
    def is_stacked(self) -> bool:
        """Whether bids need the joint problem of all markets, which a plain day-ahead schedule does not."""
        return self.markets != (DAY_AHEAD,) or self.costs.slope_eur_mwh_per_mw > 0

    @field_validator("markets")
    @classmethod
    def _each_market_once(cls, markets: tuple[Market, ...]) -> tuple[Market, ...]:
        if not markets:
            raise ValueError(f"no market is named. Give any of {', '.join(MARKETS)}.")
        return tuple(market for market in MARKETS if market in markets)

    @model_validator(mode="after")
    def _battery_suits_markets(self) -> Self:
        if self.simultaneous and (self.is_stacked or self.optimum_midnight_share is not None):
            raise ValueError(
                "simultaneous holds for the day-ahead market alone, without a slope or a share at midnight. "
                "Set it to false."
            )
        if self.battery.self_discharge_per_hour and not {DAY_AHEAD, INTRADAY} & set(self.markets):
            raise ValueError("a battery with self-discharge must buy energy. Add day-ahead to markets.")
        return self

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

PUBLISHED_LEARNING = {"learning.method": "published", "learning.tune_threshold": False}
"""How that thesis trains its classifiers."""

FORECASTS_AT_THE_GATE = {"*forecast*": AT_THE_GATE}
"""The literature's convention for `forecast.known_at`: every forecast is known when bids are due."""
