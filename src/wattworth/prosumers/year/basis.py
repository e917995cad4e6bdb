"""What a home's yearly figures rest on, and how far they may be off for it."""

from dataclasses import dataclass

import pandas as pd

from wattworth.errors import InputError
from wattworth.prosumers.homes.home import Home
from wattworth.prosumers.settings import ProsumerSettings, Pv
from wattworth.prosumers.year.completion import YEAR_DAYS
from wattworth.prosumers.year.places import Location, check_clock, given_location, zone_city
from wattworth.prosumers.year.sun import Sun, sun_of

LEAST_DAYS_FOR_A_YEAR = 330
ROUGH_SUN_ERROR = 0.15
"""How far the saving from added PV may be off if only the latitude tells of the sun."""

_LEAST_DAYS_WITH_A_PLACE = 14
_LEAST_DAYS_WITH_A_ZONE = 56
_ERROR_WITHOUT_READINGS = 0.28
_ERROR_EXPONENT = 0.75
_UNCORRECTED_FACTOR = 2.0
_MIDDLE_LATITUDE = 45.0
_BILL_SHARE_AT_STAKE = 0.2


@dataclass(frozen=True)
class Saving:
    """Yearly savings `on_the_bill`, and their part that comes `from_the_sun` on added PV.

    `repriced_bill` is the bill that they are set against if the tariff changes, and else 0.
    """

    on_the_bill: "pd.Series[float]"
    from_the_sun: "pd.Series[float]"
    repriced_bill: "pd.Series[float]"


@dataclass(frozen=True)
class Basis:
    """A home has whole readings on `measured_days` of its latest year.

    Attributes:
        location: The place from the settings, or else the time zone's city.
        added_pv: The output of the PV that it could add, if it is offered any.
        seasons: The sun from which its missing seasons are completed, if they are.
        borrows_prices: Whether the missing days repeat the spot prices of the measured ones.
    """

    measured_days: int
    location: Location | None = None
    added_pv: Sun | None = None
    seasons: Sun | None = None
    borrows_prices: bool = False

    @classmethod
    def of(cls, settings: ProsumerSettings, home: Home, measured_days: int, borrows_prices: bool) -> "Basis":
        """Find a home's place and sun, or raise an `InputError` if the settings for them are unfit."""
        given = given_location(settings, home.name)
        if given is not None:
            check_clock(given, home.time.tz, home.name)
        location = given or zone_city(home.time.tz)
        is_placed = given is not None or settings.pv.year is not None
        if not is_placed and settings.asks_for_pv:
            raise InputError(
                f"pv: PV for {home.name} needs its sun. Give the place, as in --set place.latitude=52.4 "
                "--set place.longitude=13.1, or a typical year, as in --set pv.year=weather.csv"
            )
        sun = sun_of(settings.pv, location) if is_placed else None

        least_days = _LEAST_DAYS_WITH_A_PLACE if is_placed else _LEAST_DAYS_WITH_A_ZONE
        wants_a_year = settings.continuous_days >= LEAST_DAYS_FOR_A_YEAR
        seasons = None
        if wants_a_year and least_days <= measured_days < LEAST_DAYS_FOR_A_YEAR:
            # Nothing tells how the home's own modules lie, so they are taken to lie as most do.
            seasons = sun_of(Pv(year=settings.pv.year), location)
        added_pv = sun if settings.pv.offered_kwp else None
        return cls(measured_days, location, added_pv, seasons, borrows_prices and seasons is not None)

    @property
    def is_part_of_a_year(self) -> bool:
        return self.measured_days < LEAST_DAYS_FOR_A_YEAR

    @property
    def latitude(self) -> float:
        """The latitude for the seasons of load. Without a place, PV's output tells the hemisphere."""
        assert self.seasons is not None
        if self.seasons.location is not None:
            return self.seasons.location.latitude
        quarters = self.seasons.kw_per_kwp.reshape(4, -1).sum(axis=1)
        is_northern = quarters[1] + quarters[2] >= quarters[0] + quarters[3]
        return _MIDDLE_LATITUDE if is_northern else -_MIDDLE_LATITUDE

    @property
    def pv_error(self) -> float:
        """The share by which the saving of added PV may be off for want of the place's weather."""
        return ROUGH_SUN_ERROR if self.added_pv and self.added_pv.origin == "latitude" else 0.0

    def error(self, more_days: float = 0.0) -> float:
        """Return the share by which a yearly saving may be off: 0.28 × (missing days / 365)^0.75.

        It is twice that where the measured days are merely scaled up, or lend their spot prices.
        `benchmarks/part_years.py` measures how often it holds the truth.
        """
        days = self.measured_days + more_days
        if days >= LEAST_DAYS_FOR_A_YEAR:
            return 0.0
        error = _ERROR_WITHOUT_READINGS * float((1 - days / YEAR_DAYS) ** _ERROR_EXPONENT)
        is_corrected = self.seasons is not None and not self.borrows_prices
        return error if is_corrected else _UNCORRECTED_FACTOR * error

    def margin(self, saving: Saving, more_days: float = 0.0) -> "pd.Series[float]":
        """Return how far savings may be off: √((error × saving)² + (PV's error × its saving)²).

        Two tariffs can differ by season though they agree over the year, so a fifth of a bill that is
        repriced counts as saving too.
        """
        at_stake = saving.on_the_bill.abs() + _BILL_SHARE_AT_STAKE * saving.repriced_bill.abs()
        return ((self.error(more_days) * at_stake) ** 2 + (self.pv_error * saving.from_the_sun) ** 2) ** 0.5
