"""Weather forecasts and measured temperature from Open-Meteo."""

from collections.abc import Sequence
from datetime import date
from http import HTTPStatus

import pandas as pd
from pydantic import BaseModel

from wattworth.connectors.days import HOUR_SECONDS, Days, Values, values_of
from wattworth.connectors.service import ApiKey, Service, Session, address
from wattworth.connectors.settings import Coordinates, WeatherPoint

KEY = ApiKey("OPEN_METEO_API_KEY", "apikey")

FORECASTS_BEGIN = date(2024, 1, 1)
"""Since when Open-Meteo keeps the earlier runs of its weather models."""

FOR_MARKETS = {
    "wind_speed_forecast_{}_m_s": "wind_speed_100m",
    "ghi_forecast_{}_w_m2": "shortwave_radiation",
    "temperature_forecast_{}_c": "temperature_2m",
}
FOR_HOMES = {
    "temperature_forecast_c": "temperature_2m",
    "ghi_forecast_w_m2": "shortwave_radiation",
    "dni_forecast_w_m2": "direct_normal_irradiance",
    "cloud_forecast": "cloud_cover",
}

_LEAD = "_previous_day2"
"""Each hour as forecast 48 hours before it. At 24 hours, a day's last values would be from runs that were
published only after the gate, and so after its plan was made."""

_STAMPED_AT_END = ("shortwave_radiation", "direct_normal_irradiance")


class _HourlyReply(BaseModel, extra="allow"):
    time: list[int]
    __pydantic_extra__: dict[str, list[float | None]]


class _WeatherReply(BaseModel):
    hourly: _HourlyReply


class OpenMeteo:
    """Hourly weather. Radiation is an hour's mean; the others are the values at its start."""

    name = "Open-Meteo"
    longest_days = 366

    def __init__(self, session: Session) -> None:
        self._paid = bool(KEY.read())
        host = "https://customer-" if self._paid else "https://"
        self._archive = address("OPEN_METEO_ARCHIVE_URL", f"{host}archive-api.open-meteo.com/v1/archive")
        self._previous_runs = address(
            "OPEN_METEO_PREVIOUS_RUNS_URL", f"{host}previous-runs-api.open-meteo.com/v1/forecast"
        )
        self._service = Service(self.name, session, _cool_off, KEY if self._paid else None)
        self._replies: dict[tuple[Coordinates, Days], dict[str, Values]] = {}

    def temperature(self, place: Coordinates, days: Days) -> Values:
        """Return the archive's values. Ask only for days that are over: it fills today with forecasts."""
        name = "temperature_2m"
        return self._ask(self._archive, [name], place, days.start, days.last_minute)[name]

    def forecast(self, place: Coordinates, variable: str, together: Sequence[str], days: Days) -> Values:
        """Return one variable's forecast. One request brings all of `together`, to spare the quota."""
        if (place, days) not in self._replies:
            names = [name + _LEAD for name in together]
            end = days.last_minute.ceil("h")  # The last hour's radiation is stamped at its end.
            self._replies[place, days] = self._ask(self._previous_runs, names, place, days.start, end)
        values = self._replies[place, days][variable + _LEAD]
        if variable == "cloud_cover":
            return values / 100
        return values.set_axis(values.index - HOUR_SECONDS) if variable in _STAMPED_AT_END else values

    def remarks(self) -> list[str]:
        limit = (
            "" if self._paid else f" Commercial use needs a key of its Professional plan in {KEY.variable}."
        )
        return [f"Weather data from Open-Meteo.com, under CC BY 4.0.{limit}"]

    def _ask(
        self, endpoint: str, variables: list[str], place: Coordinates, start: pd.Timestamp, end: pd.Timestamp
    ) -> dict[str, Values]:
        query = {
            "latitude": place.point[0],
            "longitude": place.point[1],
            "hourly": ",".join(variables),
            # Dates in UTC, the default: given a zone, the service applies one offset to the whole year.
            "start_date": f"{start:%Y-%m-%d}",
            "end_date": f"{end:%Y-%m-%d}",
            "timeformat": "unixtime",
        }
        if isinstance(place, WeatherPoint):  # The defaults are km/h, and a cell on land for a point at sea.
            query |= {"wind_speed_unit": "ms", "cell_selection": "nearest"}
        reply = self._service.get(endpoint, query)
        if reply.status != HTTPStatus.OK:
            raise self._service.refusal(reply)
        with self._service.decoding():
            hours = _WeatherReply.model_validate_json(reply.text).hourly
            return {name: values_of(hours.time, getattr(hours, name)) for name in variables}


def _cool_off(reason: str) -> float:
    """Read from a refusal which of the three quotas is used up."""
    if reason.startswith("Daily"):
        return 24 * HOUR_SECONDS
    return HOUR_SECONDS if reason.startswith("Hourly") else 60
