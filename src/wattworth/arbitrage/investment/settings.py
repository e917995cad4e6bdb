"""The settings of the investment case."""

import math
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from wattworth.arbitrage.markets import MARKETS
from wattworth.errors import suggest
from wattworth.settings import Settings
from wattworth.storage.appraisal import Finance, Loan
from wattworth.storage.settings import Ageing

_HIGHEST_PRICE_FACTOR = 10


def _no_percentage(example: float) -> BeforeValidator:
    """Refuse a share above 1 with the likely cause."""

    def check(share: object) -> object:
        if isinstance(share, int | float) and share > 1:
            raise ValueError(f"got {share:g}, which looks like per cent. Give a share, such as {example:g}.")
        return share

    return BeforeValidator(check)


class Debt(Settings):
    """A loan that is repaid in equal yearly sums of interest and principal. By default there is none."""

    share: Annotated[float, _no_percentage(0.6)] = Field(
        0.0, ge=0, lt=1, description="Share of the investment that is borrowed, such as 0.6."
    )
    interest: Annotated[float, _no_percentage(0.05)] = Field(
        0.05, ge=0, lt=1, description="The loan's interest, as a share per year."
    )
    years: int | None = Field(
        None, ge=1, description="Years in which it is repaid; empty for the whole years of the life."
    )


class Economics(Settings):
    """What the battery costs, how long it lasts, and how it is financed."""

    investment_eur_kwh: float = Field(200.0, ge=0, description="Investment per kWh of capacity, in €.")
    investment_eur_kw: float = Field(150.0, ge=0, description="Further investment per kW of power, in €.")
    upkeep_eur_kw_year: float = Field(8.0, ge=0, description="Running cost per kW of power, in € a year.")
    grid_fee_eur_kw_year: float = Field(0.0, ge=0, description="Grid fee per kW of power, in € a year.")
    interest: Annotated[float, _no_percentage(0.07)] = Field(
        0.07, ge=0, lt=1, description="Discount rate, as a share per year; nominal if inflation is set."
    )
    calendar_life_years: float = Field(15.0, gt=0, le=200, description="Life if it is seldom used, in years.")
    cycle_life: float = Field(8000.0, gt=0, description="Full cycles that it lasts.")
    ageing: Ageing = Field(Ageing(), description="How its capacity fades.")
    availability: Annotated[float, _no_percentage(0.97)] = Field(
        1.0, gt=0, le=1, description="Share of the time in which it can trade, such as 0.97."
    )
    inflation: Annotated[float, _no_percentage(0.02)] = Field(
        0.0, gt=-1, lt=1, description="Yearly rise of income and running costs after year 1, such as 0.02."
    )
    tax: Annotated[float, _no_percentage(0.3)] = Field(
        0.0, ge=0, lt=1, description="Share of the profit after depreciation that is taxed away, such as 0.3."
    )
    debt: Debt = Field(Debt(), description="The loan, if any.")
    price_paths: dict[str, tuple[float, ...]] = Field(
        default_factory=dict,
        description="For each market, a factor on its prices for each year of life, the last of which holds "
        "on, such as {fcr: [1, 0.8, 0.6]}. Intraday follows day-ahead unless it has its own path.",
    )
    exchange_rate: float | None = Field(
        None,
        gt=0,
        description="Units of the prices' currency that 1 € buys, such as 11 for kronor. It converts every "
        "setting in €, and is needed only if the prices are not in euros.",
    )

    @property
    def finance(self) -> Finance:
        loan = Loan(self.debt.share, self.debt.interest, self.debt.years)
        return Finance(self.interest, self.inflation, self.tax, loan)

    @property
    def most_years(self) -> int:
        """The years that the calendar life touches."""
        return math.ceil(self.calendar_life_years)

    @field_validator("price_paths", mode="before")
    @classmethod
    def _as_lists(cls, paths: object) -> object:
        """Take a lone factor, or factors between commas as `--set` gives them, as a path."""
        if not isinstance(paths, dict):
            return paths
        return {
            market: str(path).split(",") if isinstance(path, int | float | str) else path
            for market, path in paths.items()
        }

    @field_validator("price_paths")
    @classmethod
    def _paths_hold_factors(cls, paths: dict[str, tuple[float, ...]]) -> dict[str, tuple[float, ...]]:
        for market, path in paths.items():
            if market not in MARKETS:
                raise ValueError(f"there is no market '{market}'. {suggest(market, MARKETS)}")
            if not path:
                raise ValueError(f"the path of {market} is empty. Give a factor for year 1 at least.")
            for year, factor in enumerate(path, 1):
                if not 0 <= factor <= _HIGHEST_PRICE_FACTOR:
                    raise ValueError(
                        f"the path of {market} has {factor:g} in year {year}. Give factors from 0 to "
                        f"{_HIGHEST_PRICE_FACTOR}, such as 0.8 for prices that are a fifth lower."
                    )
        return paths

    @model_validator(mode="after")
    def _within_the_life(self) -> Self:
        life = f"the battery lasts {self.calendar_life_years:g} years at most (calendar_life_years)"
        for market, path in self.price_paths.items():
            if len(path) > self.most_years:
                raise ValueError(
                    f"price_paths.{market} has {len(path)} factors, but {life}. Give one factor for each "
                    "year at most; the last holds on."
                )
        if self.debt.years and self.debt.years > self.calendar_life_years:
            raise ValueError(f"debt.years is {self.debt.years}, but {life}. Shorten the loan.")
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
        (),
        description="Wear prices in € per MWh sold; empty for the battery's, and for a search for the best "
        "where cycles shorten the life.",
    )
    cycles_per_day: tuple[PositiveFloat, ...] = Field(
        (), description="Caps on the cycles in a day; empty for the battery's."
    )
    sample_days: int = Field(
        120,
        ge=1,
        description="In several markets, other sizes, wear prices and price levels trade about so many days, "
        "spread evenly over all years. Raise it above the days in the data to trade them all.",
    )
