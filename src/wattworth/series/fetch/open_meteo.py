"""Temperature and its forecast from Open-Meteo."""

from collections.abc import Callable
from datetime import date
from http import HTTPStatus

import httpx
from pydantic import BaseModel

from wattworth.series.fetch.days import HOUR_SECONDS, Days, Values, values_of
from wattworth.series.fetch.service import ApiKey, Service, address
from wattworth.series.fetch.settings import FetchSettings, Place

KEY = ApiKey("OPEN_METEO_API_KEY", "apikey")

FORECASTS_BEGIN = date(2024, 1, 1)
"""Since when Open-Meteo keeps the earlier runs of its weather models."""

_FORECAST = "temperature_2m_previous_day2"
"""Each hour as forecast 48 hours before it. At 24 hours, a day's last values would be from runs that were
published only after the day had begun, and so after its plan was made."""


class _Hours(BaseModel, extra="allow"):
    time: list[int]
    __pydantic_extra__: dict[str, list[float | None]]


class _WeatherReply(BaseModel):
    hourly: _Hours


class OpenMeteo:
    """Air temperature two metres above the ground, in °C on each full hour."""

    name = "Open-Meteo"
    longest_days = 366

    def __init__(self, client: httpx.Client, settings: FetchSettings, tell: Callable[[str], None]) -> None:
        self._paid = bool(KEY.read())
        host = "https://customer-" if self._paid else "https://"
        self._archive = address("OPEN_METEO_ARCHIVE_URL", f"{host}archive-api.open-meteo.com/v1/archive")
        self._previous_runs = address(
            "OPEN_METEO_PREVIOUS_RUNS_URL", f"{host}previous-runs-api.open-meteo.com/v1/forecast"
        )
        self._service = Service(self.name, client, settings, tell, _cool_off, KEY if self._paid else None)

    def temperature(self, place: Place, days: Days) -> Values:
        """Return the archive's values. Ask only for days that are over: it fills today with forecasts."""
        return self._ask(self._archive, "temperature_2m", place, days)

    def forecast(self, place: Place, days: Days) -> Values:
        return self._ask(self._previous_runs, _FORECAST, place, days)

    def remarks(self) -> list[str]:
        limit = "" if self._paid else f" Commercial use needs a key in {KEY.variable}."
        return [f"Weather data from Open-Meteo.com, under CC BY 4.0.{limit}"]

    def _ask(self, endpoint: str, variable: str, place: Place, days: Days) -> Values:
        query = {
            "latitude": place.point[0],
            "longitude": place.point[1],
            "hourly": variable,
            # Dates in UTC, the default: given a zone, the service applies one offset to the whole year.
            "start_date": f"{days.start:%Y-%m-%d}",
            "end_date": f"{days.last_minute:%Y-%m-%d}",
            "timeformat": "unixtime",
        }
        reply = self._service.get(endpoint, query)
        if reply.status != HTTPStatus.OK:
            raise self._service.refusal(reply)
        with self._service.decoding():
            hours = _WeatherReply.model_validate_json(reply.text).hourly
            return values_of(hours.time, getattr(hours, variable))


def _cool_off(reason: str) -> float:
    """Read from a refusal which of the three quotas is used up."""
    if reason.startswith("Daily"):
        return 24 * HOUR_SECONDS
    return HOUR_SECONDS if reason.startswith("Hourly") else 60
