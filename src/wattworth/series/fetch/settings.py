"""The `fetch` section of `params.yaml`, and the bidding zones that both price services cover."""

import re
from collections import Counter
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from wattworth.errors import suggest
from wattworth.settings import Settings, TimeZone

MARKET_CLOCK = "Europe/Berlin"
"""The coupled day-ahead auction delivers Central European days, whatever a zone's own clock shows."""

_NAMED_AS_COUNTRY = "AT BE BG CH CZ EE ES FI FR GR HR HU LT LV ME NL PL PT RO RS SI SK"

ENTSOE_AREAS = {
    "DE-LU": "DE_LU",
    "DE-AT-LU": "DE_AT_LU",
    **{zone: zone for zone in _NAMED_AS_COUNTRY.split()},
    **{
        f"{country}{number}": f"{country}_{number}"
        for country, count in (("DK", 2), ("NO", 5), ("SE", 4))
        for number in range(1, count + 1)
    },
    "IT-North": "IT_NORD",
    "IT-Centre-North": "IT_CNOR",
    "IT-Centre-South": "IT_CSUD",
    "IT-South": "IT_SUD",
    "IT-Calabria": "IT_CALA",
    "IT-Sardinia": "IT_SARD",
    "IT-Sicily": "IT_SICI",
}
"""Each zone as Energy-Charts spells it, with its name in entsoe-py."""

LANDLOCKED = frozenset({"at", "ch", "cz", "hu", "rs", "sk"})

MUCH_OFFSHORE_WIND = frozenset({"be", "de", "dk", "nl"})
"""Countries where a wind forecast without its offshore part would mislead."""

Forecast = Literal["load", "wind", "solar"]
Part = Literal["load", "solar", "wind_onshore", "wind_offshore"]


def country(zone: str) -> str:
    """Return the code of a zone's country, or of its largest one."""
    return zone[:2].lower()


def _known_zone(name: str) -> str:
    def bare(zone: str) -> str:
        return re.sub(r"[-_/ ]", "", zone).lower()

    zones = {bare(zone): zone for zone in ENTSOE_AREAS} | {"de": "DE-LU"}
    if bare(name) not in zones:
        compatriots = [zone for zone in ENTSOE_AREAS if bare(zone)[:2] == bare(name)[:2]]
        raise ValueError(f"'{name}' is no bidding zone. {suggest(name, compatriots or ENTSOE_AREAS)}")
    return zones[bare(name)]


class Place(Settings):
    """Where homes stand."""

    latitude: float = Field(ge=-90, le=90, description="Degrees north.")
    longitude: float = Field(ge=-180, le=180, description="Degrees east.")
    timezone: TimeZone = Field("Europe/Berlin", description="Time zone in which the homes' days begin.")
    households: tuple[str, ...] = Field((), description="The homes at this place; empty for all.")

    @property
    def point(self) -> tuple[str, str]:
        """The coordinates to about a kilometre: as fine as a weather model, yet no street address."""
        return f"{self.latitude:.2f}", f"{self.longitude:.2f}"


class FetchSettings(Settings):
    """What to download. The default is nothing."""

    since: date | None = Field(None, description="First day to download, such as 2024-01-01.")
    zone: Annotated[str, AfterValidator(_known_zone)] | None = Field(
        None, description="Bidding zone, such as DE-LU, FR or SE3; null for no prices."
    )
    service: Literal["energy-charts", "entsoe"] = Field(
        "energy-charts",
        description="Where prices and forecasts come from. entsoe needs a token in ENTSOE_API_KEY.",
    )
    forecasts: tuple[Forecast, ...] = Field(
        ("load", "wind", "solar"), description="Day-ahead forecasts to download with the prices."
    )
    home_prices: bool = Field(False, description="Give the zone's prices to the homes too.")
    places: tuple[Place, ...] = Field((), description="Where to download temperature and its forecast for.")
    timeout_seconds: float = Field(120, gt=0, le=3600, description="Seconds that one reply may take.")
    attempts: int = Field(5, ge=1, le=20, description="Tries of a request before a service counts as down.")

    @property
    def wants_anything(self) -> bool:
        return bool(self.zone or self.places)

    @model_validator(mode="after")
    def _check_request(self) -> Self:
        if self.wants_anything and self.since is None:
            raise ValueError("add the first day to download, such as since: 2024-01-01.")
        if self.since is not None and self.since.year < 2000:
            raise ValueError(f"since is {self.since}. Give a day from 2000 on, such as 2024-01-01.")
        if self.home_prices and self.zone is None:
            raise ValueError("home_prices needs a zone, such as zone: DE-LU.")
        return self

    @model_validator(mode="after")
    def _give_each_home_one_place(self) -> Self:
        if len(self.places) > 1 and not all(place.households for place in self.places):
            raise ValueError("with several places, name the households of each.")
        if len({place.point for place in self.places}) < len(self.places):
            raise ValueError("two places have the same coordinates to 0.01°. Make them one place.")
        listed = Counter(name for place in self.places for name in place.households)
        if twice := [name for name, count in listed.items() if count > 1]:
            raise ValueError(f"the household '{twice[0]}' is listed twice. Keep it at one place.")
        return self
