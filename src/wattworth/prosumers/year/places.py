"""Where a home stands, and whether that fits the clock of its readings."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from functools import cache
from importlib.resources import files

from wattworth.errors import InputError
from wattworth.prosumers.settings import ProsumerSettings

DEGREES_AN_HOUR = 15.0

_MOST_HOURS_FROM_THE_SUN = 2.4  # Galicia's clock is 1.6 hours ahead of its sun, and western Alaska's 2.
_TROPIC = 23.4


@dataclass(frozen=True)
class Location:
    """Degrees north and east. `city` is set if the location is only that of the time zone's city."""

    latitude: float
    longitude: float
    city: str = ""

    def __str__(self) -> str:
        north = f"{abs(self.latitude):.1f}° {'N' if self.latitude >= 0 else 'S'}"
        east = f"{abs(self.longitude):.1f}° {'E' if self.longitude >= 0 else 'W'}"
        return self.city or f"{north}, {east}"


def given_location(settings: ProsumerSettings, household: str) -> Location | None:
    """Return the place that the settings give a home, if any."""
    place = settings.places.get(household, settings.place)
    if place.latitude is None or place.longitude is None:
        return None
    return Location(place.latitude, place.longitude)


def standard_offset_hours(zone: tzinfo) -> float:
    """Return how far a zone's clock is ahead of UTC without daylight saving."""
    offsets = (zone.utcoffset(datetime(2025, month, 15)) or timedelta() for month in (1, 7))
    return min(offsets) / timedelta(hours=1)


def is_far_from(location: Location, zone: tzinfo | None) -> bool:
    """Tell whether a place has its noon hours away from a clock's, or lies in the other hemisphere."""
    if zone is None:
        return False
    ahead_of_the_sun = standard_offset_hours(zone) - location.longitude / DEGREES_AN_HOUR
    hours_apart = abs((ahead_of_the_sun + 12) % 24 - 12)
    city = zone_city(zone)
    is_other_hemisphere = city is not None and location.latitude * city.latitude < -(_TROPIC**2)
    return hours_apart > _MOST_HOURS_FROM_THE_SUN or is_other_hemisphere


def check_clock(location: Location, zone: tzinfo | None, household: str) -> None:
    """Refuse a place far from the readings' time zone. Meters anywhere may keep UTC."""
    if str(zone) != "UTC" and is_far_from(location, zone):
        raise InputError(
            f"place: {location} is far from the time zone {zone}, in which the readings of {household} are. "
            "Check place.latitude and place.longitude (south and west are negative), or give the home's "
            "own --timezone."
        )


def zone_city(zone: tzinfo | None) -> Location | None:
    """Return the city that a time zone is named after, if it has one."""
    return _zone_cities().get(str(zone))


@cache
def _zone_cities() -> dict[str, Location]:
    """Read the time zone database's coordinates, which are written as in `+5230+01322`."""
    table = files("tzdata").joinpath("zoneinfo/zone.tab").read_text(encoding="utf-8")
    rows = re.findall(r"^\w\w\t([+-]\d\d)(\d\d)\d*([+-]\d{3})(\d\d)\d*\t(\S+)", table, re.MULTILINE)
    return {
        zone: Location(
            _degrees(north, north_minutes),
            _degrees(east, east_minutes),
            zone.rpartition("/")[2].replace("_", " "),
        )
        for north, north_minutes, east, east_minutes, zone in rows
    }


def _degrees(whole: str, minutes: str) -> float:
    return int(whole) + int(whole[0] + minutes) / 60
