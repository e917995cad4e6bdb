"""The `fetch` section of `params.yaml`, and the bidding zones that the services cover."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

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
    "IE-SEM": "IE_SEM",
}
"""Each zone as Energy-Charts spells it, with its name in entsoe-py."""

LANDLOCKED = frozenset({"at", "ch", "cz", "hu", "rs", "sk"})

MUCH_OFFSHORE_WIND = frozenset({"be", "de", "dk", "nl"})
"""Countries where a wind forecast without its offshore part would mislead."""

_EXAA_ZONES = ("DE-LU", "AT", "DE-AT-LU")

ONLY_AT_ENTSOE = ("IE-SEM",)

_GERMANY_AND_AUSTRIA = {"DE-LU": "GERMANY", "DE-AT-LU": "GERMANY", "AT": "AUSTRIA"}
RESERVE_COUNTRIES = {
    "fcr": {
        **_GERMANY_AND_AUSTRIA,
        "BE": "BELGIUM",
        "CH": "SWITZERLAND",
        "CZ": "CZECH REPUBLIC",
        "DK1": "DENMARK",
        "FR": "FRANCE",
        "NL": "NETHERLANDS",
        "SI": "SLOVENIA",
    },
    "afrr": _GERMANY_AND_AUSTRIA,
}
"""For each reserve, the zones whose results regelleistung.net has, with the name that its files give them."""

# Where the wind farms, the PV and the people are, spread so that each point sees other weather.
_DEFAULT_POINTS = {
    "DE-LU": {
        "north_sea": (54.3, 6.6),
        "baltic_sea": (54.8, 13.9),
        "north": (54.3, 9.2),
        "north_west": (52.9, 8.1),
        "east": (52.2, 12.9),
        "west": (51.4, 7.6),
        "south_west": (49.0, 8.8),
        "south_east": (48.6, 12.0),
    },
    "AT": {"east": (48.1, 16.8), "north": (48.2, 14.2), "south": (47.0, 15.4), "germany": (52.9, 9.5)},
    "FR": {
        "north": (49.9, 2.8),
        "west": (47.7, -2.2),
        "east": (48.7, 4.6),
        "south_west": (44.5, -0.5),
        "south_east": (43.7, 4.8),
    },
    "NL": {"north_sea": (52.3, 4.0), "north": (53.3, 6.7), "centre": (52.4, 5.5), "south": (51.5, 5.3)},
}

Forecast = Literal["load", "wind", "solar", "weather"]
Part = Literal["load", "solar", "wind_onshore", "wind_offshore"]
OtherMarket = Literal["intraday", "intraday-2", "fcr", "afrr"]
Scope = Literal["market", "homes"]

PublishedAt = Callable[[str, date], datetime | None]
"""When a market column's values for a delivery day are assumed to be out; None where nothing is assumed."""


def country(zone: str) -> str:
    """Return the code of a zone's country, or of its largest one."""
    return zone[:2].lower()


def _known_zone(name: str) -> str:
    def bare(zone: str) -> str:
        return re.sub(r"[-_/ ]", "", zone).lower()

    zones = {bare(zone): zone for zone in ENTSOE_AREAS} | {"de": "DE-LU", "lu": "DE-LU", "ie": "IE-SEM"}
    if bare(name) not in zones:
        compatriots = [zone for zone in ENTSOE_AREAS if bare(zone)[:2] == bare(name)[:2]]
        raise ValueError(f"'{name}' is no bidding zone. {suggest(name, compatriots or ENTSOE_AREAS)}")
    return zones[bare(name)]


class Coordinates(Settings):
    """A spot on the map."""

    latitude: float = Field(ge=-90, le=90, description="Degrees north.")
    longitude: float = Field(ge=-180, le=180, description="Degrees east.")

    @property
    def point(self) -> tuple[str, str]:
        """The coordinates to about a kilometre: as fine as a weather model, yet no street address."""
        return f"{self.latitude:.2f}", f"{self.longitude:.2f}"


@dataclass(frozen=True)
class StudyNeeds:
    """What the studies' own settings ask to be downloaded.

    Attributes:
        markets: The markets that are traded. Their results are fetched unless `fetch.markets` says otherwise.
        places: Where the prosumers study says that homes stand.
        typical_years: Whether the homes' places need a typical year of weather.
    """

    markets: tuple[str, ...] = ()
    places: tuple[Coordinates, ...] = ()
    typical_years: bool = False


class Place(Coordinates):
    """Where homes stand."""

    timezone: TimeZone = Field("Europe/Berlin", description="Time zone in which the homes' days begin.")
    households: tuple[str, ...] = Field((), description="The homes at this place; empty for all.")


def _fit_for_a_column(name: str) -> str:
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name):
        raise ValueError(f"'{name}' cannot be part of a column's name. Write it like north_sea or site2.")
    return name


class WeatherPoint(Coordinates):
    """A point whose weather moves a zone's prices."""

    name: Annotated[str, AfterValidator(_fit_for_a_column)] = Field(
        description="The point's name in its columns, such as north_sea."
    )


def _bare_address(url: str) -> str:
    found = re.fullmatch(r"https?://(\[[0-9a-fA-F:]+\]|[\w.-]+)(?::(\d{1,5}))?(/[\w./-]*)?", url, re.ASCII)
    if not found or int(found[2] or 0) > 65535:  # The message leaves the text out, as it may hold a secret.
        raise ValueError(
            "give just the address, such as http://homeassistant.local:8123, with no password or token."
        )
    return url.rstrip("/")


class HomeAssistantSettings(Settings):
    """A home's Home Assistant. Its token comes from the environment variable HOME_ASSISTANT_TOKEN."""

    url: Annotated[str, AfterValidator(_bare_address)] = Field(
        description="Its address, such as http://homeassistant.local:8123."
    )
    household: str = Field(
        "home", min_length=1, description="The name of that home in data and plans, if not home."
    )
    battery_level: str | None = Field(
        None, description="The sensor of the battery's level in percent; null: the energy dashboard's."
    )
    car_energy: str | None = Field(
        None, description="The sensor of the energy that the car has charged, such as sensor.wallbox_energy."
    )

    @model_validator(mode="before")
    @classmethod
    def _accept_a_bare_address(cls, values: Any) -> Any:
        if isinstance(values, Mapping) and "token" in values:
            raise ValueError(
                "a token does not belong in a file. Move it to the variable HOME_ASSISTANT_TOKEN."
            )
        return {"url": values} if isinstance(values, str) else values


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
        ("load", "wind", "solar"),
        description="Forecasts to download with the prices: the grid operators' load, wind and solar, and "
        "Open-Meteo's weather at several points of the zone.",
    )
    weather_points: tuple[WeatherPoint, ...] = Field(
        (), description="Your own points for the weather forecast; empty for the zone's usual ones."
    )
    exaa: bool | None = Field(
        None,
        description="Download EXAA's auction (DE-LU, AT) from ENTSO-E; null: if the service is entsoe.",
    )
    markets: tuple[OtherMarket, ...] | None = Field(
        None,
        description="Markets whose results to download beside the day-ahead prices: any of intraday, "
        "intraday-2, fcr and afrr; null for those of arbitrage.markets.",
    )
    home_prices: bool = Field(False, description="Give the zone's prices to the homes too.")
    places: tuple[Place, ...] = Field((), description="Where to download the homes' weather for.")
    home_assistant: HomeAssistantSettings | None = Field(
        None, description="Where to read a home's history and battery level, and to publish its plan."
    )
    timeout_seconds: float = Field(120, gt=0, le=3600, description="Seconds that one reply may take.")
    attempts: int = Field(5, ge=1, le=20, description="Tries of a request before a service counts as down.")

    @property
    def wants_anything(self) -> bool:
        return bool(self.zone or self.places or self.home_assistant)

    @property
    def wants_exaa(self) -> bool:
        return self.zone in _EXAA_ZONES and (self.service == "entsoe" if self.exaa is None else self.exaa)

    @property
    def points(self) -> tuple[WeatherPoint, ...]:
        """The points for which the market gets weather forecasts."""
        defaults = _DEFAULT_POINTS.get(self.zone or "", {}) if "weather" in self.forecasts else {}
        return self.weather_points or tuple(
            WeatherPoint(name=name, latitude=north, longitude=east)
            for name, (north, east) in defaults.items()
        )

    @model_validator(mode="after")
    def _check_request(self) -> Self:
        if self.wants_anything and self.since is None:
            raise ValueError("add the first day to download, such as since: 2024-01-01.")
        if self.since is not None and self.since.year < 2000:
            raise ValueError(f"since is {self.since}. Give a day from 2000 on, such as 2024-01-01.")
        for key in ("home_prices", "weather_points", "markets"):
            if getattr(self, key) and self.zone is None:
                raise ValueError(f"{key} needs a zone, such as zone: DE-LU.")
        if self.exaa and self.zone not in _EXAA_ZONES:
            raise ValueError(f"EXAA's auction is for the zones {', '.join(_EXAA_ZONES)}. Leave out exaa.")
        if self.zone in ONLY_AT_ENTSOE and self.service != "entsoe":
            raise ValueError(f"only ENTSO-E has the prices of {self.zone}. Add service: entsoe.")
        for reserve, zones in RESERVE_COUNTRIES.items():
            if reserve in (self.markets or ()) and self.zone not in zones:
                raise ValueError(
                    f"regelleistung.net has {reserve} only for {', '.join(zones)}. Leave it out of markets."
                )
        if self.zone and "weather" in self.forecasts and not self.points:
            raise ValueError(
                f"{self.zone} has no usual points for the weather. Name some where its wind farms, PV and "
                "people are, as in weather_points: [{name: coast, latitude: 54.5, longitude: 9.0}]."
            )
        if len({spot.name for spot in self.weather_points}) < len(self.weather_points):
            raise ValueError("two of weather_points have the same name. Rename one.")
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
