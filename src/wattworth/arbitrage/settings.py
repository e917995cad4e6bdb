"""The settings of the arbitrage study. Defaults describe a grid battery of today."""

from datetime import date
from math import floor
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from wattworth.arbitrage.bidding.settings import Connection, Reserves, TradingCosts
from wattworth.arbitrage.forecasting.settings import AT_THE_GATE, Forecasting
from wattworth.arbitrage.imitation.settings import Learning
from wattworth.arbitrage.investment.settings import Economics, Sizing
from wattworth.arbitrage.markets import DAY_AHEAD, MARKETS, Market, energy_auctions
from wattworth.arbitrage.strategies import NAMES
from wattworth.arbitrage.zones import COUPLED_GATE_HOUR, NO_ZONE, ZONES, Zone, hours_ahead, zone_name, zone_of
from wattworth.storage.settings import MarketBattery
from wattworth.study import StudySettings

_LEAST_POWER_FOR_LOTS_MW = 1.0


class ArbitrageSettings(StudySettings):
    """Value a battery on the day-ahead, intraday and reserve markets."""

    zone: Annotated[str, AfterValidator(zone_name)] | None = Field(
        None,
        description="Bidding zone, such as DE-LU, FI or SE3, which gives the auction's days, gate, markets, "
        "holidays and lot. Empty for fetch.zone, or else the time zone's; none to state the clock "
        "and the gate.",
        examples=[*ZONES, NO_ZONE],
    )
    markets: tuple[Market, ...] = Field(
        (DAY_AHEAD,), description=f"Markets to trade in: any of {', '.join(MARKETS)}."
    )
    years: tuple[int, ...] = Field((), description="Years to trade; empty for all that have enough history.")
    strategies: tuple[Annotated[str, Field(json_schema_extra={"examples": list(NAMES)})], ...] = Field(
        (),
        description="Strategies to compare with the optimum; also column:NAME for your own forecast, or "
        "module:attribute. Empty for the default ones that the history allows.",
    )
    first_day: date | None = Field(None, description="First day to trade, such as 2025-04-01.")
    last_day: date | None = Field(None, description="Last day to trade.")
    country: str | None = Field(
        None, description="Country whose holidays count, such as DE, or none; empty for the zone's."
    )
    battery: MarketBattery = Field(MarketBattery(), description="The battery that trades.")
    simultaneous: bool = Field(
        False, description="Let it charge and discharge at once to burn energy, as the plain LP does."
    )
    lot_mw: float | None = Field(
        None,
        ge=0,
        description="Energy bids are whole multiples of this, in MW; 0 for any size. Empty for the zone's "
        "lot, or for none if the battery has less than 1 MW.",
    )
    site: Connection = Field(
        Connection(), description="The grid connection, shared with a plant if the data has plant_mw."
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
    def bidding_zone(self) -> Zone:
        """The rules of the auction, whether `zone` names them or `timezone` implies them."""
        return zone_of(self.zone, self.timezone)

    @property
    def clock(self) -> str:
        """The time zone of the auction's days, and so of the study's days and years."""
        return self.bidding_zone.clock

    @property
    def gate_hour(self) -> int:
        """The hour of the `clock` at which day-ahead bids are due.

        `forecast.gate_hour` is an hour of `timezone`. Its default, which many a params.yaml spells out,
        stands for the zone's own gate.
        """
        zones_own = self.bidding_zone.gate_hour
        if zones_own is not None and self.forecast.gate_hour == COUPLED_GATE_HOUR:
            return zones_own
        ahead = max(hours_ahead(self.timezone or self.clock, self.clock))
        return min(max(floor(self.forecast.gate_hour - ahead), 0), 23)

    @property
    def lot(self) -> float:
        """The MW of which energy bids are whole multiples, or 0. A small battery bids through a pool."""
        if self.lot_mw is not None:
            return self.lot_mw
        return self.bidding_zone.lot_mw if self.battery.power_mw >= _LEAST_POWER_FOR_LOTS_MW else 0.0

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
    def _zone_has_markets(self) -> Self:
        zone = self.bidding_zone
        if lacking := [market for market in self.markets if market not in zone.markets]:
            raise ValueError(
                f"the zone {zone.name} has no {' or '.join(lacking)} market with the rules that are modelled "
                f"here. Choose markets from {', '.join(zone.markets)}. To trade your prices by Germany's "
                f"rules all the same, set zone to {NO_ZONE}."
            )
        return self

    @model_validator(mode="after")
    def _battery_suits_markets(self) -> Self:
        if self.simultaneous and (self.is_stacked or self.optimum_midnight_share is not None):
            raise ValueError(
                "simultaneous holds for the day-ahead market alone, without a slope or a share at midnight. "
                "Set it to false."
            )
        if self.battery.self_discharge_per_hour and not energy_auctions(self.markets):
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
    "lot_mw": 0.0,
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
