"""A typical year of weather from PVGIS, the European Commission's service for PV, which needs no key."""

import math
import re
from http import HTTPStatus
from pathlib import Path

from wattworth.connectors.service import Service, Session, address
from wattworth.connectors.settings import Coordinates
from wattworth.files import write_atomically

NAME = "PVGIS"

_COOL_OFF_SECONDS = 5  # It allows 30 requests a second.
_HOURS_A_YEAR = 8760
_HOURS_ROW = re.compile(r"(?m)^\d{8}:\d{4},")


def typical_year_file(latitude: float, longitude: float) -> Path:
    """Return where `fetch` keeps a place's typical year, relative to the workspace."""
    return Path("data", "raw", "weather", f"pvgis_{latitude:.2f}_{longitude:.2f}.csv")


def update(session: Session, raw: Path, place: Coordinates, most_attempts: float = math.inf) -> None:
    """Download a place's typical year, unless it is there. It never changes, and is stored as it came."""
    path = raw / "weather" / typical_year_file(place.latitude, place.longitude).name
    if path.exists():
        return
    service = Service(NAME, session, lambda reason: _COOL_OFF_SECONDS, None, most_attempts)
    latitude, longitude = place.point
    query = {"lat": latitude, "lon": longitude, "outputformat": "csv"}
    reply = service.get(address("PVGIS_URL", "https://re.jrc.ec.europa.eu/api/v5_3") + "/tmy", query)
    if reply.status != HTTPStatus.OK:
        raise service.refusal(reply, "Check the latitude and longitude, or give a file as prosumers.pv.year.")
    with service.decoding():
        hours = len(_HOURS_ROW.findall(reply.text))
        if hours != _HOURS_A_YEAR or "G(h)" not in reply.text:
            raise ValueError(f"it has {hours:,} hours, and no whole year of irradiance")
    write_atomically(path, reply.content)
    session.note(f"Typical year at {latitude}, {longitude}: fetched from PVGIS, © European Union.")
