"""The bidding zones, as records: the days and the gate of the auction, its markets, holidays and lot.

The coupled day-ahead auction closes at 12:00 Central European Time, and sells Central European days whatever
a zone's own clock shows. So a day runs from 23:00 to 23:00 in Portugal, and from 01:00 to 01:00 in Finland.
"""

import re
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cache
from importlib.resources import files
from zoneinfo import ZoneInfo

from wattworth.arbitrage.markets import AFRR, DAY_AHEAD, FCR, INTRADAY, MARKETS, SECOND_INTRADAY, Market
from wattworth.errors import suggest

CENTRAL_EUROPE = "Europe/Berlin"
COUPLED_GATE_HOUR = 12
SHORTER_STEPS_FROM = date(2025, 10, 1)
"""The first day that the coupled auction sold in parts of an hour."""

NO_ZONE = "none"
"""The value of the setting `zone` by which the user states the clock and the gate."""

_ENERGY_MARKETS: tuple[Market, ...] = (DAY_AHEAD, INTRADAY, SECOND_INTRADAY)


@dataclass(frozen=True)
class Zone:
    """A bidding zone.

    Attributes:
        name: As Energy-Charts spells it, or `NO_ZONE`.
        country: The ISO code of the country whose holidays count, if any.
        markets: The markets that it has with the rules of `markets.RECORDS`.
        currency: Its own currency, if known. Its prices are published in this or in euros.
        clock: The time zone of the auction's days and of its gate.
        gate_hour: The hour of that clock at which tomorrow's day-ahead bids are due, if it is known.
        step_minutes: The length of the auction's steps since `SHORTER_STEPS_FROM`.
        lot_mw: Energy bids are whole multiples of this.
    """

    name: str
    country: str | None
    markets: tuple[Market, ...] = _ENERGY_MARKETS
    currency: str | None = "EUR"
    clock: str = CENTRAL_EUROPE
    gate_hour: int | None = COUPLED_GATE_HOUR
    step_minutes: int = 15
    lot_mw: float = 0.1

    @property
    def shorter_steps_from(self) -> date | None:
        """The first day that the auction sold in parts of an hour, if it does."""
        return SHORTER_STEPS_FROM if self.step_minutes < 60 else None


_WITH_FCR: tuple[Market, ...] = (*_ENERGY_MARKETS, FCR)
"""The members of the FCR Cooperation hold one auction. Other zones buy FCR by rules of their own."""

_WITH_FCR_AND_AFRR: tuple[Market, ...] = (*_WITH_FCR, AFRR)
"""Germany and Austria buy aFRR in blocks of four hours, and pay each bid its own price."""

_ITALIAN_AREAS = ("North", "Centre-North", "Centre-South", "South", "Calabria", "Sardinia", "Sicily")

ZONES: dict[str, Zone] = {
    zone.name: zone
    for zone in (
        Zone("DE-LU", "DE", _WITH_FCR_AND_AFRR),
        Zone("AT", "AT", _WITH_FCR_AND_AFRR),
        Zone("DE-AT-LU", "DE", _WITH_FCR_AND_AFRR),
        *(Zone(country, country, _WITH_FCR) for country in ("BE", "FR", "NL", "SI")),
        Zone("CZ", "CZ", _WITH_FCR, "CZK"),
        Zone("DK1", "DK", _WITH_FCR, "DKK"),
        Zone("DK2", "DK", currency="DKK"),
        *(Zone(country, country) for country in ("EE", "ES", "FI", "GR", "HR", "LT", "LV", "PT", "SK")),
        Zone("BG", "BG", currency="BGN"),
        Zone("HU", "HU", currency="HUF"),
        Zone("PL", "PL", currency="PLN"),
        Zone("RO", "RO", currency="RON"),
        *(Zone(f"NO{number}", "NO", currency="NOK") for number in range(1, 6)),
        *(Zone(f"SE{number}", "SE", currency="SEK") for number in range(1, 5)),
        *(Zone(f"IT-{area}", "IT") for area in _ITALIAN_AREAS),
        Zone("IE-SEM", "IE", (DAY_AHEAD,), step_minutes=30),
        # These hold auctions of their own.
        Zone("CH", "CH", (DAY_AHEAD, FCR), "CHF", gate_hour=11, step_minutes=60),
        Zone("RS", "RS", (DAY_AHEAD,), "RSD", gate_hour=11, step_minutes=60),
        Zone("ME", "ME", (DAY_AHEAD,), gate_hour=None, step_minutes=60),
    )
}
"""Every zone by its name. A country's first zone stands for it where only a time zone is given."""

_ALIASES = {"de": "DE-LU", "lu": "DE-LU", "ie": "IE-SEM", "sem": "IE-SEM", NO_ZONE: NO_ZONE}


def zone_name(text: str) -> str:
    """Return a zone's own spelling, such as `DE-LU` for `de_lu`, or raise a `ValueError` with the cure."""
    spellings = {_bare(name): name for name in ZONES} | _ALIASES
    if _bare(text) in spellings:
        return spellings[_bare(text)]
    of_that_country = [name for name in ZONES if _bare(name)[:2] == _bare(text)[:2]]
    raise ValueError(
        f"'{text}' is no bidding zone that is known here. {suggest(text, of_that_country or ZONES)} "
        f"For any other auction, give zone: {NO_ZONE}, and state timezone and forecast.gate_hour."
    )


def _bare(name: str) -> str:
    return re.sub(r"[-_/ ]", "", name).lower()


@cache
def zone_of(name: str | None, timezone: str | None) -> Zone:
    """Return the rules that hold under the settings `zone` and `timezone`.

    Without a zone, the time zone's country tells it, and without either it is Germany. Such a guess refuses
    no market. Outside the known zones, the days are those of the time zone.
    """
    timezone = timezone or CENTRAL_EUROPE
    country = _countries_by_timezone().get(timezone)
    if name in ZONES:
        zone = ZONES[name]
    elif name is None and (guess := zone_in(timezone)):
        zone = replace(guess, markets=MARKETS, country=country)
    else:
        return Zone(NO_ZONE, country, MARKETS, currency=None, clock=timezone, gate_hour=None, step_minutes=60)
    keeps_central_time = hours_ahead(timezone) == (0, 0)
    return replace(zone, clock=timezone) if keeps_central_time else zone


def zone_in(timezone: str) -> Zone | None:
    """Return the first zone of a time zone's country. Islands such as the Canaries are not coupled."""
    if not timezone.startswith("Europe/"):
        return None
    country = _countries_by_timezone().get(timezone, "")
    if alias := _ALIASES.get(country.lower()):
        return ZONES[alias]
    return next((zone for zone in ZONES.values() if zone.country == country), None)


def hours_ahead(timezone: str, clock: str = CENTRAL_EUROPE) -> tuple[float, ...]:
    """Return by how many hours a time zone is ahead of `clock`, in winter and in summer."""
    noons = (datetime(2025, month, 15, 12) for month in (1, 7))
    return tuple(
        (noon.replace(tzinfo=ZoneInfo(clock)) - noon.replace(tzinfo=ZoneInfo(timezone))).total_seconds()
        / 3600
        for noon in noons
    )


@cache
def _countries_by_timezone() -> dict[str, str]:
    lines = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text(encoding="utf-8").splitlines()
    rows = [line.split("\t") for line in lines if not line.startswith("#")]
    return {timezone: country for country, _, timezone, *_ in rows} | {"Europe/Mariehamn": "FI"}
