"""Prices and forecasts from ENTSO-E's Transparency Platform, through entsoe-py.

The library words the queries and parses the documents. It never sees the token, which it would log and
put into its errors: its requests go through `Service`, which adds the token.
"""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from http import HTTPStatus
from typing import Any
from xml.etree import ElementTree

import httpx
import pandas as pd
from entsoe import EntsoePandasClient
from entsoe.exceptions import NoMatchingDataError

from wattworth.errors import InputError
from wattworth.series.fetch import ServiceError
from wattworth.series.fetch.days import Days, Values, nothing, values_of
from wattworth.series.fetch.service import ApiKey, Service, address
from wattworth.series.fetch.settings import ENTSOE_AREAS, FetchSettings, Part

TOKEN = ApiKey("ENTSOE_API_KEY", "securityToken")

_BAN_SECONDS = 600
_PRODUCTION_TYPES = {"solar": "B16", "wind_offshore": "B18", "wind_onshore": "B19"}
_NO_DATA = ("No matching data found", "is not valid for this area")


@dataclass
class _Session:
    """Stands in for the library's `requests.Session`, and hands it only whole documents in euros."""

    service: Service
    address: str
    headers: dict[str, str] = field(default_factory=dict)

    def get(self, params: Mapping[str, object], **_: object) -> httpx.Response:
        reply = self.service.get(self.address, {name: str(value) for name, value in params.items()})
        acknowledged = "Acknowledgement_MarketDocument" in reply.text
        if acknowledged and any(words in reply.reason for words in _NO_DATA):
            raise NoMatchingDataError
        if acknowledged or reply.status != HTTPStatus.OK:
            raise self.service.refusal(reply)
        # The library would take half a document, and repeat its last value to the end of the day.
        document = ElementTree.fromstring(reply.text.strip())
        if not document.tag.endswith("_MarketDocument"):
            raise ValueError("it is no market document")
        if document.find("{*}TimeSeries") is None:
            raise NoMatchingDataError
        for currency in document.iterfind(".//{*}currency_Unit.name"):
            if currency.text != "EUR":
                raise ServiceError(
                    f"ENTSO-E gives these prices in {self.service.quoted(currency.text or '')}, not in "
                    "euros. Choose a later fetch.since, or the service energy-charts."
                )
        return httpx.Response(HTTPStatus.OK, text=reply.text, request=httpx.Request("GET", self.address))


class Entsoe:
    """A zone's prices and forecasts."""

    name = "ENTSO-E"
    longest_days = 90  # A reply holds at most 100 documents, and a day of prices is one.

    def __init__(
        self, zone: str, client: httpx.Client, settings: FetchSettings, tell: Callable[[str], None]
    ) -> None:
        if not TOKEN.read():
            raise InputError(
                f"ENTSO-E needs a token. Put yours into the environment variable {TOKEN.variable}, or set "
                "fetch.service to energy-charts, which needs none."
            )
        self.zone = zone
        self._service = Service(self.name, client, settings, tell, lambda reason: _BAN_SECONDS, TOKEN)
        session = _Session(self._service, address("ENTSOE_ENDPOINT_URL", "https://web-api.tp.entsoe.eu/api"))
        self._library = EntsoePandasClient(api_key="withheld", session=session)

    def prices(self, days: Days) -> Values:
        return self._ask(self._library.query_day_ahead_prices, days)

    def forecast(self, part: Part, days: Days) -> Values:
        if part == "load":
            return self._ask(self._library.query_load_forecast, days)
        query = partial(self._library.query_wind_and_solar_forecast, psr_type=_PRODUCTION_TYPES[part])
        return self._ask(query, days)

    def remarks(self) -> list[str]:
        return ["Data from the ENTSO-E Transparency Platform, under its terms of use."]

    def _ask(self, query: Callable[..., Any], days: Days) -> Values:
        with self._service.decoding(), warnings.catch_warnings(action="ignore"):
            try:
                table = query(ENTSOE_AREAS[self.zone], start=days.start, end=days.last_minute.ceil("h"))
            except NoMatchingDataError:
                return nothing()
            column = pd.DataFrame(table).iloc[:, 0]
            seconds = pd.DatetimeIndex(column.index).as_unit("s").astype("int64")
            return values_of(seconds.to_numpy(), column.to_numpy(float))
