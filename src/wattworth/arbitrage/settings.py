"""The settings of the arbitrage study. Defaults describe a grid battery of today."""

from datetime import date
from typing import Annotated, Any, Final, Literal, Self

from pydantic import Field, field_validator, model_validator

from wattworth.arbitrage.bidding.settings import Reserves, TradingCosts
from wattworth.arbitrage.forecasting.settings import AT_THE_GATE, Forecasting
from wattworth.arbitrage.imitation.settings import CLASSIFIERS, Learning
from wattworth.arbitrage.investment.settings import Economics, Sizing
from wattworth.storage.settings import MarketBattery
from wattworth.study import StudySettings

SHIFTS = {"shift-day": 1, "shift-week": 7}
"""The baselines that copy the optimal schedule, and their delays in days."""
STRATEGIES = ("optimum", "forecast", "exaa", "mean-28-days", "yesterday", *SHIFTS, *CLASSIFIERS, "thesis")

Market = Literal["day-ahead", "intraday", "fcr", "afrr"]
DAY_AHEAD: Final = "day-ahead"
INTRADAY: Final = "intraday"
FCR: Final = "fcr"
AFRR: Final = "afrr"
MARKETS: tuple[Market, ...] = (DAY_AHEAD, INTRADAY, FCR, AFRR)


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
