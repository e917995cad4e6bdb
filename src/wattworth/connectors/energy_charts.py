"""Prices and forecasts from the Energy-Charts API of Fraunhofer ISE, which needs no key."""

import math
from http import HTTPStatus

from pydantic import AliasChoices, BaseModel, Field

from wattworth.connectors.days import Days, Values, nothing, values_of
from wattworth.connectors.service import Reply, Service, Session, address
from wattworth.connectors.settings import Part, country

_COOL_OFF_SECONDS = 30  # Two requests a minute.


class _SeriesReply(BaseModel):
    unix_seconds: list[int] | None = None
    values: list[float | None] | None = Field(None, validation_alias=AliasChoices("price", "forecast_values"))
    license_info: str = ""
    deprecated: bool


class EnergyCharts:
    """A zone's prices, and the forecasts for its whole country."""

    name = "Energy-Charts"
    price_days = 366
    forecast_days = 366

    def __init__(self, zone: str, session: Session, most_attempts: float = math.inf) -> None:
        self.zone = zone
        self._address = address("ENERGY_CHARTS_URL", "https://api.energy-charts.info")
        self._service = Service(self.name, session, lambda reason: _COOL_OFF_SECONDS, None, most_attempts)
        self._remarks = ["Data from Energy-Charts.info, under CC BY 4.0 unless it states otherwise."]

    def prices(self, days: Days) -> Values:
        return self._ask("price", days, bzn=self.zone)

    def forecast(self, part: Part, days: Days) -> Values:
        # The default type, "current", is revised until delivery, so would look ahead.
        query = {"country": country(self.zone), "production_type": part, "forecast_type": "day-ahead"}
        return self._ask("public_power_forecast", days, **query)

    def remarks(self) -> list[str]:
        return list(dict.fromkeys(self._remarks))

    def _ask(self, endpoint: str, days: Days, **query: str) -> Values:
        span = {"start": f"{days.start:%Y-%m-%dT%H:%MZ}", "end": f"{days.last_minute:%Y-%m-%dT%H:%MZ}"}
        reply = self._service.get(f"{self._address}/{endpoint}", query | span)
        if _is_empty(reply):
            return nothing()
        if reply.status != HTTPStatus.OK:
            raise self._service.refusal(reply)
        with self._service.decoding():
            body = _SeriesReply.model_validate_json(reply.text)
            values = values_of(body.unix_seconds or [], body.values or [])
        if body.license_info:
            self._remarks.append(f"Its licence for these prices: {self._service.quoted(body.license_info)}.")
        if body.deprecated:
            self._remarks.append(f"Energy-Charts is going to retire /{endpoint}. Upgrade Wattworth.")
        return values


def _is_empty(reply: Reply) -> bool:
    """Tell "no data for these days" from the 404 of an address that does not exist."""
    if reply.status == HTTPStatus.NOT_FOUND:
        return "not found" not in reply.reason.lower()
    return reply.status in (HTTPStatus.OK, HTTPStatus.NO_CONTENT) and not reply.text.strip()
